"""From UFL forms to matrices, vectors and numbers. Every call is collective."""

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse import csr_array

from packsorb.base import Floats, Integers
from packsorb.solvers.fem.compiling import comm_of, compile_form
from packsorb.solvers.fem.domain import owned


def matrix(form: ufl.Form) -> PETSc.Mat:
    assembled = dolfinx.fem.petsc.assemble_matrix(compile_form(form))
    assembled.assemble()
    return assembled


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
    arrays = local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data
    sizes = (shape[0], None), (shape[1], None)
    return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=comm)


def sampling_matrix(space: fem.FunctionSpace, cells: Integers, weights: Floats) -> PETSc.Mat:
    """Row i is the sum of ``weights[i]`` times the values at the nodes of ``cells[i]``."""
    row, node = np.nonzero(abs(weights) > 1e-13)
    columns = space.dofmap.index_map.local_to_global(space.dofmap.list[cells[row], node])
    shape = len(cells), owned(space)
    return sparse_matrix(space.mesh.comm, row, columns, weights[row, node], shape)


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
