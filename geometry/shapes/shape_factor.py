"""How much longer a grain takes to fill by diffusion than the sphere of its volume per area.

With −∇²w = 1 inside and w = 0 on the surface, the mean time is the mean of w over D. In a sphere
that mean is R²/15. Here it comes from random walks on spheres, to about 1%.
"""

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.shapes.grains import Grains, area_vectors

_TRIALS, _STEPS = 80_000, 200
_ARRIVED = 0.01  # of a grain's radius


def shape_factor(grains: Grains) -> float:
    generator = np.random.default_rng(0)
    points, owners = _inside(grains, generator)
    radii, times = grains.radii[owners], np.zeros(len(owners))
    walking = np.arange(len(owners))
    for _ in range(_STEPS):
        here = points[walking]
        steps = np.linalg.norm(grains.tree.nearest(here, owners[walking])[0] - here, axis=1)
        ways = generator.normal(size=here.shape)
        points[walking] += ways * (steps / np.linalg.norm(ways, axis=1))[:, None]
        is_far = steps > _ARRIVED * radii[walking]
        # At the surface, w has the mean slope V/A.
        times[walking] += np.where(is_far, steps**2 / 6, steps * radii[walking] / 3)
        walking = walking[is_far]
    return float(times.sum() / np.sum(radii**2 / 15))


def _inside(grains: Grains, generator: np.random.Generator) -> tuple[Floats, Integers]:
    """Points spread evenly over the solid, and their grains."""
    firsts = grains.firsts[0][:-1]
    low, high = (end.reduceat(grains.points, firsts) for end in (np.minimum, np.maximum))
    boxes = np.prod(high - low, axis=1)
    owners = generator.choice(len(boxes), _TRIALS, p=boxes / boxes.sum())
    points = generator.uniform(low[owners], high[owners])
    nearest, triangles = grains.tree.nearest(points, owners)
    outward = area_vectors(grains.points, grains.triangles[triangles])
    is_inside = np.sum((points - nearest) * outward, axis=1) < 0
    return points[is_inside], owners[is_inside]
