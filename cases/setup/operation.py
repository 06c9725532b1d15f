"""From a case to how its grains take up the solute, and to how its column is run."""

import math

from packsorb.base import InputError
from packsorb.cases.definition import Case
from packsorb.cases.definition.consistency import MAX_OUTPUT_ROWS
from packsorb.geometry.beds.bed import Bed
from packsorb.solvers.sorption.surface import SurfaceUptake
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.operation import (
    LONGEST_WAIT,
    Inventory,
    Operation,
    concentration_bounds,
    round_down,
)

_MOST_FEEDS = 10_000  # more would need more time steps than a run may take
_ROWS_TO_FILL = 50  # by default, rows of output in the time that fills the column


def grain_density(case: Case, bed: Bed, solid: float) -> float:
    """ρ_a for a model whose grains take up the share ``solid`` of the column."""
    grain = case.adsorbent
    if grain.density is not None:
        return grain.density
    mass = grain.mass or (grain.bulk_density or 0) * bed.packed_volume()
    return mass / (solid * bed.column.volume)


def uptake_of(case: Case, film_resistance: float = 0.0) -> Uptake:
    return SurfaceUptake(case.adsorbent.law, film_resistance)


def operation_of(case: Case, inventory: Inventory, uptake: Uptake) -> Operation:
    """The feeds and the times of a run, with what the case leaves open suited to its column."""
    run, initial = case.run, case.initial
    feed = tuple(({0.0: case.fluid.inlet_concentration} | dict(case.feed.steps)).items())
    if run.end_time is not None:
        feed = tuple(step for step in feed if step[0] < run.end_time)
    if len(feed) > _MOST_FEEDS:
        raise InputError(
            f"feed.steps changes the feed {len(feed):,} times, and the limit is {_MOST_FEEDS:,}. "
            "Each change restarts the time steps, so average the feed over longer spans."
        )
    loading = initial.loading
    if loading is None:
        loading = uptake.equilibrium(initial.concentration)
    start = Operation(feed, math.inf, None, initial.concentration, loading)
    level = concentration_bounds(start, uptake, inventory)[1] or case.fluid.inlet_concentration
    filling = inventory.time_scale(uptake, level)
    if not 1e-30 < filling < 1e30:
        raise InputError(
            "With these constants the column takes no time, or for ever, to fill. "
            "Check the units under [adsorbent] and [fluid]."
        )
    span = min(filling, run.end_time or math.inf)
    longest = run.end_time or feed[-1][0] + LONGEST_WAIT * filling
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
    adds_rows = run.output_interval is None
    return Operation(
        feed, interval, run.end_time, initial.concentration, loading, snapshots, adds_rows
    )
