"""Any isotherm or rate law at another temperature than that of its constants."""

from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.isotherms import Langmuir
from packsorb.solvers.sorption.law import Isotherm, RateLaw, Scales


def with_affinity(law: Isotherm, factors: Floats) -> Isotherm:
    """The ``factors`` multiply the affinity of each site, or of all if there is one."""
    if np.all(factors == 1):
        return law
    if isinstance(law, Langmuir):
        first, *others = np.multiply(np.atleast_1d(law.affinity), factors).tolist()
        return Langmuir(law.capacity, (first, *others) if others else first, law.adsorption_rate)
    factor = float(factors[0])
    return _ShiftedRate(law, factor) if isinstance(law, RateLaw) else _Shifted(law, factor)


@dataclass(frozen=True)
class _Shifted(Isotherm):
    law: Isotherm
    factor: float

    def loading(self, c: Floats) -> Floats:
        return self.law.loading(self.factor * c)

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        loading, slope = self.law.with_slope(self.factor * c)
        return loading, self.factor * slope

    @property
    def saturation(self) -> float:
        return self.law.saturation

    @property
    def reach(self) -> float:
        return self.law.reach / self.factor

    @property
    def order_in_concentration(self) -> float:
        return self.law.order_in_concentration


@dataclass(frozen=True)
class _ShiftedRate(_Shifted, RateLaw):
    law: RateLaw

    def rate(self, c: Floats, q: Floats) -> Floats:
        return self.law.rate(self.factor * c, q) / self.factor**self.order_in_concentration

    def with_slopes(self, c: Floats, q: Floats, scales: Scales) -> tuple[Floats, Floats, Floats]:
        rate, by_c, by_q = self.law.with_slopes(self.factor * c, q, scales)
        slower = self.factor**self.order_in_concentration
        return rate / slower, self.factor * by_c / slower, by_q / slower
