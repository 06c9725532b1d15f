"""From a case to how its column is run."""

import math

import numpy as np

from packsorb.base import InputError
from packsorb.cases.definition import Case
from packsorb.cases.definition.consistency import MAX_OUTPUT_ROWS
from packsorb.cases.setup.sorption import binding_of
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.operation import (
    LONGEST_WAIT,
    Inventory,
    Operation,
    round_down,
    usual_levels,
)

_MOST_FEEDS = 10_000  # more would need more time steps than a run may take
_ROWS_TO_FILL = 50  # by default, rows of output in the time that fills the column


def operation_of(case: Case, inventory: Inventory, uptake: Uptake) -> Operation:
    """The feeds and the times of a run, with what the case leaves open suited to its column."""
    run, cases = case.run, case.by_solute
    levels = [each.fluid.inlet_concentration for each in cases]
    nominal, steps = np.array(levels), [dict(each.feed.steps) for each in cases]
    heat, changes = uptake.heat, []
    swings = dict(case.feed.temperatures or ()) if heat else {}
    warmth = [heat.temperature if heat else 0.0]
    for time in sorted({0.0}.union(*steps, swings)):
        warmth.append(swings.get(time, warmth[-1]))
        levels = [own.get(time, level) for own, level in zip(steps, levels, strict=True)]
        changes.append((time, tuple(levels)))
    feed = tuple(step for step in changes if step[0] < (run.end_time or math.inf))
    if len(feed) > _MOST_FEEDS:
        raise InputError(
            f"feed.steps changes the feed {len(feed):,} times, and the limit is {_MOST_FEEDS:,}. "
            "Each change restarts the time steps, so average the feed over longer spans."
        )
    at_start = (case.initial.temperature or heat.temperature) if heat else 0.0
    # A gas's concentrations stand for mole fractions, and a warmer gas is thinner.
    thinner = heat.temperature / at_start if heat and inventory.gas else 1.0
    initial = tuple(thinner * each.initial.concentration for each in cases)
    binding = binding_of(case, at_start) if heat else uptake.binding
    loading = tuple(
        float(settled) if each.initial.loading is None else each.initial.loading
        for each, settled in zip(cases, binding.equilibrium(np.array(initial)), strict=True)
    )
    usual = usual_levels(Operation(feed, math.inf, None, initial, loading), uptake, inventory)
    with np.errstate(all="ignore"):
        filling = inventory.time_scale(uptake, np.where(usual > 0, usual, nominal))
    if not 1e-30 < filling < 1e30:
        raise InputError(
            "With these constants the column takes no time, or for ever, to fill. "
            "Check the units under [adsorbent] and [fluid]."
        )
    temperatures, slowest = tuple(warmth[1 : 1 + len(feed)]) * bool(heat), filling
    if heat:
        passing = inventory.with_pores(heat.pores).volume / inventory.flow_rate
        slowest = max(filling, passing)
        filling = slowest if len({at_start, heat.ambient, *temperatures}) > 1 else filling
    span = min(filling, run.end_time or math.inf)
    longest = run.end_time or feed[-1][0] + LONGEST_WAIT * slowest
    interval = run.output_interval or round_down(max(span / _ROWS_TO_FILL, longest / 100_000))
    if (run.end_time or feed[-1][0] + 3 * filling) > MAX_OUTPUT_ROWS * interval:
        raise InputError(
            f"run.output_interval gives more than {MAX_OUTPUT_ROWS:,} rows: the column takes "
            f"about {filling:.2g} s to fill."
        )
    snapshots = run.snapshot_times
    if snapshots is None:
        first = float(f"{min(0.4 * filling, (run.end_time or math.inf) / 3):.1g}")
        snapshots = tuple(float(f"{k * first:.6g}") for k in (1, 2, 3))
        snapshots = tuple(dict.fromkeys(min(t, run.end_time or t) for t in snapshots))
    # The first moment misses what is still to come, and is held to 1e-4 for these long tails.
    within = 2e-5 if case.adsorbent.isotherm or case.solutes else Operation.settled_within
    adds_rows = run.output_interval is None
    outputs = snapshots, adds_rows, slowest, within
    return Operation(
        feed, interval, run.end_time, initial, loading, *outputs, temperatures, at_start
    )
