"""Run a case with one model, beside the 1D model."""

from dataclasses import replace
from typing import Any

import numpy as np

from packsorb.base import ComputationError, log, on_root
from packsorb.cases.definition import Case, with_values
from packsorb.cases.models.averaged import AveragedModel, averaged_model
from packsorb.cases.models.one_dimensional import solve_line
from packsorb.cases.runs import description, validity
from packsorb.cases.runs.column_figures import column_figures
from packsorb.cases.runs.failed_checks import warn_of_failed_checks
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.heat import has_inertia
from packsorb.cases.setup.meshing import check_before_pouring
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.resources import peak_memory, solver_advice
from packsorb.cases.transient.breakthrough import Curves, curve_tables
from packsorb.cases.transient.model import Model, RunContext, Solution
from packsorb.cases.transient.result import FORMAT_VERSION, Result, Table, by_name
from packsorb.geometry.beds.bed import Bed

_NO_GRADIENT = dict.fromkeys(("pressure_gradient", "pressure_gradient_error"))


def run_case(case: Case, model: Model, context: RunContext, other: Bed | None = None) -> Result:
    """All ranks call this, and all get the result. An ``other`` bed replaces the case's own."""
    comm, watch = context.comm, context.watch
    with description.run_warnings(case) as warnings:
        with watch.stage("mesh"):
            if model.resolves_grains:
                check_before_pouring(case, comm)
            grains = model.resolves_grains or case.averaged.diffusivity_ratio == "bed"
            bed = other or describe_bed(case, comm, grains)
            if (saved := context.checkpoints) and on_root(
                comm, lambda: saved.has_other_bed(case, bed)
            ):
                bed = describe_bed(case, comm)  # release 0.1 poured a random bed of any size
        stated = case
        if model.resolves_grains:  # it is dilute, and the 1D model beside it must be too
            case = with_values(case, {"fluid.mixture": "dilute"})
        # What the 1D model would refuse is refused before the heavy work.
        waits = model.resolves_grains and case.averaged.velocity == "darcy"
        superficial = with_values(case, {"averaged.velocity": "superficial"})
        with watch.stage("1d"):
            averaged = averaged_model(superficial if waits else case, bed, comm)
            operation_of(case, averaged.column.inventory, averaged.uptake)
        numbers = description.dimensionless_numbers(case, bed, averaged)
        description.comment_on_bed(case, bed, averaged)
        description.warn_of_regime(stated, bed, averaged, model)

        with solver_advice(case, model.has_fields):
            solution = model.solve(stated, bed, context)
        main, entries = solution.curves[0], solution.summary_entries
        line: Solution | None = solution
        if model.has_fields:
            with watch.stage("1d"):
                if waits:
                    averaged = averaged_model(case, bed, comm, entries["pressure_drop"])
                operation = replace(main.operation, end_time=main.history.times[-1])
                try:
                    line = solve_line(case, bed, averaged, operation, comm)
                except ComputationError as failure:
                    log.warning(f"There is no 1D curve to compare with: {failure}")
                    line = None
        else:
            entries["validity_map"] = validity.judge_1d_run(case, bed, numbers)
        names, lines = [solute.name for solute in case.solutes], line.curves if line else None
        tables = curve_tables(solution.curves, lines, names, bed.column) | solution.tables
        tables |= {"grains": spheres} if (spheres := bed.spheres()) else {}
        each = [
            _solute_summary(case, bed, curves, lines[i] if lines else None, tables["breakthrough"])
            | {"dimensionless": description.dimensionless_numbers(case, bed, averaged, i)}
            for i, curves in enumerate(solution.curves)
        ]
        if model.has_fields:
            _add_errors(solution, names, tables["breakthrough"], each)
        warn_of_failed_checks(case, model, bed, solution, each)

    summary = {
        "format_version": FORMAT_VERSION,
        "name": case.name,
        "model": model.name,
        "particles": bed.particles,
        "porosity": bed.porosity if model.resolves_grains else averaged.column.porosity,
        "mesh_porosity": None,
        "cells": None,
        "ranks": comm.size,
        "pressure_drop": case.averaged.pressure_drop if case.averaged.velocity == "darcy" else None,
        "permeability": None,
        "inertia": has_inertia(case, bed),
        **entries,
        **main.conditions.summary(),
        **each[0],
        "gap_to_1d": np.max([own["gap_to_1d"] for own in each]),
        **({"outlet_error": solution.error} if model.has_fields else {}),
        **({"solutes": dict(zip(names, each, strict=True))} if names else {}),
        "time_steps": len(main.history.times) - 1,
        "column": vars(bed.column),
        "particle_diameter": bed.particle_diameter,
        "inlet_velocity": inlet_velocity(case, bed.column.area),
        "bed": description.bed_summary(case, bed) | _NO_GRADIENT | entries.get("bed", {}),
        "model_1d": _coefficients(averaged) | {"error_estimate": line and line.error},
        "dimensionless": numbers,
        "warnings": comm.bcast(warnings),
        "seconds": comm.bcast(watch.read()),
        "peak_memory_bytes": peak_memory(comm),
        "versions": description.package_versions(),
    }
    return Result(stated, description.plain_values(summary), tables)


def _solute_summary(
    case: Case, bed: Bed, curves: Curves, line: Curves | None, table: Table
) -> dict[str, Any]:
    times, feeds = (
        table["time_s"],
        np.array([each.fluid.inlet_concentration for each in case.by_solute]),
    )
    return curves.checks() | {
        "gap_to_1d": np.max(abs(curves.outlet(times) - line.outlet(times))) if line else np.nan,
        "breakthrough_times": curves.breakthrough_times(),
        "breakthrough_times_1d": line.breakthrough_times() if line else None,
        "column_figures": column_figures(curves, bed),
        "equilibrium_loading": curves.uptake.binding.equilibrium(feeds)[curves.solute],
    }


def _add_errors(
    solution: Solution, names: list[str], table: Table, summaries: list[dict[str, Any]]
) -> None:
    bands = solution.bands
    if bands is None:
        bands = np.full((len(summaries), len(table["time_s"])), np.nan)
    table |= by_name("outlet_error", bands, names)
    for summary, band in zip(summaries, bands, strict=True):
        summary["outlet_error"] = band.max()


def _coefficients(model: AveragedModel) -> dict[str, float | None]:
    names = ("porosity", "bulk_density", "velocity", "dispersion")
    return (
        {name: getattr(model.column, name) for name in names}
        | {
            "diffusivity_ratio": model.diffusivity_ratio,
            "film_coefficient": model.film_coefficients[0],
        }
        | description.thermal_coefficients(model)
    )
