"""A grid for a self-sharpening front that is far thinner than the column.

The balance of mass fixes where such a front is, and it regains its own shape within a few of its
widths. So the outlet curve needs fine elements only near the outlet. Further up, the uptake is
slowed just enough for the coarser elements to carry the front smoothly.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import Floats
from packsorb.homogenization.columns.column_1d import NODES, Column1D
from packsorb.solvers.sorption.law import Isotherm
from packsorb.solvers.sorption.uptake import Uptake

_THIN = 0.01  # of the column: equal elements resolve a front's foot that is longer
_LEAST_CURVATURE = 0.2
_RESOLVED = 0.25  # an element resolves a foot of this share of its length
_FINEST = 1e-4  # of the column, for the width that the grid is graded to


@dataclass(frozen=True)
class Shock:
    """``kinetic`` is the length in which clean grains empty the fluid, and ``dispersive`` is D/u.

    ``curvature`` is that of the isotherm: 0 for a straight line and 1 for a step.
    """

    length: float
    kinetic: float
    dispersive: float
    curvature: float

    def graded_edges(self, elements: int) -> Floats:
        """Each size is in proportion to 1/``elements``, so that doubling them refines all."""
        width = max((self.kinetic + self.dispersive) / self.curvature, _FINEST * self.length)
        finest, growth = min(width, self.length / 10) / elements, 8 * self.curvature / elements
        distances = [0.0]
        while distances[-1] < self.length:
            distances.append(
                distances[-1] + min(finest + growth * distances[-1], self.length / elements)
            )
        return self.length * (1 - np.array(distances[::-1]) / distances[-1])

    def slowed(self, uptake: Uptake, edges: Floats, rings: int = 1) -> Uptake:
        foot = _RESOLVED * np.tile(np.repeat(np.diff(edges), NODES), rings)
        return replace(
            uptake, pace=np.maximum(foot**2 / (foot + self.dispersive) / self.kinetic, 1)
        )


def front_width(column: Column1D, uptake: Uptake, levels: Floats) -> float:
    """The least standard deviation of a front at the outlet, if the isotherms were straight."""
    if not levels.all():
        return column.length
    held = _held(column, uptake, levels)
    lag = column.velocity * uptake.filling_time(levels) * held / (1 + held) ** 2
    dispersive = np.array([each.dispersion for each in column.by_solute]) / column.velocity
    return math.sqrt(2 * column.length * np.min(dispersive + lag))


def shock_of(column: Column1D, uptake: Uptake, levels: Floats) -> Shock | None:
    """The thinnest front up to a solute's level, if equal elements cannot resolve it."""
    if not levels.all():
        return None
    traits = levels, _held(column, uptake, levels), uptake.filling_time(levels)
    found = [
        _shock(*own) for own in zip(column.by_solute, uptake.binding.laws, *traits, strict=True)
    ]
    return min(filter(None, found), key=lambda shock: shock.kinetic, default=None)


def _shock(
    column: Column1D, law: Isotherm, level: float, held: float, filling: float
) -> Shock | None:
    if not (loading := law.equilibrium(level)):
        return None
    shares = np.array([1e-4, 0.25, 0.5, 0.75])
    filled = law.loading(shares * level) / loading
    curvature = min(2 * float(abs(filled - shares)[1:].max()), 1) * held / (1 + held)
    kinetic, dispersive = column.velocity * filling / held, column.dispersion / column.velocity
    # Dispersion keeps the foot smooth, unless the isotherm's slope there is far from its mean.
    steepness = min(filled[0], shares[0]) / max(filled[0], shares[0])
    foot = math.sqrt(kinetic * (kinetic + dispersive)) + steepness * dispersive
    if curvature < _LEAST_CURVATURE or foot > _THIN * curvature * column.length:
        return None
    return Shock(column.length, kinetic, dispersive, curvature)


def _held(column: Column1D, uptake: Uptake, levels: Floats) -> Floats:
    """What the grains hold over what the fluid between them holds."""
    ratio = uptake.binding.alone(levels) / levels + uptake.pore_volume
    return column.bulk_density * ratio / column.porosity
