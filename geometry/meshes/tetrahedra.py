"""Straight tetrahedra from Gmsh, fine where the gaps are narrow."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import gmsh
import numpy as np
from scipy.spatial import KDTree

from packsorb.base import ComputationError, Floats, InputError, Integers
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, outer_faces
from packsorb.geometry.meshes.sphere_surfaces import triangulate_sphere
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing

type SizeLaw = Callable[[int, int, float, float, float, float], float]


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
        return Sizes(min(self.largest, 1.0), min(self.contact, 1.0), min(self.growth, 0.8))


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


def mesh_fluid(packing: Packing, sizes: Sizes, cuts: Sequence[float], mirrors: int = 0) -> Mesh:
    """Mesh the fluid from the first of the planes x = ``cuts`` to the last, with faces on all.

    With ``mirrors`` > 0, only the sector of angle π/``mirrors``; without, the only cuts are the
    column's ends. The faces on those planes and on the boundary are tagged ``SEAM``.
    """
    with gmsh_model():
        law, slabs = size_law(packing, sizes), _add_column(packing.column, cuts, mirrors)
        if mirrors:
            _cut_grains(packing, slabs, cuts[-1])
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setSizeCallback(law)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
        gmsh.option.setNumber("Mesh.MinimumCirclePoints", 3)
        gmsh.model.mesh.generate(2)
        # Inside, sizes follow those of the surfaces, which spares millions of calls into Python.
        gmsh.model.mesh.removeSizeCallback()
        if not mirrors:
            _add_whole_grains(packing, law)
            # Cells in a gap are flat by design, and trying to improve them takes most of the time.
            gmsh.option.setNumber("Mesh.OptimizeThreshold", 0.15)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 1)
        gmsh.option.setNumber("Mesh.Algorithm3D", 10)
        gmsh.model.mesh.generate(3)
        numbers, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(4)[1]
    if len(corners) == 0:
        raise ComputationError("Gmsh could not fill the space between the grains")
    used, cells = np.unique(corners.reshape(-1, 4), return_inverse=True)
    order = np.argsort(numbers)
    nodes = coordinates.reshape(-1, 3)[order[np.searchsorted(numbers, used, sorter=order)]]
    tags = np.zeros(cells.shape, dtype=np.int32)
    tags[outer_faces(cells)] = Boundary.SEAM
    for cut in cuts[1:-1]:
        tags[np.all(abs(nodes[:, 0] - cut)[cells[:, FACE_VERTICES]] < 1e-9, axis=2)] = Boundary.SEAM
    return Mesh(nodes, cells, tags, mirrors=mirrors)


def _add_column(column: Column, cuts: Sequence[float], mirrors: int) -> list[tuple[int, int]]:
    occ = gmsh.model.occ
    half, angle = column.half_width, math.pi / max(mirrors, 0.5)
    if column.shape == "cylinder" and not mirrors:
        outline = [occ.addCircle(0, 0, 0, half, zAxis=[1, 0, 0], xAxis=[0, 1, 0])]
    else:
        if column.shape == "cylinder":
            corners = [(0, 0), (1, 0), (math.cos(angle), math.sin(angle))]
        else:
            corners = [(0, 0), (1, 0), (1, 1)] if mirrors else [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        points = [occ.addPoint(0, half * y, half * z) for y, z in corners]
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


def _add_whole_grains(packing: Packing, law: SizeLaw) -> None:
    """Replace the model by its surface mesh and the grains', with the fluid between them."""
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    shell = np.empty((len(numbers), 3))
    shell[numbers - 1] = coordinates.reshape(-1, 3)
    surfaces = [(shell, gmsh.model.mesh.getElementsByType(2)[1] - 1)]

    def size(centre: Floats, radius: float, directions: Floats) -> Floats:
        points = (centre + radius * directions).tolist()
        return np.array([law(2, 0, x, y, z, 0) for x, y, z in points]) / radius

    for centre, radius in zip(packing.centres, packing.radii, strict=True):
        points, triangles = triangulate_sphere(partial(size, centre, radius))
        surfaces.append((centre + radius * points, triangles))
    gmsh.model.add("fluid")
    loops, first = [], 1
    for points, triangles in surfaces:
        tag = gmsh.model.addDiscreteEntity(2)
        gmsh.model.mesh.addNodes(2, tag, first + np.arange(len(points)), points.ravel())
        gmsh.model.mesh.addElementsByType(tag, 2, [], first + triangles.ravel())
        loops.append(gmsh.model.geo.addSurfaceLoop([tag]))
        first += len(points)
    gmsh.model.geo.addVolume(loops)
    gmsh.model.geo.synchronize()


def size_law(packing: Packing, sizes: Sizes) -> SizeLaw:
    """Gmsh's callback for ``sizes``. It is called very often, hence plain floats and a grid."""
    column = packing.column
    grains = np.column_stack([packing.centres, packing.radii])
    spacing = packing.particle_diameter / 4
    widest = sizes.largest * min(packing.particle_diameter / 2, column.half_width)
    is_round = column.shape == "cylinder"
    tree, largest = KDTree(packing.centres), packing.radii.max()
    nearby: dict[tuple[float, float, float], list[list[float]]] = {}

    def closest_grains(point: Floats) -> Integers:
        reach = tree.query(point, k=2)[0][-1] + largest + 2 * spacing
        near = np.array(tree.query_ball_point(point, reach, return_sorted=True))
        distances = np.linalg.norm(packing.centres[near] - point, axis=1) - packing.radii[near]
        order = np.argsort(distances, kind="stable")[:12]
        return near[order[distances[order] < distances[order[:2]].max() + 2 * spacing]]

    def size(dim: int, tag: int, x: float, y: float, z: float, default: float) -> float:
        box = (x // spacing, y // spacing, z // spacing)
        if box not in nearby:
            nearby[box] = grains[closest_grains((np.array(box) + 0.5) * spacing)].tolist()
        wall = column.half_width - (math.hypot(y, z) if is_round else max(abs(y), abs(z)))
        found = [(math.hypot(x - a, y - b, z - c) - r, r) for a, b, c, r in nearby[box]]
        found += [(wall, math.inf), (min(x, column.length - x), math.inf)]
        found.sort()
        (first, radius), (second, other) = found[:2]
        curved = radius * sizes.largest + abs(first) if radius < math.inf else widest
        radius = min(radius, other)
        if radius == math.inf:
            return widest
        width = max(first + second, 0) / radius
        gap = radius * (sizes.contact * math.sqrt(width) + sizes.growth * width)
        return min(gap, curved, widest if radius * sizes.largest < widest else 1.5 * widest)

    return size
