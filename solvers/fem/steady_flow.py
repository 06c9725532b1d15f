"""Find a steady flow with inertia by Newton's method, starting from the creeping flow."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, cast

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
from dolfinx import fem

from packsorb.base import ComputationError, Floats, Integers
from packsorb.kernels.convection import Convection, Element
from packsorb.solvers.algebra.linear import gmres_cycle
from packsorb.solvers.fem.saddle import flow_progress

_RESTART, _GAIN = 30, 0.1  # of a cycle of GMRES, which is one step of Newton's method
_MOST_ITERATIONS = 4000
_ON_THE_WAY = 0.03  # the share of the residual that may be left at a lower Reynolds number
_SMALLEST_STRIDE = 1 / 20  # of the Reynolds number
_PATIENCE = 6  # steps in which the residual must halve
_STALE = 0.15  # the relative change in the velocity after which the preconditioner is renewed
# Far from the solution, only a share of Newton's term is used: with none, it is Picard's method.
_FAR, _SHARE_WHEN_FAR = 0.1, 0.5


class NoSteadyFlowError(ComputationError):
    """``share`` is that of the Reynolds number up to which one was found."""

    def __init__(self, share: float) -> None:
        super().__init__(share)
        self.share = share

    def explained(self, reynolds: float, remedy: str) -> ComputationError:
        reached = f"There is one up to about {self.share * reynolds:.2g}. " * (self.share > 0)
        return ComputationError(
            f"no steady flow was found at a Reynolds number of {reynolds:.3g}. {reached}The flow "
            f"in a bed turns unsteady from about 100, and that is not modelled. Below it, {remedy}."
        )


class InertialFlow(Protocol):
    """Residuals are scaled, and each entry is on one rank only."""

    comm: MPI.Intracomm
    velocities: slice  # of a solution

    def residual(self, solution: Floats, share: float) -> Floats:
        """At this share of the Reynolds number. The equations are linearised there."""

    def refresh(self) -> None:
        """Suit the preconditioner to that flow."""

    def preconditioned(self, residual: np.ndarray, newton: float) -> np.ndarray:
        """The linearised equations on a ``correction``, with that share of Newton's term."""

    def correction(self, residual: np.ndarray) -> np.ndarray: ...


def steady_flow(
    flow: InertialFlow, creeping: Floats, size: float, tolerance: float
) -> tuple[Floats, int]:
    """The solution whose residual is below ``tolerance`` times ``size``, and the iteration count.

    Where Newton's method fails, it goes by way of lower Reynolds numbers.
    """
    solution, reached, stride, iterations = creeping, 0.0, 1.0, 0

    def count(more: int, residual: float) -> None:
        nonlocal iterations
        if (iterations := iterations + more) > _MOST_ITERATIONS:
            raise NoSteadyFlowError(reached)
        show(iterations, residual / size)

    with flow_progress(tolerance) as show:
        while reached < 1:
            if stride < _SMALLEST_STRIDE:
                raise NoSteadyFlowError(reached)
            share = min(reached + stride, 1)
            if (found := _newton(flow, solution, share, tolerance * size, count)) is None:
                stride = (share - reached) / 2
            else:
                solution, reached = found, share
    return solution, iterations


def _newton(
    flow: InertialFlow,
    solution: Floats,
    share: float,
    goal: float,
    count: Callable[[int, float], None],
) -> Floats | None:
    def norm(values: Floats) -> float:
        return math.sqrt(flow.comm.allreduce(float(values @ values)))

    residual, moved = flow.residual(solution, share), math.inf
    sizes = [norm(residual)]
    goal = goal if share == 1 else max(_ON_THE_WAY * sizes[0], goal)
    while not sizes[-1] <= goal:
        if len(sizes) > _PATIENCE and not sizes[-1] < sizes[-1 - _PATIENCE] / 2:
            return None
        if moved > _STALE:
            flow.refresh()
            moved = 0.0
        newton = _SHARE_WHEN_FAR if sizes[-1] > _FAR * sizes[0] else 1.0
        basis = np.empty((_RESTART + 1, len(residual)), np.float32)
        np.divide(residual, sizes[-1], out=basis[0], casting="same_kind")
        operator, gain = (
            partial(flow.preconditioned, newton=newton),
            max(_GAIN, 0.8 * goal / sizes[-1]),
        )
        found, iterations = gmres_cycle(operator, basis, flow.comm, gain)
        del basis
        step = np.float32(sizes[-1]) * flow.correction(found)
        count(iterations, sizes[-1])
        for _ in range(4):
            residual = flow.residual(solution + step, share)
            if (size := norm(residual)) < sizes[-1]:
                break
            step /= 2
        else:
            return None
        solution = solution + step
        moved += norm(step[flow.velocities]) / norm(solution[flow.velocities])
        sizes.append(size)
    return solution


def with_ghosts(space: fem.FunctionSpace, nodal: Floats) -> np.ndarray:
    """A field as the kernels take it, from its values (nodes, 3) at the owned nodes."""
    buffer = dolfinx.la.vector(space.dofmap.index_map, 4, dtype=np.float32)
    buffer.array.reshape(-1, 4)[: len(nodal), :3] = nodal
    buffer.scatter_forward()
    return buffer.array.reshape(-1, 4).copy()


def add_from_ghosts(space: fem.FunctionSpace, field: np.ndarray) -> Floats:
    """The sums (nodes, 3) at the owned nodes, of what each rank's cells gave."""
    buffer = dolfinx.la.vector(space.dofmap.index_map, 4)
    buffer.array[:] = field.ravel()
    buffer.scatter_reverse(dolfinx.la.InsertMode.add)
    return buffer.array.reshape(-1, 4)[: buffer.index_map.size_local, :3].copy()


def convection_on(space: fem.FunctionSpace) -> Convection:
    """For a velocity whose components are in ``space``."""
    geometry = space.mesh.geometry
    shape = cast(Any, space.mesh.ufl_domain()).ufl_coordinate_element().basix_element
    points, weights = _rule(space)
    corners = Element.of(shape.tabulate(1, points)[..., 0], geometry.dofmaps[0])
    return Convection(weights, corners, geometry.x, element_of(space, space, space.dofmap.list))


def element_of(space: fem.FunctionSpace, velocity: fem.FunctionSpace, cells: Integers) -> Element:
    """That of ``space``, at the points that ``convection_on`` takes for the ``velocity``."""
    return Element.of(space.element.basix_element.tabulate(1, _rule(velocity)[0])[..., 0], cells)


def _rule(space: fem.FunctionSpace) -> tuple[Floats, Floats]:
    degree = 3 * space.element.basix_element.degree - 3
    points, weights = basix.make_quadrature(basix.CellType.tetrahedron, max(degree, 5))
    return np.asarray(points), np.asarray(weights)
