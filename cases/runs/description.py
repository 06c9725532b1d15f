"""What a summary says of the bed and of the regime, apart from any solution."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from packsorb.base import collected_warnings, log
from packsorb.cases.definition import Case, case_warnings
from packsorb.cases.definition.dotted import declaration
from packsorb.cases.definition.heat_checks import feed_share
from packsorb.cases.models.averaged import AveragedModel
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.heat import has_inertia, is_concentrated, law_at, reynolds_number
from packsorb.cases.transient.model import Model
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures.closed_forms import eisfeld_schnitzlein, kozeny_carman
from packsorb.solvers.sorption.binding import INSTANT
from packsorb.solvers.sorption.law import RateLaw
from packsorb.solvers.sorption.porous import PorousGrains


def bed_summary(case: Case, bed: Bed) -> dict[str, Any]:
    """The bed without its clear ends, what shrinking did to it, and two correlations."""
    column, diameter, plug = bed.column, bed.particle_diameter, bed.plug()
    drag = case.fluid.viscosity * inlet_velocity(case, column.area) * (plug.end - plug.start)
    width = 2 * column.half_width
    walled = eisfeld_schnitzlein(plug.porosity, diameter, width)
    return {
        "start": plug.start,
        "end": plug.end,
        "porosity": plug.porosity,
        "porosity_before_shrinking": plug.true_porosity,
        "mean_shrink": plug.mean_shrink,
        "pressure_drop_factor_before_shrinking": (
            walled / eisfeld_schnitzlein(plug.true_porosity, plug.true_diameter, width)
        ),
        "pressure_drop_kozeny_carman": drag / kozeny_carman(plug.porosity, diameter),
        "pressure_drop_eisfeld_schnitzlein": drag / walled,
    }


def dimensionless_numbers(
    case: Case, bed: Bed, model: AveragedModel, solute: int = 0
) -> dict[str, float | None]:
    """Of one solute alone: the scales and groups of Aguareles & Font, then those of a grain."""
    own, column = case.by_solute[solute], model.column
    fluid, law = own.fluid, law_at(own)
    feed, velocity = fluid.inlet_concentration, column.velocity
    loading = law.equilibrium(feed)
    levels = np.array([each.fluid.inlet_concentration for each in case.by_solute])
    capacity = law.saturation if law.saturation < math.inf else loading
    if isinstance(law, RateLaw):
        uptake, release = law.rate_at(feed, 0), abs(law.rate_at(0, capacity))
    else:  # a clean grain's rate, and the ratio that Langmuir's law would have
        uptake = loading / replace(model.uptake, film_resistance=0.0).filling_time(levels)[solute]
        release = uptake * (capacity / loading - 1) if capacity > loading else math.nan
    is_instant = not 0 < uptake < 1e-6 * INSTANT * capacity
    time = math.nan if is_instant else capacity / uptake
    length = (
        feed * velocity * column.porosity * time / ((capacity or math.nan) * column.bulk_density)
    )
    diameter = bed.particle_diameter
    surface_rate = model.grain_density * diameter / 6 * capacity / (time * feed)
    return {
        "time_scale_s": time,
        "length_scale_m": length,
        "damkohler": length / (velocity * time),
        "inverse_peclet": fluid.diffusivity / (length * velocity),
        "inverse_effective_peclet": column.by_solute[solute].dispersion / (length * velocity),
        "delta": release / (uptake or math.nan),
        "particle_peclet": velocity * diameter / fluid.diffusivity,
        "surface_damkohler": surface_rate * diameter / fluid.diffusivity,
        "column_to_particle": 2 * bed.column.half_width / diameter,
        "reynolds": reynolds_number(case, bed),
        **_inside_a_grain(model, solute, diameter / 2, loading / feed),
    }


def _inside_a_grain(
    model: AveragedModel, solute: int, radius: float, partition: float
) -> dict[str, float | None]:
    """With D_e = ε_p D_p + ρ_a D_s q/c at the feed, where q/c is the ``partition``."""
    grain, film = model.uptake, model.film_coefficients[solute]
    if not (isinstance(grain, PorousGrains) and grain.elements):
        return {"biot": None, "grain_diffusion_time_s": None}
    shares = model.grain_density * np.array([grain.pores, partition])
    effective = float(shares @ grain.diffusivities[solute]) or math.nan
    return {
        "biot": film and film * radius / effective,
        "grain_diffusion_time_s": radius**2 * shares.sum() / effective,
    }


@contextmanager
def run_warnings(case: Case) -> Iterator[list[str]]:
    """Warn of the case's probable slips, and collect those warnings with the block's own."""
    with collected_warnings() as warnings:
        for warning in case_warnings(case):
            log.warning(warning)
        yield warnings


def comment_on_bed(case: Case, bed: Bed, model: AveragedModel) -> None:
    """Say what was derived rather than given."""
    if bed.porosity_source:
        log.info(
            f"The porosity is taken as {bed.porosity:.3f}, from {bed.porosity_source}. "
            "If you have measured it, give averaged.porosity."
        )
    low, high, _ = declaration(case, "adsorbent.density").metadata["usual"]
    if case.adsorbent.mass and not low <= model.grain_density <= high:
        log.warning(
            f"adsorbent.mass = {case.adsorbent.mass:g} kg gives the grains a density of "
            f"{model.grain_density:.3g} kg/m^3, which no adsorbent has. A bare number is SI."
        )


def thermal_coefficients(model: AveragedModel) -> dict[str, float | None]:
    """Those of the 1D model. ``wall_coefficient`` reaches from the bed's mean to the ambient."""
    if not ((thermal := model.column.thermal) and (heat := model.uptake.heat)):
        return {}
    wall = thermal.lumped()
    return {
        "conductivity": heat.fluid_capacity * thermal.axial,
        "heat_film_coefficient": model.heat_film,
        "wall_coefficient": heat.fluid_capacity * wall.transfer / (1 + wall.transfer / wall.film),
    }


def warn_of_regime(case: Case, bed: Bed, averaged: AveragedModel, model: Model) -> None:
    """Name the physics that this run leaves out, where it would show."""
    reynolds, thermal = reynolds_number(case, bed) or 0, averaged.column.thermal
    if reynolds > check_limits.REYNOLDS and case.run.inertia == "none":
        log.warning(
            f"The particle Reynolds number is {reynolds:.3g}, past the {check_limits.REYNOLDS:g} "
            "of creeping flow. Inertia is left out, so the true pressure drop is higher."
        )
    if reynolds > check_limits.STEADY and model.resolves_grains and has_inertia(case, bed):
        log.warning(
            f"The particle Reynolds number is {reynolds:.3g}. From about {check_limits.STEADY:g} "
            "the flow in a real bed is unsteady, and mixes more than the steady one that is sought."
        )
    if model.resolves_grains and is_concentrated(case):
        log.warning(
            f"The feed is {feed_share(case):.0%} of the gas. The pore-scale model takes it as "
            "dilute, so its flow does not slow, and the 1D model beside it does the same. "
            "`packsorb assess` has the ideal gas."
        )
    if thermal and case.averaged.wall_film is None and not model.has_fields:
        hindrance = thermal.wall.transfer * thermal.bed_resistance
        if hindrance > check_limits.BED_RESISTANCE:
            log.warning(
                "The 1D model gives the whole section the wall's temperature, but the bed itself "
                f"resists the heat {hindrance:.2g} times as much as the wall does. Set "
                'averaged.wall_film = "martin-nilles" to add that, or "none" if '
                "column.wall_heat_transfer includes it."
            )


def package_versions() -> dict[str, str]:
    found = {"python": python_version()}
    for name in ("packsorb", "gmsh", "pyvista"):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    found |= {
        name: import_module(name).__version__ for name in ("dolfinx", "numpy", "scipy", "mpi4py")
    }
    vendor, numbers = MPI.get_vendor()
    found["petsc"] = ".".join(map(str, PETSc.Sys.getVersion()))
    return found | {"mpi": f"{vendor} {'.'.join(map(str, numbers))}"}


def plain_values(value: Any) -> Any:
    """The same with Python's own numbers, and None for what JSON cannot hold."""
    if isinstance(value, dict):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
