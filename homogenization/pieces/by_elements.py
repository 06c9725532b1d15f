"""The steady trials of a piece, by finite elements. This suits a slow flow."""

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem

from packsorb.base.progress import Progress
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.homogenization.pieces import measures
from packsorb.homogenization.pieces.trials import Bins, Responses, Solute, Trial
from packsorb.solvers.algebra.linear import normalise, product, solve_krylov
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.fem.assembly import matrix
from packsorb.solvers.fem.domain import Domain, owned

_TOLERANCE = 1e-7


def solve_trials(
    domain: Domain, flow: stokes.Flow, bins: Bins, solute: Solute, trials: list[Trial]
) -> Responses:
    """The pore-scale transport of ``discretise_pores``, with the terms

    ∫ s c v + ∫_grains Y c v + ∫_grains (D_e R/2) ∇ₛc·∇ₛv

    The last is diffusion along the surface. In a uniform gradient it carries exactly what a sphere
    of radius R and diffusivity D_e does.
    """
    space, comm, diffusivity = flow.pressure.function_space, domain.comm, 1 / solute.peclet
    sites = measures.grain_areas(domain)
    system, _ = transport.discretise_pores(
        space, domain, flow.velocity, 1.0, diffusivity, sites, direct=False
    )
    weighted = system.sampling.copy()
    weighted.diagonalScale(L=PETSc.Vec().createWithArray(system.adsorbent, comm=comm))
    surface = system.sampling.transposeMatMult(weighted)
    weighted.destroy()
    if solute.conduction:
        along = _surface_diffusion(domain, space)
        conductance = solute.conduction * diffusivity / 4 * domain.copies
        system.transport.axpy(conductance, along, PETSc.Mat.Structure.SUBSET)
        along.destroy()

    depths = bins.column.wall_distance(space.tabulate_dof_coordinates() * domain.unit)
    inverse, solutions = Multigrid(system.coarse, storage=True), {}
    with Progress("trials") as progress:
        for sinks in dict.fromkeys(trial[:2] for trial in trials):
            inverse.release()
            operator = system.transport.copy()
            operator.axpy(sinks[0], surface, PETSc.Mat.Structure.SUBSET)
            operator.axpy(sinks[1], system.storage, PETSc.Mat.Structure.SAME)
            unit = normalise(operator)
            inverse.take(operator.copy())
            for trial in (trial for trial in trials if trial[:2] == sinks):
                feed = system.inflow * (depths[: owned(space)] < trial.reach) / unit
                problem = product(operator), inverse, feed, comm, _TOLERANCE
                solutions[trial] = solve_krylov("gmres", *problem)[0]
                progress.show(len(solutions) / len(trials))
            operator.destroy()
    fields = np.array([solutions[trial] for trial in trials])
    left = comm.allreduce(fields @ system.outflow) / bins.column.area
    for part in (inverse, surface, system):
        part.destroy()
    found = measures.integrate(domain, flow, bins, list(fields))
    admittances, decays, _ = np.transpose(trials)[..., None, None]
    return Responses(
        bins.edges,
        np.array(trials),
        **measures.shape_of(found),
        concentration=found.carried[2:] / np.where(found.carried[0] > 0, found.carried[0], np.inf),
        taken=admittances * found.on_grains[2:] + decays * found.in_fluid[2:],
        left=left,
        density_error=np.zeros(()),
    )


def _surface_diffusion(domain: Domain, space: fem.FunctionSpace) -> PETSc.Mat:
    c, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain.mesh)
    along = ufl.dot(ufl.grad(c), ufl.grad(v)) - ufl.dot(ufl.grad(c), n) * ufl.dot(ufl.grad(v), n)
    return matrix(along * domain.ds(4, Boundary.GRAIN))
