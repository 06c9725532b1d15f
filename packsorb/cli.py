"""The command line: parse, run one command, and end with one message on any number of ranks."""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stderr
from importlib.metadata import version
from io import StringIO, TextIOWrapper
from typing import TYPE_CHECKING, NamedTuple

from packsorb import launch
from packsorb.base import ComputationError, InputError, log
from packsorb.base.progress import TerminalHandler

if TYPE_CHECKING:
    from mpi4py import MPI

# Each is a module of packsorb.commands with a docstring, add_arguments(parser) and run(args).
_COMMANDS = (
    "assess",
    "simulate",
    "cases",
    "mesh",
    "report",
    "cell",
    "converge",
    "reproduce",
    "sweep",
    "fit",
    "export",
    "doctor",
)
_PATIENCE = 5.0  # seconds for which a failed rank waits for the others to fail as well


class _Outcome(NamedTuple):
    status: int
    message: str = ""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run ``packsorb arguments`` and return its exit status."""
    launch.prepare_environment()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arguments = sys.argv[1:] if arguments is None else arguments
    tasks, comm = launch.unjoined_tasks(), None
    asks_for_ranks = any(word.partition("=")[0] == "--ranks" for word in arguments)
    try:
        if launch.launched_ranks() > 1 or (tasks > 1 and not asks_for_ranks):
            # A communicator of our own still works when a command has left the world's in disorder.
            comm = launch.world().Dup()
    except (Exception, KeyboardInterrupt) as error:
        outcome = _explain(error, arguments)
        if launch.launched_rank() > (tasks > 1):  # the first of unjoined tasks is not refused
            time.sleep(_PATIENCE)  # the first exit may make the launcher kill the rank that speaks
            return outcome.status
        return _announce(outcome)

    _direct_output(speaks=comm is None or comm.rank == 0)
    if comm is not None and comm.size == 1:
        log.info("Slurm has %d tasks here, but no MPI launcher, so this runs on one rank", tasks)
    outcome = _attempt(arguments)
    return _announce(outcome if comm is None else _agree(comm, outcome))


def _attempt(arguments: Sequence[str]) -> _Outcome:
    complaint = StringIO()
    try:
        with redirect_stderr(complaint):
            args = _build_parser(arguments).parse_args(arguments)
        if ranks := getattr(args, "ranks", None):
            _provide_ranks(ranks, arguments)
        args.run(args)
        sys.stdout.flush()
    except SystemExit as stop:  # argparse, after --help or a mistake
        return _Outcome(2 if stop.code else 0, complaint.getvalue().rstrip())
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _discard_stdout()
        return _Outcome(128 + signal.SIGPIPE)
    except (Exception, KeyboardInterrupt) as error:
        return _explain(error, arguments)
    return _Outcome(0)


def _build_parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="packsorb",
        description="Simulate adsorption columns grain by grain, beside the averaged models.",
        epilog="Exit status: 0 done, 1 the computation failed, 2 the input was refused.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"packsorb {version('packsorb')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        module = importlib.import_module(f"packsorb.commands.{name}")
        description = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=description.partition("\n")[0].replace("%", "%%"),
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _provide_ranks(ranks: int, arguments: Sequence[str]) -> None:
    """Return only in a process that is one of ``ranks``."""
    launched = launch.launched_ranks()
    if launched == ranks:
        return
    if launched > 1:
        raise InputError(f"--ranks {ranks} contradicts the {launched} ranks of the launcher")
    cores = os.cpu_count() or 1
    if ranks > 4 * cores:
        raise InputError(
            f"--ranks {ranks} would swamp this machine's {cores} cores. "
            "To use several machines, start packsorb with mpirun or srun."
        )
    if ranks > cores:
        log.warning("%d ranks on %d cores are slower than %d", ranks, cores, cores)
    launch.restart_on_ranks(ranks, arguments)


def _explain(error: BaseException, arguments: Sequence[str]) -> _Outcome:
    match error:
        case InputError():
            return _Outcome(2, f"error: {error}")
        case ComputationError() | OSError():
            return _Outcome(1, f"error: {error}")
        case MemoryError():
            return _Outcome(1, f"error: out of memory.{_lighter_way(arguments)}")
        case KeyboardInterrupt():
            return _Outcome(128 + signal.SIGINT, str(error) or "interrupted")
        case ModuleNotFoundError(name="mpi4py" | "petsc4py" | "dolfinx" | "basix" | "ufl"):
            return _Outcome(1, f"error: {error}. `packsorb doctor` says how to install DOLFINx.")
    return _Outcome(1, "".join(traceback.format_exception(error)).rstrip())


def _lighter_way(arguments: Sequence[str]) -> str:
    if any(word.endswith(("coarse", "--quick")) for word in arguments):
        return ""
    match arguments[:1]:
        case ["simulate" | "mesh" | "converge" | "sweep"]:
            return " Unless the mesh is your own, try --set run.resolution=coarse."
        case ["assess"]:
            return " Try a lower --max-grains."
        case ["cell"]:
            return " Try --resolution coarse."
        case ["reproduce"]:
            return " In another folder, try --quick."
    return ""


def _agree(comm: MPI.Intracomm, outcome: _Outcome) -> _Outcome:
    """Give every rank the first failure's status, and rank 0 its message.

    If the others do not arrive, they are waiting for this rank inside the command: end them.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    deadline = time.monotonic() + _PATIENCE
    arrival = comm.Ibarrier()
    while not arrival.Test():
        if outcome.status and time.monotonic() > deadline:
            _announce(outcome)
            time.sleep(0.5)  # the launcher drops what it has not passed on yet
            comm.Abort(outcome.status)
        time.sleep(0.005)
    first = next((found for found in comm.allgather(outcome) if found.status), outcome)
    return first if comm.rank == 0 else _Outcome(first.status)


def _announce(outcome: _Outcome) -> int:
    if outcome.message:
        print(outcome.message, file=sys.stderr, flush=True)
    return outcome.status


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        return text if record.levelno <= logging.INFO else f"{record.levelname.lower()}: {text}"


def _direct_output(speaks: bool) -> None:
    """Send progress to stderr and results to stdout, from one rank only."""
    handler: logging.Handler = logging.StreamHandler() if speaks else logging.NullHandler()
    if speaks and (width := launch.terminal_width()):
        handler = TerminalHandler(None if sys.stderr.isatty() else width)
    handler.setFormatter(_Formatter())
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    log.propagate = False
    if not speaks:
        _discard_stdout()
    elif isinstance(sys.stdout, TextIOWrapper):
        # A terminal that cannot show a µ must not cost the user a result.
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")


def _discard_stdout() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
