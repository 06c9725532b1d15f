"""Write the 1D model of a case or of a result as another program's input."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from packsorb import launch
from packsorb.base import InputError, log, on_root
from packsorb.cases.definition import Case, changed_keys, load_case, with_values
from packsorb.cases.definition.heat_checks import has_heat, is_ideal_gas
from packsorb.cases.definition.reader import builtin_names
from packsorb.cases.models.averaged import AveragedModel, averaged_model
from packsorb.cases.models.registry import model_named
from packsorb.cases.runs.description import comment_on_bed, run_warnings
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.transient.breakthrough import curves_of, output_times
from packsorb.cases.transient.result import Result
from packsorb.homogenization.columns.solving_1d import solve_1d
from packsorb.output.cadet_binding import ROUNDED_BELOW
from packsorb.output.cadet_file import CadetGrid, cadet_input, column_unit, write_cadet
from packsorb.output.result_files import load_result

_SHARP = 2e-4  # our own error above which the exported grid is not to be trusted either


def export(
    source: str | os.PathLike[str] | Case | Result,
    out: str | os.PathLike[str],
    *,
    to: str = "cadet",
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Path:
    """Write the 1D model to the HDF5 file ``out``, ready for CADET 5 to run, and return its path.

    ``source`` is a case, a result or a result's folder. Of a result, it is the 1D model that stood
    beside it. A model whose equations CADET does not have is refused.
    """
    if to.strip().lower() != "cadet":
        raise InputError(f"There is no export to {to!r}. The one choice is cadet.")
    path = Path(out).expanduser()
    on_root(comm or launch.world(), lambda: _export(source, path, overrides or {}, overwrite))
    return path


def _export(
    source: str | os.PathLike[str] | Case | Result,
    path: Path,
    overrides: Mapping[str, object],
    overwrite: bool,
) -> None:
    _check_target(path, overwrite)
    if isinstance(source, str | os.PathLike) and _is_folder(source):
        source = load_result(os.path.expanduser(source))
    result = source if isinstance(source, Result) else None
    case = load_case(source.case if isinstance(source, Result) else source, overrides)
    if has_heat(case) or is_ideal_gas(case):
        raise InputError(
            "CADET's columns have no heat, and no flow that slows. For an isothermal, dilute "
            "model, give --set adsorbent.heat_of_adsorption=none --set fluid.mixture=dilute."
        )
    with run_warnings(case):
        model = _model_beside(result, case) if result else _model_of(case)
    column, uptake, inventory = model.column, model.uptake, model.column.inventory
    operation = operation_of(case, inventory, uptake)
    unit, binding = column_unit(case, model, operation)  # a refusal comes before the solve
    if binding.is_steep:
        remedy = (
            f"so the file rounds it off below {ROUNDED_BELOW:g} of the feed, which shifts the "
            "curve's foot (SIPS_LINEAR_THRESHOLD)"
            if "SIPS_EXP" in binding.constants
            else "and CADET may stall on it"
        )
        log.warning(f"The isotherm's slope is infinite at c = 0, {remedy}.")

    # Our own solution tells when the run ends, and how fine a grid its fronts need.
    times = result.time if result and case == result.case else None
    span = operation if times is None else replace(operation, end_time=times[-1])
    solution = solve_1d(column, uptake, span)
    if times is None:
        curves = curves_of(case, solution.history, span, uptake, inventory, inventory.adsorbent)
        times = output_times(curves)
    if solution.shock or solution.error > _SHARP:
        log.warning("The front is very sharp. Refine the file until CADET's curve settles.")
    # With grains, our last grid but one was already within the tolerance.
    elements = solution.elements // 2 if "PAR_DIFFUSION" in unit else solution.elements
    grid = CadetGrid(elements, 3 * getattr(uptake, "elements", 0) + 3)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_cadet(path, cadet_input(case, model, operation, times, grid))


def _is_folder(source: str | os.PathLike[str]) -> bool:
    """A built-in name stays one beside a folder of that name, as for every other command."""
    is_builtin = isinstance(source, str) and source in builtin_names()
    return not is_builtin and os.path.isdir(os.path.expanduser(source))


def _check_target(path: Path, overwrite: bool) -> None:
    if path.suffix != ".h5" or os.path.isdir(path):
        raise InputError(f"CADET needs a file whose name ends in .h5, which {path} is not.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Add --overwrite to replace it.")
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that can be written to.")


def _model_of(case: Case) -> AveragedModel:
    bed = describe_bed(case, MPI.COMM_SELF, case.averaged.diffusivity_ratio == "bed")
    model = averaged_model(case, bed, MPI.COMM_SELF)
    comment_on_bed(case, bed, model)
    return model


def _model_beside(result: Result, case: Case) -> AveragedModel:
    """On the result's own bed. What took a solve is read from its summary."""
    summary, comm = result.summary, MPI.COMM_SELF
    stored, changes = summary["model_1d"], changed_keys(result.case, case)
    if any(_moves_bed(key) for key in changes):
        raise InputError(
            f"A result's bed cannot be changed, as by {', '.join(filter(_moves_bed, changes))}. "
            "Export its case.toml instead."
        )
    is_poured = model_named(summary["model"]).resolves_grains
    is_poured |= result.case.averaged.diffusivity_ratio == "bed"
    same = {"averaged.porosity", "averaged.diffusivity_ratio"}.isdisjoint(changes)
    ratios = {each.averaged.diffusivity_ratio for each in case.by_solute}
    if same and len(ratios) == 1 and stored["diffusivity_ratio"]:
        case = with_values(case, {"averaged.diffusivity_ratio": stored["diffusivity_ratio"]})
    for grains in (is_poured, True):  # release 0.1 poured a random bed for every model
        bed = describe_bed(case, comm, grains)
        found = result.case.averaged.porosity or bed.porosity, bed.particle_diameter
        wanted = stored["porosity"], summary["particle_diameter"]
        if all(math.isclose(*pair, rel_tol=1e-6) for pair in zip(found, wanted, strict=True)):
            return averaged_model(case, bed, comm, summary["pressure_drop"])
    raise InputError(
        f"The result's bed had a porosity of {wanted[0]:.6g} and grains of {wanted[1]:.6g} m, and "
        f"its [packing] now gives {found[0]:.6g} and {found[1]:.6g} m. Has its file changed?"
    )


def _moves_bed(key: str) -> bool:
    return key.startswith(("column.", "packing.")) and key != "packing.path"
