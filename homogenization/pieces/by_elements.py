"""The steady trials of a piece, by finite elements. This suits a slow flow."""

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats
from packsorb.base.progress import Progress
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.homogenization.pieces import measures
from packsorb.homogenization.pieces.trials import Bins, Responses, Solute, Trial
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.algebra.linear import normalise, product, solve_krylov
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.equations.grain_diffusion import Interior, with_conduction
from packsorb.solvers.fem.assembly import matrix, selection
from packsorb.solvers.fem.domain import Domain, owned

_TOLERANCE = 1e-7


def solve_trials(
    domain: Domain,
    flow: stokes.Flow,
    bins: Bins,
    solute: Solute,
    trials: list[Trial],
    grains: Interior | None = None,
) -> Responses:
    """The pore-scale transport of ``discretise_pores``, with the terms

    ∫ s c v + ∫_grains Y c v + ∫_grains (D_e R/2) ∇ₛc·∇ₛv

    The last is diffusion along the surface. In a uniform gradient it carries exactly what a sphere
    of radius R and diffusivity D_e does. Heat goes through the ``grains`` themselves, since
    grains that conduct far better than the fluid draw it through their contacts.
    """
    space, comm, diffusivity = flow.pressure.function_space, domain.comm, 1 / solute.peclet
    sites = measures.grain_areas(domain)
    system, _ = transport.discretise_pores(
        space, domain, flow.velocity, 1.0, diffusivity, sites, direct=False
    )
    if grains:
        system = with_conduction(system, grains, 1.0, solute.conduction * diffusivity)
        wider = selection(comm, np.arange(system.nodes) < owned(space))
        contact = transport.wall_contact(domain).ptap(wider.transpose(PETSc.Mat()))
    weighted = system.sampling.copy()
    weighted.diagonalScale(L=PETSc.Vec().createWithArray(system.adsorbent, comm=comm))
    surface = system.sampling.transposeMatMult(weighted)
    weighted.destroy()
    if solute.conduction and not grains:
        along = _surface_diffusion(domain, space)
        conductance = solute.conduction * diffusivity / 4 * domain.copies
        system.transport.axpy(conductance, along, PETSc.Mat.Structure.SUBSET)
        along.destroy()

    depths = bins.column.wall_distance(space.tabulate_dof_coordinates() * domain.unit)
    depths = np.pad(depths[: owned(space)], (0, system.interior))
    free_dropped(comm)
    inverse = Multigrid(system.coarse, storage=not grains)
    solutions: dict[Trial, Floats] = {}
    with Progress("trials") as progress:
        for sinks in dict.fromkeys(trial._replace(reach=0) for trial in trials):
            # With the grains, a preconditioner costs as much as a hundred iterations.
            if renews := not (grains and solutions):
                inverse.release()
            operator = system.transport.copy()
            operator.axpy(sinks.admittance, surface, PETSc.Mat.Structure.SUBSET)
            if sinks.decay:
                operator.axpy(sinks.decay, system.storage, PETSc.Mat.Structure.SAME)
            if sinks.wall:
                operator.axpy(sinks.wall, contact, PETSc.Mat.Structure.SUBSET)
            unit = normalise(operator)
            if renews:
                inverse.take(operator.copy())
            for trial in (trial for trial in trials if trial._replace(reach=0) == sinks):
                feed = system.inflow * (depths < trial.reach) / unit
                problem = product(operator), inverse, feed, comm, _TOLERANCE
                solutions[trial] = solve_krylov("gmres", *problem)[0]
                progress.show(len(solutions) / len(trials))
            operator.destroy()
    fields = np.array([solutions[trial] for trial in trials])
    left = comm.allreduce(fields @ system.outflow) / bins.column.area
    fields = fields[:, system.fluid]
    for part in (inverse, surface, system):
        part.destroy()
    found = measures.integrate(domain, flow, bins, list(fields))
    admittances, decays, *_ = np.transpose(trials)[..., None, None]
    taken = admittances * found.on_grains[2:] + decays * found.in_fluid[2:]
    for own, trial, field in zip(taken, trials, fields, strict=True):
        own += trial.wall and trial.wall * measures.on_wall(domain, space, bins, field)
    return Responses(
        bins.edges,
        np.array(trials),
        **measures.shape_of(found),
        concentration=found.carried[2:] / np.where(found.carried[0] > 0, found.carried[0], np.inf),
        taken=taken,
        left=left,
        density_error=np.zeros(()),
    )


def _surface_diffusion(domain: Domain, space: fem.FunctionSpace) -> PETSc.Mat:
    c, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain.mesh)
    along = ufl.dot(ufl.grad(c), ufl.grad(v)) - ufl.dot(ufl.grad(c), n) * ufl.dot(ufl.grad(v), n)
    return matrix(along * domain.ds(4, Boundary.GRAIN))
