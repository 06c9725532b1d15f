"""Steady trials of a resolved piece, and what is read from them.

    u·∇c = 𝒟∇²c − s c      in the fluid
    −𝒟∇c·n = Y c           on the grains

Heat is also conducted inside the grains, and has a trial in which the wall takes it.

This is the Laplace transform of transport with any linear uptake, whose admittance is Y. So an
averaged model that answers these trials as the piece does has its breakthrough curves too.
Lengths are in grain diameters, and velocities are over the superficial one.
"""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.packings.column import Column
from packsorb.homogenization.closures import closed_forms
from packsorb.homogenization.columns.rings import ring_edges

_SLAB = 0.5
#: The strengths of the sink, from one that barely widens a front to one that the film limits.
_STRENGTHS = 0.15, 0.6, 2.5, 10.0
_SHORTEST_DECAY = 0.7  # the length in which the strongest trial loses 1/e, at the least
_USUAL_POROSITY = 0.4
_COLD_WALL = 10.0  # its admittance, over the conductance of one layer of grains


class Solute(NamedTuple):
    """All that the closures depend on, besides the piece.

    ``peclet`` is u_in d_p/𝒟. ``retention`` is what the grains hold over what the fluid between them
    holds, and ``conduction`` is the grains' effective diffusivity over 𝒟.
    """

    peclet: float
    retention: float
    conduction: float = 0.0
    is_heat: bool = False


class Guess(NamedTuple):
    """φD along and across the flow, and the film coefficient, by the usual correlations."""

    axial: float
    transverse: float
    film: float

    @classmethod
    def at(cls, peclet: float, porosity: float = _USUAL_POROSITY) -> "Guess":
        return cls(
            porosity * closed_forms.edwards_richardson(peclet / porosity) / peclet,
            porosity * closed_forms.transverse_dispersion(peclet / porosity) / peclet,
            closed_forms.wilson_geankoplis_sherwood(peclet, porosity) / peclet,
        )

    @classmethod
    def of(cls, solute: Solute) -> "Guess":
        usual = cls.at(solute.peclet)
        if not solute.is_heat:
            return usual
        still = closed_forms.zehner_schlunder(_USUAL_POROSITY, solute.conduction)
        added = closed_forms.thermal_dispersion(solute.peclet, _USUAL_POROSITY)
        axial, transverse = ((still + part) / solute.peclet for part in added)
        return cls(axial, transverse, usual.film)


class Trial(NamedTuple):
    """The feed has c = 1 up to the distance ``reach`` from the wall, and c = 0 beyond it."""

    admittance: float  # Y
    decay: float  # s
    reach: float = math.inf
    wall: float = 0.0  # the wall's admittance


def trials_for(solute: Solute, column: Column) -> list[Trial]:
    """Four strengths of the sink, three feeds near the wall, and a tracer. Heat needs fewer."""
    guess, surface = Guess.of(solute), 6 * (1 - _USUAL_POROSITY)
    weakest = max(1 / (guess.axial + 1 / (guess.film * surface)), guess.axial / 4)
    sinks = weakest * np.array(_STRENGTHS)
    most = 1 / _SHORTEST_DECAY + guess.axial / _SHORTEST_DECAY**2  # what the grains may take
    if most < guess.film * surface:
        limit = 1 / (1 / most - 1 / (guess.film * surface))
        sinks = np.geomspace(sinks[0], min(sinks[-1], limit), len(sinks))
    if solute.is_heat:
        weak, *strong = (Trial(sink / surface, 0.0) for sink in sinks[[0, 2, 3]].tolist())
        cooled = Trial(0.0, 0.0, wall=_COLD_WALL * guess.transverse)
        return [weak, *strong, weak._replace(reach=0.4), cooled]
    dissolved = 1 / (1 + solute.retention)
    trials = [
        Trial((1 - dissolved) * sink / surface, dissolved * sink / _USUAL_POROSITY)
        for sink in sinks.tolist()
    ]
    near_wall = [trials[0]._replace(reach=r) for r in (0.4, 0.4 * column.half_width + 0.2)]
    near_wall.append(trials[1]._replace(reach=0.4))
    return [*trials, *near_wall, Trial(0.0, 0.25 / max(guess.axial, 1) / _USUAL_POROSITY)]


@dataclass(frozen=True)
class Bins:
    """Slabs along a piece, each cut into the rings of the axisymmetric model."""

    column: Column

    @property
    def edges(self) -> Floats:
        return ring_edges(self.column.half_width)

    @property
    def shape(self) -> tuple[int, int]:
        return math.ceil(self.column.length / _SLAB), len(self.edges) - 1

    @property
    def thickness(self) -> float:
        return self.column.length / self.shape[0]

    def of(self, points: Floats) -> Integers:
        slab = np.clip(points[..., 0] / self.thickness, 0, self.shape[0] - 1).astype(int)
        ring = np.searchsorted(self.edges[1:-1], self.column.wall_distance(points), "right")
        return (slab * self.shape[1] + ring).ravel()

    def sums(self, bins: Integers, values: Floats) -> Floats:
        return np.bincount(bins, values.ravel(), math.prod(self.shape)).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class Responses:
    """Integrals over each bin (slabs, rings) and for each trial, over the piece's cross-section.

    ``trials`` holds the Y and s that took effect. ``density_error`` is by how much random walkers
    missed a uniform concentration, on the grains or in the fluid.
    """

    edges: Floats
    trials: Floats  # (trials, 4)
    area: Floats  # of the grains
    volume: Floats  # of the fluid
    flow: Floats  # ∫ u_x dV
    pressure: Floats  # ∫ p dV, at unit viscosity
    concentration: Floats  # the mean of c, weighted by u_x
    taken: Floats  # ∫ Y c dA + ∫ s c dV, and in the first ring what the wall takes
    left: Floats  # (trials,) the flux through the outlet
    density_error: Floats

    def arrays(self) -> dict[str, Floats]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
