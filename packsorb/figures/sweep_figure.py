"""A sweep's plot: its outlet curves, its breakthrough times and its gap to the 1D model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from packsorb.base import Floats
from packsorb.cases.definition.dotted import si_unit
from packsorb.cases.studies.sweep_points import Point
from packsorb.cases.transient.model import Model
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import GREY, PALETTE, new_figure, plain, styled

_MOST_CURVES, _MOST_NAMES = 48, 12
_WIDE = 30  # values that span this ratio get a logarithmic axis

type Columns = dict[str, list[Any]]


@dataclass(frozen=True)
class _Series:
    """The rows that differ only in the keys on the horizontal axis."""

    label: str
    rows: list[int]
    colour: Any


@styled()
def draw_sweep(
    table: Columns,
    result: Callable[[int], Result],
    points: list[Point],
    varied: list[tuple[str, ...]],
    model: Model,
) -> Figure:
    """The first key with several values runs along the horizontal axes."""
    is_3d = model.has_fields
    along = next((keys for keys in varied if len(_series(points, keys)) > 1), varied[0])
    others = tuple(key for key in points[0].given if key not in along)
    series = _series(points, others)
    figure, (curves, *panels) = new_figure(1, 2 + is_3d, size=(3.9 * (2 + is_3d), 4.2))
    figure.suptitle(plain(f"{points[0].case.name}, {model.name} model"))
    steps = _series(points, along, ramp=True)
    _draw_curves(curves, table, result, steps, is_3d)

    for axes, column in zip(panels, ("t50_s", "gap_to_1d"), strict=False):
        x = _set_abscissa(axes, table, points, along)
        for line in series:
            rows = sorted(line.rows, key=x.__getitem__)
            axes.plot(x[rows], np.take(table[column], rows), "o-", color=line.colour)
            if column == "t50_s":
                early, late = (np.take(table[name], rows) for name in ("t5_s", "t95_s"))
                axes.vlines(x[rows], early, late, color=line.colour, linewidth=4, alpha=0.25)
            if column == "t50_s" and is_3d:
                axes.plot(x[rows], np.take(table["t50_1d_s"], rows), "x--", c=line.colour, lw=0.9)
        axes.set_yscale(_scale(table[column]))
    panels[0].set(title="Breakthrough: 50%, and 5% to 95%", ylabel="time (s)")
    if is_3d:
        panels[1].set(title="Largest gap between 3D and 1D", ylabel="gap in $c/c_{in}$")
        if panels[1].get_yscale() == "linear":
            panels[1].set_ylim(bottom=0)
    if others:
        _add_legend(panels[0], series, others)
    _add_legend(curves, steps, along)
    return figure


def _draw_curves(
    axes: Axes, table: Columns, result: Callable[[int], Result], series: list[_Series], is_3d: bool
) -> None:
    done = [(row, s.colour) for s in series for row in s.rows if table["status"][row] == "done"]
    shown = [done[i] for i in _spread(len(done), _MOST_CURVES)]
    ends = []
    for row, colour in shown:
        found = result(row)
        axes.plot(found.time, found.outlet_flux_mean, color=colour, linewidth=1.1)
        if is_3d:
            axes.plot(found.time, found.outlet_1d, "--", color=colour, linewidth=0.8)
        ends.append(min(found.time[-1], 1.5 * np.nan_to_num(table["t95_s"][row], nan=np.inf)))
    if _scale(ends) == "log":
        axes.set(xscale="log", xlim=(min(ends) / 100, max(ends)))
    elif max(ends) > 0:
        axes.set_xlim(0, max(ends))
    title = "Outlet" + ", with the 1D model dashed" * is_3d
    title += f" ({len(shown)} of {len(table['status'])})" * (len(shown) < len(table["status"]))
    axes.set(title=title, xlabel="time (s)", ylabel="$c/c_{in}$")


def _series(points: list[Point], keys: tuple[str, ...], ramp: bool = False) -> list[_Series]:
    """The rows, grouped by their values of these keys."""
    groups: dict[str, list[int]] = {}
    for row, point in enumerate(points):
        groups.setdefault(_label(point, keys), []).append(row)
    colours: Any = PALETTE
    if ramp or len(groups) > len(PALETTE):
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    return [_Series(*group, colour) for group, colour in zip(groups.items(), colours, strict=False)]


def _set_abscissa(
    axes: Axes, table: Columns, points: list[Point], along: tuple[str, ...]
) -> Floats:
    key, steps = along[0], _series(points, along)
    if all(isinstance(value, int | float) for value in table[key]):
        unit = si_unit(points[0].case, key)
        axes.set(xlabel=f"{key} ({unit})" if unit else key, xscale=_scale(table[key]))
        return np.array(table[key], dtype=float)
    x = np.empty(len(points))
    for place, step in enumerate(steps):
        x[step.rows] = place
    named = _spread(len(steps), _MOST_NAMES)
    axes.set_xticks(named, [plain(steps[i].label, 60 // len(named)) for i in named], size=7.5)
    axes.set_xlabel(key)
    return x


def _add_legend(axes: Axes, series: list[_Series], keys: tuple[str, ...]) -> None:
    named = [series[i] for i in _spread(len(series), _MOST_NAMES)]
    axes.legend(
        [Line2D([], [], color=line.colour) for line in named],
        [plain(line.label, 44) for line in named],
        title="\n".join(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.2),
        ncols=max(1, min(4, 44 // (6 + max(len(line.label) for line in named)))),
    ).get_title().set_color(GREY)


def _label(point: Point, keys: tuple[str, ...]) -> str:
    values = (point.given[key] for key in keys)
    return ", ".join(f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _scale(values: list[float]) -> str:
    known = [value for value in values if np.isfinite(value)]
    return "log" if known and 0 < _WIDE * min(known) <= max(known) else "linear"
