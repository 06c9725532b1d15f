import datetime

import numpy as np
import pytest
from curve_samples import (
    OUTLET,
    TIME,
    assert_is_the_curve,
    read,
    stamps,
    table,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError

HOURS = 3600 * 26.0 * np.arange(6)
MARCH = datetime.datetime(2024, 3, 1, 8)
DATES = [
    *["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%d%b%Y"],
    *["%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%a %d %b %Y", "%A, %B %d, %Y", "%Y-%b-%d", "%d/%b/%y"],
    *["%a %Y-%m-%d", "%Y%m%d", "%Y年%m月%d日", "%d. %B %Y", "%b. %d, %Y", "%Y. %m. %d."],
]
CLOCKS = [
    "%H:%M",
    "%H:%M:%S",
    "%I:%M %p",
    "%I:%M:%S%p",
    "%H:%M:%S.%f",
    "%H:%M UTC",
    "%H:%M:%S +0100",
    "%I %p",
]


def dated(form, start=MARCH):
    return stamps(form, start, HOURS)


@pytest.mark.parametrize(
    ("heading", "readings"),
    [
        ("Time", stamps("%H:%M:%S")),
        ("Time (hh:mm)", stamps("%H:%M")),
        ("Time", stamps("%I:%M %p")),
        ("UTC+1", stamps("%Y-%m-%dT%H:%M:%S+01:00")),
        ("Logged", stamps("%d.%m.%Y %H:%M")),
        ("Logged", stamps("%m/%d/%Y %I:%M:%S %p")),
        ("Date,Time", stamps("%d/%m/%y,%H:%M:%S")),
        ("Day fraction since midnight on ", (0.95 + TIME / 86400) % 1),
        ("time_s", 1.7e9 + TIME),
        ("time (d)", 45351.4 + TIME / 86400),
    ],
)
def test_clock_readings_count_from_the_first_row_and_say_so(heading, readings):
    curve = read(table(f"{heading},c/c0", readings, OUTLET))
    assert_is_the_curve(curve)
    assert "--start" in curve.warnings[0]


@pytest.mark.parametrize("heading", ["time", "Time (mm:ss)"])
def test_a_stopwatch_keeps_its_zero(heading):
    readings = [f"{time // 60:.0f}:00" for time in TIME[1:]]
    if heading == "time":
        readings = [str(datetime.timedelta(seconds=time)) for time in TIME[1:]]
    curve = read(table(f"{heading},c/c0", readings, OUTLET[1:]))
    assert curve.time.tolist() == TIME[1:].tolist()
    assert "stopwatch" in curve.warnings[0]


@settings(max_examples=200)
@given(
    start=st.dates(datetime.date(2001, 1, 1), datetime.date(2040, 1, 1)),
    hour=st.integers(0, 23),
    date=st.sampled_from(DATES),
    clock=st.sampled_from(CLOCKS),
    layout=st.sampled_from([("Date;Time", "{};{}"), ("Time;Date", "{1};{0}"), ("When", "{} {}")]),
    case=st.sampled_from([str, str.upper, str.lower]),
)
def test_any_spelling_of_dates_gives_the_same_times(start, hour, date, clock, layout, case):
    cells = dated(
        layout[1].format(date, clock), datetime.datetime.combine(start, datetime.time(hour))
    )
    rows = [f"{case(cell)};{level}" for cell, level in zip(cells, OUTLET, strict=True)]
    assert_is_the_curve(read("\n".join([f"{layout[0]};C/C0", *rows])), HOURS)


SERIAL = 45352 + (8 * 3600 + HOURS) / 86400


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Date,Time", [SERIAL.astype(int), dated("%H:%M:%S")]),
        ("Date,Time", [SERIAL.astype(int), SERIAL % 1]),
        ("Date,Time", [dated("%Y-%m-%d"), SERIAL % 1]),
        ("Timestamp", [SERIAL]),
        ("Timestamp", [1.7e9 + HOURS]),
        ("Timestamp", [1000 * (1.7e9 + HOURS)]),
        ("Day,Time", [range(1, 7), dated("%H:%M")]),
        ("Year,Month,Day,Hour,Minute", [dated("%Y,%m,%d,%H,%M")]),
        ("Sampling day,Time", [range(6), dated("%H:%M:%S")]),
        ("Date,Time", [dated("%Y-%m-%d,%H.%M.%S")]),
        ("Logged", [dated("%d.%m.%Y %H.%M")]),
        ("Date,Hour", [dated("%Y-%m-%d,%H")]),
        ("Date,Time,AM/PM", [dated("%Y-%m-%d,%I:%M,%p")]),
        ("Date,Time", [dated("%d-%b,%H:%M")]),
        ("Date,Time", [dated("%dth of March %Y,%H:%M")]),
        ("Datum,Zeit", [dated("%d. März %Y,%H:%M Uhr")]),
        ("Fecha,Hora", [dated("%d de marzo de %Y,%H:%M")]),
        ("Logged", [dated("%a %b %d %H:%M:%S %Y")]),
        ("Logged", [dated("%Y%m%dT%H%M%S")]),
        ("Logged", [dated("%d%b%Y:%H:%M:%S")]),
        ("Logged", [dated("%H:%M %d.%m.%Y")]),
        ("Logged", [dated("%Y-%m-%d_%H:%M")]),
        ("Logged", [dated("%m/%d/%Y %H:%M", datetime.datetime(2024, 3, 10, 8))]),
        ("Logged", [dated("%d/%m/%Y %H:%M", datetime.datetime(2024, 3, 10, 8))]),
        ("Logged", [dated("%b %d %H:%M", datetime.datetime(2023, 12, 29, 8))]),
        ("Date,Elapsed", [dated("%Y-%m-%d"), [f"{26 * n}:00:00" for n in range(6)]]),
        ("Date,Time (h),Month", [dated("%Y-%m-%d"), HOURS / 3600, [2, 2, 3, 3, 3, 3]]),
        ("Time", [[f'"{datetime.timedelta(seconds=time)}"' for time in HOURS]]),
        ("Time", [[f"{n}d {2 * n}h" for n in range(6)]]),
        ("Time", [["00:00:00", *(f"1900-01-0{n} {2 * n:02}:00:00" for n in range(1, 6))]]),
    ],
)
def test_moments_in_numbers_words_or_several_columns(header, columns):
    assert_is_the_curve(read(table(f"{header},C/C0", *columns, OUTLET)), HOURS)


@pytest.mark.parametrize("form", ["%d %b %Y %H:%M", "%B %d %Y %I:%M %p"])
def test_spaces_may_part_both_the_columns_and_their_words(form):
    rows = [f"{at} {400 * level} mg/L" for at, level in zip(dated(form), OUTLET, strict=True)]
    assert_is_the_curve(read("\n".join(["Date Time Concentration", *rows])), HOURS)


def test_a_date_holds_until_the_next():
    dates = ["2024-03-01", "", "", "2024-03-04", "", ""]
    curve = read(table("Date,Time,C/C0", dates, ["08:00", "09:00", "10:00"] * 2, OUTLET))
    assert_is_the_curve(curve, 3600 * np.array([0, 1, 2, 72, 73, 74]))


@pytest.mark.parametrize("zones", [("+01:00", "+02:00"), (" CET", " CEST"), (" UTC-5", " UTC-4")])
def test_summer_time_adds_no_hour(zones):
    cells = [f"2024-03-31T{hour:02}:00:00{zones[hour > 2]}" for hour in (0, 1, 3, 4, 5, 6)]
    assert_is_the_curve(read(table("Logged,C/C0", cells, OUTLET)), 3600 * np.arange(6))


def test_an_order_that_the_dates_leave_open_is_asked_for():
    text = table("Date,C/C0", dated("%d/%m/%Y"), OUTLET)
    with pytest.raises(InputError, match=r"dmy if they span 5 days, or .* mdy if they span 152"):
        read(text)
    assert_is_the_curve(read(text, date_order="dmy"), 86400 * np.arange(6))
    assert read(text, date_order="mdy").time[-1] == 86400 * 152


def test_the_sequence_of_the_rows_can_settle_the_order():
    dates = ["05/03/24", "12/03/24", "02/04/24", "09/04/24", "07/05/24", "04/06/24"]
    curve = read(table("Date,C/C0", dates, OUTLET))
    assert_is_the_curve(curve, 86400 * np.array([0, 7, 28, 35, 63, 91]))
    assert "read as dmy" in str(curve.notes)


def test_a_run_may_last_years():
    days = 86400 * 200.0 * np.arange(6)
    assert_is_the_curve(read(table("Date,C/C0", stamps("%d-%b-%y", MARCH, days), OUTLET)), days)


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (dated("%d. maaliskuuta"), "not understood"),
        (dated("%a"), "not understood"),
        (dated("%d %b", datetime.datetime(2023, 2, 26, 8)), "need their year"),
    ],
)
def test_dates_are_never_dropped(dates, cause):
    with pytest.raises(InputError, match=cause):
        read(table("Date,Time,C/C0", dates, dated("%H:%M"), OUTLET), time_unit="h")


def test_a_time_of_day_that_is_not_understood_is_pointed_out():
    curve = read(table("Date,Time,C/C0", dated("%Y-%m-%d,%H%M"), OUTLET))
    assert "Only the dates are used" in str(curve.warnings)
