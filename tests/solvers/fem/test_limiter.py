"""The limiter keeps the integral, and acts only near an excess."""

from functools import cache

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.solvers.fem.assembly import vector
from packsorb.solvers.fem.limiter import Limiter

SLACK = 0.009


@cache
def cube():
    space = fem.functionspace(dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 12, 3, 3), ("P", 2))
    x = space.tabulate_dof_coordinates()[:, 0]
    return Limiter(space), vector(ufl.TestFunction(space) * ufl.dx), x


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(0.01, 0.3), st.sampled_from([1 + SLACK, np.inf]))
def test_a_ringing_front_is_brought_within_bounds_with_its_integral(seed, ringing, high):
    limiter, volumes, x = cube()
    noise = np.random.default_rng(seed).uniform(-ringing, ringing, len(x))
    before = (x < 0.3) + noise * (abs(x - 0.3) < 0.1)
    c = before.copy()
    moved = limiter(c, volumes, (-SLACK, high), 1)
    assert -SLACK <= c.min() < c.max() <= high
    assert volumes @ c == pytest.approx(volumes @ before, abs=1e-14)
    assert moved >= abs(volumes) @ abs(before - np.clip(before, -SLACK, high)) * (1 - 1e-12)
    assert c[x > 0.8] == pytest.approx(0, abs=1e-12)
    nearby = before + 1e-8 * noise
    limiter(nearby, volumes, (-SLACK, high), 1)
    assert nearby == pytest.approx(c, abs=1e-5)


def test_a_field_within_bounds_is_left_alone():
    limiter, volumes, x = cube()
    c = x.copy()
    assert limiter(c, volumes, (-SLACK, 1 + SLACK), 1) == 0
    assert np.array_equal(c, x)
