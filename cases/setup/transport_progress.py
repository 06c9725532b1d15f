"""How far the transport has come, also where the time at which it will end is not known."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from packsorb.base.progress import Progress
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.integration import IntegrationState, unsettled_amount
from packsorb.solvers.stepping.operation import Inventory, Operation, error_scales

_SETTLED = 1e-4  # of the holdup: about where a run with no end time stops
# Shares of the steps, as measured: those that grow from the tiny first one, and, of the rest,
# those that go to the last approach to equilibrium.
_START, _TAIL = 0.45, 0.3


@contextmanager
def transport_progress(
    operation: Operation, uptake: Uptake, inventory: Inventory, inlet_concentration: float
) -> Iterator[Callable[[IntegrationState], None]]:
    """What to call after each time step."""
    scales = error_scales(operation, uptake, inventory)
    full = inventory.holdup(scales.concentration, scales.loading)[:, 0]
    time_scale = inventory.time_scale(uptake, scales.concentration[:, 0])
    starts = [start for start, _ in operation.feed if start < (operation.end_time or math.inf)]

    def share_done(run: IntegrationState) -> float:
        """Each feed takes about as many steps, as they start small again."""
        history, number = run.history, run.feed_number
        start, feed = starts[number], operation.levels[number]
        end = starts[number + 1] if number + 1 < len(starts) else run.end_time or math.inf
        time, length = history.times[-1] - start, end - start
        missing = unsettled_amount(history, feed, uptake, inventory)
        # Once the column has settled, its steps to a late end are long and few.
        share = max(_nearness(float(max(missing / full))), time / length)
        first, started = history.times[1], min(time_scale, length) / 10
        grown = math.log(time / first) / math.log(started / first) if first < time < started else 1
        share = _START * grown + (1 - _START) * share if time > min(first, started) else 0
        return min((number + share) / len(starts), 0.99)

    def show(run: IntegrationState) -> None:
        history = run.history
        outlet = history.latest("outlet_flux")[0] / (inventory.flow_rate * inlet_concentration)
        note = f"t = {history.times[-1]:.4g} s, outlet at {max(outlet, 0):.1%}"
        progress.show(share_done(run), note)

    with Progress("transport") as progress:
        yield show


def _nearness(missing: float) -> float:
    """The bed fills at a steady rate, and then what is ``missing`` decays exponentially."""
    missing = min(max(missing, _SETTLED), 1)
    return (1 - _TAIL) * (1 - missing) + _TAIL * math.log(missing) / math.log(_SETTLED)
