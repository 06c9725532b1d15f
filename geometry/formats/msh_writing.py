"""Write a mesh in Gmsh's binary format 2.2, which every mesh converter reads.

Gmsh's own writer would need several times the mesh's memory, and does not report a full disk.
"""

from typing import BinaryIO

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, shape_element
from packsorb.geometry.meshes.slicing import basis_values

_SURFACES = {
    Boundary.INLET: "inlet",
    Boundary.OUTLET: "outlet",
    Boundary.WALL: "wall",
    Boundary.GRAIN: "grains",
}
_TRIANGLES, _TETRAHEDRA = {1: 2, 2: 9, 3: 21}, {1: 4, 2: 11, 3: 29}  # Gmsh's types, by degree
# Gmsh's nodes of a triangle and of a tetrahedron, each as the corners that it is the mean of.
_NODES = {
    1: ("0 1 2", "0 1 2 3"),
    2: ("00 11 22 01 12 20", "00 11 22 33 01 12 20 30 32 31"),
    3: (
        "000 111 222 001 011 112 122 220 200 012",
        "000 111 222 333 001 011 112 122 220 200 330 300 332 322 331 311 012 013 023 123",
    ),
}
# The corners of each face of a positive cell, turning so that its normal points out of the cell.
_OUTWARD = np.where([[0], [1], [0], [1]], FACE_VERTICES[:, ::-1], FACE_VERTICES)
_CHUNK = 200_000


def write_msh(file: BinaryIO, mesh: Mesh) -> None:
    """A whole column, in metres. An element's elementary tag is its ``Boundary``."""
    degree = mesh.degree
    on_triangle, on_tetrahedron = (_weights(names) for names in _NODES[degree])
    cell, face = np.nonzero(mesh.tags)
    tags = mesh.tags[cell, face]
    edges = mesh.nodes[mesh.cells[:, 1:4]] - mesh.nodes[mesh.cells[:, :1]]
    turned = (np.linalg.det(edges) < 0).astype(int)

    names = [f'2 {tag} "{name}"' for tag, name in _SURFACES.items()] + ['3 1 "fluid"']
    file.write(b"$MeshFormat\n2.2 1 8\n" + np.int32(1).tobytes() + b"\n$EndMeshFormat\n")
    file.write("\n".join(["$PhysicalNames", str(len(names)), *names, ""]).encode())
    file.write(f"$EndPhysicalNames\n$Nodes\n{len(mesh.nodes)}\n".encode())
    file.write(_nodes(mesh, on_tetrahedron).data)
    file.write(f"\n$EndNodes\n$Elements\n{len(cell) + len(mesh.cells)}\n".encode())

    on_faces = [[on_triangle @ np.eye(4)[c[::way]] for c in _OUTWARD] for way in (1, -1)]
    order = _numbers(degree, np.array(on_faces))[turned[cell], face]
    triangles = mesh.cells[cell[:, None], order]
    _write_elements(file, _TRIANGLES[degree], 0, np.minimum(tags, Boundary.GRAIN), tags, triangles)
    order = _numbers(degree, np.array([on_tetrahedron, on_tetrahedron[:, [1, 0, 2, 3]]]))
    for start in range(0, len(mesh.cells), _CHUNK):
        rows = slice(start, start + _CHUNK)
        cells = np.take_along_axis(mesh.cells[rows], order[turned[rows]], axis=1)
        ones = np.ones(len(cells), dtype=int)
        _write_elements(file, _TETRAHEDRA[degree], len(cell) + start, ones, ones, cells)
    file.write(b"\n$EndElements\n")


def _weights(names: str) -> Floats:
    corners = np.array([list(map(int, name)) for name in names.split()])
    return np.eye(corners.max() + 1)[corners].mean(axis=1)


def _numbers(degree: int, weights: Floats) -> Integers:
    """Which of our nodes is nearest to each point, given as weights (…, 4) of a cell's corners."""
    ours = np.asarray(shape_element(degree).points)
    return np.linalg.norm(weights[..., None, 1:] - ours, axis=-1).argmin(axis=-1)


def _nodes(mesh: Mesh, weights: Floats) -> np.ndarray:
    """Gmsh spaces a cell's nodes evenly and we do not, so they slide along the same curved cell."""
    nodes = np.empty(len(mesh.nodes), dtype=[("number", "=i4"), ("place", "=f8", 3)])
    nodes["number"], nodes["place"] = 1 + np.arange(len(nodes)), mesh.unit * mesh.nodes
    basis, order = basis_values(mesh.degree, weights[:, 1:]), _numbers(mesh.degree, weights)
    for cells in np.array_split(mesh.cells, 1 + len(mesh.cells) // _CHUNK):
        nodes["place"][cells[:, order]] = mesh.unit * (basis @ mesh.nodes[cells])
    return nodes


def _write_elements(
    file: BinaryIO, kind: int, before: int, physical: Integers, entity: Integers, nodes: Integers
) -> None:
    numbers = before + 1 + np.arange(len(nodes))
    file.write(np.array([kind, len(nodes), 2], dtype=np.int32).data)
    file.write(np.column_stack([numbers, physical, entity, nodes + 1]).astype(np.int32, "C").data)
