"""Means and point values of a field, for which no rank needs more than its own part."""

from collections.abc import Iterable

import basix
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse import csr_array

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary, sector_images
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.geometry.meshes.slicing import basis_values, locate, positions, slice_mesh
from packsorb.geometry.packings.column import Column
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.fem.assembly import vector
from packsorb.solvers.fem.domain import Domain

#: A plane is moved by this much, in mesh units, so that it cuts cells and not their faces.
NUDGE = 1e-7
_SAMPLES = 1_000_000


def outlet_mean(domain: Domain, space: fem.FunctionSpace) -> LinearMap:
    """The area mean over the outlet. Like the other probes, it gives this rank's share."""
    shares = vector(ufl.TestFunction(space) * domain.ds(6, Boundary.OUTLET))
    shares /= domain.comm.allreduce(shares.sum())
    return lambda values: shares @ values


def section_means(domain: Domain, space: fem.FunctionSpace, places: Floats) -> LinearMap:
    """The means over the fluid in the planes x = ``places``, in metres from inlet to outlet."""
    levels = places / domain.unit + np.where(places < places.max(), NUDGE, -NUDGE)
    slices = slice_mesh(domain.shapes, np.array([1.0, 0, 0]), levels)

    def integrals(cells: Integers, triangles: Floats) -> tuple[Integers, Floats]:
        a, b, c = np.moveaxis(positions(domain.shapes, cells, triangles), 1, 0)
        areas = np.abs(np.cross(b - a, c - a)[:, 0], dtype=float)
        midpoints = (triangles + np.roll(triangles, 1, axis=1)) / 2
        return cells, areas[:, None] * sum(basis_values(degree, np.moveaxis(midpoints, 1, 0)))

    degree = space.element.basix_element.degree
    return _means(space, (integrals(*each) for each in slices))


def point_values(domain: Domain, space: fem.FunctionSpace, points: Floats) -> LinearMap:
    """The values at points of the whole column, in metres; NaN inside a grain."""
    images = np.concatenate([points @ image for image in sector_images(domain.mirrors)])
    target, cells, found = locate(domain.shapes, images / domain.unit)
    basis = basis_values(space.element.basix_element.degree, found)
    chosen = (target % len(points) == i for i in range(len(points)))
    return _means(space, ((cells[own], basis[own]) for own in chosen))


def axial_velocity_profile(
    domain: Domain, velocity: fem.Function, column: Column, span: tuple[float, float], edges: Floats
) -> Floats:
    """The mean of u_x over the fluid between wall distances ``edges``, for x within ``span``."""
    shapes, space = domain.shapes, velocity.function_space
    order = int(np.clip(2 * np.cbrt(_SAMPLES / domain.cell_count), 3, 20))
    points, weights = map(np.asarray, basix.make_quadrature(basix.CellType.tetrahedron, order))
    basis = basis_values(space.element.basix_element.degree, points).T
    volumes, sums = cell_volumes(shapes), np.zeros((2, len(edges) + 1))
    for cells in np.array_split(np.arange(len(volumes)), 1 + len(volumes) // 4000):
        places = domain.unit * positions(shapes, cells, points)
        within = abs(places[..., 0] - np.mean(span)) < np.ptp(span) / 2
        shares = volumes[cells, None] * weights * within
        speeds = velocity.x.array[::3][space.dofmap.list[cells]] @ basis
        rings = np.searchsorted(edges, column.wall_distance(places).ravel(), "right")
        sums += [np.bincount(rings, w.ravel(), len(edges) + 1) for w in (shares * speeds, shares)]
    flux, volume = domain.comm.allreduce(sums[:, 1:-1])
    return flux / np.where(volume > 0, volume, np.nan)


def _means(space: fem.FunctionSpace, groups: Iterable[tuple[Integers, Floats]]) -> LinearMap:
    """Each of the ``groups`` has cells, and weights for their nodes. Its mean is weighted so."""
    buffer, columns, weights = dolfinx.la.vector(space.dofmap.index_map), [], []
    for cells, shares in groups:
        summed = np.bincount(space.dofmap.list[cells].ravel(), shares.ravel())
        columns.append(np.flatnonzero(summed))
        weights.append(summed[columns[-1]])
    totals = space.mesh.comm.allreduce(np.array([own.sum() for own in weights], dtype=float))
    lengths = [len(own) for own in columns]
    entries = np.concatenate(weights) / totals.repeat(lengths), np.concatenate(columns)
    means = csr_array((*entries, np.cumsum([0, *lengths])), (len(totals), len(buffer.array)))
    empty = np.where(totals > 0, 0, np.nan)

    def read(values: Floats) -> Floats:
        buffer.array[: len(values)] = values
        buffer.scatter_forward()
        return empty + means @ buffer.array

    return read
