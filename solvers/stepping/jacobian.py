"""The linear system of a Newton iteration: α M + A + (α S W + B) (∂q/∂c) P."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property

from petsc4py import PETSc

import numpy as np

from packsorb.base import Floats
from packsorb.base.memory import reusing_memory
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.algebra.linear import (
    Inverse,
    LinearMap,
    entries,
    normalise,
    weighted_gmres,
)
from packsorb.solvers.algebra.multigrid import Multigrid
from packsorb.solvers.algebra.paired import PairedProduct
from packsorb.solvers.fem.assembly import pointwise, row_maps, zeros_like
from packsorb.solvers.sorption.local_step import times
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.ideal_gas import GasState

_GMRES_ITERATIONS, _TRIALS, _PATIENCE_WITH_GAS = 25, 4, 12
_WIDEST_RATIO = 20  # of α to that of the factors
_LARGE = 200_000  # nodes of a rank, from which the peak of memory matters more than fresh pages
_SAME, _SUBSET = PETSc.Mat.Structure.SAME, PETSc.Mat.Structure.SUBSET


class Jacobian:
    """Its maps take and give arrays with a row for each field.

    It changes with every step, but its factors keep serving as a preconditioner until the
    iterations that they waste outweigh a new factorisation.
    """

    def __init__(self, system: Discretisation) -> None:
        self.system, self._comm = system, system.comm
        self.sum = self._comm.allreduce if self._comm.size > 1 else lambda value: value
        self.solves = self.factorisations = 0
        self.storage, self.transport = self._map(system.storage), self._map(system.transport)
        self.in_fluid = PairedProduct(system.storage, system.transport)
        self.sample, self._spread = (
            row_maps(system.sampling, system.sorbing),
            self._map(system.spreading),
        )
        self._migrate = None if system.migration is None else self._map(system.migration)
        self._volumes = system.per_field(system.volumes)
        self._leaving = system.per_field(system.outflow + system.losses)
        self.volume, self._outlets = (
            self.sum(p.sum(axis=1)) for p in (self._volumes, self._leaving)
        )
        self.flow = self.sum(system.outflow.sum())
        self.shifted = np.zeros(system.fields)  # what the last uniform shift made up for, in mol/s
        self._inverse: Inverse | Multigrid | None = None
        self._parts: dict[str, PETSc.Mat] = {}
        self._factored_alpha, self._wasted, self._expected = math.nan, 0.0, 1
        self._unit = 1.0  # of the factorised matrix
        self._balance = np.ones((system.fields, 1))  # the fields' units in it
        # Grains' interiors and other solutes may couple nodes that the transport does not.
        self._is_wider = system.fields > 1 or system.exchange is not None
        self._is_large = system.nodes > _LARGE
        # A factorisation costs about this many solves.
        is_small = system.storage.size[0] < 1500 or system.is_banded
        self._patience = 0 if is_small else 12 if system.interior and not system.coarse else 25
        if system.gas:  # its many small products are dearer than the factors
            self._patience = _PATIENCE_WITH_GAS

    def uptake(self, gain: Floats, loading: Floats) -> Floats:
        """S W ``gain`` + B ``loading``."""
        taken = self._spread(self.system.adsorbent * gain)
        return taken + self._migrate(loading) if self._migrate else taken

    @cached_property
    def diffusion(self) -> tuple[PETSc.Mat, LinearMap]:
        assert self.system.artificial_diffusion
        laplacian = self.system.artificial_diffusion()
        return laplacian, self._map(laplacian)

    def solve(
        self,
        alpha: float,
        slope: Floats,
        violations: Floats | None,
        residual: Floats,
        weights: tuple[Floats, Floats],
        largest: Floats,
        gas: GasState | None = None,
    ) -> tuple[Floats, Floats] | None:
        """The change in c at the nodes and at the sites, or None.

        Its error has a sum of squares below 1 under the ``weights`` of c and of q, and is nowhere
        above ``largest``. ``violations`` is the strength of the artificial diffusion.
        """
        system, shape, scale = self.system, residual.shape, largest / largest[0]
        capacity, is_scaled = alpha * system.adsorbent, len(scale) > 1

        def respond(x: Floats) -> Floats:
            gain = times(slope, self.sample(x))
            if gas:
                y = alpha * self.storage(x) + gas.tangent(alpha, self.transport, x)
            else:
                y = self.in_fluid(alpha, x, x)
            y += self._spread(capacity * gain)
            if self._migrate:
                y += self._migrate(gain)
            return y if violations is None else y + self.diffusion[1](violations * x)

        def apply(flat: Floats) -> Floats:
            x = flat.reshape(shape)
            return respond(scale * x if is_scaled else x).ravel()

        def precondition(flat: Floats) -> Floats:
            assert self._inverse is not None
            if not is_scaled:
                found = self._inverse(flat)
                found *= 1 / self._unit
                return found
            balanced = flat.reshape(shape) / (self._unit * self._balance)
            return (
                self._inverse(balanced.ravel()).reshape(shape) * (self._balance / scale)
            ).ravel()

        ratio = alpha / self._factored_alpha
        # Factors for longer steps overstate an error, so a few iterations may safely try them.
        # They suffice for the short step that ends a settled run.
        is_trial = system.coarse is not None and ratio >= _WIDEST_RATIO
        is_near = 1 / _WIDEST_RATIO < ratio < _WIDEST_RATIO
        fresh = self._wasted >= self._patience or not (is_near or is_trial)
        while True:
            if fresh:
                with reusing_memory(False) if self._is_large else nullcontext():
                    self._factorise(alpha, slope, violations, gas)
                if self._comm.size > 1:
                    free_dropped(system.comm)
            if fresh and not system.coarse:
                self.solves, self.shifted = self.solves + 1, 0 * self.shifted
                change = scale * precondition(residual.ravel()).reshape(shape)
                return change, self.sample(change)
            # An error in c is one in q too, and a large one where the isotherm is steep.
            steep = np.sum(weights[1][:, None] * np.minimum(abs(slope), 1e150) ** 2, axis=0)
            both = scale**2 * (weights[0] + abs(self._spread(steep)))
            both[system.sorbing :] = 0
            most = 3 * _GMRES_ITERATIONS if fresh else _TRIALS if is_trial else _GMRES_ITERATIONS
            flat, iterations = weighted_gmres(
                apply,
                precondition,
                residual.ravel(),
                both.ravel(),
                largest.item(0),
                self._comm,
                most,
            )
            self.solves += iterations + 1
            if fresh:
                self._expected = iterations
            self._wasted += max(iterations - self._expected, 0)
            if flat is not None:
                break
            if fresh:
                return None
            fresh = True
        # A uniform shift makes the residual sum to zero, so the balance of mass is exact.
        change, sink = scale * flat.reshape(shape), alpha * slope * system.adsorbent
        at_sites = self.sample(change)
        if gas:  # its flow gives way to a shift
            units = np.eye(shape[0])[:-1, :, None] * np.ones(shape[1])
            room = self.sum(np.array([respond(unit).sum(axis=1)[:-1] for unit in units]).T)
            missing = (residual - respond(change)).sum(axis=1)
        else:
            room = np.diag(alpha * self.volume + self._outlets) + self.sum(sink.sum(axis=2))
            missing = residual.sum(axis=1) - times(sink, at_sites).sum(axis=1)
            missing -= alpha * np.vecdot(change, self._volumes) + np.vecdot(change, self._leaving)
        self.shifted = self.sum(missing)
        shift = np.linalg.solve(room, self.shifted[: len(room)])[:, None]
        change[: len(room)] += shift
        return change, at_sites + shift

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """The block's iterations do not count toward a new factorisation."""
        wasted, count = self._wasted, self.factorisations
        self._wasted = 0 if self._patience else wasted
        yield
        self._wasted = wasted if count == self.factorisations else 0

    def destroy(self) -> None:
        for part in (self._inverse, self.in_fluid, *self._parts.values()):
            if part is not None:
                part.destroy()

    def _map(self, matrix: PETSc.Mat) -> LinearMap:
        return row_maps(matrix, self.system.fields)

    def _factorise(
        self, alpha: float, slope: Floats, violations: Floats | None, gas: GasState | None
    ) -> None:
        system = self.system
        if isinstance(self._inverse, Multigrid):  # memory is short where multigrid is used
            self._inverse.release()
        terms = [self._product("sorbed", system.spreading, alpha * slope * system.adsorbent)]
        if system.migration is not None:
            terms.append(self._product("migrated", system.migration, slope))
        fleeting = gas.matrices(alpha, system.transport) if gas else []
        terms += fleeting
        if system.coarse:
            fleeting = terms = [term.copy() for term in terms]
            while self._parts:
                self._parts.popitem()[1].destroy()
        if not isinstance(self._inverse, Inverse):
            self._matrix = (PETSc.Mat.duplicate if self._is_wider else zeros_like)(system.transport)
            for term in [system.storage, *terms] * self._is_wider:
                self._matrix.axpy(1, term)
            if gas:  # PETSc's ordering for a band can crash on a pattern that is not symmetric
                self._matrix.axpy(1, self._matrix.transpose(PETSc.Mat()))
            self._is_wider = entries(self._matrix) > entries(system.transport)
        matrix = self._matrix
        matrix.zeroEntries()
        if violations is not None:
            _add(matrix, 1, self.diffusion[0])
            matrix.diagonalScale(R=self._vector(violations))
        _add(matrix, 1, system.transport)
        _add(matrix, alpha, system.storage)
        for term in terms:
            _add(matrix, 1, term)
        if system.coarse and system.fields > 1:
            self._balance = self._balanced(slope)
            units = np.repeat(self._balance, system.nodes)
            matrix.diagonalScale(self._vector(1 / units), self._vector(units))
        self._unit = normalise(matrix)
        for term in fleeting:
            term.destroy()
        if system.coarse:
            if not isinstance(self._inverse, Multigrid):
                self._inverse = Multigrid(system.coarse, storage=True)
            self._inverse.take(matrix)
        elif isinstance(self._inverse, Inverse):
            self._inverse.refresh()
        else:
            self._inverse = Inverse(matrix, False, nested_dissection=True, banded=system.is_banded)
        self._factored_alpha, self._wasted, self._expected = alpha, 0, 1
        self.factorisations += 1

    def _balanced(self, slope: Floats) -> Floats:
        """Units in which each field acts on the first as that acts on it.

        Incomplete factors keep a pair of entries if either is large, as it is in unlike units.
        """
        pulls = self.sum(abs(slope) @ self.system.adsorbent) + 1e-300
        return np.sqrt(np.clip(pulls[:, :1] / pulls[:1].T, 1e-12, 1e12))

    def _product(self, name: str, left: PETSc.Mat, slope: Floats) -> PETSc.Mat:
        """``left`` times the slopes times P, in a matrix that is kept under ``name``."""
        parts, sampling = self._parts, self.system.sampling
        if len(slope) == 1:
            if "weighted" not in parts:
                parts["weighted"] = sampling.duplicate()
            sampling.copy(parts["weighted"], _SAME)
            parts["weighted"].diagonalScale(L=self._vector(slope))
        else:
            slopes = pointwise(self._comm, slope)
            if "slopes" in parts:
                slopes.copy(parts["slopes"], _SAME)
                slopes.destroy()
            weighted = parts.setdefault("slopes", slopes).matMult(sampling, parts.get("weighted"))
            parts["weighted"] = weighted
        multiply = sampling.transposeMatMult if left.type == "transpose" else left.matMult
        parts[name] = multiply(parts["weighted"], parts.get(name))
        return parts[name]

    def _vector(self, values: Floats) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(values.ravel(), comm=self._comm)


def _add(total: PETSc.Mat, factor: float, term: PETSc.Mat) -> None:
    """The ``term`` has no entry that ``total`` lacks."""
    total.axpy(factor, term, _SAME if entries(total) == entries(term) else _SUBSET)
