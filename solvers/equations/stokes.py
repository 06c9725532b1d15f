"""Steady flow through the column, at unit viscosity and unit inlet velocity.

R u·∇u = −∇p + ∇²u,  ∇·u = 0          in the fluid
u = 0                                  on the grains and the wall
u = (1, 0, 0)                          at the inlet
∂u/∂n = p n + (R/2) min(u·n, 0) u      at the outlet
u·n = 0, no shear                      on mirror planes

R is the Reynolds number of the mesh's unit of length. It is zero in creeping flow.
"""

import math
from dataclasses import dataclass
from functools import partial

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import ComputationError, Floats
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.fem.assembly import embedding, integral, matrix, selection, vector
from packsorb.solvers.fem.domain import Domain, as_function
from packsorb.solvers.fem.inertial_iteration import iterate_inertial_flow
from packsorb.solvers.fem.saddle import Block, Constraints, SaddleSystem
from packsorb.solvers.fem.saddle_iteration import StokesOperators, iterate_flow
from packsorb.solvers.fem.vector_laplacian import Freedom

VELOCITY_DEGREE = 3
PRESSURE_DEGREE = 2
#: Advection must use the same rule: that is what keeps a uniform concentration uniform.
FLUX_QUADRATURE = 6
TOLERANCE = 1e-6

_SOLID = (Boundary.WALL, Boundary.GRAIN)


@dataclass(frozen=True)
class Flow:
    """The velocity over the inlet's, and the pressure over μ u_in / ``Domain.unit``."""

    velocity: fem.Function
    pressure: fem.Function
    iterations: int


def flow_spaces(domain: Domain) -> tuple[fem.FunctionSpace, fem.FunctionSpace]:
    return domain.space(VELOCITY_DEGREE, (3,)), domain.space(PRESSURE_DEGREE)


def solve_flow(domain: Domain, inlet_area: float, direct: bool, reynolds: float = 0.0) -> Flow:
    """``inlet_area`` is the exact one of this domain; it sets the flow rate."""
    velocities, pressures = flow_spaces(domain)
    component = domain.space(VELOCITY_DEGREE)
    # The plug meets the wall in a jump, which the mesh rounds off; scaling restores the flow rate.
    plug = domain.nodes_on(component, Boundary.INLET) & ~domain.nodes_on(component, *_SOLID)
    shares = vector(ufl.TestFunction(component) * domain.ds(FLUX_QUADRATURE, Boundary.INLET))
    given = np.zeros((len(plug), 3))
    given[plug, 0] = inlet_area / domain.comm.allreduce(shares @ plug)
    flow = solve_stokes(
        domain, (component, velocities, pressures), given, direct, reynolds=reynolds
    )
    leaving = integral(flow.velocity[0] * domain.ds(FLUX_QUADRATURE, Boundary.OUTLET))
    if not abs(leaving / inlet_area - 1) < 1e-4:
        raise ComputationError(f"{leaving / inlet_area:.5%} of the flow reaches the outlet")
    return flow


def solve_stokes(
    domain: Domain,
    spaces: tuple[fem.FunctionSpace, fem.FunctionSpace, fem.FunctionSpace],
    given: Floats,
    direct: bool,
    force: Floats | float = 0.0,
    tolerance: float = TOLERANCE,
    reynolds: float = 0.0,
) -> Flow:
    """The flow with the nodal velocities ``given`` on the inlet and the solid, under ``force``.

    R ∫ (u·∇u + u ∇·u/2)·v + ∫ ∇u : ∇v + ∫ v·∇p − ∫_ends p v·n = ∫ f·v
                                        ∫ u·∇r − ∫_ends r u·n = 0

    The pressure term is integrated by parts, so that the second line is the very sum that
    advection forms for a uniform concentration, on curved cells too. A flow with inertia is never
    solved by the ``direct`` method.
    """
    component, velocities, pressures = spaces
    p, v = ufl.TrialFunction(pressures), ufl.TestFunction(velocities)
    dx, ends = (
        domain.dx(FLUX_QUADRATURE),
        domain.ds(FLUX_QUADRATURE, Boundary.INLET, Boundary.OUTLET),
    )
    n = ufl.FacetNormal(domain.mesh)

    def laplacian(space: fem.FunctionSpace) -> ufl.Form:
        u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
        degree = 2 * space.element.basix_element.degree - 1
        return ufl.inner(ufl.grad(u), ufl.grad(w)) * domain.dx(degree)

    pushing = ufl.dot(v, ufl.grad(p)) * dx - p * ufl.dot(v, n) * ends

    def darcy(space: fem.FunctionSpace) -> PETSc.Mat:
        return selection(domain.comm, ~domain.nodes_on(space, Boundary.OUTLET))

    if direct and not reynolds:
        viscous, gradient = matrix(laplacian(component)), matrix(pushing)
        force = force - np.column_stack([product(viscous)(column) for column in given.T])
        source = -product(gradient, True)(given.ravel())
        constraints = Constraints(partial(_free_velocities, domain), darcy)
        system = SaddleSystem(domain, component, pressures, viscous, gradient, constraints)
        velocity, pressure, iterations = system.solve(force, source, tolerance)
        system.destroy()
    else:
        # Its residual weighs the inlet less, and this gives errors no larger than the other's.
        operators = StokesOperators(
            domain, (component, pressures), laplacian, pushing, partial(_freedom, domain), darcy
        )
        if reynolds:
            outlet = vector(
                ufl.TestFunction(component) * domain.ds(FLUX_QUADRATURE, Boundary.OUTLET)
            )
            outlet *= domain.nodes_on(component, Boundary.OUTLET)
            problem = operators, component, given, force, reynolds, outlet
            velocity, pressure, iterations = iterate_inertial_flow(*problem, 10 * tolerance)
        else:
            velocity, pressure, iterations = iterate_flow(operators, given, force, 10 * tolerance)
        operators.destroy()
        del operators
    return Flow(
        as_function(velocities, velocity + given), as_function(pressures, pressure), iterations
    )


def pressure_drop(domain: Domain, flow: Flow) -> float:
    """The mean pressure at the inlet less that at the outlet."""
    one = ufl.TestFunction(flow.pressure.function_space)
    means = []
    for end in (Boundary.INLET, Boundary.OUTLET):
        shares = vector(one * domain.ds(FLUX_QUADRATURE, end))
        total = domain.comm.allreduce(shares @ flow.pressure.x.array[: len(shares)])
        means.append(total / domain.comm.allreduce(shares.sum()))
    return float(means[0] - means[1])


def _freedom(domain: Domain, space: fem.FunctionSpace) -> Freedom:
    """Across the column, a node on one mirror slides along it, and a node on both stays put."""
    kinds = (~domain.nodes_on(space, Boundary.INLET, *_SOLID)).astype(np.int8)
    directions = np.zeros((5, 3, 3))
    directions[1], directions[2:, 0, 0] = np.eye(3), 1
    if domain.mirrors:
        flat, slanted = (
            domain.nodes_on(space, plane) for plane in (Boundary.MIRROR, Boundary.SLANTED_MIRROR)
        )
        kinds *= 1 + flat + 2 * slanted
        angle = math.pi / domain.mirrors
        directions[2:4, 1, 1:] = (1, 0), (math.cos(angle), math.sin(angle))
    return Freedom(kinds, directions)


def _free_velocities(domain: Domain, space: fem.FunctionSpace) -> list[Block]:
    kinds, directions = _freedom(domain, space)
    axial = selection(domain.comm, kinds > 0)
    if not domain.mirrors:
        return [{0: axial}, {1: axial}, {2: axial}]
    across = embedding(domain.comm, directions[kinds, 1:, 1:])
    return [{0: axial}, dict(zip((1, 2), across, strict=True))]
