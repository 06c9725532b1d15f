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
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.meshing import check_before_pouring
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.resources import peak_memory, solver_advice
from packsorb.cases.transient.breakthrough import Curves, curve_tables
from packsorb.cases.transient.model import Model, RunContext, Solution
from packsorb.cases.transient.result import FORMAT_VERSION, Result
from packsorb.geometry.beds.bed import Bed
from packsorb.solvers.stepping.operation import concentration_bounds


def run_case(case: Case, model: Model, context: RunContext) -> Result:
    """All ranks call this, and all get the result."""
    comm, watch = context.comm, context.watch
    with description.run_warnings(case) as warnings:
        with watch.stage("mesh"):
            if model.resolves_grains:
                check_before_pouring(case, comm)
            grains = model.resolves_grains or case.averaged.diffusivity_ratio == "bed"
            bed = describe_bed(case, comm, grains)
            if (saved := context.checkpoints) and on_root(
                comm, lambda: saved.has_other_bed(case, bed)
            ):
                bed = describe_bed(case, comm)  # release 0.1 poured a random bed of any size
        # What the 1D model would refuse is refused before the heavy work.
        waits = model.resolves_grains and case.averaged.velocity == "darcy"
        superficial = with_values(case, {"averaged.velocity": "superficial"})
        with watch.stage("1d"):
            averaged = averaged_model(superficial if waits else case, bed, comm)
            operation_of(case, averaged.column.inventory, averaged.uptake)
        numbers = description.dimensionless_numbers(case, bed, averaged)
        description.comment_on_bed(case, bed, averaged)
        description.warn_of_inertia(numbers["reynolds"])

        with solver_advice(case, model.has_fields):
            solution = model.solve(case, bed, context)
        main, entries = solution.curves, solution.summary_entries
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
        times = main.output_times()
        tables = curve_tables(main, line.curves if line else None, bed.column, times)
        tables |= solution.tables | ({"grains": spheres} if (spheres := bed.spheres()) else {})
        checks = main.checks()
        _warn_of_failed_checks(case, main, checks | entries, _finer_mesh(bed, model))
        if model.has_fields:
            _warn_of_bound_violations(case, main, _finer_mesh(bed, model))

    curves = tables["breakthrough"]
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
        **entries,
        **checks,
        "time_steps": len(main.history.times) - 1,
        "gap_to_1d": np.max(abs(curves["outlet_flux_mean"] - curves["outlet_1d"])),
        "breakthrough_times": main.breakthrough_times(),
        "breakthrough_times_1d": line.curves.breakthrough_times() if line else None,
        "column_figures": column_figures(main, bed),
        "column": vars(bed.column),
        "particle_diameter": bed.particle_diameter,
        "inlet_velocity": inlet_velocity(case, bed.column.area),
        "equilibrium_loading": main.uptake.equilibrium(case.fluid.inlet_concentration),
        "bed": description.bed_summary(case, bed),
        "model_1d": _coefficients(averaged) | {"error_estimate": line and line.error},
        "dimensionless": numbers,
        "warnings": comm.bcast(warnings),
        "seconds": comm.bcast(watch.read()),
        "peak_memory_bytes": peak_memory(comm),
        "versions": description.package_versions(),
    }
    return Result(case, description.plain_values(summary), tables)


def _finer_mesh(bed: Bed, model: Model) -> str:
    is_users = model.resolves_grains and not bed.is_refinable
    return "Give packing.path a finer mesh" if is_users else "Raise run.refinement"


def _coefficients(model: AveragedModel) -> dict[str, float | None]:
    names = ("porosity", "bulk_density", "velocity", "dispersion")
    return {name: getattr(model.column, name) for name in names} | {
        "diffusivity_ratio": model.diffusivity_ratio,
        "film_coefficient": model.film_coefficient,
    }


def _warn_of_failed_checks(case: Case, curves: Curves, checks: dict[str, Any], remedy: str) -> None:
    if case.run.end_time is None and not checks["saturated"]:
        log.warning(
            f"The column is not yet at equilibrium at t = {curves.history.times[-1]:g} s, where a "
            "run with no run.end_time stops."
        )
    if checks["mass_balance_error"] > check_limits.MASS_BALANCE:
        log.warning(f"Mass is off balance by {checks['mass_balance_error']:.1e} of the feed.")
    if (shift := checks["mass_imbalance_before_shift"] or 0) > check_limits.BEFORE_SHIFT:
        log.warning(
            f"The linear solves left {shift:.1e} of the feed unbalanced. Lower run.time_tolerance."
        )
    if (effect := checks.get("smoothing_effect") or 0) > check_limits.SMOOTHING_EFFECT:
        log.warning(
            f"Smoothing changed the outlet curve by up to {effect:.2g} of c_in, at a front that "
            f"the mesh does not resolve. {remedy}."
        )
    moment, exact = checks["first_moment"], checks["first_moment_exact"]
    error = moment / exact - 1 if exact and curves.operation.is_one_step else 0
    if abs(error) > check_limits.FIRST_MOMENT:
        is_flat = case.run.geometry_order < 3 and case.packing.kind != "mesh"
        curved = ", or set run.geometry_order = 3" * is_flat
        log.warning(
            f"The outlet curve's first moment is {error:+.2%} off its exact value, "
            f"as the mesh misses the grains' area. {remedy}{curved}."
        )


def _warn_of_bound_violations(case: Case, curves: Curves, remedy: str) -> None:
    low, high = concentration_bounds(curves.operation, curves.uptake, curves.inventory)
    violation = max(low - curves.history.lowest, curves.history.highest - high) / (high or 1)
    if violation > check_limits.MAX_OVERSHOOT:
        smooth = ', or set run.smoothing = "auto"' * (case.run.smoothing == "none")
        log.warning(
            f"Somewhere the concentration leaves its physical range by {violation:.1%}, at a front "
            f"that the mesh does not resolve. {remedy}{smooth}."
        )
