"""The flow on the kernels, and the transport after it, on thin cells and on several ranks."""

import numpy as np
import pytest

import packsorb
from packsorb.solvers.algebra import linear

BED = {"packing.kind": "random", "packing.particle_radius": 0.0032, "column.length": 0.016}
ITERATIVE = {"run.solver": "iterative"}


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path / "cache"))


def test_the_flow_converges_quickly_on_the_thin_cells_of_a_random_bed():
    keys = BED | ITERATIVE | {"run.boundary_layers": "always", "run.end_time": 1e-3}
    assert 0 < packsorb.simulate("layered-10", overrides=keys).summary["flow_iterations"] < 130


def test_a_flow_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(linear, "MOST_ITERATIONS", 10)
    with pytest.raises(packsorb.ComputationError, match="flow did not converge"):
        packsorb.simulate("cubic-12", overrides=ITERATIVE)


def test_the_iterations_hardly_grow_with_the_bed():
    keys = ITERATIVE | {"run.end_time": 1}
    short, long = (
        packsorb.simulate("cubic-12", overrides=keys | {"column.length": length}).summary
        for length in (0.084, 2.688)
    )
    assert 0 < long["flow_iterations"] <= 1.4 * short["flow_iterations"]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [3, 8])
def test_more_ranks_give_the_same_answer_in_about_as_many_iterations(packsorb_cli, tmp_path, ranks):
    keys = BED | ITERATIVE | {"fluid.diffusivity": 5e-7, "run.end_time": 1000}
    keys["run.time_tolerance"] = 2e-5  # the steps differ with the ranks, and so does their error
    options = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    options += ["--out", tmp_path / "many", "--no-report"]
    packsorb_cli("simulate", "layered-10", *options, ranks=ranks, env={"PACKSORB_CACHE": tmp_path})
    one, many = (
        packsorb.simulate("layered-10", overrides=keys),
        packsorb.load_result(tmp_path / "many"),
    )
    assert one.summary["smoothed_share"] > 0
    assert many.pressure_drop == pytest.approx(one.pressure_drop, rel=2e-5)
    assert np.max(abs(many.outlet_flux_mean - one.outlet_flux_mean)) < 1e-4
    for count in ("flow_iterations", "linear_solves"):
        assert 0 < many.summary[count] < 1.4 * one.summary[count]
