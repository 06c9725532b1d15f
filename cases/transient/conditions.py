"""The temperatures of a run and the flow of its gas, from its history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.cases.transient.result import Table
from packsorb.solvers.sorption.heat import Heat
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.operation import IdealGas, Inventory, Operation


@dataclass(frozen=True, eq=False)
class Temperatures:
    """``history`` is that of the heat alone, and ``adsorbent`` is the discrete mass."""

    history: History
    heat: Heat
    operation: Operation
    flow_rate: float
    adsorbent: float

    def outlet(self, times: Floats) -> Floats:
        return self.heat.ambient + self.history.at(times, "outlet_flux") / self.flow_rate

    def of_grains(self, times: Floats) -> Floats:
        held = self.history.at(times, "in_grains")
        return self.heat.ambient + held / (self.heat.pores * self.adsorbent)

    def probed(self, times: Floats, probe: str) -> Floats:
        return self.heat.ambient + self.history.at(times, probe)

    @cached_property
    def balance_error(self) -> float:
        """Of the heat, over the most that was fed, released or stored."""
        history, starts = self.history, [start for start, _ in self.operation.feed]
        times, warmth = np.array(history.times), np.array(self.operation.temperatures)
        spans = np.clip(times[:, None] - starts, 0, np.diff(starts, append=np.inf))
        fed = self.flow_rate * spans @ (warmth - self.heat.ambient)
        stored, bound = (history.series(name) for name in ("dissolved", "adsorbed"))
        terms = fed, -history.series("left"), stored[0] - stored, bound[0] - bound
        # Without any heat to speak of, it is measured against a millikelvin.
        least = 1e-3 * self.heat.pores * self.adsorbent
        return float(abs(np.sum(terms, axis=0)).max() / max(np.abs(terms).max(), least))

    def summary(self) -> dict[str, Any]:
        times = np.array(self.history.times)
        return {
            "energy_balance_error": self.balance_error,
            "max_temperature": self.heat.ambient + self.history.highest,
            "min_temperature": self.heat.ambient + self.history.lowest,
            "max_outlet_temperature": self.outlet(times).max(),
        }


@dataclass(frozen=True, eq=False)
class GasOutlet:
    """``history`` is that of the pressure alone."""

    history: History
    gas: IdealGas
    flow_rate: float

    def molar_flow(self, times: Floats) -> Floats:
        """Over the feed's."""
        return self.history.at(times, "outlet_flux") / self.flow_rate

    def pressure_drop(self, times: Floats) -> Floats:
        return self.gas.pressure * (self.gas.compression(self.history.at(times, "inlet")) - 1)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each is None if the run lacks it."""

    temperatures: Temperatures | None = None
    gas: GasOutlet | None = None

    @classmethod
    def of(
        cls,
        history: History,
        heat: Heat | None,
        operation: Operation,
        inventory: Inventory,
        adsorbent: float,
    ) -> "Conditions":
        solutes, gas, flow_rate = operation.levels.shape[1], inventory.gas, inventory.flow_rate
        given = operation, flow_rate, adsorbent
        return cls(
            Temperatures(history.of_field(solutes), heat, *given) if heat else None,
            GasOutlet(history.of_field(-1), gas, flow_rate) if gas else None,
        )

    def columns(self, times: Floats) -> Table:
        """Those of breakthrough.csv."""
        found = {}
        if heat := self.temperatures:
            found["outlet_temperature_K"] = heat.outlet(times)
            found["mean_grain_temperature_K"] = heat.of_grains(times)
        if self.gas:
            found["outlet_molar_flow"] = self.gas.molar_flow(times)
            found["pressure_drop_Pa"] = self.gas.pressure_drop(times)
        return found

    def summary(self) -> dict[str, Any]:
        found = self.temperatures.summary() if self.temperatures else {}
        if gas := self.gas:
            times = np.array(gas.history.times)
            found["pressure_drop"] = gas.pressure_drop(times[-1:])[0]
            found["min_outlet_molar_flow"] = gas.molar_flow(times).min()
        return found
