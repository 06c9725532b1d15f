"""Compute the validity map: how far the 1D model is from the 3D one, over Pe, Da and the bed.

    python validity_map.py FOLDER [BED...]

This writes FOLDER/validity.json and FOLDER/validity-map.png. Run again, it goes on where it
stopped. docs/validity.md explains the map.
"""

import json
import logging
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import packsorb
from packsorb.base import write_text
from packsorb.cases.runs.validity import FORMAT_VERSION, VARIANTS
from packsorb.figures.plotting import save_figure
from packsorb.figures.validity_figure import draw_map

PECLET = (0.1, 1.0, 6.0, 40.0, 300.0)
DAMKOHLER = (0.1, 10.0, 1000.0)
REFINED_PECLET = (6.0, 300.0)  # where the mesh is checked, at the highest Da
RATES = ("adsorbent.adsorption_rate", "adsorbent.desorption_rate")
# Only the groups matter. A liquid's constants keep the flow creeping up to the highest Pe.
SETTINGS = {"fluid.diffusivity": 1e-9, "fluid.viscosity": 1e-3, "run.resolution": "coarse"}
SETTINGS["run.smoothing"] = "none"  # it would take most of the time, and hardly moves the outlet
# The pores' own fluid is flushed out first, in a front that a run's rows hit only by chance.
SKIPPED_PORE_VOLUMES = 3
FITTED, FITTED_POINTS = ("paper",), 60


@dataclass(frozen=True)
class Bed:
    """A built-in case with ``changes``. Small beds can afford more ``refinement``."""

    case: str
    changes: dict[str, object]
    refinement: float = 1.5


def random_bed(width: float, length: float) -> dict[str, object]:
    """In grain diameters, with the column of the layered beds."""
    diameter = 0.016 / width
    return {
        "packing.kind": "random",
        "packing.particle_radius": diameter / 2,
        "column.length": length * diameter,
    }


BEDS = {
    "layered-10": Bed("layered-10", {}, refinement=2.5),
    "cubic-12": Bed("cubic-12", {}, refinement=2.5),
    "layered-155": Bed("layered-155", {}),
    "random-narrow": Bed("layered-10", random_bed(2.5, 6)),
}


def map_bed(bed: Bed, folder: Path) -> dict[str, Any]:
    overrides = bed.changes | SETTINGS
    base = packsorb.simulate(bed.case, overrides=overrides, model="1d")
    case, summary, groups = base.case, base.summary, base.summary["dimensionless"]

    def sweep(name: str, peclet: Any, damkohler: Any, refinement: float) -> list[packsorb.Result]:
        """Pe follows the flow. Da follows both rates, which leaves the isotherm as it is."""
        rates = np.array([case.adsorbent.adsorption_rate, case.adsorbent.desorption_rate])
        speed = case.fluid.inlet_velocity / groups["particle_peclet"]
        vary = {
            "fluid.inlet_velocity": _rounded(speed * np.array(peclet)),
            RATES: [_rounded(rates * da / groups["surface_damkohler"]) for da in damkohler],
        }
        changes = overrides | {"run.refinement": refinement}
        done = packsorb.sweep(bed.case, vary, folder / name, overrides=changes)
        return [done.result(row) for row in range(len(peclet) * len(damkohler))]

    results = sweep("grid", PECLET, DAMKOHLER, 1.0)
    places = [(pe, da) for pe in PECLET for da in DAMKOHLER]
    points = [
        {"peclet": pe, "damkohler": da} | compare(result)
        for (pe, da), result in zip(places, results, strict=True)
    ]
    refined = sweep("refined", REFINED_PECLET, DAMKOHLER[-1:], bed.refinement)
    for peclet, fine in zip(REFINED_PECLET, refined, strict=True):
        row = places.index((peclet, DAMKOHLER[-1]))
        points[row]["mesh_change"] = gap(results[row], fine)
    return {
        "kind": case.packing.kind,
        "particles": summary["particles"],
        "porosity": summary["porosity"],
        "column_to_particle": groups["column_to_particle"],
        "length_to_particle": summary["column"]["length"] / summary["particle_diameter"],
        "coverage": summary["equilibrium_loading"] / case.adsorbent.capacity,
        "cells": results[0].summary["cells"],
        "refined_cells": refined[0].summary["cells"],
        "paper": None if bed.changes else paper_point(bed.case, folder / "paper"),
        "points": points,
    }


def compare(result: packsorb.Result) -> dict[str, Any]:
    """Each 1D variant's gap, and the bias of its fitted rates. Both are kept beside the result."""
    path = result.folder / "variants.json"
    found = json.loads(path.read_text()) if path.exists() else {"gap": {}, "bias": {}}
    rows = {"run.end_time": result.time[-1], "run.output_interval": result.time[1]}
    for name, (dispersion, film) in VARIANTS.items():
        variant = {"averaged.dispersion": dispersion, "averaged.film": film}
        if name not in found["gap"]:
            line = packsorb.simulate(result.case, overrides=variant | rows, model="1d")
            found["gap"][name] = gap(result, line)
        if name in FITTED and name not in found["bias"]:
            found["bias"][name] = fitted_bias(result, variant)
    write_text(path, json.dumps(found))
    return found


def gap(result: packsorb.Result, other: packsorb.Result) -> float:
    """The largest difference between two outlet curves, at the times of the first."""
    kept = (result.time >= _start(result)) & (result.time <= other.time[-1])
    curve = CubicSpline(other.time, other.outlet_flux_mean)
    return float(np.max(abs(result.outlet_flux_mean[kept] - curve(result.time[kept]))))


def fitted_bias(result: packsorb.Result, variant: dict[str, str]) -> dict[str, float | None]:
    """Fitted over true, less one, with the capacity known. None if the curve does not fix it."""
    rows = np.flatnonzero(result.time >= _start(result))
    left = 1 - result.outlet_flux_mean[rows]
    rows = rows[: np.flatnonzero(left > 0.01 * left[0])[-1] + 1]
    rows = rows[:: max(len(rows) // FITTED_POINTS, 1)]
    case = packsorb.load_case(result.case, variant)
    fit = packsorb.fit(case, (result.time[rows], result.outlet_flux_mean[rows]), RATES)
    names = [key.removeprefix("adsorbent.") for key in RATES]
    return {
        name: found.value / getattr(case.adsorbent, name) - 1 if found.determined else None
        for name, found in zip(names, map(fit.parameters.get, RATES), strict=True)
    } | {"rmse": fit.rmse}


def paper_point(name: str, folder: Path) -> dict[str, Any]:
    """The built-in case as it stands, which is a check on the map's scaling and its mesh."""
    result = packsorb.sweep(name, {"run.resolution": ["standard"]}, folder).result(0)
    groups = result.summary["dimensionless"]
    place = {"peclet": groups["particle_peclet"], "damkohler": groups["surface_damkohler"]}
    return place | compare(result)


def _start(result: packsorb.Result) -> float:
    summary = result.summary
    return SKIPPED_PORE_VOLUMES * summary["column"]["length"] / summary["model_1d"]["velocity"]


def _rounded(values: np.ndarray) -> list[float]:
    """A last bit that differed between two runs would make a new point of an old one."""
    return [float(f"{value:.6g}") for value in values]


def write_map(beds: dict[str, dict[str, Any]], folder: Path) -> None:
    """The table has four digits, and a line for each point."""
    beds = json.loads(json.dumps(beds), parse_float=lambda number: float(f"{float(number):.4g}"))
    text = json.dumps({"format_version": FORMAT_VERSION, "beds": beds})
    write_text(folder / "validity.json", re.sub(r' ?(\{"peclet")', r"\n\1", text) + "\n")
    save_figure(draw_map(beds), folder / "validity-map.png")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-") or set(sys.argv[2:]) - set(BEDS):
        sys.exit(f"{__doc__}\nThe beds are {', '.join(BEDS)}.")
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
    logging.getLogger("packsorb").setLevel(logging.INFO)
    # What the last map says of this script's own 1D runs is beside the point.
    logging.getLogger("packsorb").addFilter(lambda record: record.module != "validity")
    out, names = Path(sys.argv[1]), sys.argv[2:] or BEDS
    write_map({name: map_bed(BEDS[name], out / name) for name in names}, out)
