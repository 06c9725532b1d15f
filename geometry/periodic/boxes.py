"""The box of a particle simulation: whether its spheres repeat, and their images if they do."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import Floats, Integers
from packsorb.geometry.packings.gaps import GROSS_OVERLAP, check_count, nearest_neighbours

_SAME = 1e-3  # centres this close, in radii, are one sphere that is listed with its image


@dataclass(frozen=True, eq=False)
class Box:
    """The rows of ``edges`` span it from ``origin``. ``periodic`` is None if a file cannot say."""

    origin: Floats
    edges: Floats
    periodic: tuple[bool, ...] | None = (True, True, True)

    @property
    def is_tilted(self) -> bool:
        return bool(np.any(self.edges[~np.eye(3, dtype=bool)]))

    @property
    def volume(self) -> float:
        return float(abs(np.linalg.det(self.edges)))

    @property
    def heights(self) -> Floats:
        """The distances between opposite faces."""
        return 1 / np.linalg.norm(np.linalg.inv(self.edges), axis=0)

    @property
    def middle(self) -> Floats:
        return self.origin + self.edges.sum(axis=0) / 2

    def scaled(self, factor: float) -> "Box":
        return Box(factor * self.origin, factor * self.edges, self.periodic)

    def fractions(self, points: Floats) -> Floats:
        """The points in multiples of the edges."""
        return (points - self.origin) @ np.linalg.inv(self.edges)

    def overhangs(self, centres: Floats, radii: Floats) -> Floats:
        """How much more room than the box has the spheres take, along each edge."""
        depths = self.fractions(centres) * self.heights
        reach = radii[:, None]
        return (depths + reach).max(axis=0) - (depths - reach).min(axis=0) - self.heights


def repeating_axes(box: Box, centres: Floats, radii: Floats) -> list[int]:
    """The edges along which the spheres overhang the box and fit between their own images.

    The flags alone cannot tell: beds are often poured into a wall inside a periodic box, and
    converters write the extent of the centres as one.
    """
    too_wide = box.overhangs(centres, radii) > 2 * GROSS_OVERLAP * radii.max()
    axes = np.flatnonzero(too_wide & np.array(box.periodic or True)).tolist()
    if not axes:
        return []
    allowed = _closest(centres, radii) - GROSS_OVERLAP

    def fit(axis: int) -> bool:
        inside, own = _wrapped(box, [axis], centres, radii)
        low = box.fractions(inside)[:, axis] * box.heights[axis] < 2 * own.max()
        both = np.concatenate([inside, inside[low] + box.edges[axis]])
        return _closest(both, np.concatenate([own, own[low]])) > allowed

    return list(filter(fit, axes))


def images_between(
    box: Box, axes: list[int], centres: Floats, radii: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The spheres, repeated along the edges ``axes``, with centres from ``low`` up to ``high``."""
    centres, radii = _wrapped(box, axes, centres, radii)
    corners = box.fractions(np.array(list(itertools.product(*zip(low, high, strict=True)))))
    first, last = np.floor(corners.min(axis=0)), np.floor(corners.max(axis=0))
    # Up to two boxes along each edge are only partly used.
    check_count(len(radii) * np.maximum(last - first - 1, 1)[axes].prod(), "The repeated box")
    steps = [np.arange(first[k], last[k] + 1) if k in axes else [0.0] for k in range(3)]
    shifts = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(-1, 3) @ box.edges
    slack = 1e-9 * radii.min()  # of a lattice's layers on both bounds, exactly one is kept
    parts = []
    for some in np.array_split(shifts, 1 + len(shifts) * len(radii) // 10**6):
        images = some[:, None] + centres
        kept = np.all((low - slack <= images) & (images < high - slack), axis=2)
        parts.append(np.column_stack([images[kept], radii[np.nonzero(kept)[1]]]))
    spheres = np.concatenate(parts)
    return spheres[:, :3], spheres[:, 3]


def rectangular_cell(box: Box, most_repeats: int) -> tuple[Floats, Floats] | None:
    """The sides of the least box along x, y and z that repeats as this one does, if there is one.

    With them come the shifts of the copies of this box that fill it.
    """
    counts = np.arange(1, most_repeats + 1)[:, None]
    rows: list[Integers] = []
    for direction in np.linalg.inv(box.edges):  # an axis, in multiples of the edges
        multiples = counts * direction / abs(direction).max()
        whole = abs(multiples - multiples.round()).max(axis=1) < 1e-5
        if not whole.any():
            return None
        rows.append(multiples[whole][0].round().astype(int))
    repeats = round(abs(np.linalg.det(rows)))
    if not 0 < repeats <= most_repeats:
        return None
    steps = np.array(list(itertools.product(range(repeats), repeat=3)))
    places = np.round(repeats * steps @ np.linalg.inv(rows)) % repeats
    distinct = np.unique(places, axis=0, return_index=True)[1]
    return np.diag(rows @ box.edges), steps[distinct] @ box.edges


def touching_periods(centres: Floats, radii: Floats, axis: int) -> Floats:
    """The three longest periods along an axis at which a sphere touches another's image."""
    along, across = centres[:, axis], np.delete(centres, axis, axis=1)
    reach = 2 * radii.max()
    low = np.flatnonzero(along < along.min() + reach)
    high = np.flatnonzero(along > along.max() - reach)
    distance, nearest = KDTree(across[low]).query(across[high], k=np.arange(min(len(low), 16)) + 1)
    first, second = high[:, None], low[nearest]
    depth = (radii[first] + radii[second]) ** 2 - distance**2
    periods = along[first] - along[second] + np.sqrt(np.maximum(depth, 0))
    return np.sort(periods[(depth > 0) & (first != second)])[-3:]


def evident_period(centres: Floats, radii: Floats, across: list[int]) -> float | None:
    """The lesser period along the axes ``across``, if the spheres look like a periodic box.

    Their centres then fill a rectangle, and opposite faces interlock. Spheres that rest on two
    walls face each other, and cannot.
    """
    points = centres[:, across]
    if len(radii) < 8 or not fills_corners(points) or not are_apart(centres, radii):
        return None
    periods = np.array([max(touching_periods(centres, radii, k), default=math.inf) for k in across])
    widths = (points + radii[:, None]).max(axis=0) - (points - radii[:, None]).min(axis=0)
    return float(periods.min()) if np.all(widths - periods > 0.5 * np.median(radii)) else None


def fills_corners(points: Floats) -> bool:
    """Whether points in a plane reach into the corners of their rectangle, as no disc's do."""
    low, high = points.min(axis=0), points.max(axis=0)
    if np.any(high == low):
        return False
    return bool(np.linalg.norm((2 * points - low - high) / (high - low), axis=1).max() > 1.2)


def are_apart(centres: Floats, radii: Floats) -> bool:
    """Whether no sphere overlaps its nearest neighbour grossly."""
    return _closest(centres, radii) > 1 - GROSS_OVERLAP


def _closest(centres: Floats, radii: Floats) -> float:
    """The least distance to a nearest centre over the sum of the radii, up to 1 for a contact."""
    if len(radii) < 2:
        return 1.0
    distance, nearest = nearest_neighbours(centres)
    return min(float(np.min(distance / (radii + radii[nearest]))), 1.0)


def _wrapped(box: Box, axes: list[int], centres: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """Each sphere once, in the box along ``axes``. Some files also list the images at the faces."""
    turns = np.floor(box.fractions(centres) + _SAME * radii.min() / box.heights)
    centres = centres - turns[:, axes] @ box.edges[axes]
    kept = np.sort(np.unique(centres, axis=0, return_index=True)[1])
    if len(kept) > 1:
        distance, nearest = nearest_neighbours(centres[kept])
        kept = kept[(distance > _SAME * radii[kept]) | (nearest > np.arange(len(kept)))]
    return centres[kept], radii[kept]
