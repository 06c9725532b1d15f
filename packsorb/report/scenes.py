"""Pictures in 3D: what to show, and how to have it rendered without risk to the caller.

Where OpenGL is missing or broken, VTK crashes instead of raising, so it runs in its own process.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.geometry.packings.column import Column

_TIMEOUT = 300  # seconds
_MPI_VARIABLES = ("OMPI_", "PMI_", "PMIX_", "HYDRA_", "HYDI_", "MPI_", "SLURM_", "PACKSORB_RANKS")

type View = Literal["side", "front", "oblique"]
type Extent = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Spheres:
    centres: Floats
    radii: Floats

    @staticmethod
    def from_table(table: dict[str, Floats]) -> "Spheres":
        """From a result's ``tables["grains"]``."""
        return Spheres(np.column_stack([table[f"{x}_m"] for x in "xyz"]), table["radius_m"])


@dataclass(frozen=True)
class Surface:
    """The grains of a .pvtu file: plain, with their ``edges``, or coloured by a ``field``."""

    path: Path
    field: str | None = None
    limits: tuple[float, float] = (0, 1)
    colours: str = "viridis"
    edges: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """Grains in parallel projection, with y upward and ``pixels`` along the longer side.

    The "side" view has x to the right; the "front" view, from the inlet, has z to the right.
    ``window`` shows only a part of the view.
    """

    grains: Spheres | Surface
    column: Column | None = None
    view: View = "side"
    pixels: int = 2400
    window: Extent | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """RGB ``pixels``, top row first, of the ``extent`` (left, right, bottom, top) in metres."""

    pixels: np.ndarray
    extent: Extent


def render(scenes: Sequence[Scene]) -> list[Picture]:
    """Give all scenes at once: starting the renderer takes longer than most pictures do."""
    if not scenes:
        return []
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_MPI_VARIABLES)}
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "pictures.pickle")
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", "packsorb.report.renderer", answer],
                input=pickle.dumps(list(scenes)),
                env=environment,
                capture_output=True,
                timeout=_TIMEOUT,
            )
        except subprocess.TimeoutExpired:
            raise ComputationError(f"the renderer did not finish in {_TIMEOUT} s") from None
        if answer.exists():  # some drivers crash only as they shut down
            return pickle.loads(answer.read_bytes())
    if done.returncode < 0:
        raise ComputationError(
            f"the renderer crashed ({signal.strsignal(-done.returncode)}), as it does without "
            "OpenGL. `packsorb doctor` says what to install"
        )
    cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    raise ComputationError(f"the renderer failed with {cause}")
