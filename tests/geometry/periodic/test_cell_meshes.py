"""Periodic cells and their meshes."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError
from packsorb.geometry.meshes.mesh import Boundary, shape_element
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.periodic.cells import (
    LATTICES,
    PeriodicCell,
    box_cell,
    lattice_cell,
    lowest_porosity,
    periodic_tree,
)
from packsorb.geometry.periodic.power_diagram import power_faces
from packsorb.geometry.periodic.shells import Spacing, mesh_cell

COARSE = Spacing(along=0.9, across=0.9)


def touching_box(seed, count):
    """Unequal spheres at random in an unequal box, grown until two of them touch."""
    random = np.random.default_rng(seed)
    period = random.uniform(1, 2, 3)
    cell = PeriodicCell(period, random.random((count, 3)) * period, random.uniform(0.3, 1, count))
    room = min(
        np.min(np.linalg.norm(offsets, axis=1) / (cell.radii[i] + radii))
        for i, (offsets, radii) in enumerate(map(cell.images_around, range(count)))
    )
    return box_cell(period, cell.centres, room * cell.radii)


def assert_fills_the_fluid(cell):
    meshed = mesh_cell(cell, COARSE)
    mesh = meshed.mesh
    assert jacobian_bounds(mesh).min() > 0
    assert cell_volumes(mesh).sum() / meshed.volume == pytest.approx(cell.porosity, abs=1e-4)
    # Every open face meets exactly one other.
    middles = mesh.face_corners(*np.nonzero(mesh.tags == Boundary.SEAM)).mean(axis=1)
    distances = periodic_tree(middles, meshed.period).query(middles, k=3)[0]
    assert distances[:, 1].max() < 1e-12 < distances[:, 2].min()
    cells, faces = np.nonzero(mesh.tags >= Boundary.GRAIN)
    on_face = np.array(shape_element(mesh.degree).entity_closure_dofs[2])
    grains = mesh.tags[cells, faces] - Boundary.GRAIN
    points = mesh.unit * mesh.nodes[mesh.cells[cells[:, None], on_face[faces]]]
    radii = np.linalg.norm(points - cell.centres[grains, None], axis=2)
    assert np.allclose(radii, cell.radii[grains, None], rtol=1e-12, atol=0)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), count=st.integers(1, 4))
def test_any_box_is_filled_by_valid_cells_that_match(seed, count):
    assert_fills_the_fluid(touching_box(seed, count))


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), count=st.integers(1, 12))
def test_the_polyhedra_fill_the_box(seed, count):
    cell = touching_box(seed, count)
    volume = 0.0
    for face in power_faces(cell, 1e-9):
        volume += np.sum(np.linalg.det(face.fan()) - np.linalg.det(face.fan() - face.offset)) / 6
    assert volume == pytest.approx(cell.volume, rel=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-13, 1e-12, 1e-9, 1e-6, 1e-3])
def test_a_nearly_exact_lattice_is_meshed(noise):
    centres = np.array(list(itertools.product((0.3, 1.3), repeat=3)))
    centres += noise * np.random.default_rng(1).normal(size=centres.shape)
    assert_fills_the_fluid(box_cell(2, centres, 0.45))


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("porosity", [None, 0.6, 0.999999])
def test_an_octant_has_the_porosity_of_its_lattice(lattice, porosity):
    porosity = porosity or lowest_porosity(lattice)
    cell = lattice_cell(lattice, porosity)
    meshed = mesh_cell(cell, Spacing(0.6, 0.4), mirrors=(0, 1, 2))
    assert cell.porosity == pytest.approx(porosity, abs=1e-4)
    assert cell_volumes(meshed.mesh).sum() / meshed.volume == pytest.approx(cell.porosity, abs=1e-5)


def test_contacts_are_opened_no_more_than_needed():
    assert box_cell(1, [[0, 0, 0]], 0.49).shrink == 1
    cell = box_cell(1, [[0, 0, 0]], 0.505)
    assert cell.radii[0] == pytest.approx(0.5 * (1 - 1e-4))
    assert cell.porosity_before_shrinking == pytest.approx(1 - 4 / 3 * math.pi * 0.505**3)


@pytest.mark.parametrize(
    ("lattice", "porosity", "message"),
    [
        ("sc", 0.4, r"from 0\.4764, .* to 0\.999999.*bcc 0\.3198, fcc 0\.2595"),
        ("fcc", 0.02, r"from 0\.2595.*not connected"),
        ("bcc", 1.0, r"from 0\.3198"),
        ("sc", math.nan, "cannot reach"),
        ("hcp", 0.5, "Choose from sc, bcc, fcc"),
    ],
)
def test_a_lattice_out_of_reach_is_refused(lattice, porosity, message):
    with pytest.raises(InputError, match=message):
        lattice_cell(lattice, porosity)


@pytest.mark.parametrize(
    ("period", "centres", "radii", "message"),
    [
        (1, [[0.5, 0.5, 0.5]], 0.75, r"not be connected.*from 0\.4764 to 1"),
        (1, [[0, 0, 0], [1, 1, 0]], 0.2, "same centre"),
        (1, [[0, 0]], 0.2, "three finite coordinates"),
        (1, [[0, 0, math.inf]], 0.2, "three finite coordinates"),
        (1, np.empty((0, 3)), 0.2, "at least one centre"),
        ([1, 1], [[0, 0, 0]], 0.2, "one or three sides"),
        (1, [[0, 0, 0]], [0.1, 0.2], "one or n radii"),
        (1, [[0, 0, 0]], -0.2, "positive"),
        (1, [[0, 0, 0]], 1e-4, "same unit"),
        (1e-3, [[0, 0, 0]], 0.4, "overlap"),
        (1, np.zeros((1001, 3)), 0.01, "limit is 1,000"),
    ],
)
def test_a_bad_box_is_refused(period, centres, radii, message):
    with pytest.raises(InputError, match=message):
        box_cell(period, centres, radii)


def test_a_mesh_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="there is memory for 100"):
        mesh_cell(touching_box(0, 3), COARSE, most_cells=100)
