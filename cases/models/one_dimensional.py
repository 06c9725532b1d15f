"""The 1D model of a case."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from packsorb.base import log, on_root
from packsorb.cases.definition import Case
from packsorb.cases.models.averaged import AveragedModel, averaged_model
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.transient.breakthrough import curves_of, line_points, section_places
from packsorb.cases.transient.model import Model, RunContext, Solution
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.columns import solving_1d
from packsorb.solvers.stepping.operation import Operation

_TOLERANCE = {"coarse": 5e-4, "standard": solving_1d.TOLERANCE, "fine": 1e-5}


class OneDimensionalModel(Model):
    name, title, label = "1d", "1D", "1D"

    def solve(self, case: Case, bed: Bed, context: RunContext) -> Solution:
        with context.watch.stage("transport"):
            model = averaged_model(case, bed, context.comm)
            operation = operation_of(case, model.column.inventory, model.uptake)
            return solve_line(case, bed, model, operation, context.comm, alone=True)


def solve_line(
    case: Case,
    bed: Bed,
    model: AveragedModel,
    operation: Operation,
    comm: MPI.Intracomm,
    alone: bool = False,
) -> Solution:
    """Only if it runs ``alone`` is the range of c at all its nodes and steps reported."""
    column, tolerance = model.column, _TOLERANCE[case.run.resolution]
    places = {
        "outlet_area_mean": np.array(column.length),
        "sections": section_places(bed.column),
        "line": line_points(bed.column)[:, 0],
    }
    problem = column, model.uptake, operation, places, tolerance, alone
    solution = on_root(comm, lambda: solving_1d.solve_1d(*problem))
    if solution.error > 20 * tolerance:
        log.warning(
            f"The 1D model's front is too sharp to resolve: at the front, its outlet may be off "
            f"by {solution.error:.1g}. The time of the front is not affected."
        )
    if solution.shock:
        log.info("The 1D model's front is thin, so its axial profiles show it wider than it is")
    inventory = column.inventory
    curves = [
        replace(each, limits=(each.history.lowest, each.history.highest))
        for each in curves_of(
            case, solution.history, operation, model.uptake, inventory, inventory.adsorbent
        )
    ]
    return Solution(curves, error=solution.error)
