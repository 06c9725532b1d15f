"""Compute the paper's study into a folder, going on from whatever that already holds."""

import json
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

from packsorb import launch
from packsorb.base import log, on_root, write_text
from packsorb.cases.studies.reproduction.study import FULL, QUICK, run_study
from packsorb.output.folders import claimed, first_present, occupied
from packsorb.study.page import FIGURES, PAGE, PRODUCTS, write_study
from packsorb.study.store import Store

FORMAT_VERSION = 1
_RECORD, _RUNS = "study.json", "runs"


@dataclass(frozen=True)
class Reproduction:
    """The ``answer`` to the open question, in words, and the ``page`` that has the rest."""

    answer: str = field(repr=False)
    page: Path


def reproduce(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Reproduction:
    """Compute the tables and figures of Aguareles & Font, or a ``quick`` sample of them.

    Runs that ``out`` already holds are not solved again, unless to ``overwrite`` them. Under MPI
    every rank of ``comm``, by default all, makes this call and works on each run.
    """
    comm, folder = comm or launch.world(), Path(out).expanduser()
    with claimed(folder, comm):
        on_root(comm, lambda: _begin(folder, quick, overwrite))
        store = Store(folder / _RUNS, comm)
        study = run_study(QUICK if quick else FULL, store.solve, comm)
        log.info("Drawing the figures")
        answer = on_root(comm, lambda: write_study(folder, study, store.used, quick))
    return Reproduction(answer, folder / PAGE)


def _begin(folder: Path, quick: bool, overwrite: bool) -> None:
    record = {"format_version": FORMAT_VERSION, "quick": bool(quick)}
    taken = first_present(folder, (_RECORD, _RUNS, FIGURES, *PRODUCTS))
    try:
        earlier = json.loads((folder / _RECORD).read_bytes())
    except (OSError, ValueError):
        earlier = None
    is_ours = earlier in (record, record | {"quick": not quick})
    if taken and earlier != record and not overwrite:
        held = f"the {'full' if quick else 'quick'} study" if is_ours else taken
        raise occupied(folder, f"already holds {held}")
    if overwrite:
        # Someone else's folders may go by these common names, so only what a study wrote goes.
        for name in PRODUCTS:
            (folder / name).unlink(missing_ok=True)
        for pattern in ("cubic-*_*", "layered-*_*"):
            for run in (folder / _RUNS).glob(pattern):
                shutil.rmtree(run)
        if is_ours:
            shutil.rmtree(folder / FIGURES, ignore_errors=True)
    write_text(folder / _RECORD, json.dumps(record, indent=2) + "\n")
