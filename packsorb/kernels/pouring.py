"""Soft spheres between a floor and a piston, brought to rest by ``pouring.c``."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel


class Rules(NamedTuple):
    """The column, the load on the bed, and when to stop. Pairs are listed within 2 ``leeway``."""

    is_round: bool
    half_width: float
    area: float
    pressure: float
    weight: float
    tolerance: float
    leeway: float
    steps: int


def close_pairs(positions: Floats, radii: Floats, skin: float) -> tuple[Integers, Integers]:
    """The pairs i < j of spheres at ``positions`` (3, n) with a gap under ``skin``, in order."""
    offsets = positions - positions.min(axis=1, keepdims=True)
    x, y, z = 1 + (offsets / (1.001 * (2 * radii.max() + skin))).astype(np.int64)
    side = int(max(y.max(), z.max())) + 2
    boxes = (x * side + y) * side + z
    starts = np.cumsum(np.bincount(boxes + 1, minlength=(x.max() + 2) * side**2 + 1))
    grid = boxes, side, starts, np.argsort(boxes)
    room, count = 0, 8 * len(radii)
    while count > room:
        room, pairs = count, np.empty((2, count), dtype=np.int64)
        count = kernel("pouring", "close_pairs")(
            len(radii), np.ascontiguousarray(positions), radii, skin, *grid, room, *pairs
        )
    return pairs[0, :count], pairs[1, :count]


def relax(
    positions: Floats,
    height: float,
    radii: Floats,
    mobility: Floats,
    rules: Rules,
    show: Callable[[float], None],
) -> float:
    """Move ``positions`` (3, n) in place, and return the new height. ``show`` gets the share done.

    The spheres roll downhill in energy, and are stopped whenever they start to climb. The bed's
    strain is one more coordinate, so that a long bed contracts everywhere at once.
    """
    count, constants = len(radii), np.array(rules, dtype=float)
    velocity, state = np.zeros(3 * count + 1), np.array([height, 0.2, 0.1, 0, 0, 0])
    has_drifted = True
    while has_drifted:
        show(state[-1] / rules.steps)
        pairs = close_pairs(positions, radii, 2 * rules.leeway)
        work = np.empty(12 * count + 2 * len(pairs[0]) + 1)
        arrays = radii, mobility, constants, positions, velocity, state, work
        has_drifted = bool(kernel("pouring", "relax")(count, len(pairs[0]), *pairs, *arrays))
    return float(state[0])
