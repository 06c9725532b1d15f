"""From a case to its heat, its wall and its inertia."""

import numpy as np

from packsorb.base.conditions import GAS_CONSTANT
from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import feed_share, has_heat, is_ideal_gas
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.packings.column import Column
from packsorb.solvers.equations.wall import Wall
from packsorb.solvers.sorption.heat import Heat, shift
from packsorb.solvers.sorption.law import Isotherm
from packsorb.solvers.sorption.shifted import with_affinity


def fluid_capacity(case: Case) -> float:
    """ρ_f c_f."""
    assert case.fluid.density and case.fluid.heat_capacity
    return case.fluid.density * case.fluid.heat_capacity


def thermal_diffusivity(case: Case) -> float:
    assert case.fluid.conductivity
    return case.fluid.conductivity / fluid_capacity(case)


def heat_of(case: Case, density: float) -> Heat | None:
    """For grains of this density, with no film."""
    if not has_heat(case):
        return None
    grain, feed, column = case.adsorbent, case.fluid.temperature, case.column
    assert feed and grain.heat_capacity and grain.conductivity
    return Heat(
        tuple(_heats(each) for each in case.by_solute),
        tuple(each.adsorbent.affinity_per == "pressure" for each in case.by_solute),
        feed,
        (column.ambient_temperature or feed) if column.wall_heat_transfer else feed,
        fluid_capacity(case),
        grain.heat_capacity,
        grain.conductivity / (density * grain.heat_capacity),
    )


def law_at(case: Case, temperature: float | None = None) -> Isotherm:
    """One solute's law at a temperature, which by default is the feed's."""
    grain, feed = case.adsorbent, case.fluid.temperature
    if not (has_heat(case) and feed):
        return grain.law
    reference = grain.reference_temperature or feed
    exponents = np.array(_heats(case)) / (GAS_CONSTANT * reference)
    ratio, by_pressure = (temperature or feed) / reference, grain.affinity_per == "pressure"
    return with_affinity(grain.law, shift(exponents, by_pressure, ratio, reference)[0])


def wall_of(case: Case, column: Column) -> Wall:
    """With no film."""
    given, thickness = case.column, case.column.wall_thickness or 0.0
    stored = (given.wall_density or 0) * (given.wall_heat_capacity or 0) * thickness
    stored *= 1 + thickness / (2 * column.half_width)
    return Wall(
        *np.divide([given.wall_heat_transfer or 0.0, stored], fluid_capacity(case)).tolist()
    )


def reynolds_number(case: Case, bed: Bed) -> float | None:
    """u_in d_p/ν, if the case gives the fluid's density."""
    fluid, speed = case.fluid, inlet_velocity(case, bed.column.area)
    return fluid.density and fluid.density * speed * bed.particle_diameter / fluid.viscosity


def has_inertia(case: Case, bed: Bed) -> bool:
    if case.run.inertia == "auto":
        return (reynolds_number(case, bed) or 0) > check_limits.REYNOLDS
    return case.run.inertia == "always"


def is_concentrated(case: Case) -> bool:
    """Is it an ideal gas, with more solute than the pore-scale model can take as dilute?"""
    return is_ideal_gas(case) and feed_share(case) > check_limits.DILUTE


def _heats(case: Case) -> tuple[float, ...]:
    """One for each kind of site."""
    grain = case.adsorbent
    return tuple(
        np.resize(grain.heat_of_adsorption or 0.0, np.size(grain.get("affinity"))).tolist()
    )
