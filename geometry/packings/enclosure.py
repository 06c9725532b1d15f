"""The column that a set of spheres came from: its axis, its shape and its width."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import OptimizeResult, minimize_scalar

from packsorb.base import Floats
from packsorb.geometry.packings.column import Column

type Shape = Literal["cylinder", "square"]

# A duct has to fit clearly better than a cylinder, and another axis than z.
_HANDICAP = {"cylinder": 1.0, "square": 1.1, "z": 1.0, "x": 1.02, "y": 1.02}


@dataclass(frozen=True, eq=False)
class Enclosure:
    """A column along a file's ``axis``, through the point ``middle`` of the other two axes."""

    axis: str
    column: Column
    middle: Floats

    @property
    def across(self) -> list[int]:
        """The file's other two axes."""
        return [("xyz".index(self.axis) + k) % 3 for k in (1, 2)]

    def half_span(self, centres: Floats, radii: Floats) -> float:
        """Half the width that the file's spheres take, in the narrower of those directions."""
        points, reach = centres[:, self.across], radii[:, None]
        return float(np.min((points + reach).max(axis=0) - (points - reach).min(axis=0))) / 2

    def turned(self, centres: Floats) -> Floats:
        """The file's points with the column's axis as the x axis."""
        return _along(self.axis, centres) - [0, *self.middle]


def find_enclosure(
    centres: Floats,
    radii: Floats,
    axis: str | None = None,
    shape: Shape | None = None,
    half_width: float | None = None,
) -> Enclosure:
    """The column of least volume that holds the spheres, among those that agree with the rest."""
    shapes: list[Shape] = [shape] if shape else ["cylinder", "square"]
    found = min(
        (_tightest(centres, radii, each, form) for each in axis or "zxy" for form in shapes),
        key=lambda one: one.column.volume * _HANDICAP[one.axis] * _HANDICAP[one.column.shape],
    )
    if half_width is None:
        return found
    column = Column(found.column.shape, found.column.length, half_width)
    # Spheres that do not reach the wall cannot show the axis, so the file's own comes first.
    room = column.wall_distance(_along(found.axis, centres)) - 0.99 * radii
    fits_as_it_is = room.min() >= min(half_width - found.column.half_width, 0)
    return Enclosure(found.axis, column, np.zeros(2) if fits_as_it_is else found.middle)


def _along(axis: str, centres: Floats) -> Floats:
    return np.roll(centres, -"xyz".index(axis), axis=1)  # a rotation, never a reflection


def _tightest(centres: Floats, radii: Floats, axis: str, shape: Shape) -> Enclosure:
    centres = _along(axis, centres)
    low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
    middle, half_width = (low + high)[1:] / 2, (high - low)[1:].max() / 2
    if shape == "cylinder":
        across = (centres[:, 1:] - middle) / half_width
        middle = middle + half_width * _circumcentre(across, radii / half_width)
        half_width = np.max(np.linalg.norm(centres[:, 1:] - middle, axis=1) + radii)
    return Enclosure(axis, Column(shape, float(high[0] - low[0]), float(half_width)), middle)


def _circumcentre(centres: Floats, radii: Floats) -> Floats:
    """The centre of the smallest circle round discs that lie in [−1, 1]²."""
    angles = np.linspace(0, 2 * math.pi, 360, endpoint=False)
    outer = np.unique([np.argmax(centres @ [np.cos(a), np.sin(a)] + radii) for a in angles])
    (ys, zs), radii = centres[outer].T, radii[outer]
    search = {"bounds": (-1, 1), "method": "bounded", "options": {"xatol": 1e-8}}

    # The reach is convex but has kinks, on which a search in both directions at once stalls.
    def best_z(y: float) -> OptimizeResult:
        return minimize_scalar(lambda z: (np.hypot(ys - y, zs - z) + radii).max(), **search)

    y = minimize_scalar(lambda y: best_z(y).fun, **search).x
    return np.array([y, best_z(y).x])
