"""Triangles of a wanted size on grains of any shape, by ``remeshing.c``.

Gmsh can remesh a surface too, but it does not keep its triangles out of a gap of 2% of a grain.
"""

from typing import NamedTuple

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel
from packsorb.kernels.triangles import Tree

SMOOTH, ON_EDGE, CORNER = range(3)
_ROUNDS = 7


class Constants(NamedTuple):
    """The column, then lengths over the grain's 3V/A, which is ``radius``."""

    is_round: bool
    half_y: float
    half_z: float
    length: float
    largest: float
    contact: float
    growth: float
    sag: float
    smallest: float
    radius: float


class Skin(NamedTuple):
    """One closed surface. Side k of a triangle starts at its corner k, and ``twins`` run back."""

    points: Floats
    normals: Floats
    kinds: Integers
    triangles: Integers
    twins: Integers
    is_sharp: np.ndarray


class ShapeLaw:
    """The sizes on the grain with this ``tag``, or on the column for a tag of −1."""

    def __init__(
        self, surface: Tree, edges: Tree, normals: Floats, constants: Constants, tag: int = -1
    ) -> None:
        self._kept = surface, edges, np.ascontiguousarray(normals, float)
        self._record = record = np.empty(len(constants) + 4, np.int64)
        record[:3] = surface.address, edges.address, self._kept[2].ctypes.data
        record[3:-1].view(float)[:], record[-1] = constants, tag

    def callback(self) -> tuple[int, int]:
        """The addresses of a size callback for Gmsh's C interface, and of its data in this law."""
        address = np.zeros(1, dtype=np.int64)
        kernel("remeshing", "callback")(address)
        return int(address[0]), self._record.ctypes.data

    def remesh(self, skin: Skin, moves: bool = True) -> tuple[Floats, Integers, np.ndarray]:
        """New points and triangles, and which of their sides are sharp.

        Unless it ``moves`` them, the points are some of those that were given.
        """
        count, given, sides = len(skin.points), skin.triangles.size, 0
        room = given + 3 * 4096
        while not sides:
            room *= 2
            points, is_sharp = np.empty((room // 3, 3)), np.empty(room, np.uint8)
            start, twin = np.empty((2, room), np.int32)
            points[:count], start[:given] = skin.points, skin.triangles.ravel()
            twin[:given], is_sharp[:given] = skin.twins.ravel(), skin.is_sharp.ravel()
            fixed = np.ascontiguousarray(skin.normals), skin.kinds.astype(np.uint8)
            law, arrays = self._record.ctypes.data, (points, *fixed, start, twin, is_sharp)
            sides = kernel("remeshing", "remesh")(law, moves * _ROUNDS, count, given, room, *arrays)
            if sides < 0:
                raise MemoryError
        kept = np.flatnonzero(start[:sides] >= 0)
        used, triangles = np.unique(start[kept], return_inverse=True)
        return points[used], triangles.reshape(-1, 3), is_sharp[kept].reshape(-1, 3) > 0
