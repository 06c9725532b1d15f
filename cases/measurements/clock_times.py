"""Dates and clock times, as loggers and spreadsheets write them, turned into seconds."""

import re
from datetime import date

import numpy as np

from packsorb.base import InputError
from packsorb.cases.measurements.curve_headings import DAY

DATE = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?![\d:])", re.ASCII)
CLOCK = re.compile(
    r"(?<![\d:])(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|([+-]\d\d):?(\d\d))?$",
    re.ASCII | re.IGNORECASE,
)


def clock_seconds(cells: list[str], leading_unit: float | None) -> np.ndarray:
    """Seconds since midnight, or NaN. ``leading_unit`` says what the 12 in 12:30 counts."""
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if (found := CLOCK.search(cell)) is None:
            continue
        first, second, third, fraction, half, zone_hours, zone_minutes = found.groups()
        unit = 3600 if third or half or DATE.match(cell) else 60 if fraction else leading_unit
        if unit not in (60, 3600):
            raise InputError(
                f"{cell!r} could be hours and minutes, or minutes and seconds. "
                "Say which with --time-unit h or --time-unit min."
            )
        whole = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
        seconds[row] = unit * (whole + int(second) / 60) + int(third or 0)
        seconds[row] += float((fraction or "0").replace(",", "."))
        if zone_hours:
            seconds[row] -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + zone_minutes)
    return seconds


def date_seconds(cells: list[str]) -> np.ndarray:
    """Seconds from the first cell's date to that of each, or NaN."""
    found = [DATE.match(cell) for cell in cells]
    dates = {match[0]: match for match in found if match}
    readings = []
    for order in ("dmy", "mdy", "ymd"):
        try:
            days = {text: _day_number(match, order) for text, match in dates.items()}
        except ValueError:
            continue
        origin = next(iter(days.values()), 0)
        readings.append({text: day - origin for text, day in days.items()})
    examples = " and ".join(list(dates)[:2])
    if not readings:
        raise InputError(f"its dates, such as {examples}, fit no calendar.")
    # Day and year cannot be told apart in 01/02/24, but no column runs for a year.
    readings = [days for days in readings if max(map(abs, days.values()), default=0) < 365]
    if not readings or any(days != readings[0] for days in readings):
        raise InputError(
            f"the order of day and month in {examples} is not clear, or they span over a year. "
            "Write dates as 2024-02-01, or add a column of elapsed time."
        )
    return DAY * np.array([readings[0][match[0]] if match else np.nan for match in found])


def past_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times of day that go on counting when the clock returns to zero."""
    known = np.isfinite(seconds)
    returns = np.diff(seconds[known], prepend=-np.inf) < -DAY / 2
    counted = seconds.copy()
    counted[known] += DAY * np.cumsum(returns)
    return counted


def _day_number(match: re.Match[str], order: str) -> int:
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    if len(parts["y"]) < 2 or (match[2], order) == (".", "mdy"):
        raise ValueError("nobody writes a date so")
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    return date(year, int(parts["m"]), int(parts["d"])).toordinal()
