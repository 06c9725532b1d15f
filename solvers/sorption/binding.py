"""How the loading q at a point follows the concentration c there, for one solute or several.

An implicit step, ∂q/∂t = α (q − base), makes q a rising function of c. Arrays have a row for each
solute, and slopes are as in ``competition``.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.competition import CompetitiveLangmuir, Equilibrium
from packsorb.solvers.sorption.isotherms import Langmuir
from packsorb.solvers.sorption.law import Isotherm, RateLaw, Scales

#: The rate, in 1/s, that stands for local equilibrium.
INSTANT = 1e15

#: The excess of q over what the step asks for, its derivative by q, and less its derivative by c.
type Balance = tuple[Floats, Any, Floats]


@dataclass(frozen=True)
class Binding(ABC):
    laws: Sequence[Isotherm]

    @property
    def size(self) -> int:
        """The rows of its arrays."""
        return len(self.laws)

    @property
    def competes(self) -> bool:
        return False

    @property
    def is_reversible(self) -> np.ndarray:
        return np.full(len(self.laws), True)

    def equilibrium(self, c: Floats) -> Floats:
        """For one concentration of each solute."""
        return self.alone(c)

    def alone(self, c: Floats) -> Floats:
        """The same if each solute were the only one."""
        return np.array([law.equilibrium(level) for law, level in zip(self.laws, c, strict=True)])

    @abstractmethod
    def filling_time(self, c: Floats) -> Floats:
        """For each solute alone, its loading in equilibrium over a clean point's rate."""

    @abstractmethod
    def balance(self, c: Floats, q: Floats, base: Floats, alpha: Any, scales: Scales) -> Balance:
        """The derivative by q is at least 1, so that the excess bounds the error in q."""


@dataclass(frozen=True)
class Kinetics(Binding):
    """∂q/∂t = rate(c, q), for each solute by its own law."""

    laws: Sequence[RateLaw]

    @property
    def is_reversible(self) -> np.ndarray:
        return np.array([law.is_reversible for law in self.laws])

    def filling_time(self, c: Floats) -> Floats:
        rates = [law.rate_at(level, 0) for law, level in zip(self.laws, c, strict=True)]
        return self.alone(c) / np.array(rates)

    def balance(self, c: Floats, q: Floats, base: Floats, alpha: Any, scales: Scales) -> Balance:
        found = np.empty((3, *c.shape))
        for i, law in enumerate(self.laws):
            found[:, i] = law.with_slopes(c[i], q[i], scales.of(i))
        found /= alpha
        return q - base - found[0], 1 - found[2], found[1]


@dataclass(frozen=True)
class Relaxation(Binding):
    """∂q/∂t = k (q*(c) − q): the linear driving force or, at k = ``INSTANT``, local equilibrium."""

    target: Equilibrium
    rates: Sequence[float]

    @property
    def competes(self) -> bool:
        return self.target.competes

    def equilibrium(self, c: Floats) -> Floats:
        return self.target(np.array(c, dtype=float)[:, None])[0][:, 0]

    def filling_time(self, c: Floats) -> Floats:
        return 1 / np.array(self.rates)

    def balance(self, c: Floats, q: Floats, base: Floats, alpha: Any, scales: Scales) -> Balance:
        loading, slope = self.target(c)
        share = 1 / (1 + alpha / np.array(self.rates)[:, None])
        excess = q - base - share * (loading - base)
        if self.competes:
            return excess, np.eye(len(c))[..., None], share[:, None] * slope
        return excess, 1.0, share * slope


@dataclass(frozen=True)
class CompetitiveKinetics(Binding):
    """∂q_i/∂t = k_ad,i [c_i q_max,i (1 − Σ q_j/q_max,j) − q_i/K_i]."""

    laws: Sequence[Langmuir]

    @property
    def competes(self) -> bool:
        return True

    def equilibrium(self, c: Floats) -> Floats:
        return CompetitiveLangmuir(self.laws)(np.array(c, dtype=float)[:, None])[0][:, 0]

    def filling_time(self, c: Floats) -> Floats:
        _, affinity, rate = self._constants()[..., 0]
        return 1 / (rate * (c + 1 / affinity))

    def balance(self, c: Floats, q: Floats, base: Floats, alpha: Any, scales: Scales) -> Balance:
        (capacity, affinity, rate), same = self._constants(), np.eye(len(c))[..., None]
        rate, vacant, present = rate / alpha, 1 - np.sum(q / capacity, axis=0), np.maximum(c, 0)
        # Out of range, it goes on rising with c and falling with q.
        reach = capacity * np.where(c < 0, 1, np.maximum(vacant, 0))
        push = np.where(vacant < 0, scales.concentration, present)
        gain = c * reach + push * capacity * np.minimum(vacant, 0)
        by_q = same * (1 + rate / affinity) + (rate * push * capacity)[:, None] / capacity
        return q - base - rate * (gain - q / affinity), by_q, same * (rate * reach)

    def _constants(self) -> Floats:
        return np.array([[*law.sites[0], law.adsorption_rate] for law in self.laws]).T[..., None]
