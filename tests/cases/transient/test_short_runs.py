"""What only a run's last few steps show."""

from itertools import pairwise

from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)

import packsorb
from packsorb.solvers.stepping.jacobian import Jacobian
from packsorb.solvers.stepping.sorption_step import SorptionStep

SHORT = {"column.length": 0.042, "averaged.diffusivity_ratio": 0.87}


def test_a_few_steps_whose_estimate_fails_keep_their_result(monkeypatch):
    monkeypatch.setattr(SorptionStep, "aside", lambda *_: None)
    keys = SHORT | {"run.end_time": 1e-3, "run.output_interval": 1e-3}
    run = packsorb.simulate("cubic-12", overrides=keys)
    assert run.summary["time_steps"] < 16
    assert run.summary["outlet_error"] is None
    assert any("could not be estimated" in warning for warning in run.summary["warnings"])


def test_a_short_last_step_of_a_settled_run_keeps_the_factors(monkeypatch):
    keys = SHORT | {"run.solver": "iterative", "run.output_interval": 1, "run.symmetry": "none"}
    solve, seen = Jacobian.solve, []

    def noting(self, alpha, *rest):
        found = solve(self, alpha, *rest)
        if self.system.coarse:
            seen.append((alpha, self.factorisations))
        return found

    monkeypatch.setattr(Jacobian, "solve", noting)
    run = packsorb.simulate("cubic-12", overrides=keys)
    jumps = [(a[1], b[1]) for a, b in pairwise(seen[-6:]) if b[0] > 30 * a[0]]
    assert jumps and all(before == after for before, after in jumps)
    assert run.summary["saturated"] and abs(run.summary["mass_balance_error"]) < 1e-9
