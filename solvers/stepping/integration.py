"""Advance a discretised column through its feeds, to its end time or to equilibrium."""

import math
from bisect import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from time import perf_counter

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.bdf import Bdf
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.error_equation import Defects, ErrorState, follow_error
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.layout import Block, StateLayout
from packsorb.solvers.stepping.operation import (
    LONGEST_WAIT,
    OUTLET_SETTLED,
    Inventory,
    Operation,
    error_scales,
    usual_levels,
)
from packsorb.solvers.stepping.readings import extremes, readings
from packsorb.solvers.stepping.schedule import Schedule
from packsorb.solvers.stepping.sorption_step import SorptionStep
from packsorb.solvers.stepping.transported import Transported

MOST_STEPS = 200_000
_LOOSEST, _SCHEDULED = 30, 1000
_MOST_BACKFLOW = 0.5  # over the feed's flow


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
    error: ErrorState | None = None
    error_seconds: float = 0.0


def integrate(
    system: Discretisation,
    uptake: Uptake,
    operation: Operation,
    tolerance: float,
    probes: Mapping[str, LinearMap],
    resume: IntegrationState | None = None,
    after_step: Callable[[IntegrationState], None] | None = None,
    enough: Callable[[float, int], float] | None = None,
    defects: Defects | None = None,
    schedule: Schedule | None = None,
) -> IntegrationState:
    """Run the column. Each of the ``probes`` takes this rank's c to its share of some values.

    ``enough`` may offer a looser tolerance, from the time and the steps since the feed changed.
    With the mesh's ``defects``, the run follows its own error too. With a ``schedule``, the
    tolerance is that of the solves, and only a far larger error shortens a step.
    """
    comm, layout, inventory = system.comm, system.layout(uptake), system.inventory()
    scales, levels = (
        error_scales(operation, uptake, inventory),
        usual_levels(operation, uptake, inventory),
    )
    fields, is_uneven = Transported.of(operation, uptake, inventory), uptake.heat or inventory.gas
    step = SorptionStep(
        system, fields.uptake, fields.scales, fields.levels, fields.highest, tolerance
    )
    time_scale = inventory.time_scale(
        uptake, np.where(levels > 0, levels, scales.concentration[:, 0])
    )
    first_step = 0.1 * tolerance * time_scale
    # What is finer than any output, just after a change of feed, fades as the front spreads, and
    # the mass is exact anyway. At full tolerance it would take half of all the steps.
    early = min(operation.interval, inventory.volume / inventory.flow_rate / 4)

    def record(run: IntegrationState, time: float, order: int) -> None:
        (state, moved), history = step.limited(run.stepper.states[0]), run.history
        row = history.layout.pack(**readings(step, run.stepper.states[0], state, moved, probes))
        comm.Allreduce(MPI.IN_PLACE, row)
        lowest, highest = extremes(step, state)
        history.times.append(time)
        history.orders.append(order)
        history.rows.append(row)
        history.lowest = np.minimum(history.lowest, lowest)
        history.highest = np.maximum(history.highest, highest)
        start = operation.feed[run.feed_number][0]
        for due in operation.snapshot_times[
            len(run.snapshots) : bisect(operation.snapshot_times, time)
        ]:
            run.snapshots.append(step.limited(run.stepper.interpolate(due - start, order))[0])

    if (run := resume) is None:
        c, q = fields.initial
        nodal = np.zeros((system.fields, system.nodes))
        nodal[: len(c)] = c[:, None]
        if system.gas:  # it flows steadily until the feed arrives
            warmth = operation.initial_temperature / system.gas.gas.temperature
            nodal[-1] = system.gas.passages.profile * (warmth or 1)
        first = layout.pack(concentration=nodal, sites=fields.uptake.start(c, q), left=0)
        parts = readings(step, first, *step.limited(first), probes)
        rows = StateLayout(*(Block(name, np.shape(part)) for name, part in parts.items()))
        run = IntegrationState(Bdf([first], first_step), History(rows), end_time=operation.end_time)
        run.error = ErrorState.at_start(step) if defects else None
        record(run, 0.0, 0)
    step.jacobian.solves, step.jacobian.factorisations = run.solves, run.factorisations
    history, last_change = run.history, operation.feed[-1][0]
    slowest = max(time_scale, operation.time_scale)
    latest = _next_output(last_change + LONGEST_WAIT * slowest, operation.interval)
    slack = _SCHEDULED if schedule else 1
    try:
        while history.times[-1] < (end := run.end_time or latest):
            (start, _), *coming = operation.feed[run.feed_number : run.feed_number + 2]
            step.feed = fields.feeds[run.feed_number]
            if coming and history.times[-1] == coming[0][0]:
                # The solution has a kink here, which no polynomial of the past may cross.
                run.stepper = Bdf(run.stepper.states[:1], first_step)
                run.feed_number += 1
                continue
            limit = min(end, coming[0][0]) if coming else end
            step.tolerance_factor = max(early / max(run.stepper.times[0], early / _LOOSEST), 1)
            if enough:
                looser = enough(
                    run.stepper.times[0], len(history.times) - bisect(history.times, start)
                )
                step.tolerance_factor = max(step.tolerance_factor, looser / tolerance)
            stop = (
                min(limit, schedule.impose(run.stepper, history.times[-1])) if schedule else limit
            )
            order = run.stepper.advance(step, lambda y: step.norm(y) / slack, stop - start)
            reached = run.stepper.times[0]
            record(run, stop if reached == stop - start else start + reached, order)
            if defects and run.error:
                begun, place = perf_counter(), (reached < early, history.times[-1] == limit)
                latest_step = run.stepper, order, history.times[-1], *place
                run.error = follow_error(run.error, step, defects, *latest_step)
                run.error_seconds += perf_counter() - begun
            run.solves, run.factorisations = step.jacobian.solves, step.jacobian.factorisations
            within = operation.settled_within
            if coming or (is_uneven and reached < time_scale):
                history.settled = False
            elif is_uneven:
                history.settled = fields.is_steady(history, start, inventory, within)
            else:
                history.settled = _is_settled(history, step.feed, uptake, inventory, scales, within)
            if history.settled and run.end_time is None:
                wanted = max([history.times[-1], *operation.snapshot_times])
                run.end_time = _next_output(wanted, operation.interval)
            if len(history.times) > MOST_STEPS:
                raise ComputationError(f"the run needs more than {MOST_STEPS:,} time steps")
            if after_step:
                after_step(run)
    except ComputationError as error:
        if step.backflow > _MOST_BACKFLOW:
            raise ComputationError(
                f"at t = {history.times[-1]:.6g} s, the bed draws gas back in through its outlet "
                "faster than the model can follow. A loaded bed does so if it cools too fast "
                "for the feed to supply it."
            ) from None
        raise ComputationError(f"at t = {history.times[-1]:.6g} s, {error}") from error
    step.jacobian.destroy()
    run.stepper.states = [step.limited(run.stepper.states[0])[0]]  # no step follows
    return run


def _next_output(time: float, interval: float) -> float:
    return math.ceil(time / interval) * interval


def unsettled_amount(
    history: History, feed: Floats, uptake: Uptake, inventory: Inventory
) -> Floats:
    """How far each solute's holdup is from equilibrium with the ``feed``, in mol."""
    volume, binding = inventory.with_pores(uptake.pore_volume).volume, uptake.binding
    dissolved = history.latest("dissolved")[: len(feed)] - volume * feed
    adsorbed = history.latest("adsorbed")[: len(feed)] - inventory.adsorbent * binding.equilibrium(
        feed
    )
    return abs(dissolved) + abs(adsorbed) * ((feed > 0) | binding.is_reversible)  # or it stays


def _is_settled(
    history: History,
    feed: Floats,
    uptake: Uptake,
    inventory: Inventory,
    scales: Scales,
    within: float,
) -> bool:
    concentration, loading = scales.concentration[:, 0], scales.loading[:, 0]
    outlet = history.latest("outlet_flux") / inventory.flow_rate
    if np.any(abs(outlet - feed) >= OUTLET_SETTLED * concentration):
        return False
    missing = unsettled_amount(history, feed, uptake, inventory)
    if uptake.binding.competes:  # a weak solute keeps far less than it would alone
        kept = uptake.binding.equilibrium(feed) + uptake.pore_volume * feed
        loading = np.where(feed > 0, kept, loading)
    return bool(np.all(missing < within * inventory.holdup(concentration, loading)))
