"""Solve a case over the values of some keys, and write one table and one plot.

Every combination of the --vary lists is a point. The same command goes on after an interruption,
tries failed points again, and solves only what is new if values were added.
"""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

from packsorb.base import ComputationError, InputError
from packsorb.commands import (
    add_case_arguments,
    add_output_arguments,
    add_run_arguments,
    assignment,
)

_SHOWN, _TIMES = ("particle_peclet", "pressure_drop_pa"), ("t5_s", "t50_s", "t95_s")


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    listed: dict[str, Any] = {"dest": "lists", "action": "append", "metavar": "KEY=V1,V2,..."}
    parser.add_argument(
        "--vary",
        type=lambda text: (False, *assignment(text)),
        required=True,
        help='a key and its values, such as "fluid.flow_rate=5 mL/min,20 mL/min"; may be repeated',
        **listed,
    )
    parser.add_argument(
        "--with",
        type=lambda text: (True, *assignment(text)),
        help="a key that moves in step with the --vary before it; may be repeated",
        **listed,
    )
    add_output_arguments(parser)
    add_run_arguments(parser)
    parser.add_argument("--resume", action="store_true", help="go on, as a sweep does anyway")


def run(args: Namespace) -> None:
    vary = _variation(args.lists)

    from packsorb.api.sweeping import PLOT, TABLE, sweep

    settings = {"overrides": dict(args.overrides), "model": args.model}
    done = sweep(args.case, vary, args.out, overwrite=args.overwrite, **settings)
    table, statuses = done.table, done.table["status"]
    of_solutes = [name for name in table if name.startswith(tuple(f"{t}_" for t in _TIMES))]
    shown = *_SHOWN, *(of_solutes or _TIMES), "gap_to_1d"
    known = [name for name in shown if not all(map(math.isnan, table[name]))]
    _print_columns({name: table[name] for name in (*sum(vary, ()), "status", *known)})
    print(f"\nTable  {done.folder / TABLE}")
    if "done" in statuses:
        print(f"Plot   {done.folder / PLOT}")
    if missing := [row for row, status in enumerate(statuses) if status != "done"]:
        error = InputError if set(statuses) == {"refused"} else ComputationError
        raise error(
            f"{len(missing)} of {len(statuses)} points gave no result; {TABLE} has each cause. "
            f"The first: {table['message'][missing[0]]}"
        )


def _variation(lists: list[tuple[bool, str, str]]) -> dict[Any, list[tuple[str, ...]]]:
    from packsorb.cases.studies.sweep_points import check_distinct, split_values

    check_distinct([key for _, key, _ in lists])
    groups: list[dict[str, list[str]]] = []
    for follows, key, text in lists:
        values = split_values(key, text)
        if not follows:
            groups.append({})
        elif not groups:
            raise InputError(f"--with {key} must come after the --vary that it moves with.")
        for leader, steps in groups[-1].items():
            if len(steps) != len(values):
                raise InputError(
                    f"{key} moves with {leader}: it needs {len(steps)} values, not {len(values)}."
                )
        groups[-1][key] = values
    return {tuple(group): list(zip(*group.values(), strict=True)) for group in groups}


def _print_columns(table: dict[str, list[Any]]) -> None:
    def text(value: object) -> str:
        if isinstance(value, float):
            return "-" if math.isnan(value) else f"{value:.5g}"
        return str(value)

    columns = [[name, *map(text, values)] for name, values in table.items()]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
