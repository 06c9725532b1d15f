import datetime

import numpy as np
import pytest
from curve_samples import (
    OUTLET,
    OUTLET_HEADINGS,
    TIME,
    TIME_HEADINGS,
    assert_is_the_curve,
    read,
    stamps,
    table,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError


@settings(max_examples=150)
@given(
    time=st.sampled_from(list(TIME_HEADINGS)),
    outlet=st.sampled_from(list(OUTLET_HEADINGS)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(4)),
    title=st.sampled_from(["", "Column run 3", "# feed 400 mg/L, 25 °C"]),
    remark_at=st.integers(2, 7),
)
def test_any_usual_way_of_saving_gives_the_same_curve(
    time, outlet, marks, encoding, newline, order, title, remark_at
):
    names = [time, outlet, "T (°C)", "Sample"]
    values = [TIME / TIME_HEADINGS[time], OUTLET * OUTLET_HEADINGS[outlet], 20 + OUTLET, range(6)]
    rows = [[f"{x:.10f}".replace(".", marks[1]) for x in row] for row in np.transpose(values)]
    lines = [marks[0].join(row[k] for k in order) for row in [names, *rows]]
    lines.insert(remark_at, "pump refilled")
    curve = read(newline.join([title, *lines]).encode(encoding))
    assert_is_the_curve(curve)
    assert f"1 row of remarks, such as 'pump refilled': line {remark_at + 2}." in str(curve.notes)
    assert not curve.warnings


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (table("time,c/c0", TIME, OUTLET), "time unit", {"time_unit": "s"}),
        (table("t (m),c/c0", TIME / 60, OUTLET), "time unit", {"time_unit": "min"}),
        (table("t_s,c/c0", TIME + 5e4, OUTLET), "--start first", {"start": "first"}),
        (table("Time,c/c0", stamps("%H:%M"), OUTLET), "hours and minutes", {"time_unit": "h"}),
        (table("t_s,c", TIME, OUTLET * 5), "no concentration unit", {"concentration_unit": "mM"}),
        (table("t_s,c (ppm)", TIME, OUTLET * 400), "in water", {"concentration_unit": "mg/l"}),
        (
            table("t_s,Absorbance", TIME, OUTLET * 0.8),
            "no concentration unit",
            {"concentration_unit": "500 mg/L"},
        ),
        (
            table("t_s,A c/c0,B c/c0", TIME, OUTLET**2, OUTLET),
            "could be the outlet",
            {"concentration_column": "b c"},
        ),
        (
            table("t_s,t_h,c/c0", TIME, TIME / 60, OUTLET),
            "disagree",
            {"time_column": 1},
        ),
        (
            table("x,c/c0,pH", TIME, OUTLET, 7 + OUTLET),
            "no heading names the time",
            {"time_column": "x", "time_unit": "s"},
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(text, cause, remedy):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert_is_the_curve(read(text, **remedy))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (table("t_s,c/c0", TIME, OUTLET), {"start": "noon"}, "--start 'noon'"),
        (table("t_s,c/c0", TIME, OUTLET), {"start": 1e6}, "fewer than 3"),
        (table("t_s,c/c0", TIME, OUTLET * 100), {}, "line 3 has c/c_in = 5"),
        (table("t_s,c/c0", TIME, [*OUTLET[:-1], -999]), {}, "line 7"),
        (table("t_s,c/c0", [*TIME, *TIME], [*OUTLET, *OUTLET]), {}, "again at line 8"),
        (table("t_s,1-c/c0", TIME, 1 - OUTLET), {}, "no concentration unit"),
        (table("t_s,feed (mg/L)", TIME, 400 + OUTLET), {}, "inlet"),
        (table("Mass (g),c/c0", TIME, OUTLET), {"time_unit": "s"}, "no heading names the time"),
        (
            table("t,c/c0", stamps("%d/%m/%Y %H:%M", datetime.datetime(2024, 2, 1, 23)), OUTLET),
            {},
            "order of day and month",
        ),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "damaged"),
    ],
)
def test_what_cannot_be_right_is_refused(text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_columns_that_repeat_or_qualify_the_curve_are_no_rivals():
    header = "Clock,t (h),t (min),C0 (mg/L),C (mg/L),C/C0,SD C/C0,ln(C/C0)"
    times = stamps("%H:%M:%S"), TIME / 3600, TIME / 60
    others = 400 - OUTLET, OUTLET * 400, OUTLET, OUTLET**2, np.log(OUTLET + 1e-3)
    assert_is_the_curve(read(table(header, *times, *others)))


@pytest.mark.parametrize("order", [[5, 4, 3, 2, 1, 0], [0, 2, 3, 4, 5, 1], [3, 0, 5, 1, 4, 2]])
def test_rows_are_sorted_aloud(order):
    curve = read(table("t_s,c/c0", TIME[order], OUTLET[order]))
    assert_is_the_curve(curve)
    assert "The rows were sorted by time." in curve.notes


def test_rows_without_a_reading_are_counted():
    curve = read(table("n,t_s,c/c0", range(8), [*TIME, 9500, 9900], [*OUTLET, "", "<LOD"]))
    assert_is_the_curve(curve)
    assert "Skipped 2 rows without a time or a concentration: lines 8, 9." in curve.notes


@pytest.mark.parametrize("word", ["<0.01", "< LOD", "n.d.", "BDL", "n/a", "#DIV/0!", "0.01*"])
@pytest.mark.parametrize("count", [1, 8])
def test_words_in_place_of_readings_are_named_in_a_warning(word, count):
    times = [*range(count), *(TIME + 10)]
    curve = read(table("t_s,c/c0", times, [word] * count + OUTLET.tolist()))
    assert_is_the_curve(curve, TIME + 10)
    assert curve.warnings[0].startswith(f"{count} row") and repr(word) in curve.warnings[0]


def test_a_first_row_without_a_reading_still_starts_the_clock():
    curve = read(table("Time,c/c0", stamps("%H:%M:%S"), ["n.d.", *OUTLET[1:]]))
    assert curve.time.tolist() == TIME[1:].tolist()


def test_a_time_that_is_not_understood_is_named_in_a_warning():
    curve = read(table("t_s,c/c0", [0, "ca. 400", *TIME[1:]], [0, 0.01, *OUTLET[1:]]))
    assert_is_the_curve(curve)
    assert "line 3" in curve.warnings[0] and "'ca. 400'" in curve.warnings[0]


def test_flags_override_headings_and_say_so():
    text = table("Time (min),c (g/L)", TIME / 3600, OUTLET * 400)
    curve = read(text, time_unit="h", concentration_unit="mg/L")
    assert_is_the_curve(curve)
    assert sum("overrides" in note for note in curve.notes) == 2
    agreed = read(
        table("t (h),c (mg/L)", TIME / 3600, OUTLET * 400),
        time_unit="hours",
        concentration_unit="mg/l",
    )
    assert "overrides" not in str(agreed.notes)
