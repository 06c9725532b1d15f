"""Refine a case in time and in space, one at a time, and put error bars on its results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain, pairwise
from operator import attrgetter
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from packsorb.base import Floats, InputError, log
from packsorb.base.progress import Progress
from packsorb.cases.definition import Case, load_case
from packsorb.cases.models.registry import model_of
from packsorb.cases.studies.extrapolation import (
    Shift,
    Trend,
    extrapolate,
    largest,
    without_shrinking,
)
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute, named
from packsorb.cases.transient.spatial_run import time_tolerance

_TIGHTENINGS = (1, 10, 100)
_STEP, _FINEST = 1.5, 16.0  # of run.refinement
# Cells in a boundary layer multiply with an area, not a volume. After a smaller step there would be
# too few more of them to tell refining from remeshing.
_STEP_WITH_LAYER = 2.0
_FEWEST_LEVELS = 3
# Below this many cells a mesh is cheap and owes much to chance, so the default goes further.
_SMALL_MESH = 10_000
_DISTINCT = 1.25  # the least growth in cells that counts as another mesh
_SOLVER_NOISE = 1e-7  # relative
_CHANCE = 0.5
_WORST_ORDER_IN_TIME = 3  # the steps are mostly of order 4 and 5


type Solve = Callable[[Case], Result]
type Quantity = Callable[[Result], ArrayLike | None]


@dataclass(frozen=True, eq=False)
class ExtrapolatedValue:
    """The best ``value`` of a number or a curve, and the half-width of its bar, ``error``.

    ``as_run`` is what the case gives with its own settings. ``shrinking`` is what either would gain
    if the grains touched, where they were shrunk for the mesh.
    """

    value: Floats
    error: float
    as_run: Floats
    mesh: Trend = field(repr=False)
    time: Trend = field(repr=False)
    shrinking: Shift | None = None

    @property
    def as_run_error(self) -> float:
        """The error bar for ``as_run``: its distance from ``value``, plus ``error``."""
        return largest(self.as_run - self.value) + self.error

    @property
    def asymptotic(self) -> bool:
        """Whether the sequences in the mesh and in time both are."""
        return self.mesh.asymptotic and self.time.asymptotic


@dataclass(frozen=True, eq=False)
class Convergence:
    """``time_runs`` are on the case's own mesh, and ``mesh_runs`` at their tightest tolerance.

    Both go from coarse to fine, and all have their curves at the same ``time``. ``shrink_runs``
    are at the case's own refinement, with its grains shrunk one, two and three times as much.
    """

    case: Case = field(repr=False)
    time_runs: tuple[Result, ...] = field(repr=False)
    mesh_runs: tuple[Result, ...] = field(repr=False)
    folder: Path | None = None
    shrink_runs: tuple[Result, ...] = field(default=(), repr=False)

    @property
    def time(self) -> Floats:
        """The times of the curves, in seconds."""
        return self.time_runs[0].time

    @cached_property
    def estimates(self) -> dict[str, ExtrapolatedValue]:
        """By name. A solute's are under NAME_SOLUTE, and the first one's also without that."""
        each = self._of_solutes
        found = {"pressure_drop": self._pressure_drop()} | next(iter(each.values()))
        if self.time_runs[0].summary["bed"].get("pressure_gradient_error"):
            gradients = [[run.summary["bed"]["pressure_gradient"] for run in r] for r in self._runs]
            found["pressure_gradient"] = self._estimate(*gradients, is_resistance=True)
        return found | {named(key, name): own[key] for name, own in each.items() for key in own}

    @cached_property
    def _of_solutes(self) -> dict[str, dict[str, ExtrapolatedValue]]:
        return {name: self._of_solute(name) for name in each_solute(self.time_runs[0])}

    def _of_solute(self, name: str) -> dict[str, ExtrapolatedValue]:
        """A breakthrough time is left out unless every run reaches it."""
        runs = [[each_solute(run)[name] for run in sequence] for sequence in self._runs]
        quantities: dict[str, Quantity] = {
            key: attrgetter(key) for key in ("outlet_flux_mean", "outlet_area_mean")
        }
        for level in runs[0][0].summary["breakthrough_times"]:
            if all(_breakthrough(level, run) is not None for run in chain(*runs)):
                quantities[f"breakthrough_{level}"] = partial(_breakthrough, level)
        quantities["mean_loading"] = attrgetter("mean_loading")
        return {
            key: self._estimate(*(np.array([*map(take, sequence)]) for sequence in runs))
            for key, take in quantities.items()
        }

    def estimate(self, quantity: Quantity) -> ExtrapolatedValue:
        """The same for any number or array that ``quantity`` takes from a run's result."""
        values = [np.array([quantity(run) for run in runs], dtype=float) for runs in self._runs]
        if not all(np.isfinite(part).all() for part in values):
            raise InputError("The quantity must be finite in every run.")
        return self._estimate(*values)

    @property
    def rim_pressure(self) -> float:
        """By how much the mean inlet pressure rises, in Pa, when cells shrink by a factor e.

        Where the plug meets the wall, Taylor's corner flow has p = π μ u/((π²/4 − 1) s) on the
        inlet, at a distance s. A mesh cuts that off at its own size, so the mean has no limit.
        """
        summary = self.time_runs[0].summary
        if not model_of(self.time_runs[0]).resolves_grains:
            return 0.0
        perimeter_over_area = 2 / summary["column"]["half_width"]
        strength = math.pi / (math.pi**2 / 4 - 1) * self.case.fluid.viscosity
        return strength * summary["inlet_velocity"] * perimeter_over_area

    @property
    def _runs(self) -> tuple[tuple[Result, ...], ...]:
        return self.time_runs, self.mesh_runs, self.shrink_runs

    def _pressure_drop(self) -> ExtrapolatedValue:
        """With the rim resolved as on the finest mesh, give or take a factor e."""
        in_time, in_space, shrunk = (
            [run.summary["pressure_drop"] for run in r] for r in self._runs
        )
        levels = np.array([run.case.run.refinement for run in self.mesh_runs])
        rise = self.rim_pressure * np.log(levels[-1] / levels)
        drops = in_time, in_space + rise, shrunk
        return self._estimate(*drops, floor=self.rim_pressure, is_resistance=True)

    def _estimate(
        self, *sequences: ArrayLike, floor: float = 0.0, is_resistance: bool = False
    ) -> ExtrapolatedValue:
        """From the values in the time runs, the mesh runs and the shrink runs."""
        in_time, in_space, shrunk = sequences
        noise = _SOLVER_NOISE * largest(in_time)
        steps = [1 / run.summary["time_steps"] for run in self.time_runs]
        time = extrapolate(steps, in_time, noise, _WORST_ORDER_IN_TIME)
        sizes = [run.summary["cells"] ** (-1 / 3) for run in self.mesh_runs]
        mesh = extrapolate(sizes, in_space, noise + time.error)
        value = mesh.limit + (time.limit - time.values[-1])
        error = mesh.error + time.error + floor + noise
        shrinking = None
        if self.shrink_runs:  # their meshes have much the same error, of which some is chance
            chance = _CHANCE * largest(time.values[-1] - mesh.limit)
            shrinking = without_shrinking(shrunk, chance, is_resistance)
        return ExtrapolatedValue(value, error, time.values[0], mesh, time, shrinking)


def solute_estimates(study: Convergence) -> dict[str, dict[str, ExtrapolatedValue]]:
    """All but the pressure drop, by solute. A lone solute's name is ""."""
    return study._of_solutes


def _breakthrough(level: str, run: Result) -> float | None:
    return run.summary["breakthrough_times"][level]


def can_nest(case: Case) -> bool:
    """Is there room to cut the edges of the case's own mesh into two and into three?"""
    return _FEWEST_LEVELS * case.run.refinement <= _FINEST


def planned_cases(
    case: Case, refinements: Sequence[float] | None, layer: bool = False
) -> list[Case]:
    """The meshes that are sure to be needed. Whatever cannot be refined is refused here.

    With run.base_refinement they are nested.
    """
    if time_tolerance(case) < 1e-9:
        raise InputError("run.time_tolerance must be at least 1e-9, to leave room to tighten it.")
    if refinements is None and case.packing.kind == "mesh":  # its edges are cut into whole parts
        first = math.ceil(case.run.refinement)
        refinements = range(first, first + _FEWEST_LEVELS)
    if refinements is None:
        refinements = [case.run.refinement]
        while len(refinements) < _FEWEST_LEVELS:
            refinements = [*refinements, _above(refinements[-1], case, layer)]
        if refinements[-1] > _FINEST:
            raise InputError(
                f"run.refinement = {case.run.refinement:g} leaves no room for two finer meshes. "
                f"Give --refinements, none above {_FINEST:g}."
            )
    cases = [load_case(case, {"run.refinement": level}) for level in refinements]
    cases.sort(key=lambda case: case.run.refinement)
    levels = [case.run.refinement for case in cases]
    if len(levels) < _FEWEST_LEVELS or any(b < 1.1 * a for a, b in pairwise(levels)):
        raise InputError(
            "An order needs at least three refinements, each 10% or more above the last, "
            "such as 1,1.5,2.25."
        )
    return cases


def refine(
    case: Case,
    solve: Solve,
    refinements: Sequence[float] | None = None,
    tightenings: Sequence[float] = _TIGHTENINGS,
    layer: bool = False,
) -> Convergence:
    """Run the case with its time tolerance over each of ``tightenings``, then on each mesh.

    ``layer`` says whether the meshes have thin cells on the solid.
    """
    levels = [planned.run.refinement for planned in planned_cases(case, refinements, layer)]
    own, runs = case.run.refinement, list[Result]()

    def cost(level: float, tightening: float) -> float:
        return (level / own) ** (
            2.5 if layer and not case.run.base_refinement else 3
        ) * tightening**0.2

    def total_cost() -> float:
        foreseen = list(levels)
        while not refinements and runs[0].summary["cells"] * cost(foreseen[-1], 1) < _SMALL_MESH:
            foreseen.append(_above(foreseen[-1], case, layer))
        meshes = [cost(level, tightenings[-1]) for level in foreseen if own != level <= _FINEST]
        return sum(meshes) + sum(cost(own, factor) for factor in tightenings)

    def counted(case: Case) -> Result:
        runs.append(solve(case))
        first = runs[0].summary["time_tolerance"]
        spent = sum(cost(r.case.run.refinement, first / r.summary["time_tolerance"]) for r in runs)
        progress.show(min(spent / total_cost(), 0.99), f"run {len(runs) + 1}")
        return runs[-1]

    with Progress("refinement") as progress:
        progress.show(0, "run 1")
        return _refine(case, counted, list(levels), not refinements, tightenings, layer)


def _refine(
    case: Case,
    solve: Solve,
    levels: list[float],
    may_go_further: bool,
    tightenings: Sequence[float],
    layer: bool,
) -> Convergence:
    time_runs = [solve(case)]
    times = time_runs[0].time
    if len(times) < 2:
        raise InputError("run.output_interval is longer than the run, so there is no curve.")
    is_even = np.allclose(np.diff(times), times[1], atol=0)
    interval = times[1] if is_even else np.diff(times).max()
    same_times = {
        "run.end_time": case.run.end_time or float(times[-1]),
        "run.output_interval": case.run.output_interval or float(interval),
    }
    if not is_even:  # each run would add rows of its own
        time_runs = [solve(load_case(case, same_times))]
    for factor in tightenings[1:]:
        tolerance = float(f"{time_runs[0].summary['time_tolerance'] / factor:.6g}")
        tight = load_case(case, same_times | {"run.time_tolerance": tolerance})
        time_runs.append(solve(tight))
    if any(a.summary["time_steps"] >= b.summary["time_steps"] for a, b in pairwise(time_runs)):
        raise InputError(
            "Tighter time tolerances took no more steps, so they show no trend. "
            "Start from a smaller run.time_tolerance, or run for longer."
        )

    mesh_runs: list[Result] = []
    while levels:
        level = levels.pop(0)
        run = time_runs[-1]
        if level != case.run.refinement:
            run = solve(load_case(tight, {"run.refinement": level}))
        if mesh_runs and run.summary["cells"] < _DISTINCT * mesh_runs[-1].summary["cells"]:
            log.info("run.refinement = %g gives much the same mesh, and is left out", level)
        else:
            mesh_runs.append(run)
        is_enough = len(mesh_runs) >= _FEWEST_LEVELS and run.summary["cells"] >= _SMALL_MESH
        if may_go_further and not (levels or is_enough) and _above(level, case, layer) <= _FINEST:
            levels.append(_above(level, case, layer))
    if len(mesh_runs) < _FEWEST_LEVELS:
        raise InputError(
            "These refinements give fewer than three different meshes. Spread them further apart."
        )
    return Convergence(case, tuple(time_runs), tuple(mesh_runs))


def _above(level: float, case: Case, layer: bool) -> float:
    if base := case.run.base_refinement:
        return round(level + base, 9)
    return level * (_STEP_WITH_LAYER if layer else _STEP)
