"""Closed surfaces round a scan's grains, clear of each other and of the wall.

A contact is opened where it is, by flattening both grains there. So the pores keep their size.
Lengths are in voxels.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import ndimage

from packsorb.base import ComputationError, Floats, Integers
from packsorb.geometry.packings.column import Column
from packsorb.geometry.scans.deblurring import Body
from packsorb.geometry.scans.tube import Wall
from packsorb.geometry.shapes.grains import (
    Grains,
    area_vectors,
    enclosed_volume,
    shells,
    twin_sides,
)

_OUTSIDE, _OFF_NODE = -1.0, 0.02
_LEAST_VOLUME, _THINNEST = 12.0, 0.9  # of a grain that is kept; the latter is its 3V/A
_ATTEMPTS, _DENT = 8, 0.1
_LEAST_CUT = 0.6  # the area of a contact that counts as a cut, over the square of the mean radius

type Skin = tuple[Floats, Integers]


@dataclass(eq=False)
class Level:
    """The depth below a grain's surface, on the image's grid from the index ``start`` on."""

    start: Integers
    values: Floats

    @classmethod
    def of(cls, body: Body, width: float) -> "Level":
        """Its surface encloses the body's volume. It goes on a little beyond the image."""
        start = np.array([own.start for own in body.box])
        level = cls(start - 1, np.pad(body.level(width), 1, "edge"))
        if skins := level.skins():
            held = np.pad(body.shares, 1, "edge").sum(dtype=float)
            is_cut = (level.values > 0).sum() > (level.values[1:-1, 1:-1, 1:-1] > 0).sum()
            lack = (held - _volume(skins)) / _area(skins)
            level.values += np.float32(np.clip(lack, -0.1, 0.1) * (not is_cut))
        return level

    @property
    def box(self) -> tuple[slice, ...]:
        """In an array with one more layer round the image."""
        ends = zip(self.start + 1, self.values.shape, strict=True)
        return tuple(slice(first, first + size) for first, size in ends)

    def crosses(self, wall: Wall) -> bool:
        depths = wall.depth(*(own - 1 for own in np.ogrid[self.box]))
        return bool(np.any((self.values > 0.9 * self.values.max()) & (depths < -0.49)))

    def within(self, wall: Wall, slices: int, gap: float) -> "Level":
        """Cut by the image's ends, and that far from the wall."""
        x, y, z = (own - 1 for own in np.ogrid[self.box])
        room = np.minimum(wall.depth(x, y, z) - gap, np.minimum(x + 0.5, slices - 0.5 - x))
        return Level(self.start, np.minimum(self.values, room, dtype=np.float32))

    def skins(self) -> list[Skin]:
        """Each part that is large enough, without its cavities."""
        from skimage.measure import marching_cubes

        values = np.pad(self.values, 1, constant_values=_OUTSIDE)
        for _ in range(_ATTEMPTS):
            if values.max() <= 0:
                return []
            values = np.copysign(np.maximum(abs(values), _OFF_NODE), values)
            points, triangles, *_ = marching_cubes(values, 0.0, gradient_direction="ascent")
            if twin_sides(triangles) is not None:
                break
            values = ndimage.gaussian_filter(values, 0.4) - np.float32(_OFF_NODE)
        else:
            raise ComputationError("a grain of the scan has no closed surface")
        return [
            skin
            for skin in shells(points.astype(float) + self.start - 1, triangles)
            if _volume([skin]) > max(_LEAST_VOLUME, _THINNEST * _area([skin]) / 3)
        ]


def _volume(skins: list[Skin]) -> float:
    return sum(enclosed_volume(*skin) for skin in skins)


def _area(skins: list[Skin]) -> float:
    return sum(float(np.linalg.norm(area_vectors(*skin), axis=1).sum()) for skin in skins)


class Opening:
    """The grains of an image of this ``shape``, cut by the ``wall`` and parted by the ``gap``."""

    def __init__(self, levels: list[Level], shape: tuple[int, ...], wall: Wall, gap: float) -> None:
        self.wall, self.gap, self.slices = wall, gap, shape[0]
        #: The highest level at each voxel, and the next.
        self._first, self._second = np.full((2, *np.add(shape, 2)), -np.inf, np.float32)
        self.before = np.zeros((len(levels), 2))  # each grain's volume and area
        for own, level in zip(self.before, levels, strict=True):
            skins, box = level.within(wall, self.slices, 0.0).skins(), level.box
            own[:] = _volume(skins), _area(skins)
            lower = np.minimum(self._first[box], level.values)
            self._second[box] = np.maximum(self._second[box], lower)
            self._first[box] = np.maximum(self._first[box], level.values)
        self._is_cut = np.array([level.crosses(wall) for level in levels], bool)
        self.levels = [self._parted(level) for level in levels]
        del self._first, self._second

    def _parted(self, level: Level) -> Level:
        first, own = self._first[level.box], level.values
        other = np.where(own == first, self._second[level.box], first)
        parted = Level(level.start, np.minimum(own, (own - other - np.float32(self.gap)) / 2))
        return parted.within(self.wall, self.slices, self.gap / 2)

    @cached_property
    def grains(self) -> Grains | None:
        """In the image's indices, and in no column yet."""
        skins = [level.skins() for level in self.levels]
        for _ in range(_ATTEMPTS):
            if not any(skins):
                return None
            grains = Grains.of(Column("square", 0, 0), [each for own in skins for each in own])
            grains = replace(grains, are_smooth=True)
            sources = np.repeat(np.arange(len(skins)), [*map(len, skins)])
            is_close = grains.tree.gaps(0.2 * self.gap) < 0.2 * self.gap
            is_close |= (self.wall.depth(*grains.points.T) < 0.15 * self.gap)[
                grains.triangles[:, 0]
            ]
            if not is_close.any():
                shares = grains.volumes / np.bincount(sources, grains.volumes)[sources]
                true = np.maximum(shares * self.before[sources, 0], grains.volumes)
                return replace(grains, true_volumes=true, is_sealed=self._cuts(grains, sources))
            owners, places = sources[grains.owners[is_close]], grains.triangles[is_close]
            for source in np.unique(owners).tolist():
                level, points = self.levels[source], grains.points[places[owners == source]]
                nodes = np.rint(points.reshape(-1, 3)).astype(int) - level.start
                dent = np.zeros(level.values.shape, bool)
                dent[tuple(np.clip(nodes, 0, np.array(dent.shape) - 1).T)] = True
                level.values -= np.float32(_DENT) * ndimage.maximum_filter(dent, 3)
                skins[source] = level.skins()
        raise ComputationError("the contacts between the scan's grains could not be opened")

    def _cuts(self, grains: Grains, sources: Integers) -> np.ndarray:
        """The triangles where the ends or the wall cut a grain, and those on wide contacts."""
        middles = reduce(np.add, (grains.points[corner] for corner in grains.triangles.T)) / 3
        facing = grains.tree.nearest(middles, grains.owners, False, 1.4 * self.gap)[1]
        others = np.where(facing < 0, -1, grains.owners[facing])
        others[is_at_wall := self.wall.depth(*middles.T) < self.gap] = grains.particles
        close = np.flatnonzero(others >= 0)
        pairs = grains.owners[close].astype(np.int64) * (grains.particles + 1) + others[close]
        patches = np.unique(pairs, return_inverse=True)[1]
        areas = np.linalg.norm(area_vectors(grains.points, grains.triangles[close]), axis=1)
        is_cut = abs(middles[:, 0] + 0.5 - self.slices / 2) > self.slices / 2 - 0.1
        is_cut |= is_at_wall & self._is_cut[sources[grains.owners]]
        least = _LEAST_CUT * (grains.particle_diameter / 2) ** 2
        is_cut[close] |= np.bincount(patches, areas)[patches] > least
        # A splinter that is all contact still has to be reached.
        shares = np.bincount(grains.owners, is_cut) / np.bincount(grains.owners)
        return is_cut & (shares < 0.8)[grains.owners]
