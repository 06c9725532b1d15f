"""What a summary says of the bed and of the regime, apart from any solution."""

import math
from contextlib import suppress
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from packsorb.base.log import log
from packsorb.cases.definition.schema import Case
from packsorb.cases.models.averaged import AveragedModel
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.bed_facts import Bed
from packsorb.geometry.packings.porosity import bed_extent, bed_porosity
from packsorb.homogenization.closures.closed_forms import eisfeld_schnitzlein, kozeny_carman


def bed_summary(case: Case, bed: Bed) -> dict[str, Any]:
    """The bed without its clear ends, what shrinking did to it, and two correlations."""
    column, diameter = bed.column, bed.particle_diameter
    extent, porosity = (0.0, column.length), bed.porosity
    unshrunk, true_diameter, shrink = porosity, diameter, 0.0
    if (packing := bed.packing) is not None:
        extent, porosity = bed_extent(packing), bed_porosity(packing)
        unshrunk = bed_porosity(packing, before_shrinking=True)
        shrink = 1 - float(np.mean(packing.radii / packing.true_radii))
        true_diameter = float(2 * np.sum(packing.true_radii**3) / np.sum(packing.true_radii**2))
    drag = case.fluid.viscosity * inlet_velocity(case, column.area) * (extent[1] - extent[0])
    width = 2 * column.half_width
    walled = eisfeld_schnitzlein(porosity, diameter, width)
    return {
        "start": extent[0],
        "end": extent[1],
        "porosity": porosity,
        "porosity_before_shrinking": unshrunk,
        "mean_shrink": shrink,
        "pressure_drop_factor_before_shrinking": (
            walled / eisfeld_schnitzlein(unshrunk, true_diameter, width)
        ),
        "pressure_drop_kozeny_carman": drag / kozeny_carman(porosity, diameter),
        "pressure_drop_eisfeld_schnitzlein": drag / walled,
    }


def dimensionless_numbers(case: Case, bed: Bed, model: AveragedModel) -> dict[str, float | None]:
    """The scales and groups of Aguareles & Font, then those of a single grain."""
    fluid, kinetics, column = case.fluid, model.kinetics, model.column
    feed, capacity, velocity = fluid.inlet_concentration, kinetics.capacity, column.velocity
    drive = kinetics.adsorption_rate * feed**kinetics.m
    time = 1 / (drive * capacity ** (kinetics.n - 1))
    length = feed * velocity * column.porosity * time / (capacity * column.bulk_density)
    diameter = bed.particle_diameter
    surface_rate = case.adsorbent.density * diameter / 6 * capacity / (time * feed)
    mass_flux = fluid.density and fluid.density * inlet_velocity(case, bed.column.area)
    return {
        "time_scale_s": time,
        "length_scale_m": length,
        "damkohler": length / (velocity * time),
        "inverse_peclet": fluid.diffusivity / (length * velocity),
        "inverse_effective_peclet": column.dispersion / (length * velocity),
        "delta": kinetics.desorption_rate / drive,
        "particle_peclet": model.peclet,
        "surface_damkohler": surface_rate * diameter / fluid.diffusivity,
        "column_to_particle": 2 * bed.column.half_width / diameter,
        "reynolds": mass_flux and mass_flux * diameter / fluid.viscosity,
    }


def warn_of_inertia(reynolds: float | None) -> None:
    if reynolds is not None and reynolds > check_limits.REYNOLDS:
        log.warning(
            f"The particle Reynolds number is {reynolds:.3g}, past the {check_limits.REYNOLDS:g} "
            "of creeping flow. Inertia is left out, so the true pressure drop is higher."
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
