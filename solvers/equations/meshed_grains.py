"""The ``Interior`` of grains of any shape: finite elements on a subdivision of their tetrahedra.

The elements are quadratics with a bubble on each face and one inside, which makes 15 nodes.
Unlike plain quadratics, they keep their order with lumped, positive masses.

On the wetted surface a function is linear between the fluid's vertices, so only those are nodes.
The other faces, where the wall or an end cuts a grain, have no flux.
"""

import math
from typing import Any, NamedTuple

import basix
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from packsorb.base import Floats, Integers, fail_together
from packsorb.geometry.meshes.solid import NODES, Solid, Subdivision, subdivide
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.grain_diffusion import GrainSurface, Interior
from packsorb.solvers.fem.assembly import sparse_matrix

_CHUNK = 2000  # cells at a time
_WEIGHTS = np.repeat([17 / 5040, 2 / 315, 9 / 560, 16 / 315], [4, 6, 4, 1])


class _Share(NamedTuple):
    """A rank's nodes, first those on the surface. ``stiffness`` and ``drawn`` count all ranks'."""

    masses: Floats
    stiffness: sparse.coo_array
    numbers: Integers  # in the subdivision
    below: Integers
    depth: Floats
    drawn: Integers
    points: Floats
    cells: Integers


def edge_parts(solid: Solid, elements: float) -> int:
    """Into how many parts to cut each edge, where a sphere would get so many radial elements."""
    return math.ceil(elements * solid.coarseness)


def meshed_interior(surface: GrainSurface, solid: Solid, density: float, parts: int) -> Interior:
    """Rank 0 holds the ``solid``. Each node goes to the rank that owns the nearest vertex."""
    comm, shares = surface.domain.comm, None
    vertices = comm.gather((_input_numbers(surface), surface.masses))
    with fail_together(comm):
        if vertices:
            shares = _shares(subdivide(solid, parts), vertices, density, solid.mesh.unit)
    own: _Share = comm.scatter(shares)
    size, rows, drawn = len(own.masses), own.stiffness, len(own.drawn)
    on_surface = np.arange(size) < len(surface.masses)
    inner = (own.numbers[~on_surface] + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    picking = sparse_matrix(comm, np.arange(drawn), own.drawn, np.ones(drawn), (drawn, size))
    return Interior(
        surface,
        masses=own.masses,
        stiffness=sparse_matrix(comm, rows.row, rows.col, rows.data, (size, size)),
        on_surface=on_surface,
        keys=np.append(surface.keys, inner),
        below=own.below,
        depth=own.depth,
        drawing=lambda: (own.points, own.cells, product(picking)),
    )


def _input_numbers(surface: GrainSurface) -> Integers:
    """Those of the surface's vertices in the mesh as it was before it was shared out."""
    geometry, nodes = surface.domain.mesh.geometry, surface.linear.dofmap.list
    numbers = np.empty(nodes.max(initial=-1) + 1, dtype=np.int64)
    numbers[nodes] = np.asarray(geometry.input_global_indices)[geometry.dofmaps[0][:, :4]]
    return numbers[np.flatnonzero(surface.is_on)]


def _shares(fine: Subdivision, vertices: list[Any], density: float, unit: float) -> list[_Share]:
    """``vertices`` has each rank's numbers and masses of the surface's vertices."""
    numbers, behind = map(np.concatenate, zip(*vertices, strict=True))
    counts = [len(own) for own, _ in vertices]
    order = np.argsort(fine.in_fluid)
    outer = order[np.searchsorted(fine.in_fluid, numbers, sorter=order)]
    nodes = np.append(outer, np.flatnonzero(~fine.is_wet))
    below, depth = _places(fine, outer, nodes)
    ranks = np.repeat(np.arange(len(counts)), counts)[below]
    order = np.argsort(ranks, kind="stable")
    nodes, below, depth, ranks = nodes[order], below[order], depth[order], ranks[order]

    # Each body is stretched to the very mass that its surface stands for.
    volumes, stiffness = assemble(fine.points, fine.cells)
    wanted = np.bincount(fine.bodies[outer], behind) / (density * unit**3)
    growth = (wanted / np.bincount(fine.bodies, volumes))[fine.bodies[nodes]]
    basis = (fine.from_corners + sparse.diags_array(1.0 * ~fine.is_wet)).tocsc()[:, nodes]
    masses = density * unit**3 * growth * (volumes @ basis)
    factors = sparse.diags_array(density * unit * np.cbrt(growth))
    stiffness = sparse.csr_array(factors @ basis.T @ stiffness @ basis)

    place = np.empty(len(fine.points), dtype=np.int64)
    place[nodes] = np.arange(len(nodes))
    corners, shares = place[fine.corners], []
    for rank, first in enumerate(np.cumsum(counts) - counts):
        own = np.flatnonzero(ranks == rank)
        drawn, cells = np.unique(corners[ranks[corners[:, 0]] == rank], return_inverse=True)
        system = masses[own], stiffness[own].tocoo(), nodes[own], below[own] - first, depth[own]
        shares.append(
            _Share(*system, drawn, unit * fine.points[nodes[drawn]], cells.reshape(-1, 4))
        )
    return shares


def _places(fine: Subdivision, outer: Integers, nodes: Integers) -> tuple[Integers, Floats]:
    """For each node, the nearest ``outer`` one of its body, and 1 − (r/R)² as if in a sphere."""
    apart = np.column_stack([fine.points, 2 * np.ptp(fine.points) * fine.bodies])
    below = KDTree(apart[outer]).query(apart[nodes])[1]
    below[: len(outer)] = np.arange(len(outer))  # even if two of them coincide
    distances = KDTree(apart[fine.is_wet]).query(apart[nodes])[0]
    deepest = np.full(fine.bodies.max() + 1, 1e-300)
    np.maximum.at(deepest, fine.bodies[nodes], distances)
    return below, 1 - (1 - distances / deepest[fine.bodies[nodes]]) ** 2


def assemble(points: Floats, cells: Integers) -> tuple[Floats, sparse.csr_array]:
    """∫ v, by the rule whose points are the nodes, and ∫ ∇u·∇v."""
    places, weights = map(np.asarray, basix.make_quadrature(basix.CellType.tetrahedron, 6))
    slopes, at_nodes = _slopes(np.column_stack([1 - places.sum(axis=1), places])), _slopes(NODES)
    count, size = len(points), len(NODES)
    volumes, entries = np.empty(cells.shape), np.empty((*cells.shape, size))
    for start in range(0, len(cells), _CHUNK):
        some = slice(start, start + _CHUNK)
        nodes = points[cells[some]][:, None]
        volumes[some] = _WEIGHTS * abs(np.linalg.det(at_nodes @ nodes))
        jacobians = slopes @ nodes
        roots = np.sqrt(weights * abs(np.linalg.det(jacobians)))[..., None, None]
        gradients = (roots * np.linalg.inv(jacobians) @ slopes).reshape(len(nodes), -1, size)
        entries[some] = gradients.mT @ gradients
    cells = cells.astype(np.int32)
    pairs = np.repeat(cells, size), np.tile(cells, size).ravel()
    stiffness = sparse.csr_array((entries.ravel(), pairs), (count, count))
    return np.bincount(cells.ravel(), volumes.ravel(), count), stiffness


def _slopes(places: Floats) -> Floats:
    """The shape functions' gradients (places, 3, nodes) in the reference cell."""
    powers = (NODES > 0) * np.where(NODES == 1, 2, 1)  # λᵢ², λᵢλⱼ, λᵢλⱼλₖ and λ₀λ₁λ₂λ₃
    lowered = np.maximum(powers - np.eye(4)[:, None], 0)
    partials = powers.T * np.prod(places[:, None, None] ** lowered, axis=-1)
    to_nodal = np.linalg.inv(np.prod(NODES[:, None] ** powers, axis=-1))
    return (partials[:, 1:] - partials[:, :1]) @ to_nodal
