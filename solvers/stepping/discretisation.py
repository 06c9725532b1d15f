"""Transport with adsorption, discretised in space.

The pore-scale, the homogenized and the 1D model all come down to

    M ∂c/∂t + A c + S W ∂q/∂t + B q = c_in(t) b,      q follows P c by an ``Uptake``

where q lives at quadrature sites, P samples c there, W is the adsorbent that each site stands
for, and S spreads the uptake over the test functions. B is surface diffusion, in grains that are
resolved. Each solute has such a system, and they meet in the uptake.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.fem.assembly import block_diagonal
from packsorb.solvers.fem.limiter import Limiter
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.layout import Block, StateLayout
from packsorb.solvers.stepping.operation import Inventory


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The matrices above, for the whole column in SI units, with this rank's share of vectors.

    ``volumes`` and ``outflow`` integrate c over the fluid and its flux over the outlet.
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
    interior: int = 0  # how many of the last nodes lie inside grains
    migration: PETSc.Mat | None = None  # B
    exchange: Callable[[float], Floats] | None = None  # as ``Uptake.linearise`` takes it, by α
    solutes: int = 1
    is_banded: bool = False  # as in 1D, where a factorisation is cheap at any size

    @property
    def comm(self) -> MPI.Intracomm:
        return self.storage.comm.tompi4py()

    @property
    def fluid(self) -> slice:
        return slice(len(self.volumes) - self.interior)

    def layout(self, uptake: Uptake) -> StateLayout:
        """That of a state: c, the sites' own unknowns, and the amounts that have left."""
        return StateLayout(
            Block("concentration", (self.solutes, len(self.volumes)), "nodes"),
            Block("sites", (self.solutes, uptake.rows, len(self.adsorbent)), "sites"),
            Block("left", (self.solutes,)),
        )

    def without_smoothing(self) -> "Discretisation":
        return replace(self, artificial_diffusion=None, limiter=None)

    def inventory(self) -> Inventory:
        parts = (self.volumes, self.adsorbent, self.inflow)
        return Inventory(*(self.comm.allreduce(float(part.sum())) for part in parts))

    def destroy(self) -> None:
        for part in vars(self).values():
            if isinstance(part, PETSc.Mat):
                part.destroy()


def stack(fields: Sequence[Discretisation]) -> Discretisation:
    """One system for several solutes, whose own it takes over. Their vectors must be the same."""
    first = fields[0]
    if len(fields) == 1:
        return first
    is_view = first.spreading.type == "transpose"
    names = ["storage", "transport", "sampling"]
    names += ["spreading"] * (not is_view) + ["coarse"] * bool(first.coarse)
    joined: dict[str, Any] = {
        name: block_diagonal([getattr(field, name) for field in fields]) for name in names
    }
    if is_view:
        joined["spreading"] = PETSc.Mat().createTranspose(joined["sampling"])
    if migrations := [field.migration for field in fields if field.migration is not None]:
        none = migrations[0].duplicate()
        joined["migration"] = block_diagonal([field.migration or none for field in fields])
    diffusions = [field.artificial_diffusion for field in fields if field.artificial_diffusion]
    if diffusions:
        joined["artificial_diffusion"] = lambda: block_diagonal([make() for make in diffusions])
    exchanges = [field.exchange for field in fields if field.exchange]
    if exchanges:
        joined["exchange"] = lambda alpha: np.array([exchange(alpha) for exchange in exchanges])
    for field in fields:
        field.destroy()
    return replace(first, **joined, peclet=max(f.peclet for f in fields), solutes=len(fields))
