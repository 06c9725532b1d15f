"""Steady diffusion from end to end of the bed, which gives its own effective diffusivity.

∇²c = 0 in the fluid,   c = 1 at the inlet,   c = 0 at the outlet,   no flux elsewhere
"""

from petsc4py import PETSc

import ufl
from dolfinx import fem

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.solvers.algebra.linear import Inverse, normalise, product, solve_krylov
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.fem.assembly import interpolation, matrix, selection
from packsorb.solvers.fem.domain import Domain


def conductance(domain: Domain) -> float:
    """∫ |∇c|² over the whole column, in metres: the flux at unit diffusivity, d φ A / L."""
    space = domain.space(2)
    c, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    laplacian = matrix(ufl.dot(ufl.grad(c), ufl.grad(v)) * domain.dx(4))
    values = solve_potential(domain, space, laplacian, direct=False, tolerance=1e-8)
    energy = domain.comm.allreduce(values @ product(laplacian)(values))
    return float(energy * domain.unit * domain.copies)


def solve_potential(
    domain: Domain, space: fem.FunctionSpace, stiffness: PETSc.Mat, direct: bool, tolerance: float
) -> Floats:
    """The nodal values, 1 at the inlet and 0 at the outlet, that ``stiffness`` balances between."""
    comm, linear = domain.comm, domain.space(1)
    free, coarse = (
        selection(comm, ~domain.nodes_on(each, Boundary.INLET, Boundary.OUTLET))
        for each in (space, linear)
    )
    inner = stiffness.ptap(free)
    unit = normalise(inner)
    inverse: Inverse | Multigrid
    if direct:
        inverse = Inverse(inner, True)
    else:
        inverse = Multigrid(free.transposeMatMult(interpolation(linear, space).matMult(coarse)))
        inverse.take(inner.copy())
    given = domain.nodes_on(space, Boundary.INLET).astype(float)
    load = -product(free, True)(product(stiffness)(given)) / unit
    found = solve_krylov("gmres", product(inner), inverse, load, comm, tolerance)[0]
    inverse.destroy()
    return given + product(free)(found)
