"""Backward differentiation of orders 1 to 5, with the step and the order set by the error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from packsorb.base import ComputationError, Floats

#: Takes (α, base, guess) to the y at which the time derivative is α (y − base), or to None.
type ImplicitStep = Callable[[float, Floats, Floats], Floats | None]

HIGHEST_ORDER = 5
# The most that a step may grow at each order. Higher orders lose stability sooner.
_GROWTH = (0.0, 5.0, 3.0, 2.0, 1.6, 1.4)
_SAFETY = 0.8
_SMOOTH = 0.75
_MOST_FAILURES = 40
_CHUNK = 24_000  # entries of a state at a time, which stay in the processor's cache


@dataclass
class Bdf:
    """The recent past of a solution, newest first, and the plan for the next step.

    Times count from the last restart, so that small steps keep their digits late in a run.
    """

    states: list[Floats]
    step: float
    times: list[float] = field(default_factory=lambda: [0.0])
    order: int = 1
    steps_at_order: int = 0
    local_error: Floats | float = 0.0  # what the last step added to the error of the state

    def advance(self, solve: ImplicitStep, norm: Callable[[Floats], float], limit: float) -> int:
        """Take one step whose local error has a ``norm`` of at most 1, ending by ``limit``.

        Returns its order: the solution within it is the polynomial through order + 1 states.
        """
        for failures in range(_MOST_FAILURES):
            now, order = self.times[0], self.order
            remaining = limit - now
            time = limit if remaining < 1.05 * self.step else now + min(self.step, remaining / 2)
            step = time - now
            if not step > 1e-14 * now:
                break
            weights = derivative_weights([time, *self.times[:order]])
            base = combine(-weights[1:] / weights[0], self.states)
            guess = self._predict(time, order)
            state = solve(weights[0], base, guess)
            surprise = guess if state is None else state - guess
            predictor_error = math.nan if state is None else norm(surprise)
            error = self._error(time, order, predictor_error)
            if state is not None and error <= 1:
                is_predicted = len(self.times) > order  # which the first step is not
                surprise *= is_predicted * self._error(time, order, 1.0)
                self.local_error = surprise
                self._plan(time, state, predictor_error, norm, cautious=failures > 0)
                self.times = [time, *self.times[:HIGHEST_ORDER]]
                self.states = [state, *self.states[:HIGHEST_ORDER]]
                return order
            exponent = 1 if len(self.times) == 1 else 1 / (order + 1)
            shrink = _SAFETY / error**exponent if math.isfinite(error) else 0.25
            self.step = step * max(shrink, 0.2 if len(self.times) > 1 else 1e-3)
            if failures and order > 1:
                self.order, self.steps_at_order = order - 1, 0
        raise ComputationError(f"the time steps did not converge, down to {self.step:.1e} s")

    def interpolate(self, time: float, order: int) -> Floats:
        return self._predict(time, order)

    def _predict(self, time: float, order: int) -> Floats:
        return combine(lagrange_weights(self.times[: order + 1], time), self.states)

    def _error(self, time: float, order: int, predictor_error: float) -> float:
        """The local error, from the distance between the solution and its prediction."""
        return predictor_error * (time - self.times[0]) / (time - self.times[: order + 1][-1])

    def _plan(
        self,
        time: float,
        state: Floats,
        predictor_error: float,
        norm: Callable[[Floats], float],
        cautious: bool,
    ) -> None:
        def growth(order: int) -> float:
            error = max(self._error(time, order, predictor_errors[order]), 1e-12)
            return min(_SAFETY / error ** (1 / (order + 1)), 1 if cautious else _GROWTH[order])

        self.steps_at_order += 1
        order = self.order
        others = [order - 1] if order > 1 else []
        if order < min(HIGHEST_ORDER, len(self.times) - 1) and self.steps_at_order > 1:
            others.append(order + 1)
        predictor_errors = {order: predictor_error} | {
            k: norm(state - self._predict(time, k)) for k in others
        }
        # Above order 2, a weakly damped wave can hold the step at its stability limit. It shows
        # in a prediction that gains little from one more state, and a lower order damps it.
        stable = [
            k
            for k in predictor_errors
            if k <= 2
            or predictor_errors[k] < _SMOOTH * predictor_errors.get(k - 1, math.inf) + 1e-6
        ]
        best = max(stable, key=lambda k: growth(k) * (1.05 if k == order else 1))
        if best != order:
            self.order, self.steps_at_order = best, 0
        self.step = (time - self.times[0]) * growth(best)


def lagrange_weights(times: Sequence[float], time: float) -> Floats:
    """The weights that take values at ``times`` to their polynomial's value at ``time``."""
    return np.array([math.prod((time - b) / (a - b) for b in times if b != a) for a in times])


def derivative_weights(times: Sequence[float]) -> Floats:
    """The weights that take values at ``times`` to their polynomial's slope at the first."""
    now, *past = times
    weights = lagrange_weights(past, now) / (np.array(past) - now)
    return np.concatenate([[-weights.sum()], weights])


def combine(weights: Floats, states: list[Floats]) -> Floats:
    total = np.empty_like(states[0], float)
    for start in range(0, len(total), _CHUNK):
        part = total[start : start + _CHUNK]
        np.multiply(weights[0], states[0][start : start + _CHUNK], out=part)
        for weight, state in zip(weights[1:], states[1:], strict=False):
            part += weight * state[start : start + _CHUNK]
    return total
