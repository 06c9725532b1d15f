"""Fit constants of a case's 1D model to a breakthrough curve, and say what the fit is worth."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from packsorb.base import ComputationError, Floats, InputError
from packsorb.cases.definition import Case, case_value, load_case
from packsorb.cases.definition.dotted import si_unit, split_key
from packsorb.cases.fitting.model import FitModel, fit_model, free_keys
from packsorb.cases.fitting.search import Minimum, search
from packsorb.homogenization.fitting.uncertainty import Uncertainty

_CURVE_POINTS = 400


@dataclass(frozen=True)
class ParameterEstimate:
    """A constant in SI units. Without a 95% ``interval``, the data do not determine its value."""

    value: float
    standard_error: float
    interval: tuple[float, float] | None
    unit: str = ""
    true_value: float | None = None

    @property
    def determined(self) -> bool:
        return self.interval is not None

    @property
    def bias(self) -> float | None:
        """The fitted over the true value, less one."""
        return self.value / self.true_value - 1 if self.true_value else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """``case`` holds the fitted values. Times are in seconds, and the curves are c/c_in.

    ``products`` are those products of undetermined constants that the data do determine.
    ``equilibrium_loading`` is q_eq at the inlet concentration, which is often known when no
    constant is. ``correlation`` is in the order of ``parameters``. ``fitted`` is the model at
    ``time``, and ``curve`` is (time, c/c_in) at even steps from 0. ``verdicts`` say where the fit
    falls short, ``warnings`` what to check in its input, and ``notes`` how the data were read.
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
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def points(self) -> int:
        return len(self.time)


def fit_case(
    case: Case,
    time: ArrayLike,
    outlet: ArrayLike,
    free: str | Iterable[str],
    truth: Case | None = None,
    poured: bool = False,
) -> Fit:
    """Fit the ``free`` keys to c/c_in at times in seconds, on the calling rank alone.

    ``truth`` is the case that made the curve, if one did. It gives each estimate its bias.
    """
    keys = free_keys(free, case)
    time, outlet = _checked_curve(time, outlet, len(keys))
    model = fit_model(case, keys, poured)
    minimum = search(model, time, outlet)
    found, values = minimum.uncertainty, np.exp(minimum.logs)
    try:
        fitted = load_case(case, dict(zip(keys, values.tolist(), strict=True)))
    except InputError as error:
        raise ComputationError(f"the fit ran out of range: {error}") from None

    true_values = np.array([_true_value(truth, key) for key in keys])
    parameters = {}
    loose = [i for i, powers in enumerate(np.eye(len(keys))) if not found.determines(powers)]
    for i, (key, powers) in enumerate(zip(keys, np.eye(len(keys)), strict=True)):
        is_known = i not in loose and not minimum.at_limit[i]
        parameters[key] = _estimate(minimum, powers, true_values, si_unit(fitted, key), is_known)
    determined = found.determined_products(loose)
    tangled = [keys[i] for i in loose if any(powers[i] for powers in determined)]
    products = {_product_name(keys, p): _estimate(minimum, p, true_values) for p in determined}
    even = np.linspace(0, time[-1], _CURVE_POINTS)
    return Fit(
        case=fitted,
        parameters=parameters,
        products=products,
        equilibrium_loading=_loading(model, minimum, truth),
        correlation=found.correlation(),
        rmse=found.rmse,
        lack_of_fit=found.lack_of_fit,
        time=time,
        measured=outlet,
        fitted=outlet + found.residuals,
        curve=(even, minimum.curve(model, even)),
        verdicts=(
            *_on_the_residuals(found),
            *_on_the_constants(fitted, [keys[i] for i in loose], tangled, products),
            *(
                f"{key} stopped at the limit of the search, so it is not determined."
                for key in np.array(keys)[minimum.at_limit]
            ),
        ),
    )


def _checked_curve(time: ArrayLike, outlet: ArrayLike, constants: int) -> tuple[Floats, Floats]:
    try:
        pairs = np.array([time, outlet], dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or not np.isfinite(pairs).all() or (pairs[0] < 0).any():
        raise InputError(
            "The times and c/c_in must be two equally long rows of finite numbers, "
            "and no time may be negative."
        )
    times = len(np.unique(pairs[0, pairs[0] > 0]))
    if times < constants + 2:
        raise InputError(
            f"The curve has {times} times after 0, too few for {constants} free "
            f"constant{'s' * (constants > 1)}. Standard errors need at least {constants + 2}."
        )
    time, outlet = pairs[:, np.argsort(pairs[0], kind="stable")]
    return time, outlet


def _true_value(truth: Case | None, key: str) -> float:
    """A 3D run has true constants, but no true value for a coefficient of the averaged models."""
    return math.nan if truth is None or key.startswith("averaged.") else case_value(truth, key)


def _estimate(
    minimum: Minimum, powers: Floats, true_values: Floats, unit: str = "SI", is_known: bool = True
) -> ParameterEstimate:
    found, used = minimum.uncertainty, powers != 0
    value, error = float(np.exp(powers @ minimum.logs)), found.error(powers)
    interval = _interval(value, error, found) if is_known else None
    with np.errstate(divide="ignore", invalid="ignore"):
        true = float(np.prod(true_values[used] ** powers[used]))
    return ParameterEstimate(
        value, value * error, interval, unit, true if math.isfinite(true) else None
    )


def _loading(model: FitModel, minimum: Minimum, truth: Case | None) -> ParameterEstimate:
    found, feed = minimum.uncertainty, model.case.fluid.inlet_concentration

    def log_loading(change: Floats | float) -> float:
        return math.log(model.law(minimum.logs + change).equilibrium(feed))

    steps = 1e-5 * np.eye(len(minimum.logs))
    powers = np.array([log_loading(step) - log_loading(-step) for step in steps]) / 2e-5
    value = math.exp(log_loading(0))
    error = found.error(powers, lambda change: log_loading(change) - math.log(value))
    interval = _interval(value, error, found) if found.quantile * error < 1 else None
    true = None if truth is None else truth.adsorbent.law.equilibrium(feed)
    return ParameterEstimate(value, value * error, interval, "mol/kg", true)


def _interval(value: float, relative_error: float, found: Uncertainty) -> tuple[float, float]:
    factor = math.exp(found.quantile * relative_error)
    return value / factor, value * factor


def _product_name(keys: tuple[str, ...], powers: Floats) -> str:
    factors = [
        f"{'*' if power > 0 else '/'} {split_key(key)[1]}"
        + (f"^{abs(power):g}" if abs(power) != 1 else "")
        for key, power in zip(keys, powers, strict=True)
        if power
    ]
    return " ".join(factors).removeprefix("* ")


def _on_the_residuals(found: Uncertainty) -> list[str]:
    if found.lack_of_fit:
        return [
            f"The model does not fit this curve: its RMS error of {found.rmse:.2g} is not random "
            "scatter about it. The constants only describe the nearest curve that it can make, "
            "and their errors leave out that the model is wrong. Check the case's other values "
            "and the start of the feed. Free the dispersion or the orders, or suspect what the "
            "model lacks, such as diffusion inside the grains."
        ]
    return []


def _on_the_constants(
    case: Case, loose: list[str], tangled: list[str], products: Iterable[str]
) -> list[str]:
    """``tangled`` are those of the undetermined constants that stand in one of the ``products``."""
    if not loose:
        return []
    sentences = []
    if tangled:
        sentences.append(
            f"The data cannot tell {_joined(tangled)} apart: "
            f"only {_joined(products)} is determined."
        )
    if others := [key for key in loose if key not in tangled]:
        sentences.append(f"The data do not determine {_joined(others)}.")
    names = [split_key(key)[1] for key in loose]
    sentences += case.adsorbent.law.remarks_on_fit(names, case.fluid.inlet_concentration)
    return [" ".join([*sentences, "Do not quote such a value: fix it from another measurement."])]


def _joined(names: Iterable[str]) -> str:
    return " and ".join(", ".join(names).rsplit(", ", 1))
