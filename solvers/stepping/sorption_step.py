"""One implicit step of a ``Discretisation``, in which q is eliminated site by site."""

import math
from functools import cached_property

from petsc4py import PETSc

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.algebra.linear import Inverse, LinearMap, normalise, product, weighted_gmres
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation

# Shares of the tolerance of a time step.
_NEWTON_ERROR, _LINEAR_ERROR, _NODE_ERROR, _SITE_ERROR = 0.1, 0.05, 0.5, 0.02
_NEWTON_ITERATIONS = 12
_GMRES_ITERATIONS = 25
# How far c may leave its bounds, as a share of the upper one, before artificial diffusion acts. It
# rises with the cell Péclet number. The diffusion grows until no node is twice as far out.
_SLACK = 4.5e-4, 9e-3
_STRONGEST_DIFFUSION = 1000


class SorptionStep:
    """Newton's method for the step.

    The Jacobian changes with every step, but its factors keep serving as a preconditioner until
    the iterations that they waste outweigh a new factorisation.
    """

    def __init__(
        self,
        system: Discretisation,
        uptake: Uptake,
        scales: Scales,
        bounds: tuple[float, float],
        tolerance: float,
    ) -> None:
        self.system, self.layout = system, system.layout
        self.feed, self.tolerance_factor = 0.0, 1.0
        self.solves = self.factorisations = 0
        # In mol/s and in the last step: what the shift made up for, and this rank's share of what
        # the artificial diffusion moved.
        self.shifted = self.diffused = 0.0
        self._uptake, self._scales, self._tolerance = uptake, scales, tolerance
        self._slack = bounds[1] * float(np.clip(2 * system.peclet * _SLACK[0], *_SLACK))
        self._bounds, self._strength = (bounds[0] - self._slack, bounds[1] + self._slack), 1.0
        self._comm = system.comm
        self._sum = self._comm.allreduce if self._comm.size > 1 else lambda value: value
        self._storage, self._transport = product(system.storage), product(system.transport)
        self._sample, self._spread = product(system.sampling), product(system.spreading)
        self._volume, self._flow = map(self._total, (system.volumes, system.outflow))
        sizes = abs(system.storage.getDiagonal().array) * system.emphasis
        self._c_weights = sizes / self._total(sizes) / (tolerance * scales.concentration) ** 2
        self._adsorbent = self._total(system.adsorbent)
        shares = system.emphasis * system.adsorbent / self._adsorbent
        self._q_weights = shares / (tolerance * scales.loading) ** 2
        self._weights = self.layout.pack(
            concentration=self._c_weights, loading=self._q_weights, left=0
        )
        self._weighted = system.sampling.duplicate(copy=True)
        self._inverse: Inverse | None = None
        self._jacobian, self._factored_alpha, self._wasted = PETSc.Mat(), math.nan, 0.0
        self._unit = 1.0  # of the factorised matrix
        self._coupling: PETSc.Mat | None = None
        # A factorisation costs about this many solves.
        rows = system.storage.size[0]
        self._patience = 0 if rows < 1500 else 12 if system.coarse else 25

    def norm(self, change: Floats) -> float:
        """The root mean square over the fluid and over the adsorbent, in tolerances."""
        return math.sqrt(self._sum(self._weights @ change**2)) / self.tolerance_factor

    def __call__(self, alpha: float, base: Floats, guess: Floats) -> Floats | None:
        system, view = self.system, self.layout.view
        c, c_base = view(guess, "concentration"), view(base, "concentration")
        q, q_base = view(guess, "loading"), view(base, "loading")
        # The fluid that is there, or passes in one step, gives what the adsorbent takes.
        scales, exchange = self._scales, self._adsorbent / (self._volume + self._flow / alpha)
        leverage = max(exchange * scales.loading / scales.concentration, 1)
        precision = (
            _SITE_ERROR * self.tolerance_factor * self._tolerance * scales.loading / leverage
        )
        foreseen: Floats | float = 0.0
        for iteration in range(_NEWTON_ITERATIONS):
            linear = self._uptake.linearise(
                self._sample(c), q, q_base, alpha, exchange, scales, precision
            )
            if self._sum(linear is None) or linear is None:
                return None
            on_curve, tangent, slope = linear
            excess = self._excess(c)
            if iteration:
                misfit = leverage**2 * (self._q_weights @ (on_curve - q) ** 2)
                crossing = excess - foreseen  # of nodes that have passed a bound since the solve
                misfit += self._c_weights @ crossing**2
                misfit += math.inf if abs(crossing).max(initial=0) > self._slack else 0
                is_solved = self._sum(misfit) <= (_NEWTON_ERROR * self.tolerance_factor) ** 2
                strength = self._strength
                if is_solved and self._is_contained(excess):
                    if self._sum(bool(np.any(excess))):
                        self.diffused = abs(self._diffusion[1](strength * excess)).sum() / 2
                    left = view(base, "left") + self._sum(system.outflow @ c) / alpha
                    return self.layout.pack(concentration=c, loading=q, left=left)
            taken = self._spread(system.adsorbent * (tangent - q_base))
            residual = self.feed * system.inflow - self._transport(c)
            residual -= alpha * (self._storage(c - c_base) + taken)
            violations, self.shifted, self.diffused = None, 0.0, 0.0
            if self._sum(bool(np.any(excess))):
                residual -= self._diffusion[1](self._strength * excess)
                violations = self._strength * (excess != 0)
            change = self._solve(alpha, slope, violations, residual)
            if change is None:
                return None
            foreseen = 0.0 if violations is None else excess + (violations > 0) * change
            c, q = c + change, tangent + slope * self._sample(change)
        return None

    def destroy(self) -> None:
        for part in (self._inverse, self._coupling, self._weighted):
            if part is not None:
                part.destroy()

    def _total(self, values: Floats) -> float:
        return float(self._sum(values.sum()))

    def _excess(self, c: Floats) -> Floats:
        return (
            c - np.clip(c, *self._bounds) if self.system.artificial_diffusion else np.zeros(len(c))
        )

    def _is_contained(self, excess: Floats) -> bool:
        """Is the artificial diffusion strong enough? Either way, suit it to the excess."""
        worst = abs(excess).max(initial=0)
        if self._sum(worst > self._slack) and self._strength < _STRONGEST_DIFFUSION:
            self._strength *= 4
            return False
        if self._strength > 1 and not self._sum(worst > self._slack / 4):
            self._strength /= 2
        return True

    @cached_property
    def _diffusion(self) -> tuple[PETSc.Mat, LinearMap]:
        assert self.system.artificial_diffusion
        laplacian = self.system.artificial_diffusion()
        return laplacian, product(laplacian)

    def _solve(
        self, alpha: float, slope: Floats, violations: np.ndarray | None, residual: Floats
    ) -> Floats | None:
        sink = alpha * slope * self.system.adsorbent

        def jacobian(x: Floats) -> Floats:
            y = alpha * self._storage(x) + self._transport(x) + self._spread(sink * self._sample(x))
            return y if violations is None else y + self._diffusion[1](violations * x)

        # An error in c is one in q too, and a large one where the isotherm is steep.
        weights = self._c_weights
        if self._patience:
            weights = weights + abs(self._spread(self._q_weights * np.minimum(slope, 1e150) ** 2))
        weights = weights / (_LINEAR_ERROR * self.tolerance_factor) ** 2
        # In a mean over many nodes, a few could drift far from step to step.
        largest = _NODE_ERROR * self.tolerance_factor * self._tolerance * self._scales.concentration
        fresh = self._wasted >= self._patience or not 0.05 < alpha / self._factored_alpha < 20
        while True:
            if fresh:
                self._factorise(alpha, sink, violations)
            if fresh and not self.system.coarse:
                self.solves += 1
                return self._precondition(residual)
            most = _GMRES_ITERATIONS * (3 if fresh else 1)
            change, iterations = weighted_gmres(
                jacobian, self._precondition, residual, weights, largest, self._comm, most
            )
            self.solves += iterations + 1
            if fresh:
                self._expected = iterations
            self._wasted += max(iterations - self._expected, 0)
            if change is not None:
                break
            if fresh:
                return None
            fresh = True
        # A uniform shift makes the residual sum to zero, so the balance of mass is exact.
        missing = residual.sum() - sink @ self._sample(change)
        missing -= (alpha * self.system.volumes + self.system.outflow) @ change
        self.shifted = self._sum(missing)
        return change + self.shifted / (alpha * self._volume + self._flow + self._total(sink))

    def _precondition(self, residual: Floats) -> Floats:
        assert self._inverse is not None
        return self._inverse(residual / self._unit)

    def _factorise(self, alpha: float, sink: Floats, violations: Floats | None) -> None:
        system, subset = self.system, PETSc.Mat.Structure.SUBSET
        system.sampling.copy(self._weighted, PETSc.Mat.Structure.SAME)
        self._weighted.diagonalScale(L=PETSc.Vec().createWithArray(sink, comm=self._comm))
        self._coupling = system.spreading.matMult(self._weighted, self._coupling)
        if self._inverse is None:
            self._jacobian = system.transport.duplicate()
        jacobian = self._jacobian
        jacobian.zeroEntries()
        if violations is not None:
            jacobian.axpy(1, self._diffusion[0], subset)
            jacobian.diagonalScale(R=PETSc.Vec().createWithArray(violations, comm=self._comm))
        jacobian.axpy(1, system.transport, PETSc.Mat.Structure.SAME)
        jacobian.axpy(alpha, system.storage, subset)
        jacobian.axpy(1, self._coupling, subset)
        self._unit = normalise(jacobian)
        if self._inverse is None:
            self._inverse = Inverse(jacobian, False, system.coarse, nested_dissection=True)
        else:
            self._inverse.refresh()
        self._factored_alpha, self._wasted, self._expected = alpha, 0, 1
        self.factorisations += 1
