"""Where a fit starts: from what the curve shows, so that the case's constants may be far off.

A column has a few dimensionless traits, known in closed form. The curve's area gives one of them,
and the others get a few typical values. Each combination is turned back into constants.
"""

from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from packsorb.base import Floats
from packsorb.cases.fitting.model import MIXING_KEYS, FitModel

_TRANSFER_UNITS = (1.0, 5.0, 30.0)  # the time to fill the bed over the time to fill a grain
_FILLED_OVER_EMPTY = (0.2, 5.0)  # q_eq/(q_max − q_eq)
_PECLET = (5.0, 100.0)  # u L/D
_PULL = 0.003  # toward the case's values, for the constants that the traits leave open


def starting_points(model: FitModel, time: Floats, outlet: Floats) -> list[Floats]:
    """Logarithms of the free constants, the case's own first."""
    given, law = model.given, model.case.adsorbent.law
    orders = np.isin(model.keys, [f"adsorbent.{name}" for name in law.orders])
    sizes_loading = any(f"adsorbent.{name}" in model.keys for name in law.shape_keys[:1])
    if orders.all():
        return [given, np.zeros_like(given)]
    peclets = _PECLET if set(MIXING_KEYS) & set(model.keys) else (1.0,)
    starts = [given]
    for filling, units, odds, peclet in product(
        _filling_times(model, time, outlet), _TRANSFER_UNITS, _FILLED_OVER_EMPTY, peclets
    ):
        wanted = np.log([filling, units / filling, odds, peclet, 2 * units / filling])
        # The position matters most; but where only a rate is free, it may be out of reach.
        for weight in (10.0,) if sizes_loading else (10.0, 0.0):
            logs = _with_traits(model, ~orders, wanted, np.array([weight, 1, 0.3, 1, 1]))
            if all(np.abs(logs - other).max() > 0.2 for other in starts[1:]):
                starts.append(logs)
    return starts


def reference_concentration(model: FitModel) -> float:
    case = model.case
    steps = [level for _, level in case.feed.steps]
    return max(case.fluid.inlet_concentration, case.initial.concentration, *steps)


def relative_width(model: FitModel, time: Floats, outlet: Floats) -> float:
    """The front's width over its time of arrival: s/t₀ for a logistic curve of scale s."""
    if not _is_one_step(model):
        return 0.1
    ahead = np.append(1, 1 - outlet)
    width, arrival = np.trapezoid([ahead * (1 - ahead), ahead], np.append(0, time))
    # A curve that never rises, or has risen at once, shows no front.
    return float(width / arrival) if arrival > 0 and outlet.max() > 0.5 else 0.1


def _is_one_step(model: FitModel) -> bool:
    case = model.case
    return not (case.feed.steps or case.initial.concentration or case.initial.loading)


def _filling_times(model: FitModel, time: Floats, outlet: Floats) -> list[float]:
    """Estimates of the time in which the feed brings what the grains hold at equilibrium."""
    end = time[-1]
    if not _is_one_step(model):
        return [end / 30, end / 8, end / 2]
    inventory = model.coefficients(model.given).column.inventory
    held = cumulative_trapezoid(1 - np.append(0, outlet), np.append(0, time)).max()
    filling = max(held - inventory.volume / inventory.flow_rate, 0.05 * held, 1e-4 * end)
    saturated = np.median(outlet[time >= 0.9 * end]) > 0.8
    return [filling] if saturated else [1.2 * filling, 4 * filling]


def _with_traits(model: FitModel, moving: np.ndarray, wanted: Floats, weights: Floats) -> Floats:
    """Free orders start at 1."""
    logs, given = np.zeros(len(moving)), model.given[moving]

    def misses(change: Floats) -> Floats:
        logs[moving] = given + change
        # A trait that the case lacks, such as a film, is infinite, and no constant can move it.
        miss = np.nan_to_num(_traits(model, logs) - wanted, posinf=0, neginf=0)
        return np.concatenate([weights * miss, _PULL * change])

    found = least_squares(misses, np.zeros_like(given), bounds=(-60, 60), ftol=1e-6, max_nfev=40)
    logs[moving] = given + found.x
    return logs


def _traits(model: FitModel, logs: Floats) -> Floats:
    """Logarithms of the filling time, a grain's rate, q_eq/(q_max − q_eq), Pe and a film's rate."""
    found, level = model.coefficients(logs), reference_concentration(model)
    column, inventory = found.column, found.column.inventory
    loading, rate, odds = model.law(logs).traits(level)
    with np.errstate(divide="ignore"):
        filling = loading + np.log(inventory.adsorbent / (inventory.flow_rate * level))
        peclet = np.log(column.velocity * column.length / column.dispersion)
        film = np.log(level) - np.log(found.film_resistances[0]) - loading
    return np.array([filling, rate, odds, peclet, film])
