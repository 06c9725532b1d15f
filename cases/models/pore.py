"""The pore-scale model of a case: its mesh, its flow and its transport system."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

from packsorb.base.arrays import Floats
from packsorb.base.log import log
from packsorb.base.parallel import fail_together, on_root
from packsorb.cases.definition.schema import Case
from packsorb.cases.models.averaged import kinetics_of
from packsorb.cases.models.boundary_check import check_boundary_layers
from packsorb.cases.setup.bed import column_of, inlet_velocity
from packsorb.cases.setup.bed_facts import Bed
from packsorb.cases.setup.cache import cached, cached_value
from packsorb.cases.setup.resources import plan_run
from packsorb.cases.setup.storage import load_keyed, load_mesh, save_keyed, save_mesh
from packsorb.cases.transient.spatial import SpatialModel, Stopwatch, refinement_of
from packsorb.geometry.meshes.layers import add_layer
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.meshes.mesh_size import estimate_cells
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.porosity import radial_porosity
from packsorb.geometry.packings.random_beds import expected_count
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.equations.conduction import conductance
from packsorb.solvers.fem.domain import Domain, as_function, distribute, owned
from packsorb.solvers.stepping.operation import Inventory

# A cubic array has wide gaps, and its mirror planes already cut each of its cells in sixteen.
_SIZES = {"layered": Sizes(), "cubic": Sizes(1.2, 1.5, 1.5)}
_IRREGULAR_SIZES = Sizes(contact=0.8)
_QUICK_TO_POUR, _FEWEST_CELLS_A_SPHERE = 3000, 300
_LAYER_PECLET = 100.0  # of a particle


def mesh_sizes(case: Case) -> Sizes:
    sizes = _SIZES.get(case.packing.kind, _IRREGULAR_SIZES)
    return sizes.refined(refinement_of(case))


def has_layer(case: Case, bed: Bed) -> bool:
    """Does the mesh get thin cells on its grains and its wall? A mesh of the user's never does."""
    if bed.packing is None or case.run.boundary_layers == "none":
        return False
    speed = inlet_velocity(case, bed.column.area) / bed.porosity
    peclet = speed * bed.particle_diameter / case.fluid.diffusivity
    return case.run.boundary_layers == "always" or peclet > _LAYER_PECLET


def check_before_pouring(case: Case, comm: MPI.Intracomm) -> None:
    """Refuse a random bed that is far too large, since even pouring it would take minutes."""
    if (packing := case.packing).kind == "random":
        column = column_of(case.column)
        count = packing.count or expected_count(
            column, packing.particle_radius, packing.size_spread
        )
        if count > _QUICK_TO_POUR:
            plan_run(case, column, int(count * _FEWEST_CELLS_A_SPHERE), 1, comm)


def check_fit(case: Case, bed: Bed, comm: MPI.Intracomm) -> None:
    """Refuse, before meshing, a run that cannot fit."""
    if (packing := bed.packing) is not None:
        symmetric, layer = case.run.symmetry == "auto", has_layer(case, bed)
        cells = on_root(comm, lambda: estimate_cells(packing, mesh_sizes(case), symmetric, layer))
        copies = 2 * packing.pattern.mirrors if packing.pattern and symmetric else 1
        plan_run(case, bed.column, cells, copies, comm)


def make_mesh(case: Case, bed: Bed, comm: MPI.Intracomm) -> Mesh | None:
    """The mesh of the pores, on rank 0."""
    if (packing := bed.packing) is None:
        return bed.mesh
    settings = mesh_sizes(case), case.run.geometry_order, case.run.symmetry == "auto"

    def compute() -> Mesh:
        log.info("Meshing %s spheres", f"{packing.particles:,}")
        return mesh_packing(packing, *settings)

    def save(folder: Path, mesh: Mesh) -> None:
        save_mesh(folder / "mesh.npz", mesh)

    def load(folder: Path) -> Mesh:
        return load_mesh(folder / "mesh.npz")

    with fail_together(comm):
        if comm.rank == 0:
            mesh = cached("mesh", (bed.fingerprint, settings), compute, save, load, MPI.COMM_SELF)
            return add_layer(mesh, packing) if has_layer(case, bed) else mesh
    return None


def build_model(case: Case, bed: Bed, domain: Domain, watch: Stopwatch) -> SpatialModel:
    fluid, column, comm = case.fluid, bed.column, domain.comm
    plan = plan_run(case, column, domain.cell_count, domain.copies, comm)
    log.info(
        "Solving the flow on %s cells%s, in about %.2g GB",
        f"{domain.cell_count:,}",
        f", 1/{domain.copies} of the column" * (domain.copies > 1),
        plan.memory / 1e9,
    )
    superficial = inlet_velocity(case, column.area)
    speed = superficial * column.area / bed.inlet_area
    pressure_unit = fluid.viscosity * speed / domain.unit
    with watch.stage("flow"):
        flow = _flow(domain, bed.inlet_area / domain.unit**2 / domain.copies, plan.direct_flow)
        drop = pressure_unit * stokes.pressure_drop(domain, flow)
    with watch.stage("transport"):
        space = flow.pressure.function_space
        sites = transport.grain_sites(domain, case.adsorbent.density * bed.volume_per_area)
        system, peclet = transport.discretise_pores(
            space, domain, flow.velocity, speed, fluid.diffusivity, sites, plan.direct_transport
        )
    facts = {
        "mesh_porosity": comm.allreduce(system.volumes.sum()) / column.volume,
        "pressure_drop": drop,
        "permeability": fluid.viscosity * superficial * column.length / drop,
        "flow_solver": "direct" if plan.direct_flow else "iterative",
        "flow_iterations": flow.iterations,
        "transport_solver": "direct" if plan.direct_transport else "iterative",
        **check_boundary_layers(case, bed, domain, peclet, has_layer(case, bed)),
        "estimated_memory_bytes": plan.memory,
    }
    fields = flow.velocity, speed, flow.pressure, pressure_unit
    inventory = Inventory(
        bed.porosity * column.volume,
        case.adsorbent.density * bed.adsorbent_fraction * column.volume,
        superficial * column.area,
    )
    porosity = partial(radial_porosity, bed.packing) if bed.packing else None
    return SpatialModel(
        domain, space, system, sites, kinetics_of(case), *fields, inventory, porosity, facts
    )


def bed_diffusivity_ratio(case: Case, bed: Bed, comm: MPI.Intracomm) -> float:
    """d from steady diffusion through the meshed bed, its clear ends included."""

    case = replace(case, run=replace(case.run, boundary_layers="none"))

    def compute() -> float:
        check_fit(case, bed, comm)
        flux = conductance(distribute(make_mesh(case, bed, comm), comm))
        return flux * bed.column.length / (bed.porosity * bed.column.area)

    key = bed.fingerprint, mesh_sizes(case), case.run.geometry_order
    return cached_value("bed", key, compute, comm)


def _flow(domain: Domain, inlet_area: float, direct: bool) -> stokes.Flow:
    """The scaled flow depends on the mesh alone, so any fluid and any flow rate can reuse it."""
    spaces = dict(zip(("velocity", "pressure"), stokes.flow_spaces(domain), strict=True))
    keys = {name: domain.node_keys(space) for name, space in spaces.items()}

    def compute() -> tuple[dict[str, Floats], int]:
        flow = stokes.solve_flow(domain, inlet_area, direct)
        values = {
            name: getattr(flow, name).x.array.reshape(-1, space.dofmap.bs)[: owned(space)]
            for name, space in spaces.items()
        }
        return values, flow.iterations

    def save(folder: Path, found: tuple[dict[str, Floats], int]) -> None:
        for name, values in found[0].items():
            save_keyed(folder, name, domain.comm.rank, keys[name], values)

    def load(folder: Path) -> tuple[dict[str, Floats], int]:
        values = {name: load_keyed(folder, name, keys[name]) for name in spaces}
        log.info("  the flow of an earlier run on this mesh serves again")
        return values, 0

    key = domain.fingerprint, inlet_area, direct
    values, iterations = cached("flow", key, compute, save, load, domain.comm)
    velocity, pressure = (as_function(spaces[name], values[name]) for name in spaces)
    return stokes.Flow(velocity, pressure, iterations)
