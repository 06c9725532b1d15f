"""Spheres in a column."""

import math
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import Floats
from packsorb.geometry.packings.column import Column


@dataclass(frozen=True)
class Pattern:
    """The mirror symmetry of a regular packing.

    The whole column is unchanged by reflection in the planes through its axis at multiples of
    π/``mirrors`` from the xy plane. Between its end layers it is also unchanged by reflection in
    the planes x = ``first`` + k ``step``, k = 0 … ``steps``, and it is centred along the axis.
    A cubic array repeats ``cells_across`` times in y and z as well.
    """

    mirrors: int
    first: float
    step: float
    steps: int
    cells_across: int = 1


@dataclass(frozen=True, eq=False)
class Packing:
    """Spheres that touch neither each other nor the column.

    ``true_radii`` are the radii before the contacts were opened by shrinking. They set each
    grain's mass, while ``radii`` set its shape.
    """

    column: Column
    centres: Floats
    radii: Floats
    true_radii: Floats
    pattern: Pattern | None = None

    @property
    def particles(self) -> int:
        return len(self.radii)

    @property
    def porosity(self) -> float:
        """The fluid's share of the whole column, as meshed."""
        return 1 - _volume(self.radii) / self.column.volume

    @property
    def adsorbent_fraction(self) -> float:
        """The grains' share of the whole column before shrinking."""
        return _volume(self.true_radii) / self.column.volume

    @property
    def particle_diameter(self) -> float:
        """The Sauter mean diameter, 6 V/A."""
        return float(2 * np.sum(self.radii**3) / np.sum(self.radii**2))

    @property
    def volume_per_area(self) -> Floats:
        """For each grain, the volume of adsorbent behind a unit of its surface."""
        return self.true_radii**3 / (3 * self.radii**2)

    def one_row(self) -> "Packing":
        """Of a cubic array, one row of cells in a duct of its own. Any other packing is one row."""
        if self.pattern is None or (across := self.pattern.cells_across) == 1:
            return self
        keep = np.all(self.centres[:, 1:] == self.centres[0, 1:], axis=1)
        duct = replace(self.column, half_width=self.column.half_width / across)
        centres = self.centres[keep] * [1, 0, 0]
        return Packing(duct, centres, self.radii[keep], self.true_radii[keep])

    def in_units_of(self, unit: float) -> "Packing":
        """The same packing with every length divided by ``unit``."""
        column, pattern = self.column, self.pattern
        return Packing(
            replace(column, length=column.length / unit, half_width=column.half_width / unit),
            self.centres / unit,
            self.radii / unit,
            self.true_radii / unit,
            pattern and replace(pattern, first=pattern.first / unit, step=pattern.step / unit),
        )


def _volume(radii: Floats) -> float:
    return 4 / 3 * math.pi * float(np.sum(radii**3))
