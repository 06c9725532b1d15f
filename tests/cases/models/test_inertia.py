"""Steady flow with inertia, in a column and in a periodic cell."""

import json

import pytest

import packsorb
from packsorb.solvers.fem import steady_flow

#: The apparent k of the simple cubic cell at a porosity of 0.7, by NGSolve at order 4.
APPARENT = {0: 0.0105886, 10: 0.0100656, 30: 0.0095718, 60: 0.0092082}
SHORT = {"run.end_time": 1e-3, "run.resolution": "coarse", "averaged.diffusivity_ratio": 0.9}


def at_reynolds(reynolds, keys=()):
    case = packsorb.load_case("cubic-12")
    density = reynolds * case.fluid.viscosity / (case.fluid.inlet_velocity * 0.011637)
    return packsorb.load_case(case, SHORT | {"fluid.density": density} | dict(keys))


def test_the_cell_has_the_apparent_permeability_of_another_solver():
    found = packsorb.solve_cell("sc", 0.7, reynolds=60)
    assert found.apparent_k == pytest.approx(APPARENT[60], rel=1e-3)
    assert 0 < found.apparent_k_error < 5e-3 * found.apparent_k


@pytest.mark.slow
def test_two_ranks_print_the_same(packsorb_cli):
    arguments = "cell", "--lattice", "sc", "--porosity", 0.7, "--reynolds", 10, "--peclet", 5
    found = json.loads(packsorb_cli(*arguments, "--json", ranks=2).stdout)
    assert found["apparent_k"] == pytest.approx(APPARENT[10], rel=1e-3)
    assert found["dispersion"][0][0] > found["d"][0][0]


def test_inertia_follows_the_density_and_no_other_flow_is_taken_from_the_cache():
    cases = at_reynolds(0.9), at_reynolds(30), at_reynolds(30, {"run.inertia": "none"})
    slow, fast, without = (packsorb.simulate(case).summary for case in cases)
    assert [each["inertia"] for each in (slow, fast, without)] == [False, True, False]
    assert without["pressure_drop"] == pytest.approx(slow["pressure_drop"], rel=1e-9)
    assert 1.05 < fast["pressure_drop"] / slow["pressure_drop"] < 1.4
    assert any("Inertia is left out" in text for text in without["warnings"])
    assert not any("Inertia" in text for text in fast["warnings"])


def test_a_flow_that_is_not_found_is_an_error_that_says_so(monkeypatch):
    monkeypatch.setattr(steady_flow, "_MOST_ITERATIONS", 300)
    with pytest.raises(packsorb.ComputationError, match="no steady flow was found at a Reynolds"):
        packsorb.simulate(at_reynolds(2e4))
