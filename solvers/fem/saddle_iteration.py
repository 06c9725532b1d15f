"""Stokes flow, K u + Bᵀ p = f and B u = 0, by iteration on the kernels.

The matrices are in single precision, as are the cycles of GMRES. Between cycles the solution and
its residual are in double. PETSc has one precision to a build, so it cannot run these cycles.
"""

import math
from collections.abc import Callable

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse import csr_array

from packsorb.base import ComputationError, Floats
from packsorb.base.memory import reusing_memory
from packsorb.kernels.products import add_divergence, add_gradient
from packsorb.solvers.algebra import linear
from packsorb.solvers.algebra.linear import gmres_cycle, product
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.fem.assembly import vector
from packsorb.solvers.fem.domain import Domain, as_function, owned
from packsorb.solvers.fem.saddle import darcy_matrix, flow_progress
from packsorb.solvers.fem.unknowns import Unknowns, assemble, by_cells
from packsorb.solvers.fem.vector_laplacian import Freedom, VectorLaplacian

_RESTART, _LONGEST_RESTART = 12, 100
_CYCLE_GAIN = 1e-3  # more is beyond single precision
_MASS_THRESHOLD = 0.05
_CONDUCTANCE_ITERATIONS = 5


class StokesOperators:
    """A vector holds the velocities (unknowns, 4), and then the pressures."""

    def __init__(
        self,
        domain: Domain,
        spaces: tuple[fem.FunctionSpace, fem.FunctionSpace],
        laplacian: Callable[[fem.FunctionSpace], ufl.Form],
        gradient: ufl.Form,
        freedom: Callable[[fem.FunctionSpace], Freedom],
        darcy: Callable[[fem.FunctionSpace], PETSc.Mat],
    ) -> None:
        self.comm, (self._space, space) = domain.comm, spaces
        self._forms = laplacian(self._space), gradient
        self.viscous = VectorLaplacian(domain, self._space, laplacian, freedom)
        self.velocities = self.viscous.unknowns
        places = by_cells(space, self.velocities.of_cells.max(axis=1))
        self.pressures = Unknowns(space, np.ones(owned(space)), places)
        self.size = 4 * self.velocities.count + self.pressures.count

        form = ufl.TrialFunction(space) * ufl.TestFunction(space) * domain.dx(4)
        mass = assemble(form, self.pressures)
        self._mass = self.pressures.factors(mass, _MASS_THRESHOLD)
        #: What makes a residual's rows alike.
        self.scale = np.empty(self.size, np.float32)
        for part, unknowns, square in zip(
            self.split(self.scale),
            (self.velocities, self.pressures),
            (self.viscous.matrix, mass),
            strict=True,
        ):
            part.T[:] = unknowns.diagonal(square) ** -0.5
        self._copies = np.zeros(self.size, bool)
        velocity, pressure = self.split(self._copies)
        velocity[self.velocities.copies] = pressure[self.pressures.copies] = True
        self._copies = np.flatnonzero(self._copies)
        del mass

        #: The root of the viscosity that the preconditioner takes at each pressure.
        self.root_viscosity: Floats | float = 1.0
        self._domain, self._darcy_terms = domain, (space, darcy)
        self._darcy, self._lift = Multigrid(), PETSc.Mat()
        self.refresh_darcy()
        self.divergence = assemble(gradient, self.pressures, self.velocities)

    def refresh_darcy(self) -> None:
        """Suit the pressure's preconditioner to the velocity's."""
        self.destroy()
        conductance, self._darcy = self._conductance(self._domain), Multigrid()
        coarse, self._lift = darcy_matrix(self._domain, conductance, *self._darcy_terms)
        self._darcy.take(coarse)
        self._up, self._down = product(self._lift), product(self._lift, True)

    def to_nodes(self, both: Floats) -> tuple[Floats, Floats]:
        u, p = self.split(both)
        return self.velocities.to_nodes(u[:, :3]), self.pressures.to_nodes(p)

    def split(self, both: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cut = 4 * self.velocities.count
        return both[:cut].reshape(-1, 4), both[cut:]

    def load(self, given: Floats, force: Floats | float) -> Floats:
        """This rank's part of the right side, from the values (nodes, 3) at the owned nodes."""
        held = Unknowns(self._space, given.any(axis=1))
        values = held.add_up(np.pad(held.from_nodes(given), ((0, 0), (0, 1))))
        both = np.zeros(self.size)
        f, g = self.split(both)
        rows = assemble(self._forms[0], self.velocities, held)
        f -= csr_array((rows.values[:-1], rows.columns, rows.starts), rows.shape) @ values
        if np.ndim(force):
            f[:, :3] += self.velocities.from_nodes(np.asarray(force))
        add_divergence(assemble(self._forms[1], self.pressures, held), -values, g)
        return both

    def apply(self, both: Floats) -> Floats:
        """This rank's part of the product."""
        u, p = self.split(both)
        result = np.zeros_like(both)
        f, g = self.split(result)
        self.viscous.add_product(u, f)
        add_gradient(self.divergence, p, f)
        add_divergence(self.divergence, u, g)
        return result

    def scaled(self, parts: np.ndarray) -> np.ndarray:
        """From each rank's part of a residual to the whole one, scaled, with zero at the copies."""
        f, g = self.split(parts)
        self.viscous.constrain(self.velocities.add_up(f))
        self.pressures.add_up(g)
        parts *= self.scale
        parts[self._copies] = 0
        return parts

    def precondition(self, scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The block-triangular inverse, pressure first; and this rank's part of Bᵀ p."""
        both, pushed = scaled / self.scale, np.zeros_like(scaled)
        (f, g), push = self.split(both), self.split(pushed)[0]
        g[:] = -self._schur_inverse(g.astype(float))
        add_gradient(self.divergence, g, push)
        f -= push
        self.viscous.relax(f)
        return both, pushed

    def preconditioned(self, scaled: np.ndarray) -> np.ndarray:
        both, result = self.precondition(scaled)
        u, (f, g) = self.split(both)[0], self.split(result)
        self.viscous.add_product(u, f)
        add_divergence(self.divergence, u, g)
        return self.scaled(result)

    def destroy(self) -> None:
        self._darcy.destroy()
        self._lift.destroy()

    def _schur_inverse(self, residual: Floats) -> Floats:
        pressures = self.pressures
        smooth = self._up(self._darcy(self._down(pressures.to_nodes(residual))))
        residual *= self.root_viscosity
        self._mass.solve(pressures.add_up(residual))
        return self.root_viscosity * pressures.average(residual) + pressures.add_up(
            pressures.from_nodes(smooth)
        )

    def _conductance(self, domain: Domain) -> fem.Function:
        """Roughly w, with −∇²w = 1: the flow along the axis, which no mirror hinders."""
        velocities, viscous = self.velocities, self.viscous

        def preconditioned(flat: np.ndarray) -> np.ndarray:
            result = np.zeros_like(load)
            viscous.add_relaxed(viscous.relax(flat.reshape(-1, 4).copy()), result)
            velocities.add_up(result)[velocities.copies] = 0
            return result.ravel()

        load = np.zeros((velocities.count, 4), np.float32)
        load[:, 0] = velocities.from_nodes(vector(ufl.TestFunction(self._space) * domain.dx(3)))
        basis = np.empty((_CONDUCTANCE_ITERATIONS + 1, load.size), np.float32)
        basis[0] = load.ravel()
        found = gmres_cycle(preconditioned, basis, self.comm, 0.05)[0]
        flow = viscous.relax(found.reshape(-1, 4))[:, 0]
        return as_function(self._space, velocities.to_nodes(flow))


def iterate_flow(
    operators: StokesOperators, given: Floats, force: Floats | float, tolerance: float
) -> tuple[Floats, Floats, int]:
    """The velocity less the ``given`` one, the pressure, and the iteration count."""
    solution, iterations = creeping_flow(operators, operators.load(given, force), tolerance)
    return *operators.to_nodes(solution), iterations


def creeping_flow(operators: StokesOperators, load: Floats, tolerance: float) -> tuple[Floats, int]:
    comm = operators.comm
    solution, iterations, restart = np.zeros(operators.size), 0, _RESTART
    first = before = math.inf
    with flow_progress(tolerance) as show, reusing_memory():
        while True:
            residual = operators.apply(solution)
            residual = operators.scaled(np.subtract(load, residual, out=residual))
            size = math.sqrt(comm.allreduce(residual @ residual))
            first = first if iterations else size
            if size <= tolerance * first:
                break
            if iterations >= linear.MOST_ITERATIONS or not math.isfinite(size):
                raise ComputationError(
                    f"the flow did not converge in {iterations} iterations "
                    f"(its residual is {size / first:.1e} of the first)"
                )
            show(iterations, size / first)
            if size > 0.5 * before:  # short cycles can stall
                restart = min(2 * restart, _LONGEST_RESTART)
            basis, before = np.empty((restart + 1, operators.size), np.float32), size
            np.divide(residual, size, out=basis[0], casting="same_kind")
            del residual
            gain = max(0.8 * tolerance * first / size, _CYCLE_GAIN)
            found, count = gmres_cycle(operators.preconditioned, basis, comm, gain)
            del basis
            solution += np.float32(size) * operators.precondition(found)[0]
            iterations += count
    return solution, iterations
