"""The pore-scale model of a case: its mesh, its flow and its transport system."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, log
from packsorb.base.progress import Stopwatch
from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import has_heat
from packsorb.cases.models.boundary_layers import boundary_layer_numbers
from packsorb.cases.models.radial_error import radial_bands
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.grains import adsorbent_sites, check_solid, grain_interior
from packsorb.cases.setup.heat import has_inertia, reynolds_number, thermal_diffusivity, wall_of
from packsorb.cases.setup.meshing import (
    cached_flow,
    check_memory,
    mesh_options,
    mesh_pores,
    refinement_of,
    steady_advice,
)
from packsorb.cases.setup.resources import plan_run
from packsorb.cases.setup.sorption import grain_density, uptake_of
from packsorb.cases.transient.accuracy import Effort
from packsorb.cases.transient.breakthrough import Curves
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.spatial import SpatialModel
from packsorb.geometry.beds.bed import Bed, MeshOptions
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.equations.grain_diffusion import (
    GrainSurface,
    Interior,
    with_conduction,
    with_interior,
)
from packsorb.solvers.equations.pressure_gradient import Gradient, interior_gradient, windows
from packsorb.solvers.equations.transport_defect import FluidTerms, TransportDefects
from packsorb.solvers.equations.wall import with_wall
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.operation import Inventory
from packsorb.solvers.stepping.stacking import stack

_ELEMENTS_FOR_HEAT = 1
# The gaps and an array's mirror planes force many cells, whatever the sizes.
_ORDER, _ORDER_OF_ARRAYS = 2.7, 2.0


class PoreModel(SpatialModel):
    name, title, label = "pore", "pore-scale 3D", "3D"
    resolves_grains = True

    def check_memory(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> None:
        _check_memory(case, bed, mesh_options(case, bed), comm)

    def mesh(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> Slabs:
        return mesh_pores(bed, mesh_options(case, bed), comm)

    def finer_mesh(self, case: Case, bed: Bed, effort: Effort, comm: MPI.Intracomm) -> Slabs:
        """Its true cells are counted too, so that the last round's result is never lost."""
        options, case = mesh_options(effort.for_meshing(case), bed), effort.for_solving(case)
        _check_memory(case, bed, options, comm)
        slabs = mesh_pores(bed, options, comm)
        cells = comm.allreduce(sum(len(mesh.cells) for mesh in slabs.own.values()))
        plan_run(case, bed.column, cells, bed.copies(options), comm, inertia=has_inertia(case, bed))
        return slabs

    def order(self, bed: Bed) -> float:
        return _ORDER_OF_ARRAYS if bed.period() else _ORDER

    def grain_bands(
        self,
        case: Case,
        bed: Bed,
        like: Curves,
        times: Floats,
        tolerance: float,
        comm: MPI.Intracomm,
    ) -> Floats | float:
        if case.adsorbent.uptake != "porous":
            return 0.0
        return radial_bands(case, bed, like, times, tolerance, comm)

    def build(self, case: Case, bed: Bed, domain: Domain, watch: Stopwatch) -> SpatialProblem:
        fluid, column, comm = case.fluid, bed.column, domain.comm
        plan = plan_run(
            case, column, domain.cell_count, domain.copies, comm, inertia=has_inertia(case, bed)
        )
        log.info(
            "Solving the flow on %s cells%s, in about %.2g GB",
            f"{domain.cell_count:,}",
            f", 1/{domain.copies} of the column" * (domain.copies > 1),
            plan.memory / 1e9,
        )
        superficial = inlet_velocity(case, column.area)
        speed = superficial * column.area / bed.inlet_area()
        density = grain_density(case, bed, bed.adsorbent_fraction)
        pressure_unit = fluid.viscosity * speed / domain.unit
        with watch.stage("flow"):
            area = bed.inlet_area() / domain.unit**2 / domain.copies
            inertia = has_inertia(case, bed) * (fluid.density or 0) * speed / fluid.viscosity
            with steady_advice(reynolds_number(case, bed)):
                flow = cached_flow(domain, area, plan.direct_flow, inertia * domain.unit)
            drop = pressure_unit * stokes.pressure_drop(domain, flow)
            gradient = _gradient(bed, domain, flow)
        with watch.stage("transport"):
            free_dropped(comm)
            space = flow.pressure.function_space
            sites = adsorbent_sites(domain, bed, density)
            flow_terms = space, domain, flow.velocity, speed
            diffusivities = [each.fluid.diffusivity for each in case.by_solute]
            diffusivities += [thermal_diffusivity(case)] if has_heat(case) else []
            systems, peclets = zip(
                *(
                    transport.discretise_pores(*flow_terms, each, sites, plan.direct_transport)
                    for each in diffusivities
                ),
                strict=True,
            )
            fluid_volume = comm.allreduce(systems[0].volumes.sum())
            grain = uptake_of(case, bed, density).refined(refinement_of(case))
            # Joining the fields or the grains uses up the fluid's own matrices.
            is_joined = len(systems) > 1 or case.adsorbent.uptake == "porous"
            terms = [
                FluidTerms.of(*each, copy=is_joined)
                for each in zip(systems, diffusivities, peclets, strict=True)
            ]
            surface = partial(GrainSurface, domain, space, sites)
            fields, uptake, inside = _with_grains(case, bed, list(systems), surface, density, grain)
            free_dropped(comm)
        with watch.stage("estimate"):
            for k, each in enumerate(fields):
                if inside and np.ndim(each.in_grains):
                    terms[k] = replace(terms[k], blurred=inside.surface.blurred)
            defects = TransportDefects(domain, flow.velocity, speed, terms, plan.keeps_factors)
        slowest = int(np.argmin([each.fluid.diffusivity for each in case.by_solute]))
        entries = {
            "mesh_porosity": fluid_volume / column.volume,
            "pressure_drop": drop,
            "bed": _gradient_entries(gradient, pressure_unit / domain.unit, bed, fluid_volume),
            "permeability": fluid.viscosity * superficial * column.length / drop,
            "flow_solver": "direct" if plan.direct_flow and not inertia else "iterative",
            "inertia": bool(inertia),
            "flow_iterations": flow.iterations,
            "transport_solver": "direct" if plan.direct_transport else "iterative",
            **boundary_layer_numbers(case.by_solute[slowest], bed, domain, peclets[slowest]),
            "estimated_memory_bytes": plan.memory,
        }
        flows = flow.velocity, speed, flow.pressure, pressure_unit
        inventory = Inventory(
            bed.porosity * column.volume,
            density * bed.adsorbent_fraction * column.volume,
            superficial * column.area,
        )
        shared = domain, space, stack(fields), sites, uptake, grain, *flows
        return SpatialProblem(
            *shared, inventory, bed.radial_porosity, entries, inside, grain.rows > 2, defects
        )


def _check_memory(case: Case, bed: Bed, options: MeshOptions, comm: MPI.Intracomm) -> None:
    check_memory(case, bed, options, comm)
    if (case.adsorbent.uptake == "porous" or has_heat(case)) and (solid := bed.solid(options)):
        check_solid(solid, _elements(case, bed), len(case.by_solute), comm)


def _gradient(bed: Bed, domain: Domain, flow: stokes.Flow) -> Gradient | None:
    found = windows(*bed.plug()[:2], bed.particle_diameter, bed.period())
    return interior_gradient(domain, flow, *np.divide(found, domain.unit)) if found else None


def _gradient_entries(
    gradient: Gradient | None, unit: float, bed: Bed, fluid_volume: float
) -> dict[str, float]:
    """Its error also has what Kozeny's law makes of any solid that the mesh lacks."""
    if gradient is None:
        return {}
    porosity = bed.plug().porosity
    lacking = abs(1 - (1 - fluid_volume / bed.column.volume) / (1 - bed.porosity))
    error = gradient.error + gradient.value * lacking * (2 + 3 * (1 - porosity) / porosity)
    return {"pressure_gradient": unit * gradient.value, "pressure_gradient_error": unit * error}


def _with_grains(
    case: Case,
    bed: Bed,
    fields: list[Discretisation],
    surface: Callable[[], GrainSurface],
    density: float,
    grain: Uptake,
) -> tuple[list[Discretisation], Uptake, Interior | None]:
    """The ``fields`` with the wall and the grains' interior, and the uptake at their sites."""
    heat = grain.heat and replace(grain.heat, resolved=True)
    porous = grain if isinstance(grain, PorousGrains) and grain.elements else None
    if not (porous or heat):
        return fields, grain, None
    uptake, sizes = replace(grain, heat=heat), (_elements(case, bed), len(case.by_solute))
    inside = grain_interior(bed, mesh_options(case, bed), surface(), density, *sizes)
    if porous:
        uptake = Uptake(grain.binding, heat=heat)
        for k, own in enumerate(porous.diffusivities):
            fields[k] = with_interior(fields[k], inside, porous.pores, *own)
    if heat:
        if wall := wall_of(case, bed.column):
            fields[-1] = with_wall(fields[-1], transport.wall_contact(inside.surface.domain), wall)
        conduction = fields[-1], inside, heat.pores, heat.grain_diffusivity
        fields[-1] = with_interior(*conduction, 0.0) if porous else with_conduction(*conduction)
    return fields, uptake, inside


def _elements(case: Case, bed: Bed) -> float:
    """Along a grain's radius. Heat alone makes no front there, and needs few."""
    standard = uptake_of(case, bed, density=1.0)
    return max(getattr(standard, "elements", 0), _ELEMENTS_FOR_HEAT) * refinement_of(case)
