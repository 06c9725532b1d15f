"""Mesh an irregular bed in slabs, on all ranks at once.

The triangles on the wall and on each sphere depend on the bed alone. An even slab is meshed with a
margin and trimmed to the cells between its planes, which leaves it jagged ends. The odd slabs then
fill the space between those ends. Each also takes over the outermost cells of its neighbours, the
collars, so that it can bend all edges of its new cells without reaching another slab.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain

from mpi4py import MPI

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from packsorb.base import ComputationError, Floats, Integers, fail_together, log
from packsorb.geometry.meshes.curving import bend_onto_surfaces, curve_mesh, raise_degree
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, face_neighbours
from packsorb.geometry.meshes.slabs import Letters, Slabs, deliver, own_slabs, seam_nodes
from packsorb.geometry.meshes.surfaces import (
    Surface,
    capped,
    clear_of_grains,
    combine,
    merge_points,
    project,
)
from packsorb.geometry.meshes.tetrahedra import Sizes, fill, mesh_wall, size_law
from packsorb.geometry.meshes.untangling import untangle
from packsorb.geometry.packings.packing import Packing

# In mean radii, the unit of the mesh.
_THINNEST_SLAB, _MARGIN, _CLEARANCE = 8.0, 0.4, 0.3
_FEWEST_SPHERES = 30  # in a slab
_SHIFTS = (0.0, 0.37, -0.41)  # of the planes, at each attempt


@dataclass(frozen=True, eq=False)
class _Collar:
    """Curved cells for an odd slab, and by what its boundary differs from the true surfaces."""

    mesh: Mesh
    front: Surface


@dataclass(frozen=True, eq=False)
class _Surfaces:
    packing: Packing
    column: Surface
    sphere: Callable[[int], Surface]

    def spheres(self, low: float, high: float) -> list[Surface]:
        x, radii = self.packing.centres[:, 0], self.packing.radii
        return [*map(self.sphere, np.flatnonzero((x + radii > low) & (x - radii < high)).tolist())]


def slab_planes(packing: Packing) -> Floats:
    """Where slabs of equally many spheres meet. Their number is 1, or a power of 2 from 4 on."""
    planes, count = np.empty(0), 4
    while packing.particles >= count * _FEWEST_SPHERES:
        ends = np.quantile(packing.centres[:, 0], np.linspace(0, 1, count + 1))
        if np.diff(ends).min() < max(_THINNEST_SLAB, 4 + 2 * packing.radii.max()):
            break
        planes, count = ends[1:-1], 2 * count
    return np.round(planes * 64) / 64  # exact sums let the slabs' walls meet point for point


def mesh_irregular(
    packing: Packing, sizes: Sizes, degree: int, planes: Floats, comm: MPI.Intracomm
) -> Slabs:
    """The curved mesh of a ``packing`` in units of its mean radius, cut near x = ``planes``."""

    @cache
    def sphere(grain: int) -> Surface:
        points, triangles = law.triangulate(packing.centres[grain], packing.radii[grain])
        return Surface(points, triangles, np.full(len(triangles), Boundary.GRAIN + grain))

    ends = np.concatenate([[-np.inf], planes, [np.inf]])
    with fail_together(comm):
        law, cuts = size_law(packing, sizes), np.clip(ends, 0, packing.column.length).tolist()
        walls = [
            mesh_wall(packing.column, law, *cuts[slab : slab + 2])
            for slab in own_slabs(len(planes) + 1, comm)
        ]
    surfaces = _Surfaces(packing, clear_of_grains(combine(comm.allreduce(walls)), packing), sphere)
    for shift in _SHIFTS if len(planes) else ():
        try:
            return _mesh_slabs(surfaces, degree, ends + shift, comm)
        except ComputationError as error:
            log.info("  the bed is cut into slabs anew, because %s", error)
    return _mesh_whole(surfaces, degree, comm)


def _mesh_whole(surfaces: _Surfaces, degree: int, comm: MPI.Intracomm) -> Slabs:
    """One slab, for which the other ranks only triangulate spheres."""

    def whole(_: int) -> Mesh:
        straight = fill(combine([surfaces.column, *chain.from_iterable(shares or ())]))
        return curve_mesh(straight, degree, partial(project, surfaces.packing))

    with fail_together(comm):
        grains = np.array_split(np.arange(surfaces.packing.particles), comm.size)[comm.rank]
        spheres = [*map(surfaces.sphere, grains.tolist())]
    shares = comm.gather(spheres)
    with fail_together(comm):
        return Slabs.made_by(whole, 1, comm)


def _mesh_slabs(surfaces: _Surfaces, degree: int, ends: Floats, comm: MPI.Intracomm) -> Slabs:
    count, meshes = len(ends) - 1, {}
    own = own_slabs(count, comm)
    collars: Letters[_Collar] = {}
    with fail_together(comm):
        for slab in own[::2]:
            meshes[slab], sides = _even_slab(surfaces, degree, *ends[slab : slab + 2])
            collars |= {(slab, slab + side): collar for side, collar in sides.items()}
    collars = deliver(collars, count, comm)
    with fail_together(comm):
        for slab in own[1::2]:
            mine = [collars.pop(pair) for pair in sorted(collars) if pair[0] == slab]
            meshes[slab] = _odd_slab(surfaces, mine, *ends[slab : slab + 2])
    slabs = Slabs(comm, count, dict(sorted(meshes.items())))
    slabs.shared_nodes()  # which checks the fit
    return slabs


def _even_slab(
    surfaces: _Surfaces, degree: int, low: float, high: float
) -> tuple[Mesh, dict[int, _Collar]]:
    """The slab without its collars, and those toward the inlet (−1) and the outlet (1)."""
    spheres = surfaces.spheres(low - _MARGIN, high + _MARGIN)
    reach = np.concatenate([sphere.points[:, 0] for sphere in spheres])
    span = min(reach.min(), low) - _CLEARANCE, max(reach.max(), high) + _CLEARANCE
    straight = fill(combine([capped(surfaces.column, *span), *spheres]))

    x = straight.nodes[straight.cells, 0]
    is_inside, beyond = (low <= x) & (x <= high), face_neighbours(straight.cells)
    kept = _trimmed(straight, beyond, is_inside.all(axis=1))
    is_collar = kept & _touching(straight, ~kept)
    is_core, is_inner = kept & ~is_collar, beyond >= 0
    is_front = is_inner & kept[:, None] & ~kept[beyond]
    is_front |= ~is_inner & (kept[:, None] != is_inside[:, FACE_VERTICES].all(axis=2))
    fronts = replace(straight, tags=np.where(is_inner, Boundary.SEAM, straight.tags))
    is_seam = is_inner & (is_core[:, None] != is_core[beyond])
    tags = np.where(is_seam, Boundary.SEAM, straight.tags).astype(np.int32)

    # An edge of a kept cell can lie on a surface whose faces there belong to the margin.
    near = np.flatnonzero(_touching(straight, kept))
    curved = curve_mesh(straight.select(near), degree, partial(project, surfaces.packing))
    curved = replace(curved, tags=tags[near])
    sides = np.where(x.mean(axis=1) < (low + high) / 2, -1, 1)
    collars = {
        side: _Collar(
            curved.select(np.flatnonzero((is_collar & (sides == side))[near])),
            Surface.of(fronts, is_front & (sides == side)[:, None]),
        )
        for side in np.unique(sides[is_collar]).tolist()
    }
    return curved.select(np.flatnonzero(is_core[near])), collars


def _odd_slab(surfaces: _Surfaces, collars: list[_Collar], low: float, high: float) -> Mesh:
    true = combine([surfaces.column.between(low, high), *surfaces.spheres(low, high)])
    new = fill(combine([true.between(low, high), *(collar.front for collar in collars)]))
    old = [collar.mesh for collar in collars]
    parts = [replace(mesh, cells=mesh.cells[:, :4]).select(slice(None)) for mesh in old]
    parts.append(replace(new, tags=new.tags * (new.tags != Boundary.SEAM)))
    nodes, cells = merge_points([part.nodes for part in parts], [part.cells for part in parts])
    tags = np.concatenate([part.tags for part in parts])
    straight = raise_degree(Mesh(nodes, cells, tags), old[0].degree)
    if straight.degree == 1:
        return straight
    curved = bend_onto_surfaces(straight, partial(project, surfaces.packing))
    taken = np.concatenate([mesh.nodes[mesh.cells] for mesh in old])
    curved.nodes[curved.cells[: len(taken)]] = taken
    return untangle(straight, curved, held=seam_nodes(curved))


def _trimmed(mesh: Mesh, beyond: Integers, chosen: np.ndarray) -> np.ndarray:
    """The ``chosen`` cells, without islands, and with the pockets that the margins cannot reach."""
    parts = _connected(beyond, chosen)
    kept = parts == np.argmax(np.bincount(parts[chosen]))
    parts = _connected(beyond, kept)
    return ~np.isin(parts, parts[np.any(mesh.tags == Boundary.SEAM, axis=1)])


def _connected(beyond: Integers, kinds: np.ndarray) -> Integers:
    """Numbers for the groups of cells of one kind that hang together by their faces."""
    cell, face = np.nonzero((beyond >= 0) & (kinds[beyond] == kinds[:, None]))
    links = coo_array((np.ones(len(cell)), (cell, beyond[cell, face])), shape=(len(kinds),) * 2)
    return connected_components(links, directed=False)[1]


def _touching(mesh: Mesh, chosen: np.ndarray) -> np.ndarray:
    """Which cells share a vertex with a ``chosen`` one."""
    is_used = np.zeros(len(mesh.nodes), dtype=bool)
    is_used[mesh.cells[chosen]] = True
    return is_used[mesh.cells].any(axis=1)
