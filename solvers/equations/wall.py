"""A wall that loses heat and stores it.

    h_w (T − T_w) = C_w ∂T_w/∂t + h (T_w − T_ambient)      is what leaves the bed through it

T_w is that of its inner face, and it conducts no heat along the column.
"""

import math
from dataclasses import dataclass, replace

from petsc4py import PETSc

import numpy as np

from packsorb.solvers.algebra.linear import product
from packsorb.solvers.fem.assembly import selection
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.stacking import padded


@dataclass(frozen=True)
class Wall:
    """h and C_w for a unit of the inner face's area, and h_w, each over ρ_f c_f.

    Where the grains are resolved, the fluid touches the wall, and h_w is infinite.
    """

    transfer: float = 0.0
    capacity: float = 0.0
    film: float = math.inf

    def __bool__(self) -> bool:
        return bool(self.transfer or self.capacity)


def with_wall(heat: Discretisation, contact: PETSc.Mat, wall: Wall) -> Discretisation:
    """It takes over the system of the ``heat``. ``contact`` is ∫_wall u v, for the whole column."""
    comm, touching = heat.comm, contact.getDiagonal().array > 0
    if wall.capacity and wall.film < math.inf:
        is_bed = np.arange(heat.nodes + touching.sum()) < heat.nodes
        of_bed, of_wall = (selection(comm, own).transpose(PETSc.Mat()) for own in (is_bed, ~is_bed))
        of_wall = selection(comm, touching).matMult(of_wall)
        heat = padded(heat, len(is_bed))
        of_bed.axpy(-1, of_wall)
        heat.transport.axpy(wall.film, contact.ptap(of_bed))
        contact, transfer = contact.ptap(of_wall), wall.transfer
    else:
        transfer = wall.transfer / (1 + wall.transfer / wall.film)
    before, areas = abs(heat.storage.getDiagonal().array), product(contact)(np.ones(heat.nodes))
    storage, transport = heat.storage.copy(), heat.transport.copy()
    storage.axpy(wall.capacity, contact)
    transport.axpy(transfer, contact)
    heat.storage.destroy()
    heat.transport.destroy()
    return replace(
        heat,
        storage=storage,
        transport=transport,
        volumes=heat.volumes + wall.capacity * areas,
        losses=heat.losses + transfer * areas,
        node_emphasis=heat.node_emphasis * before / abs(storage.getDiagonal().array),
    )
