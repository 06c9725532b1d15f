"""The error bar of a predicted outlet curve, from the curves that each doubt would give."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats

# What the averaging itself leaves, as docs/assessment.md measures it against resolved beds.
_AVERAGING = 0.004  # of the curve's range
_OF_THE_WALL, _OF_THE_FILM, _OF_THE_ROUGHNESS = 0.05, 0.03, 0.5  # of what each does to the curve
_OF_THE_CONDUCTION = 0.25
#: Student's t for three pieces at 88%, over √3.
_SCATTER = 1.5
_INTERIOR = 0.68  # the share of a piece on which its closures are measured
#: The change on a coarser mesh is about the error, but that mesh is no coarser at the contacts.
MESH_SAFETY = 1.5
#: On the averaging of a regular array, whose streams never mix and whose one piece has no scatter.
ARRAY_SAFETY = 3.0
_REACH, _FURTHEST = 0.7, 0.35


@dataclass(frozen=True, eq=False)
class Budget:
    """Each term is (solutes, times), and over c_in."""

    terms: dict[str, Floats]

    @classmethod
    def of(cls, prediction: Floats, changes: Mapping[str, Floats]) -> "Budget":
        return cls({name: _filled(prediction, abs(change)) for name, change in changes.items()})

    @property
    def bar(self) -> Floats:
        """The doubts are independent, so their squares add."""
        return np.sqrt(sum(term**2 for term in self.terms.values()))


def scatter(curves: list[Floats], share: float) -> Floats:
    """Of pieces that hold this ``share`` of the very bed, which leaves less of it unknown."""
    return _SCATTER * np.std(curves, axis=0, ddof=1) * np.sqrt(1 - _INTERIOR * min(share, 1))


def averaging(
    prediction: Floats, wall: Floats, film: Floats, roughness: Floats, conduction: Floats
) -> Floats:
    """From what the rings, the film, the front's roughness and the heat's closures do to it."""
    shares = _OF_THE_WALL * abs(wall) + _OF_THE_FILM * abs(film)
    shares += _OF_THE_ROUGHNESS * abs(roughness) + _OF_THE_CONDUCTION * abs(conduction)
    return _AVERAGING * np.ptp(prediction, axis=1, keepdims=True) + shares


def _filled(prediction: Floats, changes: Floats) -> Floats:
    """The largest change nearby on the curve.

    Two curves of one area must cross, and the bar would otherwise close there by chance.
    """
    filled = np.empty_like(changes)
    for number, (curve, change) in enumerate(zip(prediction, changes, strict=True)):
        path = np.append(0, np.cumsum(abs(np.diff(curve))))
        reach = np.minimum(_REACH * np.minimum(path, path[-1] - path), _FURTHEST * np.ptp(curve))
        first = np.minimum(np.searchsorted(path, path - reach), np.arange(len(path)))
        end = np.maximum(np.searchsorted(path, path + reach), np.arange(len(path)) + 1)
        spans = np.column_stack([first, end]).ravel()
        filled[number] = np.maximum.reduceat(np.append(change, 0), spans)[::2]
    return filled
