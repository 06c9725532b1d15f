"""One bed, in every kind of file, gives the same packing."""

import itertools
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from packsorb.base import InputError
from packsorb.base.limits import MAX_SPHERES
from packsorb.cases.definition import load_case
from packsorb.cases.setup.bed import build_packing
from packsorb.geometry.formats.packing_files import read_periodic_box, read_spheres
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.random_beds import random_packing

BED = random_packing(Column("cylinder", 30, 3), 1, seed=0, count=40, spread=0.1)
# As another program would save it: along z, with the axis off the origin.
CENTRES, RADII = np.roll(BED.centres, -1, axis=1) + np.array([3, 5, -2]), BED.radii
XYZR, XYZD = np.column_stack([CENTRES, RADII]), np.column_stack([CENTRES, 2 * RADII])
NUMBERED = np.column_stack([np.arange(40) + 1, XYZR])
FCC = np.array([p for p in itertools.product(range(4), repeat=3) if sum(p) % 2 == 0], float)


def rows(array, separator=" "):
    return "".join(separator.join(f"{value:.10g}" for value in row) + "\n" for row in array)


def dump(names, array, bounds="ff ff ff\n-1 9\n0 10\n-5 45"):
    return (
        f"ITEM: TIMESTEP\n100\nITEM: NUMBER OF ATOMS\n{len(array)}\n"
        f"ITEM: BOX BOUNDS {bounds}\nITEM: ATOMS {names} \n{rows(array)}"
    )


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packings")

    def save_file(name, contents):
        (folder / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return folder / name

    return save_file


def packing_of(path, column=(), **keys):
    cleared = dict.fromkeys(["column.length", "column.radius", "column.shape"])
    keys = {"kind": "file", "path": path, "particle_radius": None} | keys
    overrides = cleared | {f"column.{name}": value for name, value in dict(column).items()}
    overrides |= {f"packing.{name}": value for name, value in keys.items()}
    return build_packing(load_case("layered-10", overrides))


FILES = {
    "single.xyzd": XYZD.astype("<f4").tobytes(),
    "double.XYZD": XYZD.tobytes(),
    "big-endian.xyzd": XYZD.astype(">f8").tobytes(),
    "text.xyzd": rows(XYZD),
    "bare.txt": rows(XYZR),
    "bare-diameters.txt": rows(XYZD),
    "numbered.csv": rows(NUMBERED, ","),
    "comment.dat": "# x y z d\n" + rows(XYZD),
    "titled.txt": "Bed 3, run 2\n" + rows(XYZR),
    "savetxt.csv": "# d x y z\n" + rows(np.roll(XYZD, 1, axis=1), ","),
    "reordered.csv": "Radius,Z,Y,X,ID\n" + rows(NUMBERED[:, ::-1], ","),
    "paraview.csv": '"Points:0","Points:1","Points:2","radius"\n' + rows(XYZR, ","),
    "german.csv": ("Schüttung 2\r\n;;;\r\nX;Y;Z;D\r\n" + rows(XYZD, ";").replace(".", ",")).encode(
        "utf-16"
    ),
    "units.tsv": "x (m)\ty (m)\tz (m)\tdiameter [mm]\n" + rows(XYZD * [1, 1, 1, 1e3], "\t"),
    "frames.dump": dump("id x y z radius", NUMBERED[:7] * 2) + dump("id x y z radius", NUMBERED),
    "scaled.lammpstrj": dump("xs ys zs diameter", (XYZD - [-1, 0, -5, 0]) / [10, 10, 50, 1]),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_spheres(name, save):
    spheres = read_spheres(save(name, FILES[name]))
    np.testing.assert_allclose(spheres.centres, CENTRES, atol=2e-6)
    np.testing.assert_allclose(spheres.radii, RADII, atol=2e-6)


@pytest.mark.parametrize("dtype", ["<f4", "<f8"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 32])
@pytest.mark.parametrize("scale", [1e-4, 0.5, 1, math.sqrt(2), 2, 1000])
def test_float32_and_float64_are_never_mistaken(dtype, count, scale, save):
    """Round numbers are the hard case: either reading of their bytes is finite and positive."""
    data = scale * np.column_stack([FCC, np.full(32, 1.25)])[:count]
    try:
        spheres = read_spheres(save("round.xyzd", data.astype(dtype).tobytes()))
    except InputError as refusal:
        assert count < 3 and "float32 or float64" in str(refusal)
    else:
        np.testing.assert_allclose(spheres.radii, data[:, 3] / 2, rtol=1e-6)


@pytest.mark.parametrize("saved_diameter", [1.0, 1.4])
def test_the_nfo_rescales_only_a_file_that_needs_it(saved_diameter, tmp_path):
    nominal, final = (1 - 32 * math.pi / 6 * diameter**3 / 64 for diameter in (1.0, 1.4))
    (tmp_path / "packing.nfo").write_text(
        f"N: 32\n Dimensions: 4.000000 4.000000 4.000000\n Theoretical Porosity: {nominal}\n"
        f"Final Porosity: {final} (Tolerance: 1.000100)\n"
    )
    np.column_stack([FCC, np.full(32, saved_diameter)]).tofile(tmp_path / "bed.xyzd")
    box = read_periodic_box(tmp_path / "bed.xyzd")
    assert box.sides.tolist() == [4, 4, 4]
    assert box.radii == pytest.approx(0.7)


def test_where_a_periodic_box_gets_its_sides(save):
    loose, touching = (np.column_stack([FCC - 1, np.full(32, r)]) for r in (0.5, math.sqrt(0.5)))
    periodic = dump("x y z radius", loose, "pp pp pp\n-1 3\n-1 3\n-1 3")
    for box in (
        read_periodic_box(save("a.txt", rows(loose)), sides=4),
        read_periodic_box(save("b.txt", "# box 4 4 4\n" + rows(loose))),
        read_periodic_box(save("c.dump", periodic)),
        read_periodic_box(save("d.txt", rows(touching))),
    ):
        assert box.sides == pytest.approx([4, 4, 4])
        assert np.all((box.centres >= 0) & (box.centres < box.sides))
    for contents in (rows(loose), dump("x y z radius", loose)):
        with pytest.raises(InputError, match="does not state its periodic box"):
            read_periodic_box(save("e.txt", contents))


@pytest.mark.parametrize("turn", range(3))
def test_the_axis_and_the_wall_are_found(turn, save):
    path = save("turned.txt", rows(np.column_stack([np.roll(CENTRES, turn, axis=1), RADII])))
    packing = packing_of(path, unit="mm")
    assert packing.column.shape == "cylinder"
    assert packing.column.half_width == pytest.approx(3e-3, rel=2e-3)
    assert packing.true_radii == pytest.approx(RADII * 1e-3)
    np.testing.assert_allclose(packing.centres[:, 1:], BED.centres[:, 1:] * 1e-3, atol=1e-5)
    x, radii = packing.centres[:, 0], packing.true_radii
    clear = [np.min(x - radii), packing.column.length - np.max(x + radii)]
    assert clear == pytest.approx([2 * np.sum(radii**3) / np.sum(radii**2)] * 2)


def test_a_duct_is_found_and_the_header_gives_the_unit(save):
    grid = list(itertools.product(range(3), range(5), range(3)))
    packing = packing_of(
        save("duct.csv", "x_mm,y_mm,z_mm\n" + rows(grid, ",")), particle_radius=5e-4
    )
    assert packing.column == Column("square", pytest.approx(7e-3), pytest.approx(1.5e-3))


def test_a_crop_keeps_the_centres_in_its_range_and_the_whole_files_wall(save):
    path = save("bed.txt", rows(XYZR))
    packing = packing_of(path, unit="mm", crop=[10, 12])
    assert packing.true_radii == pytest.approx(RADII[abs(CENTRES[:, 2] - 11) < 1] * 1e-3)
    assert packing.column.half_width == packing_of(path, unit="mm").column.half_width


def test_a_forgotten_unit_and_a_stray_sphere_get_warnings(save, caplog):
    grid = [(*point, 0.5) for point in itertools.product(range(4), range(4), range(9))]
    packing_of(save("grid.txt", rows(grid)), unit="mm")
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    packing_of(save("stray.txt", rows([*grid, (30, 30, 0, 0.5), (-30, -30, 0, 0.5)])), axis="z")
    assert "Check packing.unit" in caplog.text and "Only 2 of 146" in caplog.text


def test_spheres_that_fit_about_the_origin_stay_there(save):
    packing = packing_of(save("two.txt", "1 0 0 1\n1 0 3 1\n"), {"radius": 3, "length": 9})
    assert packing.centres.tolist() == [[3, 1, 0], [6, 1, 0]]


@pytest.mark.parametrize(
    ("name", "contents", "keys", "message"),
    [
        ("a.xyzd", XYZD.tobytes()[:-3], {}, "cut short"),
        ("a.xyzd", (-XYZD).tobytes(), {}, "positive diameter"),
        ("a.xyzd", bytes(32 * (MAX_SPHERES + 1)), {}, "limit is 1,000,000"),
        ("a.dump", dump("x y z radius", XYZR).rsplit("\n", 3)[0], {}, "should have 40"),
        ("a.dump", dump("x y q radius", XYZR), {}, "needs the columns x, y and z"),
        ("a.txt", rows(CENTRES), {}, "packing.particle_radius"),
        ("a.txt", rows(XYZR) + "1 2 3\n", {}, "line 41: the radius"),
        ("a.txt", rows(XYZR) + "1 2.O 3 1\n", {}, "line 41: the y is '2.O'"),
        ("a.txt", rows(XYZR) + "1.5\n", {}, "line 41, is not a whole sphere"),
        ("a.txt", "1 2 3 -1\n" + rows(XYZR), {}, "line 1.*positive"),
        ("a.txt", rows(np.hstack([XYZR, XYZR])), {}, "Give it a header"),
        ("a.txt", "x y z r\n" + rows(XYZD), {}, "overlap by .* diameter is read as a radius"),
        ("a.txt", rows(XYZR) * 2, {}, "overlap by 100.0%"),
        ("a.txt", rows(XYZR), {"crop": [90, 99]}, "holds no sphere.* z = "),
        ("a.txt", rows(XYZR), {"shrink": 0}, "Leave packing.shrink out"),
        ("a.txt", rows(XYZR), {"column": {"radius": 2.5}}, "leaves the column by"),
        ("a.txt", rows(XYZR), {"column": {"length": 5}}, "at its ends"),
    ],
    ids=range(17),
)
def test_a_refusal_names_its_cause(name, contents, keys, message, save):
    with pytest.raises(InputError, match=message):
        packing_of(save(name, contents), **keys)


def check_valid_or_refused(path):
    with suppress(InputError):
        box = read_periodic_box(path)
        assert np.all((box.centres >= 0) & (box.centres < box.sides)) and box.radii.min() > 0
    with suppress(InputError):
        packing = packing_of(path)
        centres, radii = packing.centres, packing.radii
        i, j = np.triu_indices(len(radii), 1)
        assert radii.min() > 0 and 0 < packing.porosity < 1 + 1e-15
        assert np.all(pdist(centres) > radii[i] + radii[j])
        assert np.all(packing.column.wall_distance(centres) > radii)
        assert np.all((radii < centres[:, 0]) & (centres[:, 0] + radii < packing.column.length))


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(
    st.sampled_from(list(FILES)),
    st.integers(0, 250) | st.integers(0, 2500),
    st.sampled_from([0, 1, 4, 16, 10**6]),
    st.binary(max_size=16) | st.text("0123456789e-.,; \n", max_size=8).map(str.encode),
)
def test_any_damaged_file_gives_a_packing_or_a_refusal(save, name, start, length, patch):
    data = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    check_valid_or_refused(save(name, data[:start] + patch + data[start + length :]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(st.lists(st.tuples(*[st.floats() | st.integers(-3, 3)] * 4), max_size=4), st.booleans())
def test_any_numbers_give_a_packing_or_a_refusal(save, numbers, is_binary):
    array = np.array(numbers, dtype=float)
    check_valid_or_refused(
        save("any.xyzd", array.tobytes()) if is_binary else save("any.txt", rows(array))
    )
