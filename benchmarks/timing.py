"""What the benchmarks share: the runs, and how one is timed.

Each is a new process with an empty cache, compiled forms and no report.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import packsorb

HERE = Path(__file__).parent
OUT = Path("results/benchmarks")
#: name: the case and its options
RUNS = {
    **{f"random-{n}": [str(HERE / f"beds/random-{n}.toml")] for n in (129, 1000, 10000)},
    **{name: [name] for name in ("layered-10", "layered-155")},
    "layered-155-whole": ["layered-155", "--set", "run.symmetry=none"],
    **{f"cubic-{n}": [f"cubic-{n}"] for n in (96, 324, 1500, 4116, 12000, 32928)},
}


@dataclass(frozen=True)
class Timed:
    seconds: float
    result: packsorb.Result

    def errors(self, truth: "Timed") -> tuple[float, float]:
        found = self.result
        return errors(truth.result, found.pressure_drop, found.time, found.outlet_flux_mean)


def errors(
    truth: packsorb.Result, drop: float, times: Sequence[float], outlet: Sequence[float]
) -> tuple[float, float]:
    """The relative error of a pressure drop, and the largest of an outlet curve."""
    miss = np.interp(truth.time, times, outlet) - truth.outlet_flux_mean
    return drop / truth.pressure_drop - 1, float(abs(miss).max())


def timed(command: Sequence[object], variables: Mapping[str, str] = {}) -> tuple[float, str]:
    """The seconds that a command took, and the last line that it printed."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "PACKSORB_CACHE": cache, **variables}
        start = time.perf_counter()
        done = subprocess.run([*map(str, command)], env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{command} stopped after {seconds:.0f} s:\n{done.stderr[-2000:]}")
    return seconds, done.stdout.splitlines()[-1]


def simulate(
    name: str,
    label: str = "",
    keys: Mapping[str, object] = {},
    ranks: int = 2,
    variables: Mapping[str, str] = {},
) -> Timed:
    """One of the ``RUNS``, with other ``keys``. Its result stays under its name and ``label``."""
    out = OUT / f"{name}{label and '-'}{label}"
    command = [sys.executable, "-P", "-m", "packsorb", "simulate", *RUNS[name], "--no-report"]
    command += [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    seconds, _ = timed([*command, "--out", out, "--overwrite", "--ranks", ranks], variables)
    return Timed(seconds, packsorb.load_result(out))


def finer(name: str, refinement: float) -> Timed:
    keys = {"run.refinement": refinement, "run.time_tolerance": 5e-5}
    return simulate(name, "finer", keys)


def compile_forms(variables: Mapping[str, str] = {}) -> None:
    """Small runs that need all the forms and kernels of the large ones."""
    simulate("layered-10", "compiling", variables=variables)
    small = {"column.length": "5 mm", "column.radius": "3 mm", "run.end_time": 1}
    for keys in (small, small | {"fluid.diffusivity": 1e-4}):
        simulate("random-129", "compiling", keys | {"run.solver": "iterative"}, 2, variables)


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")
