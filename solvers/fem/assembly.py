"""From UFL forms to matrices, vectors and numbers. Every call is collective."""

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse import csr_array

from packsorb.base import Floats, Integers
from packsorb.solvers.algebra.linear import LinearMap, product
from packsorb.solvers.fem.compiling import comm_of, compile_form
from packsorb.solvers.fem.domain import owned


def matrix(form: ufl.Form, like: PETSc.Mat | None = None) -> PETSc.Mat:
    """To save memory, it can borrow the pattern of a matrix ``like`` it, which must outlive it."""
    compiled = compile_form(form)
    assembled = dolfinx.fem.petsc.create_matrix(compiled) if like is None else zeros_like(like)
    dolfinx.fem.petsc.assemble_matrix(assembled, compiled)  # type: ignore[arg-type]
    assembled.assemble()
    return assembled


def zeros_like(lender: PETSc.Mat) -> PETSc.Mat:
    """On the ``lender``'s own pattern, to which nothing may be added."""
    return lender.duplicate(PETSc.Mat.DuplicateOption.SHARE_NONZERO_PATTERN)


def vector(form: ufl.Form) -> Floats:
    """The entries that this rank owns."""
    assembled = fem.assemble_vector(compile_form(form))
    assembled.scatter_reverse(dolfinx.la.InsertMode.add)
    return assembled.array[: assembled.index_map.size_local * assembled.block_size].copy()


def integral(form: ufl.Form) -> float:
    return float(comm_of(form).allreduce(fem.assemble_scalar(compile_form(form))))


def sparse_matrix(
    comm: MPI.Comm, rows: Integers, columns: Integers, values: Floats, shape: tuple[int, int]
) -> PETSc.Mat:
    """A matrix from triplets with local rows and global columns. ``shape`` is this rank's share."""
    local = csr_array((values, (rows, columns)), shape=(shape[0], comm.allreduce(shape[1])))
    local.eliminate_zeros()
    return _from_rows(comm, local, shape[1])


def _from_rows(comm: MPI.Comm, local: csr_array, own_columns: int) -> PETSc.Mat:
    local.sort_indices()
    indices = (each.astype(PETSc.IntType, copy=False) for each in (local.indptr, local.indices))
    sizes = (local.shape[0], None), (own_columns, None)
    return PETSc.Mat().createAIJ(sizes, csr=(*indices, local.data), comm=comm)


def sampling_matrix(space: fem.FunctionSpace, cells: Integers, weights: Floats) -> PETSc.Mat:
    """Row i is the sum of ``weights[i]`` times the values at the nodes of ``cells[i]``."""
    is_used, index_map = abs(weights) > 1e-13, space.dofmap.index_map
    names = np.append(np.arange(*index_map.local_range), index_map.ghosts).astype(PETSc.IntType)
    starts = np.append(0, np.cumsum(is_used.sum(axis=1))).astype(PETSc.IntType)
    entries = weights[is_used], names[space.dofmap.list[cells][is_used]], starts
    local = csr_array(entries, shape=(len(cells), index_map.size_global))
    return _from_rows(space.mesh.comm, local, owned(space))


def interpolation(coarse: fem.FunctionSpace, fine: fem.FunctionSpace) -> PETSc.Mat:
    """The matrix that takes a scalar function to a space of higher degree."""
    place = np.empty(fine.dofmap.list.max(initial=-1) + 1, dtype=np.int64)
    place[fine.dofmap.list.ravel()] = np.arange(fine.dofmap.list.size)
    cells, nodes = np.divmod(place[: owned(fine)], fine.dofmap.list.shape[1])
    table = coarse.element.basix_element.tabulate(0, fine.element.basix_element.points)
    return sampling_matrix(coarse, cells, table[0, nodes, :, 0])


def embedding(comm: MPI.Intracomm, weights: Floats) -> list[PETSc.Mat]:
    """Matrices that take free unknowns to nodal values, one for each component of a field.

    ``weights[node, k]`` is the direction (components,) of the node's k-th unknown: a unit vector,
    or zero where the node lacks that unknown.
    """
    nodes, unknowns = np.nonzero(np.any(weights, axis=2))
    columns = (comm.exscan(len(nodes)) or 0) + np.arange(len(nodes))
    shape = len(weights), len(nodes)
    return [sparse_matrix(comm, nodes, columns, w, shape) for w in weights[nodes, unknowns].T]


def selection(comm: MPI.Intracomm, free: np.ndarray) -> PETSc.Mat:
    """The ``embedding`` of a scalar field that is zero wherever it is not ``free``."""
    return embedding(comm, free.astype(float)[:, None, None])[0]


def block_diagonal(blocks: list[PETSc.Mat]) -> PETSc.Mat:
    """Matrices of equal layout, for vectors in which each rank holds its part of each in turn."""
    starts, count = blocks[0].getOwnershipRangesColumn(), len(blocks)
    lengths, columns, values = [], [], []
    for number, block in enumerate(blocks):
        pointers, own, entries = block.getValuesCSR()
        rank = np.searchsorted(starts, own, "right") - 1
        columns.append(own + (count - 1) * starts[rank] + number * np.diff(starts)[rank])
        lengths.append(np.diff(pointers))
        values.append(entries)
    pointers = np.append(0, np.cumsum(lengths)).astype(PETSc.IntType)
    arrays = pointers, np.concatenate(columns).astype(PETSc.IntType), np.concatenate(values)
    sizes = [(count * local, None) for local in blocks[0].local_size]
    return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=blocks[0].comm)


def row_maps(stacked: PETSc.Mat, count: int) -> LinearMap:
    """The product with such a matrix, from and to arrays with a row for each part."""
    apply, shape = product(stacked), (count, stacked.local_size[0] // count)
    return lambda values: apply(values.ravel()).reshape(shape)


def pointwise(comm: MPI.Intracomm, blocks: Floats, sparse: bool = False) -> PETSc.Mat:
    """For such vectors, a small matrix (parts, parts, points) at each point.

    It keeps its zeros, and so its pattern, unless it is ``sparse``.
    """
    high, wide, points = blocks.shape
    columns = np.arange(wide * points).reshape(wide, points).T.ravel()
    columns = np.tile(columns + (comm.exscan(wide * points) or 0), high).astype(PETSc.IntType)
    values = blocks.transpose(0, 2, 1).ravel()
    starts = np.arange(0, len(values) + 1, wide, dtype=PETSc.IntType)
    if sparse:
        starts = np.append(0, np.cumsum(values != 0))[starts].astype(PETSc.IntType)
        columns, values = columns[values != 0], values[values != 0]
    sizes = (high * points, None), (wide * points, None)
    return PETSc.Mat().createAIJ(sizes, csr=(starts, columns, values), comm=comm)


def scaled_rows(rows: PETSc.Mat, factors: Floats) -> PETSc.Mat:
    """In place."""
    rows.diagonalScale(L=PETSc.Vec().createWithArray(factors, comm=rows.comm))
    return rows
