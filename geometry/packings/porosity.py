"""Where the solid lies in a column: along the axis, and against the distance from the wall."""

import math

import numpy as np
from scipy.special import ellipe, ellipk

from packsorb.base import Floats
from packsorb.geometry.packings.packing import Packing


def bed_extent(packing: Packing) -> tuple[float, float]:
    """Where the bed starts and ends along the axis, without the clear space at the ends.

    The ends of a real bed are ragged, and its outermost spheres overstate its length. These are
    the ends of the uniform plug whose solid has the same mean and variance along the axis.
    """
    x, radii = packing.centres[:, 0], packing.true_radii
    mean = np.average(x, weights=radii**3)
    half = math.sqrt(3 * np.average((x - mean) ** 2 + radii**2 / 5, weights=radii**3))
    half = max(half, radii.max())
    return float(max(mean - half, 0)), float(min(mean + half, packing.column.length))


def bed_porosity(packing: Packing, *, before_shrinking: bool = False) -> float:
    """The porosity of that plug, with the spheres as they are meshed or as they were."""
    start, end = bed_extent(packing)
    solid = packing.adsorbent_fraction if before_shrinking else 1 - packing.porosity
    return 1 - solid * packing.column.length / (end - start)


def radial_porosity(packing: Packing, wall_distances: Floats) -> Floats:
    """The fluid's exact share of the surface at each distance from the wall, over the bed."""
    start, end = bed_extent(packing)
    column, across, radii = packing.column, packing.centres[:, 1:], packing.radii
    cut = _cut_by_cylinder if column.shape == "cylinder" else _cut_by_duct
    depth = column.wall_distance(packing.centres)
    porosities = []
    for distance in wall_distances:
        half_width = max(column.half_width - distance, 1e-7 * radii.min())
        near = abs(depth - distance) < radii
        perimeter = 2 * column.area * half_width / column.half_width**2
        solid = cut(across[near], radii[near], half_width)
        porosities.append(1 - solid / (perimeter * (end - start)))
    return np.array(porosities)


def _cut_by_cylinder(across: Floats, radii: Floats, radius: float) -> float:
    """The area of a cylinder inside the spheres, ∫ 2 √(a − b sin²(θ/2)) ρ dθ where that is real."""
    offset = np.linalg.norm(across, axis=1)
    a, b = np.maximum(radii**2 - (radius - offset) ** 2, 1e-300), 4 * radius * offset
    m = np.minimum(np.minimum(a, b) / np.maximum(a, b), 1 - 1e-15)
    partly_round = np.sqrt(b) * (ellipe(m) - (1 - m) * ellipk(m))
    return float(8 * radius * np.where(b < a, np.sqrt(a) * ellipe(m), partly_round).sum())


def _cut_by_duct(across: Floats, radii: Floats, half_side: float) -> float:
    """The area of a duct's four sides inside the spheres, each of which cuts a side in a disc."""
    y, z = across.T
    area = 0.0
    for normal, along in ((y, z), (-y, z), (z, y), (-z, y)):
        disc = np.sqrt(np.maximum(radii**2 - (normal - half_side) ** 2, 0))
        for sign in (1, -1):
            edge = np.clip(half_side - sign * along, -disc, disc)
            chord = np.sqrt(disc**2 - edge**2)
            area += np.sum(edge * chord + disc**2 * np.arctan2(edge, chord))
    return float(area)


def depths_by_ring(packing: Packing, edges: Floats) -> Floats:
    """The adsorbent's volume over its surface, between distances ``edges`` from the wall."""
    turns = np.arange(200)
    heights, angles = (2 * turns + 1) / len(turns) - 1, math.pi * (3 - math.sqrt(5)) * turns
    across = np.sqrt(1 - heights**2)
    directions = np.column_stack([heights, across * np.cos(angles), across * np.sin(angles)])
    points = packing.centres[:, None] + packing.radii[:, None, None] * directions
    rings = np.searchsorted(edges[1:-1], packing.column.wall_distance(points).ravel())
    volumes, areas = (
        np.bincount(rings, np.repeat(values, len(turns)), len(edges) - 1) + 1e-6 * values.sum()
        for values in (packing.true_radii**3 / 3, packing.radii**2)
    )
    return volumes / areas
