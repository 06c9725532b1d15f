"""The outlet curves of the cubic arrays, and how they change with N."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from packsorb.base import Floats
from packsorb.cases.studies.reproduction import paper
from packsorb.cases.studies.reproduction.findings import corrected, speed_1d
from packsorb.cases.studies.reproduction.study import Study, moment_error
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    count_axis,
    new_figure,
)
from packsorb.output.result_files import as_columns
from packsorb.study.blocks import WIDTH, Plate, run_label
from packsorb.study.layered_figures import OUTLET, finish

_SHOWN_TIME = 4000  # s
_TIME = "$t$ (s)"
_TIGHT = {"fontsize": 8, "columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.5}


def papers_runs(study: Study) -> dict[int, Result]:
    return {across: run for across, run in study.cubic.items() if across in paper.CUBIC}


def outlet_curves(study: Study) -> Plate:
    figure, (curves, errors) = new_figure(1, 2, (WIDTH, 3.1), sharex=True)
    runs = papers_runs(study)
    last = runs[max(runs)]
    data = {"time_s": last.time} | _plot_runs(curves, runs, (1800, 1850))[0]
    for across, run in list(runs.items())[:-1]:
        error = abs(run.outlet_area_mean - last.outlet_area_mean)
        data[f"{run.case.name}_error"] = error
        errors.plot(run.time, error, color=_colour(across), lw=1.1)
    finish(curves, "A", _TIME, OUTLET)
    finish(errors, "B", _TIME, f"absolute difference from {run_label(last)}")
    errors.set_ylim(bottom=0)
    errors.ticklabel_format(axis="y", style="plain")
    finest = last.summary["particles"]
    caption = f"A: area means at the outlet. B: their distance from that of N = {finest}."
    return Plate("cubic-outlet", figure, data, caption)


def both_velocities(study: Study) -> Plate:
    figure, (every, finest) = new_figure(1, 2, (WIDTH, 3.1), sharex=True)
    runs = papers_runs(study)
    last = max(runs)
    data, inset = _plot_runs(every, runs, (1050, 1250))
    run, spheres = runs[last], runs[last].summary["particles"]
    finest.plot(run.time, run.outlet_area_mean, color=ORANGE, lw=3.5, label=f"3D, {run_label(run)}")
    for name, line, style, colour, label in (
        ("superficial", study.superficial, "--", BLACK, r"1D, $u_\mathrm{in}/\phi$"),
        ("darcy", study.darcy[last], "-", VERMILION, r"1D, Darcy, our $\Delta p$"),
        ("darcy_printed", study.printed_darcy, "-.", BLUE, r"1D, Darcy, printed $\Delta p$"),
    ):
        data[f"1d_{name}"] = line.outlet_1d
        for axes in (every, inset, finest):
            axes.plot(line.time, line.outlet_1d, style, color=colour, lw=1, label=label)
    finish(every, "A", _TIME, OUTLET)
    finish(finest, "B", _TIME, OUTLET)
    finest.legend(loc="lower right")
    caption = (
        f"The 1D models over all the 3D curves (A) and over that of N = {spheres} (B). Darcy's "
        f"velocity is from our pressure drop at N = {spheres}, or from the paper's at N = 4116."
    )
    return Plate("cubic-velocities", figure, {"time_s": study.superficial.time} | data, caption)


def distances(rows: list[dict[str, float]]) -> Plate:
    figure, (axes,) = new_figure(size=(0.86 * WIDTH, 4.0))
    data = as_columns(rows)
    spheres = data["spheres"]
    for name, style, colour, label in (
        ("to_darcy", "s-", VERMILION, r"Darcy, our $\Delta p$ at each $N$"),
        ("to_darcy_printed", "^-.", BLUE, r"Darcy, printed $\Delta p$ at $N$ = 4116"),
        ("to_superficial", "o-", BLACK, r"$u_\mathrm{in}/\phi$"),
    ):
        axes.errorbar(spheres, data[name], data["error"], fmt=style, color=colour, label=label)
    label = r"$u_\mathrm{in}/\phi$, 3D not corrected"
    axes.plot(spheres, data["uncorrected_to_superficial"], "o:", c=GREY, mfc="w", label=label)
    floor = min(data["error"]) / 2
    axes.fill_between(spheres, floor, data["error"], color="0.88", label="error bar")
    axes.set(yscale="log", ylim=(floor, 1.5))
    count_axis(axes, spheres, "{}", fontsize=7.5)
    finish(axes, "", "spheres, $N$", f"largest distance from 3D to 1D, {OUTLET}")
    figure.legend(loc="outside upper center", ncols=3, fontsize=8)
    caption = "The distance from each 3D outlet curve to three 1D models."
    return Plate("distances", figure, data, caption)


def differences(study: Study) -> Plate:
    """What is left between 3D and 1D, beside what the mesh and the time steps put in."""
    figure, (gaps, errors) = new_figure(1, 2, (WIDTH, 3.1), sharex=True)
    time, line = study.superficial.time, study.superficial.outlet_1d
    data = {"time_s": time}
    for across, run in study.cubic.items():
        data[f"{run.case.name}_corrected_less_1d"] = gap = corrected(study, run) - line
        gaps.plot(time, across**2 * gap, color=_colour(across), lw=1.1, label=run_label(run))
    for across, refined in study.cubic_refined.items():
        found, run = refined.estimates["outlet_flux_mean"], study.cubic[across]
        data[f"{run.case.name}_error"] = error = found.as_run - found.value
        data[f"{run.case.name}_bias"] = bias = study.mesh_bias(run)
        errors.plot(time, error, color=_colour(across), lw=1.1, label=run_label(run))
        errors.plot(time, bias, "--", color=_colour(across), lw=0.9)
    finish(gaps, r"A   3D − 1D with $u_\mathrm{in}/\phi$", _TIME, f"$(a/l)^2$ × {OUTLET}")
    finish(errors, "B   error before the correction", _TIME, OUTLET)
    for axes in (gaps, errors):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.ticklabel_format(axis="y", style="plain")
        axes.legend(loc="upper right", fontsize=7.5)
    gaps.set_xlim(0, _SHOWN_TIME)
    caption = (
        "A: what is left between the corrected 3D curves and 1D, scaled so that curves coincide "
        "if it goes as l². B: the error that refinement finds, and the correction (dashed)."
    )
    return Plate("differences", figure, data, caption)


def facets(study: Study) -> Plate:
    figure, (curves, moments) = new_figure(1, 2, (WIDTH, 3.1))
    found, inset = _plot_runs(curves, study.faceted, (1050, 1250))
    data = {"time_s": study.superficial.time} | found
    for name, line, style, colour in (
        ("superficial", study.superficial, "--", BLACK),
        ("darcy_printed", study.printed_darcy, "-.", BLUE),
    ):
        data[f"1d_{name}"] = line.outlet_1d
        for axes in (curves, inset):
            axes.plot(line.time, line.outlet_1d, style, color=colour, lw=1)
    for runs, style, colour, label in (
        ({across: study.cubic[across] for across in study.faceted}, "o-", BLACK, "curved"),
        (study.faceted, "s-", VERMILION, "flat, cells of fixed size"),
        (study.faceted_alike, "^-", GREEN, "flat, same cells a sphere"),
    ):
        spheres = [run.summary["particles"] for run in runs.values()]
        shifts = [100 * moment_error(run) for run in runs.values()]
        moments.plot(spheres, shifts, style, color=colour, label=label)
    shift = 100 * (speed_1d(study.superficial) / speed_1d(study.printed_darcy) - 1)
    moments.axhline(shift, ls="-.", color=BLUE, lw=1, label=r"1D, Darcy, printed $\Delta p$")
    spheres = [run.summary["particles"] for run in study.faceted.values()]
    count_axis(moments, spheres, "{}", fontsize=7.5)
    finish(curves, "A   flat facets, cells of fixed size", _TIME, OUTLET)
    finish(moments, "B", "spheres, $N$", "first moment against exact (%)")
    moments.legend(loc="center left", bbox_to_anchor=(0, 0.4), fontsize=7.5)
    caption = (
        "A: outlet curves on flat facets, with the 1D models for u_in/φ (dashed) and for the "
        "paper's Darcy velocity (dash-dotted). B: how far each kind of mesh moves the curve."
    )
    return Plate("facets", figure, data, caption)


def _plot_runs(
    axes: Axes, runs: dict[int, Result], window: tuple[float, float]
) -> tuple[dict[str, Floats], Axes]:
    """The curves, and an inset of them between two times."""
    inset = axes.inset_axes((0.57, 0.11, 0.38, 0.44))
    for across, run in runs.items():
        for panel in (axes, inset):
            curve = run.time, run.outlet_area_mean
            panel.plot(*curve, color=_colour(across), lw=1.1, label=run_label(run))
    ends = [np.interp(window, run.time, run.outlet_area_mean) for run in runs.values()]
    inset.set(xlim=window, ylim=(np.min(ends), np.max(ends)))
    inset.tick_params(labelsize=7, length=2)
    axes.figure.legend(
        handles=list(axes.lines), loc="outside lower center", ncols=len(runs), **_TIGHT
    )
    axes.set_xlim(0, _SHOWN_TIME)
    axes.indicate_inset(inset_ax=inset, edgecolor=GREY)
    return {run.case.name: run.outlet_area_mean for run in runs.values()}, inset


def _colour(across: int) -> str:
    if across > paper.FINEST:
        return VERMILION
    return to_hex(colormaps["viridis"](0.9 * np.log(across) / np.log(paper.FINEST)))
