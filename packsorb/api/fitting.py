"""Fit the 1D model to a file, a result or two arrays, and keep what was found."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from packsorb import launch
from packsorb.base import Floats, InputError, log, on_root
from packsorb.cases.definition import Case, case_warnings, changed_keys, load_case
from packsorb.cases.fitting.fit import Fit, fit_case
from packsorb.cases.fitting.model import free_keys
from packsorb.cases.measurements.curve_files import CurveOptions, read_curve
from packsorb.cases.measurements.curve_span import last_reading
from packsorb.cases.measurements.curve_times import TimeColumn
from packsorb.cases.measurements.throughput import Throughput
from packsorb.cases.transient.result import Result
from packsorb.output.fit_files import PRODUCTS, save_fit
from packsorb.output.folders import staged_output
from packsorb.output.result_files import load_result

type Data = str | os.PathLike[str] | Result | tuple[ArrayLike, ArrayLike]


def fit(
    case: str | os.PathLike[str] | Case,
    data: Data,
    free: str | Iterable[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    time_unit: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    date_order: str | None = None,
    series: str | Iterable[str] | None = None,
    time_column: str | int | None = None,
    concentration_column: str | int | None = None,
    concentration_unit: str | None = None,
    baseline: float = 0.0,
    sheet: str | None = None,
    comm: MPI.Intracomm | None = None,
) -> Fit:
    """Fit the ``free`` keys of ``case`` to a breakthrough curve, and save the fit in ``out``.

    ``data`` is a measured file, (time in s, c/c_in), or a result or its folder. For a result, each
    estimate has its ``bias``. The other keywords say what a measured file leaves open, as the
    options of ``packsorb fit`` do; ``end`` applies to any data. Under MPI every rank of ``comm``,
    by default all, makes this call and gets the fit.
    """
    options = CurveOptions(
        time_unit=time_unit,
        start=start,
        end=end,
        date_order=date_order,
        series=tuple(map(str, [series] if isinstance(series, str | int | float) else series or ())),
        time_column=time_column,
        concentration_column=concentration_column,
        concentration_unit=concentration_unit,
        baseline=baseline,
        sheet=sheet,
    )
    comm = comm or launch.world()
    loaded = on_root(comm, lambda: load_case(case))
    keys = free_keys(free, loaded)

    def work(folder: Path | None) -> Fit:
        found = _fit(loaded, data, keys, options)
        if folder is not None:
            save_fit(found, folder)
        return found

    if out is None:
        return on_root(comm, lambda: work(None))
    with staged_output(Path(out).expanduser(), PRODUCTS, overwrite, comm) as stage:
        return on_root(comm, lambda: work(stage))


def _fit(case: Case, data: Data, keys: tuple[str, ...], options: CurveOptions) -> Fit:
    # A start that is far off is no slip.
    warnings = [slip for slip in case_warnings(case) if slip.split()[0] not in keys]
    notes: tuple[str, ...] = ()
    truth, poured = None, False
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        if os.path.isdir(path):
            data = load_result(path)
        else:
            curve = read_curve(path, case, options)
            data, notes, options = (curve.time, curve.outlet), curve.notes, CurveOptions()
            warnings += curve.warnings
    of_a_file = replace(options, time_unit=None, end=None)
    if options.time_unit not in (None, "s") or of_a_file != CurveOptions():
        raise InputError("The options for reading a measured file do not apply to these data.")
    if isinstance(data, Result):
        truth, poured = data.case, "grains" in data.tables
        notes = (f"Read the flux-weighted outlet curve of a {data.summary['model']} run.",)
        warnings += _on_the_truth(case, truth, keys)
        if case.averaged.velocity == "darcy" and case.averaged.pressure_drop is None:
            case = load_case(case, {"averaged.pressure_drop": data.pressure_drop})
        data = data.time, data.outlet_flux_mean
    try:
        time, outlet = data
    except (TypeError, ValueError):
        raise InputError("The data must be a path, a result, or (time, c/c_in).") from None
    if options.end is not None:
        time, outlet = _up_to(options.end, time, outlet, case)
        notes += (f"Used the {len(time)} points up to the end that was given.",)

    for note in notes:
        log.info("%s", note)
    for warning in warnings:
        log.warning("%s", warning)
    found = fit_case(case, time, outlet, keys, truth, poured)
    return replace(found, notes=notes, warnings=tuple(warnings))


def _up_to(
    end: str | float, time: ArrayLike, outlet: ArrayLike, case: Case
) -> tuple[Floats, Floats]:
    try:
        seconds, levels = np.array([time, outlet], dtype=float)
    except (TypeError, ValueError):
        raise InputError("The times and c/c_in must be equally many numbers.") from None
    late = seconds > last_reading(TimeColumn([], seconds, unit=1.0), end, 0.0, Throughput(case))
    return seconds[~late], levels[~late]


def _on_the_truth(case: Case, truth: Case, keys: tuple[str, ...]) -> list[str]:
    """What makes a bias more than the 1D model's own."""
    changed = [key for key in changed_keys(case, truth) if key not in keys]
    others = [key for key in changed if not key.startswith(("averaged.", "run."))]
    warnings = []
    if others:
        warnings.append(
            f"The case differs from that of the result in {', '.join(others)}. "
            "The bias includes the effect of that."
        )
    orders = {f"adsorbent.{name}" for name in case.adsorbent.law.orders}
    if orders & set(keys) and any(key.endswith("_rate") for key in keys):
        warnings.append("The rates' units change with the orders: their bias compares SI numbers.")
    return warnings
