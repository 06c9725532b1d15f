"""Transport with adsorption, discretised in space.

The pore-scale, the homogenized and the 1D model all come down to

    M ∂c/∂t + A c + S W ∂q/∂t = c_in(t) b,      ∂q/∂t = rate(P c, q)

where q lives at quadrature sites, P samples c there, W is the adsorbent that each site stands
for, and S spreads the uptake over the test functions.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI
from petsc4py import PETSc

from packsorb.base import Floats
from packsorb.solvers.stepping.layout import Block, StateLayout
from packsorb.solvers.stepping.operation import Inventory


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The matrices above, for the whole column in SI units, with this rank's share of vectors.

    ``volumes`` and ``outflow`` integrate c over the fluid and its flux over the outlet.
    ``artificial_diffusion`` makes a graph Laplacian for what lies outside the bounds of c,
    which conserves mass where clipping would not. With ``coarse``, the interpolation from a
    smaller space, multigrid takes the place of a factorisation.
    """

    storage: PETSc.Mat  # M
    transport: PETSc.Mat  # A
    sampling: PETSc.Mat  # P
    spreading: PETSc.Mat  # S
    adsorbent: Floats  # W
    inflow: Floats  # b
    volumes: Floats
    outflow: Floats
    artificial_diffusion: Callable[[], PETSc.Mat] | None = None
    coarse: PETSc.Mat | None = None
    peclet: float = 0.0  # the largest of any cell
    emphasis: Floats | float = 1.0  # on the errors of nodes that are the sites too

    @property
    def comm(self) -> MPI.Intracomm:
        return self.storage.comm.tompi4py()

    @property
    def layout(self) -> StateLayout:
        """That of a state: c, q and the amount that has left."""
        return StateLayout(
            Block("concentration", self.volumes.shape, "nodes"),
            Block("loading", self.adsorbent.shape, "sites"),
            Block("left"),
        )

    def inventory(self) -> Inventory:
        parts = (self.volumes, self.adsorbent, self.inflow)
        return Inventory(*(self.comm.allreduce(float(part.sum())) for part in parts))

    def destroy(self) -> None:
        for part in vars(self).values():
            if isinstance(part, PETSc.Mat):
                part.destroy()
