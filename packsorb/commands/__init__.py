"""The commands, one a module, and the arguments that they share.

A module's docstring is its help. It has ``add_arguments(parser)`` and ``run(args)``, and imports
what is slow to load inside ``run``, so that ``packsorb --help`` answers at once.
"""

from __future__ import annotations

import gc
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from packsorb.cases.definition import Case


@contextmanager
def loading_libraries() -> Iterator[None]:
    """What imports make lives for ever, so spare the garbage collector from searching it."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def add_case_arguments(parser: ArgumentParser) -> None:
    """CASE and ``--set``, which ``case_from`` turns into a case."""
    parser.add_argument("case", metavar="CASE", help="a built-in name or a TOML file")
    parser.add_argument(
        "--set",
        dest="overrides",
        type=assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override one key, such as fluid.diffusivity=1e-6; may be repeated",
    )


def case_from(args: Namespace) -> Case:
    from packsorb.cases.definition import load_case

    return load_case(args.case, dict(args.overrides))


def add_output_arguments(parser: ArgumentParser, default: str | None = None) -> None:
    """``--out`` and ``--overwrite``.

    ``--out`` is required unless ``default`` says where results go without it; then it is None.
    """
    parser.add_argument(
        "--out",
        type=Path,
        required=default is None,
        metavar="DIR",
        help="the folder for the results" + (f" (default: {default})" if default else ""),
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")


def add_ranks_argument(parser: ArgumentParser) -> None:
    """``--ranks``. By the time that ``run`` is called, the process is one of that many."""
    parser.add_argument("--ranks", type=positive_integer, metavar="N", help="run on N MPI ranks")


def add_run_arguments(parser: ArgumentParser, other_models: str = ", homogenized or 1d") -> None:
    """``--model`` and ``--ranks``."""
    parser.add_argument("--model", default="pore", help=f"pore (the default){other_models}")
    add_ranks_argument(parser)


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"expected numbers such as 1,1.5,2.25, not {text!r}") from None


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"expected a whole number of 1 or more, not {text!r}")
    return int(text)


def assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise ArgumentTypeError(f"expected KEY=VALUE, not {text!r}")
    return key.strip(), value.strip()
