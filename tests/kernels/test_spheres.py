"""The size law and the triangles on a sphere, against NumPy and SciPy."""

import ctypes

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from packsorb.geometry.meshes.tetrahedra import Sizes, size_law
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.random_beds import random_packing

SIZES = Sizes(0.6, 0.8, 0.7)


def bed(shape="cylinder", count=40):
    return open_contacts(random_packing(Column(shape, 40, 3.5), 1, 0, count, spread=0.3))


def plain_sizes(packing, points):
    column, x = packing.column, points[:, 0]
    distances = np.linalg.norm(points[:, None] - packing.centres, axis=2) - packing.radii
    flat = column.wall_distance(points), np.minimum(x, column.length - x)
    distances = np.column_stack([distances, *flat])
    order = np.argsort(distances, axis=1)[:, :2]
    first, second = np.take_along_axis(distances, order, axis=1).T
    radii = np.append(packing.radii, [np.inf, np.inf])[order]
    widest, radius = SIZES.largest * packing.particle_diameter / 2, radii.min(axis=1)
    with np.errstate(invalid="ignore"):
        width = np.maximum(first + second, 0) / radius
        gap = radius * (SIZES.contact * np.sqrt(width) + SIZES.growth * width)
    curved = np.where(radii[:, 0] < np.inf, radii[:, 0] * SIZES.largest + abs(first), widest)
    cap = np.where(radius * SIZES.largest < widest, widest, 1.5 * widest)
    return np.where(radius < np.inf, np.minimum(np.minimum(gap, curved), cap), widest)


@pytest.mark.parametrize(("shape", "count"), [("cylinder", 40), ("square", 60), ("square", 2)])
def test_the_size_law_finds_the_two_nearest_surfaces(shape, count):
    packing = bed(shape, count)
    points = np.random.default_rng(0).uniform([0, -3.5, -3.5], [40, 3.5, 3.5], (5000, 3))
    assert size_law(packing, SIZES)(points) == pytest.approx(plain_sizes(packing, points), 1e-10)


def test_the_callback_gives_the_same_size():
    law, double, whole = size_law(bed(), SIZES), ctypes.c_double, ctypes.c_int
    address, data = law.callback()
    callback = ctypes.CFUNCTYPE(double, whole, whole, *[double] * 4, ctypes.c_void_p)(address)
    assert callback(2, 0, 20.0, 3.4, 0.3, 9.0, data) == law(np.array([[20.0, 3.4, 0.3]]))[0]


def graded_sizes(law, centre, radius, targets):
    """The largest sizes that keep to the law and grow by at most 0.6 along the sphere."""
    directions = np.random.default_rng(0).normal(size=(4000, 3))
    directions = np.vstack([targets - centre, directions])
    points = centre + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.min(law(points) + 0.6 * cdist(points[: len(targets)], points), axis=1)


@pytest.mark.parametrize("refinement", [0.5, 1, 4])
def test_a_sphere_gets_its_convex_hull_in_sound_triangles_of_the_size(refinement):
    packing = bed()
    law = size_law(packing, SIZES.refined(refinement))
    for centre, radius in zip(packing.centres[:10], packing.radii, strict=False):
        points, triangles = law.triangulate(centre, radius)
        assert np.linalg.norm(points - centre, axis=1) == pytest.approx(radius, rel=1e-13)
        hull = ConvexHull(points)
        assert set(map(frozenset, triangles)) == set(map(frozenset, hull.simplices))
        corners = points[triangles]
        assert np.linalg.det(corners - centre).sum() / 6 == pytest.approx(hull.volume)
        edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        assert np.min(12**0.5 * np.linalg.norm(normals, axis=1) / np.sum(edges**2, axis=1)) > 0.45
        wanted = graded_sizes(law, centre, radius, corners.mean(axis=1))
        assert 0.95 < np.median(edges.mean(axis=1) / wanted) < 1.1
