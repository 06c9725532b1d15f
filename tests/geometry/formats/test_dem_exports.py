"""The exports of DEM codes, their units, and tables whose first column is an index."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError
from packsorb.geometry.formats.packing_files import read_periodic_box, read_spheres
from packsorb.geometry.periodic.cells import box_cell

# Three rings of four touching spheres of 1 mm, in metres.
TURNS = np.arange(12) * math.pi / 2 + np.arange(12) // 4 * math.pi / 4
XYZ = 1e-3 * np.column_stack(
    [1.45 * np.cos(TURNS), 1.45 * np.sin(TURNS), 1 + 1.72 * (np.arange(12) // 4)]
).round(6)
R, IDS = np.full(12, 1e-3), np.arange(12) + 1


def rows(*columns, separator=" "):
    array = np.column_stack([np.full(12, c) if np.isscalar(c) else c for c in columns])
    return "".join(separator.join(f"{value:.10g}" for value in row) + "\n" for row in array)


def dump(names, body, bounds="ff ff ff\n-1 1\n-1 1\n0 1", units=None):
    return (f"ITEM: UNITS\n{units}\n" if units else "") + (
        f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{body.count('\n')}\n"
        f"ITEM: BOX BOUNDS {bounds}\nITEM: ATOMS {names}\n{body}"
    )


def data_file(title, section, body):
    return (
        f"{title}\n\n12 atoms\n1 atom types\n\n-1 1 xlo xhi\n-1 1 ylo yhi\n0 1 zlo zhi\n\n"
        f"Masses\n\n1 1.0\n\n{section}\n\n{body}\nVelocities\n\n{rows(IDS, 0, 0, 0, 0, 0, 0)}"
    )


def mercury(centres, time):
    return f"12 {time} -1 -1 0 1 1 1\n" + rows(centres, 0.1, 0.2, 0.3, R, *[0] * 7)


def edem(centres, time, between):
    names = ["Diameter", "Position X", "Position Y", "Position Z", "Velocity X"]
    return f"TIME:,{time}\n" + "".join(
        f"Q0{k + 1} : Particle {name}:{between}{between.join(f'{v:.10g}' for v in values)}\n"
        for k, (name, values) in enumerate(zip(names, [2 * R, *centres.T, R], strict=True))
    )


FILES = {
    "cgs.dump": dump("x y z radius", rows(XYZ, R), units="cgs")
    + dump("x y z radius", rows(100 * XYZ, 100 * R)),
    "micro.dump": dump("x y z diameter", rows(1e6 * XYZ, 2e6 * R), units="micro"),
    "nano.dump": dump("x y z radius", rows(1e9 * XYZ, 1e9 * R), units="nano"),
    "sphere.data": data_file("units = si", "Atoms # sphere", rows(IDS, 1, 2 * R, 2500, XYZ)),
    "liggghts.data": data_file("bed", "Atoms", rows(IDS, 1, 2 * R, 2500, XYZ, 0, 0, 0)),
    "bonded.lmp": data_file(
        "LAMMPS data file, timestep = 5, units = cgs",
        "Atoms # bpm/sphere",
        rows(IDS, 7, 1, 200 * R, 2.5, 100 * XYZ).replace("\n", " # glass 1\n"),
    ),
    "mercury.data": mercury(2 * XYZ, 0) + mercury(XYZ, 0.5),
    "esys.geo": "LSMGeometry 1.2\nBoundingBox -1 -1 0 1 1 1\nPeriodicBoundaries 0 0 0\n"
    f"Dimension 3D\nBeginParticles\nSimple\n12\n{rows(XYZ, R, IDS, 1)}EndParticles\n"
    "BeginConnect\n2\n0 1 0\n1 2 0\nEndConnect\n",
    "yade.txt": "#format x_y_z_r_matId\n" + rows(XYZ, R, 0, separator="\t"),
    "yade-id.txt": "#format id_x_y_z_r_matId\n# settled\n" + rows(IDS + 5, XYZ, R, 0),
    "sphere-pack.txt": "##PERIODIC:: 1 1 1\n" + rows(XYZ, R, -1),
    "edem.csv": "EXTRACTED DATA\n\n" + edem(2 * XYZ, 0, ",") + edem(XYZ, 1, ","),
    "edem-columns.csv": edem(XYZ, 1, "\n,"),
    "rocky.csv": "Particle ID,Particle X-Coordinate [m],Particle Y-Coordinate [m],"
    "Particle Z-Coordinate [m],Particle Size [mm]\n" + rows(IDS, XYZ, 2, separator=","),
    "words.csv": "x in millimetres;y in millimetres;z in millimetres;r in microns\n"
    + rows(1e3 * XYZ, 1000, separator=";"),
    "remark.txt": "# units: mm\n" + rows(1e3 * XYZ, 1),
    "sentence.txt": "# All lengths in µm\nx y z d\n" + rows(1e6 * XYZ, 2000),
    "r.txt": '"x" "y" "z" "r"\n' + rows(IDS, XYZ, R),
    "gaps.txt": rows(3 * IDS + 100, XYZ, R),
}
SAVED = {
    "as it is": lambda text: text,
    "tabs": lambda text: text.replace(" ", "\t") if "," not in text else text,
    "lower case": str.lower,
    "empty rows": lambda text: text.replace("\n", "\r\n\r\n"),
    "title": lambda text: "Bed of run 3\nSaved 01/02/2024 10:30\n" + text,
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")

    def read_file(text, *options, name="bed.txt", reader=read_spheres):
        (folder / name).write_bytes(text.encode())
        return reader(folder / name, *options)

    return read_file


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("name", FILES)
def test_every_export_gives_the_bed_in_metres(name, way, read):
    spheres = read(SAVED[way](FILES[name]), name=name)
    np.testing.assert_allclose(spheres.centres * (spheres.unit or 1), XYZ, atol=1e-12)
    np.testing.assert_allclose(spheres.radii * (spheres.unit or 1), R)


def test_reduced_units_ask_for_a_length(read, caplog):
    assert read(dump("x y z radius", rows(XYZ, R), units="lj")).unit is None
    assert "'lj' units" in caplog.text and "packing.unit" in caplog.text


def test_vtk_points_are_read_and_other_vtk_files_refused(tmp_path):
    import pyvista

    cloud = pyvista.PolyData(XYZ)
    cloud["v"], cloud["id"], cloud["radius"] = XYZ, IDS, R
    cloud.save(path := tmp_path / "a.vtk", binary=False)
    spheres = read_spheres(path)
    np.testing.assert_allclose(np.column_stack([spheres.centres, spheres.radii]), np.c_[XYZ, R])
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read_spheres(path)
    pyvista.Sphere().save(path := tmp_path / "glyphs.vtp")
    with pytest.raises(InputError, match="Glyph"):
        read_spheres(path)


@settings(max_examples=60)
@given(
    st.lists(st.integers(0, 20) | st.integers(0, 10**6), min_size=12, max_size=12, unique=True),
    st.booleans(),
    st.sampled_from([1, 100, 1000]),
    st.booleans(),
)
def test_an_index_is_never_a_coordinate(read, index, in_order, scale, has_radius):
    spheres = read(rows(sorted(index) if in_order else index, scale * XYZ), has_radius)
    np.testing.assert_allclose(spheres.centres, scale * XYZ)
    assert spheres.radii is None


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("has_radius", [False, True])
def test_a_row_of_spheres_at_whole_x_is_no_index(step, has_radius, read):
    spheres = read(rows(step * IDS, 0, 0, 0.5), has_radius)
    assert spheres.centres[:, 0].tolist() == (step * IDS).tolist() and set(spheres.radii) == {0.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILES["mercury.data"].rsplit("\n", 3)[0], "should have 12"),
        (FILES["esys.geo"].split("EndP")[0], "cut short"),
        (FILES["esys.geo"].replace("3D", "2D"), "2D"),
        (FILES["edem-columns.csv"].rsplit("\n", 17)[0], "12, 12, 12, 9 values"),
        (FILES["sphere.data"].replace("12 atoms", "13 atoms"), "should have 13"),
        (data_file("", "Atoms # full", rows(IDS, 1, 1, 0.5, XYZ)), "style 'full'"),
        (data_file("", "Atoms", rows(IDS, 1, 1, 0, XYZ)), "Atoms # sphere"),
        ("x y z r\n#DIV/0! 0 0 1\n" + rows(XYZ, R), "line 2: the x is '#DIV/0!', not a number"),
        (rows(XYZ, R) + "nan nan -nan 0.001\n", "line 13, is not a whole sphere"),
        (rows(IDS, XYZ).replace("\n", ",ok\n"), "mixes separators"),
    ],
    ids=range(10),
)
def test_a_refusal_names_its_cause(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "bounds",
    [
        "xy xz yz pp pp pp\n0.5 6 1\n2 6.25 -0.5\n3 8 0.25",
        "abc origin pp pp pp\n4 0 0 1\n1 4 0 2\n-0.5 0.25 5 3",
    ],
)
def test_scaled_coordinates_follow_the_tilt(bounds, read):
    spheres = read(dump("xs ys zs radius", "0 0 0 1\n0.5 0.5 1 1\n", bounds))
    assert spheres.centres.tolist() == [[1, 2, 3], [3, 4.25, 8]]


def test_a_tilted_cell_is_the_rectangular_box_that_its_copies_fill(read):
    def cell(bounds):
        text = dump("x y z radius", "1.5 1 1 0.8\n", f"xy xz yz pp pp pp\n{bounds}")
        return box_cell(*vars(read(text, reader=read_periodic_box)).values())

    sheared = cell("0 2.6 0.6\n0 2 0\n0 2 0")
    assert sheared.period == pytest.approx([2, 20, 2])
    assert sheared.porosity == pytest.approx(0.7319, abs=5e-5)
    # The primitive cell of a body-centred lattice.
    offsets, _ = cell("0 3 0\n0 3 1\n0 1 1").images_around(0)
    assert np.sort(np.linalg.norm(offsets, axis=1))[:14] == pytest.approx([3**0.5] * 8 + [2] * 6)
    with pytest.raises(InputError, match=r"tilted .*\(0.6137, 2, 0\)"):
        cell("0 2.6137 0.6137\n0 2 0\n0 2 0")


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(
    st.sampled_from(list(FILES)),
    st.integers(0, 200) | st.integers(0, 1500),
    st.sampled_from([0, 1, 4, 16, 10**6]),
    st.text("0123456789e-.,;# \n", max_size=8),
)
def test_any_damaged_export_gives_spheres_or_a_refusal(read, name, start, length, patch):
    with suppress(InputError):
        spheres = read(FILES[name][:start] + patch + FILES[name][start + length :])
        assert np.isfinite(spheres.centres).all() and spheres.centres.shape[1] == 3
        assert spheres.radii is None or spheres.radii.min() > 0
