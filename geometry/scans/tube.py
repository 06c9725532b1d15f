"""Find the tube in a tomogram whose first axis runs along it. Lengths are in voxels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares, linprog
from scipy.special import ndtr

from packsorb.base import Floats

_ANGLES = np.linspace(0, 2 * math.pi, 120, endpoint=False)
_RAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_STEP = 0.25
_LAG = 3  # slices between which a bed changes, and a wall does not
_VISIBLE = 0.2  # the least contrast of a wall, over that of the grains
_ROUND = 0.84  # the least width of a round bed, over that of the circle round it
_SLACK = 2.5  # by which a tube may seem to leave the image


@dataclass(frozen=True, eq=False)
class Wall:
    """A cylinder or a rectangle about the axis ``middle`` + ``slope`` x, in the image's indices.

    If it shows, it is brighter than the pores by ``contrast``, and ``blur`` is its edge's width.
    """

    is_round: bool
    middle: Floats
    slope: Floats
    halves: tuple[float, float]
    contrast: float = 0.0
    blur: float = 1.0

    @classmethod
    def box(cls, shape: tuple[int, ...]) -> "Wall":
        return cls(False, (np.array(shape[1:]) - 1) / 2, np.zeros(2), (shape[1] / 2, shape[2] / 2))

    def across(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        return y - self.middle[0] - self.slope[0] * x, z - self.middle[1] - self.slope[1] * x

    def depth(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The distance from the wall, negative outside."""
        y, z = self.across(x, y, z)
        if self.is_round:
            return self.halves[0] - np.hypot(y, z)
        return np.minimum(self.halves[0] - abs(y), self.halves[1] - abs(z))

    def depths(self, shape: tuple[int, ...]) -> np.ndarray:
        found, (y, z) = np.empty(shape, np.float32), np.ogrid[: shape[1], : shape[2]]
        for x in range(shape[0]):
            found[x] = self.depth(np.array(x), y, z)
        return found

    def sized(self, half_width: float) -> "Wall":
        return replace(self, halves=(half_width, half_width))


def round_bed(smooth: Floats) -> tuple[Wall | None, bool]:
    """The circle round all that changes along the axis, if it lies within the image.

    Also whether that part fills the circle, as a bed in a tube does and a block does not.
    """
    if len(smooth) <= _LAG:
        return None, False
    pairs = zip(smooth[:-_LAG], smooth[_LAG:], strict=True)
    change = ndimage.uniform_filter(sum((after - before) ** 2 for before, after in pairs), 3)
    low, high = np.quantile(change, [0.06, 0.97])
    # Where the bed fills the image there is no still part to show the noise.
    is_bed = ndimage.binary_opening(change > min(low, 0.25 * high) + 0.2 * high, iterations=2)
    if not is_bed.any():
        return None, False
    points = np.argwhere(is_bed)
    reaches = points @ _RAYS.T
    outermost = points[np.argmax(reaches, axis=0)]
    wall = enclosing(np.column_stack([np.zeros(len(_RAYS)), outermost]), _RAYS)
    if wall.halves[0] > _room_for(wall, smooth.shape) + _SLACK:
        return None, False
    return wall, bool(np.ptp(reaches, axis=0).min() > _ROUND * 2 * wall.halves[0])


def _room_for(wall: Wall, shape: tuple[int, ...]) -> float:
    middle = wall.middle + wall.slope * shape[0] / 2
    return float(np.minimum(middle + 0.5, np.array(shape[1:]) - 0.5 - middle).min())


def enclosing(points: Floats, outward: Floats) -> Wall:
    """The narrowest cylinder that holds each point, as seen along its ``outward`` direction."""
    x, middle = points[:, :1] - points[:, 0].mean(), points[:, 0].mean()
    rows = -np.hstack([outward, x * outward, np.ones_like(x)])
    tilt = 0.1 * bool(x.any())
    bounds = [(None, None)] * 2 + [(-tilt, tilt)] * 2 + [(0, None)]
    heights = np.sum(points[:, 1:] * outward, axis=1)
    found = linprog([0, 0, 0, 0, 1], rows, -heights, bounds=bounds).x
    return Wall(True, found[:2] - middle * found[2:4], found[2:4], (found[4], found[4]))


def visible_wall(smooth: Floats, bed: Wall, pores: float, contrast: float) -> Wall | None:
    """The first step in grey outside the ``bed``. ``pores`` and ``contrast`` are grey values."""
    parts = np.array_split(np.arange(len(smooth)), int(np.clip(len(smooth) // 40, 2, 4)))
    places, wall = np.array([part.mean() for part in parts]), bed
    for attempt in range(4):
        radius = wall.halves[0]
        ends = (
            (radius - 1, 0.7 * max(smooth.shape[1:])) if attempt == 0 else (radius - 4, radius + 9)
        )
        radii = np.arange(ends[0], ends[1], _STEP)
        centres = wall.middle + places[:, None] * wall.slope
        greys = np.array([_still(smooth, part, wall, radii) for part in parts])
        shown = np.isfinite(greys).mean(axis=(0, 1)) > 0.25
        greys, radii = greys[..., shown] - pores, radii[shown]
        profile = np.nanmedian(greys, axis=(0, 1)) if len(radii) else radii
        if not (steps := abs(profile) > _VISIBLE * contrast).any():
            return None
        first = int(np.argmax(steps))
        plateau = max(profile[first : first + int(5 / _STEP)], key=abs)
        # The first rise through half the plateau on each ray.
        rises = greys / plateau - 0.5
        part, ray, k = np.nonzero((rises[..., :-1] <= 0) & (rises[..., 1:] > 0))
        firsts = np.unique(part * len(_RAYS) + ray, return_index=True)[1]
        part, ray, k = part[firsts], ray[firsts], k[firsts]
        if len(k) < 0.2 * greys[..., 0].size:
            return None
        slopes = (rises[part, ray, k + 1] - rises[part, ray, k]) / _STEP
        reaches = radii[k] - rises[part, ray, k] / slopes
        heights = reaches + np.sum(centres[part] * _RAYS[ray], axis=1)
        wall, misfit = _fitted(places[part], _RAYS[ray], heights)
    if misfit > 1:
        return None
    contrast, shift, blur = _edge(radii - radius, profile, plateau)
    return replace(wall.sized(radius + shift), contrast=contrast, blur=blur)


def wall_behind_grains(wall: Wall, depths: Floats, greys: Floats) -> Wall:
    """Its radius again, from ``greys`` that are 0 in the pores, and have the grains taken out."""
    near = np.flatnonzero(abs(depths + 2) < 7)
    bands = ((5 - depths.flat[near]) / _STEP).astype(int)
    counts = np.bincount(bands)
    places, profile = (
        np.bincount(bands, own.flat[near])[counts > 0] / counts[counts > 0]
        for own in (depths, greys)
    )
    if places.min() > -2 * wall.blur:  # too little of it shows
        return wall
    shift = _edge(-places, profile, max(profile, key=abs), 10.0)[1]
    return wall.sized(wall.halves[0] + shift)


def _edge(
    places: Floats, profile: Floats, plateau: float, trust: float = 0.0
) -> tuple[float, float, float]:
    """The height, place and blur of a step up. A thin wall steps down before it is all up.

    ``trust`` is the weight that holds the profile's foot at zero.
    """

    def misfit(numbers: Floats) -> Floats:
        base, up, down, start, thickness, blur = numbers
        rise, fall = (ndtr((places - start - own) / blur) for own in (0, thickness))
        return np.append(
            base + up * rise - down * fall - profile / plateau, [0.01 * (up - 1), trust * base]
        )

    bounds = [-0.3, 0.8, 0, -2, 2, 0.3], [0.3, 3, 4, 2, 12, 6]
    _, up, _, start, _, blur = least_squares(misfit, [0, 1, 0.5, 0, 6, 1.4], bounds=bounds).x
    return float(up * plateau), float(start), float(blur)


def _still(smooth: Floats, slices: np.ndarray, wall: Wall, radii: Floats) -> Floats:
    """The greys on rays from the axis. Next to the wall, a low quantile hides the grains."""
    found = []
    for x in slices[:: 1 + len(slices) // 48].tolist():
        places = (wall.middle + x * wall.slope)[:, None, None] + _RAYS.T[..., None] * radii
        found.append(ndimage.map_coordinates(smooth[x], places, order=1, cval=np.nan))
    return np.quantile(found, 0.25, axis=0)


def _fitted(x: Floats, outward: Floats, heights: Floats) -> tuple[Wall, float]:
    """The cylinder through points at these ``heights`` along their directions, and its misfit."""
    along = (x - x.mean())[:, None]
    rows, kept = np.hstack([outward, along * outward, np.ones_like(along)]), slice(None)
    for _ in range(4):
        found = np.linalg.lstsq(rows[kept], heights[kept], rcond=1e-8)[0]
        misses = abs(rows @ found - heights)
        kept = misses <= 4 * np.median(misses)
    wall = Wall(True, found[:2] - x.mean() * found[2:4], found[2:4], (found[4], found[4]))
    return wall, float(np.median(misses))


def wall_on_grains(
    bed: Wall, skins: list[Floats], radius: float, shape: tuple[int, ...]
) -> Wall | None:
    """A wall that does not show, from the points of the grains that rest on it, if enough do."""
    return _fitted_to(bed, skins, radius, shape) or _inscribed(skins, radius, shape)


def _inscribed(skins: list[Floats], radius: float, shape: tuple[int, ...]) -> Wall | None:
    """The image may be cropped to the very bed."""
    wall = replace(Wall.box(shape), is_round=True).sized(min(shape[1:]) / 2)
    rooms = np.array([wall.depth(*own.T).min() for own in skins])
    fits = np.sum(rooms < 0.7) >= 6 and rooms.min() > -2 and wall.halves[0] > 1.5 * radius
    return wall if fits else None


def _fitted_to(
    bed: Wall, skins: list[Floats], radius: float, shape: tuple[int, ...]
) -> Wall | None:
    # The image does not show where a grain ends that comes so near to one of its sides.
    wall, box = bed, Wall.box(shape)
    skins = [own for own in skins if box.depth(*own[np.argmin(bed.depth(*own.T))]) > 1]
    if len(skins) < 6:
        return None
    for _ in range(3):
        points = np.array([own[np.argmin(wall.depth(*own.T))] for own in skins])
        outward = np.column_stack(wall.across(*points.T))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True) + 1e-300
        angles = np.sort(np.arctan2(*outward.T))
        if np.diff(angles, append=angles[0] + 2 * math.pi).max() > 0.9 * math.pi:
            return None
        wall = enclosing(points, outward)
        if abs(wall.slope).max() * np.ptp(points[:, 0]) < 0.3:  # within the noise
            wall = enclosing(points * [0, 1, 1], outward)
    rooms = np.array([_room(wall.depth(*own.T)) for own in skins])
    touching = rooms[rooms < np.sort(rooms)[:6].max() + 0.4]
    if len(touching) < 6 or np.median(touching) > 1 or wall.halves[0] < 1.5 * radius:
        return None
    wall = wall.sized(wall.halves[0] - float(np.median(touching)))
    return wall if wall.halves[0] < _room_for(wall, shape) + 1 else None


def _room(depths: Floats) -> float:
    """A grain's distance from the wall, without the noise that puts some point nearer.

    On a round grain, the area within a distance of the wall grows in proportion to that distance.
    """
    depths = np.sort(depths)
    if len(ranks := np.flatnonzero(abs(depths - depths[0] - 1.2) < 0.7)) < 8:
        return float(depths[0])
    return float(np.clip(np.polyfit(ranks, depths[ranks], 1)[1], depths[0], depths[0] + 0.6))
