"""The axis of a measured curve: which column it is, and its readings in seconds.

Refusals give only the cause; the curve reader adds the file.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.table import Table
from packsorb.cases.measurements.clock_times import (
    DATE_ORDERS,
    Date,
    date_order,
    day_numbers,
    past_midnight,
    read_stamp,
)
from packsorb.cases.measurements.columns import by_cell, cell_units, listed, varies
from packsorb.cases.measurements.curve_headings import DAY, AxisUnit, Heading, axis_unit
from packsorb.cases.measurements.stamp_columns import DATE_WORD, clock_columns, date_columns
from packsorb.cases.measurements.throughput import Throughput

_LONGEST_RUN = 1e9  # s; a larger reading is a Unix time or a spreadsheet's date
_CALENDAR = re.compile("week|month|year")
_STOPWATCH_WORD = re.compile("elapsed|duration")


@dataclass(frozen=True)
class TimeColumn:
    """Readings in seconds, NaN where a row has none. A clock's zero is not the feed's start.

    ``columns`` are those that were read. With dates, the seconds count from the midnight that
    begins ``first_date``, in the first row's ``zone``.
    """

    columns: list[int]
    seconds: Floats
    unit: float
    is_clock: bool = False
    is_text: bool = False
    first_date: Date | None = None
    order: str = "ymd"
    zone: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class TimeReader:
    """``unit`` and ``order`` are the user's --time-unit and --date-order."""

    def __init__(
        self,
        table: Table,
        headings: list[Heading],
        flow: Throughput,
        unit: str | None,
        order: str | None,
    ) -> None:
        if order is not None and (order := order.strip().lower()) not in DATE_ORDERS:
            raise InputError(f"--date-order takes {', '.join(DATE_ORDERS)}, not {order[:20]!r}.")
        self._table, self._flow, self._order = table, flow, order
        self._stated = None if unit is None else axis_unit(unit)
        self._headings = [self._with_cells(heading, k) for k, heading in enumerate(headings)]
        self._clocks, self._dates = clock_columns(table), date_columns(table)

    def read(self, chosen: int | None) -> TimeColumn:
        if chosen is not None:
            return self._read(chosen, self._stated)
        best, *others = self._candidates()
        column = self._read(best, self._stated)
        for other in others:
            rival = column
            with suppress(InputError):  # a column that cannot be read cannot contradict
                rival = self._read(other, None)
            if not _keep_pace(column, rival):
                raise InputError(
                    f"{listed(self._table, [best, other])} both look like the time, and they "
                    "disagree. Give --time-column."
                )
        return column

    def _with_cells(self, heading: Heading, index: int) -> Heading:
        """Cells such as "5 min" make a column a time, if its heading does not say otherwise."""
        units = cell_units(self._table, index)
        is_named = heading.is_time or heading.is_volume
        if units and (is_named or not heading.text or index == 0):
            with suppress(InputError):
                unit = axis_unit(units[0])
                is_time = unit.kind == "time"
                return replace(
                    heading, is_time=is_time, is_volume=not is_time, axis=heading.axis or unit
                )
        return heading

    def _candidates(self) -> list[int]:
        """The columns that look like the axis, the best first. A volume is the last resort."""
        table, headings, stated = self._table, self._headings, self._stated
        numeric = [k for k in range(len(headings)) if varies(table.values[:, k])]
        times = [k for k in numeric if headings[k].is_time]
        # Beside another time, "Month" or "Week" is a calendar's.
        is_calendar = {k: bool(_CALENDAR.fullmatch(headings[k].name)) for k in times}
        if self._clocks or self._dates or not all(is_calendar.values()):
            times = [k for k in times if not is_calendar[k]]
        sure = [k for k in times if headings[k].axis or headings[k].is_clock]
        stamped = sorted(
            self._clocks or self._dates, key=lambda k: not _STOPWATCH_WORD.search(headings[k].name)
        )
        named = sure if stamped and stated is None else sure or times
        volumes = [k for k in numeric if headings[k].is_volume]
        if volumes and (not (sure or stamped or times) or (stated and stated.kind != "time")):
            named, stamped = [k for k in volumes if headings[k].axis] or volumes, []
        if not named and not stamped:
            named = [k for k, heading in enumerate(headings) if heading.is_time][:1]
        if not named and not stamped:
            if len(numeric) != 2 or headings[numeric[0]].unit or headings[numeric[0]].bracketed:
                raise InputError(
                    f"no heading names the time among {listed(table)}. Give --time-column."
                )
            named = numeric[:1]
        named.sort(key=lambda k: (headings[k].is_clock, headings[k].axis != stated))
        return named + stamped

    def _read(self, index: int, stated: AxisUnit | None) -> TimeColumn:
        if index in self._clocks + self._dates:
            column = self._read_stamps(index, stated)
        else:
            column = self._read_numbers(index, stated)
        if not varies(column.seconds) or np.nanmax(np.abs(column.seconds)) > 1e20:
            raise InputError(f"{listed(self._table, [index])} holds no series of times.")
        return column

    def _read_numbers(self, index: int, stated: AxisUnit | None) -> TimeColumn:
        table, heading, where = self._table, self._headings[index], listed(self._table, [index])
        if not varies(table.values[:, index]) or np.nanmax(np.abs(table.values[:, index])) > 1e15:
            raise InputError(
                f"{where} holds no series of times: line {table.lines[-1]} has "
                f"{table.cells[-1][index][:40]!r}."
            )
        own = {text: axis_unit(text) for text in cell_units(table, index)}
        is_mixed = len(set(own.values())) > 1
        unit = stated or heading.axis or next(iter(own.values()), None)
        if unit is None:
            raise InputError(
                f"the time unit of {where} is not stated, or has a factor. Give --time-unit, such "
                'as s, min, h, d (also for a spreadsheet\'s dates), mL, BV or "1000 BV".'
            )
        notes = []
        if stated and not is_mixed and {heading.axis, *own.values()} - {None, stated}:
            own = {}
            notes.append(f"--time-unit overrides the unit in {where}.")
        elif set(own.values()) - {unit}:
            notes.append(f"In {where}, each cell's own unit counts.")
        size = self._flow.seconds(unit)
        sizes = {text: self._flow.seconds(found) for text, found in own.items()}
        is_open = is_mixed and not stated and not re.search(r"[(\[]", heading.text)
        seconds = by_cell(table, index, sizes, None if is_open else size)
        if heading.is_clock and 0 <= np.nanmin(seconds) <= np.nanmax(seconds) <= DAY:
            seconds = past_midnight(seconds)
        is_clock = heading.is_clock or float(np.nanmin(seconds)) > _LONGEST_RUN
        return TimeColumn([index], seconds, size, is_clock, notes=tuple(notes))

    def _read_stamps(self, index: int, stated: AxisUnit | None) -> TimeColumn:
        table, dates, heading = self._table, self._dates, self._headings[index]
        lone = [k for k in self._clocks if k not in dates and not self._is_stopwatch(k)]
        if index not in self._clocks and lone:  # a date goes with the time of day beside it
            dates, index = [index], min(lone, key=lambda k: (abs(k - index), k < index))
            heading = self._headings[index]
        stamps = [read_stamp(row[index]) for row in table.cells]
        is_stopwatch = self._is_stopwatch(index) and index not in dates
        dated = sorted(dates, key=lambda k: (abs(k - index), k > index))[: not is_stopwatch]

        unit = heading.axis.size if heading.axis else None
        unit = 3600 if "h:m" in heading.name else 60 if "m:s" in heading.name else unit
        notes = []
        if stated and stated.kind == "time" and stated.size in (60, 3600):
            if unit not in (None, stated.size):
                notes.append(f"--time-unit overrides the unit in {listed(table, [index])}.")
            unit = stated.size
        zones = [stamp.zone if stamp else None for stamp in stamps]
        zone = next((found for found in zones if found is not None), None)
        leading = unit or (3600 if dated else None)
        seconds = np.array([stamp.seconds(leading) if stamp else np.nan for stamp in stamps])
        shifts = np.array([0 if found is None else found - (zone or 0) for found in zones])
        column = TimeColumn(
            sorted({index, *dated}),
            seconds - shifts,
            60 if unit == 60 else 3600,
            is_text=True,
            zone=zone,
            notes=tuple(notes),
        )
        if dated:
            return self._with_dates(column, dated[0], index)
        if not varies(seconds):
            return column
        is_stopwatch = is_stopwatch or unit == 60 or np.nanmax(seconds) > DAY
        if unit != 60 and np.nanmax(seconds) < DAY:
            seconds = past_midnight(seconds)
        if not is_stopwatch:
            self._check_days(seconds, index)
        # A stopwatch that starts with the feed reads little at first; nobody starts at midnight.
        first, last = np.nanmin(seconds), np.nanmax(seconds)
        is_clock = heading.is_clock or not (is_stopwatch or first < min(3600, last - first))
        return replace(column, seconds=seconds - shifts, is_clock=is_clock)

    def _is_stopwatch(self, index: int) -> bool:
        stamps = (read_stamp(self._table.cells[row][index]) for row in (0, -1))
        return bool(_STOPWATCH_WORD.search(self._headings[index].name)) or any(
            stamp and stamp.clock and (stamp.days or int(stamp.clock["first"]) > 24)
            for stamp in stamps
        )

    def _with_dates(self, column: TimeColumn, dated: int, index: int) -> TimeColumn:
        table = self._table
        dates: list[Date | None] = []
        for row in table.cells:
            stamp = read_stamp(row[dated])
            # A log may give the date only where it changes.
            is_same_day = dates and (not row[dated] or (stamp and not stamp.date))
            dates.append(dates[-1] if is_same_day else stamp.date if stamp else None)
        known = [found for found in dates if found]
        order, by_sequence = date_order(known, self._order)
        days = np.full(len(dates), np.nan)
        days[[found is not None for found in dates]] = numbers = day_numbers(known, order)
        notes, warnings = list(column.notes), []
        if by_sequence:
            notes.append(f"The dates are read as {order}, since only that puts them in sequence.")
        unread = [
            k
            for k, heading in enumerate(self._headings)
            if heading.is_time and k != dated and any(row[k] for row in table.cells)
        ]
        if index not in self._clocks and unread:
            warnings.append(
                f"Only the dates are used, not {listed(table, unread)}. If that is the time of "
                "day, write it as 14:05."
            )
        return replace(
            column,
            seconds=column.seconds + DAY * (days - numbers[0]),
            is_clock=True,
            first_date=known[0],
            order=order,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    def _check_days(self, seconds: Floats, index: int) -> None:
        """Dates that are not understood must at least change when the clock passes midnight."""
        table, known = self._table, np.flatnonzero(np.isfinite(seconds))
        for k, heading in enumerate(self._headings):
            if k == index or not DATE_WORD.search(heading.name) or heading.is_outlet:
                continue
            rows = [row for row in known if table.cells[row][k]]
            cells = np.array([table.cells[row][k] for row in rows])
            wrong = np.flatnonzero((cells[1:] != cells[:-1]) != (np.diff(seconds[rows] // DAY) > 0))
            if wrong.size and len(set(cells)) > 1:
                raise InputError(
                    f"the dates in {listed(table, [k])}, such as {str(cells[wrong[0]])[:40]!r}, "
                    "are not understood. Write them as 2024-02-01."
                )


def _keep_pace(one: TimeColumn, other: TimeColumn) -> bool:
    """Whether two columns tell the same time, up to rounding and a clock's offset."""
    gap = one.seconds - other.seconds
    gap = gap[np.isfinite(gap)]
    if gap.size and (one.is_clock or other.is_clock):
        gap -= np.median(gap)
    allowed = 0.02 * float(np.nanmax(one.seconds) - np.nanmin(one.seconds))
    if other.first_date and not np.any(np.nan_to_num(other.seconds) % DAY) and not one.is_clock:
        allowed = max(allowed, DAY)  # dates without a time of day
    return bool(np.all(np.abs(gap) <= allowed))
