"""The figure of a refinement study."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from packsorb.cases.studies.extrapolation import Trend, largest
from packsorb.cases.studies.refinement import Convergence, ExtrapolatedValue, solute_estimates
from packsorb.figures.plotting import (
    BLUE,
    PALETTE,
    VERMILION,
    count_axis,
    new_figure,
    plain,
    styled,
)

_MOST_SOLUTES = 6
_TIMES = "breakthrough_5%", "breakthrough_50%", "breakthrough_95%"
_QUANTITIES = "pressure_drop", "outlet_flux_mean", "outlet_area_mean", *_TIMES, "mean_loading"
_COLOURS = dict(zip(_QUANTITIES, PALETTE, strict=True))


@styled()
def draw_convergence(study: Convergence) -> Figure:
    """A mixture has a row for each solute, above the pressure drop."""
    solutes, title = solute_estimates(study), f"Convergence of {plain(study.case.name)}"
    cells = [run.summary["cells"] for run in study.mesh_runs]
    if study.case.solutes:
        count = min(len(solutes), _MOST_SOLUTES)
        figure, panels = new_figure(count + 1, 3, size=(12.3, 3.1 * count + 3.5))
        title += f", the first {count} solutes" * (count < len(solutes))
        drop, *unused = panels[-3:]
        for axes in unused:
            axes.remove()
    else:
        figure, (*panels, drop, outlet) = new_figure(2, 2, size=(8.2, 6.6))
        panels.append(outlet)
    figure.suptitle(title)
    pressure = {"pressure_drop": study.estimates["pressure_drop"]}
    lines: dict[str, Line2D] = {}
    for row, (name, own) in enumerate(list(solutes.items())[:_MOST_SOLUTES]):
        in_space, in_time, outlet = panels[3 * row : 3 * row + 3]
        _draw_trends(in_space, in_time, study, pressure | own)
        _draw_outlet(outlet, study, own["outlet_flux_mean"], cells)
        lines |= {str(line.get_label()): line for line in in_space.lines}
        for axes in (in_space, in_time, outlet) if name else ():
            axes.set_title(f"{plain(name)}\n{axes.get_title()}")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4)

    found = study.estimates["pressure_drop"]
    best = float(found.value)
    drop.axhspan(best - found.error, best + found.error, color=BLUE, alpha=0.15, lw=0)
    drop.axhline(best, color=BLUE, lw=0.8)
    drop.plot(cells, [run.summary["pressure_drop"] for run in study.mesh_runs], "o-", color=BLUE)
    drop.set(ylabel="pressure drop (Pa)", title="Pressure drop, with the estimate and its bar")
    drop.set_xlabel("cells")
    count_axis(drop, cells)
    return figure


def _draw_trends(
    in_space: Axes, in_time: Axes, study: Convergence, estimates: dict[str, ExtrapolatedValue]
) -> None:
    cells = [run.summary["cells"] for run in study.mesh_runs]
    steps = [run.summary["time_steps"] for run in study.time_runs]
    for name, found in estimates.items():
        _changes(in_space, cells, found.mesh, _COLOURS[name], name.replace("_", " "))
        _changes(in_time, steps, found.time, _COLOURS[name], None)
    for axes, counts, label in ((in_space, cells, "cells"), (in_time, steps, "time steps")):
        count_axis(axes, counts[1:])
        axes.set(xlabel=label, ylabel="relative change at each level", yscale="log")
    in_space.set_title("Mesh (dashed: not yet asymptotic)")
    in_time.set_title("Time tolerance")


def _draw_outlet(
    outlet: Axes, study: Convergence, found: ExtrapolatedValue, cells: list[int]
) -> None:
    outlet.axhspan(-found.error, found.error, color=VERMILION, alpha=0.15, lw=0)
    for count, curve, shade in zip(
        cells, found.mesh.values, np.linspace(0.75, 0, len(cells)), strict=True
    ):
        outlet.plot(study.time, curve - found.value, color=str(shade), label=f"{count:,} cells")
    outlet.plot(study.time, found.as_run - found.value, "--", color=VERMILION, label="as run")
    outlet.set(xlabel="time (s)", ylabel=r"difference in $c_\mathrm{out}/c_\mathrm{in}$")
    outlet.set_title("Outlet curves less the estimate, with its bar")
    outlet.legend(fontsize=7)


def _changes(axes: Axes, counts: list[int], trend: Trend, colour: str, label: str | None) -> None:
    changes = np.array([largest(change) for change in np.diff(trend.values, axis=0)])
    changes = np.where(changes > 0, changes, np.nan) / (largest(trend.values) or 1)
    axes.plot(counts[1:], changes, "o-" if trend.asymptotic else "o--", color=colour, label=label)
