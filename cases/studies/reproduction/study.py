"""Every run behind the paper's results, and those that test its conclusion on large N."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mpi4py import MPI

from packsorb.base import Floats
from packsorb.base.progress import Progress
from packsorb.cases.definition import Case, case_value, load_case
from packsorb.cases.studies.refinement import Convergence, refine
from packsorb.cases.studies.reproduction import paper
from packsorb.cases.transient.result import Result
from packsorb.geometry.periodic.cells import lattice_cell
from packsorb.homogenization.closures.cell_accuracy import CellResult, converge_cell

#: Runs a case with the named model.
type Solver = Callable[[Case, str], Result]
type Levels = tuple[float, ...]

# Long enough for the tail of a curve to leave its first moment alone.
_LAYERED = {
    "run.end_time": 14_000,
    "run.output_interval": 50,
    "run.snapshot_times": list(paper.FIELD_TIMES),
}
_CUBIC = {"run.end_time": 8000, "run.output_interval": 25}
_EXACT_1D = {"run.resolution": "fine"}


@dataclass(frozen=True)
class Plan:
    """Layered cases go by their spheres, and cubic ones by their cells across the duct.

    The ``…_levels`` are the refinements from which a case gets its error bars. ``faceted`` is the
    refinement of each flat-faceted mesh whose cells keep their size as the spheres shrink.
    """

    layered: tuple[int, ...]
    layered_levels: Mapping[int, Levels]
    cubic: tuple[int, ...]
    cubic_levels: Mapping[int, Levels]
    faceted: Mapping[int, float]
    faceted_alike: tuple[int, ...]
    time_tolerance: float


FULL = Plan(
    layered=(10, 75, 112, 155),
    layered_levels={10: (1, 1.5, 2.25, 3.4), 155: (0.7, 1, 1.4)},
    cubic=(1, 2, 3, 4, 5, 6, 7, 10),
    cubic_levels={1: (1, 2.25, 3.4, 5), 2: (1, 2.25, 3.4), 3: (1, 1.5, 2.25)},
    faceted={1: 6, 2: 3, 3: 2, 4: 1.5},
    faceted_alike=(1, 2, 3),
    time_tolerance=1e-5,
)
QUICK = Plan(
    layered=(10,),
    layered_levels={10: (0.5, 1, 1.5)},
    cubic=(1, 2),
    cubic_levels={1: (1, 2, 2.8)},
    faceted={1: 2, 2: 1},
    faceted_alike=(1, 2),
    time_tolerance=3e-4,
)


@dataclass(frozen=True, eq=False)
class Study:
    """The runs of a ``Plan``, under its numbers. The 1D models are:

    - ``layered_1d``, at the porosity that the paper states for the layered columns;
    - ``superficial``, with u = u_in/φ;
    - ``darcy``, with u = κ Δp/(φ μ L) from each of our cubic runs;
    - ``printed_darcy``, the same from the paper's own k and its last pressure drop;
    - ``twins``, for each mesh of a cubic array: ``superficial``, but with that mesh's own d and
      grain area.
    """

    cells: dict[str, CellResult]
    layered: dict[int, Result]
    layered_refined: dict[int, Convergence]
    layered_1d: Result
    cubic: dict[int, Result]
    cubic_refined: dict[int, Convergence]
    faceted: dict[int, Result]
    faceted_alike: dict[int, Result]
    superficial: Result
    darcy: dict[int, Result]
    printed_darcy: Result
    twins: dict[tuple[str, float], Result]

    def mesh_bias(self, run: Result) -> Floats:
        """What a cubic run's mesh adds to its outlet curve by misjudging d and the grains' area.

        Every N has as many cells a sphere, so this is the part of the error that stays as N grows.
        """
        return self.twins[_mesh_of(run)].outlet_1d - self.superficial.outlet_1d


def run_study(plan: Plan, solve: Solver, comm: MPI.Intracomm) -> Study:
    """The cheap runs come first, so that a fault shows early."""
    tolerance = {"run.time_tolerance": plan.time_tolerance}

    def pore(case: Case) -> Result:
        return solve(case, "pore")

    def layered(spheres: int) -> Case:
        return load_case(f"layered-{spheres}", _LAYERED | tolerance)

    def cubic(across: int) -> Case:
        return load_case(f"cubic-{12 * across**3}", _CUBIC | tolerance)

    def flat(across: int, refinement: float) -> Result:
        keys = {"run.geometry_order": 1, "run.refinement": refinement, "run.time_tolerance": 3e-4}
        return pore(load_case(cubic(across), keys))

    def line(case: Case, keys: Mapping[str, object]) -> Result:
        return solve(load_case(case, {**_EXACT_1D, **keys}), "1d")

    def darcy(across: int, k: float, pressure_drop: float) -> Result:
        case = cubic(across)
        keys = {
            "averaged.velocity": "darcy",
            "averaged.pressure_drop": pressure_drop,
            "averaged.permeability": float(f"{k * ((case.column.side or 0) / across) ** 2:.7g}"),
        }
        return line(case, keys)

    def refined(case: Case, levels: Levels) -> Convergence:
        return refine(case, pore, levels, tightenings=(1, 3, 10))

    porosities = {"layered": float(paper.LAYERED_POROSITY), "cubic": 0.7}
    cells = {
        name: converge_cell(lattice_cell("sc", porosity), comm)[0]
        for name, porosity in porosities.items()
    }
    costs, spent = _costs(plan), list[float]()
    total = sum(sum(part.values()) for part in costs.values())

    def each[T](part: str, work: Callable[[int], T]) -> dict[int, T]:
        found = {}
        for n, cost in costs[part].items():
            progress.show(
                sum(spent) / total, f"part {len(spent) + 1} of {sum(map(len, costs.values()))}"
            )
            found[n] = work(n)
            spent.append(cost)
        return found

    with Progress("study") as progress:
        layered_runs = each("layered", lambda n: pore(layered(n)))
        layered_refined = each(
            "layered, refined", lambda n: refined(layered(n), plan.layered_levels[n])
        )
        cubic_refined = each("cubic, refined", lambda n: refined(cubic(n), plan.cubic_levels[n]))
        faceted = each("faceted", lambda n: flat(n, plan.faceted[n]))
        faceted_alike = each("faceted alike", lambda n: flat(n, 1))
        cubic_runs = each("cubic", lambda n: pore(cubic(n)))
    finer = [run for found in cubic_refined.values() for run in found.mesh_runs]
    meshes = {_mesh_of(run): run for run in (*finer, *cubic_runs.values())}
    k, last = cells["cubic"].k[0, 0], paper.CUBIC[paper.FINEST]
    return Study(
        cells=cells,
        layered=layered_runs,
        layered_refined=layered_refined,
        layered_1d=line(layered(10), {"averaged.porosity": porosities["layered"]}),
        cubic=cubic_runs,
        cubic_refined=cubic_refined,
        faceted=faceted,
        faceted_alike=faceted_alike,
        superficial=line(cubic(1), {}),
        darcy={n: darcy(n, k, run.summary["pressure_drop"]) for n, run in cubic_runs.items()},
        printed_darcy=darcy(paper.FINEST, float(paper.K), float(last.pressure_drop)),
        twins={mesh: line(cubic(1), _as_meshed(run, solve)) for mesh, run in meshes.items()},
    )


def _costs(plan: Plan) -> dict[str, dict[int, float]]:
    """Roughly, for the progress: the spheres of each run, times the cube of its refinement."""

    def meshes(levels: Levels) -> float:
        return 2 + sum(level**3 for level in levels)  # two more runs tighten the time tolerance

    def cubic(across: int) -> float:
        return 3 * across**3  # its 12 spheres have few cells, and more mirror planes

    return {
        "layered": {n: n for n in plan.layered},
        "layered, refined": {n: n * meshes(found) for n, found in plan.layered_levels.items()},
        "cubic, refined": {n: cubic(n) * meshes(found) for n, found in plan.cubic_levels.items()},
        "faceted": {n: cubic(n) * level**3 / 2 for n, level in plan.faceted.items()},
        "faceted alike": {n: cubic(n) / 2 for n in plan.faceted_alike},
        "cubic": {n: cubic(n) for n in plan.cubic},
    }


def _mesh_of(run: Result) -> tuple[str, float]:
    return run.case.name, run.case.run.refinement


def _as_meshed(run: Result, solve: Solver) -> dict[str, float]:
    """The duct's ends and walls are mirror planes of the array, so its exact d is the cell's."""
    conducting = solve(load_case(run.case, {"averaged.diffusivity_ratio": "bed"}), "1d")
    area = 1 + moment_error(run)
    return {
        "averaged.diffusivity_ratio": conducting.summary["model_1d"]["diffusivity_ratio"],
        "adsorbent.density": case_value(run.case, "adsorbent.density") * area,
    }


def moment_error(run: Result) -> float:
    """How far the first moment of the outlet curve is from its exact value, as a fraction."""
    return run.summary["first_moment"] / run.summary["first_moment_exact"] - 1
