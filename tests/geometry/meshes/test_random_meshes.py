"""Irregular beds mesh as they come, and their size is known beforehand."""

import pytest

from packsorb.cases.definition import load_case
from packsorb.cases.setup.bed import build_packing
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.meshes.layers import add_layer
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.mesh_size import estimate_cells
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.random_beds import random_packing

SIZES = SphereBed.sizes
# A column of about 60 spheres of unit radius, and their size spread.
BEDS = [
    (Column("cylinder", 18, 3), 0),
    (Column("cylinder", 10, 4), 0),
    (Column("square", 13, 3), 0),
    (Column("cylinder", 12, 4), 0.2),
]


def check_mesh(packing):
    mesh = mesh_packing(packing, SIZES, 3, use_symmetry=True)
    solid = packing.column.volume - cell_volumes(mesh).sum() * mesh.unit**3
    assert jacobian_bounds(mesh).min() > 0
    assert solid / packing.column.volume == pytest.approx(1 - packing.porosity, rel=5e-4)
    grains = set(mesh.tags[mesh.tags >= Boundary.GRAIN] - Boundary.GRAIN)
    assert grains == set(range(packing.particles))
    assert estimate_cells(packing, SIZES, True) == pytest.approx(len(mesh.cells), rel=0.3)
    layered = add_layer(mesh, packing)
    assert jacobian_bounds(layered).min() > 0
    assert estimate_cells(packing, SIZES, True, True) == pytest.approx(len(layered.cells), rel=0.3)


def test_a_small_bed_of_unequal_spheres_meshes():
    check_mesh(open_contacts(random_packing(Column("cylinder", 7, 2.5), 1, 0, spread=0.2)))


def test_the_coarsest_setting_still_gives_a_valid_mesh():
    packing = open_contacts(random_packing(Column("cylinder", 7, 2.5), 1, 1))
    assert jacobian_bounds(mesh_packing(packing, SIZES.refined(0.2), 3, True)).min() > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_twenty_random_beds_mesh(seed):
    column, spread = BEDS[seed % len(BEDS)]
    packing = open_contacts(random_packing(column, 1, seed, spread=spread))
    assert 50 <= packing.particles <= 70
    check_mesh(packing)


@pytest.mark.parametrize(("name", "use_symmetry"), [("layered-75", True), ("cubic-96", False)])
def test_the_estimate_holds_for_regular_packings(name, use_symmetry):
    packing = build_packing(load_case(name))
    cells = len(mesh_packing(packing, Sizes(), 1, use_symmetry).cells)
    assert estimate_cells(packing, Sizes(), use_symmetry) == pytest.approx(cells, rel=0.3)
