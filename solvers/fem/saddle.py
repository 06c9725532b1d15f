"""Stokes flow, K u + G p = f and Gᵀ u = g, under linear constraints and with K factorised.

K is one scalar Laplacian that serves every component. Constraints (no slip, mirrors, periodicity)
are embeddings: matrices E that take the free unknowns to nodal values, with orthonormal columns.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats
from packsorb.base.progress import Progress
from packsorb.solvers.algebra.linear import Inverse, LinearMap, product, relaxation, solve_krylov
from packsorb.solvers.fem.assembly import interpolation, matrix, vector
from packsorb.solvers.fem.domain import Domain, as_function, owned

#: One set of free unknowns: the embedding of each velocity component that it moves.
type Block = dict[int, PETSc.Mat]


@dataclass(frozen=True)
class Constraints:
    """Each member gives the embeddings for a scalar space, of whatever degree.

    Blocks of ``velocity`` that hold the same matrices share one factorisation. ``darcy`` must
    leave no constant pressure free; a ``pressure`` of None is unconstrained.
    """

    velocity: Callable[[fem.FunctionSpace], Sequence[Block]]
    darcy: Callable[[fem.FunctionSpace], PETSc.Mat]
    pressure: Callable[[fem.FunctionSpace], PETSc.Mat] | None = None


class ViscousInverse:
    """The inverse of the constrained vector Laplacian.

    ``restrict`` and ``extend`` go between nodal values (nodes, 3) and the free unknowns.
    """

    def __init__(
        self,
        space: fem.FunctionSpace,
        laplacian: PETSc.Mat,
        constrain: Callable[[fem.FunctionSpace], Sequence[Block]],
        nested_dissection: bool = False,
        definite: bool = True,
    ) -> None:
        blocks = constrain(space)
        self._nodes = owned(space)
        self._extend = [{i: product(e) for i, e in block.items()} for block in blocks]
        self._restrict = [{i: product(e, True) for i, e in block.items()} for block in blocks]
        ends = np.cumsum([0] + [next(iter(block.values())).local_size[1] for block in blocks])
        self._parts = [slice(*pair) for pair in pairwise(ends)]
        self.size = int(ends[-1])
        alike: dict[tuple[int, ...], list[int]] = {}
        for number, block in enumerate(blocks):
            alike.setdefault(tuple(map(id, block.values())), []).append(number)
        self._groups = []
        for members in alike.values():
            reduced = _sum([_reduced(laplacian, e) for e in blocks[members[0]].values()])
            self._groups.append((members, Inverse(reduced, definite, nested_dissection)))

    def restrict(self, nodal: Floats) -> Floats:
        parts = [sum(e(nodal[:, i]) for i, e in block.items()) for block in self._restrict]
        return np.concatenate(parts)

    def extend(self, free: Floats) -> Floats:
        nodal = np.zeros((self._nodes, 3))
        for block, part in zip(self._extend, self._parts, strict=True):
            for i, embed in block.items():
                nodal[:, i] += embed(free[part])
        return nodal

    def __call__(self, free: Floats) -> Floats:
        result = np.empty(self.size)
        for members, inverse in self._groups:
            solutions = inverse.solve_many(np.array([free[self._parts[k]] for k in members]))
            for k, solution in zip(members, solutions, strict=True):
                result[self._parts[k]] = solution
        return result

    def destroy(self) -> None:
        for _, inverse in self._groups:
            inverse.destroy()


class SaddleSystem:
    """Taylor–Hood Stokes flow at unit viscosity. It takes over ``laplacian`` and ``gradient``.

    Conjugate gradients run on the pressure's Schur complement, which is preconditioned by the mass
    matrix and by ``darcy_matrix``. A ``laplacian`` with convection is not ``definite``, and such a
    system serves only to precondition.
    """

    def __init__(
        self,
        domain: Domain,
        component_space: fem.FunctionSpace,
        pressure_space: fem.FunctionSpace,
        laplacian: PETSc.Mat,
        gradient: PETSc.Mat,
        constraints: Constraints,
        nested_dissection: bool = False,
        definite: bool = True,
    ) -> None:
        self._comm, self._matrix = domain.comm, gradient
        self.viscous = ViscousInverse(
            component_space, laplacian, constraints.velocity, nested_dissection, definite
        )
        laplacian.destroy()
        self._gradient, self._divergence = product(gradient), product(gradient, True)
        self.extend: LinearMap = np.asarray
        self.restrict: LinearMap = np.asarray

        p, r = ufl.TrialFunction(pressure_space), ufl.TestFunction(pressure_space)
        mass = matrix(p * r * domain.dx(2 * pressure_space.element.basix_element.degree))
        if constraints.pressure:
            free = constraints.pressure(pressure_space)
            mass, self.extend, self.restrict = mass.ptap(free), product(free), product(free, True)
        self._mass, self._mass_inverse = mass, relaxation(mass, 2)

        volumes = vector(ufl.TestFunction(component_space) * domain.dx(4))
        load = self.viscous.restrict(np.outer(volumes, np.ones(3)))
        flow = self.viscous.extend(self.viscous(load))
        conductance = as_function(component_space, flow.max(axis=1))
        darcy, lift = darcy_matrix(domain, conductance, pressure_space, constraints.darcy)
        self._darcy = Inverse(darcy, True)
        self._lift, self._lower = product(lift), product(lift, True)

    def solve(self, force: Floats, source: Floats, tolerance: float) -> tuple[Floats, Floats, int]:
        """From f (nodes, 3) and g, the nodal velocity and pressure, and the iteration count."""
        viscous = self.viscous
        f, g = viscous.restrict(force), self.restrict(source)

        def schur(p: Floats) -> Floats:
            return self.leak(viscous(self.push(p)))

        with flow_progress(tolerance) as show:
            pressure, iterations = solve_krylov(
                "cg",
                schur,
                self.schur_inverse,
                self.leak(viscous(f)) - g,
                self._comm,
                tolerance,
                show,
            )
        velocity = viscous(f - self.push(pressure))
        return viscous.extend(velocity), self.extend(pressure), iterations

    def push(self, p: Floats) -> Floats:
        """G p, among the free unknowns."""
        return self.viscous.restrict(self._gradient(self.extend(p)).reshape(-1, 3))

    def leak(self, u: Floats) -> Floats:
        """Gᵀ u, likewise."""
        return self.restrict(self._divergence(self.viscous.extend(u).ravel()))

    def destroy(self) -> None:
        for part in (self.viscous, self._darcy, self._matrix, self._mass):
            part.destroy()

    def schur_inverse(self, residual: Floats, viscosity: float = 1.0) -> Floats:
        smooth = self._lift(self._darcy(self._lower(self.extend(residual))))
        return viscosity * self._mass_inverse(residual) + self.restrict(smooth)


def darcy_matrix(
    domain: Domain,
    conductance: fem.Function,
    pressures: fem.FunctionSpace,
    free_of: Callable[[fem.FunctionSpace], PETSc.Mat],
) -> tuple[PETSc.Mat, PETSc.Mat]:
    """−∇·w∇ on the free linear elements, and the matrix that takes those to the ``pressures``.

    The ``conductance`` w is the flow that a unit force drives if no pressure resists: −∇²w = 1.
    The Schur complement's inverse is near M⁻¹ + (−∇·w∇)⁻¹. The mass matrix serves within a pore,
    and Darcy's law across many, so the iterations do not grow with the bed.
    """
    linear = domain.space(1)
    p, r, free = ufl.TrialFunction(linear), ufl.TestFunction(linear), free_of(linear)
    whole = matrix(
        ufl.algebra.Abs(conductance) * ufl.inner(ufl.grad(p), ufl.grad(r)) * domain.dx(2)
    )
    darcy = _reduced(whole, free)
    whole.destroy()
    return darcy, interpolation(linear, pressures).matMult(free)


@contextmanager
def flow_progress(tolerance: float) -> Iterator[Callable[[int, float], None]]:
    """A call that shows an iteration and its relative residual."""

    def show(iteration: int, residual: float) -> None:
        done = math.log(min(max(residual, tolerance), 1)) / math.log(tolerance)
        progress.show(done, f"iteration {iteration}, residual {residual:.0e}")

    with Progress("flow") as progress:
        yield show


def _reduced(laplacian: PETSc.Mat, embedding: PETSc.Mat) -> PETSc.Mat:
    """EᵀKE, without the work arrays that PETSc would keep with it, which are thrice its size."""
    with_work = laplacian.ptap(embedding)
    reduced = with_work.copy()
    with_work.destroy()
    return reduced


def _sum(matrices: list[PETSc.Mat]) -> PETSc.Mat:
    total, *others = matrices
    for other in others:
        total.axpy(1, other)
        other.destroy()
    return total
