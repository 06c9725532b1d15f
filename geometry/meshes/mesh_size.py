"""How many cells a mesh would have, found without making it."""

import math

import numpy as np
from scipy.spatial import KDTree

from packsorb.geometry.meshes.layers import CELLS_A_FACE
from packsorb.geometry.meshes.tetrahedra import Sizes, size_law
from packsorb.geometry.packings.packing import Packing

_SAMPLES = 1000
# Fitted to Gmsh's meshes: the cells for each h² of surface and each h³ of fluid, and the extra
# cells that the flat sides of a small piece of n cells force, over n^(2/3).
_PER_AREA, _PER_VOLUME, _PER_SIDE = 4.1, 2.9, 3.6
# The same for faces on the solid: equilateral ones, and extra ones along the cuts, over √n.
_FACES_PER_AREA, _FACES_PER_CUT = 4 / math.sqrt(3), 4.0


def estimate_cells(packing: Packing, sizes: Sizes, use_symmetry: bool, layer: bool = False) -> int:
    """The cells that ``mesh_packing`` would give, with ``add_layer`` or not, within about 30%.

    For the coarsest meshes of a cubic array it can be twice too high.
    """
    packing = packing.in_units_of(packing.particle_diameter / 2)
    pattern = packing.pattern
    if pattern is None:
        cells, faces = _free_mesh(packing, sizes.for_irregular_beds())
        return round(cells + layer * CELLS_A_FACE * faces)
    cells, faces = _free_mesh(packing.one_row(), sizes)
    pieces = 2 * pattern.mirrors * (pattern.steps + 2)
    cells += _PER_SIDE * pieces * (cells / pieces) ** (2 / 3)
    cells += layer * CELLS_A_FACE * (faces + _FACES_PER_CUT * math.sqrt(faces * pieces))
    return round(cells * pattern.cells_across**2 / (2 * pattern.mirrors if use_symmetry else 1))


def _free_mesh(packing: Packing, sizes: Sizes) -> tuple[float, float]:
    """The cells, and the faces on the solid.

    Both come from Monte Carlo integrals of the mesher's own size h: of 1/h² on the surfaces, and of
    1/h³ inside.
    """
    column, centres, radii = packing.column, packing.centres, packing.radii
    size, generator = size_law(packing, sizes), np.random.default_rng(0)
    grain = generator.integers(packing.particles, size=_SAMPLES)
    outward = generator.normal(size=(_SAMPLES, 3))
    outward *= (radii[grain] / np.linalg.norm(outward, axis=1))[:, None]
    on_grains = 4 * math.pi * radii[grain] ** 2 / size(centres[grain] + outward) ** 2

    half = column.half_width
    inside = generator.uniform([0, -half, -half], [column.length, half, half], (_SAMPLES // 2, 3))
    inside = inside[column.wall_distance(inside) > 0]
    wall, ends = inside.copy(), inside.copy()
    wall[:, 1:] *= (half / (half - column.wall_distance(inside)))[:, None]
    ends[:, 0] = column.length * (inside[:, 0] > column.length / 2)
    distance, nearest = KDTree(centres).query(inside)
    solid = packing.particles * on_grains.mean()
    solid += 2 * column.volume / half * np.mean(size(wall) ** -2)
    surface = solid + 2 * column.area * np.mean(size(ends) ** -2)
    fluid = column.volume * np.sum(size(inside[distance > radii[nearest]]) ** -3) / len(inside)
    return float(_PER_AREA * surface + _PER_VOLUME * fluid), float(_FACES_PER_AREA * solid)
