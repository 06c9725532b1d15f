"""Fit constants of the 1D model to breakthrough curves.

DATA is a measured curve (text or Excel), or the result folder of a run. For a folder the true
constants are known, so each fitted one comes with its bias. The case's values of the free keys
may be far off. DIR gets fit.json, fit.csv, a plot with residuals, and the case as fitted.toml.

Further pairs of CASE and DATA are experiments that share the free constants. KEY=VALUE after a
pair changes that case alone, and --set changes all.

  packsorb fit column.toml run.csv --free capacity,adsorption_rate --out fit
  packsorb fit column.toml run.csv column.toml b.csv fluid.flow_rate=2e-6 --free capacity --out two
"""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from packsorb.base import InputError, log
from packsorb.commands import add_case_arguments, add_output_arguments, assignment

_FILE_OPTIONS = {
    "time_unit": (
        "UNIT",
        's, min, h, d, weeks, months or years; or a volume: mL, L, m3, gal, BV, PV or "1000 BV". '
        "It also says what the 12 in 12:30 counts",
    ),
    "start": (
        "TIME",
        "when the feed starts: a reading of the time column, a clock time with or without its "
        'date, an amount such as "2 min" (after the first row, for a clock), or first. Earlier '
        "rows are skipped",
    ),
    "end": (
        "TIME",
        "the last reading to use, written like --start; for a clock, an amount counts from the "
        "start of the feed. It also applies to a result folder",
    ),
    "date_order": ("ORDER", "dmy, mdy or ymd, if dates such as 01/02/2024 do not show their order"),
    "time_column": ("COLUMN", "its heading, a part of that, or its number from 1"),
    "concentration_unit": (
        "UNIT",
        "c/c_in, %% (of the feed), a unit such as mg/L or vol%%, or what a reading of 1 means, "
        'such as "12.5 mg/L" for an absorbance',
    ),
    "sheet": ("NAME", "the sheet of a workbook, if several hold a curve"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("data", metavar="DATA", help="a measured file or a result folder")
    parser.add_argument(
        "more", nargs="*", default=[], metavar="CASE DATA", help="further experiments; see above"
    )
    parser.add_argument(
        "--free",
        required=True,
        action="append",
        metavar="KEY,KEY",
        help="any numbers of the 1D model, such as capacity, averaged.film or solutes.A.affinity; "
        "capacity_2 is the second site's",
    )
    parser.add_argument(
        "--temperatures",
        action="append",
        metavar="FILE",
        help='measured temperatures to fit too, headed such as "T at 12 cm (°C)"; once for each '
        "experiment. It may be DATA itself",
    )
    parser.add_argument(
        "--probe",
        action="append",
        default=[],
        type=_probe,
        metavar="COLUMN=PLACE",
        help='where a column of temperatures was measured, such as "TC1=12 cm" or "3=outlet"',
    )
    add_output_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    file = parser.add_argument_group("what a measured file leaves open, or has wrong")
    for name, (metavar, text) in _FILE_OPTIONS.items():
        file.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    file.add_argument(
        "--concentration-column",
        action="append",
        default=[],
        metavar="COLUMN",
        help="its heading or number; for a mixture, SOLUTE=COLUMN for each measured solute",
    )
    file.add_argument(
        "--series",
        action="append",
        metavar="LABEL",
        help="the rows to fit in a table of several series: LABEL, COLUMN=LABEL or all; "
        "repeat it for several columns of labels",
    )
    file.add_argument(
        "--baseline",
        type=float,
        default=0.0,
        metavar="READING",
        help="the detector's reading without solute, which is subtracted and never guessed",
    )


def run(args: Namespace) -> None:
    from packsorb.api.fitting import fit
    from packsorb.cases.definition import load_case
    from packsorb.output.fit_files import fit_json, fit_text

    experiments = _experiments([args.case, args.data, *args.more])
    cases = [load_case(case, dict(args.overrides) | own) for case, _, own in experiments]
    found = fit(
        cases,
        [data for _, data, _ in experiments],
        ",".join(args.free),
        args.out,
        overwrite=args.overwrite,
        concentration_column=_columns(args.concentration_column, any(c.solutes for c in cases)),
        series=args.series,
        temperatures=args.temperatures,
        probes=dict(args.probe),
        baseline=args.baseline,
        **{name: getattr(args, name) for name in _FILE_OPTIONS},
    )
    print(fit_json(found) if args.json else fit_text(found))
    for verdict in found.verdicts if args.json else ():
        log.warning("%s", verdict)


def _probe(text: str) -> tuple[str, str]:
    column, _, place = text.rpartition("=")
    if not column.strip():
        raise ArgumentTypeError(f"{text!r} is not COLUMN=PLACE")
    return column.strip(), place


def _experiments(words: list[str]) -> list[tuple[str, str, dict[str, str]]]:
    """Each case, its data, and the changes that follow them."""
    found: list[tuple[str, str, dict[str, str]]] = []
    while words:
        if found and re.match(r"[^/=]+=", words[0]) and not os.path.exists(words[0]):
            found[-1][2].update([assignment(words.pop(0))])
        elif len(words) == 1:
            raise InputError(f"{words[0]!r} stands alone. Give each experiment as CASE DATA.")
        else:
            found.append((words.pop(0), words.pop(0), {}))
    return found


def _columns(given: list[str], has_solutes: bool) -> str | dict[str, str] | None:
    if has_solutes and given and all(re.match(r"[^=]+=", column) for column in given):
        return dict(map(assignment, given))
    if has_solutes and len(given) > 1:
        raise InputError("For several solutes, give each --concentration-column as SOLUTE=COLUMN.")
    return given[-1] if given else None
