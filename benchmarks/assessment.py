"""Hold `packsorb assess` to beds that are resolved whole, and time it on laboratory columns.

    python benchmarks/assessment.py beds [NAME...]     # benchmarks/resolved/NAME.toml; 1.5 hours
    python benchmarks/assessment.py fast [NAME...]     # the same beds, at high Péclet numbers
    python benchmarks/assessment.py columns CASE...

A bed that is resolved stays in results/benchmarks/resolved, and is not solved again.
"""

import json
import sys

import numpy as np
from scipy.interpolate import pchip_interpolate
from timing import HERE, OUT, compile_forms, print_heading, print_row, timed

import packsorb
from packsorb import launch
from packsorb.cases.assessment.measuring import Piece
from packsorb.cases.assessment.plan import plan_assessment
from packsorb.cases.assessment.store import Store
from packsorb.cases.assessment.upscaling import for_column, pooled
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.homogenization.columns.rings import steady_state
from packsorb.homogenization.pieces.trials import Solute

BEDS = {path.stem: path for path in sorted((HERE / "resolved").glob("*.toml"))}
FINER = {"d": 1.4, "i": 1.4}  # the run.refinement that their films need
_PACKSORB = sys.executable, "-P", "-m", "packsorb"


def resolved(name: str) -> packsorb.Result:
    out = OUT / "resolved" / name
    if not (out / "summary.json").exists():
        keys = "--set", f"run.refinement={FINER.get(name, 1)}"
        timed(
            [
                *_PACKSORB,
                "simulate",
                BEDS[name],
                *keys,
                "--out",
                out,
                "--no-report",
                "--resume",
                "--ranks",
                2,
            ]
        )
    return packsorb.load_result(out)


def compare_beds(names: list[str]) -> None:
    headings = "bed", "grains", "wide", "Pe", "uptake", "1D off by", "prediction off by", "bar"
    print_heading(*headings, "of which shrinking", "covered", "verdict")
    for name in names:
        truth = resolved(name)
        found = packsorb.assess(BEDS[name], max_grains=truth.summary["particles"] // 4)
        times = np.minimum(found.time, truth.time[-1])
        miss = abs(
            found.outlet_flux_mean - pchip_interpolate(truth.time, truth.outlet_flux_mean, times)
        )
        numbers, summary = truth.summary["dimensionless"], found.summary
        sizes = truth.summary["gap_to_1d"], miss.max(), summary["gap_error"]
        print_row(
            name,
            f"{summary['grains']:,}",
            f"{numbers['column_to_particle']:.2g}",
            f"{numbers['particle_peclet']:.3g}",
            truth.case.adsorbent.uptake,
            *(f"{size:.3f}" for size in (*sizes, summary["error_budget"].get("shrinking", 0))),
            "yes" if np.all(miss <= found.outlet_error) else "no",
            found.verdict,
        )


def compare_fast_flows(names: list[str]) -> None:
    """No mesh resolves these, so the truth is the walkers' outlet in the whole bed's trials."""
    comm = launch.world()
    print_heading("bed", "Pe", "outlet, from weak to strong uptake", "prediction off by")
    for name in names:
        case = packsorb.load_case(BEDS[name])
        whole = plan_assessment(case, 10**4, comm)
        plan = plan_assessment(case, whole.grains // 4, comm)
        bed, *pieces = (
            Piece(open_contacts(each), MeshOptions(1.0, 3, False), "a bed", Store(comm), comm)
            for each in (*whole.pieces, *plan.pieces)
        )
        for peclet in (1e4, 1e5):
            solute = Solute(peclet * plan.bed.porosity, 100.0)
            truth = bed.responses(solute)
            (found,) = for_column(pooled([p.measure([solute]) for p in pieces]), plan).closures
            length, feed = truth.area.sum() / found.mean(found.surface), np.ones(len(found.surface))
            rings, axial, end = found.rings(), found.transport.axial, np.array([length])
            outlets = [
                steady_state(rings, axial, found.sinks(*trial[:2]), length, feed, end)[1].sum()
                for trial in truth.trials[:4]
            ]
            shown = ", ".join(f"{left:.3f}" for left in truth.left[:4])
            print_row(name, f"{peclet:,.0f}", shown, f"{abs(outlets - truth.left[:4]).max():.3f}")


def time_columns(cases: list[str]) -> None:
    compile_forms()
    print_heading(
        "column", "grains", "resolved", "seconds", "GB", "verdict", "gap", "corrected", "bar"
    )
    for number, case in enumerate(cases):
        out = OUT / f"assessment-{number}"
        seconds, _ = timed([*_PACKSORB, "assess", case, "--out", out, "--overwrite", "--ranks", 2])
        summary = json.loads((out / "assessment.json").read_text())
        print_row(
            summary["name"],
            *(f"{summary[key]:,}" for key in ("grains", "resolved_grains")),
            f"{seconds:.0f}",
            f"{summary['peak_memory_bytes'] / 1e9:.1f}",
            summary["verdict"],
            *(f"{summary[key]:.3f}" for key in ("gap_to_1d", "gap_to_corrected_1d", "gap_error")),
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["beds", *chosen] if set(chosen) <= set(BEDS):
            compare_beds(chosen or list(BEDS))
        case ["fast", *chosen] if set(chosen) <= set(BEDS):
            compare_fast_flows(chosen or ["b"])
        case ["columns", *chosen] if chosen:
            time_columns(chosen)
        case _:
            sys.exit(__doc__)
