"""The time column of a measured curve: which it is, its unit, and where its zero lies.

Refusals give only the cause; the curve reader adds the file.
"""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from packsorb.base import InputError
from packsorb.base.table import Table
from packsorb.base.units import to_si
from packsorb.cases.measurements.clock_times import (
    CLOCK,
    DATE,
    clock_seconds,
    date_seconds,
    past_midnight,
)
from packsorb.cases.measurements.curve_headings import DAY, Heading, seconds_in

_LONGEST_RUN = 1e9  # s; a larger reading is a Unix time or a spreadsheet's date
_LATE = 3  # a first reading this many times the record's length is probably not elapsed time


@dataclass(frozen=True)
class TimeColumn:
    """Readings in seconds, NaN where a row has none. A clock's zero is not the feed's start."""

    index: int
    seconds: np.ndarray
    unit: float
    is_clock: bool = False
    is_text: bool = False


def read_time_column(
    table: Table, headings: list[Heading], chosen: int | None, unit: str | None
) -> TimeColumn:
    stated = None if unit is None else seconds_in(unit)
    if chosen is not None:
        return _read(table, headings[chosen], chosen, stated)
    numeric = [k for k in range(len(headings)) if varies(table.values[:, k])]
    named = [k for k in numeric if headings[k].is_time]
    named = [k for k in named if headings[k].seconds or headings[k].is_clock] or named
    stamped = _columns_with(CLOCK, table) or _columns_with(DATE, table)
    if stamped and stated is None:
        named = [k for k in named if headings[k].seconds or headings[k].is_clock]
    if not named and not stamped:
        named = [k for k, heading in enumerate(headings) if heading.is_time][:1]
    if not named and not stamped:
        if len(numeric) != 2 or headings[numeric[0]].unit or headings[numeric[0]].bracketed:
            raise InputError(
                f"no heading names the time among {listed(table)}. Give --time-column."
            )
        named = numeric[:1]

    named.sort(key=lambda k: (headings[k].is_clock, headings[k].seconds != stated))
    best, *others = named + stamped
    column = _read(table, headings[best], best, stated)
    for other in others:
        rival = column
        with suppress(InputError):  # a column that cannot be read cannot contradict
            rival = _read(table, headings[other], other, None)
        if not _keep_pace(column, rival):
            raise InputError(
                f"{listed(table, [best, other])} both look like the time, and they disagree. "
                "Give --time-column."
            )
    return column


def feed_start(column: TimeColumn, start: str | float | None) -> float:
    """The reading, in seconds, at which the feed starts."""
    first, last = np.nanmin(column.seconds), np.nanmax(column.seconds)
    if start is None:
        if not column.is_clock and first > _LATE * (last - first):
            raise InputError(
                f"its times run from {first / column.unit:g} to {last / column.unit:g}, so they "
                "may not count from the start of the feed. Give --start first, or the reading at "
                "which the feed starts, such as --start 0."
            )
        return float(first) if column.is_clock else 0.0
    text = str(start).strip()
    if text.lower() == "first":
        return float(first)
    try:
        if CLOCK.match(text):
            reading = float(clock_seconds([text], column.unit if column.is_text else 3600)[0])
            # Of all the days with that time, the one nearest to the first row's.
            return reading + DAY * round((first - reading) / DAY) if column.is_clock else reading
        if re.fullmatch(r"[-+.,\deE]+", text) and not column.is_text:
            return to_si(text, "") * column.unit
        if not re.fullmatch(r"[-+.,\d].*[^\W\d]\.?", text) and text != "0":
            raise InputError("it has no unit")
        return to_si(text, "s") + (float(first) if column.is_clock else 0.0)
    except InputError as cause:
        raise InputError(
            f'--start {text!r} is refused: {cause}. It takes "first", a reading of the time '
            'column, a clock time such as 14:05:30, or a time such as "2 min".'
        ) from None


def varies(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return known.size > 1 and known.min() < known.max()


def listed(table: Table, columns: list[int] | None = None) -> str:
    """Columns by number and heading, for a message."""
    shown = range(len(table.names)) if columns is None else columns
    names = [f"{k + 1} ({table.names[k][:40]!r})" if table.names[k] else f"{k + 1}" for k in shown]
    return f"column{'s' * (len(names) > 1)} {', '.join(names[:12])}{', ...' * (len(names) > 12)}"


def _read(table: Table, heading: Heading, index: int, stated: float | None) -> TimeColumn:
    if index in _columns_with(CLOCK, table) + _columns_with(DATE, table):
        return _read_stamps(table, heading, index, stated)
    if stated and heading.seconds and stated != heading.seconds:
        raise InputError(f"--time-unit contradicts the heading of {listed(table, [index])}.")
    unit = stated or heading.seconds
    if unit is None:
        raise InputError(
            f"the time unit of {listed(table, [index])} is not stated. "
            "Give --time-unit s, min, h or d."
        )
    values = table.values[:, index]
    if not varies(values) or np.nanmax(np.abs(values)) > 1e15:
        raise InputError(f"{listed(table, [index])} holds no series of times.")
    seconds = values * unit
    if heading.is_clock and 0 <= np.nanmin(seconds) <= np.nanmax(seconds) <= DAY:
        seconds = past_midnight(seconds)
    is_clock = heading.is_clock or float(np.nanmin(seconds)) > _LONGEST_RUN
    return TimeColumn(index, seconds, unit, is_clock)


def _read_stamps(table: Table, heading: Heading, index: int, stated: float | None) -> TimeColumn:
    name = heading.text.lower()
    unit = 3600 if re.search("h:m", name) else 60 if "m:s" in name else heading.seconds or stated
    cells = [row[index] for row in table.cells]
    seconds = clock_seconds(cells, unit)
    if dated := sorted(_columns_with(DATE, table), key=lambda k: k != index):
        # A spreadsheet leaves out the time when it is midnight.
        seconds[[bool(DATE.fullmatch(cell)) for cell in cells]] = 0
        seconds += date_seconds([row[dated[0]] for row in table.cells])
    elif unit != 60 and np.nanmax(seconds) < DAY:
        seconds = past_midnight(seconds)
    if not varies(seconds):
        raise InputError(f"{listed(table, [index])} holds no series of times.")
    # A stopwatch that is started with the feed reads little at first; nobody starts at midnight.
    first, last = np.nanmin(seconds), np.nanmax(seconds)
    is_stopwatch = re.search("elapsed|duration", name) or first < min(3600, last - first)
    is_clock = heading.is_clock or index in dated or not (is_stopwatch or unit == 60)
    return TimeColumn(index, seconds, 60 if unit == 60 else 3600, is_clock, is_text=True)


def _columns_with(pattern: re.Pattern[str], table: Table) -> list[int]:
    rows = table.cells[:: len(table.cells) // 200 + 1]
    return [
        k
        for k in range(len(table.names))
        if 2 * sum(pattern.search(row[k]) is not None for row in rows) > len(rows)
    ]


def _keep_pace(one: TimeColumn, other: TimeColumn) -> bool:
    """Whether two columns tell the same time, up to rounding and a clock's offset."""
    gap = one.seconds - other.seconds
    gap = gap[np.isfinite(gap)]
    if gap.size and (one.is_clock or other.is_clock):
        gap -= np.median(gap)
    return bool(np.all(np.abs(gap) <= 0.02 * (np.nanmax(one.seconds) - np.nanmin(one.seconds))))
