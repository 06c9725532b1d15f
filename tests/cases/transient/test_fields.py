"""The stored fields: what PyVista finds in them, and the cuts that the report makes of them."""

from mpi4py import MPI

import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import packsorb
from packsorb.cases.transient.fields import TETRAHEDRON, TRIANGLE, Grid
from packsorb.geometry.meshes.mesh import Boundary, Mesh
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.output.vtu import write_grid
from packsorb.report.cuts import cross_section, lengthwise_cut
from packsorb.report.pieces import read_pieces

SMALL = {
    "packing.layers": 2,
    "column.length": 0.02,
    "run.end_time": 200,
    "run.output_interval": 50,
    "run.snapshot_times": "[100, 200]",
}
LENGTH, RADIUS = 0.02, 0.008


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    return packsorb.simulate("layered-75", out, overrides=SMALL, report=False)


@pytest.fixture(scope="module")
def parallel(tmp_path_factory, packsorb_cli):
    out, keys = tmp_path_factory.mktemp("parallel"), [f"--set={k}={v}" for k, v in SMALL.items()]
    packsorb_cli("simulate", "layered-75", *keys, "--out", out, "--no-report", ranks=2)
    return packsorb.load_result(out)


@pytest.fixture(params=["serial", "parallel"])
def result(request):
    return request.getfixturevalue(request.param)


def opened(result, name):
    return pyvista.read(result.folder / "fields" / f"{name}.pvtu")


def test_the_fluid_is_the_whole_column_in_positive_cells(result):
    fluid, summary = opened(result, "fluid"), result.summary
    assert fluid.n_cells == summary["cells"] * summary["symmetry_copies"] > summary["cells"]
    assert fluid.bounds == pytest.approx((0, LENGTH, -RADIUS, RADIUS, -RADIUS, RADIUS), abs=5e-5)
    assert fluid.compute_cell_sizes()["Volume"].min() > 0
    cells = fluid.cells.reshape(-1, 11)[:, 1:][:, np.argsort(TETRAHEDRON)]
    volume = cell_volumes(Mesh(np.array(fluid.points, float), cells, cells[:, :4])).sum()
    assert volume == pytest.approx(summary["porosity"] * np.pi * RADIUS**2 * LENGTH, rel=1e-3)
    assert set(fluid.point_data) == {"velocity", "pressure"} | {
        f"concentration_{time}s" for time in (100, 200)
    }


def test_fields_join_across_the_mirror_planes(result):
    fluid = opened(result, "fluid")
    first, second = KDTree(fluid.points).query_pairs(1e-8, output_type="ndarray").T
    assert len(first) > 100
    for values in fluid.point_data.values():
        assert abs(values[first] - values[second]).max() < 1e-4 * abs(values).max()


def test_the_grains_carry_the_mean_loading(result):
    grains = opened(result, "grains")
    assert set(grains["tag"]) <= set(Boundary.GRAIN + np.arange(6))
    total = grains.integrate_data()
    radius = result.case.packing.particle_radius
    assert total["Area"][0] == pytest.approx(6 * 4 * np.pi * radius**2, rel=0.02)
    mean = total["loading_100s"][0] / total["Area"][0]
    assert mean == pytest.approx(result.mean_loading[2], rel=2e-3)


def test_a_cross_section_carries_the_flow_and_has_the_exact_holes(result):
    x, grains = 0.4 * LENGTH, result.tables["grains"]
    cut = cross_section(result.folder, x)
    speed = cut.image("velocity")[..., 0]
    pixel = np.prod(np.diff(cut.extent)[::2]) / speed.size
    flow = result.summary["inlet_velocity"] * np.pi * RADIUS**2
    assert np.nansum(speed) * pixel == pytest.approx(flow, rel=0.02)
    solid = np.pi * np.maximum(grains["radius_m"] ** 2 - (grains["x_m"] - x) ** 2, 0).sum()
    assert np.isfinite(speed).sum() * pixel == pytest.approx(np.pi * RADIUS**2 - solid, rel=0.01)


def test_the_plane_has_fluid_exactly_outside_the_grains_and_no_seams(result):
    cut, grains = lengthwise_cut(result.folder, 301), result.tables["grains"]
    pressure = cut.image("pressure")
    x = (np.arange(pressure.shape[1]) + 0.5) / pressure.shape[1] * LENGTH
    y = RADIUS * (1 - 2 * (np.arange(pressure.shape[0]) + 0.5) / pressure.shape[0])
    points = np.stack(np.broadcast_arrays(x, y[:, None], cut.level), axis=-1)
    centres = np.column_stack([grains[f"{axis}_m"] for axis in "xyz"])
    gap = KDTree(centres).query(points)[0] - grains["radius_m"][0]
    assert np.isfinite(pressure[gap > 4e-5]).all()
    assert np.isnan(pressure[gap < -4e-5]).all()


def test_two_ranks_store_what_one_does(serial, parallel):
    assert opened(parallel, "plane").n_cells == opened(serial, "plane").n_cells
    one, two = (lengthwise_cut(result.folder, 200) for result in (serial, parallel))
    for name in one.fields:
        scale = np.nanmax(abs(one.image(name)))
        np.testing.assert_allclose(two.image(name), one.image(name), atol=1e-3 * scale)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), mirrors=st.integers(0, 3), cells=st.integers(1, 5))
def test_pyvista_and_our_reader_find_the_same(tmp_path_factory, seed, mirrors, cells):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("grid") / "a & b.pvtu"
    points, name = random.normal(size=(6 * cells, 3)), 'x <"&>'
    data = {"place": points, name: points[:, 0]}, {"tag": np.arange(cells)}
    write_grid(
        path, Grid(points, np.arange(6 * cells).reshape(-1, 6), mirrors, *data), MPI.COMM_SELF
    )
    theirs, ours = pyvista.read(path), list(read_pieces(path))
    assert theirs.n_cells == cells * max(2 * mirrors, 1)
    np.testing.assert_array_equal(theirs["place"], theirs.points)  # vectors turn with their sector
    np.testing.assert_array_equal(theirs.points, np.concatenate([p.points for p in ours]))
    np.testing.assert_array_equal(theirs[name], np.concatenate([p.point_data[name] for p in ours]))
    np.testing.assert_array_equal(theirs["tag"], np.concatenate([p.cell_data["tag"] for p in ours]))


def test_pixels_are_exact_for_a_quadratic_field(tmp_path):
    def field(x, y):
        return 1 + x * y - 2 * y**2

    corners = np.array([[[0, 0, 5], [4, 0, 5], [4, 1, 5]], [[0, 0, 5], [0, 1, 5], [4, 1, 5]]])
    points = (TRIANGLE @ corners).reshape(-1, 3)
    grid = Grid(points, np.arange(12).reshape(2, 6), 0, {"f": field(*points.T[:2])})
    write_grid(tmp_path / "fields" / "plane.pvtu", grid, MPI.COMM_SELF)
    cut = lengthwise_cut(tmp_path, 40)
    assert (cut.extent, cut.level) == ((0, 4, 0, 1), 5)
    x, y = np.meshgrid(np.arange(0.05, 4, 0.1), np.arange(0.95, 0, -0.1))
    np.testing.assert_allclose(cut.image("f"), field(x, y), atol=1e-6)
    near = lengthwise_cut(tmp_path, 10, window=(1, 2, 0, 0.5))
    np.testing.assert_allclose(near.image("f"), field(x, y)[5:, 10:20], atol=1e-6)
