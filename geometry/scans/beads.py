"""Fit a sphere to each grain of a scan. Lengths are in voxels."""

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.geometry.scans.tube import Wall

_ROUND = 0.05  # the most by which a bead's surface scatters about its sphere, over the radius
_EDGE = 2.5  # from the image's faces, within which a surface is not to be trusted
_LEAST_SHOWN = 0.3  # of a bead's surface
_MOST_ODD = 0.05  # the share of the solid that may be no bead


def fit_beads(skins: list[Floats], shape: tuple[int, ...], wall: Wall) -> tuple[Floats, Floats]:
    """The centres and radii of the beads that lie within the wall, from their surfaces' points."""
    found = []
    for points in skins:
        shown = points[np.all((points > _EDGE) & (points < np.array(shape) - 1 - _EDGE), axis=1)]
        if len(shown) > 30:
            found.append((*_sphere(shown), len(shown)))
    if not found:
        raise InputError("it has no whole bead")
    centres, radii, scatters, counts = map(np.array, zip(*found, strict=True))
    # A surface has 1.5 points for each voxel's face of area.
    is_shown = counts > _LEAST_SHOWN * 1.5 * 4 * np.pi * np.minimum(radii, np.median(radii)) ** 2
    is_round = scatters < np.maximum(_ROUND * radii, 0.3)
    if (odd := np.average(is_shown & ~is_round, weights=counts**1.5)) > _MOST_ODD:
        raise InputError(
            f"{odd:.0%} of its solid is not spheres. Leave packing.grains out, to mesh the grains "
            "as they were scanned"
        )
    if odd:
        log.warning(f"{np.sum(is_shown & ~is_round)} grains are not spheres, and are left out.")
    is_bead = is_shown & is_round & (abs(centres[:, 0] + 0.5 - shape[0] / 2) < shape[0] / 2)
    is_bead &= (room := wall.depth(*centres.T)) > 0
    kept = is_bead & (room > 0.95 * radii)
    if not kept.any():
        raise InputError("it has no whole bead within its wall")
    if (lost := 1 - np.sum(radii[kept] ** 3) / np.sum(radii[is_bead] ** 3)) > 0:
        log.warning(
            f"The beads that the wall cuts are left out, which is {lost:.0%} of the solid. The bed "
            "is looser at its wall than a poured one, so more flow bypasses it."
        )
    return centres[kept], radii[kept]


def _sphere(points: Floats) -> tuple[Floats, float, float]:
    """|p|² = 2 p·c + k by least squares, and again without the points that stray."""
    middle, kept = points.mean(axis=0), np.ones(len(points), bool)
    rows = np.column_stack([2 * (points - middle), np.ones(len(points))])
    for _ in range(3):
        centre = middle + np.linalg.lstsq(rows[kept], np.sum(rows[kept, :3] ** 2, 1) / 4)[0][:3]
        distances = np.linalg.norm(points - centre, axis=1)
        misses = abs(distances - (radius := distances[kept].mean()))
        kept = misses <= 4 * np.median(misses)
    return centre, float(radius), float(np.sqrt(np.mean(misses**2)))
