"""The pore-scale model of a case: its mesh, its flow and its transport system."""

from mpi4py import MPI

import numpy as np

from packsorb.base import InputError, log
from packsorb.base.memory import release_memory
from packsorb.base.progress import Stopwatch
from packsorb.cases.definition import Case
from packsorb.cases.models.boundary_check import check_boundary_layers
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.meshing import (
    cached_flow,
    check_memory,
    mesh_options,
    mesh_pores,
    refinement_of,
)
from packsorb.cases.setup.resources import available_memory, plan_run
from packsorb.cases.setup.sorption import grain_density, uptake_of
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.spatial import SpatialModel
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.solid import Solid
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.equations.grain_diffusion import (
    GrainSurface,
    Interior,
    sphere_interior,
    with_interior,
)
from packsorb.solvers.equations.meshed_grains import edge_parts, meshed_interior
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.radial import radial_grid
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import stack
from packsorb.solvers.stepping.operation import Inventory

_BYTES_A_SOLID_CELL = 25e3  # after subdivision, for each solute


class PoreModel(SpatialModel):
    name, title, label = "pore", "pore-scale 3D", "3D"
    resolves_grains = True

    def check_memory(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> None:
        if case.adsorbent.uptake == "porous" and (solid := bed.solid()):
            _check_solid(case, bed, solid, comm)
        check_memory(case, bed, mesh_options(case, bed), comm)

    def mesh(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> Slabs:
        return mesh_pores(bed, mesh_options(case, bed), comm)

    def build(self, case: Case, bed: Bed, domain: Domain, watch: Stopwatch) -> SpatialProblem:
        fluid, column, comm = case.fluid, bed.column, domain.comm
        plan = plan_run(case, column, domain.cell_count, domain.copies, comm)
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
            flow = cached_flow(
                domain, bed.inlet_area() / domain.unit**2 / domain.copies, plan.direct_flow
            )
            drop = pressure_unit * stokes.pressure_drop(domain, flow)
        with watch.stage("transport"):
            release_memory()
            space = flow.pressure.function_space
            sites = transport.grain_sites(domain, density * bed.volume_per_area())
            flow_terms = space, domain, flow.velocity, speed
            fields, peclets = zip(
                *(
                    transport.discretise_pores(
                        *flow_terms, each.fluid.diffusivity, sites, plan.direct_transport
                    )
                    for each in case.by_solute
                ),
                strict=True,
            )
            fluid_volume = comm.allreduce(fields[0].volumes.sum())
            uptake = grain = uptake_of(case, bed, density).refined(refinement_of(case))
            interior = None
            if isinstance(grain, PorousGrains) and grain.elements:
                interior = _interior(case, bed, GrainSurface(domain, space, sites), density, grain)
                uptake, diffusivities = Uptake(grain.binding), grain.diffusivities
                fields = tuple(
                    with_interior(field, interior, grain.pores, *own)
                    for field, own in zip(fields, diffusivities, strict=True)
                )
            release_memory()
        slowest = int(np.argmin([each.fluid.diffusivity for each in case.by_solute]))
        layer = mesh_options(case, bed).layer
        entries = {
            "mesh_porosity": fluid_volume / column.volume,
            "pressure_drop": drop,
            "permeability": fluid.viscosity * superficial * column.length / drop,
            "flow_solver": "direct" if plan.direct_flow else "iterative",
            "flow_iterations": flow.iterations,
            "transport_solver": "direct" if plan.direct_transport else "iterative",
            **check_boundary_layers(case.by_solute[slowest], bed, domain, peclets[slowest], layer),
            "estimated_memory_bytes": plan.memory,
        }
        flows = flow.velocity, speed, flow.pressure, pressure_unit
        inventory = Inventory(
            bed.porosity * column.volume,
            density * bed.adsorbent_fraction * column.volume,
            superficial * column.area,
        )
        shared = domain, space, stack(fields), sites, uptake, grain, *flows
        return SpatialProblem(*shared, inventory, bed.radial_porosity, entries, interior)


def _parts(case: Case, bed: Bed, solid: Solid) -> int:
    standard = uptake_of(case, bed, density=1.0)
    assert isinstance(standard, PorousGrains)
    return edge_parts(solid, standard.elements * refinement_of(case))


def _check_solid(case: Case, bed: Bed, solid: Solid, comm: MPI.Intracomm) -> None:
    cells = comm.bcast(len(solid.bodies)) * _parts(case, bed, solid) ** 3
    memory, available = _BYTES_A_SOLID_CELL * cells * len(case.by_solute), available_memory(comm)
    if memory > available:
        raise InputError(
            f"The inside of the grains needs {cells:,} cells and about {memory / 1e9:.3g} GB of "
            f"memory, and {available / 1e9:.3g} GB are available. Try a lower run.refinement, or "
            "fewer grains."
        )


def _interior(
    case: Case, bed: Bed, surface: GrainSurface, density: float, grain: PorousGrains
) -> Interior:
    if solid := bed.solid():
        return meshed_interior(surface, solid, density, _parts(case, bed, solid))
    spheres = bed.spheres() or {}
    centres = np.column_stack([spheres[f"{axis}_m"] for axis in "xyz"])
    return sphere_interior(surface, bed.true_radii(), density, radial_grid(grain.elements), centres)
