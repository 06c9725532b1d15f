"""Packing files of every kind, as loose spheres or as a periodic box."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import Floats, InputError, log
from packsorb.base.text import is_text, read_bytes, read_text
from packsorb.geometry.formats.sphere_tables import is_dump, parse_dump, parse_sphere_table
from packsorb.geometry.formats.spheres import Spheres, are_plausible, spacing_ratios
from packsorb.geometry.formats.xyzd import parse_xyzd, with_generator_notes
from packsorb.geometry.packings.gaps import GROSS_OVERLAP, check_count, wrapped


@dataclass(frozen=True, eq=False)
class PeriodicBox:
    """In file units, with the centres in [0, sides). The spheres may touch or overlap."""

    sides: Floats
    centres: Floats
    radii: Floats


def read_spheres(path: Path, has_radius: bool = False) -> Spheres:
    """The spheres of an .xyzd file, a LIGGGHTS or LAMMPS dump, or a text table.

    ``has_radius`` says that the radius is known from elsewhere, so that the file need not give it.
    """
    is_xyzd = path.suffix.lower() == ".xyzd"
    if is_xyzd and not is_text(data := read_bytes(path)):
        spheres = parse_xyzd(data, path)
    elif is_dump(text := read_text(path)):
        spheres = parse_dump(text, str(path))
    else:
        fourth = "diameter" if is_xyzd else "radius"
        spheres = parse_sphere_table(text, str(path), fourth, has_radius)
    check_count(len(spheres.centres), str(path))
    return with_generator_notes(spheres, path) if is_xyzd and spheres.radii is not None else spheres


def radii_of(spheres: Spheres, radius: float | None, path: Path, setting: str) -> Floats:
    """The file's radii, or ``radius`` for every sphere. ``setting`` is how the user gives it."""
    radii = spheres.radii if radius is None else np.full(len(spheres.centres), radius)
    if radii is None:
        raise InputError(f"{path} has no column of radii or diameters. Add one{setting}.")
    if spheres.radii is not None and not np.allclose(spheres.radii, radii, rtol=1e-3, atol=0):
        log.warning(f"The radii in {path} are not used: every sphere gets the one that was given.")
    if not are_plausible(spheres.centres, radii):
        raise InputError(
            f"The spheres of {path} are out of all proportion: radii from {radii.min():.3g} to "
            f"{radii.max():.3g}, and coordinates up to {abs(spheres.centres).max():.3g}."
        )
    return radii


def read_periodic_box(
    path: Path, sides: float | Sequence[float] | Floats | None = None, radius: float | None = None
) -> PeriodicBox:
    """The spheres of a packing file that repeats along x, y and z.

    The sides are ``sides``, or else those that the file or its .nfo states, or else those at
    which the spheres touch their images.
    """
    spheres = read_spheres(path, radius is not None)
    radii = radii_of(spheres, radius, path, ", or give the radius")
    if sides is None:
        sides = spheres.sides
    if sides is None:
        sides = [_touching_side(spheres.centres, radii, axis, path) for axis in range(3)]
        log.warning(
            f"{path} does not state its box. The spheres touch their images in one of "
            f"{' × '.join(f'{side:.5g}' for side in sides)}, which is used."
        )
    box = np.array(sides, dtype=float).ravel()
    if len(box) not in (1, 3) or not are_plausible(radii, box) or not are_plausible(box, radii):
        raise InputError(f"The box needs one or three positive sides, not {box.tolist()}.")
    box = box * np.ones(3)
    return PeriodicBox(box, wrapped(spheres.centres, box), radii)


def _touching_side(centres: Floats, radii: Floats, axis: int, path: Path) -> float:
    """The least period along an axis, if several pairs of spheres agree on it."""
    along, across = centres[:, axis], np.delete(centres, axis, axis=1)
    reach = 2 * radii.max()
    low = np.flatnonzero(along < along.min() + reach)
    high = np.flatnonzero(along > along.max() - reach)
    if len(radii) > 1 and spacing_ratios(centres, radii).min() > 1 - GROSS_OVERLAP:
        distance, nearest = KDTree(across[low]).query(
            across[high], k=np.arange(min(len(low), 16)) + 1
        )
        first, second = high[:, None], low[nearest]
        depth = (radii[first] + radii[second]) ** 2 - distance**2
        periods = along[first] - along[second] + np.sqrt(np.maximum(depth, 0))
        periods = np.sort(periods[(depth > 0) & (first != second)])[-3:]
        if len(periods) == 3 and np.ptp(periods) < 0.01 * np.median(radii):
            return float(periods[1])
    raise InputError(
        f"{path} does not state its periodic box, and its spheres do not show it. Give the sides "
        'with --box, or in a table as a line "# box 4 4 4".'
    )
