"""The flow of an ideal gas, which slows where it is taken up.

    ∂(φ c)/∂t + ∇·(N y − φ D C₀ ∇y) + ρ_b ∂q/∂t = 0        for each solute, with c = y P/(RT)
    ∂(φ C)/∂t + ∇·N + ρ_b Σ ∂q/∂t = 0                      C = P/(RT)
    −∇P = (μ/κ) U + β ρ |U| U                              U = N/C

φ counts the grains' pores in the second line, and N carries the heat too. C₀ is C at the feed's
temperature and the outlet's pressure P₀. The pressure is one more field, the last. Its unknown is
P² − P₀² over its value at the inlet in a steady flow, where it falls from 1 to 0 in a line.
"""

from dataclasses import dataclass
from functools import cached_property

from petsc4py import PETSc

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.algebra.linear import LinearMap, product
from packsorb.solvers.fem.assembly import block_diagonal, pointwise, row_maps, scaled_rows
from packsorb.solvers.stepping.operation import IdealGas

_STILL = 1e-4  # of the feed's flow: below it, the outlet's mean is weighted as in a steady flow


@dataclass(frozen=True, eq=False)
class Passages:
    """The points through which the gas flows. The matrices take nodal values there.

    A steady feed sends ``flows`` (m³/s) through those along the column, where the ``gradient`` of
    its ``profile`` is 1. What crosses them leaves the nodes by the transpose of ``tests``.

    One that ``is_joint`` acts only on a flow toward the inlet. Its ``values`` are a jump, with
    which it turns the upwinding round, and so the temperature is read by ``places``.
    """

    tests: PETSc.Mat
    values: PETSc.Mat
    places: PETSc.Mat
    gradient: PETSc.Mat
    flows: Floats
    is_along: np.ndarray
    is_joint: np.ndarray
    profile: Floats


class GasFlow:
    """The matrices of the equations above, for ``fields`` of which the last is the pressure.

    ``voids`` and ``pores`` are the storage of all the gas, and of that within the grains.
    """

    def __init__(
        self,
        gas: IdealGas,
        passages: Passages,
        storage: tuple[PETSc.Mat, PETSc.Mat],
        inflow: Floats,
        fields: int,
        ambient: float | None,
    ) -> None:
        self.gas, self.passages, self.inflow, self.fields = gas, passages, inflow, fields
        self.ambient, self.solutes = ambient, fields - 1 - (ambient is not None)
        self.voids, self.pores = storage
        self.tests = passages.tests.transpose(PETSc.Mat())
        self.all_tests, self.all_values = (
            block_diagonal([part] * fields) for part in (self.tests, passages.values)
        )
        self.gather, self.sample = (row_maps(m, fields) for m in (self.all_tests, self.all_values))
        self.drive, self.to_points = product(passages.gradient), product(passages.places)
        self.in_voids, self.in_pores = product(self.voids), product(self.pores)
        self.leaving = product(passages.tests)(np.ones(len(inflow))) * ~passages.is_joint
        self.inertia = gas.inertia * passages.is_along

    def at(self, c: Floats) -> "GasState":
        return GasState(self, c)

    def spread(self, blocks: Floats) -> PETSc.Mat:
        return pointwise(self.tests.comm.tompi4py(), blocks)


class GasState:
    """The flow at these values of the fields, and its linearisation.

    ``carried`` is what the flow carries of each field: C₀ y of a solute, θ, and C₀.
    """

    def __init__(self, flow: GasFlow, c: Floats) -> None:
        self._flow, self._c, gas, solutes = flow, c, flow.gas, flow.solutes
        self._has_heat = flow.ambient is not None
        square = np.maximum(1 + 2 * gas.resistance / gas.pressure * c[-1], 1e-4)
        #: The derivatives of ln C by each field.
        self._rises = np.zeros_like(c)
        self._rises[-1] = gas.resistance / gas.pressure / square
        self._density, self._at_points = np.sqrt(square), np.full(1, gas.temperature)
        if flow.ambient is not None:
            temperature = np.maximum(flow.ambient + c[-2], gas.temperature / 4)
            self._density *= gas.temperature / temperature
            self._rises[-2], self._at_points = -1 / temperature, flow.to_points(temperature)
        self.carried = c.copy()
        self.carried[:solutes] /= self._density
        self.carried[-1] = gas.concentration
        self._drive, f = flow.drive(c[-1]) * gas.temperature / self._at_points, flow.inertia
        root = np.sqrt(1 + 4 * f * (1 + f) * abs(self._drive))
        #: The molar flow through each passage, over that of a steady feed.
        self.speeds = 2 * (1 + f) * self._drive / (1 + root)
        flows = flow.passages.flows * (~flow.passages.is_joint | (self.speeds < 0))
        self._flux, self._mobility = flows * self.speeds, flows * (1 + f) / root

    @cached_property
    def _sampled(self) -> Floats:
        sampled = self._flow.sample(self.carried)
        sampled[-1] *= ~self._flow.passages.is_joint  # what enters at the outlet is gas too
        return sampled

    @cached_property
    def advection(self) -> Floats:
        """What the flow takes from each node. Gas that is taken up has the node's temperature."""
        terms = self._flow.gather(self._flux * self._sampled)
        self._outflux = terms[-1] / self._flow.gas.concentration - self._flow.inflow
        if self._has_heat:
            terms[-2] -= self._c[-2] * self._outflux
        return terms

    def stored(self, change: Floats) -> Floats:
        """The gas that a small change adds at each node, less the solutes in the pores."""
        flow = self._flow
        denser = flow.gas.concentration * self._density * np.sum(self._rises * change, axis=0)
        return flow.in_voids(denser) - flow.in_pores(change[: flow.solutes].sum(axis=0))

    def outlet(self) -> tuple[Floats, Floats]:
        """This rank's shares at the outlet: the weighted fields, then the weights and the flow."""
        flow = self._flow
        weights = flow.leaving * (abs(self._flux) + _STILL * flow.passages.flows)
        return self._sampled @ weights, np.array([weights.sum(), flow.leaving @ self._flux])

    def tangent(self, alpha: float, transport: LinearMap, change: Floats) -> Floats:
        """The change in the ``transport`` of what is carried, in ``advection`` and α ``stored``."""
        flow, solutes = self._flow, self._flow.solutes
        carried = change.copy()
        carried[:solutes] /= self._density
        carried[:solutes] -= self.carried[:solutes] * np.sum(self._rises * change, axis=0)
        carried[-1] = 0
        sampled = flow.sample(carried)
        drive = flow.drive(change[-1]) * flow.gas.temperature
        if self._has_heat:
            drive -= self._drive * flow.to_points(change[-2])
        drive /= self._at_points
        terms = flow.gather(self._flux * sampled + self._mobility * drive * self._sampled)
        if self._has_heat:
            terms[-2] -= change[-2] * self._outflux + self._c[-2] * terms[-1] / self.carried[-1]
        terms[-1] += alpha * self.stored(change)
        return terms + transport(carried)

    def matrices(self, alpha: float, transport: PETSc.Mat) -> list[PETSc.Mat]:
        """Their sum is the ``tangent``, less ``transport`` itself."""
        flow, solutes, gas = self._flow, self._flow.solutes, self._flow.gas
        same = np.eye(flow.fields)[..., None] * np.ones(self._c.shape[1])
        carried = same.copy()
        carried[:solutes] = (
            same[:solutes] / self._density - self.carried[:solutes, None] * self._rises
        )
        carried[-1] = 0
        spread, passages = flow.spread, flow.passages
        moving = scaled_rows(flow.all_values.copy(), np.tile(self._flux, flow.fields))
        driving = passages.gradient.matMult(spread(same[-1:]))
        scaled_rows(driving, self._mobility * gas.temperature / self._at_points)
        if self._has_heat:
            warming = passages.places.matMult(spread(same[-2:-1]))
            driving.axpy(-1, scaled_rows(warming, self._mobility * self._drive / self._at_points))
        fluxes = moving.matMult(spread(carried))
        fluxes.axpy(1, spread(self._sampled[:, None]).matMult(driving))
        denser = gas.concentration * self._density * self._rises
        stored = flow.voids.matMult(spread(denser[None]))
        stored.axpy(-1, flow.pores.matMult(spread(same[:solutes].sum(axis=0)[None])))
        terms = [
            transport.matMult(spread(carried - same)),
            flow.all_tests.matMult(fluxes),
            spread(alpha * same[:, -1:]).matMult(stored),
        ]
        if self._has_heat:
            of_heat = same[:, -2:-1]
            outflux = flow.tests.matMult(
                scaled_rows(driving, self._sampled[-1] / gas.concentration)
            )
            terms.append(spread(-self._c[-2] * of_heat).matMult(outflux))
            terms.append(spread(-self._outflux * of_heat * same[-2]))
        return terms
