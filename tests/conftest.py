"""A private cache, repeatable examples, and subprocesses that cannot outlive their test."""

import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from hypothesis import settings

from packsorb import launch

launch.prepare_environment()
# On a busy machine, ranks that spin as they wait keep each other off the cores.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")

settings.register_profile("packsorb", derandomize=True, deadline=None, database=None)
settings.load_profile("packsorb")

#: These files start first, so that no core is left alone with one of them at the end.
LONGEST = "assessing", "interface", "reproduce", "heat", "simulate", "porous_grains", "manual"

#: Marked here, because the file that holds them must not change.
THOROUGH = {
    f"tests/release/test_interface.py::test_{name}"
    for name in (
        "converge",
        "fit",
        "solve_cell",
        "mesh",
        "the_commands_that_run_a_case",
        "the_other_commands",
    )
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid in THOROUGH:
            item.add_marker("thorough")
    # After the longest files come the folders of whole runs, and last those of small parts.
    first = tuple(f"test_{name}" for name in LONGEST)
    items.sort(
        key=lambda item: (
            not item.path.name.startswith(first),
            not item.nodeid.startswith(("tests/api", "tests/cases", "tests/commands")),
        )
    )


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Meshes, flows and cell results are shared by the tests, but not with the user's runs."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PACKSORB_CACHE", str(folder))
        yield folder


@pytest.fixture(scope="session")
def python_command():
    """``python_command(*args, ranks=None)`` is the command line, for a test's own Popen."""

    def build(*args, ranks=None):
        launcher = launch.mpirun_command(ranks) if ranks else []
        return [str(part) for part in (*launcher, sys.executable, "-P", *args)]

    return build


@pytest.fixture(scope="session")
def packsorb_cli(python_command, tmp_path_factory):
    """``packsorb_cli(*args, ranks=None, status=0, cwd=None, env=None, timeout=300)``.

    Runs the command, under mpirun if ``ranks`` is given, checks its exit status unless ``status``
    is None, and returns the CompletedProcess. ``cwd`` defaults to a new, empty folder.
    """

    def run(*args, ranks=None, cwd=None, **options):
        command = python_command("-m", "packsorb", *args, ranks=ranks)
        return _run(command, cwd=cwd or tmp_path_factory.mktemp("cwd"), **options)

    return run


@pytest.fixture(scope="session")
def mpirun(python_command):
    """``mpirun(ranks, *python_args, status=0, cwd=None, env=None, timeout=300)``.

    Runs a script (or ``"-c", code``). An exception on one rank ends all of them.
    """

    def run(ranks, *args, **options):
        return _run(python_command("-m", "mpi4py", *args, ranks=ranks), **options)

    return run


def _run(command, *, status=0, cwd=None, env=None, timeout=300):
    # os.environ lacks what a running MPI has put into this process's real environment, which
    # would make the child take itself for one of our ranks.
    environment = {**os.environ, **{name: str(value) for name, value in (env or {}).items()}}
    with subprocess.Popen(
        command,
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except BaseException:
            # mpirun puts its ranks in sessions of their own, out of reach of a process group.
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            process.kill()
            raise
    if status is not None:
        assert process.returncode == status, f"{command}\n{stdout}\n{stderr}"
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)
