"""Short pieces of a bed, each in a column of its own. Their spheres may touch."""

from dataclasses import replace

import numpy as np

from packsorb.base import Floats
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.packings.random_beds import poured

CLEAR_SPACE = 0.3  # at each end, in mean radii


def cut_piece(packing: Packing, count: int, place: float) -> Packing:
    """``count`` spheres that follow each other, from the inlet (``place`` 0) to the outlet (1)."""
    order = np.argsort(packing.centres[:, 0], kind="stable")
    first = round(place * (len(order) - count))
    if packing.pattern:  # whole layers
        x = packing.centres[order, 0].round(9)
        layer = int(np.sum(x == x[0]))
        first, count = first // layer * layer, max(count // layer, 1) * layer
    kept = order[first : first + count]
    return _enclosed(packing.column, packing.centres[kept], packing.true_radii[kept])


def pour_piece(column: Column, radii: Floats, seed: int) -> Packing:
    """A random bed of these spheres, as wide as the ``column``."""
    unit = float(radii.mean())
    narrow = Column(column.shape, 0.0, round(column.half_width / unit, 9))
    centres, radii, _ = poured(narrow, np.round(radii / unit, 9), seed)
    return _enclosed(column, centres * unit, radii * unit)


def narrower_array(packing: Packing, across: int) -> Packing:
    """Of a cubic array, ``across`` by ``across`` rows in a duct of their own."""
    assert packing.pattern
    half_width = packing.column.half_width * across / packing.pattern.cells_across
    shift = packing.column.half_width - half_width
    centres = packing.centres + np.array([0, shift, shift])
    kept = np.all(centres[:, 1:] < half_width, axis=1)
    column, pattern = (
        replace(packing.column, half_width=half_width),
        replace(packing.pattern, cells_across=across),
    )
    return Packing(column, centres[kept], packing.radii[kept], packing.true_radii[kept], pattern)


def _enclosed(column: Column, centres: Floats, radii: Floats) -> Packing:
    clear = CLEAR_SPACE * radii.mean()
    low, high = np.min(centres[:, 0] - radii) - clear, np.max(centres[:, 0] + radii) + clear
    return Packing(replace(column, length=float(high - low)), centres - [low, 0, 0], radii, radii)
