"""What a run leaves behind of its time steps: a few numbers each, to be read at any time."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from packsorb.base import Floats
from packsorb.solvers.stepping.layout import StateLayout


@dataclass
class History:
    """A row of values after each step, whose parts are named by ``layout``.

    Between steps, values follow the polynomial of the step's own order, so they are as accurate
    as at the steps, and the steps need not land on the times of the output.
    """

    layout: StateLayout
    times: list[float] = field(default_factory=list)
    orders: list[int] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)
    lowest: float = np.inf  # concentration, at any node and step
    highest: float = -np.inf
    settled: bool = False  # whether the column reached equilibrium with its last feed

    def series(self, name: str) -> Floats:
        """A part's values at all the steps."""
        return self.layout.view(np.array(self.rows), name)

    def latest(self, name: str) -> Floats:
        return self.layout.view(self.rows[-1], name)

    def at(self, times: Floats, name: str) -> Floats:
        """A part's values at these times within the run."""
        known, rows = np.array(self.times), self.series(name)
        times = np.asarray(times, dtype=float)
        step = np.minimum(np.searchsorted(known, times), len(known) - 1)
        orders = np.array(self.orders)[step]
        values = np.zeros(times.shape + rows.shape[1:])
        for order in np.unique(orders):
            chosen = orders == order
            past = step[chosen] - np.arange(order + 1)[:, None]
            for i, node in enumerate(past):
                others = known[np.delete(past, i, axis=0)]
                weight = np.prod((times[chosen] - others) / (known[node] - others), axis=0)
                values[chosen] += (weight * rows[node].T).T
        return values

    def first_time(self, name: str, level: float) -> float | None:
        """When a part first rises to ``level``, if it does."""
        values = self.series(name)
        rising = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
        if len(rising) == 0:
            return None
        before, after = self.times[rising[0]], self.times[rising[0] + 1]
        if before == after:
            return after
        return float(brentq(lambda t: self.at(np.array([t]), name)[0] - level, before, after))
