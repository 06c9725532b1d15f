"""Run a 3D model: mesh it, solve its flow, march its transport and read off its profiles."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base.arrays import Floats
from packsorb.base.log import log
from packsorb.base.parallel import fail_together, on_root
from packsorb.base.progress import Progress
from packsorb.cases.definition.schema import Case
from packsorb.cases.models.averaged import operation_of
from packsorb.cases.setup.bed_facts import Bed
from packsorb.cases.transient.breakthrough import Curves, line_points, section_places
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.fields import Grid, field_grids
from packsorb.cases.transient.result import Table
from packsorb.cases.transient.spatial import SpatialModel, Stopwatch
from packsorb.geometry.packings.porosity import bed_extent
from packsorb.solvers.fem import probes
from packsorb.solvers.fem.domain import Domain, distribute
from packsorb.solvers.stepping.history import OUTLET_FLUX
from packsorb.solvers.stepping.integration import March, integrate, inventory_of
from packsorb.solvers.stepping.operation import Operation

TIME_TOLERANCE = {"coarse": 2e-4, "standard": 5e-5, "fine": 1e-5}
_RINGS_A_DIAMETER, _FEWEST_RINGS, _MOST_RINGS = 12, 20, 200


#: Hears of the number of cells in the whole column before the solve, and of the fields after it.
type FieldSink = tuple[Callable[[int], None], Callable[[dict[str, Grid]], None]]


def time_tolerance(case: Case, cell_peclet: float = 0.0) -> float:
    """By default it is looser where advection outruns the mesh, whose error then dominates."""
    looser = float(np.clip(cell_peclet / 10, 1, 8))
    return case.run.time_tolerance or looser * TIME_TOLERANCE[case.run.resolution]


def run_spatial(
    case: Case,
    name: str,
    bed: Bed,
    comm: MPI.Intracomm,
    watch: Stopwatch,
    checkpoints: Checkpoints | None,
    sink: FieldSink | None,
) -> tuple[Curves, dict[str, Any], dict[str, Table]]:
    """The curves of the model called ``name``, its facts for the summary, and its own tables."""
    with watch.stage("mesh"):
        domain = _domain(case, name, bed, comm, checkpoints)
    if sink:
        sink[0](domain.cell_count * domain.copies)
    model = _module(name).build_model(case, bed, domain, watch)
    if case.run.smoothing == "none":
        model = replace(model, system=replace(model.system, smoothing=None))
    operation = operation_of(case, model.inventory, model.kinetics)
    with watch.stage("transport"):
        march = _march(case, bed, model, operation, checkpoints)
    history = march.history
    adsorbent = inventory_of(model.system).adsorbent
    model.system.destroy()
    states = dict(zip(operation.snapshot_times, march.snapshots, strict=False))
    states = states or {history.times[-1]: march.stepper.states[0]}
    with watch.stage("output"):
        tables = _radial_profile(bed, model, name == "pore")
        if sink:
            sink[1](field_grids(model, bed, states))
    facts = model.facts | {
        "cells": domain.cell_count,
        "symmetry_copies": domain.copies,
        "snapshot_times": list(states),
        "time_tolerance": time_tolerance(case, model.system.peclet),
        "linear_solves": march.solves,
        "factorisations": march.factorisations,
    }
    feed = case.fluid.inlet_concentration
    curves = Curves(history, operation, model.kinetics, model.inventory, adsorbent, feed)
    return curves, facts, tables


def _module(name: str) -> Any:
    """A model's module has ``check_fit``, ``make_mesh`` and ``build_model``."""
    return import_module(f"packsorb.cases.models.{name}")


def _domain(
    case: Case, name: str, bed: Bed, comm: MPI.Intracomm, checkpoints: Checkpoints | None
) -> Domain:
    mesh = None
    with fail_together(comm):
        if checkpoints and comm.rank == 0:
            mesh = checkpoints.stored_mesh(case, name, bed)
    if not comm.bcast(mesh is not None):
        _module(name).check_fit(case, bed, comm)
        mesh = _module(name).make_mesh(case, bed, comm)
        if checkpoints:
            on_root(comm, lambda: checkpoints.begin(case, name, bed, mesh))
    return distribute(mesh, comm)


def _march(
    case: Case, bed: Bed, model: SpatialModel, operation: Operation, checkpoints: Checkpoints | None
) -> March:
    log.info("Solving the transport")
    domain, space, progress = model.domain, model.space, Progress()
    readers = (
        probes.outlet_mean(domain, space),
        probes.section_means(domain, space, section_places(bed.column)),
        probes.point_values(domain, space, line_points(bed.column)),
    )
    full = model.inventory.flow_rate * case.fluid.inlet_concentration

    def read(c: Floats) -> Floats:
        return np.concatenate([reader(c) for reader in readers])

    def after_step(march: March) -> None:
        history = march.history
        progress.show(
            f"transport: step {len(history.times) - 1}, t = {history.times[-1]:.4g} s, "
            f"outlet at {max(history.rows[-1][OUTLET_FLUX] / full, 0):.1%}"
        )
        save(march)

    tolerance = time_tolerance(case, model.system.peclet)
    resume = checkpoints.load(model) if checkpoints else None
    with checkpoints.saving(model) if checkpoints else nullcontext(lambda _: None) as save:
        return integrate(
            model.system, model.kinetics, operation, tolerance, read, resume, after_step
        )


def _radial_profile(bed: Bed, model: SpatialModel, has_grains: bool) -> dict[str, Table]:
    if model.porosity is None:
        return {}
    column = bed.column
    rings = max(round(_RINGS_A_DIAMETER * column.half_width / bed.particle_diameter), _FEWEST_RINGS)
    edges = np.linspace(0, column.half_width, min(rings, _MOST_RINGS) + 1)
    distances = (edges[1:] + edges[:-1]) / 2
    span = bed_extent(bed.packing) if bed.packing and has_grains else (0, column.length)
    speeds = probes.axial_velocity_profile(model.domain, model.velocity, column, span, edges)
    profile = {
        "wall_distance_m": distances,
        "porosity": model.porosity(distances),
        "interstitial_velocity_m_per_s": model.velocity_unit * speeds,
    }
    return {"radial_profile": profile}
