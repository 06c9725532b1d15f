"""What a 3D model hands over to be run: the same for the pore-scale and the homogenized one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.grain_diffusion import Interior
from packsorb.solvers.equations.transport import Sites
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.coupling import coupled
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.error_equation import Defects
from packsorb.solvers.stepping.operation import Inventory


@dataclass(frozen=True, eq=False)
class SpatialProblem:
    """``velocity`` and ``pressure`` times their units are SI, and ``inventory`` is the exact one.

    ``grain`` is the uptake of a whole grain. ``uptake`` is that at the system's sites, which are
    the ``interior``'s nodes if it ``is_porous``. Otherwise only heat goes there. ``porosity``
    gives the fluid's share at distances from the wall, if that is known.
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
    is_porous: bool = False
    defects: Defects | None = None

    def place_keys(self) -> dict[str, Integers]:
        """Names for the system's nodes and sites, whatever the number of ranks."""
        nodes = self.domain.node_keys(self.space)
        sites = self.domain.point_keys(self.sites.cells, self.sites.points).ravel()
        if interior := self.interior:
            nodes = np.append(nodes, interior.keys[~interior.on_surface])
            sites = interior.keys if self.is_porous else sites
        elif self.system.comm.allreduce(self.system.interior):
            on_wall = nodes[self.domain.nodes_on(self.space, Boundary.WALL)]
            nodes = np.append(nodes, on_wall + np.uint64(0x9E3779B97F4A7C15))
        return {"nodes": nodes, "sites": sites}

    def carried(self, state: Floats) -> Floats:
        """c (fields, nodes). That of a solute in an ideal gas is C₀ y."""
        c = self.system.layout(self.uptake).view(state, "concentration")
        return np.vstack([self.system.gas.at(c).carried[:-1], c[-1]]) if self.system.gas else c

    def concentration(self, state: Floats) -> Floats:
        """c (solutes, nodes of the fluid)."""
        return self.carried(state)[: self.uptake.fields, self.system.fluid]

    def temperature(self, state: Floats) -> Floats | None:
        """At all the nodes, in a run with heat."""
        heat = self.uptake.heat
        return None if heat is None else heat.ambient + self.carried(state)[self.uptake.fields]

    def loading(self, state: Floats) -> Floats:
        """q (solutes, the system's sites)."""
        sites = self.system.layout(self.uptake).view(state, "sites")
        return coupled(self.uptake).loading(sites)[: self.uptake.fields]

    def loading_at_sites(self, state: Floats) -> Floats:
        """q (solutes, groups, points) at the ``sites``, which on grains are on their surface."""
        loading = self.loading(state)
        if (interior := self.interior) and self.is_porous:
            spread = product(interior.surface.to_sites)
            loading = np.array([spread(row[interior.on_surface]) for row in loading])
        return loading.reshape(len(loading), *self.sites.adsorbent.shape)
