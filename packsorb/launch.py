"""How a process comes to run: its environment, its MPI launcher and its fellow ranks.

Importing this module loads neither MPI nor NumPy.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from packsorb.base import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

# What launchers tell their processes. PACKSORB_RANKS keeps a launcher that tells nothing from
# being started in a loop.
_SIZE = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PACKSORB_RANKS")
_RANK = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_LOCAL_SIZE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
_TERMINAL = "PACKSORB_TERMINAL_WIDTH"  # for ranks, whose stderr is a pipe to the launcher


def prepare_environment() -> None:
    """Set the defaults that BLAS and MPI read as they load. What the user has set is kept."""
    # Every BLAS falls back on these variables. Its threads would fight the ranks for the cores.
    threads = os.environ.setdefault("OMP_NUM_THREADS", "1")
    if sys.platform == "darwin":
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", threads)
    _find_condas_compiler()
    # PETSc's handler would turn an interruption into an abort, with no checkpoint.
    if "signal_handler" not in (options := os.environ.get("PETSC_OPTIONS", "")):
        os.environ["PETSC_OPTIONS"] = f"{options} -no_signal_handler".strip()
    if _is_in_slurm_shell():  # MPI would wait for ever for the shell's fellow tasks
        for name in list(os.environ):
            if name.startswith(("PMI_", "PMIX_")) and not name.startswith("PMIX_MCA_"):
                del os.environ[name]
    may_spread = unjoined_tasks() > 1 and _announced(["SLURM_STEP_NUM_NODES"], default=1) > 1
    if launched_ranks() == _announced(_LOCAL_SIZE, default=1) and not may_spread:
        # One machine needs no RDMA, and probing for it kills MPI in many containers.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
        # Open MPI would also complain of each network interface that it cannot pair.
        os.environ.setdefault("OMPI_MCA_btl", "self,vader")


def launched_ranks() -> int:
    """How many processes the launcher says it started: 1 without a launcher."""
    if unjoined_tasks() > 1 and launched_rank() == 0:
        return 1
    # Slurm comes last, because mpirun itself starts its daemons as a Slurm step.
    return _announced((*_SIZE, "SLURM_STEP_NUM_TASKS"), default=1)


def unjoined_tasks() -> int:
    """The tasks of a Slurm step that shows no sign of MPI, or else 1.

    The first may be an interactive shell, so it runs even if it finds no other rank. The others
    would be copies of it, and are refused unless MPI joins them after all.
    """
    if any(name in os.environ for name in (*_SIZE, "PMIX_RANK")):
        return 1
    return _announced(["SLURM_STEP_NUM_TASKS"], default=1)


def launched_rank() -> int:
    """The launcher's number for this process, which is known even if MPI cannot start."""
    return _announced(_RANK, default=0)


def world() -> MPI.Intracomm:
    """Start MPI and return all ranks, unless they are unrelated copies of one another."""
    import mpi4py

    # Under Open MPI's launcher another MPI may abort as it starts, so ask its name first.
    if wary := "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    from mpi4py import MPI

    vendor, ranks = MPI.get_vendor()[0], launched_ranks()
    if wary and vendor == "Open MPI":
        MPI.Init_thread()
    if not MPI.Is_initialized() or MPI.COMM_WORLD.size == 1 < ranks:
        raise InputError(
            f"packsorb uses {vendor}, and was started by the launcher of another MPI, so its ranks "
            f"cannot find each other. Use {find_mpirun()}, or no launcher, with `--ranks {ranks}` "
            "if the command takes that."
        )
    return MPI.COMM_WORLD


def find_mpirun() -> Path:
    """The launcher installed with the MPI library that mpi4py loads, whatever is on the PATH."""
    from mpi4py import MPI

    library = _mpi_library()
    # Debian keeps several MPIs in one prefix, and tells their launchers apart by a suffix.
    suffix = MPI.get_vendor()[0].replace(" ", "").lower()
    for prefix in library.parents:
        for name in (f"mpirun.{suffix}", "mpirun", "mpiexec"):
            if (launcher := prefix / "bin" / name).is_file():
                return launcher
    raise InputError(
        f"no mpirun is installed with the MPI library {library}. Start packsorb with that "
        "library's own launcher, such as srun, instead of --ranks."
    )


def mpirun_command(ranks: int) -> list[str]:
    """The words before a command that run it on ``ranks`` ranks of this machine."""
    command = [str(find_mpirun()), "-n", str(ranks)]
    if _is_open_mpi():
        # It would refuse more ranks than physical cores, and pin all runs to the same ones.
        command += ["--oversubscribe", "--bind-to", "none"]
    return command


def restart_on_ranks(ranks: int, arguments: Sequence[str]) -> NoReturn:
    """Run ``mpirun -n ranks packsorb arguments`` in place of this process."""
    import mpi4py

    mpi4py.rc.initialize = False  # a running MPI would leave its files and variables behind
    # -P keeps a folder named packsorb in the working directory from hiding the installed one.
    command = [*mpirun_command(ranks), sys.executable, "-P", "-m", "packsorb", *arguments]
    passed_on = {"PACKSORB_RANKS": str(ranks), _TERMINAL: str(terminal_width())}
    environment = {**os.environ, **passed_on}
    if _is_open_mpi():
        os._exit(_shield(command, environment))
    os.execve(command[0], command, environment)


def _shield(command: Sequence[str], environment: dict[str, str]) -> int:
    """Run a launcher, and pass Ctrl-C and SIGTERM by it to its ranks. Return its exit status.

    Given either signal itself, Open MPI's kills the ranks before they can save a checkpoint.
    """
    import subprocess

    import psutil

    def pass_on(number: int, frame: object) -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(launcher.pid)
            for process in parent.children() or [parent]:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)

    stdin = subprocess.DEVNULL if os.isatty(0) else None
    launcher = subprocess.Popen(command, env=environment, stdin=stdin, start_new_session=True)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, pass_on)
    # Its pipe closes if this process is killed, and the ranks must then end as well.
    watch = ["/bin/sh", "-c", f"read line; kill {launcher.pid}"]
    watcher = subprocess.Popen(watch, stdin=subprocess.PIPE, start_new_session=True)
    status = launcher.wait()
    watcher.kill()
    watcher.wait()
    return status if status >= 0 else 128 - status


def terminal_width() -> int:
    """That of the terminal which stderr leads to, or 0 if there is none that can draw a bar."""
    if os.environ.get("TERM") in ("dumb", "unknown"):
        return 0
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return _announced([_TERMINAL], default=0)


def _find_condas_compiler() -> None:
    """A conda environment has its own, which is not on the PATH unless it has been activated."""
    own, path = os.path.join(sys.prefix, "bin"), os.environ.get("PATH", os.defpath)
    if os.path.isdir(os.path.join(sys.prefix, "conda-meta")) and own not in path.split(os.pathsep):
        os.environ["PATH"] = own + os.pathsep + path


def _is_open_mpi() -> bool:
    from mpi4py import MPI

    return MPI.get_vendor()[0] == "Open MPI"


def _is_in_slurm_shell() -> bool:
    """Was this typed at the prompt of ``srun --pty bash``?

    A task that srun starts itself leads its session, and a launcher's ranks read no terminal.
    """
    return "SLURM_PTY_PORT" in os.environ and os.isatty(0) and os.getsid(0) != os.getpid()


def _announced(variables: Sequence[str], default: int) -> int:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdecimal()), default)


def _mpi_library() -> Path:
    """Ask the dynamic linker which file mpi4py's MPI_Init comes from."""
    import ctypes

    from mpi4py import MPI

    info = (ctypes.c_char_p * 4)()  # a Dl_info, whose first member is the file's name
    ctypes.CDLL(None).dladdr(ctypes.CDLL(MPI.__file__).PMPI_Init, info)
    return Path(os.fsdecode(info[0] or b"")).resolve()
