"""Tables and checks from the history of a run."""

import math
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.cases.transient.result import Table
from packsorb.geometry.packings.column import Column
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.history import (
    History,
)
from packsorb.solvers.stepping.operation import Inventory, Operation, round_down

_SECTIONS = 46  # among them, the ten planes x = pL/9
_RADII = 41
_MOST_PROFILES = 400
_ROWS_IN_A_FRONT, _MOST_DEFAULT_ROWS = 20, 20_000


def section_places(column: Column) -> Floats:
    return np.linspace(0, column.length, _SECTIONS)


def line_points(column: Column) -> Floats:
    """From the axis to the wall along y, at half the length."""
    return np.linspace([column.length / 2, 0, 0], [column.length / 2, column.half_width, 0], _RADII)


@dataclass(frozen=True)
class Curves:
    """A model's history, with the exact ``inventory`` and the discrete mass of ``adsorbent``.

    The model's probes are "outlet_area_mean", the means in the "sections" and the radial "line".
    """

    history: History
    operation: Operation
    uptake: Uptake
    inventory: Inventory
    adsorbent: float
    inlet_concentration: float
    limits: tuple[float, float] = (-math.inf, math.inf)  # of c, between nodes and between steps

    def output_times(self) -> Floats:
        """Multiples of the interval. By default it is shortened, or rows added, to show a front."""
        interval, end = self.operation.interval, self.history.times[-1]
        early, _, late = self.breakthrough_times().values()
        wanted = (late - early) / _ROWS_IN_A_FRONT if early and late else 0
        if self.operation.adds_rows and wanted > end / _MOST_DEFAULT_ROWS:
            interval = min(interval, round_down(wanted))
        times = np.minimum(interval * np.arange(math.floor(end / interval + 1e-9) + 1), end)
        return self.history.filled_in(times, "outlet_flux") if self.operation.adds_rows else times

    def outlet(self, times: Floats) -> Floats:
        flux = self.history.at(times, "outlet_flux")
        flow_rate = self.inventory.flow_rate
        return np.clip(flux, *np.multiply(flow_rate, self.limits)) / (
            flow_rate * self.inlet_concentration
        )

    def concentration(self, times: Floats, probe: str) -> Floats:
        return np.clip(self.history.at(times, probe), *self.limits)

    def loading(self, times: Floats) -> Floats:
        return self.history.at(times, "adsorbed") / self.adsorbent

    def breakthrough_times(self, levels: tuple[int, ...] = (5, 50, 95)) -> dict[str, float | None]:
        full = self.inventory.flow_rate * self.inlet_concentration
        return {f"{p}%": self.history.first_time("outlet_flux", full * p / 100) for p in levels}

    def checks(self) -> dict[str, float | bool | None]:
        """The balance of mass, the range of c and, at equilibrium, the curve's first moment."""
        history, operation, inventory = self.history, self.operation, self.inventory
        fed = inventory.flow_rate * operation.fed(np.array(history.times))
        held = history.series("dissolved") + history.series("adsorbed")
        imbalance = abs(fed - history.series("left") - (held - held[0])).max()
        moment = exact = None
        last = operation.feed[-1][1]
        if history.settled and (last > 0 or self.uptake.is_reversible):
            start = inventory.holdup(operation.initial_concentration, operation.initial_loading)
            gain = inventory.holdup(last, self.uptake.equilibrium(last)) - start
            rate = inventory.flow_rate * self.inlet_concentration
            moment, exact = float(fed[-1] - history.latest("left")) / rate, gain / rate
        total = max(fed[-1], held[0]) or 1
        shifted, diffused = (
            None if sums is None else float(abs(sums).max() / total)
            for sums in map(history.running_sum, ("shifted", "diffused"))
        )
        return {
            "mass_balance_error": float(imbalance / total),
            "mass_imbalance_before_shift": shifted,
            "smoothed_share": diffused,
            "min_concentration": history.lowest / self.inlet_concentration,
            "max_concentration": history.highest / self.inlet_concentration,
            "saturated": history.settled,
            "first_moment": moment,
            "first_moment_exact": exact,
        }


def curve_tables(
    main: Curves, line: Curves | None, column: Column, times: Floats
) -> dict[str, Table]:
    """The curves and profiles of a model, beside those of the 1D model, ``line``."""
    missing = np.full(len(times), np.nan)
    tables = {
        "breakthrough": {
            "time_s": times,
            "outlet_area_mean": main.concentration(times, "outlet_area_mean")
            / main.inlet_concentration,
            "outlet_flux_mean": main.outlet(times),
            "mean_loading_mol_per_kg": main.loading(times),
            "outlet_1d": line.outlet(times) if line else missing,
            "mean_loading_1d_mol_per_kg": line.loading(times) if line else missing,
        }
    }
    snapshots = [t for t in main.operation.snapshot_times if t <= main.history.times[-1]]
    stride = math.ceil(len(times) / _MOST_PROFILES)
    times = np.union1d(times[::stride], snapshots)
    times = times[np.diff(times, prepend=-np.inf) > 1e-9 * times]
    means = main.concentration(times, "sections").ravel()
    tables["axial_profiles"] = {
        "time_s": np.repeat(times, _SECTIONS),
        "x_m": np.tile(section_places(column), len(times)),
        "concentration_mol_per_m3": means,
        "concentration_1d_mol_per_m3": (
            line.concentration(times, "sections").ravel() if line else means * np.nan
        ),
    }
    values = main.concentration(times, "line").ravel()
    tables["radial_line"] = {
        "time_s": np.repeat(times, _RADII),
        "radius_m": np.tile(line_points(column)[:, 1], len(times)),
        "concentration_mol_per_m3": values,
        "concentration_1d_mol_per_m3": (
            line.concentration(times, "line").ravel() if line else values * np.nan
        ),
    }
    return tables
