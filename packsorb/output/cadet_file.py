"""The 1D model as an input file of CADET 5: an inlet, a column and an outlet.

CADET's grains fill 1 − φ of the column. Ours may stand for more, since shrunk grains keep their
mass and their pores, so the grains' density and porosity are found from the bed's.
"""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from packsorb.base import Floats, InputError, whole_file
from packsorb.cases.definition import Case
from packsorb.cases.models.averaged import AveragedModel
from packsorb.output.cadet_binding import CadetBinding, cadet_binding
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.stepping.operation import Operation, usual_levels

#: Groups and datasets, by name.
type Tree = dict[str, Any]

# CADET's grains need pores and a film. These stand for none.
_LEAST_POROSITY = 1e-8
_FILM_TRANSFER_UNITS = 1e7
_STEEP_TOLERANCE = 1e-6  # a tighter one stalls CADET where the slope is steep
# Finite volumes that are accurate enough, for a column with and without porous grains.
_VOLUMES_AN_ELEMENT, _SHELLS_A_DEGREE = {True: 24, False: 8}, 6
_ITERATIONS = {"GS_TYPE": 1, "MAX_KRYLOV": 0, "MAX_RESTARTS": 10, "SCHUR_SAFETY": 1e-8}


@dataclass(frozen=True)
class CadetGrid:
    """Discontinuous Galerkin elements along the column, and one polynomial in a grain."""

    elements: int
    radial_degree: int
    degree: int = 4
    tolerance: float = 1e-7  # in time


def column_unit(
    case: Case, model: AveragedModel, operation: Operation
) -> tuple[Tree, CadetBinding]:
    """The column's equations and its state at the start. What CADET cannot solve is refused."""
    column, uptake = model.column, model.uptake
    density = column.bulk_density / (1 - column.porosity)
    pores = uptake.pore_volume * density
    if pores >= 1:
        raise InputError(
            "The pores of the shrunk grains hold more than the grains' own volume, which CADET "
            "cannot represent. Set averaged.porosity to the porosity before shrinking."
        )
    dispersions = np.array([each.dispersion for each in column.by_solute])
    resistances = np.array(model.film_resistances)
    grains = uptake if isinstance(uptake, PorousGrains) and uptake.elements else None
    unit: Tree
    if grains or resistances.any():
        pores = max(pores, _LEAST_POROSITY)
        # A uniform grain's radius only scales the film coefficient.
        radii, shares = np.array(grains.sizes if grains else _film_size(model, density)).T
        inventory = column.inventory
        least = inventory.adsorbent / (inventory.flow_rate * _FILM_TRANSFER_UNITS)
        resistances = np.where(resistances > 0, resistances, least)
        unit = {
            "UNIT_TYPE": "GENERAL_RATE_MODEL" if grains else "LUMPED_RATE_MODEL_WITH_PORES",
            "COL_POROSITY": column.porosity,
            "COL_DISPERSION": dispersions,
            "NPARTYPE": len(radii),
            "PAR_TYPE_VOLFRAC": shares / shares.sum(),
            "PAR_RADIUS": radii,
            "PAR_POROSITY": np.full(len(radii), pores),
            "FILM_DIFFUSION": np.tile(
                density / (3 * resistances * sum(shares / radii)), len(radii)
            ),
        }
    else:
        total = column.porosity + (1 - column.porosity) * pores
        unit = {
            "UNIT_TYPE": "LUMPED_RATE_MODEL_WITHOUT_PORES",
            "TOTAL_POROSITY": total,
            "COL_DISPERSION": dispersions * column.porosity / total,
        }
    c, q = operation.initial
    binding, sizes = cadet_binding(case, density / (1 - pores), c, q), unit.get("NPARTYPE", 1)
    states = binding.initial.shape[1]
    if grains:
        in_pores, on_surface = np.array(grains.diffusivities).T
        if states > 1 and on_surface.any():
            raise InputError(
                "CADET 5.1 cannot solve surface diffusion with several kinds of site, nor with "
                "Langmuir solutes that do not compete: its Galerkin elements fail, and its finite "
                "volumes leave it out at a grain's surface."
            )
        unit["PAR_DIFFUSION"] = np.tile(in_pores * bool(uptake.pore_volume), sizes)
        unit["PAR_SURFDIFFUSION"] = np.tile(np.repeat(on_surface, states), sizes)
    unit |= {
        "NCOMP": len(c),
        "COL_LENGTH": column.length,
        "CROSS_SECTION_AREA": column.area,
        "ADSORPTION_MODEL": binding.model,
        "ADSORPTION_MODEL_MULTIPLEX": 1,
        "adsorption": binding.constants,
        "NBOUND": np.full(len(c), states),
        "INIT_C": c,
        "INIT_Q": binding.initial.ravel(),
    }
    return unit, binding


def _film_size(model: AveragedModel, density: float) -> list[tuple[float, float]]:
    pairs = zip(model.film_coefficients, model.film_resistances, strict=True)
    return [(next(3 * film * resistance / density for film, resistance in pairs if film), 1.0)]


def cadet_input(
    case: Case, model: AveragedModel, operation: Operation, times: Floats, grid: CadetGrid
) -> Tree:
    """All of the group /input."""
    (unit, binding), inventory = column_unit(case, model, operation), model.column.inventory
    tolerance = max(grid.tolerance, binding.is_steep * _STEEP_TOLERANCE)
    discretisation = _discretisation(unit, grid)
    is_galerkin = discretisation["SPATIAL_METHOD"] == "DG"
    starts = [start for start, _ in operation.feed if start < times[-1]]
    none = np.zeros(unit["NCOMP"])
    feeds = {
        f"sec_{k:03d}": {"CONST_COEFF": levels}
        | dict.fromkeys(("LIN_COEFF", "QUAD_COEFF", "CUBE_COEFF"), none)
        for k, levels in enumerate(operation.levels[: len(starts)])
    }
    pipes = [value for k in (0, 1) for value in (k, k + 1, -1, -1, inventory.flow_rate)]
    levels = usual_levels(operation, model.uptake, inventory)
    least = min(levels[levels > 0], default=1.0)
    return {
        "model": {
            "NUNITS": 3,
            "unit_000": {
                "UNIT_TYPE": "INLET",
                "NCOMP": len(none),
                "INLET_TYPE": "PIECEWISE_CUBIC_POLY",
                **feeds,
            },
            "unit_001": unit | {"discretization": discretisation},
            "unit_002": {"UNIT_TYPE": "OUTLET", "NCOMP": len(none)},
            "connections": {"NSWITCHES": 1, "switch_000": {"SECTION": 0, "CONNECTIONS": pipes}},
            "solver": _ITERATIONS,
        },
        "solver": {
            "NTHREADS": 1,
            "USER_SOLUTION_TIMES": times,
            "sections": {
                "NSEC": len(starts),
                "SECTION_TIMES": np.array([*starts, times[-1]], dtype=float),
                "SECTION_CONTINUITY": np.zeros(max(len(starts) - 1, 1), dtype=int),
            },
            "time_integrator": {
                "RELTOL": tolerance,
                "ABSTOL": tolerance * least,
                "USE_MODIFIED_NEWTON": int(is_galerkin and not binding.is_steep),
                "ALGTOL": 1e-12,
                "INIT_STEP_SIZE": 1e-9 * inventory.volume / inventory.flow_rate,
                "MAX_STEPS": 1_000_000,
            },
        },
        "return": {
            "SPLIT_COMPONENTS_DATA": 0,
            "SPLIT_PORTS_DATA": 0,
            "WRITE_SOLUTION_TIMES": 1,
            "unit_001": {"WRITE_SOLUTION_INLET": 1, "WRITE_SOLUTION_OUTLET": 1},
        },
    }


def _discretisation(unit: Tree, grid: CadetGrid) -> Tree:
    has_interior = "PAR_DIFFUSION" in unit
    # CADET 5.1 stalls with its own Jacobian of a driving force toward Langmuir's isotherm.
    found: Tree = {"USE_ANALYTIC_JACOBIAN": int("LANGMUIR_LDF" not in unit["ADSORPTION_MODEL"])}
    if unit["NBOUND"][0] == 1:
        found |= {"SPATIAL_METHOD": "DG", "POLYDEG": grid.degree, "NELEM": grid.elements}
        found["EXACT_INTEGRATION"] = 0
        radial = {"PAR_POLYDEG": grid.radial_degree, "PAR_NELEM": 1}
    else:  # its Galerkin elements crash or stall with several bound states
        found |= _ITERATIONS | {
            "SPATIAL_METHOD": "FV",
            "NCOL": _VOLUMES_AN_ELEMENT[has_interior] * grid.elements,
            "RECONSTRUCTION": "WENO",
            "weno": {"WENO_ORDER": 3, "BOUNDARY_MODEL": 0, "WENO_EPS": 1e-10},
        }
        radial = {"NPAR": _SHELLS_A_DEGREE * grid.radial_degree}
    return found | radial | {"PAR_DISC_TYPE": "EQUIDISTANT_PAR"} if has_interior else found


def write_cadet(path: Path, tree: Tree) -> None:
    contents = io.BytesIO()
    with h5py.File(contents, "w") as file:
        _write_group(file.create_group("input"), tree)
    with whole_file(path) as target:
        target.write(contents.getvalue())


def _write_group(group: h5py.Group, tree: Tree) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            _write_group(group.create_group(name), value)
        else:
            values = np.bytes_(value) if isinstance(value, str) else np.asarray(value)
            group[name] = values.astype(np.int32) if values.dtype.kind == "i" else values
