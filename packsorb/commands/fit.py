"""Fit constants of the 1D model to a breakthrough curve.

DATA is a measured curve (text or Excel), or the result folder of a run. For a folder the true
constants are known, so each fitted one comes with its bias. The case's values of the free keys
may be far off. DIR gets fit.json, fit.csv, a plot with residuals, and the case as fitted.toml.

  packsorb fit column.toml run.csv --free adsorbent.capacity,adsorbent.adsorption_rate --out fit
"""

from argparse import ArgumentParser, Namespace

from packsorb.base import log
from packsorb.commands import add_case_arguments, add_output_arguments, case_from

_FILE_OPTIONS = {
    "time_unit": ("UNIT", "s, min, h, d, weeks, months or years; or a volume: mL, L, BV, ..."),
    "start": ("TIME", 'when the feed starts: a reading of the time column, "2 min", or first'),
    "end": ("TIME", 'the last reading to use: one of the time column, or such as "130 h"'),
    "date_order": ("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024"),
    "time_column": ("COLUMN", "its heading, or its number from 1"),
    "concentration_column": ("COLUMN", "likewise"),
    "concentration_unit": (
        "UNIT",
        'c/c_in, %%, mg/L, vol%%, ..., or a calibration such as "12.5 mg/L"',
    ),
    "sheet": ("NAME", "the sheet of a workbook"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("data", metavar="DATA", help="a measured file or a result folder")
    parser.add_argument(
        "--free",
        required=True,
        action="append",
        metavar="KEY,KEY",
        help="any number under [adsorbent]; "
        "averaged.dispersion, .diffusivity_ratio, .film; fluid.diffusivity",
    )
    add_output_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    file = parser.add_argument_group("what a measured file leaves open, or has wrong")
    for name, (metavar, text) in _FILE_OPTIONS.items():
        file.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    file.add_argument(
        "--series",
        action="append",
        metavar="LABEL",
        help="the rows to fit in a table of several series: LABEL, COLUMN=LABEL or all; "
        "may be repeated",
    )
    file.add_argument(
        "--baseline",
        type=float,
        default=0.0,
        metavar="READING",
        help="the detector's reading without solute, which is subtracted",
    )


def run(args: Namespace) -> None:
    from packsorb.api.fitting import fit
    from packsorb.output.fit_files import fit_json, fit_text

    found = fit(
        case_from(args),
        args.data,
        ",".join(args.free),
        args.out,
        overwrite=args.overwrite,
        series=args.series,
        baseline=args.baseline,
        **{name: getattr(args, name) for name in _FILE_OPTIONS},
    )
    print(fit_json(found) if args.json else fit_text(found))
    for verdict in found.verdicts if args.json else ():
        log.warning("%s", verdict)
