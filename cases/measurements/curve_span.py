"""Where on its axis a measured curve starts and ends: the options --start and --end."""

import re

import numpy as np

from packsorb.base import InputError
from packsorb.base.units import to_si
from packsorb.cases.measurements.clock_times import Stamp, day_numbers, read_stamp
from packsorb.cases.measurements.curve_headings import DAY, axis_unit
from packsorb.cases.measurements.curve_times import TimeColumn
from packsorb.cases.measurements.throughput import Throughput

_LATE = 3  # a first reading this many times the record's length is probably not elapsed time
_ROUNDING = 1e-9


def feed_start(column: TimeColumn, start: str | float | None, flow: Throughput) -> float:
    """The reading, in seconds, at which the feed starts."""
    first, last = float(np.nanmin(column.seconds)), float(np.nanmax(column.seconds))
    if start is None:
        if not column.is_clock and first > _LATE * (last - first):
            raise InputError(
                f"its times run from {first / column.unit:g} to {last / column.unit:g}, so they "
                "may not count from the start of the feed. Give --start first, or the reading at "
                "which the feed starts, such as --start 0."
            )
        return first if column.is_clock else 0.0
    if str(start).strip().lower() == "first":
        return first
    reading, recurs = _reading(column, "--start", start, first, flow)
    # Of all the days with that time, the one nearest to the first row's.
    return reading + DAY * round((first - reading) / DAY) if recurs else reading


def last_reading(
    column: TimeColumn, end: str | float | None, start: float, flow: Throughput
) -> float:
    """The reading, in seconds, after which rows are left out."""
    if end is None:
        return np.inf
    reading, recurs = _reading(column, "--end", end, start, flow)
    if recurs:
        reading += DAY * (np.floor((start - reading) / DAY) + 1)
        if reading + DAY <= np.nanmax(column.seconds):
            raise InputError(
                f"--end {end!r} comes on more than one day. Give the time since the start of the "
                'feed, such as --end "30 h".'
            )
    return reading + _ROUNDING * abs(reading - start) + 1e-6


def _reading(
    column: TimeColumn, flag: str, given: str | float, zero: float, flow: Throughput
) -> tuple[float, bool]:
    """Seconds on the column's scale, and whether they are a time of day without its date.

    On a clock, a duration counts from ``zero``.
    """
    text = str(given).strip()
    try:
        if stamp := read_stamp(text):
            return _moment(column, stamp), column.is_clock and not stamp.date
        found = re.fullmatch(r"([-+.,\d]+(?:[eE][-+]?\d+)?) ?(.*)", text)
        if found is None or (column.is_text and not found[2] and text != "0"):
            raise InputError("it has no unit" if found else "it holds no number")
        number = to_si(found[1], "")
        if not found[2] and not column.is_text:
            return number * column.unit, False
        try:
            size = flow.seconds(axis_unit(found[2] or "s"))
        except InputError:
            size = to_si(f"1 {found[2]}", "s")
        return number * size + (zero if column.is_clock else 0.0), False
    except InputError as cause:
        first = '"first", ' * (flag == "--start")
        raise InputError(
            f"{flag} {text!r} is refused: {cause}. It takes {first}a reading of the time column, a "
            'clock time such as 14:05:30, a date with its time, or an amount such as "2 min".'
        ) from None


def _moment(column: TimeColumn, stamp: Stamp) -> float:
    seconds = stamp.seconds(column.unit if column.is_text else 3600)
    if stamp.zone is not None and column.zone is not None:
        seconds -= stamp.zone - column.zone
    if stamp.date is None:
        return seconds
    if column.first_date is None:
        raise InputError("the times that were read have no dates")
    try:
        first, day = day_numbers([column.first_date, stamp.date], column.order)
    except ValueError:
        raise InputError(f"it is no date like the file's {column.first_date.text!r}") from None
    return seconds + DAY * (day - first)
