"""A fit as text, as JSON, as a figure, and as a folder that holds them."""

import json
import textwrap
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from packsorb.base import write_text
from packsorb.cases.definition import case_to_toml
from packsorb.cases.fitting.estimates import ParameterEstimate
from packsorb.cases.fitting.fit import Fit, FittedCurve
from packsorb.figures.plotting import (
    GREY,
    PALETTE,
    VERMILION,
    new_figure,
    plain,
    save_figure,
    styled,
)
from packsorb.output.result_files import write_table

FORMAT_VERSION = 1
PRODUCTS = ("fit.json", "fitted.toml", "fit.csv", "fit.png", "fit.pdf")
FURTHER_CASES = "fitted-cases"

_TIME_UNITS = (("d", 86400), ("h", 3600), ("min", 60))


def save_fit(fit: Fit, folder: Path) -> None:
    write_text(folder / "fit.json", fit_json(fit) + "\n")
    remarks = "".join(f"# {line}".rstrip() + "\n" for line in fit_text(fit).splitlines())
    write_text(folder / "fitted.toml", f"{remarks}\n{case_to_toml(fit.case)}")
    for number, case in enumerate(fit.cases if len(fit.cases) > 1 else (), 1):
        (folder / FURTHER_CASES).mkdir(exist_ok=True)
        write_text(folder / FURTHER_CASES / f"{number}.toml", f"{remarks}\n{case_to_toml(case)}")
    curves: dict[str, Any] = {"time_s": fit.time, "measured": fit.measured, "fitted": fit.fitted}
    curves["residual"] = fit.measured - fit.fitted
    if len(fit.curves) > 1:
        curves["curve"] = [curve.name for curve in fit.curves for _ in curve.time]
    write_table(folder / "fit.csv", curves)
    save_figure(fit_figure(fit), folder / "fit.png", pdf=True)


def fit_json(fit: Fit) -> str:
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "parameters": {key: _entry(found) for key, found in fit.parameters.items()},
        "rmse": fit.rmse,
        "points": fit.points,
        "lack_of_fit": fit.lack_of_fit,
        "products": {name: _entry(found) for name, found in fit.products.items()},
        "equilibrium_loading": _entry(fit.equilibrium_loading),
        "correlation": fit.correlation.round(6).tolist(),
        "warnings": [*fit.warnings, *fit.verdicts],
        "notes": fit.notes,
    }
    if len(fit.curves) > 1:
        document["curves"] = list(map(_curve_entry, fit.curves))
    return json.dumps(document, indent=2, allow_nan=False)


def fit_text(fit: Fit) -> str:
    """The table of constants and the verdicts. An undetermined constant shows no number."""
    estimates = fit.parameters | fit.products
    several = fit.curves if len(fit.curves) > 1 else ()
    loadings = {
        f"equilibrium loading, {each.name}": each.equilibrium_loading
        for each in several
        if not each.temperature_scale
    }
    loadings = loadings or {"equilibrium loading": fit.equilibrium_loading}
    estimates |= {name: found for name, found in loadings.items() if found.standard_error > 0}
    rows = [["", "value", "std. error", "95% interval", "unit", "true", "bias"]]
    rows += [_row(name, found) for name, found in estimates.items()]
    shown = 7 if any(found.true_value is not None for found in estimates.values()) else 5
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:shown]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += ["", f"RMS error {fit.rmse:.2g} of c_in, over {fit.points} points."]
    lines += [f"  {each.name}: {_error(each)}, over {each.points} points" for each in several]
    lines += [textwrap.fill(verdict, 96) for verdict in fit.verdicts]
    return "\n".join(lines)


@styled()
def fit_figure(fit: Fit) -> Figure:
    warm = any(each.temperature_scale for each in fit.curves)
    ratios, height = (3, *[2.2] * warm, 1.2), 4.4 + 1.8 * warm
    figure, panels = new_figure(2 + warm, 1, (5.5, height), sharex=True, height_ratios=ratios)
    curves, kelvins, residuals = panels[0], panels[-2], panels[-1]
    kelvins.set_ylabel("temperature (K)")
    unit, seconds = next((pair for pair in _TIME_UNITS if fit.time.max() > 8 * pair[1]), ("s", 1))
    residuals.axhline(0, color=GREY, linewidth=0.7)
    handles: list[Any] = []
    for each, colour, marker in zip(fit.curves, cycle(PALETTE), cycle("os^Dv")):
        time, crowded = each.time / seconds, each.points > 150
        dots: dict[str, Any] = {
            "color": colour,
            "ms": 1.8 if crowded else 3.5,
            "rasterized": crowded,
        }
        axes, size = (kelvins, each.temperature_scale) if each.temperature_scale else (curves, 1)
        (data,) = axes.plot(time, each.measured, marker, mfc=colour if crowded else "none", **dots)
        ink = colour if len(fit.curves) > 1 else VERMILION
        (line,) = axes.plot(each.curve[0] / seconds, each.curve[1], color=ink)
        residuals.plot(
            time, (each.measured - each.fitted) / size, marker, markeredgewidth=0, **dots
        )
        handles.append((data, line))
    curves.set_ylabel(r"$c_\mathrm{out}/c_\mathrm{in}$")
    if len(fit.curves) > 1:
        labels = [f"{plain(each.name, 24)}, RMS error {_error(each)}" for each in fit.curves]
        figure.legend(handles, labels, loc="outside lower center", ncols=2)
        figure.set_figheight(height + 0.1 * len(labels))
    else:
        rises = fit.fitted[-1] > 0.5 * fit.fitted.max()
        place: Any = "lower right" if rises else "upper right"
        curves.legend(handles[0], ["data", "1D model, fitted"], loc=place)
    curves.set_title(plain(fit.case.name, 30), loc="left")
    verdict = "; the model does not fit" if fit.lack_of_fit else ""
    curves.set_title(f"RMS error {fit.rmse:.2g}{verdict}", loc="right")
    reach = max(map(abs, residuals.get_ylim()))
    residuals.set(xlabel=f"time ({unit})", ylabel="data − model", xlim=0, ylim=(-reach, reach))
    figure.align_ylabels()
    return figure


def _error(curve: FittedCurve) -> str:
    return f"{curve.rmse:.2g}" + " K" * bool(curve.temperature_scale)


def _curve_entry(curve: FittedCurve) -> dict[str, Any]:
    entry = {key: getattr(curve, key) for key in ("name", "experiment", "solute", "rmse", "points")}
    if curve.temperature_scale:
        return entry | {"unit": "K", "temperature_scale": curve.temperature_scale}
    return entry | {"equilibrium_loading": _entry(curve.equilibrium_loading)}


def _entry(found: ParameterEstimate) -> dict[str, Any]:
    entry = {
        "value": found.value,
        "standard_error": found.standard_error,
        "determined": found.determined,
        "interval": found.interval,
        "unit": found.unit,
    }
    if found.true_value is not None:
        entry |= {"true_value": found.true_value, "bias": found.bias}
    return entry


def _row(name: str, found: ParameterEstimate) -> list[str]:
    true = "" if found.true_value is None else f"{found.true_value:.4g}"
    bias = "" if found.bias is None else f"{found.bias:+.1%}"
    if found.interval is None:
        return [name, "not determined", "", "", found.unit, true, bias and f"({bias})"]
    # Enough digits to show the error.
    digits = next((n for n in range(3, 8) if found.standard_error > found.value / 10 ** (n - 2)), 8)
    value, low, high = (f"{x:#.{digits}g}".rstrip(".") for x in (found.value, *found.interval))
    return [name, value, f"{found.standard_error:.2g}", f"{low} to {high}", found.unit, true, bias]
