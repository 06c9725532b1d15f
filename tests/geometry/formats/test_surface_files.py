"""Grains' surfaces read alike from each format, or the message says what is wrong."""

import numpy as np
import pytest
import trimesh
from shapes import solid

from packsorb.base import InputError, collected_warnings
from packsorb.geometry.formats.surface_files import read_surfaces
from packsorb.geometry.shapes.grains import enclosed_volume

PARTS = solid("cube"), solid("ring", (3, 0, 0), (1, 2, 3))
BOTH = trimesh.util.concatenate(PARTS)


def volumes(path):
    return sorted(enclosed_volume(*skin) for skin in read_surfaces(path))


def saved(folder, mesh, kind="stl"):
    content = mesh.export(file_type=kind)
    path = folder / f"bed.{kind[:3].upper()}"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply"])
def test_each_format_gives_the_grains_whichever_way_their_triangles_face(tmp_path, kind):
    faces = np.array(BOTH.faces)
    faces[::3] = faces[::3, ::-1]
    path = saved(tmp_path, trimesh.Trimesh(BOTH.vertices, faces, process=False), kind)
    expected = pytest.approx(sorted(part.volume for part in PARTS), rel=1e-6)
    assert volumes(path) == expected and volumes(tmp_path) == expected
    if kind in ("stl_ascii", "obj"):
        path.write_text(path.read_text().replace(" ", "\t "), "utf-16", newline="\r\n")
        assert volumes(path) == expected


def test_an_obj_with_quadrilaterals_textures_and_materials(tmp_path):
    lines = ["mtllib none.mtl", *(f"v {x} {y} {z}" for x in (0, 1) for y in (0, 2) for z in (0, 3))]
    for k, face in enumerate(("1243", "5786", "1562", "3487", "1375", "2684")):
        lines += [f"vt 0 {k}", f"usemtl m{k}", "f " + " ".join(f"{v}/{k + 1}" for v in face)]
    (tmp_path / "bed.obj").write_text("\n".join(lines))
    assert volumes(tmp_path / "bed.obj") == pytest.approx([6])


def test_points_that_were_rounded_apart_are_joined_and_a_cavity_is_filled(tmp_path):
    cavity = trimesh.Trimesh(PARTS[0].vertices / 2, PARTS[0].faces[:, ::-1])
    corners = trimesh.util.concatenate([PARTS[0], cavity]).triangles.reshape(-1, 3)
    corners = corners + np.random.default_rng(0).normal(0, 1e-6, corners.shape)
    mesh = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)
    with collected_warnings() as warnings:
        assert volumes(saved(tmp_path, mesh)) == pytest.approx([1.2**3], rel=1e-4)
    assert "cavities" in warnings[0]


def test_each_fault_is_named(tmp_path):
    for cause, mesh in {
        "surface is open: 3 edges": trimesh.Trimesh(BOTH.vertices, BOTH.faces[1:]),
        "there twice": trimesh.util.concatenate([BOTH, PARTS[0]]),
        "without their tube": trimesh.util.concatenate([BOTH, trimesh.creation.box([9] * 3)]),
    }.items():
        with pytest.raises(InputError, match=cause):
            read_surfaces(saved(tmp_path, mesh))
    path = saved(tmp_path, BOTH)
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match="cut short"):
        read_surfaces(path)
