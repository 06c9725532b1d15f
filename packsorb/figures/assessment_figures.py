"""The figures of an assessment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy.spatial import ConvexHull

from packsorb.base import Floats
from packsorb.cases.assessment.assessing import Assessment
from packsorb.cases.assessment.store import Arrays
from packsorb.cases.transient.solutes import named
from packsorb.figures.plotting import BLACK, BLUE, GREEN, GREY, VERMILION, new_figure, plain, styled

_TIMES = (("h", 3600.0), ("min", 60.0), ("s", 1.0))
_OUTLET = r"outlet, $c/c_\mathrm{in}$"
_SOLID = "0.8"


@styled()
def draw_outlets(found: Assessment, solute: str) -> Figure:
    table, (unit, size, span) = found.tables["breakthrough"], time_axis(found)
    times = found.time / size
    column, bar, own, corrected = (
        table[named(f"outlet_{name}", solute)]
        for name in ("flux_mean", "error", "1d", "1d_corrected")
    )
    figure, (left, right) = new_figure(1, 2, (9.5, 3.4))
    left.fill_between(times, column - bar, column + bar, color=BLUE, alpha=0.25, lw=0)
    left.plot(times, column, color=BLUE, label="the column, with its error bar")
    right.fill_between(times, -bar, bar, color=BLUE, alpha=0.25, lw=0, label="error bar")
    for curve, colour, line, label in (
        (own, VERMILION, "--", "the case's 1D model"),
        (corrected, GREEN, "-.", "the corrected 1D model"),
    ):
        left.plot(times, curve, line, color=colour, label=label)
        right.plot(times, curve - column, line, color=colour)
    allowed = found.summary["tolerance"]
    right.hlines([-allowed, allowed], *span, color=GREY, linestyles=":", label="allowed")
    left.set(xlabel=f"time ({unit})", ylabel=_OUTLET, xlim=span, title=plain(solute))
    right.set(xlabel=f"time ({unit})", ylabel="1D model less the column", xlim=span)
    left.legend()
    right.margins(y=0.18)
    right.legend(loc="upper left", ncols=2)
    return figure


@styled()
def draw_rings(found: Assessment) -> Figure:
    rings, outlets = found.tables["rings"], found.tables["ring_outlets"]
    edges = np.append(0, rings["to_wall_m"]) / found.summary["particle_diameter"]
    unit, size, span = time_axis(found)
    figure, (left, right) = new_figure(1, 2, (9.5, 3.2))
    shown = {
        "flow, over its mean": rings["velocity_ratio"],
        "adsorbent, over its mean": rings["adsorbent_share"] / rings["section_share"],
        "porosity": rings["porosity"],
    }
    for (label, values), colour in zip(shown.items(), (BLUE, VERMILION, BLACK), strict=True):
        left.stairs(values, edges, baseline=None, color=colour, lw=1.4, label=label)
    left.set(xlabel="distance from the wall (grain diameters)", xlim=(0, min(edges[-1], 6)))
    left.set_ylim(bottom=0)
    left.legend()
    names = {1: "at the wall", len(edges) - 1: "on the axis"}
    for ring in range(1, len(edges)):
        style = (
            {"color": BLUE if ring == 1 else VERMILION}
            if ring in names
            else {"color": "0.8", "lw": 0.7, "zorder": 1}
        )
        right.plot(found.time / size, outlets[f"ring_{ring}"], label=names.get(ring), **style)
    right.set(xlabel=f"time ({unit})", ylabel=_OUTLET, xlim=span)
    right.legend()
    return figure


@styled()
def draw_piece(picture: Arrays) -> Figure:
    """Its lengths are in grain diameters."""
    length, width = np.ptp(picture["along"][..., 0]), np.ptp(picture["across"][..., 0])
    ratio = float(np.clip(length / width, 0.5, 6))
    size = 9.5, min(8 / (1 + ratio) + 0.7, 4.5)
    figure, (along, across) = new_figure(1, 2, size, width_ratios=[ratio, 1])
    highest = float(np.quantile(picture["along"][..., 2], 0.995))
    for axes, name in ((along, "along"), (across, "across")):
        shown = _speeds(axes, picture[name], highest)
    along.set(xlabel="along the flow (grain diameters)", ylabel="across", facecolor=_SOLID)
    across.set(xlabel="across", yticklabels=[])
    figure.colorbar(shown, ax=across, label="speed, over the superficial one", extend="max")
    return figure


def _speeds(axes: Axes, triangles: Floats, highest: float) -> Collection:
    x, y, speed = triangles.reshape(-1, 3).T.astype(float)
    outline = ConvexHull(np.column_stack([x, y])).vertices
    axes.fill(x[outline], y[outline], color=_SOLID, lw=0, zorder=0)
    axes.set(aspect="equal", xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    mesh = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    return axes.tripcolor(mesh, speed, shading="gouraud", vmin=0, vmax=highest, cmap="viridis")


def time_axis(found: Assessment) -> tuple[str, float, tuple[float, float]]:
    """A unit, its size, and the span in which any outlet still changes."""
    table, times = found.tables["breakthrough"], found.time
    curves = np.array([table[name] for name in table if name.startswith("outlet_flux_mean")])
    curves = np.vstack([curves, found.outlet_1d])
    spread = 0.004 * np.ptp(curves, axis=1, keepdims=True)
    moving = [
        np.flatnonzero(np.any(abs(curves - curves[:, [k]]) > spread, axis=0)) for k in (0, -1)
    ]
    start, end = (times[moving[0][0]], times[moving[1][-1]]) if len(moving[0]) else times[[0, -1]]
    margin = 0.15 * (end - start) + (times[1] - times[0])
    start, end = (start - margin) * (start > end / 2), min(end + margin, times[-1])
    unit, size = next((each for each in _TIMES if end > 3 * each[1]), _TIMES[-1])
    return unit, size, (max(start, 0) / size, end / size)
