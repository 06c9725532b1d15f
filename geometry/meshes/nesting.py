"""Refine the slabs of a mesh without meshing anew, and put their new nodes on the true surfaces."""

from dataclasses import replace

import numpy as np

from packsorb.base import Floats
from packsorb.geometry.meshes.curving import Projection, barycentric_nodes, blend_edges, centring
from packsorb.geometry.meshes.mesh import Mesh, is_solid
from packsorb.geometry.meshes.quality import least_jacobians
from packsorb.geometry.meshes.refining import refined
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.kernels.curved import interpolate

# As its nodes move, a cell keeps this share of its least Jacobian, unless that is still sound.
_KEPT, _SOUND = 0.5, 0.1
_HALVINGS = 4  # of a shift that would crush a cell, before the node is left where it is


def subdivided(slabs: Slabs, parts: int, project: Projection | None) -> Slabs:
    """With each edge in ``parts``. Without ``project``, the mesh's own faces are the surfaces."""
    if parts == 1:
        return slabs
    return _onto_surfaces(replace(slabs, own=slabs.each(lambda _, m: refined(m, parts))), project)


def _onto_surfaces(slabs: Slabs, project: Projection | None) -> Slabs:
    if project is None:
        return slabs
    shared = slabs.shared_nodes()
    # A node of a seam may have its faces on the solid in the next slab alone.
    sums = slabs.each(lambda _, mesh: _projected(mesh, project))
    slabs.add_shared(sums, shared)
    shifts = slabs.each(lambda slab, mesh: _shifts(mesh, sums.pop(slab), project))
    before = slabs.each(lambda _, mesh: least_jacobians(mesh.nodes, mesh.cells))
    changed = {slab: shift.any(axis=1) for slab, shift in shifts.items()}

    def crushed(slab: int, mesh: Mesh) -> np.ndarray:
        active = np.flatnonzero(changed[slab][mesh.cells].any(axis=1))
        after = least_jacobians(mesh.nodes + shifts[slab], mesh.cells[active])
        is_held = np.zeros(len(mesh.nodes), dtype=bool)
        straight, least = (after / before[slab][active]).T
        is_sound = (straight > _KEPT) & ((least > _KEPT) | (after[:, 1] / after[:, 0] > _SOUND))
        # A part of a thin, bent cell can have its corners turned inside out. No bound holds there.
        is_sound &= before[slab][active].prod(axis=1) > 0
        is_held[mesh.cells[active[~is_sound]]] = True
        return is_held & shifts[slab].any(axis=1)

    passes = 0
    while slabs.comm.allreduce(sum(map(np.any, (changed := slabs.each(crushed)).values()))):
        slabs.add_shared(changed, shared)
        passes += 1
        for slab, is_held in changed.items():
            shifts[slab][is_held] *= 0.5 * (passes <= _HALVINGS)
    return replace(slabs, own=slabs.each(lambda k, m: replace(m, nodes=m.nodes + shifts[k])))


def _projected(mesh: Mesh, project: Projection) -> Floats:
    """For each node on the solid, its way to the true surface, and a 1 by which to average."""
    cell, face = np.nonzero(is_solid(mesh.tags))
    nodes, found = mesh.face_nodes(cell, face), np.zeros((len(mesh.nodes), 4))
    found[nodes, :3] = project(mesh.nodes[nodes], mesh.tags[cell, face]) - mesh.nodes[nodes]
    found[nodes, 3] = 1
    return found


def _shifts(mesh: Mesh, sums: Floats, project: Projection) -> Floats:
    """The other nodes follow those on the solid: first their vertices, then their edges."""
    wanted, is_on = sums[:, :3] / np.maximum(sums[:, 3:], 1), sums[:, 3:] > 0
    shifts = np.zeros_like(wanted)
    interpolate(mesh.cells, barycentric_nodes(mesh.degree), wanted, shifts)
    if mesh.degree > 1:
        on_edges, nodes = np.zeros_like(wanted), mesh.cells[:, 4 : 6 * mesh.degree - 2]
        on_edges[nodes] = ((wanted - shifts) * is_on)[nodes]
        shifts += blend_edges(mesh, on_edges)
    if mesh.degree > 2:
        cell, face = np.nonzero(is_solid(mesh.tags))
        moved = replace(mesh, nodes=mesh.nodes + shifts)
        inner = mesh.face_nodes(cell, face)[:, 3 * mesh.degree :]
        shifts[inner] += centring(moved, cell, face, project)[:, None]
    return shifts
