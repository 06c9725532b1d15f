"""How a column is run: what it starts with, what it is fed, and for how long."""

import math
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.uptake import Uptake

# A run with no end time stops at equilibrium, or this many of its time scales after the last feed.
LONGEST_WAIT = 100


@dataclass(frozen=True)
class Operation:
    """``feed`` is (time, inlet concentration) pairs, the first at time 0.

    With no ``end_time``, the run ends at the first multiple of ``interval`` after equilibrium.
    """

    feed: tuple[tuple[float, float], ...]
    interval: float
    end_time: float | None = None
    initial_concentration: float = 0.0
    initial_loading: float = 0.0
    snapshot_times: tuple[float, ...] = ()
    adds_rows: bool = False  # between the multiples of ``interval``, where a front needs them

    @property
    def is_one_step(self) -> bool:
        """Is it one feed into clean grains?"""
        return len(self.feed) == 1 and self.initial_loading == 0

    def fed(self, times: Floats) -> Floats:
        """The inlet concentration's integral up to each time."""
        starts, levels = np.array(self.feed).T
        before = np.append(0, np.cumsum(np.diff(starts) * levels[:-1]))
        step = np.searchsorted(starts, times, side="right") - 1
        return before[step] + (times - starts[step]) * levels[step]


@dataclass(frozen=True)
class Inventory:
    """The fluid's volume, the adsorbent's mass and the flow rate of a column."""

    volume: float
    adsorbent: float
    flow_rate: float

    def holdup(self, concentration: float, loading: float) -> float:
        return self.volume * concentration + self.adsorbent * loading

    def time_scale(self, uptake: Uptake, concentration: float) -> float:
        """The time to bring in what fills the column, plus the time that a grain takes to fill."""
        held = self.holdup(concentration, uptake.equilibrium(concentration))
        return held / (self.flow_rate * concentration) + uptake.filling_time(concentration)


def concentration_bounds(
    operation: Operation, uptake: Uptake, inventory: Inventory
) -> tuple[float, float]:
    """The range that the exact concentration cannot leave."""
    level = max(operation.initial_concentration, *(level for _, level in operation.feed))
    dose = inventory.adsorbent / inventory.volume
    return 0.0, uptake.highest_concentration(level, operation.initial_loading, dose)


def error_scales(operation: Operation, uptake: Uptake, inventory: Inventory) -> Scales:
    """The sizes of c and q in this run. A short pulse fills little, and gets smaller scales."""
    level = concentration_bounds(operation, uptake, inventory)[1] or 1.0
    loading = max(uptake.equilibrium(level), operation.initial_loading)
    last, final = operation.feed[-1]
    share = 1.0
    if final == 0:
        amount = inventory.flow_rate * float(operation.fed(np.array(last)))
        amount += inventory.holdup(operation.initial_concentration, operation.initial_loading)
        share = min(3 * amount / inventory.holdup(level, loading), 1) or 1.0
    return Scales(share * level, share * loading)


def round_down(value: float) -> float:
    """The nearest of 1, 2, 2.5, 5, 10, … that is not larger."""
    decade = math.floor(math.log10(value))
    steps = (float(f"{digits}e{decade}") for digits in (5, 2.5, 2, 1))
    return next((step for step in steps if step <= value), value)
