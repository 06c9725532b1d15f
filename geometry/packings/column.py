"""The empty column. Its axis is the x axis, from the inlet at x = 0 to the outlet at x = length."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from packsorb.base import Floats


@dataclass(frozen=True)
class Column:
    """A cylinder or a square duct. ``half_width`` is the radius, or half the side."""

    shape: Literal["cylinder", "square"]
    length: float
    half_width: float

    @property
    def area(self) -> float:
        """The area of the cross-section."""
        return (math.pi if self.shape == "cylinder" else 4.0) * self.half_width**2

    @property
    def volume(self) -> float:
        return self.area * self.length

    @property
    def halves(self) -> tuple[float, float]:
        """How far the wall lies from the axis, along y and z."""
        return self.half_width, self.half_width

    def wall_distance(self, points: Floats) -> Floats:
        """The distance from points (..., 3) to the wall, negative outside."""
        order = 2 if self.shape == "cylinder" else np.inf
        return self.half_width - np.linalg.norm(points[..., 1:], ord=order, axis=-1)
