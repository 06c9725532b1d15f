"""Where grains of any shape lie against the distance from the wall, from points on them."""

import numpy as np

from packsorb.base import Floats
from packsorb.geometry.shapes.grains import Grains

_BANDS = 16  # in one grain diameter


def radial_porosity(grains: Grains, wall_distances: Floats) -> Floats:
    """The fluid's share at each distance from the wall, over the bed, to about 0.01.

    A band's solid is the flux of (x, 0, 0) through the surfaces in it, as none crosses its sides.
    """
    (points, normals, triangles), column = grains.samples(), grains.column
    fluxes = (points[:, 0] - grains.centres[grains.owners[triangles], 0]) * normals[:, 0]
    deepest = float(column.wall_distance(np.zeros(3)))
    bands = max(round(_BANDS * deepest / grains.particle_diameter), _BANDS)
    solid, edges = np.histogram(column.wall_distance(points), bands, (0, deepest), weights=fluxes)
    other = column.half_width**2 / deepest  # the half side that is longer, in a rectangle
    inside = column.area * (1 - edges / deepest) * (1 - edges / other)
    porosities = np.clip(1 - solid / (-np.diff(inside) * np.ptp(grains.extent())), 0, 1)
    return np.interp(wall_distances, [0, *(edges[1:] + edges[:-1]) / 2], [1, *porosities])


def depths_by_ring(grains: Grains, edges: Floats) -> Floats:
    """The adsorbent's volume over its whole surface, between distances ``edges`` from the wall."""
    points, _, triangles = grains.samples()
    depths = (grains.true_volumes / grains.areas)[grains.owners[triangles]]
    rings = np.searchsorted(edges[1:-1], grains.column.wall_distance(points))
    volumes, areas = (np.bincount(rings, weights, len(edges) - 1) for weights in (depths, None))
    return (volumes + depths.mean()) / (areas + 1)
