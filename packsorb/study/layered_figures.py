"""The fields and the curves of the layered columns."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from packsorb.cases.studies.reproduction import paper
from packsorb.cases.studies.reproduction.findings import profile
from packsorb.cases.studies.reproduction.study import Study
from packsorb.cases.transient.result import Result, Table
from packsorb.figures.plotting import BLACK, GREY, PALETTE, new_figure
from packsorb.report import panels, views
from packsorb.report.cuts import Cut
from packsorb.study.blocks import WIDTH, Plate, run_label

OUTLET = r"$c_\mathrm{out}/c_\mathrm{in}$"
_CONCENTRATION = "$c$ (mol/m³)"
_LESS_1D = "B: each less the 1D model at its own porosity."
_RADIAL_TIMES = (600, 1000, 1400, 2000, 3000)
_SHOWN_TIME = 7000  # s
_PIXELS_A_ROW = 5  # each way, in the data of a field
_PLANES = 10


def velocity(run: Result, cut: Cut) -> Plate:
    field = cut.image("velocity")
    names = [f"velocity_{axis}_m_per_s" for axis in "xyz"]
    data = dict(zip(names, np.moveaxis(field, 2, 0), strict=True))
    name, layers = run.case.name, views.flow_layers(run, cut)[:3]
    caption = f"The velocity in {name} on the plane z = 0. That is a mirror plane, so u_z is zero."
    return Plate(f"{name}-velocity", _strips(run, cut, layers), _pixels(cut, data), caption)


def concentration(run: Result, cut: Cut) -> Plate:
    limits = (0.0, run.case.fluid.inlet_concentration)
    images = {t: cut.image(views.field_name("concentration", t)) for t in paper.FIELD_TIMES}
    layers = [
        (f"{_CONCENTRATION} at {time:g} s", image, panels.CONCENTRATION, limits)
        for time, image in images.items()
    ]
    data = {f"concentration_{time:g}s_mol_per_m3": image for time, image in images.items()}
    name = run.case.name
    caption = f"The concentration in {name} on the same plane."
    return Plate(f"{name}-concentration", _strips(run, cut, layers), _pixels(cut, data), caption)


def radial_line(run: Result) -> Plate:
    """The column is symmetric about its axis, so the stored half of the line gives all of it."""
    figure, (whole, zoom) = new_figure(1, 2, (WIDTH, 2.9))
    data: Table = {}
    for time, colour in zip(_RADIAL_TIMES, PALETTE, strict=False):
        radii, half = profile(run, "radial_line", time)
        y, values = np.append(-radii[:0:-1], radii), np.append(half[:0:-1], half)
        data |= {"y_m": y, f"concentration_{time}s_mol_per_m3": values}
        whole.plot(1e3 * y, values, color=colour)
        whole.annotate(f"{time} s", (0, half[0]), (0, -9), textcoords="offset points", ha="center")
        if time == paper.PROFILE_TIME:
            zoom.plot(1e3 * y, values, color=colour)
    feed = run.case.fluid.inlet_concentration
    whole.axhline(feed, color=GREY, ls="--", lw=0.9)
    whole.annotate(r"$c_\mathrm{in}$", (0, feed), (0, 4), textcoords="offset points", ha="center")
    whole.set_ylim(0, 1.1 * feed)
    for axes, title in ((whole, "A"), (zoom, f"B   {paper.PROFILE_TIME:g} s")):
        finish(axes, title, "$y$ (mm)", _CONCENTRATION)
    caption = (
        "A: the concentration across layered-10 at half its length, through time, on its finest "
        "mesh. B: a zoom."
    )
    return Plate("radial-line", figure, data, caption)


def outlet_curves(study: Study) -> Plate:
    figure, data = _against_1d(study, "outlet_area_mean", "outlet_1d", OUTLET)
    caption = f"A: area means at the outlet, and the 1D model at φ = {paper.LAYERED_POROSITY}."
    return Plate("layered-outlet", figure, data, f"{caption} {_LESS_1D}")


def mean_loading(study: Study) -> Plate:
    label = r"$\langle q\rangle$ (mol/kg)"
    figure, data = _against_1d(study, "mean_loading", "mean_loading_1d", label)
    return Plate("layered-loading", figure, data, f"A: the mean loading. {_LESS_1D}")


def axial_profiles(study: Study) -> Plate:
    figure, (axes,) = new_figure(size=(WIDTH / 2, 2.9))
    x, line = profile(study.layered_1d, "axial_profiles", paper.PROFILE_TIME)
    planes = slice(None, None, (len(x) - 1) // (_PLANES - 1))
    data = {"x_m": x, "1d_mol_per_m3": line}
    for (spheres, run), marker in zip(study.layered.items(), "os^D", strict=False):
        means = np.full(len(x), np.nan)
        means[planes] = profile(run, "axial_profiles", paper.PROFILE_TIME)[1][planes]
        data[f"layered-{spheres}_mol_per_m3"] = means
        axes.plot(1e3 * x, means, marker, mfc="none", clip_on=False, label=f"$N$ = {spheres}")
    axes.plot(1e3 * x, line, color=BLACK, lw=1, label="1D")
    finish(axes, "", "$x$ (mm)", _CONCENTRATION)
    axes.set_ylim(bottom=0)
    axes.legend()
    caption = f"Means over the fluid on the planes x = pL/9, at {paper.PROFILE_TIME:g} s."
    return Plate("layered-profiles", figure, data, caption)


def finish(axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel, xmargin=0.05 * (axes.get_xscale() == "log"))
    axes.set_title(title, loc="left")


def _against_1d(study: Study, name: str, name_1d: str, label: str) -> tuple[Figure, Table]:
    figure, (curves, gaps) = new_figure(1, 2, (WIDTH, 2.9), sharex=True)
    time, line = study.layered_1d.time, getattr(study.layered_1d, name_1d)
    data = {"time_s": time, "1d": line}
    for spheres, run in study.layered.items():
        own, own_1d = getattr(run, name), getattr(run, name_1d)
        data |= {f"layered-{spheres}": own, f"layered-{spheres}_1d": own_1d}
        curves.plot(time, own, label=f"$N$ = {spheres}")
        gaps.plot(time, own - own_1d)
    curves.plot(time, line, "--", color=BLACK, lw=1, label="1D")
    gaps.axhline(0, color=GREY, lw=0.6)
    gaps.ticklabel_format(axis="y", style="plain")
    finish(curves, "A", "$t$ (s)", label)
    finish(gaps, "B", "$t$ (s)", f"3D − 1D, {label}")
    curves.set_xlim(0, _SHOWN_TIME)
    curves.legend(loc="lower right")
    return figure, data


def _strips(run: Result, cut: Cut, layers: list[views.Layer]) -> Figure:
    figure, strips = new_figure(len(layers), 1, (WIDTH, 3.1), sharex=True)
    for axes, (title, image, colours, limits) in zip(strips, layers, strict=True):
        shown = panels.show_field(axes, image, cut.extent, colours, limits, "equal")
        figure.colorbar(shown, cax=axes.inset_axes((1.015, 0, 0.018, 1)))
        axes.set_title(title, loc="left", pad=3)
        axes.set_ylabel("$y$ (mm)")
        axes.tick_params(direction="out", top=False, right=False, length=2.5)
    strips[0].set_title(run_label(run), loc="right", pad=3)
    strips[-1].set_xlabel("$x$ (mm)")
    return figure


def _pixels(cut: Cut, data: Table) -> Table:
    (rows, width), (left, right, bottom, top) = cut.patch.shape, cut.extent
    x = left + (right - left) * (np.arange(width) + 0.5) / width
    y = top - (top - bottom) * (np.arange(rows) + 0.5) / rows
    images = dict(zip(("x_m", "y_m"), np.meshgrid(x, y), strict=True)) | data
    some = slice(_PIXELS_A_ROW // 2, None, _PIXELS_A_ROW)
    return {name: image[some, some].ravel() for name, image in images.items()}
