"""From a packing file to spheres in a column."""

from dataclasses import replace

import numpy as np

from packsorb.base.arrays import Floats
from packsorb.base.errors import InputError
from packsorb.base.log import log
from packsorb.cases.definition.schema import ColumnSize, FilePacking
from packsorb.geometry.formats.packing_files import radii_of, read_spheres
from packsorb.geometry.formats.spheres import warn_of_odd_size
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.enclosure import find_enclosure
from packsorb.geometry.packings.gaps import MESHABLE_GAP
from packsorb.geometry.packings.packing import Packing


def half_width_of(size: ColumnSize) -> float | None:
    return size.radius if size.side is None else size.side / 2


def file_packing(file: FilePacking, size: ColumnSize) -> Packing:
    spheres = read_spheres(file.path, file.particle_radius is not None)
    unit = file.unit or spheres.unit or 1.0
    if spheres.unit not in (None, unit):
        log.warning(
            f"packing.unit = {unit:g} m is used, though {file.path} names {spheres.unit:g} m."
        )
    radius = file.particle_radius and file.particle_radius / unit
    radii = unit * radii_of(spheres, radius, file.path, ", or set packing.particle_radius")
    centres = unit * spheres.centres
    if radius is None:
        warn_of_odd_size(float(radii.mean()), file.path)
    # The whole file shows the wall better than a slice of it.
    found = find_enclosure(centres, radii, file.axis, size.shape, half_width_of(size))
    centres = found.turned(centres)
    if half_width_of(size) is None:
        _check_for_strays(found.column, centres, radii)
    if file.crop is not None:
        along = spheres.centres[:, "xyz".index(found.axis)]
        kept = (file.crop[0] <= along) & (along <= file.crop[1])
        if not kept.any():
            raise InputError(
                f"packing.crop = {list(file.crop)} holds no sphere. In file units, the centres "
                f"lie from {found.axis} = {along.min():.6g} to {along.max():.6g}."
            )
        centres, radii = centres[kept], radii[kept]
    log.info(
        f"Read {len(radii):,} spheres in a {found.column.shape} column along {found.axis}, "
        f"{2 * found.column.half_width:.5g} m wide"
    )
    return _centred(Packing(found.column, centres, radii, radii), size.length)


def _check_for_strays(column: Column, centres: Floats, radii: Floats) -> None:
    at_wall = np.sum(column.wall_distance(centres) < 1.5 * radii)
    if len(radii) > 100 and at_wall < 5:
        log.warning(
            f"Only {at_wall} of {len(radii):,} spheres are near the wall that holds them all. "
            "If some have strayed from the column, remove them from the file."
        )


def _centred(packing: Packing, length: float | None) -> Packing:
    """The bed in the middle of a column, by default with a diameter clear at each end."""
    x, radii = packing.centres[:, 0], packing.radii
    low, high = float(np.min(x - radii)), float(np.max(x + radii))
    length = length or high - low + 2 * packing.particle_diameter
    needed = high - low + MESHABLE_GAP * radii.max()
    if length < needed:
        raise InputError(
            f"The spheres leave the column at its ends: they need a length of {needed:.5g} m, and "
            f"column.length is {length:g} m. Leave it out, or check packing.unit and packing.crop."
        )
    centres = packing.centres + np.array([(length - low - high) / 2, 0, 0])
    return replace(packing, column=replace(packing.column, length=length), centres=centres)
