"""Hold `packsorb assess` to two measured CO₂ columns, and draw the manual's figure of them.

    ./run python benchmarks/measured_columns.py

The cases and their origins are in benchmarks/measured. An assessment stays in
results/benchmarks/measured, and is not made again.
"""

import json
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from timing import HERE, OUT, print_heading, print_row

import packsorb
from packsorb import launch
from packsorb.figures.plotting import BLACK, BLUE, GREEN, VERMILION, new_figure, save_figure, styled
from packsorb.output.result_files import read_table


@dataclass(frozen=True)
class Measured:
    """Some of the readings, by their times. ``probes`` are by their distances from the axis."""

    half_time: float
    outlet: dict[float, float]
    place: float
    probes: dict[float, dict[float, float]]


def readings(text):
    return dict(np.array(text.split(), float).reshape(-1, 2).tolist())


COLUMNS = {
    "wide": Measured(
        373,
        readings(
            "300 0  318 .041  330 .163  348 .307  372 .493  396 .585  450 .640  600 .718  900 .787 "
            "1200 .823  1620 .866  2100 .916  2580 .964  3060 .996"
        ),
        0.12,
        {
            0: readings(
                "60 303.2  180 305.5  204 321.8  222 346.6  252 365.1  360 371.7  720 369.0 "
                "1020 359.1  1320 342.0  1620 322.2  1980 305.3  2400 299.1"
            ),
            0.0374: readings(
                "180 305.5  210 326.0  276 346.9  420 338.4  720 326.8  1200 313.3  1800 300.6"
            ),
        },
    ),
    "narrow": Measured(
        1259,
        readings("1156 .008  1206 .055  1234 .185  1258 .482  1275 .732  1292 .962  1355 .994"),
        0.0715,
        {
            0: readings(
                "148 292.8  236 296.7  270 302.0  320 306.1  377 303.8  453 299.5  547 296.7 "
                "697 294.9  1150 293.8"
            )
        },
    ),
}
SPANS = {"wide": ((0, 3200), (0, 2600)), "narrow": ((1150, 1650), (0, 1200))}


def probe(table, place, radius):
    """The times and the temperatures there."""
    times, radii, places = (np.unique(table[key]) for key in ("time_s", "radius_m", "x_m"))
    values = table["temperature_K"].reshape(len(times), len(radii), -1)[:, ::-1]
    at = RegularGridInterpolator((radii, places), values.transpose(1, 2, 0))
    return times, at((np.clip(radius, radii[0], radii[-1]), place))


@styled()
def compare():
    figure, panels = new_figure(2, 2, (9.0, 5.8))
    headings = "half time, s", "predicted", "1D", "peak, K", "predicted", "verdict"
    print_heading("column", *headings)
    for (name, measured), (left, right) in zip(
        COLUMNS.items(), np.reshape(panels, (2, 2)), strict=True
    ):
        folder = OUT / "measured" / name
        summary = json.loads((folder / "assessment.json").read_text())
        curves, table = (read_table(folder / f"{t}.csv") for t in ("breakthrough", "temperatures"))
        time, outlet, bar = (curves[key] for key in ("time_s", "outlet_flux_mean", "outlet_error"))
        left.fill_between(
            time, *np.clip([outlet - bar, outlet + bar], 0, 1), color=BLUE, alpha=0.25, lw=0
        )
        left.plot(time, outlet, color=BLUE, label="assess, with its error bar")
        left.plot(time, curves["outlet_1d"], "--", color=VERMILION, label="the case's 1D model")
        left.plot(*zip(*measured.outlet.items(), strict=True), "o", c=BLACK, label="measured")
        left.set(title=f"the {name} column", xlabel="time (s)", xlim=SPANS[name][0])
        left.set(ylabel="outlet, over the feed", ylim=(-0.03, 1.05))
        left.legend(loc="lower right")
        for (radius, points), colour in zip(measured.probes.items(), (BLUE, GREEN), strict=False):
            label = f"{1e3 * radius:g} mm from the axis" if radius else "on the axis"
            right.plot(*probe(table, measured.place, radius), color=colour, label=label)
            right.plot(*zip(*points.items(), strict=True), "o", color=colour, mec=BLACK, mew=0.5)
        right.set(
            title=f"{1e3 * measured.place:g} mm from the inlet; dots are measured",
            xlim=SPANS[name][1],
        )
        right.set(xlabel="time (s)", ylabel="temperature (K)")
        right.legend()
        halves = (summary[key]["50%"] for key in ("breakthrough_times", "breakthrough_times_1d"))
        peaks = max(measured.probes[0].values()), probe(table, measured.place, 0)[1].max()
        cells = *(f"{half:.0f}" for half in halves), *(f"{peak:.1f}" for peak in peaks)
        print_row(name, measured.half_time, *cells, summary["verdict"])
    save_figure(figure, HERE.parent / "docs/images/measured-columns.png")


if __name__ == "__main__":
    for name in COLUMNS:
        if not (OUT / "measured" / name / "assessment.json").exists():
            packsorb.assess(HERE / "measured" / f"{name}.toml", OUT / "measured" / name)
    if launch.world().rank == 0:
        compare()
