"""The paper's rate law.

∂q/∂t = k_ad c^m (q_max − q)^n − k_de q^n
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.base.keys import Context, Number, key
from packsorb.solvers.sorption.law import RateLaw, Scales

# Below this share of its scale a fractional power turns linear, so that its slope is finite.
_LINEAR_BELOW = 1e-6


@dataclass(frozen=True)
class _RateConstant(Number):
    """A constant of the rate law, whose unit depends on the orders m and n."""

    adsorption: bool = False

    def si_unit(self, context: Context) -> str:
        m, n = (context.orders.get(order, 1) for order in "mn")
        powers = {"m^3/mol": m if self.adsorption else 0, "kg/mol": n - 1}
        factors = [
            f"({unit})" + ("" if math.isclose(power, 1) else f"^{power:.12g}")
            for unit, power in powers.items()
            if abs(power) > 1e-4
        ]
        return f"{' '.join(factors) or 1}/s"


@dataclass(frozen=True)
class Sips(RateLaw, name="sips"):
    capacity: float = key(Number("mol/kg"), usual=(0, 60, "mg/g"))
    adsorption_rate: float = key(_RateConstant(adsorption=True))
    desorption_rate: float = key(_RateConstant(low=0))
    m: float = key(Number("", 0.01, 10), 1.0)
    n: float = key(Number("", 0.01, 10), 1.0)

    orders = ("m", "n")
    shape_keys = ("capacity", "adsorption_rate", "desorption_rate")

    def rate(self, c: Floats, q: Floats) -> Floats:
        gain = self.adsorption_rate * c**self.m * (self.capacity - q) ** self.n
        return gain - self.desorption_rate * q**self.n

    def with_slopes(self, c: Floats, q: Floats, scales: Scales) -> tuple[Floats, Floats, Floats]:
        """Nothing is clipped: outside 0 ≤ c and 0 ≤ q ≤ q_max, the law is continued."""
        drive, drive_slope = _odd_power(c, self.m, scales.concentration)
        room, room_slope = _odd_power(self.capacity - q, self.n, scales.loading)
        held, held_slope = _odd_power(q, self.n, scales.loading)
        by_c, by_q = drive_slope * room, drive * room_slope
        gain = drive * room
        if c.min(initial=0) < 0 or room.min(initial=0) < 0:
            negative, overfull = c < 0, room < 0
            reach = np.where(negative, self.capacity**self.n, np.maximum(room, 0))
            spill = scales.concentration**self.m * overfull
            gain, by_c = drive * reach + spill * room, drive_slope * reach
            by_q = by_q * ~(negative | overfull) + spill * room_slope
        k_ad, k_de = self.adsorption_rate, self.desorption_rate
        return k_ad * gain - k_de * held, k_ad * by_c, -k_ad * by_q - k_de * held_slope

    def loading(self, c: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            odds = np.log(self.desorption_rate / self.adsorption_rate)
            return self.capacity / (1 + np.exp((odds - self.m * np.log(c)) / self.n))

    def concentration(self, loading: float) -> float:
        with np.errstate(divide="ignore", over="ignore"):
            odds = (np.float64(loading) / max(self.capacity - loading, 0)) ** self.n
            return float((self.desorption_rate / self.adsorption_rate * odds) ** (1 / self.m))

    @property
    def saturation(self) -> float:
        return self.capacity

    @property
    def is_reversible(self) -> bool:
        return self.desorption_rate > 0

    @property
    def order_in_concentration(self) -> float:
        return self.m

    @property
    def is_first_order(self) -> bool:
        return self.m == self.n == 1

    def traits(self, concentration: float) -> Floats:
        """In logarithms throughout, since a fit may start many decades off."""
        with np.errstate(divide="ignore"):
            drive = np.log(self.adsorption_rate) + self.m * np.log(concentration)
            odds = (drive - np.log(self.desorption_rate)) / self.n
        loading = np.log(self.capacity) - np.logaddexp(0, -odds)
        return np.array([loading, drive + self.n * np.log(self.capacity) - loading, odds])

    def shape_logs(self, loading: float, rate: float, filled: float, level: float) -> Floats:
        capacity, uptake = loading - np.log(filled), loading + rate
        adsorption = uptake - self.m * np.log(level) - self.n * capacity
        return np.array([capacity, adsorption, uptake + self.n * (np.log(1 - filled) - loading)])

    def remarks_on_fit(self, undetermined: Collection[str], concentration: float) -> list[str]:
        filled = self.equilibrium(concentration) / self.capacity
        if {"capacity", "adsorption_rate"} <= set(undetermined) and filled < 0.1:
            shape = "linear" if self.m == self.n else "power-law"
            verb = "runs off to" if filled < 1e-3 else "is near"
            return [
                f"The fit {verb} the {shape} isotherm, in which the capacity is only a factor "
                "of the adsorption rate."
            ]
        if set(undetermined) == {"desorption_rate"} and filled > 0.95:
            return ["The uptake looks irreversible."]
        return []


def _odd_power(x: Floats, order: float, scale: float) -> tuple[Floats, Floats | float]:
    """x^order, made odd, and its slope."""
    if order == 1:
        return x, 1.0
    square = x * x + (_LINEAR_BELOW * scale) ** 2
    factor = square ** ((order - 1) / 2)
    return x * factor, factor * (1 + (order - 1) * x * x / square)
