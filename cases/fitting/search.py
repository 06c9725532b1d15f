"""The search for the best constants: screen the starts, descend roughly, then finely."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import ComputationError, Floats, log
from packsorb.cases.fitting.coordinates import Coordinates
from packsorb.cases.fitting.model import FitModel
from packsorb.cases.fitting.starts import reference_concentration, relative_width, starting_points
from packsorb.homogenization.columns.solving_1d import TOLERANCE
from packsorb.homogenization.fitting.least_squares import (
    Bounds,
    Residuals,
    minimise,
    remembered,
    slopes,
)
from packsorb.homogenization.fitting.profiles import walk
from packsorb.homogenization.fitting.uncertainty import Uncertainty, assess

_MOST_ELEMENTS = 128
_SCREENING, _ROUGH = 3e-3, 1e-4  # tolerances of the time steps
_STEPS = {_ROUGH: 0.04, 1e-5: 0.02, 2e-6: 0.01}  # the difference that a tolerance's noise allows
_DESCENTS = 3
# Walks go on to this many times the rise at an interval's end. A valley that levels off just above
# that rise would otherwise pass for a well-determined constant whenever noise puts a dip in it.
_BEYOND = 2


@dataclass(frozen=True, eq=False)
class Minimum:
    """``at_limit`` marks the constants that the search's bounds have stopped."""

    logs: Floats
    uncertainty: Uncertainty
    at_limit: np.ndarray
    elements: int
    tolerance: float


def search(model: FitModel, is_near: bool = False) -> Minimum:
    """The least-squares constants. ``is_near`` says that the model's own are start enough."""
    names = tuple(key.removeprefix("adsorbent.") for key in model.keys)
    first, lengths = model.columns[0].case, [len(series.time) for _, series in model.series]
    level = reference_concentration(first)
    coordinates = Coordinates(names, first.adsorbent.law, level, model.log_ranges)
    logs = coordinates.logarithms

    @functools.cache
    def residuals(elements: int, tolerance: float) -> Residuals:
        return remembered(lambda at: model.residuals(logs(at), elements, tolerance))

    elements = _elements_for(min(relative_width(c.case, series) for c, series in model.series))
    starts = list(map(coordinates.point, [model.given] if is_near else starting_points(model)))
    starts = _best_first(starts, residuals(min(elements, 8), _SCREENING), coordinates)
    best, bounds = _descend(starts, residuals(elements, _ROUGH), coordinates)
    for _ in range(_DESCENTS):
        point, elements, tolerance, error = _polish(residuals, best, bounds, elements)
        fine, step = residuals(elements, tolerance), _STEPS[tolerance]
        left, jacobian = fine(point), slopes(fine, point, bounds, step, order=2)
        local = assess(jacobian, left, error, lengths)
        found = assess(coordinates.by_logarithms(jacobian, point), left, error, lengths)
        allowed = local.allowed_rise
        rivals: list[tuple[Floats, float]] = []
        if found.lack_of_fit and not any(map(found.determines, np.eye(len(point)))):
            break  # nothing is claimed that a walk could disprove
        for index, stride in _valleys(local, coordinates.theta):
            rivals += walk(fine, point, bounds, index, stride, _BEYOND * allowed, step)
        best, rise = min(rivals, key=lambda rival: rival[1], default=(point, 0.0))
        if rise > -allowed / 4:  # no walk has found a clearly lower valley
            break

    found = replace(found, rivals=tuple((logs(at) - logs(point), rise) for at, rise in rivals))
    return Minimum(logs(point), found, coordinates.at_limit(point, bounds), elements, tolerance)


def _polish(
    residuals: Callable[[int, float], Residuals], point: Floats, bounds: Bounds, elements: int
) -> tuple[Floats, int, float, float]:
    """Fit and refine until the solver's error is harmless, or as small as it can be made.

    Returns the minimum, the elements, the tolerance and that error.
    """
    left = residuals(elements, _ROUGH)(point)
    while True:
        tolerance = next((tol for tol in _STEPS if 2 * tol < _harmless(left)), min(_STEPS))
        before, fine = _rms(left), residuals(elements, tolerance)
        # A gain of 0.05 in χ² is a move of a quarter of a standard error, and the next is less.
        gain = 0.05 / len(left)
        point, left, converged = minimise(fine, point, bounds, _STEPS[tolerance], 2, gain, 50)
        error = _rms(residuals(2 * elements, tolerance / 3)(point) - left)
        if error > _harmless(left) and elements < _MOST_ELEMENTS:
            elements *= 2
            log.info("Fitting again on %d elements", elements)
        elif not converged:
            raise ComputationError(
                f"the fit did not converge; its RMS error is {_rms(left):.2g}. "
                "Free fewer constants."
            )
        elif _rms(left) > before / 2 or tolerance == min(_STEPS):
            return point, elements, tolerance, max(error, TOLERANCE)


def _valleys(local: Uncertainty, theta: int | None) -> list[tuple[int, float]]:
    """The coordinates along which the valley may not be a parabola, with a stride each way."""
    reaches = [local.quantile * local.error(row) for row in np.eye(len(local.influence))]
    loose = [i for i in np.argsort(reaches)[::-1].tolist() if i != theta and reaches[i] > 1]
    strides = {}
    if theta is not None and reaches[theta] > 0.05:
        strides[theta] = min(1.5 * reaches[theta], 0.2)
        loose = [i for i in loose if abs(local.correlation()[i, theta]) < 0.9]  # another valley
    strides |= {i: min(reaches[i] / 2, 2.0) for i in loose[:1]}
    return [(i, sign * stride) for i, stride in strides.items() for sign in (1, -1)]


def _elements_for(width: float) -> int:
    """A first grid for a front of this width. Coarse ones are quick, as they need few steps."""
    return next((elements for elements in (4, 8, 16) if elements * width > 0.4), 32)


def _harmless(left: Floats) -> float:
    """An RMS error of the solver that moves no constant by over a third of its standard error."""
    return max(TOLERANCE, _rms(left) / np.sqrt(10 * len(left)))


def _best_first(
    starts: list[Floats], residuals: Residuals, coordinates: Coordinates
) -> list[Floats]:
    scored, failure = [], None
    for start in starts:
        start = np.clip(start, *coordinates.bounds(start))
        try:
            scored.append((_rms(residuals(start)), start))
        except ComputationError as error:
            failure = error
    if not scored:
        raise ComputationError(f"the 1D model fails at every starting point: {failure}")
    return [start for _, start in sorted(scored, key=lambda pair: pair[0])]


def _descend(
    starts: list[Floats], residuals: Residuals, coordinates: Coordinates
) -> tuple[Floats, Bounds]:
    """Try further starts only while the residuals hold more than noise."""
    best = starts[0], coordinates.bounds(starts[0]), np.inf
    # One-sided differences lose a narrow valley that runs aslant the coordinates.
    order = 2 if coordinates.theta is None else 1
    for start in starts[:_DESCENTS]:
        bounds = coordinates.bounds(start)
        with suppress(ComputationError):
            point, left, _ = minimise(residuals, start, bounds, _STEPS[_ROUGH], order, 0.01, 25)
            is_repeat = abs(_rms(left) / best[2] - 1) < 0.02
            best = min(best, (point, bounds, _rms(left)), key=lambda found: found[2])
            # The differences of independent noise are √2 times its size.
            if is_repeat or _rms(left) < max(0.9 * _rms(np.diff(left)), 5 * _ROUGH):
                break
    return best[:2]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
