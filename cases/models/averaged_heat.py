"""From a case to the thermal closures of the averaged models, and to its ideal gas."""

import math
from dataclasses import replace

from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import gas_concentration
from packsorb.cases.setup.heat import fluid_capacity, thermal_diffusivity, wall_of
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures import closed_forms
from packsorb.homogenization.columns.thermal import Thermal
from packsorb.solvers.stepping.operation import IdealGas


def thermal_of(case: Case, bed: Bed, porosity: float, superficial: float) -> Thermal:
    """The flow adds to the conductivities unless averaged.dispersion is "none"."""
    averaged, capacity, diffusivity = case.averaged, fluid_capacity(case), thermal_diffusivity(case)
    diameter, width = bed.particle_diameter, bed.column.half_width
    peclet, prandtl = superficial * diameter / diffusivity, prandtl_number(case)
    still = closed_forms.zehner_schlunder(porosity, conductivity_ratio(case))
    mixing = closed_forms.thermal_dispersion(peclet * (averaged.dispersion != "none"), porosity)
    axial, transverse = (
        given / capacity if given else diffusivity * (still + by_flow)
        for given, by_flow in zip(
            (averaged.conductivity, averaged.transverse_conductivity), mixing, strict=True
        )
    )
    match averaged.wall_film:
        case None | "none":
            film = math.inf
        case "martin-nilles":
            nusselt = closed_forms.wall_nusselt(still, peclet, prandtl, 2 * width / diameter)
            film = nusselt * diffusivity / diameter
        case number:
            film = number / capacity
    return Thermal(axial, transverse, replace(wall_of(case, bed.column), film=film), width)


def heat_film_of(case: Case, bed: Bed, superficial: float) -> float | None:
    """In W/(m² K). By default it is Wakao's wherever the solute has a film."""
    match case.averaged.heat_film or ("none" if case.averaged.film == "none" else "wakao"):
        case "none":
            return None
        case "wakao":
            diffusivity, diameter = thermal_diffusivity(case), bed.particle_diameter
            peclet = superficial * diameter / diffusivity
            nusselt = closed_forms.wakao_sherwood(peclet, prandtl_number(case))
            return nusselt * diffusivity * fluid_capacity(case) / diameter
        case number:
            return float(number)


def grain_resistance(case: Case, diameter: float) -> float:
    """In m² K/W, what a uniform grain lacks of the conduction inside it: d_p/(10 λ_a)."""
    assert case.adsorbent.conductivity
    return diameter / (10 * case.adsorbent.conductivity) * (case.adsorbent.uptake != "porous")


def prandtl_number(case: Case) -> float:
    assert case.fluid.density
    return case.fluid.viscosity / (case.fluid.density * thermal_diffusivity(case))


def conductivity_ratio(case: Case) -> float:
    """λ_a/λ_f."""
    assert case.adsorbent.conductivity and case.fluid.conductivity
    return case.adsorbent.conductivity / case.fluid.conductivity


def inertial_gradient(case: Case, bed: Bed, porosity: float, superficial: float) -> float:
    """β ρ U², in Pa/m. By default β is Ergun's."""
    usual = closed_forms.ergun_inertia(porosity, bed.particle_diameter)
    given = case.averaged.forchheimer_coefficient
    return (usual if given is None else given) * (case.fluid.density or 0) * superficial**2


def gas_of(
    case: Case, bed: Bed, porosity: float, superficial: float, permeability: float
) -> IdealGas:
    fluid = case.fluid
    assert fluid.temperature and fluid.pressure
    viscous = fluid.viscosity * superficial / permeability
    inertial = inertial_gradient(case, bed, porosity, superficial) * (case.run.inertia != "none")
    drop, state = (viscous + inertial) * bed.column.length, (fluid.temperature, fluid.pressure)
    return IdealGas(gas_concentration(case), *state, drop, inertial / viscous)
