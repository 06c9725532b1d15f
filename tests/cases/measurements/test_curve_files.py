import datetime
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from packsorb.base import InputError
from packsorb.cases.definition.reader import load_case
from packsorb.cases.measurements.curve_files import CurveOptions, read_curve

# The feed is 5 mol/m³, which is 400 mg/L.
CASE = load_case("layered-10", {"fluid.inlet_concentration": 5, "fluid.molar_mass": "80 g/mol"})
TIME = np.array([0, 900, 1800, 3600, 5400, 9000.0])
OUTLET = np.array([0, 0.05, 0.25, 0.5, 0.875, 0.95])

TIME_HEADINGS = {
    "time_s": 1,
    "t (sec)": 1,
    "Time [ms]": 1e-3,
    "t/min": 60,
    "Zeit in min": 60,
    "MINUTES": 60,
    "Laufdauer (h)": 3600,
    "elapsed_days": 86400,
}
OUTLET_HEADINGS = {
    "c_over_c0": 1,
    "Ct/Co": 1,
    "C/C₀ (-)": 1,
    "c_out/c_in": 1,
    "Relative concentration": 1,
    "C/C0 (%)": 100,
    "c (mol/m³)": 5,
    "conc_mol_m3": 5,
    "Phenol [mM]": 5,
    "C / µmol L-1": 5000,
    "c in mg/L": 400,
    "EFFLUENT (MG/L)": 400,
    "c_mg_per_l": 400,
    "(g/dm3)": 0.4,
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("curves") / "curve.xls"

    def read(content, case=CASE, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curve(path, case, CurveOptions(**options))

    return read


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def assert_is_the_curve(curve):
    np.testing.assert_allclose(curve.time, TIME, atol=1e-3)
    np.testing.assert_allclose(curve.outlet, OUTLET, atol=1e-9)


def stamps(form, start=datetime.datetime(2024, 2, 29, 23, 10)):
    return [(start + datetime.timedelta(seconds=time)).strftime(form) for time in TIME]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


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
    read, time, outlet, marks, encoding, newline, order, title, remark_at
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
def test_clock_readings_count_from_the_first_row_and_say_so(read, heading, readings):
    curve = read(table(f"{heading},c/c0", readings, OUTLET))
    assert_is_the_curve(curve)
    assert "--start" in curve.warnings[0]


@pytest.mark.parametrize("heading", ["time", "Time (mm:ss)"])
def test_a_stopwatch_keeps_its_zero(read, heading):
    readings = [f"{time // 60:.0f}:00" for time in TIME[1:]]
    if heading == "time":
        readings = [str(datetime.timedelta(seconds=time)) for time in TIME[1:]]
    curve = read(table(f"{heading},c/c0", readings, OUTLET[1:]))
    assert curve.time.tolist() == TIME[1:].tolist()
    assert "stopwatch" in curve.warnings[0]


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
def test_start_sets_the_zero_and_earlier_rows_are_counted(read, heading, readings, start):
    curve = read(table(f"{heading},c/c0", readings, OUTLET), start=start)
    np.testing.assert_allclose(curve.time, TIME[1:] - 900, atol=1e-3)
    assert "Skipped 1 row from before the start: line 2." in curve.notes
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
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(read, text, cause, remedy):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert_is_the_curve(read(text, **remedy))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (table("t_s,c/c0", TIME, OUTLET), {"time_unit": "min"}, "contradicts"),
        (table("t_s,c/c0", TIME, OUTLET), {"concentration_unit": "mM"}, "contradicts"),
        (table("t_s,c/c0", TIME, OUTLET), {"start": "noon"}, "--start 'noon'"),
        (table("t_s,c/c0", TIME, OUTLET), {"start": 1e6}, "fewer than 3"),
        (table("t_s,c/c0", TIME, OUTLET * 100), {}, "line 3 has c/c_in = 5"),
        (table("t_s,c/c0", TIME, [*OUTLET[:-1], -999]), {}, "line 7"),
        (table("t_s,c/c0", [*TIME, *TIME], [*OUTLET, *OUTLET]), {}, "again at line 8"),
        (table("t_s,1-c/c0", TIME, 1 - OUTLET), {}, "no concentration unit"),
        (table("t_s,feed (mg/L)", TIME, 400 + OUTLET), {}, "inlet"),
        (table("Volume (mL),c/c0", TIME, OUTLET), {"time_unit": "s"}, "no heading names the time"),
        (
            table("t,c/c0", stamps("%d/%m/%Y %H:%M", datetime.datetime(2024, 2, 1, 23)), OUTLET),
            {},
            "order of day and month",
        ),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "damaged"),
    ],
)
def test_what_cannot_be_right_is_refused(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_a_mass_unit_needs_the_molar_mass(read):
    with pytest.raises(InputError, match=r"fluid\.molar_mass"):
        read(table("t_s,c (mg/L)", TIME, OUTLET * 400), load_case("layered-10"))


def test_bare_values_are_relative_only_if_no_usual_unit_fits_them_too(read):
    text = table("", TIME, OUTLET)
    curve = read(text, time_unit="s")
    assert_is_the_curve(curve)
    assert "read as c/c_in" in curve.warnings[0]
    with pytest.raises(InputError, match="no concentration unit"):
        read(text, load_case(CASE, {"fluid.inlet_concentration": "1.1 mg/L"}), time_unit="s")


def test_columns_that_repeat_or_qualify_the_curve_are_no_rivals(read):
    header = "Clock,t (h),t (min),C0 (mg/L),C (mg/L),C/C0,SD C/C0,ln(C/C0)"
    times = stamps("%H:%M:%S"), TIME / 3600, TIME / 60
    others = 400 - OUTLET, OUTLET * 400, OUTLET, OUTLET**2, np.log(OUTLET + 1e-3)
    assert_is_the_curve(read(table(header, *times, *others)))


@pytest.mark.parametrize("order", [[5, 4, 3, 2, 1, 0], [0, 2, 3, 4, 5, 1], [3, 0, 5, 1, 4, 2]])
def test_rows_are_sorted_aloud(read, order):
    curve = read(table("t_s,c/c0", TIME[order], OUTLET[order]))
    assert_is_the_curve(curve)
    assert "The rows were sorted by time." in curve.notes


def test_rows_without_a_reading_are_counted(read):
    curve = read(table("n,t_s,c/c0", range(8), [*TIME, 9500, 9900], [*OUTLET, "", "<LOD"]))
    assert_is_the_curve(curve)
    assert "Skipped 2 rows without a time or a concentration: lines 8, 9." in curve.notes


def test_an_offset_is_pointed_out_and_taken_off_only_on_request(read):
    time = np.arange(40.0)
    outlet = np.clip(time / 20 - 0.5, 0, 1)
    text = table("t_s,c (mg/L)", time, 400 * outlet + 12)
    assert "level at c/c_in = 0.030" in read(text).warnings[0]
    np.testing.assert_allclose(read(text).outlet, outlet + 0.03)
    corrected = read(text, baseline=12)
    np.testing.assert_allclose(corrected.outlet, outlet, atol=1e-12)
    assert not corrected.warnings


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
    assert "#N/A" in curve.notes[-1]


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
    monkeypatch.setattr("packsorb.cases.measurements.spreadsheets.MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit"):
        read_curve(path, CASE)


ODD_CELLS = st.sampled_from(
    [
        *["", "nan", "inf", "1e308", "-1e308", "1e-320", "0", "1,234", "<1", "٣", "²", '"', "#N/A"],
        *["12:30", "1:02:03", "99:99", "12:00 pm", "2024-02-30", "2024-02-03", "1/2/2024 3:04"],
    ]
)
COLUMNS = st.one_of(
    st.just(TIME),
    st.just(OUTLET),
    st.just(stamps("%H:%M:%S")),
    st.just(stamps("%Y-%m-%d")),
    st.lists(
        ODD_CELLS | st.floats() | st.floats(0, 1) | st.text(max_size=3), min_size=6, max_size=6
    ),
)
HEADINGS = st.sampled_from([*TIME_HEADINGS, *OUTLET_HEADINGS, "", "time", "c", "day fraction"])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "time_unit": st.sampled_from(["s", "min", "days", "week"]),
        "start": ODD_CELLS | st.floats() | st.sampled_from(["first", "2 min", "1e999 s"]),
        "time_column": st.integers(0, 3),
        "concentration_column": st.integers(0, 3) | HEADINGS,
        "concentration_unit": ODD_CELLS | st.sampled_from(["%", "mM", "0 mg/L", "1e305 mol/L"]),
        "baseline": st.floats(),
    },
)


def assert_valid_or_refused(read, content, **options):
    with suppress(InputError):
        curve = read(content, **options)
        assert curve.time.shape == curve.outlet.shape and len(curve.time) >= 3
        assert np.isfinite(curve.time).all() and np.isfinite(curve.outlet).all()
        assert curve.time[0] >= 0 and (np.diff(curve.time) >= 0).all()


@pytest.mark.filterwarnings("error")
@settings(max_examples=400)
@given(
    columns=st.lists(st.tuples(HEADINGS | st.text(max_size=8), COLUMNS), min_size=2, max_size=4),
    options=st.just({}) | OPTIONS,
)
def test_any_table_gives_a_curve_or_a_refusal(read, columns, options):
    headings, cells = zip(*columns, strict=True)
    assert_valid_or_refused(read, table(",".join(headings), *cells), **options)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(at=st.integers(0, 90), cut=st.integers(0, 9), junk=st.binary(max_size=6), options=OPTIONS)
@example(at=0, cut=0, junk=b"", options={"start": "-1e999"})
def test_a_damaged_file_gives_a_curve_or_a_refusal(read, at, cut, junk, options):
    data = table("t_s,c/c0", TIME, OUTLET).encode()
    assert_valid_or_refused(read, data[:at] + junk + data[at + cut :], **options)
