"""The steps of one run, for others to take in smaller parts.

Steps that are chosen anew have errors of another shape, which no extrapolation can remove.
"""

import math
from bisect import bisect
from dataclasses import dataclass, field

import numpy as np

from packsorb.solvers.stepping.bdf import Bdf
from packsorb.solvers.stepping.history import History


@dataclass
class Schedule:
    """When each step ends, and its order. A run fills an empty one, and follows any other."""

    times: list[float] = field(default_factory=list)
    orders: list[int] = field(default_factory=list)

    def record(self, history: History) -> None:
        self.times, self.orders = history.times.copy(), history.orders.copy()

    def in_parts(self, parts: int) -> "Schedule":
        places = np.arange((len(self.times) - 1) * parts + 1) / parts
        times = np.interp(places, np.arange(len(self.times)), self.times)
        return Schedule(times.tolist(), [0, *np.repeat(self.orders[1:], parts).tolist()])

    def impose(self, stepper: Bdf, now: float) -> float:
        """Make the next step as long as it is let, and give the time at which it is to end."""
        if (number := bisect(self.times, now)) == len(self.times):
            return math.inf
        stepper.step, stepper.order = math.inf, min(self.orders[number], len(stepper.times))
        return self.times[number]
