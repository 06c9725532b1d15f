"""One implicit step of a ``Discretisation``, in which q is eliminated site by site."""

import math

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.porous import MOST_EXCHANGE
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.jacobian import Jacobian

# Shares of the tolerance of a time step.
_NEWTON_ERROR, _LINEAR_ERROR, _NODE_ERROR, _SITE_ERROR = 0.1, 0.05, 0.5, 0.02
_NEWTON_ITERATIONS = 12
# A linear solve's own error can push nodes past the bounds of c for ever. After this many
# iterations it must be less than the slack.
_NOISY_ITERATIONS = 6
# How far c may leave its bounds, as a share of its usual level, before artificial diffusion acts.
# It rises with the cell Péclet number. The diffusion grows until no node is twice as far out.
_SLACK = 4.5e-4, 9e-3
_STRONGEST_DIFFUSION = 1000
_BEND = 0.1  # of Ergun's law, as the flow of a gas changes


class SorptionStep:
    """Newton's method for the step. Each field has its usual level and its ``highest`` c."""

    def __init__(
        self,
        system: Discretisation,
        uptake: Uptake,
        scales: Scales,
        levels: Floats,
        highest: Floats,
        tolerance: float,
    ) -> None:
        self.system, self.layout, self.jacobian = system, system.layout(uptake), Jacobian(system)
        self.feed, self.tolerance_factor = np.zeros(system.fields), 1.0
        #: This rank's share of what the artificial diffusion moved in the last step, in mol/s.
        self.diffused = np.zeros(system.fields)
        #: The fastest flow of a gas toward the inlet in the last step begun, over the feed's.
        self.backflow = 0.0
        self.uptake, self._scales, self._tolerance = uptake, scales, tolerance
        self._slack = levels[:, None] * float(np.clip(2 * system.peclet * _SLACK[0], *_SLACK))
        self._solutes = len(uptake.binding.laws)
        lowest = np.where(np.arange(system.fields)[:, None] < self._solutes, -self._slack, -np.inf)
        self._bounds, self._strength = (lowest, highest[:, None] + self._slack), 1.0
        self.sizes = np.vstack([scales.concentration, levels[system.sorbing :, None]])
        self._sum = self.jacobian.sum
        sizes = abs(system.storage.getDiagonal().array.reshape(system.fields, system.nodes))
        sizes *= system.node_emphasis
        totals = np.maximum(self._sum(sizes.sum(axis=1)), 1e-300)
        self._c_weights = sizes / totals[:, None] / (tolerance * self.sizes) ** 2
        # Where the nodes are let off, the outlet is held to the tolerance in its own right.
        strictness = (1 - 1 / system.node_tolerance) / (tolerance * self.sizes)
        self._outlet = strictness * system.outflow / (self.jacobian.flow or 1)
        self._adsorbent = self._sum(system.adsorbent.sum())
        shares = system.site_emphasis * system.adsorbent / self._adsorbent
        self._q_weights = shares / (tolerance * scales.loading) ** 2

    def norm(self, change: Floats) -> float:
        """The root mean square over the fluid, the adsorbent and the outlet, in tolerances."""
        c, sites = (self.layout.view(change, name) for name in ("concentration", "sites"))
        squares = np.vdot(self._c_weights, c**2) / self.system.node_tolerance**2
        squares += np.vdot(self._q_weights, self.uptake.squared_error(sites))
        total = self._sum(np.append(np.vecdot(self._outlet, c), squares))
        return math.sqrt(total[-1] + total[:-1] @ total[:-1]) / self.tolerance_factor

    def aside(
        self, alpha: float, base: Floats, guess: Floats, source: Floats, tolerance: float
    ) -> Floats | None:
        """A step that is no part of the run, with a ``source`` in mol/s and another tolerance."""
        factor = self.tolerance_factor
        self.tolerance_factor = max(factor, tolerance / self._tolerance)
        with self.jacobian.borrowed():
            found = self(alpha, base, guess, source)
        self.tolerance_factor = factor
        return found

    def __call__(
        self, alpha: float, base: Floats, guess: Floats, source: Floats | float = 0.0
    ) -> Floats | None:
        system, view, jacobian, scales = self.system, self.layout.view, self.jacobian, self._scales
        c, c_base = view(guess, "concentration"), view(base, "concentration")
        sites, sites_base = view(guess, "sites"), view(base, "sites")
        held_base, factor = self.uptake.held(sites_base), self.tolerance_factor
        exchange = self._exchange(alpha)
        leverage = np.maximum(exchange * scales.loading / scales.concentration, 1)
        precision = _SITE_ERROR * factor * self._tolerance * scales.loading / leverage
        loose = (_LINEAR_ERROR * factor) ** 2
        weights = self._c_weights / loose, self._q_weights / loose
        # In a mean over many nodes, a few could drift far from step to step.
        largest = system.node_tolerance * _NODE_ERROR * factor * self._tolerance * self.sizes
        foreseen: Floats | float = 0.0
        sampled, gas, bend = jacobian.sample(c), system.gas.at(c) if system.gas else None, 0.0
        if gas and system.gas:
            backward = -gas.speeds[system.gas.passages.is_along]
            self.backflow = system.comm.allreduce(backward.max(initial=0), max)
        for iteration in range(_NEWTON_ITERATIONS):
            local = self.uptake.linearise(
                sampled, sites, sites_base, alpha, exchange, scales, precision
            )
            if self._sum(local is None) or local is None:
                return None
            excess = self._excess(c)
            is_out = self._sum(bool(excess.any()))
            if iteration:
                misfit = bend + np.vdot(self._q_weights, (leverage * local.misfit) ** 2)
                crossing = excess - foreseen  # of nodes that have passed a bound since the solve
                misfit += np.vdot(self._c_weights, crossing**2)
                misfit += math.inf if np.any(abs(crossing) > self._slack) else 0
                strength = self._strength
                if self._sum(misfit) <= (_NEWTON_ERROR * factor) ** 2 and self._is_contained(
                    excess
                ):
                    moved = jacobian.diffusion[1](strength * excess) if is_out else excess
                    self.diffused = abs(moved).sum(axis=1) / 2
                    leaving = gas.advection.sum(axis=1) if gas else c @ system.outflow
                    if np.ndim(system.losses):
                        leaving = leaving + np.vecdot(c, system.losses)
                    left = view(base, "left") + self._sum(leaving) / alpha
                    return self.layout.pack(concentration=c, sites=sites, left=left)
            stored = c - c_base
            residual = self.feed[:, None] * system.inflow + source
            residual -= jacobian.in_fluid(alpha, stored, gas.carried if gas else c)
            if gas:
                residual -= gas.advection
                residual[-1] -= alpha * gas.stored(stored)
            residual -= jacobian.uptake(alpha * (local.held - held_base), local.held)
            violations = None
            if is_out:
                residual -= jacobian.diffusion[1](self._strength * excess)
                violations = self._strength * (excess != 0)
                if iteration >= _NOISY_ITERATIONS:
                    largest = np.minimum(largest, np.maximum(self._slack / 2, 1e-3 * largest))
            found = jacobian.solve(alpha, local.slope, violations, residual, weights, largest, gas)
            if found is None:
                return None
            change, at_sites = found
            foreseen = 0.0 if violations is None else excess + (violations > 0) * change
            c, sampled, sites = c + change, sampled + at_sites, local.state_at(at_sites)
            if gas and system.gas:  # what its flow and the fields miss of their product
                speeds, gas = gas.speeds, system.gas.at(c)
                faster = system.comm.allreduce(abs(gas.speeds - speeds).max(initial=0), max)
                own = np.vdot(self._c_weights, change**2) + (_BEND * faster / self._tolerance) ** 2
                bend = faster**2 * own
        return None

    def limited(self, state: Floats) -> tuple[Floats, Floats]:
        """The state as it is reported, and this rank's share of what that moved, in mol."""
        moved = np.zeros(self.system.fields)
        if limiter := self.system.limiter:
            state, fluid, (low, high) = state.copy(), self.system.fluid, self._bounds
            volumes = self.system.per_field(self.system.volumes)
            for i, row in enumerate(self.layout.view(state, "concentration")[: self._solutes]):
                limits = (low.item(i), high.item(i)), self._scales.concentration.item(i)
                moved[i] = limiter(row[fluid], volumes[i, fluid], *limits)
        return state, moved

    def _exchange(self, alpha: float) -> Floats | float:
        if self.system.exchange:
            ratio = self._scales.concentration / self._scales.loading
            return np.minimum(self.system.exchange(alpha), MOST_EXCHANGE * ratio)
        # The fluid that is there, or passes in one step, gives what the adsorbent takes.
        volume = self.jacobian.volume[: self.system.sorbing, None]
        return self._adsorbent / (volume + self.jacobian.flow / alpha)

    def _excess(self, c: Floats) -> Floats:
        excess, fluid = np.zeros_like(c), self.system.fluid
        if self.system.artificial_diffusion:
            excess[:, fluid] = c[:, fluid] - np.clip(c[:, fluid], *self._bounds)
        return excess

    def _is_contained(self, excess: Floats) -> bool:
        """Is the artificial diffusion strong enough? Either way, suit it to the excess."""
        worst = abs(excess).max(axis=1, initial=0, keepdims=True)
        if self._sum(bool(np.any(worst > self._slack))) and self._strength < _STRONGEST_DIFFUSION:
            self._strength *= 4
            return False
        if self._strength > 1 and not self._sum(bool(np.any(worst > self._slack / 4))):
            self._strength /= 2
        return True
