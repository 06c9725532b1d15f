"""The columns of a measured table: finding them, naming them in messages, and their units."""

import re
from dataclasses import replace

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.table import Table
from packsorb.base.table_cells import UNIT


def find_column(table: Table, column: str | int | None) -> int | None:
    """The column with this heading, this part of a heading, or this number from 1."""
    if column is None:
        return None
    wanted = str(column).strip().lower()
    names = [name.strip().lower() for name in table.names]
    found = (
        [k for k in range(len(names)) if wanted == str(k + 1)]
        or [k for k, name in enumerate(names) if wanted == name]
        or [k for k, name in enumerate(names) if wanted in name and not wanted.isdigit()]
    )
    if len(found) != 1:
        raise InputError(f"{column!r} names {len(found) or 'none'} of its {listed(table)}.")
    return found[0]


def with_unit_columns(table: Table) -> Table:
    """The table in which a column of units belongs to the numbers on its left."""
    units, cells = dict(table.units), table.cells
    for k, name in enumerate(table.names):
        if k and k - 1 not in units and re.search(r"(?i)^$|units?$|^uom$|einheit", name):
            column = [row[k] for row in cells]
            if any(map(UNIT.fullmatch, set(column))) and not np.isnan(table.values[:, k - 1]).all():
                units[k - 1] = column
                cells = [[*row[:k], "", *row[k + 1 :]] for row in cells]
    return replace(table, units=units, cells=cells)


def cell_units(table: Table, column: int) -> list[str]:
    """The distinct units in those cells of a column that hold a number."""
    units = table.units.get(column, [])
    known = np.isfinite(table.values[:, column])
    return list(dict.fromkeys(unit for i, unit in enumerate(units) if unit and known[i]))


def by_cell(table: Table, column: int, sizes: dict[str, float], bare: float | None) -> Floats:
    """The numbers of a column, each times the size of its cell's unit, or else times ``bare``."""
    values = table.values[:, column]
    if column not in table.units and bare is not None:
        return values * bare
    factors = np.array([sizes.get(unit, bare) for unit in table.units[column]], dtype=float)
    for row in np.flatnonzero(np.isnan(factors) & (np.abs(values) > 0))[:1]:
        raise InputError(
            f"line {table.lines[row]} has {table.cells[row][column]!r} without a unit, where the "
            f"other cells of {listed(table, [column])} have several. Give it one."
        )
    return values * np.nan_to_num(factors)


def varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size > 1 and known.min() < known.max())


def listed(table: Table, columns: list[int] | None = None) -> str:
    """Columns by number and heading, for a message."""
    shown = range(len(table.names)) if columns is None else columns
    names = [f"{k + 1} ({table.names[k][:40]!r})" if table.names[k] else f"{k + 1}" for k in shown]
    return f"column{'s' * (len(names) > 1)} {', '.join(names[:12])}{', ...' * (len(names) > 12)}"


def skipped(lines: list[int], what: str) -> list[str]:
    """The note on rows that are left out, if there are any."""
    many = "s" * (len(lines) > 1)
    shown = f"{', '.join(map(str, lines[:8]))}{', ...' * (len(lines) > 8)}"
    return [f"Skipped {len(lines)} row{many} {what}: line{many} {shown}."] * bool(lines)
