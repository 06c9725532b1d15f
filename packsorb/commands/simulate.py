"""Solve a case in 3D, beside the 1D model, and write a result folder with a report."""

from __future__ import annotations

import itertools
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from packsorb import launch
from packsorb.base import on_root
from packsorb.commands import (
    add_case_arguments,
    add_output_arguments,
    add_run_arguments,
    case_from,
    loading_libraries,
)

if TYPE_CHECKING:
    from packsorb.cases.transient.result import Result

_PEAK = 1.02  # of c_in: an outlet that rises above this is worth a line


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    add_output_arguments(parser, default="results/NAME, numbered if that is taken")
    add_run_arguments(parser, " resolves the grains, homogenized averages them, 1d is 1D alone")
    parser.add_argument("--no-report", action="store_true", help="save the numbers only")
    parser.add_argument("--resume", action="store_true", help="go on with an interrupted run")
    parser.add_argument(
        "--checkpoint-every",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="the time between checkpoints (default: 60)",
    )


def run(args: Namespace) -> None:
    comm = launch.world()
    with loading_libraries():
        case = on_root(comm, lambda: case_from(args))
    reuse = args.resume or args.overwrite
    out = args.out or on_root(comm, lambda: _default_folder(case.name, reuse))
    with loading_libraries():  # only now, so that a faulty case is refused at once
        from packsorb.api.simulation import simulate

    result = simulate(
        case,
        out,
        model=args.model,
        report=not args.no_report,
        overwrite=args.overwrite,
        resume=args.resume,
        checkpoint_every=args.checkpoint_every,
    )
    for label, text in _answers(result):
        print(f"{label:<{20 if case.solutes else 18}}{text}")


def _default_folder(name: str, reuse: bool) -> Path:
    """The first of results/NAME, results/NAME-2, … that is free or, to ``reuse``, the last."""
    folder = previous = Path("results", name)
    for number in itertools.count(2):
        if not os.path.lexists(folder):
            break
        previous, folder = folder, Path("results", f"{name}-{number}")
    return previous if reuse else folder


def _answers(result: Result) -> list[tuple[str, str]]:
    from packsorb.cases.models.registry import model_of
    from packsorb.cases.transient.solutes import each_solute
    from packsorb.figures.error_bars import with_bar
    from packsorb.report.answers import heat_and_gas, verdict

    summary, model = result.summary, model_of(result)
    lines, bed = {"Verdict": verdict(result)}, summary["bed"]
    if result.pressure_drop is not None:
        lines["Pressure drop"] = f"{result.pressure_drop:.4g} Pa"
    if error := bed.get("pressure_gradient_error"):
        inside = with_bar(bed["pressure_gradient"], error)
        lines["Pressure drop"] += f", with a gradient of {inside} Pa/m inside the bed"
    if bed["mean_shrink"] > 0 and model.resolves_grains:
        lines["Shrinking"] = (
            f"took the bed's porosity from {bed['porosity_before_shrinking']:.4f} to "
            f"{bed['porosity']:.4f}; without it the pressure drop would be about "
            f"{bed['pressure_drop_factor_before_shrinking'] - 1:.0%} higher"
        )
    answers = list((lines | heat_and_gas(summary)).items())
    for name, own in each_solute(result).items():
        answers += [("Solute", name)] * bool(name)
        answers += [("  " * bool(name) + label, text) for label, text in _of_solute(own).items()]
    if summary["warnings"]:
        answers.append(("Warnings", f"{len(summary['warnings'])}, above and in summary.json"))
    assert result.folder is not None
    report = result.folder / "report.html"
    return [
        *answers,
        ("Report", str(report)) if report.exists() else ("Results", str(result.folder)),
    ]


def _of_solute(result: Result) -> dict[str, str]:
    from packsorb.cases.models.registry import model_of
    from packsorb.report.answers import laboratory_figures

    def rounded(time: float) -> str:
        return f"{float(f'{time:.4g}'):.10g} s"

    def times(found: dict[str, float | None]) -> str:
        return ", ".join(
            f"{level} not reached" if time is None else f"{level} at {rounded(time)}"
            for level, time in found.items()
        )

    summary, outlet = result.summary, result.outlet_flux_mean
    lines = {"Breakthrough": times(summary["breakthrough_times"])}
    if outlet.max() > _PEAK:
        lines["Peak"] = f"{outlet.max():.3g} of c_in, at {rounded(result.time[outlet.argmax()])}"
    if error := summary.get("outlet_error"):
        lines["Outlet's error"] = f"estimated to be within {error:.2g} of c_in"
    if model_of(result).has_fields and summary["breakthrough_times_1d"]:
        lines["1D model"] = times(summary["breakthrough_times_1d"])
        gap = f"the outlet curves differ by at most {summary['gap_to_1d']:.2g} of c_in"
        lines["1D against 3D"] = gap
    return lines | laboratory_figures(result)
