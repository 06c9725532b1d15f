"""The usual isotherms. K is the affinity, and e the exponent."""

import math
import re
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.keys import Context, Number, Several, key
from packsorb.solvers.sorption.law import Isotherm

_CAPACITY, _AFFINITY, _EXPONENT = Number("mol/kg"), Number("m^3/mol"), Number("", 0.05, 10)
_USUAL_CAPACITY = 0, 60, "mg/g"
_MOST_SITES = 4


@dataclass(frozen=True)
class Linear(Isotherm, name="linear"):
    """q = H c. With H = 0 the solute is a tracer."""

    henry_constant: float = key(Number("m^3/kg", 0))

    def loading(self, c: Floats) -> Floats:
        return self.henry_constant * c

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        return self.loading(c), np.full_like(c, self.henry_constant)


@dataclass(frozen=True)
class Langmuir(Isotherm, name="langmuir"):
    """q = q_max K c/(1 + K c), summed over the sites.

    With an ``adsorption_rate``, ∂q/∂t = k_ad [c (q_max − q) − q/K].
    """

    capacity: float | tuple[float, ...] = key(
        Several(_CAPACITY, _MOST_SITES), usual=_USUAL_CAPACITY
    )
    affinity: float | tuple[float, ...] = key(Several(_AFFINITY, _MOST_SITES))
    adsorption_rate: float | None = key(Number("m^3/(mol s)"), None)

    def __post_init__(self) -> None:
        if np.size(self.capacity) != np.size(self.affinity):
            raise InputError("capacity and affinity need one value each for every site")
        if self.adsorption_rate and np.size(self.capacity) > 1:
            raise InputError("adsorption_rate serves one kind of site, and there are several")

    @property
    def sites(self) -> list[tuple[float, float]]:
        """The capacity and the affinity of each."""
        return list(zip(*map(np.atleast_1d, (self.capacity, self.affinity)), strict=True))

    def loading(self, c: Floats) -> Floats:
        return self.with_slope(c)[0]

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        loading, slope = np.zeros_like(c), np.zeros_like(c)
        for capacity, affinity in self.sites:
            vacant = 1 / (1 + affinity * c)
            ratio = capacity * affinity * vacant
            loading, slope = loading + ratio * c, slope + ratio * vacant
        return loading, slope

    @property
    def saturation(self) -> float:
        return float(np.sum(self.capacity))

    def by_site(self, count: int) -> list[Isotherm]:
        return [Langmuir(*site) for site in [*self.sites, *[(0.0, 0.0)] * count][:count]]


class _FreundlichConstant(Number):
    def read(self, value: object, context: Context) -> float | str:
        """Its unit may call the exponent 1/n, as papers do."""
        if isinstance(value, str):
            value = re.sub(r"\^\(?1/n\)?", f"^{context.orders.get('exponent', 1):.12f}", value)
        return super().read(value, context)

    def si_unit(self, context: Context) -> str:
        exponent = context.orders.get("exponent", 1)
        return "m^3/kg" if math.isclose(exponent, 1) else f"(mol/kg) (m^3/mol)^{exponent:.12g}"


@dataclass(frozen=True)
class Freundlich(Isotherm, name="freundlich"):
    """q = K_F c^e."""

    freundlich_constant: float = key(_FreundlichConstant())
    exponent: float = key(_EXPONENT)

    orders = ("exponent",)

    def loading(self, c: Floats) -> Floats:
        return self.freundlich_constant * c**self.exponent

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        loading = self.loading(c)
        return loading, self.exponent * loading / c


@dataclass(frozen=True)
class _Heterogeneous(Isotherm):
    capacity: float = key(_CAPACITY, usual=_USUAL_CAPACITY)
    affinity: float = key(_AFFINITY)
    exponent: float = key(_EXPONENT)

    orders = ("exponent",)

    def loading(self, c: Floats) -> Floats:
        return self.with_slope(c)[0]

    @property
    def saturation(self) -> float:
        return self.capacity

    def _shares(self, c: Floats) -> tuple[Floats, Floats]:
        """(K c)^e/(1 + (K c)^e), and one less that."""
        power = np.exp(np.clip(self.exponent * np.log(self.affinity * c), -700, 700))
        return power / (1 + power), 1 / (1 + power)


@dataclass(frozen=True)
class SipsIsotherm(_Heterogeneous, name="sips"):
    """q = q_max (K c)^e/(1 + (K c)^e)."""

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        filled, vacant = self._shares(c)
        return self.capacity * filled, self.capacity * filled * vacant * self.exponent / c


@dataclass(frozen=True)
class Toth(_Heterogeneous, name="toth"):
    """q = q_max K c/(1 + (K c)^e)^(1/e)."""

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        filled, vacant = self._shares(c)
        loading = self.capacity * filled ** (1 / self.exponent)
        return loading, loading * vacant / c
