"""Follow a run's error as it goes, in steps of its own that each span several of the run's.

The solution plus its error obeys the run's own equations with two more sources: the defect of the
mesh, and the local errors of the run's steps. So one more implicit step carries the error through
the column, with all of the uptake's physics.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from packsorb.base import ComputationError, Floats, log
from packsorb.solvers.stepping.bdf import Bdf, combine, derivative_weights
from packsorb.solvers.stepping.sorption_step import SorptionStep

_STRIDE, _EARLY_STRIDE = 5, 8  # steps of the run
_ROUGH = 2.0  # the tolerance of the error's steps over its size. A solve is 20 times as exact.
_ORDER = 2
_MOST_FAILURES = 8  # in a row
_FADING = 0.7  # of the error's recent size, from one step to the next


class Defect(NamedTuple):
    """What a richer space would add to one field's equations and to its outlet, in mol/s."""

    source: Floats
    outflow: float


class Defects(Protocol):
    def __call__(self, field: int, c: Floats, rate: Floats, feed: float, alpha: float) -> Defect:
        """``rate`` is ∂c/∂t, and 1/α is about the time since the last call."""


@dataclass
class ErrorState:
    """``errors`` are those of the whole state at the last ``times``, the newest first.

    ``outlet`` has a row for each of the ``times``: what each field's flux mean lacks there.
    ``slip`` adds up the local errors of the run's ``steps`` since the last of them.
    """

    errors: list[Floats]
    slip: Floats
    outlet: list[list[float]]
    times: list[float] = field(default_factory=lambda: [0.0])
    steps: int = 0
    size: float = 0.0  # of the outlet's error of late, over the fields' scales

    @classmethod
    def at_start(cls, step: SorptionStep) -> "ErrorState":
        error, slip = np.zeros((2, step.layout.size))
        return cls([error], slip, [[0.0] * step.system.fields])


def follow_error(
    found: ErrorState,
    step: SorptionStep,
    defects: Defects,
    stepper: Bdf,
    order: int,
    time: float,
    is_early: bool,
    is_last: bool,
) -> ErrorState | None:
    """Call this after each step. It gives None once the error's own steps have failed for good.

    ``is_early`` says that no output is near, and ``is_last`` that the feed or the run ends here.
    """
    found.slip += stepper.local_error
    found.steps += 1
    if found.steps < (_EARLY_STRIDE if is_early else _STRIDE) and not is_last:
        return found
    try:
        has_moved = _advance(found, step, defects, stepper, order, time)
    except ComputationError as error:
        log.debug("The error's step failed: %s", error)
        has_moved = False
    if is_last or not has_moved:  # no polynomial may cross a kink, and a low order is sturdier
        del found.errors[1:]
    return found if found.steps < _EARLY_STRIDE + _MOST_FAILURES else None


def _advance(
    found: ErrorState, step: SorptionStep, defects: Defects, stepper: Bdf, order: int, time: float
) -> bool:
    system, view, state = step.system, step.layout.view, stepper.states[0]
    rate = combine(derivative_weights(stepper.times[: order + 1]), stepper.states)
    weights = derivative_weights([time, *found.times[::-1][: len(found.errors)]])
    alpha, span = weights[0], time - found.times[-1]
    c, change = (view(each, "concentration")[:, system.fluid] for each in (state, rate))
    each = [defects(k, c[k], change[k], step.feed[k], alpha) for k in range(system.fields)]
    source = np.pad([own.source for own in each], ((0, 0), (0, system.interior)))
    # From this base, the step would find the run's own state if there were no error.
    base = state - (rate + found.slip / span) / alpha - combine(weights[1:] / alpha, found.errors)
    better = step.aside(alpha, base, state + found.errors[0], source, _ROUGH * found.size)
    if better is None:
        return False
    error, sizes = better - state, step.sizes[:, 0]
    outlet = system.comm.allreduce(view(error, "concentration") @ system.outflow)
    outlet = (outlet + [own.outflow for own in each]) / step.jacobian.flow
    found.errors = [error, *found.errors[: _ORDER - 1]]
    found.times.append(time)
    found.outlet.append(outlet.tolist())
    found.slip[:], found.steps = 0, 0
    found.size = max(float(abs(outlet / sizes).max()), _FADING * found.size)
    return True
