"""The curved mesh of the fluid among grains of any shape.

Each grain's surface gets new triangles of the wanted size, on all ranks. Rank 0 fills the space
between them and the column, and bends the cells back onto the given surfaces.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import chain

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import ComputationError, Floats, Integers, fail_together
from packsorb.geometry.meshes.curving import barycentric_nodes, curve_mesh
from packsorb.geometry.meshes.layers import CELLS_A_FACE
from packsorb.geometry.meshes.mesh import Boundary, Mesh, shape_element
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.surfaces import Surface, combine, onto_wall, split_longest
from packsorb.geometry.meshes.tetrahedra import Sizes, fill, mesh_wall
from packsorb.geometry.shapes.grains import Grains, area_vectors, twin_sides
from packsorb.kernels import remeshing
from packsorb.kernels.triangles import Tree

_SHARP = math.cos(
    math.radians(35)
)  # the least fold that is an edge, or turn of one that is a corner
# Over a grain's radius, at the standard size of 0.5.
_SAG, _SMALLEST = 0.06, 0.2
_NEAREST = 1e-4  # that two triangles may come, in mean radii
_ATTEMPTS, _CARE, _SAMPLED = 10, 1.6, 12
_CELLS_A_FACE, _CELLS_A_VOLUME = 2.1, 2.9


class _Shapes:
    """The true surfaces, in units of the mean radius."""

    def __init__(self, grains: Grains, sizes: Sizes) -> None:
        self.unit = grains.particle_diameter / 2
        self.grains, self.sizes = grains.in_units_of(self.unit), sizes.for_irregular_beds()

    def skin(self, grain: int) -> tuple[remeshing.Skin, Floats]:
        """With the normal that the surface has at each of its triangles."""
        points, triangles = self.grains.skin(grain)
        twins, vectors = twin_sides(triangles), area_vectors(points, triangles)
        assert twins is not None, "the surfaces are closed"
        flat = _unit(vectors)
        is_sharp = np.sum(flat[:, None] * flat[twins // 3], axis=2) < _SHARP
        is_sharp &= not self.grains.are_smooth
        normals = _unit(_at_points(triangles, vectors.repeat(3, axis=0), len(points)))
        starts, ends = triangles[is_sharp], triangles[:, [1, 2, 0]][is_sharp]
        meeting = np.bincount(starts, minlength=len(points))
        bends = _at_points(starts, _unit(points[ends] - points[starts]), len(points))
        is_straight = (meeting == 2) & (np.sum(bends**2, axis=1) < 2 - 2 * _SHARP)
        kinds = np.where(is_straight, remeshing.ON_EDGE, remeshing.CORNER * (meeting > 0))
        own = _unit(normals[triangles].sum(axis=1)) if self.grains.are_smooth else flat
        return remeshing.Skin(points, normals, kinds, triangles, twins, is_sharp), own

    @cached_property
    def traits(self) -> tuple[Tree, Floats]:
        """The sharp edges, and the normals of all the triangles."""
        segments, tags, normals = [], [], []
        for grain, first in enumerate(self.grains.firsts[0][:-1]):
            skin, own = self.skin(grain)
            start, end = skin.triangles, skin.triangles[:, [1, 2, 0]]
            chosen = skin.is_sharp & (start < end)
            segments.append(first + np.column_stack([start[chosen], end[chosen], end[chosen]]))
            tags.append(np.full(chosen.sum(), grain))
            normals.append(own)
        edges = Tree(self.grains.points, np.vstack(segments), np.hstack(tags))
        return edges, np.vstack(normals)[self.grains.tree.parents]

    def law(self, grain: int = -1, care: float = 1.0) -> remeshing.ShapeLaw:
        """With more ``care`` the triangles keep nearer to the surface."""
        column, sizes = self.grains.column, self.sizes
        own = self.radii[grain] if grain >= 0 else min(self.radius, column.half_width)
        radius = max(own, self.radius / 2) if self.grains.are_smooth else own
        fineness = 2 * sizes.largest
        constants = remeshing.Constants(
            column.shape == "cylinder",
            *column.halves,
            column.length,
            sizes.largest,
            sizes.contact,
            sizes.growth,
            _SAG * min(fineness, 1.2) ** 2 / care,
            _SMALLEST * fineness / care,
            radius,
        )
        return remeshing.ShapeLaw(self.grains.tree, *self.traits, constants, grain)

    @cached_property
    def radii(self) -> Floats:
        """3V/A, except that a thin ring or flake needs no cells as small as that."""
        return np.maximum(self.grains.radii, 0.7 * np.cbrt(3 / (4 * np.pi) * self.grains.volumes))

    @cached_property
    def radius(self) -> float:
        return float(np.average(self.radii, weights=self.grains.areas))

    def triangulate(self, grain: int, care: float = 1.0) -> tuple[Surface, Floats]:
        """With the ends (n, 2, 3) of its sharp sides."""
        skin, is_fine = self.skin(grain)[0], self.grains.are_smooth
        # A scan's own triangles never cross, so for a stubborn grain ever more of them are kept.
        points, triangles, is_sharp = skin.points, skin.triangles, skin.is_sharp
        if not (is_fine and care > _CARE**4.5):
            moves = not (is_fine and care > _CARE**2.5)
            points, triangles, is_sharp = self.law(grain, care).remesh(skin, moves)
        ends = np.column_stack([triangles[is_sharp], triangles[:, [1, 2, 0]][is_sharp]])
        tags = np.full(len(triangles), Boundary.GRAIN + grain)
        return Surface(points, triangles, tags), points[ends]

    def project(self, on_edges: KDTree, points: Floats, tags: Integers) -> Floats:
        """A ``Projection``. The nodes that lie ``on_edges`` go to the nearest sharp edge."""
        moved, on_grain = onto_wall(self.grains.column, points, tags), tags >= Boundary.GRAIN
        own = points[on_grain]
        grains = np.broadcast_to(tags[on_grain, None] - Boundary.GRAIN, own.shape[:2])
        found = self.grains.tree.nearest(own, grains)[0]
        is_sharp = np.isfinite(on_edges.query(own, distance_upper_bound=1e-9)[0])
        found[is_sharp] = self.traits[0].nearest(own[is_sharp], grains[is_sharp])[0]
        moved[on_grain] = np.where(abs(found - own).max(-1, keepdims=True) > 1e-12, found, own)
        return moved


def mesh_grains(grains: Grains, sizes: Sizes, degree: int, comm: MPI.Intracomm) -> Slabs:
    """One slab, in units of the mean radius."""
    with fail_together(comm):
        shapes = _Shapes(grains, sizes)
        mine = np.array_split(np.arange(grains.particles), comm.size)[comm.rank]
        made = [*map(shapes.triangulate, mine.tolist())]
    shares = comm.gather(made)
    with fail_together(comm):
        return Slabs.made_by(lambda _: _filled(shapes, [*chain(*shares or ())], degree), 1, comm)


@lru_cache(maxsize=1)
def estimate_cells(grains: Grains, sizes: Sizes, layer: bool) -> int:
    """From the triangles of a few grains, to about 30%."""
    shapes, column = _Shapes(grains, sizes), grains.column
    sample = np.unique(np.linspace(0, grains.particles - 1, _SAMPLED).astype(int))
    faces = sum(len(shapes.triangulate(grain)[0].tags) for grain in sample.tolist())
    faces *= grains.areas.sum() / grains.areas[sample].sum()
    size = shapes.sizes.largest * min(shapes.radius * shapes.unit, column.half_width)
    faces += 3 * 2 * (column.volume / column.half_width + column.area) / size**2
    clear = max(column.volume - grains.volumes.sum() / 0.6, 0)
    return round((_CELLS_A_FACE + layer * CELLS_A_FACE) * faces + _CELLS_A_VOLUME * clear / size**3)


def _filled(shapes: _Shapes, made: list[tuple[Surface, Floats]], degree: int) -> Mesh:
    column = shapes.grains.column
    wall, cares = mesh_wall(column, shapes.law(), 0, column.length), np.ones(len(made))
    for _ in range(_ATTEMPTS):
        whole = combine([wall, *(surface for surface, _ in made)])
        is_close = Tree(whole.points, whole.triangles, whole.tags).gaps(_NEAREST, True) < _NEAREST
        if not is_close.any():
            break
        # The wall's triangles come first. Its chords can cut a grain, and so can a concave grain's.
        wall = split_longest(wall, np.flatnonzero(is_close[: len(wall.tags)]), column)
        for grain in np.unique(whole.tags[is_close & (whole.tags >= Boundary.GRAIN)]).tolist():
            grain -= Boundary.GRAIN
            cares[grain] *= _CARE
            made[grain] = shapes.triangulate(grain, cares[grain])
    else:
        place = whole.points[whole.triangles[is_close][-1, 0]] * shapes.unit
        raise ComputationError(
            "the surfaces cross each other at ({:.4g}, {:.4g}, {:.4g}) m in the column".format(
                *place
            )
        )
    ends = np.vstack([ends for _, ends in made])
    on_first_edge = barycentric_nodes(degree)[shape_element(degree).entity_dofs[1][0]]
    nodes = on_first_edge[:, 3, None, None]  # it runs from vertex 2 to vertex 3
    on_edges = KDTree((ends[:, 0] + nodes * (ends[:, 1] - ends[:, 0])).reshape(-1, 3))
    mesh = curve_mesh(fill(whole), degree, partial(shapes.project, on_edges))
    return replace(mesh, unit=shapes.unit)


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)


def _at_points(points: Integers, vectors: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(points.ravel(), part, count) for part in vectors.T])
