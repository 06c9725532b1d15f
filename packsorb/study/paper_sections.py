"""The paper's tables and figures, computed again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from packsorb.cases.studies.reproduction import findings, paper
from packsorb.cases.studies.reproduction.findings import Comparison, distance
from packsorb.cases.studies.reproduction.study import Study, moment_error
from packsorb.figures.error_bars import with_bar
from packsorb.homogenization.closures.closed_forms import rayleigh_ratio
from packsorb.report.cuts import lengthwise_cut
from packsorb.report.page import number, percent
from packsorb.study import cubic_figures, geometry_figures, layered_figures
from packsorb.study.blocks import Block, Heading, Table, Text


def printed_numbers(study: Study) -> Iterator[Block]:
    layered = study.cells["layered"]
    rayleigh = rayleigh_ratio(layered.porosity) / layered.d[0, 0] - 1
    yield Heading("The paper's numbers beside ours")
    yield Text(
        "Two numbers agree if our error bar reaches one that would be printed as the paper's. "
        "The bars of Da, Pe⁻¹, δ and Pe_eff⁻¹ come from the last digits of the paper's inputs, and "
        "those of k and d from the cell problems. A value with no bar is exact. The porosities "
        "are those of the paper's own radii. Rayleigh's formula for d is "
        f"{percent(rayleigh, signed=True)} off at φ = {layered.porosity:g}."
    )
    yield Table.of([_row(each) for each in findings.constants(study)])

    line = study.layered[10].tables["radial_line"]
    axis = line["radius_m"] == 0
    times, levels = line["time_s"][axis], line["concentration_mol_per_m3"][axis]
    when = np.interp(float(paper.ON_AXIS), levels, times)
    yield Text(
        f"In layered-10, at half the length and {paper.PROFILE_TIME:g} s. On the axis we have the "
        f"paper's level at {when:.0f} s."
    )
    yield Table.of([_row(each) for each in findings.radial_values(study)])

    yield Text(
        "The paper's Table 3, with u = κ Δp/(φ μ L) and Δu taken from N = 4116. Under each of its "
        "rows is ours. A ✗ marks a disagreement, with the paper's value against ours. "
        f"{measured_and_carried(study)} The bar of Δp is then the larger, in proportion, of the "
        "last two measured."
    )
    rows = {
        run.summary["particles"]: findings.cubic_row(study, n) for n, run in study.cubic.items()
    }
    names = [each.quantity for each in max(rows.values(), key=len)]
    lines = []
    for spheres, row in rows.items():
        blank = ["–"] * (len(names) - len(row))
        if row[0].printed:
            lines.append([f"{spheres}, paper", *(str(each.printed) for each in row), *blank])
        lines.append([f"{spheres}, ours", *map(_marked, row), *blank])
    yield Table(["N", *names], lines)


def measured_and_carried(study: Study) -> str:
    spheres = ", ".join(str(study.cubic[n].summary["particles"]) for n in study.cubic_refined)
    return f"Errors are measured by refinement at N = {spheres}, and carried over to larger N."


def layered_columns(study: Study) -> Iterator[Block]:
    runs = study.layered
    yield Heading("Layered columns")
    yield geometry_figures.side_views(runs)
    yield geometry_figures.cross_sections(runs)
    for run in runs.values():
        assert run.folder is not None
        cut = lengthwise_cut(run.folder, 1600)
        yield layered_figures.velocity(run, cut)
        yield layered_figures.concentration(run, cut)
    yield layered_figures.radial_line(study.layered_refined[10].mesh_runs[-1])
    yield layered_figures.outlet_curves(study)
    yield layered_figures.axial_profiles(study)
    yield layered_figures.mean_loading(study)
    furthest = max(runs, key=lambda n: distance(runs[n], study.layered_1d, "outlet_area_mean"))
    yield Text(
        "The distance is the largest difference between outlet curves (area means), over c_in. "
        f"The paper finds N = 10 furthest from the 1D model, and we find N = {furthest}. "
        "Bars are given for the cases that were refined."
    )
    yield Table.of([_layered_row(study, spheres) for spheres in runs])


def cubic_arrays(study: Study) -> Iterator[Block]:
    runs = cubic_figures.papers_runs(study)
    shown = min(3, max(runs))
    yield Heading("Cubic arrays")
    yield geometry_figures.square_fronts(runs)
    yield geometry_figures.square_column(runs[shown], shown)
    yield cubic_figures.outlet_curves(study)
    yield cubic_figures.both_velocities(study)


def comparisons(study: Study) -> list[Comparison]:
    found = findings.constants(study) + findings.radial_values(study)
    return found + [
        replace(each, quantity=f"{each.quantity} of {run.case.name}")
        for across, run in study.cubic.items()
        for each in findings.cubic_row(study, across)
    ]


def _row(each: Comparison) -> dict[str, str]:
    return {
        "": each.quantity,
        "paper": each.printed or "–",
        "ours": with_bar(each.value, each.error),
        "paper against ours": percent(each.difference, signed=True),
        "agree": {True: "yes", False: "no ✗", None: "–"}[each.agrees],
    }


def _marked(each: Comparison) -> str:
    mark = f" ✗ {percent(each.difference, signed=True)}" if each.agrees is False else ""
    return with_bar(each.value, each.error) + mark


def _layered_row(study: Study, spheres: int) -> dict[str, str]:
    run, drop_error, curve_error = study.layered[spheres], 0.0, None
    if refined := study.layered_refined.get(spheres):
        drop_error = refined.estimates["pressure_drop"].as_run_error
        curve_error = refined.estimates["outlet_area_mean"].as_run_error
    drop, gap = run.summary["pressure_drop"], distance(run, study.layered_1d, "outlet_area_mean")
    return {
        "case": run.case.name,
        "Δp (Pa)": with_bar(drop, drop_error) if refined else number(drop, 3),
        f"distance to 1D at φ = {paper.LAYERED_POROSITY}": number(gap, 2),
        "at its own φ": number(np.max(abs(run.outlet_area_mean - run.outlet_1d)), 2),
        "error bar of the curve": number(curve_error, 2),
        "first moment against exact": number(moment_error(run), 1),
    }
