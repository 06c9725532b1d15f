"""Time run.accuracy beside the one refinement that is just as accurate.

    ./run python benchmarks/accuracy.py [NAME ...]

That refinement is read from a power law through the estimates of the first round and the last.
All run on two ranks, for about 20 minutes and in 11 GB. Run nothing else meanwhile.
"""

import math
import sys

from timing import Timed, compile_forms, print_heading, print_row, simulate

#: name: 𝒟, the accuracy, and any refinement whose mesh is cut in two for the true curve
TARGETS = {"layered-10": (1e-6, 2e-4, 3.0), "random-129": (2.5e-8, 2e-3, None)}


def print_run(label: str, run: Timed, finest: Timed) -> None:
    summary = run.result.summary
    error = "" if run is finest else f"{run.errors(finest)[1]:.1e}"
    sizes = summary["rounds"], summary["refinement"], f"{summary['cells']:,}"
    print_row(label, *sizes, f"{run.seconds:.1f}", f"{summary['outlet_error']:.1e}", error)


def least_refinement(standard: Timed, asked: Timed, accuracy: float) -> float:
    first, last = (run.result.summary["outlet_error"] for run in (standard, asked))
    share = math.log(first / accuracy) / math.log(first / last)
    return math.ceil(10 * asked.result.summary["refinement"] ** share) / 10


def print_target(name: str) -> None:
    diffusivity, accuracy, base = TARGETS[name]
    keys = {"fluid.diffusivity": diffusivity}
    standard = simulate(name, "standard", keys)
    finest = asked = simulate(name, "accuracy", keys | {"run.accuracy": accuracy})
    known = {"run.refinement": least_refinement(standard, asked, accuracy)}
    known |= {"run.time_tolerance": asked.result.summary["time_tolerance"]}
    uniform = simulate(name, "uniform", keys | known)
    if base:
        halved = {"run.base_refinement": base, "run.refinement": 2 * base}
        finest = simulate(name, "truth", keys | halved | {"run.time_tolerance": 2e-6})
    columns = "rounds", "refinement", "cells", "seconds", "`outlet_error`", "from the finest"
    print_heading(name, *columns)
    print_run("standard", standard, finest)
    print_run(f"`run.accuracy = {accuracy:g}`", asked, finest)
    print_run("one refinement", uniform, finest)


if __name__ == "__main__":
    compile_forms()
    simulate("layered-10", "compiling", {"fluid.diffusivity": 1e-7, "run.end_time": 1})
    for name in sys.argv[1:] or TARGETS:
        print_target(name)
