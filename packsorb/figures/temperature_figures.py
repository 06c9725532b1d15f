"""The temperatures of an assessment."""

import numpy as np
from matplotlib.figure import Figure

from packsorb.cases.assessment.assessing import Assessment
from packsorb.figures.assessment_figures import time_axis
from packsorb.figures.plotting import BLACK, BLUE, GREEN, VERMILION, new_figure, styled

_KELVINS = "temperature (K)"


@styled()
def draw_temperatures(found: Assessment) -> Figure:
    """At the outlet, at half the length, and over the column when its middle is hottest."""
    curves, table = found.tables["breakthrough"], found.tables["temperatures"]
    times, radii, places = (np.unique(table[key]) for key in ("time_s", "radius_m", "x_m"))
    values = table["temperature_K"].reshape(len(times), len(radii), len(places))[:, ::-1]
    (unit, size, (_, end)), middle = time_axis(found), len(places) // 2
    figure, (outlet, inside, plane) = new_figure(1, 3, (9.5, 3.1), width_ratios=[1, 1, 1.15])
    outlet.plot(found.time / size, curves["outlet_temperature_K"], color=BLUE, label="the column")
    line = curves["outlet_temperature_1d_K"]
    outlet.plot(found.time / size, line, "--", color=VERMILION, label="the case's 1D model")
    inside.plot(times / size, values[:, 0, middle], color=BLACK, label="on the axis")
    inside.plot(times / size, values[:, -1, middle], color=GREEN, label="at the wall")
    for axes, title in ((outlet, "what flows out"), (inside, "at half the length")):
        axes.set(xlabel=f"time ({unit})", ylabel=_KELVINS, xlim=(0, end), title=title)
        axes.margins(y=0.08)
        axes.set_ylim(top=axes.get_ylim()[1] + 0.22 * np.ptp(axes.get_ylim()))
        axes.legend(loc="upper right")

    when = int(abs(values[:, 0, middle] - values[0, 0, middle]).argmax())
    field = np.vstack([values[when, ::-1], values[when]])
    shown = plane.contourf(
        1e3 * places, 1e3 * np.append(-radii[::-1], radii), field, 20, cmap="inferno"
    )
    title = f"at {times[when] / size:.3g} {unit}"
    plane.set(xlabel="$x$ (mm)", ylabel="from the axis (mm)", title=title)
    figure.colorbar(shown, ax=plane, label=_KELVINS)
    return figure
