"""Run a case over the values of some keys, into one table, one plot and a folder for each point."""

import json
import math
import os
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from packsorb import launch
from packsorb.base import ComputationError, InputError, log, on_root, write_text
from packsorb.base.progress import Progress
from packsorb.cases.definition import Case
from packsorb.cases.models.registry import model_named
from packsorb.cases.runs.running import run_case
from packsorb.cases.studies.sweep_points import Point, Variation, axes_of, sweep_points
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.model import Model, RunContext
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import named
from packsorb.output.folders import claimed, first_present, occupied
from packsorb.output.result_files import as_columns, load_result, save_result, write_table

FORMAT_VERSION = 1
RECORD, TABLE, PLOT, POINTS = "sweep.json", "sweep.csv", "sweep.png", "points"

_LEVELS = (5, 50, 95)
#: The table's columns of numbers, and where a point's summary has them.
_OF_A_SOLUTE = {
    **{f"t{level}_s": ("breakthrough_times", f"{level}%") for level in _LEVELS},
    **{f"t{level}_1d_s": ("breakthrough_times_1d", f"{level}%") for level in _LEVELS},
    "gap_to_1d": ("gap_to_1d",),
    "mass_balance_error": ("mass_balance_error",),
}
_COLUMNS = {
    "particle_peclet": ("dimensionless", "particle_peclet"),
    "surface_damkohler": ("dimensionless", "surface_damkohler"),
    "column_to_particle": ("dimensionless", "column_to_particle"),
    "porosity": ("porosity",),
    "pressure_drop_pa": ("pressure_drop",),
    **_OF_A_SOLUTE,
    "cells": ("cells",),
    "seconds": ("seconds", "total"),
}
_TABLE_EVERY = 5.0  # seconds


type Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Sweep:
    """``table`` holds the columns of sweep.csv, with one entry for each point."""

    table: dict[str, list[Any]] = field(repr=False)
    folder: Path

    def result(self, index: int) -> Result:
        """The result of the point in this row of the table."""
        if self.table["status"][index] != "done":
            raise ComputationError(f"This point has no result: {self.table['message'][index]}")
        return load_result(self.folder / self.table["folder"][index])


def sweep(
    case: str | os.PathLike[str] | Case,
    vary: Variation,
    out: str | os.PathLike[str],
    *,
    overrides: Mapping[str, object] | None = None,
    model: str = "pore",
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Sweep:
    """Solve a case at every combination of the values in ``vary``, which maps keys to lists.

    Keys that move together stand in a tuple, which maps to a list of tuples. The points that
    ``out`` already holds are kept. A point that fails is marked in the table, and raises nothing.
    Under MPI every rank of ``comm``, by default all, makes this call and works on each point.
    """
    chosen = model_named(model)
    comm, folder = comm or launch.world(), Path(out).expanduser()
    points = on_root(comm, lambda: sweep_points(case, vary, overrides or {}, model))
    with claimed(folder, comm):
        on_root(comm, lambda: _begin(folder, points, overwrite))
        rows = on_root(comm, lambda: [_stored_row(folder, point) for point in points])
        queue = on_root(comm, lambda: _queue(folder, rows))
        if kept := len(points) - len(queue):
            log.info("%d of the %d points are already done", kept, len(points))
        due = 0.0
        try:
            with Progress("sweep") as progress:
                for count, index in enumerate(queue, kept + 1):
                    if comm.bcast(time.monotonic() > due):
                        on_root(comm, lambda: write_table(folder / TABLE, as_columns(rows)))
                        due = time.monotonic() + _TABLE_EVERY
                    progress.show((count - 1) / len(points), f"point {count} of {len(points)}")
                    log.info("Point %d of %d: %s", count, len(points), points[index].label)
                    rows[index] = _solve(folder, points[index], chosen, comm)
        finally:
            if comm.rank == 0:
                write_table(folder / TABLE, as_columns(rows))
        done = Sweep(as_columns(rows), folder)
        on_root(comm, lambda: _draw(done, points, axes_of(vary), chosen))
    return done


def _begin(folder: Path, points: list[Point], overwrite: bool) -> None:
    """A sweep may add points to an earlier one, but drops none of its results unasked."""
    names, earlier = [point.name for point in points], _earlier_points(folder, overwrite)
    if overwrite:
        for name in earlier + names:
            shutil.rmtree(folder / POINTS / name, ignore_errors=True)
    else:
        dropped = set(earlier) - set(names)
        if lost := sum((folder / POINTS / name / "summary.json").exists() for name in dropped):
            others = f"{lost} of its finished points are not among these"
            raise occupied(folder, f"holds another sweep: {others}")
    (folder / POINTS).mkdir(exist_ok=True)
    record = {"format_version": FORMAT_VERSION, "points": names}
    write_text(folder / RECORD, json.dumps(record, indent=2) + "\n")
    (folder / PLOT).unlink(missing_ok=True)  # it must never be older than the table


def _earlier_points(folder: Path, overwrite: bool) -> list[str]:
    taken = first_present(folder, (RECORD, TABLE, PLOT))
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["format_version"] <= FORMAT_VERSION:
            return [name for name in record["points"] if name.isalnum()]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    if taken and not overwrite:
        held = f"{taken}, of no sweep that this packsorb can go on with"
        raise occupied(folder, f"already holds {held}")
    return []


def _stored_row(folder: Path, point: Point) -> Row:
    try:
        return _done_row(point, load_result(folder / POINTS / point.name).summary)
    except InputError:  # not begun, not finished or damaged
        return _row(point, "waiting")


def _queue(folder: Path, rows: list[Row]) -> list[int]:
    """Points begun before go last, so that one which kills the process cannot block the rest."""
    waiting = [index for index, row in enumerate(rows) if row["status"] != "done"]
    return sorted(waiting, key=lambda index: (folder / rows[index]["folder"]).exists())


def _solve(folder: Path, point: Point, model: Model, comm: MPI.Intracomm) -> Row:
    place = folder / POINTS / point.name
    checkpoints = Checkpoints(place / "checkpoint", resume=True)

    def prepare() -> None:
        place.mkdir(exist_ok=True)
        (place / "summary.json").unlink(missing_ok=True)

    on_root(comm, prepare)
    try:
        result = run_case(point.case, model, RunContext(comm, checkpoints))
    except Exception as error:
        is_ours = isinstance(error, InputError | ComputationError)
        # Only our own errors are sure to reach every rank, and a full disk fails every point.
        if isinstance(error, OSError) or not (is_ours or comm.size == 1):
            raise
        message = str(error) if is_ours else repr(error)
        log.error("This point is left out: %s", message, exc_info=not is_ours)
        row = _row(point, "refused" if isinstance(error, InputError) else "failed", message)
    else:
        on_root(comm, lambda: save_result(result, place))
        row = _done_row(point, result.summary)
    on_root(comm, lambda: shutil.rmtree(checkpoints.folder, ignore_errors=True))
    return row


def _row(point: Point, status: str, message: str = "") -> Row:
    values = {key: _cell(value) for key, value in point.values.items()}
    ending = {"folder": f"{POINTS}/{point.name}", "message": message}
    return values | {"status": status} | dict.fromkeys(_columns(point), math.nan) | ending


def _columns(point: Point) -> dict[str, tuple[str, ...]]:
    return _COLUMNS | {
        named(column, solute.name): ("solutes", solute.name, *path)
        for solute in point.case.solutes
        for column, path in _OF_A_SOLUTE.items()
    }


def _done_row(point: Point, summary: dict[str, Any]) -> Row:
    row = _row(point, "done", " ".join(summary["warnings"]))
    is_alone = not model_named(summary["model"]).has_fields  # a gap of 0 would mislead
    for column, path in _columns(point).items():
        value: Any = summary
        for name in path:
            value = value and value[name]
        is_missing = value is None or (is_alone and path[-1] == "gap_to_1d")
        row[column] = math.nan if is_missing else value
    return row


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        return json.dumps(value)
    return value if isinstance(value, int | float) else str(value or "none")


def _draw(done: Sweep, points: list[Point], axes: list[tuple[str, ...]], model: Model) -> None:
    from packsorb.figures.plotting import save_figure
    from packsorb.figures.sweep_figure import draw_sweep

    if "done" in done.table["status"]:
        save_figure(draw_sweep(done.table, done.result, points, axes, model), done.folder / PLOT)
