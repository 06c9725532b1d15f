"""The speed of the flow on two cuts through a piece, for its picture."""

import math

import numpy as np

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import sector_images
from packsorb.geometry.meshes.slicing import basis_values, positions, slice_mesh
from packsorb.solvers.equations import stokes
from packsorb.solvers.fem.domain import Domain

_OFFSET = 1e-4  # in mesh units: a cut along a mirror plane must lie just inside the mesh


def speeds(domain: Domain, flow: stokes.Flow) -> dict[str, np.ndarray]:
    """Triangles (n, 3, 3) along the axis and across it. A corner has two coordinates and |u|."""
    length = domain.comm.allreduce(domain.shapes.nodes[:, 0].max(initial=0), max)
    angle = math.pi / max(domain.mirrors, 1)
    normals = [(0, 0, 1), (0, math.sin(angle), -math.cos(angle))][: 1 + domain.mirrors % 2]
    along = np.concatenate([_cut(domain, flow, np.array(normal), _OFFSET) for normal in normals])
    along = along[abs(along[..., 2]).max(axis=1) < 0.02]
    across = _cut(domain, flow, np.array([1.0, 0, 0]), 0.507 * length)
    return {"along": along[..., [0, 1, 3]].astype("f4"), "across": across[..., 1:].astype("f4")}


def _cut(domain: Domain, flow: stokes.Flow, normal: Floats, level: float) -> Floats:
    ((cells, corners),) = slice_mesh(domain.shapes, normal, np.array([level]))
    nodal = flow.velocity.x.array.reshape(-1, 3)[flow.velocity.function_space.dofmap.list[cells]]
    speed = np.linalg.norm(basis_values(stokes.VELOCITY_DEGREE, corners) @ nodal, axis=2)
    points = positions(domain.shapes, cells, corners) * domain.unit
    images = [np.dstack([points @ image.T, speed]) for image in sector_images(domain.mirrors)]
    return np.concatenate(domain.comm.allgather(np.concatenate(images)))
