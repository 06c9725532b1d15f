"""Mesh a case without solving it, into a folder that ParaView and Gmsh open."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb import launch
from packsorb.base import ComputationError, InputError, log, on_root, whole_file, write_text
from packsorb.base.memory import available_memory
from packsorb.cases.definition import Case, case_to_toml, load_case
from packsorb.cases.runs.description import bed_summary, plain_values, run_warnings
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.meshing import check_memory, mesh_options, mesh_pores
from packsorb.cases.transient.fields import surface_grid, volume_grid
from packsorb.figures.scan_figure import draw_scan
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.formats.msh_writing import write_msh
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds, shape_qualities
from packsorb.output.folders import check_room, staged_output
from packsorb.output.result_files import write_table
from packsorb.output.vtu import write_grid
from packsorb.report.mesh_pictures import draw_mesh, draw_packing
from packsorb.report.scenes import Spheres, Surface

FORMAT_VERSION = 1

_MESH = ("mesh.json", "mesh.msh", "mesh", "mesh.png")
_PACKING = ("packing.toml", "packing.csv", "packing.png", "scan.png")
_MEMORY_A_CELL, _DISK_A_CELL = 2000, 400  # bytes


def mesh(
    case: str | os.PathLike[str] | Case,
    out: str | os.PathLike[str],
    *,
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> dict[str, Any]:
    """Write a case's packing and the mesh of its whole column to ``out``; return mesh.json's keys.

    The packing and its picture are saved first, and stay if the mesh is refused or fails.
    """
    comm, folder = comm or launch.world(), Path(out).expanduser()
    return on_root(comm, lambda: _mesh(load_case(case, overrides), folder, overwrite))


def _mesh(case: Case, folder: Path, overwrite: bool) -> dict[str, Any]:
    alone = MPI.COMM_SELF
    with run_warnings(case) as warnings:
        with staged_output(folder, _MESH + _PACKING, overwrite, alone) as stage:
            bed = describe_bed(case, alone)
            write_text(stage / "packing.toml", case_to_toml(case))
            if bed.scan:
                draw_scan(stage / "scan.png", bed.scan)
            if spheres := bed.spheres():
                write_table(stage / "packing.csv", spheres)
                draw_packing(stage / "packing.png", Spheres.from_table(spheres), bed.column)
        with staged_output(folder, _MESH + ("packing.png",) * (not spheres), False, alone) as stage:
            try:
                whole = _whole_mesh(case, bed, folder)
            except (InputError, ComputationError) as error:
                raise type(error)(f"{error} The packing is saved in {folder}.") from None
            entries = _save_mesh(case, bed, whole, stage) | {"warnings": warnings}
            write_text(stage / "mesh.json", json.dumps(entries, indent=2) + "\n")
    return entries


def _whole_mesh(case: Case, bed: Bed, folder: Path) -> Mesh:
    options = mesh_options(case, bed)
    check_memory(case, bed, options, MPI.COMM_SELF)
    if bed.copies(options) > 1:  # otherwise the mesh stays the one that a run finds in the cache
        options = replace(options, use_symmetry=False)
    if cells := bed.estimate_cells(options):
        if cells * _MEMORY_A_CELL > (available := available_memory(MPI.COMM_SELF)):
            raise InputError(
                f"The whole column has about {cells:,} cells. Writing them needs "
                f"{cells * _MEMORY_A_CELL / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB "
                "are available."
            )
        check_room(folder, cells * _DISK_A_CELL)
        log.info("The mesh will have about %s cells", f"{float(f'{cells:.2g}'):,.0f}")
    return mesh_pores(bed, options, MPI.COMM_SELF).whole()


def _save_mesh(case: Case, bed: Bed, whole: Mesh, folder: Path) -> dict[str, Any]:
    log.info("Writing %s cells", f"{len(whole.cells):,}")
    jacobians, shapes = jacobian_bounds(whole), shape_qualities(whole)
    with whole_file(folder / "mesh.msh") as file:
        write_msh(file, whole)
    fluid, surfaces = volume_grid(whole), folder / "mesh" / "surfaces.pvtu"
    fluid.cell_data.update(jacobian_bound=jacobians, shape_quality=shapes)
    write_grid(folder / "mesh" / "fluid.pvtu", fluid, MPI.COMM_SELF)
    write_grid(surfaces, surface_grid(whole, *np.nonzero(whole.tags)), MPI.COMM_SELF)
    if not bed.spheres():
        draw_packing(folder / "packing.png", Surface(surfaces), None)
    draw_mesh(folder / "mesh.png", surfaces, bed, jacobians, shapes)

    porosity = cell_volumes(whole).sum() * whole.unit**3 / bed.column.volume
    solid_error = (1 - porosity) / (1 - bed.porosity) - 1
    entries = {
        "format_version": FORMAT_VERSION,
        "name": case.name,
        "column": vars(bed.column),
        "particles": bed.particles,
        "particle_diameter": bed.particle_diameter,
        "porosity": bed.porosity,
        "bed": bed_summary(case, bed),
        "mesh_porosity": porosity,
        "solid_volume_error": solid_error if bed.has_own_mesh else None,
        "grain_area": 6 * (1 - bed.porosity) * bed.column.volume / bed.particle_diameter,
        "scan": bed.scan and bed.scan.entries(),
        "cells": len(whole.cells),
        "nodes": len(whole.nodes),
        "geometry_order": whole.degree,
        "jacobian_bound": {"min": jacobians.min(), "median": np.median(jacobians)},
        "shape_quality": {"min": shapes.min(), "median": np.median(shapes)},
    }
    return plain_values(entries)
