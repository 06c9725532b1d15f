"""run.accuracy is met, or the run says what it reached."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb.cases.setup import resources
from packsorb.cases.transient.accuracy import Errors
from packsorb.cases.transient.checkpoints import Checkpoints

KEYS = {"column.length": 0.042, "run.end_time": 600, "run.output_interval": 20}
KEYS |= {"fluid.diffusivity": 2e-6, "averaged.diffusivity_ratio": 0.87, "run.accuracy": 5e-4}


def simulate(out=None, changes=None, **options):
    keys = KEYS | (changes or {})
    return packsorb.simulate("cubic-12", out, overrides=keys, report=False, **options)


@pytest.fixture(scope="module")
def refined():
    return simulate()


@pytest.mark.thorough
def test_the_error_is_below_the_accuracy(refined):
    assert refined.summary["rounds"] > 1
    assert refined.summary["outlet_error"] <= 5e-4
    assert refined.case.run.refinement == 1
    level = refined.summary["refinement"]
    keys = {"run.accuracy": None, "run.base_refinement": level, "run.refinement": 2 * level}
    truth = simulate(changes=keys | {"run.time_tolerance": 5e-6})
    assert refined.outlet_flux_mean == pytest.approx(truth.outlet_flux_mean, abs=5e-4)


def test_the_homogenized_model_is_refined_too():
    summary = simulate(
        changes={"run.accuracy": 2e-5, "run.refinement": 0.3}, model="homogenized"
    ).summary
    assert summary["rounds"] > 1
    assert summary["outlet_error"] <= 2e-5


def test_when_memory_ends_the_best_result_stands(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", str((resources.BYTES_A_RANK + 4e6) / 1e9))
    summary = simulate(tmp_path, {"run.accuracy": 1e-5}).summary
    (warning,) = [each for each in summary["warnings"] if "run.accuracy" in each]
    assert "memory" in warning and f"{summary['outlet_error']:.2g}" in warning
    assert summary["rounds"] > 1
    assert (tmp_path / "fields").exists()


@pytest.mark.slow
def test_a_later_round_is_resumed_on_two_ranks(refined, monkeypatch, packsorb_cli, tmp_path):
    save = Checkpoints._save

    def stop_in_the_second_round(self, run, *others):
        if self.stored_effort().round == 2 and run.history.times[-1] > 100:
            save(self, run, *others)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "_save", stop_in_the_second_round)
    with pytest.raises(KeyboardInterrupt):
        simulate(tmp_path, checkpoint_every=0)
    options = *(f"--set={k}={v}" for k, v in KEYS.items()), "--no-report", "--resume"
    done = packsorb_cli("simulate", "cubic-12", "--out", tmp_path, *options, ranks=2)
    assert "Going on from" in done.stderr
    found = packsorb.load_result(tmp_path)
    assert found.summary["rounds"] == refined.summary["rounds"]
    assert found.summary["outlet_error"] == pytest.approx(refined.summary["outlet_error"], rel=0.3)
    assert found.outlet_flux_mean == pytest.approx(refined.outlet_flux_mean, abs=1e-4)


def test_a_base_that_does_not_divide_the_refinement_is_refused():
    with pytest.raises(packsorb.InputError, match="whole multiple"):
        packsorb.load_case("cubic-12", {"run.refinement": 1.5, "run.base_refinement": 1})


@given(st.floats(1.0001, 6), st.floats(0, 1))
def test_the_gains_would_meet_the_accuracy(error, share):
    mesh, grains = Errors(error, share * error, 0).gains(1.0)
    assert max(mesh, grains) >= 1.5
    assert (1 - share) * error / mesh + share * error / grains < 1
