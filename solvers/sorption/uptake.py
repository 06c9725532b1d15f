"""How the adsorbent at a site takes up solutes: all that the time stepper asks of it.

A state of the sites is (solutes, rows, sites). Other arrays have a row for each solute.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.binding import Binding
from packsorb.solvers.sorption.heat import Heat
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.local_step import settle, times


class LocalStep(NamedTuple):
    """The sites' implicit step, linearised near a guess. Amounts are per mass of adsorbent."""

    misfit: Floats  # how far the guess is from solving the step
    held: Floats  # what the sites hold at the guess's c
    slope: Floats  # its derivative by c (solutes, solutes, sites)
    state_at: Callable[[Floats], Floats]  # the sites' state after a change in c


@dataclass(frozen=True)
class Uptake:
    """Binding on the surface of a grain, behind a film in the averaged models.

    The surface sees c less the film's resistance, ρ_b/(k_f a), times ∂q/∂t. A subclass gives the
    grain an interior. The ``heat`` takes effect once the uptake is ``coupled``. A ``pace`` makes
    the time at each site pass more slowly by a factor.
    """

    binding: Binding
    film_resistance: tuple[float, ...] | float = 0.0
    heat: Heat | None = None
    pace: Floats | None = None

    @property
    def fields(self) -> int:
        """Its solutes, and their heat once it is ``coupled``."""
        return self.binding.size

    @property
    def rows(self) -> int:
        """The unknowns of each solute at a site."""
        return 1

    @property
    def pore_volume(self) -> float:
        """Of the grains, in m³/kg."""
        return 0.0

    def refined(self, factor: float) -> Self:
        """With the grains' interior resolved that much better."""
        return self

    def start(self, c: Floats, q: Floats) -> Floats:
        """The state (solutes, rows, 1) of uniform grains."""
        return q[:, None, None]

    def loading(self, state: Floats) -> Floats:
        return state[:, 0]

    def inside(self, state: Floats) -> Floats:
        """The concentrations (solutes, nodes, sites) within the grains, if they have any."""
        return state[:, :0]

    def held(self, state: Floats) -> Floats:
        """The loading and what the pores hold."""
        return state[:, 0]

    def squared_error(self, change: Floats) -> Floats:
        """The size of a change in the state, in the loading's units."""
        return change[:, 0] ** 2

    def filling_time(self, c: Floats) -> Floats:
        """About how long a clean grain takes to fill with each solute."""
        held = self.binding.alone(c) + self.pore_volume * c
        return self.binding.filling_time(c) + held * np.array(self.film_resistance) / c

    def highest_concentration(self, level: Floats, loading: Floats, dose: float) -> Floats:
        """The bound on c, if feed and start are at most ``level`` and q starts at ``loading``.

        ``dose`` is the adsorbent's mass over the fluid's volume. A solute that another or the
        heat can push out rises above its feed, and has no bound.
        """
        binding, highest = self.binding, np.array(level, dtype=float)
        if binding.competes or self.heat:
            return np.full(self.fields, np.inf)
        # Grains that start overloaded raise c toward the level that they are in equilibrium with.
        for i in np.flatnonzero((loading > binding.alone(level)) & binding.is_reversible).tolist():
            ceiling = level[i] + dose * loading[i]
            highest[i] = max(min(binding.laws[i].concentration(loading[i]), ceiling), level[i])
        return highest

    def linearise(
        self,
        c: Floats,
        state: Floats,
        base: Floats,
        alpha: Any,
        exchange: Any,
        scales: Scales,
        tolerance: Any,
    ) -> LocalStep | None:
        """Near a guess of c and the state, with ∂/∂t = α (state − base); None if that fails.

        ``exchange`` is by how much c would fall for each unit that a site gains.
        """
        q, base, alpha = state[:, 0], base[:, 0], alpha if self.pace is None else alpha * self.pace
        film = np.reshape(self.film_resistance, (-1, 1)) * alpha
        origin = c + exchange * q + film * base
        found = settle(self.binding, origin, q, base, alpha, exchange, film, scales, tolerance)
        if found is None:
            return None
        on_curve, slope = found
        held = on_curve + times(slope, exchange * (on_curve - q))
        return LocalStep(on_curve - q, held, slope, lambda dc: (held + times(slope, dc))[:, None])
