"""What a run leaves behind of its time steps: a few numbers each, to be read at any time."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from packsorb.base.arrays import Floats

#: The first columns of a history. Amounts are in mol, and the outlet's flux in mol/s.
OUTLET_FLUX, DISSOLVED, ADSORBED, LEFT, PROBES = range(5)


@dataclass
class History:
    """A row of values after each step. The rest of a row, from ``PROBES`` on, is the model's own.

    Between steps, values follow the polynomial of the step's own order, so they are as accurate
    as at the steps, and the steps need not land on the times of the output.
    """

    times: list[float] = field(default_factory=list)
    orders: list[int] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)
    lowest: float = np.inf  # concentration, at any node and step
    highest: float = -np.inf
    settled: bool = False  # whether the column reached equilibrium with its last feed

    def at(self, times: Floats, columns: int | slice = slice(None)) -> Floats:
        """The rows, or some of their columns, at these times within the run."""
        known, rows = np.array(self.times), np.array([row[columns] for row in self.rows])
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

    def first_time(self, column: int, level: float) -> float | None:
        """When a column first rises to ``level``, if it does."""
        values = np.array([row[column] for row in self.rows])
        rising = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
        if len(rising) == 0:
            return None
        before, after = self.times[rising[0]], self.times[rising[0] + 1]
        if before == after:
            return after
        return float(brentq(lambda t: self.at(np.array([t]), column)[0] - level, before, after))
