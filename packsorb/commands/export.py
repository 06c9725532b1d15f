"""Write the 1D model as an input file of CADET.

CASE may also be a result folder, which gives the 1D model that stood beside that result. Run the
file with `cadet-cli FILE.h5`.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from packsorb.commands import add_case_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument(
        "--to",
        required=True,
        metavar="PROGRAM",
        help="the program that is to read it, which must be cadet",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.h5", help="the new file")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE.h5 if it exists")


def run(args: Namespace) -> None:
    from packsorb.api.exporting import export

    overrides = dict(args.overrides)
    print(export(args.case, args.out, to=args.to, overrides=overrides, overwrite=args.overwrite))
