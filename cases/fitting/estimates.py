"""What a fit says of one constant, of a product of constants, and of the loading."""

import math
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import Floats
from packsorb.cases.definition import Case
from packsorb.cases.definition.dotted import split_key
from packsorb.cases.definition.solutes import locate
from packsorb.cases.fitting.keys import (
    has_key,
    value_of,
    with_free,
)
from packsorb.cases.fitting.model import ColumnModel, FitModel
from packsorb.cases.fitting.search import Minimum
from packsorb.cases.setup.sorption import binding_of
from packsorb.homogenization.fitting.uncertainty import Uncertainty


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
        """Whether the data fix the value."""
        return self.interval is not None

    @property
    def bias(self) -> float | None:
        """The fitted over the true value, less one."""
        return self.value / self.true_value - 1 if self.true_value else None


def true_value(truths: list[Case | None], key: str) -> float:
    """A 3D run has true constants, but no true value for a coefficient of the averaged models."""
    if locate(key)[1].startswith("averaged."):
        return math.nan
    values = {value_of(truth, key) for truth in truths if truth and has_key(truth, key)}
    return value if len(values) == 1 and isinstance(value := values.pop(), float) else math.nan


def estimate_of(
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


def within(estimate: ParameterEstimate, low: float, high: float) -> ParameterEstimate:
    ends = estimate.interval and (max(estimate.interval[0], low), min(estimate.interval[1], high))
    return replace(estimate, value=min(max(estimate.value, low), high), interval=ends)


def loading_estimate(
    model: FitModel, column: ColumnModel, solute: int, minimum: Minimum, truth: Case | None
) -> ParameterEstimate:
    """In equilibrium with the whole feed."""

    def loading(change: Floats | float) -> float:
        values = model.values(minimum.logs + change)
        case = with_free(column.case, {key: values[key] for key in column.keys})
        return float(binding_of(case).equilibrium(_feed(case))[solute])

    found, value, true = minimum.uncertainty, loading(0), None
    if truth and len(truth.by_solute) == len(column.case.by_solute):
        order = [[each.name for each in case.solutes] for case in (truth, column.case)]
        if len(order[0]) < 2 or order[0] == order[1]:
            true = float(binding_of(truth).equilibrium(_feed(column.case))[solute])
    if value == 0:  # a tracer
        return ParameterEstimate(0.0, 0.0, (0.0, 0.0), "mol/kg", true)
    steps = 1e-5 * np.eye(len(minimum.logs))
    powers = np.log([loading(step) / loading(-step) for step in steps]) / 2e-5
    error = found.error(powers, lambda change: math.log(loading(change) / value))
    interval = _interval(value, error, found) if found.quantile * error < 1 else None
    return ParameterEstimate(value, value * error, interval, "mol/kg", true)


def _feed(case: Case) -> Floats:
    return np.array([each.fluid.inlet_concentration for each in case.by_solute])


def _interval(value: float, relative_error: float, found: Uncertainty) -> tuple[float, float]:
    factor = math.exp(found.quantile * relative_error)
    return value / factor, value * factor


def product_name(keys: tuple[str, ...], powers: Floats) -> str:
    names = [split_key(key)[1] for key in keys]
    is_plain = [
        names.count(name) == 1 and not locate(key)[0] for key, name in zip(keys, names, strict=True)
    ]
    factors = [
        f"{'*' if power > 0 else '/'} {names[i] if is_plain[i] else keys[i]}"
        + (f"^{abs(power):g}" if abs(power) != 1 else "")
        for i, power in enumerate(powers)
        if power
    ]
    return " ".join(factors).removeprefix("* ")
