"""The layer of thin cells for fast flows: it changes the cells, and not the fluid's shape."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb import load_case
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.meshing import mesh_options
from packsorb.geometry.meshes.layers import add_layer
from packsorb.geometry.meshes.mesh import Boundary, outer_faces
from packsorb.geometry.meshes.mesh_size import estimate_cells
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.random_beds import random_packing
from packsorb.geometry.packings.regular import layered_packing


def areas(mesh):
    cell, face = np.nonzero(mesh.tags)
    corners = mesh.face_corners(cell, face)
    spans = corners[:, 1:] - corners[:, :1]
    return np.bincount(
        mesh.tags[cell, face], np.linalg.norm(np.cross(*spans.swapaxes(0, 1)), axis=1)
    )


def check_layer(packing, sizes, degree=3, use_symmetry=True):
    plain = mesh_packing(packing, sizes, degree, use_symmetry)
    mesh = add_layer(plain, packing)
    assert jacobian_bounds(mesh).min() > 0
    assert cell_volumes(mesh).sum() == pytest.approx(cell_volumes(plain).sum(), rel=1e-11)
    assert areas(mesh) == pytest.approx(areas(plain), rel=1e-9)
    outer = np.zeros(mesh.tags.shape, dtype=bool)
    outer[outer_faces(mesh.cells)] = True
    assert np.array_equal(outer, mesh.tags != Boundary.NONE)

    def at_grains(mesh):
        return np.median(cell_volumes(mesh)[(mesh.tags >= Boundary.GRAIN).any(axis=1)])

    assert at_grains(mesh) < 0.5 * at_grains(plain)
    return mesh


def bed_of(name, **overrides):
    case = load_case(name, {key.replace("__", "."): value for key, value in overrides.items()})
    return case, describe_bed(case, MPI.COMM_SELF)


@pytest.mark.parametrize(
    ("name", "refinement", "degree", "use_symmetry"),
    [
        ("layered-10", 1, 3, True),
        ("layered-10", 0.7, 1, False),
        ("cubic-12", 1, 2, False),
        ("cubic-96", 1, 3, True),
        ("layered-155", 0.7, 3, True),
    ],
)
def test_regular_packings_take_a_layer(name, refinement, degree, use_symmetry):
    case, bed = bed_of(name, run__refinement=refinement)
    mesh = check_layer(
        bed.packing, bed.sizes.refined(mesh_options(case, bed).refinement), degree, use_symmetry
    )
    estimate = estimate_cells(
        bed.packing, bed.sizes.refined(mesh_options(case, bed).refinement), use_symmetry, layer=True
    )
    assert estimate == pytest.approx(len(mesh.cells), rel=0.3)


@settings(max_examples=8)
@given(st.integers(1, 7), st.floats(0.8, 0.995), st.floats(0.05, 2), st.floats(0.3, 1))
def test_any_layered_packing_takes_a_layer(per_layer, fill, clearance, refinement):
    touching = 1 if per_layer == 1 else 1 / (1 + 1 / np.sin(np.pi / per_layer))
    column = Column("cylinder", (4 + clearance) * touching, 1.0)
    check_layer(layered_packing(column, per_layer, 2, fill * touching), Sizes().refined(refinement))


@pytest.mark.parametrize(("shape", "refinement"), [("cylinder", 0.3), ("square", 1)])
def test_a_random_bed_of_unequal_spheres_takes_a_layer(shape, refinement):
    packing = open_contacts(random_packing(Column(shape, 6, 2.2), 1, 0, spread=0.2))
    check_layer(packing, Sizes(contact=0.8).refined(refinement))


@pytest.mark.parametrize(
    ("diffusivity", "setting", "expected"),
    [(1e-6, "auto", False), (1e-7, "auto", True), (1e-7, "none", False), (1e-4, "always", True)],
)
def test_only_a_fast_flow_gets_a_layer_unasked(diffusivity, setting, expected):
    settings = {"fluid__diffusivity": diffusivity, "run__boundary_layers": setting}
    assert mesh_options(*bed_of("layered-10", **settings)).layer == expected
