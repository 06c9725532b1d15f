"""Draw the report of a result folder again, without solving."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from packsorb import launch
from packsorb.base import InputError, log, on_root


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="what `packsorb simulate` wrote")
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE.png",
        help="in place of the page, draw one figure of a pore-scale run into this new file",
    )


def run(args: Namespace) -> None:
    on_root(launch.world(), lambda: _draw(args.folder.expanduser(), args.picture))


def _draw(folder: Path, picture: Path | None) -> None:
    from jinja2 import UndefinedError

    from packsorb.output.result_files import load_result
    from packsorb.report.document import write_document
    from packsorb.report.overview import draw_overview

    if picture:
        draw_overview(load_result(folder), folder, picture)
    else:
        try:
            warnings = write_document(load_result(folder), folder)
        except (KeyError, TypeError, UndefinedError) as error:
            raise InputError(f"The result in {folder} is damaged: {error!r}") from error
        for warning in warnings:
            log.warning(warning)
    print(picture or folder / "report.html")
