"""The figure of a refinement study."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from packsorb.cases.studies.extrapolation import Trend, largest
from packsorb.cases.studies.refinement import Convergence
from packsorb.figures.plotting import (
    BLUE,
    PALETTE,
    VERMILION,
    count_axis,
    new_figure,
    plain,
    styled,
)


@styled()
def draw_convergence(study: Convergence) -> Figure:
    figure, (in_space, in_time, drop, outlet) = new_figure(2, 2, size=(8.2, 6.6))
    figure.suptitle(f"Convergence of {plain(study.case.name)}")
    cells = [run.summary["cells"] for run in study.mesh_runs]
    steps = [run.summary["time_steps"] for run in study.time_runs]
    for (name, found), colour in zip(study.estimates.items(), PALETTE, strict=False):
        _changes(in_space, cells, found.mesh, colour, name.replace("_", " "))
        _changes(in_time, steps, found.time, colour, None)
    for axes, counts, label in ((in_space, cells, "cells"), (in_time, steps, "time steps")):
        count_axis(axes, counts[1:])
        axes.set(xlabel=label, ylabel="relative change at each level", yscale="log")
    in_space.set_title("Mesh (dashed: not yet asymptotic)")
    in_time.set_title("Time tolerance")
    figure.legend(loc="outside lower center", ncols=4)

    found = study.estimates["pressure_drop"]
    best = float(found.value)
    drop.axhspan(best - found.error, best + found.error, color=BLUE, alpha=0.15, lw=0)
    drop.axhline(best, color=BLUE, lw=0.8)
    drop.plot(cells, [run.summary["pressure_drop"] for run in study.mesh_runs], "o-", color=BLUE)
    drop.set(ylabel="pressure drop (Pa)", title="Pressure drop, with the estimate and its bar")
    drop.set_xlabel("cells")
    count_axis(drop, cells)

    found = study.estimates["outlet_flux_mean"]
    outlet.axhspan(-found.error, found.error, color=VERMILION, alpha=0.15, lw=0)
    for count, curve, shade in zip(
        cells, found.mesh.values, np.linspace(0.75, 0, len(cells)), strict=True
    ):
        outlet.plot(study.time, curve - found.value, color=str(shade), label=f"{count:,} cells")
    outlet.plot(study.time, found.as_run - found.value, "--", color=VERMILION, label="as run")
    outlet.set(xlabel="time (s)", ylabel=r"difference in $c_\mathrm{out}/c_\mathrm{in}$")
    outlet.set_title("Outlet curves less the estimate, with its bar")
    outlet.legend(fontsize=7)
    return figure


def _changes(axes: Axes, counts: list[int], trend: Trend, colour: str, label: str | None) -> None:
    changes = np.array([largest(change) for change in np.diff(trend.values, axis=0)])
    changes = np.where(changes > 0, changes, np.nan) / (largest(trend.values) or 1)
    axes.plot(counts[1:], changes, "o-" if trend.asymptotic else "o--", color=colour, label=label)
