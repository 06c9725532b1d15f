"""Profiles of the sum of squares: how far a valley goes on fitting as well as its lowest point.

Standard errors from the Jacobian assume a parabolic valley. A breakthrough curve often has a flat
or winding one, along which the isotherm's shape, the rates and the dispersion make up for each
other. The only way to know is to walk it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import lsq_linear

from packsorb.base import ComputationError, Floats
from packsorb.homogenization.fitting.least_squares import Bounds, Residuals, slopes

_MOST_STRIDES = 7


def walk(
    residuals: Residuals,
    best: Floats,
    bounds: Bounds,
    index: int,
    stride: float,
    allowed: float,
    step: float,
) -> Iterator[tuple[Floats, float]]:
    """Move one coordinate by strides, and fit the others again at each.

    Yields the points whose sum of squares is within ``allowed`` of the best, with that rise.
    Where the profile leaves that range, the crossing is interpolated.
    """
    least = _squares(residuals(best))
    here, rise, heading = best, 0.0, np.eye(len(best))[index] * stride
    for _ in range(_MOST_STRIDES):
        guess = np.clip(here + heading, *bounds)
        if abs(guess[index] - here[index]) < abs(stride) / 100:
            return
        try:
            there = guess
            if _squares(residuals(guess)) - least > rise + allowed / 20:
                there = _refitted(residuals, guess, bounds, index, step, allowed / 20)
            next_rise = _squares(residuals(there)) - least
        except ComputationError:
            return
        if next_rise > allowed:
            # In a parabolic valley the root of the rise grows evenly.
            near, edge, far = np.sqrt([max(rise, 0), allowed, next_rise])
            yield here + (there - here) * (edge - near) / (far - near), allowed
            return
        yield there, next_rise
        here, rise, heading = there, next_rise, there - here


def _refitted(
    residuals: Residuals, point: Floats, bounds: Bounds, index: int, step: float, gain: float
) -> Floats:
    """Gauss–Newton steps with one Jacobian, which is enough from a guess this close."""
    if len(point) == 1:
        return point
    held = point[index]

    def reduced(others: Floats) -> Floats:
        return residuals(np.insert(others, index, held))

    others, low, high = (np.delete(row, index) for row in (point, *bounds))
    jacobian = slopes(reduced, others, (low, high), step, order=1)
    for _ in range(4):
        left, room = reduced(others), (np.maximum(low - others, -1), np.minimum(high - others, 1))
        change = lsq_linear(jacobian, -left, room, method="bvls").x
        if _squares(left) - _squares(left + jacobian @ change) < gain:
            break
        trials = (others + share * change for share in (1, 0.3))
        better = next((at for at in trials if _squares(reduced(at)) < _squares(left)), None)
        if better is None:
            break
        others = better
    return np.insert(others, index, held)


def _squares(residuals: Floats) -> float:
    return float(residuals @ residuals)
