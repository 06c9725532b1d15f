"""Tetrahedra inside the grains, on the faces that the fluid's mesh has on them."""

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary, Mesh, number_rows
from packsorb.geometry.meshes.solid import Solid, coarseness_of
from packsorb.geometry.meshes.surfaces import Surface
from packsorb.geometry.meshes.tetrahedra import fill


def fill_grains(vertices: Integers, corners: Floats, grains: Integers, unit: float) -> Solid:
    """From each wetted face's ``vertices`` in the fluid's mesh, their places, and its grain.

    The cells are straight. What that costs a grain in volume is made up by stretching it.
    """
    order = np.lexsort((*np.sort(vertices, axis=1).T, grains))  # whatever the ranks were
    meshes, numbers = [], []
    for faces in np.split(order, np.flatnonzero(np.diff(grains[order])) + 1):
        own, first, triangles = np.unique(vertices[faces], return_index=True, return_inverse=True)
        points = corners[faces].reshape(-1, 3)[first]
        meshes.append(fill(Surface(points, triangles, np.full(len(faces), Boundary.GRAIN))))
        same, counts = number_rows(np.vstack([points, meshes[-1].nodes]))
        in_fluid = np.full(len(counts), -1)
        in_fluid[same[: len(own)]] = own
        numbers.append(in_fluid[same[len(own) :]])
    firsts = np.cumsum([0, *map(len, numbers)])
    cells = np.vstack([mesh.cells + first for mesh, first in zip(meshes, firsts, strict=False)])
    nodes, tags = np.vstack([m.nodes for m in meshes]), np.vstack([m.tags for m in meshes])
    mesh = Mesh(nodes, cells, tags, unit)
    bodies = np.repeat(np.arange(len(meshes)), [len(each.cells) for each in meshes])
    return Solid(mesh, np.hstack(numbers), bodies, coarseness_of(mesh, bodies))
