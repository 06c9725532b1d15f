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

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import EDGE_VERTICES, FACE_VERTICES, shape_element
from packsorb.kernels.bubbles import BubbleForms, cell_factors
from packsorb.kernels.convection import Convection, Element
from packsorb.solvers.fem.domain import Domain, owned
from packsorb.solvers.fem.unknowns import Unknowns, by_cells

_CHUNK = 512  # cells at a time, whose arrays stay in the processor's cache
_QUADRATURE = 6  # the least at which a linear field leaves no residual in a cubic cell
_UPPER = np.triu_indices(10)
_PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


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
def _products() -> tuple[np.ndarray, np.ndarray]:
    """The matrices that take a cell's volumes, and its metric, to its entries among bubbles."""
    values, *slopes = bubble_table(_rule()[0])
    pairs = [slopes[i][:, :, None] * slopes[j][:, None] for i, j in _PAIRS]
    pairs[3:] = [each + each.mT for each in pairs[3:]]
    mass = _rule()[1] @ (values[:, :, None] * values[:, None]).reshape(-1, 100) / _rule()[1].sum()
    stiffness = np.reshape(pairs, (-1, 10, 10))[:, *_UPPER]
    return mass.reshape(10, 10).astype("f4"), np.ascontiguousarray(stiffness, "f4")


class Bubbles:
    """In the mesh's unit. Vectors over the ``unknowns`` are whole once they are added up.

    ``numbers`` and ``signs`` (10, cells) are those of each cell's bubbles, first the edges'. The
    cells' factors take 1 kB each. Unless they are to be kept, they are found anew at each use.
    """

    def __init__(self, domain: Domain, velocity: fem.Function, speed: float, keep: bool) -> None:
        shapes, self._velocity, self._speed = domain.shapes, velocity, speed
        cubic, names = domain.space(3), np.asarray(domain.mesh.geometry.input_global_indices)
        ends = names[shapes.cells[:, :4]][:, EDGE_VERTICES]
        turned = np.pad(ends[..., 0] > ends[..., 1], ((0, 0), (0, 4)))
        places = np.append(np.arange(4, 16, 2), np.arange(16, 20)) + turned
        marks = dolfinx.la.vector(cubic.dofmap.index_map)
        marks.array[np.take_along_axis(cubic.dofmap.list, places, axis=1)] = 1
        self.unknowns = Unknowns(cubic, marks.array[: owned(cubic)], by_cells(cubic))
        numbers = np.ascontiguousarray(np.take_along_axis(self.unknowns.of_cells, places, axis=1))
        del self.unknowns.of_cells
        self.numbers, self.signs = numbers.T, np.where(turned, np.int8(-1), np.int8(1)).T
        points, weights = _rule()
        self._flow = Convection(
            weights,
            Element.of(_table(shapes.degree, points), shapes.cells),
            np.ascontiguousarray(shapes.nodes),
            Element.of(_table(3, points), velocity.function_space.dofmap.list),
        )
        self._forms = BubbleForms(
            Element.of(_table(2, points), domain.space(2).dofmap.list),
            Element.of(bubble_table(points), numbers),
            np.ascontiguousarray(turned, np.uint8),
        )
        self._parts = [slice(at, at + _CHUNK) for at in range(0, len(ends), _CHUNK)]
        self._kept = self._factors(slice(None)) if keep else None

    def residuals(self, c: Floats, rate: Floats, diffusivity: float) -> tuple[Floats, Floats]:
        """For quadratics c and ∂c/∂t with their ghosts, this rank's shares of two forms:

        ∫ b (∂c/∂t + u·∇c) + 𝒟∇c·∇b          and          ∫ v ∂c/∂t + (𝒟∇c − u c)·∇v
        """
        found = np.zeros(self.unknowns.count), np.zeros(len(c))
        for each in self._each():
            self._forms.add_residuals(*each, diffusivity, (c, rate), found)
        return found

    def transported(self, surplus: Floats, diffusivity: float, size: int) -> Floats:
        """∫ (𝒟∇e − u e)·∇v for bubbles e, at the ``size`` nodes of this rank's quadratics."""
        found = np.zeros(size)
        for each in self._each():
            self._forms.add_transported(*each, diffusivity, surplus, found)
        return found

    def stiffness(self, diffusivity: float, delays: Floats) -> "Stiffness":
        """∫ 𝒟∇b·∇b′ + τ (u·∇b)(u·∇b′).

        τ is the share ``delays`` of the time in which the flow crosses the cell.
        """
        found, volumes = np.empty((len(delays), len(_UPPER[0])), "f4"), np.empty(len(delays), "f4")
        diagonals = np.zeros((2, self.unknowns.count), "f4")
        for part, factors in self._each():
            metric, flux = diffusivity * factors[:, 4:], factors[:, 1:4].swapaxes(0, 1).copy()
            if delays[part].any():
                crossing = (abs(flux).sum(axis=0) + abs(flux.sum(axis=0))) / 2
                along = flux * (delays[part, None].astype("f4") / (crossing + 1e-30))
                for k, (i, j) in enumerate(_PAIRS):
                    metric[:, k] += along[i] * flux[j]
            found[part] = metric.reshape(len(metric), -1) @ _products()[1]
            volumes[part] = factors[:, 0].sum(axis=1)
            own = found[part, np.equal(*_UPPER)], np.outer(volumes[part], np.diag(_products()[0]))
            for diagonal, values in zip(diagonals, own, strict=True):
                np.add.at(diagonal, self.numbers.T[part].ravel(), values.ravel())
        return Stiffness(self._forms, found, volumes, *diagonals)

    def _each(self) -> Iterator[tuple[slice, np.ndarray]]:
        for part in self._parts:
            yield part, self._factors(part) if self._kept is None else self._kept[part]

    def _factors(self, part: slice) -> np.ndarray:
        return cell_factors(self._flow, self._velocity.x.array, self._speed, part)


@dataclass(frozen=True, eq=False)
class Stiffness:
    """This rank's share of a matrix among bubbles, to which α ∫ b b′ is added as it is used.

    That term takes the cells to be straight.
    """

    forms: BubbleForms
    of_cells: np.ndarray
    volumes: np.ndarray
    own_diagonal: np.ndarray
    mass_diagonal: np.ndarray

    def diagonal(self, alpha: float) -> Floats:
        return self.own_diagonal + alpha * self.mass_diagonal.astype(float)

    def times(self, alpha: float, values: Floats) -> Floats:
        found = np.zeros(len(values))
        self.forms.add_among(self.of_cells, self.volumes, _products()[0], alpha, values, found)
        return found
