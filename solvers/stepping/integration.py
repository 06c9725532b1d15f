"""March a discretised column through its feeds, to its end time or to equilibrium."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from packsorb.base.arrays import Floats
from packsorb.base.errors import ComputationError
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.sorption.kinetics import Scales, Sips
from packsorb.solvers.stepping.bdf import Bdf
from packsorb.solvers.stepping.history import ADSORBED, DISSOLVED, OUTLET_FLUX, History
from packsorb.solvers.stepping.operation import (
    LONGEST_WAIT,
    Inventory,
    Operation,
    concentration_bounds,
    error_scales,
)
from packsorb.solvers.stepping.sorption_step import Discretisation, SorptionStep

MOST_STEPS = 200_000
_MOST_LEEWAY = 30
# Equilibrium is reached when holdup and outlet are this near to it, as shares of their scales.
_HOLDUP_SETTLED, _OUTLET_SETTLED = 1e-4, 5e-4


@dataclass
class March:
    """All that a run has found so far, and all that it needs in order to go on.

    A state is c at the nodes, then q at the sites, then the amount that has left.
    """

    stepper: Bdf
    history: History = field(default_factory=History)
    snapshots: list[Floats] = field(default_factory=list)
    feed_number: int = 0
    end_time: float | None = None
    solves: int = 0
    factorisations: int = 0


def inventory_of(system: Discretisation) -> Inventory:
    parts = (system.volumes, system.adsorbent, system.inflow)
    return Inventory(*(system.comm.allreduce(float(part.sum())) for part in parts))


def integrate(
    system: Discretisation,
    kinetics: Sips,
    operation: Operation,
    tolerance: float,
    probes: LinearMap,
    resume: March | None = None,
    after_step: Callable[[March], None] | None = None,
) -> March:
    """Run the column. ``probes`` takes this rank's c to its share of the values to record."""
    comm, inventory = system.comm, inventory_of(system)
    scales = error_scales(operation, kinetics, inventory)
    bounds = concentration_bounds(operation, kinetics, inventory)
    step = SorptionStep(system, kinetics, scales, bounds, tolerance)
    time_scale = inventory.time_scale(kinetics, bounds[1] or scales.concentration)
    first_step = 0.1 * tolerance * time_scale
    # What is finer than any output, just after a change of feed, fades as the front spreads, and
    # the mass is exact anyway. At full tolerance it would take half of all the steps.
    early = min(operation.interval, inventory.volume / inventory.flow_rate / 4)

    def record(march: March, time: float, order: int) -> None:
        state, history = march.stepper.states[0], march.history
        c, q = step.split(state)
        sums = [system.outflow @ c, system.volumes @ c, system.adsorbent @ q, state[-1] / comm.size]
        history.times.append(time)
        history.orders.append(order)
        row = np.concatenate([sums, probes(c)])
        extremes = np.array([-c.min(initial=history.lowest), c.max(initial=history.highest)])
        comm.Allreduce(MPI.IN_PLACE, row)
        comm.Allreduce(MPI.IN_PLACE, extremes, MPI.MAX)
        history.rows.append(row)
        history.lowest, history.highest = -float(extremes[0]), float(extremes[1])
        start = operation.feed[march.feed_number][0]
        for due in operation.snapshot_times[len(march.snapshots) :]:
            if due <= time:
                march.snapshots.append(march.stepper.interpolate(due - start, order))

    if (march := resume) is None:
        c = np.full(len(system.volumes), operation.initial_concentration)
        q = np.full(len(system.adsorbent), operation.initial_loading)
        march = March(Bdf([np.concatenate([c, q, [0.0]])], first_step), end_time=operation.end_time)
        record(march, 0.0, 0)
    step.solves, step.factorisations = march.solves, march.factorisations
    history, last_change = march.history, operation.feed[-1][0]
    latest = _next_output(last_change + LONGEST_WAIT * time_scale, operation.interval)
    try:
        while history.times[-1] < (end := march.end_time or latest):
            (start, step.feed), *coming = operation.feed[march.feed_number :]
            if coming and history.times[-1] == coming[0][0]:
                # The solution has a kink here, which no polynomial of the past may cross.
                march.stepper = Bdf(march.stepper.states[:1], first_step)
                march.feed_number += 1
                continue
            limit = min(end, coming[0][0]) if coming else end
            step.leeway = max(early / max(march.stepper.times[0], early / _MOST_LEEWAY), 1)
            order = march.stepper.advance(step, step.norm, limit - start)
            reached = march.stepper.times[0]
            record(march, limit if reached == limit - start else start + reached, order)
            march.solves, march.factorisations = step.solves, step.factorisations
            history.settled = not coming and _is_settled(
                history, step.feed, kinetics, inventory, scales
            )
            if history.settled and march.end_time is None:
                wanted = max([history.times[-1], *operation.snapshot_times])
                march.end_time = _next_output(wanted, operation.interval)
            if len(history.times) > MOST_STEPS:
                raise ComputationError(f"the run needs more than {MOST_STEPS:,} time steps")
            if after_step:
                after_step(march)
    except ComputationError as error:
        raise ComputationError(f"at t = {history.times[-1]:.6g} s, {error}") from error
    step.destroy()
    return march


def _next_output(time: float, interval: float) -> float:
    return math.ceil(time / interval) * interval


def _is_settled(
    history: History, feed: float, kinetics: Sips, inventory: Inventory, scales: Scales
) -> bool:
    row = history.rows[-1]
    adsorbed = inventory.adsorbent * kinetics.equilibrium(feed)
    if feed == 0 and kinetics.desorption_rate == 0:
        adsorbed = row[ADSORBED]  # what is bound for good stays
    missing = abs(row[DISSOLVED] - inventory.volume * feed) + abs(row[ADSORBED] - adsorbed)
    return bool(
        missing < _HOLDUP_SETTLED * inventory.holdup(scales.concentration, scales.loading)
        and abs(row[OUTLET_FLUX] / inventory.flow_rate - feed)
        < _OUTLET_SETTLED * scales.concentration
    )
