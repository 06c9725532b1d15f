"""Compute the tables and figures of Aguareles & Font, with error bars, on one page.

Each finished run is kept in DIR. The same command goes on with an interrupted study, and redraws a
finished one.
"""

from argparse import ArgumentParser, Namespace
from textwrap import fill

from packsorb.commands import add_output_arguments, add_ranks_argument


def add_arguments(parser: ArgumentParser) -> None:
    add_output_arguments(parser)
    parser.add_argument("--quick", action="store_true", help="only the smallest cases, coarsely")
    add_ranks_argument(parser)


def run(args: Namespace) -> None:
    from packsorb.api.reproduction import reproduce

    done = reproduce(args.out, quick=args.quick, overwrite=args.overwrite)
    print(fill(done.answer, 100), f"Page: {done.page}", sep="\n")
