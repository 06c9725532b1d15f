"""An isotherm through measured points.

Between them ln q is a monotone cubic of ln c, which suits data over decades and is exact for a
power law. Below the first it is the Langmuir curve with that point's value and slope.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.keys import Context, File, Number, Row, Rule, key
from packsorb.solvers.sorption.law import Isotherm

#: Pairs of a concentration and a loading, in SI.
type Points = tuple[tuple[float, float], ...]

MOST_POINTS = 1000  # so that a stored case with many solutes can be read again

_POINT = Row((Number("mol/m^3", -Number.high), Number("mol/kg", -Number.high)), "")
_SCATTER = 0.2  # the most that repeated loadings may differ, over the larger
_BEND = 1e-3  # the curve levels off over this share of the last point's concentration


def rising_points(given: Iterable[Sequence[float]], places: Sequence[str]) -> Points:
    """Sorted, with repeats averaged and without the origin. ``places`` name them in a refusal."""
    rows = sorted((c, q, place) for (c, q), place in zip(given, places, strict=True) if c or q)
    for c, q, place in rows:
        if not (Number.low < min(c, q) and max(c, q) < Number.high):
            raise InputError(
                f"{place} needs a concentration and a loading above zero. Leave it out, as the "
                "curve goes through the origin by itself"
            )
    points = []
    for c, group in groupby(rows, lambda row: float(f"{row[0]:.12g}")):
        _, loadings, names = zip(*group, strict=True)
        if loadings[0] < (1 - _SCATTER) * loadings[-1]:
            raise InputError(
                f"{names[0]} and {names[-1]} have the same concentration, and loadings too far "
                "apart for repeats. Keep one isotherm, and only its adsorption branch"
            )
        points.append((c, float(f"{fmean(loadings):.12g}"), names[0]))
    for (_, before, earlier), (_, after, later) in pairwise(points):
        if after < before:
            raise InputError(
                f"the loading falls by {100 * (1 - after / before):.2g}% as the concentration "
                f"rises from {earlier} to {later}. If that is noise, replace the two by their mean "
                'or leave one out, or give a fitted formula such as isotherm = "langmuir"'
            )
    if not 2 <= len(points) <= MOST_POINTS:
        raise InputError(
            f"an isotherm needs 2 to {MOST_POINTS} points beside the origin, not {len(points)}"
        )
    return tuple((c, q) for c, q, _ in points)


class _PointList(Rule):
    def read(self, value: object, context: Context) -> Points:
        if not isinstance(value, list | tuple | np.ndarray):
            raise InputError("it is not a list")
        given = [_POINT.read(item, context) for item in value]
        return rising_points(given, [f"point {k + 1}" for k in range(len(given))])

    def expects(self, context: Context) -> str:
        return "[[concentration, loading], ...] in mol/m^3 and mol/kg, or with units"

    def si_unit(self, context: Context) -> str:
        return "mol/m^3, mol/kg"


@dataclass(frozen=True)
class Tabulated(Isotherm, name="table"):
    """A case's reader turns ``isotherm_path`` into the points, so no case depends on the file."""

    isotherm_path: Path | None = key(File(), None)  # noqa: RUF009
    isotherm_points: Points = key(_PointList(), ())  # noqa: RUF009

    def __post_init__(self) -> None:
        if not self.isotherm_points:
            raise InputError('isotherm = "table" needs isotherm_path or isotherm_points')

    def loading(self, c: Floats) -> Floats:
        return self.with_slope(c)[0]

    def with_slope(self, c: Floats) -> tuple[Floats, Floats]:
        first, last = self.isotherm_points[0][0], self.reach
        inside = np.clip(c, first, last)
        logs = np.log(inside)
        loading, order = np.exp(self._curve(logs)), np.maximum(self._curve(logs, 1), 0)
        slope, x = order * loading / inside, np.minimum(c / first, 1)
        if (start := self._curve(np.log(first), 1)) > 1e-9:
            spread = start * (1 - x) + x
            share, rise = x / spread, start / spread**2
        else:  # that Langmuir curve would be a step
            share, rise = x * (2 - x), 2 * (1 - x)
        fading = np.exp(-np.maximum(c / last - 1, 0) / _BEND)
        return (
            loading * share + slope * _BEND * last * (1 - fading),
            np.where(c < first, loading * rise / first, slope * fading),
        )

    @property
    def saturation(self) -> float:
        return self.equilibrium(2 * self.reach)

    @property
    def reach(self) -> float:
        return self.isotherm_points[-1][0]

    @cached_property
    def _curve(self) -> Any:
        from scipy.interpolate import PchipInterpolator  # slow to load, and most cases need none

        return PchipInterpolator(*np.log(self.isotherm_points).T)
