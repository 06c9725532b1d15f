"""The rate of adsorption at a point of a grain's surface, and its implicit step."""

from dataclasses import dataclass

import numpy as np

from packsorb.base.arrays import Floats

# Below this share of its scale a fractional power turns linear, so that its slope is finite.
_SMOOTHING = 1e-6
_LOCAL_ITERATIONS = 200


@dataclass(frozen=True)
class Scales:
    """The concentration and the loading against which errors are measured."""

    concentration: float
    loading: float


@dataclass(frozen=True)
class Sips:
    """∂q/∂t = k_ad c^m (q_max − q)^n − k_de q^n.

    With a film around the grain, c there is less than the fluid's by ``film_resistance`` ∂q/∂t.
    """

    capacity: float
    adsorption_rate: float
    desorption_rate: float
    m: float = 1.0
    n: float = 1.0
    film_resistance: float = 0.0

    def equilibrium(self, concentration: float) -> float:
        """The loading at which the rate is zero."""
        if concentration <= 0:
            return 0.0
        with np.errstate(divide="ignore", over="ignore"):
            odds = np.log(self.desorption_rate / self.adsorption_rate)
            odds -= self.m * np.log(concentration)
            return float(self.capacity / (1 + np.exp(odds / self.n)))

    def rate(self, c: Floats, q: Floats, scales: Scales) -> tuple[Floats, Floats, Floats]:
        """∂q/∂t and its derivatives by c and by q.

        Nothing is clipped. Outside 0 ≤ c and 0 ≤ q ≤ q_max the law goes on, rising with c and
        falling with q, so that each implicit step has one solution and strays are driven back.
        """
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


def linearise_step(
    kinetics: Sips,
    c: Floats,
    q: Floats,
    base: Floats,
    alpha: float,
    exchange: float,
    scales: Scales,
    tolerance: float,
) -> tuple[Floats, Floats, Floats] | None:
    """Linearise the implicit step α (q − base) = rate(c, q) near a guess of (c, q).

    At each site the step is a rising curve q(c). Newton's method would go to it at fixed c, and
    then cycle wherever the curve is steep. This goes to it as mass would, with c falling by
    ``exchange`` for each unit that q gains. Returns the loading there to within ``tolerance``,
    that of the tangent at the given c, and the tangent's slope; or None if that fails.
    """
    film = kinetics.film_resistance * alpha
    # On the way to the curve, the surface sees the concentration origin − drop × loading.
    origin, drop = c + exchange * q + film * base, exchange + film
    found, slope = np.empty_like(q), np.empty_like(q)
    sites: slice | np.ndarray = slice(None)
    loading, low, high = q, None, None
    for iteration in range(_LOCAL_ITERATIONS):
        rate, by_c, by_q = kinetics.rate(origin - drop * loading, loading, scales)
        excess = loading - base - rate / alpha
        stiffness = alpha - by_q + film * by_c
        step = excess * alpha / (stiffness + exchange * by_c)
        newton = loading - step
        found[sites], slope[sites] = newton, by_c / stiffness
        # The excess rises at least as fast as the loading, so it bounds the error.
        unsettled = ~(abs(excess) <= tolerance)
        if iteration:
            unsettled &= ~(abs(step) <= 1e-15 * (abs(loading) + scales.concentration / drop))
        if not unsettled.any():
            return found, found + slope * exchange * (found - q), slope
        sites = np.flatnonzero(unsettled) if iteration == 0 else sites[unsettled]  # type: ignore[index]
        origin, base, loading, excess, newton = (
            values[unsettled] for values in (origin, base, loading, excess, newton)
        )
        ends = np.minimum(loading, loading - excess), np.maximum(loading, loading - excess)
        low = ends[0] if low is None else np.maximum(low[unsettled], ends[0])
        high = ends[1] if high is None else np.minimum(high[unsettled], ends[1])
        trusted = (low <= newton) & (newton <= high) & (iteration < 4 or iteration % 2 == 1)
        loading = np.where(trusted, newton, (low + high) / 2)
    return None


def _odd_power(x: Floats, order: float, scale: float) -> tuple[Floats, Floats | float]:
    """x^order, made odd, and its slope."""
    if order == 1:
        return x, 1.0
    square = x * x + (_SMOOTHING * scale) ** 2
    factor = square ** ((order - 1) / 2)
    return x * factor, factor * (1 + (order - 1) * x * x / square)
