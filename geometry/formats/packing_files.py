"""Packing files of every kind, as loose spheres or as a periodic box."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.base.text import is_text, read_bytes, read_text
from packsorb.geometry.formats.dem_exports import parse_edem, parse_esys, parse_mercury
from packsorb.geometry.formats.lammps import parse_data_file, parse_dump
from packsorb.geometry.formats.sphere_tables import parse_sphere_table
from packsorb.geometry.formats.spheres import Spheres, are_plausible
from packsorb.geometry.formats.vtk_points import VTK_SUFFIXES, read_vtk_points
from packsorb.geometry.formats.xyzd import parse_xyzd, with_generator_notes
from packsorb.geometry.packings.gaps import check_count, wrapped
from packsorb.geometry.periodic.boxes import Box, are_apart, rectangular_cell, touching_periods

# Each gives None for a text that is not of its kind.
_EXPORTS = (parse_dump, parse_data_file, parse_esys, parse_edem, parse_mercury)
# A tilted box is solved as so many copies at most, with so many spheres in all.
_MOST_COPIES, _MOST_COPIED_SPHERES = 24, 100


@dataclass(frozen=True, eq=False)
class PeriodicBox:
    """In file units, with the centres in [0, sides). The spheres may touch or overlap."""

    sides: Floats
    centres: Floats
    radii: Floats


def read_spheres(path: Path, has_radius: bool = False) -> Spheres:
    """The spheres of an .xyzd file, a VTK file, a DEM code's export or a text table.

    ``has_radius`` says that the radius is known from elsewhere, so that the file need not give it.
    """
    is_xyzd = path.suffix.lower() == ".xyzd"
    if path.suffix.lower() in VTK_SUFFIXES:
        spheres = read_vtk_points(path)
    elif is_xyzd and not is_text(data := read_bytes(path)):
        spheres = parse_xyzd(data, path)
    else:
        text, source = read_text(path), str(path)
        spheres = next(filter(None, (parse(text, source) for parse in _EXPORTS)), None) or (
            parse_sphere_table(text, source, "diameter" if is_xyzd else "radius", has_radius)
        )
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
    which the spheres touch their images. A tilted box is repeated until it fills a rectangular one.
    """
    spheres = read_spheres(path, radius is not None)
    radii = radii_of(spheres, radius, path, ", or give the radius")
    stated = spheres.box if spheres.box and all(spheres.box.periodic or ()) else None
    if stated and stated.periodic is None and sides is None:
        log.warning(f"{path} does not say whether its box is periodic. It is taken to be.")
    if stated and stated.is_tilted:
        if sides is None:
            return _untilted(stated, spheres.centres, radii, path)
        log.warning(f"The box of {path} is tilted. The rectangular one that was given is used.")
    if stated and sides is None:
        sides = np.diag(stated.edges)
    if sides is None:
        if spheres.box and spheres.box.is_tilted:
            raise InputError(f"The box of {path} is tilted, and not periodic along every edge.")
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


def _untilted(box: Box, centres: Floats, radii: Floats, path: Path) -> PeriodicBox:
    most = max(min(_MOST_COPIES, _MOST_COPIED_SPHERES // len(radii)), 1)
    cell = rectangular_cell(box, most)
    if cell is None:
        edges = ", ".join("({:g}, {:g}, {:g})".format(*edge) for edge in box.edges)
        raise InputError(
            f"The box of {path} is tilted (triclinic), with the edges {edges}. A tilted box is "
            f"solved only if up to {_MOST_COPIES} copies of it, with up to {_MOST_COPIED_SPHERES} "
            "spheres in all, fill a rectangular one. Make the packing in a box without tilt."
        )
    sides, shifts = cell
    log.info(f"The tilted box is solved as {len(shifts)} copies, which fill a rectangular one.")
    copies = (shifts[:, None] + centres).reshape(-1, 3)
    return PeriodicBox(sides, wrapped(copies, sides), np.tile(radii, len(shifts)))


def _touching_side(centres: Floats, radii: Floats, axis: int, path: Path) -> float:
    """The least period along an axis, if several pairs of spheres agree on it."""
    if are_apart(centres, radii):
        periods = touching_periods(centres, radii, axis)
        if len(periods) == 3 and np.ptp(periods) < 0.01 * np.median(radii):
            return float(periods[1])
    raise InputError(
        f"{path} does not state its periodic box, and its spheres do not show it. Give the sides "
        'with --box, or in a table as a line "# box 4 4 4".'
    )
