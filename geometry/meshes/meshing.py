"""From a packing to its curved, tagged mesh."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import ComputationError, Floats, Integers, fail_together, on_root
from packsorb.geometry.meshes.curving import curve_mesh
from packsorb.geometry.meshes.irregular import mesh_irregular, slab_planes
from packsorb.geometry.meshes.mesh import Boundary, Mesh
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.surfaces import project
from packsorb.geometry.meshes.tetrahedra import Sizes, mesh_sector
from packsorb.geometry.meshes.tiling import Tiling, piece_cuts
from packsorb.geometry.packings.packing import Packing, Pattern

_ON_SURFACE = 1e-6


def mesh_packing(packing: Packing, sizes: Sizes, degree: int, use_symmetry: bool) -> Mesh:
    """The whole of ``mesh_in_slabs``, in this process alone."""
    return mesh_in_slabs(packing, sizes, degree, use_symmetry, MPI.COMM_SELF).whole()


def mesh_in_slabs(
    packing: Packing, sizes: Sizes, degree: int, use_symmetry: bool, comm: MPI.Intracomm
) -> Slabs:
    """Mesh the fluid in units of the mean grain radius; one sector of it, if allowed and true."""
    unit = packing.particle_diameter / 2
    packing = packing.in_units_of(unit)
    if (pattern := packing.pattern) is None:
        sizes = sizes.for_irregular_beds()
        slabs = mesh_irregular(packing, sizes, degree, slab_planes(packing), comm)
    else:
        slabs = _mesh_regular(packing, pattern, sizes, degree, use_symmetry, comm)
    return replace(slabs, own={slab: replace(mesh, unit=unit) for slab, mesh in slabs.own.items()})


def _mesh_regular(
    packing: Packing,
    pattern: Pattern,
    sizes: Sizes,
    degree: int,
    use_symmetry: bool,
    comm: MPI.Intracomm,
) -> Slabs:
    def slab(number: int) -> Mesh:
        mesh = replace(tiling.slab(number), mirrors=pattern.mirrors * use_symmetry)
        seams = [x for x in tiling.ends[1:-1] if x in tiling.ends[number : number + 2]]
        mesh = _tag_surfaces(mesh, packing, [0, *seams])
        x = mesh.face_corners(*np.nonzero(mesh.tags == Boundary.SEAM))[..., :1]
        if not np.all(np.any(abs(x - seams) < _ON_SURFACE, axis=2)):
            raise ComputationError("the mesh has outer faces that lie on no surface of the column")
        return mesh

    pieces = on_root(comm, lambda: _mesh_pieces(packing, pattern, sizes, degree))
    with fail_together(comm):
        tiling = Tiling(pieces, pattern, packing.column.half_width, whole=not use_symmetry)
        return Slabs.made_by(slab, len(tiling.ends) - 1, comm)


def _mesh_pieces(packing: Packing, pattern: Pattern, sizes: Sizes, degree: int) -> Mesh:
    row, cuts = _shortest_row(packing, pattern), piece_cuts(pattern)
    straight = _tag_surfaces(mesh_sector(row, sizes, cuts, pattern.mirrors), row, cuts)
    pieces = curve_mesh(straight, degree, partial(project, row))
    # Any outer face of a piece may meet an image of itself, so all are tagged anew.
    seams = np.where(pieces.tags == Boundary.NONE, Boundary.NONE, Boundary.SEAM)
    return replace(pieces, tags=seams.astype(np.int32))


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
