"""Time the same runs on conda-forge's DOLFINx and on the wheel. It needs Linux on x86-64.

    ./run python benchmarks/builds.py [--repeats 3] [--ranks 2] [RUN ...]

It sets up whichever of the two environments is missing. The builds take turns, each with an empty
cache and its forms already compiled, and the shortest time of each counts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import HERE, OUT, RUNS, errors, print_heading, print_row

import packsorb
from packsorb.base.files import compiled_code

BUILDS = "conda", "wheel"


def timed(build: str, *arguments: object) -> tuple[float, float]:
    """The seconds that ``./run arguments`` took on the clock, and on all processors together."""
    with tempfile.TemporaryDirectory() as cache:
        forms = str(compiled_code() / build)  # the builds have different compilers
        variables = {"PACKSORB_BUILD": build, "PACKSORB_CACHE": cache, "PACKSORB_FORMS": forms}
        # Neither build may find the other's compiler.
        own = str(Path(sys.prefix, "bin"))
        variables["PATH"] = os.pathsep.join(p for p in os.get_exec_path() if p != own)
        command = [HERE.parent / "run", *map(str, arguments)]
        start, before = time.perf_counter(), sum(os.times()[2:4])
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        spent = time.perf_counter() - start, sum(os.times()[2:4]) - before
    if done.returncode:
        sys.exit(f"The {build} build stopped:\n{done.stderr[-2000:]}")
    return spent


def compare(name: str, ranks: int, repeats: int) -> None:
    times: dict[str, list[tuple[float, float]]] = {build: [] for build in BUILDS}
    for _ in range(repeats + 1):
        for build in BUILDS:
            options = "--no-report", "--overwrite", "--out", OUT / f"{name}-{build}"
            times[build].append(timed(build, "simulate", *RUNS[name], "--ranks", ranks, *options))
    results = {build: packsorb.load_result(OUT / f"{name}-{build}") for build in BUILDS}
    for build, found in results.items():
        clock, processor = map(min, zip(*times[build][1:], strict=True))  # the first one compiles
        drop, gap = errors(
            results["wheel"], found.pressure_drop, found.time, found.outlet_flux_mean
        )
        print_row(name, build, f"{clock:.1f}", f"{processor:.1f}", f"{drop:.0e}", f"{gap:.0e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("runs", nargs="*", metavar="RUN", help=f"of {', '.join(RUNS)}")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if set(args.runs) - set(RUNS) or min(args.ranks, args.repeats) < 1:
        parser.error(f"give 1 or more ranks and repeats, and runs from {', '.join(RUNS)}")
    print_heading("run", "build", "seconds", "CPU seconds", "Δp against the wheel", "outlet")
    for run in args.runs or ["layered-10", "random-129"]:
        compare(run, args.ranks, args.repeats)
