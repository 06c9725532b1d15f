"""Choose the solvers for a mesh, and refuse a run that the memory cannot hold."""

import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from mpi4py import MPI

from packsorb.base import ComputationError, InputError
from packsorb.base.memory import BYTES_A_RANK, available_memory, more_memory
from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import has_heat, is_ideal_gas
from packsorb.cases.definition.packings import has_shaped_grains
from packsorb.geometry.packings.column import Column
from packsorb.solvers.algebra.linear import FactorisationError

# Bytes a cell, fitted to the peaks that benchmarks/run.py reports.
_ITERATIVE_BYTES, _COLUMN_BYTES = 6.0e3, 16e3  # in the pores, and in the homogenized column
_INERTIAL_BYTES = 10e3
_FLOW_BYTES, _FLOW_FILL_BYTES = 27e3, 3.0e3  # with factorisations
_TRANSPORT_BYTES, _TRANSPORT_FILL_BYTES = 16e3, 1.0e3
# On the transport's memory, by whether it is factorised, as in a random bed of 129 spheres.
_POROUS_FACTORS = {True: 2.0, False: 3.4}
_MESHED_INSIDE = 4.4  # over that, where the grains are not spheres
# The heat counts as so many solutes, by whether it has the same nodes as they have.
_HEAT_FACTORS = {True: 1.5, False: 3.0}
# What the estimate of the error keeps, in all and for each field, in this share of the memory.
_FACTOR_BYTES, _STIFFNESS_BYTES, _ROOMY = 1000, 260, 0.6
# Factorising is as fast up to this many cells in the pores, or in the column's cross-section.
_DIRECT_CELLS, _DIRECT_ACROSS = 5000, 100

_ASSESS = " `packsorb assess` judges the 1D model for a column of any size, from pieces of it."

type CellsOf = Literal["pores", "column", "unpoured bed"]


class MemoryShortError(InputError):
    """A run is refused because it would not fit."""


@dataclass(frozen=True)
class Plan:
    direct_flow: bool
    direct_transport: bool
    memory: int  # bytes at the peak, on all ranks
    keeps_factors: bool = False  # those of the error's estimate, which is then quicker


def plan_run(
    case: Case,
    column: Column,
    cells: int,
    copies: int,
    comm: MPI.Intracomm,
    cells_of: CellsOf = "pores",
    inertia: bool = False,
) -> Plan:
    """The solvers for ``cells`` cells, ``copies`` of which fill the column."""
    # The fill of a factor grows with the cells that a cut across the shortest way meets.
    across = min(
        (cells * copies / column.volume) ** (2 / 3) * column.area / copies, cells ** (2 / 3)
    )
    available, is_porous = available_memory(comm), case.adsorbent.uptake == "porous"

    def plan(direct_flow: bool, direct_transport: bool) -> Plan:
        least = _COLUMN_BYTES if cells_of == "column" else _ITERATIVE_BYTES
        flow = _FLOW_BYTES + _FLOW_FILL_BYTES * across**0.4 if direct_flow else least
        flow = _INERTIAL_BYTES if inertia else flow
        transport = _TRANSPORT_BYTES + _TRANSPORT_FILL_BYTES * across**0.4
        transport = transport if direct_transport else least
        if is_porous:
            factor = _POROUS_FACTORS[direct_transport or cells_of == "column"]
            finer = 1 if case.packing.kind == "mesh" else max(case.run.refinement, 1)  # radially
            transport *= 1 + (factor - 1) * finer
            transport *= (
                _MESHED_INSIDE if has_shaped_grains(case.packing) and cells_of == "pores" else 1
            )
        transport *= (
            len(case.by_solute)
            + is_ideal_gas(case) * (cells_of == "column")
            + has_heat(case) * _HEAT_FACTORS[is_porous or cells_of == "column"]
        )
        memory = comm.size * BYTES_A_RANK + cells * max(flow, transport)
        return Plan(direct_flow, direct_transport, int(memory))

    # Multigrid does not reach the pressure of an ideal gas.
    solver = "direct" if is_ideal_gas(case) and cells_of == "column" else case.run.solver
    lean, chosen = plan(False, False), plan(solver == "direct", solver == "direct")
    if solver == "auto":
        # The long rows of meshed grains make incomplete factors dearer than complete ones.
        has_solid = is_porous and cells_of == "pores" and case.packing.kind == "mesh"
        is_small = across < _DIRECT_ACROSS and (cells_of == "column" or cells < _DIRECT_CELLS)
        fast = plan(is_small, is_small or has_solid)
        chosen = fast if fast.memory < 0.8 * available else lean
    if chosen.memory > available:
        remedies = ['run.solver = "auto"' * (lean.memory < available), *_remedies(case, cells_of)]
        if available <= comm.size * BYTES_A_RANK:  # no mesh is small enough
            remedies = ["fewer ranks" * (available > BYTES_A_RANK)]
        can_assess = cells_of != "column" and case.packing.kind != "mesh"
        can_assess &= available > comm.size * BYTES_A_RANK
        ways = ", ".join(filter(None, remedies))
        raise MemoryShortError(
            f"This run needs about {cells:,} cells and {chosen.memory / 1e9:.3g} GB of memory, and "
            f"{available / 1e9:.3g} GB are available. Try {ways}{', or ' * bool(ways)}"
            f"{more_memory(comm)}.{_ASSESS * can_assess}"
        )
    kept = int(cells * (_FACTOR_BYTES + _STIFFNESS_BYTES * (len(case.by_solute) + has_heat(case))))
    if cells_of == "pores" and chosen.memory + kept < _ROOMY * available:
        return replace(chosen, memory=chosen.memory + kept, keeps_factors=True)
    return chosen


def _remedies(case: Case, cells_of: CellsOf) -> list[str]:
    """What would give this case fewer cells."""
    run, kind = case.run, case.packing.kind
    if cells_of == "unpoured bed":  # counted as on the coarsest mesh
        return ["fewer grains", "--model 1d, which resolves none"]
    if cells_of == "pores" and kind == "mesh":
        return ["a lower run.refinement" * (run.refinement > 1), "a coarser mesh at packing.path"]
    has_mirrors = cells_of == "column" or kind in ("layered", "cubic")
    cuts = {"file": "packing.crop or packing.crop_radius", "image": "packing.region"}
    fewer = f"a cut by {cuts[kind]}" if kind in cuts else "fewer grains"
    return [
        'run.symmetry = "auto"' * (run.symmetry == "none" and has_mirrors),
        'run.resolution = "coarse"' * (run.resolution != "coarse"),
        "a lower run.refinement" * (run.refinement > 1),
        fewer * (cells_of == "pores"),
    ]


@contextmanager
def solver_advice(case: Case, applies: bool) -> Iterator[None]:
    """Name run.solver after a factorisation that failed, if it ``applies`` to the block's work."""
    try:
        yield
    except ComputationError as error:
        failed = any(isinstance(found, FactorisationError) for found in (error, error.__cause__))
        if not (failed and applies and case.run.solver != "iterative"):
            raise
        raise ComputationError(f'{error} run.solver = "iterative" needs less memory.') from error


def peak_memory(comm: MPI.Intracomm) -> int:
    """The sum over the ranks of the most that each has held, in bytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with suppress(OSError, IndexError):  # on Linux, the line above counts the parent process too
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return int(comm.allreduce(peak))
