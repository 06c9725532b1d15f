"""Least squares for a model that is slow, and only as smooth as its step-size control."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from packsorb.base import ComputationError, Floats

type Residuals = Callable[[Floats], Floats]
type Bounds = tuple[Floats, Floats]

_LARGEST_CHANGE = 0.06  # in c/c_in; a sharp front needs a shorter difference to stay linear


def remembered(residuals: Residuals) -> Residuals:
    """The search comes back to its recent points, and each solution is dear."""
    recent: dict[bytes, Floats] = {}

    def recall(point: Floats) -> Floats:
        key = point.round(11).tobytes()
        if key not in recent:
            recent[key] = residuals(point)
            if len(recent) > 4 * len(point) + 8:
                del recent[next(iter(recent))]
        return recent[key]

    return recall


def minimise(
    residuals: Residuals,
    start: Floats,
    bounds: Bounds,
    step: float,
    order: int,
    gain: float,
    iterations: int,
) -> tuple[Floats, Floats, bool]:
    """The best point, its residuals, and whether the search converged.

    It ends when the sum of squares falls by less than the share ``gain``. The differences take a
    ``step`` that is large beside the model's noise.
    """
    # SciPy sizes its first step, and judges its last, by the size of the point.
    origin = np.clip(start, *bounds) - 0.5

    def guarded(shifted: Floats) -> Floats:
        try:
            return residuals(origin + shifted)
        except ComputationError:  # the trust region shrinks away from here
            return np.full_like(first, np.inf)

    def jacobian(shifted: Floats) -> Floats:
        return slopes(residuals, origin + shifted, bounds, step, order)

    first = residuals(origin + 0.5)
    found = least_squares(
        guarded,
        np.full_like(start, 0.5),
        jacobian,
        (bounds[0] - origin, bounds[1] - origin),
        ftol=gain,
        xtol=step / 200,
        gtol=1e-14,
        max_nfev=iterations,
    )
    return np.clip(origin + found.x, *bounds), found.fun, found.success


def slopes(residuals: Residuals, point: Floats, bounds: Bounds, step: float, order: int) -> Floats:
    """The Jacobian by differences of first or second order that stay within the bounds."""
    columns, here = [], residuals(point)
    for unit, below, above in zip(
        np.eye(len(point)), point - bounds[0], bounds[1] - point, strict=True
    ):
        h = step if above > 2 * step else -step
        near = residuals(point + h * unit)
        if (change := np.abs(near - here).max()) > _LARGEST_CHANGE:
            h *= _LARGEST_CHANGE / change
            near = residuals(point + h * unit)
        if order == 1:
            columns.append((near - here) / h)
        elif min(below, above) > step:
            columns.append((near - residuals(point - h * unit)) / (2 * h))
        else:
            columns.append((4 * near - 3 * here - residuals(point + 2 * h * unit)) / (2 * h))
    return np.column_stack(columns)
