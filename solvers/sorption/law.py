"""What an isotherm and a rate law must provide. Nothing else reads a law's constants."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from packsorb.base import Floats

#: By the name that adsorbent.rate_law takes. A subclass of ``RateLaw`` enters itself.
RATE_LAWS: dict[str, type["RateLaw"]] = {}


@dataclass(frozen=True)
class Scales:
    """The concentration and the loading against which errors are measured."""

    concentration: float
    loading: float


@dataclass(frozen=True)
class Isotherm(ABC):
    """The loading q in equilibrium with a concentration c. Its fields are keys of [adsorbent]."""

    #: The keys that are exponents. The units of other keys may depend on them.
    orders: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def equilibrium(self, concentration: float) -> float: ...

    @abstractmethod
    def concentration(self, loading: float) -> float:
        """The inverse of ``equilibrium``, infinite from ``saturation`` on."""

    @property
    def saturation(self) -> float:
        """The loading that no concentration exceeds."""
        return math.inf


class RateLaw(Isotherm):
    """∂q/∂t at a point of a grain's surface, which is zero on its isotherm."""

    name: ClassVar[str]
    #: Three keys that a fit may replace by the ``traits``. The first sets the size of q.
    shape_keys: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, name: str) -> None:
        cls.name, RATE_LAWS[name] = name, cls

    @abstractmethod
    def rate(self, c: Floats, q: Floats, scales: Scales) -> tuple[Floats, Floats, Floats]:
        """∂q/∂t and its derivatives by c and by q, all three with the shape of c.

        It must rise with c and fall with q for all real values. Each implicit step then has one
        solution, and a value outside its physical range is driven back.
        """

    @property
    def is_reversible(self) -> bool:
        return True

    @property
    def is_first_order(self) -> bool:
        """Is the rate proportional to c and to q where both are small?"""
        return False

    def rate_at(self, c: float, q: float, scales: Scales) -> float:
        return float(self.rate(np.array([c]), np.array([q]), scales)[0][0])

    def traits(self, concentration: float) -> Floats:
        """The logarithms of q_eq, of a clean grain's rate over q_eq, and of q_eq/(q_max − q_eq)."""
        loading = self.equilibrium(concentration)
        rate = self.rate_at(concentration, 0.0, Scales(concentration, loading))
        with np.errstate(divide="ignore"):
            return np.log(
                np.divide([loading, rate, loading], [1, loading, self.saturation - loading])
            )

    def shape_logs(self, loading: float, rate: float, filled: float, level: float) -> Floats:
        """The ``shape_keys``' logarithms, from two ``traits`` and q_eq/q_max at c = ``level``."""
        raise NotImplementedError

    def remarks_on_fit(self, undetermined: Collection[str], concentration: float) -> list[str]:
        """What it means that a fit cannot determine these keys."""
        return []
