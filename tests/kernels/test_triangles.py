"""The tree of triangles, against distances that are found one by one."""

import numpy as np
import pytest
import trimesh
from scipy.optimize import minimize

from packsorb.kernels.triangles import Tree


def soup(seed, count):
    draw = np.random.default_rng(seed)
    corners = draw.random((count, 1, 3)) + 0.2 * draw.normal(size=(count, 3, 3))
    return corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3), draw.integers(3, size=count)


@pytest.mark.parametrize("longest", [None, 0.1])
@pytest.mark.parametrize("is_own", [True, False])
def test_the_nearest_point_is_that_of_all_triangles(is_own, longest):
    (points, triangles, tags), asked = soup(0, 60), np.random.default_rng(1).random((30, 3))
    found, which = Tree(points, triangles, tags, longest).nearest(asked, 1, is_own)
    chosen = np.flatnonzero((tags == 1) == is_own)
    for point, nearest, triangle in zip(asked, found, which, strict=True):
        every = trimesh.triangles.closest_point(points[triangles[chosen]], [point] * len(chosen))
        best = np.argmin(np.linalg.norm(every - point, axis=1))
        assert nearest == pytest.approx(every[best], abs=1e-12) and triangle == chosen[best]


def test_nothing_is_found_beyond_the_reach_and_a_segment_is_a_triangle():
    tree = Tree(np.array([[0.0, 0, 0], [2, 0, 0]]), np.array([[0, 1, 1]]), np.array([0]))
    found, which = tree.nearest(np.array([[0.5, 0.3, 0], [0.5, 2, 0]]), 0, reach=1.0)
    assert found.tolist() == [[0.5, 0, 0], [0.5, 2, 0]] and which.tolist() == [0, -1]


@pytest.mark.parametrize("seed", range(12))
def test_the_gap_between_two_triangles_is_the_least_of_a_convex_problem(seed):
    corners = np.random.default_rng(seed).normal(size=(6, 3))
    signed = corners * np.repeat([1, -1], 3)[:, None]
    sums = [{"type": "eq", "fun": lambda w, k=k: w[k : k + 3].sum() - 1} for k in (0, 3)]
    options = {"bounds": [(0, 1)] * 6, "constraints": sums, "tol": 1e-14}
    least = minimize(lambda w: np.sum((w @ signed) ** 2), np.full(6, 1 / 3), **options).fun
    tree = Tree(corners, np.arange(6).reshape(2, 3), np.arange(2))
    assert tree.gaps(9.0) == pytest.approx([np.sqrt(least)] * 2, abs=1e-5)
