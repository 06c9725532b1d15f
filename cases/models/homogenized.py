"""The homogenized 3D model of a case: its mesh, its flow and its transport system."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, Integers, fail_together, log, on_root
from packsorb.base.progress import Stopwatch
from packsorb.cases.definition import Case
from packsorb.cases.models.averaged import AveragedModel
from packsorb.cases.models.averaged_heat import inertial_gradient
from packsorb.cases.models.wall_layer import Zone, bed_zones
from packsorb.cases.setup.cache import cached_value
from packsorb.cases.setup.heat import has_inertia
from packsorb.cases.setup.meshing import refinement_of
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.resources import plan_run
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.spatial import SpatialModel
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.meshes.empty_column import (
    count_cells,
    graded_rings,
    graded_slabs,
    mesh_empty_column,
)
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.packings.column import Column
from packsorb.homogenization.columns.column_3d import (
    DarcyFlow,
    Medium,
    discretise_medium,
    gas_passages,
    solve_darcy,
)
from packsorb.homogenization.columns.fronts import quadratic_elements
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.transport import Sites, wall_contact
from packsorb.solvers.equations.wall import with_wall
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.operation import Operation
from packsorb.solvers.stepping.stacking import stack, stack_gas

# At the standard resolution.
_FRONT_ERROR = 1e-3
_FEWEST_SLABS, _MOST_SLABS = 24, 256
_ENTRY_CELLS, _MOST_HALVINGS = 4, 12
_MIRRORS = 16  # across a polygon of 32 sides, mixing is 0.3% faster than across a circle
_RING_GROWTH = 2.0
_COOLED_RINGS, _TOWARD_THE_WALL = 4, 1.5


class HomogenizedModel(SpatialModel):
    name, title, label = "homogenized", "homogenized 3D", "homogenized 3D"

    def check_memory(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> None:
        rings, slabs, mirrors = _grid(case, bed, comm)
        cells, copies = count_cells(bed.column, len(rings), len(slabs), mirrors)
        if case.run.symmetry == "none":
            cells, copies = cells * copies, 1
        plan_run(case, bed.column, cells, copies, comm, "column")

    def mesh(self, case: Case, bed: Bed, comm: MPI.Intracomm) -> Slabs:
        grid = _grid(case, bed, comm)
        with fail_together(comm):
            is_sector = case.run.symmetry == "auto"
            return Slabs.made_by(lambda _: mesh_empty_column(bed.column, *grid, is_sector), 1, comm)

    def build(self, case: Case, bed: Bed, domain: Domain, watch: Stopwatch) -> SpatialProblem:
        column, comm = bed.column, domain.comm
        plan = plan_run(case, column, domain.cell_count, domain.copies, comm, "column")
        direct = plan.direct_transport  # Darcy's matrix is no larger than the transport's
        whole, zones = bed_zones(case, bed, comm)
        inventory, viscosity = whole.column.inventory, case.fluid.viscosity
        log.info(
            "Solving Darcy's flow on %s cells%s",
            f"{domain.cell_count:,}",
            f", 1/{domain.copies} of the column" * (domain.copies > 1),
        )
        with watch.stage("flow"):
            numbers = _zone_numbers(zones, _cell_places(domain, column))
            media = [_medium(zones, numbers, i) for i in range(len(case.by_solute))]
            media += [_conducting(zones, numbers)] if whole.uptake.heat else []
            flow = solve_darcy(domain, media[0], viscosity, inventory.flow_rate, direct)
        with watch.stage("transport"):
            system, sites = _system(domain, whole, media, flow, direct)
            uptake = whole.uptake.refined(refinement_of(case))
        drop, solver = flow.pressure_drop, "direct" if direct else "iterative"
        line, volumes = whole.column, system.per_field(system.volumes)[0]
        inertial = inertial_gradient(case, bed, line.porosity, line.porosity * line.velocity)
        total = drop + has_inertia(case, bed) * inertial * column.length
        entries = {
            "mesh_porosity": comm.allreduce(volumes.sum()) / column.volume,
            "pressure_drop": total,
            "bed": {"pressure_gradient": total / column.length},
            "permeability": viscosity * inventory.flow_rate * column.length / (column.area * drop),
            "flow_solver": solver,
            "transport_solver": solver,
            "estimated_memory_bytes": plan.memory,
            "zones": [_describe(zone, column) for zone in zones],
        }

        def porosity(wall_distances: Floats) -> Floats:
            places = 1 - wall_distances / column.half_width
            return _medium(zones, _zone_numbers(zones, places)).porosity

        space, fields = flow.pressure.function_space, (flow.velocity, 1.0, flow.pressure, total)
        return SpatialProblem(
            domain, space, system, sites, uptake, uptake, *fields, inventory, porosity, entries
        )


def _system(
    domain: Domain, whole: AveragedModel, media: list[Medium], flow: DarcyFlow, direct: bool
) -> tuple[Discretisation, Sites]:
    line, gas = whole.column, whole.column.gas
    found = [discretise_medium(domain, medium, flow, direct, not gas) for medium in media]
    fields, sites = [field for field, _ in found], found[0][1]
    if (thermal := line.thermal) and thermal.wall:
        contact = wall_contact(domain)  # of a polygon, which gets the cylinder's area
        area = domain.comm.allreduce(product(contact)(np.ones(fields[-1].nodes)).sum())
        contact.scale(2 * line.area * line.length / (thermal.half_width * area))
        fields[-1] = with_wall(fields[-1], contact, thermal.wall)
    if gas:
        passages = gas_passages(domain, media[0], flow, line.length)
        return stack_gas(fields, gas, passages, whole.uptake), sites
    return stack(fields), sites


def _grid(case: Case, bed: Bed, comm: MPI.Intracomm) -> tuple[Floats, Floats, int]:
    """The rings, the slabs and the mirrors of the mesh."""
    whole, zones = bed_zones(case, bed, comm)
    operation = operation_of(case, whole.column.inventory, whole.uptake)
    refinement, needed = refinement_of(case), _slabs_needed(zones, operation, comm)
    count = math.ceil(refinement * np.clip(needed, _FEWEST_SLABS, _MOST_SLABS))
    # A front enters as a jump, which rings unless the first cell is shorter than D/u.
    entry = min(
        each.dispersion / each.velocity for zone in zones for each in zone.model.column.by_solute
    )
    halvings = math.ceil(math.log2(_ENTRY_CELLS * refinement * bed.column.length / (count * entry)))
    slabs = graded_slabs(count, min(max(halvings, 0), _MOST_HALVINGS))
    mirrors = round(_MIRRORS * refinement)
    thermal = whole.column.thermal
    parts = math.ceil(_COOLED_RINGS * refinement) if thermal and thermal.wall else 1
    if len(zones) == 1:
        return 1 - np.linspace(1, 0, parts + 1)[1:] ** _TOWARD_THE_WALL, slabs, mirrors
    # Solute crosses the interface in a layer that has the time of one passage to grow.
    depth = min(
        math.sqrt(
            min(zone.model.transverse_dispersions) * bed.column.length / zone.model.column.velocity
        )
        for zone in zones
    )
    thickness = min(zone.outer - zone.inner for zone in zones)
    finest = np.clip(depth / bed.column.half_width / 4, thickness / 50, thickness / 3) / refinement
    return graded_rings(zones[0].outer, finest, _RING_GROWTH ** (1 / refinement)), slabs, mirrors


def _slabs_needed(zones: list[Zone], operation: Operation, comm: MPI.Intracomm) -> float:
    problems = [(zone.model.column, zone.model.uptake, operation, _FRONT_ERROR) for zone in zones]

    def most() -> float:
        return max(quadratic_elements(*problem) for problem in problems)

    return cached_value("front", problems, partial(on_root, comm, most), comm)


def _cell_places(domain: Domain, column: Column) -> Floats:
    """Each cell's distance from the axis, over the wall's. A polygon's vertices tell its ring."""
    shapes = domain.shapes
    reach = column.half_width - column.wall_distance(domain.unit * shapes.nodes[shapes.cells])
    return reach.mean(axis=1) / domain.comm.allreduce(reach.max(initial=0), MPI.MAX)


def _zone_numbers(zones: list[Zone], places: Floats) -> Integers:
    return np.searchsorted([zone.outer for zone in zones[:-1]], places)


def _medium(zones: list[Zone], numbers: Integers, solute: int = 0) -> Medium:
    def spread(values: Iterable[float | Floats]) -> Floats:
        return np.array(list(values))[numbers]

    models = [zone.model for zone in zones]
    return Medium(
        spread(model.column.porosity for model in models),
        spread(model.column.bulk_density for model in models),
        spread(zone.permeability * np.eye(3) for zone in zones),
        spread(
            np.diag(
                [m.column.by_solute[solute].dispersion, *2 * [m.transverse_dispersions[solute]]]
            )
            for m in models
        ),
    )


def _conducting(zones: list[Zone], numbers: Integers) -> Medium:
    """The medium of the heat."""
    each = [thermal for zone in zones if (thermal := zone.model.column.thermal)]
    tensors = np.array([np.diag([own.axial, *2 * [own.transverse]]) for own in each])[numbers]
    medium = _medium(zones, numbers)
    return replace(medium, dispersion=tensors / medium.porosity[:, None, None])


def _describe(zone: Zone, column: Column) -> dict[str, float]:
    line = zone.model.column
    return {
        "thickness": (zone.outer - zone.inner) * column.half_width,
        "porosity": line.porosity,
        "bulk_density": line.bulk_density,
        "permeability": zone.permeability,
        "velocity": line.velocity,
        "dispersion": line.dispersion,
        "transverse_dispersion": zone.model.transverse_dispersions[0],
    }
