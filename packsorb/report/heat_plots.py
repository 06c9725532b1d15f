"""The report's plots of heat and of an ideal gas. Each is None where it does not apply."""

import numpy as np
from matplotlib.figure import Figure

from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import BLUE, GREEN, PALETTE, VERMILION, new_figure
from packsorb.report.panels import WIDTH
from packsorb.report.plots import finish, has_1d, nearest, shown_times, time_label

KELVINS = "temperature (K)"


def temperature_figure(result: Result) -> Figure | None:
    curves, table = result.tables["breakthrough"], result.tables["axial_profiles"]
    if "outlet_temperature_K" not in curves:
        return None
    figure, (left, right) = new_figure(1, 2, (WIDTH, 3.3))
    label = f"outlet, {model_of(result).label}"
    left.plot(result.time, curves["outlet_temperature_K"], color=BLUE, label=label)
    if has_1d(result):
        line = curves["outlet_temperature_1d_K"]
        left.plot(result.time, line, "--", color=VERMILION, label="outlet, 1D")
    left.plot(result.time, curves["mean_grain_temperature_K"], ":", c=GREEN, label="grains' mean")
    finish(left, "time (s)", KELVINS)
    for wanted, colour in zip(shown_times(result), PALETTE, strict=False):
        time = nearest(table["time_s"], wanted)
        x, own, line = (
            table[key][table["time_s"] == time]
            for key in ("x_m", "temperature_K", "temperature_1d_K")
        )
        right.plot(1e3 * x, own, color=colour, label=time_label(time))
        right.plot(1e3 * x, line if has_1d(result) else np.nan * x, "--", color=colour)
    finish(right, "$x$ (mm)", "mean over the cross-section (K)")
    for axes in left, right:  # a wave of heat leaves no corner free
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def gas_figure(result: Result) -> Figure | None:
    if "outlet_molar_flow" not in (curves := result.tables["breakthrough"]):
        return None
    figure, (left, right) = new_figure(1, 2, (WIDTH, 2.6))
    left.plot(result.time, curves["outlet_molar_flow"], color=BLUE)
    finish(left, "time (s)", "molar flow out, over the feed's")
    right.plot(result.time, curves["pressure_drop_Pa"], color=BLUE)
    finish(right, "time (s)", "pressure drop (Pa)")
    return figure
