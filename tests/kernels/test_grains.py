"""The banded elimination in a grain, against the equation that it solves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packsorb.kernels.grains import RadialStep
from packsorb.solvers.sorption.radial import radial_grid

PORES = 0.3


@given(st.integers(1, 3), st.integers(0, 3), st.integers(0, 5), st.sampled_from([0.0, 0.7]))
def test_the_profile_balances_and_its_derivatives_are_exact(solutes, elements, sites, film):
    grid, random = radial_grid(elements), np.random.default_rng(sites).random
    nodes = len(grid.weights)
    surface, shape = np.arange(nodes) == nodes - 1, (solutes, nodes, sites)
    lag, (by_c, by_q) = np.tile(np.where(surface, film, 1), (solutes, 1)), random((2, solutes))
    step = RadialStep(grid.weights, grid.stiffness, surface, lag, np.array([by_c, by_q]), PORES)
    alpha, c, held, offset = 1 + random(sites), random((solutes, sites)), *random((2, *shape))
    slope = np.eye(solutes)[..., None, None] - 0.2 * random((solutes, *shape))

    c_p, *responses = step(alpha, c, held, offset, slope)
    q = offset + np.einsum("ijns,jns->ins", slope, c_p)
    flux = grid.stiffness @ (by_c[:, None, None] * c_p + by_q[:, None, None] * q)
    balance = lag[..., None] * (alpha * grid.weights[:, None] * (PORES * c_p + q - held) + flux)
    assert balance + surface[:, None] * (c_p - c[:, None]) == pytest.approx(0 * q, abs=1e-10)
    for change, response in zip(np.eye(solutes), responses, strict=True):
        moved = step(alpha, c + change[:, None], held, offset, slope)[0]
        assert moved - c_p == pytest.approx(response, abs=1e-10)


def test_a_value_that_is_not_finite_is_a_failure():
    step = RadialStep(np.ones(1), np.zeros((1, 1)), np.ones(1), np.ones((1, 1)), np.ones((2, 1)), 1)
    ones = np.ones((1, 1, 1))
    assert step(1.0, ones[0], ones, ones, np.nan * ones[None]) is None
