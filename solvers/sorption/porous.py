"""Porous spheres at each site: the grain of the general rate model.

    ε_p ∂c_p/∂t + ρ_a ∂q/∂t = ∇·(ε_p D_p ∇c_p + ρ_a D_s ∇q)     in a grain
    flux into it = k_f (c − c_p)                                  on its surface

q follows c_p by the ``Binding``. A site's state is c_p and then q, at the radial nodes of each size
of grain. One banded solve eliminates them from the step.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from packsorb.base import Floats
from packsorb.kernels.grains import RadialStep
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.local_step import settle, times
from packsorb.solvers.sorption.radial import RadialGrid, radial_grid
from packsorb.solvers.sorption.uptake import LocalStep, Uptake

#: The most that c_p counts as falling for what q gains, each over its scale.
MOST_EXCHANGE = 1e3
#: A grain's mean decides the outlet. Its profile only smooths out, and so needs less care in time.
PROFILE_EMPHASIS = 0.01


@dataclass(frozen=True, kw_only=True)
class PorousGrains(Uptake):
    """``pores`` is ε_p/ρ_a, and ``sizes`` are radii, each with its share of the mass.

    Once coupled with heat, it has ``pores`` for each field. With no ``elements`` a grain is
    uniform inside, and needs no diffusivities.
    """

    pores: Any
    pore_diffusivity: tuple[float, ...] | float = 0.0
    surface_diffusivity: tuple[float, ...] | float = 0.0
    sizes: tuple[tuple[float, float], ...] = ((1.0, 1.0),)
    elements: int = 0

    @property
    def rows(self) -> int:
        return 2 * len(self._grid.weights)

    @property
    def pore_volume(self) -> float:
        return self.pores

    @property
    def diffusivities(self) -> list[list[float]]:
        """D_p and D_s of each solute."""
        given = self.pore_diffusivity, self.surface_diffusivity
        return np.array([np.broadcast_to(each, self.fields) for each in given]).T.tolist()

    def refined(self, factor: float) -> Self:
        return replace(self, elements=math.ceil(self.elements * factor))

    def slowed(self, factor: float) -> Self:
        in_pores, on_surface = map(tuple, (np.array(self.diffusivities).T / factor).tolist())
        return replace(self, pore_diffusivity=in_pores, surface_diffusivity=on_surface)

    def start(self, c: Floats, q: Floats) -> Floats:
        return np.repeat(np.column_stack([c, q]), self.rows // 2, axis=1)[..., None]

    def loading(self, state: Floats) -> Floats:
        return self._grid.weights @ state[:, self.rows // 2 :]

    def inside(self, state: Floats) -> Floats:
        return state[:, : self.rows // 2]

    def held(self, state: Floats) -> Floats:
        return self._grid.weights @ self._amounts(state)

    def squared_error(self, change: Floats) -> Floats:
        weights, amounts = self._grid.weights, self._amounts(change)
        return (weights @ amounts) ** 2 + PROFILE_EMPHASIS * (weights @ amounts**2)

    def filling_time(self, c: Floats) -> Floats:
        """With Glueckauf's R²/(15 D) for the interior."""
        if not self.elements:
            return super().filling_time(c)
        loading, (by_c, by_q) = self.binding.alone(c), self._conductances[..., 0]
        square = sum(share * radius**2 for radius, share in self.sizes)
        flux = np.maximum(by_c * c + by_q * loading, 1e-300)
        return super().filling_time(c) + square * (self.pores * c + loading) / (15 * flux)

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
        grid, (solutes, sites), nodes = self._grid, c.shape, self.rows // 2
        c_p, q, shape = state[:, :nodes], state[:, nodes:], (solutes, nodes, sites)
        alpha, pores = alpha if self.pace is None else alpha * self.pace, self._pores
        storage = np.atleast_2d(alpha)[:, None] * grid.weights[:, None]
        by_c, by_q = self._own_conductances
        if self.binding.size > len(self.binding.laws) and not self.elements:
            # Such a grain may have neither pores nor a film, and then the fluid gives way.
            by_c = 1 / (1 / by_c + np.reshape(exchange, (solutes, 1, -1)) / storage)

        # Go to the binding curve as each node would if its neighbours stood still.
        ratio = (scales.concentration / scales.loading)[..., None]
        drop = np.empty(shape)
        drop[:] = (storage + by_q) / np.maximum(pores * storage + by_c, 1e-300)
        drop = np.minimum(np.maximum(drop, 1e-9 * ratio), MOST_EXCHANGE * ratio)
        leverage = np.maximum(drop / ratio, 1)
        precision = np.reshape(tolerance, (-1, 1, 1)) / leverage
        origin, loading, earlier, falls, precision = (
            values.reshape(solutes, -1)
            for values in (c_p + drop * q, q, base[:, nodes:], drop, precision)
        )
        rate = np.tile(alpha, nodes) if np.ndim(alpha) else alpha
        found = settle(self.binding, origin, loading, earlier, rate, falls, 0.0, scales, precision)
        if found is None:
            return None
        miss, slope = found[0].reshape(shape) - q, found[1].reshape(solutes, *shape)
        offset = q + miss - times(slope, c_p - drop * miss)  # the tangent is q = offset + slope c_p

        solved = self._step(alpha, c, self._amounts(base), offset, slope)
        if solved is None:
            return None
        c_p, responses = solved[0], solved[1:].swapaxes(0, 1)

        def state_at(change: Floats) -> Floats:
            moved = c_p + times(responses, change[:, None])
            return np.concatenate([moved, offset + times(slope, moved)], axis=1)

        gains = pores[..., None] * responses + np.einsum("ikns,kjns->ijns", slope, responses)
        held = grid.weights @ (pores * c_p + offset + times(slope, c_p))
        # The stepper weighs this by the fluid's leverage, which only the grain's mean has.
        mean, rest = grid.weights @ miss, grid.weights @ (leverage * miss) ** 2
        outer = np.maximum(exchange / ratio[:, 0], 1)
        misfit = np.sqrt(mean**2 + PROFILE_EMPHASIS * rest / outer**2)
        return LocalStep(misfit, held, grid.weights @ gains, state_at)

    def _amounts(self, state: Floats) -> Floats:
        return self._pores * state[:, : self.rows // 2] + state[:, self.rows // 2 :]

    @cached_property
    def _pores(self) -> Floats:
        return np.broadcast_to(self.pores, self.fields)[:, None, None]

    @cached_property
    def _conductances(self) -> Floats:
        """What multiplies ∇c_p and ∇q in the flux, for each solute (2, solutes, 1)."""
        by_c, by_q = np.transpose(self.diffusivities)[..., None]
        return np.array([by_c * self._pores[:, 0], by_q])

    @cached_property
    def _own_conductances(self) -> tuple[Floats, Floats]:
        """The same for each node's own c_p, film included, and its own q (solutes, nodes, 1)."""
        by_c, by_q = self._conductances * np.diag(self._grid.stiffness)
        film = (self._film_shares > 0) / np.maximum(self._lag, 1e-300)
        return (by_c + film)[..., None], by_q[..., None]

    @cached_property
    def _grid(self) -> RadialGrid:
        """The spheres of all sizes, one after another."""
        one = radial_grid(self.elements)
        return RadialGrid(
            np.concatenate([radius * one.radii for radius, _ in self.sizes]),
            np.concatenate([share * one.weights for _, share in self.sizes]),
            block_diag(*(share / radius**2 * one.stiffness for radius, share in self.sizes)),
        )

    @cached_property
    def _film_shares(self) -> Floats:
        """Each node's share of the grains' outer area."""
        shares = np.zeros((len(self.sizes), len(self._grid.weights) // len(self.sizes)))
        shares[:, -1] = [share / radius for radius, share in self.sizes]
        return shares.ravel() / shares.sum()

    @cached_property
    def _lag(self) -> Floats:
        """The film's resistance for each solute at each node, or 1 inside a grain."""
        resistance, shares = np.broadcast_to(self.film_resistance, self.fields), self._film_shares
        return np.where(shares > 0, resistance[:, None] / np.maximum(shares, 1e-300), 1.0)

    @cached_property
    def _step(self) -> RadialStep:
        """A surface node's balance is multiplied by its film's resistance, which may be zero."""
        grid, is_surface = self._grid, self._film_shares > 0
        terms = is_surface, self._lag, self._conductances[..., 0], self._pores
        return RadialStep(grid.weights, grid.stiffness, *terms)
