"""The product with two matrices at once, against SciPy and on any number of ranks."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from packsorb.kernels.products import Pair, add_paired
from packsorb.solvers.algebra.paired import PairedProduct
from packsorb.solvers.fem.assembly import sparse_matrix


def two_matrices(size, density, seed):
    generator = np.random.default_rng(seed)
    first = sparse.random_array((size, size), density=density, format="csr", rng=generator)
    second = first.copy()
    second.data = generator.normal(size=first.nnz)
    return first, second, *generator.normal(size=(2, size))


@given(st.integers(1, 50), st.floats(0, 1), st.integers(0, 999), st.booleans())
def test_rows_of_any_length(size, density, seed, is_same):
    first, second, x, z = two_matrices(size, density, seed)
    z, found = x if is_same else z, np.ones(size)
    add_paired(Pair(first.indptr, first.indices, first.data, second.data), 3.0, x, z, found)
    assert found == pytest.approx(1 + 3 * first @ x + second @ z, abs=1e-12)


def test_a_row_is_blind_to_the_entries_of_the_next():
    first, second, x, _ = two_matrices(40, 0.3, 0)
    x[0], found = np.inf, np.zeros(40)
    add_paired(Pair(first.indptr, first.indices, first.data, second.data), 1.0, x, x, found)
    assert np.array_equal(np.isfinite(found), first.toarray()[:, 0] == 0)


def check(comm, cuts):
    """Each rank has the rows between two ``cuts``."""
    first, second, x, z = two_matrices(cuts[-1], 0.05, 1)
    own = slice(*cuts[comm.rank : comm.rank + 2])

    def shared(matrix):
        part = matrix[own].tocoo()
        return sparse_matrix(comm, part.row, part.col, part.data, 2 * part.shape[:1])

    unlike = sparse.csr_array(second + sparse.coo_array(([1.0], ([0], [1])), second.shape))
    assert unlike.nnz > second.nnz
    for other, is_paired in (second, True), (unlike, False):
        matrices = shared(first), shared(other)
        both, mine = PairedProduct(*matrices), x[own]
        assert bool(both._pairs) == is_paired
        assert both(2.0, mine, z[own]) == pytest.approx((2 * first @ x + other @ z)[own])
        matrices[0].scale(2)
        assert both(2.0, mine, mine) == pytest.approx((4 * first @ x + other @ x)[own])
        both.destroy()


def test_it_reads_the_matrices_in_place():
    check(MPI.COMM_SELF, [0, 800])


def test_on_three_ranks_of_which_one_has_no_rows(mpirun):
    mpirun(3, __file__)


if __name__ == "__main__":
    check(MPI.COMM_WORLD, [0, 300, 300, 800])
