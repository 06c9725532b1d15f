"""Temperatures measured along a column, read from files as people and loggers save them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.table import Table, read_table, table_from_rows
from packsorb.base.units import to_si
from packsorb.cases.definition import Case
from packsorb.cases.formats.spreadsheets import read_workbook
from packsorb.cases.measurements.columns import cell_units, find_column, listed, skipped
from packsorb.cases.measurements.curve_files import CurveOptions
from packsorb.cases.measurements.curve_headings import read_heading
from packsorb.cases.measurements.curve_span import feed_start, last_reading
from packsorb.cases.measurements.curve_times import TimeReader
from packsorb.cases.measurements.stamp_columns import with_text_stamps
from packsorb.cases.measurements.throughput import Throughput

#: A column's heading or number, and its probe's distance from the inlet, or "outlet".
type Places = Mapping[str | int, str | float]

_UNITS = {
    "°C": r"[°º˚] ?C\b|℃|deg\w* ?C\b|celsius|\bC\b",
    "°F": r"[°º˚] ?F\b|℉|deg\w* ?F\b|fahrenheit|\bF\b",
    "K": r"\bK\b|kelvin",
}
_TEMPERATURE = re.compile(r"(?i)\btemp(?:erat\w*|\d*)\b|thermo|\btc ?\d|(?-i:^T ?\d)")
_LENGTH = r"(\d+(?:[.,]\d+)?) ?((?i:mm|cm|m|in))\b"
_RADIUS = re.compile(rf"(?i)\br ?=? ?{_LENGTH}")
_OUTLET = re.compile(r"(?i)\b(?:t ?)?(?:out(?:let)?|exit|effluent)\b")
_ELSEWHERE = re.compile(r"(?i)\b(?:t ?)?(?:inlet|feed|amb\w*|room|wall|jacket|bath|set ?point)\b")
_NEAR = 15.0  # K, between the first reading and the column's initial temperature
_FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False)
class Probe:
    """Kelvins at times in seconds, and the distance from the inlet, or None for the outlet."""

    place: float | None
    time: Floats
    temperature: Floats


def read_temperatures(
    path: Path, case: Case, options: CurveOptions, places: Places
) -> tuple[list[Probe], list[str], list[str]]:
    """The probes, notes on how they were read, and warnings. ``options`` say how to read times."""
    table = _table(path, options.sheet)
    try:
        return _read(table, case, options, places)
    except InputError as cause:
        raise InputError(f"{path}: {cause}") from None


def place_of(given: str | float) -> float | None:
    if str(given).strip().lower() == "outlet":
        return None
    try:
        return to_si(str(given), "m")
    except InputError as cause:
        raise InputError(
            f'the place {given!r} is neither a length nor "outlet": {cause}.'
        ) from None


def _table(path: Path, sheet: str | None) -> Table:
    if (sheets := read_workbook(path)) is None:
        return read_table(path, readings=True)
    named = [
        name
        for name, rows in sheets.items()
        if any(_is_temperature(cell) for row in rows[:30] for cell in row)
    ]
    if len(named := [sheet] if sheet in named else named) != 1:
        raise InputError(
            f"{path} needs one sheet with temperatures, and has {len(named)}. "
            f"Its sheets: {', '.join(map(repr, sheets))}."
        )
    return table_from_rows(sheets[named[0]], f"{path}, sheet {named[0]!r}", readings=True)


def _read(
    table: Table, case: Case, options: CurveOptions, places: Places
) -> tuple[list[Probe], list[str], list[str]]:
    stated = {find_column(table, column): place_of(place) for column, place in places.items()}
    marked = [k for k, name in enumerate(table.names) if k in stated or _is_temperature(name)]
    others = replace(table, values=table.values.copy())
    others.values[:, marked] = np.nan  # so that none of them can pass for the time
    headings = [read_heading("" if k in marked else name) for k, name in enumerate(table.names)]
    numbers = list(range(len(headings))) if options.time_unit else marked
    others, notes = with_text_stamps(others, headings, numbers)
    flow = Throughput(case)
    clock = TimeReader(others, headings, flow, options.time_unit, options.date_order).read(None)
    start = feed_start(clock, options.start, flow)
    time = clock.seconds - start
    is_within = (time >= 0) & (clock.seconds <= last_reading(clock, options.end, start, flow))

    probes, warnings, notes = [], [*clock.warnings], [*notes, *clock.notes]
    for column in marked:
        name, where = _spaced(table.names[column]), listed(table, [column])
        if column not in stated and (stated or _ELSEWHERE.search(name)):
            notes.append(f"{where.capitalize()} is not used.")
            continue
        place = stated[column] if stated else _place_in(name, where)
        values = table.values[:, column]
        kept = np.flatnonzero(is_within & np.isfinite(values))
        kept = kept[np.argsort(time[kept], kind="stable")]
        if len(np.unique(time[kept])) < _FEWEST_POINTS:
            raise InputError(f"{where} has fewer than {_FEWEST_POINTS} readings after the start.")
        unit, doubts = _unit(table, column, values[kept[0]], case)
        zero = to_si(f"0 {unit}", "K")
        kelvins = zero + (to_si(f"1 {unit}", "K") - zero) * values[kept]
        if len(wild := np.flatnonzero(abs(np.log(np.maximum(kelvins / kelvins[0], 1e-9))) > 0.8)):
            raise InputError(
                f"line {table.lines[kept[wild[0]]]} has {values[kept[wild[0]]]:g} {unit} in "
                f"{where}, as a failed probe would give. Remove that reading."
            )
        probes.append(Probe(place, time[kept], kelvins))
        at = "the outlet" if place is None else f"{1e3 * place:g} mm from the inlet"
        notes.append(f"Read {len(kept)} temperatures in {unit} from {where}, at {at}.")
        gaps = table.lines[np.isnan(time) | (is_within & ~np.isfinite(values))]
        notes += skipped(gaps.tolist(), "without a time or a temperature")
        warnings += doubts
    if not probes:
        raise InputError(
            f"no column holds temperatures of the bed, among {listed(table)}. Head one such as "
            '"T at 12 cm (°C)", or give --probe COLUMN=PLACE.'
        )
    return probes, notes, warnings


def _spaced(heading: str) -> str:
    return heading.replace("_", " ")


def _is_temperature(heading: str) -> bool:
    name = _spaced(heading)
    is_placed = re.match(r"T\b|Tout", name) and (re.search(_LENGTH, name) or _OUTLET.search(name))
    has_unit = re.search("[°º˚℃℉]", name) or (re.match(r"T\b", name) and _units_in(name))
    return bool(_TEMPERATURE.search(name) or is_placed or has_unit)


def _units_in(text: str) -> list[str]:
    return [unit for unit, form in _UNITS.items() if re.search(form, text, re.IGNORECASE)]


def _place_in(name: str, where: str) -> float | None:
    lengths = re.findall(_LENGTH, _RADIUS.sub("", name))
    if len(lengths) == 1 and not _OUTLET.search(name):
        return place_of(" ".join(lengths[0]).lower())
    if not lengths and _OUTLET.search(name):
        return None
    raise InputError(
        f"{where} does not tell how far from the inlet its probe is. Give "
        '--probe "COLUMN=12 cm" or "COLUMN=outlet" for each column to be used.'
    )


def _unit(table: Table, column: int, first: float, case: Case) -> tuple[str, list[str]]:
    """That which is stated, or else the only one in which the run starts as the case does."""
    expected, where = (
        case.initial.temperature or case.fluid.temperature or 0,
        listed(table, [column]),
    )
    starts = {unit: to_si(f"{first} {unit}", "K") for unit in _UNITS}
    near = [unit for unit, start in starts.items() if abs(start - expected) < _NEAR]
    stated = _units_in(" ".join([_spaced(table.names[column]), *cell_units(table, column)]))
    if len(stated) > 1 or (not stated and len(near) != 1):
        raise InputError(f"the unit of {where} is unclear. Put one of K, °C and °F in its heading.")
    unit = (stated or near)[0]
    doubt = (
        f"{where.capitalize()} starts at {starts[unit]:.1f} K, and the case at {expected:.1f} K."
    )
    return unit, [doubt] * (unit not in near)
