"""Tomograms of known beds, for the tests and the benchmarks."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.random_beds import random_packing


def beads(width, count, seed=1, spread=0.0, shape="cylinder", clear=0.5):
    """A bed of touching spheres of radius 1, in a column that is ``width`` of them wide."""
    bed = random_packing(Column(shape, 1e3, width), 1.0, seed, count, spread)
    low, high = (bed.centres[:, 0] - bed.radii).min(), (bed.centres[:, 0] + bed.radii).max()
    column = Column(shape, float(high - low + 2 * clear), width)
    return column, bed.centres - [low - clear, 0, 0], bed.radii


def solid_shares(column, centres, radii, voxel, margin=0, tilt=0.0):
    """Each voxel's share of solid, as (x, y, z), and its distance from the wall in voxels."""
    side = round(2 * column.half_width / voxel) + 2 * margin
    shape = round(column.length / voxel), side, side
    x, y, z = (own + 0.5 for own in np.ogrid[: shape[0], :side, :side])
    y, z = y - side / 2 - tilt * (x - shape[0] / 2), z - side / 2
    shares = np.zeros(shape, np.float32)
    for (a, b, c), radius in zip(centres / voxel, radii / voxel, strict=True):
        b += tilt * (a - shape[0] / 2)
        places = a, b + side / 2, c + side / 2
        box = tuple(slice(max(int(p - radius - 2), 0), int(p + radius + 3)) for p in places)
        grid = np.ogrid[tuple(slice(*own.indices(n)) for own, n in zip(box, shape, strict=True))]
        distance = np.sqrt(sum((own + 0.5 - p) ** 2 for own, p in zip(grid, places, strict=True)))
        shares[box] += np.clip(radius - 1 / (12 * radius) - distance + 0.5, 0, 1)
    across = np.hypot(y, z) if column.shape == "cylinder" else np.maximum(abs(y), abs(z))
    return shares, np.broadcast_to(column.half_width / voxel - across, shape)


def tomogram(column, centres, radii, voxel, *, margin=0, tilt=0.0, **look):
    return imaged(*solid_shares(column, centres, radii, voxel, margin, tilt), **look)


def tomogram_of_grains(grains, voxel, *, margin=0, **look):
    """They must be convex."""
    shares, depths = solid_shares(grains.column, np.empty((0, 3)), np.empty(0), voxel, margin)
    for grain in range(grains.particles):
        points = grains.skin(grain)[0] / voxel + [0, shares.shape[1] / 2, shares.shape[2] / 2]
        low = np.maximum(points.min(axis=0) - 1, 0).astype(int)
        box = tuple(map(slice, low, np.minimum(points.max(axis=0) + 2, shares.shape).astype(int)))
        planes = np.unique(ConvexHull(points).equations.round(6), axis=0).astype("f4")
        outside = (np.moveaxis(np.mgrid[box], 0, -1) + 0.5).astype("f4") @ planes[:, :3].T
        shares[box] += np.clip(0.5 - np.max(outside + planes[:, 3], axis=-1), 0, 1)
    return imaged(shares, depths, **look)


def imaged(shares, depths, blur=1.0, noise=0.1, tube=0.0, seed=0):
    """As (z, y, x), with the flow along z. The pores are 60, and the grains 160.

    ``noise`` and the grey of the ``tube``, which is five voxels thick, are over that contrast.
    """
    shares = shares + tube * np.clip(np.minimum(0.5 - depths, 5.5 + depths), 0, 1)
    greys = ndimage.gaussian_filter(shares, blur, mode="nearest")
    greys += noise * np.random.default_rng(seed).standard_normal(greys.shape, np.float32)
    return (60 + 100 * greys).transpose(0, 2, 1).astype("f4")
