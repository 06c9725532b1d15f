"""The closures with which the axisymmetric model answers the trials as a resolved piece does."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from packsorb.base import ComputationError, Floats
from packsorb.homogenization.columns.rings import section_shares, steady_state
from packsorb.homogenization.pieces.closures import Closures, Transport
from packsorb.homogenization.pieces.trials import Guess, Responses, Solute

# What is left out at the piece's inlet and outlet: a share of its bed, and at most so many grains.
_ENTRANCE, _EXIT = (0.22, 3.0), (0.1, 1.2)
_FAINTEST = 3e-3  # the least flux that counts, over the feed's
_FLUX_SCATTER, _PROFILE_SCATTER = 0.02, 0.05  # what a good match leaves, for the weights
_TRACER_SCATTER = 10  # a tracer is spread otherwise, and counts only where no other trial tells
_VAGUE = 1.5  # the logarithm of the factor to which a closure is known without any trial
_LEAST_MIXING = 0.8  # over Maxwell's value, which is a little high for a dense bed
_USUAL_ODDS, _USUAL_WALL = 0.25, 4.0


def match(responses: Responses, solute: Solute, thickness: float) -> Closures:
    """By least squares, away from the ends of the piece, whose slabs have this ``thickness``."""
    window = _window(responses.area.sum(axis=1), thickness)
    start = _first_guess(responses, solute, window, thickness)
    # Length is counted in the grains' area, which evens out the ragged ends and the loose spots.
    places = np.append(0, np.cumsum(responses.area[window.start :].sum(axis=1)))
    places /= start.mean(start.surface)
    comparisons = [
        _Comparison(responses, number, window, places, start)
        for number in range(len(responses.trials))
    ]

    def closures(logs: Floats) -> Closures:
        return replace(start, transport=Transport(*(np.exp(logs) * start.transport).tolist()))

    def residuals(logs: Floats) -> Floats:
        model = closures(logs)
        parts = [part for each in comparisons for part in each.residuals(model)]
        return np.concatenate([*parts, logs / _VAGUE])

    def slopes(logs: Floats) -> Floats:
        here = residuals(logs)
        return (
            np.transpose([residuals(logs + step) - here for step in 1e-5 * np.eye(len(logs))]) * 1e5
        )

    # Where the flow changes along a short piece, a free fit could mix less than diffusion does.
    floor = _LEAST_MIXING * start.diffusion(solute)
    lowest = np.log(np.maximum(np.divide([floor, floor, floor, 0, 0, 0, 0], start.transport), 1e-3))
    first = np.maximum(lowest + 0.1, 0)
    found = least_squares(residuals, first, slopes, bounds=(lowest, first + 7))
    if not found.success:
        raise ComputationError(f"the closures of a piece could not be fitted: {found.message}")
    best = closures(found.x)
    misses = [each.residuals(best)[0] for each in comparisons if each.is_uniform]
    return replace(
        best,
        uncertainty=np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac))),
        misfit=_FLUX_SCATTER * float(np.sqrt(np.mean([miss @ miss for miss in misses]))),
    )


def _window(areas: Floats, thickness: float) -> slice:
    """The slabs of the bed's interior."""
    behind = np.append(0, np.cumsum(areas)) / areas.sum()
    length = float(thickness * areas.sum() ** 2 / (areas @ areas))
    before, after = (min(share, most / length) for share, most in (_ENTRANCE, _EXIT))
    first, end = (int(np.argmin(abs(behind - share))) for share in (before, 1 - after))
    first = min(max(first, 1), len(areas) - 2)
    return slice(first, min(max(end, first + 1), len(areas) - 1))


def _first_guess(responses: Responses, solute: Solute, window: slice, thickness: float) -> Closures:
    """What is read off directly, with the transport of the correlations."""
    section, guess = section_shares(responses.edges), Guess.of(solute)
    surface, porosity, velocity = (
        (part[window].mean(axis=0) / thickness / section).clip(1e-3)
        for part in (responses.area, responses.volume, responses.flow)
    )
    usual = Transport._make(
        [
            guess.axial,
            *[guess.transverse] * 3,
            guess.film,
            _USUAL_ODDS,
            _USUAL_WALL * guess.transverse,
        ]
    )
    velocity /= section @ velocity
    apparent = permeability(responses.area, responses.volume, responses.pressure, thickness)
    return Closures(responses.edges, surface, porosity, velocity, apparent, usual)


def permeability(area: Floats, volume: Floats, pressure: Floats, thickness: float) -> float:
    """From the pressure's gradient in the interior. The arrays are those of ``Responses``."""
    window = _window(area.sum(axis=1), thickness)
    slabs = np.arange(window.start - 1, window.stop + 1)
    pressures = pressure[slabs].sum(axis=1) / volume[slabs].sum(axis=1)
    return -1 / float(np.polyfit(thickness * slabs, pressures, 1)[0])


class _Comparison:
    """One trial: how its flux falls along the window, and how c and the uptake vary across it."""

    def __init__(
        self, responses: Responses, number: int, window: slice, places: Floats, model: Closures
    ) -> None:
        admittance, decay, reach, wall = responses.trials[number].tolist()
        self._sinks, self.is_uniform = (admittance, decay, wall), reach > responses.edges[-1]
        losses = responses.taken[number].sum(axis=1)
        flux = responses.left[number] + np.append(np.cumsum(losses[::-1])[::-1], 0)
        is_clear = flux[window.start : window.stop + 1] > _FAINTEST * flux[0]
        self._count = count = max(int(np.cumprod(is_clear).sum()) - 1, 0)
        if not count:
            return
        self._places, self._length = places[: count + 1], places[-1]
        rings, slabs = model.rings(), slice(window.start, window.start + count)
        self._flow, self._surface = np.array(rings.flow), np.array(rings.adsorbent)
        self._fall = np.log(flux[slabs.start] / flux[slabs.start + 1 : slabs.stop + 1])

        def at_borders(values: Floats) -> Floats:
            return (values[:-1] + values[1:])[slabs.start - 1 : slabs.stop]

        flow = at_borders(responses.flow)
        self._is_seen = flow > 0.05 * self._flow * flow.sum(axis=1, keepdims=True)
        carried = at_borders(responses.concentration[number] * responses.flow)
        self._profile = _over_mean(carried / np.where(self._is_seen, flow, np.inf), self._flow)
        taken = responses.taken[number, slabs] / responses.area[slabs].clip(1e-9)
        has_grains = responses.area[slabs] > 0.05 * self._surface * responses.area[slabs].mean()
        self._uptake = _over_mean(taken * has_grains, self._surface).mean(axis=0)
        # A weak trial tells only by its shortfall from the fall without a film or dispersion.
        rate = admittance * model.mean(model.surface) + decay * model.mean(model.porosity)
        fall = self._fall[-1]
        self._scale = np.clip(rate * self._places[-1] - fall, 0.1 * fall, fall)
        self._scale *= _FLUX_SCATTER * (1 if admittance else _TRACER_SCATTER)

    def residuals(self, model: Closures) -> list[Floats]:
        if not self._count:
            return [np.empty(0)]
        sinks, each = model.sinks(*self._sinks), self._count**-0.5
        problem = model.transport.axial, sinks, self._length, self._profile[0]
        c, fluxes = steady_state(model.rings(), *problem, self._places)
        flux = fluxes.sum(axis=1).clip(1e-300)
        fall = self.is_uniform * (np.log(flux[0] / flux[1:]) - self._fall) / self._scale
        profile = ((_over_mean(c, self._flow) - self._profile) * self._is_seen)[1:]
        uptake = _over_mean((c[1:] + c[:-1]) * sinks / self._surface, self._surface).mean(axis=0)
        uptake = (uptake - self._uptake) * (self._sinks[0] > 0)
        return [
            each * fall,
            each * (profile * np.sqrt(self._flow)).ravel() / _PROFILE_SCATTER,
            uptake * np.sqrt(self._surface) / _PROFILE_SCATTER,
        ]


def _over_mean(values: Floats, shares: Floats) -> Floats:
    return values / (values @ shares).clip(1e-300)[:, None]
