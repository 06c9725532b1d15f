"""Solve averaged models of one column, so that their outlet curves can be compared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, fail_together, on_root
from packsorb.base.progress import Progress
from packsorb.cases.assessment.upscaling import Averaged
from packsorb.cases.definition import Case
from packsorb.cases.transient.breakthrough import Curves, curves_of
from packsorb.homogenization.columns.column_1d import Column1D
from packsorb.homogenization.columns.solving_1d import Solution1D, solve_1d, solve_on_grid
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.operation import Operation

TOLERANCE = 2e-3  # of the axisymmetric model's outlet
_LINE_TOLERANCE = 5e-4
_TIME_TOLERANCE = 2e-4  # of a variant, which is only compared with others on its grid
_FEWEST_ELEMENTS = 12
_LOOSER_IF_HOT = 3  # such a column is dearer to solve, and its closures leave a wider bar
_PLACES = 21


def probe_places(column: Column1D) -> dict[str, Floats]:
    """Where each ring is read: at the outlet and, with heat, along the column."""
    along = {"along": np.linspace(0, column.length, _PLACES)} if column.thermal else {}
    return {"rings": np.array([column.length])} | along


@dataclass(frozen=True, eq=False)
class Solved:
    """Each solute's curves, and the error of their outlets over c_in."""

    curves: list[Curves]
    error: float = 0.0
    grid: Solution1D | None = None

    def outlets(self, times: Floats) -> Floats:
        """(solutes, times). A run that ended earlier had settled."""
        return np.array(
            [each.outlet(np.minimum(times, each.history.times[-1])) for each in self.curves]
        )


@dataclass(frozen=True)
class Solver:
    case: Case
    operation: Operation
    comm: MPI.Intracomm

    def until(self, time: float) -> "Solver":
        return replace(self, operation=replace(self.operation, end_time=float(time)))

    def converged(self, model: Averaged) -> Solved:
        """On this rank, with the ``probe_places``."""
        column = model.column
        tolerance = TOLERANCE if len(column.rings) > 1 else _LINE_TOLERANCE
        tolerance *= _LOOSER_IF_HOT if column.thermal else 1
        places = probe_places(column)
        found = solve_1d(column, model.uptake, self.operation, places, tolerance, False)
        return Solved(self._curves(model, found.history), found.error, found)

    def like(self, other: Solved, model: Averaged, coarser: int = 2) -> Solved:
        """On this rank, and on the grid of an ``other`` model with fewer elements."""
        grid = other.grid
        assert grid
        elements = max(grid.elements // coarser, _FEWEST_ELEMENTS)
        tolerance = _TIME_TOLERANCE * (_LOOSER_IF_HOT if model.column.thermal else 1)
        problem = model.column, model.uptake, self.operation, elements, tolerance
        history = solve_on_grid(*problem, None, grid.bounded, grid.shock)
        return Solved(self._curves(model, history))

    def on_root(self, model: Averaged) -> Solved:
        return on_root(self.comm, lambda: self.converged(model))

    def each(self, jobs: Mapping[str, Callable[[], Solved]]) -> dict[str, Solved]:
        """The ranks share out the jobs, and all get the results."""
        own = list(jobs)[self.comm.rank :: self.comm.size]
        found: dict[str, Solved] = {}
        with fail_together(self.comm), Progress("averaged models") as progress:
            for name in own:
                progress.show(len(found) / len(own))
                found[name] = jobs[name]()
        return {name: done for part in self.comm.allgather(found) for name, done in part.items()}

    def _curves(self, model: Averaged, history: History) -> list[Curves]:
        inventory = model.column.inventory
        problem = self.case, history, self.operation, model.uptake, inventory, inventory.adsorbent
        return [
            replace(each, limits=(max(each.history.lowest, 0), each.history.highest))
            for each in curves_of(*problem)
        ]
