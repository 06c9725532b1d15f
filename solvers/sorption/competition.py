"""The loadings of several solutes in equilibrium with their concentrations.

c and q have a row for each solute. A slope is ∂q_i/∂c_j (solutes, solutes, points) where they
compete, and only the diagonal (solutes, points) where they do not. Below zero, q goes on as a line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.isotherms import Langmuir
from packsorb.solvers.sorption.law import Isotherm

#: Below this share of its scale of c an isotherm turns linear, so that its slope is finite.
LINEAR_BELOW = 1e-7


class Equilibrium(Protocol):
    @property
    def competes(self) -> bool: ...

    def __call__(self, c: Floats) -> tuple[Floats, Floats]:
        """The loadings and their slope."""


@dataclass(frozen=True)
class Independent:
    """``levels`` are the solutes' usual concentrations."""

    isotherms: Sequence[Isotherm]
    levels: Sequence[float]

    competes = False

    def __call__(self, c: Floats) -> tuple[Floats, Floats]:
        loading, slope = np.empty_like(c), np.empty_like(c)
        for i, (isotherm, level) in enumerate(zip(self.isotherms, self.levels, strict=True)):
            inside = np.maximum(c[i], LINEAR_BELOW * level)
            held, rise = isotherm.with_slope(inside)
            chord = held / inside
            loading[i], slope[i] = chord * c[i], np.where(c[i] < inside, chord, rise)
        return loading, slope


@dataclass(frozen=True)
class CompetitiveLangmuir:
    """q_i = q_max,i K_i c_i/(1 + Σ K_j c_j), summed over the sites, which all solutes share."""

    isotherms: Sequence[Langmuir]

    competes = True

    def __call__(self, c: Floats) -> tuple[Floats, Floats]:
        loading, slope = np.zeros_like(c), np.zeros((len(c), *c.shape))
        diagonal = np.einsum("iip->ip", slope)
        for site in zip(*(isotherm.sites for isotherm in self.isotherms), strict=True):
            capacity, affinity = np.array(site).T[..., None]
            claims = affinity * (c > 0)
            vacant = 1 / (1 + np.sum(claims * c, axis=0))
            ratio = capacity * affinity * vacant
            loading += ratio * c
            diagonal += ratio
            slope -= (ratio * c * vacant)[:, None] * claims
        return loading, slope
