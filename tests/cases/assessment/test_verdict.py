"""The rule of the verdict, the error bar, and what is planned or refused."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import packsorb
from packsorb.cases.assessment import verdict
from packsorb.cases.assessment.budget import Budget
from packsorb.cases.assessment.plan import plan_assessment
from packsorb.geometry.packings.gaps import open_contacts

TIMES = np.linspace(-5, 5, 201)
FRONT = ndtr(TIMES)[None]
SIZE = st.floats(0, 0.2)


def plan(case, most=None, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return plan_assessment(packsorb.load_case(case, keys), most, MPI.COMM_WORLD)


@given(SIZE, SIZE, SIZE, st.floats(-1, 1))
def test_a_verdict_is_true_of_every_curve_within_the_bar(own, corrected, bar, place):
    word, _ = verdict.judge(FRONT, np.full_like(FRONT, bar), FRONT + own, FRONT - corrected)
    true = place * bar
    if word == "holds":
        assert abs(own - true) <= verdict.TOLERANCE + 1e-12
    elif word == "holds with corrections":
        assert abs(corrected + true) <= verdict.TOLERANCE + 1e-12
    elif word == "fails":
        assert abs(own - true) > verdict.TOLERANCE - 1e-12
    else:
        assert abs(own - verdict.TOLERANCE) <= bar + 1e-12


def test_rows_that_miss_the_front_give_no_verdict():
    assert not verdict.unseen(FRONT, FRONT)
    assert "run.end_time" in verdict.unseen(FRONT[:, :60], FRONT[:, :60])[0]
    assert "run.output_interval" in verdict.unseen(FRONT[:, 20::55], FRONT[:, 20::55])[0]


def test_the_bar_does_not_close_where_two_curves_cross():
    change = ndtr(TIMES / 1.2)[None] - FRONT
    bar = Budget.of(FRONT, {"one": 3 * change, "other": 4 * change}).bar[0]
    assert np.all(bar >= 5 * abs(change[0]) - 1e-15)
    assert bar[100] == pytest.approx(5 * abs(change).max(), rel=0.02)
    assert bar[10] < 0.01 * bar[100]


def test_a_large_column_gets_narrower_pieces_of_its_own_grains():
    found = plan("protein", 60, packing__size_spread=0.15)
    assert found.are_poured and not found.whole and found.grains > 1e6 and found.piece_width < 6
    assert len({piece.centres.tobytes() for piece in found.pieces}) == 3
    for piece in map(open_contacts, found.pieces):
        radii = piece.true_radii
        assert piece.particles == 60 and radii.std() / radii.mean() == pytest.approx(0.15, abs=0.01)
        assert 2 * np.sum(radii**3) / np.sum(radii**2) == pytest.approx(1, abs=0.01)
    reasons = " ".join(verdict.unverified(found, None, 2e5, 30.0))
    for words in ("Reynolds number is 30", "grains long", "grains wide", "Péclet", "--max-grains"):
        assert words in reasons


def test_pieces_are_cut_from_a_bed_that_is_known():
    sizes = {"column__length": "20 mm", "column__diameter": "3.4 mm"}
    found = plan("water", 80, **sizes)
    across = found.bed.packing.centres[:, 1:] / found.diameter
    assert not found.are_poured and found.piece_width == pytest.approx(4)
    for piece in found.pieces:
        assert piece.particles == 80 and np.isin(piece.centres[:, 1:], across).all()
    measured = plan("water", 400, averaged__porosity=0.41, **sizes)
    assert measured.bed.porosity == 0.41 and measured.are_poured


@pytest.mark.parametrize("name", ["layered-155", "cubic-1500"])
def test_an_array_is_resolved_whole_or_cut_in_whole_layers(name):
    assert plan(name).whole
    (piece,) = plan(name, 60).pieces
    _, counts = np.unique(piece.centres[:, 0].round(9), return_counts=True)
    assert 30 < piece.particles <= 60 and np.ptp(counts) == 0
    assert np.all(piece.column.wall_distance(piece.centres) > piece.radii)


def test_less_memory_gives_smaller_pieces(monkeypatch):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "0.6")
    assert plan("protein").pieces[0].particles == 112
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "0.3")
    with pytest.raises(packsorb.InputError, match="Not even a small piece"):
        plan("protein")


@pytest.mark.parametrize("most", [0, 39, 100.5, "100", True])
def test_a_useless_limit_is_refused(most):
    with pytest.raises(packsorb.InputError, match="--max-grains must be"):
        packsorb.assess("water", max_grains=most)


def test_a_mesh_with_none_coarser_is_refused():
    with pytest.raises(packsorb.InputError, match=r"Raise run\.refinement"):
        plan("layered-10", run__refinement=0.4)
