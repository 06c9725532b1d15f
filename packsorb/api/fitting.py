"""Fit the 1D model to files, results or arrays, and keep what was found."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from packsorb import launch
from packsorb.base import InputError, log, on_root
from packsorb.cases.definition import Case, case_warnings, load_case
from packsorb.cases.definition.dotted import stored_key
from packsorb.cases.definition.solutes import locate
from packsorb.cases.fitting.data import (
    Columns,
    Reading,
    from_arrays,
    from_file,
    from_result,
    up_to,
    with_temperatures,
)
from packsorb.cases.fitting.fit import Fit, fit_experiments
from packsorb.cases.fitting.keys import free_keys, has_key, value_of, whole_key
from packsorb.cases.measurements.curve_files import CurveOptions
from packsorb.cases.measurements.temperature_files import Places
from packsorb.cases.transient.result import Result
from packsorb.output.fit_files import FURTHER_CASES, PRODUCTS, save_fit
from packsorb.output.folders import staged_output
from packsorb.output.result_files import load_result

type Source = str | os.PathLike[str] | Case
type Data = str | os.PathLike[str] | Result | tuple[ArrayLike, ArrayLike | Mapping[str, ArrayLike]]

#: The keys that describe an experiment, rather than the materials in it.
_SETTINGS = ("column.", "packing.", "initial.", "fluid.flow_rate", "fluid.inlet_", "adsorbent.mass")


def fit(
    case: Source | Sequence[Source],
    data: Data | Sequence[Data],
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
    concentration_column: str | int | Mapping[str, str | int] | None = None,
    concentration_unit: str | None = None,
    baseline: float = 0.0,
    sheet: str | None = None,
    temperatures: Any = None,
    probes: Mapping[str | int, str | float] | None = None,
    comm: MPI.Intracomm | None = None,
) -> Fit:
    """Fit the ``free`` keys of ``case`` to breakthrough curves, and save the fit in ``out``.

    ``data`` is a measured file, (time in s, c/c_in), or a result or its folder. For a result, each
    estimate has its ``bias``. The other keywords say what a measured file leaves open, as the
    options of ``packsorb fit`` do; ``end`` applies to any data. Under MPI every rank of ``comm``,
    by default all, makes this call and gets the fit.

    Lists of cases and of data are experiments that share the free constants. For a mixture, c/c_in
    and ``concentration_column`` are dictionaries by the solutes' names.

    ``temperatures`` are fitted too: a measured file, or (time in s, {place: kelvins}), or a list
    with one of those or None for each experiment. A place is a distance from the inlet or "outlet".
    ``probes`` gives the places of a file's columns, if their headings do not.
    """
    options = CurveOptions(
        time_unit=time_unit,
        start=start,
        end=end,
        date_order=date_order,
        series=tuple(map(str, [series] if isinstance(series, str | int | float) else series or ())),
        time_column=time_column,
        concentration_unit=concentration_unit,
        baseline=baseline,
        sheet=sheet,
    )
    comm = comm or launch.world()
    sources, datasets = _paired(case, data)
    cases = on_root(comm, lambda: [load_case(source) for source in sources])
    keys = free_keys(free, cases)
    measured = temperatures if isinstance(temperatures, list) else [temperatures]
    if temperatures is None:
        measured *= len(cases)
    if len(measured) != len(cases) or (probes and temperatures is None):
        raise InputError(f"Give temperatures once for each experiment: there are {len(cases)}.")

    def work(folder: Path | None) -> Fit:
        found = _fit(cases, datasets, keys, options, concentration_column, (measured, probes or {}))
        if folder is not None:
            save_fit(found, folder)
        return found

    if out is None:
        return on_root(comm, lambda: work(None))
    with staged_output(
        Path(out).expanduser(), (*PRODUCTS, FURTHER_CASES), overwrite, comm
    ) as stage:
        return on_root(comm, lambda: work(stage))


def _paired(case: Any, data: Any) -> tuple[list[Source], list[Any]]:
    """A case for each set of data. One case may serve them all."""
    is_list = isinstance(data, list | tuple) and bool(data) and all(map(_is_data, data))
    datasets = list(data) if is_list else [data]
    cases = list(case) if isinstance(case, list | tuple) else [case] * len(datasets)
    if len(cases) != len(datasets):
        raise InputError(
            f"Give one set of data for each case: there are {len(datasets)} for {len(cases)}."
        )
    return cases, datasets


def _is_data(item: Any) -> bool:
    """Rather than the times or the c/c_in of one curve."""
    if isinstance(item, list | tuple | np.ndarray):
        return np.iterable(item) and len(item) == 2 and not np.isscalar(item[0])
    return isinstance(item, str | os.PathLike | Result)


def _fit(
    cases: list[Case],
    datasets: list[Any],
    keys: tuple[str, ...],
    options: CurveOptions,
    columns: Columns,
    temperatures: tuple[list[Any], Places],
) -> Fit:
    datasets = [Path(d).expanduser() if isinstance(d, str | os.PathLike) else d for d in datasets]
    of_a_file = replace(options, time_unit=None, end=None, concentration_column=None)
    if not any(isinstance(data, Path) and not os.path.isdir(data) for data in datasets) and (
        options.time_unit not in (None, "s") or of_a_file != CurveOptions() or columns is not None
    ):
        raise InputError("The options for reading a measured file do not apply to these data.")
    solutes = {solute.name for case in cases for solute in case.solutes}
    if isinstance(columns, Mapping) and (unknown := [n for n in columns if n not in solutes]):
        raise InputError(f"--concentration-column names {unknown[0]!r}, which is not a solute.")
    experiments, notes, warnings = [], [], _on_sharing(cases, keys)
    free = {stored_key(whole_key(key)[0]) for key in keys}
    measured, places = temperatures
    for case, data, label, heat in zip(cases, datasets, _labels(datasets), measured, strict=True):
        reading = _read(case, data, keys, options, columns)
        if heat is not None:
            reading = with_temperatures(reading, heat, options, places)
        # A start that is far off is no slip.
        slips = [slip for slip in case_warnings(case) if slip.split()[0] not in free]
        notes += [f"{label}: " * bool(label) + note for note in reading.notes]
        warnings += [f"{label}: " * bool(label) + slip for slip in slips + reading.warnings]
        names = [solute.name for solute in case.solutes] or [""]
        series = tuple(
            replace(
                each,
                name=" ".join(
                    filter(
                        None,
                        (label, each.name or names[each.solute] or "outlet" * (heat is not None)),
                    )
                ),
            )
            for each in reading.experiment.series
        )
        experiments.append(replace(reading.experiment, series=series))

    for note in notes:
        log.info("%s", note)
    for warning in warnings:
        log.warning("%s", warning)
    found = fit_experiments(experiments, keys)
    for warning in found.warnings:
        log.warning("%s", warning)
    return replace(found, notes=tuple(notes), warnings=(*warnings, *found.warnings))


def _read(
    case: Case, data: Any, keys: tuple[str, ...], options: CurveOptions, columns: Columns
) -> Reading:
    if isinstance(data, Path):
        if not os.path.isdir(data):
            return from_file(case, data, keys, options, columns)
        data = load_result(data)
    reading = from_result(case, data, keys) if isinstance(data, Result) else from_arrays(case, data)
    return reading if options.end is None else up_to(options.end, reading)


def _labels(datasets: list[Any]) -> list[str]:
    """The names of the files or folders if those tell the experiments apart, or else numbers."""
    if len(datasets) == 1:
        return [""]
    stems = [data.stem for data in datasets if isinstance(data, Path)]
    if len(set(stems) - {""}) == len(datasets):
        return stems
    return [f"experiment {i + 1}" for i in range(len(datasets))]


def _on_sharing(cases: list[Case], keys: tuple[str, ...]) -> list[str]:
    """A free key takes one value, in every case that has it."""
    warnings = []
    for key in keys:
        values = [value_of(case, key) for case in cases if has_key(case, key)]
        if len(values) < len(cases):
            warnings.append(f"{key} is a key of only {len(values)} of the {len(cases)} cases.")
        if len(set(values)) > 1:
            if locate(key)[1].startswith(_SETTINGS):
                raise InputError(
                    f"{key} cannot be fitted: the experiments differ in it, and a free key takes "
                    "one value for all."
                )
            warnings.append(f"The cases differ in {key}, and the fit gives them all one value.")
    return warnings
