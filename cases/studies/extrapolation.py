"""The limit of a sequence of ever finer solutions, and how far it can be trusted.

The model is v(h) = v₀ + a hᵖ. Where the finest levels follow it, v₀ is Richardson's extrapolation.
Where they do not, the finest value stands, with a bar that allows for the worst likely order. The
factor of safety is that of Roache's grid convergence index. A value is a number, or a curve with
one order and one error bar for all its points.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import exprel

from packsorb.base import Floats

ASYMPTOTIC, NEGLIGIBLE = "asymptotic", "negligible"
OSCILLATING, UNSTEADY, STALLED = "oscillating", "unsteady order", "not settling"

_SAFETY = 1.25
_LOWEST_ORDER, _HIGHEST_ORDER = 0.9, 8.0
# Integrals of quadratic elements converge as h⁴. A faster fall is luck, and is not counted on.
_TRUSTED_ORDER = 4.0
_ORDERS_AGREE = 1.5  # within this factor
_SAME_SHAPE = 0.5  # the cosine between two changes of a curve


@dataclass(frozen=True, eq=False)
class Trend:
    """``values`` at the falling ``sizes``, and their ``limit`` ± ``error``.

    ``order`` is observed on the three finest levels. It is None if their changes are negligible.
    """

    sizes: Floats
    values: Floats
    limit: Floats
    error: float
    order: float | None
    verdict: str

    @property
    def asymptotic(self) -> bool:
        """Whether the changes fall at a steady order, or are negligible."""
        return self.verdict in (ASYMPTOTIC, NEGLIGIBLE)


def extrapolate(
    sizes: ArrayLike, values: ArrayLike, noise: float = 0.0, worst_order: float = 1.0
) -> Trend:
    """The trend of three or more levels. Changes up to ``noise`` tell nothing of the order."""
    sizes, values = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    finest, change = values[-1], values[-1] - values[-2]
    spread = largest(values[-3:] - finest)
    if spread <= noise:
        return Trend(sizes, values, finest, spread, None, NEGLIGIBLE)
    order, verdict = _judge(sizes[-3:], values[-3:])
    if verdict == ASYMPTOTIC and len(sizes) > 3:
        wider, again = _judge(sizes[[-4, -2, -1]], values[[-4, -2, -1]])
        if again != ASYMPTOTIC or not 1 / _ORDERS_AGREE < wider / order < _ORDERS_AGREE:
            verdict = UNSTEADY
    if verdict == ASYMPTOTIC:
        correction = change / ((sizes[-2] / sizes[-1]) ** min(order, _TRUSTED_ORDER) - 1)
        error = max(_SAFETY * largest(correction), largest(change))
        return Trend(sizes, values, finest + correction, error, order, verdict)
    implied = spread / ((sizes[-3] / sizes[-1]) ** worst_order - 1)
    error = max(_SAFETY * float(implied), largest(change))
    return Trend(sizes, values, finest, error, order, verdict)


class Shift(NamedTuple):
    """What to add to a number or a curve, and the half-width of its bar."""

    value: Floats
    error: float


def without_shrinking(values: ArrayLike, noise: float, is_resistance: bool = False) -> Shift:
    """From ``values`` at one, two and three times the shrinking to that at none.

    Their parabola gives it, and its distance from their first line is the bar. So much of each
    value may be ``noise`` from meshing anew. A resistance falls nearly exponentially.
    """
    values = np.asarray(values, dtype=float)
    first, second, third = np.log(values) if is_resistance else values
    line, parabola = 2 * first - second, 3 * (first - second) + third
    if is_resistance:
        line, parabola = np.exp(line), np.exp(parabola)
    return Shift(parabola - values[0], largest(parabola - line) + noise)


def largest(values: ArrayLike) -> float:
    return float(np.max(np.abs(values)))


def _judge(sizes: Floats, values: Floats) -> tuple[float, str]:
    first, second = np.diff(values, axis=0)
    order = _observed_order(sizes, largest(first), largest(second))
    if np.sum(first * second) <= _SAME_SHAPE * np.linalg.norm(first) * np.linalg.norm(second):
        return order, OSCILLATING
    if order < _LOWEST_ORDER:
        return order, STALLED
    return order, ASYMPTOTIC if order <= _HIGHEST_ORDER else UNSTEADY


def _observed_order(sizes: Floats, first: float, second: float) -> float:
    """The p at which (h₁ᵖ − h₂ᵖ)/(h₂ᵖ − h₃ᵖ) is the ratio of the two changes, within ±30."""
    coarse, fine = -np.diff(np.log(sizes))

    def mismatch(order: float) -> float:
        return second * coarse * exprel(order * coarse) - first * fine * exprel(-order * fine)

    if mismatch(-30) * mismatch(30) >= 0:
        return 30.0 if first > second else -30.0
    return float(brentq(mismatch, -30, 30))
