"""Smooth grains whose blurred sum is the image.

A threshold shrinks a convex grain, and joins two that touch by a neck which hides a fifth of a
bead's area. So each grain's surface is smoothed on its own, and then moved by what the blurred
grains still lack of the image, in turns. The sum of the greys fixes the solid's volume.
"""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from packsorb.base import Floats, Integers
from packsorb.base.progress import Progress

_ROUNDS, _GAIN, _LONGEST_MOVE = 9, 0.8, 0.5
_REACH = 1.45  # of a grain's level, over the smoothing's width
_MARGIN = 5  # voxels round a grain
_WINDOW = 96  # voxels across the part in which the blur is measured
_WIDEST_BLUR = 5.0
_PURE = 0.03  # the share of the other phase in a voxel that shows its own
_WALL_BAND = 6.0

_blurred = partial(ndimage.gaussian_filter, mode="nearest", truncate=3.5)


@dataclass(eq=False)
class Body:
    """A grain's share of each voxel in a ``box`` of the image."""

    box: tuple[slice, ...]
    shares: Floats

    def level(self, width: float) -> Floats:
        """The depth below the smoothed surface, within about a voxel of it.

        Each filter draws a curved surface in, but in this combination of two that cancels.
        """
        narrow = _blurred(self.shares, width)
        mixed = 2 * narrow - _blurred(narrow, math.sqrt(3) * width)
        profile, depths = _profile(width)
        level = np.where(mixed > 0.5, np.float32(depths[-1]), np.float32(depths[0]))
        near = (mixed > profile[0]) & (mixed < profile[-1])
        level[near] = np.interp(mixed[near], profile, depths)
        return level


@cache
def _profile(width: float) -> tuple[Floats, Floats]:
    """What ``level`` sees across a flat surface. A voxel's own width adds 1/12 to a variance."""
    depths = np.linspace(-1, 1, 61) * _REACH * width
    narrow, wide = (ndtr(depths / math.sqrt(each**2 + 1 / 12)) for each in (width, 2 * width))
    return 2 * narrow - wide, depths


@dataclass(frozen=True, eq=False)
class Image:
    """``greys`` are about 0 in the pores and 1 in the grains, wherever it ``is_seen``.

    Unless they ``are_fixed``, those two levels are found again with the surfaces. ``depths`` are
    the distances from a wall that shows, and that may have left some of its grey in the pores.
    """

    greys: Floats
    is_seen: np.ndarray
    are_fixed: bool
    depths: Floats | None

    def lack(self, model: Floats) -> Floats:
        """What the greys have beyond the ``model``, where only a surface can explain it."""
        lack = self.greys - model
        if not self.are_fixed:
            pores, grains = (self._mean(lack, abs(model - own) < _PURE) for own in (0, 1))
            lack -= np.float32(pores) + np.float32(grains - pores) * model
        if self.depths is not None:
            near = np.flatnonzero(self.is_seen & (self.depths < _WALL_BAND))
            bands = (3 * (self.depths.flat[near] + 1)).astype(int)
            is_pore = model.flat[near] < _PURE
            sums, counts = (np.bincount(bands, is_pore * own) for own in (lack.flat[near], 1))
            lack.flat[near] -= (sums / (counts + 5))[bands]
        return lack * self.is_seen

    def _mean(self, values: Floats, where: np.ndarray) -> float:
        where &= self.is_seen if self.depths is None else self.depths > _WALL_BAND / 2
        return float(values[where].sum(dtype=float) / (where.sum() + 20))


def deblur(
    image: Image, labels: Integers, width: float, smoothing: float
) -> tuple[list[Body], float]:
    """The grains, and the image's blur in voxels.

    ``width`` is that of the surfaces' smoothing, and ``smoothing`` that which quiets the noise.
    """
    bodies = []
    for label, tight in enumerate(ndimage.find_objects(labels), 1):
        box = tuple(slice(max(own.start - _MARGIN, 0), own.stop + _MARGIN) for own in tight)
        bodies.append(Body(box, (labels[box] == label).astype(np.float32)))
    with Progress("surfaces") as progress:
        for turn in range(_ROUNDS):
            solid = _sum_of(bodies, labels.shape)
            if turn in (0, 1, 3, 5):
                blur = _blur_of(image.greys, image.is_seen, solid)
            lack = _blurred(image.lack(_blurred(solid, blur)), smoothing)
            lack *= _GAIN * math.sqrt(2 * math.pi * (blur**2 + smoothing**2))
            np.clip(lack, -_LONGEST_MOVE, _LONGEST_MOVE, out=lack)
            for body in bodies:
                body.shares = np.clip(0.5 + body.level(width) + lack[body.box], 0, 1)
            progress.show((turn + 1) / _ROUNDS)
    return bodies, blur


def as_scanned(bodies: list[Body], shape: tuple[int, ...], blur: float) -> Floats:
    return _blurred(_sum_of(bodies, shape), blur)


def _sum_of(bodies: list[Body], shape: tuple[int, ...]) -> np.ndarray:
    solid = np.zeros(shape, np.float32)
    for body in bodies:
        solid[body.box] += body.shares
    return solid


def _blur_of(image: Floats, is_seen: np.ndarray, solid: np.ndarray) -> float:
    middle = [int(4 * k) for k in ndimage.center_of_mass(solid[::4, ::4, ::4] + 1e-9)]
    window = tuple(slice(max(k - _WINDOW // 2, 0), k + _WINDOW // 2) for k in middle)

    def misfit(blur: float) -> float:
        lack = (image[window] - _blurred(solid[window], blur))[is_seen[window]]
        return float(np.sum(lack**2, dtype=float))

    return float(minimize_scalar(misfit, bounds=(0.2, _WIDEST_BLUR), options={"xatol": 0.02}).x)
