"""What the quadratic elements of the transport miss, judged by cubic ones on the same mesh.

A solution c leaves a residual in the equations of the cubic bubbles b. The surplus e answers it:

∫ α e b + 𝒟∇e·∇b + τ (u·∇e)(u·∇b) = −∫ b (∂c/∂t + u·∇c) − ∫ 𝒟∇c·∇b − ∫_solid j b
                                      − ∫_inlet |u·n| (c − c_in) b

The flux j onto the solid is the one that the quadratics' own equations imply, so this holds for
any uptake and any wall. The defect is what e then does to those equations. First it loses the part
that quadratics can show on the solid, which leaves the uptake as it was. The upwinding of c is a
defect too, as it vanishes for the exact solution.
"""

from dataclasses import dataclass
from functools import cache, partial

from petsc4py import PETSc

import dolfinx
import numpy as np
from dolfinx import fem

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.solvers.algebra.linear import LinearMap, product
from packsorb.solvers.equations.stokes import VELOCITY_DEGREE
from packsorb.solvers.equations.transport import DEGREE, face_rule, face_sites, upwinding
from packsorb.solvers.fem.bubble_faces import BubbleFaces
from packsorb.solvers.fem.bubbles import Bubbles, Stiffness
from packsorb.solvers.fem.domain import Domain, owned
from packsorb.solvers.fem.unknowns import Unknowns, by_cells
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.error_equation import Defect

# The flux must cancel the gradient on the solid, to far below the error. The rest may be rough.
_FLUX_TOLERANCE, _SHOWN_TOLERANCE, _SURPLUS_TOLERANCE = 1e-3, 0.02, 0.15
# Bubbles alone are stiffer than with the quadratics' help, by up to a factor of two.
_SOFTER = 1.4
_SOLID = Boundary.WALL, Boundary.GRAIN


@dataclass(frozen=True, eq=False)
class FluidTerms:
    """One field's ``Discretisation`` in the fluid alone, and its cells' Péclet numbers."""

    diffusivity: float
    storage: PETSc.Mat
    transport: PETSc.Mat
    inflow: Floats
    outflow: Floats
    peclet: Floats
    blurred: LinearMap | None = None  # what a flux into resolved grains lacks

    @classmethod
    def of(
        cls, system: Discretisation, diffusivity: float, peclet: Floats, copy: bool
    ) -> "FluidTerms":
        matrices = (each.copy() if copy else each for each in (system.storage, system.transport))
        return cls(
            diffusivity, next(matrices), next(matrices), system.inflow, system.outflow, peclet
        )


class TransportDefects:
    """The ``Defects`` of the pores. Factors that it may not ``keep`` are found at each call."""

    def __init__(
        self,
        domain: Domain,
        velocity: fem.Function,
        inlet_velocity: float,
        fields: list[FluidTerms],
        keep: bool,
    ) -> None:
        space, speed = domain.space(DEGREE), inlet_velocity / domain.unit
        self._domain, self._fields, self._nodes = domain, fields, space.dofmap.list
        self._size, self._owned = domain.unit**3 * domain.copies, owned(space)
        self._bubbles = bubbles = Bubbles(domain, velocity, speed, keep)
        self._buffer = dolfinx.la.vector(space.dofmap.index_map)
        self._surface = surface = Unknowns(space, domain.nodes_on(space, *_SOLID), by_cells(space))
        per_area = 1 / (domain.unit**2 * domain.copies)

        def end(tag: int) -> BubbleFaces:
            """Its weights are the flow through it. It faces along x."""
            sites = face_sites(domain, *(faces := domain.faces(tag)), speed * per_area)
            along = velocity.x.array[::3][velocity.function_space.dofmap.list[sites.cells]]
            along = np.einsum("fpn,fn->fp", basis_values(VELOCITY_DEGREE, sites.points), along)
            rule = face_rule()[0], along * sites.adsorbent
            return BubbleFaces(bubbles, faces, rule, self._nodes, len(self._buffer.array))

        self._inlet, self._outlet = end(Boundary.INLET), end(Boundary.OUTLET)
        faces = domain.faces(*_SOLID)
        rule = face_rule()[0], face_sites(domain, *faces, per_area).adsorbent
        self._solid = BubbleFaces(bubbles, faces, rule, surface.of_cells, surface.count)
        self._mass = self._solid.mass()
        self._squares = surface.add_up(self._mass.diagonal())
        self._is_upwinded = [domain.comm.allreduce(any(each.peclet > 1)) > 0 for each in fields]
        stiffness = partial(_stiffness, bubbles, fields, domain.unit)
        self._stiffness = cache(stiffness) if keep else stiffness

    def __call__(self, field: int, c: Floats, rate: Floats, feed: float, alpha: float) -> Defect:
        terms, bubbles, solid = self._fields[field], self._bubbles, self._solid
        diffusivity, transport = terms.diffusivity / self._domain.unit**2, product(terms.transport)
        balance = product(terms.storage)(rate) + transport(c)
        taken = feed * terms.inflow - balance
        flux = self._on_solid(self._surface.from_nodes(taken) / self._size, _FLUX_TOLERANCE)
        c, rate = self._with_ghosts(c), self._with_ghosts(rate)
        residual, plain = bubbles.residuals(c, rate, diffusivity)
        residual += solid.against_bubbles(solid.of_quadratic(flux))
        residual += self._inlet.against_bubbles(self._inlet.of_quadratic(c) - feed)
        surplus = self._surplus(field, -_SOFTER * residual, alpha)

        moments = solid.against_quadratics(solid.of_bubbles(surplus))
        shown = self._surface.to_nodes(self._on_solid(moments, _SHOWN_TOLERANCE))
        leaving = self._outlet.against_quadratics(self._outlet.of_bubbles(surplus))
        source, lost = transport(shown), bubbles.transported(surplus, diffusivity, len(c)) + leaving
        if self._is_upwinded[field]:
            source += balance
            lost += plain + self._outlet.against_quadratics(self._outlet.of_quadratic(c))
        if terms.blurred:
            source -= terms.blurred(taken)
        outflow = self._size * leaving.sum() - terms.outflow @ shown
        source -= self._size * self._added_up(lost)
        return Defect(source, self._domain.comm.allreduce(outflow))

    def _with_ghosts(self, values: Floats) -> Floats:
        self._buffer.array[: self._owned] = values
        self._buffer.scatter_forward()
        return self._buffer.array.copy()

    def _added_up(self, shares: Floats) -> Floats:
        self._buffer.array[:] = shares
        self._buffer.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._buffer.array[: self._owned].copy()

    def _on_solid(self, moments: Floats, tolerance: float) -> Floats:
        """The quadratic on the solid that has these integrals against all the others."""
        return self._surface.solve(self._mass.dot, self._squares, moments, tolerance)

    def _surplus(self, field: int, load: Floats, alpha: float) -> Floats:
        unknowns, matrix = self._bubbles.unknowns, self._stiffness(field)
        diagonal = unknowns.add_up(matrix.diagonal(alpha))
        return unknowns.solve(partial(matrix.times, alpha), diagonal, load, _SURPLUS_TOLERANCE)


def _stiffness(bubbles: Bubbles, fields: list[FluidTerms], unit: float, field: int) -> Stiffness:
    return bubbles.stiffness(fields[field].diffusivity / unit**2, upwinding(fields[field].peclet))
