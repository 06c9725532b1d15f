"""The flow on cubic cells, corrected so that it has no divergence at any point.

Taylor–Hood elements conserve mass only on average. Anything that drifts with such a flow gathers
near the walls, where it stays long. Here the flow is a flux û = adj(J) u, cubic in each cell's
reference coordinates, whose normal part is continuous. First the faces' fluxes are changed so that
each cell balances, and then each cell's interior. Both changes are the least that will do.
"""

from functools import cache

from mpi4py import MPI

import basix
import numpy as np
from scipy.linalg import null_space

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Mesh, shape_element
from packsorb.solvers.algebra.linear import normalise, product, solve_krylov
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.fem.assembly import sparse_matrix

DEGREE = 3
_CHUNK = 4000
_NO_SLIP = 1e4  # the weight of a change at a node on the solid
_TOLERANCE = 1e-6
_INWARD = np.vstack([-np.ones(3), np.eye(3)])  # the gradients of the barycentric coordinates


def reference_fluxes(mesh: Mesh, velocities: Floats, nodes: Integers) -> np.ndarray:
    """û (cells, 20, 3) in single precision, for ``velocities`` at each cell's cubic ``nodes``."""
    points = np.asarray(shape_element(DEGREE).points)
    slopes = np.asarray(shape_element(mesh.degree).tabulate(1, points))[1:, :, :, 0]
    fluxes = np.empty((len(nodes), len(points), 3), "f4")
    for start in range(0, len(nodes), _CHUNK):
        part = slice(start, start + _CHUNK)
        shapes = mesh.nodes[mesh.cells[part]].transpose(2, 0, 1)
        columns = [shapes @ slope.T for slope in slopes]
        u = velocities[nodes[part]].transpose(2, 0, 1)
        for d in range(3):
            a, b = columns[(d + 1) % 3], columns[(d + 2) % 3]
            fluxes[part, :, d] = sum(
                u[i] * (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) for i in range(3)
            )
    return fluxes


def face_outflows(fluxes: np.ndarray, corners: Floats) -> Floats:
    """What leaves through each face (cells, 4) of the cells with these ``corners``."""
    signs = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    leaving = -np.einsum("fn,fd->ndf", _face_weights(), _INWARD).reshape(-1, 4)
    flat = fluxes.reshape(len(fluxes), -1)
    parts = [flat[start : start + _CHUNK] @ leaving for start in range(0, len(flat), _CHUNK)]
    return signs[:, None] * np.concatenate(parts)


def remove_divergence(
    fluxes: np.ndarray, corners: Floats, beyond: Integers, is_open: np.ndarray, is_held: np.ndarray
) -> None:
    """Correct the ``fluxes`` of a whole mesh in place.

    ``beyond`` is the cell behind each face, or negative. Of the outer faces, only those that are
    ``is_open`` may change their flux. Nodes (cells, 20) that are ``is_held`` change the least.
    """
    signs = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    excess = face_outflows(fluxes, corners).sum(axis=1)
    changes = _balancing(excess, _conductances(corners, beyond, is_open), beyond) * signs[:, None]
    patterns, groups = np.unique(is_held @ 2 ** np.arange(is_held.shape[1]), return_inverse=True)
    order = np.argsort(groups, kind="stable")
    flat = fluxes.reshape(len(fluxes), -1)
    for pattern, cells in zip(
        patterns, np.split(order, np.cumsum(np.bincount(groups))), strict=False
    ):
        of_fluxes, of_faces = _corrections(int(pattern))
        for part in np.array_split(cells, 1 + len(cells) // _CHUNK):
            flat[part] = flat[part] @ of_fluxes + changes[part] @ of_faces


def _conductances(corners: Floats, beyond: Integers, is_open: np.ndarray) -> Floats:
    """For each face, the square of a flux through it over the dissipation that this costs."""
    a, b, c = (corners[:, FACE_VERTICES[:, k]] for k in range(3))
    squares = np.sum(np.cross(b - a, c - a) ** 2, axis=2)  # of twice the areas
    costs = squares.sum(axis=1) / abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    both = costs[:, None] + np.where(beyond >= 0, costs[beyond], 0)
    return squares / both * ((beyond >= 0) | is_open)


def _balancing(excess: Floats, conductances: Floats, beyond: Integers) -> Floats:
    """Changes in the faces' outflows that cancel each cell's ``excess``."""
    count = len(excess)
    columns = np.column_stack([np.arange(count), beyond.clip(0)]).ravel()
    values = np.column_stack([conductances.sum(axis=1), -conductances * (beyond >= 0)]).ravel()
    rows = np.repeat(np.arange(count), 5)
    laplacian = sparse_matrix(MPI.COMM_SELF, rows, columns, values, (count, count))
    unit, inverse = normalise(laplacian), Multigrid()
    inverse.take(laplacian.copy())
    problem = product(laplacian), inverse, -excess / unit, MPI.COMM_SELF, _TOLERANCE
    potential = solve_krylov("gmres", *problem)[0]
    inverse.destroy()
    laplacian.destroy()
    return conductances * (potential[:, None] - np.where(beyond >= 0, potential[beyond], 0))


@cache
def _face_weights() -> Floats:
    """The integral (faces, nodes) of each shape function over each face, as of area 1/2."""
    flat, weights = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, DEGREE + 1))
    corners = np.vstack([np.zeros(3), np.eye(3)])[FACE_VERTICES]
    points = corners[:, :1] + flat @ (corners[:, 1:] - corners[:, :1])
    element = shape_element(DEGREE)
    return np.array([weights @ np.asarray(element.tabulate(0, p))[0, :, :, 0] for p in points])


@cache
def _corrections(held: int) -> tuple[Floats, Floats]:
    """Matrices that give a cell's new û from its old one, and from the changes at its faces.

    The bits of ``held`` mark the nodes on the solid.
    """
    element = shape_element(DEGREE)
    count = element.dim
    slopes = np.asarray(element.tabulate(1, np.asarray(shape_element(DEGREE - 1).points)))
    divergence = slopes[1:, :, :, 0].transpose(1, 2, 0).reshape(-1, 3 * count)
    normal = [
        np.outer(np.eye(count)[node], _INWARD[face]).ravel()
        for face, nodes in enumerate(element.entity_closure_dofs[2])
        for node in nodes
    ]
    # A face's flux changes at its middle node alone, which leaves its edges as they are.
    pushes = np.zeros((4, count, 3))
    for face, (node,) in enumerate(element.entity_dofs[2]):
        pushes[face, node] = -_INWARD[face] / (_INWARD[face] @ _INWARD[face])
        pushes[face] /= _face_weights()[face, node]
    weights = np.where(held >> np.arange(count) & 1, _NO_SLIP, 1.0)
    # A norm that treats the four vertices alike.
    root = np.kron(np.diag(np.sqrt(weights)), _INWARD)
    inner = null_space(np.array(normal))
    free = inner @ null_space(divergence @ inner, 1e-9)
    cancel = np.eye(3 * count) - inner @ np.linalg.pinv(divergence @ inner, 1e-9) @ divergence
    least = np.eye(3 * count) - free @ np.linalg.pinv(root @ free) @ root
    of_fluxes = np.eye(3 * count) + least @ (cancel - np.eye(3 * count))
    return of_fluxes.T, (least @ cancel @ pushes.reshape(4, -1).T).T
