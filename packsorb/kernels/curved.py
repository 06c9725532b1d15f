"""The Jacobian determinants of curved tetrahedra, and their mending, by ``curved.c``."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel


def bernstein_powers(degree: int) -> Integers:
    """The powers of the four barycentric coordinates in each Bernstein polynomial."""
    return np.array([p for p in itertools.product(range(degree + 1), repeat=4) if sum(p) == degree])


def bernstein_basis(degree: int, barycentric: Floats) -> Floats:
    return _factors(degree) * np.prod(barycentric[:, None, :] ** bernstein_powers(degree), axis=2)


class Jacobians:
    """For cells of a ``degree`` up to 5, whose shapes have ``gradients`` (3, points, nodes).

    The coefficients are those of det J over the straight cell's, in the Bernstein basis.
    """

    def __init__(self, degree: int, gradients: Callable[[Floats], Floats]) -> None:
        one, two, three = (bernstein_powers(k * (degree - 1)) for k in (1, 2, 3))
        lattice = one / max(degree - 1, 1)
        slopes = np.linalg.solve(bernstein_basis(degree - 1, lattice), gradients(lattice[:, 1:]))
        slopes *= _factors(degree - 1)[:, None]
        code = (3 * degree) ** np.arange(3, -1, -1)
        pairs = np.searchsorted(two @ code, (one[:, None] + one) @ code)
        triples = np.searchsorted(three @ code, (two[:, None] + one) @ code)
        counts = slopes.shape[2], len(one), len(two), len(three)
        self._width = len(three)
        self._tables = (
            np.concatenate([counts, pairs.ravel(), triples.ravel()]),
            np.append(slopes, 1 / _factors(3 * (degree - 1))),
        )

    def least(
        self, nodes: Floats, cells: Integers, chosen: Integers, enough: float
    ) -> tuple[Floats, Floats]:
        """Each ``chosen`` cell's least coefficient, and all those of the cells below ``enough``.

        A flat cell has −∞ and no coefficients.
        """
        least, loose = np.empty(len(chosen)), np.empty((len(chosen), self._width))
        mesh = np.ascontiguousarray(nodes, dtype=float), _whole(cells), len(chosen), _whole(chosen)
        count = kernel("curved", "coefficients")(*self._tables, *mesh, enough, least, loose)
        return least, loose[:count]

    def bend(
        self, nodes: Floats, freedom: Floats, cells: Integers, wanted: float, steps: int
    ) -> None:
        """Move ``nodes`` in place, to lessen the coefficients' shortfall from ``wanted``.

        ``freedom`` projects on the directions in which each may move, and holds the vertices.
        """
        mesh = len(nodes), nodes, freedom, len(cells), _whole(cells)
        work = np.empty(len(cells), np.int64), np.zeros_like(nodes), np.zeros(len(nodes), np.uint8)
        kernel("curved", "bend")(*self._tables, *mesh, wanted, steps, *work)


def interpolate(cells: Integers, matrix: Floats, source: Floats, target: Floats) -> None:
    """Set ``target`` (n, 3) at a cell's last nodes to ``matrix`` @ ``source`` at its first."""
    arrays = (np.ascontiguousarray(values, dtype=float) for values in (matrix, source))
    kernel("curved", "interpolate")(*cells.shape, _whole(cells), *matrix.shape, *arrays, target)


def _factors(degree: int) -> Floats:
    products = [math.prod(map(math.factorial, powers)) for powers in bernstein_powers(degree)]
    return math.factorial(degree) / np.array(products)


def _whole(numbers: Integers) -> Integers:
    return np.ascontiguousarray(numbers, dtype=np.int64)
