"""Cut every cell of a mesh into smaller ones, which keep its curved shape exactly."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import Integers
from packsorb.geometry.meshes.curving import barycentric_nodes, raise_degree
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, number_rows
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.geometry.meshes.solid import Solid, best_orders, children


def refined(mesh: Mesh, parts: int) -> Mesh:
    """With each edge in ``parts``. The children of each cell follow each other."""
    if parts == 1 or len(mesh.cells) == 0:
        return mesh
    patterns, best = children(parts), best_orders(mesh)
    lattice = patterns[best]  # (cells, children, vertices, barycentric)
    names = (mesh.cells[:, None, None, :4].astype(np.int64) * (parts + 1) + lattice) * (lattice > 0)
    vertices, uses = number_rows(np.sort(names, axis=3).reshape(-1, 4))
    vertices = vertices.reshape(-1, 4)
    on_face = np.all(lattice[:, :, FACE_VERTICES] == 0, axis=3)  # (…, own face, parent's face)
    tags = np.max(on_face * mesh.tags[:, None, None], axis=3).reshape(-1, 4).astype(np.int32)
    straight = replace(mesh, nodes=np.zeros((len(uses), 3)), cells=vertices, tags=tags)
    fine = raise_degree(straight, mesh.degree)

    order = np.argsort(vertices, axis=1)  # as in the cells of raise_degree
    corners = np.take_along_axis(lattice.reshape(-1, 4, 4), order[..., None], axis=1)
    kinds = number_rows(corners.reshape(-1, 16))[0]
    by_kind = np.argsort(kinds, kind="stable")
    for chosen in np.split(by_kind, np.flatnonzero(np.diff(kinds[by_kind])) + 1):
        places = barycentric_nodes(mesh.degree) @ corners[chosen[0]] / parts
        parents = mesh.nodes[mesh.cells[chosen // parts**3]]
        fine.nodes[fine.cells[chosen]] = basis_values(mesh.degree, places[:, 1:]) @ parents
    return fine


def refined_solid(solid: Solid, fluid: Mesh, parts: int) -> Solid:
    """The ``solid`` that goes with the ``fluid``, which is refined already."""
    if parts == 1:
        return solid
    coarseness = solid.coarseness / parts
    if len(solid.bodies) == 0:
        return replace(solid, coarseness=coarseness)
    mesh = refined(solid.mesh, parts)
    own, theirs, in_fluid = _wetted(mesh), _wetted(fluid), np.full(len(mesh.nodes), -1)
    in_fluid[own] = theirs[KDTree(fluid.nodes[theirs]).query(mesh.nodes[own])[1]]
    return Solid(mesh, in_fluid, solid.bodies.repeat(parts**3), coarseness)


def _wetted(mesh: Mesh) -> Integers:
    return np.unique(mesh.face_nodes(*np.nonzero(mesh.tags >= Boundary.GRAIN))[:, :3])
