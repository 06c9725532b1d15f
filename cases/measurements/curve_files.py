"""Measured breakthrough curves, read from files as people and instruments save them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base import InputError
from packsorb.base.table import Table, read_table, table_from_rows
from packsorb.base.units import to_si
from packsorb.cases.definition.schema import Case
from packsorb.cases.measurements.curve_headings import (
    PERCENT,
    RELATIVE,
    Heading,
    read_heading,
    stated_unit,
)
from packsorb.cases.measurements.curve_times import (
    TimeColumn,
    feed_start,
    listed,
    read_time_column,
    varies,
)
from packsorb.cases.measurements.spreadsheets import read_workbook

_FEWEST_POINTS = 3
_USUAL_UNITS = ("mol/m3", "mol/L", "umol/L", "mg/L", "g/L")


@dataclass(frozen=True, kw_only=True)
class CurveOptions:
    """What a file leaves unsaid. A column is given by its heading or its number, from 1."""

    time_unit: str | None = None
    start: str | float | None = None
    time_column: str | int | None = None
    concentration_column: str | int | None = None
    concentration_unit: str | None = None
    baseline: float = 0.0
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """c/c_in at times in seconds from the start of the feed, which never decrease.

    ``notes`` say how the file was read, and ``warnings`` what the user should check.
    """

    time: np.ndarray
    outlet: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_curve(path: Path, case: Case, options: CurveOptions | None = None) -> Curve:
    """The curve in a text file or a workbook, measured on the column of ``case``."""
    options = options or CurveOptions()
    sheets = read_workbook(path)
    if sheets is None:
        if options.sheet is not None:
            raise InputError(f"{path} is a text file, so --sheet does not apply.")
        return curve_from_table(read_table(path), str(path), case, options)

    wanted = [name for name in sheets if options.sheet in (None, name)]
    curves, refusals = {}, []
    for name in [name for name in wanted if any(map(any, sheets[name]))]:
        source = f"{path}, sheet {name!r}"
        table = None
        try:
            table = table_from_rows(sheets[name], source)
            curves[name] = curve_from_table(table, source, case, options)
        except InputError as refusal:
            refusals.append((table is None, refusal))
    if len(curves) == 1:
        ((name, curve),) = curves.items()
        return Curve(curve.time, curve.outlet, (f"Sheet {name!r}.", *curve.notes), curve.warnings)
    if curves:
        names = ", ".join(map(repr, curves))
        raise InputError(f"{path} has a curve on each of the sheets {names}. Give --sheet.")
    if refusals:  # the most telling is that of a sheet with a table
        raise min(refusals, key=lambda refusal: refusal[0])[1]
    names = ", ".join(map(repr, sheets))
    raise InputError(f"{path} has no {'data' if wanted else 'such sheet'}. Its sheets: {names}.")


def curve_from_table(table: Table, source: str, case: Case, options: CurveOptions) -> Curve:
    try:
        return _curve(table, case, options)
    except InputError as cause:
        raise InputError(f"{source}: {cause}") from None


def _curve(table: Table, case: Case, options: CurveOptions) -> Curve:
    headings = [read_heading(name) for name in table.names]
    clock = read_time_column(table, headings, _find(table, options.time_column), options.time_unit)
    column = _find(table, options.concentration_column)
    if column is None:
        column = _outlet_column(table, headings, clock.index)
    if column == clock.index or not varies(table.values[:, column]):
        raise InputError(f"{listed(table, [column])} holds no series of concentrations.")
    if not math.isfinite(options.baseline):
        raise InputError("--baseline is not a finite number.")
    with np.errstate(over="ignore"):
        readings = table.values[:, column] - options.baseline
        unit, warnings = _outlet_unit(table, headings[column], column, readings, case, options)
        outlet = readings * _over_feed(unit, case)
    time = clock.seconds - feed_start(clock, options.start)

    complete = np.isfinite(time) & ~np.isnan(outlet)
    kept = np.flatnonzero(complete & (time >= 0))
    if len(np.unique(time[kept])) < _FEWEST_POINTS:
        raise InputError(
            f"fewer than {_FEWEST_POINTS} rows have a time after the start and a concentration."
        )
    _check_one_run(time[kept], table.lines[kept])
    _check_range(outlet[kept], table.lines[kept], unit, case)
    ordered = kept[np.argsort(time[kept], kind="stable")]

    notes = [
        f"Read {len(kept)} points up to {time[ordered[-1]]:g} s: the time from "
        f"{listed(table, [clock.index])}, and {unit} from {listed(table, [column])}.",
        *_skipped(table, complete, time < 0),
    ]
    if not np.array_equal(ordered, kept):
        notes.append("The rows were sorted by time.")
    warnings += _doubts(clock, time[ordered], outlet[ordered], case, options)
    return Curve(time[ordered], outlet[ordered], tuple(notes), tuple(warnings))


def _find(table: Table, column: str | int | None) -> int | None:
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


def _outlet_column(table: Table, headings: list[Heading], time_column: int) -> int:
    others = [k for k in range(len(headings)) if k != time_column and varies(table.values[:, k])]
    named = [k for k in others if headings[k].is_outlet]
    found = [k for k in named if headings[k].unit] or named or others
    found.sort(key=lambda k: headings[k].unit not in (RELATIVE, PERCENT))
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


def _proportional(table: Table, one: int, other: int) -> bool:
    pairs = table.values[:, [one, other]]
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if not pairs.any(axis=0).all():
        return False
    scaled = pairs / np.abs(pairs).max(axis=0)
    return bool(np.abs(scaled[:, 0] - scaled[:, 1]).max() < 0.02)


def _outlet_unit(
    table: Table,
    heading: Heading,
    column: int,
    readings: np.ndarray,
    case: Case,
    options: CurveOptions,
) -> tuple[str, list[str]]:
    """The unit of the concentrations, and a warning if only their values show it."""
    where = listed(table, [column])
    if options.concentration_unit is not None:
        unit = stated_unit(options.concentration_unit)
        if heading.unit and not math.isclose(
            _over_feed(unit, case), _over_feed(heading.unit, case)
        ):
            raise InputError(f"--concentration-unit contradicts the heading of {where}.")
        return unit, []
    if heading.unit and heading.is_outlet | (options.concentration_column is not None):
        return heading.unit, []
    if heading.unit:
        raise InputError(
            f"{where} looks like the inlet. If it is not, give --concentration-column."
        )
    top = np.nanmax(readings)
    if heading.is_outlet and not heading.bracketed and 0.5 < top < 1.25:
        usual = [unit for unit in _USUAL_UNITS if "mol" in unit or case.fluid.molar_mass]
        rivals = [top * _over_feed(unit, case) for unit in usual]
        if not any(0.8 < rival < 1.2 and not math.isclose(rival, top) for rival in rivals):
            return RELATIVE, [
                f"No unit is stated for {where}. It is read as c/c_in, since it rises to "
                f"{top:.2f}. If it is not, give --concentration-unit."
            ]
    hint = " (in water, ppm is mg/L)" if "ppm" in heading.text.lower() else ""
    raise InputError(
        f"the heading of {where} states no concentration unit{hint}. Give --concentration-unit: "
        'c/c_in, %, a unit such as mg/L, or what a reading of 1 means, such as "12.5 mg/L".'
    )


def _over_feed(unit: str, case: Case) -> float:
    """c/c_in for a reading of one ``unit``."""
    if unit in (RELATIVE, PERCENT):
        return 1.0 if unit == RELATIVE else 0.01
    try:
        if re.fullmatch(r"[-+.,\deE\s]*", unit):
            raise InputError("it names no unit")
        size = to_si(unit, "mol/m^3", case.fluid.conditions) / case.fluid.inlet_concentration
        if not 0 < size < math.inf:
            raise InputError("it is out of range")
    except InputError as cause:
        raise InputError(f"the concentration unit {unit!r} is refused: {cause}.") from None
    return size


def _check_one_run(time: np.ndarray, lines: np.ndarray) -> None:
    """Rows that are reversed, shuffled or added late are sorted; one run under another is not."""
    for order in (slice(None), slice(None, None, -1)):
        steps = np.diff(time[order])
        restarts = np.flatnonzero(steps < -np.ptp(time) / 2) + 1
        lengths = np.diff([0, *restarts, len(time)])
        if restarts.size and lengths.min() >= 4 and np.mean(steps < 0) < 0.2:
            raise InputError(
                f"the time starts again at line {lines[order][restarts[0]]}, as if a second run "
                "followed. Keep one run in a file, or sort the rows by time to fit all together."
            )


def _check_range(outlet: np.ndarray, lines: np.ndarray, unit: str, case: Case) -> None:
    levels = [case.initial.concentration, *(level for _, level in case.feed.steps)]
    highest = max(1, max(levels) / case.fluid.inlet_concentration)
    # A loaded bed can give off more than was ever fed.
    ceiling = 2 * highest if case.initial.loading is None else 1e6
    wild = np.flatnonzero((outlet > ceiling) | (outlet < -0.5 * highest))
    if wild.size:
        raise InputError(
            f"read as {unit}, line {lines[wild[0]]} has c/c_in = {outlet[wild[0]]:.3g}, and "
            f"{wild.size} of {outlet.size} rows are out of range. Check those rows, the unit and "
            "fluid.inlet_concentration."
        )


def _skipped(table: Table, complete: np.ndarray, early: np.ndarray) -> list[str]:
    above = [line for line in table.remarks if line < table.lines[0]]
    remarks = sorted(table.remarks.keys() - set(above))
    groups = {
        "above the first complete one": above,
        f"of remarks, such as {table.remarks[remarks[0]][:50]!r}" if remarks else "": remarks,
        "without a time or a concentration": table.lines[~complete].tolist(),
        "from before the start": table.lines[complete & early].tolist(),
    }
    return [
        f"Skipped {len(lines)} row{'s' * (len(lines) > 1)} {what}: line{'s' * (len(lines) > 1)} "
        f"{', '.join(map(str, lines[:8]))}{', ...' * (len(lines) > 8)}."
        for what, lines in groups.items()
        if len(lines) > (lines is above)  # a lone header is no news
    ]


def _doubts(
    clock: TimeColumn, time: np.ndarray, outlet: np.ndarray, case: Case, options: CurveOptions
) -> list[str]:
    doubts = []
    if options.start is None and clock.is_clock:
        doubts.append(
            "The times are clock readings, so the feed is taken to start at the earliest row. "
            "If it started at another time, give --start."
        )
    elif options.start is None and clock.is_text and time[0] > 0:
        doubts.append(
            f"The times are read as a stopwatch's, with the first point {time[0]:g} s after the "
            "start of the feed. If they are times of day, give --start."
        )
    elif options.start is None and time[0] > time[-1] / 4:
        doubts.append(
            f"The first point is at {time[0]:g} s. If the feed did not start at 0, give --start."
        )
    if case.initial.concentration == 0 and not case.initial.loading and len(outlet) >= 20:
        lead = outlet[: max(5, len(outlet) // 20)]
        level, drift = np.median(lead), np.ptp(lead)
        if abs(level) > max(0.01, 2 * drift):
            doubts.append(
                f"The curve starts level at c/c_in = {level:.3f}, not at 0. If that is the "
                "detector's offset, give its reading with --baseline."
            )
    if outlet.max() < 0.05:
        doubts.append(
            f"c/c_in never passes {outlet.max():.2g}. Check the unit and fluid.inlet_concentration."
        )
    return doubts
