"""From a case to its ``Bed``."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from packsorb.base import on_root
from packsorb.base.hashing import digest
from packsorb.cases.definition.schema import Case
from packsorb.cases.setup.bed import build_packing, column_of
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.beds.mesh_bed import MeshBed
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.formats.mesh_files import read_mesh
from packsorb.geometry.meshes.tetrahedra import Sizes


def describe_bed(case: Case, comm: MPI.Comm, grains: bool = True) -> Bed:
    """Without ``grains``, a random bed of given ``averaged.porosity`` is not poured."""
    packing, porosity = case.packing, case.averaged.porosity
    if packing.kind != "random" or porosity is None or grains:
        return on_root(comm, lambda: BEDS[packing.kind](case))
    return Bed(
        column=column_of(case.column),
        porosity=porosity,
        adsorbent_fraction=1 - porosity,
        particle_diameter=2 * packing.particle_radius,
        fingerprint=digest(column_of(case.column)),
    )


def _spheres(**traits: Any) -> Callable[[Case], Bed]:
    return lambda case: SphereBed.of(build_packing(case), **traits)


def _meshed(case: Case) -> Bed:
    assert case.packing.kind == "mesh"
    return MeshBed.of(read_mesh(case.packing.path, case.packing.unit, case.packing.groups or ()))


#: By packing.kind.
BEDS = {
    # The keys fix a regular packing, but for last digits that can differ on another machine.
    "layered": _spheres(origin=None, sizes=Sizes()),
    # A cubic array has wide gaps, and its mirror planes already cut each of its cells in sixteen.
    "cubic": _spheres(origin=None, sizes=Sizes(1.2, 1.5, 1.5)),
    "random": _spheres(origin="the bed that packing.seed gives here"),
    "file": _spheres(origin="the file at packing.path"),
    "mesh": _meshed,
}
