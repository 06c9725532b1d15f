"""Time run.accuracy beside the one refinement that is as accurate.

    ./run python benchmarks/accuracy.py [NAME ...]

All run on two ranks. Run nothing else meanwhile.
"""

import sys

from timing import Timed, compile_forms, print_heading, print_row, simulate

#: name: 𝒟, the accuracy, and any refinement whose mesh is cut in two for the true curve
TARGETS = {"layered-10": (1e-6, 2e-4, 3.0), "random-129": (2.5e-8, 2e-3, None)}


def print_run(label: str, run: Timed, truth: Timed | None) -> None:
    summary = run.result.summary
    error = f"{run.errors(truth)[1]:.1e}" if truth else ""
    sizes = summary["rounds"], summary["refinement"], f"{summary['cells']:,}"
    print_row(label, *sizes, f"{run.seconds:.1f}", f"{summary['outlet_error']:.1e}", error)


def print_target(name: str) -> None:
    diffusivity, accuracy, base = TARGETS[name]
    keys, truth = {"fluid.diffusivity": diffusivity}, None
    if base:
        finest = {"run.base_refinement": base, "run.refinement": 2 * base}
        truth = simulate(name, "truth", keys | finest | {"run.time_tolerance": 2e-6})
    print_heading(name, "rounds", "refinement", "cells", "seconds", "`outlet_error`", "true error")
    asked = simulate(name, "accuracy", keys | {"run.accuracy": accuracy})
    print_run(f"`run.accuracy = {accuracy:g}`", asked, truth)
    known = {f"run.{key}": asked.result.summary[key] for key in ("refinement", "time_tolerance")}
    print_run("its last round alone", simulate(name, "uniform", keys | known), truth)


if __name__ == "__main__":
    compile_forms()
    simulate("layered-10", "compiling", {"fluid.diffusivity": 1e-7, "run.end_time": 1})
    for name in sys.argv[1:] or TARGETS:
        print_target(name)
