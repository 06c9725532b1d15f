"""Run a 3D model: mesh it, solve it, estimate its error, and refine it if that is too large."""

from abc import abstractmethod
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats, log, on_root
from packsorb.base.progress import Stopwatch
from packsorb.cases.definition import Case, with_values
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.resources import MemoryShortError
from packsorb.cases.transient.accuracy import LEAST_GAIN, MOST_ROUNDS, Effort, Errors
from packsorb.cases.transient.breakthrough import (
    Curves,
    curves_of,
    output_times,
)
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.fields import field_grids
from packsorb.cases.transient.model import Model, RunContext, Solution
from packsorb.cases.transient.outlet_error import compared_bands, completed, followed_bands
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.spatial_run import (
    integrate_problem,
    radial_profile,
    smoothing_effect,
    time_tolerance,
)
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.fem.domain import Domain, distribute
from packsorb.solvers.stepping.integration import IntegrationState, integrate

_LOOSER, _LOOSEST = 6, 0.01  # the time tolerance of the coarser run


@dataclass(frozen=True, eq=False)
class _Round:
    """A solution on one mesh. Its ``case`` has the round's keys."""

    case: Case
    problem: SpatialProblem
    run: IntegrationState
    curves: list[Curves]
    bands: Floats | None
    in_grains: float  # the most of them that arises there
    smoothing_effect: float | None

    def errors(self) -> Errors | None:
        if self.bands is None:
            return None
        times, inventory = output_times(self.curves), self.problem.inventory
        starts = np.array([start for start, _ in self.curves[0].operation.feed])
        ages = times - starts[np.searchsorted(starts, times, "right") - 1]
        is_early = (ages > 0) & (ages < 2 * inventory.volume / inventory.flow_rate)
        return Errors(self.bands.max(), self.in_grains, self.bands[:, is_early].max(initial=0))

    @property
    def tolerance(self) -> float:
        return time_tolerance(self.case, self.problem.system.peclet)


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

    def finer_mesh(self, case: Case, bed: Bed, effort: Effort, comm: MPI.Intracomm) -> Slabs:
        """That of a later round. One that cannot fit is refused."""
        self.check_memory(effort.for_meshing(case), bed, comm)
        return self.mesh(effort.for_meshing(case), bed, comm)

    def order(self, bed: Bed) -> float:
        """The power of run.refinement as which the estimated error falls."""
        return 3.0

    def grain_bands(
        self,
        case: Case,
        bed: Bed,
        like: Curves,
        times: Floats,
        tolerance: float,
        comm: MPI.Intracomm,
    ) -> Floats | float:
        """The part of the outlet's error that the problem's ``defects`` do not show."""
        return 0.0

    def solve(self, case: Case, bed: Bed, context: RunContext) -> Solution:
        comm, watch, saved = context.comm, context.watch, context.checkpoints
        with watch.stage("mesh"):
            slabs, effort = self._first_mesh(case, bed, comm, saved)
        while True:
            with watch.stage("mesh"):
                domain = distribute(slabs, comm)
            done = self._round(effort.for_solving(case), bed, domain, context)
            with watch.stage("mesh"):
                following = self._next(case, bed, done, effort)
            if following is None:
                break
            slabs, effort = following
            del done, domain
            free_dropped(comm, cycles=True)
            if saved:
                saved.begin(case, self.name, bed, slabs, effort)
        solution = self._solution(done, bed, context, effort)
        del done
        free_dropped(domain.comm, cycles=True)
        return solution

    def _first_mesh(
        self, case: Case, bed: Bed, comm: MPI.Intracomm, checkpoints: Checkpoints | None
    ) -> tuple[Slabs, Effort]:
        if checkpoints and (slabs := checkpoints.stored_mesh(case, self.name, bed, comm)):
            return slabs, on_root(comm, checkpoints.stored_effort)
        self.check_memory(case, bed, comm)
        slabs = self.mesh(case, bed, comm)
        if checkpoints:
            checkpoints.begin(case, self.name, bed, slabs)
        return slabs, Effort()

    def _round(self, case: Case, bed: Bed, domain: Domain, context: RunContext) -> _Round:
        watch, sink = context.watch, context.sink
        if sink:
            sink[0](domain.cell_count * domain.copies)
        if (saved := context.checkpoints) and on_root(context.comm, saved.predates_inertia):
            case = with_values(case, {"run.inertia": "none"})
        problem = self._problem(case, bed, domain, watch)
        operation = operation_of(case, problem.inventory, problem.grain)
        with watch.stage("transport"):
            run = integrate_problem(case, bed, problem, operation, context)
            effect = smoothing_effect(case, problem, operation, run.history)
        watch.move(run.error_seconds, "transport", "estimate")
        meshed, exact = problem.system.inventory(), problem.inventory
        problem.system.destroy()
        curves = curves_of(case, run.history, operation, problem.grain, exact, meshed.adsorbent)
        tolerance = time_tolerance(case, problem.system.peclet)
        with watch.stage("estimate"):
            bands, in_grains = self._bands(case, bed, problem, run, curves, tolerance)
            if bands is not None:
                lacking = meshed.adsorbent / exact.adsorbent - 1
                bands = completed(bands, curves, tolerance, lacking)
        problem = replace(problem, defects=None)
        return _Round(case, problem, run, curves, bands, in_grains, effect)

    def _bands(
        self,
        case: Case,
        bed: Bed,
        problem: SpatialProblem,
        run: IntegrationState,
        curves: list[Curves],
        tolerance: float,
    ) -> tuple[Floats | None, float]:
        """None if they cannot be had, and the most of them that arises in the grains."""
        times, comm = output_times(curves), problem.domain.comm
        try:
            if not problem.defects:
                coarser = self._coarser_run(case, bed, curves[0], tolerance, comm)
                return compared_bands(curves, coarser, times), 0.0
            if run.error:
                in_grains = self.grain_bands(case, bed, curves[0], times, tolerance, comm)
                followed = followed_bands(run.error, problem.system.peclet, curves, times)
                return followed + in_grains, float(np.max(in_grains))
        except ComputationError as error:
            log.debug("The error could not be estimated: %s", error)
        return None, 0.0

    def _problem(self, case: Case, bed: Bed, domain: Domain, watch: Stopwatch) -> SpatialProblem:
        problem = self.build(case, bed, domain, watch)
        free_dropped(domain.comm)
        if case.run.smoothing == "none":
            return replace(problem, system=problem.system.without_smoothing())
        return problem

    def _coarser_run(
        self, case: Case, bed: Bed, like: Curves, tolerance: float, comm: MPI.Intracomm
    ) -> list[Curves]:
        """Half as fine in space, with longer steps, and to the same end."""
        log.info("Solving again on a coarser mesh, to estimate the error")
        case = with_values(case, {"run.refinement": case.run.refinement / 2})
        problem = self._problem(
            case, bed, distribute(self.mesh(case, bed, comm), comm), Stopwatch()
        )
        operation = replace(like.operation, end_time=like.history.times[-1], snapshot_times=())
        system, tolerance = problem.system, min(_LOOSER * tolerance, _LOOSEST)
        history = integrate(system, problem.uptake, operation, tolerance, {}).history
        system.destroy()
        return curves_of(case, history, operation, problem.grain, problem.inventory, like.adsorbent)

    def _next(
        self, case: Case, bed: Bed, done: _Round, effort: Effort
    ) -> tuple[Slabs, Effort] | None:
        """What the next round starts from, if there is to be one."""
        errors, accuracy, comm = done.errors(), case.run.accuracy, done.problem.domain.comm
        if not accuracy or errors is None or errors.whole <= accuracy:
            return None
        error, gains = errors.whole, errors.gains(accuracy)
        effort = replace(effort, time_tolerance=effort.tighter(done.tolerance, errors, accuracy))
        cause = f"a run stops at {MOST_ROUNDS} meshes"
        log.info("The estimated error is %.2g, above run.accuracy", error)
        while effort.round < MOST_ROUNDS and max(gains) >= LEAST_GAIN:
            following = effort.raised(case, gains, self.order(bed), self.resolves_grains)
            try:
                return self.finer_mesh(case, bed, following, comm), following
            except MemoryShortError:
                gains, cause = (gains[0] ** 0.7, gains[1] ** 0.7), "memory holds no finer mesh"
        log.warning(
            f"run.accuracy = {accuracy:g} is not met, as {cause}. The result is that of the "
            f"finest, whose outlet curve has an estimated error of {error:.2g}."
        )
        return None

    def _solution(self, done: _Round, bed: Bed, context: RunContext, effort: Effort) -> Solution:
        case, problem, run = done.case, done.problem, done.run
        states = dict(zip(done.curves[0].operation.snapshot_times, run.snapshots, strict=False))
        states = states or {run.history.times[-1]: run.stepper.states[0]}
        with context.watch.stage("output"):
            span = bed.plug()[:2] if self.resolves_grains else (0.0, bed.column.length)
            tables = radial_profile(bed, problem, span)
            if sink := context.sink:
                sink[1](field_grids(problem, bed, states, [solute.name for solute in case.solutes]))
        entries = problem.summary_entries | {
            "cells": problem.domain.cell_count,
            "symmetry_copies": problem.domain.copies,
            "snapshot_times": list(states),
            "time_tolerance": done.tolerance,
            "smoothing_effect": done.smoothing_effect,
            "linear_solves": run.solves,
            "factorisations": run.factorisations,
            "rounds": effort.round,
            "refinement": effort.mesh or case.run.refinement,
        }
        error = None if done.bands is None else float(done.bands.max())
        return Solution(done.curves, entries, tables, error, done.bands)
