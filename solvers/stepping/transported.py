"""All the fields of a run in one list: the solutes, then any heat, then any pressure."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.coupling import coupled
from packsorb.solvers.sorption.heat import Heated
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.operation import (
    OUTLET_SETTLED,
    Inventory,
    Operation,
    error_scales,
    highest_concentration,
    usual_levels,
)

_FAINTEST_RISE = 0.1  # K: less than this hardly shifts an equilibrium
_LATELY = 0.1  # the share of a feed's time in which a steady column has not changed


@dataclass(frozen=True, eq=False)
class Transported:
    """Arrays have a value for each field. The ``uptake`` and the ``scales`` lack the pressure."""

    uptake: Uptake
    scales: Scales
    levels: Floats
    highest: Floats
    feeds: Floats  # (feeds, fields)
    initial: Floats  # c and q, without the pressure

    @classmethod
    def of(cls, operation: Operation, uptake: Uptake, inventory: Inventory) -> "Transported":
        problem, whole = (operation, uptake, inventory), coupled(uptake)
        scales, levels = error_scales(*problem), usual_levels(*problem)
        highest, feeds, initial = (
            highest_concentration(*problem),
            operation.levels,
            operation.initial,
        )
        if (heat := uptake.heat) and isinstance(whole.binding, Heated):
            given = (
                np.array([operation.initial_temperature, *operation.temperatures]) - heat.ambient
            )
            heats = heat.by_site.max(axis=0)[:, 0] / heat.fluid_capacity
            in_fluid, in_grains = heats @ scales.concentration[:, 0], heats @ scales.loading[:, 0]
            rise = max(min(in_fluid, in_grains / heat.pores), *abs(given), _FAINTEST_RISE)
            scales = Scales(
                np.vstack([scales.concentration, [rise]]),
                np.vstack([scales.loading, [max(heat.pores * rise, in_grains)]]),
            )
            levels, feeds = np.append(levels, rise), np.column_stack([feeds, given[1:]])
            c = np.append(initial[0], given[0])
            initial = np.array([c, np.append(initial[1], whole.binding.start(c, initial[1]))])
        if gas := inventory.gas:
            levels = np.append(levels, 1.0)
            feeds = np.column_stack([feeds, np.full(len(feeds), gas.concentration)])
        highest = np.pad(highest, (0, len(levels) - len(highest)), constant_values=np.inf)
        return cls(whole, scales, levels, highest, feeds, initial)

    def is_steady(
        self, history: History, start: float, inventory: Inventory, within: float
    ) -> bool:
        """Has the holdup stopped changing, under the feed that began at ``start``?

        Heat loss and a pressure drop leave a column uneven, so no isotherm tells where it ends.
        """
        now, fields = history.times[-1], self.uptake.fields
        earlier = bisect(history.times, now - _LATELY * (now - start)) - 1
        rows = history.rows[-1] - history.rows[earlier]
        parts = (history.layout.view(rows, name)[:fields] for name in ("dissolved", "adsorbed"))
        concentration, loading = self.scales.concentration[:, 0], self.scales.loading[:, 0]
        passed = inventory.flow_rate * concentration * (now - history.times[earlier])
        most = np.minimum(
            within * inventory.holdup(concentration, loading), OUTLET_SETTLED * passed
        )
        return bool(np.all(sum(map(abs, parts)) < most))
