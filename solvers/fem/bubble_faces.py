"""Quadratics and cubic bubbles on some faces of a mesh."""

import numpy as np
from scipy.sparse import csr_array

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import EDGE_VERTICES, FACE_CORNERS, FACE_VERTICES
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.solvers.fem.bubbles import Bubbles, bubble_table

# The edges of each face, each opposite the vertex in the same place.
_FACE_EDGES = np.array(
    [
        [EDGE_VERTICES.tolist().index(np.delete(face, k).tolist()) for k in range(3)]
        for face in FACE_VERTICES
    ]
)
_NODES = np.hstack([FACE_VERTICES, 4 + _FACE_EDGES])
_BUBBLES = np.column_stack([_FACE_EDGES, 6 + np.arange(4)])


class BubbleFaces:
    """Values are (points, faces), at the places ``flat`` in a triangle, which have ``weights``.

    ``numbers`` (cells, 10) name the quadratics' nodes, of which there are ``count``.
    """

    def __init__(
        self,
        bubbles: Bubbles,
        faces: tuple[Integers, Integers],
        rule: tuple[Floats, Floats],
        numbers: Integers,
        count: int,
    ) -> None:
        (cell, face), (flat, weights) = faces, rule
        self._weights, self._counts = weights.T.copy(), (count, bubbles.unknowns.count)
        self._nodes = numbers[cell, _NODES[face].T]
        self._numbers, self._signs = (
            each[_BUBBLES[face].T, cell] for each in (bubbles.numbers, bubbles.signs)
        )
        first, *others = FACE_CORNERS[0]
        points = first + flat @ (others - first)
        self._quadratics = basis_values(2, points)[:, _NODES[0]]
        self._bubbles = bubble_table(points)[0][:, _BUBBLES[0]]

    def of_quadratic(self, nodal: Floats) -> Floats:
        return self._quadratics @ nodal.take(self._nodes)

    def of_bubbles(self, surplus: Floats) -> Floats:
        return self._bubbles @ (surplus.take(self._numbers) * self._signs)

    def against_quadratics(self, values: Floats) -> Floats:
        """This rank's share of the integral of the ``values`` times each quadratic."""
        return _sums(self._nodes, self._quadratics.T @ (self._weights * values), self._counts[0])

    def against_bubbles(self, values: Floats) -> Floats:
        local = self._bubbles.T @ (self._weights * values) * self._signs
        return _sums(self._numbers, local, self._counts[1])

    def mass(self) -> csr_array:
        """The same for each quadratic times each other."""
        pairs = (self._quadratics[:, :, None] * self._quadratics[:, None]).reshape(-1, 36)
        nodes, shape = self._nodes.T, 2 * self._counts[:1]
        places = np.repeat(nodes, 6, axis=1).ravel(), np.tile(nodes, 6).ravel()
        return csr_array(((self._weights.T @ pairs).ravel(), places), shape).copy()


def _sums(numbers: Integers, values: Floats, count: int) -> Floats:
    return np.bincount(numbers.ravel(), values.ravel(), count).astype(float, copy=False)
