"""The coefficients of the axisymmetric model for one solute.

Lengths are in grain diameters, and velocities are over the superficial one.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import exp1

from packsorb.base import Floats
from packsorb.homogenization.columns.rings import Rings, contact_densities, section_shares
from packsorb.homogenization.pieces.trials import Solute

#: The film coefficient of a grain's sheltered parts, at the contacts and in the wakes, over that
#: of the rest.
SHELTER = 0.2
_LEAST_WALL = 0.02  # its resistance to heat, in grain diameters of the core
_MOST_MECHANICAL = 0.5  # φD of a random bed in a fast flow


class Transport(NamedTuple):
    """φD in four places, the film coefficient's mean over the surface, and its unevenness."""

    axial: float
    transverse: float
    in_channel: float  # across the middle of the channel at the wall
    through_layer: float  # across the first layer of grains
    film: float
    sheltered_odds: float  # the sheltered surface over the rest
    at_wall: float = 1.0  # the film coefficient of heat, from the first ring to the wall

    @property
    def sheltered(self) -> float:
        return self.sheltered_odds / (1 + self.sheltered_odds)

    def behind_film(self, admittance: float) -> float:
        """The flux into the grains over the fluid's c."""
        shares, films = np.array([[1 - self.sheltered, self.sheltered], [1, SHELTER]])
        films *= self.film / (shares @ films)
        return float(shares @ (admittance / (1 + admittance / films)))


@dataclass(frozen=True, eq=False)
class Closures:
    """Arrays have a value for each ring between the ``edges``.

    ``uncertainty`` is how loosely the trials fix the logarithms of the ``transport``, and
    ``misfit`` is the relative error that the model has left in them.
    """

    edges: Floats
    surface: Floats  # of the grains, over the ring's volume
    porosity: Floats
    velocity: Floats  # superficial
    permeability: float
    transport: Transport
    uncertainty: Floats | float = 0.0
    misfit: float = 0.0

    def rings(self, time: float = 1.0) -> Rings:
        """``time`` is that in which the superficial flow covers a grain diameter."""
        section, own = section_shares(self.edges), self.transport
        mixing = [own.in_channel, own.through_layer, *[own.transverse] * len(section)]
        shares = (
            section * part / (section @ part)
            for part in (section**0, self.porosity, self.surface, self.velocity)
        )
        exchange = mixing[: len(section) - 1] * contact_densities(self.edges) / time
        return Rings(*(tuple(part.tolist()) for part in (*shares, exchange)))

    def sinks(self, admittance: float, decay: float, wall: float = 0.0) -> Floats:
        taken = self.transport.behind_film(admittance) * self.surface + decay * self.porosity
        taken *= section_shares(self.edges)
        taken[0] += 2 / self.edges[-1] * wall / (1 + wall / self.transport.at_wall)
        return taken

    @property
    def wall_film(self) -> float:
        """That of a bed which conducts up to the wall as its core does."""
        own, middles = self.transport, ((self.edges[1:] + self.edges[:-1]) / 2)[:3]
        layers = np.diff(middles) / [own.in_channel, own.through_layer][: len(middles) - 1]
        return 1 / max(
            1 / own.at_wall + layers.sum() - middles[-1] / own.transverse,
            _LEAST_WALL / own.transverse,
        )

    def mean(self, values: Floats) -> float:
        return float(section_shares(self.edges) @ values)

    def with_transport(self, **changes: float) -> "Closures":
        return replace(self, transport=self.transport._replace(**changes))

    def diffusion(self, solute: Solute) -> float:
        """φD in still fluid, by Maxwell's formula."""
        inside = solute.conduction
        contrast = (1 - self.mean(self.porosity)) * (inside - 1) / (inside + 2)
        return (1 + 2 * contrast) / (1 - contrast) / solute.peclet

    def with_conduction(self, solute: Solute) -> "Closures":
        """Add what diffuses through the grains, to closures that lack it."""
        gain = self.diffusion(solute) - self.diffusion(solute._replace(conduction=0.0))
        names = "axial", "transverse", "in_channel", "through_layer"
        return self.with_transport(**{n: getattr(self.transport, n) + gain for n in names})

    def roughness(self, solute: Solute, length: float) -> float:
        """How far a front leads or lags in one part of the section, after this ``length``.

        Mechanical dispersion is the random lead of grain-sized streams. Each transverse wave of
        that lead grows until mixing levels it, which takes longer the longer the wave is:

            σ² = D_mech/(D_T k₁²) ∫ (1 − exp(−2 D_T k² L)) dk²/k²

        The waves reach from the column's width to k₁ = π, which is two grains.
        """
        own = self.transport
        mechanical = min(max(own.axial - self.diffusion(solute), 0), _MOST_MECHANICAL)
        squares = np.array([min(1.5 / self.edges[-1], math.pi), math.pi]) ** 2
        longest, shortest = np.log(squares) + exp1(2 * own.transverse * length * squares)
        return math.sqrt(max(mechanical / (own.transverse * squares[1]) * (shortest - longest), 0))
