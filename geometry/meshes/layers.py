"""A thin layer of cells on the grains and the wall, for the boundary layers of a fast flow.

The mesh is lifted off those surfaces, and the space that opens is filled with prisms of three
tetrahedra each. They follow the curved faces exactly, so the fluid's volume does not change.
"""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats, Integers
from packsorb.geometry.meshes.curving import barycentric_nodes, raise_degree
from packsorb.geometry.meshes.mesh import (
    FACE_VERTICES,
    Boundary,
    Mesh,
    is_solid,
    number_rows,
    outer_faces,
)
from packsorb.geometry.meshes.quality import jacobian_bounds, least_jacobians
from packsorb.geometry.meshes.slabs import Letters, Slabs
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.geometry.packings.packing import Packing

CELLS_A_FACE = 3
_DEPTH = 0.45  # over the length of the edges on the surface
_KEPT = 0.2  # the share of its least Jacobian that a cell keeps as it makes room
_RETREAT, _PASSES = 0.8, 100
# A prism's tetrahedra: for each vertex, its corner of the base and whether it is lifted. With the
# corners in ascending order, neighbours cut the side that they share along the same diagonal.
_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_LIFTED = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])
_BASE = 3  # the face of the first tetrahedron that is the prism's base
_PLANES = Boundary.INLET, Boundary.OUTLET, Boundary.MIRROR, Boundary.SLANTED_MIRROR
_NO_ROOM = (
    "the mesh has no room for a layer of thin cells. Raise run.refinement, or set "
    'run.boundary_layers = "none"'
)


@dataclass(frozen=True, eq=False)
class _Surface:
    """Faces of a mesh, by ascending vertex. ``places`` has those vertices' places in the cells."""

    cells: Integers
    places: Integers
    triangles: Integers
    tags: Integers


def add_layer(mesh: Mesh, packing: Packing) -> Mesh:
    """The ``mesh`` of ``packing``, with a prism on each face of the grains and of the wall."""
    return add_layers(Slabs.of(mesh, MPI.COMM_SELF), packing).whole()


def add_layers(slabs: Slabs, packing: Packing | None) -> Slabs:
    """``add_layer`` for each slab. Neighbours agree on the lift of the vertices that they share.

    Without a ``packing`` of spheres, the normals are those of the mesh's own faces.
    """
    shared = slabs.shared_vertices()
    solids = slabs.each(lambda _, mesh: _surface(mesh, is_solid(mesh.tags)))
    sums = slabs.each(lambda slab, mesh: _corner_sums(mesh, solids[slab], packing))
    slabs.add_shared(sums, shared)
    lifts = slabs.each(lambda slab, _: _full_lift(sums.pop(slab)))
    _make_room(slabs, lifts, shared)
    return replace(slabs, own=slabs.each(lambda k, mesh: _fill(mesh, solids[k], lifts.pop(k))))


def _surface(mesh: Mesh, chosen: np.ndarray) -> _Surface:
    cell, face = np.nonzero(chosen)
    places = FACE_VERTICES[face]
    places = np.take_along_axis(places, np.argsort(mesh.cells[cell[:, None], places]), axis=1)
    return _Surface(cell, places, mesh.cells[cell[:, None], places], mesh.tags[cell, face])


def _normals(mesh: Mesh, solid: _Surface, packing: Packing) -> Floats:
    """For each corner of each face, the a and b (2, 3) with which a + b x is the normal near it.

    Normals point into the fluid. Along a duct's edges, those of both sides add.
    """
    corners, on_grain = mesh.nodes[solid.triangles], solid.tags >= Boundary.GRAIN
    offsets, slopes = np.zeros((2, *corners.shape))
    inward = np.array([0, -1, -1]) / packing.column.half_width
    if packing.column.shape == "square":
        offsets[:] = inward * corners * (abs(inward * corners) > 1 - 1e-6)
    else:
        slopes[:] = inward
    grain = solid.tags[on_grain, None] - Boundary.GRAIN
    slopes[on_grain] = 1 / packing.radii[grain, None]
    offsets[on_grain] = -packing.centres[grain] * slopes[on_grain]
    return np.stack([offsets, slopes], axis=2)


def _face_normals(mesh: Mesh, solid: _Surface) -> Floats:
    """As ``_normals``, for surfaces of any shape. At a sharp edge they average to its bisector."""
    corners = mesh.nodes[solid.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inward = mesh.nodes[mesh.cells[solid.cells, :4]].mean(axis=1) - corners[:, 0]
    normals *= (np.sign(np.sum(normals * inward, axis=1)) / np.linalg.norm(normals, axis=1))[
        :, None
    ]
    offsets = np.repeat(normals[:, None], 3, axis=1)
    ends = np.isin(mesh.tags, (Boundary.INLET, Boundary.OUTLET))
    offsets[np.isin(solid.triangles, _surface(mesh, ends).triangles), 0] = 0
    return np.stack([offsets, np.zeros_like(offsets)], axis=2)


def _corner_sums(mesh: Mesh, solid: _Surface, packing: Packing | None) -> Floats:
    """For each node up to the last vertex, over the faces at it: their count, edge and normals."""
    corners = mesh.nodes[solid.triangles]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1).repeat(3)
    if packing:
        normals = _normals(mesh, solid, packing.in_units_of(mesh.unit)).reshape(-1, 6)
    else:
        normals = _face_normals(mesh, solid).reshape(-1, 6)
    vertices, count = solid.triangles.ravel(), mesh.cells[:, :4].max() + 1
    return np.column_stack([np.bincount(vertices, w, count) for w in (None, edges, *normals.T)])


def _full_lift(sums: Floats) -> Floats:
    """For each vertex, the normal times the depth of the layer: zero except on the solid."""
    means = sums[:, 1:] / np.maximum(sums[:, :1], 1)
    return (_DEPTH * means[:, :1] * means[:, 1:]).reshape(-1, 2, 3)


def _raised(nodes: Floats, lift: Floats, degree: int) -> Floats:
    """The ``nodes`` of some cells, shifted by a blend of the ``lift`` of their four vertices."""
    weights = barycentric_nodes(degree)
    return nodes + weights @ lift[:, :, 0] + weights @ lift[:, :, 1] * nodes


def _make_room(slabs: Slabs, lifts: dict[int, Floats], shared: Letters[Integers]) -> None:
    """Lower the ``lifts`` of the vertices of any cell that they would crush."""
    before = slabs.each(lambda _, mesh: _jacobians(mesh.nodes[mesh.cells]))
    changed = {slab: lift.any(axis=(1, 2)) for slab, lift in lifts.items()}

    def crushed(slab: int, mesh: Mesh) -> np.ndarray:
        active = np.flatnonzero(changed[slab][mesh.cells[:, :4]].any(axis=1))
        cells, lowered = mesh.cells[active], np.zeros_like(changed[slab])
        after = _jacobians(_raised(mesh.nodes[cells], lifts[slab][cells[:, :4]], mesh.degree))
        lowered[cells[~np.all(after / before[slab][active] > _KEPT, axis=1), :4]] = True
        return lowered

    for _ in range(_PASSES):
        changed = slabs.each(crushed)
        if not slabs.comm.allreduce(any(map(np.any, changed.values())), MPI.LOR):
            return
        slabs.add_shared(changed, shared)
        for slab, lowered in changed.items():
            lifts[slab][lowered] *= _RETREAT
    raise ComputationError(_NO_ROOM)


def _jacobians(nodes: Floats) -> Floats:
    """``least_jacobians`` of cells that are given by their ``nodes``."""
    numbers = np.arange(nodes.size // 3).reshape(nodes.shape[:2])
    return least_jacobians(nodes.reshape(-1, 3), numbers)


def _fill(mesh: Mesh, solid: _Surface, lift: Floats) -> Mesh:
    """The lifted cells, then the prisms. Each is the image of a cell of ``mesh``, or of a face."""
    old = len(mesh.cells)
    # A lifted vertex keeps its number, and its copy on the surface is numbered beyond all others.
    prisms = solid.triangles[:, _CORNERS] + len(mesh.nodes) * (1 - _LIFTED)
    vertices = np.concatenate([mesh.cells[:, :4], prisms.reshape(-1, 4)])
    tags = _tags(mesh, solid, vertices)
    used, vertices = np.unique(vertices, return_inverse=True)
    straight = replace(mesh, nodes=np.zeros((len(used), 3)), cells=vertices, tags=tags)
    layered = raise_degree(straight, mesh.degree)

    parents = mesh.cells[np.concatenate([np.arange(old), solid.cells.repeat(CELLS_A_FACE)])]
    places = np.vstack([np.tile(np.arange(4), (old, 1)), solid.places[:, _CORNERS].reshape(-1, 4)])
    lifted = np.vstack([np.ones((old, 4)), np.tile(_LIFTED, (len(solid.cells), 1))])
    order = np.argsort(vertices, axis=1)  # as in the cells of raise_degree
    places, lifted = (np.take_along_axis(values, order, axis=1) for values in (places, lifted))
    weights = barycentric_nodes(mesh.degree)
    kind_of, counts = number_rows(places)
    for number in range(len(counts)):
        chosen = np.flatnonzero(kind_of == number)
        kind = places[chosen[0]]
        basis = basis_values(mesh.degree, (weights @ np.eye(4)[kind])[:, 1:])
        cells = parents[chosen]
        own_lift = lifted[chosen, :, None, None] * lift[cells[:, kind]]
        nodes = _raised(basis @ mesh.nodes[cells], own_lift, mesh.degree)
        layered.nodes[layered.cells[chosen]] = nodes
    if jacobian_bounds(layered, np.arange(old, len(layered.cells))).min(initial=1) <= 0:
        raise ComputationError(_NO_ROOM)
    return layered


def _tags(mesh: Mesh, solid: _Surface, vertices: Integers) -> Integers:
    """The prisms' bases take over the solid's tags, and their open sides those of the planes.

    Any other open side lies on a seam.
    """
    tags = np.zeros(vertices.shape, dtype=np.int32)
    tags[: len(mesh.cells)] = np.where(is_solid(mesh.tags), Boundary.NONE, mesh.tags)
    tags[len(mesh.cells) :: CELLS_A_FACE, _BASE] = solid.tags
    cell, face = outer_faces(vertices)
    is_side = tags[cell, face] == Boundary.NONE
    cell, face = cell[is_side], face[is_side]
    originals = vertices[cell[:, None], FACE_VERTICES[face]] % len(mesh.nodes)
    tags[cell, face] = Boundary.SEAM
    for tag in _PLANES:
        in_plane = np.isin(originals, _surface(mesh, mesh.tags == tag).triangles).all(axis=1)
        tags[cell[in_plane], face[in_plane]] = tag
    return tags
