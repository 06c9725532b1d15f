"""Grains of any shape: their measures, their contacts and their meshes."""

from mpi4py import MPI

import numpy as np
import pytest
from shapes import skin, solid

from packsorb.base import InputError
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.beds.shaped_bed import ShapedBed
from packsorb.geometry.meshes.grains import measure_grains
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.packings import porosity
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.shapes import profiles
from packsorb.geometry.shapes.contacts import narrowest_gaps, open_contacts
from packsorb.geometry.shapes.grains import Duct, Grains
from packsorb.geometry.shapes.pellets import Pellet, cylinder, pellet_bed
from packsorb.geometry.shapes.shape_factor import shape_factor

TUBE = Column("cylinder", 8.0, 1.5)


def test_balls_have_the_profiles_of_spheres():
    centres = np.array([[2, 0.4, 0], [4.1, -0.3, 0.3], [6.4, 0, 0]])
    grains = Grains.of(TUBE, [skin(solid("ball", centre)) for centre in centres])
    radii = np.cbrt(3 * grains.volumes / (4 * np.pi))
    spheres, distances = Packing(TUBE, centres, radii, radii), np.linspace(0.1, 1.2, 9)
    assert grains.centres == pytest.approx(centres, abs=1e-12)
    assert grains.extent() == pytest.approx(porosity.bed_extent(spheres), abs=1e-5)
    exact = porosity.radial_porosity(spheres, distances)
    assert profiles.radial_porosity(grains, distances) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("half_length", [0.4, 1.0, 3.0])
def test_random_walks_find_the_shape_factor_of_the_series(half_length):
    walked = shape_factor(Grains.of(TUBE, [cylinder(half_length)]))
    assert walked == pytest.approx(Pellet(1, 2 * half_length).shape_factor, rel=0.02)


def test_a_long_pellet_has_the_shape_factor_of_a_cylinder():
    assert Pellet(1, 400).shape_factor == pytest.approx(1 / 8 / (1.5**2 / 15), rel=5e-3)


def test_only_grains_that_touch_shrink_and_they_keep_their_mass():
    # The first two cross by their edges, where no corner of either comes near the other.
    places = (1.5, 0, 0), (1.5 + 1.2 * 2**0.5, 0, 0), (6, 0, 0)
    turns = (0, np.pi / 4, 0), (0, 0, np.pi / 4), (0, 0, 0)
    grains = Grains.of(TUBE, [skin(solid("cube", *own)) for own in zip(places, turns, strict=True)])
    opened = open_contacts(grains)
    assert 0.018 * 0.6 < narrowest_gaps(opened, 1.0)[0][0] < 0.04 * 0.6
    assert opened.true_volumes == pytest.approx([1.2**3] * 3)
    assert (opened.volumes < 0.999 * 1.2**3).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("second", "shrink", "cause"),
    [
        ((2, 0, 0.1), None, "meets another"),
        ((5, 1.3, 0), None, "its wall"),
        ((3.2, 0, 0), 0.0, "Raise"),
    ],
)
def test_grains_that_overlap_are_refused(second, shrink, cause):
    grains = Grains.of(TUBE, [skin(solid("cube", centre)) for centre in ((2, 0, 0), second)])
    with pytest.raises(InputError, match=cause):
        open_contacts(grains, shrink)


@pytest.mark.parametrize("column", [TUBE, Duct("square", 8.0, 1.5, 1.4)])
def test_a_mesh_keeps_each_volume_and_area_with_sharp_edges_and_holes(column):
    kinds, turns = ("cube", "pellet", "ring"), np.random.default_rng(0).normal(size=(3, 3))
    meshes = [solid(kind, (1.6 + 2.2 * k, 0.1, 0), turns[k]) for k, kind in enumerate(kinds)]
    bed = ShapedBed.of(Grains.of(column, [*map(skin, meshes)]))
    slabs = bed.mesh(options := MeshOptions(1.0, 3, False), MPI.COMM_SELF)
    mesh = slabs.whole()
    volumes, areas = measure_grains(mesh)
    assert volumes * mesh.unit**3 == pytest.approx([each.volume for each in meshes], rel=1e-3)
    assert areas * mesh.unit**2 == pytest.approx([each.area for each in meshes], rel=2e-3)
    assert bed.estimate_cells(options) == pytest.approx(len(mesh.cells), rel=0.8)
    layered = bed.with_layer(slabs).whole()
    assert len(layered.cells) > len(mesh.cells)
    for each in (mesh, layered):
        assert jacobian_bounds(each).min() > 0
        fluid = cell_volumes(each).sum() * mesh.unit**3
        assert fluid == pytest.approx(bed.porosity * column.volume, rel=1e-4)


def test_pellets_settle_into_a_bed_that_the_seed_fixes():
    column, pellet = Column("cylinder", 12.0, 4.0), Pellet(1.0, 2.0)
    bed, few = pellet_bed(column, pellet, 1), [pellet_bed(column, pellet, k, 5) for k in (1, 1, 2)]
    assert few[0].fingerprint() == few[1].fingerprint() != few[2].fingerprint()
    assert bed.volumes == pytest.approx(2 * np.pi)
    assert 0 < bed.points[:, 0].min() < 1 and 11 < bed.points[:, 0].max() < 12
    plug = ShapedBed.of(open_contacts(bed)).plug()
    assert plug.true_porosity == pytest.approx(pellet.porosity_in(column), abs=0.04)
    assert 0.005 < plug.mean_shrink < 0.02  # they touch, and hardly overlap
    with pytest.raises(InputError, match="needs a length"):
        pellet_bed(Column("square", 3.0, 2.0), pellet, 0, 8)
    with pytest.raises(InputError, match="cannot turn"):
        pellet_bed(column, Pellet(1.0, 9.0), 0)
