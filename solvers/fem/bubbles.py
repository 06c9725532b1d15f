"""What cubic elements add to quadratic ones: a bubble on each edge and one on each face.

The forms that join the two are applied without matrices, which would double a run's memory. They
use single precision, as they only serve to estimate an error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import basix
import dolfinx
import numpy as np
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import EDGE_VERTICES, FACE_VERTICES, shape_element
from packsorb.solvers.fem.domain import Domain, owned
from packsorb.solvers.fem.unknowns import Unknowns

_CHUNK = 1024  # cells at a time, whose arrays stay in the processor's cache
_QUADRATURE = 6  # the least at which a linear field leaves no residual in a cubic cell
_PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
_SYMMETRIC = [(0, 3, 4), (3, 1, 5), (4, 5, 2)]


def bubble_table(points: Floats) -> Floats:
    """Values and gradients (4, points, 10) of λaλb(λa − λb) on edges and λaλbλc on faces."""
    element = shape_element(3)
    weights = np.column_stack([1 - np.sum(element.points, axis=1), element.points])
    a, b = np.moveaxis(weights[:, EDGE_VERTICES], 2, 0)
    nodal = np.hstack([10 * a * b * (a - b), 27 * weights[:, FACE_VERTICES].prod(axis=2)])
    return _table(3, points) @ nodal


def _table(degree: int, points: Floats) -> Floats:
    return np.asarray(shape_element(degree).tabulate(1, np.ascontiguousarray(points)))[..., 0]


@cache
def _rule() -> tuple[Floats, Floats]:
    points, weights = basix.make_quadrature(basix.CellType.tetrahedron, _QUADRATURE)
    return np.asarray(points), np.asarray(weights)


@cache
def _shapes(degree: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Values (points, nodes) and gradients (3 × points, nodes). Without a degree, the bubbles'."""
    table = (_table(degree, _rule()[0]) if degree else bubble_table(_rule()[0])).astype("f4")
    return table[0], table[1:].reshape(-1, table.shape[2])


@cache
def _products() -> tuple[np.ndarray, np.ndarray]:
    """The matrices that take a cell's volumes, and its metric, to its 100 entries among bubbles."""
    values, *slopes = bubble_table(_rule()[0])
    pairs = [slopes[i][:, :, None] * slopes[j][:, None] for i, j in _PAIRS]
    pairs[3:] = [each + each.mT for each in pairs[3:]]
    mass = _rule()[1] @ (values[:, :, None] * values[:, None]).reshape(-1, 100) / _rule()[1].sum()
    return mass.reshape(10, 10).astype("f4"), np.reshape(pairs, (-1, 100)).T.astype("f4")


@dataclass(frozen=True, eq=False)
class _Cells:
    """Weighted factors (…, points, cells): |det J|, J⁻¹u |det J|, and J⁻¹J⁻ᵀ |det J|."""

    volumes: np.ndarray
    flux: np.ndarray
    metric: np.ndarray

    def diffused(self, gradient: np.ndarray) -> np.ndarray:
        found = np.empty_like(gradient)
        for row, (a, b, c) in zip(found, _SYMMETRIC, strict=True):
            np.multiply(self.metric[a], gradient[0], out=row)
            row += self.metric[b] * gradient[1]
            row += self.metric[c] * gradient[2]
        return found


class Bubbles:
    """In the mesh's unit. Vectors over the ``unknowns`` are whole once they are added up.

    ``numbers`` and ``signs`` (10, cells) are those of each cell's bubbles, first the edges'. The
    cells' factors take 1 kB each. Unless they are to be kept, they are found anew at each use.
    """

    def __init__(self, domain: Domain, velocity: fem.Function, speed: float, keep: bool) -> None:
        self._shapes, self._velocity, self._speed = domain.shapes, velocity, speed
        cubic, names = domain.space(3), np.asarray(domain.mesh.geometry.input_global_indices)
        ends = names[self._shapes.cells[:, :4]][:, EDGE_VERTICES]
        turned = np.pad(ends[..., 0] > ends[..., 1], ((0, 0), (0, 4)))
        places = np.append(np.arange(4, 16, 2), np.arange(16, 20)) + turned
        marks = dolfinx.la.vector(cubic.dofmap.index_map)
        marks.array[np.take_along_axis(cubic.dofmap.list, places, axis=1)] = 1
        self.unknowns = Unknowns(cubic, marks.array[: owned(cubic)])
        self.numbers = np.take_along_axis(self.unknowns.of_cells, places, axis=1).T.copy()
        del self.unknowns.of_cells
        self.signs = np.where(turned, np.int8(-1), np.int8(1)).T.copy()
        self._nodes = domain.space(2).dofmap.list.T
        self._parts = [slice(at, at + _CHUNK) for at in range(0, len(ends), _CHUNK)]
        self._kept = [*map(self._factors, self._parts)] if keep else None

    def residuals(self, c: Floats, rate: Floats, diffusivity: float) -> tuple[Floats, Floats]:
        """For quadratics c and ∂c/∂t with their ghosts, this rank's shares of two forms:

        ∫ b (∂c/∂t + u·∇c) + 𝒟∇c·∇b          and          ∫ v ∂c/∂t + (𝒟∇c − u c)·∇v
        """
        (values, slopes), (tests, test_slopes) = _shapes(2), _shapes(None)
        of_bubbles, of_nodes = np.empty((2, *self.numbers.shape), "f4")
        for part, cells in self._each():
            nodal = c[self._nodes[:, part]]
            gradient = (slopes @ (nodal - nodal[0]).astype("f4")).reshape(cells.flux.shape)
            stored = cells.volumes * (values @ rate[self._nodes[:, part]].astype("f4"))
            change = stored + np.einsum("dpc,dpc->pc", cells.flux, gradient)
            flux = cells.diffused(diffusivity * gradient)
            of_bubbles[:, part] = tests.T @ change + test_slopes.T @ flux.reshape(len(slopes), -1)
            flux -= cells.flux * (values @ nodal.astype("f4"))
            of_nodes[:, part] = values.T @ stored + slopes.T @ flux.reshape(len(slopes), -1)
        return self.gathered(of_bubbles), np.bincount(self._nodes.ravel(), of_nodes.ravel(), len(c))

    def transported(self, surplus: Floats, diffusivity: float, size: int) -> Floats:
        """∫ (𝒟∇e − u e)·∇v for bubbles e, at the ``size`` nodes of this rank's quadratics."""
        (values, slopes), tests = _shapes(None), _shapes(2)[1]
        found, local = np.empty(self.numbers.shape, "f4"), self.of_cells(surplus)
        for part, cells in self._each():
            gradient = (slopes @ (diffusivity * local[:, part])).reshape(cells.flux.shape)
            flux = cells.diffused(gradient) - cells.flux * (values @ local[:, part])
            found[:, part] = tests.T @ flux.reshape(len(tests), -1)
        return np.bincount(self._nodes.ravel(), found.ravel(), size)

    def stiffness(self, diffusivity: float, delays: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's ∫ 𝒟∇b·∇b′ + τ (u·∇b)(u·∇b′), as (10, 10, cells), and its volume.

        τ is the share ``delays`` of the time in which the flow crosses the cell.
        """
        found, volumes = np.empty((100, len(delays)), "f4"), np.empty(len(delays), "f4")
        for part, cells in self._each():
            metric, flux = diffusivity * cells.metric, cells.flux
            if delays[part].any():
                crossing = (abs(flux).sum(axis=0) + abs(flux.sum(axis=0))) / 2
                along = flux * (delays[part].astype("f4") / (crossing + 1e-30))
                for row, (i, j) in zip(metric, _PAIRS, strict=True):
                    row += along[i] * flux[j]
            found[:, part] = _products()[1] @ metric.reshape(-1, metric.shape[2])
            volumes[part] = cells.volumes.sum(axis=0)
        return found.reshape(10, 10, -1), volumes

    @property
    def mass(self) -> np.ndarray:
        """∫ b b′ in a straight cell of unit volume."""
        return _products()[0]

    def of_cells(self, values: Floats) -> np.ndarray:
        return values.astype("f4", copy=False).take(self.numbers) * self.signs

    def gathered(self, local: np.ndarray) -> Floats:
        """This rank's sums of values (10, cells)."""
        return np.bincount(self.numbers.ravel(), (local * self.signs).ravel(), self.unknowns.count)

    def _each(self) -> Iterator[tuple[slice, _Cells]]:
        kept = map(self._factors, self._parts) if self._kept is None else self._kept
        return zip(self._parts, kept, strict=True)

    def _factors(self, part: slice) -> _Cells:
        def at_nodes(values: Floats, nodes: Integers) -> Floats:
            return np.moveaxis(values.take(nodes[part].T, axis=0), 2, 0)

        nodes, weights = at_nodes(self._shapes.nodes, self._shapes.cells), _rule()[1].astype("f4")
        nodes = np.ascontiguousarray(nodes - nodes[:, :1], "f4")
        columns = (_shapes(self._shapes.degree)[1] @ nodes).reshape(3, 3, len(weights), -1)
        adjugate = np.empty_like(columns)
        for d, i in np.ndindex(3, 3):
            a, b = columns[:, d - 2], columns[:, d - 1]
            adjugate[d, i] = a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]
        determinant = np.einsum("ipc,ipc->pc", adjugate[0], columns[:, 0])
        given = self._velocity.x.array.reshape(-1, 3), self._velocity.function_space.dofmap.list
        u = _shapes(3)[0] @ np.ascontiguousarray(self._speed * at_nodes(*given), "f4")
        flux = np.einsum("dipc,ipc->dpc", adjugate, u) * (weights[:, None] * np.sign(determinant))
        metric = np.array([np.einsum("ipc,ipc->pc", adjugate[i], adjugate[j]) for i, j in _PAIRS])
        metric *= weights[:, None] / abs(determinant)
        return _Cells(weights[:, None] * abs(determinant), flux, metric)
