"""From a packing to its curved, tagged mesh."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import ComputationError, Floats, Integers
from packsorb.geometry.meshes.curving import curve_mesh
from packsorb.geometry.meshes.mesh import Boundary, Mesh
from packsorb.geometry.meshes.tetrahedra import Sizes, mesh_fluid
from packsorb.geometry.meshes.tiling import piece_cuts, tile
from packsorb.geometry.packings.packing import Packing, Pattern

_ON_SURFACE = 1e-6


def mesh_packing(packing: Packing, sizes: Sizes, degree: int, use_symmetry: bool) -> Mesh:
    """Mesh the fluid in units of the mean grain radius; one sector of it, if allowed and true."""
    unit = packing.particle_diameter / 2
    packing = packing.in_units_of(unit)
    pattern = packing.pattern
    if pattern is None:
        sizes = sizes.for_irregular_beds()
        mesh = _mesh_curved(packing, sizes, degree, [0, packing.column.length], mirrors=0)
    else:
        row = _shortest_row(packing, pattern)
        pieces = _mesh_curved(row, sizes, degree, piece_cuts(pattern), pattern.mirrors)
        # Any outer face of a piece may meet an image of itself, so all are tagged anew.
        seams = np.where(pieces.tags == Boundary.NONE, Boundary.NONE, Boundary.SEAM)
        pieces = replace(pieces, tags=seams.astype(np.int32))
        mesh = tile(pieces, pattern, packing.column.half_width, whole=not use_symmetry)
        mesh = _tag_surfaces(replace(mesh, mirrors=pattern.mirrors * use_symmetry), packing)
    if np.any(mesh.tags == Boundary.SEAM):
        raise ComputationError("the mesh has outer faces that lie on no surface of the column")
    return replace(mesh, unit=unit)


def _mesh_curved(
    packing: Packing, sizes: Sizes, degree: int, cuts: list[float], mirrors: int
) -> Mesh:
    straight = _tag_surfaces(mesh_fluid(packing, sizes, cuts, mirrors), packing, cuts)
    return curve_mesh(straight, degree, partial(_project, packing))


def _shortest_row(packing: Packing, pattern: Pattern) -> Packing:
    """One row of the packing's cells in a column of its own, with as few layers as show it all."""
    steps = min(pattern.steps, 2 - pattern.steps % 2)
    row = packing.one_row()
    keep = row.centres[:, 0] < pattern.first + (steps + 0.5) * pattern.step
    column = replace(row.column, length=2 * pattern.first + steps * pattern.step)
    return Packing(column, row.centres[keep], row.radii[keep], row.true_radii[keep])


def _tag_surfaces(mesh: Mesh, packing: Packing, cuts: Sequence[float] = ()) -> Mesh:
    """Give each open seam the tag of the surface on which its three vertices lie."""
    cell, face = np.nonzero(mesh.tags == Boundary.SEAM)
    corners = mesh.face_corners(cell, face)
    x, y, z = np.moveaxis(corners, 2, 0)
    # Lifted to (centre, √(R² − r²)), the nearest point in four dimensions is the sphere of least
    # power, which is zero for the sphere on which a point lies and positive for the others.
    lifted = np.column_stack([packing.centres, np.sqrt(max(packing.radii) ** 2 - packing.radii**2)])
    grain = KDTree(lifted).query(np.pad(corners[:, 0], ((0, 0), (0, 1))))[1]
    to_centre = np.linalg.norm(corners - packing.centres[grain, None], axis=2)
    surfaces: list[tuple[int | Integers, Floats]] = [
        (Boundary.GRAIN + grain, to_centre - packing.radii[grain, None]),
        (Boundary.WALL, packing.column.wall_distance(corners)),
        (Boundary.INLET, x),
        (Boundary.OUTLET, x - packing.column.length),
        *((Boundary.SEAM, x - cut) for cut in cuts[1:] if cut < packing.column.length),
    ]
    if mesh.mirrors:
        angle = math.pi / mesh.mirrors
        surfaces.append((Boundary.MIRROR, z))
        surfaces.append((Boundary.SLANTED_MIRROR, z * math.cos(angle) - y * math.sin(angle)))
    found = np.full(len(cell), Boundary.SEAM)
    for tag, distance in surfaces:  # planes come last: a face of theirs can span a curved rim
        found = np.where(np.all(abs(distance) < _ON_SURFACE, axis=1), tag, found)
    tags = mesh.tags.copy()
    tags[cell, face] = found
    return replace(mesh, tags=tags)


def _project(packing: Packing, points: Floats, tags: Integers) -> Floats:
    points = points.copy()
    on_grain = tags >= Boundary.GRAIN
    grain = tags[on_grain] - Boundary.GRAIN
    centres, radii = packing.centres[grain, None], packing.radii[grain, None, None]
    outward = points[on_grain] - centres
    points[on_grain] = centres + radii * outward / np.linalg.norm(outward, axis=2, keepdims=True)
    if packing.column.shape == "cylinder":
        across = points[tags == Boundary.WALL, :, 1:]
        across *= packing.column.half_width / np.linalg.norm(across, axis=2, keepdims=True)
        points[tags == Boundary.WALL, :, 1:] = across
    return points
