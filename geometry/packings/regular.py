"""The regular packings: Mughal's layers in a cylinder, and cubic arrays in a square duct."""

import math

import numpy as np

from packsorb.base import InputError
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import NARROWEST_GAP, check_count
from packsorb.geometry.packings.packing import Packing, Pattern

# One sphere per layer is symmetric about the axis, so any wedge would do. Thinner ones save
# little and make sharp cells.
_AXISYMMETRIC_MIRRORS = 6


def layered_packing(column: Column, per_layer: int, layers: int, radius: float) -> Packing:
    """Rings of spheres, each turned by π/``per_layer`` against the last.

    The centres are those of the dense packing, centred in the column.
    """
    if column.shape != "cylinder":
        raise InputError('A layered packing needs column.shape = "cylinder", with a radius.')
    check_count(per_layer * layers, "The layered packing")
    if per_layer == 1:
        touching, ring, pitch = column.half_width, 0.0, 2 * column.half_width
    else:
        touching = column.half_width / (1 + 1 / math.sin(math.pi / per_layer))
        ring = column.half_width - touching
        pitch = 2 * math.sqrt(touching**2 - (ring * math.sin(math.pi / (2 * per_layer))) ** 2)
    first = (column.length - (layers - 1) * pitch) / 2
    _check_layers_fit(column, radius, touching, pitch, layers)
    layer, place = np.divmod(np.arange(layers * per_layer), per_layer)
    angle = (2 * place + layer % 2) * math.pi / per_layer
    centres = np.column_stack([first + layer * pitch, ring * np.cos(angle), ring * np.sin(angle)])
    radii = np.full(len(centres), radius)
    if per_layer == 1:
        pattern = Pattern(_AXISYMMETRIC_MIRRORS, first, pitch / 2, 2 * (layers - 1))
    else:
        pattern = Pattern(per_layer, first, pitch, layers - 1)
    return Packing(column, centres, radii, radii, pattern)


def cubic_packing(column: Column, cells_across: int, porosity: float) -> Packing:
    """As many whole cubic cells as fit, centred in the duct, each with one sphere."""
    if column.shape != "square":
        raise InputError('A cubic packing needs column.shape = "square", with a side.')
    touching = 1 - math.pi / 6
    densest = 1 - math.pi / 6 / (1 + NARROWEST_GAP) ** 3
    if porosity < densest:
        raise InputError(
            f"A cubic packing cannot reach packing.porosity = {porosity:g}. Its spheres touch at "
            f"{touching:.4f}, and the range that can be meshed is {densest + 5e-5:.4f} to 0.999."
        )
    cell = 2 * column.half_width / cells_across
    layers = math.floor(column.length / cell + 1e-6)
    if layers == 0:
        raise InputError(
            f"column.length, {column.length:g} m, is shorter than one cubic cell, {cell:g} m."
        )
    check_count(layers * cells_across**2, "The cubic packing")
    first = (column.length - (layers - 1) * cell) / 2
    across = (np.arange(cells_across) + 0.5) * cell - column.half_width
    grid = np.meshgrid(first + np.arange(layers) * cell, across, across, indexing="ij")
    centres = np.stack(grid, axis=-1).reshape(-1, 3)
    radii = np.full(len(centres), cell * (3 * (1 - porosity) / (4 * math.pi)) ** (1 / 3))
    pattern = Pattern(4, first, cell / 2, 2 * (layers - 1), cells_across)
    return Packing(column, centres, radii, radii, pattern)


def _check_layers_fit(
    column: Column, radius: float, touching: float, pitch: float, layers: int
) -> None:
    reach = radius * (1 + NARROWEST_GAP)
    if reach > touching:
        overlap = radius > touching
        fault = "overlap each other or the wall" if overlap else "leave gaps too narrow to mesh"
        largest = touching / (1 + NARROWEST_GAP) * (1 - 5e-5)
        raise InputError(
            f"Spheres of packing.particle_radius = {radius:g} m {fault}. With column.radius = "
            f"{column.half_width:g} m they touch at {touching:.5g} m; use at most {largest:.5g} m."
        )
    needed = (layers - 1) * pitch + 2 * reach
    if needed > column.length:
        fitting = max(0, math.floor((column.length - 2 * reach) / pitch) + 1)
        raise InputError(
            f"The spheres leave the column at its ends: packing.layers = {layers} needs a length "
            f"of {needed:.5g} m, and column.length = {column.length:g} m holds {fitting}."
        )
