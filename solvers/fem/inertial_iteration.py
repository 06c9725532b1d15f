"""The flow through a column with inertia, K u + R N(u, u) + Bᵀ p = f and B u = 0, on the kernels.

The preconditioner is that of the creeping flow, with convection and upwinding in its factors and
in its Darcy conductance. The equations themselves have no upwinding.
"""

import math

import numpy as np
from dolfinx import fem

from packsorb.base import Floats
from packsorb.base.memory import reusing_memory
from packsorb.kernels.products import add_divergence
from packsorb.solvers.fem.saddle_iteration import StokesOperators, creeping_flow
from packsorb.solvers.fem.steady_flow import convection_on, steady_flow, with_ghosts

_FIRST_GUESS = 1e-2  # the tolerance of the creeping flow
# For each unit of a cell's Reynolds number, by the inlet's speed and by its own: how much thicker
# the fluid seems to the pressure. And by the first, how much less the momentum's residual weighs.
_THICKER, _LIGHTER = (0.26, 0.15), 1.6


class ColumnInertia:
    """An ``InertialFlow``. ``outlet`` is each owned node's share of the outlet's area.

    Fluid that flows back in there brings no kinetic energy, which a free outlet would supply
    without limit.
    """

    def __init__(
        self,
        operators: StokesOperators,
        space: fem.FunctionSpace,
        given: Floats,
        load: Floats,
        reynolds: float,
        outlet: Floats,
    ) -> None:
        self.comm, self._operators, self._load, self._full = (
            operators.comm,
            operators,
            load,
            reynolds,
        )
        self._convection, self._space = convection_on(space), space
        self._given, self.velocities = (
            with_ghosts(space, given),
            slice(4 * operators.velocities.count),
        )
        areas = operators.velocities.from_nodes(outlet)
        self._outlet = np.flatnonzero(areas)
        self._areas = areas[self._outlet, None].astype(np.float32)
        corners = self._convection.points[self._convection.shape.cells[:, :4]]
        volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        self._volumes, self._sizes = volumes, np.cbrt(volumes)
        moment, volume = self.comm.allreduce(np.array([volumes @ self._sizes, volumes.sum()]))
        self._cell_size = float(moment / volume)
        operators.split(operators.scale)[0][:] /= 1 + _LIGHTER * reynolds * self._cell_size

    def residual(self, solution: Floats, share: float) -> Floats:
        operators, unknowns = self._operators, self._operators.velocities
        velocity, self._reynolds = operators.split(solution)[0], share * self._full
        self._carrier = carrier = self._given.copy()
        carrier[unknowns.nodes] = velocity
        self._leaving = velocity[self._outlet].astype(np.float32)
        inertia = np.zeros(velocity.shape, np.float32)
        own = self._convection.velocity.cells, carrier
        self._convection.add(carrier, own, (self._reynolds, 0), (unknowns.of_cells, inertia))
        inertia[self._outlet] += (
            self._backflow * np.minimum(self._leaving[:, :1], 0) * self._leaving
        )
        residual = self._load - operators.apply(solution)
        operators.split(residual)[0][:] -= inertia
        return operators.scaled(residual)

    def refresh(self) -> None:
        operators = self._operators
        leaving = np.zeros(operators.velocities.count, np.float32)
        leaving[self._outlet] = abs(self._backflow * self._leaving[:, :1])[:, 0]
        carrier = np.float32(self._reynolds) * self._carrier
        operators.viscous.convect(self._convection, self._space, carrier, leaving)
        operators.refresh_darcy()
        speeds = np.linalg.norm(carrier, axis=1)[self._convection.velocity.cells].mean(axis=1)
        added = _THICKER[0] * self._reynolds * self._cell_size + _THICKER[1] * speeds * self._sizes
        pressures, nodes = operators.pressures, operators.pressures.of_cells
        sums, weights = (
            pressures.add_up(np.bincount(nodes.ravel(), part.repeat(nodes.shape[1])).astype(float))
            for part in (added * self._volumes, self._volumes)
        )
        operators.root_viscosity = np.sqrt(1 + sums / weights)

    def correction(self, residual: np.ndarray) -> np.ndarray:
        return self._operators.precondition(residual)[0]

    def preconditioned(self, residual: np.ndarray, newton: float) -> np.ndarray:
        operators, cells = self._operators, self._operators.velocities.of_cells
        both, result = operators.precondition(residual)
        u, (f, g) = operators.split(both)[0], operators.split(result)
        operators.viscous.add_product(u, f)
        add_divergence(operators.divergence, u, g)
        self._convection.add(
            self._carrier, (cells, u), (self._reynolds, newton * self._reynolds), (cells, f)
        )
        change, axial = u[self._outlet], self._leaving[:, :1]
        entering = self._backflow * (axial < 0)
        f[self._outlet] += entering * (axial * change + change[:, :1] * self._leaving)
        return operators.scaled(result)

    @property
    def _backflow(self) -> np.ndarray:
        return np.float32(-self._reynolds / 2) * self._areas


def iterate_inertial_flow(
    operators: StokesOperators,
    space: fem.FunctionSpace,
    given: Floats,
    force: Floats | float,
    reynolds: float,
    outlet: Floats,
    tolerance: float,
) -> tuple[Floats, Floats, int]:
    """As ``iterate_flow``. ``reynolds`` is that of the mesh's unit of length."""
    load = operators.load(given, force)
    creeping, first = creeping_flow(operators, load, _FIRST_GUESS)
    scaled = operators.scaled(load.copy())
    size = math.sqrt(operators.comm.allreduce(scaled @ scaled))
    with reusing_memory():
        flow = ColumnInertia(operators, space, given, load, reynolds, outlet)
        solution, iterations = steady_flow(flow, creeping, size, tolerance)
    return *operators.to_nodes(solution), first + iterations
