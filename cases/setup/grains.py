"""The adsorbent on a mesh: its sites on the grains' faces, and the grains' interior."""

import math

from mpi4py import MPI

import numpy as np

from packsorb.base import log, on_root
from packsorb.base.memory import available_memory
from packsorb.cases.setup.resources import MemoryShortError
from packsorb.geometry.beds.bed import Bed, MeshOptions
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.slicing import positions
from packsorb.geometry.meshes.solid import Solid
from packsorb.geometry.shapes.filling import fill_grains
from packsorb.solvers.equations.grain_diffusion import GrainSurface, Interior, sphere_interior
from packsorb.solvers.equations.meshed_grains import edge_parts, meshed_interior
from packsorb.solvers.equations.transport import Sites, face_sites
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.radial import radial_grid

_BYTES_A_SOLID_CELL = 25e3  # after subdivision, for each solute


def adsorbent_sites(domain: Domain, bed: Bed, density: float) -> Sites:
    cell, face = domain.faces(Boundary.GRAIN)
    bare = face_sites(domain, cell, face)
    middles = positions(domain.shapes, cell, bare.points.mean(axis=1, keepdims=True))[:, 0]
    faces = domain.tags[cell, face] - Boundary.GRAIN, domain.unit * middles, bare.adsorbent.sum(1)
    behind = bed.behind_faces(*faces, domain.comm)
    return Sites(cell, bare.points, density * behind[:, None] * bare.adsorbent)


def grain_interior(
    bed: Bed,
    options: MeshOptions,
    surface: GrainSurface,
    density: float,
    elements: float,
    solutes: int = 1,
) -> Interior:
    """As fine as so many ``elements`` along a sphere's radius."""
    if spheres := bed.spheres():
        centres = np.column_stack([spheres[f"{axis}_m"] for axis in "xyz"])
        grid = radial_grid(math.ceil(elements))
        return sphere_interior(surface, bed.true_radii(), density, grid, centres)
    if not (solid := bed.solid(options)):
        solid = _filled(surface.domain)
        check_solid(solid, elements, solutes, surface.domain.comm)
    return meshed_interior(surface, solid, density, edge_parts(solid, elements))


def check_solid(solid: Solid, elements: float, solutes: int, comm: MPI.Intracomm) -> None:
    cells = comm.bcast(len(solid.bodies)) * edge_parts(solid, elements) ** 3
    memory, available = _BYTES_A_SOLID_CELL * cells * solutes, available_memory(comm)
    if memory > available:
        raise MemoryShortError(
            f"The inside of the grains needs {cells:,} cells and about {memory / 1e9:.3g} GB of "
            f"memory, and {available / 1e9:.3g} GB are available. Try a lower run.refinement, or "
            "fewer grains."
        )


def _filled(domain: Domain) -> Solid:
    """Only rank 0 gets its cells."""
    log.info("Meshing the inside of the grains")
    shapes, (cell, face) = domain.shapes, domain.faces(Boundary.GRAIN)
    nodes, names = shapes.face_nodes(cell, face)[:, :3], domain.mesh.geometry.input_global_indices
    own = np.asarray(names)[nodes], shapes.nodes[nodes], domain.tags[cell, face]
    shares, kept = domain.comm.gather(own), []

    def make() -> Solid:
        vertices, corners, tags = map(np.concatenate, zip(*shares or (), strict=True))
        kept.append(fill_grains(vertices, corners, tags, domain.unit))
        return kept[0].emptied()

    emptied = on_root(domain.comm, make)
    return kept[0] if kept else emptied
