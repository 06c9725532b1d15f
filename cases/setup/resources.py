"""Choose the solvers for a mesh, and refuse a run that the memory cannot hold."""

import os
import resource
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import psutil

from packsorb.base import InputError
from packsorb.cases.definition import Case
from packsorb.geometry.packings.column import Column

# Fitted to the peaks that benchmarks/run.py reports; docs/performance.md compares them.
_BYTES_A_RANK = 250e6
_FLOW_BYTES, _FLOW_FILL_BYTES = 27e3, 3.0e3
_WHOLE_MULTIGRID_FLOW_BYTES = 18e3  # with no mirror conditions to eliminate
_TRANSPORT_BYTES, _TRANSPORT_FILL_BYTES = 16e3, 1.0e3
# Up to this many cells in a cross-section, factorising is faster than multigrid.
_DIRECT_FLOW, _DIRECT_TRANSPORT = 70, 100


@dataclass(frozen=True)
class Plan:
    direct_flow: bool
    direct_transport: bool
    memory: int  # bytes at the peak, on all ranks


def plan_run(case: Case, column: Column, cells: int, copies: int, comm: MPI.Intracomm) -> Plan:
    """The solvers for ``cells`` cells, ``copies`` of which fill the column."""
    # The fill of a factor grows with the cells that a cut across the shortest way meets.
    across = min(
        (cells * copies / column.volume) ** (2 / 3) * column.area / copies, cells ** (2 / 3)
    )
    available = available_memory(comm)

    def plan(direct_flow: bool, direct_transport: bool) -> Plan:
        flow = _FLOW_BYTES + direct_flow * _FLOW_FILL_BYTES * across**0.4
        if copies == 1 and not direct_flow:
            flow = _WHOLE_MULTIGRID_FLOW_BYTES
        transport = _TRANSPORT_BYTES + direct_transport * _TRANSPORT_FILL_BYTES * across**0.4
        memory = comm.size * _BYTES_A_RANK + cells * max(flow, transport)
        return Plan(direct_flow, direct_transport, int(memory))

    solver = case.run.solver
    lean, chosen = plan(False, False), plan(solver == "direct", solver == "direct")
    if solver == "auto":
        fast = plan(across < _DIRECT_FLOW, across < _DIRECT_TRANSPORT)
        chosen = fast if fast.memory < 0.8 * available else lean
    if chosen.memory > available:
        remedies = [
            'run.solver = "auto"' * (lean.memory < available),
            'run.symmetry = "auto"' * (case.run.symmetry == "none"),
            'run.resolution = "coarse"' * (case.run.resolution != "coarse"),
            "a lower run.refinement" * (case.run.refinement > 1),
            "a narrower packing.crop" if case.packing.kind == "file" else "fewer grains",
        ]
        raise InputError(
            f"This run needs about {cells:,} cells and {chosen.memory / 1e9:.3g} GB of memory, and "
            f"{available / 1e9:.3g} GB are available. Try {', '.join(filter(None, remedies))}, or "
            "ranks on more machines."
        )
    return chosen


def available_memory(comm: MPI.Intracomm) -> float:
    """Bytes for all ranks, with what they hold now. PACKSORB_MEMORY_GB overrides it."""
    if stated := os.environ.get("PACKSORB_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise InputError(f"PACKSORB_MEMORY_GB must be a number, not {stated!r}.") from None
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    held = machine.allreduce(psutil.Process().memory_info().rss)
    share = min(psutil.virtual_memory().available + held, _container_limit()) / machine.size
    machine.Free()
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        share = min(share, cap)
    return float(comm.size * comm.allreduce(share, MPI.MIN))


def peak_memory(comm: MPI.Intracomm) -> int:
    """The sum over the ranks of the most that each has held, in bytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with suppress(OSError, IndexError):  # on Linux, the line above counts the parent process too
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return int(comm.allreduce(peak))


def _container_limit() -> float:
    """The lowest memory limit of this process's control groups, as Docker and Slurm set them."""
    limits = [float("inf")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for name in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
