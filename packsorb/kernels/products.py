"""Products of ``Rows`` with scalar fields and with vector fields (n, 4), whose last column is 0.

Each adds to ``y``. The fields are both in single precision, or both in double.
"""

from typing import NamedTuple

import numpy as np

from packsorb.base import Floats
from packsorb.kernels.assembly import Rows
from packsorb.kernels.library import kernel


class Pair(NamedTuple):
    """Two matrices in double precision, by rows on one pattern."""

    starts: np.ndarray
    columns: np.ndarray
    first: Floats
    second: Floats


def add_paired(pair: Pair, alpha: float, x: Floats, z: Floats, y: Floats) -> None:
    """α times the first on x, and the second on z. These are scalar fields in double precision."""
    assert x.shape == z.shape and len(y) == len(pair.starts) - 1
    kernel("products", "paired")(len(y), *pair, alpha, x, z, y)


def add_symmetric(matrix: Rows, x: np.ndarray, y: np.ndarray) -> None:
    """One scalar matrix on each component."""
    assert matrix.upper and x.shape == y.shape == (matrix.shape[0], 4)
    _add("symmetric", matrix, x, y)


def add_divergence(matrix: Rows, x: np.ndarray, y: np.ndarray) -> None:
    """From vectors to scalars."""
    assert matrix.depth == 3 and (*y.shape, *x.shape) == (*matrix.shape, 4)
    _add("divergence", matrix, x, y)


def add_gradient(matrix: Rows, x: np.ndarray, y: np.ndarray) -> None:
    """The transpose of that."""
    assert matrix.depth == 3 and (*x.shape, *y.shape) == (*matrix.shape, 4)
    _add("gradient", matrix, x, y)


def _add(name: str, matrix: Rows, x: np.ndarray, y: np.ndarray) -> None:
    arrays = matrix.starts, matrix.columns, matrix.values
    kernel("products", f"{name}_{x.dtype.name}")(matrix.shape[0], *arrays, x, y)
