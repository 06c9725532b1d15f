"""Run a case with one model, beside the 1D model."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base.errors import ComputationError, InputError
from packsorb.base.log import log
from packsorb.base.parallel import on_root
from packsorb.cases.definition.plausibility import case_warnings
from packsorb.cases.definition.schema import Case
from packsorb.cases.models.averaged import AveragedModel, averaged_model, operation_of
from packsorb.cases.models.pore import check_before_pouring
from packsorb.cases.runs import description, validity
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.bed_facts import Bed, describe_bed
from packsorb.cases.setup.resources import peak_memory
from packsorb.cases.transient.breakthrough import Curves, curve_tables, line_points, section_places
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.result import FORMAT_VERSION, MODELS, Result, Table
from packsorb.cases.transient.spatial import Stopwatch
from packsorb.cases.transient.spatial_run import FieldSink, run_spatial
from packsorb.homogenization.columns import column_1d
from packsorb.solvers.stepping.operation import Operation, concentration_bounds

_TOLERANCE_1D = {"coarse": 5e-4, "standard": column_1d.TOLERANCE, "fine": 1e-5}


def run_case(
    case: Case,
    model: str,
    comm: MPI.Intracomm,
    checkpoints: Checkpoints | None = None,
    sink: FieldSink | None = None,
) -> Result:
    """All ranks call this, and all get the result."""
    if model not in MODELS:
        raise InputError(f"The model must be one of {', '.join(MODELS)}, not {model!r}.")
    watch = Stopwatch()
    with collected_warnings() as warnings:
        for warning in case_warnings(case):
            log.warning(warning)
        with watch.stage("mesh"):
            if model == "pore":
                check_before_pouring(case, comm)
            grains = model == "pore" or case.averaged.diffusivity_ratio == "bed"
            bed = describe_bed(case, comm, grains)
        # What the 1D model would refuse is refused before the heavy work.
        waits = model == "pore" and case.averaged.velocity == "darcy"
        superficial = replace(case, averaged=replace(case.averaged, velocity="superficial"))
        with watch.stage("1d"):
            averaged = averaged_model(superficial if waits else case, bed, comm)
            operation = operation_of(case, averaged.column.inventory, averaged.kinetics)
        numbers = description.dimensionless_numbers(case, bed, averaged)
        description.warn_of_inertia(numbers["reynolds"])

        facts: dict[str, Any] = {}
        tables: dict[str, Table] = {}
        if model == "1d":
            with watch.stage("transport"):
                main, error = _run_1d(case, bed, averaged, operation, comm)
            line: Curves | None = main
            facts["validity_map"] = validity.judge_1d_run(case, bed, numbers)
        else:
            main, facts, tables = run_spatial(case, model, bed, comm, watch, checkpoints, sink)
            with watch.stage("1d"):
                if waits:
                    averaged = averaged_model(case, bed, comm, facts["pressure_drop"])
                operation = replace(main.operation, end_time=main.history.times[-1])
                try:
                    line, error = _run_1d(case, bed, averaged, operation, comm)
                except ComputationError as failure:
                    log.warning(f"There is no 1D curve to compare with: {failure}")
                    line, error = None, None
        times = main.output_times(refine=case.run.output_interval is None)
        tables = curve_tables(main, line, bed.column, times) | tables | grain_table(bed)
        checks = main.checks()
        _warn_of_failed_checks(case, main, checks)
        if model != "1d":
            _warn_of_strays(case, main)

    curves = tables["breakthrough"]
    summary = {
        "format_version": FORMAT_VERSION,
        "name": case.name,
        "model": model,
        "particles": bed.particles,
        "porosity": bed.porosity if model == "pore" else averaged.column.porosity,
        "mesh_porosity": None,
        "cells": None,
        "ranks": comm.size,
        "pressure_drop": case.averaged.pressure_drop if case.averaged.velocity == "darcy" else None,
        "permeability": None,
        **facts,
        **checks,
        "time_steps": len(main.history.times) - 1,
        "gap_to_1d": np.max(abs(curves["outlet_flux_mean"] - curves["outlet_1d"])),
        "breakthrough_times": main.breakthrough_times(),
        "breakthrough_times_1d": line.breakthrough_times() if line else None,
        "column": vars(bed.column),
        "particle_diameter": bed.particle_diameter,
        "inlet_velocity": inlet_velocity(case, bed.column.area),
        "equilibrium_loading": main.kinetics.equilibrium(case.fluid.inlet_concentration),
        "bed": description.bed_summary(case, bed),
        "model_1d": _coefficients(averaged) | {"error_estimate": error},
        "dimensionless": numbers,
        "warnings": comm.bcast(warnings),
        "seconds": comm.bcast(watch.read()),
        "peak_memory_bytes": peak_memory(comm),
        "versions": description.package_versions(),
    }
    return Result(case, description.plain_values(summary), tables)


def _run_1d(
    case: Case, bed: Bed, model: AveragedModel, operation: Operation, comm: MPI.Intracomm
) -> tuple[Curves, float | None]:
    column, tolerance = model.column, _TOLERANCE_1D[case.run.resolution]
    places = [np.array([column.length]), section_places(bed.column), line_points(bed.column)[:, 0]]
    problem = column, model.kinetics, operation, np.concatenate(places), tolerance
    solution = on_root(comm, lambda: column_1d.solve_1d(*problem))
    if solution.error > 20 * tolerance:
        log.warning(
            f"The 1D model's front is too sharp to resolve: at the front, its outlet may be off "
            f"by {solution.error:.1g}. The time of the front is not affected."
        )
    inventory, feed = column.inventory, case.fluid.inlet_concentration
    curves = Curves(
        solution.history, operation, model.kinetics, inventory, inventory.adsorbent, feed
    )
    return curves, solution.error


def _coefficients(model: AveragedModel) -> dict[str, float | None]:
    names = ("porosity", "bulk_density", "velocity", "dispersion")
    return {name: getattr(model.column, name) for name in names} | {
        "diffusivity_ratio": model.diffusivity_ratio,
        "film_coefficient": model.film_coefficient,
    }


def grain_table(bed: Bed) -> dict[str, Table]:
    if bed.packing is None:
        return {}
    columns = *bed.packing.centres.T, bed.packing.radii, bed.packing.true_radii
    names = ("x_m", "y_m", "z_m", "radius_m", "radius_before_shrinking_m")
    return {"grains": dict(zip(names, columns, strict=True))}


def _warn_of_failed_checks(case: Case, curves: Curves, checks: dict[str, Any]) -> None:
    if case.run.end_time is None and not checks["saturated"]:
        log.warning(
            f"The column is not yet at equilibrium at t = {curves.history.times[-1]:g} s, where a "
            "run with no run.end_time stops."
        )
    if checks["mass_balance_error"] > check_limits.MASS_BALANCE:
        log.warning(f"Mass is off balance by {checks['mass_balance_error']:.1e} of the feed.")
    moment, exact, operation = (
        checks["first_moment"],
        checks["first_moment_exact"],
        curves.operation,
    )
    is_loading = len(operation.feed) == 1 and operation.initial_loading == 0
    if exact and is_loading and abs(moment / exact - 1) > check_limits.FIRST_MOMENT:
        log.warning(
            f"The outlet curve's first moment is {moment / exact - 1:+.2%} off its exact value, "
            "as the mesh misses the grains' area. Raise run.refinement or run.geometry_order."
        )


def _warn_of_strays(case: Case, curves: Curves) -> None:
    low, high = concentration_bounds(curves.operation, curves.kinetics, curves.inventory)
    stray = max(low - curves.history.lowest, curves.history.highest - high) / (high or 1)
    if stray > check_limits.STRAY:
        smooth = ', or set run.smoothing = "auto"' * (case.run.smoothing == "none")
        log.warning(
            f"Somewhere the concentration leaves its physical range by {stray:.1%}, at a front "
            f"that the mesh does not resolve. Raise run.refinement{smooth}."
        )


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings logged within the block. They are shown as usual too."""
    warnings: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return True

    log.addFilter(keep)
    try:
        yield warnings
    finally:
        log.removeFilter(keep)
