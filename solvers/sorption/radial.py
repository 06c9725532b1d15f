"""Spectral elements along the radius of a sphere, with ξ = r/R.

    ∫ 3ξ² v ∂n/∂t dξ + (D/R²) ∫ 3ξ² ∂v/∂ξ ∂u/∂ξ dξ = v(1) × the flux into the sphere

The nodes are Lobatto's, which make the first matrix diagonal. The centre is not among them, as it
would stand for no volume.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from packsorb.base import Floats

DEGREE = 3


@dataclass(frozen=True, eq=False)
class RadialGrid:
    """``weights`` are the nodes' shares of the volume. The last node is on the surface."""

    radii: Floats
    weights: Floats
    stiffness: Floats


@cache
def radial_grid(elements: int) -> RadialGrid:
    """The elements shrink toward the surface, where the volume and the steep profiles are.

    With no element, it is one node for a grain that is uniform.
    """
    if elements == 0:
        return RadialGrid(np.ones(1), np.ones(1), np.zeros((1, 1)))
    edges = 1 - np.linspace(1, 0, elements + 1) ** 2
    size = DEGREE * elements + 1
    radii, weights, stiffness = np.empty(size), np.zeros(size), np.zeros((size, size))
    places, shares = legendre.leggauss(DEGREE + 1)
    for k, (centre, half) in enumerate(
        zip(edges[:-1] + np.diff(edges) / 2, np.diff(edges) / 2, strict=True)
    ):
        inner = roots_jacobi(DEGREE - 1, 1, 1)[0] if k else roots_jacobi(DEGREE, 1, 0)[0]
        nodes, own = (
            np.concatenate([[-1] * bool(k), inner, [1]]),
            slice(k * DEGREE, (k + 1) * DEGREE + 1),
        )
        basis = np.linalg.inv(legendre.legvander(nodes, DEGREE))
        values, slopes = (
            legendre.legval(places, legendre.legder(basis, order)) for order in (0, 1)
        )
        measure = 3 * shares * half * (centre + half * places) ** 2
        radii[own] = centre + half * nodes
        weights[own] += values @ measure
        stiffness[own, own] += slopes * measure @ slopes.T / half**2
    return RadialGrid(radii, weights, stiffness)
