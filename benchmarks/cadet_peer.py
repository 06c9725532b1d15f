"""Our 1D solve against CADET's at equal accuracy, on the cases in benchmarks/porous.

    python cadet_peer.py [NAME]...

For each solver it finds the cheapest grid and time tolerance whose outlet is within 2e-4 of a
converged solution, and prints their CPU times in seconds. Both run on one thread.
"""

import itertools
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from packsorb import load_case  # isort: skip  (it sets the threads before NumPy loads)

from mpi4py import MPI

import cadet_core
import h5py
import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.cases.models.averaged import averaged_model
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.operation import operation_of
from packsorb.homogenization.columns.solving_1d import solve_1d, solve_on_grid
from packsorb.output.cadet_file import CadetGrid, cadet_input, write_cadet
from packsorb.solvers.stepping.history import History

FOLDER = Path(__file__).parent / "porous"
ACCURACY, REPEATS, MOST_SECONDS = 2e-4, 2, 5
ELEMENTS = (2, 3, 4, 6, 8, 12, 16)
TOLERANCES = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6)
RADIAL_DEGREES = (3, 4, 6, 8, 11, 15, 20)


class Run(NamedTuple):
    seconds: float
    error: float
    setting: tuple = ()
    reported: float = math.nan  # CADET's own clock, which is wall time


class Column:
    def __init__(self, name: str, scratch: Path) -> None:
        self.case, self.file = load_case(FOLDER / f"{name}.toml"), scratch / f"{name}.h5"
        bed = describe_bed(self.case, MPI.COMM_SELF, grains=False)
        self.model = model = averaged_model(self.case, bed, MPI.COMM_SELF)
        self.operation = run = operation_of(self.case, model.column.inventory, model.uptake)
        self.problem = model.column, model.uptake, run
        self.times = np.arange(0, (run.end_time or 0) + run.interval / 2, run.interval)
        self.converged = self.outlet(solve_on_grid(*self.problem, 24, 1e-6))

    def outlet(self, history: History) -> Floats:
        return history.at(self.times, "outlet_flux") / self.model.column.inventory.flow_rate

    def error(self, outlet: Floats) -> float:
        return float(np.max(abs(outlet - self.converged) / self.operation.levels[0]))

    def timed(self, solve: Callable[[], History], setting: tuple = ()) -> Run:
        start = time.process_time()
        try:
            history = solve()
        except ComputationError:
            return Run(math.inf, math.inf, setting)
        return Run(time.process_time() - start, self.error(self.outlet(history)), setting)

    def ours(self, elements: int, tolerance: float) -> Run:
        setting = elements, tolerance
        return self.timed(lambda: solve_on_grid(*self.problem, *setting), setting)

    def cadet(self, elements: int, radial_degree: int, tolerance: float) -> Run:
        grid = CadetGrid(elements, radial_degree, tolerance=tolerance)
        setting = elements, radial_degree, tolerance
        write_cadet(self.file, cadet_input(self.case, self.model, self.operation, self.times, grid))
        start = children_seconds()
        done = subprocess.run(
            [cadet_core.get_cadet_binary(), self.file],
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS,) * 2),
        )
        seconds = children_seconds() - start
        if done.returncode:
            return Run(seconds, math.inf, setting)
        with h5py.File(self.file) as file:
            outlet = file["output/solution/unit_001/SOLUTION_OUTLET"][:]
            error = self.error(outlet.reshape(self.converged.shape))
            return Run(seconds, error, setting, float(file["meta/TIME_SIM"][()]))


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cheapest(solve: Callable[..., Run], *grids: tuple[int, ...]) -> Run:
    """The fastest accurate setting, or else the most accurate.

    Grids are tried from coarse to fine, until they are well larger than one that is accurate.
    """
    runs, enough = [], math.inf
    for grid in sorted(itertools.product(*grids), key=math.prod):
        if math.prod(grid) > 1.5 * enough:
            break
        for tolerance in TOLERANCES:
            runs.append(run := solve(*grid, tolerance))
            if run.error <= ACCURACY:
                enough = min(enough, math.prod(grid))
            # An error far above the tolerance is the grid's.
            if not ACCURACY < run.error < 100 * tolerance:
                break
    best = min(runs, key=lambda run: (max(run.error, ACCURACY), run.seconds))
    again = [best, *(solve(*best.setting) for _ in range(REPEATS - 1))]
    return min(again)._replace(reported=min(run.reported for run in again))


def main() -> None:
    print(
        "| case | ours | elements, tolerance | error | ours by default | error "
        "| CADET's process | its own clock | elements, radial degree, tolerance | error |"
    )
    print("|---" * 10 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.toml")):
            print(row(name, Column(name, Path(scratch))), flush=True)


def row(name: str, column: Column) -> str:
    ours, theirs = cheapest(column.ours, ELEMENTS), cheapest(column.cadet, ELEMENTS, RADIAL_DEGREES)
    default = column.timed(lambda: solve_1d(*column.problem).history)
    settings = [", ".join(f"{value:g}" for value in run.setting) for run in (ours, theirs)]
    return (
        f"| {name} | {ours.seconds:.3f} | {settings[0]} | {ours.error:.1e} "
        f"| {default.seconds:.2f} | {default.error:.1e} | {theirs.seconds:.3f} "
        f"| {theirs.reported:.3f} | {settings[1]} | {theirs.error:.1e} |"
    )


if __name__ == "__main__":
    main()
