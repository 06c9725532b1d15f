"""Straight tetrahedra from Gmsh, fine where the gaps are narrow."""

import ctypes
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import gmsh
import numpy as np

from packsorb.base import ComputationError, Floats, InputError, Integers
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, number_rows, outer_faces
from packsorb.geometry.meshes.surfaces import Surface, merge_points
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing
from packsorb.kernels.remeshing import ShapeLaw
from packsorb.kernels.spheres import Constants, SizeLaw

# Points that lie exactly on one sphere take Gmsh's exact arithmetic, which is ten times as slow.
_JITTER = 1e-10


@dataclass(frozen=True)
class Sizes:
    """Edge lengths, over the radius of the nearest grain.

    Where the way from one surface to the next has the width w, again over that radius, the length
    is ``contact`` √w + ``growth`` w, up to ``largest``. A curved face of length h bulges by h²/8,
    so the square root keeps the bulge at a fixed share of the gap.
    """

    largest: float = 0.6
    contact: float = 0.6
    growth: float = 0.8

    def refined(self, factor: float) -> "Sizes":
        return Sizes(self.largest / factor, self.contact / factor, self.growth / factor)

    def for_irregular_beds(self) -> "Sizes":
        """If sizes grow faster, Gmsh can step over a contact, and the wall then cuts a grain."""
        return Sizes(min(self.largest, 1.0), min(self.contact, 1.3), min(self.growth, 0.8))


@contextmanager
def gmsh_model() -> Iterator[None]:
    """A silent Gmsh model on one thread, since several would give another mesh each time."""
    if gmsh.isInitialized():
        raise InputError("Gmsh is already in use in this process; call gmsh.finalize() first")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield
    except Exception as error:
        if type(error) is Exception:  # Gmsh has no exception class of its own
            raise ComputationError(f"Gmsh failed: {error}") from error
        raise
    finally:
        gmsh.finalize()


def size_law(packing: Packing, sizes: Sizes) -> SizeLaw:
    column = packing.column
    widest = sizes.largest * min(packing.particle_diameter / 2, column.half_width)
    shape = column.shape == "cylinder", column.half_width, column.length
    constants = Constants(*shape, sizes.largest, sizes.contact, sizes.growth, widest)
    return SizeLaw(constants, packing.centres, packing.radii)


def mesh_sector(packing: Packing, sizes: Sizes, cuts: Sequence[float], mirrors: int) -> Mesh:
    """The fluid in the sector of angle π/``mirrors``, with faces on all the planes x = ``cuts``.

    It ends at the first and the last. The faces on them and on the boundary are tagged ``SEAM``.
    """
    with gmsh_model():
        _cut_grains(packing, _add_column(packing.column, cuts, mirrors), cuts[-1])
        _mesh_surfaces(size_law(packing, sizes))
        nodes, cells = _mesh_volume()
    tags = np.zeros(cells.shape, dtype=np.int32)
    tags[outer_faces(cells)] = Boundary.SEAM
    for cut in cuts[1:-1]:
        tags[np.all(abs(nodes[:, 0] - cut)[cells[:, FACE_VERTICES]] < 1e-9, axis=2)] = Boundary.SEAM
    return Mesh(nodes, cells, tags, mirrors=mirrors)


def mesh_wall(column: Column, law: SizeLaw | ShapeLaw, low: float, high: float) -> Surface:
    """The wall from x = ``low`` to ``high``, with the ends of the column that it reaches."""
    with gmsh_model():
        occ, wide = gmsh.model.occ, 2 * max(column.halves)
        occ.remove(_add_column(column, [low, high], mirrors=0))
        for x in {low, high} - {0, column.length}:
            box = x - 1e-3, -wide, -wide, x + 1e-3, wide, wide
            occ.remove(occ.getEntitiesInBoundingBox(*box, dim=2))
        _mesh_surfaces(law)
        points, triangles = _elements(kind=2, corners=3)
    ends = [np.all(abs(points[triangles, 0] - x) < 1e-9, axis=1) for x in (0, column.length)]
    tags = np.select(ends, [Boundary.INLET, Boundary.OUTLET], Boundary.WALL)
    return Surface(points, triangles, tags)


def fill(surface: Surface) -> Mesh:
    """The space within a closed ``surface``, whose triangles become its tagged faces.

    The nodes are sorted as by ``merge_points``, and each cell lists them in ascending order.
    """
    shaken = surface.points.copy()
    on_grains = np.unique(surface.triangles[surface.tags >= Boundary.GRAIN])
    shaken[on_grains] += np.random.default_rng(0).uniform(-_JITTER, _JITTER, (len(on_grains), 3))
    with gmsh_model():
        _add_surface(Surface(shaken, surface.triangles, surface.tags))
        # Cells in a gap are flat by design, and trying to improve them takes most of the time.
        gmsh.option.setNumber("Mesh.OptimizeThreshold", 0.15)
        nodes, cells = _mesh_volume()
    if not np.array_equal(nodes[: len(shaken)], shaken):
        raise ComputationError("Gmsh did not keep the points on the surfaces")
    nodes[: len(shaken)] = surface.points
    nodes, both = merge_points([nodes], [np.append(cells, surface.triangles)])
    cells = np.sort(both[: cells.size].reshape(-1, 4), axis=1)
    given = np.sort(both[cells.size :].reshape(-1, 3), axis=1)
    numbers, counts = number_rows(np.vstack([given, cells[:, FACE_VERTICES].reshape(-1, 3)]))
    if np.any(counts != 2):
        raise ComputationError("Gmsh did not keep the triangles on the surfaces")
    tags = np.zeros(len(counts), dtype=np.int32)
    tags[numbers[: len(given)]] = surface.tags
    return Mesh(nodes, cells, tags[numbers[len(given) :]].reshape(-1, 4))


def _mesh_surfaces(law: SizeLaw | ShapeLaw) -> None:
    gmsh.model.occ.synchronize()
    # Gmsh's Python interface would take only a callback in Python.
    addresses = map(ctypes.c_void_p, law.callback())
    gmsh.lib.gmshModelMeshSetSizeCallback(*addresses, ctypes.byref(ctypes.c_int()))
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 3)
    try:
        gmsh.model.mesh.generate(2)
    finally:
        gmsh.model.mesh.removeSizeCallback()


def _mesh_volume() -> tuple[Floats, Integers]:
    """Inside, the sizes follow those of the surfaces."""
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 1)
    gmsh.option.setNumber("Mesh.Algorithm3D", 10)
    gmsh.model.mesh.generate(3)
    nodes, cells = _elements(kind=4, corners=4)
    if len(cells) == 0:
        raise ComputationError("Gmsh could not fill the space between the grains")
    return nodes, cells


def _elements(kind: int, corners: int) -> tuple[Floats, Integers]:
    """The elements of one of Gmsh's kinds, and their points in the order of Gmsh's numbers."""
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    elements = gmsh.model.mesh.getElementsByType(kind)[1].reshape(-1, corners)
    used, elements = np.unique(elements, return_inverse=True)
    order = np.argsort(numbers)
    return coordinates.reshape(-1, 3)[order[np.searchsorted(numbers, used, sorter=order)]], elements


def _add_column(column: Column, cuts: Sequence[float], mirrors: int) -> list[tuple[int, int]]:
    occ = gmsh.model.occ
    half, angle = column.half_width, math.pi / max(mirrors, 0.5)
    if column.shape == "cylinder" and not mirrors:
        outline = [occ.addCircle(cuts[0], 0, 0, half, zAxis=[1, 0, 0], xAxis=[0, 1, 0])]
    else:
        if column.shape == "cylinder":
            corners = [(0, 0), (1, 0), (math.cos(angle), math.sin(angle))]
        else:
            corners = [(0, 0), (1, 0), (1, 1)] if mirrors else [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        points = [occ.addPoint(cuts[0], *np.multiply(column.halves, corner)) for corner in corners]
        outline = [
            occ.addCircleArc(points[1], points[0], points[2])
            if column.shape == "cylinder" and i == 2
            else occ.addLine(points[i - 1], points[i])
            for i in range(len(points))
        ]
    section = (2, occ.addPlaneSurface([occ.addCurveLoop(outline)]))
    slabs = []
    for length in np.diff(cuts):
        section, slab, *_ = occ.extrude([section], length, 0, 0)
        slabs.append(slab)
    return slabs


def _cut_grains(packing: Packing, slabs: list[tuple[int, int]], end: float) -> None:
    occ, grains = gmsh.model.occ, []
    for i in np.flatnonzero(packing.centres[:, 0] - packing.radii < end):
        x, y, z = packing.centres[i]
        grains.append((3, occ.addSphere(x, y, z, packing.radii[i])))
        # Turn the sphere's seam and poles out of the sector, or onto its edges.
        occ.rotate(grains[-1:], x, y, z, 0, 1, 0, math.pi / 2)
        occ.rotate(grains[-1:], x, y, z, 1, 0, 0, math.atan2(z, y) - math.pi / 2)
    occ.cut(slabs, grains)


def _add_surface(surface: Surface) -> None:
    """Gmsh knows the fluid from a grain's inside by their surfaces, so each tag makes one."""
    order = np.argsort(surface.tags, kind="stable")
    groups = np.split(surface.triangles[order], np.flatnonzero(np.diff(surface.tags[order])) + 1)
    entities = [gmsh.model.addDiscreteEntity(2) for _ in groups]
    numbers = 1 + np.arange(len(surface.points))
    gmsh.model.mesh.addNodes(2, entities[0], numbers, surface.points.ravel())
    for entity, triangles in zip(entities, groups, strict=True):
        gmsh.model.mesh.addElementsByType(entity, 2, [], 1 + triangles.ravel())
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(entities)])
    gmsh.model.geo.synchronize()
    gmsh.option.setNumber("Mesh.Renumber", 0)
