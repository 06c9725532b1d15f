"""The figures of an assessment that concern the heat and the inertia."""

from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.cases.assessment.comparing import Comparison
from packsorb.cases.assessment.findings import crossing, with_errors
from packsorb.cases.assessment.measuring import Measurement, Measurements
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.assessment.prediction import probe_places
from packsorb.cases.definition import Case, with_values
from packsorb.cases.models.averaged_heat import heat_film_of, thermal_of
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.heat import fluid_capacity
from packsorb.cases.transient.result import Table
from packsorb.homogenization.closures.closed_forms import ergun_inertia

_MOST_TIMES = 300
_UNEVEN = 0.02  # of the time of the front: a smaller lead of the core is not worth a sentence
_CORRELATIONS = {
    "averaged.conductivity": None,
    "averaged.transverse_conductivity": None,
    "averaged.dispersion": "edwards-richardson",
    "averaged.heat_film": "wakao",
    "averaged.wall_film": "martin-nilles",
}


def thermal_closures(case: Case, plan: Plan, found: Measurements) -> dict[str, Any]:
    """In SI units, as ``closures_of`` gives a solute's."""
    speed, capacity = inlet_velocity(case, plan.bed.column.area), fluid_capacity(case)
    units = capacity * speed * np.array([plan.diameter, plan.diameter, 1, 1])

    def values(piece: Measurement) -> Floats:
        own = piece.closures[-1]
        return units * [
            own.transport.axial,
            own.transport.transverse,
            own.transport.film,
            own.wall_film,
        ]

    usual = with_values(case, _CORRELATIONS)
    thermal = thermal_of(usual, plan.bed, plan.bed.plug().true_porosity, speed)
    still = "Zehner–Schlünder, and "
    beside = {
        "axial_conductivity": ("W/(m K)", capacity * thermal.axial, still + "Edwards–Richardson"),
        "transverse_conductivity": ("W/(m K)", capacity * thermal.transverse, still + "u d/12"),
        "heat_film_coefficient": ("W/(m^2 K)", heat_film_of(usual, plan.bed, speed), "Wakao"),
        "wall_film_coefficient": ("W/(m^2 K)", capacity * thermal.wall.film, "Martin–Nilles"),
    }
    loose = np.mean([piece.closures[-1].uncertainty for piece in found.pieces], axis=0)
    return with_errors(plan, found, values, loose[[0, 1, 4, 6]], beside)


def inertial_closure(plan: Plan, found: Measurements) -> dict[str, Any]:
    def values(piece: Measurement) -> Floats:
        return (
            np.array([piece.inertial_share / (piece.closures[0].permeability * plan.reynolds)])
            / plan.diameter
        )

    usual = ergun_inertia(plan.bed.plug().true_porosity, plan.diameter)
    beside = {"forchheimer_coefficient": ("1/m", usual, "Ergun")}
    return with_errors(plan, found, values, np.zeros(1), beside)


def ring_temperatures(found: Comparison, radii: Floats) -> Table:
    """In each ring, whose middles lie at the ``radii``, and at places along the column."""
    heat, places = found.temperatures, probe_places(found.model.column)["along"]
    assert heat is not None
    times = found.times[:: -(-len(found.times) // _MOST_TIMES)]
    time, radius, x = (part.ravel() for part in np.meshgrid(times, radii, places, indexing="ij"))
    values = heat.probed(np.minimum(times, heat.history.times[-1]), "along").ravel()
    return {"time_s": time, "x_m": x, "radius_m": radius, "temperature_K": values}


def hot_core(found: Comparison) -> list[str]:
    """How the core and the rim differ, where the wall takes heat."""
    thermal, heat = found.model.column.thermal, found.temperatures
    if not (thermal and thermal.wall and heat):
        return []
    rim, core = heat.probed(np.array(heat.history.times), "rings")[:, [0, -1]].max(axis=0)
    halves = found.rings[:, 0], found.rings[:, -1], found.prediction[0], found.own[0]
    late, early, column, line = (crossing(found.times, curve, 0.5) for curve in halves)
    if not early or (late and late < (1 + _UNEVEN) * early):
        return []
    sentence = (
        f"A hot core breaks through before the rim that the wall cools. At the outlet, the core "
        f"warms to {core:.0f} K and reaches half the feed at {early:,.0f} s; the rim warms to "
        f"{rim:.0f} K and {f'reaches it at {late:,.0f} s' if late else 'never reaches it'}."
    )
    if column and line and abs(shift := line / column - 1) > _UNEVEN:
        sentence += (
            f" The 1D model has one temperature across the column, and reaches half the feed "
            f"{abs(shift):.0%} {'late' if shift > 0 else 'early'}."
        )
    return [sentence]
