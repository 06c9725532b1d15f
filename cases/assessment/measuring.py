"""Resolve the pieces of a plan, and measure each solute's closures on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, log, on_root
from packsorb.base.memory import release_memory
from packsorb.base.progress import Progress
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.assessment.store import Arrays, Store
from packsorb.cases.definition import Case
from packsorb.cases.models.averaged import AveragedModel
from packsorb.cases.models.averaged_heat import conductivity_ratio
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.grains import adsorbent_sites, grain_interior
from packsorb.cases.setup.heat import thermal_diffusivity
from packsorb.cases.setup.meshing import cached_flow, mesh_pores, refinement_of, steady_advice
from packsorb.geometry.beds.bed import Bed, Geometry, MeshOptions
from packsorb.geometry.beds.resolved import bed_of, opened, shrunk_further
from packsorb.homogenization.pieces import by_elements, by_walkers, measures, sections
from packsorb.homogenization.pieces.closures import Closures
from packsorb.homogenization.pieces.matching import match, permeability
from packsorb.homogenization.pieces.trials import Bins, Responses, Solute, trials_for
from packsorb.kernels.walkers import Maze
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.equations.grain_diffusion import GrainSurface
from packsorb.solvers.equations.stokes import Flow
from packsorb.solvers.fem.domain import Domain, distribute
from packsorb.solvers.sorption.porous import PorousGrains

#: The u_in d_p/𝒟 from which random walks take the place of finite elements.
WALKING_PECLET = 25.0
COARSER = 0.7  # the refinement of the mesh that is compared with the case's own


@dataclass(frozen=True, eq=False)
class Measurement:
    """A piece's closures for each solute, and then for any heat.

    ``depths`` is the grains' V/A in each ring. ``inertial_share`` is that of the pressure's
    gradient, which the closures' apparent permeability includes.
    """

    closures: list[Closures]
    depths: Floats
    density_error: float = 0.0
    inertial_share: float = 0.0


@dataclass(frozen=True, eq=False)
class Measurements:
    """The first piece is also measured on a ``coarse`` mesh, and there with twice the shrinking."""

    pieces: list[Measurement]
    coarse: Measurement
    shrunk: Measurement | None
    picture: Arrays


def solutes_of(case: Case, plan: Plan, model: AveragedModel) -> list[Solute]:
    """With any heat last. They are rounded, so that a like case finds them in the cache."""
    column, uptake, cases = model.column, model.uptake, case.by_solute
    feeds = np.array([each.fluid.inlet_concentration for each in cases])
    partitions = uptake.binding.alone(feeds) / feeds
    retentions = (partitions + uptake.pore_volume) * column.bulk_density / column.porosity
    effective = np.zeros(len(cases))
    if isinstance(uptake, PorousGrains) and uptake.elements:
        by_pores, by_surface = np.transpose(uptake.diffusivities)
        effective = model.grain_density * (uptake.pores * by_pores + partitions * by_surface)
    speed = inlet_velocity(case, column.area) * plan.diameter
    solutes = [
        Solute(
            float(f"{speed / each.fluid.diffusivity:.4g}"),
            float(f"{np.clip(retention, 0.1, 100):.1g}"),
            float(f"{inside / each.fluid.diffusivity:.2g}"),
        )
        for each, retention, inside in zip(cases, retentions, effective, strict=True)
    ]
    if uptake.heat:
        numbers = speed / thermal_diffusivity(case), math.inf, conductivity_ratio(case)
        peclet, retention, conduction = (float(f"{number:.3g}") for number in numbers)
        solutes.append(Solute(peclet, retention, conduction, is_heat=True))
    return solutes


def measure_pieces(
    case: Case, plan: Plan, solutes: list[Solute], store: Store, comm: MPI.Intracomm
) -> Measurements:
    """All ranks work on one piece at a time."""
    refinement, shrink = refinement_of(case), getattr(case.packing, "shrink", None)
    pieces = plan.pieces
    if not plan.is_array:
        pieces = on_root(comm, lambda: [opened(piece, shrink) for piece in plan.pieces])
    first, count = pieces[0], len(pieces)
    jobs = {
        f"piece {k + 1} of {count}" if count > 1 else "the flow": (piece, refinement)
        for k, piece in enumerate(pieces)
    }
    again = "the first piece again" if count > 1 else "the flow again"
    jobs[f"{again}, on a coarser mesh"] = first, COARSER * refinement
    if twice := shrunk_further(first, 2):
        jobs[f"{again}, with wider gaps"] = twice, COARSER * refinement
    found: list[Measurement] = []
    shares: dict[float, float] = {}
    with Progress("pieces") as progress:
        for title, (packing, fineness) in jobs.items():
            progress.show(len(found) / len(jobs))
            piece = Piece(
                packing, MeshOptions(fineness, 3, True), title, store, comm, plan.reynolds
            )
            with steady_advice(plan.reynolds):
                # The share of inertia takes one more flow, so it is found once for each mesh size.
                found.append(piece.measure(solutes, shares.get(fineness)))
            shares[fineness] = found[-1].inertial_share
            if len(found) == 1:
                picture = piece.picture()
            piece.free()
            del piece
            release_memory()
    shrunk = found[count + 1] if len(found) > count + 1 else None
    return Measurements(found[:count], found[count], shrunk, picture)


@dataclass(frozen=True, eq=False)
class Piece:
    """It is meshed only if something is asked that is not in the store."""

    packing: Geometry
    options: MeshOptions
    title: str
    store: Store
    comm: MPI.Intracomm
    reynolds: float = 0.0

    @cached_property
    def bed(self) -> Bed:
        return bed_of(self.packing)

    @cached_property
    def solved(self) -> tuple[Domain, Flow]:
        log.info("Resolving %s", self.title)
        domain = distribute(mesh_pores(self.bed, self.options, self.comm), self.comm)
        return domain, self._flow(domain, self.reynolds)

    def _flow(self, domain: Domain, reynolds: float) -> Flow:
        area = self.bed.inlet_area() / domain.unit**2 / domain.copies
        return cached_flow(domain, area, False, reynolds * domain.unit)

    def _creeping(self) -> Arrays:
        domain, bins = self.solved[0], Bins(self.packing.column)
        return measures.shape_of(measures.integrate(domain, self._flow(domain, 0.0), bins, []))

    @cached_property
    def maze(self) -> Maze:
        return by_walkers.maze_of(*self.solved)

    def kept(self, name: object, compute: Callable[[], Arrays]) -> Arrays:
        geometry = self.bed.fingerprint, self.options, self.reynolds
        return self.store.get((geometry, name), compute)

    def picture(self) -> Arrays:
        return self.kept("picture", lambda: sections.speeds(*self.solved))

    def measure(self, solutes: list[Solute], share: float | None = None) -> Measurement:
        bins, closures, errors = Bins(self.packing.column), [], []
        for solute in solutes:
            walks = _walks(solute)
            tried = solute._replace(conduction=0.0) if walks else solute
            responses = self.responses(tried)
            found = on_root(self.comm, partial(match, responses, tried, bins.thickness))
            closures.append(found.with_conduction(solute) if walks else found)
            errors.append(float(responses.density_error))
        if self.reynolds and share is None:
            shape = self.kept("creeping", self._creeping)
            creeping = permeability(
                shape["area"], shape["volume"], shape["pressure"], bins.thickness
            )
            share = max(1 - closures[0].permeability / creeping, 0)
        return Measurement(closures, self.bed.depths_by_ring(bins.edges), max(errors), share or 0.0)

    def responses(self, solute: Solute) -> Responses:
        found = Responses(**self.kept(solute, partial(self._respond, solute)))
        self.free()
        return found

    def free(self) -> None:
        if "solved" in vars(self):
            free_dropped(self.solved[0].comm, cycles=True)

    def _respond(self, solute: Solute) -> Arrays:
        bins = Bins(self.packing.column)
        (domain, flow), problem = self.solved, (bins, solute, trials_for(solute, bins.column))
        if _walks(solute):
            steps = self.options.refinement
            return by_walkers.walk_trials(domain, flow, self.maze, *problem, steps).arrays()
        grains = None
        if solute.is_heat:
            sites = adsorbent_sites(domain, self.bed, 1.0)
            surface = GrainSurface(domain, flow.pressure.function_space, sites)
            grains = grain_interior(self.bed, self.options, surface, 1.0, self.options.refinement)
        return by_elements.solve_trials(domain, flow, *problem, grains).arrays()


def _walks(solute: Solute) -> bool:
    return solute.peclet > WALKING_PECLET and not solute.is_heat
