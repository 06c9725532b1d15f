"""Refine a case's mesh and time tolerance, for orders, extrapolated values and error bars."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from packsorb.commands import add_case_arguments, add_output_arguments, add_run_arguments, numbers
from packsorb.figures.error_bars import with_bar

if TYPE_CHECKING:
    from packsorb.cases.studies.refinement import Convergence

_HEADINGS = ("", "unit", "estimate", "as run", "order in h", "order in time")


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    add_output_arguments(parser)
    parser.add_argument(
        "--refinements",
        type=numbers,
        metavar="R1,R2,R3",
        help="three or more values of run.refinement, at least 10%% apart, each meshed anew "
        "(default: the case's own mesh with its edges cut into 1, 2 and 3 parts, and more while it "
        "has under 10,000 cells)",
    )
    add_run_arguments(parser, " or homogenized")


def run(args: Namespace) -> None:
    from packsorb.api.convergence import converge, summary_rows

    study = converge(
        args.case,
        args.out,
        overrides=dict(args.overrides),
        refinements=args.refinements,
        model=args.model,
        overwrite=args.overwrite,
    )
    table = [
        (*_HEADINGS, "if the grains touched" * bool(study.shrink_runs)),
        *map(_cells, summary_rows(study)),
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print("", *_remarks(study), f"Results in {study.folder}", sep="\n")


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    def order(of: str) -> str:
        found, verdict = row[f"{of}_order"], row[f"{of}_verdict"]
        return verdict if found is None else f"{found:.1f}, {verdict}"

    shift = row["shrinking"]
    return (
        row["quantity"] + ("" if row["time_s"] is None else f" at {row['time_s']:g} s"),
        row["unit"],
        with_bar(row["value"], row["error"]),
        with_bar(row["as_run"], row["as_run_error"]),
        order("mesh"),
        order("time"),
        "" if shift is None else "+" * (shift > 0) + with_bar(shift, row["shrinking_error"]),
    )


def _remarks(study: Convergence) -> list[str]:
    from packsorb.cases.studies.extrapolation import STALLED

    cells = ", ".join(str(run.summary["cells"]) for run in study.mesh_runs)
    steps = ", ".join(str(run.summary["time_steps"]) for run in study.time_runs)
    remarks = [
        f"Cells: {cells}. Time steps: {steps}.",
        "A curve is shown where the case as run is furthest off. Its bar holds at all times.",
    ]
    if study.shrink_runs:
        remarks.append(
            "The grains were shrunk for the mesh. The last column is what to add for that, and "
            "the other bars do not cover it."
        )
    if study.rim_pressure:
        remarks.append(
            f"The pressure drop's bar includes {study.rim_pressure:.2g} Pa for the inlet's rim, "
            "where it has no strict limit."
        )
    for sequence, remedy in (("mesh", "finer --refinements"), ("time", "a smaller time tolerance")):
        if not all(getattr(found, sequence).asymptotic for found in study.estimates.values()):
            remarks.append(
                f"The {sequence} sequence is not yet asymptotic in every row. There the finest "
                f"value stands, with a wider bar; {remedy} may narrow it."
            )
    if any(STALLED in (e.mesh.verdict, e.time.verdict) for e in study.estimates.values()):
        remarks.append(f'Where the changes are "{STALLED}", the bar holds only if they soon do.')
    return remarks
