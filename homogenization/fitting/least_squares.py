"""Least squares for a model that is slow, and only as smooth as its step-size control."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from packsorb.base.arrays import Floats
from packsorb.base.errors import ComputationError
from packsorb.solvers.sorption.kinetics import Sips

type Residuals = Callable[[Floats], Floats]
type Bounds = tuple[Floats, Floats]

_RATE_LAW = ("capacity", "adsorption_rate", "desorption_rate")
_ORDERS = (0.1, 10.0)
_REACH = np.log(1e6)  # how far a constant may move from its start
_LARGEST_CHANGE = 0.06  # in c/c_in; a sharp front needs a shorter difference to stay linear
_NEARLY = 1e-6  # how near the isotherm may come to a straight line or to a step


@dataclass(frozen=True)
class Coordinates:
    """The variables of the search: the logarithms of the named constants, as a rule.

    With capacity and both rates free, the linear and the irreversible isotherm would lie at
    infinity, at the ends of curved, flat valleys. Those three are then replaced by what a curve
    shows: ln q_eq (its position), ln(initial rate/q_eq) (its width) and θ = q_eq/q_max (its
    skew), all at ``concentration``. The two limits are θ = 0 and θ = 1.
    """

    names: tuple[str, ...]
    kinetics: Sips  # for the orders that are not free
    concentration: float

    def logarithms(self, point: np.ndarray) -> np.ndarray:
        logs = point.copy()
        if rate_law := self._rate_law:
            (loading, rate, filled), (m, n) = point[rate_law], self._orders(point)
            capacity, uptake = loading - np.log(filled), loading + rate
            adsorption = uptake - m * np.log(self.concentration) - n * capacity
            logs[rate_law] = capacity, adsorption, uptake + n * (np.log(1 - filled) - loading)
        return logs

    def point(self, logs: Floats) -> Floats:
        point = logs.copy()
        if rate_law := self._rate_law:
            (capacity, adsorption, desorption), (m, n) = logs[rate_law], self._orders(logs)
            drive = adsorption + m * np.log(self.concentration)
            log_filled = -np.logaddexp(0, (desorption - drive) / n)
            loading, filled = capacity + log_filled, np.clip(np.exp(log_filled), 0.01, 0.99)
            point[rate_law] = loading, drive + n * capacity - loading, filled
        return point

    def bounds(self, start: Floats) -> Bounds:
        low, high = start - _REACH, start + _REACH
        for i, name in enumerate(self.names):
            if name in ("m", "n"):
                low[i], high[i] = np.log(_ORDERS)
        if rate_law := self._rate_law:
            low[rate_law[2]], high[rate_law[2]] = _NEARLY, 1 - _NEARLY
        return low, high

    @property
    def theta(self) -> int | None:
        """The place of θ, if it is one of the coordinates."""
        return self._rate_law[2] if self._rate_law else None

    def at_limit(self, point: Floats, bounds: Bounds) -> np.ndarray:
        """Which constants the bounds have stopped. Those of θ are the model's own limits."""
        stopped = np.minimum(point - bounds[0], bounds[1] - point) < 0.01
        stopped[self._rate_law[2:]] = False
        return stopped

    def by_logarithms(self, jacobian: Floats, point: Floats) -> Floats:
        """The chain rule, with the exact derivatives that a complex step gives."""
        steps = 1e-30j * np.eye(len(point))
        chain = np.array([self.logarithms(point + step).imag for step in steps]) / 1e-30
        return np.linalg.solve(chain, jacobian.T).T

    @property
    def _rate_law(self) -> list[int]:
        places = [self.names.index(name) for name in _RATE_LAW if name in self.names]
        return places if len(places) == len(_RATE_LAW) else []

    def _orders(self, logs: np.ndarray) -> list:
        free = dict(zip(self.names, logs, strict=True))
        return [np.exp(free[k]) if k in free else getattr(self.kinetics, k) for k in ("m", "n")]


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
