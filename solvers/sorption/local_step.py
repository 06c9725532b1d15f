"""Solve a ``Binding``'s implicit step at many points at once.

At each point the step is a rising curve q(c). Newton's method would go to it at fixed c, and then
cycle wherever it is steep. This goes to it as mass would, with c falling as q gains.
"""

from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.binding import Binding
from packsorb.solvers.sorption.law import Scales

_ITERATIONS = 200
_UNDAMPED = 30
_CHUNK = 12_000  # points at a time, whose arrays stay in the processor's cache


def settle(
    binding: Binding,
    origin: Floats,
    q: Floats,
    base: Floats,
    alpha: Any,
    exchange: Any,
    film: Any,
    scales: Scales,
    tolerance: Any,
) -> tuple[Floats, Floats] | None:
    """The q at which c = origin − (exchange + film) q is on the curve, or None if that fails.

    With it comes the slope (solutes, solutes, points) of q against c + film q.
    """
    found, slope, count = np.empty_like(q), np.zeros((len(q), *q.shape)), q.shape[1]
    for start in range(0, count, _CHUNK):
        part = slice(start, start + _CHUNK)
        given = origin, q, base, alpha, exchange + film, film, tolerance
        if count > _CHUNK:
            given = _at(part, count, given)
        if not _settle(binding, scales, found[:, part], slope[..., part], *given):
            return None
    return found, slope


def _at(points: Any, count: int, arrays: tuple[Any, ...]) -> Any:
    """Those of the arrays that have a value for each of ``count`` points are cut down."""
    return [a[..., points] if getattr(a, "shape", ())[-1:] == (count,) else a for a in arrays]


def _settle(
    binding: Binding,
    scales: Scales,
    found: Floats,
    slope: Floats,
    origin: Floats,
    q: Floats,
    base: Floats,
    alpha: Any,
    drop: Any,
    film: Any,
    tolerance: Any,
) -> bool:
    points: Any = slice(None)
    low: Any = -np.inf
    high: Any = np.inf
    for iteration in range(_ITERATIONS):
        excess, by_q, by_c = binding.balance(origin - drop * q, q, base, alpha, scales)
        if binding.competes:
            step = solve_each(by_q + by_c * drop, excess[:, None])[:, 0]
            slope[..., points] = solve_each(by_q + by_c * film, by_c)
        else:
            step = excess / (by_q + by_c * drop)
            np.einsum("iip->ip", slope)[:, points] = by_c / (by_q + by_c * film)
        found[:, points] = newton = q - step
        unsettled = ~(abs(excess) <= tolerance)
        if iteration:  # on a steep curve, rounding keeps the excess from falling further
            noise = 1e-15 * (abs(q) + scales.concentration / drop)
            unsettled &= ~(abs(step) <= np.maximum(noise, 1e-6 * tolerance))
        if not (left := unsettled.any(axis=0)).any():
            return True
        if not np.isfinite(step).all():
            return False
        if binding.competes:
            q = newton if iteration < _UNDAMPED else q - step / 2
        else:
            low = np.maximum(low, np.minimum(q, q - excess))
            high = np.minimum(high, np.maximum(q, q - excess))
            trusted = (low <= newton) & (newton <= high) & (iteration < 4 or iteration % 2 == 1)
            q = np.where(trusted | ~unsettled, newton, (low + high) / 2)
        left = np.flatnonzero(left)
        count, points = q.shape[1], left if iteration == 0 else points[left]
        origin, q, base, alpha, drop, film, tolerance, low, high = _at(
            left, count, (origin, q, base, alpha, drop, film, tolerance, low, high)
        )
    return False


def times(slope: Floats, change: Floats) -> Floats:
    """A matrix (solutes, solutes, …) times a vector (solutes, …), at each point."""
    return slope[0] * change if len(slope) == 1 else np.einsum("ij...,j...->i...", slope, change)


def solve_each(matrix: Floats, right: Floats) -> Floats:
    """matrix⁻¹ right at each point, by elimination. Its principal minors are positive."""
    if (size := len(matrix)) == 2:
        (a, b), (c, d) = matrix
        return np.array([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / (
            a * d - b * c
        )
    rows = np.concatenate([np.broadcast_to(matrix, (size, size, right.shape[-1])), right], axis=1)
    for i in range(size):
        pivot = rows[i] / rows[i, i]
        rows -= rows[:, i, None] * pivot
        rows[i] = pivot
    return rows[:, size:]
