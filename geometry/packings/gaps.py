"""The gaps between spheres, and between spheres and the wall, and how shrinking opens them."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import Floats, InputError, Integers
from packsorb.base.limits import MAX_SPHERES
from packsorb.geometry.packings.packing import Packing

# Below this fraction of the radius, a gap counts as a contact and cannot be meshed.
NARROWEST_GAP = 1e-3
# Contacts are opened to this fraction. The cells at a contact grow in number as log(1/gap).
MESHABLE_GAP = 0.02
# An overlap that takes more than this share of the radii is a fault in the input, not a contact.
GROSS_OVERLAP = 0.1

_HOPELESS = 0.6  # more shrinking than any case may ask for


def check_count(count: float, what: str) -> None:
    if count > MAX_SPHERES:
        raise InputError(f"{what} has {count:,.0f} spheres, and the limit is {MAX_SPHERES:,}.")


def open_contacts(packing: Packing, shrink: float | None = None) -> Packing:
    """Shrink the spheres about their centres until they can be meshed. ``true_radii`` stay.

    By default each sphere loses only what its own closest contact needs. Given ``shrink``, all
    lose that fraction of their radius.
    """
    gap = MESHABLE_GAP if shrink is None else NARROWEST_GAP
    centres, radii = packing.centres, packing.true_radii
    pairs, partner = _pair_shrinks(centres, radii, gap)
    # A sphere takes half of each gap: at the wall, half the gap is as easy to mesh.
    wall = 1 - packing.column.wall_distance(centres) / (radii * (1 + gap / 2))
    needed = np.maximum(pairs, wall)
    worst = int(np.argmax(needed))
    if needed[worst] > (GROSS_OVERLAP + gap / 2 if shrink is None else shrink):
        if wall[worst] > pairs[worst]:
            room = packing.column.wall_distance(centres[worst]) / radii[worst] - 1
            fault = f"A sphere of radius {radii[worst]:.4g} m " + (
                f"leaves the column by {-room:.1%} of its radius"
                if room < -NARROWEST_GAP
                else "touches the wall"
            )
            hint = "Check the column's width and shape, packing.unit and packing.axis."
        else:
            fault = _overlap(centres, radii, worst, partner[worst])
            hint = "Check that no diameter is read as a radius and that no sphere is listed twice."
        raise InputError(f"{fault}. {_remedy(needed[worst], hint, shrink)}")
    return replace(packing, radii=radii * (1 - (needed if shrink is None else shrink)))


def wrapped(centres: Floats, sides: Floats) -> Floats:
    """The periodic images in [0, sides)."""
    return centres % sides % sides  # a tiny negative number first rounds to the side itself


def _close_pairs(centres: Floats, reach: Floats) -> tuple[Integers, Integers]:
    """Index pairs, each once, among which are all those closer than the sum of their ``reach``."""
    found = KDTree(centres).query_ball_point(centres, 2 * reach)
    first = np.repeat(np.arange(len(centres)), [len(near) for near in found])
    second = np.fromiter(chain.from_iterable(found), dtype=np.int64, count=len(first))
    keep = (reach[first] > reach[second]) | ((reach[first] == reach[second]) & (first < second))
    return first[keep], second[keep]


def nearest_neighbours(centres: Floats) -> tuple[Floats, Integers]:
    """For each of two or more centres, the distance to the nearest other one, and its index."""
    own = np.arange(len(centres))
    _, first, group = np.unique(centres, axis=0, return_index=True, return_inverse=True)
    if len(first) < len(centres):  # a tree cannot split equal points, and would take for ever
        distance, index = np.full(len(own), np.inf), first[group]
        distance[index != own] = 0.0
        return distance, index
    distance, index = KDTree(centres).query(centres, k=2)
    return distance[:, 1], np.where(index[:, 1] == own, index[:, 0], index[:, 1])


def _pair_shrinks(centres: Floats, radii: Floats, gap: float) -> tuple[Floats, Integers]:
    """For each sphere, the fraction to lose for its worst neighbour, and that neighbour."""

    def shrinks(first: Integers, second: Integers, distance: Floats) -> Floats:
        a, b = radii[first], radii[second]
        return np.maximum(1 - distance / (a + b + gap * np.minimum(a, b)), 0)

    if len(centres) < 2:
        return np.zeros(len(centres)), np.zeros(len(centres), dtype=int)
    distance, partner = nearest_neighbours(centres)
    needed = shrinks(np.arange(len(centres)), partner, distance)
    if needed.max() > _HOPELESS:  # every sphere might be close to every other
        return needed, partner
    pairs = _close_pairs(centres, radii * (1 + gap))
    first, second = np.concatenate(pairs), np.concatenate(pairs[::-1])
    offset = centres[first] - centres[second]
    of_pair = shrinks(first, second, np.linalg.norm(offset, axis=1))
    np.maximum.at(needed, first, of_pair)
    worst = of_pair == needed[first]
    partner[first[worst]] = second[worst]
    return needed, partner


def _overlap(centres: Floats, radii: Floats, first: int, second: int) -> str:
    distance = math.dist(centres[first], centres[second])
    depth = 1 - distance / (radii[first] + radii[second])
    return (
        f"Two spheres {f'overlap by {depth:.1%}' if depth > NARROWEST_GAP else 'touch'}: their "
        f"radii are {radii[first]:.4g} and {radii[second]:.4g} m, and their centres are "
        f"{distance:.4g} m apart"
    )


def _remedy(needed: float, hint: str, shrink: float | None) -> str:
    least = f"packing.shrink to {math.ceil(min(needed, 1) * 1e4) / 1e4:g} or more"
    if shrink is not None and needed < GROSS_OVERLAP:
        return f"Leave packing.shrink out, or set {least}."
    return hint + (f" If the spheres are right, set {least}." if needed <= 0.5 else "")
