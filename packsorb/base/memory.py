"""How much memory a run may plan on."""

import ctypes
import math
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

import psutil

from packsorb.base.errors import InputError

BYTES_A_RANK = 250e6  # before it holds any mesh
_KEPT_BYTES, _SMALLEST_MAPPING, _MOST_MAPPINGS = -1, -3, -4  # the options of mallopt
_reuse = [False]
_LIMIT = "PACKSORB_MEMORY_GB"


def available_memory(comm: MPI.Intracomm) -> float:
    """Bytes for all ranks, with what they hold now. PACKSORB_MEMORY_GB overrides it."""
    if stated := os.environ.get(_LIMIT):
        with suppress(ValueError):
            if float(stated) >= 0:
                return float(stated) * 1e9
        raise InputError(f"{_LIMIT} must be a number of gigabytes, such as 16, not {stated!r}.")
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    held = machine.allreduce(psutil.Process().memory_info().rss)
    share = min(psutil.virtual_memory().available + held, _container_limit()) / machine.size
    machine.Free()
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        share = min(share, cap)
    return float(comm.size * comm.allreduce(share, MPI.MIN))


def more_memory(comm: MPI.Intracomm) -> str:
    """How to come by more of it, in words that can follow "Try"."""
    if os.environ.get(_LIMIT):
        return f"a higher {_LIMIT}"
    return "more memory" if comm == MPI.COMM_SELF else "more memory, as of ranks on more machines"


def release_memory() -> None:
    """Give freed memory back to the system, where the C library would keep it."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def reusing_memory(is_on: bool = True) -> Iterator[None]:
    """Have the GNU C library keep large arrays' memory for the next ones, or not, within a block.

    Iterations make and drop the same arrays over and over, and fresh pages cost a fifth of their
    time. A set-up's arrays all differ, so there it would only raise the peak.
    """
    _reuse.append(is_on)
    try:
        _set_allocator()
        yield
    finally:
        _reuse.pop()
        _set_allocator()


def _set_allocator() -> None:
    with suppress(OSError, AttributeError):
        option, is_on = ctypes.CDLL(None).mallopt, _reuse[-1]
        option(_MOST_MAPPINGS, 0 if is_on else 2**16)
        option(_KEPT_BYTES, 2**31 - 1 if is_on else 2**26)
        option(_SMALLEST_MAPPING, 2**25)  # where the library's own rule would settle
    if not _reuse[-1]:
        release_memory()


def _container_limit() -> float:
    """The lowest memory limit of this process's control groups, as Docker and Slurm set them."""
    limits = [math.inf]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for name in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
