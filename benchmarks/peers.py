"""Time packsorb beside NGSolve and OpenFOAM, on two cores, and hold each to a finer mesh.

    ./run python benchmarks/peers.py [--ngsolve PYTHON] [--openfoam PREFIX]

PYTHON is that of an environment with NGSolve, and PREFIX is OpenFOAM's. Run nothing else meanwhile.
"""

import argparse
import json
import sys

from timing import (
    HERE,
    RUNS,
    compile_forms,
    errors,
    finer,
    print_heading,
    print_row,
    simulate,
    timed,
)

NGSOLVE_CURVATURES = 2, 2.5
OPENFOAM_CELLS = 12, 20  # a diameter


def beside_ngsolve(python: str, name: str = "cubic-324") -> None:
    own, truth = simulate(name), finer(name, 2)
    print_heading(f"`{name}`", "cells", "seconds", "Δp off by", "outlet off by")
    rows = {"packsorb": (own.result.summary["cells"], own.seconds, *own.errors(truth))}
    for curvature in NGSOLVE_CURVATURES:
        options = "--case", name, "--curvature", curvature
        seconds, line = timed([python, HERE / "ngsolve_peer.py", 2, *options])
        peer = json.loads(line)
        missed = errors(truth.result, peer["pressure_drop"], peer["time"], peer["outlet"])
        rows[f"NGSolve, `--curvature {curvature}`"] = peer["cells"], seconds, *missed
    for label, (cells, seconds, drop, outlet) in rows.items():
        print_row(label, f"{cells:,}", f"{seconds:.1f}", f"{drop:+.2%}", f"{outlet:.1e}")


def beside_openfoam(prefix: str, name: str = "random-129") -> None:
    """Only the mesh and the flow count, since OpenFOAM solves no transport here."""
    instant = {"run.end_time": 1e-6}
    own = simulate(name, "flow", instant).result.summary
    truth = simulate(name, "flow-finer", instant | {"run.refinement": 2}).result.pressure_drop
    print_heading(f"`{name}`", "cells", "seconds", "Δp off by")

    def show(label: str, found: dict, seconds: float) -> None:
        miss = found["pressure_drop"] / truth - 1
        print_row(label, f"{found['cells']:,}", f"{seconds:.1f}", f"{miss:+.1%}")

    show("packsorb", own, own["seconds"]["mesh"] + own["seconds"]["flow"])
    for cells in OPENFOAM_CELLS:
        options = "--cells-a-diameter", cells, "--ranks", 2
        script = sys.executable, HERE / "openfoam_peer.py"
        peer = json.loads(timed([*script, *RUNS[name], *options, "--prefix", prefix])[1])
        show(f"OpenFOAM, {cells} cells a diameter", peer, peer["seconds"]["total"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--ngsolve", metavar="PYTHON")
    parser.add_argument("--openfoam", metavar="PREFIX")
    args = parser.parse_args()
    if not (args.ngsolve or args.openfoam):
        parser.error("name at least one peer")
    compile_forms()
    if args.ngsolve:
        beside_ngsolve(args.ngsolve)
    if args.openfoam:
        beside_openfoam(args.openfoam)


if __name__ == "__main__":
    main()
