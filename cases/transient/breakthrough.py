"""Tables and checks from the history of a run."""

import math
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.cases.definition import Case
from packsorb.cases.transient.conditions import Conditions
from packsorb.cases.transient.result import Table, by_name
from packsorb.geometry.packings.column import Column
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.history import (
    History,
)
from packsorb.solvers.stepping.operation import (
    Inventory,
    Operation,
    highest_concentration,
    round_down,
)

_SECTIONS = 46  # among them, the ten planes x = pL/9
_RADII = 41
_PROFILES = {"axial_profiles": "sections", "radial_line": "line"}  # tables, and their probes
_MOST_PROFILES = 400
_ROWS_IN_A_FRONT, _MOST_DEFAULT_ROWS = 20, 20_000


def section_places(column: Column) -> Floats:
    return np.linspace(0, column.length, _SECTIONS)


def line_points(column: Column) -> Floats:
    """From the axis to the wall along y, at half the length."""
    return np.linspace([column.length / 2, 0, 0], [column.length / 2, column.half_width, 0], _RADII)


@dataclass(frozen=True)
class Curves:
    """One solute's history, with the exact ``inventory`` and the discrete mass of ``adsorbent``.

    The model's probes are "outlet_area_mean", the means in the "sections" and the radial "line".
    """

    history: History
    operation: Operation
    uptake: Uptake
    inventory: Inventory
    adsorbent: float
    inlet_concentration: float
    solute: int
    conditions: Conditions = Conditions()  # noqa: RUF009  (the same for all the solutes)
    limits: tuple[float, float] = (-math.inf, math.inf)  # of c, between nodes and between steps

    @property
    def highest(self) -> float:
        """The bound on the exact concentration, which may be infinite."""
        return float(
            highest_concentration(self.operation, self.uptake, self.inventory)[self.solute]
        )

    def fed(self, times: Floats) -> Floats:
        return self.inventory.flow_rate * self.operation.fed(times)[:, self.solute]

    def outlet(self, times: Floats) -> Floats:
        flux = self.history.at(times, "outlet_flux")
        flow_rate = self.inventory.flow_rate
        if gas := self.inventory.gas:
            flux = np.minimum(flux, flow_rate * gas.concentration)
        flux = np.clip(flux, *np.multiply(flow_rate, self.limits))
        return flux / (flow_rate * self.inlet_concentration)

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
        fed = self.fed(np.array(history.times))
        held = history.series("dissolved") + history.series("adsorbed")
        imbalance = abs(fed - history.series("left") - (held - held[0])).max()
        moment = exact = None
        last, binding, own = operation.levels[-1], self.uptake.binding, self.solute
        heat = self.uptake.heat
        is_even = heat is None or operation.temperatures[-1] == heat.ambient == heat.temperature
        if history.settled and is_even and (last[own] > 0 or binding.is_reversible[own]):
            column = inventory.with_pores(self.uptake.pore_volume)
            places, shares = np.polynomial.legendre.leggauss(8 if column.gas else 1)
            denser = column.gas.compression((1 + places) / 2) if column.gas else [1.0]
            final = [
                column.holdup(each * last, binding.equilibrium(each * last)) for each in denser
            ]
            gains = shares @ np.array(final) / 2 - column.holdup(*operation.initial)
            rate = inventory.flow_rate * self.inlet_concentration
            moment, exact = float(fed[-1] - history.latest("left")) / rate, float(gains[own]) / rate
        total = max(fed[-1], held[0]) or 1
        shifted, diffused = (
            None if sums is None else float(abs(sums).max() / total)
            for sums in map(history.running_sum, ("shifted", "diffused"))
        )
        if history.has("limited"):
            diffused = float(history.series("limited").max() / total)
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


def curves_of(
    case: Case,
    history: History,
    operation: Operation,
    uptake: Uptake,
    inventory: Inventory,
    adsorbent: float,
) -> list[Curves]:
    feeds = [each.fluid.inlet_concentration for each in case.by_solute]
    shared = operation, uptake, inventory, adsorbent
    conditions = Conditions.of(history, uptake.heat, operation, inventory, adsorbent)
    return [
        Curves(history.of_field(i), *shared, feed, i, conditions) for i, feed in enumerate(feeds)
    ]


def output_times(solutes: list[Curves]) -> Floats:
    """Multiples of the interval. By default it is shortened, or rows added, to show each front."""
    operation, end = solutes[0].operation, solutes[0].history.times[-1]
    interval, followed = operation.interval, solutes if operation.adds_rows else []
    for curves in followed:
        early, _, late = curves.breakthrough_times().values()
        wanted = (late - early) / _ROWS_IN_A_FRONT if early and late else 0
        if wanted > end / _MOST_DEFAULT_ROWS:
            interval = min(interval, round_down(wanted))
    times = np.minimum(interval * np.arange(math.floor(end / interval + 1e-9) + 1), end)
    for curves in followed:
        times = curves.history.filled_in(times, "outlet_flux")
    return times


def curve_tables(
    solutes: list[Curves], lines: list[Curves] | None, names: list[str], column: Column
) -> dict[str, Table]:
    """The curves and profiles of a model, beside those of the 1D model, ``lines``."""
    times, first = output_times(solutes), solutes[0]
    snapshots = [t for t in first.operation.snapshot_times if t <= first.history.times[-1]]
    fewer = np.union1d(times[:: math.ceil(len(times) / _MOST_PROFILES)], snapshots)
    fewer = fewer[np.diff(fewer, prepend=-np.inf) > 1e-9 * fewer]
    places = {
        "breakthrough": {"time_s": times},
        "axial_profiles": {
            "time_s": np.repeat(fewer, _SECTIONS),
            "x_m": np.tile(section_places(column), len(fewer)),
        },
        "radial_line": {
            "time_s": np.repeat(fewer, _RADII),
            "radius_m": np.tile(line_points(column)[:, 1], len(fewer)),
        },
    }
    each = [
        _columns(main, lines[i] if lines else None, times, fewer) for i, main in enumerate(solutes)
    ]
    for suffix, tables in by_name("", each, names).items():
        for name, columns in tables.items():
            places[name] |= {heading + suffix: values for heading, values in columns.items()}
    places["breakthrough"] |= first.conditions.columns(times)
    if heat := first.conditions.temperatures:
        beside = lines[0].conditions.temperatures if lines else None
        places["breakthrough"]["outlet_temperature_1d_K"] = (
            beside.outlet(times) if beside else times * np.nan
        )
        for name, probe in _PROFILES.items():
            values = heat.probed(fewer, probe).ravel()
            other = beside.probed(fewer, probe).ravel() if beside else values * np.nan
            places[name] |= {"temperature_K": values, "temperature_1d_K": other}
    return places


def _columns(main: Curves, line: Curves | None, times: Floats, fewer: Floats) -> dict[str, Table]:
    missing = np.full(len(times), np.nan)
    tables = {
        "breakthrough": {
            "outlet_area_mean": main.concentration(times, "outlet_area_mean")
            / main.inlet_concentration,
            "outlet_flux_mean": main.outlet(times),
            "mean_loading_mol_per_kg": main.loading(times),
            "outlet_1d": line.outlet(times) if line else missing,
            "mean_loading_1d_mol_per_kg": line.loading(times) if line else missing,
        }
    }
    if gas := main.inventory.gas:
        share = main.inlet_concentration / gas.concentration
        tables["breakthrough"]["outlet_mole_fraction"] = share * main.outlet(times)
    for name, probe in _PROFILES.items():
        values = main.concentration(fewer, probe).ravel()
        beside = line.concentration(fewer, probe).ravel() if line else values * np.nan
        tables[name] = {"concentration_mol_per_m3": values, "concentration_1d_mol_per_m3": beside}
    return tables
