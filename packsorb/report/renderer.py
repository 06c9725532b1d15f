"""The process that ``scenes.render`` starts. It reads scenes, and draws them with PyVista."""

import pickle
import resource
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from packsorb.base import ComputationError, Floats
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.packings.column import Column
from packsorb.report.pieces import Patches, read_pieces, subdivision, triangle_basis
from packsorb.report.scenes import Extent, Picture, Scene, Spheres, Surface, View

# From the bed toward the camera.
_TOWARD = {"side": (0, 0, 1.0), "front": (-1.0, 0, 0), "oblique": (-0.62, 0.17, 0.77)}
_GRAIN, _WALL, _LINE = "#c9b79c", "#e9eef3", "#3d4752"
_TRIANGLES = 400_000  # software rendering takes about a second for these
_FEW_SPHERES = 500
_MOST_PIXELS = 2e6
_DEPTH = 6  # radii; in a large bed, grains that lie deeper than this are hidden by the others


def draw(scene: Scene) -> Picture:
    frame = _frame(scene.view)
    plotter = pyvista.Plotter(off_screen=True, lighting="none")
    plotter.disable_anti_aliasing()  # slow in software; the picture is scaled down instead
    plotter.set_background("white")
    if isinstance(scene.grains, Spheres):
        _add_spheres(plotter, scene.grains, scene)
    else:
        _add_surface(plotter, scene.grains, scene)
    if scene.column:
        _add_column(plotter, scene.column)
    for place, power in (((-0.5, 0.8, 1), 0.65), ((0, 0, 1), 0.35)):
        plotter.add_light(pyvista.Light(position=place, intensity=power, light_type="camera light"))

    box = np.stack(np.meshgrid(*np.reshape(plotter.bounds, (3, 2))), axis=-1).reshape(-1, 3)
    low, high = (box @ frame.T).min(axis=0), (box @ frame.T).max(axis=0)
    reach = np.linalg.norm(high - low)
    if scene.window:
        low[:2], high[:2] = scene.window[::2], scene.window[1::2]
    middle, span = (low + high) / 2, (high - low)[:2]
    pixel = max(span.max() / scene.pixels, np.sqrt(span.prod() / _MOST_PIXELS))
    size = np.ceil(span / pixel).astype(int) + 2
    plotter.window_size = size.tolist()
    plotter.enable_parallel_projection()
    plotter.camera_position = [middle @ frame + reach * frame[2], middle @ frame, frame[1]]
    plotter.camera.parallel_scale = size[1] * pixel / 2
    plotter.camera.clipping_range = 0.4 * reach, 1.6 * reach
    pixels = np.array(plotter.screenshot())
    plotter.close()
    if np.all(pixels == pixels[0, 0]) and not scene.window:
        raise ComputationError("the picture is blank")
    (left, bottom), (right, top) = middle[:2] + np.outer([-0.5, 0.5], size * pixel)
    return Picture(pixels, (left, right, bottom, top))


def _frame(view: View) -> Floats:
    """The camera's right, up and backward directions."""
    toward = np.array(_TOWARD[view]) / np.linalg.norm(_TOWARD[view])
    right = np.cross([0, 1, 0], toward)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(toward, right), toward])


def _add_column(plotter: pyvista.Plotter, column: Column) -> None:
    """The far side of the wall, and the rims of both ends."""
    sides, radius = (96, 1.0) if column.shape == "cylinder" else (4, np.sqrt(2))
    angles = 2 * np.pi * (np.arange(sides) + 0.5) / sides
    rim = radius * column.half_width * np.column_stack([0 * angles, np.cos(angles), np.sin(angles)])
    rims = rim, rim + np.array([column.length, 0, 0])
    here, after = np.arange(sides), np.roll(np.arange(sides), -1)
    faces = np.column_stack([here, after, after + sides, here + sides])
    wall = pyvista.PolyData.from_regular_faces(np.concatenate(rims), faces.tolist())
    plotter.add_mesh(wall, color=_WALL, culling="front", lighting=False)
    lines = wall.extract_feature_edges(45)
    plotter.add_mesh(lines, color=_LINE, line_width=2, lighting=False)


def _add_spheres(plotter: pyvista.Plotter, spheres: Spheres, scene: Scene) -> None:
    centres, radii = spheres.centres, spheres.radii
    size = np.ptp(centres @ _frame(scene.view)[:2].T, axis=0).max() + 2 * radii.max()
    if scene.column and len(radii) > _FEW_SPHERES:
        depth = (centres[:, 0] - centres[:, 0].min()) / 2  # the end of a bed is ragged
        if scene.view != "front":
            depth = np.minimum(depth, scene.column.wall_distance(centres))
        seen = depth - radii < _DEPTH * np.average(radii, weights=radii**3)
        centres, radii = centres[seen], radii[seen]
    # Each level has four times the triangles, and serves a sphere four times as many pixels wide.
    levels = np.clip(np.log2(radii / size * scene.pixels) / 2 + 0.5, 0, 4).astype(int)
    for level in np.unique(levels):
        ball, own = pyvista.Icosphere(nsub=int(level)), levels == level
        points = centres[own, None] + radii[own, None, None] * ball.points
        balls = _copies(points, ball.regular_faces)
        balls.point_data.active_normals = np.tile(ball.points, (len(points), 1))
        _add_shaded(plotter, balls, color=_GRAIN, ambient=0.25, diffuse=0.8, specular=0.15)


def _add_surface(plotter: pyvista.Plotter, surface: Surface, scene: Scene) -> None:
    patches = _seen_patches(surface.path, scene.column, scene.view, scene.window)
    if len(patches.points) == 0:
        return
    steps = int(np.clip(np.sqrt(_TRIANGLES / len(patches.points)), 1, 6))
    weights, triangles = subdivision(steps)
    points = triangle_basis(weights) @ patches.points
    skin = _copies(points, triangles)
    along, across = (
        (triangle_basis(weights + step) - triangle_basis(weights - step)) @ patches.points
        for step in np.array([[-1, 1, 0], [-1, 0, 1]])  # central differences are exact here
    )
    normals = np.cross(along, across).reshape(-1, 3)
    skin.point_data.active_normals = normals / (np.linalg.norm(normals, axis=1)[:, None] + 1e-300)
    if surface.field:
        values = (patches.fields[surface.field] @ triangle_basis(weights).T).ravel()
        # Shading is kept light, so that the colours can be read against their bar.
        look = {"cmap": surface.colours, "clim": surface.limits, "ambient": 0.62, "diffuse": 0.42}
        _add_shaded(plotter, skin, scalars=values, show_scalar_bar=False, **look)
    else:
        _add_shaded(plotter, skin, color=_GRAIN, ambient=0.35, diffuse=0.7)
    if surface.edges:
        pairs = np.concatenate([triangles[:, pair] for pair in ([0, 1], [1, 2], [2, 0])])
        pairs = pairs[np.any(weights[pairs].sum(axis=1) == 0, axis=1)]
        ends = (pairs + len(weights) * np.arange(len(points))[:, None, None]).reshape(-1, 2)
        lift = 0.02 * np.median(np.ptp(patches.points, axis=1)) * _frame(scene.view)[2]
        lines = np.pad(ends, ((0, 0), (1, 0)), constant_values=2)
        edges = pyvista.PolyData(skin.points + lift, lines=lines)
        plotter.add_mesh(edges, color=_LINE, line_width=2, lighting=False)


def _add_shaded(plotter: pyvista.Plotter, body: pyvista.PolyData, **look: Any) -> None:
    plotter.add_mesh(body, **look).prop.interpolation = "phong"


def _copies(points: Floats, triangles: np.ndarray) -> pyvista.PolyData:
    """The same ``triangles`` on each of many sets of ``points`` (sets, k, 3)."""
    faces = triangles + points.shape[1] * np.arange(len(points))[:, None, None]
    return pyvista.PolyData.from_regular_faces(points.reshape(-1, 3), faces.reshape(-1, 3))


@lru_cache(1)
def _seen_patches(path: Path, column: Column | None, view: View, window: Extent | None) -> Patches:
    pieces = list(read_pieces(path))
    is_large = sum(len(piece.cells) for piece in pieces) > _TRIANGLES
    parts = []
    for piece in pieces:
        rows = piece.cells_within(_frame(view)[:2], window)
        rows = rows[piece.cell_data["tag"][rows] >= Boundary.GRAIN]
        if is_large and column and view == "side" and len(rows):
            corners = piece.points[piece.cells[rows, 0]]
            radius = _grain_radius(piece.cell_data["tag"][rows], corners[:, 0])
            rows = rows[_depth(column, corners) < _DEPTH * radius]
        parts.append(piece.patches(rows))
    return Patches.joined(parts)


def _grain_radius(tags: np.ndarray, x: Floats) -> float:
    """Half the length of the grains along the axis, where no mirror plane cuts them short."""
    sample = np.random.default_rng(0).choice(tags, 20)
    return float(np.quantile([np.ptp(x[tags == tag]) for tag in sample], 0.8) / 2)


def _depth(column: Column, points: Floats) -> Floats:
    """How far points lie behind the wall, as seen from the side."""
    y, z = points[:, 1], points[:, 2]
    if column.shape == "square":
        return column.half_width - z
    return np.sqrt(np.maximum(column.half_width**2 - y**2, 0)) - z


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash must not litter the user's folder
    answer = Path(sys.argv[1])
    draft = answer.with_suffix(".part")
    draft.write_bytes(pickle.dumps([draw(scene) for scene in pickle.load(sys.stdin.buffer)]))
    draft.rename(answer)
