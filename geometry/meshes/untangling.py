"""Mend the cells that curving inverts, if possible without leaving the true surfaces."""

from dataclasses import replace

import numpy as np

from packsorb.base import ComputationError, Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary, Mesh
from packsorb.geometry.meshes.quality import jacobian_bounds, jacobians

_LEAST_JACOBIAN = 0.02
_WANTED_JACOBIAN = 0.15
_DESCENT_STEPS = 60
_PASSES = 30


def untangle(straight: Mesh, curved: Mesh, held: Integers | None = None) -> Mesh:
    """Return ``curved`` with every cell proven valid, and the ``held`` nodes where they were.

    The edges and faces of an invalid cell first bend to make room. If that is not enough they
    are drawn back toward ``straight``, which costs a little of the solid's volume.
    """
    mesh = replace(curved, nodes=curved.nodes.copy())
    changed, suspects = np.zeros(len(mesh.nodes), dtype=bool), np.arange(len(mesh.cells))
    for attempt in range(_PASSES):
        invalid = suspects[~(jacobian_bounds(mesh, suspects, _LEAST_JACOBIAN) > _LEAST_JACOBIAN)]
        if len(invalid) == 0:
            return mesh
        changed[:] = False
        changed[mesh.cells[invalid, 4:]] = True
        if held is not None:
            changed[held] = False
        suspects = np.union1d(np.flatnonzero(changed[mesh.cells]) // mesh.cells.shape[1], invalid)
        if attempt >= 3:
            mesh.nodes[changed] += 0.25 * (straight.nodes[changed] - mesh.nodes[changed])
        if attempt < _PASSES // 2:
            _bend(mesh, suspects, changed)
    raise ComputationError(f"{len(invalid)} cells of the mesh are degenerate")


def _bend(mesh: Mesh, cells: Integers, movable: np.ndarray) -> None:
    """Move nodes in place, down the gradient of the cells' shortfall from a sound Jacobian."""
    used, numbers = np.unique(mesh.cells[cells], return_inverse=True)
    patch = Mesh(mesh.nodes[used], numbers, mesh.tags[cells])
    freedom = _freedom(patch, movable[used])
    jacobians(mesh.degree).bend(patch.nodes, freedom, numbers, _WANTED_JACOBIAN, _DESCENT_STEPS)
    mesh.nodes[used] = patch.nodes


def _freedom(mesh: Mesh, movable: np.ndarray) -> Floats:
    """For each node, the projector on the directions in which it may move."""
    nodes = mesh.face_nodes(*np.nonzero(mesh.tags != Boundary.NONE))
    spans = mesh.nodes[nodes] - mesh.nodes[nodes[:, :1]]
    normals = np.cross(spans[:, 1], spans[:, 2])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    is_flat = np.all(abs(spans @ normals[:, :, None]) < 1e-10, axis=(1, 2))
    is_free = movable.copy()
    is_free[nodes[~is_flat]] = False
    constraints, flat = np.zeros((len(mesh.nodes), 3, 3)), normals[is_flat, None]
    np.add.at(constraints, nodes[is_flat], flat[..., None] * flat[..., None, :])
    sliding = is_free & constraints.any(axis=(1, 2))
    freedom, held = np.eye(3) * is_free[:, None, None], constraints[sliding]
    freedom[sliding] -= held @ np.linalg.pinv(held, rcond=1e-8, hermitian=True)
    return freedom
