"""The tetrahedra inside the grains, and their division into smaller ones."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from packsorb.base import Floats, Integers
from packsorb.base.hashing import digest
from packsorb.geometry.meshes.grains import surface_quadrature
from packsorb.geometry.meshes.mesh import Boundary, Mesh, number_rows, shape_element
from packsorb.geometry.meshes.quality import cell_volumes

#: A part's nodes, in barycentric coordinates: the centres of its vertices, edges, faces and itself.
NODES = np.array(
    [
        np.eye(4)[list(c)].mean(axis=0)
        for n in range(4)
        for c in itertools.combinations(range(4), n + 1)
    ]
)
# A depth s in a cell goes to this power of s, since the profiles are steep at the surface.
_GRADING = 1.5
# Orders of a cell's vertices. Each puts another pair of opposite edges at 0–2 and 1–3.
_ORDERS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])


@dataclass(frozen=True, eq=False)
class Solid:
    """A mesh in the fluid's coordinates, whose wetted faces are tagged ``GRAIN``.

    ``in_fluid`` has each wetted vertex's number in the fluid's mesh, and −1 for other nodes.
    ``bodies`` numbers the connected part to which each cell belongs. ``coarseness`` is the cells'
    typical edge over their body's 3V/A.
    """

    mesh: Mesh
    in_fluid: Integers
    bodies: Integers
    coarseness: float

    def fingerprint(self) -> str:
        return digest(self.mesh.fingerprint(), self.in_fluid.astype(np.int32))

    def emptied(self) -> "Solid":
        """Without its cells, as the other ranks hold it."""
        none = np.arange(0)
        return replace(self, mesh=self.mesh.select(none), in_fluid=none, bodies=none)


def coarseness_of(mesh: Mesh, bodies: Integers) -> float:
    volumes, (cell, face) = cell_volumes(mesh), np.nonzero(mesh.tags)
    areas = np.linalg.norm(surface_quadrature(mesh, cell, face)[1], axis=2).sum(axis=1)
    radii = 3 * np.bincount(bodies, volumes) / np.bincount(bodies[cell], areas)
    squared_edges = 8 / 3 * mesh.nodes[mesh.cells[:, :4]].var(axis=1).sum(axis=1)
    return float(np.sqrt(np.average(squared_edges / radii[bodies] ** 2, weights=volumes)))


@dataclass(frozen=True, eq=False)
class Subdivision:
    """``cells`` list their ``NODES`` among ``points``, which follow the solid's curved cells.

    ``corners`` are the points at the solid's own cells' vertices. ``in_fluid`` and ``bodies`` are
    given for each point. A point that ``is_wet`` lies on a wetted face, and its row of
    ``from_corners`` has its barycentric coordinates there. Other rows are empty.
    """

    points: Floats
    cells: Integers
    corners: Integers
    in_fluid: Integers
    bodies: Integers
    is_wet: np.ndarray
    from_corners: sparse.csr_array


def subdivide(solid: Solid, parts: int) -> Subdivision:
    """Cut each edge into ``parts``, and so each cell into ``parts``³."""
    mesh, vertices = solid.mesh, solid.mesh.cells[:, :4]
    best, patterns, whole = best_orders(mesh), children(parts), 12 * parts
    lattice = np.rint(12 * NODES @ patterns).astype(np.int32).reshape(len(_ORDERS), -1, 4)[best]
    names = (vertices[:, None].astype(np.int64) * (whole + 1) + lattice) * (lattice > 0)
    numbers, uses = number_rows(np.sort(names, axis=2).reshape(-1, 4))
    numbers, count = numbers.reshape(len(vertices), -1), len(uses)

    points, traits = np.empty((count, 3)), np.column_stack([best, solid.in_fluid[vertices] >= 0])
    kinds, group = np.unique(traits, axis=0, return_inverse=True)
    for k, kind in enumerate(kinds):
        places = (NODES @ _graded(patterns[kind[0]] / parts, kind[1:] > 0)).reshape(-1, 4)
        shapes = shape_element(mesh.degree).tabulate(0, places[:, 1:].copy())
        nodes = mesh.nodes[mesh.cells[group == k]]
        points[numbers[group == k]] = np.asarray(shapes)[0, :, :, 0] @ nodes

    corners = np.take_along_axis(numbers, np.argmax(lattice, axis=1), axis=1)
    in_fluid, bodies = np.full((2, count), -1)
    in_fluid[corners], bodies[numbers] = solid.in_fluid[vertices], solid.bodies[:, None]
    cell, node = np.nonzero(np.any((mesh.tags[:, None] >= Boundary.GRAIN) & (lattice == 0), axis=2))
    wet, first = np.unique(numbers[cell, node], return_index=True)
    weights, columns = lattice[cell[first], node[first]].ravel() / whole, corners[cell[first]]
    from_corners = sparse.csr_array((weights, (np.repeat(wet, 4), columns.ravel())), (count, count))
    from_corners.eliminate_zeros()
    cells, is_wet = numbers.reshape(-1, len(NODES)), np.isin(np.arange(count), wet)
    return Subdivision(points, cells, corners, in_fluid, bodies, is_wet, from_corners)


def best_orders(mesh: Mesh) -> Integers:
    """For each cell, which ``children`` cut its octahedra along their shortest diagonal."""
    diagonals = np.array([1, -1, 1, -1]) @ mesh.nodes[mesh.cells[:, :4][:, _ORDERS]]
    return np.argmin(np.round(np.sum(diagonals**2, axis=2), 9), axis=1)


def children(parts: int) -> Integers:
    """Freudenthal's cells for each order, by their vertices' barycentric places times ``parts``."""
    starts = np.array(list(itertools.product(range(parts), repeat=3)))
    steps = np.eye(3, dtype=int)[list(itertools.permutations(range(3)))]
    paths = starts[:, None, None] + np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    weights = -np.diff(paths.reshape(-1, 4, 3), prepend=parts, append=0)
    weights = weights[np.all(weights >= 0, axis=(1, 2))]
    return np.array([weights[..., np.argsort(order)] for order in _ORDERS])


def _graded(places: Floats, is_outer: np.ndarray) -> Floats:
    """Barycentric ``places``, drawn toward the outer vertices alike in all cells."""
    depth = np.clip(places @ ~is_outer, 1e-9, 1 - 1e-9)[..., None]
    pulled = places * np.where(
        is_outer, (1 - depth**_GRADING) / (1 - depth), depth**_GRADING / depth
    )
    return pulled / pulled.sum(axis=-1, keepdims=True)
