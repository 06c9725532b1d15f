"""Curve a straight mesh onto the true surfaces."""

from collections.abc import Callable
from dataclasses import replace

import basix
import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_CORNERS, Boundary, Mesh, number_rows, shape_element
from packsorb.geometry.meshes.untangling import untangle

#: Takes points (n, k, 3) on n faces and those faces' tags to the points of the true surfaces.
type Projection = Callable[[Floats, Integers], Floats]


def curve_mesh(straight: Mesh, degree: int, project: Projection) -> Mesh:
    """Raise a mesh to ``degree``, with its tagged faces on the surfaces that ``project`` gives.

    Every cell of the result is proven valid, and flat tagged faces stay in their planes.
    """
    mesh = raise_degree(straight, degree)
    if degree == 1:
        return mesh
    shift = _blend(mesh, _surface_shift(mesh, project))
    return untangle(mesh, replace(mesh, nodes=mesh.nodes + shift))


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
    nodes[cells] = barycentric_nodes(degree) @ straight.nodes[vertices]
    tags = np.take_along_axis(straight.tags, order, axis=1)
    return replace(straight, nodes=nodes, cells=cells, tags=tags)


def _surface_shift(mesh: Mesh, project: Projection) -> Floats:
    """What takes each boundary node, other than a vertex, onto its surface.

    For a node inside a face it is what remains after the face has followed its edges.
    """
    element = shape_element(mesh.degree)
    shift = np.zeros_like(mesh.nodes)
    cell, face = np.nonzero(mesh.tags != Boundary.NONE)
    on_faces = mesh.face_nodes(cell, face)
    for nodes in (on_faces[:, 3 : 3 * mesh.degree], on_faces[:, 3 * mesh.degree :]):  # edges first
        points = (mesh.nodes + _blend(mesh, shift))[nodes]
        moves = project(points, mesh.tags[cell, face]) - points
        moved = np.any(moves, axis=2)  # an edge between a flat and a curved face must curve
        shift[nodes[moved]] = moves[moved]
    if mesh.degree > 2:
        # Through nodes on a sphere, a face lies outside it on average. Centring the face on the
        # surface makes the error in the grain's volume and area fall two orders faster.
        flat, weights = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, 6))
        curved = mesh.nodes + _blend(mesh, shift)
        for number, (first, *others) in enumerate(FACE_CORNERS):
            basis = np.asarray(element.tabulate(0, first + flat @ (others - first)))[0, :, :, 0]
            cells, inner = cell[face == number], element.entity_dofs[2][number]
            points = basis @ curved[mesh.cells[cells]]
            miss = weights @ (project(points, mesh.tags[cells, number]) - points)
            shift[mesh.cells[cells][:, inner]] += miss[:, None] / (weights @ basis[:, inner]).sum()
    return shift


def _blend(mesh: Mesh, shift: Floats) -> Floats:
    """Carry the edges' shifts smoothly into the faces and cells around them."""
    cells = mesh.cells[np.any(shift, axis=1)[mesh.cells].any(axis=1)]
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
    blended = np.zeros_like(shift)
    blended[cells] = blend @ shift[cells]
    return blended


def barycentric_nodes(degree: int) -> Floats:
    points = np.asarray(shape_element(degree).points)
    return np.column_stack([1 - points.sum(axis=1), points])
