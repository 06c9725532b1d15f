"""Random beds: frictionless spheres, pressed along the column until they jam.

The spheres are soft, with a force equal to the overlap. A piston's pressure falls in stages, and
at each the fast inertial relaxation engine (FIRE) finds a state of rest. Last, the
spheres that are still loose in their cages fall. Lengths are in mean radii.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtri

from packsorb.base import Floats, InputError, Integers
from packsorb.base.progress import Progress
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing
from packsorb.kernels import pouring

MAX_RANDOM_SPHERES = 100_000

_CLEAR_SPACE = 0.2  # at each end, at the least
_PRESSURES = (2e-2, 4e-3, 8e-4, 2e-4, 5e-5, 2e-5, 1e-5, 5e-6)
_STEPS = 400  # at each pressure, at the most
_USUAL_STAGES = 6  # pressures that most beds need, and the fall of the loose spheres
_OVERLAP = 2e-3  # the pressure falls until no contact is deeper
_WEIGHT = 2e-4
_SKIN = 0.4  # how far apart spheres are still listed as neighbours

type Settled = tuple[Floats, Floats, float]  # centres, radii and height, from a floor at x = 0


def expected_count(column: Column, radius: float, spread: float = 0.0) -> float:
    """About how many spheres fill the column."""
    fraction = max(0.64 - 0.35 * radius / column.half_width, 0.45)
    return fraction * column.volume / (4 / 3 * math.pi * radius**3 * (1 + spread**2) ** 3)


def usual_porosity(column: Column, diameter: float) -> float:
    """Jeschar's correlation for a random bed of equal spheres, which is looser at the wall."""
    return 0.375 + 0.34 * diameter / (2 * column.half_width)


def sample_radii(spread: float) -> Floats:
    """Those of a large bed, over their mean."""
    return size_sample(1000 if spread else 1, spread)


def random_packing(
    column: Column, radius: float, seed: int, count: int | None = None, spread: float = 0.0
) -> Packing:
    """A jammed bed, centred in the column. Its spheres touch, so open the contacts next.

    Without a ``count`` it fills the column. The radii are log-normal, with the mean ``radius``
    and the standard deviation ``spread`` × ``radius``.
    """
    asked = count or expected_count(column, radius, spread)
    if asked > MAX_RANDOM_SPHERES:
        raise InputError(
            f"The random bed would have {asked:,.0f} spheres, and the limit is "
            f"{MAX_RANDOM_SPHERES:,}. Check the units of the column and of the particle radius."
        )
    scaled = Column(column.shape, column.length / radius, column.half_width / radius)
    room = scaled.length - 2 * _CLEAR_SPACE
    settle = partial(_settled, replace(scaled, length=0.0), spread, seed)
    centres, radii, height = settle(count or _filling_count(settle, math.ceil(asked), room))
    if height > room:
        raise InputError(
            f"A random bed of {len(radii)} sphere{'s' * (len(radii) > 1)} needs a length of "
            f"{(height + 2 * _CLEAR_SPACE) * radius:.4g} m, and column.length is "
            f"{column.length:g} m."
        )
    centres = (centres + np.array([(scaled.length - height) / 2, 0, 0])) * radius
    return Packing(column, centres, radii * radius, radii * radius)


def _filling_count(settle: Callable[[int], Settled], count: int, room: float) -> int:
    """A count whose bed fits ``room``, to within a sphere or half a per cent; else 1."""
    fits, overflows = 0, math.inf
    while overflows - fits > 1:
        share = settle(count)[2] / room
        if 0.995 < share <= 1:
            return count
        fits, overflows = (count, overflows) if share <= 1 else (fits, count)
        count = int(min(max(0.9975 * count / share, fits + 1), overflows - 1))
    return max(fits, 1)


@lru_cache(maxsize=8)
def _settled(column: Column, spread: float, seed: int, count: int) -> Settled:
    return poured(column, size_sample(count, spread), seed)


def poured(column: Column, radii: Floats, seed: int) -> Settled:
    """These spheres in a random order, jammed in a column of any length."""
    generator, count = np.random.default_rng(seed), len(radii)
    radii = generator.permutation(radii)
    if radii.max() > column.half_width:
        raise InputError(
            f"The largest sphere is {radii.max() / column.half_width:.3g} times as wide as the "
            "column. Lower packing.particle_radius or packing.size_spread."
        )
    height = 4 / 3 * math.pi * np.sum(radii * radii * radii) / (0.5 * column.area)
    across = generator.uniform(-1, 1, (2 * count + 50, 2))
    if column.shape == "cylinder":
        across = across[np.sum(across * across, axis=1) < 1]
    along = (np.arange(count) + generator.random(count)) / count * height
    positions = np.vstack([along, across[:count].T * (column.half_width - radii)])
    bed = _Bed(column, radii, np.ascontiguousarray(positions), max(height, 2 * radii.max()))
    with Progress(f"pouring {count:,} spheres") as progress:
        _compact(bed, generator, progress)
        i, j = bed.neighbours()
        touching = bed.overlaps(i, j) > 0
        contacts = np.bincount(np.append(i[touching], j[touching]), minlength=count)
        _relax(bed, 0.0, progress, 1.0, loose=contacts < 4)
    centres = bed.positions.T
    low, high = np.min(centres[:, 0] - radii), np.max(centres[:, 0] + radii)
    return centres - [low, 0, 0], radii, float(high - low)


def size_sample(count: int, spread: float) -> Floats:
    """Evenly spaced quantiles of a log-normal law without its outer 1% at each end."""
    if count == 1 or spread < 1e-6:
        return np.ones(count)
    normal = ndtri(0.01 + 0.98 * (np.arange(count) + 0.5) / count)
    sample = np.exp(math.sqrt(math.log1p(spread**2)) * normal)
    # Settling magnifies any difference, even in the last bit of one machine's exp.
    return np.round(1 + spread * (sample - sample.mean()) / sample.std(), 9)


@dataclass
class _Bed:
    """Spheres at ``positions`` (3, n) between a floor at x = 0 and a piston at x = ``height``."""

    column: Column
    radii: Floats
    positions: Floats
    height: float

    def neighbours(self) -> tuple[Integers, Integers]:
        return pouring.close_pairs(self.positions, self.radii, _SKIN)

    def overlaps(self, i: Integers, j: Integers) -> Floats:
        distance = _length(self.positions[:, i] - self.positions[:, j])
        return 1 - distance / (self.radii[i] + self.radii[j])


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.sum(vectors * vectors, axis=0))


def _compact(bed: _Bed, generator: np.random.Generator, progress: Progress) -> None:
    """Jam the bed at ever lower pressures, until its contacts are shallow."""
    deepest, is_wedged = math.inf, False
    for stage, pressure in enumerate(_PRESSURES):
        if is_wedged:  # a narrow column can hold a ring that was forced in; shake it free
            bed.positions[0] += generator.uniform(0, 0.5, len(bed.radii))
            bed.positions[0] *= 1.3
            bed.height = 1.3 * (bed.height + 0.5)
            deepest = math.inf
        _relax(
            bed,
            pressure,
            progress,
            progress.done + (1 - progress.done) / max(_USUAL_STAGES - stage, 2),
        )
        before, deepest = deepest, bed.overlaps(*bed.neighbours()).max(initial=0)
        if deepest < _OVERLAP:
            return
        is_wedged = bool(deepest > 0.9 * before)


def _relax(
    bed: _Bed, pressure: float, progress: Progress, until: float, loose: np.ndarray | None = None
) -> None:
    """Bring the bed to rest, which takes the ``progress`` as far as ``until``.

    If some spheres are ``loose``, they alone move, and under their own weight.
    """
    column, start = bed.column, progress.done
    mobility = 1 / np.maximum(bed.radii, 1)  # large spheres have many contacts
    rules = pouring.Rules(
        column.shape == "cylinder",
        column.half_width,
        column.area,
        pressure,
        weight=0.0 if loose is None else _WEIGHT,
        tolerance=1e-4 * (pressure or _WEIGHT),
        leeway=_SKIN / 2,
        steps=_STEPS,
    )
    bed.height = pouring.relax(
        bed.positions,
        bed.height,
        bed.radii,
        mobility if loose is None else mobility * loose,
        rules,
        lambda done: progress.show(start + (until - start) * done),
    )
