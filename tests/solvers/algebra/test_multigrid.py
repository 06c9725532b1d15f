"""One cycle is a good inverse, at any size and in any units."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

from packsorb.solvers.algebra.linear import gmres_cycle, solve_krylov
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.fem.assembly import sparse_matrix


def duct(length, peclet):
    """Upwinded advection and diffusion on 6 × 6 × ``length`` nodes, held at the ends."""
    along = sparse.diags_array(
        [-1.0 - peclet, 2.0 + peclet, -1.0], offsets=[-1, 0, 1], shape=2 * [length]
    )
    across = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(6, 6)).toarray()
    across[0, 0] = across[-1, -1] = 1
    return sparse.coo_array(sparse.kronsum(sparse.kronsum(*2 * [sparse.coo_array(across)]), along))


def iterations(matrix):
    cycle = Multigrid()
    cycle.take(sparse_matrix(MPI.COMM_SELF, matrix.row, matrix.col, matrix.data, matrix.shape))
    exact = np.random.default_rng(0).random(matrix.shape[0])
    found, count = solve_krylov("gmres", matrix.dot, cycle, matrix @ exact, MPI.COMM_SELF, 1e-10)
    assert found == pytest.approx(exact, abs=1e-7)
    return count


@pytest.mark.parametrize("peclet", [0, 5])
def test_a_duct_twenty_times_as_long_takes_few_more_iterations(peclet):
    assert iterations(duct(1000, peclet)) <= iterations(duct(50, peclet)) + 8


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_units_beyond_single_precision_change_nothing(unit):
    matrix = sparse.coo_array(duct(50, 1) + 1e4 * sparse.eye_array(1800))  # no coarser level
    assert iterations(unit * matrix) == iterations(matrix)


def test_a_cycle_of_gmres_gains_what_it_is_asked_to():
    matrix = (duct(5, 1) + sparse.eye_array(180)).astype(np.float32)
    given, basis = np.random.default_rng(0).random(180), np.empty((60, 180), np.float32)
    basis[0] = given
    found, count = gmres_cycle(matrix.dot, basis, MPI.COMM_SELF, 1e-3)
    assert found.dtype == np.float32 and count < 59
    assert 1e-4 < np.linalg.norm(matrix @ found - given) / np.linalg.norm(given) < 1.01e-3
