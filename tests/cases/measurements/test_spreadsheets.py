import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from curve_samples import (
    CASE,
    OUTLET,
    TIME,
    assert_is_the_curve,
    workbook,
)

from packsorb.base import InputError
from packsorb.cases.measurements.curve_files import CurveOptions, read_curve


@pytest.mark.parametrize(
    "readings",
    [
        TIME.tolist(),
        [datetime.timedelta(seconds=time) for time in TIME],
        [datetime.datetime(2024, 5, 6, 23, 45) + datetime.timedelta(seconds=t) for t in TIME],
    ],
)
def test_a_workbook_is_read_from_the_sheet_with_the_curve(tmp_path, readings):
    rows = [[None, time, outlet] for time, outlet in zip(readings, OUTLET, strict=True)]
    path = workbook(
        tmp_path / "run.csv",
        notes=[["bed mass", 2.5]],
        data=[["Run 3"], [], [None, "time", "c/c0"], [None, "s", "-"], *rows],
    )
    assert_is_the_curve(read_curve(path, CASE))


def test_an_old_binary_workbook_is_read_with_its_dates_and_error_cells():
    curve = read_curve(Path(__file__).parents[2] / "data" / "curve.xls", CASE)
    assert_is_the_curve(curve)
    assert "#N/A" in curve.warnings[-1]


def test_two_sheets_with_curves_need_a_choice(tmp_path):
    first, second = ([["t_s", "c/c0"], *zip(TIME, c, strict=True)] for c in (OUTLET**2, OUTLET))
    path = workbook(tmp_path / "runs.xlsx", first=first, second=second)
    with pytest.raises(InputError, match="'first', 'second'"):
        read_curve(path, CASE)
    with pytest.raises(InputError, match="no such sheet"):
        read_curve(path, CASE, CurveOptions(sheet="third"))
    assert_is_the_curve(read_curve(path, CASE, CurveOptions(sheet="second")))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path / "big.xlsx", data=[[1, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr("packsorb.cases.formats.spreadsheets.MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit"):
        read_curve(path, CASE)


def styled(path, heading, times, levels, time_style="General", level_style="General"):
    book = openpyxl.Workbook()
    book.active.append([*heading.split(","), "Notes"])
    for row in zip(times, levels, strict=True):
        book.active.append(row)
        time, level = book.active[book.active.max_row][:2]
        time.number_format, level.number_format = time_style, level_style
    book.save(path / "run.xlsx")
    return read_curve(path / "run.xlsx", CASE)


@pytest.mark.parametrize(
    ("heading", "scale", "style"),
    [
        ("C/C0 (%)", 1, "0.0%"),
        ("C/C0", 1, "0%"),
        ("C/C0 (%)", 100, '0.0"%"'),
        ("C/C0 (%)", 100, r"0.0\%"),
        ("C/C0 (%)", 100, "0.00"),
        ("Concentration", 400, '0.0 "mg/L"'),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(tmp_path, heading, scale, style):
    assert_is_the_curve(styled(tmp_path, f"t_s,{heading}", TIME, scale * OUTLET, level_style=style))


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm"])
def test_a_duration_keeps_its_days(tmp_path, style):
    times = 40 * TIME
    assert_is_the_curve(styled(tmp_path, "Time,C/C0", times / 86400, OUTLET, style), times)


def test_dates_and_times_of_day_in_two_columns(tmp_path):
    rows = [[datetime.date(2024, 3, 1 + n), datetime.time(8 + 2 * n), OUTLET[n]] for n in range(6)]
    path = workbook(tmp_path / "run.xlsx", data=[["Date", "Time", "C/C0"], *rows])
    assert_is_the_curve(read_curve(path, CASE), 26 * 3600 * np.arange(6))
