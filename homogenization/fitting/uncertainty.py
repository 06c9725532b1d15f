"""What the residuals of a least-squares fit say about its constants and about its model.

The constants are positive and are fitted by their logarithms, so every error here is relative, and
a product of powers of the constants is a direction in that space.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

CONFIDENCE = 0.95

_PRODUCT_FACTOR = 5  # a product is named if it is known within this, and better than its factors
_CORRELATED = 0.01  # the level of the test at which errors are widened for correlated residuals
# (level of the test, least RMS error): either pair is a misfit. Few points can never reach the
# first level, and a pattern below the first size is too small for a laboratory to measure.
_MISFITS = ((0.001, 0.002), (0.05, 0.03), (1.0, 0.15))


@dataclass(frozen=True)
class Uncertainty:
    """``influence[i, j]`` is the change in the logarithm of constant i per unit of point j.

    ``rivals`` are changes of those logarithms that were found to fit about as well, each with the
    rise of the sum of squares. Errors grow until their intervals hold them.
    """

    influence: np.ndarray
    residuals: np.ndarray
    leverage: np.ndarray
    pattern_chance: float  # that independent noise gives residuals as smooth as these
    widening: float  # of the variances, for correlated residuals
    model_error: float
    rivals: tuple[tuple[np.ndarray, float], ...] = ()

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def lack_of_fit(self) -> bool:
        return any(self.pattern_chance <= level and self.rmse > size for level, size in _MISFITS)

    @property
    def quantile(self) -> float:
        """Student's t: the half-width of an interval, in standard errors."""
        return float(special.stdtrit(self._degrees_of_freedom, (1 + CONFIDENCE) / 2))

    @property
    def allowed_rise(self) -> float:
        """By how much the sum of squares has risen at the end of an interval."""
        variance = self.residuals @ self.residuals / self._degrees_of_freedom
        numerical = len(self.residuals) * self.model_error**2
        return float(self.quantile**2 * (self.widening * variance + numerical))

    def error(
        self, powers: np.ndarray, effect: Callable[[np.ndarray], float] | None = None
    ) -> float:
        """The relative standard error of the product of the constants to these powers.

        For any other function, ``effect`` is the change of its logarithm and ``powers`` the slope.
        """
        # A rival beyond the interval counts as it would in a parabolic valley.
        reaches = [
            abs((effect or powers.dot)(change)) / np.sqrt(max(rise / self.allowed_rise, 1))
            for change, rise in self.rivals
        ]
        return max(self._local_error(powers), float(max(reaches, default=0)) / self.quantile)

    def _local_error(self, powers: np.ndarray) -> float:
        weights = (powers @ self.influence) ** 2
        squares = self.residuals**2
        # The pooled variance is too small when the noise is largest where the curve matters.
        pooled = weights.sum() * squares.sum() / self._degrees_of_freedom
        pointwise = weights @ (squares / np.maximum(1 - self.leverage, 0.01))
        # The solver's own error does not average out, so it counts at its worst.
        numerical = weights.sum() * len(squares) * self.model_error**2
        return float(np.sqrt(self.widening * max(pooled, pointwise) + numerical))

    def determines(self, powers: np.ndarray) -> bool:
        """Whether the intervals of that product and of its reciprocal both stay clear of zero."""
        return self.quantile * self.error(powers) < 1

    def determined_products(self, among: list[int]) -> list[np.ndarray]:
        """Independent products of these undetermined constants that the data do determine."""
        products: list[np.ndarray] = []
        for size in range(2, len(among) + 1):
            for group in combinations(among, size):
                if any(set(np.flatnonzero(known)) <= set(group) for known in products):
                    continue
                powers = self._best_product(list(group))
                if powers is not None and np.linalg.matrix_rank(
                    np.array([*products, powers]), tol=0.1
                ) > len(products):
                    products.append(powers)
        return products

    def correlation(self) -> np.ndarray:
        directions = self.influence / np.linalg.norm(self.influence, axis=1, keepdims=True)
        return np.clip(directions @ directions.T, -1, 1)

    @property
    def _degrees_of_freedom(self) -> int:
        constants, points = self.influence.shape
        return points - constants

    def _best_product(self, group: list[int]) -> np.ndarray | None:
        """The best-determined product of these constants, in the simplest powers that serve."""
        direction = np.linalg.svd(self.influence[group], full_matrices=False).U[:, -1]
        powers = np.zeros(len(self.influence))
        powers[group] = direction * np.sign(direction[0]) / np.abs(direction).max()
        alone = min(self.error(row) for row in np.diag(powers)[group])
        allowed = min(alone / 2, np.log(_PRODUCT_FACTOR) / self.quantile)
        # Odd powers mean something only where the constants act in no other way.
        exact = self.error(powers) < alone / 100
        for denominator in (1, 2, 10, 100, 1000) if exact else (1, 2):
            simple = np.round(powers * denominator) / denominator
            if simple[group].all() and self.error(simple) < allowed:
                return simple
        return None


def assess(
    jacobian: np.ndarray, residuals: np.ndarray, model_error: float, lengths: Sequence[int] = ()
) -> Uncertainty:
    """The uncertainty at a minimum, with the residuals in the order of time.

    ``jacobian`` is by the logarithms of the constants, and ``model_error`` is the RMS error with
    which the model's curve is computed. ``lengths`` are those of several curves in a row.
    """
    points, constants = jacobian.shape
    basis, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    # A constant without any effect gets a vast error in place of a division by zero.
    influence = (directions.T / np.maximum(sizes, 1e-12)) @ basis.T
    chance, correlation = _durbin_watson(residuals, basis, np.array(lengths or [points]))
    widening = 1.0
    if chance < _CORRELATED:
        # As for a first-order autoregression, but each constant keeps one point's worth.
        widening = min((1 + correlation) / max(1 - correlation, 1e-12), points / constants)
    return Uncertainty(influence, residuals, (basis**2).sum(axis=1), chance, widening, model_error)


def _durbin_watson(
    residuals: np.ndarray, basis: np.ndarray, lengths: np.ndarray
) -> tuple[float, float]:
    """The one-sided p-value of Durbin and Watson's test, and the correlation of neighbours.

    The statistic d = Σ(r[i+1] − r[i])²/Σr² is taken to follow the beta distribution on (0, 4) that
    has its exact mean and variance, given that the residuals are orthogonal to ``basis``.
    The last point of one curve and the first of the next are no neighbours.
    """
    points, constants = basis.shape
    freedom, total = points - constants, residuals @ residuals
    if freedom < 3 or total == 0:
        return 1.0, 0.0
    are_neighbours = np.diff(np.repeat(np.arange(len(lengths)), lengths)) == 0
    statistic = np.sum(np.diff(residuals)[are_neighbours] ** 2) / total
    slopes = np.diff(basis, axis=0) * are_neighbours[:, None]
    bends = np.diff(slopes, axis=0, prepend=0, append=0)
    trace = 2 * are_neighbours.sum() - np.sum(slopes**2)
    trace_of_square = np.sum(np.maximum(6 * lengths - 8, 0)) - 2 * np.sum(bends**2)
    trace_of_square += np.sum((slopes.T @ slopes) ** 2)
    mean = trace / freedom
    variance = 2 * (trace_of_square - trace * mean) / (freedom * (freedom + 2))
    shape = mean * (4 - mean) / variance - 1
    chance = special.betainc(shape * mean / 4, shape * (1 - mean / 4), statistic / 4)
    return float(chance), float(1 - statistic / mean)
