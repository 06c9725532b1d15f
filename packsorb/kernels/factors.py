"""Incomplete factors with a threshold, and groups of unknowns for a coarser level."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel

_NO_ROOM, _NO_MEMORY = -1, -2
_RETREAT, _RETREATS = 2.5, 3


@dataclass(frozen=True, eq=False)
class Triangles:
    """A square matrix in single precision, by its diagonal and the rows of its upper triangle.

    ``lower`` holds the transposed entries. In a symmetric matrix it is ``upper`` itself.
    """

    starts: np.ndarray
    columns: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of(cls, matrix: csr_array, order: Integers, scale: Floats) -> "Triangles":
        """Of a matrix with sorted rows, times ``scale`` on both sides, and then reordered."""
        size, given = len(order), _arrays(matrix)
        place, starts = np.empty(size, np.int32), np.empty(size + 1, np.int64)
        place[order] = np.arange(size)
        # Pages that are never written cost no memory.
        made = columns, upper, lower = [np.empty(matrix.nnz, kind) for kind in ("i4", "f4", "f4")]
        if kernel("factors", "triangles")(
            size, *given, place, scale, given[0].copy(), starts, *made
        ):
            return cls.of(_with_mirror_entries(matrix), order, scale)
        diagonal = (matrix.diagonal() * scale**2)[order].astype(np.float32)
        used = slice(starts[-1])
        return cls(starts, columns[used], upper[used], lower[used], diagonal)


class Factors:
    """A ≈ (I + L) D (I + U), without the entries below ``threshold`` times their pivots.

    Thin cells can make a pivot vanish once entries are dropped. The threshold then falls.
    Factors that are ``only_swept`` take less memory, and cannot ``solve``.
    """

    def __init__(self, matrix: Triangles, threshold: float, only_swept: bool = False) -> None:
        self._block = block = 4 if only_swept else 8
        self.size = size = len(matrix.diagonal)
        given = matrix.starts, matrix.columns, matrix.upper, matrix.lower
        starts, room = np.empty(size + 1, np.int64), 3 * len(matrix.upper) + block * size
        lowest = threshold / _RETREAT**_RETREATS
        while True:
            columns, upper = np.empty(room, np.int32), np.empty(room, np.float32)
            lower = upper if matrix.lower is matrix.upper else np.empty_like(upper)
            pivots = matrix.diagonal.copy()
            raised = kernel("factors", "factorise")(
                size, *given, threshold, block, room, starts, columns, upper, lower, pivots
            )
            if raised == _NO_MEMORY:
                raise MemoryError
            if raised == _NO_ROOM:
                room *= 3
            elif raised and threshold > 1.01 * lowest:
                threshold /= _RETREAT
            else:
                break
        self.threshold, self.entries, self.raised = threshold, int(starts[-1]), raised
        self._rows = starts, columns
        self._upper, self._lower, self._pivots = upper, lower, pivots

    def solve(self, x: Floats) -> None:
        """In place, in double precision."""
        assert x.shape == (self.size,) and self._block == 8
        values = self._upper, self._lower, self._pivots
        kernel("factors", "substitute")(self.size, *self._rows, *values, x)

    def sweep_down(self, fields: np.ndarray, first: int, end: int) -> None:
        """Some rows' part of D⁻¹ (I + L)⁻¹, in place on (size, 4) in single precision."""
        assert fields.shape == (self.size, 4) and 0 <= first <= end <= self.size
        kernel("factors", "sweep_down")(first, end, *self._rows, self._lower, self._pivots, fields)

    def sweep_up(self, fields: np.ndarray, first: int, end: int) -> None:
        """Likewise for (I + U)⁻¹."""
        assert fields.shape == (self.size, 4) and 0 <= first <= end <= self.size
        kernel("factors", "sweep_up")(first, end, *self._rows, self._upper, fields)


def aggregate(matrix: csr_array, scale: Floats, strong: float) -> Integers:
    """Each row's group, or −1 if it has none. Couplings below −``strong``, once scaled, bind."""
    groups = np.empty(matrix.shape[0], np.int32)
    kernel("factors", "aggregate")(len(groups), *_arrays(matrix), scale, strong, groups)
    return groups


def _with_mirror_entries(matrix: csr_array) -> csr_array:
    """The same matrix on a symmetric pattern."""
    entries = matrix.tocoo()
    places = np.append(entries.row, entries.col), np.append(entries.col, entries.row)
    return csr_array((np.append(entries.data, 0 * entries.data), places), matrix.shape)


def _arrays(matrix: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, columns = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return starts, columns, matrix.data
