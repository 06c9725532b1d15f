"""The pressure's gradient inside a bed, which unlike its drop has a limit on ever finer meshes.

It is the slope between the fluid's mean pressures in two smooth windows along the column. In an
array these lie whole periods apart, so that the pressure's ripple cancels.
"""

import math
from typing import NamedTuple

import numpy as np
import ufl

from packsorb.solvers.equations.stokes import Flow
from packsorb.solvers.fem.assembly import vector
from packsorb.solvers.fem.domain import Domain

# In grain diameters, or in an array's periods: what is left out at each end, and a window's width.
_MARGIN, _WIDTH = 1.5, 3.0
_SHORTEST = 3.0  # bed
_QUADRATURE = 4
# The error in the dissipation goes as that in ∫ |∇u|², of which ∫ (∇·u)² shows a part. Against
# finer meshes, it is up to 2.2 times that part.
_PER_DIVERGENCE, _SOLVER = 3.0, 1e-4


class Gradient(NamedTuple):
    """In the flow's units, with the ``error`` that the mesh leaves in it."""

    value: float
    error: float


def windows(
    start: float, end: float, diameter: float, period: float | None
) -> tuple[float, float, float] | None:
    """Their middles and their width, in a bed between those ends. None if it is too short."""
    unit, length = period or diameter, end - start
    if length < _SHORTEST * unit:
        return None
    inner = length - 2 * min(_MARGIN * unit, length / 5)
    width = min(_WIDTH * unit, inner / 2)
    apart = inner - width
    if period:
        apart = max(math.floor(apart / period + 1e-9), 1) * period
        width = min(width, inner - apart)
    return (start + end - apart) / 2, (start + end + apart) / 2, width


def interior_gradient(
    domain: Domain, flow: Flow, first: float, second: float, width: float
) -> Gradient:
    """The arguments are those of ``windows``, in the mesh's unit."""
    space, u, dx = flow.pressure.function_space, flow.velocity, domain.dx(_QUADRATURE)
    v, along = ufl.TestFunction(space), ufl.SpatialCoordinate(domain.mesh)[0]
    integrands = 1, along, flow.pressure, ufl.div(u) ** 2, ufl.inner(ufl.grad(u), ufl.grad(u))
    integrals = np.array([vector(integrand * v * dx) for integrand in integrands])
    x = space.tabulate_dof_coordinates()[: integrals.shape[1], 0]
    between = np.clip(x, first, second)
    offsets = np.clip(np.array([x - first, x - second, x - between]) / width, -0.5, 0.5)
    sums = domain.comm.allreduce(np.cos(np.pi * offsets) ** 2 @ integrals.T)
    places, pressures = (sums[:2, 1:3] / sums[:2, :1]).T
    value = float(-np.diff(pressures)[0] / np.diff(places)[0])
    return Gradient(value, abs(value) * float(_PER_DIVERGENCE * sums[2, 3] / sums[2, 4] + _SOLVER))
