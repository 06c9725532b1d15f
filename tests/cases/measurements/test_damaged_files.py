from contextlib import suppress

import numpy as np
import pytest
from curve_samples import OUTLET, OUTLET_HEADINGS, TIME, TIME_HEADINGS, read, stamps, table
from hypothesis import example, given, settings
from hypothesis import strategies as st

from packsorb.base import InputError

ODD_CELLS = st.sampled_from(
    [
        *["", "nan", "inf", "1e308", "-1e308", "1e-320", "0", "1,234", "<1", "٣", "²", '"', "#N/A"],
        *["12:30", "1:02:03", "99:99", "12:00 pm", "2024-02-30", "2024-02-03", "1/2/2024 3:04"],
        *["5 %", "2 min", "1e308 h", "3 mL", "4 mg/L", "n.d.", "influent", "1 Mar", "29 Feb 8 am"],
    ]
)
COLUMNS = st.one_of(
    st.just(TIME),
    st.just(OUTLET),
    st.just(stamps("%H:%M:%S")),
    st.just(stamps("%Y-%m-%d")),
    st.just(stamps("%d %b")),
    st.just([45352, 45352, 45353, 45354, 45354, 45355]),
    st.just(["influent", "a", "b"] * 2),
    st.lists(
        ODD_CELLS | st.floats() | st.floats(0, 1) | st.text(max_size=3), min_size=6, max_size=6
    ),
)
HEADINGS = st.sampled_from(
    [
        *TIME_HEADINGS,
        *OUTLET_HEADINGS,
        "",
        "time",
        "c",
        "day fraction",
        "Date",
        "Day",
        "Hour",
        "BV",
        "unit",
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "time_unit": st.sampled_from(["s", "min", "days", "week"]),
        "start": ODD_CELLS | st.floats() | st.sampled_from(["first", "2 min", "1e999 s"]),
        "end": ODD_CELLS | st.floats(),
        "date_order": st.sampled_from(["dmy", "ymd"]),
        "series": st.sampled_from([("all",), ("a",), ("1=0",)]),
        "time_column": st.integers(0, 3),
        "concentration_column": st.integers(0, 3) | HEADINGS,
        "concentration_unit": ODD_CELLS | st.sampled_from(["%", "mM", "0 mg/L", "1e305 mol/L"]),
        "baseline": st.floats(),
    },
)


def assert_valid_or_refused(content, **options):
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
def test_any_table_gives_a_curve_or_a_refusal(columns, options):
    headings, cells = zip(*columns, strict=True)
    assert_valid_or_refused(table(",".join(headings), *cells), **options)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(at=st.integers(0, 90), cut=st.integers(0, 9), junk=st.binary(max_size=6), options=OPTIONS)
@example(at=0, cut=0, junk=b"", options={"start": "-1e999"})
def test_a_damaged_file_gives_a_curve_or_a_refusal(at, cut, junk, options):
    data = table("t_s,c/c0", TIME, OUTLET).encode()
    assert_valid_or_refused(data[:at] + junk + data[at + cut :], **options)
