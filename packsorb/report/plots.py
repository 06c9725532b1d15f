"""The report's line plots, drawn from a result's tables. Each is None where it does not apply."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import BLACK, BLUE, GREEN, GREY, PALETTE, VERMILION, new_figure
from packsorb.report.page import number
from packsorb.report.panels import WIDTH

RELATIVE = r"$c\,/\,c_\mathrm{in}$"
_MOST_TIMES = 6
_SIZE = WIDTH, 3.3


def shown_times(result: Result) -> list[float]:
    """The times of the fields, or a few of them. Without fields, times within the front."""
    times = result.summary.get("snapshot_times") or result.case.run.snapshot_times
    times = [time for time in times or () if time <= result.time[-1] or result.summary["cells"]]
    if not times:
        late = result.summary["breakthrough_times"]["95%"]
        late = late if late and not result.case.feed.steps else result.time[-1]
        stored = np.unique(result.tables["axial_profiles"]["time_s"])
        times = sorted({_nearest(stored, share * late) for share in (0.1, 0.25, 0.5, 0.75)})
    picks = np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)
    return [times[pick] for pick in picks]


def time_label(time: float) -> str:
    return f"$t$ = {number(float(time), 6)} s"


def outlet_figure(result: Result) -> Figure:
    compared = _has_1d(result)
    figure, panels = new_figure(1, 1 + compared, _SIZE, width_ratios=[3, 2][: 1 + compared])
    draw_outlet(panels[0], result)
    if compared:
        draw_gap(panels[1], result)
    return figure


def draw_gap(axes: Axes, result: Result) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot(result.time, result.outlet_1d - result.outlet_flux_mean, color=VERMILION)
    _finish(axes, "time (s)", f"1D minus 3D, {RELATIVE}")


def draw_outlet(axes: Axes, result: Result) -> None:
    model, case = model_of(result).label, result.case
    if not model_of(result).has_fields:
        axes.plot(result.time, result.outlet_flux_mean, color=BLUE, label="1D")
    else:
        axes.plot(result.time, result.outlet_flux_mean, color=BLUE, label=f"{model}, flux mean")
        axes.plot(result.time, result.outlet_area_mean, ":", c=GREEN, label=f"{model}, area mean")
    if _has_1d(result):
        axes.plot(result.time, result.outlet_1d, "--", color=VERMILION, label="1D")
    if case.feed.steps:
        feed = {0.0: case.fluid.inlet_concentration} | dict(case.feed.steps)
        starts = [start for start in feed if start < result.time[-1]] or [0.0]
        levels = [feed[start] / case.fluid.inlet_concentration for start in starts]
        if max(levels) > 3 * result.outlet_flux_mean.max():  # as for a short pulse
            axes.set_ylim(axes.get_ylim())
        axes.stairs(levels, [*starts, result.time[-1]], baseline=None, color=GREY, label="feed")
    _finish(axes, "time (s)", f"outlet {RELATIVE}")
    axes.legend()


def loading_figure(result: Result) -> Figure:
    figure, (axes,) = new_figure(size=(WIDTH, 2.8))
    axes.plot(result.time, result.mean_loading, color=BLUE, label=model_of(result).label)
    if _has_1d(result):
        axes.plot(result.time, result.mean_loading_1d, "--", color=VERMILION, label="1D")
    if (full := result.summary["equilibrium_loading"]) < 3 * result.mean_loading.max():
        axes.axhline(full, color=GREY, linewidth=0.7, label=r"equilibrium with $c_\mathrm{in}$")
    _finish(axes, "time (s)", "mean loading $q$ (mol/kg)")
    axes.legend()
    return figure


def profile_figure(result: Result) -> Figure:
    spatial = model_of(result).has_fields
    figure, panels = new_figure(1, 1 + spatial, _SIZE, width_ratios=[3, 2][: 1 + spatial])
    _draw_profiles(panels[0], result, "axial_profiles", "x_m")
    _finish(panels[0], "$x$ (mm)", f"{RELATIVE}, mean over the cross-section")
    if spatial:
        _draw_profiles(panels[1], result, "radial_line", "radius_m")
        _finish(panels[1], "distance from the axis (mm)", f"{RELATIVE} at $x = L/2$")
        panels[1].set_xlim(0, 1e3 * result.summary["column"]["half_width"])
    if _has_1d(result):
        panels[0].plot([], [], color=BLACK, label=model_of(result).label)
        panels[0].plot([], [], "--", color=BLACK, label="1D")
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
        _finish(axes, "distance from the wall, in grain diameters", quantity)
        axes.set_xlim(0, summary["column"]["half_width"] / summary["particle_diameter"])
        axes.legend()
    return figure


def _draw_profiles(axes: Axes, result: Result, name: str, place: str) -> None:
    table, feed = result.tables[name], result.case.fluid.inlet_concentration
    for wanted, colour in zip(shown_times(result), PALETTE, strict=False):
        time = _nearest(table["time_s"], wanted)
        rows = table["time_s"] == time
        x, values = 1e3 * table[place][rows], table["concentration_mol_per_m3"][rows] / feed
        # A point between two grains has no neighbour to draw a line to.
        marker = "." if np.isnan(values).any() else ""
        axes.plot(x, values, marker=marker, color=colour, label=time_label(time))
        if _has_1d(result):
            axes.plot(x, table["concentration_1d_mol_per_m3"][rows] / feed, "--", color=colour)


def _has_1d(result: Result) -> bool:
    return model_of(result).has_fields and bool(np.isfinite(result.outlet_1d).any())


def _nearest(times: np.ndarray, time: float) -> float:
    return float(times[np.argmin(abs(times - time))])


class _PlainTicks(ScalarFormatter):
    """The power of ten is typeset. To typeset each tick too took most of the time of a plot."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


def _finish(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up, xmargin=0)
    axes.grid()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PlainTicks())
