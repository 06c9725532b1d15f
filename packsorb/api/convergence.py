"""A refinement study of one case and, if asked, its tables and its figure in a folder."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb import launch
from packsorb.base import InputError, log, on_root, write_text
from packsorb.cases.definition import Case, case_to_toml, load_case
from packsorb.cases.models.registry import MODELS
from packsorb.cases.runs.running import run_case
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.meshing import mesh_options
from packsorb.cases.setup.resources import MemoryShortError
from packsorb.cases.studies.refinement import (
    Convergence,
    Solve,
    can_nest,
    planned_cases,
    refine,
    solute_estimates,
)
from packsorb.cases.transient.model import RunContext
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute, named
from packsorb.cases.transient.spatial import SpatialModel
from packsorb.geometry.beds.bed import Bed, Geometry
from packsorb.geometry.beds.resolved import bed_of, shrunk_further
from packsorb.output.folders import staged_output
from packsorb.output.result_files import as_columns, write_table
from packsorb.solvers.stepping.schedule import Schedule

FORMAT_VERSION = 1
# None of these is a name that `simulate` writes, so the two can share a folder.
_PRODUCTS = tuple(
    f"convergence{ending}"
    for ending in (".csv", "-runs.csv", "-curves.csv", "-case.toml", ".png", ".pdf")
)
_MOST_SHRINK = 0.1
_UNITS = {"pressure": "Pa", "outlet": "c_in", "breakthrough": "s", "mean": "mol/kg"}
_UNITS["pressure_gradient"] = "Pa/m"


def converge(
    case: str | os.PathLike[str] | Case,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    refinements: Sequence[float] | None = None,
    model: str = "pore",
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Convergence:
    """Refine the time tolerance and the mesh of a case, and estimate the limits of its results.

    By default the pores' own mesh is cut into ever smaller parts, until there are three meshes and
    the finest has 10,000 cells. ``refinements`` are three or more values of run.refinement, each of
    which is meshed anew. Where grains were shrunk, the effect of that is measured too.
    With ``out``, tables and a figure are also written to that folder. Under MPI every rank of
    ``comm``, by default all, makes this call and gets the result.
    """
    comm = comm or launch.world()
    if not isinstance(chosen := MODELS.get(model), SpatialModel):
        raise InputError(f'The model to refine must be "pore" or "homogenized", not {model!r}.')
    loaded = on_root(comm, lambda: load_case(load_case(case, overrides), {"run.accuracy": None}))
    levels = None if refinements is None else np.atleast_1d(refinements).tolist()
    planned_cases(loaded, levels)  # to refuse bad levels before anything is built

    folder = None if out is None else Path(out).expanduser()
    with staged_output(folder, _PRODUCTS, overwrite, comm) if folder else nullcontext() as stage:
        bed = describe_bed(loaded, comm, chosen.resolves_grains)
        layer = chosen.resolves_grains and mesh_options(loaded, bed).layer
        nests = levels is None and chosen.resolves_grains and bed.has_own_mesh
        first = _nested(loaded, chosen, bed, comm) if nests else loaded
        finest = planned_cases(first, levels, layer)[-1]
        try:
            chosen.check_memory(finest, bed, comm)
        except InputError as error:
            level = finest.run.refinement
            advice = str(error).replace("a lower run.refinement", "lower --refinements")
            raise InputError(f"At the finest of the --refinements, {level:g}: {advice}") from None
        study = replace(
            refine(first, _solver(first, chosen, comm), levels, layer=layer),
            case=loaded,
            folder=folder,
        )
        if chosen.resolves_grains and (geometry := bed.geometry()):
            study = replace(study, shrink_runs=_shrink_runs(study, geometry, chosen, comm))
        if stage:
            on_root(comm, lambda: _save(study, stage))
    return study


def _solver(first: Case, model: SpatialModel, comm: MPI.Intracomm) -> Solve:
    """On nested meshes the steps are nested too: each tenth of the tolerance adds a part."""
    own, loosest = Schedule(), 0.0

    def solve(case: Case) -> Result:
        nonlocal own, loosest
        tolerance = case.run.time_tolerance
        log.info("Refinement %g, time tolerance %s", case.run.refinement, tolerance or "by default")
        if not first.run.base_refinement:
            return run_case(case, model, RunContext(comm))
        if tolerance != first.run.time_tolerance and tolerance:
            parts = 1 + round(math.log10(loosest / tolerance))
            return run_case(case, model, RunContext(comm, schedule=own.in_parts(parts)))
        result = run_case(case, model, RunContext(comm, schedule=(own := Schedule())))
        loosest = result.summary["time_tolerance"]
        return result

    return solve


def _nested(case: Case, model: SpatialModel, bed: Bed, comm: MPI.Intracomm) -> Case:
    """With its own mesh as the base of the others, if the finest of those fits.

    Flat cells have too little room for their parts to reach the surfaces.
    """
    if case.run.base_refinement or case.run.geometry_order == 1 or not can_nest(case):
        return case
    nested = load_case(case, {"run.base_refinement": case.run.refinement})
    try:
        model.check_memory(planned_cases(nested, None)[-1], bed, comm)
    except MemoryShortError:
        log.info("Nested meshes would not fit in memory, so each level is meshed anew")
        return case
    return nested


def _shrink_runs(
    study: Convergence, geometry: Geometry, model: SpatialModel, comm: MPI.Intracomm
) -> tuple[Result, ...]:
    """None if the grains were not shrunk, or so much that thrice as much is another bed."""
    runs = [study.time_runs[1]]
    if runs[0].summary["bed"]["mean_shrink"] > _MOST_SHRINK:
        log.warning("The grains are shrunk too far for the effect of that to be extrapolated.")
        return ()
    for times in (2, 3):
        if (smaller := shrunk_further(geometry, times)) is None:
            return ()
        log.info("The grains shrunk %s times as much", times)
        runs.append(run_case(runs[0].case, model, RunContext(comm), bed_of(smaller)))
    return tuple(runs)


def summary_rows(study: Convergence) -> list[dict[str, Any]]:
    """A row for each quantity. A curve is shown where the case as run is furthest off."""
    rows, names = [], ["pressure_drop"]
    names += [named(key, solute) for solute, own in solute_estimates(study).items() for key in own]
    names += study.estimates.keys() & {"pressure_gradient"}
    for name in names:
        found = study.estimates[name]
        value, as_run = np.atleast_1d(found.value, found.as_run)
        worst, shift = np.argmax(abs(value - as_run)), found.shrinking
        rows.append(
            {
                "quantity": name,
                "unit": _UNITS.get(name) or _UNITS[name.partition("_")[0]],
                "time_s": float(study.time[worst]) if np.ndim(found.value) else None,
                "value": float(value[worst]),
                "error": found.error,
                "as_run": float(as_run[worst]),
                "as_run_error": found.as_run_error,
                "mesh_order": found.mesh.order,
                "mesh_error": found.mesh.error,
                "mesh_verdict": found.mesh.verdict,
                "time_order": found.time.order,
                "time_error": found.time.error,
                "time_verdict": found.time.verdict,
                "format_version": FORMAT_VERSION,
                "shrinking": shift and float(np.atleast_1d(shift.value)[worst]),
                "shrinking_error": shift and shift.error,
            }
        )
    return rows


def _save(study: Convergence, folder: Path) -> None:
    from packsorb.figures.convergence_figure import draw_convergence
    from packsorb.figures.plotting import save_figure

    runs = [
        {
            "sequence": sequence,
            "refinement": run.case.run.refinement,
            **{key: run.summary[key] for key in ("cells", "time_tolerance", "time_steps")},
            "pressure_drop_Pa": run.pressure_drop,
            **{
                named(f"breakthrough_{level}_s", solute): time
                for solute, own in ({"": run} | each_solute(run)).items()
                for level, time in own.summary["breakthrough_times"].items()
            },
            "seconds": run.summary["seconds"]["total"],
        }
        for sequence, runs in (
            ("time", study.time_runs),
            ("mesh", study.mesh_runs),
            ("shrinking", study.shrink_runs),
        )
        for run in runs
    ]
    for name, rows in (("convergence", summary_rows(study)), ("convergence-runs", runs)):
        write_table(folder / f"{name}.csv", as_columns(rows))
    curves = {"time_s": study.time}
    for name, found in study.estimates.items():
        if np.ndim(found.value):
            error = np.full(len(study.time), found.error)
            curves |= {name: found.value, f"{name}_error": error, f"{name}_as_run": found.as_run}
            curves |= {f"{name}_shrinking": found.shrinking.value} if found.shrinking else {}
    write_table(folder / "convergence-curves.csv", curves)
    write_text(folder / "convergence-case.toml", case_to_toml(study.case))
    save_figure(draw_convergence(study), folder / "convergence.png", pdf=True)
