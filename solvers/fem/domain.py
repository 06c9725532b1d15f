"""A mesh shared out among the MPI ranks, as DOLFINx sees it."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary, Mesh

_GAUSS_LOBATTO = basix.LagrangeVariant.gll_warped
_IMBALANCE = 0.02  # by how much a part may miss its share of the cells


@dataclass(frozen=True, eq=False)
class Domain:
    """This rank's cells and the ``Boundary`` tags of their faces. Lengths are over ``unit``."""

    mesh: dolfinx.mesh.Mesh
    tags: Integers
    unit: float
    mirrors: int
    fingerprint: str  # of the whole mesh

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
        return fem.functionspace(self.mesh, _lagrange(degree, shape))

    def faces(self, *tags: int) -> tuple[Integers, Integers]:
        """The (cell, face) pairs with any of the tags. ``GRAIN`` stands for every grain."""
        cell, face = np.nonzero(np.isin(np.minimum(self.tags, Boundary.GRAIN), tags))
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
        geometry = self.mesh.geometry
        names = np.asarray(geometry.input_global_indices).astype(np.uint64) + np.uint64(1)
        for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            names *= np.uint64(factor)
            names ^= names >> np.uint64(31)
        weights = np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)
        odd = (2 * np.round(weights * 4095) + 1).astype(np.uint64) * (weights > 1e-9)
        return np.sum(names[geometry.dofmaps[0][cells, None, :4]] * odd, axis=-1)

    def node_keys(self, space: fem.FunctionSpace) -> Integers:
        """``point_keys`` of the nodes of ``space`` that this rank owns."""
        keys = np.empty(space.dofmap.list.max(initial=-1) + 1, dtype=np.uint64)
        cells = np.arange(len(self.tags))
        for nodes, point in zip(
            space.dofmap.list.T, space.element.basix_element.points, strict=True
        ):
            keys[nodes] = self.point_keys(cells, point[None])[:, 0]
        return keys[: owned(space)]


def distribute(mesh: Mesh | None, comm: MPI.Intracomm) -> Domain:
    """Share out the mesh that rank 0 holds, in compact parts of nearly equal size."""
    parts: list[Any] | None = None
    fingerprint = None
    if comm.rank == 0:
        assert mesh is not None
        fingerprint = mesh.fingerprint()
        centres = mesh.nodes[mesh.cells[:, :4]].mean(axis=1)
        groups = _bisect(centres, np.arange(len(centres)), comm.size)
        parts = [
            (mesh.cells[g], mesh.tags[g], mesh.degree, mesh.unit, mesh.mirrors) for g in groups
        ]
    cells, tags, degree, unit, mirrors = comm.scatter(parts)

    def stay(*_: object) -> object:
        ranks = np.full((len(cells), 1), comm.rank, dtype=np.int32)
        return dolfinx.graph.adjacencylist(ranks)._cpp_object

    nodes = mesh.nodes if mesh and comm.rank == 0 else np.empty((0, 3))
    shared = dolfinx.mesh.create_mesh(
        comm, cells.astype(np.int64), ufl.Mesh(_lagrange(degree, (3,))), nodes, stay
    )
    original = np.asarray(shared.topology.original_cell_index) - (comm.exscan(len(cells)) or 0)
    shared.topology.create_connectivity(2, 3)
    return Domain(shared, tags[original], unit, mirrors, comm.bcast(fingerprint))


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


def _bisect(centres: Floats, cells: Integers, parts: int) -> list[Integers]:
    """Cut across the longest side, again and again: a slender column falls into slabs."""
    if parts == 1 or len(cells) == 0:
        return [cells] * parts
    along = centres[cells, np.argmax(np.ptp(centres[cells], axis=0))]
    order = np.argsort(along, kind="stable")
    cells, along, half = cells[order], along[order], parts // 2
    cut = len(cells) * half // parts
    if reach := int(_IMBALANCE * cut):
        # Cut where the cells are sparse. The thin ones at a contact are coupled too tightly for a
        # smoother that stops at the cut.
        places = np.arange(cut - reach, cut + reach)
        cut = int(places[np.argmax(along[places + reach // 2] - along[places - reach // 2])])
    return _bisect(centres, cells[:cut], half) + _bisect(centres, cells[cut:], parts - half)
