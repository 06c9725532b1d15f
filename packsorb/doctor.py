"""Checks of everything that packsorb needs from the machine, each with its remedy.

Every probe runs in a process of its own, because a broken MPI or OpenGL crashes instead of raising.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from packsorb import launch
from packsorb.base import ComputationError

_DOLFINX_SERIES = "0.11"
_TIMEOUT = 120  # seconds; a first import from a cluster's file system is slow


@dataclass(frozen=True)
class Finding:
    """What a probe saw. ``remedy`` is None if all is well."""

    subject: str
    detail: str
    remedy: str | None = None


def examine() -> Iterator[Finding]:
    dolfinx = _examine(
        "DOLFINx",
        _probe_dolfinx,
        f"Install DOLFINx {_DOLFINX_SERIES} with real scalars, petsc4py and MUMPS: conda install "
        f"-c conda-forge fenics-dolfinx={_DOLFINX_SERIES} 'petsc=*=real*'. Without conda, Linux on "
        f"x86-64 has a third party's build: pip install 'dolfinx-solver-real=={_DOLFINX_SERIES}.*'",
    )
    yield dolfinx
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    yield _examine(
        "compiler",
        _probe_compiler,
        "Install a C compiler and Python's headers, or name a compiler in CC. "
        + _hint("gcc", "libc6-dev", f"{python}-dev", on_macos="On macOS: xcode-select --install"),
    )
    yield _examine(
        "MPI",
        _probe_mpi,
        "mpi4py comes with DOLFINx: mend that first."
        if dolfinx.remedy
        else "Serial runs may work all the same. After errors from UCX, try "
        "UCX_TLS=self,sm,tcp. On a cluster, load the MPI module that DOLFINx was built with.",
    )
    yield _examine(
        "Gmsh",
        _probe_gmsh,
        "Install Gmsh: conda install -c conda-forge python-gmsh, or pip install gmsh, which needs "
        "libraries from the system. " + _hint(*_packages_for("gmsh")),
    )
    yield _examine(
        "rendering",
        _probe_rendering,
        "Runs work without it, but their reports lack the 3D pictures. Install PyVista "
        "(pip install pyvista) and OpenGL. " + _hint(*_packages_for("rendering")),
    )


def _examine(subject: str, probe: Callable[[], str], remedy: str) -> Finding:
    code = f"from {__name__} import {probe.__name__} as probe; print(probe())"
    try:
        return Finding(subject, _last_line(_output_of(sys.executable, "-P", "-c", code)))
    except ComputationError as error:
        return Finding(subject, str(error), remedy)


def _output_of(*command: str) -> str:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_TIMEOUT,
        )
    except subprocess.TimeoutExpired:
        raise ComputationError(f"no answer in {_TIMEOUT} s") from None
    if done.returncode < 0:
        raise ComputationError(f"crashed: {signal.strsignal(-done.returncode)}")
    if done.returncode:
        cause = _last_line(done.stderr or done.stdout)
        raise ComputationError(cause.partition("Error: ")[2] or cause)
    return done.stdout


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _packages_for(purpose: str) -> list[str]:
    lines = Path(__file__).with_name("system-libraries.txt").read_text().splitlines()
    return [line.split()[-1] for line in lines if line.startswith(purpose)]


def _hint(*packages: str, on_macos: str = "") -> str:
    if sys.platform == "darwin":
        return on_macos
    return f"On Debian or Ubuntu: sudo apt-get install {' '.join(packages)}"


def _probe_dolfinx() -> str:
    from mpi4py import MPI  # noqa: F401  (must be loaded first)
    from petsc4py import PETSc

    import dolfinx
    import numpy as np

    if not dolfinx.__version__.startswith(f"{_DOLFINX_SERIES}."):
        raise ComputationError(f"version {dolfinx.__version__} is not {_DOLFINX_SERIES}")
    if (scalar := np.dtype(dolfinx.default_scalar_type)) != np.float64:
        raise ComputationError(f"its scalars are {scalar}, not float64")
    if not PETSc.Sys.hasExternalPackage("mumps"):
        raise ComputationError("its PETSc has no MUMPS")
    petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    return f"{dolfinx.__version__}, with PETSc {petsc} and MUMPS"


def _probe_compiler() -> str:
    """Build an extension module the way that the form compiler does."""
    import cffi

    builder = cffi.FFI()
    builder.set_source("probe", "#include <math.h>")
    with tempfile.TemporaryDirectory() as folder:
        builder.compile(folder)
    return "builds Python extensions"


def _probe_mpi() -> str:
    import mpi4py

    mpi4py.rc.initialize = False
    from mpi4py import MPI

    launcher, (vendor, version) = launch.find_mpirun(), MPI.get_vendor()
    if vendor == "Open MPI" and os.geteuid() == 0 and "OMPI_ALLOW_RUN_AS_ROOT" not in os.environ:
        raise ComputationError("Open MPI starts no ranks as root: run as another user")
    code = "from mpi4py import MPI; print(MPI.COMM_WORLD.allreduce(1), end='')"
    if _output_of(*launch.mpirun_command(2), sys.executable, "-c", code) != "22":
        raise ComputationError(f"two ranks started by {launcher} did not find each other")
    detail = f"{vendor} {'.'.join(map(str, version))}; two ranks talk under {launcher}"
    if (other := shutil.which("mpirun")) and not launcher.samefile(other):
        detail += f" (the PATH has another, {other}: use --ranks N)"
    return detail


def _probe_gmsh() -> str:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addSphere(0, 0, 0, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    gmsh.finalize()
    return f"{gmsh.__version__} meshes a sphere"


def _probe_rendering() -> str:
    import pyvista

    plotter = pyvista.Plotter(off_screen=True, window_size=[64, 64])
    plotter.add_mesh(pyvista.Sphere(), color="red")
    picture = plotter.screenshot()
    if picture is None or (picture == picture[0, 0]).all():
        raise ComputationError("the picture is blank")
    return f"PyVista {pyvista.__version__} draws off screen"
