"""Open the contacts between grains of any shape by shrinking them, as is done for spheres."""

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.geometry.packings.gaps import GROSS_OVERLAP, MESHABLE_GAP, NARROWEST_GAP
from packsorb.geometry.shapes.grains import Grains

_ENOUGH = 0.9  # of the gap


def narrowest_gaps(grains: Grains, reach: float) -> tuple[Floats, Floats]:
    """Each grain's distance from the others, up to ``reach``, and from the column."""
    points, triangles = (first[:-1] for first in grains.firsts)
    x, column = grains.points[:, 0], grains.column
    room = np.minimum(column.wall_distance(grains.points), np.minimum(x, column.length - x))
    between = np.minimum.reduceat(grains.tree.gaps(reach), triangles)
    return between, np.minimum.reduceat(room, points)


def open_contacts(grains: Grains, shrink: float | None = None) -> Grains:
    """By default each grain loses what its own closest contact needs, and else that share."""
    gap, radii = MESHABLE_GAP if shrink is None else NARROWEST_GAP, grains.radii
    shares = np.full(grains.particles, shrink or 0.0)
    while True:
        opened = grains.shrunk(shares) if shares.any() else grains
        # Between unequal grains, the gap is in proportion to the smaller.
        wanted = gap * np.minimum(radii, np.median(radii))
        between, wall = narrowest_gaps(opened, float(wanted.max()))
        lacks = np.maximum(wanted - between, wanted - 2 * wall)
        is_close = lacks > (1 - _ENOUGH) * wanted
        if not is_close.any():
            return opened
        # Within an overlap its depth is not known, so the steps there are short.
        steps = np.where(between > 0, lacks, np.maximum(wanted / 2, wanted - 2 * wall)) / radii
        shares = shares + is_close * np.maximum(0.45 * steps, 0.05 * gap)
        worst = int(np.argmax(np.where(is_close, shares, 0)))
        if shrink is not None or shares[worst] > GROSS_OVERLAP + gap / 2:
            raise InputError(_fault(grains, worst, wall[worst] < wanted[worst] / 2, shrink))


def _fault(grains: Grains, grain: int, is_at_wall: bool, shrink: float | None) -> str:
    place = "({:.4g}, {:.4g}, {:.4g})".format(*grains.centres[grain])
    fault = f"The grain at {place} m in the column still " + (
        "reaches its wall" if is_at_wall else "meets another"
    )
    if shrink is not None:
        return f"{fault} with packing.shrink = {shrink:g}. Raise that, or leave it out."
    return f"{fault} after shrinking by {GROSS_OVERLAP:.0%}. " + (
        "Check the column's width and shape, packing.unit and packing.axis."
        if is_at_wall
        else "Check that no grain is listed twice. If the grains are right, set packing.shrink."
    )
