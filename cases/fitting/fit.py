"""Fit constants of a case's 1D model to breakthrough curves, and say what the fit is worth."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from packsorb.base import ComputationError, Floats, InputError
from packsorb.cases.definition import Case, case_value, load_case
from packsorb.cases.definition.dotted import si_unit
from packsorb.cases.fitting.data import checked_series
from packsorb.cases.fitting.estimates import (
    ParameterEstimate,
    estimate_of,
    loading_estimate,
    product_name,
    true_value,
    within,
)
from packsorb.cases.fitting.keys import (
    case_values,
    free_keys,
    has_key,
    whole_key,
)
from packsorb.cases.fitting.model import Experiment, FitModel, Series
from packsorb.cases.fitting.preparation import fit_model, started
from packsorb.cases.fitting.search import Minimum, search
from packsorb.cases.fitting.verdicts import on_the_constants, on_the_residuals

_CURVE_POINTS = 400
_ROUNDS = 4  # of finding a lattice's d at the fitted porosity


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedCurve:
    """One curve of a fit, with the fields of a ``Fit``. ``experiment`` indexes its ``cases``.

    One with a ``temperature_scale`` holds kelvins, and that many weigh as much as c_in does.
    """

    name: str
    experiment: int
    solute: str | None
    equilibrium_loading: ParameterEstimate
    time: Floats
    measured: Floats
    fitted: Floats
    curve: tuple[Floats, Floats]
    temperature_scale: float | None = None

    @property
    def points(self) -> int:
        """The number of measured points."""
        return len(self.time)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.fitted - self.measured) ** 2)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """``case`` holds the fitted values. Times are in seconds, and the curves are c/c_in.

    ``products`` are those products of undetermined constants that the data do determine.
    ``equilibrium_loading`` is q_eq at the inlet concentration, which is often known when no
    constant is. ``correlation`` is in the order of ``parameters``. ``fitted`` is the model at
    ``time``, and ``curve`` is (time, c/c_in) at even steps from 0. ``verdicts`` say where the fit
    falls short, ``warnings`` what to check in its input, and ``notes`` how the data were read.

    Of several ``curves``, ``time``, ``measured`` and ``fitted`` hold one after another, while
    ``curve`` and ``equilibrium_loading`` are the first's. ``case`` is the first of ``cases``.
    """

    case: Case
    parameters: dict[str, ParameterEstimate]
    products: dict[str, ParameterEstimate]
    equilibrium_loading: ParameterEstimate
    correlation: Floats
    rmse: float
    lack_of_fit: bool
    time: Floats
    measured: Floats
    fitted: Floats
    curve: tuple[Floats, Floats]
    verdicts: tuple[str, ...]
    cases: tuple[Case, ...] = ()
    curves: tuple[FittedCurve, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def points(self) -> int:
        """The number of measured points."""
        return len(self.time)


def fit_case(case: Case, time: ArrayLike, outlet: ArrayLike, free: str | Iterable[str]) -> Fit:
    """Fit the ``free`` keys to c/c_in at times in seconds, on the calling rank alone."""
    experiment = Experiment(case, (checked_series(time, outlet),))
    return fit_experiments([experiment], free_keys(free, [case]))


def fit_experiments(experiments: Sequence[Experiment], keys: tuple[str, ...]) -> Fit:
    """Fit keys from ``free_keys`` to all the curves at once, on the calling rank alone."""
    _check_points([series for each in experiments for series in each.series], len(keys))
    model, minimum, cases, warnings = _settled(experiments, keys)
    found, truths = minimum.uncertainty, [each.truth for each in experiments]
    true_values = np.array([true_value(truths, key) for key in keys])
    parameters = {}
    loose = [i for i, powers in enumerate(np.eye(len(keys))) if not found.determines(powers)]
    for i, (key, powers) in enumerate(zip(keys, np.eye(len(keys)), strict=True)):
        is_known = i not in loose and not minimum.at_limit[i]
        unit = si_unit(next(case for case in cases if has_key(case, key)), whole_key(key)[0])
        estimate = estimate_of(minimum, powers, true_values, unit, is_known)
        parameters[key] = within(estimate, *model.ranges[:, i].tolist())
    determined = found.determined_products(loose)
    tangled = [keys[i] for i in loose if any(powers[i] for powers in determined)]
    products = {product_name(keys, p): estimate_of(minimum, p, true_values) for p in determined}
    curves = _curves(model, minimum, truths)
    worst = max(curves, key=lambda curve: curve.rmse / (curve.temperature_scale or 1))
    return Fit(
        case=cases[0],
        cases=cases,
        curves=curves,
        parameters=parameters,
        products=products,
        equilibrium_loading=curves[0].equilibrium_loading,
        correlation=found.correlation(),
        rmse=found.rmse,
        lack_of_fit=found.lack_of_fit,
        time=np.concatenate([curve.time for curve in curves]),
        measured=np.concatenate([curve.measured for curve in curves]),
        fitted=np.concatenate([curve.fitted for curve in curves]),
        curve=curves[0].curve,
        warnings=warnings,
        verdicts=(
            *on_the_residuals(
                found, cases[worst.experiment], keys, worst.name if curves[1:] else None
            ),
            *on_the_constants(cases[0], [keys[i] for i in loose], tangled, products),
            *(
                f"{key} stopped at the limit of the search, so it is not determined."
                for key in np.array(keys)[minimum.at_limit]
            ),
        ),
    )


def _check_points(series: list[Series], constants: int) -> None:
    counts = [len(np.unique(each.time[each.time > 0])) for each in series]
    if sum(counts) < constants + 2:
        raise InputError(
            f"The curve{'s have' if series[1:] else ' has'} {sum(counts)} times after 0, too few "
            f"for {constants} free constant{'s' * (constants > 1)}. Standard errors need at least "
            f"{constants + 2}."
        )
    if min(counts) < 2:
        raise InputError(f"The curve {series[np.argmin(counts)].name} has under 2 times after 0.")


def _settled(
    experiments: Sequence[Experiment], keys: tuple[str, ...]
) -> tuple[FitModel, Minimum, tuple[Case, ...], tuple[str, ...]]:
    """Fit until each lattice's d is that of the fitted porosity. Warnings come last."""
    model, cases = fit_model(experiments, keys), [started(each, keys) for each in experiments]
    for rounds in range(1, _ROUNDS + 1):
        minimum = search(model, is_near=rounds > 1)
        values = model.values(minimum.logs)
        try:
            cases = [
                load_case(case, case_values(case, {key: values[key] for key in column.keys}))
                for case, column in zip(cases, model.columns, strict=True)
            ]
        except InputError as error:
            raise ComputationError(f"the fit ran out of range: {error}") from None
        used = _cell_ratios(model, values)
        if used == _cell_ratios(model, model.values(model.given)):
            return model, minimum, tuple(cases), ()
        try:
            pairs = zip(experiments, cases, strict=True)
            anew = fit_model([replace(each, case=case) for each, case in pairs], keys)
        except InputError:  # no lattice has that porosity
            break
        pairs_of_d = zip(used, _cell_ratios(anew, values), strict=True)
        if all(math.isclose(old[k], new[k], rel_tol=5e-4) for old, new in pairs_of_d for k in old):
            return model, minimum, tuple(cases), ()
        model = anew if rounds < _ROUNDS else model
    warning = (
        "averaged.diffusivity_ratio is extrapolated from a lattice of another porosity, so the "
        "fitted case holds it as a number."
    )
    return model, minimum, tuple(map(load_case, cases, used)), (warning,)


def _cell_ratios(model: FitModel, values: dict[str, float]) -> list[dict[str, float]]:
    return [{k: case_value(c.at(values)[0], k) for k in c.cell_ratios} for c in model.columns]


def _curves(
    model: FitModel, minimum: Minimum, truths: list[Case | None]
) -> tuple[FittedCurve, ...]:
    curves, values, left = [], model.values(minimum.logs), minimum.uncertainty.residuals
    for number, (column, truth) in enumerate(zip(model.columns, truths, strict=True)):
        times = [np.linspace(0, series.time[-1], _CURVE_POINTS) for series in column.series]
        outlets = column.outlets(values, times, minimum.elements, minimum.tolerance)
        for series, even, outlet in zip(column.series, times, outlets, strict=True):
            own, left = np.split(left, [len(series.time)])
            solutes, unit = column.case.solutes * (not series.scale), series.scale or 1
            curve = FittedCurve(
                name=series.name,
                experiment=number,
                solute=solutes[series.solute].name if solutes else None,
                equilibrium_loading=loading_estimate(model, column, series.solute, minimum, truth),
                time=series.time,
                measured=unit * series.outlet,
                fitted=unit * (series.outlet + own),
                curve=(even, unit * outlet),
                temperature_scale=series.scale,
            )
            curves.append(curve)
    return tuple(curves)
