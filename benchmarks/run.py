"""Time whole runs of packsorb. Prints the first table of docs/performance.md.

    ./run python benchmarks/run.py [--only NAME,...]

A name that ends in "-serial" runs on one rank, and any other on two. Run nothing else meanwhile.
"""

import argparse

import numpy as np
from timing import RUNS, Timed, compile_forms, print_heading, print_row, simulate

STAGES = "mesh", "flow", "transport", "estimate"


def measure(name: str) -> Timed:
    is_serial = name.endswith("-serial")
    run = simulate(name.removesuffix("-serial"), "serial" * is_serial, ranks=1 if is_serial else 2)
    summary = run.result.summary
    print_row(
        f"`{name}`",
        f"{summary['cells']:,}",
        f"{run.seconds:.1f}",
        *(f"{summary['seconds'][stage]:.1f}" for stage in STAGES),
        *(f"{summary[f'{kind}_memory_bytes'] / 1e9:.2f}" for kind in ("peak", "estimated")),
        f"{summary['flow_iterations']}" + " (direct)" * (summary["flow_solver"] == "direct"),
        summary["time_steps"],
        summary["linear_solves"],
    )
    return run


def print_growth(found: dict[str, Timed]) -> None:
    for pair in ("random-1000", "random-10000"), ("cubic-1500", "cubic-32928"):
        if set(pair) <= found.keys():
            small, large = (found[name] for name in pair)
            sizes = large.result.summary["particles"] / small.result.summary["particles"]
            exponent = np.log(large.seconds / small.seconds) / np.log(sizes)
            print(f"\nFrom {pair[0]} to {pair[1]}, time grows as N^{exponent:.2f}.")
    for name, run in found.items():
        if serial := found.get(f"{name}-serial"):
            print(f"\nTwo ranks solve {name} {serial.seconds / run.seconds:.2f} times as fast.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    names = ",".join([*RUNS, "random-1000-serial"])
    parser.add_argument("--only", default=names, help="default: %(default)s")
    names = parser.parse_args().only.split(",")
    compile_forms()
    counts = "flow iterations", "time steps", "linear solves"
    print_heading("run", "cells", "seconds", *STAGES, "GB", "GB foreseen", *counts)
    print_growth({name: measure(name) for name in names})


if __name__ == "__main__":
    main()
