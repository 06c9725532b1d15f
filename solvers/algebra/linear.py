"""Sparse linear algebra on the arrays that each rank owns: products, inverses and GMRES."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from packsorb.base import ComputationError, Floats

type LinearMap = Callable[[Floats], Floats]

MOST_ITERATIONS = 2000
_SMALLEST_FOR_MUMPS = 3000
_FIRST_BASIS = 8  # vectors, as most solves of a time step take a few iterations
_BANDED: dict[str, object] = {"pc_type": "lu", "pc_factor_mat_ordering_type": "rcm"}

_names = itertools.count()
_idle: WeakValueDictionary[int, Floats] = WeakValueDictionary()


def product(matrix: PETSc.Mat, transposed: bool = False) -> LinearMap:
    """x ↦ A x, or Aᵀ x."""
    left, right = (_hollow(sizes, matrix.comm) for sizes in matrix.sizes)
    if transposed:
        return _on_arrays(matrix.multTranspose, left, right)
    return _on_arrays(matrix.mult, right, left)


def entries(matrix: PETSc.Mat) -> int:
    """On all ranks."""
    return int(matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"])


def normalise(matrix: PETSc.Mat) -> float:
    """Divide a matrix by the typical size of its rows, and return that.

    One in SI units needs this before an ``Inverse``: PETSc takes any pivot below 2e-14 for zero.
    """
    unit = float(matrix.norm(PETSc.NormType.FROBENIUS) / np.sqrt(matrix.size[0]))
    matrix.scale(1 / unit)
    return unit


class FactorisationError(ComputationError):
    """The remedy is for the caller to name, as not every problem has another solver."""


class Inverse:
    """A⁻¹ from a factorisation.

    ``nested_dissection`` repays its cost where the domain is not slender, and where A is
    factorised again and again.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        definite: bool,
        nested_dissection: bool = False,
        banded: bool = False,
    ) -> None:
        self._matrix = matrix
        self._solver = PETSc.PC().create(matrix.comm)
        self._solver.setOptionsPrefix(f"packsorb{next(_names)}_")
        self._solver.setOperators(matrix)
        matrix.setOption(PETSc.Mat.Option.SPD, definite)
        options = _direct_options(matrix.size[0], matrix.comm.size, definite, nested_dissection)
        with _options(self._solver, _BANDED if banded else options):
            self._solver.setFromOptions()
            self.refresh()
        self._apply = _on_arrays(self._solver.apply, *matrix.createVecs())

    def refresh(self) -> None:
        """Take up the matrix's new values."""
        try:
            self._solver.setUp()
            failed = self._solver.getFailedReason()
        except PETSc.Error as error:
            raise ComputationError(f"a sparse factorisation failed: {error}") from error
        if self._matrix.comm.tompi4py().allreduce(bool(failed), MPI.LOR):
            raise FactorisationError(
                "a sparse factorisation failed, for lack of memory or on a singular matrix."
            )

    def __call__(self, right_side: Floats) -> Floats:
        return self._apply(right_side)

    def solve_many(self, right_sides: Floats) -> Floats:
        """Solve for each row, in one pass over the factors."""
        if len(right_sides) == 1:
            return np.array([self(row) for row in right_sides])
        given, found = np.array(right_sides, order="C"), np.empty(right_sides.shape)
        sizes = self._matrix.sizes[0], (None, len(given))
        blocks = [
            PETSc.Mat().createDense(sizes, array=array.ravel(), comm=self._matrix.comm)
            for array in (given, found)
        ]
        self._solver.matApply(*blocks)
        for block in blocks:
            block.destroy()
        return found

    def destroy(self) -> None:
        """Free the factors now: under MPI, PETSc defers what Python merely drops."""
        self._solver.destroy()
        self._matrix.destroy()


def relaxation(matrix: PETSc.Mat, sweeps: int) -> LinearMap:
    """Symmetric Gauss–Seidel sweeps from zero, which come close to a mass matrix's inverse."""
    kind = PETSc.Mat.SORType.LOCAL_SYMMETRIC_SWEEP | PETSc.Mat.SORType.ZERO_INITIAL_GUESS
    return _on_arrays(lambda b, x: matrix.SOR(b, x, sortype=kind, its=sweeps), *matrix.createVecs())


def solve_krylov(
    method: str,
    operator: LinearMap,
    preconditioner: LinearMap,
    right_side: Floats,
    comm: MPI.Comm,
    tolerance: float,
    progress: Callable[[int, float], None] | None = None,
) -> tuple[Floats, int]:
    """Solve with PETSc's "cg" or "gmres"; return the solution and the iteration count.

    ``progress`` hears of each iteration and its relative residual.
    """
    sizes = (len(right_side), None)
    shell = PETSc.Mat().createPython((sizes, sizes), _Shell(operator), comm=comm)
    solver = PETSc.KSP().create(comm)
    solver.setOperators(shell)
    solver.setType(method)
    solver.pc.setType("python")
    solver.pc.setPythonContext(_Shell(preconditioner))
    solver.setTolerances(rtol=tolerance, atol=0, max_it=MOST_ITERATIONS)
    if method == "cg":
        solver.setNormType(PETSc.KSP.NormType.NATURAL)
    if progress:
        norms: list[float] = []

        def monitor(_: PETSc.KSP, iteration: int, norm: float) -> None:
            norms.append(norm)
            progress(iteration, norm / (norms[0] or 1))

        solver.setMonitor(monitor)
    solution, given = shell.createVecs()
    given.array[:] = right_side
    try:
        if given.norm() > 0:
            solver.solve(given, solution)
            if solver.getConvergedReason() <= 0:
                raise ComputationError(
                    f"{method} did not converge in {solver.its} iterations "
                    f"(PETSc's reason is {solver.getConvergedReason()})"
                )
        return solution.array.copy(), solver.its
    except PETSc.Error as error:
        if error.__cause__ is not None:  # PETSc wraps what the callbacks raise
            raise error.__cause__ from None
        raise
    finally:
        for item in (solver, shell, solution, given):
            item.destroy()


def weighted_gmres(
    operator: LinearMap,
    preconditioner: LinearMap,
    right_side: Floats,
    weights: Floats,
    largest: float,
    comm: MPI.Comm,
    most: int,
) -> tuple[Floats | None, int]:
    """Solve until the preconditioned residual r, which stands for the error, is small.

    That is Σ w r² ≤ 1, with no entry above ``largest``. Returns the solution, or None after
    ``most`` iterations, and their number. PETSc's GMRES has no such test, and discards the last
    preconditioned residual, which is a free iteration.
    """

    def is_even(residual: Floats) -> bool:
        return comm.allreduce(abs(residual).max(initial=0), MPI.MAX) <= largest

    basis = np.empty((_FIRST_BASIS, len(right_side)))
    basis[0] = preconditioner(right_side)
    first = np.sqrt(comm.allreduce(weights @ basis[0] ** 2))
    if not np.isfinite(first):
        return None, 0
    if first <= 1 and is_even(basis[0]):
        return basis[0], 0
    basis[0] /= first
    hessenberg, target = np.zeros((most + 1, most)), np.zeros(most + 1)
    target[0] = first
    for k in range(1, most + 1):
        new = preconditioner(operator(basis[k - 1]))
        hessenberg[:k, k - 1] = comm.allreduce(basis[:k] @ (weights * new))
        new -= hessenberg[:k, k - 1] @ basis[:k]
        hessenberg[k, k - 1] = np.sqrt(comm.allreduce(weights @ new**2))
        if not np.isfinite(hessenberg[k, k - 1]):
            break
        if k == len(basis):
            basis, shorter = np.empty((min(2 * k, most + 1), len(new))), basis
            basis[:k] = shorter
            del shorter
        np.divide(new, hessenberg[k, k - 1] or 1, out=basis[k])
        best = np.linalg.lstsq(hessenberg[: k + 1, :k], target[: k + 1])[0]
        left = target[: k + 1] - hessenberg[: k + 1, :k] @ best
        if left @ left <= 1 and is_even(residual := left @ basis[: k + 1]):
            return best @ basis[:k] + residual, k
    return None, most


def gmres_cycle(
    operator: LinearMap, basis: np.ndarray, comm: MPI.Comm, gain: float
) -> tuple[np.ndarray, int]:
    """GMRES in the precision of ``basis``, whose first row holds the right side.

    It ends when the residual has fallen to ``gain`` times that, or the basis is full. Returns the
    solution and the iteration count.
    """
    most = len(basis) - 1
    hessenberg, target = np.zeros((most + 1, most)), np.zeros(most + 1)
    target[0] = math.sqrt(comm.allreduce(float(basis[0] @ basis[0])))
    basis[0] /= float(target[0]) or 1
    for k in range(1, most + 1):
        new = operator(basis[k - 1])
        hessenberg[:k, k - 1] = shares = comm.allreduce(basis[:k] @ new)
        new -= shares @ basis[:k]
        hessenberg[k, k - 1] = length = math.sqrt(comm.allreduce(float(new @ new)))
        if not math.isfinite(length):
            raise ComputationError("GMRES met a value that is not finite")
        best = np.linalg.lstsq(hessenberg[: k + 1, :k], target[: k + 1])[0]
        if np.linalg.norm(target[: k + 1] - hessenberg[: k + 1, :k] @ best) <= gain * target[0]:
            break
        np.divide(new, length or 1, out=basis[k])
    return best.astype(basis.dtype) @ basis[:k], k


class _Shell:
    """A linear map as the context of a PETSc matrix or preconditioner."""

    def __init__(self, linear_map: LinearMap) -> None:
        self._map = linear_map

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._map(x.array_r)

    apply = mult


def _hollow(sizes: tuple[int, int], comm: PETSc.Comm) -> PETSc.Vec:
    """A vector that only ever borrows arrays. All of one size have the same in between."""
    idle = _idle.setdefault(sizes[0], np.empty(sizes[0]))
    return PETSc.Vec().createWithArray(idle, sizes, comm=comm)


def _on_arrays(
    action: Callable[[PETSc.Vec, PETSc.Vec], None], given: PETSc.Vec, found: PETSc.Vec
) -> LinearMap:
    size = found.local_size

    def apply(values: Floats) -> Floats:
        result = np.empty(size)
        is_fit = values.flags.carray and values.dtype == float
        given.placeArray(values if is_fit else np.array(values, float))
        found.placeArray(result)
        try:
            action(given, found)
        finally:
            given.resetArray()
            found.resetArray()
        return result

    return apply


def _direct_options(
    rows: int, ranks: int, definite: bool, nested_dissection: bool
) -> dict[str, object]:
    if rows < _SMALLEST_FOR_MUMPS and ranks == 1:
        return _BANDED
    return {
        "pc_type": "cholesky" if definite else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": 5 if nested_dissection else 2,  # METIS, or AMF
        "mat_mumps_icntl_14": 40,
    }


@contextmanager
def _options(solver: PETSc.PC, options: dict[str, object]) -> Iterator[None]:
    """Put options into PETSc's global table, for this solver alone and for a short while."""
    table = PETSc.Options(solver.getOptionsPrefix())
    for name, value in options.items():
        table[name] = value
    try:
        yield
    finally:
        for name in options:
            del table[name]
