"""The heat in an averaged bed.

    ρ_f c_f (φ ∂T/∂t + U·∇T) + ρ_b ∂(c_a T_a − Σ ΔH q)/∂t = ∇·(λ ∇T)

The grains' temperature T_a lags behind the fluid's across a film, as their solute does.
"""

import math
from dataclasses import dataclass, replace

from packsorb.homogenization.columns.rings import Rings
from packsorb.solvers.equations.wall import Wall


@dataclass(frozen=True)
class Thermal:
    """λ along and across the flow, over ρ_f c_f. ``half_width`` is the column's.

    With ``rings``, ``first_film`` reaches from the first of them to the wall.
    """

    axial: float
    transverse: float
    wall: Wall
    half_width: float
    rings: Rings = Rings()  # noqa: RUF009
    first_film: float = math.inf

    @property
    def bed_resistance(self) -> float:
        """From the section's mean temperature to that next to the wall, by Dixon (1996)."""
        if not self.wall.transfer:
            return self.half_width / (4 * self.transverse)
        outside = 1 / self.wall.film + 1 / self.wall.transfer
        biot = self.half_width / (self.transverse * outside)
        return self.half_width / (3 * self.transverse) * (biot + 3) / (biot + 4)

    def lumped(self) -> Wall:
        """The wall as the rings see it. In 1D with no film, all of the section touches it."""
        if len(self.rings) > 1:
            return replace(self.wall, film=self.first_film)
        if self.wall.film == math.inf:
            return self.wall
        return replace(self.wall, film=1 / (1 / self.wall.film + self.bed_resistance))
