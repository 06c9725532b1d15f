"""What a run leaves behind of its time steps: a few numbers each, to be read at any time."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from packsorb.base import Floats
from packsorb.solvers.stepping.layout import Block, StateLayout

_ROW_SPACING = 0.04  # of the range


@dataclass
class History:
    """A row of values after each step. ``layout`` names its parts, whose first axis is the field.

    Between steps, values follow the polynomial of the step's own order, so they are as accurate
    as at the steps, and the steps need not land on the times of the output.
    """

    layout: StateLayout
    times: list[float] = field(default_factory=list)
    orders: list[int] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)
    lowest: Any = np.inf  # each solute's concentration, at any node of the fluid and any step
    highest: Any = -np.inf
    settled: bool = False  # whether the column reached equilibrium with its last feed

    def of_field(self, number: int) -> "History":
        """The same for one field, without that axis."""
        blocks = self.layout.blocks
        layout = StateLayout(*(Block(block.name, block.shape[1:]) for block in blocks))
        places = np.arange(self.layout.size, dtype=float)
        own = layout.pack(**{b.name: self.layout.view(places, b.name)[number] for b in blocks})
        rows = list(np.array(self.rows)[:, own.astype(int)])
        extremes: dict[str, Any] = {
            "lowest": float(self.lowest[number]),
            "highest": float(self.highest[number]),
        }
        return replace(self, layout=layout, rows=rows, **extremes)

    def series(self, name: str) -> Floats:
        """A part's values at all the steps."""
        return self.layout.view(np.array(self.rows), name)

    def latest(self, name: str) -> Floats:
        return self.layout.view(self.rows[-1], name)

    def has(self, name: str) -> bool:
        return any(block.name == name for block in self.layout.blocks)

    def running_sum(self, name: str) -> Floats | None:
        """The integral of a rate up to each step; None if an older checkpoint did not record it."""
        if not self.has(name):
            return None
        return np.cumsum(self.series(name).T * np.diff(self.times, prepend=0), axis=-1).T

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

    def filled_in(self, times: Floats, name: str) -> Floats:
        """The times, and more that follow a part if it covers half its range between any two."""
        series = self.series(name).reshape(len(self.times), -1)
        return np.unique(np.concatenate([self._filled_in(times, values) for values in series.T]))

    def _filled_in(self, times: Floats, series: Floats) -> Floats:
        known = np.union1d(self.times, times)
        values = np.interp(known, self.times, series)
        values /= np.ptp(values) or 1
        rows = np.searchsorted(known, times)
        highest, lowest = (
            extreme(extreme.reduceat(values, rows)[:-1], values[rows[1:]])
            for extreme in (np.maximum, np.minimum)
        )
        if (spans := highest - lowest).max(initial=0) <= 0.5:
            return times
        path = np.append(0, np.cumsum(abs(np.diff(values))))
        marks = [
            np.arange(path[rows[i]], path[rows[i + 1]], _ROW_SPACING)[1:]
            for i in np.flatnonzero(spans > _ROW_SPACING)
        ]
        return np.union1d(times, np.interp(np.concatenate(marks), path, known))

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
