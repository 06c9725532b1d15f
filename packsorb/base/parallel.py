"""Work that can fail on some MPI ranks only, made to fail on all of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from mpi4py import MPI


@contextmanager
def fail_together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raised on any. The block must not communicate."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    failures = comm.allgather(failure) if comm.size > 1 else []
    for found in (failure, *failures):
        if found is not None:
            raise found


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Call ``work`` on rank 0 alone, and give every rank its result or its exception."""
    result = None
    with fail_together(comm):
        if comm.rank == 0:
            result = work()
    shared = comm.bcast(result) if comm.size > 1 else result
    return cast(T, shared if comm.rank else result)
