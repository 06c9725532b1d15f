"""The flow through a periodic cell with inertia, under a unit force along x.

    (Re/k) K·∇K = −∇Π + ∇²K + e_x,   ∇·K = 0          k = φ ⟨K·e_x⟩

Lengths are in grain diameters. The velocity is u_in K/k, so k is the apparent permeability.
"""

from collections.abc import Callable

from petsc4py import PETSc

import numpy as np
from dolfinx import fem

from packsorb.base import Floats
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.fem.domain import as_function
from packsorb.solvers.fem.saddle import SaddleSystem
from packsorb.solvers.fem.steady_flow import add_from_ghosts, convection_on, with_ghosts

_VISCOSITY_A_REYNOLDS = 0.1  # by which the pressure's preconditioner takes the fluid as thicker


class CellInertia:
    """An ``InertialFlow``, whose vectors hold the free velocities and then the free pressures.

    ``system`` makes the saddle system with convection by a velocity times Re/k, or with none.
    ``volumes`` integrate a component over the fluid, and ``box`` is the cell's volume.
    """

    def __init__(
        self,
        spaces: tuple[fem.FunctionSpace, fem.FunctionSpace],
        system: Callable[[fem.Function | None], SaddleSystem],
        laplacian: PETSc.Mat,
        volumes: Floats,
        box: float,
        reynolds: float,
    ) -> None:
        (self._space, self._vectors), self._make, self._full = spaces, system, reynolds
        self.comm, self.system = self._space.mesh.comm, system(None)
        self._convection, self._viscous = convection_on(self._space), product(laplacian)
        self._force = np.outer(volumes, np.eye(3)[0])
        self._mean, self.velocities = volumes / box, slice(self.system.viscous.size)
        # A row's usual size is that of the cells, over the cube of their size for the pressure.
        self._scales = 1.0, (self.comm.allreduce(len(volumes)) / box) ** (1 / 3) / 3
        #: The size of the force.
        self.size = float(np.sqrt(self.comm.allreduce(volumes @ volumes)))

    def creeping(self, sources: int, tolerance: float) -> Floats:
        velocity, pressure, _ = self.system.solve(self._force, np.zeros(sources), tolerance)
        return np.append(self.system.viscous.restrict(velocity), self.system.restrict(pressure))

    def velocity(self, solution: Floats) -> Floats:
        return self.system.viscous.extend(solution[self.velocities])

    def permeability(self, velocity: Floats) -> float:
        return float(self.comm.allreduce(self._mean @ velocity[:, 0]))

    def residual(self, solution: Floats, share: float) -> Floats:
        velocity, self._reynolds = self.velocity(solution), share * self._full
        self._k = self.permeability(velocity)
        self._nodal = velocity * self._reynolds / self._k
        self._carrier = with_ghosts(self._space, self._nodal)
        self._inertia = self._convected(velocity, 0.0)
        return -self._rows(solution, velocity, self._inertia - self._force)

    def refresh(self) -> None:
        self.system.destroy()
        self.system = self._make(as_function(self._vectors, self._nodal))

    def correction(self, residual: np.ndarray) -> Floats:
        system, cut = self.system, self.velocities.stop
        viscosity = 1 + _VISCOSITY_A_REYNOLDS * self._reynolds
        pressure = -system.schur_inverse(residual[cut:].astype(float) / self._scales[1], viscosity)
        return np.append(system.viscous(residual[:cut] - system.push(pressure)), pressure)

    def preconditioned(self, residual: np.ndarray, newton: float) -> np.ndarray:
        change = self.correction(residual)
        velocity = self.velocity(change)
        slower = newton * self.permeability(velocity) / self._k
        inertia = self._convected(velocity, newton) - slower * self._inertia
        return self._rows(change, velocity, inertia).astype(np.float32)

    def _convected(self, velocity: Floats, newton: float) -> Floats:
        cells, found = self._convection.velocity.cells, np.zeros_like(self._carrier)
        carried = cells, with_ghosts(self._space, velocity)
        self._convection.add(self._carrier, carried, (1.0, newton), (cells, found))
        return add_from_ghosts(self._space, found)

    def _rows(self, both: Floats, velocity: Floats, forces: Floats) -> Floats:
        system, cut = self.system, self.velocities.stop
        forces = forces + np.column_stack([self._viscous(part) for part in velocity.T])
        momentum = system.viscous.restrict(forces) + system.push(both[cut:])
        return np.append(momentum, self._scales[1] * system.leak(both[:cut]))
