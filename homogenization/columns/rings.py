"""A column's cross-section as rings, which differ in their flow and exchange solute.

    φ_j ∂c_j/∂t + U_j ∂c_j/∂x = φD ∂²c_j/∂x² + (what diffuses in from the next rings) − ρ_j ∂q_j/∂t

This is the axisymmetric model, with finite volumes across the column. The rings of a square duct
are square. The first lies at the wall.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from packsorb.base import Floats

#: In grain diameters. The first ring is the open channel along the wall, and the second reaches to
#: the centres of the first layer of grains. Each of the next holds a channel between two layers.
_LAYERS = (0.0, 0.25, 0.5, 1.4, 2.3)
_GROWTH, _THINNEST = 1.7, 0.3


def ring_edges(half_width: float, widest: float = math.inf) -> Floats:
    """Distances from the wall, in grain diameters. Wider rings than the ``widest`` are cut up."""
    edges = list(_LAYERS)
    while edges[-1] < half_width:
        edges.append(_GROWTH * edges[-1])
    edges = [*(e for e in edges if half_width > (1 + _THINNEST) * e), half_width]
    cuts = [
        np.linspace(*ends, 1 + max(round(np.ptp(ends) / widest), 1))[1:] for ends in pairwise(edges)
    ]
    return np.concatenate([[0.0], *cuts])


def section_shares(edges: Floats) -> Floats:
    return -np.diff((1 - edges / edges[-1]) ** 2)


def contact_densities(edges: Floats) -> Floats:
    """Each border's length, over the column's section and the distance between its two rings."""
    return 4 * (edges[-1] - edges[1:-1]) / edges[-1] ** 2 / (edges[2:] - edges[:-2])


@dataclass(frozen=True)
class Rings:
    """Each ring's shares of the section, the fluid, the adsorbent and the flow.

    ``exchange`` is the flux through each border, over the difference in c and the column's volume.
    An ideal gas needs the borders' ``contact_densities``, in 1/m², as ``contacts``.
    """

    section: tuple[float, ...] = (1.0,)
    fluid: tuple[float, ...] = (1.0,)
    adsorbent: tuple[float, ...] = (1.0,)
    flow: tuple[float, ...] = (1.0,)
    exchange: tuple[float, ...] = ()
    contacts: tuple[float, ...] = ()
    sectors: tuple[float, ...] = (1.0,)  # the shares of the copies that stand side by side

    def __len__(self) -> int:
        return len(self.section)

    @property
    def wall(self) -> Floats:
        """Each ring's share of it."""
        return np.kron(self.sectors, np.arange(len(self) // len(self.sectors)) == 0)

    @property
    def laplacian(self) -> Floats:
        steps = np.diff(np.eye(len(self)), axis=0)
        return steps.T @ (np.array(self.exchange)[:, None] * steps)

    def in_sectors(self, spread: float) -> "Rings":
        """Three copies side by side, whose capacities have the relative deviation ``spread``."""
        shares = np.array([1, 4, 1]) / 6  # Gauss and Hermite's rule
        held = shares * (1 + spread * np.sqrt(3) * np.array([-1, 0, 1]))
        parts = (
            np.kron(shares, self.section),
            np.kron(held, self.fluid),
            np.kron(held, self.adsorbent),
            np.kron(shares, self.flow),
            np.kron(shares, [*self.exchange, 0])[:-1],
            np.kron(shares, [*self.contacts, 0])[:-1],
            shares,
        )
        return Rings(*(tuple(part.tolist()) for part in parts))


def steady_state(
    rings: Rings, dispersion: float, sinks: Floats, length: float, feed: Floats, places: Floats
) -> tuple[Floats, Floats]:
    """The exact c and flux (places, rings) at a superficial velocity of 1.

    ``dispersion`` is φD, and ``sinks`` times c is what each ring loses, over the column's volume.
    Each ring is fed its share of the flow at the concentration ``feed``.
    """
    count, flow = len(rings), np.array(rings.flow)
    mixing = dispersion * np.array(rings.section)
    losses = rings.laplacian + np.diag(sinks)
    system = np.block([[0 * losses, np.eye(count)], [losses, np.diag(flow)]])
    system[count:] /= mixing[:, None]
    rates, vectors = (part.real for part in np.linalg.eig(system))
    shapes = vectors[:count]
    fluxes = shapes * (flow[:, None] - mixing[:, None] * rates)

    def growth(x: Floats | float) -> Floats:
        """Each mode is 1 at the end where it is largest."""
        return np.exp(rates * (np.reshape(x, (-1, 1)) - length * (rates > 0)))

    ends = np.vstack([fluxes * growth(0), shapes * rates * growth(length)])
    amounts = np.linalg.solve(ends, np.append(flow * feed, 0 * flow)) * growth(places)
    return amounts @ shapes.T, amounts @ fluxes.T
