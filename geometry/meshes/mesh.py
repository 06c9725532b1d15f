"""A tetrahedral mesh of the fluid, as plain arrays."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache

import basix
import numpy as np

from packsorb.base import Floats, Integers
from packsorb.base.hashing import digest

#: The vertices of a tetrahedron's faces; face i lies opposite vertex i, as in Basix.
FACE_VERTICES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])
#: The ends of its edges, also as in Basix.
EDGE_VERTICES = np.array(basix.topology(basix.CellType.tetrahedron)[1])
#: Where the faces' vertices lie in the reference cell.
FACE_CORNERS = np.asarray(basix.geometry(basix.CellType.tetrahedron))[FACE_VERTICES]


class Boundary(IntEnum):
    """Face tags. The surface of grain i is tagged ``GRAIN + i``."""

    NONE = 0
    INLET = 1
    OUTLET = 2
    WALL = 3
    MIRROR = 4  # the plane z = 0
    SLANTED_MIRROR = 5  # that plane turned about the x axis by the sector's angle
    SEAM = 6  # where a piece of mesh is still to be joined to another
    GRAIN = 10


def is_solid(tags: Integers) -> np.ndarray:
    """Which faces lie on a grain or on the wall."""
    return (tags >= Boundary.GRAIN) | (tags == Boundary.WALL)


@cache
def shape_element(degree: int) -> basix.finite_element.FiniteElement:
    """The element that maps a cell. Its Gauss–Lobatto nodes lose the least volume on a sphere."""
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.tetrahedron, degree, basix.LagrangeVariant.gll_warped
    )


@dataclass(frozen=True, eq=False)
class Mesh:
    """Straight or curved tetrahedra, with lengths in units of ``unit`` metres.

    ``cells`` lists each cell's nodes in the order of ``shape_element``, and ``tags`` the
    ``Boundary`` of its four faces. With ``mirrors`` > 0 the mesh is the sector of angle
    π/``mirrors`` between the two mirror planes.
    """

    nodes: Floats
    cells: Integers
    tags: Integers
    unit: float = 1.0
    mirrors: int = 0

    @property
    def degree(self) -> int:
        return {4: 1, 10: 2, 20: 3, 35: 4, 56: 5}[self.cells.shape[1]]

    def fingerprint(self) -> str:
        arrays = self.nodes, self.cells.astype(np.int32), self.tags.astype(np.int32)
        return digest(self.unit, self.mirrors, *arrays)

    def face_nodes(self, cells: Integers, faces: Integers) -> Integers:
        """The nodes of the given faces of the given cells: vertices, then edges, then the rest."""
        on_face = np.array(shape_element(self.degree).entity_closure_dofs[2])
        return self.cells[cells[:, None], on_face[faces]]

    def face_corners(self, cells: Integers, faces: Integers) -> Floats:
        """The coordinates (n, 3, 3) of the vertices of the given faces of the given cells."""
        return self.nodes[self.cells[cells[:, None], FACE_VERTICES[faces]]]

    def select(self, cells: Integers | slice) -> "Mesh":
        """The mesh of some cells, without the nodes that they do not use."""
        chosen, is_used = self.cells[cells], np.zeros(len(self.nodes), dtype=bool)
        is_used[chosen] = True
        renumbered = (np.cumsum(is_used) - 1)[chosen]
        return replace(self, nodes=self.nodes[is_used], cells=renumbered, tags=self.tags[cells])


def sector_images(mirrors: int) -> list[Floats]:
    """The orthogonal matrices that take a sector to each of its copies around the axis."""
    images = []
    for turn in range(mirrors):
        cos, sin = math.cos(2 * math.pi * turn / mirrors), math.sin(2 * math.pi * turn / mirrors)
        images += [np.array([[1, 0, 0], [0, cos, -s * sin], [0, sin, s * cos]]) for s in (1, -1)]
    return images or [np.eye(3)]


def number_rows(rows: np.ndarray) -> tuple[Integers, Integers]:
    """Give equal rows equal numbers 0, 1, …; return them, and how often each number occurs."""
    is_whole = rows.dtype.kind == "i" and rows.min(initial=0) >= 0
    if is_whole and (base := int(rows.max(initial=0)) + 1) ** rows.shape[1] < 2**63:
        rows = (rows @ base ** np.arange(rows.shape[1]))[:, None]  # one key sorts far faster
    order = np.argsort(rows[:, 0]) if rows.shape[1] == 1 else np.lexsort(rows.T)
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = np.any(np.diff(rows[order], axis=0), axis=1)
    numbers = np.empty(len(rows), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, np.bincount(numbers)


def face_neighbours(cells: Integers) -> Integers:
    """For each face of each cell, the cell beyond it, or −1."""
    numbers, counts = number_rows(np.sort(cells[:, FACE_VERTICES].reshape(-1, 3), axis=1))
    own = np.arange(len(numbers)) // 4
    both = np.bincount(numbers, own).astype(np.int64)
    return np.where(counts[numbers] == 1, -1, both[numbers] - own).reshape(-1, 4)


def outer_faces(cells: Integers) -> tuple[Integers, Integers]:
    """The (cell, face) pairs of the faces that belong to one cell only."""
    cell, face = np.nonzero(face_neighbours(cells) < 0)
    return cell, face
