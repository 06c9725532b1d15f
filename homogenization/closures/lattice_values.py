"""What the averaged models take from a cubic lattice at the bed's porosity."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from packsorb.base import ComputationError, InputError
from packsorb.base.memory import more_memory
from packsorb.geometry.periodic.cells import (
    HIGHEST_POROSITY,
    LATTICES,
    lattice_cell,
    lowest_porosity,
)
from packsorb.geometry.periodic.shells import Spacing, mesh_cell
from packsorb.homogenization.closures.cell_accuracy import (
    HIGHEST_PECLET,
    cells_that_fit,
    converge_cell,
)
from packsorb.homogenization.closures.cell_problems import CellProblems
from packsorb.homogenization.closures.closed_forms import kozeny_carman

# At degree 4, these give d to 0.01% and k to 0.05% at any porosity; the tests hold them to that.
_SPACINGS = {"sc": Spacing(0.6, 0.4), "bcc": Spacing(0.6, 0.4), "fcc": Spacing(0.5, 0.4)}
_DEGREE = 4


def nearest_lattice(porosity: float) -> str:
    """The first of sc, bcc and fcc that reaches the porosity."""
    for lattice in LATTICES:
        if lowest_porosity(lattice) <= porosity <= HIGHEST_POROSITY:
            return lattice
    raise InputError(
        f"No lattice of equal spheres has a porosity of {porosity:.7g}: they reach from "
        f"{lowest_porosity('fcc')} to {HIGHEST_POROSITY}."
    )


def lattice_diffusivity_ratio(porosity: float, comm: MPI.Intracomm) -> float:
    """d of the ``nearest_lattice``."""
    maxwell = 2 / (3 - porosity)
    with _or_else(f"Give a number, such as Maxwell's averaged.diffusivity_ratio = {maxwell:.2g}."):
        return float(_octant(porosity, comm).closure(_DEGREE, [0]).tensor[0, 0])


def lattice_permeability(
    porosity: float, comm: MPI.Intracomm, diameter: float | None = None
) -> float:
    """κ/d_p² of the ``nearest_lattice``. A case's ``diameter`` serves the advice if that fails."""
    advice = f"Try {more_memory(comm)}."
    if diameter:
        usual = kozeny_carman(porosity, diameter)
        advice = f"Give a number, such as Kozeny and Carman's averaged.permeability = {usual:.3g}."
    with _or_else(advice):
        return float(_octant(porosity, comm).flow(_DEGREE, [0]).permeability[0, 0])


def lattice_dispersion(porosity: float, peclet: float, comm: MPI.Intracomm) -> tuple[float, float]:
    """D/𝒟 along and across a flow that follows an axis of the ``nearest_lattice``."""
    with _or_else('Set averaged.dispersion = "edwards-richardson", or give it a number.'):
        if peclet > HIGHEST_PECLET:
            raise InputError(
                f"The cell problem for the dispersion reaches a particle Péclet number of "
                f"{HIGHEST_PECLET:,}, and this case has {peclet:,.0f}."
            )
        cell = lattice_cell(nearest_lattice(porosity), porosity)
        found = converge_cell(cell, comm, peclet, advises=False)[0].dispersion
    assert found is not None
    return float(found[0, 0]), float(found[1, 1])


@contextmanager
def _or_else(advice: str) -> Iterator[None]:
    """Say how to do without the cell problem, if it fails."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{str(error).rstrip('.')}. {advice}") from None
    except ComputationError as error:
        raise ComputationError(f"{str(error).rstrip('.')}. {advice}") from None


def _octant(porosity: float, comm: MPI.Intracomm) -> CellProblems:
    lattice = nearest_lattice(porosity)
    meshed = mesh_cell(lattice_cell(lattice, porosity), _SPACINGS[lattice], mirrors=(0, 1, 2))
    most = cells_that_fit(_DEGREE, comm)
    if (cells := len(meshed.mesh.cells)) > most:
        raise InputError(
            f"The lattice's cell needs {cells:,} tetrahedra, and there is memory for {most:,}."
        )
    return CellProblems(meshed, comm)
