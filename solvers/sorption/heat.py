"""The heat of adsorption, and how the temperature shifts an equilibrium.

    K(T) = K(T₀) exp[(ΔH/R)(1/T − 1/T₀)]      times T/T₀ if the affinity was given per pressure

Any isotherm follows this if its concentration is multiplied by K(T)/K(T₀). A rate law keeps its
rate of adsorption, and desorbs faster when it is warm.

Heat is carried as one more solute, after the others. Its concentration is θ = T − T_ambient, and
its loading is −Σ ΔH q/(ρ_f c_f). The grains' heat capacity takes the place of their pores.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from packsorb.base import Floats
from packsorb.base.conditions import GAS_CONSTANT
from packsorb.solvers.sorption.binding import Balance, Binding, Relaxation
from packsorb.solvers.sorption.iast import Iast
from packsorb.solvers.sorption.iast_by_site import loadings_by_site
from packsorb.solvers.sorption.isotherms import Langmuir
from packsorb.solvers.sorption.law import Scales

_COLDEST, _HOTTEST = 0.25, 5.0  # times T₀: only an iteration that has strayed gets there


@dataclass(frozen=True)
class Heat:
    """``heats`` are those of each solute's sites, in J/mol. The laws hold at ``temperature``.

    Where grains are ``resolved``, their sensible heat is in the matrices, not at the sites.
    """

    heats: tuple[tuple[float, ...], ...]
    by_pressure: tuple[bool, ...]
    temperature: float
    ambient: float
    fluid_capacity: float  # ρ_f c_f
    grain_capacity: float  # c_a
    grain_diffusivity: float  # λ_a/(ρ_a c_a)
    film_resistance: float = 0.0  # as an ``Uptake`` has it
    resolved: bool = False

    @property
    def pores(self) -> float:
        """The volume of fluid that has the heat capacity of a kilogram of grains."""
        return self.grain_capacity / self.fluid_capacity

    @cached_property
    def by_site(self) -> Floats:
        """The heats (sites, solutes, 1). If no solute's differ, all sites count as one."""
        count = max(map(len, self.heats)) if any(len(set(own)) > 1 for own in self.heats) else 1
        return np.array([np.resize(own, count) for own in self.heats]).T[..., None]

    def shifts(self, theta: Floats) -> tuple[Floats, Floats]:
        """K(T)/K(T₀) (sites, solutes, points), and the derivative of its logarithm."""
        ratio = np.clip((self.ambient + theta) / self.temperature, _COLDEST, _HOTTEST)
        exponents = self.by_site / (GAS_CONSTANT * self.temperature)
        return shift(exponents, np.array(self.by_pressure)[:, None], ratio, self.temperature)


def shift(exponents: Any, by_pressure: Any, ratio: Any, reference: float) -> tuple[Floats, Floats]:
    """The same at T = ``ratio`` T₀, for ``exponents`` ΔH/(R T₀)."""
    factors = np.exp(exponents * (1 / ratio - 1)) * np.where(by_pressure, ratio, 1)
    return factors, (by_pressure - exponents / ratio) / (reference * ratio)


@dataclass(frozen=True)
class Heated(Binding):
    """The ``plain`` binding at any temperature, with one more row for the heat.

    Where sites differ in their heats, what they release beyond a solute's mean heat follows the
    same driving force as its loading.
    """

    plain: Binding
    heat: Heat

    @property
    def size(self) -> int:
        return len(self.laws) + 1

    @property
    def competes(self) -> bool:
        return True

    def filling_time(self, c: Floats) -> Floats:
        return self.plain.filling_time(c)

    def start(self, c: Floats, q: Floats) -> Floats:
        """The heat's loading at one point, from the solutes' and from c with its θ."""
        beyond = self._settled(c[:, None])[0][-1, 0] if isinstance(self.plain, Relaxation) else 0
        return beyond - self._mean_heats @ q

    def balance(self, c: Floats, q: Floats, base: Floats, alpha: Any, scales: Scales) -> Balance:
        size, means = len(c), self._mean_heats
        alpha = alpha[:-1] if np.shape(alpha)[:-1] == (size,) else alpha
        by_q: Any = np.eye(size)[..., None]
        by_q[-1, :-1, 0] = means
        excess = q.copy()
        excess[-1] += means @ q[:-1]
        if isinstance(self.plain, Relaxation):
            settled, by_c = self._settled(c)
            earlier = base.copy()
            earlier[-1] += means @ base[:-1]
            share = 1 / (1 + alpha / np.array(self.plain.rates)[:, None])
            share = np.vstack([share, share[self._most_uneven]])
            return excess - earlier - share * (settled - earlier), by_q, share[:, None] * by_c

        (factors,), (rises,) = self.heat.shifts(c[-1])
        orders = np.array([law.order_in_concentration for law in self.laws])[:, None]
        scales = Scales(scales.concentration[:-1], scales.loading[:-1])
        slower, own = alpha * factors**orders, c[:-1] * factors
        excess[:-1], of_q, of_c = self.plain.balance(own, q[:-1], base[:-1], slower, scales)
        by_q, by_c = np.repeat(by_q, c.shape[1], axis=2), np.zeros((size, *c.shape))
        by_q[:-1, :-1], of_c = (
            _square(of_q, self.plain.competes),
            _square(of_c, self.plain.competes),
        )
        by_c[:-1, :-1] = of_c * factors
        gained = q[:-1] - base[:-1] - excess[:-1]
        by_c[:-1, -1] = np.sum(of_c * own * rises, axis=1) - gained * orders * rises
        return excess, by_q, by_c

    def _settled(self, c: Floats) -> tuple[Floats, Floats]:
        """The loadings in equilibrium and the heat beyond the mean, with their slopes."""
        size, sites = len(c), zip(*self._by_site(c), strict=True)
        loadings, slopes = (np.concatenate(parts) for parts in sites)
        slopes = self._summing @ slopes.reshape(len(slopes), -1)
        return self._summing @ loadings, slopes.reshape(size, *c.shape)

    def _by_site(self, c: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each kind of site's loadings, and their slopes by c and by θ."""
        shifts, first = self.heat.shifts(c[-1]), self._targets[0]
        if isinstance(first, Iast) and len(self._targets) > 1:
            laws = cast(Sequence[Langmuir], self.laws)
            yield from zip(*loadings_by_site(laws, first.levels, c[:-1], *shifts), strict=True)
            return
        for target, factors, rises in zip(self._targets, *shifts, strict=True):
            own = c[:-1] * factors
            held, rise = target(own)
            rise = _square(rise, target.competes)
            by_theta = np.sum(rise * own * rises, axis=1)[:, None]
            yield held, np.concatenate([rise * factors, by_theta], axis=1)

    @cached_property
    def _targets(self) -> Sequence[Any]:
        """The equilibrium on each kind of site."""
        target: Any = self.plain.target  # type: ignore[attr-defined]
        if (count := len(self.heat.by_site)) == 1:
            return [target]
        each = zip(*(law.by_site(count) for law in self.laws), strict=True)
        return [replace(target, isotherms=laws) for laws in each]

    @cached_property
    def _mean_heats(self) -> Floats:
        """Over ρ_f c_f, and weighted by the sites' capacities."""
        heats = self.heat.by_site[..., 0] / self.heat.fluid_capacity
        if len(heats) == 1:
            return heats[0]
        sizes = [[law.equilibrium(1e9) + 1e-30 for law in t.isotherms] for t in self._targets]
        return np.average(heats, axis=0, weights=sizes)

    @cached_property
    def _summing(self) -> Floats:
        """From the sites' loadings to the solutes', and to the heat beyond the mean."""
        beyond = self.heat.by_site[..., 0] / self.heat.fluid_capacity - self._mean_heats
        return np.vstack([np.tile(np.eye(len(self.laws)), len(beyond)), -beyond.ravel()])

    @cached_property
    def _most_uneven(self) -> int:
        return int(abs(self._summing[-1]).argmax()) % len(self.laws)


def _square(slope: Floats, is_square: bool) -> Floats:
    if len(slope) == 1:
        return slope.reshape(1, 1, -1)
    return slope if is_square else np.eye(len(slope))[..., None] * slope
