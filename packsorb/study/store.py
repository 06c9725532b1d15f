"""The runs of a study, each kept once it is finished."""

import shutil
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from mpi4py import MPI

from packsorb.base import InputError, log, on_root
from packsorb.base.hashing import digest
from packsorb.cases.definition import Case
from packsorb.cases.models.registry import model_named, model_of
from packsorb.cases.runs.running import run_case
from packsorb.cases.transient.fields import Grid
from packsorb.cases.transient.model import RunContext
from packsorb.cases.transient.result import Result
from packsorb.output.result_files import load_result, save_result
from packsorb.output.vtu import write_grid


@dataclass
class Store:
    """Each run is a result folder under ``folder``. ``used`` has those asked for, by name."""

    folder: Path
    comm: MPI.Intracomm
    used: dict[str, Result] = field(default_factory=dict)

    def solve(self, case: Case, model: str) -> Result:
        """Always as read back from its files, so that redrawing gives the same page."""
        name = _name(case, model)
        if name not in self.used:
            folder = self.folder / name
            found = on_root(self.comm, lambda: _stored(folder, case))
            log.info("Run %d: %s%s", len(self.used) + 1, name, ", already done" * bool(found))
            self.used[name] = found or self._run(folder, case, model)
        return self.used[name]

    def _run(self, folder: Path, case: Case, model: str) -> Result:
        draft = folder.with_name(".draft")

        def write_plane(grids: dict[str, Grid]) -> None:
            write_grid(draft / "fields" / "plane.pvtu", grids["plane"], self.comm)

        def begin() -> None:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)

        def finish() -> Result:
            save_result(result, draft)
            shutil.rmtree(folder, ignore_errors=True)
            return load_result(draft.rename(folder))

        on_root(self.comm, begin)
        # No figure shows the fields of the cubic arrays, which would take gigabytes.
        sink = (lambda cells: None, write_plane) if case.packing.kind == "layered" else None
        result = run_case(case, model_named(model), RunContext(self.comm, sink=sink))
        return on_root(self.comm, finish)


def _name(case: Case, model: str) -> str:
    if not model_named(model).has_fields:
        return f"{case.name}_1d_{digest(case.averaged, case.adsorbent, case.run.refinement)[:8]}"
    run = case.run
    flat = "_flat" * (run.geometry_order == 1)
    return f"{case.name}{flat}_refinement-{run.refinement:g}_tolerance-{run.time_tolerance:g}"


def _stored(folder: Path, case: Case) -> Result | None:
    try:
        result = load_result(folder)
    except InputError:  # not begun, or damaged
        return None
    needs_plane = case.packing.kind == "layered" and model_of(result).has_fields
    if needs_plane and not (folder / "fields" / "plane.pvtu").exists():
        return None
    is_current = result.summary["versions"].get("packsorb") == version("packsorb")
    return result if is_current and result.case == case else None
