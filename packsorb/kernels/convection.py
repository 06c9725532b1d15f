"""The convection of momentum. The form N(a, x) is in the C file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.factors import Triangles
from packsorb.kernels.library import kernel

_LANES = 8


class Element(NamedTuple):
    """Shape functions at the points of a rule, and each cell's nodes. −1 stands for no node."""

    table: np.ndarray
    cells: Integers

    @classmethod
    def of(cls, values: Floats, cells: Integers) -> "Element":
        """``values`` (4, points, nodes) are the functions, and then their three derivatives."""
        blocks = _in_blocks(values.transpose(2, 0, 1)).transpose(2, 0, 1, 3)
        return cls(np.ascontiguousarray(blocks), np.ascontiguousarray(cells, np.int32))


@dataclass(frozen=True, eq=False)
class Convection:
    """On cells of the ``shape`` through the ``points``. Fields are (nodes, 4) in single precision.

    The carrier a always has the ``velocity``'s own numbers.
    """

    weights: Floats
    shape: Element
    points: Floats
    velocity: Element

    def add(
        self,
        a: np.ndarray,
        x: tuple[Integers, np.ndarray],
        shares: tuple[float, float],
        y: tuple[Integers, np.ndarray],
    ) -> None:
        """y += the ``shares`` of N(a, x) and of N(x, a). x and y come with their cells' nodes."""
        self._call("add_convection", a, *x, *shares, *y)

    def add_upwinded(
        self, a: np.ndarray, upwinding: float, element: Element, matrix: Triangles
    ) -> None:
        """To the triangles of a matrix whose rows start at the diagonal."""
        rows = matrix.starts, matrix.columns, matrix.upper, matrix.lower
        self._call("add_upwinded", a, upwinding, element.cells.shape[1], *element, *rows)

    def _call(self, name: str, *rest: object) -> None:
        weights, (cells, corners) = _in_blocks(self.weights), self.shape.cells.shape
        shapes = cells, len(weights), weights, corners, *self.shape, self.points
        if kernel("convection", name)(*shapes, self.velocity.cells.shape[1], *self.velocity, *rest):
            raise ValueError("the element has too many nodes for the convection kernel")


def add_general(matrix: Triangles, x: np.ndarray, y: np.ndarray) -> None:
    """y += that matrix on each component of x."""
    assert x.shape == y.shape == (len(matrix.diagonal), 4)
    rows = matrix.starts, matrix.columns, matrix.upper, matrix.lower
    kernel("convection", "add_general")(len(x), *rows, x, y)


def _in_blocks(values: Floats) -> np.ndarray:
    """With the last axis padded, and cut into rows of ``_LANES``."""
    padded = np.zeros((*values.shape[:-1], -(-values.shape[-1] // _LANES) * _LANES), np.float32)
    padded[..., : values.shape[-1]] = values
    return padded.reshape(*values.shape[:-1], -1, _LANES)
