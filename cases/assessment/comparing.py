"""The whole column's outlet curve, its error terms, and the steps that lead to it from 1D."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from packsorb.base import Floats, log
from packsorb.base.messages import muted_warnings
from packsorb.cases.assessment import budget
from packsorb.cases.assessment.measuring import COARSER, Measurement, Measurements
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.assessment.prediction import Solved, Solver
from packsorb.cases.assessment.upscaling import Averaged, axisymmetric, for_column, pooled
from packsorb.cases.definition import Case, with_values
from packsorb.cases.models.averaged import AveragedModel
from packsorb.cases.runs.column_figures import column_figures
from packsorb.cases.transient.breakthrough import output_times
from packsorb.cases.transient.conditions import Temperatures
from packsorb.cases.transient.result import Result, Table
from packsorb.cases.transient.solutes import each_solute
from packsorb.homogenization.pieces.trials import Solute

#: Runs the pore-scale model of a case. The name tells one such run from another.
type Resolver = Callable[[Case, str], Result]

# A front is not roughened if it moves by less than this, over c_in, within one deviation.
_SMOOTH = 0.04


@dataclass(frozen=True, eq=False)
class Comparison:
    """Curves are (solutes, times), and over c_in.

    ``steps`` lead from the case's own 1D model to the prediction, each with one more effect.
    ``rings`` is the first solute's outlet in each ring (times, rings) of the ``model``, and
    ``temperatures`` are that model's. ``columns`` and ``entries`` are what heat and an ideal gas
    add to the table and to the summary.
    """

    times: Floats
    steps: dict[str, Floats]
    errors: budget.Budget
    model: Averaged
    rings: Floats
    figures: list[dict[str, Any]]
    solver: Solver
    line: Solved
    temperatures: Temperatures | None = None
    columns: Table = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)

    @property
    def own(self) -> Floats:
        return self.steps["1d"]

    @property
    def prediction(self) -> Floats:
        return self.steps["packing"]

    @property
    def effects(self) -> dict[str, Floats]:
        pairs = pairwise(self.steps.items())
        return {name: after - before for (_, before), (name, after) in pairs}


def compare(
    plan: Plan,
    found: Measurements,
    solutes: list[Solute],
    models: tuple[AveragedModel, AveragedModel],
    solver: Solver,
    resolve: Resolver,
) -> Comparison:
    """``models`` are the case's own 1D model, and the same with the bed's porosity and flow."""
    (own, plain), mean = models, pooled(found.pieces)

    def model_of(piece: Measurement, **options: bool) -> Averaged:
        return axisymmetric(for_column(piece, plan, **options), plan, plain)

    whole = resolve(plan.whole, "resolved") if plan.whole else None
    log.info("Solving the whole column with the measured closures")
    if whole:
        solver = solver.until(whole.time[-1])
    model = model_of(mean)
    base = solver.on_root(model)
    times = whole.time if whole else output_times(base.curves)
    solver = solver.until(times[-1])

    line = model.with_dispersions(model.dispersions)
    lines = {"1d": Averaged.of(own)}
    if own.column.inventory != plain.column.inventory:
        lines["porosity"] = Averaged.of(plain)
    usual = line.with_heat_of(Averaged.of(plain))
    lines |= {"film": usual.with_dispersions(Averaged.of(plain).dispersions), "dispersion": usual}
    lines |= {"conduction": line} if line.column.thermal else {}
    last = list(lines)[-1]
    doubts = {"first": model_of(found.pieces[0], scales=False)}
    doubts |= {
        name: model_of(piece, scales=False)
        for name, piece in (("coarse", found.coarse), ("shrunk", found.shrunk))
        if piece
    }
    if len(found.pieces) > 1:
        doubts |= {f"piece {k}": model_of(p, scales=False) for k, p in enumerate(found.pieces) if k}
    if plan.are_poured:
        doubts |= {"mean": model, "unscaled": model_of(mean, flattens=False, scales=False)}
    jobs = {name: partial(solver.like, base, each) for name, each in doubts.items()}
    jobs |= {name: partial(solver.converged, each) for name, each in lines.items()}
    if not whole and (
        roughness := roughness_of(plan, mean, solutes[: len(base.curves)], base, times)
    ):
        jobs = {"rough": partial(solver.like, base, model.roughened(roughness), 1)} | jobs
    solved = solver.each(jobs)
    curves = {name: each.outlets(times) for name, each in solved.items()}

    steps = {name: curves[name] for name in lines} | {"wall": base.outlets(times)}
    changes = {}
    if whole:
        prediction, figures = _resolved(whole, times), _figures_of(whole)
        changes["mesh"] = prediction - _resolved(_coarser(whole, resolve), times)
    else:
        final = solved.get("rough", base)
        prediction = final.outlets(times)
        figures = [column_figures(each, plan.bed) for each in final.curves]
        changes["mesh"] = curves["first"] - curves["coarse"]
        wall, rough = steps["wall"] - steps[last], prediction - steps["wall"]
        film, heat = (
            steps["film"] - curves.get("porosity", curves["1d"]),
            steps[last] - steps["dispersion"],
        )
        changes["averaging"] = budget.averaging(prediction, wall, film, rough, heat)
        changes["averaging"] *= budget.ARRAY_SAFETY if plan.is_array else 1
        changes["solver"] = np.full_like(prediction, base.error)
    changes["mesh"] *= budget.MESH_SAFETY
    if "shrunk" in curves:
        changes["shrinking"] = curves["shrunk"] - curves["coarse"]
    if others := [curve for name, curve in curves.items() if name.startswith("piece")]:
        share = 0.0 if plan.are_poured else plan.resolved_grains / plan.grains
        changes["scatter"] = budget.scatter([curves["first"], *others], share)
    if plan.are_poured:
        changes["stand_in"] = curves["mean"] - curves["unscaled"]
    errors = budget.Budget.of(prediction, changes)
    first = base.curves[0]
    rings = first.concentration(np.minimum(times, first.history.times[-1]), "rings")
    shown = model, rings / first.inlet_concentration, figures, solver, solved[last]
    added = _conditions(solved.get("rough", base), whole, solved, times)
    steps |= {"packing": prediction}
    return Comparison(times, steps, errors, *shown, first.conditions.temperatures, *added)


def _conditions(
    final: Solved, whole: Result | None, others: dict[str, Solved], times: Floats
) -> tuple[Table, dict[str, Any]]:
    """What heat and gas add to the table and the summary, from any ``whole`` run first."""

    def columns_of(solved: Solved) -> Table:
        first = solved.curves[0]
        return first.conditions.columns(np.minimum(times, first.history.times[-1]))

    columns, entries = columns_of(final), final.curves[0].conditions.summary()
    if whole:
        table = whole.tables["breakthrough"]
        columns = {name: table.get(name, values) for name, values in columns.items()}
        entries = {name: whole.summary.get(name, value) for name, value in entries.items()}
    if "max_temperature" in entries:
        columns["outlet_temperature_1d_K"] = columns_of(others["1d"])["outlet_temperature_K"]
        entries["max_temperature_1d"] = (
            others["1d"].curves[0].conditions.summary()["max_temperature"]
        )
    return columns, entries


def roughness_of(
    plan: Plan, mean: Measurement, solutes: list[Solute], base: Solved, times: Floats
) -> float:
    """Over the bed's length, or zero where it would not show. A regular array has none."""
    if plan.is_array:
        return 0.0
    start, end, *_ = plan.bed.plug()
    length, closures = (end - start) / plan.diameter, for_column(mean, plan).closures
    share = min(c.roughness(s, length) for c, s in zip(closures, solutes, strict=False)) / length
    steepest = np.max(abs(np.diff(base.outlets(times))) / np.diff(times) * times[1:])
    return share if share * steepest > _SMOOTH else 0.0


def _coarser(whole: Result, resolve: Resolver) -> Result:
    run = whole.case.run
    keys = {"run.refinement": max(COARSER * run.refinement, 0.3), "run.end_time": whole.time[-1]}
    case = with_values(whole.case, {k: float(v) for k, v in keys.items()} | {"run.accuracy": None})
    with muted_warnings():  # it is too coarse on purpose
        return resolve(case, "coarser")


def _resolved(result: Result, times: Floats) -> Floats:
    outlets = [each.outlet_flux_mean for each in each_solute(result).values()]
    return PchipInterpolator(result.time, outlets, axis=1)(np.minimum(times, result.time[-1]))


def _figures_of(result: Result) -> list[dict[str, Any]]:
    return [each.summary["column_figures"] for each in each_solute(result).values()]
