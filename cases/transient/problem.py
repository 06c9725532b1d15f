"""What a 3D model hands over to be run: the same for the pore-scale and the homogenized one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.grain_diffusion import Interior
from packsorb.solvers.equations.transport import Sites
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.operation import Inventory


@dataclass(frozen=True, eq=False)
class SpatialProblem:
    """``velocity`` and ``pressure`` times their units are SI, and ``inventory`` is the exact one.

    ``grain`` is the uptake of a whole grain. ``uptake`` is that at the system's sites, which are
    the ``interior``'s nodes if there is one. ``porosity`` gives the fluid's share at distances from
    the wall, if that is known.
    """

    domain: Domain
    space: fem.FunctionSpace
    system: Discretisation
    sites: Sites
    uptake: Uptake
    grain: Uptake
    velocity: fem.Function
    velocity_unit: float
    pressure: fem.Function
    pressure_unit: float
    inventory: Inventory
    porosity: Callable[[Floats], Floats | None]
    summary_entries: dict[str, Any]
    interior: Interior | None = None

    def place_keys(self) -> dict[str, Integers]:
        """Names for the system's nodes and sites, whatever the number of ranks."""
        nodes = self.domain.node_keys(self.space)
        if (interior := self.interior) is None:
            sites = self.domain.point_keys(self.sites.cells, self.sites.points).ravel()
            return {"nodes": nodes, "sites": sites}
        return {
            "nodes": np.append(nodes, interior.keys[~interior.on_surface]),
            "sites": interior.keys,
        }

    def concentration(self, state: Floats) -> Floats:
        """c (solutes, nodes of the fluid)."""
        return self.system.layout(self.uptake).view(state, "concentration")[:, self.system.fluid]

    def loading(self, state: Floats) -> Floats:
        """q (solutes, the system's sites)."""
        return self.uptake.loading(self.system.layout(self.uptake).view(state, "sites"))

    def loading_at_sites(self, state: Floats) -> Floats:
        """q (solutes, groups, points) at the ``sites``, which on grains are on their surface."""
        loading = self.loading(state)
        if interior := self.interior:
            spread = product(interior.surface.to_sites)
            loading = np.array([spread(row[interior.on_surface]) for row in loading])
        return loading.reshape(len(loading), *self.sites.adsorbent.shape)
