"""From a case to its ``Bed``."""

import math
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base import InputError, on_root
from packsorb.base.hashing import digest
from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import has_heat
from packsorb.cases.definition.packings import RandomPacking
from packsorb.cases.setup import shaped_beds
from packsorb.cases.setup.bed import build_packing, column_of
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.beds.mesh_bed import MeshBed
from packsorb.geometry.beds.pellet_bed import UnpouredPellets
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.formats.mesh_files import read_mesh
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.random_beds import expected_count, sample_radii, usual_porosity
from packsorb.geometry.shapes.pellets import Pellet

#: The most spheres of a random bed that are poured for a model that does not resolve them.
_FEW_SPHERES = 300
_DENSEST = 0.3  # the least porosity that packing.count may imply


def describe_bed(case: Case, comm: MPI.Comm, grains: bool = True) -> Bed:
    """Without ``grains``, a random bed is poured only if it is too small for a correlation."""
    if case.packing.kind == "random" and not grains and (bed := unpoured_bed(case, case.packing)):
        return bed
    return on_root(comm, lambda: BEDS[case.packing.kind](case))


def expected_grains(case: Case, packing: RandomPacking) -> float:
    column, pellet = column_of(case.column), shaped_beds.pellet_of(packing)
    spheres = expected_count(column, packing.particle_radius, packing.size_spread)
    return packing.count or (pellet.count_in(column) if pellet else spheres)


def unpoured_bed(case: Case, packing: RandomPacking) -> Bed | None:
    if pellet := shaped_beds.pellet_of(packing):
        return _unpoured_pellets(case, packing, pellet)
    column, radius, porosity = (
        column_of(case.column),
        packing.particle_radius,
        case.averaged.porosity,
    )
    radii = sample_radii(packing.size_spread)
    square, cube = (float(np.mean(radii**power)) for power in (2, 3))
    diameter, source = 2 * radius * cube / square, None
    if porosity is None:
        count = expected_grains(case, packing)
        if count <= _FEW_SPHERES or diameter > column.half_width:
            return None
        porosity, source = usual_porosity(column, diameter), "Jeschar's correlation"
        if packing.count:
            porosity, source = 1 - count * cube * 4 / 3 * math.pi * radius**3 / column.volume, None
        if porosity < _DENSEST:
            raise InputError(f"packing.count = {count} spheres do not fit in the column.")
    return Bed(
        column=column,
        porosity=porosity,
        adsorbent_fraction=1 - porosity,
        particle_diameter=diameter,
        fingerprint=digest(column, porosity) if source else digest(column),
        particles=packing.count if case.averaged.porosity is None else None,
        relative_sizes=tuple(radii * square / cube),
        porosity_source=source,
    )


def _unpoured_pellets(case: Case, packing: RandomPacking, pellet: Pellet) -> Bed | None:
    column, porosity, source = column_of(case.column), case.averaged.porosity, None
    if porosity is None:
        if (count := expected_grains(case, packing)) <= _FEW_SPHERES:
            return None
        porosity = 1 - count * pellet.volume / column.volume
        source = None if packing.count else "Benyahia and O'Neill's correlation"
        if porosity < _DENSEST:
            raise InputError(f"packing.count = {count} pellets do not fit in the column.")
    return UnpouredPellets(
        column=column,
        porosity=porosity,
        adsorbent_fraction=1 - porosity,
        particle_diameter=pellet.diameter,
        fingerprint=digest(column, porosity) if source else digest(column),
        particles=packing.count if case.averaged.porosity is None else None,
        porosity_source=source,
        pellet=pellet,
    )


def _random(case: Case) -> Bed:
    if shaped_beds.pellet_of(case.packing):
        return shaped_beds.pellets(case)
    return SphereBed.of(build_packing(case), origin="the bed that packing.seed gives here")


def _spheres(**traits: Any) -> Callable[[Case], Bed]:
    return lambda case: SphereBed.of(build_packing(case), **traits)


def _meshed(case: Case) -> Bed:
    assert case.packing.kind == "mesh"
    packing, has_inside = case.packing, case.adsorbent.uptake == "porous" or has_heat(case)
    return MeshBed.of(read_mesh(packing.path, packing.unit, packing.groups or (), has_inside))


#: By packing.kind.
BEDS = {
    # The keys fix a regular packing, but for last digits that can differ on another machine.
    "layered": _spheres(origin=None, sizes=Sizes()),
    # A cubic array has wide gaps, and its mirror planes already cut each of its cells in sixteen.
    "cubic": _spheres(origin=None, sizes=Sizes(1.2, 1.5, 1.5)),
    "random": _random,
    "file": _spheres(origin="the file at packing.path"),
    "mesh": _meshed,
    "image": shaped_beds.scan,
    "surface": shaped_beds.surfaces,
}
