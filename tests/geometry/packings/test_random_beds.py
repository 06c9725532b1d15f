"""Random beds, the opening of their contacts, and their porosity."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from packsorb.base import InputError
from packsorb.cases.definition import load_case
from packsorb.cases.setup.bed import build_packing
from packsorb.geometry.packings import random_beds
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import MESHABLE_GAP, open_contacts
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.packings.porosity import bed_extent, bed_porosity, radial_porosity
from packsorb.geometry.packings.random_beds import random_packing


def gaps(packing):
    """Between all pairs, over the smaller radius; and to the wall, over the radius."""
    radii = packing.radii
    between = cdist(packing.centres, packing.centres) - radii - radii[:, None]
    np.fill_diagonal(between, np.inf)
    wall = packing.column.wall_distance(packing.centres) / radii - 1
    return between / np.minimum(radii, radii[:, None]), wall


def test_a_thousand_spheres_are_as_dense_as_a_poured_bed_and_at_rest():
    bed = random_packing(Column("cylinder", 80, 6), 1, seed=0, count=1000)
    height = np.ptp(bed.centres[:, 0]) + 2
    assert 0.38 < 1 - 1000 * 4 / 3 / (36 * height) <= 0.45
    between, wall = gaps(bed)
    assert min(between.min(), wall.min()) > -0.015
    contacts = np.sum(between < 0.01, axis=1) + (wall < 0.01)
    assert 5.5 < contacts.mean() < 7  # six hold a frictionless sphere; a crystal has twelve
    assert np.mean(contacts >= 3) > 0.98


def test_a_seed_gives_the_same_bed_every_time_and_at_any_scale():
    first = random_packing(Column("square", 20, 2.5), 1, seed=3, count=20)
    random_beds._settled.cache_clear()
    again = random_packing(Column("square", 5, 0.625), 0.25, seed=3, count=20)
    assert np.array_equal(first.centres, 4 * again.centres)
    other = random_packing(Column("square", 20, 2.5), 1, seed=4, count=20)
    assert abs(first.centres - other.centres).max() > 1


def test_a_case_without_a_count_fills_its_column():
    keys = {"packing.kind": "random", "packing.particle_radius": 0.003, "column.length": 0.04}
    bed = build_packing(load_case("layered-10", keys | {"packing.size_spread": 0.15}))
    assert bed.true_radii.mean() == pytest.approx(0.003)
    assert bed.true_radii.std() == pytest.approx(0.15 * 0.003)
    assert 0 < np.min(bed.centres[:, 0] - bed.true_radii) < 0.003


@settings(max_examples=12)
@given(
    st.sampled_from(["cylinder", "square"]),
    st.floats(1.8, 4) | st.sampled_from([1.97, 2.1, 2.38]),  # these just fail to hold a ring
    st.integers(1, 25),
    st.sampled_from([0, 0.1, 0.25]),
    st.integers(0, 2**53 - 1),
)
def test_any_bed_needs_little_shrinking_and_gets_no_more(shape, half_width, count, spread, seed):
    bed = random_packing(Column(shape, 60, half_width), 1, seed, count, spread)
    opened = open_contacts(bed)
    between, wall = gaps(opened)
    assert between.min() > MESHABLE_GAP - 1e-9 and wall.min() > MESHABLE_GAP / 2 - 1e-9
    assert np.all(opened.radii > 0.975 * bed.radii) and np.all(opened.radii <= bed.radii)
    assert np.sum(4 * math.pi * opened.radii**2 * opened.volume_per_area) == pytest.approx(
        4 / 3 * math.pi * np.sum(bed.radii**3)
    )


@pytest.mark.parametrize(
    ("column", "count", "message"),
    [
        (Column("cylinder", 10, 0.9), None, "as wide as the column"),
        (Column("cylinder", 5, 2), 20, "20 spheres needs a length of"),
        (Column("cylinder", 2, 2), None, "1 sphere needs a length of 2.4"),
        (Column("cylinder", 1e4, 1e3), None, "limit is 100,000"),
    ],
)
def test_a_bed_that_cannot_be_is_refused(column, count, message):
    with pytest.raises(InputError, match=message):
        random_packing(column, 1, 0, count)


def test_only_the_spheres_in_contact_shrink_unless_all_are_asked_to():
    centres, radii = np.array([[2, 0, 0], [3.96, 0, 0], [8, 0, 0], [12, 2.02, 0]]), np.ones(4)
    bed = Packing(Column("cylinder", 14, 3), centres, radii, radii)
    assert open_contacts(bed).radii == pytest.approx([1.96 / 2.02, 1.96 / 2.02, 1, 0.98 / 1.01])
    assert open_contacts(bed, 0.05).radii == pytest.approx(0.95)
    with pytest.raises(InputError, match=r"shrink to 0\.0205 or more"):
        open_contacts(bed, 0.01)


def test_clear_space_does_not_count_as_bed():
    bed = build_packing(load_case("cubic-96", {"column.length": 0.174}))
    assert bed_extent(bed) == pytest.approx((0.003, 0.171), abs=1e-4)
    assert bed_porosity(bed) == pytest.approx(0.7, abs=5e-4)


@pytest.mark.parametrize("shape", ["cylinder", "square"])
def test_the_radial_profile_integrates_to_the_porosity(shape):
    bed = open_contacts(random_packing(Column(shape, 30, 2.9), 1, 1, 25, 0.2), 0.05)
    distances = (np.arange(600) + 0.5) * 2.9 / 600
    for before in (False, True):
        profile = radial_porosity(replace(bed, radii=bed.true_radii) if before else bed, distances)
        mean = np.average(profile, weights=2.9 - distances)
        assert mean == pytest.approx(bed_porosity(bed, before_shrinking=before), abs=2e-5)
    assert radial_porosity(bed, np.zeros(1)) == 1


def test_the_radial_profile_of_spheres_on_the_axis_is_their_chord():
    bed = build_packing(load_case("layered-10"))
    start, end = bed_extent(bed)
    radius = np.array([0, 0.002, 0.007])
    exact = 1 - 10 * 2 * np.sqrt(0.007195**2 - radius**2) / (end - start)
    assert radial_porosity(bed, 0.008 - radius) == pytest.approx(exact)
