"""The elements in a meshed grain, against a cube whose slowest mode is known."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import eigsh

from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh
from packsorb.geometry.meshes.solid import Solid, subdivide
from packsorb.solvers.equations.meshed_grains import assemble


def cube(order=range(8)):
    """The unit cube in six cells. It is wet at x = 0 and y = 0, and cut elsewhere."""
    order, nodes = np.array(order), np.empty((8, 3))
    nodes[order] = list(itertools.product((0, 1), repeat=3))
    paths = [np.cumsum([0, *steps]) for steps in itertools.permutations((1, 2, 4))]
    cells = np.sort(order[paths], axis=1)
    tags = Boundary.GRAIN * np.all(nodes[cells[:, FACE_VERTICES], :2] == 0, axis=2).any(axis=2)
    in_fluid = np.where(nodes[:, :2].min(axis=1) == 0, np.arange(8), -1)
    return Solid(Mesh(nodes, cells, tags), in_fluid, np.zeros(6, int), 1.0)


def test_the_slowest_mode_converges_at_fourth_order():
    errors = []
    for parts in (4, 8):
        fine = subdivide(cube(), parts)
        volumes, stiffness = assemble(fine.points, fine.cells)
        free = np.flatnonzero(~fine.is_wet)
        masses = sparse.diags_array(volumes[free])
        rate = eigsh(stiffness[free][:, free], 1, masses, sigma=0)[0][0]
        errors.append(abs(rate / (np.pi**2 / 2) - 1))
    assert errors[0] < 1e-3
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.4)


@settings(max_examples=20)
@given(st.permutations(range(8)), st.integers(1, 4))
def test_the_parts_fit_together_and_hold_quadratics(order, parts):
    fine = subdivide(cube(order), parts)
    volumes, stiffness = assemble(fine.points, fine.cells)
    x, y, z = fine.points.T
    assert volumes.min() > 0 and volumes @ (x * y * z) == pytest.approx(1 / 8)
    inner = np.all(abs(fine.points - 0.5) < 0.5 - 1e-6, axis=1)
    assert (stiffness @ (x * x + y * z))[inner] == pytest.approx(-2 * volumes[inner])
    assert np.array_equal(fine.is_wet, np.minimum(x, y) < 1e-9)
    assert (fine.from_corners @ fine.points)[fine.is_wet] == pytest.approx(fine.points[fine.is_wet])
