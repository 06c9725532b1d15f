"""What an isotherm and a rate law must provide. Nothing else reads a law's constants."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from packsorb.base import Floats

#: By the names that adsorbent.isotherm and adsorbent.rate_law take. A subclass enters itself.
ISOTHERMS: dict[str, type["Isotherm"]] = {}
RATE_LAWS: dict[str, type["Isotherm"]] = {}

_DIFFERENCE = 1e-6  # relative, for a derivative that a law does not give itself


@dataclass(frozen=True)
class Scales:
    """The concentration and the loading against which errors are measured.

    Each is a number, or a column with a row for each solute.
    """

    concentration: Any
    loading: Any

    def of(self, solute: int) -> "Scales":
        return Scales(float(self.concentration[solute, 0]), float(self.loading[solute, 0]))


@dataclass(frozen=True)
class Isotherm(ABC):
    """The loading q in equilibrium with a concentration c. Its fields are keys of [adsorbent].

    A subclass is a frozen dataclass with a ``name``, and needs only ``loading``.
    """

    name: ClassVar[str]
    #: The keys that are exponents. The units of other keys may depend on them.
    orders: ClassVar[tuple[str, ...]] = ()
    #: Three keys that a fit may replace by a rate law's ``traits``. The first sets the size of q.
    shape_keys: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls.name = name.lower()
            (RATE_LAWS if hasattr(cls, "rate") else ISOTHERMS)[cls.name] = cls

    @abstractmethod
    def loading(self, c: Floats) -> Floats:
        """In mol/kg, at positive concentrations in mol/m³. It must not fall as c rises."""

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        above, below = self.loading(c * (1 + _DIFFERENCE)), self.loading(c * (1 - _DIFFERENCE))
        return (above + below) / 2, (above - below) / (2 * _DIFFERENCE * c)

    def equilibrium(self, concentration: float) -> float:
        return float(self.loading(np.array([concentration]))[0]) if concentration > 0 else 0.0

    def concentration(self, loading: float) -> float:
        """The inverse of ``equilibrium``, infinite where there is none."""
        low, high = -150.0, 150.0  # logarithms
        with np.errstate(all="ignore"):
            for _ in range(60):
                middle = (low + high) / 2
                is_below = self.equilibrium(math.exp(middle)) < loading
                low, high = (middle, high) if is_below else (low, middle)
        return math.exp(high) if high < 100 else math.inf

    @property
    def saturation(self) -> float:
        """The loading that no concentration exceeds."""
        return math.inf

    @property
    def reach(self) -> float:
        """The highest concentration at which it is known."""
        return math.inf

    @property
    def order_in_concentration(self) -> float:
        """That of a rate law's adsorption."""
        return 1.0

    def by_site(self, count: int) -> list["Isotherm"]:
        """The isotherms of that many kinds of site, whose loadings add up to this one's."""
        return [self, *[ISOTHERMS["linear"](0.0)] * (count - 1)]  # type: ignore[call-arg]

    @property
    def is_first_order(self) -> bool:
        """Is it a rate law that is proportional to c and to q where both are small?"""
        return False

    def traits(self, concentration: float) -> Floats:
        """The logarithms of q_eq, of a clean grain's rate over q_eq, and of q_eq/(q_max − q_eq)."""
        loading = self.equilibrium(concentration)
        rate = self.rate_at(concentration, 0) if isinstance(self, RateLaw) else math.inf
        with np.errstate(divide="ignore"):
            room = self.saturation - loading
            return np.log(np.divide([loading, rate, loading], [1, loading, room]))

    def shape_logs(self, loading: float, rate: float, filled: float, level: float) -> Floats:
        """The ``shape_keys``' logarithms, from two ``traits`` and q_eq/q_max at c = ``level``."""
        raise NotImplementedError

    def remarks_on_fit(self, undetermined: Collection[str], concentration: float) -> list[str]:
        """What it means that a fit cannot determine these keys."""
        return []


class RateLaw(Isotherm):
    """∂q/∂t at a point of a grain. A subclass needs ``rate``, and the ``loading`` where it is 0."""

    @abstractmethod
    def rate(self, c: Floats, q: Floats) -> Floats:
        """In mol/(kg s). It must rise with c and fall with q, also a little outside their ranges.

        Each implicit step then has one solution, and a value out of range is driven back.
        """

    def with_slopes(self, c: Floats, q: Floats, scales: Scales) -> tuple[Floats, Floats, Floats]:
        """The rate and its derivatives by c and by q. Below zero, both count as they do at zero."""
        dc, dq = _DIFFERENCE * scales.concentration, _DIFFERENCE * scales.loading
        c_in, q_in = np.maximum(c, 0), np.maximum(q, 0)
        rate = self.rate(c_in, q_in)
        by_c = (self.rate(c_in + dc, q_in) - rate) / dc
        by_q = (self.rate(c_in, q_in + dq) - rate) / dq
        return rate + by_c * (c - c_in) + by_q * (q - q_in), by_c, by_q

    @property
    def is_reversible(self) -> bool:
        return self.rate_at(0, self.equilibrium(1.0) / 2) < 0

    def rate_at(self, c: float, q: float) -> float:
        return float(self.rate(np.array([c], dtype=float), np.array([q], dtype=float))[0])
