"""From a case to the mesh of its pores, and to what follows from that mesh alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from packsorb.base import Floats, log, on_root, write_text
from packsorb.cases.definition import Case
from packsorb.cases.setup.bed import column_of, inlet_velocity
from packsorb.cases.setup.cache import cached, cached_value
from packsorb.cases.setup.describe_bed import expected_grains
from packsorb.cases.setup.heat import has_inertia
from packsorb.cases.setup.resources import plan_run
from packsorb.cases.setup.storage import load_keyed, load_slabs, save_keyed, save_slabs
from packsorb.geometry.beds.bed import Bed, MeshOptions
from packsorb.geometry.meshes.nesting import subdivided
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.equations import stokes
from packsorb.solvers.equations.conduction import conductance
from packsorb.solvers.fem.domain import Domain, as_function, distribute, owned
from packsorb.solvers.fem.steady_flow import NoSteadyFlowError

_REFINEMENT = {"coarse": 0.7, "standard": 1.0, "fine": 1.5}
_QUICK_TO_POUR, _FEWEST_CELLS_A_SPHERE = 3000, 200
_LAYER_PECLET = 100.0  # of a particle


def refinement_of(case: Case) -> float:
    """What divides the standard sizes of a mesh."""
    return _REFINEMENT[case.run.resolution] * case.run.refinement


def highest_peclet(case: Case, bed: Bed) -> float:
    """u d_p/𝒟 of the solute that diffuses slowest, with u interstitial."""
    slowest = min(each.fluid.diffusivity for each in case.by_solute)
    return inlet_velocity(case, bed.column.area) / bed.porosity * bed.particle_diameter / slowest


def mesh_options(case: Case, bed: Bed) -> MeshOptions:
    run, is_fast = case.run, highest_peclet(case, bed) > _LAYER_PECLET
    layer = bed.has_own_mesh and {"auto": is_fast, "always": True}.get(run.boundary_layers, False)
    options = MeshOptions(run.refinement, run.geometry_order, run.symmetry == "auto", layer)
    if not bed.has_own_mesh:
        return options
    base = run.base_refinement or run.refinement
    parts = round(run.refinement / base)
    return replace(options, refinement=_REFINEMENT[run.resolution] * base, parts=parts)


def check_before_pouring(case: Case, comm: MPI.Intracomm) -> None:
    """Refuse a random bed that is far too large, since even pouring it would take minutes."""
    if (packing := case.packing).kind == "random":
        column, count = column_of(case.column), expected_grains(case, packing)
        if count > _QUICK_TO_POUR:
            plan_run(case, column, int(count * _FEWEST_CELLS_A_SPHERE), 1, comm, "unpoured bed")


def check_memory(case: Case, bed: Bed, options: MeshOptions, comm: MPI.Intracomm) -> None:
    """Refuse, before meshing, a run that cannot fit."""
    if cells := on_root(comm, lambda: bed.estimate_cells(options)):
        cells *= options.parts**3
        plan_run(case, bed.column, cells, bed.copies(options), comm, inertia=has_inertia(case, bed))


def mesh_pores(bed: Bed, options: MeshOptions, comm: MPI.Intracomm) -> Slabs:
    """The cache keeps the mesh before its layer and its parts, which are quick to add."""
    if not bed.has_own_mesh:
        return bed.mesh(options, comm)

    def save(folder: Path, slabs: Slabs) -> None:
        save_slabs(folder, slabs)
        if comm.rank == 0:  # on a disk that the ranks do not share, the folder lacks some slabs
            write_text(folder / "slabs", str(slabs.count))

    def load(folder: Path) -> Slabs:
        return load_slabs(folder, int((folder / "slabs").read_text()), comm)

    key = bed.fingerprint, replace(options, layer=False, parts=1)
    slabs = cached("mesh", key, lambda: bed.mesh(options, comm), save, load, comm)
    slabs = bed.with_layer(slabs) if options.layer else slabs
    return subdivided(slabs, options.parts, bed.projection())


def bed_diffusivity_ratio(case: Case, bed: Bed, comm: MPI.Intracomm) -> float:
    """d from steady diffusion through the meshed bed, its clear ends included."""
    options = replace(mesh_options(case, bed), layer=False)

    def compute() -> float:
        check_memory(case, bed, options, comm)
        flux = conductance(domain := distribute(mesh_pores(bed, options, comm), comm))
        free_dropped(domain.comm, cycles=True)
        return flux * bed.column.length / (bed.porosity * bed.column.area)

    return cached_value("bed", (bed.fingerprint, options), compute, comm)


@contextmanager
def steady_advice(reynolds: float | None) -> Iterator[None]:
    """Say what it means if the block finds no steady flow."""
    try:
        yield
    except NoSteadyFlowError as error:
        remedy = 'try a higher run.refinement, or run.inertia = "none"'
        raise error.explained(reynolds or 0, remedy) from None


def cached_flow(domain: Domain, *arguments: Any) -> stokes.Flow:
    """``solve_flow``, kept under all its arguments. It serves any fluid at its Reynolds number."""
    spaces = dict(zip(("velocity", "pressure"), stokes.flow_spaces(domain), strict=True))
    keys = {name: domain.node_keys(space) for name, space in spaces.items()}

    def compute() -> tuple[dict[str, Floats], int]:
        flow = stokes.solve_flow(domain, *arguments)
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

    key = domain.fingerprint, arguments
    values, iterations = cached("flow", key, compute, save, load, domain.comm)
    velocity, pressure = (as_function(spaces[name], values[name]) for name in spaces)
    return stokes.Flow(velocity, pressure, iterations)
