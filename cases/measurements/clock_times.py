"""Dates and clock times, as loggers and spreadsheets write them, turned into seconds.

A parser of single dates would take 01/02/2024 one way and 13/02/2024 the other. Here the whole
column has one order of day, month and year, and an order that the column leaves open is refused.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.table_cells import MONTHS
from packsorb.cases.measurements.curve_headings import DAY

DATE_ORDERS = ("dmy", "mdy", "ymd")

#: Hours east of Greenwich. Only a change of zone within a file matters, as at the end of summer.
ZONES: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1}
ZONES |= {"cet": 1, "cest": 2, "awst": 8, "hst": -10, "sast": 2}
ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
ZONES |= {"akst": -9, "akdt": -8, "ast": -4, "adt": -3, "acst": 9.5, "acdt": 10.5}
ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ZONES |= {"ist": 0, "jst": 0, "kst": 0, "sgt": 0, "hkt": 0, "msk": 0, "brt": 0}  # never change

_CLOCK = re.compile(
    r"(?<![\d:])(?P<first>\d{1,6})(?::(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?P<fraction>[.,]\d+)?(?![\d:])|(?= ?[ap]\.? ?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|(?:uhr|hrs?|h)\b)?"
    rf" ?(?:\(?(?P<zone>{'|'.join(ZONES)})\b\)?)?"
    r" ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?![-/.\d]))?",
    re.ASCII,
)
_DAYS = re.compile(r"(\d{1,5})(?: ?(?:d|days?),?|\.)")
_FILLER = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b|\b(?:at|of|de|um|à)\b"
    r"|(?<=\d)(?:st|nd|rd|th|er|t)\b|[年月日년월일]|^[^\W\d]+\.?,? (?=\d{1,4}[-/.] ?\w)"
)


@dataclass(frozen=True)
class Date:
    """``numbers`` are as written, without a ``month`` that is written as a word."""

    text: str
    numbers: tuple[str, ...]
    month: int | None = None


@dataclass(frozen=True)
class Stamp:
    """A cell with a date, a clock reading, or both. ``days`` go before a stopwatch's reading."""

    date: Date | None = None
    clock: re.Match[str] | None = None
    days: int = 0

    @property
    def zone(self) -> float | None:
        """Seconds east of Greenwich."""
        if (clock := self.clock) is None or not (clock["zone"] or clock["sign"]):
            return None
        if not clock["sign"]:
            return 3600.0 * ZONES[clock["zone"]]
        return int(f"{clock['sign']}60") * (60.0 * int(clock["hours"]) + int(clock["minutes"] or 0))

    def seconds(self, leading_unit: float | None) -> float:
        """Seconds since midnight. ``leading_unit`` says what the 12 in 12:30 counts."""
        if (clock := self.clock) is None:
            return 0.0  # a spreadsheet leaves out the time when it is midnight
        in_hours = clock["third"] or clock["half"] or self.date or self.days
        unit = 3600 if in_hours else 60 if clock["fraction"] else leading_unit
        if unit not in (60, 3600):
            raise InputError(
                f"{clock.string!r} could be hours and minutes, or minutes and seconds. "
                "Say which with --time-unit h or --time-unit min."
            )
        whole = int(clock["first"])
        whole = whole % 12 + 12 * (clock["half"] == "p") if clock["half"] else whole
        seconds = unit * whole + unit // 60 * int(clock["second"] or 0) + int(clock["third"] or 0)
        return DAY * self.days + seconds + float((clock["fraction"] or "0").replace(",", "."))


def read_stamp(cell: str) -> Stamp | None:
    """The stamp in a cell, if every part of the cell is understood."""
    if len(cell) > 60:
        return None
    text = re.sub(r"^(\d{8})t(\d\d)(\d\d)(\d\d)?", _with_colons, cell.lower())
    text = re.sub(r"(?<=[a-z/]\d{4}):", " ", text)
    text = re.sub(r"(?<=\d )\d\d?(?:\.\d\d){1,2}$", _dots_as_colons, text)
    if (clock := _CLOCK.search(text)) is None:
        found = _read_date(text, alone=True)
        return Stamp(found) if found else None
    rest = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    if not rest:
        return Stamp(None, clock)
    if days := _DAYS.fullmatch(rest):
        return Stamp(None, clock, int(days[1]))
    found = _read_date(rest, alone=False)
    return Stamp(found, clock) if found else None


def date_order(dates: list[Date], stated: str | None) -> tuple[str, bool]:
    """The order of day, month and year, and whether only the order of the rows has shown it."""
    distinct = list(dict.fromkeys(dates))
    readings = {}
    for order in [stated] if stated else DATE_ORDERS:
        with suppress(ValueError):
            readings[order] = day_numbers(distinct, order, by_custom=not stated)
    examples = " and ".join(repr(found.text) for found in distinct[:2])
    if not readings:
        raise InputError(
            f"its dates, such as {examples}, fit no calendar{f' as {stated}' * bool(stated)}, or "
            "they need their year. Write dates as 2024-02-01."
        )
    # Day and year cannot be told apart in 01/02/24, but the year is the one that changes less.
    years = {o: len({date.fromordinal(day).year for day in days}) for o, days in readings.items()}
    gaps = {
        order: tuple(day - days[0] for day in days)
        for order, days in readings.items()
        if years[order] == min(years.values()) or max(days) - min(days) < 365
    }
    if len(set(gaps.values())) == 1:
        return next(iter(gaps)), False
    in_sequence = {o: g for o, g in gaps.items() if sorted(g) in (list(g), list(g[::-1]))}
    if len(set(in_sequence.values())) == 1:
        return next(iter(in_sequence)), True
    choices = ", or ".join(
        f"--date-order {order} if they span {max(gap) - min(gap)} days"
        for order, gap in gaps.items()
    )
    raise InputError(f"the order of day and month in {examples} is not clear. Give {choices}.")


def day_numbers(dates: list[Date], order: str, by_custom: bool = False) -> list[int]:
    """Raises ValueError if they are no dates in this order. Those without a year share one."""
    known = {found: _calendar_date(found, order, by_custom) for found in dict.fromkeys(dates)}
    if len({year is None for year, _, _ in known.values()}) > 1:
        raise ValueError("some lack the year")
    months = [month for _, month, _ in known.values()]
    new_years = np.cumsum([0, *(before - after > 9 for before, after in pairwise(months))])

    def numbered(first_year: int) -> list[int]:
        return [
            date(year or first_year + int(later), month, day).toordinal()
            for (year, month, day), later in zip(known.values(), new_years, strict=True)
        ]

    is_leap = any(parts[1:] == (2, 29) for parts in known.values())
    days = numbered(2000 - int(new_years[months.index(2)]) if is_leap else 2001)
    if not is_leap and any(np.ptp(numbered(year)) != np.ptp(days) for year in (2003, 2004)):
        raise ValueError("the length of February is not known")
    numbers = dict(zip(known, days, strict=True))
    return [numbers[found] for found in dates]


def past_midnight(seconds: Floats) -> Floats:
    """Times of day that go on counting when the clock returns to zero."""
    known = np.isfinite(seconds)
    returns = np.diff(seconds[known], prepend=-np.inf) < -DAY / 2
    counted = seconds.copy()
    counted[known] += DAY * np.cumsum(returns)
    return counted


def _with_colons(found: re.Match[str]) -> str:
    return f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}"


def _dots_as_colons(found: re.Match[str]) -> str:
    return found[0].replace(".", ":")


@lru_cache(maxsize=1024)
def _read_date(text: str, alone: bool) -> Date | None:
    """Without a clock beside them, 20240301 and 1.3 are numbers."""
    text = text.strip(" ,_-")
    named = any(word in MONTHS for word in re.findall(r"^[^\W\d]+", text))
    bare = text if named and not re.search(r"\d[-/. ]+[^\W\d]{3}", text) else _FILLER.sub(" ", text)
    bare = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bat$", "", bare)
    if not re.fullmatch(r"[\w /.,'-]+", bare) or re.search(r"\d{9}", bare):
        return None
    numbers, words = re.findall(r"[0-9]+", bare), re.findall(r"[^\W\d_]+", bare)
    if len(words) == 1 and words[0] in MONTHS and len(numbers) in (1, 2):
        return Date(text, tuple(numbers), MONTHS[words[0]])
    if words or (re.search(r"\d[, ]+\d", bare) and bare == text):
        return None
    if len(numbers) == 1 and len(numbers[0]) == 8 and not alone:
        return Date(text, (numbers[0][:4], numbers[0][4:6], numbers[0][6:]))
    if len(numbers) == 3 and re.fullmatch(r"\D*\d+\D+\d\d?\D+(?:\d\d?|\d{4})\D*", bare):
        return Date(text, tuple(numbers))
    is_short = re.fullmatch(r"\d\d?/\d\d?|\d\d?\.\d\d?\." + "?" * (not alone), bare.strip())
    return Date(text, tuple(numbers)) if is_short else None


def _calendar_date(found: Date, order: str, by_custom: bool) -> tuple[int | None, int, int]:
    numbers = found.numbers
    if len(numbers[0]) == 4:
        order = "ymd"
    if found.month:
        letters = order.replace("m", "") if len(numbers) == 2 else "dy"[len(numbers[0]) == 4]
        if len(numbers) == 2 and len(numbers[1]) == 4:
            letters = "dy"
    else:
        letters = order if len(numbers) == 3 else order.replace("y", "")
        if by_custom and order == "mdy" and re.search(r"\d\. ?\d", found.text):
            raise ValueError("nobody writes a date so")
    parts = dict(zip(letters, numbers, strict=True))
    if len(parts.get("y", "00")) not in (2, 4):
        raise ValueError("that is no year")
    year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2) if "y" in parts else None
    return year, found.month or int(parts["m"]), int(parts.get("d", 1))
