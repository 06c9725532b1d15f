"""Moments that a table writes as numbers or spreads over several columns, rewritten as text."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from packsorb.base import Floats
from packsorb.base.table import Table
from packsorb.cases.measurements.clock_times import ZONES, Stamp, read_stamp
from packsorb.cases.measurements.curve_headings import DAY, Heading

DATE_WORD = re.compile(r"\bdat[ae]\b|date ?time|datum|fecha|дата|日期|日付|^(?:week)?day$|^tag$")
_MOMENT_WORD = re.compile(r"stamp|sampled|logged|collected|recorded|when|zeitpunkt")
_DAY_NUMBER = re.compile(r"(?:\w+ )?day(?: of (?:\w+ )?\w+| no\.?| number| #)?|doy|tag")
_PARTS = ("year|yr|yyyy", "month|mon?", "day|dd", "hour|hr?|hh", "minute|min", "second|sec|ss?")
_SUFFIX = re.compile(rf"[ap]\.?m\.?|{'|'.join(ZONES)}|(?:utc|gmt)?[+-]\d\d:\d\d", re.I)
_SHEET_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
_SERIAL_DATES = (25569, 73051)  # 1970 to 2100


def clock_columns(table: Table) -> list[int]:
    return _columns_with(table, lambda stamp: stamp.clock is not None)


def date_columns(table: Table) -> list[int]:
    return _columns_with(table, lambda stamp: stamp.date is not None)


def with_text_stamps(
    table: Table, headings: list[Heading], as_numbers: list[int]
) -> tuple[Table, list[str]]:
    """The table with every date and time of day as text, and notes on what was taken for one.

    The columns ``as_numbers`` stay as they are.
    """
    values, cells, notes = table.values.copy(), [row.copy() for row in table.cells], []
    free = [k for k in range(len(headings)) if k not in table.units]
    names = [heading.name for heading in headings]

    def rewrite(columns: list[int], write: Callable[..., object], what: str) -> None:
        for row, numbers in zip(cells, values[:, columns].tolist(), strict=True):
            try:
                row[columns[0]] = str(write(*numbers))
            except (ValueError, OverflowError):  # a gap, or no such day
                continue
        values[:, columns] = np.nan
        notes.append(f"Read {', '.join(repr(table.names[k]) for k in columns)} as {what}.")

    def within(k: int, low: float, high: float, whole: bool = False) -> bool:
        return k in free and k not in as_numbers and _within(values[:, k], low, high, whole)

    for k in free:  # a spreadsheet's date has the time 00:00:00
        if all(row[k].endswith((" 00:00:00", "T00:00:00")) for row in cells if row[k]):
            for row in cells:
                row[k] = row[k][:-9]
    table = replace(table, values=values, cells=cells)
    clocks = clock_columns(table)
    for k in [k for k in clocks if re.fullmatch(r"[\d:.]+", cells[0][k])]:
        for row in cells:  # a spreadsheet's export counts on from 23:00 with 1900-01-01 06:00
            row[k] = re.sub(r"^1900-01-(\d\d)[ T]", r"\1 d ", row[k])
    for k, heading in enumerate(headings):
        is_named = DATE_WORD.search(names[k]) or _MOMENT_WORD.search(names[k])
        if heading.axis and not re.fullmatch("day|date.*", names[k]):
            continue
        if (is_named or (clocks and not names[k])) and within(k, *_SERIAL_DATES):
            form = "%Y-%m-%d" if within(k, *_SERIAL_DATES, True) else "%Y-%m-%d %H:%M:%S.%f"
            rewrite([k], _counted_from(_SHEET_EPOCH, DAY, form), "a spreadsheet's serial dates")
        elif is_named and within(k, 19700101, 21000101, True):
            rewrite([k], lambda n: datetime.strptime(f"{n:.0f}", "%Y%m%d").date(), "yyyymmdd")
        elif is_named and (within(k, 1e9, 4e9) or within(k, 1e12, 4e12)):
            unit = 1 if within(k, 1e9, 4e9) else 1e-3
            rewrite([k], _counted_from(_UNIX_EPOCH, unit, "%Y-%m-%d %H:%M:%S.%f"), "Unix times")

    year, month, day, hour, minute, second = (
        [k for k in free if re.fullmatch(part, names[k]) and within(k, 0, top, top != 60)][:1]
        for part, top in zip(_PARTS, (2100, 12, 31, 23, 59, 60), strict=True)
    )
    if year and month and day:
        rewrite(day + month + year, lambda d, m, y: f"{int(y):02}-{int(m)}-{int(d)}", "a date")
    dates = date_columns(table)
    if dates and not clock_columns(table):
        # An elapsed time could not stay below a day while the date changes twice.
        is_long = len({row[dates[0]] for row in cells} - {""}) > 2
        if hour and (minute or is_long):
            parts = hour + minute + second * bool(minute)
            rewrite(parts, _time_of_day, "the time of day")
        for k, heading in enumerate(headings):
            for row in cells if heading.is_time and k not in dates[:1] else ():
                row[k] = re.sub(r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", row[k])
            if heading.is_time and not heading.axis and not hour and within(k, 0, 1 - 1e-9):
                rewrite([k], lambda part: _time_of_day(0, 0, DAY * part), "fractions of a day")
    elif clocks and not dates:
        for k in [k for k in free if _DAY_NUMBER.fullmatch(names[k]) and within(k, 0, 1e4, True)]:
            rewrite([k], _counted_from(_UNIX_EPOCH, DAY, "%Y-%m-%d"), "the number of the day")

    for k in clock_columns(table):
        for after in range(k + 1, len(names)):
            if not all(_SUFFIX.fullmatch(row[after]) for row in cells if row[k]):
                break
            for row in cells:
                row[k], row[after] = f"{row[k]} {row[after]}".strip(), ""
    return table, notes


def _columns_with(table: Table, test: Callable[[Stamp], bool]) -> list[int]:
    """A date may stand only in the first row of each day."""
    rows = table.cells[:: len(table.cells) // 200 + 1]
    found = []
    for k in range(len(table.names)):
        cells = [row[k] for row in rows if row[k] or not rows[0][k]]
        if 2 * sum(stamp is not None and test(stamp) for stamp in map(read_stamp, cells)) > len(
            cells
        ):
            found.append(k)
    return found


def _within(values: Floats, low: float, high: float, whole: bool) -> bool:
    known = values[np.isfinite(values)]
    is_inside = known.size > 0 and low <= known.min() <= known.max() <= high
    return bool(is_inside and not (whole and np.any(known % 1)))


def _counted_from(epoch: datetime, unit: float, form: str) -> Callable[[float], str]:
    return lambda count: (epoch + timedelta(seconds=round(count * unit, 3))).strftime(form)


def _time_of_day(hours: float, minutes: float = 0, seconds: float = 0) -> str:
    minutes, seconds = divmod(round(3600 * hours + 60 * minutes + seconds, 3), 60)
    return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}"
