"""Users' Gmsh meshes, against shapes whose measures are known."""

import re
import shlex
from dataclasses import replace

import gmsh
import numpy as np
import pytest

from packsorb.base import InputError
from packsorb.cases.definition import case_to_toml, load_case
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.beds.mesh_bed import MeshBed
from packsorb.geometry.formats import mesh_files
from packsorb.geometry.formats.mesh_files import read_mesh
from packsorb.geometry.formats.msh import read_msh
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.tetrahedra import gmsh_model

NAMES = ("Inlet", "OUTLET", "walls", "grain_1")


def write_mesh(path, boxes=(), ball=False, order=1, names=NAMES, version=4.1, solid=False):
    """A duct 6 × 2 × 2 less some boxes or a ball, lying askew."""
    with gmsh_model():
        occ, model = gmsh.model.occ, gmsh.model
        grains = [(3, occ.addBox(*box)) for box in boxes]
        grains += [(3, occ.addSphere(2, 1, 1, 0.6))] if ball else []
        (occ.fragment if solid else occ.cut)([(3, occ.addBox(0, 0, 0, 6, 2, 2))], grains)
        occ.synchronize()
        groups = [[], [], [], []]
        for _, tag in model.getEntities(2):
            x, y, z = np.round(np.reshape(model.getBoundingBox(2, tag), (2, 3)).T, 3).tolist()
            kinds = [x == [0, 0], x == [6, 6], [0, 0] in (y, z) or [2, 2] in (y, z), True]
            groups[kinds.index(True)].append(tag)
        for name, tags in zip(names, groups, strict=True):
            model.addPhysicalGroup(2, tags, name=name)
        volumes = sorted(model.getEntities(3), key=lambda entity: occ.getMass(*entity))
        model.addPhysicalGroup(3, [tag for _, tag in volumes], name="all")
        if solid == "named":
            model.addPhysicalGroup(3, [volumes[-1][1]], name="Fluid")
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)
        model.mesh.generate(3)
        model.mesh.setOrder(order)
        model.mesh.affineTransform([0, 0.6, 0.8, 5, -0.8, 0.48, -0.36, 0, -0.6, -0.64, 0.48, 1])
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", order == 3)
        gmsh.write(str(path))
    return path


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    return write_mesh(tmp_path_factory.mktemp("meshes") / "ball.msh", ball=True, order=2)


def volume_by_gmsh(path):
    with gmsh_model():
        gmsh.merge(str(path))
        (kind,) = gmsh.model.mesh.getElementTypes(3)
        points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss6")
        determinants = gmsh.model.mesh.getJacobians(kind, points)[1]
    return np.sum(abs(determinants).reshape(-1, len(weights)) @ weights)


@pytest.mark.parametrize(("order", "version"), [(1, 2.2), (2, 4.1), (3, 4.1)])
def test_a_ball_in_a_duct(order, version, tmp_path):
    path = write_mesh(tmp_path / "a.msh", ball=True, order=order, version=version)
    bed = read_mesh(path, 1e-3)
    mesh, error = bed.mesh, 0.1 if order == 1 else 1e-3
    assert (bed.length, bed.area, bed.inlet_area) == pytest.approx((6e-3, 4e-6, 4e-6), rel=1e-9)
    assert bed.grain_volumes * 1e9 == pytest.approx([24 - volume_by_gmsh(path)], rel=1e-9)
    assert (mesh.unit, 3 * bed.volume_per_area[0]) == pytest.approx((6e-4, 6e-4), rel=error)
    assert mesh.degree == order and jacobian_bounds(mesh).min() > 0
    inlet, outlet, grain = (
        mesh.face_corners(*np.nonzero(mesh.tags == tag)) * mesh.unit
        for tag in (Boundary.INLET, Boundary.OUTLET, Boundary.GRAIN)
    )
    assert np.all(inlet[..., 0] == 0) and outlet[..., 0] == pytest.approx(6e-3)
    assert np.linalg.norm(grain - [2e-3, 0, 0], axis=2) == pytest.approx(6e-4)


@pytest.mark.parametrize(
    ("boxes", "volumes_and_areas"),
    [
        # cut by the inlet, by the wall, and by both the wall and the outlet
        (
            [(0, 0.5, 0.5, 1, 1, 1), (2, 0, 0, 2, 1, 1), (4.5, 0, 0.5, 1.5, 1, 1)],
            [(1, 5), (1.5, 5.5), (2, 6)],
        ),
        ([(0, 0.5, 0.5, 6, 1, 1)], [(6, 24)]),  # a rod from end to end
        ([(0, 0, 0.75, 6, 2, 0.5)], [(3, 12), (3, 12)]),  # a plate that parts two channels
    ],
)
def test_grains_that_the_column_cuts(boxes, volumes_and_areas, tmp_path):
    bed = read_mesh(write_mesh(tmp_path / "a.msh", boxes))
    found = sorted(zip(bed.grain_volumes, bed.grain_areas, strict=True))
    np.testing.assert_allclose(found, volumes_and_areas)
    assert bed.area == pytest.approx(4) and bed.inlet_area < 3.01


def test_meshed_grains_are_left_out_if_the_fluid_is_named(tmp_path):
    cube = [(2, 0.5, 0.5, 1, 1, 1)]
    bed = read_mesh(write_mesh(tmp_path / "a.msh", cube, solid="named", version=2.2))
    assert bed.porosity == pytest.approx(23 / 24)
    with pytest.raises(InputError, match="cells on both sides"):
        read_mesh(write_mesh(tmp_path / "b.msh", cube, solid=True))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    path = tmp_path_factory.mktemp("meshes") / "filled.msh"
    return write_mesh(path, [(4, 0, 0, 2, 1, 1)], ball=True, order=2, solid="named")


def test_the_solid_lies_in_the_coordinates_of_the_fluid(filled):
    bed = MeshBed.of(read_mesh(filled, 1e-3, solid=True))
    solid, fluid = bed.solid(MeshOptions(1.0, 3, False)), bed.found.mesh
    volumes = np.bincount(solid.bodies, cell_volumes(solid.mesh)) * solid.mesh.unit**3
    assert sorted(volumes) == pytest.approx(sorted(bed.grain_volumes()), rel=1e-9, abs=0)
    assert sorted(bed.true_radii()) == pytest.approx([0.6e-3, 1.2e-3], rel=1e-3)
    wet = solid.in_fluid >= 0
    assert solid.mesh.nodes[wet] == pytest.approx(fluid.nodes[solid.in_fluid[wet]], abs=1e-12)
    assert np.sum(solid.mesh.tags == Boundary.GRAIN) == np.sum(fluid.tags >= Boundary.GRAIN)


def test_only_a_solid_that_is_read_enters_the_fingerprint(filled, monkeypatch):
    file = read_msh(filled)
    nodes = file.nodes.copy()
    nodes[np.setdiff1d(file.solid, file.cells)[0]] += 1e-3
    prints = []
    for version in (file, replace(file, nodes=nodes)):
        monkeypatch.setattr(mesh_files, "read_msh", lambda *_, version=version: version)
        prints += [MeshBed.of(read_mesh(filled, solid=s)).fingerprint for s in (False, True)]
    assert prints[0] == prints[2] == read_mesh(filled).mesh.fingerprint()
    assert len(set(prints)) == 3


def test_a_solid_that_does_not_fit_is_refused_where_it_is_needed(filled, monkeypatch):
    file = read_msh(filled)
    apart = {"nodes": np.tile(file.nodes, (2, 1)), "solid": file.solid + len(file.nodes)}
    wall = file.surfaces["walls"]
    face = next(f for f in wall if np.isin(f, file.cells).all() and np.isin(f, file.solid).any())
    casing = {
        "nodes": np.vstack([file.nodes, [50, 60, 70]]),
        "solid": np.vstack([file.solid, [*face, *[len(file.nodes)] * 7]]),
    }
    faults = {"no tetrahedra": {"solid": None}, "share their nodes": apart, "behind the": casing}
    for cause, changes in faults.items():
        monkeypatch.setattr(mesh_files, "read_msh", lambda *_, c=changes: replace(file, **c))
        bed = MeshBed.of(read_mesh(filled, solid=True))
        with pytest.raises(InputError, match=cause):
            bed.solid(MeshOptions(1.0, 3, False))


def test_a_missing_name_lists_those_found(tmp_path):
    path = write_mesh(tmp_path / "a.msh", ball=True, names=("inlet", "exit", "wall", "grains"))
    with pytest.raises(InputError, match=r"named .outlet.*'inlet', 'exit', 'wall', 'grains'"):
        read_mesh(path)


def mesh_case(path, groups):
    keys = {"packing.kind": "mesh", "packing.path": path, "packing.groups": groups}
    return load_case("layered-10", keys)


@pytest.mark.parametrize("names", [("Entrée 1", "Sortie, haut", "Tube", "Solid"), ("",) * 4])
def test_the_groups_that_a_refusal_advises_work(names, tmp_path):
    path = write_mesh(tmp_path / "a.msh", [(1, 0.5, 0.5, 1, 1, 1)], names=names)
    with pytest.raises(InputError, match=r"packing\.groups") as refusal:
        read_mesh(path)
    line, flag = re.search(r"(groups = {.*}) under .* --set ('.*')", str(refusal.value)).groups()
    case = mesh_case(path, shlex.split(flag)[0].partition("=")[2])
    text = case_to_toml(case)
    for saved in (text, re.sub("(?m)^groups = .*", line, text)):
        (tmp_path / "a.toml").write_text(saved)
        assert load_case(tmp_path / "a.toml") == case
    assert [name for _, name in case.packing.groups] == [
        n or str(k + 1) for k, n in enumerate(names)
    ]
    assert read_mesh(path, 1, case.packing.groups).porosity == pytest.approx(23 / 24)


def test_groups_override_names_and_choose_the_fluid(tmp_path):
    path = write_mesh(tmp_path / "a.msh", [(1, 0.5, 0.5, 1, 1, 1)], solid="named")
    path.write_bytes(path.read_bytes().replace(b"Fluid", b"Water"))

    def read(groups):
        return read_mesh(path, 1, mesh_case(path, groups).packing.groups)

    mesh = read("inlet=out*, outlet=1, fluid=water").mesh
    grain = mesh.face_corners(*np.nonzero(mesh.tags == Boundary.GRAIN))
    assert grain[..., 0].min() * mesh.unit == pytest.approx(4)
    with pytest.raises(InputError, match=r"no surface 'top'.*'Inlet'"):
        read({"inlet": "top"})
    with pytest.raises(InputError, match=r"no volume 'air'.*'water'"):
        read({"fluid": "air"})


@pytest.mark.parametrize("groups", ["Inflow", {"top": "a"}, {"inlet": 1.5}, {}, [1, 2], 3])
def test_groups_of_another_form_are_refused(groups):
    with pytest.raises(InputError, match=r"packing\.groups .* inlet, outlet, wall, grains"):
        mesh_case("a.msh", groups)


def test_faults_in_the_mesh_are_refused_or_mended(ball, monkeypatch, caplog):
    file = read_msh(ball)

    def read(**changes):
        monkeypatch.setattr(mesh_files, "read_msh", lambda *_: replace(file, **changes))
        return read_mesh(ball)

    inlet, outlet, wall, grain = (file.surfaces[name] for name in NAMES)
    with pytest.raises(InputError, match="2 outer faces"):
        read(surfaces=file.surfaces | {"walls": wall[2:]})
    with pytest.raises(InputError, match="both inlet and wall"):
        read(surfaces=file.surfaces | {"wall 2": inlet})
    with pytest.raises(InputError, match="parallel planes"):
        read(surfaces=file.surfaces | {"walls": outlet, "OUTLET": wall})
    nodes = file.nodes.copy()
    nodes[grain[0, 0]] += 3
    with pytest.raises(InputError, match="flat or inverted"):
        read(nodes=nodes)
    nodes = file.nodes.copy()
    cell = next(c for c in file.cells if c[0] in grain and c[1] in wall)
    nodes[cell[4]] += 0.7 * (nodes[cell[0]] - nodes[cell[4]])
    assert jacobian_bounds(read(nodes=nodes).mesh).min() > 0
    assert "mended" in caplog.text


def test_a_file_from_windows_is_read(ball, tmp_path):
    data = (
        ball.read_bytes().replace(b"\n", b"\r\n").replace(b"walls", "wall außen".encode("cp1252"))
    )
    (tmp_path / "a.msh").write_bytes(data)
    assert read_mesh(tmp_path / "a.msh").porosity == read_mesh(ball).porosity


def test_no_script_is_run(ball, tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    for name in ("script.geo", "script.msh"):
        (tmp_path / name).write_text(script)
        with pytest.raises(InputError, match="not a Gmsh mesh"):
            read_mesh(tmp_path / name)
    (tmp_path / "mesh.geo").write_bytes(ball.read_bytes())
    (tmp_path / "mesh.geo.opt").write_text(script)
    assert read_mesh(tmp_path / "mesh.geo").particles == 1
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("kept", [0.001, 0.3, 0.95])
def test_a_file_that_was_cut_short_is_refused(kept, ball, tmp_path):
    data = ball.read_bytes()
    (tmp_path / "a.msh").write_bytes(data[: int(kept * len(data))])
    with pytest.raises(InputError, match=r"a\.msh"):
        read_mesh(tmp_path / "a.msh")
