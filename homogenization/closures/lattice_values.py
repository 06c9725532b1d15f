"""What the averaged models take from a cubic lattice at the bed's porosity."""

from mpi4py import MPI

from packsorb.base import InputError
from packsorb.geometry.periodic.cells import (
    HIGHEST_POROSITY,
    LATTICES,
    lattice_cell,
    lowest_porosity,
)
from packsorb.geometry.periodic.shells import Spacing, mesh_cell
from packsorb.homogenization.closures.cell_accuracy import converge_cell
from packsorb.homogenization.closures.cell_problems import CellProblems

# At degree 4, this gives d to 0.01% and k to 0.05% at any porosity; the tests hold it to that.
_SPACING = Spacing(along=0.6, across=0.4)
_DEGREE = 4


def nearest_lattice(porosity: float) -> str:
    """The first of sc, bcc and fcc that reaches the porosity."""
    for lattice in LATTICES:
        if lowest_porosity(lattice) <= porosity <= HIGHEST_POROSITY:
            return lattice
    raise InputError(
        f"No lattice of equal spheres has a porosity of {porosity:.7g}: they reach from "
        f"{lowest_porosity('fcc')} to {HIGHEST_POROSITY}. Give the coefficients under [averaged] "
        "as numbers, such as averaged.diffusivity_ratio = 0.6."
    )


def lattice_diffusivity_ratio(porosity: float, comm: MPI.Intracomm) -> float:
    """d of the ``nearest_lattice``."""
    return float(_octant(porosity, comm).closure(_DEGREE, [0]).tensor[0, 0])


def lattice_permeability(porosity: float, comm: MPI.Intracomm) -> float:
    """κ/d_p² of the ``nearest_lattice``."""
    return float(_octant(porosity, comm).flow(_DEGREE, [0]).permeability[0, 0])


def lattice_dispersion(porosity: float, peclet: float, comm: MPI.Intracomm) -> tuple[float, float]:
    """D/𝒟 along and across a flow that follows an axis of the ``nearest_lattice``."""
    cell = lattice_cell(nearest_lattice(porosity), porosity)
    found = converge_cell(cell, comm, peclet)[0].dispersion
    assert found is not None
    return float(found[0, 0]), float(found[1, 1])


def _octant(porosity: float, comm: MPI.Intracomm) -> CellProblems:
    cell = lattice_cell(nearest_lattice(porosity), porosity)
    return CellProblems(mesh_cell(cell, _SPACING, mirrors=(0, 1, 2)), comm)
