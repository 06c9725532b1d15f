"""The Laplacian of a vector field whose nodes are free, fixed or sliding, and its rough inverse.

Fields are (unknowns, 4), as the kernels take them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse import csr_array

from packsorb.base import Floats
from packsorb.kernels.convection import Convection, add_general
from packsorb.kernels.factors import Triangles
from packsorb.kernels.products import add_symmetric
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.fem.steady_flow import element_of
from packsorb.solvers.fem.unknowns import Unknowns, assemble

_THRESHOLD, _COARSE_THRESHOLD = 0.01, 1e-3
# At a cut, a rank's factors count this share of the other ranks' diagonal. With none, a small piece
# of a pore would float; with all, smooth flows across the cut would be held back.
_HELD = 0.3
# Linear elements help only if there are this many free vertices for each unknown. In a random bed
# at the standard resolution nearly every vertex lies on a grain.
_FEWEST_VERTICES = 0.01
_UPWINDING, _COARSE_UPWINDING = 0.08, 0.5


class Freedom(NamedTuple):
    """Each owned node's kind, and for each kind three orthogonal unit vectors or zeros.

    A node moves along those. Kind 0 is fixed, and kind 1 is free.
    """

    kinds: np.ndarray
    directions: Floats


class VectorLaplacian:
    def __init__(
        self,
        domain: Domain,
        space: fem.FunctionSpace,
        form: Callable[[fem.FunctionSpace], ufl.Form],
        freedom: Callable[[fem.FunctionSpace], Freedom],
    ) -> None:
        kinds, directions = freedom(space)
        self.unknowns = unknowns = Unknowns(space, kinds)
        self.matrix = assemble(form(space), unknowns)
        is_linear = space.element.basix_element.degree == 1
        self._space, self._threshold = space, _COARSE_THRESHOLD if is_linear else _THRESHOLD
        self._upwinding = _COARSE_UPWINDING if is_linear else _UPWINDING
        self._convected: Triangles | None = None
        self.factors = unknowns.factors(self.matrix, self._threshold, _HELD, only_swept=True)
        own = self.matrix.values[self.matrix.starts[unknowns.shared]]
        self._shares = (own / unknowns.diagonal(self.matrix)[unknowns.shared])[:, None]
        self._cut = unknowns.count - len(unknowns.shared)
        self._sliding = slice(np.count_nonzero(unknowns.kinds[: self._cut] == 1), None)
        self._projectors = (directions.mT @ directions)[unknowns.kinds[self._sliding]]
        self._coarse = None
        if not is_linear:
            linear = domain.space(1)
            counts = [np.count_nonzero(each) for each in (freedom(linear).kinds, kinds)]
            vertices, nodes = domain.comm.allreduce(np.array(counts))
            if vertices > _FEWEST_VERTICES * nodes:
                self._coarse = VectorLaplacian(domain, linear, form, freedom)
                self._lift = _interpolation(self._coarse.unknowns, unknowns, space)

    def constrain(self, field: np.ndarray) -> np.ndarray:
        """Take out, in place, what the sliding nodes cannot do."""
        if len(self._projectors):
            part = field[self._sliding, :3]
            part[:] = np.einsum("nij,nj->ni", self._projectors, part)
        return field

    def add_product(self, field: np.ndarray, result: np.ndarray) -> None:
        """Add this rank's part of it."""
        add_symmetric(self.matrix, field, result)

    def add_relaxed(self, field: np.ndarray, result: np.ndarray) -> None:
        """The same for the matrix that ``relax`` inverts."""
        if self._convected:
            add_general(self._convected, field, result)
        else:
            self.add_product(field, result)

    def convect(
        self,
        convection: Convection,
        space: fem.FunctionSpace,
        carrier: np.ndarray,
        diagonal: np.ndarray | float = 0.0,
    ) -> None:
        """Let ``relax`` allow for convection by a ``carrier`` in ``space``, and a ``diagonal``."""
        unknowns, rows = self.unknowns, self.matrix
        self._convected = None
        del self.factors
        upper, lower, first = rows.values.copy(), rows.values.copy(), rows.starts[:-1]
        both = Triangles(rows.starts, rows.columns, upper, lower, upper[first])
        element = element_of(self._space, space, unknowns.of_cells)
        convection.add_upwinded(carrier, self._upwinding, element, both)
        upper[first] += diagonal
        terms = replace(rows, values=upper), self._threshold, _HELD, lower
        self.factors = unknowns.factors(*terms, only_swept=True)
        self._convected = both
        if self._coarse:
            self._coarse.convect(convection, space, carrier)

    def relax(self, load: np.ndarray) -> np.ndarray:
        """Turn each rank's part of a load, in single precision, into the rough solution."""
        if self._coarse:
            smooth = self.constrain(self._lift @ self._coarse.relax(self._lift.T @ load))
            self.add_relaxed(-smooth, load)
        factors, add_up = self.factors, self.unknowns.add_up
        free, cut, end = int(self._sliding.start), self._cut, len(load)
        # The free nodes come first, so their factors are those of the constrained matrix.
        factors.sweep_down(load, 0, free)
        factors.sweep_down(self.constrain(load), free, cut)
        # At the cuts, each rank solves for its share of the load (Neumann–Neumann).
        add_up(load)[cut:] *= self._shares
        factors.sweep_down(load, cut, end)
        factors.sweep_up(load, cut, end)
        load[cut:] *= self._shares
        factors.sweep_up(add_up(load), free, cut)
        factors.sweep_up(self.constrain(load), 0, free)
        if self._coarse:
            load += smooth
        return load


def _interpolation(linear: Unknowns, fine: Unknowns, space: fem.FunctionSpace) -> csr_array:
    place = np.empty(fine.count + 1, dtype=np.int64)
    place[fine.of_cells.ravel()] = np.arange(fine.of_cells.size)
    cells, nodes = np.divmod(place[:-1], fine.of_cells.shape[1])
    points = space.element.basix_element.points
    weights = np.column_stack([1 - points.sum(axis=1), points]).astype(np.float32)[nodes]
    vertices = linear.of_cells[cells]
    row, corner = np.nonzero((weights > 1e-6) & (vertices >= 0))
    entries = weights[row, corner], (row.astype(np.int32), vertices[row, corner])
    return csr_array(entries, shape=(fine.count, linear.count))
