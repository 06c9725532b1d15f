"""α M x + A z in one pass over two of PETSc's matrices, which is three times as quick as two."""

import ctypes
from functools import cache

from petsc4py import PETSc

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.kernels.products import Pair, add_paired
from packsorb.solvers.algebra.linear import entries, product

_FEWEST_ENTRIES = 20_000  # below which calling a kernel costs more than it saves


class PairedProduct:
    """It reads the matrices in place, so they must outlive it and keep their patterns.

    Matrices that are small, or unlike in their patterns, are left to PETSc.
    """

    def __init__(self, first: PETSc.Mat, second: PETSc.Mat) -> None:
        self._products, self._gather = (product(first), product(second)), None
        is_plain = {first.type, second.type} <= {"seqaij", "mpiaij"} and PETSc.IntType is np.int32
        self._pairs: list[Pair] = []
        if is_plain and entries(first) >= _FEWEST_ENTRIES:
            (blocks, ghosts), (others, other_ghosts) = _blocks(first), _blocks(second)
            is_alike = np.array_equal(ghosts, other_ghosts) and all(
                np.array_equal(own[k], other[k])
                for own, other in zip(blocks, others, strict=True)
                for k in (0, 1)
            )
            if first.comm.tompi4py().allreduce(is_alike, min):
                self._pairs = [
                    Pair(a[0], a[1], a[2], b[2]) for a, b in zip(blocks, others, strict=True)
                ]
        if len(self._pairs) > 1:
            self._whole = first.createVecRight()
            self._ghosts = PETSc.Vec().createSeq(len(ghosts), comm=PETSc.COMM_SELF)
            places = PETSc.IS().createGeneral(ghosts, comm=PETSc.COMM_SELF)
            self._gather = PETSc.Scatter().create(self._whole, places, self._ghosts, None)

    def __call__(self, alpha: float, x: Floats, z: Floats) -> Floats:
        """The result has the shape of x. With the very same array for z, it is quicker."""
        given = [np.ascontiguousarray(each, float).ravel() for each in ([x] if x is z else [x, z])]
        if not self._pairs:
            first, second = self._products
            return (alpha * first(given[0]) + second(given[-1])).reshape(x.shape)
        found = np.zeros(x.size)
        far = [*map(self._far, given)] if self._gather else []
        for pair, values in zip(self._pairs, (given, far), strict=False):
            add_paired(pair, alpha, values[0], values[-1], found)
        return found.reshape(x.shape)

    def destroy(self) -> None:
        self._pairs = []
        if self._gather:
            for part in (self._gather, self._whole, self._ghosts):
                part.destroy()

    def _far(self, values: Floats) -> Floats:
        """The other ranks' values that this one's rows reach."""
        assert self._gather
        self._whole.array_w[:] = values
        self._gather.scatter(self._whole, self._ghosts)
        return self._ghosts.array_r.copy()


def _blocks(matrix: PETSc.Mat) -> tuple[list[tuple[np.ndarray, ...]], np.ndarray]:
    """Views of the rows by own columns and by others', and the numbers of those others."""
    rows = matrix.local_size[0]
    if matrix.type == "seqaij":
        return [_rows(matrix.handle, rows)], np.empty(0, np.int32)
    own, far, ghosts = _ask("MatMPIAIJGetSeqAIJ", matrix.handle, 3)
    count = _ask("MatGetLocalSize", far, 2, ctypes.c_int32)[1]
    return [_rows(own, rows), _rows(far, rows)], _view(ghosts, count, "i4")


def _rows(handle: int, count: int) -> tuple[np.ndarray, ...]:
    starts, columns, values, _ = _ask("MatSeqAIJGetCSRAndMemType", handle, 4)
    found = _view(starts, count + 1, "i4")
    return found, _view(columns, int(found[-1]), "i4"), _view(values, int(found[-1]), "f8")


def _view(address: int, count: int, kind: str) -> np.ndarray:
    if not count:
        return np.empty(0, kind)
    memory = ctypes.c_byte * (count * np.dtype(kind).itemsize)
    return np.frombuffer(memory.from_address(address), kind)


def _ask(name: str, handle: int, count: int, kind: type = ctypes.c_void_p) -> list[int]:
    """Call one of PETSc's functions in C. petsc4py has only those that copy a matrix."""
    answers = [kind() for _ in range(count)]
    if code := getattr(_petsc(), name)(ctypes.c_void_p(handle), *map(ctypes.byref, answers)):
        raise ComputationError(f"PETSc's {name} failed with code {code}")
    return [each.value for each in answers]


@cache
def _petsc() -> ctypes.CDLL:
    """The library behind petsc4py's module, whose symbols are found through it."""
    return ctypes.CDLL(PETSc.__file__)
