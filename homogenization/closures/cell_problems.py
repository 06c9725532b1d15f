"""The cell problems on one mesh, at one polynomial degree. ⟨·⟩ is the mean over the fluid.

Flow, with K_j = 0 on the solid:

    −∇Π_j + ∇²K_j + e_j = 0,  ∇·K_j = 0          k_ij = φ ⟨K_j·e_i⟩

Brenner's closure for a velocity u over the diffusivity, with n·(e_j + ∇B_j) = 0 on the solid:

    u·∇B_j − ∇²B_j = ⟨u_j⟩ − u_j                 D_ij = ⟨(e_i + ∇B_i)·(e_j + ∇B_j)⟩

At u = 0 this is the diffusion problem, with ξ_j = −B_j and D = d. All the fields are periodic.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats
from packsorb.geometry.periodic.shells import CellMesh
from packsorb.homogenization.closures.cell_inertia import CellInertia
from packsorb.homogenization.closures.cell_symmetry import Images
from packsorb.solvers.algebra.linear import Inverse, product
from packsorb.solvers.fem.assembly import integral, matrix, vector
from packsorb.solvers.fem.domain import as_function, distribute, owned
from packsorb.solvers.fem.saddle import Block, Constraints, SaddleSystem
from packsorb.solvers.fem.steady_flow import steady_flow

_TOLERANCE, _FIRST_GUESS = 1e-6, 1e-3
_LARGE = 40_000  # nodes
_LARGE_TOLERANCE = 1e-4  # still far below the error of such a mesh, in half the iterations


@dataclass(frozen=True, eq=False)
class CellFlow:
    """For each axis along which it was driven: K_j and Π_j; and k (axes, axes)."""

    velocities: list[fem.Function]
    pressures: list[fem.Function]
    permeability: Floats


@dataclass(frozen=True, eq=False)
class Closure:
    """B_j for each axis, and D (axes, axes)."""

    fields: list[fem.Function]
    tensor: Floats


class CellProblems:
    """A cell's mesh, shared out among the ranks. Lengths are in the mesh's units."""

    def __init__(self, cell: CellMesh, comm: MPI.Intracomm) -> None:
        self.cell = cell
        self.domain = domain = distribute(cell.mesh, comm)
        self._space = space = domain.space
        self._images = cache(lambda degree: Images(cell, domain, space(degree)))

    def flow(self, degree: int, axes: Sequence[int]) -> CellFlow:
        """Taylor–Hood flow under a unit force along each axis; along one only, between mirrors.

        ∫ ∇K : ∇v + ∫ v·∇Π = ∫ e_j·v,   ∫ K·∇r = 0
        """
        component, pressures = self._space(degree), self._space(degree - 1)
        velocities, dx = self._space(degree, (3,)), self._dx(degree)
        pressure, v = ufl.TrialFunction(pressures), ufl.TestFunction(velocities)
        gradient = matrix(ufl.dot(v, ufl.grad(pressure)) * dx)
        volumes = self._load(degree, 1, np.zeros(3))
        system = SaddleSystem(
            self.domain,
            component,
            pressures,
            matrix(self._laplacian(degree)),
            gradient,
            self._flow_constraints(axes[0]),
            nested_dissection=self._is_large(degree),
        )
        tolerance = _LARGE_TOLERANCE if self._is_large(degree) else _TOLERANCE
        no_source, divergence = np.zeros(owned(pressures)), product(gradient, True)
        forces = (np.outer(volumes, np.eye(3)[j]) for j in axes)
        flows, heads, _ = zip(*(system.solve(f, no_source, tolerance) for f in forces), strict=True)
        # The second term vanishes in the limit. It makes the solver's error in k of second order.
        means = np.array([volumes @ flow for flow in flows]).T[list(axes)]
        leaks = np.array(heads) @ np.array([divergence(flow.ravel()) for flow in flows]).T
        system.destroy()
        return CellFlow(
            [as_function(velocities, flow) for flow in flows],
            [as_function(pressures, head) for head in heads],
            self._sum(means - leaks) / self.cell.volume,
        )

    def inertial_flow(self, degree: int, reynolds: float) -> CellFlow:
        """The same along x, with inertia. The mesh may have no mirror across that axis."""
        component, pressures = self._space(degree), self._space(degree - 1)
        velocities, dx = self._space(degree, (3,)), self._dx(degree)
        u, v = ufl.TrialFunction(component), ufl.TestFunction(component)
        pushing = ufl.dot(ufl.TestFunction(velocities), ufl.grad(ufl.TrialFunction(pressures)))
        laplacian, gradient = matrix(self._laplacian(degree)), matrix(pushing * dx)

        def system(carrier: fem.Function | None) -> SaddleSystem:
            viscous = laplacian.copy()
            if carrier is not None:
                skew = ufl.dot(carrier, v * ufl.grad(u) - u * ufl.grad(v))
                viscous.axpy(0.5, matrix(skew * dx))
            spaces, options = (component, pressures), (self._is_large(degree), carrier is None)
            constraints = self._flow_constraints(0)
            return SaddleSystem(
                self.domain, *spaces, viscous, gradient.copy(), constraints, *options
            )

        volumes, box = self._load(degree, 1, np.zeros(3)), self.cell.volume
        flow = CellInertia((component, velocities), system, laplacian, volumes, box, reynolds)
        creeping = flow.creeping(owned(pressures), _FIRST_GUESS)
        tolerance = _LARGE_TOLERANCE if self._is_large(degree) else _TOLERANCE
        solution = steady_flow(flow, creeping, flow.size, 10 * tolerance)[0]
        velocity = flow.velocity(solution)
        pressure = flow.system.extend(solution[flow.velocities.stop :])
        flow.system.destroy()
        fields = [as_function(velocities, velocity)], [as_function(pressures, pressure)]
        return CellFlow(*fields, np.array([[flow.permeability(velocity)]]))

    def closure(
        self, degree: int, axes: Sequence[int], velocity: fem.Function | None = None
    ) -> Closure:
        """B_j for each axis, without flow or with a ``velocity`` that lies in all the mirrors.

        ∫ ∇B·∇v + ∫ (u·∇B) v = −∫ e_j·∇v + ∫ (⟨u_j⟩ − u_j) v
        """
        space, dx = self._space(degree), self._dx(degree)
        field, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        volumes = self._load(degree, 1, np.zeros(3))
        slopes = np.array([self._load(degree, 0, np.eye(3)[axis]) for axis in axes])
        operator = matrix(self._laplacian(degree))
        diffuse, loads, leak = product(operator), -slopes, np.zeros(len(volumes))
        if velocity is not None:
            advection = matrix(ufl.dot(velocity, ufl.grad(field)) * v * dx)
            leak = product(advection, True)(np.ones(len(volumes)))
            advection.axpy(1, operator)
            operator = advection
            for load, axis in zip(loads, axes, strict=True):
                direction = fem.Constant(self.domain.mesh, np.eye(3)[axis])
                load -= vector(ufl.dot(velocity, direction) * v * dx)

        fields, is_large = np.empty_like(loads), self._is_large(degree)
        free = [self._images(degree).embedding({axis}, pinned=True) for axis in axes]
        for embedding in {id(e): e for e in free}.values():
            rows = [row for row, e in enumerate(free) if e is embedding]
            reduced = operator.ptap(embedding)
            inverse = Inverse(reduced, velocity is None, nested_dissection=is_large)
            restrict, extend = product(embedding, True), product(embedding)
            solved = inverse.solve_many(np.array([restrict(f) for f in (*loads[rows], volumes)]))
            *found, response = map(extend, solved)
            inverse.destroy()
            for row, partial in zip(rows, found, strict=True):
                # ⟨u_j⟩ is taken as the uniform source that leaves none at the pinned node. The
                # discrete flow is not quite free of divergence, so it is not quite the mean.
                excess = self._sum(loads[row].sum() - leak @ partial)
                mean = excess / self._sum(leak @ response - volumes.sum())
                fields[row] = partial + (axes[row] not in self.cell.mirrors) * mean * response

        cross = slopes @ fields.T
        squares = fields @ np.array([diffuse(values) for values in fields]).T
        tensor = np.eye(len(axes)) + self._sum(cross + cross.T + squares) / self._sum(volumes.sum())
        functions = [as_function(space, values) for values in fields]
        return Closure(functions, tensor * self._survives(axes))

    def distance(self, field: fem.Function, other: fem.Function) -> float:
        """∫ |∇(field − other)|² over the volume of the box."""
        difference = ufl.grad(field - other)
        dx = self._dx(field.function_space.element.basix_element.degree)
        return integral(ufl.inner(difference, difference) * dx) / self.cell.volume

    def less_mean(self, field: fem.Function) -> fem.Function:
        """A scalar field that is known up to a constant, with a mean of zero. Needs no mirrors."""
        space = field.function_space
        volumes = self._load(space.element.basix_element.degree, 1, np.zeros(3))
        values = field.x.array[: len(volumes)]
        return as_function(space, values - self._sum(volumes @ values) / self._sum(volumes.sum()))

    def _is_large(self, degree: int) -> bool:
        return self._space(degree).dofmap.index_map.size_global > _LARGE

    def _flow_constraints(self, axis: int) -> Constraints:
        """Flow along ``axis`` is reversed by that axis's mirror, and kept by the others."""

        def images(space: fem.FunctionSpace) -> Images:
            return self._images(space.element.basix_element.degree)

        def velocity(space: fem.FunctionSpace) -> list[Block]:
            return [{i: images(space).embedding({axis} ^ {i}, no_slip=True)} for i in range(3)]

        def pressure(space: fem.FunctionSpace) -> PETSc.Mat:
            return images(space).embedding({axis}, pinned=True)

        return Constraints(velocity, darcy=pressure, pressure=pressure)

    def _survives(self, axes: Sequence[int]) -> Floats:
        """The entries of a tensor that the mesh's mirror images do not cancel."""
        is_whole = ~np.isin(range(3), self.cell.mirrors)
        return np.maximum(np.eye(3), np.outer(is_whole, is_whole))[np.ix_(axes, axes)]

    def _laplacian(self, degree: int) -> ufl.Form:
        u, v = ufl.TrialFunction(self._space(degree)), ufl.TestFunction(self._space(degree))
        return ufl.dot(ufl.grad(u), ufl.grad(v)) * self._dx(degree)

    def _load(self, degree: int, source: float, flux: Floats) -> Floats:
        """∫ source v + flux·∇v."""
        v = ufl.TestFunction(self._space(degree))
        given = fem.Constant(self.domain.mesh, np.append(flux, source))
        return vector(ufl.dot(given, ufl.as_vector([*ufl.grad(v), v])) * self._dx(degree))

    def _dx(self, degree: int) -> ufl.Measure:
        return self.domain.dx(2 * degree)

    def _sum[T](self, values: T) -> T:
        return self.domain.comm.allreduce(values)
