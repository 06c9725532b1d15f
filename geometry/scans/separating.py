"""From the solid's voxels to open pores and separate grains."""

import numpy as np
from scipy import ndimage

from packsorb.base import Floats, InputError, Integers

_NECK = 0.8  # two bulges are one grain if their neck is wider than this share of the smaller
_FINEST = 1.5  # voxels: the least depth of a grain


def closed_pores(is_pore: np.ndarray) -> np.ndarray:
    """Those that reach neither end. Some pore must join the ends."""
    labels = ndimage.label(is_pore)[0]
    first, last = (np.setdiff1d(labels[end], [0]) for end in (0, -1))
    if not np.intersect1d(first, last).size:
        reached = np.flatnonzero(np.isin(labels, first).any(axis=(1, 2)))
        raise InputError(
            "its pores do not connect the inlet to the outlet: they end at slice "
            f"{reached.max(initial=-1) + 1} of {len(labels)}. Check packing.solid, "
            "packing.threshold and packing.axis, and leave any frit out by packing.region. Pores "
            "also close up between grains of under 8 voxels"
        )
    is_open = np.zeros(labels.max() + 1, bool)
    is_open[[0, *first, *last]] = True
    return ~is_open[labels]


def depth_in(is_solid: np.ndarray) -> Floats:
    """The distance from the pores, in voxels."""
    depth = ndimage.distance_transform_edt(is_solid).astype(np.float32)
    return ndimage.gaussian_filter(depth, 0.6) * is_solid


def separate(depth: Floats) -> tuple[Integers, Floats]:
    """A label from 1 on for each grain, and each one's thickness. Specks get 0, as the pores do.

    Every peak of the ``depth`` floods a basin, and basins are merged unless a neck parts them.
    """
    from skimage.segmentation import watershed

    is_peak = (depth == ndimage.maximum_filter(depth, 3)) & (depth > 0)
    markers, count = ndimage.label(is_peak, np.ones((3, 3, 3)))
    heights = np.zeros(count + 1)
    heights[markers[is_peak]] = depth[is_peak]
    basins = watershed(-depth, markers, mask=depth > 0)
    roots = list(range(count + 1))

    def root(basin: int) -> int:
        while roots[basin] != basin:
            roots[basin] = roots[roots[basin]]
            basin = roots[basin]
        return basin

    for first, second, saddle in _saddles(basins, depth):
        low, high = sorted((root(first), root(second)), key=heights.__getitem__)
        if saddle > min(_NECK * heights[low], heights[low] - 0.5) or heights[low] < _FINEST:
            roots[low] = high
    merged = np.array([*map(root, range(count + 1))])
    kept, numbers = np.unique(merged * (heights[merged] >= _FINEST), return_inverse=True)
    return numbers.astype(np.int32)[basins], 2 * heights[kept[1:]]


def _saddles(basins: Integers, depth: Floats) -> list[tuple[int, int, float]]:
    """The pairs of basins that meet, and their greatest depth there, from the deepest down."""
    pairs, heights = [], []
    for axis in range(3):
        own, level = (np.moveaxis(values, axis, 0) for values in (basins, depth))
        meets = (own[1:] != own[:-1]) & (own[1:] > 0) & (own[:-1] > 0)
        pairs.append(np.sort(np.column_stack([own[1:][meets], own[:-1][meets]]), axis=1))
        heights.append(np.minimum(level[1:][meets], level[:-1][meets]))
    order = np.argsort(-np.hstack(heights), kind="stable")
    both, height = np.vstack(pairs)[order], np.hstack(heights)[order]
    firsts = np.sort(np.unique(both.astype(np.int64) @ [1 << 32, 1], return_index=True)[1])
    return [*zip(*both[firsts].T.tolist(), height[firsts].tolist(), strict=True)]
