"""Straight tetrahedra that fill the spheres, to draw what their radial lines hold."""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_CORNERS, FACE_VERTICES, Boundary
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.solvers.fem.domain import Domain, as_function

_PRISM = [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]
# Curved faces are cut up until a sphere has this many triangles, if the column can afford them.
_ROUND, _MOST_TRIANGLES = 400, 24_000
_SHELLS, _SHELLS_OF_FEW = 7, 10


def sphere_cells(
    domain: Domain, linear: fem.FunctionSpace, is_on: np.ndarray, centres: Floats, radii: Floats
) -> tuple[Floats, Integers, Callable[[Floats], Floats]]:
    """The points and cells under this rank's faces, and the collective map of values to them.

    The values are those at the ``radii``, over the sphere's own, under each vertex that ``is_on``.
    """
    comm, (cell, face) = domain.comm, domain.faces(Boundary.GRAIN)
    total = comm.allreduce(len(cell)) * domain.copies
    wanted = math.ceil(math.sqrt(_ROUND * len(centres) / total))
    ends, parts = _subdivision(max(min(wanted, math.isqrt(_MOST_TRIANGLES // total)), 1))
    count = min(len(radii), _SHELLS_OF_FEW if total < _MOST_TRIANGLES else _SHELLS)
    shells = np.linspace(0, len(radii) - 1, count).round().astype(int)
    grain = domain.tags[cell, face] - Boundary.GRAIN

    corners = linear.dofmap.list[cell[:, None], FACE_VERTICES[face]]
    names = np.sort(corners[:, ends]).reshape(-1, ends.shape[1])
    vertices, first, rays = np.unique(names, axis=0, return_index=True, return_inverse=True)
    shapes, rays = domain.shapes, rays.reshape(-1, len(ends))
    weights = basis_values(shapes.degree, FACE_CORNERS[:, ends].mean(axis=2))
    holder, node = np.divmod(first, len(ends))
    nodes = shapes.nodes[shapes.cells[cell[holder]]]
    tips = domain.unit * np.einsum("rn,rnx->rx", weights[face[holder], node], nodes)
    own, of_ray = np.unique(grain[holder], return_inverse=True)
    origins = centres[own[of_ray]]
    points = origins + radii[shells, None, None] * (tips - origins)

    # With its corners in rising order, each prism splits its sides as its neighbours do.
    triangles = np.sort(rays[:, parts].reshape(-1, 3)).astype(np.int32)
    layer = np.hstack([triangles, triangles + len(tips)])[:, _PRISM].reshape(-1, 4)
    core = np.column_stack([triangles, count * len(tips) + of_ray[triangles[:, 0]]])
    cells = [core.astype(np.int32), *(layer + k * len(tips) for k in range(count - 1))]

    def to_points(values: Floats) -> Floats:
        spread, nodal = np.zeros(len(is_on)), []
        for shell in values.reshape(-1, len(radii)).T[shells]:
            spread[is_on] = shell
            nodal.append(as_function(linear, spread).x.array.copy())
        # The centre has no node, and takes the mean of the innermost ones.
        sums, faces = (
            comm.allreduce(np.bincount(grain, part, len(centres)))
            for part in (nodal[0][corners].mean(axis=1), None)
        )
        return np.append(np.array(nodal)[:, vertices].mean(axis=2), sums[own] / faces[own])

    return np.vstack([*points, centres[own]]), np.concatenate(cells), to_points


def _subdivision(steps: int) -> tuple[Integers, Integers]:
    """A triangle cut into steps²: each point as the mean of some corners, and the triangles."""
    points = list(combinations_with_replacement(range(3), steps))
    upright, inverted = [(0,), (1,), (2,)], [(0, 1), (1, 2), (0, 2)]
    triangles = [
        [points.index(tuple(sorted(shared + own))) for own in shape]
        for shape in (upright, inverted)[:steps]
        for shared in combinations_with_replacement(range(3), steps - len(shape[0]))
    ]
    return np.array(points), np.array(triangles)
