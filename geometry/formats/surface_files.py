"""The closed surfaces of grains, from STL, OBJ or PLY files."""

import io
import logging
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from packsorb.base import Floats, InputError, Integers, log
from packsorb.geometry.meshes.mesh import number_rows
from packsorb.geometry.shapes.grains import area_vectors, enclosed_volume, shells, twin_sides

MOST_BYTES = 10**9
_KINDS = "stl", "obj", "ply"
_SAME_POINT = 1e-3  # over the short sides' length, as exporters round each copy of a point anew

type Skin = tuple[Floats, Integers]


def surface_files(path: Path) -> list[Path]:
    files = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
    if not path.exists():
        raise InputError(f"There is no file at {path}.")
    if not (files := [file for file in files if file.suffix.lower()[1:] in _KINDS]):
        raise InputError(f"{path} is no .stl, .obj or .ply file, nor a folder of those.")
    if (size := sum(file.stat().st_size for file in files)) > MOST_BYTES:
        raise InputError(
            f"{path} has {size / 1e9:.3g} GB, and the limit is {MOST_BYTES / 1e9:g} GB. Export "
            "fewer grains or coarser triangles, in binary."
        )
    return files


def read_surfaces(path: Path) -> list[Skin]:
    """One for each grain, facing outward. Cavities are dropped, as the fluid cannot reach them."""
    skins: list[Skin] = []
    for file in surface_files(path):
        try:
            skins += _closed_shells(*_triangles(file))
        except InputError as cause:
            raise InputError(f"{file} is refused: {cause}.") from None
    volumes = np.array([enclosed_volume(*skin) for skin in skins])
    hosts = _hosts(skins, volumes)
    if len(inner := np.flatnonzero((hosts >= 0) & (volumes * volumes[hosts] > 0))):
        raise InputError(
            f"{path} is refused: the surface at {_place(skins[inner[0]][0])} lies inside another. "
            "Export the grains alone, without their tube, and each only once."
        )
    if cavities := np.sum(hosts >= 0):
        log.warning(f"{cavities} closed cavities in the grains of {path} are filled.")
    return [
        (points, triangles if volume > 0 else triangles[:, ::-1])
        for (points, triangles), volume, host in zip(skins, volumes, hosts, strict=True)
        if host < 0
    ]


def _triangles(file: Path) -> Skin:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    kind, content = file.suffix.lower()[1:], file.read_bytes()
    stated = int.from_bytes(content[80:84], "little")
    is_text = kind == "obj" or (kind == "stl" and len(content) != 84 + 50 * stated)
    if is_text:
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if wide else "utf-8-sig", "ignore")
        lines = (" ".join(line.split()) for line in text.splitlines())
        if kind == "obj":  # materials and textures would cut a grain into patches
            faces = (line.split("#")[0] for line in lines if line[:2] in ("v ", "f "))
            lines = (" ".join(word.split("/")[0] for word in line.split()) for line in faces)
        content = "\n".join(lines).encode("ascii", "ignore") + b"\n"
    try:
        with np.errstate(all="ignore"):
            mesh = trimesh.load_mesh(io.BytesIO(content), kind, process=False)
        points, triangles = np.asarray(mesh.vertices, float), np.asarray(mesh.faces, np.int64)
        is_finite = np.all(abs(points[triangles]) < 1e30)
    except MemoryError:
        raise
    except Exception as cause:  # trimesh has no exception class of its own
        raise InputError(f"it cannot be read as {kind.upper()}: {cause}") from None
    if len(triangles) == 0:
        raise InputError("it has no triangles, or is cut short")
    if not is_finite:
        raise InputError("some of its coordinates are not numbers")
    return points, triangles


def _closed_shells(points: Floats, triangles: Integers) -> list[Skin]:
    """Points are merged only as far as needed, so that grains which touch stay apart."""
    for merge in (_as_they_are, _equal_points, _close_points):
        merged = merge(points, triangles)[triangles]
        merged = merged[np.all(merged != np.roll(merged, 1, axis=1), axis=1)]
        if len(merged) == 0:
            raise InputError("its triangles have no area")
        sides = np.sort(merged[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        numbers, uses = number_rows(sides)
        if np.all(uses == 2):
            return [_oriented(*skin) for skin in shells(points, merged)]
    if len(rims := sides[uses[numbers] == 1]):
        raise InputError(
            f"its surface is open: {len(rims):,} edges have only one triangle, as at "
            f"{_place(points[rims[0]])}. Close each grain, and export no tube or floor"
        )
    raise InputError(
        f"more than two triangles meet in the edge at {_place(points[sides[uses[numbers] > 2][0]])}"
        ". Part the grains that share it, or remove the one that is there twice"
    )


def _as_they_are(points: Floats, _: Integers) -> Integers:
    return np.arange(len(points))


def _equal_points(points: Floats, _: Integers) -> Integers:
    numbers, counts = number_rows(points)
    firsts = np.empty(len(counts), np.int64)
    firsts[numbers] = np.arange(len(points))
    return firsts[numbers]


def _close_points(points: Floats, triangles: Integers) -> Integers:
    distinct, numbers = np.unique(_equal_points(points, triangles), return_inverse=True)
    lengths = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    reach = _SAME_POINT * np.median(lengths.min(axis=1))
    pairs = KDTree(points[distinct]).query_pairs(reach, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), (len(distinct),) * 2)
    groups = connected_components(links, directed=False)[1]
    return distinct[np.unique(groups, return_index=True)[1]][groups][numbers]


def _oriented(points: Floats, triangles: Integers) -> Skin:
    """With all its triangles facing the same way."""
    import trimesh

    if twin_sides(triangles) is None:
        mesh = trimesh.Trimesh(points, triangles, process=False)
        trimesh.repair.fix_winding(mesh)
        triangles = np.asarray(mesh.faces, np.int64)
    area = np.linalg.norm(area_vectors(points, triangles), axis=1).sum()
    if twin_sides(triangles) is None or abs(enclosed_volume(points, triangles)) <= 1e-5 * area**1.5:
        raise InputError(f"the surface at {_place(points)} encloses no volume")
    return points, triangles


def _hosts(skins: list[Skin], volumes: Floats) -> Integers:
    """For each surface, the smallest other that encloses it, or −1."""
    lows, highs = (
        np.array([end(points, axis=0) for points, _ in skins]) for end in (np.min, np.max)
    )
    hosts = np.full(len(skins), -1)
    for k, (points, _) in enumerate(skins):
        around = np.flatnonzero(np.all((lows < lows[k]) & (highs > highs[k]), axis=1))
        for other in around[np.argsort(-abs(volumes[around]))].tolist():
            some = points[:: 1 + len(points) // 4]
            if all(_encloses(skins[other], point) for point in some):
                hosts[k] = other
    return hosts


def _encloses(skin: Skin, point: Floats) -> bool:
    """By the solid angle of the surface, as seen from the point."""
    spokes = skin[0][skin[1]] - point
    a, b, c = np.moveaxis(spokes / (np.linalg.norm(spokes, axis=2, keepdims=True) + 1e-300), 1, 0)
    halves = np.arctan2(
        np.sum(a * np.cross(b, c), axis=1), 1 + np.sum(a * b + b * c + c * a, axis=1)
    )
    return bool(abs(halves.sum()) > np.pi)


def _place(points: Floats) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*points.mean(axis=0))
