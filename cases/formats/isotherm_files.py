"""The points of a measured isotherm, from a text table, a workbook or an AIF file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.conditions import Conditions
from packsorb.base.table import Table, parse_table, table_from_rows
from packsorb.base.text import read_text
from packsorb.base.units import to_si
from packsorb.cases.formats.aif import is_aif, parse_aif
from packsorb.cases.formats.isotherm_headings import Heading, chosen, read_heading
from packsorb.cases.formats.spreadsheets import read_workbook
from packsorb.solvers.sorption.tabulated import Points, rising_points

_SAME_TEMPERATURE = 1.0  # K
_MOST_BYTES = 2**24
_STATED_P0 = re.compile(r"(?i)(?<![/\w])p_?[0o₀] ?[=:] ?(\d[\d.,e+-]* ?[a-z]+)")
_DAMAGED_ROW = re.compile(r"(?i)(?:[~≈<>'(?]|ca\.?|approx\.?|about)? ?[-+.]?\d\S*(?: \S+)? \W?\d")
_DESORPTION = re.compile(r"(?i)\W*des(?:orp\w*)?\b")


def read_isotherm(path: Path, conditions: Conditions) -> Points:
    """The adsorption branch in SI. A file is known by its contents, never by its name."""
    if (sheets := read_workbook(path)) is not None:
        return _from_sheets(sheets, path, conditions)
    text, source = read_text(path, _MOST_BYTES), str(path)
    if not is_aif(text):
        return _from_table(parse_table(text, source, readings=True), source, conditions)
    aif = parse_aif(text, source)
    if aif.temperature:
        measured = _converted(aif.temperature, "K", conditions, f"{source}: its temperature")
        conditions = _at_temperature(np.array([measured]), conditions, source)
    return _from_table(aif.table, source, conditions)


def _from_sheets(sheets: dict[str, list[list[str]]], path: Path, conditions: Conditions) -> Points:
    tables, refusals = {}, []
    for name, rows in sheets.items():
        source, table = f"{path}, sheet {name!r}", None
        try:
            table = table_from_rows(rows, source, readings=True)
            _columns(_headings(table, source), table, source)
            tables[name] = table, source
        except InputError as refusal:
            refusals.append((table is None, refusal))
    if wanted := [name for name in tables if not _DESORPTION.match(name)]:
        if len(wanted) > 1:
            names = ", ".join(map(repr, wanted))
            raise InputError(f"{path} has an isotherm on each of the sheets {names}. Keep one.")
        return _from_table(*tables[wanted[0]], conditions)
    if refusals and not tables:  # the most telling is that of a sheet with a table
        raise min(refusals, key=lambda refusal: refusal[0])[1]
    raise InputError(f"{path} has no sheet with an adsorption branch.")


def _from_table(table: Table, source: str, conditions: Conditions) -> Points:
    headings = _headings(table, source)
    level, loading = _columns(headings, table, source)
    for line, text in table.remarks.items():
        if table.lines[0] - 1 <= line <= table.lines[-1] + 1 and _DAMAGED_ROW.match(text):
            raise InputError(
                f"{source}, line {line}, is not all numbers: {text[:60]!r}. Mend or remove it."
            )
    table = _adsorption_rows(table, (level.column, loading.column))

    def values(heading: Heading, unit: str) -> Floats:
        numbers, what = table.values[:, heading.column], f"{source}: {heading.name or 'a column'}"
        if len(gaps := np.flatnonzero(np.isnan(numbers))):
            raise InputError(
                f"{source}, line {table.lines[gaps[0]]}, has no number for {heading.name!r}. "
                "Give it one, or leave the row out."
            )
        texts = (f"{number!r} {heading.unit}" for number in numbers.tolist())
        return np.array([_converted(text, unit, conditions, what) for text in texts])

    if len(table.lines) > 10_000:
        raise InputError(f"{source} has {len(table.lines):,} rows, too many for an isotherm.")
    if heading := chosen(headings, "temperature", source):
        measured = values(heading, "K")
        conditions = _at_temperature(measured, conditions, source)
        is_near = abs(measured - (conditions.temperature or 0)) <= _SAME_TEMPERATURE
        table = table.rows(np.flatnonzero(is_near))
    c = values(level, "mol/m^3")
    if level.role == "relative":
        if heading := chosen(headings, "p0", source):
            c *= values(heading, "mol/m^3")
        elif stated := _STATED_P0.search("\n".join(table.remarks.values())):
            _converted(stated[1], "Pa", conditions, f"{source}: its p0")
            c *= _converted(stated[1], "mol/m^3", conditions, f"{source}: its p0")
        else:
            raise InputError(
                f"{source} has relative pressures and no p0. Add a column headed such as "
                "p0 (kPa), or a line such as `p0 = 3.17 kPa` above the table."
            )
    _check_one_branch(c, table, source)
    pairs = np.column_stack([c, values(loading, "mol/kg")]).tolist()
    try:
        return rising_points(pairs, [f"line {line}" for line in table.lines])
    except InputError as cause:
        raise InputError(f"In {source}, {cause}.") from None


def _headings(table: Table, source: str) -> list[Heading]:
    headings = [read_heading(k, name) for k, name in enumerate(table.names)]
    for k, carried in table.units.items():
        units = {unit for unit, value in zip(carried, table.values[:, k], strict=True) if value > 0}
        stated = headings[k]
        if not stated.role:
            headings[k] = read_heading(k, f"{stated.name} ({max(units, default='')})")
        if headings[k].role and units - {headings[k].unit, *[""] * bool(stated.role)}:
            raise InputError(f"{source} mixes units under {table.names[k]!r}. Give it one unit.")
    return headings


def _columns(headings: list[Heading], table: Table, source: str) -> tuple[Heading, Heading]:
    level = chosen(headings, "concentration", source) or chosen(headings, "relative", source)
    loading = chosen(headings, "loading", source)
    if level and loading:
        return level, loading
    wanted = (
        "the loading, headed such as q (mg/g), q (mmol/g) or q (cm3(STP)/g)"
        if level
        else "the concentration at equilibrium, headed such as Ce (mg/L), p (kPa) or p/p0"
    )
    names = ", ".join(repr(name[:40]) for name in table.names[:12] if name) or "missing"
    raise InputError(f"{source} needs a column of {wanted}. Its headings are {names}.")


def _adsorption_rows(table: Table, columns: tuple[int, int]) -> Table:
    """Without rows that are marked as desorption, that follow such a title, or that are empty."""
    titles = [line for line, text in table.remarks.items() if _DESORPTION.match(text)]
    end = min((line for line in titles if line > table.lines[0]), default=np.inf)
    kept = [
        line < end and any(row[k] for k in columns) and not any(map(_DESORPTION.match, row))
        for row, line in zip(table.cells, table.lines, strict=True)
    ]
    return table.rows(np.flatnonzero(kept))


def _check_one_branch(c: Floats, table: Table, source: str) -> None:
    steps = np.diff(c)
    moves = np.flatnonzero(steps)
    rising = steps[moves] > 0
    ups = int(rising.sum())
    if min(ups, len(moves) - ups) >= 3 and rising[:ups].all():
        raise InputError(
            f"{source} turns back at line {table.lines[moves[ups] + 1]}, as a desorption branch "
            "does. Leave those rows out or, if they are adsorption too, sort the table."
        )


def _at_temperature(measured: Floats, conditions: Conditions, source: str) -> Conditions:
    """The case's temperature, if some points were measured at it, or else the file's only one."""
    if not len(measured):
        return conditions
    low, high, own = measured.min(), measured.max(), conditions.temperature
    span = f"{low:g} K" if low == high else f"{low:g} to {high:g} K"
    if own is None and high - low > _SAME_TEMPERATURE:
        raise InputError(f"{source} was measured at {span}. Choose with fluid.temperature.")
    if own and abs(measured - own).min() > _SAME_TEMPERATURE:
        raise InputError(
            f"{source} was measured at {span}, and fluid.temperature is {own:g} K. Give an "
            "isotherm for the column's temperature, or correct fluid.temperature. With heat, "
            "adsorbent.reference_temperature is that of the isotherm."
        )
    if not low > 0:
        raise InputError(f"{source} gives a temperature of {low:g} K. Check its unit.")
    return replace(conditions, temperature=own or float(low + high) / 2)


def _converted(text: str, unit: str, conditions: Conditions, what: str) -> float:
    try:
        return to_si(text, unit, conditions)
    except InputError as cause:
        raise InputError(f"{what}, {text.strip()}, is refused: {cause}.") from None
