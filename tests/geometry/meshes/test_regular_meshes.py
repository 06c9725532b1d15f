"""Layered and cubic packings, and their curved meshes."""

import math

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from packsorb import InputError, load_case
from packsorb.cases.setup.bed import build_packing
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.geometry.meshes.mesh import Boundary, Mesh, outer_faces, shape_element
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.slicing import locate, positions
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.regular import cubic_packing, layered_packing


def solid_error(packing, mesh):
    fluid = cell_volumes(mesh).sum() * mesh.unit**3 * max(2 * mesh.mirrors, 1)
    return (1 - fluid / packing.column.volume) / (1 - packing.porosity) - 1


def assert_sound(packing, mesh):
    assert jacobian_bounds(mesh).min() > 0
    assert abs(solid_error(packing, mesh)) < 5e-4
    outer = np.zeros(mesh.tags.shape, dtype=bool)
    outer[outer_faces(mesh.cells)] = True
    assert np.array_equal(outer, mesh.tags != Boundary.NONE)
    assert {Boundary.INLET, Boundary.OUTLET, Boundary.WALL} < set(mesh.tags.ravel())


@pytest.mark.parametrize(
    ("name", "particles", "porosity"),
    [
        ("layered-10", 10, 0.5239),
        ("layered-75", 75, 0.5239),
        ("layered-112", 112, 0.5231),
        ("layered-155", 155, 0.5230),
        ("cubic-12", 12, 0.7),
        ("cubic-324", 324, 0.7),
    ],
)
def test_the_studys_columns_mesh(name, particles, porosity):
    case = load_case(name)
    packing = build_packing(case)
    assert packing.particles == particles
    assert packing.porosity == pytest.approx(porosity, abs=6e-5)
    assert_sound(packing, mesh_packing(packing, describe_bed(case, MPI.COMM_SELF).sizes, 3, True))


@settings(max_examples=10)
@given(st.integers(1, 7), st.integers(1, 4), st.floats(0.8, 0.995), st.floats(0.05, 2))
def test_any_layered_packing_meshes(per_layer, layers, fill, clearance):
    touching = 1 if per_layer == 1 else 1 / (1 + 1 / math.sin(math.pi / per_layer))
    column = Column("cylinder", (2 * layers + clearance) * touching, 1.0)
    packing = layered_packing(column, per_layer, layers, fill * touching)
    assert pdist(packing.centres).min(initial=2) >= 2 * touching * (1 - 1e-12)
    assert_sound(packing, mesh_packing(packing, Sizes(), 3, True))


@settings(max_examples=10)
@given(st.integers(1, 3), st.floats(1, 3.9), st.floats(0.48, 0.97), st.booleans())
def test_any_cubic_array_meshes(across, cells_long, porosity, symmetric):
    packing = cubic_packing(Column("square", cells_long / across, 0.5), across, porosity)
    mesh = mesh_packing(
        packing, describe_bed(load_case("cubic-12"), MPI.COMM_SELF).sizes, 3, symmetric
    )
    assert_sound(packing, mesh)
    if not symmetric:
        assert len(np.unique(mesh.tags[mesh.tags >= Boundary.GRAIN])) == packing.particles


def test_the_mesh_is_the_same_every_time():
    packing = build_packing(load_case("layered-75"))
    first, second = (mesh_packing(packing, Sizes(), 3, True).fingerprint() for _ in range(2))
    assert first == second


def test_flat_facets_lose_the_solid_that_curved_ones_keep():
    packing = build_packing(load_case("cubic-12"))
    flat, quadratic, cubic = (
        solid_error(packing, mesh_packing(packing, Sizes(), degree, True)) for degree in (1, 2, 3)
    )
    assert flat < -0.03
    assert abs(cubic) < abs(quadratic) / 10 < abs(flat) / 100


@pytest.mark.parametrize("clearance", [0.4375, 1.0944948569287032])
def test_mending_a_cell_that_its_surfaces_hold_keeps_it_on_them(clearance):
    touching = 1 / (1 + math.sqrt(2))
    column = Column("cylinder", (4 + clearance) * touching, 1.0)
    packing = layered_packing(column, 4, 2, 0.9375 * touching)
    mesh = mesh_packing(packing, Sizes().refined(0.4375), 3, True)
    cell, face = np.nonzero(mesh.tags == Boundary.MIRROR)
    on_face = np.array(shape_element(3).entity_closure_dofs[2])[face]
    assert abs(mesh.nodes[mesh.cells[cell[:, None], on_face], 2]).max() < 1e-9


def test_the_jacobian_bound_sees_a_cell_that_is_inverted_between_its_vertices():
    nodes = np.array(shape_element(2).points)
    cell = np.arange(10)[None], np.zeros((1, 4), dtype=int)
    assert jacobian_bounds(Mesh(nodes, *cell)) == pytest.approx(1)
    nodes[9] += [0, 0.4, 0.4]
    assert jacobian_bounds(Mesh(nodes, *cell)) < 0


def test_points_are_found_in_curved_cells():
    mesh = mesh_packing(build_packing(load_case("layered-10")), Sizes(), 3, True)
    random = np.random.default_rng(0)
    cells = random.choice(len(mesh.cells), 50, replace=False)
    reference = random.dirichlet([3, 3, 3, 3], 50)[:, 1:]
    targets, holders, found = locate(mesh, positions(mesh, cells, reference[:, None])[:, 0])
    own = holders == cells[targets]
    assert own.sum() == 50
    assert found[own] == pytest.approx(reference[targets[own]], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("layered-155", {"packing.particle_radius": 0.003}, "overlap"),
        ("layered-10", {"packing.layers": 11}, "leave the column"),
        ("cubic-12", {"packing.porosity": 0.4}, "0.4764"),
    ],
)
def test_impossible_packings_are_refused(name, overrides, words):
    with pytest.raises(InputError, match=words):
        build_packing(load_case(name, overrides))
