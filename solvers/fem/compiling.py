"""Compile forms into a folder that runs share, whatever earlier or simultaneous runs did to it."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

import ufl
from dolfinx import fem
from filelock import FileLock

from packsorb.base import ComputationError, log, whole_file
from packsorb.base.files import compiled_code, has_locks
from packsorb.kernels.library import vector_flags

_FLAGS = "-O3", "-g0", "-fno-math-errno"
# Sums may be reordered, which lets the compiler use vector instructions.
_ANY_ORDER = "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"
# GCC vectorises the loops over a cubic's 20 nodes only if it unrolls them. Clang ignores this.
_UNROLLED = "--param=max-completely-peel-times=20", "--param=max-completely-peeled-insns=3000"
_PATIENCE = 120  # seconds to wait for another run's compiler, which may have been suspended

_stand_ins: dict[Path, Path] = {}  # this process's own folders, for those that it cannot use
_without_locks: set[Path] = set()


def comm_of(form: ufl.Form) -> MPI.Comm:
    return form.ufl_domain().ufl_cargo().comm


def compile_form(form: ufl.Form) -> fem.Form:
    """Compile a form, or load it if any earlier run has. This is collective."""
    # Each subfolder has its own lock, so a run seldom waits while another compiles something else.
    shelf = comm_of(form).bcast(form.signature()[:2])
    with _workplace(compiled_code() / shelf, comm_of(form)) as folder:
        flags = [*_FLAGS, *_ANY_ORDER, *_UNROLLED, *min(comm_of(form).allgather(vector_flags()))]
        options = {"cache_dir": folder, "cffi_extra_compile_args": flags}
        try:
            return fem.form(form, jit_options=options)
        except Exception as error:
            # DOLFINx changes the error's type on several ranks, so only its text is left to tell.
            if not any(word in repr(error) for word in ("JIT", "CompileError", "Link", "Import")):
                raise
            raise ComputationError(
                f"a form could not be compiled or loaded ({error}). `packsorb doctor` checks the "
                f"compiler. If that is sound, see that {folder} has room, or delete it."
            ) from error


@contextmanager
def _workplace(shared: Path, comm: MPI.Comm) -> Iterator[Path]:
    """The shared folder, under a lock that dies with its process, or else a private copy."""
    with ExitStack() as held:
        usable = shared not in _stand_ins
        if usable and comm.rank == 0:
            try:
                shared.mkdir(parents=True, exist_ok=True)
                if usable := has_locks(shared):
                    held.enter_context(FileLock(shared / "compiler.lock", timeout=_PATIENCE))
                    _clear_remains(shared)
                else:
                    _without_locks.add(shared)
            except OSError as error:
                log.debug("New forms are not kept for later runs: %s", error)
                usable = False
        yield shared if comm.bcast(usable) else _stand_in(shared)
    if shared in _without_locks:
        _hand_in(_stand_ins[shared], shared)


def _hand_in(private: Path, shared: Path) -> None:
    """Copy new modules to the shared folder, each file whole and the mark that it is done last."""
    with suppress(OSError):
        for module in _finished_modules(private) - _finished_modules(shared):
            library = next(private.glob(f"{module}.*so"))
            for name in (library.name, f"{module}.c", f"{module}.c.cached"):
                with whole_file(shared / name) as file:
                    file.write((private / name).read_bytes())


def _stand_in(shared: Path) -> Path:
    if shared not in _stand_ins:
        folder = _stand_ins[shared] = Path(tempfile.mkdtemp(prefix="packsorb-forms-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        with suppress(OSError):
            finished = _finished_modules(shared)
            for file in shared.iterdir():
                if file.name.partition(".")[0] in finished and os.access(file, os.R_OK):
                    (folder / file.name).symlink_to(file)
    _clear_remains(_stand_ins[shared])
    return _stand_ins[shared]


def _finished_modules(folder: Path) -> set[str]:
    """FFCx marks a module as ".c.cached" once it is built. A crash can still leave it empty."""
    names = set(os.listdir(folder))
    libraries = {name: name.partition(".")[0] for name in names if name.endswith(".so")}
    return {
        module
        for name, module in libraries.items()
        if {f"{module}.c", f"{module}.c.cached"} <= names and os.path.getsize(folder / name)
    }


def _clear_remains(folder: Path) -> None:
    """FFCx would take what a killed compiler left for another process at work, and wait for it."""
    finished = _finished_modules(folder)
    for name in os.listdir(folder):
        if name.startswith("libffcx_") and name.partition(".")[0] not in finished:
            (folder / name).unlink(missing_ok=True)
