"""Integrate the transport of a 3D problem, and read off its profiles."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from packsorb.base import ComputationError, log
from packsorb.base.memory import reusing_memory
from packsorb.cases.definition import Case
from packsorb.cases.setup.check_limits import SMOOTHING_EFFECT
from packsorb.cases.setup.transport_progress import transport_progress
from packsorb.cases.transient.accuracy import IN_TIME
from packsorb.cases.transient.breakthrough import (
    line_points,
    section_places,
)
from packsorb.cases.transient.model import RunContext
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.result import Table
from packsorb.geometry.beds.bed import Bed
from packsorb.solvers.fem import probes
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.integration import IntegrationState, integrate
from packsorb.solvers.stepping.operation import Operation

TIME_TOLERANCE = {"coarse": 2e-4, "standard": 5e-5, "fine": 1e-5}
_RINGS_A_DIAMETER, _FEWEST_RINGS, _MOST_RINGS = 12, 20, 200


def time_tolerance(case: Case, cell_peclet: float = 0.0) -> float:
    """By default it is looser where advection outruns the mesh, whose error then dominates."""
    looser = float(np.clip(cell_peclet / 4, 1, 8))
    tolerance = case.run.time_tolerance or looser * TIME_TOLERANCE[case.run.resolution]
    return min(tolerance, IN_TIME * (case.run.accuracy or math.inf))


def integrate_problem(
    case: Case,
    bed: Bed,
    problem: SpatialProblem,
    operation: Operation,
    context: RunContext,
) -> IntegrationState:
    log.info("Solving the transport")
    domain, space, checkpoints = problem.domain, problem.space, context.checkpoints
    schedule = context.schedule if context.schedule and context.schedule.times else None
    readers = {
        "outlet_area_mean": probes.outlet_mean(domain, space),
        "sections": probes.section_means(domain, space, section_places(bed.column)),
        "line": probes.point_values(domain, space, line_points(bed.column)),
    }
    watched = operation, problem.uptake, problem.inventory, case.fluid.inlet_concentration

    def after_step(run: IntegrationState) -> None:
        show(run)
        save(run)

    tolerance = time_tolerance(case, problem.system.peclet)
    resume = checkpoints.load(problem) if checkpoints else None
    with (
        checkpoints.saving(problem) if checkpoints else nullcontext(lambda _: None) as save,
        transport_progress(*watched) as show,
        reusing_memory(),
    ):
        run = integrate(
            problem.system,
            problem.uptake,
            operation,
            tolerance,
            readers,
            resume,
            after_step,
            defects=problem.defects,
            schedule=schedule,
        )
    if context.schedule and not schedule:
        context.schedule.record(run.history)
    return run


def smoothing_effect(
    case: Case, problem: SpatialProblem, operation: Operation, history: History
) -> float | None:
    """By how much smoothing changed the outlet curve, over c_in."""
    levels = [each.fluid.inlet_concentration for each in case.by_solute]
    full, end = problem.inventory.flow_rate * np.array(levels), history.times[-1]
    if problem.system.limiter:
        if not history.has("unlimited_outlet_flux"):  # as after an older checkpoint
            return None
        change = history.series("outlet_flux") - history.series("unlimited_outlet_flux")
        return float(abs(change[:, : len(full)] / full).max())
    moved = history.running_sum("diffused")
    # The solute that was moved can be missing from one row at the most, and appear in another.
    bound = (
        math.inf
        if moved is None
        else max(moved[-1, : len(full)] / full) / min(operation.interval, end)
    )
    if bound < SMOOTHING_EFFECT:
        return float(bound)
    log.info("Solving the transport again without smoothing, to measure its effect")
    system = problem.system.without_smoothing()
    again = replace(operation, end_time=end, snapshot_times=())
    tolerance, feed = time_tolerance(case, system.peclet), case.fluid.inlet_concentration
    try:
        with transport_progress(again, problem.uptake, problem.inventory, feed) as show:
            plain = integrate(system, problem.uptake, again, tolerance, {}, after_step=show)
    except ComputationError:
        return None
    times = np.append(np.arange(0, end, operation.interval), end)
    change = history.at(times, "outlet_flux") - plain.history.at(times, "outlet_flux")
    return float(abs(change[:, : len(full)] / full).max())


def radial_profile(
    bed: Bed, problem: SpatialProblem, span: tuple[float, float]
) -> dict[str, Table]:
    column = bed.column
    rings = max(round(_RINGS_A_DIAMETER * column.half_width / bed.particle_diameter), _FEWEST_RINGS)
    edges = np.linspace(0, column.half_width, min(rings, _MOST_RINGS) + 1)
    distances = (edges[1:] + edges[:-1]) / 2
    if (porosity := problem.porosity(distances)) is None:
        return {}
    speeds = probes.axial_velocity_profile(problem.domain, problem.velocity, column, span, edges)
    profile = {
        "wall_distance_m": distances,
        "porosity": porosity,
        "interstitial_velocity_m_per_s": problem.velocity_unit * speeds,
    }
    return {"radial_profile": profile}
