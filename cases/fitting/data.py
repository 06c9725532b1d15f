"""From a measured file, a result or arrays to an experiment that a fit can use."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from packsorb.base import InputError
from packsorb.cases.definition import Case, changed_keys, load_case
from packsorb.cases.definition.dotted import stored_key
from packsorb.cases.definition.heat_checks import has_heat
from packsorb.cases.definition.solutes import locate, with_alternatives
from packsorb.cases.fitting.keys import has_key, is_order, value_of, whole_key, with_free
from packsorb.cases.fitting.model import SIZES, Experiment, Series
from packsorb.cases.fitting.preparation import started
from packsorb.cases.measurements.curve_files import Curve, CurveOptions, read_curve
from packsorb.cases.measurements.curve_span import last_reading
from packsorb.cases.measurements.curve_times import TimeColumn
from packsorb.cases.measurements.temperature_files import Places, Probe, place_of, read_temperatures
from packsorb.cases.measurements.throughput import Throughput
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.transient.result import Result

type Columns = str | int | Mapping[str, str | int] | None

#: The keys by which a file's volumes may become times, or its concentrations c/c_in.
_CONVERTING = (*SIZES, "fluid.flow_rate", "fluid.inlet_", "averaged.porosity")
_LEAST_SCALE = 1.0  # K, so that a probe's noise cannot weigh as a whole curve


@dataclass
class Reading:
    """``notes`` say how the data were read, and ``warnings`` what the user should check."""

    experiment: Experiment
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def from_file(
    case: Case, path: Path, keys: tuple[str, ...], options: CurveOptions, columns: Columns
) -> Reading:
    names = _names(case)
    wanted: dict[str, str | int | None]
    if isinstance(columns, Mapping):
        wanted = {name: columns[name] for name in names if name in columns}
        if not wanted:
            raise InputError(f"--concentration-column names no solute of {case.name}.")
    elif columns is not None and len(names) > 1:
        raise InputError(
            f'The case is a mixture. Say whose column it is: --concentration-column "{names[0]}='
            f'{columns}", once for each solute that was measured.'
        )
    else:
        wanted = dict.fromkeys(names, columns)
    series, notes, warnings = [], [], []
    for name, column in wanted.items():
        own = replace(options, concentration_column=column, solute=name if names[1:] else None)
        curve = read_curve(path, case, own)
        _check_conversions(curve, case, path, keys, own)
        series.append(checked_series(curve.time, curve.outlet, names.index(name)))
        prefix = f"{name}: " * (len(names) > 1)
        notes += [prefix + note for note in curve.notes]
        warnings += [prefix + warning for warning in curve.warnings]
    return Reading(Experiment(case, tuple(series)), notes, warnings)


def from_result(case: Case, result: Result, keys: tuple[str, ...]) -> Reading:
    names, known, table = _names(case), _names(result.case), result.tables["breakthrough"]
    outlets = {name: table[f"outlet_flux_mean_{name}"] for name in names if name and name in known}
    if len(names) == len(known) == 1:
        outlets = {names[0]: result.outlet_flux_mean}
    if not outlets:
        theirs, ours = (", ".join(each) or "not named" for each in (known, names))
        raise InputError(f"The result's solutes are {theirs}, and the case's are {ours}.")
    warnings = _on_the_truth(case, result.case, keys)
    if case.averaged.velocity == "darcy" and case.averaged.pressure_drop is None:
        case = load_case(case, {"averaged.pressure_drop": result.pressure_drop})
    series = tuple(checked_series(result.time, c, names.index(name)) for name, c in outlets.items())
    note = f"Read the flux-weighted outlet curve of a {result.summary['model']} run."
    return Reading(
        Experiment(case, series, result.case, "grains" in result.tables), [note], warnings
    )


def from_arrays(case: Case, data: Any) -> Reading:
    names = _names(case)
    try:
        time, outlets = data
    except (TypeError, ValueError):
        raise InputError("The data must be a path, a result, or (time, c/c_in).") from None
    if len(names) == 1 and not isinstance(outlets, Mapping):
        outlets = {names[0]: outlets}
    if not (isinstance(outlets, Mapping) and outlets and set(outlets) <= set(names)):
        raise InputError(
            "Give c/c_in by the solutes' names, as in (time, {name: outlet}). "
            f"The case's are {', '.join(names) or 'not named'}."
        )
    series = tuple(checked_series(time, c, names.index(name)) for name, c in outlets.items())
    return Reading(Experiment(case, series))


def with_temperatures(
    reading: Reading, data: Any, options: CurveOptions, places: Places
) -> Reading:
    """``data`` is a file, or (time in s, {place: kelvins})."""
    case, notes, warnings = reading.experiment.case, list(reading.notes), list(reading.warnings)
    if not has_heat(case):
        raise InputError("Temperatures need a case with adsorbent.heat_of_adsorption.")
    if isinstance(data, str | os.PathLike):
        probes, *more = read_temperatures(Path(data).expanduser(), case, options, places)
        notes, warnings = notes + more[0], warnings + more[1]
    else:
        try:
            time, by_place = data
            pairs = {place: checked_series(time, values) for place, values in by_place.items()}
        except (TypeError, ValueError, AttributeError):
            raise InputError(
                "The temperatures must be a path, or (time, {place: kelvins})."
            ) from None
        probes = [Probe(place_of(place), own.time, own.outlet) for place, own in pairs.items()]
    length = describe_bed(case, MPI.COMM_SELF, grains=False).column.length
    if beyond := [p.place for p in probes if not 0 <= (p.place or 0) <= 1.001 * length]:
        raise InputError(f"A probe lies at {beyond[0]:g} m, and the column is {length:g} m long.")
    scale = max(_LEAST_SCALE, *(float(np.ptp(probe.temperature)) for probe in probes))
    series = [
        Series(p.time, p.temperature / scale, 0, "T at the outlet", scale)
        if p.place is None
        else Series(p.time, p.temperature / scale, 0, f"T at {1e3 * p.place:g} mm", scale, p.place)
        for p in probes
    ]
    notes.append(f"An error of {scale:.3g} K weighs as much as one of c_in.")
    if case.column.wall_heat_transfer and any(probe.place is not None for probe in probes):
        warnings.append(
            "The 1D model has only a mean temperature over the section. With a wall that cools, a "
            "probe on the axis reads more than that, and one at the wall less."
        )
    experiment = replace(reading.experiment, series=(*reading.experiment.series, *series))
    return Reading(experiment, notes, warnings)


def up_to(end: str | float, reading: Reading) -> Reading:
    series, flow = [], Throughput(reading.experiment.case)
    for each in reading.experiment.series:
        kept = each.time <= last_reading(TimeColumn([], each.time, unit=1.0), end, 0.0, flow)
        series.append(replace(each, time=each.time[kept], outlet=each.outlet[kept]))
    note = f"Used the {sum(len(each.time) for each in series)} points up to the end that was given."
    experiment = replace(reading.experiment, series=tuple(series))
    return Reading(experiment, [*reading.notes, note], reading.warnings)


def checked_series(time: ArrayLike, outlet: ArrayLike, solute: int = 0) -> Series:
    try:
        pairs = np.array([time, outlet], dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or not np.isfinite(pairs).all() or (pairs[0] < 0).any():
        raise InputError(
            "The times and c/c_in must be two equally long rows of finite numbers, "
            "and no time may be negative."
        )
    time, outlet = pairs[:, np.argsort(pairs[0], kind="stable")]
    return Series(time, outlet, solute)


def _names(case: Case) -> list[str]:
    return [solute.name for solute in case.solutes] or [""]


def _check_conversions(
    curve: Curve, case: Case, path: Path, keys: tuple[str, ...], options: CurveOptions
) -> None:
    """The data must not depend on what is fitted to them."""
    for key in keys:
        if not (locate(key)[1].startswith(_CONVERTING) and has_key(case, key)):
            continue
        start = started(Experiment(case, ()), (key,))
        try:
            moved = read_curve(
                path, with_free(start, {key: 0.9999 * value_of(start, key)}), options
            )
        except InputError:  # the bed allows no other value, which the fit itself will say
            continue
        pairs = (curve.time, moved.time), (curve.outlet, moved.outlet)
        if any(a.shape != b.shape or not np.allclose(a, b, 1e-9, 0) for a, b in pairs):
            raise InputError(
                f"{key} cannot be fitted: the readings of {path} are converted with it. That "
                "needs a file of times and c/c_in."
            )


def _on_the_truth(case: Case, truth: Case, keys: tuple[str, ...]) -> list[str]:
    """What makes a bias more than the 1D model's own."""
    free = with_alternatives({stored_key(whole_key(key)[0]) for key in keys})
    others = [
        key
        for key in changed_keys(case, truth)
        if key not in free and not locate(key)[1].startswith(("averaged.", "run."))
    ]
    warnings = []
    if others:
        warnings.append(
            f"The case differs from that of the result in {', '.join(others)}. "
            "The bias includes the effect of that."
        )
    if any(is_order(case, key) for key in keys):
        if case.adsorbent.rate_law and any(key.endswith("_rate") for key in keys):
            warnings.append(
                "The rates' units change with the orders: their bias compares SI numbers."
            )
        if any(key.endswith("freundlich_constant") for key in keys):
            warnings.append(
                "The constant's unit changes with the exponent: its bias compares SI numbers."
            )
    return warnings
