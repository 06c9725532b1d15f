"""Bring a field back within its bounds, by passing the excess to the nodes around it."""

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array

from packsorb.base import Floats
from packsorb.solvers.fem.domain import owned

_PASSES = 8


class Limiter:
    """It keeps the field's integral, is continuous, and is the same on any number of ranks."""

    def __init__(self, space: fem.FunctionSpace) -> None:
        self._comm, self._owned, self._cells = space.mesh.comm, owned(space), space.dofmap.list
        self._buffer = dolfinx.la.vector(space.dofmap.index_map)
        starts = np.arange(0, self._cells.size + 1, self._cells.shape[1])
        starts = starts.astype(np.int32 if self._cells.size < 2**31 else np.int64)
        entries = np.ones(self._cells.size, bool), self._cells.ravel(), starts
        shape = len(self._cells), len(self._buffer.array)
        self._holders = csr_array(csr_array(entries, shape).T)

    def __call__(
        self, c: Floats, volumes: Floats, bounds: tuple[float, float], level: float
    ) -> float:
        """Change c in place, and return this rank's share of the amount that was moved.

        ``volumes`` integrate c, and ``level`` is its usual size.
        """
        moved, (low, high) = 0.0, bounds
        takes = volumes > 0  # a quadratic's vertices have negative volumes, and take nothing
        for number in range(_PASSES + 1):
            out = np.flatnonzero((c < low) | (c > high))
            if not self._comm.allreduce(len(out)):
                break
            clipped = np.clip(c[out], low, high)
            amounts = volumes[out] * (c[out] - clipped)
            c[out] = clipped
            moved += float(abs(amounts).sum())
            rooms = np.minimum(high - c, level) * takes, (c - low) * takes
            if number == _PASSES:
                self._spread_widely(c, amounts.sum(), rooms[0] * np.maximum(c, 0), volumes)
                break
            for sign, room in zip((1, -1), rooms, strict=True):
                own = sign * amounts > 0
                if self._comm.allreduce(own.any(), MPI.LOR):
                    self._spread(c, out[own], amounts[own], room + 1e-6 * level * takes, volumes)
        return moved

    def _spread(
        self, c: Floats, out: np.ndarray, amounts: Floats, room: Floats, volumes: Floats
    ) -> None:
        given = np.zeros(self._owned)
        given[out] = amounts
        near = np.flatnonzero(self._with_ghosts(given))
        cells = self._cells[np.unique(self._holders[near].indices)]
        capacities = self._around(cells, room * volumes)[out]
        given[out] = amounts / np.where(capacities > 0, capacities, np.inf)
        c[out] += amounts * (capacities <= 0) / volumes[out]
        c += room * self._around(cells, given)

    def _spread_widely(self, c: Floats, amount: float, shares: Floats, volumes: Floats) -> None:
        """What found no room nearby goes to the fronts, where c is neither full nor empty."""
        shares = shares + 1e-12 * self._comm.allreduce(abs(c).max(initial=0), MPI.MAX) ** 2
        total, room = self._comm.allreduce(np.array([amount, shares @ volumes]))
        c += shares * (total / room)

    def _with_ghosts(self, values: Floats) -> Floats:
        self._buffer.array[: self._owned] = values
        self._buffer.scatter_forward()
        return self._buffer.array

    def _around(self, cells: np.ndarray, values: Floats) -> Floats:
        """For each node, the sum over those of the ``cells`` that hold it of all their values."""
        sums = self._with_ghosts(values)[cells].sum(axis=1)
        self._buffer.array[:] = 0
        np.add.at(self._buffer.array, cells.ravel(), sums.repeat(cells.shape[1]))
        self._buffer.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._buffer.array[: self._owned]
