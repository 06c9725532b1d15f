"""Periodic boxes and radial crops: which spheres of a file end up in which wall."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError
from packsorb.cases.definition import case_to_toml, load_case
from packsorb.cases.setup.bed import build_packing
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.random_beds import random_packing
from packsorb.geometry.packings.regular import layered_packing

# Two by two by two body-centred cells of side 2.4, with radii of 1.
BCC = 1.2 * np.array(
    [p for p in itertools.product(range(4), repeat=3) if np.ptp(np.mod(p, 2)) == 0]
)
BCC = np.column_stack([BCC + 0.24, np.ones(16)])


def along_z(bed):
    return np.column_stack([np.roll(bed.centres, -1, axis=1), bed.radii])


POURED = {
    shape: along_z(random_packing(Column(shape, 30, 4), 1, seed=1, count=90, spread=0.1))
    for shape in ("cylinder", "square")
}


def rows(array):
    return "".join(" ".join(f"{value:.10g}" for value in row) + "\n" for row in array)


def dump(array, bounds=((0, 4.8),) * 3, flags="pp pp pp"):
    return (
        f"ITEM: NUMBER OF ATOMS\n{len(array)}\nITEM: BOX BOUNDS {flags}\n{rows(bounds)}"
        f"ITEM: ATOMS x y z radius\n{rows(array)}"
    )


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("beds") / "bed.txt"

    def case_of(text, column=(), **keys):
        path.write_text(text)
        keys = {"kind": "file", "path": path, "particle_radius": None, "unit": "mm"} | keys
        overrides = dict.fromkeys(["column.length", "column.radius", "column.shape"])
        overrides |= {f"column.{name}": value for name, value in dict(column).items()}
        return load_case("layered-10", overrides | {f"packing.{k}": v for k, v in keys.items()})

    return case_of


def advised(message):
    return re.search(r"packing.crop_radius = (\S+)", str(message))[1]


BOXES = {
    "dump": dump(BCC),
    "open ends": dump(BCC, flags="pp pp ff"),
    "unwrapped": dump(BCC + 4.8 * (np.arange(64).reshape(16, 4) % 3) * [1, 1, 1, 0]),
    "remark": "# box 4.8\n" + rows(BCC),
    "images listed": "# box 4.8\n" + rows([*BCC, BCC[0] + [4.8, 0, 0, 0]]),
    "tilted": dump(BCC, [(0, 7.2, 2.4), (0, 4.8, 0), (0, 4.8, 0)], "xy xz yz pp pp pp"),
    "mercury": "16 0 0 0 0 4.8 4.8 4.8\n"
    + rows(np.c_[BCC[:, :3], np.zeros((16, 3)), BCC[:, 3], np.zeros((16, 7))]),
}


@pytest.mark.parametrize("name", BOXES)
def test_a_periodic_box_is_refused_with_a_cut_that_works(name, case):
    with pytest.raises(InputError, match="is a periodic box") as refusal:
        build_packing(case(BOXES[name]))
    reach = advised(refusal.value)
    packing = build_packing(case(BOXES[name], crop_radius=reach))
    assert packing.column.half_width == float(reach) <= 2.4e-3


@pytest.mark.parametrize("name", BOXES)
def test_a_wide_column_repeats_the_box(name, case, caplog):
    packing = build_packing(case(BOXES[name], {"radius": "9 mm"}, axis="z"))
    x, y = 1.2 * np.mgrid[-20:20, -20:20] + 0.24 - [[[3.6 if name == "tilted" else 2.4]], [[2.4]]]
    is_centre = np.add(*np.mgrid[-20:20, -20:20]) % 2 == 0
    assert packing.particles == 2 * np.sum(is_centre & (np.hypot(x, y) <= 8))
    assert "periodic" in caplog.text and "looser at its wall" in caplog.text


def test_a_crop_repeats_the_box_along_the_flow(case):
    one = build_packing(case(dump(BCC), {"side": "9 mm"}))
    three = build_packing(case(dump(BCC), {"side": "9 mm"}, crop=[0, 14.4]))
    assert three.particles == 3 * one.particles
    assert three.column == Column("square", pytest.approx(one.column.length + 9.6e-3, 1e-3), 4.5e-3)


def test_a_box_that_only_its_spheres_show_gets_a_warning(case, caplog):
    build_packing(case(rows(BCC)))
    assert "looks like a periodic box" in caplog.text
    reach = advised(caplog.text)
    assert build_packing(case(rows(BCC), crop_radius=reach)).column.half_width < 2.4e-3


def test_a_declared_box_that_no_sphere_leaves_gets_a_warning(case, caplog):
    cubic = [(*point, 0.5) for point in itertools.product(range(4), repeat=3)]
    assert build_packing(case(dump(cubic, [(-0.5, 3.5)] * 3))).particles == 64
    assert "declares a periodic box" in caplog.text


@pytest.mark.parametrize("half", [3.97, 4, 50, "centres"])
def test_a_bed_poured_into_a_cylinder_ignores_its_periodic_box(half, case, caplog):
    bed = POURED["cylinder"]
    bounds = np.c_[bed.min(axis=0), bed.max(axis=0)][:3]
    if half != "centres":
        bounds = [(-half, half), (-half, half), (0, 30)]
    boxed, plain = (build_packing(case(text)) for text in (dump(bed, bounds), rows(bed)))
    assert np.array_equal(boxed.centres, plain.centres) and boxed.column == plain.column
    assert "periodic" not in caplog.text


def test_beds_between_walls_do_not_look_periodic(case, caplog):
    layered = [layered_packing(Column("cylinder", 99, 3), n, 6, 0.9) for n in (3, 4, 5)]
    for bed in [*POURED.values(), *map(along_z, layered)]:
        assert build_packing(case(rows(bed))).particles == len(bed)
    assert "periodic" not in caplog.text


@settings(max_examples=15)
@given(st.floats(2.2, 3.9), st.sampled_from(["cylinder", "square"]), st.floats(-50, 50))
def test_a_radial_crop_keeps_the_whole_spheres_near_the_axis(case, reach, shape, shift):
    bed = POURED["square"]
    middle = ((bed[:, :2] + bed[:, 3:]).max(axis=0) + (bed[:, :2] - bed[:, 3:]).min(axis=0)) / 2
    distance = np.linalg.norm(
        bed[:, :2] - middle, ord=2 if shape == "cylinder" else math.inf, axis=1
    )
    text = rows(bed + np.array([shift, 0, 0, 0]))
    packing = build_packing(case(text, {"shape": shape}, crop_radius=reach / 1000))
    assert (packing.column.shape, packing.column.half_width) == (shape, reach / 1000)
    assert packing.true_radii == pytest.approx(1e-3 * bed[distance + bed[:, 3] <= reach, 3])


@pytest.mark.parametrize(
    ("text", "reach", "message"),
    [
        (rows(POURED["cylinder"]), "5 mm", "wider than the bed"),
        (dump(BCC, flags="pp ff ff"), "5 mm", "wider than the bed"),
        (dump(BCC), "0.5 mm", "No whole sphere"),
        (dump(BCC), "10 m", "limit is 1,000,000"),
    ],
    ids=range(4),
)
def test_a_cut_that_cannot_be_made_is_refused(text, reach, message, case):
    with pytest.raises(InputError, match=message):
        build_packing(case(text, crop_radius=reach))


def test_the_crop_survives_a_case_file(case, tmp_path):
    cut = case(dump(BCC), crop_radius="3 mm")
    (tmp_path / "a.toml").write_text(case_to_toml(cut))
    assert load_case(tmp_path / "a.toml") == cut and cut.packing.crop_radius == 3e-3
    assert "crop_radius" not in case_to_toml(case(dump(BCC)))
