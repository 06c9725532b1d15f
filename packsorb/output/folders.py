"""Output folders: claimed before the work, filled aside, and never overwritten silently."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from filelock import FileLock

from packsorb.base import InputError, fail_together, on_root
from packsorb.base.files import has_locks
from packsorb.output.markers import marked

_LEAST_ROOM = 5e6  # bytes


@contextmanager
def claimed(folder: Path, comm: MPI.Comm) -> Iterator[None]:
    """Make ``folder`` and keep other runs out of it. The lock dies with its process."""
    made = []
    with ExitStack() as undo:
        with fail_together(comm):
            if comm.rank == 0:
                try:
                    made = [path for path in (folder, *folder.parents) if not path.exists()]
                    undo.callback(_remove_if_empty, made)
                    folder.mkdir(parents=True, exist_ok=True)
                    if has_locks(folder):
                        undo.enter_context(FileLock(folder / ".lock", blocking=False))
                        undo.callback((folder / ".lock").unlink, missing_ok=True)
                    else:
                        undo.enter_context(marked(folder / ".writer"))
                except TimeoutError:
                    raise InputError(f"Another run is writing to {folder}.") from None
                except FileExistsError:
                    raise InputError(f"Cannot write to {folder}: it is not a folder.") from None
                except OSError as error:
                    raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
                check_room(folder, _LEAST_ROOM)
        yield


@contextmanager
def staged_output(
    folder: Path, products: Sequence[str], overwrite: bool, comm: MPI.Comm
) -> Iterator[Path]:
    """Claim ``folder``, and write to it as ``staged`` does."""
    with claimed(folder, comm), staged(folder, products, overwrite, comm) as stage:
        yield stage


@contextmanager
def staged(
    folder: Path, products: Sequence[str], overwrite: bool, comm: MPI.Comm
) -> Iterator[Path]:
    """A place to write ``products``, which move into the claimed ``folder`` if the block succeeds.

    Earlier products stay until then, and other files are never touched. The first product marks a
    complete set, so it is the first to go and the last to come.
    """
    stage = folder / ".draft"

    def prepare() -> None:
        if (earlier := first_present(folder, products)) and not overwrite:
            raise occupied(folder, f"already holds {earlier}")
        _remove(stage)
        stage.mkdir()

    def publish() -> None:
        for name in products:
            _remove(folder / name)
        for name in reversed(products):
            if (stage / name).exists():
                os.replace(stage / name, folder / name)

    on_root(comm, prepare)
    try:
        yield stage
        comm.Barrier()
        on_root(comm, publish)
    finally:
        if comm.rank == 0:
            shutil.rmtree(stage, ignore_errors=True)


def first_present(folder: Path, names: Sequence[str]) -> str | None:
    return next((name for name in names if os.path.lexists(folder / name)), None)


def occupied(folder: Path, finding: str) -> InputError:
    return InputError(f"{folder} {finding}. Choose another --out, or add --overwrite.")


def check_room(folder: Path, needed: float) -> None:
    free = shutil.disk_usage(folder).free
    if free < needed:
        raise InputError(
            f"The results need about {needed / 1e6:,.0f} MB, and the disk of {folder} has "
            f"{free / 1e6:,.0f} MB free."
        )


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
