"""A random bed of pellets that is known only by its porosity."""

from dataclasses import dataclass
from functools import cached_property

from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.shapes.pellets import Pellet


@dataclass(frozen=True, eq=False, kw_only=True)
class UnpouredPellets(Bed):
    pellet: Pellet

    def grain_volume(self) -> float:
        return self.pellet.volume

    @cached_property
    def shape_factor(self) -> float:
        return self.pellet.shape_factor
