"""The size of a mesh among spheres, and triangles of that size on a sphere, by ``spheres.c``.

Gmsh meshes a sphere in longitude and latitude, and a contact near a pole or the seam can leave
triangles far too large to curve. Points spread on the sphere itself have no such places.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from packsorb.base import ComputationError, Floats, Integers
from packsorb.kernels.library import kernel

_SWEEPS, _FEWEST_POINTS = 40, 12
_NUMBERS_A_PATCH = 17
# Their corners, with neighbours in turn.
_OCTANTS = np.array([np.diag(signs).ravel() for signs in itertools.product((1, -1), repeat=3)])[
    [0, 1, 3, 2, 6, 7, 5, 4]
]


class Constants(NamedTuple):
    """The column, the three numbers of ``Sizes``, and the size far from any grain."""

    is_round: bool
    half_width: float
    length: float
    largest: float
    contact: float
    growth: float
    widest: float


class SizeLaw:
    """The length of an edge at any point, from its distance to the two nearest surfaces."""

    def __init__(self, constants: Constants, centres: Floats, radii: Floats) -> None:
        origin, diameter = centres.min(axis=0), 2 * radii.mean()
        spacing = max(diameter, np.cbrt(np.prod(np.ptp(centres, axis=0) + diameter) / len(radii)))
        places = ((centres - origin) / spacing).astype(np.int64)
        shape = places.max(axis=0) + 1
        boxes = np.ravel_multi_index(tuple(places.T), shape)
        starts = np.cumsum(np.bincount(boxes + 1, minlength=shape.prod() + 1))
        grains = np.column_stack([centres, radii])[np.argsort(boxes, kind="stable")].ravel()
        grid = [radii.max(), spacing], origin, shape, starts, grains
        self._numbers = np.concatenate([constants, *grid], dtype=float)

    def __call__(self, points: Floats) -> Floats:
        found = np.empty(len(points))
        kernel("spheres", "sizes")(self._numbers, len(points), np.ascontiguousarray(points), found)
        return found

    def callback(self) -> tuple[int, int]:
        """The addresses of a size callback for Gmsh's C interface, and of its data in this law."""
        address = np.zeros(1, dtype=np.int64)
        kernel("spheres", "callback")(address)
        return int(address[0]), self._numbers.ctypes.data

    def triangulate(self, centre: Floats, radius: float) -> tuple[Floats, Integers]:
        """Points on a sphere and their triangles, which are anticlockwise from outside."""
        sphere, room, patches = np.append(centre, radius), 1024, 0
        while not patches:
            room *= 4
            tree, rows = np.empty((room, _NUMBERS_A_PATCH)), np.empty((room, 4))
            tree[:8, :9] = _OCTANTS
            patches = kernel("spheres", "cover")(self._numbers, sphere, room, tree, rows)
        share = np.cumsum(rows[:patches, 3])
        count = max(math.ceil(share[-1]), _FEWEST_POINTS)
        points = rows[np.searchsorted(share, (np.arange(count) + 0.5) * share[-1] / count), :3]
        sweeps, work = _SWEEPS, np.empty(10 * count)
        while sweeps >= 0:
            triangles, twins = _hull(points)
            arrays = points, triangles, twins, work
            sweeps = kernel("spheres", "spread")(tree, sweeps, len(points), *arrays)
        return centre + radius * points, triangles


def _hull(points: Floats) -> tuple[Integers, Integers]:
    """Anticlockwise triangles, and for each of their sides the number of the side back."""
    triangles = ConvexHull(points).simplices.astype(np.int64)
    if len(triangles) != 2 * len(points) - 4:
        raise ComputationError("two points on a sphere have met")
    clockwise = np.linalg.det(points[triangles] - points.mean(axis=0)) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    start, end = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
    twins = np.empty_like(start)
    twins[np.argsort(start * len(points) + end)] = np.argsort(end * len(points) + start)
    return triangles, twins
