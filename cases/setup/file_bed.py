"""From a packing file to spheres in a column."""

import math
from dataclasses import replace

import numpy as np

from packsorb.base import Floats, InputError, Integers, log
from packsorb.cases.definition.packings import FilePacking
from packsorb.cases.definition.schema import ColumnSize
from packsorb.geometry.formats.packing_files import radii_of, read_spheres
from packsorb.geometry.formats.spheres import warn_of_odd_size
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.enclosure import Enclosure, find_enclosure
from packsorb.geometry.packings.gaps import GROSS_OVERLAP, MESHABLE_GAP, check_count
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.periodic.boxes import (
    Box,
    evident_period,
    fills_corners,
    images_between,
    repeating_axes,
)


def half_width_of(size: ColumnSize) -> float | None:
    return size.radius if size.side is None else size.side / 2


def file_packing(file: FilePacking, size: ColumnSize) -> Packing:
    """The file's spheres in their column, in metres, before their contacts are opened."""
    spheres = read_spheres(file.path, file.particle_radius is not None)
    unit = file.unit or spheres.unit or 1.0
    if not math.isclose(spheres.unit or unit, unit):
        log.warning(
            f"packing.unit = {unit:g} m is used, though {file.path} names {spheres.unit:g} m."
        )
    radius = file.particle_radius and file.particle_radius / unit
    radii = unit * radii_of(spheres, radius, file.path, ", or set packing.particle_radius")
    centres = unit * spheres.centres
    if radius is None:
        warn_of_odd_size(float(radii.mean()), file.path)
    box = spheres.box and spheres.box.scaled(unit)
    repeating = repeating_axes(box, centres, radii) if box else []
    if file.crop_radius is None:
        # The whole file shows the wall better than a slice of it.
        found = find_enclosure(centres, radii, file.axis, size.shape, half_width_of(size))
    else:
        found = find_enclosure(centres, radii, file.axis)
    if box and set(repeating) & set(found.across):
        found, centres, radii = _cut_from_box(file, size, unit, box, repeating, centres, radii)
    else:
        along = spheres.centres[:, "xyz".index(found.axis)]
        if file.crop_radius is None:
            _warn_if_periodic(file, found, box, centres, radii)
            if half_width_of(size) is None:
                _check_for_strays(found.column, found.turned(centres), radii)
        else:
            _check_width(file.crop_radius, found.half_span(centres, radii), radii)
            found, kept = _core(found, file.crop_radius, size, centres, radii)
            centres, radii, along = centres[kept], radii[kept], along[kept]
        if file.crop is not None:
            kept = _in_range(file.crop, along, found.axis)
            centres, radii = centres[kept], radii[kept]
    log.info(
        f"Read {len(radii):,} spheres in a {found.column.shape} column along {found.axis}, "
        f"{2 * found.column.half_width:.5g} m wide"
    )
    return centred(Packing(found.column, found.turned(centres), radii, radii), size.length)


def _in_range(crop: tuple[float, float], along: Floats, axis: str) -> Integers:
    kept = np.flatnonzero((crop[0] <= along) & (along <= crop[1]))
    if len(kept) == 0:
        raise InputError(
            f"packing.crop = {list(crop)} holds no sphere. In file units, the centres "
            f"lie from {axis} = {along.min():.6g} to {along.max():.6g}."
        )
    return kept


def _cut_from_box(
    file: FilePacking,
    size: ColumnSize,
    unit: float,
    box: Box,
    repeating: list[int],
    centres: Floats,
    radii: Floats,
) -> tuple[Enclosure, Floats, Floats]:
    """A column through the middle of a periodic box, which repeats as often as the cut needs."""
    walled = [k for k in range(3) if k not in repeating]
    heights = np.round(box.heights / box.heights.max(), 3).tolist()
    axis = file.axis or "xyz"[max(walled[::-1] or (2, 0, 1), key=heights.__getitem__)]
    k = "xyz".index(axis)
    low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
    low[repeating] = (box.middle - box.heights / 2)[repeating]
    high[repeating] = (box.middle + box.heights / 2)[repeating]
    across, middle = [(k + 1) % 3, (k + 2) % 3], (low + high) / 2
    reach = file.crop_radius or half_width_of(size)
    if reach is None:
        halves = (high - low) / 2
        widest = min((halves[side] for side in across if side in walled), default=math.inf)
        reach = min(max(halves[across].min(), 2 * radii.max()), widest)
        raise InputError(
            f"{file.path} is a periodic box: its spheres cross the faces along "
            f"{', '.join('xyz'[k] for k in repeating)}, so a wall round them all would leave "
            f"an empty channel. {_how_to_cut(reach)}"
            + (len(repeating) == 1)
            * f' For a flow along it, set packing.axis = "{"xyz"[repeating[0]]}".'
        )
    for side in set(across) & set(walled):
        _check_width(reach, (high - low)[side] / 2, radii)
    low[across], high[across] = middle[across] - reach, middle[across] + reach
    if file.crop is not None:
        if k in walled:
            kept = _in_range(file.crop, centres[:, k] / unit, axis)
            centres, radii = centres[kept], radii[kept]
        else:
            low[k], high[k] = unit * file.crop[0], unit * file.crop[1] + 1e-6 * radii.min()
    centres, radii = images_between(box, repeating, centres, radii, low, high)
    whole = Enclosure(axis, Column("square", high[k] - low[k], reach), middle[across])
    found, kept = _core(whole, reach, size, centres, radii)
    log.warning(f"The column is cut from the periodic box of {file.path}, along {axis}.")
    return found, centres[kept], radii[kept]


def _core(
    whole: Enclosure, reach: float, size: ColumnSize, centres: Floats, radii: Floats
) -> tuple[Enclosure, Integers]:
    """A narrower column on the same axis, and the spheres that lie wholly within ``reach``."""
    cut = Column(size.shape or "cylinder", whole.column.length, reach)
    room = cut.wall_distance(whole.turned(centres))
    kept = np.flatnonzero(room >= radii * (1 - 1e-6))
    if len(kept) == 0:
        raise InputError(
            f"No whole sphere lies within {reach:g} m of the axis. Widen packing.crop_radius, or "
            "any packing.crop."
        )
    check_count(len(kept), "The column")
    lost = 1 - np.sum(radii[kept] ** 3) / np.sum(radii[room >= 0] ** 3)
    if lost > 0:
        log.warning(
            f"The spheres that the new wall would cut are left out, which is {lost:.0%} of the "
            "solid. The bed is looser at its wall than a poured one, so more flow bypasses it."
        )
    column = replace(cut, half_width=half_width_of(size) or reach)
    if column.half_width > reach + GROSS_OVERLAP * radii.max():
        log.warning("[column] is wider than packing.crop_radius, which leaves an empty channel.")
    return replace(whole, column=column), kept


def _check_width(reach: float, half_span: float, radii: Floats) -> None:
    if reach > half_span + GROSS_OVERLAP * radii.max():
        raise InputError(
            f"A cut that reaches {reach:g} m from the axis is wider than the bed. Set "
            f"packing.crop_radius to {half_span:.6g} m or less."
        )


def _warn_if_periodic(
    file: FilePacking, found: Enclosure, box: Box | None, centres: Floats, radii: Floats
) -> None:
    """These could also be a stack between walls, so they are not refused."""
    if (period := evident_period(centres, radii, found.across)) is not None:
        log.warning(
            f"{file.path} looks like a periodic box, {period:.4g} m across: its opposite faces "
            f"interlock. The wall round all its spheres is {2 * found.column.half_width:.4g} m "
            "wide, which leaves an empty channel. "
            + _how_to_cut(min(max(period / 2, 2 * radii.max()), found.half_span(centres, radii)))
        )
    elif box and box.periodic and all(box.periodic[k] for k in found.across):
        is_full = np.all(box.overhangs(centres, radii)[found.across] > -2 * radii.max())
        if is_full and (box.is_tilted or fills_corners(centres[:, found.across])):
            log.warning(
                f"{file.path} declares a periodic box, but no spheres continue through its side "
                f"faces. They are put in a wall {2 * found.column.half_width:.4g} m wide. "
                + _how_to_cut(found.half_span(centres, radii))
            )


def _how_to_cut(reach: float) -> str:
    return (
        f"To cut a column from it, set packing.crop_radius = {reach:.6g} (in m), or give the "
        "file to `packsorb cell --packing`."
    )


def _check_for_strays(column: Column, centres: Floats, radii: Floats) -> None:
    at_wall = np.sum(column.wall_distance(centres) < 1.5 * radii)
    if len(radii) > 100 and at_wall < 5:
        log.warning(
            f"Only {at_wall} of {len(radii):,} spheres are near the wall that holds them all. "
            "If some have strayed from the column, remove them from the file."
        )


def centred(packing: Packing, length: float | None) -> Packing:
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
