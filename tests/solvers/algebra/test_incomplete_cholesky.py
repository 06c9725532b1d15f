"""The multigrid smoother gets the fill that thin cells need, and no more."""

from mpi4py import MPI

import numpy as np
import pytest

import packsorb
from packsorb.solvers.algebra import linear
from packsorb.solvers.algebra.incomplete_cholesky import factor_options
from packsorb.solvers.fem.assembly import sparse_matrix


def ring(closing):
    """Four nodes in a ring. At ``closing`` = 2 this is Kershaw's example of a breakdown."""
    dense = 3 * np.eye(4) - 2 * np.eye(4, k=1) - 2 * np.eye(4, k=-1)
    dense += 1.5 * (closing < 0) * np.eye(4)
    dense[0, 3] = dense[3, 0] = closing
    assert np.linalg.eigvalsh(dense).min() > 0
    rows, columns = np.nonzero(dense)
    return sparse_matrix(MPI.COMM_SELF, rows, columns, dense[rows, columns], (4, 4))


@pytest.mark.parametrize(("closing", "fill"), [(-2.0, 0), (2.0, 1)])
def test_only_a_breakdown_adds_fill(closing, fill):
    assert factor_options(ring(closing))["pc_factor_levels"] == fill


def test_the_flow_converges_quickly_on_the_thin_cells_of_a_random_bed(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path))
    monkeypatch.setattr(linear, "MOST_ITERATIONS", 200)
    bed = {"packing.kind": "random", "packing.particle_radius": 0.0032, "column.length": 0.016}
    run = {"run.boundary_layers": "always", "run.solver": "iterative", "run.end_time": 1e-3}
    assert 0 < packsorb.simulate("layered-10", overrides=bed | run).summary["flow_iterations"] < 130
