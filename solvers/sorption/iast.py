"""Ideal adsorbed solution theory (Myers & Prausnitz), for any isotherms.

All solutes share one reduced spreading pressure Π = ∫ q°(c)/c dc, taken up to the concentration
c°_i at which each would reach it alone. With x_i = c_i/c°_i:

    Σ x_i = 1,      q_i = x_i / Σ (x_j/q°_j)

Each y = ln c° is tabulated once against z = ln Π. Its slope is Π/q°.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.sorption.competition import LINEAR_BELOW
from packsorb.solvers.sorption.law import Isotherm

_SPACING, _SPAN = 0.025, 80.0  # in y
_ITERATIONS = 60


@dataclass(frozen=True)
class Iast:
    """An ``Equilibrium``. ``levels`` are the solutes' usual concentrations."""

    isotherms: Sequence[Isotherm]
    levels: Sequence[float]

    competes = True

    def __call__(self, c: Floats) -> tuple[Floats, Floats]:
        logs = np.log(np.maximum(c, 1e-30 * np.array(self.levels)[:, None]))
        z: Any = np.max(
            [table.alone(row) for table, row in zip(self._tables, logs, strict=True)], axis=0
        )
        for _ in range(_ITERATIONS):
            y, slope, bend = np.array([table(z) for table in self._tables]).swapaxes(0, 1)
            x = np.exp(logs - y)
            total, spread = x.sum(axis=0), np.sum(x * slope, axis=0)
            step = np.log(total) * total / spread
            if abs(step).max(initial=0) < 1e-11:
                break
            z = z + np.minimum(step, 1)
        else:
            return np.full_like(c, np.nan), np.full((len(c), *c.shape), np.nan)
        ratio = np.exp(z - y) / spread  # q_i/c_i
        by_z = 1 - slope - np.sum(x * (bend - slope**2), axis=0) / spread  # ∂ ln q_i/∂z
        rise = (c > 0) * np.exp(-y) / spread  # ∂z/∂c_j
        slopes = (ratio * c)[:, None] * (by_z[:, None] - slope) * rise
        np.einsum("iip->ip", slopes)[...] += ratio
        return ratio * c, slopes

    @cached_property
    def _tables(self) -> list["_Table"]:
        return [_Table(*pair) for pair in zip(self.isotherms, self.levels, strict=True)]


class _Table:
    """y(z) by cubic pieces, which go on as straight lines at both ends."""

    def __init__(self, isotherm: Isotherm, level: float) -> None:
        y = np.log(LINEAR_BELOW * level) + np.arange(0, _SPAN, _SPACING / 2)
        q = np.maximum(isotherm.loading(np.exp(y)), 1e-200)  # a tracer's Π never counts
        simpson = _SPACING / 6 * (q[:-2:2] + 4 * q[1:-1:2] + q[2::2])
        pressure = q[0] + np.append(0, np.cumsum(simpson))
        self._y, self._z = y[::2][: len(pressure)], np.log(pressure)
        self._slope = pressure / q[::2][: len(pressure)]

    def alone(self, y: Floats) -> Floats:
        """About the z of the pure solute."""
        return np.interp(y, self._y, self._z) + np.minimum(y - self._y[0], 0)

    def __call__(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """y and its first two derivatives."""
        inside = np.clip(z, self._z[0], self._z[-1])
        k = np.minimum(np.searchsorted(self._z, inside, "right"), len(self._z) - 1) - 1
        width, t = self._z[k + 1] - self._z[k], inside - self._z[k]
        first, last, mean = self._slope[k], self._slope[k + 1], _SPACING / width
        square, cube = (3 * mean - 2 * first - last) / width, (first + last - 2 * mean) / width**2
        slope = first + t * (2 * square + 3 * cube * t)
        y = self._y[k] + t * (first + t * (square + cube * t)) + slope * (z - inside)
        return y, slope, (2 * square + 6 * cube * t) * (z == inside)
