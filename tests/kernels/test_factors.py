"""The incomplete factors, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from packsorb.kernels.factors import Factors, Triangles, aggregate


def dominant(size, seed, is_symmetric):
    generator = np.random.default_rng(seed)
    pattern = generator.random((size, size)) < 0.1
    dense = generator.normal(size=(size, size)) * (pattern | pattern.T & (seed % 2 == 0))
    dense = dense + dense.T if is_symmetric else dense
    return dense + np.diag(1 + abs(dense).sum(axis=0) + abs(dense).sum(axis=1))


def factors_of(dense, threshold):
    size = len(dense)
    return Factors(Triangles.of(sparse.csr_array(dense), np.arange(size), np.ones(size)), threshold)


def inverse(factors):
    columns = np.eye(factors.size)
    for column in columns:
        factors.solve(column)
    return columns.T


@given(st.integers(0, 60), st.integers(0, 999), st.booleans())
def test_without_a_threshold_they_are_exact_in_any_order_and_scale(size, seed, is_symmetric):
    dense, generator = dominant(size, seed, is_symmetric), np.random.default_rng(seed)
    order, scale = generator.permutation(size), generator.uniform(0.5, 2, size)
    factors = Factors(Triangles.of(sparse.csr_array(dense), order, scale), 0.0)
    meant = (scale[:, None] * dense * scale)[order][:, order]
    assert inverse(factors) @ meant == pytest.approx(np.eye(size), abs=1e-5)


@pytest.mark.parametrize("threshold", [0.03, 0.003])
def test_what_they_leave_out_is_below_the_threshold(threshold):
    dense = dominant(80, 1, False)
    factors, sizes = factors_of(dense, threshold), np.sqrt(np.diag(dense))
    missing = abs(np.linalg.inv(inverse(factors)) - dense) / np.outer(sizes, sizes)
    assert threshold / 2 < missing.max() < 1.1 * threshold
    assert factors.entries < factors_of(dense, 0.0).entries


def test_the_sweeps_in_parts_solve_three_fields_as_one():
    factors = factors_of(dominant(50, 2, True), 0.01)
    fields = np.random.default_rng(0).normal(size=(50, 4)).astype(np.float32) * [1, 1, 1, 0]
    expected, fields = inverse(factors) @ fields, fields.astype(np.float32)
    for first, end in (0, 20), (20, 50):
        factors.sweep_down(fields, first, end)
    for first, end in (30, 50), (0, 30):
        factors.sweep_up(fields, first, end)
    assert fields == pytest.approx(expected, abs=1e-6)
    assert not fields[:, 3].any()


def test_a_breakdown_lowers_the_threshold():
    """The matrix is definite, but would not be without its small entries."""
    dense = np.array([[1, 0.8, 0.4], [0.8, 1, 0.8], [0.4, 0.8, 1]])
    factors = factors_of(dense, 0.5)
    assert factors.threshold < 0.5 and factors.raised == 0
    assert np.linalg.eigvalsh(inverse(factors)).min() > 0


def test_groups_follow_the_strong_couplings():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30))
    matrix = sparse.csr_array(sparse.block_diag([sparse.kronsum(line, 1e-4 * line), [[1.0]]]))
    groups = aggregate(matrix, matrix.diagonal() ** -0.5, 0.03)
    assert groups[-1] == -1 and groups[:-1].min() == 0
    assert 2 <= np.bincount(groups[:-1]).min() <= np.bincount(groups[:-1]).max() <= 5
    assert len({(group, node // 30) for node, group in enumerate(groups[:-1])}) == groups.max() + 1
