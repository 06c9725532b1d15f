"""Mend the cells that curving inverts, if possible without leaving the true surfaces."""

from dataclasses import replace

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.geometry.meshes.mesh import Boundary, Mesh, shape_element
from packsorb.geometry.meshes.quality import bernstein_tables, jacobian_bounds

_LEAST_JACOBIAN = 0.02
_WANTED_JACOBIAN = 0.15
_DESCENT_STEPS = 60
_PASSES = 30


def untangle(straight: Mesh, curved: Mesh) -> Mesh:
    """Return ``curved`` with every cell proven valid.

    The edges and faces of an invalid cell first bend to make room. If that is not enough they
    are drawn back toward ``straight``, which costs a little of the solid's volume.
    """
    mesh = replace(curved, nodes=curved.nodes.copy())
    changed = np.any(mesh.nodes != straight.nodes, axis=1)
    for attempt in range(_PASSES):
        suspects = np.flatnonzero(changed[mesh.cells].any(axis=1))
        invalid = suspects[~(jacobian_bounds(mesh, suspects) > _LEAST_JACOBIAN)]
        if len(invalid) == 0:
            return mesh
        changed[:] = False
        changed[mesh.cells[invalid, 4:]] = True
        if attempt >= 3:
            mesh.nodes[changed] += 0.25 * (straight.nodes[changed] - mesh.nodes[changed])
        if attempt < _PASSES // 2:
            _bend(mesh, changed)
    raise ComputationError(f"{len(invalid)} cells of the mesh are degenerate")


def _bend(mesh: Mesh, movable: np.ndarray) -> None:
    """Move nodes in place, down the gradient of the cells' shortfall from a sound Jacobian."""
    cells = np.flatnonzero(movable[mesh.cells].any(axis=1))
    used, patch = np.unique(mesh.cells[cells], return_inverse=True)
    freedom = _freedom(Mesh(mesh.nodes[used], patch, mesh.tags[cells])) * movable[used, None, None]
    points, to_bernstein, _ = bernstein_tables(3 * (mesh.degree - 1))
    gradients = np.asarray(shape_element(mesh.degree).tabulate(1, points))[1:, :, :, 0]
    nodes = mesh.nodes[used]
    straight = np.linalg.det(nodes[patch[:, 1:4]] - nodes[patch[:, :1]])[:, None]
    active = np.arange(len(patch))
    for _ in range(_DESCENT_STEPS):
        a, b, c = (gradient @ nodes[patch[active]] for gradient in gradients)
        ratio = np.sum(a * np.cross(b, c), axis=2) / straight[active]
        shortfall = np.maximum(_WANTED_JACOBIAN - ratio @ to_bernstein, 0)
        poor = shortfall.max(axis=1) > _WANTED_JACOBIAN / 3
        if not poor.any():
            break
        active, shortfall, a, b, c = (array[poor] for array in (active, shortfall, a, b, c))
        pull = (shortfall @ to_bernstein.T / straight[active])[:, :, None]
        cofactors = (np.cross(b, c), np.cross(c, a), np.cross(a, b))
        wish = sum(g.T @ (pull * f) for g, f in zip(gradients, cofactors, strict=True))
        descent = np.einsum("cnij,cnj->cni", freedom[patch[active]], wish)
        # Where the surfaces hold a cell, only rounding is left, and it points off them.
        descent[np.linalg.norm(descent, axis=(1, 2)) < 1e-6 * np.linalg.norm(wish, axis=(1, 2))] = 0
        # The step that would end each cell's shortfall if it were linear, up to a safe length.
        length = np.linalg.norm(descent, axis=(1, 2)) + 1e-300
        step = np.minimum(
            np.sum(shortfall**2, axis=1) / length, abs(straight[active, 0]) ** (1 / 3) / 20
        )
        moves = np.zeros_like(nodes)
        np.add.at(moves, patch[active], descent * (step / length)[:, None, None])
        nodes += moves
        active = np.flatnonzero(np.any(moves, axis=1)[patch].any(axis=1))
    mesh.nodes[used] = nodes


def _freedom(mesh: Mesh) -> Floats:
    """For each node, the projector on the directions in which it may move."""
    nodes = mesh.face_nodes(*np.nonzero(mesh.tags != Boundary.NONE))
    spans = mesh.nodes[nodes] - mesh.nodes[nodes[:, :1]]
    normals = np.cross(spans[:, 1], spans[:, 2])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    is_flat = np.all(abs(spans @ normals[:, :, None]) < 1e-10, axis=(1, 2))
    held = np.where(is_flat[:, None, None], normals[:, :, None] * normals[:, None], np.eye(3))
    constraints = np.zeros((len(mesh.nodes), 3, 3))
    np.add.at(constraints, nodes, held[:, None])
    return np.eye(3) - constraints @ np.linalg.pinv(constraints, rcond=1e-8, hermitian=True)
