"""From a segmented scan to grains or beads in a column, with an account of each step."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import MESHABLE_GAP
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.scans.beads import fit_beads
from packsorb.geometry.scans.segmenting import Segmented
from packsorb.geometry.scans.skins import Opening
from packsorb.geometry.scans.tube import Wall
from packsorb.geometry.shapes.grains import Duct, Grains

_NARROWEST_GAP = 0.2  # voxels
_CLEAR_SPACE = 0.3  # radii, which are added at an end that cuts grains
_MOST_STILL = 0.05
_SAME_WALL = 1.5  # voxels


class Step(NamedTuple):
    """The porosity of the scanned part of the column after a step, and the grains' area in m²."""

    name: str
    porosity: float
    area: float


class Slice(NamedTuple):
    """The greys on a plane, the ``outlines`` (n, 2, 2) of its grains, and the depth in the wall."""

    title: str
    greys: Floats
    outlines: Floats
    inside: Floats


@dataclass(frozen=True, eq=False)
class Account:
    """What was found in a scan. ``voxel`` and ``length`` are in metres, and the rest in voxels."""

    voxel: float
    length: float
    threshold: float
    blur: float
    grain_width: float
    wall: str
    tilt_degrees: float
    steps: list[Step]
    slices: list[Slice]
    axis: str = "z"

    def as_read(self, axis: str, sign: int) -> "Account":
        """With the greys that the file has, which were multiplied by ``sign``."""
        slices = [own._replace(greys=sign * own.greys) for own in self.slices]
        return replace(self, axis=axis, threshold=sign * self.threshold, slices=slices)

    def entries(self) -> dict[str, object]:
        found = {name: value for name, value in vars(self).items() if name != "slices"}
        return found | {"steps": [step._asdict() for step in self.steps]}


def column_wall(
    found: Segmented, shape: str | None, half_width: float | None, voxel: float
) -> tuple[Wall, str]:
    """The wall that a ``shape`` and ``half_width`` in metres ask for, and how it came about."""
    box, tube = Wall.box(found.volume.shape), found.tube
    if shape == "square" or not (tube or shape):
        wall, how = box.sized(min(box.halves)) if shape else box, "the image's box"
    elif tube:
        wall, how = tube, "the tube that " + ("shows" if tube.contrast else "the grains rest on")
    else:
        wall, how = replace(box.sized(min(box.halves)), is_round=True), "cut from the image's box"
    if half_width is None:
        return wall, how
    given, own = half_width / voxel, wall.halves[0]
    is_bare = not (tube and tube.contrast and wall is tube)
    if wall is tube and is_bare and given > own + _SAME_WALL:  # the grains do not reach the wall
        wall = replace(box, is_round=True)
    if given > (min(box.halves) if is_bare else own) + _SAME_WALL:
        raise InputError(
            f"[column] is {2 * given:.1f} voxels wide, and {how} only {2 * own:.1f}. "
            "Check packing.voxel and packing.axis"
        )
    if given < own - _SAME_WALL and wall is tube:
        log.warning(
            f"[column] is {2 * given:.1f} voxels wide, and {how} {2 * own:.1f}, so the grains are "
            "cut. If that is not meant, check packing.voxel."
        )
    return wall.sized(given), "as [column] gives it"


def scanned_bed(
    found: Segmented, wall: Wall, how: str, voxel: float, as_beads: bool
) -> tuple[Grains | Packing, Account]:
    """In metres. The column is as long as the image, and longer at an end that cuts grains.

    Beads may still touch.
    """
    shape, (half_y, half_z) = found.volume.shape, np.multiply(wall.halves, voxel).tolist()
    column = Column("cylinder" if wall.is_round else "square", shape[0] * voxel, half_y)
    if half_y != half_z:
        column = Duct("square", column.length, math.sqrt(half_y * half_z), half_y / half_z)
    radius = found.thickness * 0.85 / 2
    opening = Opening(found.levels, shape, wall, max(MESHABLE_GAP * radius, _NARROWEST_GAP))

    def step(name: str, volume: float, area: float) -> Step:
        return Step(name, float(1 - volume * voxel**3 / column.volume), float(area * voxel**2))

    def placed(points: Floats) -> Floats:
        return voxel * np.column_stack([points[:, 0] + 0.5, *wall.across(*points.T)])

    inside = wall.depths(shape)
    if (still := np.mean(found.is_solid.all(axis=0), where=inside.min(axis=0) > 0)) > _MOST_STILL:
        log.warning(
            f"{still:.0%} of the column's section is solid from end to end, and counts as "
            "adsorbent. If that is a wall, leave it out by [column] or packing.region, or check "
            "packing.axis."
        )
    steps = [
        step(name, np.sum(solid & (inside > 0)), _faces(solid, inside > 0))
        for name, solid in (
            ("voxels above the threshold", found.is_solid),
            ("closed pores filled", found.is_solid | found.is_closed),
        )
    ]
    steps.append(step("grains separated and smoothed", *opening.before.sum(axis=0)))
    bed: Grains | Packing
    if as_beads:
        if isinstance(column, Duct):
            raise InputError("spheres need a round or a square column. Give [column] or a region")
        skins = [points for level in found.levels for points, _ in level.skins()]
        centres, radii = fit_beads(skins, shape, wall)
        steps.append(
            step("spheres fitted", 4 / 3 * np.pi * sum(radii**3), 4 * np.pi * sum(radii**2))
        )
        ends = placed(centres)[:, 0] + voxel * np.outer([-1, 1], radii)
        longer, shift = _with_clear_ends(column, ends, voxel * radii.mean(), voxel)
        outlines = partial(_circles, centres, radii)
        bed = Packing(longer, placed(centres) + shift, voxel * radii, voxel * radii)
    elif grains := opening.grains:
        steps.append(step("contacts opened", grains.volumes.sum(), grains.areas.sum()))
        if grains.is_sealed.any():
            steps.append(step("cuts sealed", grains.volumes.sum(), grains.open_areas.sum()))
        points, radius = placed(grains.points), voxel * grains.particle_diameter / 2
        longer, shift = _with_clear_ends(column, points[:, 0], radius, voxel)
        outlines = partial(_cuts, grains)
        true_volumes = voxel**3 * grains.true_volumes
        bed = replace(grains, column=longer, points=points + shift, true_volumes=true_volumes)
    else:
        raise InputError("no grain lies within its wall")
    middle = wall.middle[1] + wall.slope[1] * shape[0] / 2
    planes = (2, int(np.clip(middle, 0, shape[2] - 1))), (0, shape[0] // 3), (0, 2 * shape[0] // 3)
    slices = [
        Slice(
            "along the axis" if axis else f"across, at x = {1e3 * (index + 0.5) * voxel:.3g} mm",
            np.moveaxis(found.volume, axis, 0)[index].copy(),
            outlines(axis, index),
            np.moveaxis(inside, axis, 0)[index].copy(),
        )
        for axis, index in planes
    ]
    tilt = math.degrees(math.atan(math.hypot(*wall.slope)))
    numbers = found.threshold, found.blur, found.thickness
    return bed, Account(voxel, column.length, *numbers, how, tilt, steps, slices)


def _cuts(grains: Grains, axis: int, level: float) -> Floats:
    is_above = (grains.points[:, axis] > level)[grains.triangles]
    crosses = is_above != np.roll(is_above, 1, axis=1)
    start, end = (
        grains.points[own[crosses]] for own in (grains.triangles, grains.triangles[:, [2, 0, 1]])
    )
    shares = (level - start[:, [axis]]) / (end - start)[:, [axis]]
    return np.delete(start + shares * (end - start), axis, 1).reshape(-1, 2, 2)


def _circles(centres: Floats, radii: Floats, axis: int, level: float) -> Floats:
    squares = radii**2 - (centres[:, axis] - level) ** 2
    angles = (np.arange(48)[:, None] + [0, 1]) * 2 * math.pi / 48
    rim = np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, :, None]
    circles = np.delete(centres, axis, 1)[squares > 0] + rim * np.sqrt(squares[squares > 0, None])
    return circles.transpose(2, 0, 1, 3).reshape(-1, 2, 2)


def _faces(is_solid: np.ndarray, is_inside: np.ndarray) -> int:
    """Those between a solid voxel and a pore."""
    count = 0
    for axis in range(3):
        solid, inside = (np.moveaxis(mask, axis, 0) for mask in (is_solid, is_inside))
        count += int(np.sum((solid[1:] != solid[:-1]) & inside[1:] & inside[:-1]))
    return count


def _with_clear_ends(
    column: Column, x: Floats, radius: float, voxel: float
) -> tuple[Column, Floats]:
    """The column for grains that reach to ``x``, and by what they then move."""
    rooms = np.array([x.min(), column.length - x.max()])
    added = (rooms < 0.3 * voxel) * (_CLEAR_SPACE * radius - rooms)
    return replace(column, length=float(column.length + added.sum())), np.array([added[0], 0, 0])
