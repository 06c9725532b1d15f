"""The 1D model of a column.

    ∂c/∂t + u ∂c/∂x = D ∂²c/∂x² − (ρ_b/φ) ∂q/∂t
    u c − D ∂c/∂x = u c_in  at x = 0,      ∂c/∂x = 0  at x = L

Space is discretised by upwind discontinuous Galerkin elements, which stay stable and
conservative however small D is. A column with several ``Rings`` is the axisymmetric model.
Its heat and its ideal gas have the same elements.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.special import roots_jacobi

from packsorb.base import Floats
from packsorb.homogenization.columns.rings import Rings
from packsorb.homogenization.columns.thermal import Thermal
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.equations.wall import with_wall
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.ideal_gas import Passages
from packsorb.solvers.stepping.operation import IdealGas, Inventory
from packsorb.solvers.stepping.stacking import stack, stack_gas

NODES = 5  # in an element
_ARTIFICIAL_DIFFUSION = 10.0  # over what advection and dispersion pass between two nodes


@dataclass(frozen=True)
class Column1D:
    """SI units. ``velocity`` is interstitial. D and the ``rings`` are the first solute's."""

    length: float
    area: float
    porosity: float
    bulk_density: float
    velocity: float
    dispersion: float
    other_dispersions: tuple[float, ...] = ()
    rings: Rings = Rings()  # noqa: RUF009
    other_rings: tuple[Rings, ...] = ()
    thermal: Thermal | None = None
    gas: IdealGas | None = None

    @property
    def by_solute(self) -> list["Column1D"]:
        dispersions = self.dispersion, *self.other_dispersions
        rings = self.rings, *(self.other_rings or [self.rings] * len(self.other_dispersions))
        return [
            replace(self, dispersion=each, other_dispersions=(), rings=own, other_rings=())
            for each, own in zip(dispersions, rings, strict=True)
        ]

    @property
    def inventory(self) -> Inventory:
        volume = self.length * self.area
        flow_rate = self.porosity * self.velocity * self.area
        return Inventory(self.porosity * volume, self.bulk_density * volume, flow_rate, self.gas)


def discretise_column(
    column: Column1D, uptake: Uptake, edges: Floats, bounded: bool
) -> Discretisation:
    """The system for all its fields."""
    fields = [discretise_line(each, edges, bounded) for each in column.by_solute]
    if thermal := column.thermal:
        rings, spreading = thermal.rings, thermal.axial / column.porosity
        heat = discretise_line(replace(column, dispersion=spreading, rings=rings), edges, bounded)
        if wall := thermal.lumped():
            areas = 2 * column.area / thermal.half_width * _lengths(edges, bounded)
            heat = with_wall(heat, _petsc(sparse.diags_array(np.kron(rings.wall, areas))), wall)
        fields.append(heat)
        fields[0] = replace(fields[0], is_banded=len(rings) == 1)
    if column.gas:
        return stack_gas(fields, column.gas, _passages(column, edges, bounded), uptake)
    return stack(fields)


def discretise_line(column: Column1D, edges: Floats, bounded: bool) -> Discretisation:
    """On each element, with g = ∂c/∂x and the flux F = u c − D g, which is u c_in at the inlet:

    ∫ v (∂c/∂t + (ρ_b/φ) ∂q/∂t) − ∫ F ∂v/∂x + [F v] = 0

    Advection takes c from upstream at each joint. Diffusion is the local discontinuous Galerkin
    method: g takes c from upstream, and F takes g from downstream. The nodes make the mass matrix
    diagonal, and are the sites of q. If c is to be ``bounded`` there, the outlet is one of them.
    """
    left, right = _basis(_nodes(bounded)[0], np.array([-1.0, 1.0]))
    (gradient, advection), lengths = _derivatives(edges, bounded), _lengths(edges, bounded)
    elements = len(edges) - 1
    diffusion = gradient.T @ sparse.diags_array(1 / lengths) @ gradient
    dispersion = max(column.dispersion, 1e-100)  # the matrix keeps room for artificial diffusion
    pores, rest = column.porosity * column.area, np.zeros(len(lengths) - NODES)

    rings = column.rings

    def in_rings(shares: tuple[float, ...], along: sparse.sparray) -> sparse.sparray:
        return along if len(rings) == 1 else sparse.kron(sparse.diags_array(shares), along)

    def artificial_diffusion() -> PETSc.Mat:
        steps = sparse.diags_array(
            [-1.0, 1.0], offsets=[0, 1], shape=(len(lengths) - 1, len(lengths))
        )
        speeds = column.velocity + 2 * column.dispersion / (lengths[1:] + lengths[:-1])
        along = steps.T @ sparse.diags_array(_ARTIFICIAL_DIFFUSION * pores * speeds) @ steps
        return _petsc(in_rings(rings.flow, along))

    moving = pores * (
        (not column.gas) * column.velocity * in_rings(rings.flow, advection)
        + dispersion * in_rings(rings.section, diffusion)
    )
    if len(rings) > 1:
        across = sparse.coo_array(column.area * rings.laplacian)
        moving += sparse.kron(across, sparse.diags_array(lengths), "csr")
    volumes = pores * np.kron(rings.fluid, lengths)
    emphasis = np.tile(np.repeat(column.length / (elements * np.diff(edges)), NODES), len(rings))
    return Discretisation(
        storage=_petsc(sparse.diags_array(volumes)),
        transport=_petsc(moving),
        sampling=_petsc(sparse.eye_array(len(volumes))),
        spreading=_petsc(sparse.eye_array(len(volumes))),
        adsorbent=column.bulk_density * column.area * np.kron(rings.adsorbent, lengths),
        inflow=pores * column.velocity * np.kron(rings.flow, np.concatenate([left, rest])),
        volumes=volumes,
        outflow=pores * column.velocity * np.kron(rings.flow, np.concatenate([rest, right])),
        artificial_diffusion=artificial_diffusion if bounded else None,
        node_emphasis=emphasis,
        site_emphasis=emphasis,
        is_banded=True,
    )


def _derivatives(edges: Floats, bounded: bool) -> tuple[sparse.sparray, sparse.sparray]:
    """∫ v ∂c/∂x with the jumps from upstream, and the same with what enters at the inlet."""
    (points, weights), elements = _nodes(bounded), len(edges) - 1
    left, right = _basis(points, np.array([-1.0, 1.0]))
    same, upstream = sparse.eye_array(elements), sparse.eye_array(elements, k=-1)
    inner = sparse.diags_array(np.arange(elements) > 0, dtype=float)
    gradient = (
        sparse.kron(same, weights[:, None] * _basis(points, points, derivative=1))
        + sparse.kron(inner, np.outer(left, left))
        - sparse.kron(upstream, np.outer(left, right))
    )
    return gradient, gradient + sparse.kron(same - inner, np.outer(left, left))


def _lengths(edges: Floats, bounded: bool) -> Floats:
    return np.outer(np.diff(edges) / 2, _nodes(bounded)[1]).ravel()


def _passages(column: Column1D, edges: Floats, bounded: bool) -> Passages:
    """Each node and each element's end in each ring, and each node of each border.

    The pressure comes from downstream. Gas that enters at the outlet is carrier, at θ = 0.
    """
    rings, lengths, elements = column.rings, _lengths(edges, bounded), len(edges) - 1
    points, same = _nodes(bounded)[0], sparse.eye_array(elements)
    left, right = _basis(points, np.array([-1.0, 1.0]))[:, None]
    ends = sparse.kron(same, right)
    jumps = ends - sparse.kron(sparse.eye_array(elements, k=1), left)
    along, nodes = _derivatives(edges, bounded)[1].T, sparse.eye_array(len(lengths))
    slopes = column.length * sparse.diags_array(1 / lengths) @ along
    borders = sparse.csr_array(-np.diff(np.eye(len(rings)), axis=0))
    across, width = sparse.kron(borders, nodes), np.sqrt(column.area)

    def joined(at_nodes: Any, at_ends: Any, at_borders: Any) -> PETSc.Mat:
        each = (sparse.kron(sparse.eye_array(len(rings)), part) for part in (at_nodes, at_ends))
        return _petsc(sparse.vstack([*each, at_borders]))

    flows = [np.repeat(rings.flow, count) for count in (len(lengths), elements)]
    flows.append(width * np.kron(rings.contacts, lengths))
    kinds = np.repeat(["node", "end", "border"], [len(part) for part in flows])
    places = edges[:-1, None] + np.outer(np.diff(edges), (1 + points) / 2)
    return Passages(
        tests=joined(along, jumps, across),
        values=joined(nodes, -jumps, abs(across) / 2),
        places=joined(nodes, ends, abs(across) / 2),
        gradient=joined(slopes, ends @ slopes, column.length / width * across),
        flows=column.inventory.flow_rate * np.concatenate(flows),
        is_along=kinds != "border",
        is_joint=kinds == "end",
        profile=np.tile(1 - places.ravel() / column.length, len(rings)),
    )


def line_probe(edges: Floats, bounded: bool, positions: Floats) -> LinearMap:
    """c at the positions, in one ring after another. At a joint it is taken from upstream."""
    places = np.interp(positions, edges, np.arange(len(edges)))
    holder = np.maximum(np.ceil(places - 1e-9).astype(int) - 1, 0)
    weights = _basis(_nodes(bounded)[0], 2 * (places - holder) - 1)
    shape, found = (-1, len(edges) - 1, NODES), np.shape(positions) and -1
    return lambda c: np.sum(c.reshape(shape)[:, holder] * weights, axis=-1).reshape(found)


@cache
def _nodes(bounded: bool) -> tuple[Floats, Floats]:
    """Gauss's points and weights on [−1, 1], or Radau's, of which the last point is 1."""
    if not bounded:
        return legendre.leggauss(NODES)
    inner, weights = roots_jacobi(NODES - 1, 1, 0)
    return np.append(inner, 1), np.append(weights / (1 - inner), 2 / NODES**2)


def _basis(nodes: Floats, places: Floats, derivative: int = 0) -> Floats:
    """The nodal basis (places, nodes) on [−1, 1]."""
    to_legendre = np.linalg.inv(legendre.legvander(nodes, NODES - 1))
    return np.asarray(legendre.legval(places, legendre.legder(to_legendre, derivative)), float).T


def _petsc(values: sparse.sparray) -> PETSc.Mat:
    rows = sparse.csr_array(values)
    rows.sort_indices()
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(rows.shape, csr=arrays, comm=MPI.COMM_SELF)
