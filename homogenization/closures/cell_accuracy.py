"""A cell's tensors with error estimates, on meshes that are refined until those are small.

Each problem is solved at two degrees on the same mesh. The estimate is the error of the lower
degree, or a share of it, and so several times that of the result: the change in the tensor or,
since errors can cancel in that, the change in the field in the norm ∫ |∇·|², whichever is larger.
"""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from packsorb.base import ComputationError, Floats, InputError, log, on_root
from packsorb.base.memory import BYTES_A_RANK, available_memory, more_memory
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.geometry.periodic.cells import PeriodicCell
from packsorb.geometry.periodic.shells import Spacing, mesh_cell
from packsorb.homogenization.closures.cell_problems import CellFlow, CellProblems, Closure
from packsorb.solvers.fem.steady_flow import NoSteadyFlowError

HIGHEST_PECLET, HIGHEST_REYNOLDS = 10_000, 1000

#: The relative estimates at which refinement stops, at the standard resolution.
_TOLERANCES = {"k": 2e-3, "d": 2e-4, "dispersion": 2e-2, "apparent_k": 5e-3}
_USELESS = 0.25
_COARSEST_BOX = Spacing(along=0.9, across=0.9, contact=2.3)
_COARSEST_LATTICE = Spacing(along=0.6, across=0.4, contact=2.3)
_REFINEMENT = 1.5
_BYTES_PER_CELL = {3: 60_000, 4: 150_000}  # by degree


@dataclass(frozen=True)
class _Effort:
    """A factor on the tolerances, and the most cells for refining further and for degree 4."""

    slack: float
    refine_up_to: int
    quartic_up_to: int


_EFFORTS = {
    "coarse": _Effort(10, 0, 2_000),
    "standard": _Effort(1, 4_000, 40_000),
    "fine": _Effort(0.1, 16_000, 200_000),
}


@dataclass(frozen=True, eq=False)
class CellResult:
    """The tensors (3, 3) of a periodic cell, each with an estimate of its entries' errors.

    The permeability is ``k`` times the square of the unit of length: the side of a lattice's
    cubic cell, or the unit of a box's coordinates. ``d`` and ``dispersion`` are over the
    molecular diffusivity. The latter is for a mean flow along x, at ``peclet``.
    ``apparent_k`` is the permeability along x at ``reynolds``, and the dispersion is then that of
    the same flow.

    All of it holds for the spheres as solved, whose radii are ``shrink`` times the given ones.
    ``porosity`` is exact, and ``porosity_error`` is how far the mesh departs from it.
    """

    k: Floats
    k_error: Floats
    d: Floats
    d_error: Floats
    dispersion: Floats | None
    dispersion_error: Floats | None
    peclet: float | None
    porosity: float
    porosity_error: float
    porosity_before_shrinking: float
    shrink: float
    lattice: str | None
    period: Floats
    particles: int
    particle_diameter: float
    cells: int
    degree: int
    reynolds: float | None = None
    apparent_k: float | None = None
    apparent_k_error: float | None = None


@dataclass(frozen=True, eq=False)
class CellSolution:
    """The fields at one degree, in particle diameters, for the axes that symmetry leaves."""

    problems: CellProblems
    flow: CellFlow
    diffusion: Closure
    advection: Closure | None
    inertial: CellFlow | None = None


def converge_cell(
    cell: PeriodicCell,
    comm: MPI.Intracomm,
    peclet: float | None = None,
    resolution: str = "standard",
    use_mirrors: bool = True,
    advises: bool = True,
    reynolds: float | None = None,
) -> tuple[CellResult, CellSolution]:
    """Solve the cell problems, and the closure for dispersion if ``peclet`` is given.

    A caller whose user cannot choose the cell or the resolution ``advises`` in its own words.
    """
    if resolution not in _EFFORTS:
        raise InputError(
            f"The resolution must be one of {', '.join(_EFFORTS)}, not {resolution!r}."
        )
    if not (peclet is None or (isinstance(peclet, Real) and 0 <= float(peclet) <= HIGHEST_PECLET)):
        raise InputError(f"The Péclet number must be from 0 to {HIGHEST_PECLET:,}, not {peclet}.")
    if not (
        reynolds is None
        or (isinstance(reynolds, Real) and 0 <= float(reynolds) <= HIGHEST_REYNOLDS)
    ):
        raise InputError(
            f"The Reynolds number must be from 0 to {HIGHEST_REYNOLDS:,}, not {reynolds}."
        )
    effort = _EFFORTS[resolution]
    spacing = _COARSEST_LATTICE if cell.lattice else _COARSEST_BOX
    mirrors: tuple[int, ...] = ()
    if cell.lattice and use_mirrors:  # advection tells upstream from downstream
        mirrors = (0, 1, 2) if peclet is None and not reynolds else (1, 2)
    most_cells = {degree: cells_that_fit(degree, comm) for degree in _BYTES_PER_CELL}
    lighter = "" if cell.lattice else "a box with fewer spheres or less empty space, or "
    while True:
        try:
            meshed = on_root(comm, partial(mesh_cell, cell, spacing, mirrors, most_cells[3]))
        except InputError as error:
            advice = f" Try {lighter * bool(most_cells[3])}{more_memory(comm)}."
            raise InputError(f"{error}{advice * advises}") from None
        problems = CellProblems(meshed, comm)
        cells = problems.domain.cell_count
        degree = 4 if cells <= min(effort.quartic_up_to, most_cells[4]) else 3
        log.info(f"cell problems: {cells:,} cells, degrees {degree - 1} and {degree}")
        try:
            lower, solution = (
                _solve(cell, problems, p, peclet, reynolds) for p in (degree - 1, degree)
            )
        except NoSteadyFlowError as error:
            if cells > effort.refine_up_to // _REFINEMENT**3:
                raise error.explained(reynolds or 0, "try a finer resolution") from None
            spacing = spacing.refined(_REFINEMENT)
            continue
        result = _compare(cell, solution, lower, peclet, degree)
        if reynolds is not None:
            result = _with_inertia(result, solution, lower, reynolds)
        unmet = {
            name: error
            for name, error in _relative_errors(result).items()
            if not error <= effort.slack * _TOLERANCES[name]
        }
        if not unmet or cells > effort.refine_up_to:
            break
        spacing, lighter = spacing.refined(_REFINEMENT), "a coarser resolution, or "
    for name, size in unmet.items():
        doubt = f"The error of the cell's {name} may be as large as {100 * size:.2g}%"
        if not size < _USELESS:
            ways = ["a finer resolution"] * (resolution != "fine")
            ways += ["a lower Péclet number"] * (name == "dispersion")
            advice = f" Try {' or '.join(ways)}." if ways and advises else ""
            raise ComputationError(f"{doubt}.{advice}")
        if size > 5 * effort.slack * _TOLERANCES[name]:
            log.warning(f"{doubt}.")
    return result, solution


def cells_that_fit(degree: int, comm: MPI.Intracomm) -> int:
    """The most on which the memory lets the cell problems be solved."""
    spare = min(available_memory(comm), 1e18) - comm.size * BYTES_A_RANK
    return int(max(spare, 0) // _BYTES_PER_CELL[degree])


def _solve(
    cell: PeriodicCell,
    problems: CellProblems,
    degree: int,
    peclet: float | None,
    reynolds: float | None,
) -> CellSolution:
    # In a lattice, y and z are like x; under a flow along x, z is still like y.
    axes = [0] if problems.cell.mirrors else [0, 1, 2]
    flow = problems.flow(degree, axes)
    diffusion, advection = problems.closure(degree, axes), None
    inertial = problems.inertial_flow(degree, reynolds) if reynolds else None
    if peclet is not None:
        mean = peclet * cell.porosity * np.eye(3)[0]
        driven = inertial or flow
        force = np.linalg.solve(driven.permeability, mean[: len(driven.velocities)])
        velocity = fem.Function(flow.velocities[0].function_space)
        velocity.x.array[:] = force @ np.array([field.x.array for field in driven.velocities])
        advection = problems.closure(degree, [0, 1] if len(axes) == 1 else axes, velocity)
    return CellSolution(problems, flow, diffusion, advection, inertial)


def _with_inertia(
    result: CellResult, best: CellSolution, lower: CellSolution, reynolds: float
) -> CellResult:
    high, low = (
        float((each.inertial or each.flow).permeability[0, 0]) * result.particle_diameter**2
        for each in (best, lower)
    )
    error = max(abs(high - low), float(high * result.k_error[0, 0] / result.k[0, 0]))
    return replace(result, reynolds=reynolds, apparent_k=high, apparent_k_error=error)


def _compare(
    cell: PeriodicCell, best: CellSolution, lower: CellSolution, peclet: float | None, degree: int
) -> CellResult:
    problems, porosity = best.problems, cell.porosity
    misfit = abs(cell_volumes(problems.cell.mesh).sum() / problems.cell.volume - porosity)

    def estimate(change: Floats, distances: list[float], geometric: Floats | float) -> Floats:
        diagonal = np.maximum(abs(np.diag(change)), distances)
        return _whole(np.maximum(abs(change), np.sqrt(np.outer(diagonal, diagonal)))) + geometric

    def closure_error(high: Closure, low: Closure, sensitivity: float) -> Floats:
        distances = [d / porosity for d in map(problems.distance, high.fields, low.fields)]
        sizes = np.sqrt(np.diag(_whole(high.tensor)))
        geometric = sensitivity * misfit * np.outer(sizes, sizes)
        return estimate(high.tensor - low.tensor, distances, geometric)

    # How much a misplaced surface matters is judged by Kozeny–Carman for flow, by d ~ φ otherwise.
    of_flow, of_diffusion = 3 / porosity + 2 / (1 - porosity), 1 / porosity
    k, low_k = best.flow.permeability, lower.flow.permeability
    distances = list(map(problems.distance, best.flow.velocities, lower.flow.velocities))
    if degree == 3:  # quadratic flow is so much poorer that its whole error would say too little
        distances = [distance / 4 for distance in distances]
    k_error = estimate(k - low_k, distances, of_flow * misfit * k.max())
    dispersion = dispersion_error = None
    if best.advection and lower.advection:
        dispersion = _whole(best.advection.tensor)
        dispersion_error = closure_error(best.advection, lower.advection, of_flow)
    return CellResult(
        k=_whole(k) * cell.particle_diameter**2,
        k_error=k_error * cell.particle_diameter**2,
        d=_whole(best.diffusion.tensor),
        d_error=closure_error(best.diffusion, lower.diffusion, of_diffusion),
        dispersion=dispersion,
        dispersion_error=dispersion_error,
        peclet=peclet,
        porosity=porosity,
        porosity_error=float(misfit),
        porosity_before_shrinking=cell.porosity_before_shrinking,
        shrink=cell.shrink,
        lattice=cell.lattice,
        period=np.array(cell.period),
        particles=len(cell.radii),
        particle_diameter=cell.particle_diameter,
        cells=problems.domain.cell_count,
        degree=degree,
    )


def _whole(tensor: Floats) -> Floats:
    """The 3 × 3 tensor. If only its first axes were solved for, the rest are like the last."""
    if len(tensor) == 3:
        return tensor
    return np.diag(np.pad(np.diag(tensor), (0, 3 - len(tensor)), mode="edge"))


def _relative_errors(result: CellResult) -> dict[str, float]:
    return {
        name: float(
            np.max(
                np.diag(np.atleast_2d(getattr(result, f"{name}_error")))
                / abs(np.diag(np.atleast_2d(value)))
            )
        )
        for name in _TOLERANCES
        if (value := getattr(result, name)) is not None
    }
