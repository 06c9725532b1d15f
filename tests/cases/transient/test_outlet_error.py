"""Each source of error alone is covered by a run's estimate, and not by far too much."""

import numpy as np
import pytest

import packsorb
from packsorb.solvers.stepping.sorption_step import SorptionStep

ROWS = {"run.end_time": 2000, "run.output_interval": 50, "averaged.diffusivity_ratio": 0.87}
POROUS = {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4}
SHORT = {"column.length": 0.042, "run.end_time": 600, "run.output_interval": 20}
FINER = {"run.refinement": 2, "run.base_refinement": 1, "run.geometry_order": 3}
FINER |= {"run.time_tolerance": 1e-5}


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("pore", SHORT | {"fluid.diffusivity": 2e-6}),
        pytest.param("pore", SHORT | {"fluid.diffusivity": 1.5e-7}, marks=pytest.mark.slow),
        ("pore", SHORT | {"run.time_tolerance": 3e-3}),
        ("pore", SHORT | {"run.geometry_order": 1}),
        ("pore", SHORT | POROUS | {"adsorbent.pore_diffusivity": 2e-5}),
        ("homogenized", {"fluid.diffusivity": 2e-6}),
    ],
    ids=["films", "upwinding", "time steps", "flat cells", "grains' surface", "homogenized"],
)
def test_the_estimate_is_between_the_error_and_five_times_that(model, keys):
    run, truth = (
        packsorb.simulate("cubic-12", overrides=ROWS | keys | more, model=model)
        for more in ({}, FINER)
    )
    error = abs(run.outlet_flux_mean - truth.outlet_flux_mean).max()
    assert error < run.summary["outlet_error"] < 5 * error
    assert run.tables["breakthrough"]["outlet_error"].max() == run.summary["outlet_error"]
    assert truth.summary["outlet_error"] < run.summary["outlet_error"] / 2


@pytest.mark.slow
def test_a_shell_that_the_radial_grid_misses_is_warned_of_and_refined():
    keys = ROWS | SHORT | POROUS | {"adsorbent.pore_diffusivity": 1e-8, "fluid.diffusivity": 1e-5}
    keys |= {"adsorbent.adsorption_rate": 0.05, "adsorbent.desorption_rate": 0.5}
    run = packsorb.simulate("cubic-12", overrides=keys)
    assert any("Set run.accuracy" in warning for warning in run.summary["warnings"])
    better = packsorb.simulate("cubic-12", overrides=keys | {"run.accuracy": 5e-3})
    assert better.summary["outlet_error"] < 5e-3
    error = abs(run.outlet_flux_mean - better.outlet_flux_mean).max()
    assert error < run.summary["outlet_error"] < 5 * error


def test_a_run_whose_estimate_fails_keeps_its_result_and_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(SorptionStep, "aside", lambda *_: None)
    keys = ROWS | SHORT | {"run.accuracy": 1e-3}
    run = packsorb.simulate("cubic-12", tmp_path, overrides=keys, report=False)
    assert packsorb.load_result(tmp_path).summary["outlet_error"] is None
    assert np.isnan(run.tables["breakthrough"]["outlet_error"]).all()
    assert any("could not be estimated" in warning for warning in run.summary["warnings"])
    assert run.outlet_flux_mean[-1] > 0.5
