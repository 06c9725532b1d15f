"""Spheres as a file gives them, before they are put in a column or a box."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base import Floats
from packsorb.base.limits import USUAL_RADII
from packsorb.geometry.packings.gaps import nearest_neighbours
from packsorb.geometry.periodic.boxes import Box

_LARGEST = 1e30  # beyond any unit, and safe to cube
_WIDEST_RATIO = 1e9  # of a coordinate to the smallest radius; past it, rounding spoils the gaps


@dataclass(frozen=True, eq=False)
class Spheres:
    """In file units. ``unit`` (in metres) and the ``box`` are set if the file says."""

    centres: Floats
    radii: Floats | None
    unit: float | None = None
    box: Box | None = None


def are_plausible(centres: Floats, radii: Floats) -> bool:
    """Whether these numbers can be the coordinates and radii of a packing, in any unit."""
    largest = np.maximum(abs(centres).max(), radii.max())
    smallest = radii.min()
    return bool(largest < _LARGEST and smallest > max(1 / _LARGEST, largest / _WIDEST_RATIO))


def box_of(
    origin: Floats, edges: Floats, periodic: tuple[bool, ...] | None = (True, True, True)
) -> Box | None:
    """A box from its three sides, or its edges as rows, unless it is flat or out of proportion."""
    if edges.ndim == 1:
        edges = np.diag(np.maximum(edges, 0))
    if not are_plausible(np.vstack([origin, edges]), abs(edges).max(axis=1)):
        return None
    return Box(origin, edges, periodic) if np.linalg.cond(edges) < _WIDEST_RATIO else None


def warn_of_odd_size(radius: float, path: Path, key: str = "packing.unit") -> None:
    """Files seldom state their unit, and it is easy to leave out of the case."""
    if not USUAL_RADII[0] <= radius <= USUAL_RADII[1]:
        logging.getLogger("packsorb").warning(
            f"The grains of {path} have a mean radius of {radius:.3g} m, which is unusual. "
            + (
                'Check packing.unit, the length of one file unit, as in unit = "mm".'
                if key == "packing.unit"
                else f"Check {key}, which is in m unless it has a unit."
            )
        )


def spacing_ratios(centres: Floats, radii: Floats) -> Floats:
    """Each sphere's distance to the nearest centre over the sum of their radii: 1 at a contact."""
    distance, nearest = nearest_neighbours(centres)
    return distance / (radii + radii[nearest])
