"""Uptake on the surface of a grain, by a rate law, and behind a film in the averaged models.

∂q/∂t = rate(c − film_resistance ∂q/∂t, q)
"""

from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.law import RateLaw, Scales
from packsorb.solvers.sorption.uptake import LocalStep

_LOCAL_ITERATIONS = 200


@dataclass(frozen=True)
class SurfaceUptake:
    """An ``Uptake``. The film's resistance is ρ_b/(k_f a)."""

    law: RateLaw
    film_resistance: float = 0.0

    @property
    def is_reversible(self) -> bool:
        return self.law.is_reversible

    def equilibrium(self, concentration: float) -> float:
        return self.law.equilibrium(concentration)

    def filling_time(self, concentration: float) -> float:
        loading = self.equilibrium(concentration)
        rate = np.float64(self.law.rate_at(concentration, 0.0, Scales(concentration, loading)))
        return float(loading * (1 / rate + self.film_resistance / concentration))

    def highest_concentration(self, level: float, loading: float, dose: float) -> float:
        if loading <= self.equilibrium(level) or not self.is_reversible:
            return level
        # Grains that start overloaded raise c toward the level that they are in equilibrium with.
        return min(self.law.concentration(loading), level + dose * loading)

    def linearise(
        self,
        c: Floats,
        q: Floats,
        base: Floats,
        alpha: Floats | float,
        exchange: float,
        scales: Scales,
        tolerance: float,
    ) -> LocalStep | None:
        film = self.film_resistance * alpha
        # On the way to the curve, the surface sees the concentration origin − drop × loading.
        origin, drop = c + exchange * q + film * base, exchange + film
        found, slope = np.empty_like(q), np.empty_like(q)
        sites: slice | np.ndarray = slice(None)
        loading, low, high = q, None, None
        for iteration in range(_LOCAL_ITERATIONS):
            rate, by_c, by_q = self.law.rate(origin - drop * loading, loading, scales)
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
                return LocalStep(found, found + slope * exchange * (found - q), slope)
            sites = np.flatnonzero(unsettled) if iteration == 0 else sites[unsettled]  # type: ignore[index]
            origin, base, loading, excess, newton = (
                values[unsettled] for values in (origin, base, loading, excess, newton)
            )
            if isinstance(alpha, np.ndarray):
                alpha = alpha[unsettled]
                film = self.film_resistance * alpha
                drop = exchange + film
            ends = np.minimum(loading, loading - excess), np.maximum(loading, loading - excess)
            low = ends[0] if low is None else np.maximum(low[unsettled], ends[0])
            high = ends[1] if high is None else np.minimum(high[unsettled], ends[1])
            trusted = (low <= newton) & (newton <= high) & (iteration < 4 or iteration % 2 == 1)
            loading = np.where(trusted, newton, (low + high) / 2)
        return None
