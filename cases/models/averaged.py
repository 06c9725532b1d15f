"""From a case to the coefficients of the averaged models."""

from dataclasses import dataclass, replace

from mpi4py import MPI

from packsorb.base import InputError
from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import is_ideal_gas
from packsorb.cases.models.averaged_heat import gas_of, grain_resistance, heat_film_of, thermal_of
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.cache import cached_value
from packsorb.cases.setup.meshing import bed_diffusivity_ratio
from packsorb.cases.setup.sorption import grain_density, uptake_of
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures import closed_forms, lattice_values
from packsorb.homogenization.columns.column_1d import Column1D
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.uptake import Uptake


@dataclass(frozen=True)
class AveragedModel:
    """``diffusivity_ratio`` is d, or None where the dispersion does not depend on it.

    The single numbers are those of the first solute.
    """

    column: Column1D
    uptake: Uptake
    diffusivity_ratio: float | None
    transverse_dispersions: tuple[float, ...]
    peclet: float  # u d_p/𝒟, u interstitial
    film_coefficients: tuple[float | None, ...]
    film_resistances: tuple[float, ...]
    grain_density: float
    viscosity: float
    heat_film: float | None = None  # W/(m² K)
    grain_lag: float = 0.0  # what conduction in a uniform grain adds to that film's resistance


def averaged_porosity(case: Case, bed: Bed) -> float:
    return case.averaged.porosity or bed.porosity


def averaged_permeability(case: Case, bed: Bed, comm: MPI.Intracomm, porosity: float) -> float:
    """κ in m²: as given, Ergun's for an ideal gas, or that of a lattice at that porosity."""
    if case.averaged.permeability is not None:
        return case.averaged.permeability
    if is_ideal_gas(case):
        return closed_forms.ergun_permeability(porosity, bed.particle_diameter)
    find = lattice_values.lattice_permeability
    k = cached_value("k", porosity, lambda: find(porosity, comm, bed.particle_diameter), comm)
    return k * bed.particle_diameter**2


def averaged_model(
    case: Case, bed: Bed, comm: MPI.Intracomm, pressure_drop: float | None = None
) -> AveragedModel:
    """``pressure_drop``, from a 3D run, serves the Darcy velocity if the case gives none."""
    averaged, fluid, column = case.averaged, case.fluid, bed.column
    porosity = averaged_porosity(case, bed)
    solid = 1 - porosity if averaged.porosity else bed.adsorbent_fraction
    superficial = inlet_velocity(case, column.area)
    if averaged.velocity == "darcy":
        if (pressure_drop := averaged.pressure_drop or pressure_drop) is None:
            raise InputError(
                'averaged.velocity = "darcy" needs averaged.pressure_drop, unless the pore-scale '
                "model is run to find it."
            )
        permeability = averaged_permeability(case, bed, comm, porosity)
        superficial = permeability * pressure_drop / (fluid.viscosity * column.length)
    density = grain_density(case, bed, solid)
    velocity, bulk_density = superficial / porosity, density * solid
    cases, diameter = case.by_solute, bed.particle_diameter
    peclets = [velocity * diameter / each.fluid.diffusivity for each in cases]
    axial, transverse, ratios = zip(
        *(
            _dispersion(each, bed, porosity, peclet, comm)
            for each, peclet in zip(cases, peclets, strict=True)
        ),
        strict=True,
    )
    films = tuple(
        _film_coefficient(each, diameter, porosity, peclet)
        for each, peclet in zip(cases, peclets, strict=True)
    )
    surface = 6 * (1 - porosity) / diameter
    resistances = tuple(bulk_density / (film * surface) if film else 0.0 for film in films)
    uptake, thermal, heat_film = uptake_of(case, bed, density, resistances), None, None
    if case.adsorbent.uptake == "porous" and isinstance(uptake, PorousGrains):
        uptake = uptake.slowed(bed.shape_factor)  # its spheres stand for the grains
    grain_lag = 0.0
    if heat := uptake.heat:
        thermal = thermal_of(case, bed, porosity, superficial)
        unit = heat.fluid_capacity * bulk_density / surface
        grain_lag = unit * grain_resistance(case, diameter)
        if heat_film := heat_film_of(case, bed, superficial):
            lag = unit / heat_film + grain_lag
            uptake = replace(uptake, heat=replace(heat, film_resistance=lag))
    sizes = column.length, column.area, porosity, bulk_density, velocity, axial[0], axial[1:]
    gas = None
    if is_ideal_gas(case):
        gas = gas_of(
            case, bed, porosity, superficial, averaged_permeability(case, bed, comm, porosity)
        )
    return AveragedModel(
        Column1D(*sizes, thermal=thermal, gas=gas),
        uptake,
        ratios[0],
        transverse,
        peclets[0],
        films,
        resistances,
        density,
        fluid.viscosity,
        heat_film,
        grain_lag,
    )


def _dispersion(
    case: Case, bed: Bed, porosity: float, peclet: float, comm: MPI.Intracomm
) -> tuple[float, float, float | None]:
    """One solute's D along and across the flow, and d if they are d𝒟."""
    averaged, fluid = case.averaged, case.fluid
    ratio = None
    if averaged.dispersion == "none":
        axial = transverse = ratio = _diffusivity_ratio(case, bed, porosity, comm)
    elif averaged.dispersion == "cell":
        axial, transverse = cached_value(
            "dispersion",
            (porosity, peclet),
            lambda: lattice_values.lattice_dispersion(porosity, peclet, comm),
            comm,
        )
    elif averaged.dispersion == "edwards-richardson":
        axial = closed_forms.edwards_richardson(peclet)
        transverse = closed_forms.transverse_dispersion(peclet)
    else:
        axial = transverse = averaged.dispersion / fluid.diffusivity
    return axial * fluid.diffusivity, transverse * fluid.diffusivity, ratio


def _diffusivity_ratio(case: Case, bed: Bed, porosity: float, comm: MPI.Intracomm) -> float:
    match case.averaged.diffusivity_ratio:
        case "cell":
            find = lattice_values.lattice_diffusivity_ratio
            return cached_value("d", porosity, lambda: find(porosity, comm), comm)
        case "bed":
            return bed_diffusivity_ratio(case, bed, comm)
        case "rayleigh":
            if (ratio := closed_forms.rayleigh_ratio(porosity)) <= 0:
                raise InputError(f"Rayleigh's formula fails at a porosity of {porosity:.3g}.")
            return ratio
        case number:
            return number


def _film_coefficient(case: Case, diameter: float, porosity: float, peclet: float) -> float | None:
    fluid, superficial_peclet = case.fluid, porosity * peclet
    match case.averaged.film:
        case "none":
            return None
        case "wilson-geankoplis":
            sherwood = closed_forms.wilson_geankoplis_sherwood(superficial_peclet, porosity)
            return sherwood * fluid.diffusivity / diameter
        case "wakao":
            if fluid.density is None:
                raise InputError(
                    'averaged.film = "wakao" needs fluid.density; "wilson-geankoplis" does not.'
                )
            schmidt = fluid.viscosity / (fluid.density * fluid.diffusivity)
            sherwood = closed_forms.wakao_sherwood(superficial_peclet, schmidt)
            return sherwood * fluid.diffusivity / diameter
        case number:
            return number
