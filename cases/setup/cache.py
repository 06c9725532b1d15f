"""Meshes, flows and cell results, kept between runs.

An entry is a folder, named by a hash of all its inputs and of the code that made it, so none is
ever stale. It is written under another name and then renamed, so runs can share the cache without
a lock. A cache that is damaged, or cannot be read or written, only costs time.
"""

import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from mpi4py import MPI

from packsorb import base, cases, geometry, homogenization, kernels, solvers
from packsorb.base import checksum, fail_together, log, on_root, write_text
from packsorb.base.files import user_cache
from packsorb.base.hashing import digest

LARGEST_CACHE = 4 * 2**30  # bytes; the entries unused for longest go first
_ABANDONED = 24 * 3600  # seconds after which a draft's writer is taken for dead
_SEAL = "checksum"
_OUR_NAME = re.compile(r"(\.|\w+-)[0-9a-f]{32}")  # nothing else is ever deleted


def cached[T](
    kind: str,
    key: object,
    compute: Callable[[], T],
    save: Callable[[Path, T], None],
    load: Callable[[Path], T],
    comm: MPI.Comm,
) -> T:
    """What ``compute`` gives. All ranks call ``save`` and ``load``, which must not communicate."""
    root = Path(os.environ.get("PACKSORB_CACHE") or user_cache()).expanduser() / "entries"
    entry = root / f"{kind}-{digest(key, code_digest())}"
    if on_root(comm, lambda: os.path.isdir(entry)):
        try:
            on_root(comm, lambda: _check_seal(entry))
            with fail_together(comm):
                found = load(entry)
                with suppress(OSError):
                    os.utime(entry)
            return found
        except MemoryError:
            raise
        except Exception:  # damaged, or pruned just now by another run
            on_root(comm, lambda: shutil.rmtree(entry, ignore_errors=True))
    made = compute()
    draft = root / on_root(comm, lambda: f".{uuid.uuid4().hex}")
    try:
        with fail_together(comm):
            draft.mkdir(parents=True, exist_ok=True)
            save(draft, made)
    except OSError as error:
        log.info("The %s is not kept for later runs: %s", kind, error)
    else:
        on_root(comm, lambda: _publish(draft, entry))
    on_root(comm, lambda: shutil.rmtree(draft, ignore_errors=True))
    return made


def cached_value[T](kind: str, key: object, compute: Callable[[], T], comm: MPI.Comm) -> T:
    """``cached`` for what JSON holds and all ranks agree on."""

    def save(folder: Path, value: T) -> None:
        if comm.rank == 0:
            write_text(folder / "value.json", json.dumps(value))

    def load(folder: Path) -> T:
        return json.loads((folder / "value.json").read_text())

    return cached(kind, key, compute, save, load, comm)


@cache
def code_digest() -> str:
    packages = base, kernels, geometry, solvers, homogenization, cases
    folders = [Path(package.__file__ or "").parent for package in packages]
    paths = [path for folder in folders for path in sorted(folder.rglob("*.*"))]
    sources = [path.read_bytes() for path in paths if path.suffix in (".py", ".c")]
    with suppress(PackageNotFoundError):
        sources.append(version("gmsh").encode())
    return digest(*sources)


def _check_seal(entry: Path) -> None:
    if int((entry / _SEAL).read_text()) != checksum(entry, _SEAL):
        raise ValueError(f"{entry} is damaged")


def _publish(draft: Path, entry: Path) -> None:
    with suppress(OSError):  # another run has made the same entry, or is pruning too
        write_text(draft / _SEAL, str(checksum(draft)))
        draft.rename(entry)
        total = 0
        ours = [path for path in entry.parent.iterdir() if _OUR_NAME.fullmatch(path.name)]
        for folder in sorted(ours, key=os.path.getmtime, reverse=True):
            if folder.name.startswith("."):
                unwanted = time.time() - os.path.getmtime(folder) > _ABANDONED
            else:
                total += sum(map(os.path.getsize, folder.iterdir()))
                unwanted = total > LARGEST_CACHE and folder != entry
            if unwanted:
                shutil.rmtree(folder, ignore_errors=True)
