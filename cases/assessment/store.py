"""What is measured on the pieces, kept in the cache and beside an unfinished assessment."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

from mpi4py import MPI

import numpy as np

from packsorb.base import on_root, whole_file
from packsorb.base.hashing import digest
from packsorb.cases.setup.cache import cached, code_digest

type Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Store:
    """With a ``folder``, a run can go on even if the cache did not outlive it."""

    comm: MPI.Intracomm
    folder: Path | None = None

    def get(self, key: object, compute: Callable[[], Arrays]) -> Arrays:
        """``compute`` is collective, and gives all ranks the same."""
        comm, own = self.comm, self.folder and self.folder / f"{digest(key, code_digest())}.npz"
        if own and (found := on_root(comm, lambda: _if_whole(own))):
            return found

        def save(folder: Path, arrays: Arrays) -> None:
            if comm.rank == 0:
                _save(folder / "arrays.npz", arrays)

        found = cached("piece", key, compute, save, lambda at: _load(at / "arrays.npz"), comm)
        if own:
            on_root(comm, lambda: _save(own, found))
        return found


def _save(path: Path, arrays: Arrays) -> None:
    path.parent.mkdir(exist_ok=True)
    with whole_file(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def _load(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file) as stored:
        return dict(stored)


def _if_whole(path: Path) -> Arrays | None:
    with suppress(OSError, ValueError, EOFError, BadZipFile):
        return _load(path)
    return None
