"""Ideal adsorbed solution theory for Langmuir isotherms whose sites differ in their heats.

Their shape then changes with the temperature, so no table serves. For each solute alone,

    Π = Σ q_max ln(1 + K c°)
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from packsorb.base import Floats
from packsorb.solvers.sorption.isotherms import Langmuir

_ITERATIONS, _DIFFERENCE = 60, 1e-6


def loadings_by_site(
    laws: Sequence[Langmuir], levels: Sequence[float], c: Floats, factors: Floats, rises: Floats
) -> tuple[Floats, Floats]:
    """q (sites, solutes, points), and its slopes by each c and then by the temperature.

    The ``factors`` multiply the affinities, and ``rises`` are their logarithms' slopes.
    """
    count, solutes = factors.shape[:2]
    sites = [[*law.sites, *[(1e-200, 1.0)] * count][:count] for law in laws]
    capacities, affinities = np.transpose(sites)[..., None, None]
    present = np.maximum(c, 1e-20 * np.array(levels)[:, None])
    moves = _DIFFERENCE * np.eye(solutes + 1, solutes + 2, 1)[..., None]
    logs = np.log(affinities * factors[:, :, None]) + moves[-1] * rises[:, :, None]
    ratios = _ratios(capacities, logs, np.log(present)[:, None] + moves[:-1])
    ratio, slopes = ratios[:, :, 0], (ratios[:, :, 1:] - ratios[:, :, :1]) / _DIFFERENCE
    slopes[:, :, :-1] *= (c > 1e-9 * np.array(levels)[:, None]) / present
    slopes *= c[:, None]
    np.einsum("siip->sip", slopes[:, :, :-1])[...] += ratio
    return ratio * c, slopes


def _ratios(capacities: Floats, affinities: Floats, c: Floats) -> Floats:
    """q/c on each site, from the logarithms of K and of c."""
    pressure = np.sum(capacities * np.logaddexp(0, affinities + c), axis=0).max(axis=0)
    for _ in range(_ITERATIONS):
        filled = np.minimum(pressure / capacities, 1e100)
        alone = np.min(filled + np.log(-np.expm1(-filled)) - affinities, axis=0)
        for _ in range(_ITERATIONS):  # from above, on a convex curve
            pure = capacities * expit(affinities + alone)
            excess = np.sum(capacities * np.logaddexp(0, affinities + alone), axis=0) - pressure
            alone -= (step := excess / pure.sum(axis=0))
            if np.all(abs(step) < 1e-12 * (1 + abs(alone))):
                break
        shares = np.exp(c - alone)
        total, spread = shares.sum(axis=0), np.sum(shares / pure.sum(axis=0), axis=0)
        if abs(step := np.log(total) * total / (spread * pressure)).max(initial=0) < 1e-12:
            return pure / pure.sum(axis=0) * np.exp(-alone) / spread
        pressure *= np.exp(np.minimum(step, 1))
    return np.full_like(pure, np.nan)
