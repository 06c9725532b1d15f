"""A mesh shared out among the MPI ranks, as DOLFINx sees it."""

from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.base.memory import release_memory
from packsorb.geometry.meshes.mesh import Boundary, Mesh
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.solvers.fem.partition import share_cells

_GAUSS_LOBATTO = basix.LagrangeVariant.gll_warped


@dataclass(frozen=True, eq=False)
class Domain:
    """This rank's cells and the ``Boundary`` tags of their faces. Lengths are over ``unit``."""

    mesh: dolfinx.mesh.Mesh
    tags: Integers
    unit: float
    mirrors: int
    fingerprint: str  # of the whole mesh
    _spaces: dict[object, fem.FunctionSpace] = field(default_factory=dict, init=False, repr=False)

    @property
    def comm(self) -> MPI.Intracomm:
        return self.mesh.comm

    @property
    def copies(self) -> int:
        """How many images of this domain make the whole column."""
        return max(2 * self.mirrors, 1)

    @property
    def cell_count(self) -> int:
        return self.mesh.topology.index_map(3).size_global

    @property
    def shapes(self) -> Mesh:
        """This rank's cells as plain arrays, in DOLFINx's order."""
        geometry = self.mesh.geometry
        return Mesh(geometry.x, geometry.dofmaps[0], self.tags, self.unit, self.mirrors)

    def space(self, degree: int, shape: tuple[int, ...] | None = None) -> fem.FunctionSpace:
        """Continuous Lagrange elements, with the nodes of ``shape_element(degree)``."""
        if (degree, shape) not in self._spaces:
            self._spaces[degree, shape] = fem.functionspace(self.mesh, _lagrange(degree, shape))
        return self._spaces[degree, shape]

    def faces(self, *tags: int) -> tuple[Integers, Integers]:
        """The (cell, face) pairs with any of the tags. ``GRAIN`` stands for every grain."""
        is_wanted = np.isin(np.arange(Boundary.GRAIN + 1), tags)
        cell, face = np.divmod(np.flatnonzero(is_wanted.take(self.tags, mode="clip")), 4)
        return cell, face

    def dx(self, degree: int) -> ufl.Measure:
        return ufl.Measure("dx", self.mesh, metadata={"quadrature_degree": degree})

    def ds(self, degree: int, *tags: int) -> ufl.Measure:
        """The measure of the faces with any of the tags. A form can hold one such set."""
        pairs = np.column_stack(self.faces(*tags)).astype(np.int32).ravel()
        return ufl.Measure("ds", self.mesh, 0, {"quadrature_degree": degree}, [(0, pairs)])

    def nodes_on(self, space: fem.FunctionSpace, *tags: int) -> np.ndarray:
        """A mask of the nodes of ``space`` that this rank owns: do they lie on those faces?"""
        cell, face = self.faces(*tags)
        closure = np.array(space.element.basix_element.entity_closure_dofs[2])
        marks = dolfinx.la.vector(space.dofmap.index_map)
        marks.array[space.dofmap.list[cell[:, None], closure[face]]] = 1
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        return marks.array[: owned(space)] > 0

    def point_keys(self, cells: Integers, points: Floats) -> Integers:
        """Names for reference points (…, k, 3) in cells, whatever the number of ranks.

        A point on a face or an edge has the same name in every cell that holds it.
        """
        return np.sum(self._corner_names(cells)[:, None] * _odd_weights(points), axis=-1)

    def node_keys(self, space: fem.FunctionSpace) -> Integers:
        """``point_keys`` of the nodes of ``space`` that this rank owns."""
        keys = np.empty(space.dofmap.list.max(initial=-1) + 1, dtype=np.uint64)
        names = self._corner_names(np.arange(len(self.tags)))
        weights = _odd_weights(space.element.basix_element.points)
        for nodes, own in zip(space.dofmap.list.T, weights, strict=True):
            keys[nodes] = names @ own
        return keys[: owned(space)]

    def _corner_names(self, cells: Integers) -> Integers:
        geometry = self.mesh.geometry
        corners = np.asarray(geometry.input_global_indices)[geometry.dofmaps[0][cells, :4]]
        names = corners.astype(np.uint64) + np.uint64(1)
        for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            names *= np.uint64(factor)
            names ^= names >> np.uint64(31)
        return names


def _odd_weights(points: Floats) -> Integers:
    weights = np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)
    return (2 * np.round(weights * 4095) + 1).astype(np.uint64) * (weights > 1e-9)


def distribute(mesh: Slabs | Mesh | None, comm: MPI.Intracomm) -> Domain:
    """Share out slabs, or the mesh that rank 0 holds, in compact parts of nearly equal size.

    Slabs are used up, to free their memory.
    """
    slabs = mesh if isinstance(mesh, Slabs) else Slabs.of(mesh, comm)
    fingerprint, first = slabs.fingerprint(), slabs.own.get(0)
    degree, unit, mirrors = comm.bcast(first and (first.degree, first.unit, first.mirrors))
    numbers, nodes = slabs.number_nodes()
    cells, tags = share_cells(slabs, numbers)
    del first, numbers
    slabs.own.clear()
    release_memory()

    def stay(*_: object) -> object:
        ranks = np.full((len(tags), 1), comm.rank, dtype=np.int32)
        return dolfinx.graph.adjacencylist(ranks)._cpp_object

    shared = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(_lagrange(degree, (3,))), nodes, stay)
    original = np.asarray(shared.topology.original_cell_index) - (comm.exscan(len(tags)) or 0)
    shared.topology.create_connectivity(2, 3)
    del nodes, cells
    release_memory()
    return Domain(shared, tags[original], unit, mirrors, fingerprint)


def owned(space: fem.FunctionSpace) -> int:
    """The number of nodes of ``space`` that this rank owns. They come before the ghosts."""
    return space.dofmap.index_map.size_local


def as_function(space: fem.FunctionSpace, values: Floats) -> fem.Function:
    """The function with these values at the owned nodes."""
    function = fem.Function(space)
    function.x.array[: values.size] = values.ravel()
    function.x.scatter_forward()
    return function


def _lagrange(degree: int, shape: tuple[int, ...] | None) -> Any:
    return basix.ufl.element("P", "tetrahedron", degree, _GAUSS_LOBATTO, shape=shape)
