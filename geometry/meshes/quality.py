"""The validity and the volume of curved cells, from their Jacobian determinants."""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import basix
import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Mesh, shape_element

_CHUNK = 2000  # cells at a time: their Jacobians then stay in the processor's cache


def jacobian_bounds(mesh: Mesh, cells: Integers | None = None) -> Floats:
    """For each cell, a lower bound on det J anywhere in it, over the straight cell's det J.

    det J is a polynomial, and no smaller than its least Bernstein coefficient. A positive bound
    therefore proves that the cell is valid, which sampling cannot.
    """
    points, to_bernstein, to_children = bernstein_tables(max(3 * (mesh.degree - 1), 1))
    bounds = [np.empty(0)]
    for ratio, _ in _determinants(mesh, points, cells):
        bound = (ratio @ to_bernstein).min(axis=1)
        loose = bound < 0.2
        bound[loose] = (ratio[loose] @ to_children).min(axis=1)
        bounds.append(bound)
    return np.concatenate(bounds)


def cell_volumes(mesh: Mesh) -> Floats:
    """The exact volume of each curved cell, in the mesh's units."""
    points, weights = basix.make_quadrature(basix.CellType.tetrahedron, 3 * (mesh.degree - 1))
    chunks = _determinants(mesh, np.asarray(points), None)
    return np.concatenate([ratio @ weights * abs(straight) for ratio, straight in chunks])


def _determinants(
    mesh: Mesh, points: Floats, cells: Integers | None
) -> Iterator[tuple[Floats, Floats]]:
    """In chunks: det J at reference points over the straight cell's, and the straight cell's."""
    gradients = np.asarray(shape_element(mesh.degree).tabulate(1, points))[1:, :, :, 0]
    connectivity = mesh.cells if cells is None else mesh.cells[cells]
    for start in range(0, len(connectivity), _CHUNK):
        nodes = mesh.nodes[connectivity[start : start + _CHUNK]]
        straight = np.linalg.det(nodes[:, 1:4] - nodes[:, :1])
        components = np.ascontiguousarray(nodes.transpose(2, 0, 1))
        a, b, c = (components @ gradient.T for gradient in gradients)
        curved = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
        yield curved / straight[:, None], straight


@cache
def bernstein_tables(degree: int) -> tuple[Floats, Floats, Floats]:
    """Lattice points, and the matrices from values there to Bernstein coefficients.

    The first matrix is for the cell; the second, for its eight children, gives a tighter bound.
    """
    powers = np.array(
        [p for p in itertools.product(range(degree + 1), repeat=4) if sum(p) == degree]
    )
    factors = math.factorial(degree) / np.array([math.prod(map(math.factorial, p)) for p in powers])

    def basis(barycentric: Floats) -> Floats:
        return factors * np.prod(barycentric[:, None, :] ** powers, axis=2)

    lattice = powers / degree
    inverse = np.linalg.inv(basis(lattice))
    children = [inverse @ basis(lattice @ child) @ inverse for child in child_cells()]
    return np.ascontiguousarray(lattice[:, 1:]), inverse.T, np.concatenate(children).T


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
