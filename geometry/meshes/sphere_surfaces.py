"""Triangles on a whole sphere, of any size that varies over it.

Gmsh meshes a sphere in longitude and latitude, and a contact near a pole or the seam can leave
triangles far too large to curve. Points spread on the sphere itself have no such places.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from packsorb.base import Floats, Integers

_PATCH = 0.5  # the edge of the patches that sample the size, over that size
_GRADING = 0.6  # the steepest growth of the size along the surface
_SWEEPS, _STEP, _CROWDING = 40, 0.15, 1.2


def triangulate_sphere(size: Callable[[Floats], Floats]) -> tuple[Floats, Integers]:
    """Points on the unit sphere and their triangles, with edges of about ``size(points)``."""
    middles, areas, sizes = _patches(size)
    patches = KDTree(middles)
    distances, nearby = patches.query(middles, k=16)
    for _ in range(8):
        sizes = np.min(sizes[nearby] + _GRADING * distances, axis=1)
    # An equilateral mesh has a vertex for each (√3/2) h² of area.
    share = np.cumsum(areas / (math.sqrt(3) / 2 * sizes**2))
    count = max(math.ceil(share[-1]), 12)
    points = middles[np.searchsorted(share, (np.arange(count) + 0.5) * share[-1] / count)]
    for _ in range(_SWEEPS):
        triangles = ConvexHull(points).simplices
        start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
        edges = points[end] - points[start]
        wanted = sizes[patches.query(points)[1]]
        stretch = np.linalg.norm(edges, axis=1) / (wanted[start] + wanted[end])
        # Each edge is a strut that would be somewhat longer than there is room for.
        push = edges * np.maximum(_CROWDING * np.median(stretch) / stretch - 1, 0)[:, None]
        moves = np.zeros_like(points)
        np.add.at(moves, end, push)
        np.add.at(moves, start, -push)
        points = _unit(points + _STEP * moves)
    return points, ConvexHull(points).simplices


def _patches(size: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Floats]:
    """The middles, areas and sizes of small triangles that cover the sphere, neighbours in turn."""
    triangles = np.array([np.diag(signs) for signs in itertools.product((1.0, -1.0), repeat=3)])
    triangles = _quartered(triangles[[0, 1, 3, 2, 6, 7, 5, 4]])
    places, step, done = np.arange(32.0), 1.0, []
    while len(triangles):
        middles = _unit(triangles.sum(axis=1))
        sides = triangles[:, 1:] - triangles[:, :1]
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
        sizes = size(middles)
        coarse = areas > math.sqrt(3) / 4 * (_PATCH * np.minimum(sizes, 1)) ** 2
        done.append(np.column_stack([places, middles, areas, sizes])[~coarse])
        step /= 4
        triangles = _quartered(triangles[coarse])
        places = (places[coarse, None] + step * np.arange(4)).ravel()
    table = np.concatenate(done)
    table = table[np.argsort(table[:, 0])]
    return table[:, 1:4], table[:, 4], table[:, 5]


def _quartered(triangles: Floats) -> Floats:
    points = np.concatenate([triangles, _unit(triangles + np.roll(triangles, -1, axis=1))], axis=1)
    return points[:, [[0, 3, 5], [3, 4, 5], [3, 1, 4], [5, 4, 2]]].reshape(-1, 3, 3)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
