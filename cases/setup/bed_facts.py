"""What the models need to know of a case's bed, whatever kind of packing it has."""

from dataclasses import dataclass, replace
from math import pi, sqrt

from mpi4py import MPI

import numpy as np

from packsorb.base.arrays import Floats
from packsorb.base.hashing import digest
from packsorb.base.parallel import on_root
from packsorb.cases.definition.schema import Case
from packsorb.cases.setup.bed import build_packing, column_of
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing


@dataclass(frozen=True, eq=False)
class Bed:
    """SI units. A user's mesh has no ``packing``, and its ``column`` is a cylinder of equal volume.

    ``porosity`` and ``adsorbent_fraction`` are shares of the whole column. They do not add up to 1
    where grains were shrunk. ``fingerprint`` changes whenever the geometry does.
    """

    column: Column
    particles: int | None
    porosity: float
    adsorbent_fraction: float
    particle_diameter: float
    volume_per_area: Floats
    inlet_area: float
    fingerprint: str
    packing: Packing | None = None
    mesh: Mesh | None = None  # on rank 0 only


def describe_bed(case: Case, comm: MPI.Comm, grains: bool = True) -> Bed:
    """Without ``grains``, a random bed of given ``averaged.porosity`` is not poured."""
    packing, size, porosity = case.packing, case.column, case.averaged.porosity
    if packing.kind == "mesh":
        return _meshed_bed(case, comm)
    if packing.kind == "random" and porosity is not None and not grains:
        column = column_of(size)
        diameter, none = 2 * packing.particle_radius, np.empty(0)
        return Bed(
            column, None, porosity, 1 - porosity, diameter, none, column.area, digest(column)
        )
    spheres = on_root(comm, lambda: build_packing(case))
    return Bed(
        spheres.column,
        spheres.particles,
        spheres.porosity,
        spheres.adsorbent_fraction,
        spheres.particle_diameter,
        spheres.volume_per_area,
        spheres.column.area,
        digest(spheres.column, spheres.pattern, spheres.centres, spheres.radii),
        spheres,
    )


def _meshed_bed(case: Case, comm: MPI.Comm) -> Bed:
    from packsorb.geometry.formats.mesh_files import read_mesh

    mesh = None

    def read() -> Bed:
        nonlocal mesh
        assert case.packing.kind == "mesh"
        found = read_mesh(case.packing.path, case.packing.unit)
        mesh = found.mesh
        return Bed(
            Column("cylinder", found.length, sqrt(found.area / pi)),
            found.particles,
            found.porosity,
            1 - found.porosity,
            found.particle_diameter,
            found.volume_per_area,
            found.inlet_area,
            mesh.fingerprint(),
        )

    return replace(on_root(comm, read), mesh=mesh)
