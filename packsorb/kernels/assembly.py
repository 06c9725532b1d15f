"""Order unknowns, and assemble compiled forms on them in single precision.

A map (cells, nodes of a cell) gives each node its unknown's number, or −1 if it has none.
"""

from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel


@dataclass(frozen=True, eq=False)
class Rows:
    """A sparse matrix whose entries have ``depth`` values each. One spare value ends them all.

    An ``upper`` one is symmetric, and each row starts at its diagonal.
    """

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]
    depth: int
    upper: bool


def reverse_breadth_first(cell_map: Integers, count: int) -> Integers:
    """The unknowns in an order like Cuthill and McKee's reversed one, which keeps fill low."""
    order = np.empty(count, np.int32)
    if kernel("assembly", "breadth_first")(*cell_map.shape, cell_map, count, order):
        raise MemoryError
    return order[::-1]


def empty_rows(
    row_map: Integers, column_map: Integers, shape: tuple[int, int], depth: int, upper: bool
) -> Rows:
    """Zeros wherever a row and a column share a cell."""

    def scan(fill: bool, places: Integers, columns: Integers) -> None:
        sides = *row_map.shape, row_map, shape[0], column_map.shape[1], column_map, shape[1]
        if kernel("assembly", "pattern")(*sides, upper, fill, places, columns):
            raise MemoryError

    starts = np.zeros(shape[0] + 1, np.int64)
    scan(False, starts[1:], np.empty(0, np.int32))
    np.cumsum(starts, out=starts)
    columns = np.empty(starts[-1], np.int32)
    scan(True, starts.copy(), columns)
    return Rows(starts, columns, np.zeros(depth * len(columns) + 1, "f4"), shape, depth, upper)


def add_integral(
    rows: Rows,
    maps: tuple[Integers, Integers],
    function: int,
    pairs: Integers,
    shape_map: Integers,
    points: Floats,
) -> None:
    """``function`` is the address of a UFCx kernel that needs no coefficient and no constant.

    It is called for each of the (cell, face) ``pairs``. ``shape_map`` leads to the ``points``.
    """
    geometry = shape_map.shape[1], shape_map, points
    sides = maps[0].shape[1], maps[0], maps[1].shape[1], maps[1]
    target = rows.depth, rows.upper, rows.starts, rows.columns, rows.values
    if kernel("assembly", "add_integral")(function, len(pairs), pairs, *geometry, *sides, *target):
        raise ValueError("the element has too many nodes for the assembly kernel")
