import numpy as np
import pytest
from curve_samples import OUTLET, TIME, assert_is_the_curve, read, table
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError


def long_table(series, heading="type", order=None, shift=0):
    """``series`` gives each label's c/c_in. A label may hold {} for the sample's number."""
    rows = [
        (label.format(n), TIME[n] + shift * k, 400 * np.broadcast_to(levels, 6)[n])
        for n in range(6)
        for k, (label, levels) in enumerate(series.items())
    ]
    rows = [rows[k] for k in order] if order else rows
    return table(f"{heading},t (s),c (mg/L)", *zip(*rows, strict=True))


@settings(max_examples=60)
@given(
    labels=st.sampled_from(
        [
            ("effluent", "influent"),
            ("Outlet", "Feed"),
            ("out", "in"),
            ("EFF-{}", "INF-{}"),
            ("GAC effluent", "GAC influent"),
            ("Ablauf", "Zulauf"),
            ("Column A", "Influent"),
            ("", "inlet"),
            ("1", "influent"),
        ]
    ),
    order=st.permutations(range(12)),
    shift=st.sampled_from([0, 60]),
)
def test_the_rows_of_the_inlet_are_left_out_aloud(labels, order, shift):
    order = [k for k in order if k % 2] + list(range(0, 12, 2)) if shift else order
    curve = read(long_table(dict(zip(labels, [OUTLET, 1], strict=True)), order=order, shift=shift))
    assert_is_the_curve(curve)
    assert "Skipped 6 rows marked" in str(curve.notes)


@pytest.mark.parametrize("order", [None, [*range(0, 12, 2), *range(1, 12, 2)]])
@pytest.mark.parametrize(
    ("heading", "series", "shift", "choice"),
    [
        ("compound", {"PFOA": OUTLET, "PFOS": OUTLET**2}, 0, "pfoa"),
        ("port", {"1": OUTLET, "2": OUTLET**2}, 0, "port=1"),
        ("C0 (mg/L)", {"400": OUTLET, "200": OUTLET / 2}, 0, "1=400"),
        ("where", {"after": OUTLET, "before": 1}, 60, "after"),
        ("sample", {"A-{}": OUTLET, "B-{}": 1}, 0, "A"),
    ],
)
def test_other_series_need_a_choice(heading, series, shift, choice, order):
    text = long_table(series, heading, order, shift)
    with pytest.raises(InputError, match="--series") as refusal:
        read(text)
    assert_is_the_curve(read(text, series=(choice,)))
    assert len(read(text, series=("all",)).time) == 12
    for advised in str(refusal.value).split('"')[1::2]:
        assert len(read(text, series=(advised,)).time) == 6


def test_several_labels_narrow_the_choice():
    series = {"A,x,effluent": OUTLET, "A,x,influent": 1, "A,y,effluent": 0.1, "B,x,effluent": 0.5}
    assert_is_the_curve(read(long_table(series, "bed,dye,type"), series=("A", "x")))


@pytest.mark.parametrize(("heading", "second"), [("replicate", OUTLET**2), ("bed", OUTLET + 0.01)])
def test_replicates_and_series_that_agree_are_fitted_together_with_a_warning(heading, second):
    curve = read(long_table({"1": OUTLET, "2": second}, heading))
    assert len(curve.time) == 12 and "--series" in curve.warnings[0]


@pytest.mark.parametrize(
    "labels",
    [
        ["AB", "CD"] * 3,
        ["feed"] * 3 + ["wash"] * 3,
        [7.0, 7.1] * 3,
        ["", "influent tank refilled", "", "", "out of range", ""],
    ],
)
def test_labels_along_one_curve_leave_it_whole(labels):
    curve = read(table("t_s,c/c0,label", TIME, OUTLET, labels))
    assert_is_the_curve(curve)
    assert not curve.warnings


def test_a_lone_sample_of_the_feed_is_left_out_and_any_other_is_named():
    text = table(
        "sample,t_s,c/c0", ["Feed", *(f"S{n}" for n in range(6))], [0, *TIME], [1, *OUTLET]
    )
    assert_is_the_curve(read(text))
    assert "marked 'standard', 's' in column 1" in str(read(text.replace("Feed", "Standard")).notes)


def test_series_without_labels_are_pointed_out():
    curve = read(long_table({"": OUTLET, " ": 1}))
    assert "several series" in curve.warnings[0]


def test_a_label_that_no_row_has_is_refused():
    with pytest.raises(InputError, match="'C' is not the label"):
        read(long_table({"A": OUTLET, "B": 1}), series=("C",))
