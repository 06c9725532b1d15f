"""Where a fit starts: from what the curve shows, so that the case's constants may be far off.

A column has a few dimensionless traits, known in closed form. The curve's area gives one of them,
and the others get a few typical values. Each combination is turned back into constants.
"""

from contextlib import suppress
from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from packsorb.base import ComputationError, Floats
from packsorb.cases.definition import Case
from packsorb.cases.definition.solutes import locate
from packsorb.cases.fitting.keys import is_order, whole_key
from packsorb.cases.fitting.model import ColumnModel, FitModel, Series
from packsorb.cases.models.averaged import AveragedModel
from packsorb.solvers.sorption.porous import PorousGrains

_TRANSFER_UNITS = (1.0, 5.0, 30.0)  # the time to fill the bed over the time to fill a grain
_FILLED_OVER_EMPTY = (0.2, 5.0)  # q_eq/(q_max − q_eq)
_PECLET = (5.0, 100.0)  # u L/D
_PULL = 0.003  # toward the case's values, for the constants that the traits leave open
_USUAL_POROSITY = 0.4
_MIXING_KEYS = {"averaged.dispersion", "averaged.diffusivity_ratio", "fluid.diffusivity"}
_FACTORS_OF_THE_LOADING = ("capacity", "henry_constant", "freundlich_constant")


def starting_points(model: FitModel) -> list[Floats]:
    """Logarithms of the free constants, the case's own first."""
    given, case = model.given, model.columns[0].case
    targets = [locate(whole_key(key)[0])[1] for key in model.keys]
    # Orders and porosities have a usual value, and the traits move the other constants.
    porosities = np.char.endswith(targets, "porosity")
    moving = ~porosities & [not is_order(model.holder(key), key) for key in model.keys]
    usual = np.where(moving, given, np.log(_USUAL_POROSITY) * porosities)
    if not moving.any():
        return [given, usual]
    factors = (
        case.adsorbent.law.shape_keys[:1] if case.adsorbent.rate_law else _FACTORS_OF_THE_LOADING
    )
    sizes_loading = any(f"adsorbent.{name}" in targets for name in factors)
    peclets = _PECLET if _MIXING_KEYS & set(targets) else (1.0,)
    estimates = [
        _filling_times(column, series) for column, series in model.series if not series.scale
    ]
    fillings = [[own[min(i, len(own) - 1)] for own in estimates] for i in range(3)]
    starts = [given]
    for times, units, odds, peclet in product(
        dict.fromkeys(map(tuple, fillings)), _TRANSFER_UNITS, _FILLED_OVER_EMPTY, peclets
    ):
        wanted = np.log(
            [[t, units / t, odds, peclet, 2 * units / t, units / t, units / t] for t in times]
        )
        # The position matters most; but where only a rate is free, it may be out of reach.
        for weight in (10.0,) if sizes_loading else (10.0, 0.0):
            weights = np.array([weight, 1, 0.3, 1, 1, 1, 1])
            with suppress(ComputationError):  # a bed that cannot be built
                logs = _with_traits(model, usual, moving, wanted, weights)
                if all(np.abs(logs - other).max() > 0.2 for other in starts[1:]):
                    starts.append(logs)
    return starts


def reference_concentration(case: Case) -> float:
    steps = [level for _, level in case.feed.steps]
    return max(case.fluid.inlet_concentration, case.initial.concentration, *steps)


def relative_width(case: Case, series: Series) -> float:
    """The front's width over its time of arrival: s/t₀ for a logistic curve of scale s."""
    if series.scale or not _is_one_step(case.by_solute[series.solute]):
        return 0.1
    ahead = np.append(1, 1 - series.outlet)
    if len(case.solutes) > 1:  # what rolls up is no part of the front
        ahead = np.maximum(ahead, 0)
    width, arrival = np.trapezoid([ahead * (1 - ahead), ahead], np.append(0, series.time))
    # A curve that never rises, or has risen at once, shows no front.
    return float(width / arrival) if arrival > 0 and series.outlet.max() > 0.5 else 0.1


def _is_one_step(case: Case) -> bool:
    return not (case.feed.steps or case.initial.concentration or case.initial.loading)


def _filling_times(column: ColumnModel, series: Series) -> list[float]:
    """Estimates of the time in which the feed brings what the grains hold at equilibrium."""
    time, outlet, end = series.time, series.outlet, series.time[-1]
    if not _is_one_step(column.case.by_solute[series.solute]):
        return [end / 30, end / 8, end / 2]
    inventory = column.coefficients(column.given)[1].column.inventory
    held = cumulative_trapezoid(1 - np.append(0, outlet), np.append(0, time)).max()
    filling = max(held - inventory.volume / inventory.flow_rate, 0.05 * held, 1e-4 * end)
    saturated = np.median(outlet[time >= 0.9 * end]) > 0.8
    return [filling] if saturated else [1.2 * filling, 4 * filling]


def _with_traits(
    model: FitModel, usual: Floats, moving: np.ndarray, wanted: Floats, weights: Floats
) -> Floats:
    logs, given = usual.copy(), usual[moving]

    def misses(change: Floats) -> Floats:
        logs[moving] = given + change
        values, traits = model.values(logs), []
        for column in model.columns:
            case, found = column.coefficients(values)
            traits += [
                _traits(case, found, series.solute) for series in column.series if not series.scale
            ]
        # A trait that the case lacks, such as a film, is infinite, and no constant can move it.
        miss = np.nan_to_num(np.array(traits) - wanted, posinf=0, neginf=0)
        return np.append(weights * miss, _PULL * change)

    low, high = (np.clip(end[moving] - given, -60, 60) for end in model.log_ranges)
    start = np.clip(np.zeros_like(given), low, high)
    found = least_squares(misses, start, bounds=(low, high), ftol=1e-6, max_nfev=40)
    logs[moving] = given + found.x
    return logs


def _traits(case: Case, found: AveragedModel, solute: int) -> Floats:
    """Logarithms of the filling time, the rate of binding, q_eq/(q_max − q_eq) and Pe.

    The rates at which the film, the pores and the surface would each fill a grain follow.
    """
    own, uptake, column = case.by_solute[solute], found.uptake, found.column.by_solute[solute]
    grain, level, inventory = own.adsorbent, reference_concentration(own), column.inventory
    loading, rate, odds = uptake.binding.laws[solute].traits(level)
    pores = surface = -np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        if grain.isotherm and grain.get("transfer_rate"):
            rate = np.log(grain.get("transfer_rate"))
        elif grain.isotherm and grain.get("adsorption_rate"):
            rate = np.log(grain.get("adsorption_rate") * level * grain.law.saturation) - loading
        if isinstance(uptake, PorousGrains) and uptake.elements:
            glueckauf = 15 / sum(share * radius**2 for radius, share in uptake.sizes)
            pores, surface = np.log(glueckauf * np.array(uptake.diffusivities[solute]))
            pores -= np.logaddexp(0, loading - np.log(uptake.pores * level))
        filling = loading + np.log(inventory.adsorbent / (inventory.flow_rate * level))
        peclet = np.log(column.velocity * column.length / column.dispersion)
        film = np.log(level) - np.log(found.film_resistances[solute]) - loading
    return np.array([filling, rate, odds, peclet, film, pores, surface])
