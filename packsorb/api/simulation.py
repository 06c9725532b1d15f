"""Run a case and, if asked, keep it as a result folder with a report."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from packsorb import launch
from packsorb.base import InputError, log, on_root
from packsorb.cases.definition import Case, changed_keys, load_case
from packsorb.cases.models.registry import model_named
from packsorb.cases.runs.running import run_case
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.fields import Grid
from packsorb.cases.transient.model import Model, RunContext
from packsorb.cases.transient.result import Result
from packsorb.output.folders import check_room, claimed, staged
from packsorb.output.result_files import PRODUCTS, load_result, save_result, save_summary
from packsorb.output.vtu import write_grid

CHECKPOINT = "checkpoint"
# Bytes of fields for each cell of the whole column: of the grids, and of one solute's snapshot.
_BYTES, _BYTES_WITH_INTERIOR = (170, 20), (350, 32)
_FINER_GRAINS = 45_000  # a small bed's grains are drawn finer, which costs up to this many cells


def simulate(
    case: str | os.PathLike[str] | Case,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    model: str = "pore",
    report: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float = 60.0,
    comm: MPI.Intracomm | None = None,
) -> Result:
    """Solve a case with the "pore", "homogenized" or "1d" model, beside the 1D model.

    ``case`` is a built-in name, a case file or a loaded case, and ``overrides`` changes its keys.
    With ``out``, the result is also written to that folder, with its fields and its ``report``, and
    a checkpoint is saved there every ``checkpoint_every`` seconds for ``resume`` to go on from.
    Under MPI every rank of ``comm``, by default all, makes this call and gets the result.
    """
    comm = comm or launch.world()
    loaded, chosen = on_root(comm, lambda: load_case(case, overrides)), model_named(model)
    if out is None:
        if resume:
            raise InputError("resume needs out, the folder of the run to go on with.")
        return run_case(loaded, chosen, RunContext(comm))
    if not checkpoint_every >= 0:
        raise InputError(f"The time between checkpoints cannot be {checkpoint_every:g} s.")
    folder = Path(out).expanduser()
    checkpoints = Checkpoints(folder / CHECKPOINT, checkpoint_every, resume)
    with claimed(folder, comm):
        result = on_root(comm, lambda: _earlier_result(checkpoints, loaded, chosen, overwrite))
        if result is None:
            result = _run_into(checkpoints, loaded, chosen, overwrite, comm)
        if report and not on_root(comm, (folder / "report.html").exists):
            result.summary["warnings"] += on_root(comm, lambda: _add_report(result))
            on_root(comm, lambda: save_summary(result, folder))
    return result


def _earlier_result(
    checkpoints: Checkpoints, case: Case, model: Model, overwrite: bool
) -> Result | None:
    """The finished run that ``resume`` finds, if any. An unfinished one is not dropped unasked."""
    folder, resume = checkpoints.folder.parent, checkpoints.resume
    if checkpoints.is_foreign():
        raise InputError(f"{checkpoints.folder} is in the way. Move it, or choose another --out.")
    if checkpoints.has_steps():
        if not (resume or overwrite):
            raise InputError(
                f"{folder} holds an unfinished run. Add --resume to go on with it, or --overwrite."
            )
        if resume and not model.has_fields:
            raise InputError(
                f"{folder} holds an unfinished 3D run, which --model {model.name} cannot resume."
            )
    if checkpoints.is_begun() or not resume:
        return None
    if overwrite or not os.path.exists(folder / "summary.json"):
        log.info("%s has no checkpoint, so the run starts from the beginning", folder)
        return None
    result = load_result(folder)
    changes = changed_keys(result.case, case)
    changes += ["--model"] * (result.summary["model"] != model.name)
    if changes:
        raise InputError(
            f"{folder} holds a finished run, and the case has changed: {', '.join(changes)}."
        )
    log.info("The run in %s is already finished", folder)
    return result


def _run_into(
    checkpoints: Checkpoints, case: Case, model: Model, overwrite: bool, comm: MPI.Intracomm
) -> Result:
    folder = checkpoints.folder.parent
    # A run that could leave a checkpoint here had leave to replace what was here before it.
    overwrite |= checkpoints.resume and model.has_fields and on_root(comm, checkpoints.is_begun)
    with staged(folder, PRODUCTS, overwrite, comm) as stage:

        def expect(cells: int) -> None:
            needed = _field_bytes(case, model, cells)
            on_root(comm, lambda: check_room(folder, needed))

        def write(grids: dict[str, Grid]) -> None:
            for name, grid in grids.items():
                write_grid(stage / "fields" / f"{name}.pvtu", grid, comm)

        result = run_case(case, model, RunContext(comm, checkpoints, (expect, write)))
        on_root(comm, lambda: save_result(result, stage))
    on_root(comm, checkpoints.remove)
    return replace(result, folder=folder)


def _field_bytes(case: Case, model: Model, cells: int) -> int:
    has_interior = model.resolves_grains and case.adsorbent.uptake == "porous"
    grids, snapshot = _BYTES_WITH_INTERIOR if has_interior else _BYTES
    arrays = 1 + len(case.solutes)  # the first solute is also there without its name
    cells += has_interior * _FINER_GRAINS
    return cells * (grids + snapshot * arrays * len(case.run.snapshot_times or range(3)))


def _add_report(result: Result) -> list[str]:
    from packsorb.report.document import write_report

    log.info("Drawing the report")
    warnings = write_report(result)
    for warning in warnings:
        log.warning(warning)
    return warnings
