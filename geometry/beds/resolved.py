"""What is done alike to spheres and to grains of any shape, when a piece of a bed is resolved."""

from dataclasses import replace

import numpy as np

from packsorb.geometry.beds.bed import Bed, Geometry
from packsorb.geometry.beds.shaped_bed import ShapedBed
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.packings import gaps, pieces
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.shapes import contacts


def bed_of(geometry: Geometry, **others: object) -> Bed:
    if isinstance(geometry, Packing):
        return SphereBed.of(geometry, **others)
    return ShapedBed.of(geometry, **others)


def opened(geometry: Geometry, shrink: float | None) -> Geometry:
    """With its contacts open, if they are not yet."""
    if isinstance(geometry, Packing):
        return gaps.open_contacts(geometry, shrink)
    is_open = geometry.are_smooth or np.any(geometry.volumes < (1 - 1e-9) * geometry.true_volumes)
    return geometry if is_open else contacts.open_contacts(geometry, shrink)


def shrunk_further(geometry: Geometry, times: float) -> Geometry | None:
    """With each grain's shrinking that many ``times`` as large. None if they were not shrunk.

    Those of a scan were only flattened at their contacts.
    """
    if isinstance(geometry, Packing):
        lost = geometry.true_radii - geometry.radii
        return replace(geometry, radii=geometry.radii - (times - 1) * lost) if lost.any() else None
    shares = np.cbrt(geometry.true_volumes / geometry.volumes) - 1
    is_shrunk = not geometry.are_smooth and shares.max() >= 1e-9
    return geometry.shrunk((times - 1) * shares) if is_shrunk else None


def cut_piece(geometry: Geometry, count: int, place: float) -> Geometry:
    """``count`` grains that follow each other, from the inlet (``place`` 0) to the outlet (1)."""
    if isinstance(geometry, Packing):
        return pieces.cut_piece(geometry, count, place)
    order = np.argsort(geometry.centres[:, 0], kind="stable")
    first = round(place * (len(order) - count))
    piece = geometry.select(order[first : first + count])
    return piece.enclosed(pieces.CLEAR_SPACE * geometry.particle_diameter / 2)
