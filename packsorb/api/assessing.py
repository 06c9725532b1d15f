"""Assess a case and, if asked, keep the assessment as a folder with a report."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from packsorb import launch
from packsorb.api.simulation import simulate
from packsorb.base import log, on_root, write_text
from packsorb.base.hashing import digest
from packsorb.cases.assessment.assessing import Assessment, assess_case
from packsorb.cases.assessment.store import Arrays, Store
from packsorb.cases.definition import Case, case_to_toml, load_case, with_values
from packsorb.cases.setup.cache import code_digest
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.transient.result import Result
from packsorb.output.folders import claimed, staged
from packsorb.output.result_files import write_table

UNFINISHED = ".unfinished-assessment"
_TABLES = "breakthrough", "rings", "ring_outlets", "temperatures"
_PRODUCTS = (
    "assessment.json",
    "case.toml",
    "corrected.toml",
    *(f"{table}.csv" for table in _TABLES),
    "report.html",
    "resolved",
)


def assess(
    case: str | os.PathLike[str] | Case,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    max_grains: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Assessment:
    """Tell whether the 1D model holds for a column of any size, and correct it.

    No resolved piece has more than ``max_grains`` grains; by default that follows from the memory.
    With ``out``, the assessment is also written to that folder with its ``report``, and the same
    call goes on after an interruption. Under MPI every rank of ``comm``, by default all, makes
    this call and gets the result.
    """
    comm = comm or launch.world()
    loaded = on_root(comm, lambda: load_case(case, overrides))
    if loaded.run.base_refinement:  # it chooses refinements of its own
        loaded = with_values(loaded, {"run.base_refinement": None})
    if out is None:
        return assess_case(loaded, max_grains, Store(comm), lambda c, _: simulate(c, comm=comm))[0]
    folder = Path(out).expanduser()
    work = folder / UNFINISHED
    runs: dict[str, Path] = {}

    def resolve(case: Case, name: str) -> Result:
        log.info("Resolving the whole column%s", " again, on a coarser mesh" * bool(runs))
        # A run is taken up again only for the very same case, spheres and code.
        key = digest(case_to_toml(case), describe_bed(case, comm).fingerprint, code_digest())
        is_shown, runs[name] = report and not runs, work / key
        is_begun = on_root(comm, runs[name].exists)
        return simulate(case, runs[name], report=is_shown, resume=is_begun, comm=comm)

    with claimed(folder, comm):
        with staged(folder, _PRODUCTS, overwrite, comm) as stage:
            found, picture = assess_case(loaded, max_grains, Store(comm, work), resolve)
            on_root(comm, lambda: _save(found, picture if report else None, stage))
            if runs:
                on_root(comm, lambda: os.replace(runs["resolved"], stage / "resolved"))
        on_root(comm, lambda: shutil.rmtree(work, ignore_errors=True))
    return replace(found, folder=folder)


def _save(found: Assessment, picture: Arrays | None, folder: Path) -> None:
    write_text(folder / "case.toml", case_to_toml(found.case))
    write_text(folder / "corrected.toml", case_to_toml(found.corrected))
    for name, table in found.tables.items():
        write_table(folder / f"{name}.csv", table)
    if picture:
        from packsorb.report.assessment import write_assessment

        log.info("Drawing the report")
        write_assessment(found, picture, folder / "report.html")
    write_text(folder / "assessment.json", json.dumps(found.summary, indent=2) + "\n")
