"""Transport with adsorption, discretised in space.

The pore-scale, the homogenized and the 1D model all come down to

    M ∂c/∂t + A c + S W ∂q/∂t + B q = c_in(t) b,      q follows P c by an ``Uptake``

where q lives at quadrature sites, P samples c there, W is the adsorbent that each site stands
for, and S spreads the uptake over the test functions. B is surface diffusion, in grains that are
resolved. Each solute has such a system, and they meet in the uptake. So has the heat, and an ideal
gas adds its pressure.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.fem.limiter import Limiter
from packsorb.solvers.sorption.coupling import coupled
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.ideal_gas import GasFlow
from packsorb.solvers.stepping.layout import Block, StateLayout
from packsorb.solvers.stepping.operation import Inventory


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The matrices above, for the whole column in SI units, with this rank's share of vectors.

    ``volumes`` and ``outflow`` integrate c over the fluid and its flux over the outlet.
    ``losses`` does so for what leaves through the wall, and ``in_grains`` for the part of
    ``volumes`` in resolved grains. Where ``fields`` are stacked, these three have a row for each.
    ``artificial_diffusion`` makes a graph Laplacian for what lies outside the bounds of c,
    which conserves mass where clipping would not. A ``limiter`` does the same to what is
    reported of each step, and leaves the steps themselves alone. With ``coarse``, the interpolation
    from a smaller space, multigrid takes the place of a factorisation.
    """

    storage: PETSc.Mat  # M
    transport: PETSc.Mat  # A
    sampling: PETSc.Mat  # P
    spreading: PETSc.Mat  # S, which may be a mere view of Pᵀ
    adsorbent: Floats  # W
    inflow: Floats  # b
    volumes: Floats
    outflow: Floats
    artificial_diffusion: Callable[[], PETSc.Mat] | None = None
    limiter: Limiter | None = None
    coarse: PETSc.Mat | None = None
    peclet: float = 0.0  # the largest of any cell
    node_tolerance: float = 1.0  # on the time error of c, over that of q and of the outlet
    node_emphasis: Floats | float = 1.0  # factors on the weights of the squared errors
    site_emphasis: Floats | float = 1.0
    interior: int = 0  # how many of the last nodes lie inside grains or the wall
    migration: PETSc.Mat | None = None  # B
    exchange: Callable[[float], Floats] | None = None  # as ``Uptake.linearise`` takes it, by α
    losses: Floats | float = 0.0
    in_grains: Floats | float = 0.0
    gas: GasFlow | None = None  # which then does the advection
    fields: int = 1
    is_banded: bool = False  # as in 1D, where a factorisation is cheap at any size

    @property
    def comm(self) -> MPI.Intracomm:
        return self.storage.comm.tompi4py()

    @property
    def nodes(self) -> int:
        return len(self.inflow)

    @property
    def fluid(self) -> slice:
        return slice(self.nodes - self.interior)

    @property
    def sorbing(self) -> int:
        """The fields that have an uptake."""
        return self.fields - bool(self.gas)

    def per_field(self, weights: Floats | float) -> Floats:
        return np.broadcast_to(weights, (self.fields, self.nodes))

    def layout(self, uptake: Uptake) -> StateLayout:
        """That of a state: c, the sites' own unknowns, and the amounts that have left."""
        return StateLayout(
            Block("concentration", (self.fields, self.nodes), "nodes"),
            Block("sites", (self.sorbing, coupled(uptake).rows, len(self.adsorbent)), "sites"),
            Block("left", (self.fields,)),
        )

    def without_smoothing(self) -> "Discretisation":
        return replace(self, artificial_diffusion=None, limiter=None)

    def inventory(self) -> Inventory:
        parts = (self.per_field(self.volumes)[0], self.adsorbent, self.inflow)
        volume, adsorbent, flow_rate = (self.comm.allreduce(float(part.sum())) for part in parts)
        return Inventory(volume, adsorbent, flow_rate, self.gas.gas if self.gas else None)

    def destroy(self) -> None:
        for part in vars(self).values():
            if isinstance(part, PETSc.Mat):
                part.destroy()
