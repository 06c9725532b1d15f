"""The validity and the volume of curved cells, from their Jacobian determinants."""

from functools import cache, partial

import basix
import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Mesh, shape_element
from packsorb.kernels.curved import Jacobians, bernstein_basis, bernstein_powers

_CHUNK = 2000  # cells at a time: their Jacobians then stay in the processor's cache


def jacobian_bounds(mesh: Mesh, cells: Integers | None = None, enough: float = 0.2) -> Floats:
    """For each cell, a lower bound on det J anywhere in it, over the straight cell's det J.

    det J is a polynomial, and no smaller than its least Bernstein coefficient. A positive bound
    therefore proves that the cell is valid, which sampling cannot. A bound below ``enough`` is
    tightened on the cell's eight children.
    """
    chosen = np.arange(len(mesh.cells)) if cells is None else cells
    nodes = np.ascontiguousarray(mesh.nodes, dtype=float)
    connectivity = np.ascontiguousarray(mesh.cells, dtype=np.int64)
    bounds = np.empty(len(chosen))
    for start in range(0, len(chosen), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        least, loose = jacobians(mesh.degree).least(nodes, connectivity, chosen[chunk], enough)
        least[(least < enough) & (least > -np.inf)] = (loose @ _to_children(mesh.degree)).min(
            axis=1
        )
        bounds[chunk] = least
    return bounds


def least_jacobians(nodes: Floats, cells: Integers) -> Floats:
    """For each cell, det J of the straight cell, and a bound on that of the true one."""
    straight = np.linalg.det(nodes[cells[:, 1:4]] - nodes[cells[:, :1]])
    bounds = jacobian_bounds(Mesh(nodes, cells, np.zeros_like(cells[:, :4])))
    return np.column_stack([straight, straight * bounds])


@cache
def jacobians(degree: int) -> Jacobians:
    return Jacobians(degree, partial(_gradients, degree))


def cell_volumes(mesh: Mesh) -> Floats:
    """The exact volume of each curved cell, in the mesh's units."""
    points, weights = basix.make_quadrature(basix.CellType.tetrahedron, 3 * (mesh.degree - 1))
    gradients, volumes = _gradients(mesh.degree, np.asarray(points)), []
    for start in range(0, len(mesh.cells), _CHUNK):
        nodes = mesh.nodes[mesh.cells[start : start + _CHUNK]]
        components = np.ascontiguousarray(nodes.transpose(2, 0, 1))
        a, b, c = (components @ gradient.T for gradient in gradients)
        curved = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
        volumes.append(abs(curved @ np.asarray(weights)))
    return np.concatenate(volumes)


def _gradients(degree: int, points: Floats) -> Floats:
    table = shape_element(degree).tabulate(1, np.ascontiguousarray(points))
    return np.asarray(table)[1:, :, :, 0]


@cache
def _to_children(degree: int) -> Floats:
    """The matrix from the Bernstein coefficients of det J in a cell to those in its children."""
    order = 3 * (degree - 1)
    lattice = bernstein_powers(order) / max(order, 1)
    inverse = np.linalg.inv(bernstein_basis(order, lattice))
    return np.vstack([inverse @ bernstein_basis(order, lattice @ c) for c in child_cells()]).T


def child_cells() -> Floats:
    """The barycentric coordinates (8, 4, 4) of the vertices of a tetrahedron's eight children."""
    vertex = np.eye(4)
    corners = [[(i, j) for j in range(4)] for i in range(4)]
    ring = [(0, 2), (0, 3), (1, 3), (1, 2)]
    inner = [[(0, 1), (2, 3), ring[i - 1], ring[i]] for i in range(4)]
    return vertex[np.array(corners + inner)].mean(axis=2)


def shape_qualities(mesh: Mesh) -> Floats:
    """The mean ratio of each cell's corners: 1 for a regular tetrahedron, 0 for a flat one."""
    corners = mesh.nodes[mesh.cells[:, :4]]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    squared_edges = 16 * corners.var(axis=1).sum(axis=1)
    return 12 * (3 * volumes) ** (2 / 3) / squared_edges
