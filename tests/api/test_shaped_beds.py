"""Surfaces, scans and pellets in the commands, against the same beds as spheres."""

import json

from mpi4py import MPI

import numpy as np
import pytest
import trimesh
from scans import tomogram
from shapes import case_of, solid

import packsorb
from packsorb.cases.assessment.plan import plan_assessment
from packsorb.cases.definition import case_to_toml
from packsorb.cases.models.averaged import averaged_model
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.geometry.packings.column import Column

CENTRES = np.array([[1.5, 0.3, 0], [3.45, -0.3, 0.2]])
COLUMN = {"column.radius": "1.5 mm", "column.length": "4.95 mm", "packing.axis": "x"}
POROUS = {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4, "adsorbent.tortuosity": 30}
PELLETS = {"packing.particle_shape": "cylinder", "packing.particle_length": "2 mm"}
PELLETS |= {"packing.particle_diameter": "2 mm"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beds")
    balls = [solid("ball", centre) for centre in CENTRES]
    trimesh.util.concatenate(balls).export(folder / "bed.stl")
    radius = np.cbrt(3 * balls[0].volume / (4 * np.pi))
    rows = np.column_stack([CENTRES, [radius] * 2])
    np.savetxt(folder / "bed.csv", rows, header="x y z radius", comments="")
    greys = tomogram(Column("cylinder", 4.95, 1.5), CENTRES, rows[:, 3], 0.075, tube=1, margin=8)
    np.save(folder / "bed.npy", greys)
    return folder


def like(result):
    return {"run.end_time": result.time[-1], "run.output_interval": result.time[1]}


@pytest.fixture(scope="module")
def spheres(folder):
    return packsorb.simulate(case_of("file", folder / "bed.csv", COLUMN))


def assert_alike(found, truth, outlet, drop):
    ours = np.interp(truth.time, found.time, found.outlet_flux_mean)
    assert ours == pytest.approx(truth.outlet_flux_mean, abs=outlet)
    assert found.pressure_drop == pytest.approx(truth.pressure_drop, rel=drop)
    summary = found.summary
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-3)


def test_a_scan_is_drawn_and_runs_as_its_spheres_do(folder, spheres, packsorb_cli, tmp_path):
    case = case_of("image", folder / "bed.npy", {"packing.voxel": "75 µm"} | like(spheres))
    (tmp_path / "scan.toml").write_text(case_to_toml(case))
    printed = packsorb_cli("mesh", "scan.toml", "--out", "mesh", cwd=tmp_path).stdout
    assert "the tube that shows" in printed and "contacts opened" in printed
    found = json.loads((tmp_path / "mesh/mesh.json").read_text())
    assert found["grain_area"] == pytest.approx(found["scan"]["steps"][-1]["area"])
    assert (tmp_path / "mesh/scan.png").stat().st_size > 1e4
    assert_alike(packsorb.simulate(case), spheres, 0.01, 0.05)


@pytest.mark.slow
def test_porous_surfaces_run_as_spheres_do_on_two_ranks(folder, packsorb_cli, tmp_path):
    truth = packsorb.simulate(case_of("file", folder / "bed.csv", COLUMN | POROUS))
    case = case_of("surface", folder / "bed.stl", COLUMN | POROUS | like(truth))
    (tmp_path / "bed.toml").write_text(case_to_toml(case))
    packsorb_cli("simulate", "bed.toml", "--out", "out", cwd=tmp_path, ranks=2)
    assert_alike(packsorb.load_result(tmp_path / "out"), truth, 0.004, 0.02)
    assert "2 grains" in " ".join((tmp_path / "out/report.html").read_text().split())


def test_a_wide_bed_of_pellets_is_averaged_without_pouring():
    keys = PELLETS | {"packing.kind": "random", "column.diameter": "40 mm", "column.length": 0.2}
    case = packsorb.load_case("layered-10", keys | POROUS)
    bed = describe_bed(case, MPI.COMM_SELF, grains=False)
    assert bed.geometry() is None and bed.particle_diameter == pytest.approx(2e-3)
    assert bed.porosity == pytest.approx(0.378, abs=1e-3)
    (slower, _), free = averaged_model(case, bed, MPI.COMM_SELF).uptake.diffusivities[0], case.fluid
    assert slower == pytest.approx(free.diffusivity / 30 / 1.128, rel=1e-3)


def test_assess_pours_narrower_pieces_of_pellets():
    keys = PELLETS | {"packing.kind": "random", "column.diameter": "40 mm", "column.length": 0.2}
    plan = plan_assessment(packsorb.load_case("layered-10", keys), 40, MPI.COMM_SELF)
    assert plan.grains == pytest.approx(0.622 * 400 * 200 / 2, rel=2e-3) and plan.are_poured
    assert [piece.particles for piece in plan.pieces] == [40] * 3
    assert plan.pieces[0].volumes == pytest.approx(np.pi / 4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"packing.particle_length": None}, "need each other"),
        ({"packing.particle_shape": None}, "need each other"),
        ({"packing.particle_length": "2 cm"}, "10 times the pellets' diameter"),
    ],
)
def test_a_pellet_needs_its_length(keys, cause):
    with pytest.raises(packsorb.InputError, match=cause):
        packsorb.load_case("layered-10", {"packing.kind": "random"} | PELLETS | keys)
