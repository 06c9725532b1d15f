"""Fast flows: the run says when its mesh is too coarse, and finer meshes settle."""

import numpy as np
import pytest

import packsorb

RANDOM = {"packing.kind": "random", "packing.particle_radius": 0.0032, "column.length": 0.016}


def test_a_random_bed_is_warned_of_though_its_cell_peclet_number_is_low():
    keys = RANDOM | {"fluid.diffusivity": 1.7e-7, "run.end_time": 30, "run.output_interval": 15}
    summary = packsorb.simulate("layered-10", overrides=keys).summary
    assert summary["cell_peclet"] < 5
    assert any("outlet curve may be off" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_two_ranks_agree_with_one_on_thin_cells(packsorb_cli, tmp_path):
    settings = {
        "fluid.diffusivity": 1.5e-7,
        "run.smoothing": "none",
        "run.solver": "iterative",
        "run.end_time": 200,
        "run.output_interval": 20,
        "run.time_tolerance": 1e-5,
    }
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    options += ["--out", tmp_path / "two", "--no-report"]
    packsorb_cli("simulate", "layered-10", *options, ranks=2, env={"PACKSORB_CACHE": tmp_path})
    one = packsorb.simulate("layered-10", overrides=settings)
    two = packsorb.load_result(tmp_path / "two")
    assert one.outlet_flux_mean[-1] > 0.01
    assert two.outlet_flux_mean == pytest.approx(one.outlet_flux_mean, abs=1e-4)
    for key in ("cell_peclet", "edge_to_film"):
        assert two.summary[key] == pytest.approx(one.summary[key], rel=1e-4)
    # The error's own steps are solved only to a tenth of it.
    assert two.summary["outlet_error"] == pytest.approx(one.summary["outlet_error"], rel=0.15)


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_at_peclet_1000_the_outlet_curve_settles_within_its_bounds():
    study = packsorb.converge("layered-10", overrides={"fluid.diffusivity": 4.6e-8})
    rows = min(len(run.time) for run in study.mesh_runs)
    curves = [run.outlet_flux_mean[:rows] for run in study.mesh_runs]
    first, second = abs(np.diff(curves, axis=0)).max(axis=1)
    assert second < first / 4
    assert second < 1e-3
    for run in study.mesh_runs:
        assert -0.02 <= run.summary["min_concentration"] < run.summary["max_concentration"] <= 1.02
