"""The concentrations of a measured curve: which column they are in, and their unit.

Refusals give only the cause; the curve reader adds the file.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.table import Table
from packsorb.base.units import to_si
from packsorb.cases.definition import Case
from packsorb.cases.measurements.columns import by_cell, cell_units, listed, varies
from packsorb.cases.measurements.curve_headings import (
    GAS_PERCENTS,
    PERCENT,
    RELATIVE,
    Heading,
    is_gas_unit,
    read_heading,
    stated_unit,
)

_USUAL_UNITS = ("mol/m3", "mol/L", "umol/L", "mg/L", "g/L")
#: A user who gives the first of a pair agrees with a file that has the second.
_VAGUER = {(PERCENT, "vol%"), (PERCENT, "mol%"), ("ppm", "ppmv"), ("ppb", "ppbv")}


@dataclass(frozen=True, eq=False)
class Outlet:
    """c/c_in for each row, and the unit in which it was read."""

    values: Floats
    unit: str
    notes: list[str]
    warnings: list[str]


def over_feed(unit: str, case: Case) -> float:
    """c/c_in for a reading of one ``unit``. Every unit of concentration is converted here."""
    if unit in (RELATIVE, PERCENT):
        return 1.0 if unit == RELATIVE else 0.01
    try:
        if re.fullmatch(r"[-+.,\deE\s]*", unit):
            raise InputError("it names no unit")
        size = to_si(unit, "mol/m^3", case.fluid.conditions) / case.fluid.inlet_concentration
        if not 0 < size < math.inf:
            raise InputError("it is out of range")
    except InputError as cause:
        by_mass = {"ppm": "mg/L", "ppb": "ug/L"}.get(unit)
        hint = f" If it is in water, give --concentration-unit {by_mass}." if by_mass else ""
        raise InputError(f"the concentration unit {unit!r} is refused: {cause}.{hint}") from None
    return size


def outlet_column(table: Table, headings: list[Heading], used: list[int]) -> int:
    """The column of the outlet's concentration, which is none of those ``used`` for the time."""
    headings = [_with_cells(table, heading, k) for k, heading in enumerate(headings)]
    others = [k for k in range(len(headings)) if k not in used and varies(table.values[:, k])]
    named = [k for k in others if headings[k].is_outlet]
    # Beside c/c_in or mg/L, a column in ppm or vol% is more often another substance.
    found = [k for k in named if headings[k].unit and not is_gas_unit(headings[k].unit)]
    unknown = [k for k in others if not (headings[k].axis or headings[k].is_condition)]
    found = found or named or unknown or others
    found.sort(key=lambda k: (headings[k].unit not in (RELATIVE, PERCENT), not headings[k].unit))
    if not found:
        raise InputError("no column beside the time holds a series of concentrations.")
    # One measurement is often tabled twice, as in mg/L and as c/c_in. Two runs have one unit.
    units = {headings[k].unit for k in found}
    if len(units) < len(found) or not all(_proportional(table, found[0], k) for k in found[1:]):
        raise InputError(
            f"any of {listed(table, sorted(found))} could be the outlet concentration. "
            "Give --concentration-column."
        )
    return found[0]


def read_outlet(
    table: Table,
    heading: Heading,
    column: int,
    case: Case,
    flag: str | None,
    baseline: float,
    is_chosen: bool,
) -> Outlet:
    """``flag`` is --concentration-unit, and ``is_chosen`` says that the user named the column."""
    where = listed(table, [column])
    own = {text: stated_unit(text) for text in cell_units(table, column)}
    # A cell of 5% is the number 0.05, of whatever the column holds.
    percents = [text for text, unit in own.items() if unit == PERCENT]
    own = {text: unit for text, unit in own.items() if unit != PERCENT}
    in_cells = list(dict.fromkeys(own.values()))
    notes, warnings = [], []

    unit = heading.unit or next(iter(in_cells), None)
    if flag is not None:
        stated = stated_unit(flag)
        written = in_cells[0] if len(in_cells) == 1 else heading.unit
        unit = written if (stated, written) in _VAGUER else stated
        if written not in (None, unit):
            notes.append(f"--concentration-unit {flag} overrides the {written} of {where}.")
        own = own if len(in_cells) > 1 else {}
    elif heading.unit and not heading.is_outlet and not is_chosen:
        raise InputError(
            f"{where} looks like the inlet, or like another quantity. If it is the outlet's "
            "concentration, give --concentration-column."
        )
    if set(own.values()) - {unit}:
        notes.append(f"In {where}, each cell's own unit counts.")

    size = over_feed(unit, case) if unit else 1.0
    sizes = {text: over_feed(found, case) / size for text, found in own.items()}
    sizes |= dict.fromkeys(percents, 1.0 if unit in (PERCENT, *GAS_PERCENTS) else 0.01)
    is_open = len(in_cells) > 1 and flag is None and not heading.unit
    readings = by_cell(table, column, sizes, None if is_open else 1.0) - baseline
    if unit is None:
        unit, warnings = RELATIVE, [_as_relative(heading, where, readings, case, bool(percents))]
    elif percents and unit in (PERCENT, *GAS_PERCENTS):
        bare = (np.array(table.units[column]) == "") & (np.abs(table.values[:, column]) > 0)
        warnings += [
            f"Line {table.lines[row]} has no per cent sign, unlike others in {where}. "
            f"It is read as {table.cells[row][column]} {unit}."
            for row in np.flatnonzero(bare)[:1]
        ]
    top = np.nanmax(readings) * size
    is_gas_percent = unit == PERCENT or (percents and unit == RELATIVE)
    if (
        is_gas_percent
        and heading.unit not in (PERCENT, RELATIVE)
        and (top < 0.8 or heading.names_gas)
    ):
        warnings.append(
            f"The values of {where} are read as per cent of the feed, so c/c_in reaches {top:.3g}. "
            "If they are per cent of the gas, give --concentration-unit vol%."
        )
    return Outlet(readings * size, unit, notes, warnings)


def _with_cells(table: Table, heading: Heading, column: int) -> Heading:
    """Cells such as "5 mg/L" count as if their unit stood in the heading."""
    units = [unit for unit in cell_units(table, column) if unit != PERCENT]
    if heading.unit or not units:
        return heading
    found = read_heading(f"{heading.text} ({units[0]})")
    return replace(heading, unit=found.unit, is_outlet=found.is_outlet) if found.unit else heading


def _proportional(table: Table, one: int, other: int) -> bool:
    pairs = table.values[:, [one, other]]
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if not pairs.any(axis=0).all():
        return False
    scaled = pairs / np.abs(pairs).max(axis=0)
    return bool(np.abs(scaled[:, 0] - scaled[:, 1]).max() < 0.02)


def _as_relative(
    heading: Heading, where: str, readings: Floats, case: Case, has_percents: bool
) -> str:
    """The warning with which readings without a unit are taken as c/c_in, if they can be."""
    top = np.nanmax(readings)
    if heading.is_outlet and not heading.bracketed and not heading.names_gas and 0.5 < top < 1.25:
        usual = [unit for unit in _USUAL_UNITS if "mol" in unit or case.fluid.molar_mass]
        rivals = [top * over_feed(unit, case) for unit in usual if not has_percents]
        if not any(0.8 < rival < 1.2 and not math.isclose(rival, top) for rival in rivals):
            return (
                f"No unit is stated for {where}. It is read as c/c_in, since it rises to "
                f"{top:.2f}. If it is not, give --concentration-unit."
            )
    if has_percents or re.search("%|percent", heading.name):
        raise InputError(
            f"{where} does not say per cent of what. Give --concentration-unit % if it is of the "
            "feed's concentration, or --concentration-unit vol% if it is of a gas."
        )
    raise InputError(
        f"the heading of {where} states no concentration unit. Give --concentration-unit: c/c_in, "
        '%, a unit such as mg/L or vol%, or what a reading of 1 means, such as "12.5 mg/L".'
    )
