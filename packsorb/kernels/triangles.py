"""Distances from tagged triangles, by ``triangles.c``."""

import ctypes
import math
from itertools import pairwise

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel

_LEAF, _MOST_STRIPS = 4, 8
_OPPOSITE = [1, 2], [2, 0], [0, 1]


class Tree:
    """Triangles with tags of 0 or more. One whose last two corners are the same is a segment.

    A slender triangle has a large box. So one that is longer than ``longest`` is held in strips,
    whose ``parents`` are the triangles as they were given.
    """

    def __init__(
        self, points: Floats, triangles: Integers, tags: Integers, longest: float | None = None
    ) -> None:
        self.count = len(tags)
        self.parents: Integers = np.arange(len(tags), dtype=np.int32)
        if longest:
            points, triangles, self.parents = _strips(points, triangles, longest)
            tags = tags[self.parents]
        nodes = 2 << math.ceil(math.log2(max(len(tags) / _LEAF, 1)))
        self.points = np.ascontiguousarray(points, float)
        self.triangles, self.tags = (np.ascontiguousarray(a, np.int32) for a in (triangles, tags))
        order, kinds = np.arange(len(tags), dtype=np.int32), np.empty(nodes, np.int32)
        self._arrays = self.points, self.triangles, self.tags, order, kinds, np.empty((nodes, 6))
        self._record = (ctypes.c_int64 * 7)(*(a.ctypes.data for a in self._arrays), len(tags))
        self.address = ctypes.addressof(self._record)
        kernel("triangles", "build")(self.address)

    def nearest(
        self, points: Floats, tags: Integers | int, is_own: bool = True, reach: float = math.inf
    ) -> tuple[Floats, Integers]:
        """The nearest points and their triangles, among those with each point's tag or without it.

        Where none lies within ``reach``, the point stays and the triangle is −1.
        """
        own = np.ascontiguousarray(np.broadcast_to(tags, points.shape[:-1]), np.int32)
        found, triangles = np.empty(points.shape), np.empty(own.shape, np.int64)
        given = own.size, np.ascontiguousarray(points, float), own, is_own, reach
        kernel("triangles", "nearest")(self.address, *given, found, triangles)
        is_found = triangles >= 0
        triangles[is_found] = self.parents[triangles[is_found]]
        return found, triangles

    def gaps(self, reach: float, within: bool = False) -> Floats:
        """Each triangle's distance from those with another tag, up to ``reach``.

        ``within`` counts those with its own tag too, and leaves out all that share a vertex.
        """
        found = np.empty(len(self.tags))
        kernel("triangles", "gaps")(self.address, within, reach, found)
        return np.minimum.reduceat(found, np.searchsorted(self.parents, np.arange(self.count)))


def _strips(
    points: Floats, triangles: Integers, longest: float
) -> tuple[Floats, Integers, Integers]:
    """Cut across each triangle, parallel to its shortest side."""
    sides = np.column_stack(
        [np.linalg.norm(np.subtract(*points[triangles[:, k].T]), axis=1) for k in _OPPOSITE]
    )
    counts = np.clip(np.ceil(sides.max(axis=1) / longest), 1, _MOST_STRIPS).astype(int)
    turned = np.take_along_axis(triangles, (np.argmin(sides, axis=1)[:, None] + range(3)) % 3, 1)
    every, made, parents = [points], [], []
    for count in np.unique(counts).tolist():
        chosen = np.flatnonzero(counts == count)
        tip, base = turned[chosen, :1], turned[chosen, 1:]
        shares = np.arange(1, count)[:, None, None, None] / count
        new = points[tip] + shares * (points[base] - points[tip])
        numbers = sum(map(len, every)) + np.arange(new.size // 3).reshape(new.shape[:3])
        rungs = [*numbers, base]
        made.append(np.hstack([tip, rungs[0]]))
        for near, far in pairwise(rungs):
            made += [np.hstack([near[:, :1], far]), np.hstack([near[:, ::-1], far[:, 1:]])]
        every.append(new.reshape(-1, 3))
        parents.append(np.tile(chosen, 2 * count - 1))
    order = np.argsort(np.hstack(parents), kind="stable")
    return np.vstack(every), np.vstack(made)[order], np.hstack(parents)[order]
