"""The case whose 1D model comes nearest to the whole column, with the measured closures."""

import math
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.optimize import minimize_scalar

from packsorb.cases.assessment.plan import Plan
from packsorb.cases.assessment.upscaling import Averaged, equivalent_dispersions
from packsorb.cases.definition import Case, load_case
from packsorb.cases.definition.solutes import solute_key
from packsorb.cases.models.averaged import AveragedModel, averaged_model
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.solvers.sorption.uptake import Uptake

_FACTORS = 0.2, 30.0  # the range that is searched
_RELUCTANCE = 0.002  # the gain in the gap for which the dispersion changes by a factor of e


def best_line(model: Averaged, uptake: Uptake, gap: Callable[[Averaged], float]) -> Averaged:
    """The 1D model with the case's ``uptake``, the film of the rings, and the least ``gap``.

    A curved isotherm sharpens a 1D front more than the rings', and so needs more dispersion.
    """
    line = model.with_dispersions(equivalent_dispersions(model)).with_even_film(uptake)

    def scaled(power: float) -> Averaged:
        return line.with_dispersions([math.exp(power) * each for each in line.dispersions])

    def cost(power: float) -> float:
        return gap(scaled(power)) + _RELUCTANCE * abs(power)

    if (first := cost(0.0)) < _RELUCTANCE:
        return line
    found = minimize_scalar(cost, bounds=np.log(_FACTORS), options={"xatol": 0.05})
    return scaled(found.x) if found.fun < first else line


def corrected_case(
    case: Case, plan: Plan, line: Averaged, closures: dict[str, Any], comm: MPI.Intracomm
) -> tuple[Case, AveragedModel]:
    """The case whose [averaged] gives the 1D model ``line``, and its model as it is run."""
    bed, is_random = plan.bed, case.packing.kind == "random"
    keys: dict[str, object] = {
        "averaged.velocity": "superficial",
        "averaged.pressure_drop": None,
        "averaged.porosity": round(1 - bed.adsorbent_fraction, 6) if is_random else None,
        "averaged.permeability": _rounded(closures["permeability"]["value"]),
    }
    if inertial := closures.get("forchheimer_coefficient"):
        keys["averaged.forchheimer_coefficient"] = _rounded(inertial["value"])
    if is_random and case.adsorbent.bulk_density and bed.packed_volume() != bed.column.volume:
        keys["adsorbent.mass"] = case.adsorbent.bulk_density * bed.packed_volume()

    def with_closures(dispersions: list[float], films: list[float]) -> Case:
        own = dict(keys)
        for name, values in (("averaged.dispersion", dispersions), ("averaged.film", films)):
            names = [solute_key(solute.name, name) for solute in case.solutes] or [name]
            own |= dict(zip(names, map(_rounded, values), strict=True))
        return load_case(case, own)

    ones = [1.0] * len(case.by_solute)
    if is_random:
        bed = describe_bed(with_closures(ones, ones), comm, grains=False)
    unit = averaged_model(with_closures(ones, ones), bed, comm)
    fluid = line.column.porosity / unit.column.porosity
    films = np.divide(unit.film_resistances, line.uptake.film_resistance).tolist()
    if (thermal := line.column.thermal) and (heat := line.uptake.heat):
        # A film's coefficient times its resistance is the same for a solute and for the heat.
        film = unit.film_resistances[0] / (heat.film_resistance - unit.grain_lag)
        shorter = np.diff(plan.bed.plug()[:2])[0] / bed.column.length
        measured = {
            "conductivity": thermal.axial,
            "transverse_conductivity": thermal.transverse / shorter,
            "heat_film": film,
            "wall_film": thermal.wall.film / shorter,
        }
        keys |= {f"averaged.{k}": _rounded(heat.fluid_capacity * v) for k, v in measured.items()}
    corrected = with_closures([fluid * each for each in line.dispersions], films)
    return corrected, averaged_model(corrected, bed, comm)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
