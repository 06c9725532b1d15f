"""Run a 3D model: mesh it, solve its flow, integrate its transport and read off its profiles."""

import math
from abc import abstractmethod
from contextlib import nullcontext
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, log, on_root
from packsorb.base.memory import reusing_memory
from packsorb.base.progress import Stopwatch
from packsorb.cases.definition import Case, with_values
from packsorb.cases.setup.check_limits import SMOOTHING_EFFECT
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.transport_progress import transport_progress
from packsorb.cases.transient.breakthrough import curves_of, line_points, section_places
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.fields import field_grids
from packsorb.cases.transient.model import Model, RunContext, Solution
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.result import Table
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.fem import probes
from packsorb.solvers.fem.domain import Domain, distribute
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.integration import IntegrationState, integrate
from packsorb.solvers.stepping.operation import Operation

TIME_TOLERANCE = {"coarse": 2e-4, "standard": 5e-5, "fine": 1e-5}
_RINGS_A_DIAMETER, _FEWEST_RINGS, _MOST_RINGS = 12, 20, 200


def time_tolerance(case: Case, cell_peclet: float = 0.0) -> float:
    """By default it is looser where advection outruns the mesh, whose error then dominates."""
    looser = float(np.clip(cell_peclet / 4, 1, 8))
    return case.run.time_tolerance or looser * TIME_TOLERANCE[case.run.resolution]


class SpatialModel(Model):
    """A model in 3D. A subclass says how it is meshed and which problem the mesh gives."""

    has_fields = True

    @abstractmethod
    def check_memory(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> None:
        """Refuse, before meshing, a run that cannot fit."""

    @abstractmethod
    def mesh(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> Slabs: ...

    @abstractmethod
    def build(self, case: Case, bed: Bed, domain: Domain, watch: Stopwatch) -> SpatialProblem: ...

    def solve(self, case: Case, bed: Bed, context: RunContext) -> Solution:
        with context.watch.stage("mesh"):
            domain = self._domain(case, bed, context.comm, context.checkpoints)
        solution = self._solve_on(domain, case, bed, context)
        free_dropped(domain.comm, cycles=True)
        return solution

    def _solve_on(self, domain: Domain, case: Case, bed: Bed, context: RunContext) -> Solution:
        watch, sink = context.watch, context.sink
        if sink:
            sink[0](domain.cell_count * domain.copies)
        if (saved := context.checkpoints) and on_root(context.comm, saved.predates_inertia):
            case = with_values(case, {"run.inertia": "none"})
        problem = self.build(case, bed, domain, watch)
        free_dropped(domain.comm)
        if case.run.smoothing == "none":
            problem = replace(problem, system=problem.system.without_smoothing())
        operation = operation_of(case, problem.inventory, problem.grain)
        with watch.stage("transport"):
            run = _integrate(case, bed, problem, operation, context.checkpoints)
            effect = _smoothing_effect(case, problem, operation, run.history)
        history, adsorbent = run.history, problem.system.inventory().adsorbent
        problem.system.destroy()
        states = dict(zip(operation.snapshot_times, run.snapshots, strict=False))
        states = states or {history.times[-1]: run.stepper.states[0]}
        with watch.stage("output"):
            span = bed.plug()[:2] if self.resolves_grains else (0.0, bed.column.length)
            tables = _radial_profile(bed, problem, span)
            if sink:
                sink[1](field_grids(problem, bed, states, [solute.name for solute in case.solutes]))
        entries = problem.summary_entries | {
            "cells": domain.cell_count,
            "symmetry_copies": domain.copies,
            "snapshot_times": list(states),
            "time_tolerance": time_tolerance(case, problem.system.peclet),
            "smoothing_effect": effect,
            "linear_solves": run.solves,
            "factorisations": run.factorisations,
        }
        curves = curves_of(case, history, operation, problem.grain, problem.inventory, adsorbent)
        return Solution(curves, entries, tables)

    def _domain(
        self, case: Case, bed: Bed, comm: MPI.Intracomm, checkpoints: Checkpoints | None
    ) -> Domain:
        slabs = checkpoints.stored_mesh(case, self.name, bed, comm) if checkpoints else None
        if slabs is None:
            self.check_memory(case, bed, comm)
            slabs = self.mesh(case, bed, comm)
            if checkpoints:
                checkpoints.begin(case, self.name, bed, slabs)
        return distribute(slabs, comm)


def _integrate(
    case: Case,
    bed: Bed,
    problem: SpatialProblem,
    operation: Operation,
    checkpoints: Checkpoints | None,
) -> IntegrationState:
    log.info("Solving the transport")
    domain, space = problem.domain, problem.space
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
        return integrate(
            problem.system, problem.uptake, operation, tolerance, readers, resume, after_step
        )


def _smoothing_effect(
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


def _radial_profile(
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
