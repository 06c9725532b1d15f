"""The validity map as a figure: a column for each bed, and a row for each 1D model or bias."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from packsorb.base import Floats
from packsorb.cases.runs.validity import BAD_GAP, DRAWN, GOOD_GAP, MappedBed, expected_gap, grid_of
from packsorb.figures.plotting import BLACK, new_figure, styled

_KINDS = ("layered", "cubic", "random")
_TITLES = {
    "paper": "The paper's model,\n$D = d\\,D_m$",
    "cell": "Computed\ndispersion",
    "cell+film": "Computed dispersion\nand a film",
}
_WIDE_TITLES = {
    "paper": _TITLES["paper"],
    "correlation+film": "Textbook dispersion\nand film",
    "corrected": "Corrected by\npacksorb assess",
}
_HEADING = (
    "When the 1D model holds, by particle Péclet number (Pe) and surface Damköhler number (Da)"
)
_GAP_LABEL = "largest gap between the outlets, over $c_{in}$"
_GAPS = (0, GOOD_GAP, 0.02, BAD_GAP, 0.1, 0.2, 1)
_GAP_COLOURS = ListedColormap(["#4393c3", "#a9d0e5", "#e2eef4", "#fddbc7", "#f19e7c", "#d6604d"])
_BIASES = (-100, -90, -50, -10, 10, 100, 1000, 1e9)  # per cent
_BIAS_COLOURS = ListedColormap(colormaps["PRGn"]([0.15, 0.27, 0.38, 0.5, 0.62, 0.73, 0.85]))
_MESH_SHARE = 0.3  # of the gap, from which the mesh's error counts as comparable with it
_MARK: dict[str, Any] = {"color": BLACK, "linestyle": "", "clip_on": False}
_STAR: dict[str, Any] = _MARK | {"marker": "*", "markersize": 12, "mfc": "#ffd92f", "mew": 0.7}
_CROSS: dict[str, Any] = _MARK | {"marker": "x", "markersize": 5.5}
_DOT: dict[str, Any] = _MARK | {"marker": ".", "markersize": 3}


@styled()
def draw_map(beds: dict[str, MappedBed]) -> Figure:
    order = sorted(beds.values(), key=lambda b: (_KINDS.index(b["kind"]), b["column_to_particle"]))
    rows = len(DRAWN) + 1
    size = 2.2 + 1.75 * len(order), 1.7 + 1.6 * rows
    figure, flat = new_figure(rows, len(order), size)
    panels = np.array(flat).reshape(rows, -1)
    for column, bed in zip(panels.T, order, strict=True):
        for axes, variant in zip(column, DRAWN, strict=False):
            _draw_gaps(axes, bed, variant)
        _draw_biases(column[-1], bed, "paper")
        column[0].set_title(
            f"{bed['kind'].capitalize()}, {bed['particles']} spheres\n"
            f"{bed['column_to_particle']:.2g} grains wide, {bed['length_to_particle']:.0f} long"
        )
        for axes in column:
            _set_axes(axes, bed, is_first=bed is order[0], is_last=axes is column[-1])
    titles = [_TITLES[name] for name in DRAWN] + ["Rates fitted with\nthe paper's model"]
    for axes, title in zip(panels[:, 0], titles, strict=True):
        axes.set_ylabel(f"{title}\n\nDa")
    figure.suptitle(_HEADING, size=12)
    _add_keys(figure, panels)
    return figure


@styled()
def draw_wide_map(beds: list[MappedBed]) -> Figure:
    """Of random columns, whose curves come from the axisymmetric model."""
    figure, flat = new_figure(len(_WIDE_TITLES), len(beds), (2.2 + 1.6 * len(beds), 6.0))
    panels = np.array(flat).reshape(len(_WIDE_TITLES), -1)
    for column, bed in zip(panels.T, beds, strict=True):
        column[0].set_title(
            f"{bed['column_to_particle']:.0f} grains wide\n{bed['particles']:,} grains"
        )
        for axes, variant in zip(column, _WIDE_TITLES, strict=True):
            _draw_gaps(axes, bed, variant)
            _set_axes(axes, bed, is_first=bed is beds[0], is_last=axes is column[-1])
    for axes, title in zip(panels[:, 0], _WIDE_TITLES.values(), strict=True):
        axes.set_ylabel(f"{title}\n\nDa")
    figure.suptitle(_HEADING, size=11)
    _add_bar(figure, _GAPS, _GAP_COLOURS, panels, _GAP_LABEL)
    keys = dict(list(_keys().items())[:2]) | {"computed point": Line2D([], [], **_DOT)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3)
    return figure


def mesh_errors(bed: MappedBed) -> Floats:
    """For each point, the change under refinement at the nearest checked Pe that is not lower."""
    changes = {p["peclet"]: p["mesh_change"] for p in bed["points"] if "mesh_change" in p}
    if not changes:
        return np.zeros(len(bed["points"]))
    nearest = (min(pe for pe in changes if pe >= point["peclet"]) for point in bed["points"])
    return np.array([changes[peclet] for peclet in nearest])


def _draw_gaps(axes: Axes, bed: MappedBed, variant: str) -> None:
    """The colours are what a 1D run is told."""
    x, y = (np.geomspace(values[0], values[-1], 120) for values in grid_of(bed))
    gaps = expected_gap(bed, variant, x, y).T
    axes.contourf(x, y, gaps, _GAPS, colors=_GAP_COLOURS.colors)
    levels = GOOD_GAP, BAD_GAP
    axes.contour(x, y, gaps, levels, colors=BLACK, linewidths=(0.9, 1.5), linestyles=("--", "-"))
    for point, error in zip(bed["points"], mesh_errors(bed), strict=True):
        style = _CROSS if error > _MESH_SHARE * point["gap"][variant] else _DOT
        axes.plot(point["peclet"], point["damkohler"], **style)


def _draw_biases(axes: Axes, bed: MappedBed, variant: str) -> None:
    peclet, damkohler = grid_of(bed)
    biases = [point["bias"][variant]["adsorption_rate"] for point in bed["points"]]
    shades = 100 * np.array(biases, dtype=float).reshape(len(peclet), -1).T
    norm = BoundaryNorm(_BIASES, _BIAS_COLOURS.N)
    axes.set_facecolor("0.8")
    axes.pcolormesh(_edges(peclet), _edges(damkohler), shades, norm=norm, cmap=_BIAS_COLOURS)
    for point, bias in zip(bed["points"], biases, strict=True):
        # A fitted rate is never zero, so its bias must not be rounded to −100%.
        text = "?" if bias is None else f"{max(100 * bias, -99.9):+.{int(bias < -0.99)}f}"
        place = point["peclet"], point["damkohler"]
        ink = "white" if bias is not None and 100 * bias < _BIASES[1] else BLACK
        axes.text(*place, text.replace("-", "−"), size=6, color=ink, ha="center", va="center")


def _edges(values: Floats) -> Floats:
    logs = np.log(values)
    return np.exp([logs[0] - 0.9, *(logs[1:] + logs[:-1]) / 2, logs[-1] + 0.9])


def _set_axes(axes: Axes, bed: MappedBed, is_first: bool, is_last: bool) -> None:
    if (paper := bed.get("paper")) and not is_last:
        axes.plot(paper["peclet"], paper["damkohler"], **_STAR)
    axes.set(xscale="log", yscale="log")
    for axis, values in zip((axes.xaxis, axes.yaxis), grid_of(bed), strict=True):
        ticks = 10.0 ** np.arange(math.ceil(np.log10(values[0])), np.log10(values[-1]) + 0.01)
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.tick_params(direction="out", top=False, right=False, labelleft=is_first)
    axes.set_xlabel("Pe" * is_last)


def _add_keys(figure: Figure, panels: np.ndarray) -> None:
    gaps, biases = panels[: len(DRAWN)], panels[len(DRAWN) :]
    _add_bar(figure, _GAPS, _GAP_COLOURS, gaps, _GAP_LABEL)
    _add_bar(figure, _BIASES, _BIAS_COLOURS, biases, "bias of the fitted $k_{ad}$ (%)")
    keys = _keys()
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3)


def _add_bar(
    figure: Figure, levels: tuple[float, ...], colours: ListedColormap, axes: np.ndarray, label: str
) -> None:
    shades = ScalarMappable(BoundaryNorm(levels, colours.N), colours)
    bar = figure.colorbar(shades, ax=axes, label=label, aspect=10 * len(axes), pad=0.015)
    bar.set_ticks(levels[1:-1], labels=[f"{level:g}" for level in levels[1:-1]])


def _keys() -> dict[str, Line2D]:
    return {
        f"gap {GOOD_GAP}": Line2D([], [], color=BLACK, linewidth=0.9, linestyle="dashed"),
        f"gap {BAD_GAP}": Line2D([], [], color=BLACK, linewidth=1.5),
        "the paper's case": Line2D([], [], **_STAR),
        "3D run": Line2D([], [], **_DOT),
        f"3D run whose mesh error may pass {_MESH_SHARE:.0%} of the gap": Line2D([], [], **_CROSS),
        "the fit finds no value": Line2D([], [], marker="$?$", ms=6, mew=0, color=BLACK, ls=""),
    }
