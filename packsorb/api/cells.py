"""Solve a periodic cell and, if asked, keep its tensors and fields in a folder."""

import json
import os
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from packsorb import launch
from packsorb.base import InputError, log, on_root, write_text
from packsorb.cases.transient.fields import Grid, fluid_grid
from packsorb.geometry.formats.packing_files import read_periodic_box
from packsorb.geometry.periodic.cells import (
    HIGHEST_POROSITY,
    PeriodicCell,
    box_cell,
    lattice_cell,
    lowest_porosity,
)
from packsorb.homogenization.closures import closed_forms
from packsorb.homogenization.closures.cell_accuracy import CellResult, CellSolution, converge_cell
from packsorb.homogenization.closures.lattice_values import lattice_permeability
from packsorb.output.folders import staged_output
from packsorb.output.vtu import write_grid

FORMAT_VERSION = 1
_PRODUCTS = ("cell.json", "cell-fields.pvtu", "cell-fields")


def solve_cell(
    lattice: str | None = None,
    porosity: float | None = None,
    *,
    packing: str | os.PathLike[str] | None = None,
    centres: ArrayLike | None = None,
    radii: ArrayLike | None = None,
    box: ArrayLike | None = None,
    peclet: float | None = None,
    reynolds: float | None = None,
    resolution: str = "standard",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> CellResult:
    """The tensors k and d of a periodic cell, and its dispersion at ``peclet`` = u d_p/𝒟.

    With ``reynolds`` = u_in d_p/ν, it also gives the apparent k along x. The cell is one of three:

    - a ``lattice`` ("sc", "bcc" or "fcc") at a ``porosity``;
    - a ``packing`` file, with the sides of its ``box`` and one value of ``radii`` if it lacks them;
    - spheres with ``centres`` (n, 3) and one or n ``radii`` in a ``box`` of one or three sides.

    With ``out``, the result and the fields are also written to that folder. Under MPI every rank
    of ``comm``, by default all, makes this call and gets the result.
    """
    comm = comm or launch.world()
    cell = on_root(comm, lambda: _build_cell(lattice, porosity, packing, centres, radii, box))
    if cell.porosity - cell.porosity_before_shrinking > 1e-3:
        log.warning(
            f"The spheres overlap, so all were shrunk by {1 - cell.shrink:.2%}. The results are "
            f"for a porosity of {cell.porosity:.4f}, not {cell.porosity_before_shrinking:.4f}."
        )
    if out is None:
        return converge_cell(cell, comm, peclet, resolution, reynolds=reynolds)[0]
    with staged_output(Path(out).expanduser(), _PRODUCTS, overwrite, comm) as stage:
        result, solution = converge_cell(
            cell, comm, peclet, resolution, use_mirrors=False, reynolds=reynolds
        )
        write_grid(stage / "cell-fields.pvtu", _field_grid(solution), comm)
        text = json.dumps(summarize_cell(result, comm), indent=2) + "\n"
        on_root(comm, lambda: write_text(stage / "cell.json", text))
    return result


def summarize_cell(result: CellResult, comm: MPI.Intracomm) -> dict[str, Any]:
    """The result as plain values, beside the closed forms. Those that do not apply are None."""
    porosity, diameter = result.porosity, result.particle_diameter
    is_cubic = porosity >= lowest_porosity("sc")  # Rayleigh and the paper assume that array
    cubic_k = None
    if result.lattice == "sc":
        cubic_k = closed_forms.array_permeability(result.k[0, 0], porosity, diameter)
    elif is_cubic:
        cubic_k = lattice_permeability(min(porosity, HIGHEST_POROSITY), comm) * diameter**2
    forms = {
        "k_kozeny_carman": closed_forms.kozeny_carman(porosity, diameter),
        "k_simple_cubic": cubic_k,
        "d_rayleigh": closed_forms.rayleigh_ratio(porosity) if is_cubic else None,
        "d_hashin_shtrikman": 2 / (3 - porosity),
    }
    if result.peclet is not None:
        forms["dispersion_edwards_richardson"] = closed_forms.edwards_richardson(result.peclet)
    if result.reynolds is not None:
        inertia = result.reynolds * closed_forms.ergun_inertia(porosity, diameter) / diameter
        viscous = 1 / closed_forms.ergun_permeability(porosity, diameter)
        forms["apparent_k_ergun"] = 1 / (viscous + inertia)
    values = {name: np.asarray(v).tolist() for name, v in vars(result).items() if v is not None}
    return {"format_version": FORMAT_VERSION, **values, "closed_forms": forms}


def _build_cell(
    lattice: str | None,
    porosity: float | None,
    packing: str | os.PathLike[str] | None,
    centres: Any,
    radii: Any,
    box: Any,
) -> PeriodicCell:
    if sum(source is not None for source in (lattice, packing, centres)) != 1:
        raise InputError("Give one of a lattice, a packing file and the centres of spheres.")
    if lattice is not None:
        if radii is not None or box is not None:
            raise InputError("A lattice takes no box and no radius: its porosity sets them.")
        if not isinstance(porosity, Real):
            raise InputError("A lattice needs a porosity, as a number such as 0.7.")
        return lattice_cell(str(lattice).lower(), float(porosity))
    if porosity is not None:
        raise InputError("Only a lattice takes a porosity: that of a box follows from its spheres.")
    if packing is not None:
        if not (radii is None or (isinstance(radii, Real) and float(radii) > 0)):
            raise InputError("A packing file takes one positive radius for all its spheres.")
        radius = None if radii is None else float(radii)
        read = read_periodic_box(Path(packing).expanduser(), box, radius)
        return box_cell(read.sides, read.centres, read.radii)
    if radii is None or box is None:
        raise InputError("The centres need radii, and the sides of their box.")
    return box_cell(box, centres, radii)


def _field_grid(solution: CellSolution) -> Grid:
    """The fields in the cell's unit of length, by the names that they have in the equations."""
    domain = solution.problems.domain
    families = [
        ("K", solution.flow.velocities, domain.unit**2),
        ("Pi", solution.flow.pressures, domain.unit),
        ("K_inertial", solution.inertial.velocities if solution.inertial else [], domain.unit**2),
        ("xi", solution.diffusion.fields, -domain.unit),
        ("B", solution.advection.fields if solution.advection else [], domain.unit),
    ]
    functions = {
        f"{name}_{axis}": (solution.problems.less_mean(field) if name[0] != "K" else field, scale)
        for name, fields, scale in families
        for axis, field in zip("xyz", fields, strict=False)
    }
    return fluid_grid(domain.shapes, domain.space(2), functions)
