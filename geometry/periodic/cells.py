"""Periodic cells: the cubic lattices, and any box of spheres."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from packsorb.base import Floats, InputError
from packsorb.geometry.packings.gaps import wrapped

#: The centres in each lattice's cubic cell of side 1, and the radius at which its spheres touch.
LATTICES: dict[str, tuple[list[list[float]], float]] = {
    "sc": ([[0, 0, 0]], 1 / 2),
    "bcc": ([[0, 0, 0], [0.5, 0.5, 0.5]], math.sqrt(3) / 4),
    "fcc": ([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]], math.sqrt(2) / 4),
}
HIGHEST_POROSITY = 0.999999
MOST_SPHERES = 1000

#: A box and the 26 around it.
NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))

# Spheres that touch are shrunk by this share of their radius. A narrower gap takes more cells,
# which a lattice, with its one contact, can afford.
_LATTICE_CLEARANCE = 1e-5
_BOX_CLEARANCE = 1e-4
_MOST_SHRINKING = 0.05
_WIDEST_SIZE_RATIO = 1000


@dataclass(frozen=True, eq=False)
class PeriodicCell:
    """Spheres that do not touch, in a box of sides ``period`` that repeats along all axes.

    The radii are ``shrink`` times those that were asked for. In a ``lattice``, the first sphere
    lies at the origin, and all spheres have the same surroundings with the symmetry of a cube.
    """

    period: Floats
    centres: Floats
    radii: Floats
    shrink: float = 1.0
    lattice: str | None = None

    @property
    def volume(self) -> float:
        return float(np.prod(self.period))

    @property
    def porosity(self) -> float:
        return 1 - 4 / 3 * math.pi * float(np.sum(self.radii**3)) / self.volume

    @property
    def porosity_before_shrinking(self) -> float:
        """Overlaps count twice in it."""
        return 1 - (1 - self.porosity) / self.shrink**3

    @property
    def particle_diameter(self) -> float:
        """The Sauter mean diameter, 6 V/A."""
        return float(2 * np.sum(self.radii**3) / np.sum(self.radii**2))

    def in_units_of(self, unit: float) -> "PeriodicCell":
        return replace(
            self, period=self.period / unit, centres=self.centres / unit, radii=self.radii / unit
        )

    def images_around(self, sphere: int) -> tuple[Floats, Floats]:
        """The offsets and radii of the 27 nearest images of each sphere, but for this one."""
        offsets = nearest_image(self.centres - self.centres[sphere], self.period)
        offsets = (offsets[:, None] + NEIGHBOURS * self.period).reshape(-1, 3)
        others = np.arange(len(offsets)) != len(NEIGHBOURS) * sphere + len(NEIGHBOURS) // 2
        return offsets[others], np.repeat(self.radii, len(NEIGHBOURS))[others]


def lowest_porosity(lattice: str) -> float:
    """Where the lattice's spheres touch, rounded down to the four digits that people quote."""
    centres, radius = LATTICES[lattice]
    return math.floor(1e4 * (1 - len(centres) * 4 / 3 * math.pi * radius**3)) / 1e4


def lattice_cell(lattice: str, porosity: float) -> PeriodicCell:
    """The cubic cell, of side 1, of ``"sc"``, ``"bcc"`` or ``"fcc"``."""
    if lattice not in LATTICES:
        raise InputError(f"There is no lattice {lattice!r}. Choose from {', '.join(LATTICES)}.")
    if not lowest_porosity(lattice) <= porosity <= HIGHEST_POROSITY:
        others = [f"{name} {lowest_porosity(name)}" for name in LATTICES if name != lattice]
        raise InputError(
            f"The {lattice} lattice cannot reach a porosity of {porosity:.7g}. Its range is from "
            f"{lowest_porosity(lattice)}, where its spheres touch, to {HIGHEST_POROSITY}; "
            "overlapping spheres, which in the end leave the fluid not connected, are not meshed. "
            f"The other lattices reach down to: {', '.join(others)}."
        )
    centres, touching = LATTICES[lattice]
    radius = (3 * (1 - porosity) / (4 * math.pi * len(centres))) ** (1 / 3)
    shrink = min(1.0, (1 - _LATTICE_CLEARANCE) * touching / radius)
    radii = np.full(len(centres), shrink * radius)
    return PeriodicCell(np.ones(3), np.array(centres, dtype=float), radii, shrink, lattice)


def box_cell(period: ArrayLike, centres: ArrayLike, radii: ArrayLike) -> PeriodicCell:
    """Any spheres in a periodic box, all shrunk by the one factor that opens their contacts."""
    cell = _checked_box(period, centres, radii)
    room = math.inf
    for sphere, radius in enumerate(cell.radii):
        offsets, others = cell.images_around(sphere)
        room = min(room, float(np.min(np.linalg.norm(offsets, axis=1) / (radius + others))))
    if room < 1e-6 and len(cell.radii) > 1 and cell.radii.max() < cell.period.min():
        raise InputError(
            "Two spheres of the box have the same centre, or are periodic images of one another. "
            "List each sphere once, and check the sides of the box."
        )
    if room < 1 - _MOST_SHRINKING:
        least = 1 - (1 - cell.porosity) * room**3
        raise InputError(
            f"Spheres of the box, or their periodic images, overlap by up to {1 - room:.1%} of "
            f"their radii, so the fluid may not be connected. Up to {_MOST_SHRINKING:.0%} is "
            "removed by shrinking. Check the box and the radii: with these centres and ratios "
            f"of size, the reachable porosities are from {least:.4f} to 1."
        )
    shrink = min(1.0, (1 - _BOX_CLEARANCE) * room)
    return replace(cell, radii=shrink * cell.radii, shrink=shrink)


def nearest_image(offsets: Floats, period: Floats) -> Floats:
    return offsets - period * np.round(offsets / period)


def periodic_tree(points: Floats, period: Floats) -> KDTree:
    """A tree that measures distances between nearest images."""
    return KDTree(wrapped(points, period), boxsize=period)


def _checked_box(period: ArrayLike, centres: ArrayLike, radii: ArrayLike) -> PeriodicCell:
    try:
        points = np.array(centres, dtype=float, ndmin=2)
        sides = np.broadcast_to(np.asarray(period, dtype=float), 3)
        sizes = np.broadcast_to(np.asarray(radii, dtype=float), len(points))
    except (TypeError, ValueError):
        raise InputError(
            "A periodic box needs one or three sides, n centres, and one or n radii, as numbers."
        ) from None
    if points.shape[1:] != (3,) or len(points) == 0 or not np.isfinite(points).all():
        raise InputError("A periodic box needs at least one centre, of three finite coordinates.")
    if not all(0 < length < math.inf for length in (*sides, *sizes)):
        raise InputError("The sides of a periodic box and its radii must be positive and finite.")
    if len(points) > MOST_SPHERES:
        raise InputError(f"The box has {len(points):,} spheres, and the limit is {MOST_SPHERES:,}.")
    if sides.max() > _WIDEST_SIZE_RATIO * sizes.min():
        raise InputError(
            f"The box, of side {sides.max():g}, is over {_WIDEST_SIZE_RATIO} times the smallest "
            f"radius, {sizes.min():g}. Check that both are in the same unit."
        )
    # A lattice with noise in its last digits is made exact again. Left so, its polyhedra would
    # disagree about the edges that they share.
    _, first, group = np.unique(_rounded(sizes / sizes.max()), True, True)
    return PeriodicCell(sides, sides * _rounded(points / sides % 1), sizes[first][group])


def _rounded(fractions: Floats) -> Floats:
    return np.round(fractions * 2**30) / 2**30
