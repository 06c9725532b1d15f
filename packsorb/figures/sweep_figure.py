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
from packsorb.cases.transient.solutes import each_solute, named
from packsorb.figures.plotting import GREY, PALETTE, new_figure, plain, styled

_MOST_CURVES, _MOST_NAMES, _MOST_SOLUTES = 48, 12, 6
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
    """The first key with several values runs along the horizontal axes. Each solute has a row."""
    is_3d = model.has_fields
    along = next((keys for keys in varied if len(_series(points, keys)) > 1), varied[0])
    others = tuple(key for key in points[0].given if key not in along)
    series = _series(points, others)
    names = [solute.name for solute in points[0].case.solutes] or [""]
    rows, columns = min(len(names), _MOST_SOLUTES), 2 + is_3d
    figure, panels = new_figure(rows, columns, size=(3.9 * columns, 1.2 + 3 * rows))
    part = f", the first {rows} solutes" * (rows < len(names))
    figure.suptitle(plain(f"{points[0].case.name}, {model.name} model") + part)
    steps = _series(points, along, ramp=True)
    curves = dict(zip(names, panels[::columns], strict=False))
    _draw_curves(curves, table, result, steps, is_3d)
    for row, name in enumerate(curves):
        own = panels[row * columns + 1 : (row + 1) * columns]
        for axes, draw in zip(own, (_draw_times, _draw_gaps), strict=False):
            x = _set_abscissa(axes, table, points, along)
            draw(axes, x, {key: table.get(named(key, name), table[key]) for key in table}, series)
        if is_3d:
            for line in series:
                _draw_line(own[0], x, table[named("t50_1d_s", name)], line, "x--", lw=0.9)
        for axes in (curves[name], *own) if name else ():
            axes.set_title(f"{plain(name)}\n{axes.get_title()}")
    if others:
        _add_legend(panels[1 - columns], series, others)
    _add_legend(panels[-columns], steps, along)
    return figure


def _draw_times(axes: Axes, x: Floats, table: Columns, series: list[_Series]) -> None:
    for line in series:
        _draw_line(axes, x, table["t50_s"], line)
        early, late = (np.take(table[name], line.rows) for name in ("t5_s", "t95_s"))
        axes.vlines(x[line.rows], early, late, color=line.colour, linewidth=4, alpha=0.25)
    axes.set_yscale(_scale(table["t50_s"]))
    axes.set(title="Breakthrough: 50%, and 5% to 95%", ylabel="time (s)")


def _draw_gaps(axes: Axes, x: Floats, table: Columns, series: list[_Series]) -> None:
    for line in series:
        _draw_line(axes, x, table["gap_to_1d"], line)
    axes.set_yscale(_scale(table["gap_to_1d"]))
    axes.set(title="Largest gap between 3D and 1D", ylabel="gap in $c/c_{in}$")
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def _draw_line(
    axes: Axes, x: Floats, values: list[float], line: _Series, style: str = "o-", **look: Any
) -> None:
    rows = sorted(line.rows, key=x.__getitem__)
    axes.plot(x[rows], np.take(values, rows), style, color=line.colour, **look)


def _draw_curves(
    panels: dict[str, Axes],
    table: Columns,
    result: Callable[[int], Result],
    series: list[_Series],
    is_3d: bool,
) -> None:
    """All run until the last solute is through, since it is the one that pushes the others out."""
    done = [(row, s.colour) for s in series for row in s.rows if table["status"][row] == "done"]
    shown = [done[i] for i in _spread(len(done), _MOST_CURVES)]
    ends = []
    for row, colour in shown:
        solutes = each_solute(found := result(row))
        for name, axes in panels.items():
            axes.plot(found.time, solutes[name].outlet_flux_mean, color=colour, linewidth=1.1)
            if is_3d:
                axes.plot(found.time, solutes[name].outlet_1d, "--", color=colour, linewidth=0.8)
        late = np.max([table[named("t95_s", name)][row] for name in solutes])
        ends.append(min(found.time[-1], 1.5 * np.nan_to_num(late, nan=np.inf)))
    title = "Outlet" + ", with the 1D model dashed" * is_3d
    title += f" ({len(shown)} of {len(table['status'])})" * (len(shown) < len(table["status"]))
    for axes in panels.values():
        if _scale(ends) == "log":
            axes.set(xscale="log", xlim=(min(ends) / 100, max(ends)))
        elif max(ends) > 0:
            axes.set_xlim(0, max(ends))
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
    ticks = _spread(len(steps), _MOST_NAMES)
    axes.set_xticks(ticks, [plain(steps[i].label, 60 // len(ticks)) for i in ticks], size=7.5)
    axes.set_xlabel(key)
    return x


def _add_legend(axes: Axes, series: list[_Series], keys: tuple[str, ...]) -> None:
    listed = [series[i] for i in _spread(len(series), _MOST_NAMES)]
    axes.legend(
        [Line2D([], [], color=line.colour) for line in listed],
        [plain(line.label, 44) for line in listed],
        title="\n".join(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.2),
        ncols=max(1, min(4, 44 // (6 + max(len(line.label) for line in listed)))),
    ).get_title().set_color(GREY)


def _label(point: Point, keys: tuple[str, ...]) -> str:
    values = (point.given[key] for key in keys)
    return ", ".join(f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _scale(values: list[float]) -> str:
    known = [value for value in values if np.isfinite(value)]
    return "log" if known and 0 < _WIDE * min(known) <= max(known) else "linear"
