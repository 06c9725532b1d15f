"""Curve a straight mesh onto the true surfaces."""

from collections.abc import Callable
from dataclasses import replace

import basix
import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_CORNERS, Boundary, Mesh, number_rows, shape_element
from packsorb.geometry.meshes.untangling import untangle
from packsorb.kernels.curved import interpolate

#: Takes points (n, k, 3) on n faces and those faces' tags to the points of the true surfaces.
type Projection = Callable[[Floats, Integers], Floats]


def curve_mesh(straight: Mesh, degree: int, project: Projection) -> Mesh:
    """Raise a mesh to ``degree``, with its tagged faces on the surfaces that ``project`` gives.

    Every cell of the result is proven valid, and flat tagged faces stay in their planes.
    """
    mesh = raise_degree(straight, degree)
    return mesh if degree == 1 else untangle(mesh, bend_onto_surfaces(mesh, project))


def bend_onto_surfaces(mesh: Mesh, project: Projection) -> Mesh:
    """Curve a mesh that has its degree already. Some cells may turn inside out."""
    return replace(mesh, nodes=mesh.nodes + blend_edges(mesh, _surface_shift(mesh, project)))


def raise_degree(straight: Mesh, degree: int) -> Mesh:
    """Add the nodes of ``degree`` to straight cells."""
    # With vertices in ascending order, all cells see a shared edge or face the same way round.
    order = np.argsort(straight.cells, axis=1)
    vertices = np.take_along_axis(straight.cells, order, axis=1)
    element = shape_element(degree)
    cells = np.empty((len(vertices), element.dim), dtype=np.int64)
    cells[:, :4] = vertices
    count = len(straight.nodes)
    for dim in range(1, min(degree, 4)):
        corners = np.array(basix.topology(basix.CellType.tetrahedron)[dim])
        local = np.array(element.entity_dofs[dim])
        numbers, entities = number_rows(vertices[:, corners].reshape(-1, dim + 1))
        each = local.shape[1]
        cells[:, local] = count + numbers.reshape(len(vertices), -1, 1) * each + np.arange(each)
        count += len(entities) * each
    nodes = np.empty((count, 3))
    interpolate(cells, barycentric_nodes(degree), straight.nodes, nodes)
    tags = np.take_along_axis(straight.tags, order, axis=1)
    return replace(straight, nodes=nodes, cells=cells, tags=tags)


def _surface_shift(mesh: Mesh, project: Projection) -> Floats:
    """What takes each boundary node, other than a vertex, onto its surface.

    For a node inside a face it is what remains after the face has followed its edges.
    """
    shift = np.zeros_like(mesh.nodes)
    cell, face = np.nonzero(mesh.tags != Boundary.NONE)
    on_faces, tags = mesh.face_nodes(cell, face), mesh.tags[cell, face]
    rim = replace(mesh, cells=mesh.cells[cell])

    def move(nodes: Integers, places: Floats) -> None:
        points = places.take(nodes, axis=0)
        moves = project(points, tags) - points
        moved = np.any(moves, axis=2)  # an edge between a flat and a curved face must curve
        shift[nodes[moved]] = moves[moved]

    move(on_faces[:, 3 : 3 * mesh.degree], mesh.nodes)
    if mesh.degree > 2:
        move(on_faces[:, 3 * mesh.degree :], mesh.nodes + blend_edges(rim, shift))
        curved = replace(mesh, nodes=mesh.nodes + blend_edges(rim, shift))
        shift[on_faces[:, 3 * mesh.degree :]] += centring(curved, cell, face, project)[:, None]
    return shift


def centring(mesh: Mesh, cell: Integers, face: Integers, project: Projection) -> Floats:
    """For each face, the shift of its inner nodes that puts it on its surface on average.

    Through nodes on a sphere, a face lies outside it. Centring makes the error in the grain's
    volume and area fall two orders faster.
    """
    element, shifts = shape_element(mesh.degree), np.empty((len(cell), 3))
    flat, weights = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, 6))
    for number, (first, *others) in enumerate(FACE_CORNERS):
        basis = np.asarray(element.tabulate(0, first + flat @ (others - first)))[0, :, :, 0]
        basis, own = basis[:, element.entity_closure_dofs[2][number]], face == number
        nodes = mesh.face_nodes(cell[own], face[own])
        points = np.moveaxis(np.tensordot(basis, mesh.nodes.take(nodes.T, axis=0), 1), 0, 1)
        miss = weights @ (project(points, mesh.tags[cell[own], number]) - points)
        shifts[own] = miss / (weights @ basis[:, 3 * mesh.degree :]).sum()
    return shifts


def blend_edges(mesh: Mesh, shift: Floats) -> Floats:
    """Carry the edges' shifts smoothly into the faces and cells around them."""
    element = shape_element(mesh.degree)
    weights = barycentric_nodes(mesh.degree)
    blend = np.eye(element.dim)
    inner = slice(6 * mesh.degree - 2, None)
    edges = basix.topology(basix.CellType.tetrahedron)[1]
    for (a, b), local in zip(edges, element.entity_dofs[1], strict=True):
        # The polynomials λa λb (λb − λa)^k vanish on the other edges and span this edge's shift.
        along = np.vander(weights[:, b] - weights[:, a], len(local))
        bubbles = (weights[:, a] * weights[:, b])[:, None] * along
        blend[inner, local] = bubbles[inner] @ np.linalg.inv(bubbles[local])
    blended = shift.copy()
    interpolate(mesh.cells, blend[inner], shift, blended)
    return blended


def barycentric_nodes(degree: int) -> Floats:
    points = np.asarray(shape_element(degree).points)
    return np.column_stack([1 - points.sum(axis=1), points])
