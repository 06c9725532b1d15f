"""An approximate inverse for large systems: one multigrid cycle, smoothed by incomplete factors."""

from petsc4py import PETSc

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from packsorb.base import Floats, fail_together
from packsorb.kernels.factors import Factors, Triangles, aggregate
from packsorb.solvers.algebra.linear import Inverse, product

LARGEST_COARSE_FACTOR = 500  # unknowns
_THRESHOLD, _COARSE_THRESHOLD = 3e-3, 1e-3
_SWEEP = 4 / 3  # over the sum of a row's absolute values
_STRONG = 0.03  # a coupling, over the root of its two diagonal entries


class Multigrid:
    """The coarse levels go first, and each finer one smooths what they leave. It is not symmetric.

    ``coarse`` is the interpolation from the next level. Further levels join strongly coupled
    unknowns, until a factorisation is cheap. Without ``storage``, as in steady diffusion, an error
    reaches from end to end, and those levels are worth smoothing.
    """

    def __init__(self, coarse: PETSc.Mat | None = None, storage: bool = False) -> None:
        self._storage = storage
        self._coarse, self._is_algebraic = coarse, coarse is None
        self._smoother = _Schwarz(_COARSE_THRESHOLD if coarse is None else _THRESHOLD)
        self._below: Multigrid | None = None
        self._held: list[PETSc.Mat | Inverse] = []
        self._exact: Inverse | None = None

    def take(self, matrix: PETSc.Mat) -> None:
        """Take over a matrix, in place of any earlier one, and free it as soon as may be."""
        self.release()
        if self._is_algebraic and matrix.size[0] <= LARGEST_COARSE_FACTOR:
            self._exact = Inverse(matrix, False)
            self._held.append(self._exact)
            return
        if self._is_algebraic:
            self._coarse = _groups(matrix, smoothed=not self._storage)
            self._held.append(self._coarse)
        assert self._coarse is not None
        # No level below helps a matrix that is nearly diagonal.
        if 0 < self._coarse.size[1] < 0.7 * matrix.size[0] or not self._is_algebraic:
            wide = _without_work(matrix.matMult(self._coarse))
            self._held.append(wide)
            self._up, self._down = product(self._coarse), product(self._coarse, True)
            self._up_and_apply = product(wide)
            self._below = Multigrid(storage=self._storage)
            self._below.take(_without_work(self._coarse.transposeMatMult(wide)))
        self._smoother.take(matrix)

    def __call__(self, residual: Floats) -> Floats:
        if self._exact:
            return self._exact(residual)
        if not self._below:
            return self._smoother(residual)
        smooth = self._below(self._down(residual))
        left = self._up_and_apply(smooth)
        found = self._smoother(np.subtract(residual, left, out=left))
        found += self._up(smooth)
        return found

    def destroy(self) -> None:
        self.release()
        self._smoother.destroy()

    def release(self) -> None:
        """Free all that depends on the last matrix."""
        self._smoother.factors = None
        for part in (*self._held, *filter(None, [self._below])):
            part.destroy()
        self._held, self._below, self._exact = [], None, None


class _Schwarz:
    """Incomplete factors of each rank's rows and their neighbours, of which it keeps its own."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self.factors: Factors | None = None
        self._gather: PETSc.Scatter | None = None

    def take(self, matrix: PETSc.Mat) -> None:
        comm, (first, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
        if is_new := self._gather is None:
            self._whole = matrix.createVecRight()
        local, rows = _with_neighbours(matrix)
        with fail_together(comm):
            if is_new:
                self._order = reverse_cuthill_mckee(local, True) if local.nnz else np.arange(0)
            scale = _scale(local)
            triangles = Triangles.of(local, self._order, scale)
            del local
            self._scale, self.factors = scale[self._order], Factors(triangles, self._threshold)
        if is_new:
            rows = rows[self._order]
            self._own = np.empty(end - first, np.intp)
            is_own = (first <= rows) & (rows < end)
            self._own[rows[is_own] - first] = np.flatnonzero(is_own)
            self._part = PETSc.Vec().createSeq(len(rows), comm=PETSc.COMM_SELF)
            places = PETSc.IS().createGeneral(rows, comm=PETSc.COMM_SELF)
            self._gather = PETSc.Scatter().create(self._whole, places, self._part, None)

    def __call__(self, residual: Floats) -> Floats:
        assert self._gather and self.factors
        self._whole.array_w[:] = residual
        self._gather.scatter(self._whole, self._part)
        x = self._part.array
        x *= self._scale
        self.factors.solve(x)
        x *= self._scale
        return x.take(self._own)

    def destroy(self) -> None:
        if self._gather:
            for part in (self._gather, self._whole, self._part):
                part.destroy()


def _with_neighbours(matrix: PETSc.Mat) -> tuple[csr_array, np.ndarray]:
    """The block of this rank's rows and of those that they reach, and its rows' numbers.

    The matrix is freed. PETSc's own extraction of a large block takes longer than its factors.
    """
    comm, (first, end), size = matrix.comm.tompi4py(), matrix.getOwnershipRange(), matrix.size[1]
    with fail_together(comm):
        starts, columns, values = matrix.getValuesCSR()
        is_far = np.flatnonzero((columns < first) | (columns >= end))
        others = np.unique(columns[is_far])
    if comm.size > 1:
        wanted = PETSc.IS().createGeneral(others, comm=PETSc.COMM_SELF)
        every = PETSc.IS().createStride(size, 0, 1, comm=PETSc.COMM_SELF)
        (part,) = matrix.createSubMatrices(wanted, every)
    matrix.destroy()
    below = int(np.searchsorted(others, first))
    rows = np.insert(others, below, np.arange(first, end))
    if comm.size == 1:
        return csr_array((values, columns, starts), (size, size)), rows
    with fail_together(comm):
        far = np.searchsorted(rows, columns[is_far])
        columns += below - first
        columns[is_far] = far
        own = csr_array((values, columns, starts), (end - first, len(rows)))
        rim = csr_array(part.getValuesCSR()[::-1], shape=part.size).tocoo()
        part.destroy()
        places = np.minimum(np.searchsorted(rows, rim.col), len(rows) - 1).astype(columns.dtype)
        kept = rows[places] == rim.col
        rim = csr_array((rim.data[kept], (rim.row[kept], places[kept])), (len(others), len(rows)))
        return vstack([rim[:below], own, rim[below:]], format="csr"), rows


def _scale(matrix: csr_array) -> Floats:
    return 1 / np.sqrt(np.maximum(abs(matrix.diagonal()), 1e-300))


def _groups(matrix: PETSc.Mat, smoothed: bool) -> PETSc.Mat:
    """The interpolation from groups of this rank's unknowns."""
    block, comm = matrix.getDiagonalBlock(), matrix.comm.tompi4py()
    local = csr_array(block.getValuesCSR()[::-1], shape=block.size)
    with fail_together(comm):
        groups = aggregate(local, _scale(local), _STRONG)
    count, members = int(groups.max(initial=-1)) + 1, groups[groups >= 0]
    starts = np.append(0, np.cumsum(groups >= 0)).astype(PETSc.IntType)
    columns = members.astype(PETSc.IntType) + (comm.exscan(count) or 0)
    arrays = starts, columns, np.ones(len(members))
    steps = PETSc.Mat().createAIJ((matrix.sizes[0], (count, None)), csr=arrays, comm=comm)
    if not smoothed:
        return steps
    # A sweep of Jacobi rounds the steps off. It is shorter in rows that the diagonal does not rule.
    smooth = _without_work(matrix.matMult(steps))
    _, _, values = rows = matrix.getValuesCSR()
    sums = np.add.reduceat(np.append(abs(values), 0), rows[0][:-1])
    smooth.diagonalScale(L=PETSc.Vec().createWithArray(-_SWEEP / sums, comm=comm))
    smooth.axpy(1, steps, PETSc.Mat.Structure.SUBSET)
    steps.destroy()
    return smooth


def _without_work(made: PETSc.Mat) -> PETSc.Mat:
    """A product, without the work arrays and the factors that PETSc would keep alive with it."""
    plain = made.copy()
    made.destroy()
    return plain
