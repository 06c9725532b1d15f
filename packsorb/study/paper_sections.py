"""The paper's tables and figures, computed again."""

from collections.abc import Iterator

import numpy as np

from packsorb.cases.studies.reproduction import findings, paper
from packsorb.cases.studies.reproduction.findings import Comparison, distance
from packsorb.cases.studies.reproduction.study import Study, moment_error
from packsorb.figures.error_bars import with_bar
from packsorb.homogenization.closures.closed_forms import rayleigh_ratio
from packsorb.report.cuts import lengthwise_cut
from packsorb.report.page import number, percent
from packsorb.study import cubic_figures, geometry_figures, layered_figures
from packsorb.study.blocks import Block, Heading, Plate, Table, Text

_HEADINGS = ("", "paper", "ours", "paper against ours", "agree")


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
    yield Table(_HEADINGS, [_row(each) for each in findings.constants(study)])

    run = study.layered[10]
    line = run.tables["radial_line"]
    axis = line["radius_m"] == 0
    when = np.interp(
        float(paper.ON_AXIS), line["concentration_mol_per_m3"][axis], line["time_s"][axis]
    )
    yield Text(
        f"In layered-10, at half the length and {paper.PROFILE_TIME:g} s. On the axis we have the "
        f"paper's level at {when:.0f} s."
    )
    yield Table(_HEADINGS, [_row(each) for each in findings.radial_values(study)])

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
    yield Plate(
        "layered-sides",
        geometry_figures.side_views(runs),
        "The packings from the side, with the inlet on the left. The colours mark the layers.",
    )
    yield Plate(
        "layered-sections",
        geometry_figures.cross_sections(runs),
        "The first two layers, seen from the inlet.",
    )
    for run in runs.values():
        assert run.folder is not None
        name, cut = run.case.name, lengthwise_cut(run.folder, 1600)
        yield Plate(
            f"{name}-velocity",
            layered_figures.velocity(run, cut),
            f"The velocity in {name} on the plane z = 0. That is a mirror plane, so u_z is zero.",
        )
        yield Plate(
            f"{name}-concentration",
            layered_figures.concentration(run, cut),
            f"The concentration in {name} on the same plane.",
        )
    yield Plate(
        "radial-line",
        layered_figures.radial_line(study.layered_refined[10].mesh_runs[-1]),
        "A: the concentration across layered-10 at half its length, through time, on its finest "
        "mesh. B: a zoom.",
    )
    yield Plate(
        "layered-outlet",
        layered_figures.outlet_curves(study),
        f"A: area means at the outlet, and the 1D model at φ = {paper.LAYERED_POROSITY}. "
        "B: each less the 1D model at its own porosity.",
    )
    yield Plate(
        "layered-profiles",
        layered_figures.axial_profiles(study),
        f"Means over the fluid on the planes x = pL/9, at {paper.PROFILE_TIME:g} s.",
    )
    yield Plate(
        "layered-loading",
        layered_figures.mean_loading(study),
        "A: the mean loading. B: each less the 1D model at its own porosity.",
    )
    furthest = max(runs, key=lambda n: distance(runs[n], study.layered_1d, "outlet_area_mean"))
    yield Text(
        "The distance is the largest difference between outlet curves (area means), over c_in. "
        f"The paper finds N = 10 furthest from the 1D model, and we find N = {furthest}. "
        "Bars are given for the cases that were refined."
    )
    yield Table(
        (
            "case",
            "Δp (Pa)",
            f"distance to 1D at φ = {paper.LAYERED_POROSITY}",
            "at its own φ",
            "error bar of the curve",
            "first moment against exact",
        ),
        [_layered_row(study, spheres) for spheres in runs],
    )


def cubic_arrays(study: Study) -> Iterator[Block]:
    runs = cubic_figures.papers_runs(study)
    last, shown = runs[max(runs)].summary["particles"], min(3, max(runs))
    yield Heading("Cubic arrays")
    yield Plate("cubic-fronts", geometry_figures.square_fronts(runs), "The ducts from the inlet.")
    yield Plate(
        "cubic-column",
        geometry_figures.square_column(runs[shown]),
        f"The whole duct for l = a/{shown}.",
    )
    yield Plate(
        "cubic-outlet",
        cubic_figures.outlet_curves(study),
        f"A: area means at the outlet. B: their distance from that of N = {last}.",
    )
    yield Plate(
        "cubic-velocities",
        cubic_figures.both_velocities(study),
        f"The 1D models over all the 3D curves (A) and over that of N = {last} (B). Darcy's "
        f"velocity is from our pressure drop at N = {last}, or from the paper's at N = 4116.",
    )


def comparisons(study: Study) -> list[Comparison]:
    found = findings.constants(study) + findings.radial_values(study)
    return found + [
        Comparison(f"{each.quantity} of {run.case.name}", each.printed, each.value, each.error)
        for across, run in study.cubic.items()
        for each in findings.cubic_row(study, across)
    ]


def _row(each: Comparison) -> list[str]:
    return [
        each.quantity,
        each.printed or "–",
        with_bar(each.value, each.error),
        percent(each.difference, signed=True),
        {True: "yes", False: "no ✗", None: "–"}[each.agrees],
    ]


def _marked(each: Comparison) -> str:
    mark = f" ✗ {percent(each.difference, signed=True)}" if each.agrees is False else ""
    return with_bar(each.value, each.error) + mark


def _layered_row(study: Study, spheres: int) -> list[str]:
    run, drop_error, curve_error = study.layered[spheres], 0.0, None
    if refined := study.layered_refined.get(spheres):
        drop_error = refined.estimates["pressure_drop"].as_run_error
        curve_error = refined.estimates["outlet_area_mean"].as_run_error
    drop = run.summary["pressure_drop"]
    return [
        run.case.name,
        with_bar(drop, drop_error) if refined else number(drop, 3),
        number(distance(run, study.layered_1d, "outlet_area_mean"), 2),
        number(np.max(abs(run.outlet_area_mean - run.outlet_1d)), 2),
        number(curve_error, 2),
        number(moment_error(run), 1),
    ]
