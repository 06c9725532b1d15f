"""The variables in which a fit searches."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from packsorb.base import Floats
from packsorb.homogenization.fitting.least_squares import Bounds
from packsorb.solvers.sorption.law import Isotherm

_REACH = np.log(1e6)  # how far a constant may move from its start
_NEARLY = 1e-6  # how near the isotherm may come to a straight line or to a step


@dataclass(frozen=True)
class Coordinates:
    """The logarithms of the named constants, as a rule.

    With all the law's ``shape_keys`` free, the linear and the irreversible isotherm would lie at
    infinity, at the ends of curved, flat valleys. Those three are then replaced by what a curve
    shows: ln q_eq (its position), ln(initial rate/q_eq) (its width) and θ = q_eq/q_max (its
    skew), all at ``concentration``. The two limits are θ = 0 and θ = 1.
    """

    names: tuple[str, ...]
    law: Isotherm  # for the constants that are not free
    concentration: float
    ranges: Bounds | tuple[float, float] = (-np.inf, np.inf)  # of the logarithms

    def logarithms(self, point: np.ndarray) -> np.ndarray:
        logs = point.copy()
        if shape := self._shape:
            loading, rate, filled = point[shape]
            law = self._law_at(point, self.law.orders)
            logs[shape] = law.shape_logs(loading, rate, filled, self.concentration)
        return logs

    def point(self, logs: Floats) -> Floats:
        point = logs.copy()
        if shape := self._shape:
            law = self._law_at(logs, self.law.orders + self.law.shape_keys)
            loading, rate, odds = law.traits(self.concentration)
            point[shape] = loading, rate, np.clip(expit(odds), 0.01, 0.99)
        return point

    def bounds(self, start: Floats) -> Bounds:
        low = np.maximum(start - _REACH, self.ranges[0])
        high = np.minimum(start + _REACH, self.ranges[1])
        low[self._shape[2:]], high[self._shape[2:]] = _NEARLY, 1 - _NEARLY
        return low, high

    @property
    def theta(self) -> int | None:
        """The place of θ, if it is one of the coordinates."""
        return self._shape[2] if self._shape else None

    def at_limit(self, point: Floats, bounds: Bounds) -> np.ndarray:
        """Which constants the bounds have stopped. Those of θ are the model's own limits."""
        stopped = np.minimum(point - bounds[0], bounds[1] - point) < 0.01
        stopped[self._shape[2:]] = False
        return stopped

    def by_logarithms(self, jacobian: Floats, point: Floats) -> Floats:
        """The chain rule, with the exact derivatives that a complex step gives."""
        steps = 1e-30j * np.eye(len(point))
        chain = np.array([self.logarithms(point + step).imag for step in steps]) / 1e-30
        return np.linalg.solve(chain, jacobian.T).T

    @property
    def _shape(self) -> list[int]:
        is_free = set(self.law.shape_keys) <= set(self.names)
        return [self.names.index(name) for name in self.law.shape_keys if is_free]

    def _law_at(self, logs: np.ndarray, names: tuple[str, ...]) -> Isotherm:
        free = zip(self.names, logs, strict=True)
        return replace(self.law, **{name: np.exp(log) for name, log in free if name in names})
