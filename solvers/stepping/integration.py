"""Advance a discretised column through its feeds, to its end time or to equilibrium."""

import math
from bisect import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.bdf import Bdf
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.layout import Block, StateLayout
from packsorb.solvers.stepping.operation import (
    LONGEST_WAIT,
    Inventory,
    Operation,
    concentration_bounds,
    error_scales,
)
from packsorb.solvers.stepping.sorption_step import SorptionStep

MOST_STEPS = 200_000
_LOOSEST = 30
# Equilibrium is reached when holdup and outlet are this near to it, as shares of their scales.
_HOLDUP_SETTLED, _OUTLET_SETTLED = 1e-4, 5e-4


@dataclass
class IntegrationState:
    """All that a run has found so far, and all that it needs in order to go on."""

    stepper: Bdf
    history: History
    snapshots: list[Floats] = field(default_factory=list)
    feed_number: int = 0
    end_time: float | None = None
    solves: int = 0
    factorisations: int = 0


def integrate(
    system: Discretisation,
    uptake: Uptake,
    operation: Operation,
    tolerance: float,
    probes: Mapping[str, LinearMap],
    resume: IntegrationState | None = None,
    after_step: Callable[[IntegrationState], None] | None = None,
    rough: tuple[float, float] = (0.0, 0.0),
) -> IntegrationState:
    """Run the column. Each of the ``probes`` takes this rank's c to its share of some values.

    ``rough`` is a time and a tolerance that suffices for so long after each change of feed.
    """
    comm, layout, inventory = system.comm, system.layout, system.inventory()
    scales = error_scales(operation, uptake, inventory)
    bounds = concentration_bounds(operation, uptake, inventory)
    step = SorptionStep(system, uptake, scales, bounds, tolerance)
    time_scale = inventory.time_scale(uptake, bounds[1] or scales.concentration)
    first_step = 0.1 * tolerance * time_scale
    # What is finer than any output, just after a change of feed, fades as the front spreads, and
    # the mass is exact anyway. At full tolerance it would take half of all the steps.
    early = min(operation.interval, inventory.volume / inventory.flow_rate / 4)

    def measure(state: Floats) -> dict[str, Floats]:
        """This rank's shares, in mol and mol/s, and those of the probes."""
        c = layout.view(state, "concentration")
        return {
            "outlet_flux": system.outflow @ c,
            "dissolved": system.volumes @ c,
            "adsorbed": system.adsorbent @ layout.view(state, "loading"),
            "left": layout.view(state, "left") / comm.size,
            "shifted": np.array(step.shifted / comm.size),
            "diffused": np.array(step.diffused),
        } | {name: probe(c) for name, probe in probes.items()}

    def record(run: IntegrationState, time: float, order: int) -> None:
        state, history = run.stepper.states[0], run.history
        row, c = history.layout.pack(**measure(state)), layout.view(state, "concentration")
        extremes = np.array([-c.min(initial=history.lowest), c.max(initial=history.highest)])
        comm.Allreduce(MPI.IN_PLACE, row)
        comm.Allreduce(MPI.IN_PLACE, extremes, MPI.MAX)
        history.times.append(time)
        history.orders.append(order)
        history.rows.append(row)
        history.lowest, history.highest = -float(extremes[0]), float(extremes[1])
        start = operation.feed[run.feed_number][0]
        for due in operation.snapshot_times[
            len(run.snapshots) : bisect(operation.snapshot_times, time)
        ]:
            run.snapshots.append(run.stepper.interpolate(due - start, order))

    if (run := resume) is None:
        c, q = operation.initial_concentration, operation.initial_loading
        first = layout.pack(concentration=c, loading=q, left=0)
        rows = StateLayout(*(Block(name, np.shape(part)) for name, part in measure(first).items()))
        run = IntegrationState(Bdf([first], first_step), History(rows), end_time=operation.end_time)
        record(run, 0.0, 0)
    step.solves, step.factorisations = run.solves, run.factorisations
    history, last_change = run.history, operation.feed[-1][0]
    latest = _next_output(last_change + LONGEST_WAIT * time_scale, operation.interval)
    try:
        while history.times[-1] < (end := run.end_time or latest):
            (start, step.feed), *coming = operation.feed[run.feed_number : run.feed_number + 2]
            if coming and history.times[-1] == coming[0][0]:
                # The solution has a kink here, which no polynomial of the past may cross.
                run.stepper = Bdf(run.stepper.states[:1], first_step)
                run.feed_number += 1
                continue
            limit = min(end, coming[0][0]) if coming else end
            step.tolerance_factor = max(early / max(run.stepper.times[0], early / _LOOSEST), 1)
            if run.stepper.times[0] < rough[0]:
                step.tolerance_factor = max(step.tolerance_factor, rough[1] / tolerance)
            order = run.stepper.advance(step, step.norm, limit - start)
            reached = run.stepper.times[0]
            record(run, limit if reached == limit - start else start + reached, order)
            run.solves, run.factorisations = step.solves, step.factorisations
            history.settled = not coming and _is_settled(
                history, step.feed, uptake, inventory, scales
            )
            if history.settled and run.end_time is None:
                wanted = max([history.times[-1], *operation.snapshot_times])
                run.end_time = _next_output(wanted, operation.interval)
            if len(history.times) > MOST_STEPS:
                raise ComputationError(f"the run needs more than {MOST_STEPS:,} time steps")
            if after_step:
                after_step(run)
    except ComputationError as error:
        raise ComputationError(f"at t = {history.times[-1]:.6g} s, {error}") from error
    step.destroy()
    return run


def _next_output(time: float, interval: float) -> float:
    return math.ceil(time / interval) * interval


def _is_settled(
    history: History, feed: float, uptake: Uptake, inventory: Inventory, scales: Scales
) -> bool:
    missing = abs(history.latest("dissolved") - inventory.volume * feed)
    if feed > 0 or uptake.is_reversible:  # what is bound for good stays
        missing += abs(history.latest("adsorbed") - inventory.adsorbent * uptake.equilibrium(feed))
    return bool(
        missing < _HOLDUP_SETTLED * inventory.holdup(scales.concentration, scales.loading)
        and abs(history.latest("outlet_flux") / inventory.flow_rate - feed)
        < _OUTLET_SETTLED * scales.concentration
    )
