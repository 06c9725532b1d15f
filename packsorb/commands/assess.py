"""Tell whether the 1D model holds for a column of any size, and correct it.

Pieces of the bed are resolved, and the whole column is solved with what they measure. After an
interruption, the same command goes on.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from packsorb import launch
from packsorb.base import on_root
from packsorb.commands import (
    add_case_arguments,
    add_output_arguments,
    add_ranks_argument,
    case_from,
    loading_libraries,
    positive_integer,
)


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    add_output_arguments(parser, default="results/NAME-assessment")
    parser.add_argument(
        "--max-grains",
        type=positive_integer,
        metavar="N",
        help="the most grains in any resolved piece (default: 1,800, or what the memory holds)",
    )
    parser.add_argument("--json", action="store_true", help="print assessment.json")
    parser.add_argument("--no-report", action="store_true", help="save the numbers only")
    parser.add_argument("--resume", action="store_true", help="go on, as it does anyway")
    add_ranks_argument(parser)


def run(args: Namespace) -> None:
    comm = launch.world()
    with loading_libraries():
        case = on_root(comm, lambda: case_from(args))
    with loading_libraries():  # only now, so that a faulty case is refused at once
        from packsorb.api.assessing import assess
        from packsorb.report.assessment_words import answers

    out = args.out or Path("results", f"{case.name}-assessment")
    found = assess(
        case, out, max_grains=args.max_grains, report=not args.no_report, overwrite=args.overwrite
    )
    if args.json:
        print(json.dumps(found.summary, indent=2))
        return
    files = [("Corrected case", out / "corrected.toml")]
    files += [("Results", out) if args.no_report else ("Report", out / "report.html")]
    for label, text in [*answers(found), *files]:
        print(f"{label:<18}{text}")
