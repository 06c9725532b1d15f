"""How a column is run: what it starts with, what it is fed, and for how long."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.uptake import Uptake

# A run with no end time stops at equilibrium, or this many of its time scales after the last feed.
LONGEST_WAIT = 100
OUTLET_SETTLED = 5e-4  # how near to the feed, over its scale, at equilibrium

#: A value for each solute.
type Levels = tuple[float, ...]


@dataclass(frozen=True)
class Operation:
    """``feed`` is pairs of a time and the inlet concentrations, the first at time 0.

    With no ``end_time``, the run ends at the first multiple of ``interval`` after equilibrium.
    """

    feed: tuple[tuple[float, Levels | float], ...]
    interval: float
    end_time: float | None = None
    initial_concentration: Levels | float = 0.0
    initial_loading: Levels | float = 0.0
    snapshot_times: tuple[float, ...] = ()
    adds_rows: bool = False  # between the multiples of ``interval``, where a front needs them
    time_scale: float = 0.0  # of the column, if the uptake at its sites does not tell it
    settled_within: float = 1e-4  # how near to equilibrium the holdup must come, over its scale
    temperatures: tuple[float, ...] = ()  # of each feed, in a run with heat
    initial_temperature: float = 0.0

    @cached_property
    def levels(self) -> Floats:
        """The inlet concentrations (feeds, solutes)."""
        return np.array([np.atleast_1d(level) for _, level in self.feed], dtype=float)

    @property
    def initial(self) -> Floats:
        """c and q at the start (2, solutes)."""
        both = self.initial_concentration, self.initial_loading
        return np.array([np.broadcast_to(each, self.levels.shape[1]) for each in both], dtype=float)

    @property
    def highest(self) -> Floats:
        """Each solute's highest concentration in a feed or at the start."""
        return np.maximum(self.levels.max(axis=0), self.initial[0])

    @property
    def is_one_step(self) -> bool:
        """Is it one feed into clean grains?"""
        return len(self.feed) == 1 and not self.initial[1].any()

    def fed(self, times: Floats) -> Floats:
        """The inlet concentrations' integrals (times, solutes) up to each time."""
        starts = np.array([start for start, _ in self.feed], dtype=float)
        amounts = np.diff(starts)[:, None] * self.levels[:-1]
        before = np.cumsum(np.insert(amounts, 0, 0, axis=0), axis=0)
        step = np.searchsorted(starts, times, side="right") - 1
        return before[step] + (times - starts[step])[:, None] * self.levels[step]


@dataclass(frozen=True)
class IdealGas:
    """At the feed's temperature and the outlet's pressure, where its total is ``concentration``.

    ``resistance`` is the pressure drop of a steady feed if it kept that density, and ``inertia``
    is the inertial part of that over the viscous part.
    """

    concentration: float
    temperature: float
    pressure: float
    resistance: float
    inertia: float

    def compression(self, unknown: Floats) -> Floats:
        """P/P₀, from the unknown of the pressure."""
        return np.sqrt(1 + 2 * self.resistance / self.pressure * unknown)


@dataclass(frozen=True)
class Inventory:
    """The fluid's volume, the adsorbent's mass and the flow rate of a column."""

    volume: float
    adsorbent: float
    flow_rate: float
    gas: IdealGas | None = None

    def with_pores(self, pore_volume: float) -> "Inventory":
        return replace(self, volume=self.volume + pore_volume * self.adsorbent)

    def holdup(self, concentration: Floats, loading: Floats) -> Floats:
        return self.volume * concentration + self.adsorbent * loading

    def time_scale(self, uptake: Uptake, c: Floats) -> float:
        """For the slowest solute, the time to feed what fills the column, and to fill a grain."""
        held = self.with_pores(uptake.pore_volume).holdup(c, uptake.binding.alone(c))
        return float(np.max(held / (self.flow_rate * c) + uptake.filling_time(c)))


def highest_concentration(operation: Operation, uptake: Uptake, inventory: Inventory) -> Floats:
    """What each solute's exact concentration cannot exceed, which may be infinite."""
    if inventory.gas:  # it is compressed, and enriched as the rest is taken up
        return np.full(uptake.fields, np.inf)
    dose = inventory.adsorbent / inventory.with_pores(uptake.pore_volume).volume
    return uptake.highest_concentration(operation.highest, operation.initial[1], dose)


def usual_levels(operation: Operation, uptake: Uptake, inventory: Inventory) -> Floats:
    """The same, but finite. It is zero for a solute that is nowhere."""
    highest = highest_concentration(operation, uptake, inventory)
    released = operation.initial[1] * inventory.adsorbent / inventory.volume
    given = np.where(operation.highest > 0, operation.highest, released)
    return np.where(np.isfinite(highest), highest, given)


def error_scales(operation: Operation, uptake: Uptake, inventory: Inventory) -> Scales:
    """The sizes of c and q in this run. A short pulse fills little, and gets smaller scales."""
    level = usual_levels(operation, uptake, inventory)
    level[level == 0] = 1.0
    loading = np.maximum(uptake.binding.alone(level), operation.initial[1])
    loading += uptake.pore_volume * level
    loading = np.where(loading > 0, loading, level * inventory.volume / inventory.adsorbent)
    amount = inventory.flow_rate * operation.fed(np.array([operation.feed[-1][0]]))[0]
    amount += inventory.holdup(*operation.initial)
    share = np.minimum(3 * amount / inventory.holdup(level, loading), 1)
    share[(operation.levels[-1] > 0) | (share == 0)] = 1
    return Scales((share * level)[:, None], (share * loading)[:, None])


def round_down(value: float) -> float:
    """The nearest of 1, 2, 2.5, 5, 10, … that is not larger."""
    decade = math.floor(math.log10(value))
    steps = (float(f"{digits}e{decade}") for digits in (5, 2.5, 2, 1))
    return next((step for step in steps if step <= value), value)
