"""The report's line plots, drawn from a result's tables. Each is None where it does not apply."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from packsorb.base import Floats
from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute, name_of
from packsorb.figures.plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PALETTE,
    VERMILION,
    colours_for,
    new_figure,
    plain,
)
from packsorb.report.page import number
from packsorb.report.panels import WIDTH

RELATIVE = r"$c\,/\,c_\mathrm{in}$"
_MOST_TIMES = 6
_NAMES_INSIDE = 4  # more would cover the curves
_SIZE = WIDTH, 3.3
_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}


def shown_times(result: Result) -> list[float]:
    """The times of the fields, or a few of them. Without fields, times within the front."""
    times = result.summary.get("snapshot_times") or result.case.run.snapshot_times
    times = [time for time in times or () if time <= result.time[-1] or result.summary["cells"]]
    if not times:
        late = result.summary["breakthrough_times"]["95%"]
        late = late if late and not result.case.feed.steps else result.time[-1]
        stored = np.unique(result.tables["axial_profiles"]["time_s"])
        times = sorted({nearest(stored, share * late) for share in (0.1, 0.25, 0.5, 0.75)})
    picks = np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)
    return [times[pick] for pick in picks]


def time_label(time: float) -> str:
    return f"$t$ = {number(float(time), 6)} s"


def outlet_figure(result: Result) -> Figure:
    compared = has_1d(result)
    figure, panels = new_figure(1, 1 + compared, _SIZE, width_ratios=[3, 2][: 1 + compared])
    draw_outlet(panels[0], result)
    if compared:
        draw_gap(panels[1], result)
    if len(result.case.solutes) > _NAMES_INSIDE:
        panels[0].legend().remove()
        figure.legend(loc="outside upper center", ncols=5)
    return figure


def draw_gap(axes: Axes, result: Result) -> None:
    solutes = each_solute(result).values()
    colours = colours_for(len(solutes)) if result.case.solutes else [VERMILION]
    axes.axhline(0, color=GREY, linewidth=0.6)
    for own, colour in zip(solutes, colours, strict=True):
        axes.plot(own.time, own.outlet_1d - own.outlet_flux_mean, color=colour)
        _draw_band(axes, own, 0, colour if result.case.solutes else BLUE)
    finish(axes, "time (s)", f"1D minus 3D, {RELATIVE}")
    axes.locator_params(axis="x", nbins=5)
    if result.summary.get("outlet_error"):
        shade = GREY if result.case.solutes else BLUE
        axes.fill_between([], [], color=shade, label="error of the 3D curve", **_BAND)
        axes.legend()


def _draw_band(axes: Axes, result: Result, middle: Floats | float, colour: str) -> None:
    if result.summary.get("outlet_error"):
        error = result.tables["breakthrough"]["outlet_error"]
        axes.fill_between(result.time, middle - error, middle + error, color=colour, **_BAND)


def draw_outlet(axes: Axes, result: Result) -> None:
    (_draw_mixture if result.case.solutes else _draw_lone_solute)(axes, result)
    solutes = each_solute(result).values()
    fed = zip(solutes, colours_for(len(solutes)), strict=True)
    top = max(own.outlet_flux_mean.max() for own in solutes)
    steps = [(*_feed(own), colour) for own, colour in fed if own.case.feed.steps]
    if any(max(levels) > 3 * top for levels, _, _ in steps):  # as for a short pulse
        axes.set_ylim(axes.get_ylim())
    for own, colour in zip(solutes, colours_for(len(solutes)), strict=True):
        _draw_band(axes, own, own.outlet_flux_mean, colour if result.case.solutes else BLUE)
    for levels, edges, colour in steps:
        look = {"color": colour, "ls": ":"} if result.case.solutes else {"color": GREY}
        axes.stairs(levels, edges, baseline=None, **look)
    if steps:
        axes.plot([], [], ":" if result.case.solutes else "-", color=GREY, lw=1, label="feed")
    finish(axes, "time (s)", f"outlet {RELATIVE}")
    axes.legend()


def _draw_lone_solute(axes: Axes, result: Result) -> None:
    model = model_of(result).label
    if not model_of(result).has_fields:
        axes.plot(result.time, result.outlet_flux_mean, color=BLUE, label="1D")
    else:
        axes.plot(result.time, result.outlet_flux_mean, color=BLUE, label=f"{model}, flux mean")
        axes.plot(result.time, result.outlet_area_mean, ":", c=GREEN, label=f"{model}, area mean")
    if has_1d(result):
        axes.plot(result.time, result.outlet_1d, "--", color=VERMILION, label="1D")


def _draw_mixture(axes: Axes, result: Result) -> None:
    solutes = each_solute(result)
    for (name, own), colour in zip(solutes.items(), colours_for(len(solutes)), strict=True):
        axes.plot(own.time, own.outlet_flux_mean, color=colour, label=plain(name, 24))
        if has_1d(result):
            axes.plot(own.time, own.outlet_1d, "--", color=colour, linewidth=1)
    if any(own.outlet_flux_mean.max() > 1 for own in solutes.values()):
        axes.axhline(1, color=GREY, linewidth=0.7, zorder=1.9)
    if has_1d(result):
        axes.plot([], [], "--", color=GREY, linewidth=1, label="1D")


def _feed(result: Result) -> tuple[list[float], list[float]]:
    """Its levels over c_in, and the times between which they hold."""
    level = result.case.fluid.inlet_concentration
    feed = {0.0: level} | dict(result.case.feed.steps)
    starts = [start for start in feed if start < result.time[-1]] or [0.0]
    return [feed[start] / level for start in starts], [*starts, result.time[-1]]


def loading_figure(result: Result) -> Figure:
    """A panel for each solute, as their loadings may differ by decades."""
    solutes = each_solute(result)
    rows = math.ceil(len(solutes) / 3)
    figure, panels = new_figure(rows, math.ceil(len(solutes) / rows), (WIDTH, 0.6 + 2.2 * rows))
    for axes, (name, own) in zip(panels, solutes.items(), strict=False):
        axes.plot(own.time, own.mean_loading, color=BLUE, label=model_of(own).label)
        if has_1d(own):
            axes.plot(own.time, own.mean_loading_1d, "--", color=VERMILION, label="1D")
        if (full := own.summary["equilibrium_loading"]) < 3 * own.mean_loading.max():
            axes.axhline(full, color=GREY, linewidth=0.7, label=r"equilibrium with $c_\mathrm{in}$")
        finish(axes, "time (s)", "mean loading $q$ (mol/kg)")
        axes.set_title(plain(name))
        axes.legend()
    for axes in panels[len(solutes) :]:
        axes.remove()
    return figure


def profile_figure(result: Result) -> Figure:
    spatial = model_of(result).has_fields
    figure, panels = new_figure(1, 1 + spatial, _SIZE, width_ratios=[3, 2][: 1 + spatial])
    _draw_profiles(panels[0], result, "axial_profiles", "x_m")
    finish(panels[0], "$x$ (mm)", f"{RELATIVE}, mean over the cross-section")
    if spatial:
        _draw_profiles(panels[1], result, "radial_line", "radius_m")
        finish(panels[1], "distance from the axis (mm)", f"{RELATIVE} at $x = L/2$")
        panels[1].set_xlim(0, 1e3 * result.summary["column"]["half_width"])
    if has_1d(result):
        panels[0].plot([], [], color=BLACK, label=model_of(result).label)
        panels[0].plot([], [], "--", color=BLACK, label="1D")
    panels[0].set_title(plain(name_of(result)), loc="left")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
    return figure


def wall_figure(result: Result) -> Figure | None:
    if (table := result.tables.get("radial_profile")) is None:
        return None
    summary = result.summary
    figure, (left, right) = new_figure(1, 2, _SIZE)
    distance = table["wall_distance_m"] / summary["particle_diameter"]
    mean = summary["bed"]["porosity"] if model_of(result).resolves_grains else summary["porosity"]
    left.plot(distance, table["porosity"], color=BLUE, label="local")
    left.axhline(mean, color=GREY, linewidth=0.7, label="whole bed")
    left.set_ylim(0, 1.02)
    speed = table["interstitial_velocity_m_per_s"] / summary["inlet_velocity"]
    right.plot(distance, speed, color=BLUE, label="interstitial")
    right.plot(distance, speed * table["porosity"], color=GREEN, label="superficial")
    right.axhline(1, color=GREY, linewidth=0.7)
    right.set_ylim(0, 1.1 * np.nanmax(speed, initial=1))
    for axes, quantity in ((left, "porosity"), (right, r"axial velocity / $u_\mathrm{in}$")):
        finish(axes, "distance from the wall, in grain diameters", quantity)
        axes.set_xlim(0, summary["column"]["half_width"] / summary["particle_diameter"])
        axes.legend()
    return figure


def _draw_profiles(axes: Axes, result: Result, name: str, place: str) -> None:
    table, feed = result.tables[name], result.case.fluid.inlet_concentration
    for wanted, colour in zip(shown_times(result), PALETTE, strict=False):
        time = nearest(table["time_s"], wanted)
        rows = table["time_s"] == time
        x, values = 1e3 * table[place][rows], table["concentration_mol_per_m3"][rows] / feed
        # A point between two grains has no neighbour to draw a line to.
        marker = "." if np.isnan(values).any() else ""
        axes.plot(x, values, marker=marker, color=colour, label=time_label(time))
        if has_1d(result):
            axes.plot(x, table["concentration_1d_mol_per_m3"][rows] / feed, "--", color=colour)


def has_1d(result: Result) -> bool:
    return model_of(result).has_fields and bool(np.isfinite(result.outlet_1d).any())


def nearest(times: np.ndarray, time: float) -> float:
    return float(times[np.argmin(abs(times - time))])


class _PlainTicks(ScalarFormatter):
    """The power of ten is typeset. To typeset each tick too took most of the time of a plot."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


def finish(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up, xmargin=0)
    axes.grid()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PlainTicks())
