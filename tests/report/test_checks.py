"""Each check goes red in a real run: by a setting where one can do it, or else by a fault."""

from functools import cache

import pytest

import packsorb
from packsorb.report.checks import run_checks
from packsorb.solvers.stepping import jacobian, sorption_step

SMALL = {"column.length": 0.028, "averaged.diffusivity_ratio": 0.7}
FAST = {"fluid.diffusivity": 1e-8, "run.boundary_layers": "none"}
FAST |= {"run.end_time": 20, "run.output_interval": 1}
# Hardly any uptake or dispersion, so the feed's jump reaches the outlet as a jump.
JUMP = {"averaged.dispersion": 1e-14, "run.resolution": "coarse"}
JUMP |= {"adsorbent.adsorption_rate": 1e-9, "adsorbent.desorption_rate": 1e-7}
JUMP |= {"run.end_time": 9, "run.output_interval": 0.01}
RUNS = {
    "sound": ("pore", {"fluid.density": 0.1}),
    "flat": ("pore", {"run.geometry_order": 1}),
    "fast": ("pore", FAST),
    "unsmoothed": ("pore", FAST | {"run.smoothing": "none"}),
    "dense": ("pore", {"fluid.density": 1.2, "run.inertia": "none", "run.end_time": 1}),
    "jump": ("1d", JUMP),
}
BY_SETTING = {
    "first moment": "flat",
    "solid volume": "flat",
    "concentration at the nodes": "unsmoothed",
    "effect on the outlet of smoothing": "fast",
    "error of the 3D outlet curve": "fast",
    "Reynolds": "dense",
    "error of the 1D curve": "jump",
}
LEAK, SHIFT = "mass balance error", "uniform shift"


@cache
def run(name):
    model, keys = RUNS[name]
    return packsorb.simulate("cubic-12", overrides=SMALL | keys, model=model)


def passed(result, words):
    (check,) = [check for check in run_checks(result) if words in check.name]
    return check.passed


def test_a_sound_run_fails_none_and_each_is_tried_below():
    tried = [*BY_SETTING, LEAK, SHIFT]
    assert False not in [passed(run("sound"), words) for words in tried]
    assert len(list(run_checks(run("sound")))) == len(tried)


@pytest.mark.parametrize("words", BY_SETTING)
def test_a_setting_turns_it_red(words):
    assert passed(run(BY_SETTING[words]), words) is False


def test_a_leak_turns_the_mass_balance_red(monkeypatch):
    start = sorption_step.SorptionStep.__init__

    def leaky(self, system, *others):
        system.transport.axpy(1e-3, system.storage)  # the solute decays, unrecorded
        start(self, system, *others)

    monkeypatch.setattr(sorption_step.SorptionStep, "__init__", leaky)
    result = packsorb.simulate("cubic-12", overrides=SMALL | {"run.end_time": 500})
    assert passed(result, LEAK) is False
    assert any("off balance" in warning for warning in result.summary["warnings"])


def test_sloppy_solves_are_caught_though_the_shift_closes_the_balance(monkeypatch):
    solve = jacobian.weighted_gmres

    def sloppy(*arguments):
        change, iterations = solve(*arguments)
        return None if change is None else change + 1e-2, iterations

    monkeypatch.setattr(jacobian, "weighted_gmres", sloppy)
    keys = SMALL | {"run.solver": "iterative", "run.end_time": 500}
    result = packsorb.simulate("cubic-12", overrides=keys)
    assert passed(result, SHIFT) is False and passed(result, LEAK)
