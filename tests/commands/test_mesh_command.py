"""`packsorb mesh`: what Gmsh and PyVista find in its folder, and what a refusal leaves there."""

import json

import gmsh
import numpy as np
import pytest
import pyvista

import packsorb
from packsorb.base import ComputationError
from packsorb.geometry.formats.mesh_files import read_mesh
from packsorb.geometry.meshes.mesh import Boundary, Mesh
from packsorb.geometry.meshes.quality import shape_qualities
from packsorb.report import mesh_pictures
from packsorb.report.scenes import Picture

SMALL = {"column.length": 0.028}
SIDE, LENGTH = 0.014, 0.028


@pytest.fixture(scope="module")
def meshed(tmp_path_factory, packsorb_cli):
    out, keys = tmp_path_factory.mktemp("mesh"), [f"--set={k}={v}" for k, v in SMALL.items()]
    printed = packsorb_cli("mesh", "cubic-12", *keys, "--out", out).stdout
    return out, json.loads((out / "mesh.json").read_text()), printed


@pytest.fixture
def no_rendering(monkeypatch):
    def refuse(_):
        raise ComputationError("there is no OpenGL")

    monkeypatch.setattr(mesh_pictures, "render", refuse)
    monkeypatch.setattr(mesh_pictures, "save_figure", lambda *_: None)


def test_the_folder_has_the_geometry_the_quality_and_the_pictures(meshed):
    out, facts, printed = meshed
    assert f"{facts['cells']:,} tetrahedra" in printed
    assert facts["particles"] == len((out / "packing.csv").read_text().splitlines()) - 1 == 2
    assert abs(facts["solid_volume_error"]) < 5e-4
    assert facts["jacobian_bound"]["min"] > 0
    assert facts["warnings"] == []
    assert all((out / name).stat().st_size > 20_000 for name in ("packing.png", "mesh.png"))
    assert packsorb.load_case(out / "packing.toml") == packsorb.load_case("cubic-12", SMALL)


def test_pyvista_finds_the_whole_column_and_its_tags(meshed):
    out, facts, _ = meshed
    fluid = pyvista.read(out / "mesh" / "fluid.pvtu")
    volumes = fluid.compute_cell_sizes()["Volume"]
    assert len(volumes) == facts["cells"] and volumes.min() > 0
    # VTK measures a curved cell as eight straight ones, which cut into the grains.
    assert 1 < volumes.sum() / (0.7 * SIDE**2 * LENGTH) < 1.025
    surfaces = pyvista.read(out / "mesh" / "surfaces.pvtu").compute_cell_sizes()
    areas = np.bincount(surfaces["tag"], surfaces["Area"])
    assert list(np.flatnonzero(areas)) == [1, 2, 3, Boundary.GRAIN, Boundary.GRAIN + 1]
    assert areas[1:4] == pytest.approx([SIDE**2, SIDE**2, 4 * SIDE * LENGTH], rel=1e-5)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_gmsh_finds_the_same_curved_cells(tmp_path, order, no_rendering):
    facts = packsorb.mesh("cubic-12", tmp_path, overrides=SMALL | {"run.geometry_order": order})
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.merge(str(tmp_path / "mesh.msh"))
        model = gmsh.model

        def integrals(dim, entity):
            (kind,) = model.mesh.getElementTypes(dim, entity)
            points, weights = model.mesh.getIntegrationPoints(kind, "Gauss6")
            frames, determinants, places = model.mesh.getJacobians(kind, points, entity)
            shares = (determinants.reshape(-1, len(weights)) * weights).ravel()
            return shares, frames.reshape(-1, 3, 3)[:, 2], places.reshape(-1, 3)

        names = {model.getPhysicalName(*group) for group in model.getPhysicalGroups()}
        volumes = integrals(3, 1)[0]
        faces = [integrals(*entity) for entity in model.getEntities(2)]
    finally:
        gmsh.finalize()
    assert names == {"inlet", "outlet", "wall", "grains", "fluid"}
    assert volumes.min() > 0
    exact = facts["mesh_porosity"] * SIDE**2 * LENGTH
    assert volumes.sum() == pytest.approx(exact, rel=1e-9)
    # By Gauss's theorem, the triangles enclose the same volume if they all face outward.
    enclosed = sum(areas @ np.sum(normals * places, axis=1) for areas, normals, places in faces) / 3
    assert enclosed == pytest.approx(exact, rel=1e-9)
    assert len(facts["warnings"]) == 2 and "no OpenGL" in facts["warnings"][0]


def test_the_mesh_serves_as_a_users_own(meshed):
    out, facts, _ = meshed
    bed = read_mesh(out / "mesh.msh")
    assert (bed.particles, len(bed.mesh.cells)) == (2, facts["cells"])
    assert bed.porosity == pytest.approx(facts["mesh_porosity"], rel=1e-6)


def test_a_mesh_too_large_is_refused_and_its_packing_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "0.1")
    picture = Picture(np.zeros((2, 2, 3)), (0, 1, 0, 1))
    monkeypatch.setattr(mesh_pictures, "render", lambda scenes: [picture] * len(scenes))
    with pytest.raises(packsorb.InputError, match=r"about [\d,]+ cells.*packing is saved"):
        packsorb.mesh("cubic-96", tmp_path)
    assert {p.name for p in tmp_path.iterdir()} == {"packing.csv", "packing.png", "packing.toml"}


def test_an_earlier_mesh_is_not_overwritten(meshed):
    with pytest.raises(packsorb.InputError, match="--overwrite"):
        packsorb.mesh("cubic-96", meshed[0])
    assert json.loads((meshed[0] / "mesh.json").read_text()) == meshed[1]


def test_shape_quality_is_one_for_a_regular_cell_and_zero_for_a_flat_one():
    nodes = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1], [0, 0, -1.0]])
    cells = np.array([[0, 1, 2, 3], [0, 1, 2, 4]])
    assert shape_qualities(Mesh(7 * nodes, cells, cells)) == pytest.approx([1, 0], abs=1e-9)
