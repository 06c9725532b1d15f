"""The validity map: its table, the script that makes it, and the warning that reads it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb.cases.examples import validity_map as script
from packsorb.cases.runs import validity
from packsorb.figures.validity_figure import draw_map, mesh_errors

BEDS = validity.mapped_beds()
COARSE = {"run.resolution": "coarse"}
LAB = COARSE | {
    "packing.kind": "random",
    "packing.particle_radius": "0.4 mm",
    "averaged.porosity": 0.4,
    "averaged.diffusivity_ratio": 0.7,
}


def summary_1d(overrides):
    return packsorb.simulate("layered-10", overrides=COARSE | overrides, model="1d").summary


def doubts(summary):
    return [warning for warning in summary["warnings"] if "1D model is doubtful" in warning]


@pytest.mark.parametrize("name", script.BEDS)
def test_the_table_holds_the_scripts_grid(name):
    bed = BEDS[name]
    places = [(point["peclet"], point["damkohler"]) for point in bed["points"]]
    assert places == [(pe, da) for pe in script.PECLET for da in script.DAMKOHLER]
    for point, place in zip(bed["points"], places, strict=True):
        for variant in validity.VARIANTS:
            found = validity.expected_gap(bed, variant, *place)
            assert found == pytest.approx(point["gap"][variant])
    assert mesh_errors(bed)[-1] == bed["points"][-1]["mesh_change"] > 0


@given(st.sampled_from(sorted(BEDS)), st.floats(-30, 30), st.floats(-30, 30))
def test_the_expected_gap_stays_between_the_runs_around_it(name, log_peclet, log_damkohler):
    bed, place = BEDS[name], (math.exp(log_peclet), math.exp(log_damkohler))
    grid = validity.grid_of(bed)
    gaps = np.reshape([point["gap"]["paper"] for point in bed["points"]], (len(grid[0]), -1))
    after = [np.searchsorted(values, value) for values, value in zip(grid, place, strict=True)]
    around = gaps[tuple(slice(max(index - 1, 0), index + 1) for index in after)]
    found = validity.expected_gap(bed, "paper", *place)
    assert around.min() * (1 - 1e-9) <= found <= around.max() * (1 + 1e-9)


def test_the_papers_case_lies_on_the_map_and_gets_no_warning():
    summary = summary_1d({})
    assert not doubts(summary)
    assert summary["validity_map"]["nearest_bed"] == "layered-10"
    assert summary["validity_map"]["not_covered"] == []


def test_the_warning_foretells_a_3d_run_between_the_mapped_points():
    slow = {"fluid.diffusivity": 3e-6}  # Pe 15, Da 29
    warned = summary_1d(slow)
    solved = packsorb.simulate("layered-10", overrides=COARSE | slow).summary
    assert len(doubts(warned)) == 1 and "does not cover" not in doubts(warned)[0]
    assert not doubts(solved)
    assert solved["gap_to_1d"] > validity.BAD_GAP
    # The manual allows the interpolation a factor of 2.
    assert 0.5 < warned["validity_map"]["expected_gap"] / solved["gap_to_1d"] < 2


def test_the_warning_follows_the_variant_of_the_model():
    slow = {"fluid.diffusivity": 1.2e-6}
    assert 'With averaged.dispersion = "cell"' in doubts(summary_1d(slow))[0]
    assert not doubts(summary_1d(slow | {"averaged.dispersion": "cell"}))


def test_a_bad_case_beyond_the_mapped_flows_says_so():
    (warning,) = doubts(summary_1d({"fluid.diffusivity": 1e-9}))
    assert "Péclet number (mapped: 0.1 to 300)" in warning and "packsorb assess" in warning


def test_the_map_is_not_quoted_for_a_bed_that_it_does_not_cover(caplog):
    with caplog.at_level("INFO", "packsorb"):
        summary = summary_1d(LAB | {"fluid.diffusivity": 1e-9})
    assert not doubts(summary) and summary["validity_map"]["expected_gap"] is None
    for words in ("width in grains (20,", "length in", "packsorb assess"):
        assert words in caplog.text


@pytest.mark.parametrize(
    "overrides, difference",
    [
        ({"adsorbent.desorption_rate": 1e-3}, "curved isotherm"),
        ({"adsorbent.capacity": 0.1}, "low capacity"),
        ({"feed.steps": [[500, 0]]}, "feed"),
        ({"averaged.dispersion": 1e-4}, "averaged.dispersion"),
        ({"averaged.film": 0.1}, "averaged.film"),
    ],
)
def test_the_map_does_not_vouch_for_what_it_held_fixed(overrides, difference, caplog):
    with caplog.at_level("INFO", "packsorb"):
        assert difference in summary_1d(overrides)["validity_map"]["not_covered"]
    assert "cannot vouch" in caplog.text


def test_the_figure_has_a_panel_for_each_bed_and_model():
    assert len(draw_map(BEDS).axes) == len(BEDS) * (len(validity.DRAWN) + 1) + 2


@pytest.mark.slow
def test_the_script_gives_the_shipped_table(tmp_path, monkeypatch):
    monkeypatch.setattr(script, "PECLET", (6.0, 300.0))
    bed = script.Bed("layered-10", {})
    shipped = {(p["peclet"], p["damkohler"]): p for p in BEDS["layered-10"]["points"]}
    for point in script.map_bed(bed, tmp_path)["points"]:
        stored = shipped[point["peclet"], point["damkohler"]]
        assert point["gap"] == pytest.approx(stored["gap"], abs=0.003)
        assert point["bias"]["paper"] == pytest.approx(stored["bias"]["paper"], abs=0.01)
