"""Measured breakthrough curves, read from files as people and instruments save them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base import InputError
from packsorb.base.table import Table, read_table, table_from_rows
from packsorb.base.table_cells import is_below_limit
from packsorb.cases.definition import Case
from packsorb.cases.formats.spreadsheets import read_workbook
from packsorb.cases.measurements.columns import (
    find_column,
    listed,
    skipped,
    varies,
    with_unit_columns,
)
from packsorb.cases.measurements.curve_headings import read_heading
from packsorb.cases.measurements.curve_outlet import outlet_column, read_outlet
from packsorb.cases.measurements.curve_series import ALL, check_one_series, choose_rows
from packsorb.cases.measurements.curve_span import feed_start, last_reading
from packsorb.cases.measurements.curve_times import TimeColumn, TimeReader
from packsorb.cases.measurements.solute_columns import solute_place
from packsorb.cases.measurements.stamp_columns import clock_columns, with_text_stamps
from packsorb.cases.measurements.throughput import Throughput

_FEWEST_POINTS = 3


@dataclass(frozen=True, kw_only=True)
class CurveOptions:
    """What a file leaves unsaid. A column is given by its heading or its number, from 1.

    ``solute`` says whose curve is wanted, if the case is a mixture.
    """

    time_unit: str | None = None
    start: str | float | None = None
    end: str | float | None = None
    date_order: str | None = None
    series: tuple[str, ...] = ()
    time_column: str | int | None = None
    concentration_column: str | int | None = None
    concentration_unit: str | None = None
    baseline: float = 0.0
    sheet: str | None = None
    solute: str | None = None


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
        return curve_from_table(read_table(path, readings=True), str(path), case, options)

    wanted = [name for name in sheets if options.sheet in (None, name)]
    curves, refusals = {}, []
    for name in [name for name in wanted if any(map(any, sheets[name]))]:
        source = f"{path}, sheet {name!r}"
        table = None
        try:
            table = table_from_rows(sheets[name], source, readings=True)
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
        with np.errstate(over="ignore", invalid="ignore"):  # such rows are refused or left out
            return _curve(table, case, options)
    except InputError as cause:
        raise InputError(f"{source}: {cause}") from None


def _curve(table: Table, case: Case, options: CurveOptions) -> Curve:
    if not math.isfinite(options.baseline):
        raise InputError("--baseline is not a finite number.")
    headings = [read_heading(name) for name in table.names]
    remarks = _remarks(table)
    series, wanted = options.series, options.concentration_column
    is_mixture = len(case.solutes) > 1
    if options.solute is not None:
        names = [solute.name for solute in case.solutes]
        case = case.by_solute[names.index(options.solute)]
        if wanted is None:
            wanted, labels_of_rows = solute_place(table, headings, options.solute, names)
            series += labels_of_rows
    table, others = choose_rows(with_unit_columns(table), headings, series)
    chosen = find_column(table, options.time_column)
    column = find_column(table, wanted)

    # --time-unit says what a column of numbers counts, whatever they look like.
    as_numbers = [column] if column is not None else []
    if options.time_unit is not None and not clock_columns(table):
        as_numbers = list(range(len(headings)))
    elif chosen is not None and headings[chosen].axis:
        as_numbers.append(chosen)
    table, rewritten = with_text_stamps(table, headings, as_numbers)
    flow = Throughput(case)
    clock = TimeReader(table, headings, flow, options.time_unit, options.date_order).read(chosen)
    start = feed_start(clock, options.start, flow)
    time = clock.seconds - start
    time[np.abs(time) < 1e-12 * abs(start)] = 0  # a start in another unit may miss its row
    late = clock.seconds > last_reading(clock, options.end, start, flow)

    if column is None:
        column = outlet_column(table, headings, clock.columns)
    if column in clock.columns or not varies(table.values[:, column]):
        raise InputError(f"{listed(table, [column])} holds no series of concentrations.")
    complete = np.isfinite(time) & np.isfinite(table.values[:, column])
    kept = np.flatnonzero(complete & (time >= 0) & ~late)
    if len(np.unique(time[kept])) < _FEWEST_POINTS:
        raise InputError(
            f"fewer than {_FEWEST_POINTS} rows have a concentration and a time between the start "
            "and the end."
        )
    ordered = kept[np.argsort(time[kept], kind="stable")]
    rows = table.rows(ordered)
    labels: tuple[list[str], list[str]] = [], []
    if ALL not in (label.strip().lower() for label in options.series):
        used = [*clock.columns, column]
        labels = check_one_series(rows, headings, used, time[ordered], rows.values[:, column])
        _check_one_run(time[kept], table.lines[kept])
    outlet = read_outlet(
        rows,
        headings[column],
        column,
        case,
        options.concentration_unit,
        options.baseline,
        is_chosen=options.concentration_column is not None,
    )
    _check_range(outlet.values, rows.lines, outlet.unit, case, is_mixture)

    notes = [
        f"Read {len(kept)} points up to {time[ordered[-1]]:g} s: the time from "
        f"{listed(table, clock.columns)}, and {outlet.unit} from {listed(table, [column])}.",
        *rewritten,
        *clock.notes,
        *flow.notes.values(),
        *outlet.notes,
        *labels[0],
        *others,
        *remarks,
        *skipped(table.lines[~complete].tolist(), "without a time or a concentration"),
        *skipped(table.lines[complete & (time < 0)].tolist(), "from before the start"),
        *skipped(table.lines[complete & late].tolist(), "from after the end"),
        *["The rows were sorted by time."] * (not np.array_equal(ordered, kept)),
    ]
    warnings = [
        *outlet.warnings,
        *_doubts_of_the_start(clock, time[ordered], options),
        *clock.warnings,
        *labels[1],
        *_doubts_of_the_shape(time[ordered], outlet.values, case, is_mixture),
        *_unread(table, np.isnan(time), clock.columns, "a time"),
        *_unread(table, ~complete & (time >= 0) & ~late, [column], "a number"),
    ]
    return Curve(time[ordered], outlet.values, tuple(notes), tuple(warnings))


def _check_one_run(time: np.ndarray, lines: np.ndarray) -> None:
    """Rows that are reversed, shuffled or added late are sorted; one run under another is not."""
    for order in (slice(None), slice(None, None, -1)):
        steps = np.diff(time[order])
        restarts = np.flatnonzero(steps < -np.ptp(time) / 2) + 1
        lengths = np.diff([0, *restarts, len(time)])
        if restarts.size and lengths.min() >= 4 and np.mean(steps < 0) < 0.2:
            raise InputError(
                f"the time starts again at line {lines[order][restarts[0]]}, as if a second run "
                "followed. Keep one run in a file, or give --series all to fit all together."
            )


def _check_range(
    outlet: np.ndarray, lines: np.ndarray, unit: str, case: Case, is_mixture: bool
) -> None:
    levels = [case.initial.concentration, *(level for _, level in case.feed.steps)]
    highest = max(1, max(levels) / case.fluid.inlet_concentration)
    # A loaded bed can give off more than was ever fed, and so can one in which solutes compete.
    ceiling = (20 if is_mixture else 2) * highest if case.initial.loading is None else 1e6
    wild = np.flatnonzero((outlet > ceiling) | (outlet < -0.5 * highest))
    if wild.size:
        raise InputError(
            f"read as {unit}, line {lines[wild[0]]} has c/c_in = {outlet[wild[0]]:.3g}, and "
            f"{wild.size} of {outlet.size} rows are out of range. Check those rows, the unit and "
            "fluid.inlet_concentration."
        )


def _remarks(table: Table) -> list[str]:
    above = [line for line in table.remarks if line < table.lines[0]]
    below = sorted(table.remarks.keys() - set(above))
    example = table.remarks[below[0]][:50] if below else ""
    notes = skipped(above, "above the first complete one") if len(above) > 1 else []  # or a header
    return notes + skipped(below, f"of remarks, such as {example!r}")


def _unread(table: Table, rows: np.ndarray, columns: list[int], what: str) -> list[str]:
    """The warning on rows that are left out although their cells are not empty."""
    texts = {i: " ".join(table.cells[i][k] for k in columns).strip() for i in np.flatnonzero(rows)}
    lines = [table.lines[i] for i, text in texts.items() if text]
    if not lines:
        return []
    words = list(dict.fromkeys(filter(None, texts.values())))
    advice = " To use a reading below the detection limit, write 0 or your estimate of it."
    return [
        f"{len(lines)} row{'s are' if len(lines) > 1 else ' is'} not fitted, the first in line "
        f"{lines[0]}: {listed(table, columns)} has {', '.join(repr(w[:30]) for w in words[:4])} in "
        f"place of {what}.{advice * any(map(is_below_limit, words))}"
    ]


def _doubts_of_the_start(clock: TimeColumn, time: np.ndarray, options: CurveOptions) -> list[str]:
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
    if clock.is_clock and clock.is_text and not clock.first_date and np.diff(time).max() > 3600:
        doubts.append(
            "No dates were found, so each row is taken to be within a day of the one before. "
            "If it is not, add the dates."
        )
    return doubts


def _doubts_of_the_shape(
    time: np.ndarray, outlet: np.ndarray, case: Case, is_mixture: bool
) -> list[str]:
    doubts = []
    is_clean = case.initial.concentration == 0 and not case.initial.loading
    if is_clean and len(outlet) >= 20:
        lead = outlet[: max(5, len(outlet) // 20)]
        level, drift = np.median(lead), np.ptp(lead)
        if abs(level) > max(0.01, 2 * drift):
            doubts.append(
                f"The curve starts level at c/c_in = {level:.3f}, not at 0. If that is the "
                "detector's offset, give its reading with --baseline."
            )
    steps = np.diff(outlet)
    leaps = np.sign(steps) * (np.abs(steps) > max(0.05, np.ptp(outlet) / 4))
    peak = int(np.argmax(outlet))
    top = min(outlet[peak], 1) if is_mixture else outlet[peak]  # roll-up falls back to 1
    if np.sum(leaps[1:] * leaps[:-1] < 0) >= max(4, len(outlet) / 10):
        doubts.append(
            "The curve leaps up and down from row to row, as if the rows were of several series. "
            "If they are, label them in a column, and give --series."
        )
    elif is_clean and not case.feed.steps and outlet[-1] < min(top / 2, top - 0.2):
        doubts.append(
            f"c/c_in falls from {outlet[peak]:.2f} at {time[peak]:g} s to {outlet[-1]:.2f}, though "
            "the case's feed never stops. Leave a rinse out with --end, or give it in feed.steps."
        )
    if outlet.max() < 0.05:
        doubts.append(
            f"c/c_in never passes {outlet.max():.2g}. Check the unit and fluid.inlet_concentration."
        )
    return doubts
