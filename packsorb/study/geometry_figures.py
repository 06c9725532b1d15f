"""The packings, drawn as discs from the back to the front, so that their PDFs stay vectors."""

from collections.abc import Iterable
from itertools import combinations, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, Rectangle

from packsorb.base import Floats
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import BLACK, GREEN, GREY, ORANGE, new_figure
from packsorb.study.blocks import WIDTH, Plate, run_label

# The rows are rightward, upward and toward the eye.
_SIDE = np.eye(3)
_FRONT = np.array([[0, 0, 1.0], [0, 1, 0], [-1, 0, 0]])
_SHADES = 20


def side_views(runs: dict[int, Result]) -> Plate:
    figure, panels = new_figure(len(runs), 1, (WIDTH, 0.4 + 0.92 * len(runs)), sharex=True)
    for axes, run in zip(panels, runs.values(), strict=True):
        length, radius = _size(run)
        _spheres(axes, run, _SIDE)
        axes.add_patch(Rectangle((0, -radius), length, 2 * radius, fill=False, lw=0.7))
        axes.set(xlim=(0, length), ylim=(-radius, radius), ylabel="$y$ (mm)")
        axes.set_title(run_label(run), loc="left", pad=3)
    panels[-1].set_xlabel("$x$ (mm)")
    caption = "The packings from the side, with the inlet on the left. The colours mark the layers."
    return Plate("layered-sides", figure, _centres(runs.values()), caption)


def cross_sections(runs: dict[int, Result]) -> Plate:
    figure, panels = new_figure(1, len(runs), (WIDTH * len(runs) / 4, 1.9))
    for axes, run in zip(panels, runs.values(), strict=True):
        radius = _size(run)[1]
        _spheres(axes, run, _FRONT, layers=2)
        axes.add_patch(Circle((0, 0), radius, fill=False, lw=0.9))
        _frameless(axes, radius, run_label(run))
    caption = "The first two layers, seen from the inlet."
    return Plate("layered-sections", figure, _centres(runs.values()), caption)


def square_fronts(runs: dict[int, Result]) -> Plate:
    figure, panels = new_figure(1, len(runs), (max(WIDTH * len(runs) / 7, 3), 1.45))
    for axes, (across, run) in zip(panels, runs.items(), strict=True):
        half = _size(run)[1]
        _spheres(axes, run, _FRONT, layers=1)
        axes.add_patch(Rectangle((-half, -half), 2 * half, 2 * half, fill=False, lw=0.9))
        side = "a" if across == 1 else f"a/{across}"
        _frameless(axes, half, f"$l = {side}$\n{run_label(run)}")
    return Plate("cubic-fronts", figure, _centres(runs.values()), "The ducts from the inlet.")


def square_column(run: Result, across: int) -> Plate:
    figure, (axes,) = new_figure(size=(WIDTH, 2.1))
    turn, tilt = np.radians([35, 16])
    right = np.array([np.cos(turn), 0, np.sin(turn)])
    eye = np.array([-np.sin(turn) * np.cos(tilt), np.sin(tilt), np.cos(turn) * np.cos(tilt)])
    view = np.array([right, np.cross(eye, right), eye])
    length, half = _size(run)
    corners = np.array(list(product((0, length), (-half, half), (-half, half))))
    furthest = (corners @ eye).min()
    for edge in map(np.array, combinations(corners, 2)):
        if np.count_nonzero(edge[0] - edge[1]) == 1:
            x, y, depth = view @ edge.T
            is_hidden = np.isclose(depth.min(), furthest)
            axes.plot(x, y, color=GREY if is_hidden else BLACK, lw=0.6, zorder=3 * (not is_hidden))
    _spheres(axes, run, view)
    axes.margins(0.01)
    axes.set_axis_off()
    return Plate("cubic-column", figure, _centres([run]), f"The whole duct for l = a/{across}.")


def _spheres(axes: Axes, run: Result, view: Floats, layers: int | None = None) -> None:
    """The first ``layers``, or all, in two colours by turns and with a highlight each."""
    grains = run.tables["grains"]
    centres = 1e3 * np.column_stack([grains[f"{axis}_m"] for axis in "xyz"])
    layer, places = np.unique(centres[:, 0], return_inverse=True)[1], centres @ view.T
    discs, colours = [], []
    for i in np.argsort(places[:, 2], kind="stable"):
        if layers is None or layer[i] < layers:
            radius, colour = 1e3 * grains["radius_m"][i], to_rgb((GREEN, ORANGE)[layer[i] % 2])
            for share in np.arange(_SHADES) / _SHADES:
                middle = places[i, :2] + 0.35 * share * radius * np.array([-1, 1])
                discs.append(Circle(middle, radius * (1 - share**1.3 * 0.9 - 0.1 * share)))
                colours.append(np.clip(np.array(colour) * (0.8 + 0.3 * share) + 0.3 * share, 0, 1))
    axes.add_collection(PatchCollection(discs, facecolors=colours, linewidths=0))
    axes.set_aspect("equal")


def _frameless(axes: Axes, half: float, title: str) -> None:
    axes.set(xlim=(-1.03 * half, 1.03 * half), ylim=(-1.03 * half, 1.03 * half), title=title)
    axes.set_axis_off()


def _size(run: Result) -> tuple[float, float]:
    """The length and the half-width, in mm."""
    return 1e3 * run.summary["column"]["length"], 1e3 * run.summary["column"]["half_width"]


def _centres(runs: Iterable[Result]) -> dict[str, Floats]:
    tables = [run.tables["grains"] for run in runs]
    counts = [len(table["x_m"]) for table in tables]
    names = ("x_m", "y_m", "z_m", "radius_m")
    return {"spheres": np.repeat(counts, counts)} | {
        name: np.concatenate([table[name] for table in tables]) for name in names
    }
