"""Grains of any shape in a column, and their measures."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from packsorb.base import Floats, Integers
from packsorb.base.hashing import digest
from packsorb.geometry.meshes.mesh import number_rows
from packsorb.geometry.packings.column import Column
from packsorb.kernels.triangles import Tree

_SAMPLES = 400_000
_CHUNK = 200_000  # triangles at a time


@dataclass(frozen=True)
class Duct(Column):
    """A rectangle with the square's area, whose side along y is ``aspect`` times that along z."""

    aspect: float

    @property
    def halves(self) -> tuple[float, float]:
        return self.half_width * math.sqrt(self.aspect), self.half_width / math.sqrt(self.aspect)

    def wall_distance(self, points: Floats) -> Floats:
        return np.min(self.halves - abs(points[..., 1:]), axis=-1)


@dataclass(frozen=True, eq=False)
class Grains:
    """Closed surfaces whose triangles are anticlockwise from outside.

    The points and the triangles are listed grain by grain, and ``owners`` has each triangle's.
    ``true_volumes`` are those before the contacts were opened, and set the grains' masses.
    A triangle that ``is_sealed`` is a cut, which the real fluid does not wet. Unless the grains
    ``are_smooth``, a fold between two triangles is a sharp edge.
    """

    column: Column
    points: Floats
    triangles: Integers
    owners: Integers
    true_volumes: Floats
    is_sealed: np.ndarray
    are_smooth: bool = False

    @classmethod
    def of(cls, column: Column, skins: list[tuple[Floats, Integers]]) -> "Grains":
        """From each grain's points and triangles."""
        firsts = np.cumsum([0, *(len(points) for points, _ in skins)])[:-1]
        shifted = [own + first for (_, own), first in zip(skins, firsts, strict=True)]
        owners = np.repeat(np.arange(len(skins), dtype=np.int32), [*map(len, shifted)])
        arrays = np.vstack([points for points, _ in skins]), np.vstack(shifted, dtype=np.int32)
        grains = cls(column, *arrays, owners, np.ones(len(skins)), np.zeros(len(owners), bool))
        return replace(grains, true_volumes=grains.volumes)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "tree"}

    @property
    def particles(self) -> int:
        return len(self.true_volumes)

    @cached_property
    def tree(self) -> Tree:
        longest = None if self.are_smooth else 0.52 * float(np.median(self.radii))
        return Tree(self.points, self.triangles, self.owners, longest)

    @cached_property
    def firsts(self) -> tuple[Integers, Integers]:
        """Where each grain's points start, and its triangles. The last entries are their counts."""
        triangles = np.searchsorted(self.owners, np.arange(self.particles + 1))
        points = np.minimum.reduceat(self.triangles.min(axis=1), triangles[:-1])
        return np.append(points, len(self.points)), triangles

    @property
    def point_owners(self) -> Integers:
        return np.repeat(np.arange(self.particles), np.diff(self.firsts[0]))

    def skin(self, grain: int) -> tuple[Floats, Integers]:
        points, triangles = (slice(*first[grain : grain + 2]) for first in self.firsts)
        return self.points[points], self.triangles[triangles] - points.start

    @cached_property
    def _moments(self) -> Floats:
        """For each grain: its area, its open area, and the integrals of 1, x, y, z and x²."""
        sums, origins = np.zeros((7, self.particles)), self.points[self.firsts[0][:-1]]
        for start in range(0, len(self.owners), _CHUNK):
            part = slice(start, start + _CHUNK)
            own = self.owners[part]
            corners = self.points[self.triangles[part]]
            normals, tips = _area_vectors(corners), origins[own]
            areas = np.linalg.norm(normals, axis=1)
            volumes = np.sum(normals * (corners[:, 0] - tips), axis=1) / 3
            total = corners.sum(axis=1) + tips
            squares = np.sum(corners[..., 0] ** 2, axis=1) + tips[:, 0] ** 2 + total[:, 0] ** 2
            terms = areas, areas * ~self.is_sealed[part], volumes, *(volumes * total.T / 4)
            sums += [np.bincount(own, t, self.particles) for t in (*terms, volumes * squares / 20)]
        return sums

    @property
    def areas(self) -> Floats:
        return self._moments[0]

    @property
    def open_areas(self) -> Floats:
        return self._moments[1]

    @property
    def volumes(self) -> Floats:
        return self._moments[2]

    @property
    def centres(self) -> Floats:
        return (self._moments[3:6] / self.volumes).T

    @property
    def radii(self) -> Floats:
        """3V/A of each closed surface, which is the scale of its gaps and its cells."""
        return 3 * self.volumes / self.areas

    @property
    def true_radii(self) -> Floats:
        """3V/A before the contacts were opened, with the area that the fluid wets."""
        return 3 * self.volumes / self.open_areas * np.cbrt(self.true_volumes / self.volumes)

    @property
    def particle_diameter(self) -> float:
        """The Sauter mean diameter, 6V/A."""
        return float(6 * self.volumes.sum() / self.open_areas.sum())

    def extent(self) -> tuple[float, float]:
        """The ends of the uniform plug whose solid has the same mean and variance along x."""
        mean, square = self._moments[[3, 6]].sum(axis=1) / self.volumes.sum()
        half = math.sqrt(3 * (square - mean**2))
        half = max(half, self.volumes.sum() / self.column.area / 2, self.radii.max())
        return float(max(mean - half, 0)), float(min(mean + half, self.column.length))

    def samples(self) -> tuple[Floats, Floats, Integers]:
        """Points spread evenly over the surfaces, their normals times areas, and their faces."""
        generator, parts = np.random.default_rng(0), range(0, len(self.owners), _CHUNK)
        vectors = (_area_vectors(self.points[self.triangles[k : k + _CHUNK]]) for k in parts)
        ends = np.cumsum(np.concatenate([np.linalg.norm(own, axis=1) for own in vectors]))
        each = ends[-1] / _SAMPLES
        chosen = np.searchsorted(ends, (np.arange(_SAMPLES) + 0.5) * each)
        corners = self.points[self.triangles[chosen]]
        normals = _area_vectors(corners)
        normals *= each / np.linalg.norm(normals, axis=1, keepdims=True)
        weights = generator.dirichlet(np.ones(3), _SAMPLES)
        return np.sum(weights[..., None] * corners, axis=1), normals, chosen

    def fingerprint(self) -> str:
        return digest(self.column, self.points, self.triangles, self.true_volumes, self.is_sealed)

    def select(self, grains: Integers) -> "Grains":
        kept = np.isin(self.owners, grains := np.sort(grains))
        chosen = Grains.of(self.column, [*map(self.skin, grains.tolist())])
        chosen = replace(chosen, true_volumes=self.true_volumes[grains])
        return replace(chosen, is_sealed=self.is_sealed[kept], are_smooth=self.are_smooth)

    def shrunk(self, shares: Floats | float) -> "Grains":
        """Each grain smaller about its centre, by its share of every length."""
        own = self.point_owners
        losses = np.broadcast_to(shares, self.particles)[own, None]
        return replace(self, points=self.points - losses * (self.points - self.centres[own]))

    def enclosed(self, clear: float, length: float | None = None) -> "Grains":
        """In the middle of a column of that ``length``, or with a ``clear`` space at each end."""
        low, high = self.points[:, 0].min(), self.points[:, 0].max()
        column = replace(self.column, length=float(length or high - low + 2 * clear))
        shift = np.array([(column.length - low - high) / 2, 0, 0])
        return replace(self, column=column, points=self.points + shift)

    def in_units_of(self, unit: float) -> "Grains":
        column = self.column
        column = replace(column, length=column.length / unit, half_width=column.half_width / unit)
        return replace(
            self, column=column, points=self.points / unit, true_volumes=self.true_volumes / unit**3
        )


def _area_vectors(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def area_vectors(points: Floats, triangles: Integers) -> Floats:
    """Each triangle's outward normal times its area."""
    return _area_vectors(points[triangles])


def enclosed_volume(points: Floats, triangles: Integers) -> float:
    """It is negative if the triangles face inward."""
    spokes = points[triangles[:, 0]] - points[0]
    return float(np.sum(area_vectors(points, triangles) * spokes) / 3)


def twin_sides(triangles: Integers) -> Integers | None:
    """For each side, the number of the one that runs back. None unless each has exactly one."""
    start, end = triangles.ravel().astype(np.int64), triangles[:, [1, 2, 0]].ravel()
    forth, back = (start << 32) + end, (end.astype(np.int64) << 32) + start
    order, back_order = np.argsort(forth), np.argsort(back)
    if not np.array_equal(forth[order], back[back_order]) or not np.diff(forth[order]).all():
        return None
    twins = np.empty_like(start)
    twins[order] = back_order
    return twins.reshape(-1, 3)


def shells(points: Floats, triangles: Integers) -> list[tuple[Floats, Integers]]:
    """The sets of triangles that hang together by their sides, each with points of its own."""
    sides = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    numbers, count = number_rows(sides.astype(np.int64))[0], len(triangles)
    ends = np.arange(3 * count) // 3, count + numbers
    links = coo_array((np.ones(3 * count, bool), ends), (count + numbers.max() + 1,) * 2)
    parts = connected_components(links, directed=False)[1][:count]
    order, found = np.argsort(parts, kind="stable"), list[tuple[Floats, Integers]]()
    for own in np.split(triangles[order], np.flatnonzero(np.diff(parts[order])) + 1):
        used, renumbered = np.unique(own, return_inverse=True)
        found.append((points[used], renumbered))
    return found
