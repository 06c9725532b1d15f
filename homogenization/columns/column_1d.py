"""The 1D model of a column, solved with error control in space and in time.

    ∂c/∂t + u ∂c/∂x = D ∂²c/∂x² − (ρ_b/φ) ∂q/∂t
    u c − D ∂c/∂x = u c_in  at x = 0,      ∂c/∂x = 0  at x = L

Space is discretised by upwind discontinuous Galerkin elements, which stay stable and
conservative however small D is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from packsorb.base import ComputationError, Floats
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.integration import integrate
from packsorb.solvers.stepping.operation import Inventory, Operation, error_scales

TOLERANCE = 5e-5

_DEGREE = 4
_FEWEST_ELEMENTS, _MOST_ELEMENTS = 16, 512
# A front too sharp to resolve in this many steps is still a result if it is this well placed.
_STEPS_FOR_A_SHOCK = 2000
_MEAN_ERROR_OF_A_SHOCK = 1e-3


@dataclass(frozen=True)
class Column1D:
    """SI units. ``velocity`` is interstitial, and ``dispersion`` is D."""

    length: float
    area: float
    porosity: float
    bulk_density: float
    velocity: float
    dispersion: float

    @property
    def inventory(self) -> Inventory:
        volume = self.length * self.area
        flow_rate = self.porosity * self.velocity * self.area
        return Inventory(self.porosity * volume, self.bulk_density * volume, flow_rate)


@dataclass(frozen=True)
class Solution1D:
    """The history has c at each set of the given positions, under its name.

    ``error`` is the estimated largest error of the outlet and the mean loading, over their scales.
    """

    history: History
    elements: int
    time_tolerance: float
    error: float


def solve_1d(
    column: Column1D,
    uptake: Uptake,
    operation: Operation,
    positions: Mapping[str, Floats] | None = None,
    tolerance: float = TOLERANCE,
) -> Solution1D:
    """Refine space and time together until two solutions agree to ``tolerance`` at the outputs."""
    scales, inventory = error_scales(operation, uptake, column.inventory), column.inventory
    units = {
        "outlet_flux": inventory.flow_rate * scales.concentration,
        "adsorbed": inventory.adsorbent * scales.loading,
    }
    elements, time_tolerance, steps = _FEWEST_ELEMENTS, tolerance / 2, 0
    fine = solve_on_grid(column, uptake, operation, elements, time_tolerance, positions)
    error = 0.0
    while True:
        # Time need not be much more exact than space, which spares a sharp front many steps.
        elements, time_tolerance = 2 * elements, np.clip(error / 300, tolerance / 20, 1e-4)
        coarse = fine
        fine = solve_on_grid(column, uptake, operation, elements, time_tolerance, positions)
        end = min(coarse.times[-1], fine.times[-1])
        times = np.append(np.arange(0, end, operation.interval), end)
        errors = [abs(fine.at(times, i) - coarse.at(times, i)) / unit for i, unit in units.items()]
        error, steps = float(np.max(errors) + 4 * time_tolerance), steps + len(fine.times)
        exhausted = elements >= _MOST_ELEMENTS
        well_placed = np.mean(errors) < _MEAN_ERROR_OF_A_SHOCK
        if error <= tolerance or (well_placed and (exhausted or steps > _STEPS_FOR_A_SHOCK)):
            return Solution1D(fine, elements, float(time_tolerance), error)
        if exhausted:
            raise ComputationError(
                f"the 1D model did not converge: on {elements} elements its error is still "
                f"{error:.1g}. Its front is too sharp; is the dispersion as small as meant?"
            )


def solve_on_grid(
    column: Column1D,
    uptake: Uptake,
    operation: Operation,
    elements: int,
    time_tolerance: float,
    positions: Mapping[str, Floats] | None = None,
) -> History:
    """One solution on equal elements, with no estimate of the error in space."""
    system = _discretise(column, elements)

    def probe(where: Floats) -> LinearMap:
        places = where / column.length * elements
        holder = np.clip(np.ceil(places).astype(int) - 1, 0, elements - 1)
        weights = _basis(2 * (places - holder) - 1)
        return lambda c: np.sum(c.reshape(elements, -1)[holder] * weights, axis=-1)

    probes = {name: probe(where) for name, where in (positions or {}).items()}
    operation = replace(operation, snapshot_times=())
    return integrate(system, uptake, operation, time_tolerance, probes).history


def _discretise(column: Column1D, elements: int) -> Discretisation:
    """On each element, with g = ∂c/∂x and the flux F = u c − D g, which is u c_in at the inlet:

    ∫ v (∂c/∂t + (ρ_b/φ) ∂q/∂t) − ∫ F ∂v/∂x + [F v] = 0

    The nodes are the Gauss points, which make the mass matrix diagonal and are the sites of q.
    Advection takes c from upstream at each joint. Diffusion is the local discontinuous Galerkin
    method: the gradient takes c from upstream, and the flux takes the gradient from downstream.
    """
    points, weights = legendre.leggauss(_DEGREE + 1)
    left, right = _basis(np.array([-1.0, 1.0]))
    same, upstream = sparse.eye_array(elements), sparse.eye_array(elements, k=-1)
    inner = sparse.diags_array(np.arange(elements) > 0, dtype=float)
    gradient = (
        sparse.kron(same, weights[:, None] * _basis(points, derivative=1))
        + sparse.kron(inner, np.outer(left, left))
        - sparse.kron(upstream, np.outer(left, right))
    )
    lengths = np.tile(weights, elements) * column.length / (2 * elements)
    advection = gradient + sparse.kron(same - inner, np.outer(left, left))
    diffusion = gradient.T @ sparse.diags_array(1 / lengths) @ gradient
    pores, rest = column.porosity * column.area, np.zeros(len(lengths) - len(points))
    return Discretisation(
        storage=_petsc(sparse.diags_array(pores * lengths)),
        transport=_petsc(pores * (column.velocity * advection + column.dispersion * diffusion)),
        sampling=_petsc(sparse.eye_array(len(lengths))),
        spreading=_petsc(sparse.eye_array(len(lengths))),
        adsorbent=column.bulk_density * column.area * lengths,
        inflow=pores * column.velocity * np.concatenate([left, rest]),
        volumes=pores * lengths,
        outflow=pores * column.velocity * np.concatenate([rest, right]),
    )


def _basis(places: Floats, derivative: int = 0) -> Floats:
    """The nodal basis (places, nodes) on [−1, 1]."""
    to_legendre = np.linalg.inv(legendre.legvander(legendre.leggauss(_DEGREE + 1)[0], _DEGREE))
    return np.asarray(legendre.legval(places, legendre.legder(to_legendre, derivative)), float).T


def _petsc(values: sparse.sparray) -> PETSc.Mat:
    rows = sparse.csr_array(values)
    rows.sort_indices()
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(rows.shape, csr=arrays, comm=MPI.COMM_SELF)
