"""Scans of a known bed give back its tube, its porosity, its area and its beads."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scans import beads, tomogram
from scipy import ndimage
from shapes import case_of

from packsorb.base import InputError, collected_warnings
from packsorb.cases.setup.describe_bed import describe_bed

VOXEL = 2 / 20


@pytest.fixture(scope="module")
def known():
    column, centres, radii = beads(2.4, 14)
    return replace(column, length=round(column.length / VOXEL) * VOXEL), centres, radii


@pytest.fixture
def bed_of(tmp_path):
    def read(greys, **keys):
        np.save(tmp_path / "scan.npy", greys)
        own = {k if "." in k else f"packing.{k}": v for k, v in keys.items()}
        case = case_of("image", tmp_path / "scan.npy", {"packing.voxel": f"{VOXEL} mm"} | own)
        return describe_bed(case, MPI.COMM_SELF)

    return read


def cupped(greys):
    y, x = np.ogrid[-1 : 1 : 1j * greys.shape[1], -1 : 1 : 1j * greys.shape[2]]
    return greys * (1 + 0.2 * (x**2 + y**2))


def labelled(greys):
    return (greys > 110) * (1 + np.arange(len(greys))[:, None, None] // 9)


@pytest.mark.parametrize(
    ("look", "saved", "keys"),
    [
        ({"tube": 1.5, "tilt": 0.02}, np.asarray, {}),
        ({"tube": 0.0}, cupped, {}),
        ({"tube": 0.5}, lambda greys: -greys.T, {"solid": "dark"}),
        ({"tube": 0.0}, lambda greys: greys[:, 8:-8, 8:-8], {}),
        ({"tube": 1.0}, np.asarray, {"threshold": 110}),
        ({"blur": 0, "noise": 0}, labelled, {}),
    ],
    ids=[
        "tilted tube",
        "beam hardening",
        "dark and along x",
        "no margin",
        "own threshold",
        "labels",
    ],
)
def test_a_scan_gives_its_bed(known, bed_of, look, saved, keys):
    column, _, radii = known
    bed = bed_of(saved(tomogram(*known, VOXEL, margin=8, **look)), **keys)
    assert bed.particles == len(radii) and bed.column.shape == "cylinder"
    assert bed.column.half_width == pytest.approx(2.4e-3, abs=0.15e-3 * VOXEL)
    assert bed.porosity == pytest.approx(1 - 14 * 4 / 3 * np.pi / column.volume, abs=0.005)
    assert bed.grains.open_areas.sum() == pytest.approx(14 * 4e-6 * np.pi, rel=0.02)
    assert bed.grains.tree.gaps(1e-5).min() > 0.03e-3 * VOXEL
    assert bed.scan.steps[0].area > 1.2 * bed.scan.steps[-1].area


def test_spheres_are_fitted_to_a_fifth_of_a_voxel(known, bed_of):
    packing = bed_of(tomogram(*known, VOXEL, margin=8, tube=1.2), grains="spheres").packing
    apart = np.linalg.norm(1e3 * packing.centres[:, None] - known[1], axis=2)
    assert len(apart) == 14 and apart.min(axis=0).max() < VOXEL / 5
    assert 1e3 * packing.true_radii == pytest.approx(1, abs=VOXEL / 5)


def test_a_box_cuts_grains_whose_cuts_take_up_nothing_and_closed_pores_are_filled(bed_of):
    z, y, x = np.ogrid[:60, :40, :30]
    centres = [(0, 20, 15), (30, 20, 15), (30, 0, 0), (45, 40, 30), (14, 0, 30), (50, 0, 0)]
    radii = [
        np.sqrt((z + 0.5 - a) ** 2 + (y + 0.5 - b) ** 2 + (x + 0.5 - c) ** 2) for a, b, c in centres
    ]
    shares = sum(np.clip(9.5 - radius, 0, 1) for radius in radii) - np.clip(4 - radii[1], 0, 1)
    bed = bed_of(ndimage.gaussian_filter(shares, 0.8))
    assert bed.grains.column.halves == pytest.approx((1.5e-3, 2e-3))
    assert bed.column.length > 6e-3 and bed.grains.points[:, 0].min() > 1e-4
    spheres = 0.5 + 1 + 4 * 0.25
    assert bed.grains.true_volumes.sum() == pytest.approx(
        spheres * 4 / 3 * np.pi * 0.9e-3**3, rel=0.02
    )
    assert bed.grains.open_areas.sum() == pytest.approx(spheres * 4 * np.pi * 0.9e-3**2, rel=0.1)
    assert bed.grains.areas.sum() == pytest.approx(1.5 * bed.grains.open_areas.sum(), rel=0.1)
    assert bed.scan.steps[1].porosity < bed.scan.steps[0].porosity - 0.001


def test_dark_grains_that_are_taken_for_pores_are_warned_of(bed_of):
    with collected_warnings() as warnings:
        bed_of(-tomogram(*beads(3.0, 30), VOXEL, margin=8, tube=1))
    assert any('packing.solid = "dark"' in warning for warning in warnings)


def blocked(greys):
    greys[30:36] = 160
    return greys


def noise(greys):
    return np.random.default_rng(0).normal(size=greys.shape)


@pytest.mark.parametrize(
    ("spoil", "keys", "cause"),
    [
        (blocked, {}, "do not connect"),
        (np.asarray, {"binning": 3}, "needs 8"),
        (np.ones_like, {}, "no grains|one phase"),
        (noise, {}, "two phases|needs 8"),
        (np.asarray, {"threshold": 900}, "one phase"),
        (np.asarray, {"column.diameter": "9 mm"}, "packing.voxel"),
        (np.asarray, {"voxel": None}, "packing.voxel is missing"),
        (np.asarray, {"shrink": 0.01}, "needs packing.grains"),
    ],
)
def test_a_bad_scan_is_refused_with_its_cause(known, bed_of, spoil, keys, cause):
    with pytest.raises(InputError, match=cause):
        bed_of(spoil(tomogram(*known, VOXEL, margin=8)), **keys)


def test_a_kept_scan_repeats_its_warnings_and_a_changed_one_is_read_anew(known, tmp_path):
    np.save(path := tmp_path / "scan.npy", greys := tomogram(*known, 0.16, margin=8, tube=1))
    case = case_of("image", path, {"packing.voxel": "0.16 mm", "column.diameter": "4 mm"})
    beds = []
    for turn in range(3):
        if turn == 2:
            np.save(path, greys[::-1])
        with collected_warnings() as warnings:
            beds.append(describe_bed(case, MPI.COMM_SELF).fingerprint)
        assert len(warnings) == 1 and "the grains are cut" in warnings[0]
    assert beds[0] == beds[1] != beds[2]
