import datetime

import numpy as np
import pytest
from curve_samples import (
    CASE,
    OUTLET,
    TIME,
    assert_is_the_curve,
    read,
    stamps,
    table,
)

from packsorb.base import InputError
from packsorb.cases.definition import load_case


@pytest.mark.parametrize(
    ("heading", "readings", "start"),
    [
        ("t (min)", TIME / 60 + 1000, 1015),
        ("t (min)", TIME / 60, "0.25 h"),
        ("Time", stamps("%H:%M:%S"), "23:25"),
        ("Time", stamps("%H:%M:%S"), "15 min"),
        ("Time", stamps("%H:%M:%S", datetime.datetime(2024, 1, 1, 23, 50)), "00:05:00"),
        ("day fraction", 0.5 + TIME / 86400 + 1e-12, "12:15"),
    ],
)
def test_start_sets_the_zero_and_earlier_rows_are_counted(heading, readings, start):
    curve = read(table(f"{heading},c/c0", readings, OUTLET), start=start)
    np.testing.assert_allclose(curve.time, TIME[1:] - 900, atol=1e-3)
    assert "Skipped 1 row from before the start: line 2." in curve.notes
    assert not curve.warnings


RINSED = [*TIME, 9900, 10800], [*OUTLET, 0.4, 0.1]
LOGGED = stamps("%d.%m.%Y %H:%M", times=RINSED[0])


@pytest.mark.parametrize(
    ("heading", "readings", "options"),
    [
        ("t (min)", np.divide(RINSED[0], 60), {"end": 150}),
        ("t (min)", np.divide(RINSED[0], 60), {"end": "2.5 h"}),
        ("t (min)", np.divide(RINSED[0], 60), {"end": "2:30:00"}),
        ("t (min)", np.divide(RINSED[0], 60) + 7, {"start": 7, "end": "157 min"}),
        ("t (d)", np.divide(RINSED[0], 86400), {"end": "150 mins"}),
        ("Logged", LOGGED, {"end": "2.5 h"}),
        ("Logged", LOGGED, {"end": "01:40"}),
        ("Logged", LOGGED, {"start": "2024-02-29 23:10", "end": "01.03.2024 01:40"}),
        ("Logged", LOGGED, {"end": "1 Mar 2024 1:40 am"}),
    ],
)
def test_end_is_the_last_reading_that_is_used(heading, readings, options):
    curve = read(table(f"{heading},c/c0", readings, RINSED[1]), **options)
    assert_is_the_curve(curve)
    assert "Skipped 2 rows from after the end: lines 8, 9." in curve.notes
    assert "rinse" not in str(curve.warnings)


def test_a_rinse_that_the_case_lacks_is_pointed_out():
    text = table("t_s,c/c0", *RINSED)
    assert "--end" in read(text).warnings[0]
    assert not read(text, load_case(CASE, {"feed.steps": [[9000, 0]]})).warnings


def test_a_time_of_day_cannot_end_a_run_of_several_days():
    with pytest.raises(InputError, match="more than one day"):
        read(table("When,c/c0", stamps("%Y-%m-%d %H:%M", times=40 * TIME), OUTLET), end="12:00")
