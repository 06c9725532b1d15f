"""The paper's open question: toward which 1D model do the cubic arrays go as N grows?

Every finding is worded from the numbers, so the text holds for whatever the runs give.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from packsorb.cases.studies.extrapolation import largest
from packsorb.cases.studies.reproduction import findings, paper
from packsorb.cases.studies.reproduction.study import Study, moment_error
from packsorb.cases.transient.result import Result
from packsorb.figures.error_bars import with_bar
from packsorb.report.page import number, percent
from packsorb.study import cubic_figures
from packsorb.study.blocks import Block, Heading, Table, Text
from packsorb.study.paper_sections import measured_and_carried

type Row = dict[str, Any]


def trend_rows(study: Study) -> list[Row]:
    """Distances are from the corrected curves, unless their names say otherwise."""
    rows = []
    for across, run in study.cubic.items():
        curve, bias = findings.corrected(study, run), study.mesh_bias(run)
        line, darcy = study.superficial.outlet_1d, study.darcy[across]
        rows.append(
            {
                "spheres": run.summary["particles"],
                "cells_across": across,
                "to_superficial": largest(curve - line),
                "error": findings.corrected_error(study, across),
                "uncorrected_to_superficial": findings.distance(run, study.superficial),
                "correction": largest(bias),
                "area_mean_to_superficial": largest(run.outlet_area_mean - bias - line),
                "to_darcy": largest(curve - darcy.outlet_1d),
                "to_darcy_printed": largest(curve - study.printed_darcy.outlet_1d),
                "darcy_excess": findings.darcy_excess(study, darcy),
                "first_moment_s": run.summary["first_moment"],
                "darcy_first_moment_s": darcy.summary["first_moment"],
            }
        )
    return rows


def answer(study: Study) -> Iterator[Block]:
    rows = trend_rows(study)
    first, last = rows[0], rows[-1]
    approaches = all(
        a[name] > b[name]
        for a, b in pairwise(rows)
        for name in ("to_superficial", "uncorrected_to_superficial")
    )
    is_nearer = all(
        row["to_superficial"] + 2 * row["error"] < min(row["to_darcy"], row["to_darcy_printed"])
        for row in rows
    )
    if last["cells_across"] <= paper.FINEST:
        verdict = "These cases are too few and too small to settle the question."
    elif approaches and is_nearer:
        verdict = (
            "With more and smaller spheres, the 3D curves approach the 1D model with u = u_in/φ."
        )
    else:
        verdict = "These runs do not show a steady approach to the 1D model with u = u_in/φ."
    yield Heading("The open question")
    yield Text(
        "The paper concludes that, as a cubic array in a duct gets more and smaller spheres, its "
        "outlet curve moves toward the 1D model with Darcy's velocity and away from the one with "
        "u = u_in/φ. It could not go past N = 4116 to check."
    )
    yield Text(
        f"{verdict} The largest distance to the model with u_in/φ, over c_in, is "
        f"{number(first['to_superficial'], 2)} at N = {first['spheres']} and "
        f"{with_bar(last['to_superficial'], last['error'])} at N = {last['spheres']} "
        f"({number(last['uncorrected_to_superficial'], 2)} before correcting for the mesh). "
        "There the "
        f"Darcy model is {number(last['to_darcy'], 2)} away with our pressure drop, and "
        f"{number(last['to_darcy_printed'], 2)} with the paper's velocity.",
        is_answer=True,
    )
    yield cubic_figures.distances(rows)


def evidence(study: Study) -> Iterator[Block]:
    rows = trend_rows(study)
    yield Table.of([_distance_row(row) for row in rows])
    start = rows[(len(rows) - 1) // 3]

    def rate(name: str) -> tuple[float, float]:
        ends = ((row["cells_across"], row[name], row["error"]) for row in (start, rows[-1]))
        return findings.rate(*ends)

    (power, error), (darcy_power, _) = rate("to_superficial"), rate("to_darcy")
    exponent = with_bar(power, error) if np.isfinite(error) else f"{power:.1f} (not resolved)"
    yield Text(
        f"Distances are from the flux mean at the outlet, corrected for the mesh as described "
        f"under Discretisation errors, except where marked. From N = {start['spheres']} to "
        f"{rows[-1]['spheres']}, the distance to the model with u_in/φ goes as the cell's side l "
        f"to the power {exponent}, and that to the Darcy model with our pressure drop to the "
        f"power {darcy_power:.1f}. Darcy's law with the cell's κ leaves out the drag of the duct's "
        "walls, so it takes that part of Δp for more flow than was fed. The walls' share shrinks "
        "with l, so the two velocities should meet in the end, at u_in/φ."
    )

    exact = study.superficial.summary["first_moment_exact"]
    worst = max(abs(moment_error(run)) for run in study.cubic.values())
    few, many = (study.cubic[end(study.cubic)].summary["breakthrough_times"] for end in (min, max))
    yield Heading("First moments")
    yield Text(
        "The balance of mass fixes the area above the outlet curve, whatever N is: "
        f"L (φ + ρ_b q_eq/c_in)/u_in = {exact:.2f} s. A curve can change its shape with N, but "
        f"cannot move left as a whole. Every 3D run is within {percent(worst)} of that value. "
        f"From the first N to the last, the time of 5% breakthrough moves by "
        f"{many['5%'] - few['5%']:+.0f} s and that of 95% by {many['95%'] - few['95%']:+.0f} s. "
        "The table is in seconds, and not corrected."
    )
    lines = {f"3D, N = {run.summary['particles']}": run for run in study.cubic.values()} | {
        "1D, u_in/φ": study.superficial,
        "1D, Darcy, printed Δp": study.printed_darcy,
        f"1D, Darcy, our Δp at N = {rows[-1]['spheres']}": study.darcy[max(study.cubic)],
    }
    yield Table(
        ("", "first moment", "5% breakthrough", "50%", "95%"),
        [[name, *_times(run)] for name, run in lines.items()],
    )
    yield from _discretisation(study, rows)


def _discretisation(study: Study, rows: list[Row]) -> Iterator[Block]:
    yield Heading("Discretisation errors")
    unresolved = [str(row["spheres"]) for row in rows if row["error"] >= row["to_superficial"]]
    share = max(row["error"] / row["to_superficial"] for row in rows)
    raw_share = max((row["correction"] + row["error"]) / row["to_darcy_printed"] for row in rows)
    meshed = study.twins[study.cubic[max(study.cubic)].case.name, 1].summary["model_1d"]
    excess = meshed["diffusivity_ratio"] / study.cells["cubic"].d[0, 0] - 1
    yield Text(
        "Every N has about as many cells a sphere, so one part of the error does not fall with N: "
        f"the mesh's own d is {percent(excess, signed=True)} off the cell problem's. We find that "
        "d by a Laplace solve on each mesh, put it and the mesh's grain area into the 1D model, "
        "and subtract the change that they make from the 3D curve. Nothing is fitted. The table "
        "tests this correction against finer meshes and tighter time steps. "
        f"{measured_and_carried(study)} That assumes that what is left does not grow with N."
    )
    yield Table.of([_error_row(study, across) for across in study.cubic_refined])
    doubtful = [
        str(study.cubic[across].summary["particles"])
        for across, refined in study.cubic_refined.items()
        if not refined.estimates["outlet_flux_mean"].asymptotic
        or not findings.corrected_estimate(study, across).asymptotic
    ]
    yield Text(
        bool(doubtful)
        * f"At N = {', '.join(doubtful)} a sequence is not yet asymptotic, and has a wider bar. "
        + f"At worst, the bar on what is left is {percent(share)} of the distance to the model "
        "with u_in/φ."
        + bool(unresolved)
        * f" At N = {', '.join(unresolved)} that distance is only a bound."
        + " The choice between the models needs no correction: the whole error is at most "
        f"{percent(raw_share)} of the distance to the paper's Darcy model."
    )
    yield cubic_figures.differences(study)


def flat_facets(study: Study) -> Iterator[Block]:
    fixed = [moment_error(run) for run in study.faceted.values()]
    alike = [moment_error(run) for run in study.faceted_alike.values()]
    drifts = all(a > b for a, b in pairwise(fixed))
    spheres = [run.summary["particles"] for run in study.faceted.values()]
    yield Heading("Can a mesh make the paper's drift?")
    yield Text(
        "Flat facets cut area and volume from each sphere, so the bed holds less and resists less. "
        "With cells whose size stays fixed as the spheres shrink, the curve "
        f"{'does' if drifts else 'does not'} move steadily left as N grows: its first moment is "
        f"{percent(fixed[0], signed=True)} off at N = {spheres[0]} and "
        f"{percent(fixed[-1], signed=True)} at N = {spheres[-1]}. With the same number of cells on "
        f"every sphere, it is {percent(np.mean(alike), signed=True)} off, and that varies with N "
        f"by {percent(np.ptp(alike))}."
    )
    kinds = {"fixed size": study.faceted, "same a sphere": study.faceted_alike}
    yield Table(
        ("flat facets", "N", "cells", "solid volume", "first moment", "Δp", "the paper's Δp"),
        [_faceted_row(study, name, *item) for name, runs in kinds.items() for item in runs.items()],
    )
    across, run = list(study.faceted.items())[-1]
    last = min(max(study.cubic), paper.FINEST)
    deficit = _printed_drop(study, last)
    faster = 1 + findings.darcy_excess(study, study.printed_darcy)
    implied = deficit * moment_error(run) / _drop_against_curved(study, across, run)
    yield Text(
        "Volumes and moments are against their exact values, and pressure drops against ours on "
        f"curved cells. The paper's pressure drop at N = {study.cubic[last].summary['particles']} "
        f"is {percent(deficit, signed=True)} off ours. If facets alone did that, in the proportion "
        f"of our faceted run at N = {spheres[-1]}, its first moment would be "
        f"{percent(implied, signed=True)} off. That of its Darcy model is "
        f"{percent(1 / faster - 1, signed=True)} off. "
        "The paper gives no meshes and no curve data, so this shows only that flat facets can "
        "cause such a drift."
    )
    yield cubic_figures.facets(study)


def _distance_row(row: Row) -> dict[str, str]:
    return {
        "N": str(row["spheres"]),
        "distance to u_in/φ": with_bar(row["to_superficial"], row["error"]),
        "not corrected": number(row["uncorrected_to_superficial"], 2),
        "of the area mean": number(row["area_mean_to_superficial"], 2),
        "to Darcy, our Δp": number(row["to_darcy"], 2),
        "to Darcy, printed Δp": number(row["to_darcy_printed"], 2),
        "our Darcy u over u_in/φ": percent(row["darcy_excess"], signed=True),
    }


def _error_row(study: Study, across: int) -> dict[str, str]:
    run, refined = study.cubic[across], study.cubic_refined[across]
    raw, drop = refined.estimates["outlet_flux_mean"], refined.estimates["pressure_drop"]
    left, best = findings.corrected_estimate(study, across), float(drop.value)
    return {
        "N": str(run.summary["particles"]),
        "cells": " → ".join(number(each.summary["cells"]) for each in (run, refined.mesh_runs[-1])),
        "outlet's error": with_bar(largest(raw.as_run - raw.value), raw.error),
        "correction": number(largest(study.mesh_bias(run)), 2),
        "error left": with_bar(largest(left.as_run - left.value), left.error),
        "its part from time steps": number(largest(left.as_run - left.time.limit), 1),
        "error of Δp (%)": with_bar(100 * float(drop.as_run / best - 1), 100 * drop.error / best),
    }


def _times(run: Result) -> list[str]:
    times = run.summary["breakthrough_times"].values()
    return [f"{run.summary['first_moment']:.2f}", *(f"{time:.1f}" for time in times)]


def _faceted_row(study: Study, name: str, across: int, run: Result) -> list[str]:
    summary = run.summary
    errors = (
        (1 - summary["mesh_porosity"]) / (1 - summary["porosity"]) - 1,
        moment_error(run),
        _drop_against_curved(study, across, run),
        _printed_drop(study, across),
    )
    shown = (percent(error, signed=True) for error in errors)
    return [name, str(summary["particles"]), number(summary["cells"]), *shown]


def _drop_against_curved(study: Study, across: int, run: Result) -> float:
    return run.summary["pressure_drop"] / study.cubic[across].summary["pressure_drop"] - 1


def _printed_drop(study: Study, across: int) -> float:
    printed = float(paper.CUBIC[across].pressure_drop)
    return printed / study.cubic[across].summary["pressure_drop"] - 1
