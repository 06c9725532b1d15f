"""Time this checkout beside an earlier commit, and hold both to a finer mesh.

    ./run python benchmarks/release.py [--commit NAME] [--only NAME,...]

All runs are on two ranks. Run nothing else meanwhile.
"""

import argparse
import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from timing import HERE, compile_forms, finer, print_heading, print_row, simulate

#: name: the refinement of the run that errors are measured against, if any
PAIRS = {"random-129": 2.0, "layered-155-whole": None, "random-1000": 1.5}
FOLDERS = "geometry", "solvers", "homogenization", "cases"


def unpack(commit: str, folder: Path) -> None:
    """Lay the commit out as the package that it would install."""
    for place, names in (folder, ["packsorb"]), (folder / "packsorb", FOLDERS):
        command = ["git", "-C", HERE.parent, "archive", commit, *names]
        archive = subprocess.run(command, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(place, filter="data")


def compare(name: str, earlier: dict[str, str]) -> None:
    old, new = simulate(name, "earlier", variables=earlier), simulate(name)
    truth = finer(name, refinement) if (refinement := PAIRS[name]) else old
    for label, run in ("earlier", old), ("now", new):
        drop, outlet = run.errors(truth)
        summary = run.result.summary
        print_row(
            f"`{name}`, {label}",
            f"{summary['cells']:,}",
            f"{run.seconds:.1f}",
            f"{summary['seconds'].get('estimate', 0):.1f}",
            f"{old.seconds / run.seconds:.1f}",
            f"{summary['peak_memory_bytes'] / 1e9:.2f}",
            f"{truth.result.summary['cells']:,}",
            f"{drop:+.3%}",
            f"{outlet:.2e}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--commit", default="bff5ed5", help="default: that of release 0.1")
    parser.add_argument("--only", default=",".join(PAIRS), help="default: %(default)s")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        unpack(args.commit, Path(folder))
        earlier = {"PYTHONPATH": folder}
        compile_forms(earlier)
        compile_forms()
        errors = "against cells", "Δp off by", "outlet off by"
        print_heading(
            "run", "cells", "seconds", "of them, estimate", "times as fast", "GB", *errors
        )
        for name in args.only.split(","):
            compare(name, earlier)


if __name__ == "__main__":
    main()
