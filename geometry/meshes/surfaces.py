"""The surfaces that bound the fluid: as triangles, and as they truly are."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, number_rows
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing

_OVERHANG, _FIRST_RING = 3.0, 0.6  # in mean radii
_SPLITS, _NEAR = 30, 12  # rounds of splitting, and the triangles tried at each contact
_SIDES = np.array([[0, 1], [1, 2], [2, 0]])


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles with their ``Boundary`` tags."""

    points: Floats
    triangles: Integers
    tags: Integers

    @classmethod
    def of(cls, mesh: Mesh, chosen: np.ndarray) -> "Surface":
        """The faces that a mask (cells, 4) picks."""
        cell, face = np.nonzero(chosen)
        triangles = mesh.cells[cell[:, None], FACE_VERTICES[face]]
        return cls(mesh.nodes, triangles, mesh.tags[cell, face]).select(slice(None))

    def select(self, triangles: np.ndarray | slice) -> "Surface":
        used, renumbered = np.unique(self.triangles[triangles], return_inverse=True)
        return Surface(self.points[used], renumbered, self.tags[triangles])

    def between(self, low: float, high: float) -> "Surface":
        """The triangles that reach into low < x < high."""
        x = self.points[self.triangles, 0]
        return self.select((x.max(axis=1) > low) & (x.min(axis=1) < high))


def merge_points(points: list[Floats], elements: list[Integers]) -> tuple[Floats, Integers]:
    """Several sets of elements over one set of points, which are sorted by x, y and z.

    Any two meshes then have the vertices that they share in the same order.
    """
    every = np.concatenate(points)
    numbers, counts = number_rows(every[:, ::-1])
    merged = np.empty((len(counts), 3))
    merged[numbers] = every
    starts = np.cumsum([0, *map(len, points)])[:-1]
    return merged, numbers[np.concatenate([a + b for a, b in zip(starts, elements, strict=True)])]


def combine(surfaces: list[Surface]) -> Surface:
    """The triangles of all, except that one which occurs twice cancels."""
    points, triangles = merge_points([s.points for s in surfaces], [s.triangles for s in surfaces])
    numbers, counts = number_rows(np.sort(triangles, axis=1))
    tags = np.concatenate([surface.tags for surface in surfaces])
    return Surface(points, triangles, tags).select(counts[numbers] == 1)


def clear_of_grains(column: Surface, packing: Packing) -> Surface:
    """Gmsh can step over a contact, and a chord of the wall then cuts the grain. Split those."""
    for _ in range(_SPLITS if packing.column.shape == "cylinder" else 0):
        wall = np.flatnonzero(column.tags == Boundary.WALL)
        if len(cutting := _cutting(column.points[column.triangles[wall]], packing)) == 0:
            break
        column = split_longest(column, wall[cutting], packing.column)
    return column


def split_longest(surface: Surface, chosen: Integers, column: Column) -> Surface:
    """The column's ``surface`` with the longest side of each ``chosen`` triangle halved."""
    points, triangles, tags = surface.points, surface.triangles, surface.tags
    sides = triangles[chosen][:, _SIDES]
    longest = np.argmax(_length(points[sides[..., 0]] - points[sides[..., 1]])[..., 0], axis=1)
    for a, b in np.unique(np.sort(sides[np.arange(len(sides)), longest], axis=1), axis=0):
        pair = np.flatnonzero(np.isin(triangles, (a, b)).sum(axis=1) == 2)
        old = triangles[pair]
        first, second = (np.where(old == end, len(points), old) for end in (a, b))
        triangles, tags = np.vstack([triangles, second]), np.append(tags, tags[pair])
        triangles[pair], middle = first, (points[a] + points[b]) / 2
        on = tags[pair].max(keepdims=True)  # the rim of an end belongs to the wall
        points = np.vstack([points, *onto_wall(column, middle[None, None], on)])
    return Surface(points, triangles, tags)


def _cutting(corners: Floats, packing: Packing) -> Integers:
    """Those triangles (n, 3, 3) of the wall that may reach into a grain."""
    middles = corners.mean(axis=1)
    grain = np.flatnonzero(packing.column.wall_distance(packing.centres) < 2 * packing.radii)
    centres, radii = packing.centres[grain], packing.radii[grain, None]
    contacts = project(packing, centres[:, None] + 1e-12, np.full(len(grain), Boundary.WALL))[:, 0]
    near = KDTree(middles).query(contacts, k=min(_NEAR, len(middles)))[1]
    spokes, apart = corners[near] - middles[near, None], centres[:, None] - middles[near]
    normals = np.cross(spokes[..., 0, :], spokes[..., 1, :])
    heights = np.sum(apart * normals / _length(normals), axis=2) ** 2
    aside = np.sqrt(abs(np.sum(apart**2, axis=2) - heights)) - _length(spokes).max(axis=(2, 3))
    return np.unique(near[heights + np.maximum(aside, 0) ** 2 < radii**2])


def capped(column: Surface, low: float, high: float) -> Surface:
    """The ``column`` from ``low`` to ``high``, with a dome tagged ``SEAM`` on each open end."""
    tube = column.between(low - _OVERHANG, high + _OVERHANG)
    corners = tube.points[tube.triangles]
    x = corners[..., 0]
    chosen = (x.max(axis=1) > low) & (x.min(axis=1) < high)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    is_outward = np.sum(normals[:, 1:] * corners[:, 0, 1:], axis=1) > 0
    sides = np.where(is_outward[:, None], tube.triangles, tube.triangles[:, ::-1])[:, _SIDES]
    numbers = number_rows(np.sort(sides, axis=2).reshape(-1, 2))[0].reshape(-1, 3)
    start, end = np.moveaxis(tube.points[sides], 2, 0)
    way = np.sign(start[..., 0] - (x.min() + x.max()) / 2)
    runs_back = way * np.cross(start, end)[..., 0] > 0
    # A dome fits only on a rim that never runs back round the axis, so overhangs are filled in.
    while True:
        is_rim = chosen[:, None] & (np.bincount(numbers.ravel(), chosen.repeat(3))[numbers] == 1)
        if not (more := ~chosen & np.isin(numbers, numbers[is_rim & runs_back]).any(axis=1)).any():
            break
        chosen |= more
    rims = {sign: sides[is_rim & (way == sign)] for sign in np.unique(way[is_rim])}
    return combine([tube.select(chosen), *(_dome(tube.points, rims[s], s) for s in rims)])


def _dome(points: Floats, rim: Integers, way: float) -> Surface:
    """Ever coarser rings over the edges of a ``rim``. Gmsh would labour long over slender faces."""
    half_width, top = float(abs(points[:, 1:]).max()), np.max(way * points[rim, 0])
    triangles, step, share = [], _FIRST_RING, 1.0
    while len(rim):
        smaller = share - step / half_width
        sectors = round(2 * math.pi * smaller * half_width / step)
        sectors, smaller = (sectors, smaller) if sectors > 5 else (1, 0.0)
        angles = np.arctan2(points[rim, 2], points[rim, 1]).ravel() / (2 * math.pi)
        _, first, images = np.unique(
            np.floor(angles * sectors) % sectors, return_index=True, return_inverse=True
        )
        top += step / 3
        ring = points[rim.ravel()[first]] * (smaller / share)
        ring[:, 0], images = way * top, len(points) + images.reshape(-1, 2)
        is_apart = images[:, 0] != images[:, 1]
        triangles.append(np.column_stack([rim, images[:, 1]]))
        triangles.append(np.column_stack([rim[:, 0], images])[is_apart])
        points, rim, step, share = np.vstack([points, ring]), images[is_apart], 1.6 * step, smaller
    faces = np.vstack(triangles)
    return Surface(points, faces, np.full(len(faces), Boundary.SEAM))


def project(packing: Packing, points: Floats, tags: Integers) -> Floats:
    """The nearest points on the true surfaces, for points (n, k, 3) on n tagged faces."""
    points = onto_wall(packing.column, points, tags)
    on_grain = tags >= Boundary.GRAIN
    grain = tags[on_grain] - Boundary.GRAIN
    centres, radii = packing.centres[grain, None], packing.radii[grain, None, None]
    outward = points[on_grain] - centres
    points[on_grain] = centres + radii * outward / _length(outward)
    return points


def onto_wall(column: Column, points: Floats, tags: Integers) -> Floats:
    """A copy of the points, in which those on the wall's faces lie on the true wall."""
    points = points.copy()
    if column.shape == "cylinder":
        across = points[tags == Boundary.WALL, :, 1:]
        across *= column.half_width / _length(across)
        points[tags == Boundary.WALL, :, 1:] = across
    return points


def _length(vectors: Floats) -> Floats:
    return np.sqrt(sum(part * part for part in np.moveaxis(vectors, -1, 0)))[..., None]
