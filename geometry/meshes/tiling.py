"""Build a regular packing's mesh from one small piece and its mirror images.

Mirror images share their faces node for node, so the pieces need no periodic meshing.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import Boundary, Mesh, number_rows, sector_images
from packsorb.geometry.packings.packing import Pattern

_SAME_POINT = 1e-6
_CELLS_A_SLAB = 50_000  # at the least


def piece_cuts(pattern: Pattern) -> list[float]:
    """The planes that bound the pieces to mesh: the head, one step and, if it differs, the tail."""
    cuts = [0.0, pattern.first, pattern.first + pattern.step, 2 * pattern.first + pattern.step]
    return cuts if pattern.steps % 2 else cuts[: 3 if pattern.steps else 2]


class Tiling:
    """The sector or the ``whole`` column, from the pieces of one sector of one row of cells.

    A large one comes in several slabs, which end at the planes x = ``ends``.
    """

    def __init__(self, pieces: Mesh, pattern: Pattern, half_width: float, whole: bool) -> None:
        middle = pieces.nodes[pieces.cells[:, :4], 0].mean(axis=1)
        sections = []
        for start, end in itertools.pairwise(piece_cuts(pattern)):
            piece = pieces.select(np.flatnonzero((start < middle) & (middle < end)))
            sections.append(_fill_section(piece, pattern, half_width, whole))
        head, *others = sections
        row = [(head, 1.0, 0.0)]  # with the direction and the shift of each along the axis
        for k in range(pattern.steps):
            shift = 2 * pattern.first + (k + 1) * pattern.step if k % 2 else k * pattern.step
            row.append((others[0], (-1.0) ** k, shift))
        length = 2 * pattern.first + pattern.steps * pattern.step
        if pattern.steps % 2:
            row.append((others[1], 1.0, (pattern.steps - 1) * pattern.step))
        else:
            row.append((head, -1.0, length))
        count = min(len(row), sum(len(mesh.cells) for mesh, *_ in row) // _CELLS_A_SLAB)
        starts = np.linspace(0, len(row), max(count // 4 * 4, 1) + 1).astype(int)
        self._rows = [row[start:end] for start, end in itertools.pairwise(starts)]
        self.ends = [0.0, *(pattern.first + (starts[1:-1] - 1) * pattern.step), length]

    def slab(self, number: int) -> Mesh:
        row = self._rows[number]
        return _join([_moved(mesh, np.diag([way, 1, 1]), [x, 0, 0]) for mesh, way, x in row])


def _fill_section(piece: Mesh, pattern: Pattern, half_width: float, whole: bool) -> Mesh:
    across = pattern.cells_across
    centres = ((2 * np.arange(across) + 1) / across - 1) * half_width
    inside = piece.nodes.mean(axis=0)
    copies = []
    for y, z, image in itertools.product(centres, centres, sector_images(pattern.mirrors)):
        _, at_y, at_z = image @ inside + [0, y, z]
        if whole or 0 < np.arctan2(at_z, at_y) < np.pi / pattern.mirrors:
            copies.append(_moved(piece, image, [0, y, z]))
    return _join(copies)


def _moved(mesh: Mesh, matrix: Floats, shift: Sequence[float]) -> Mesh:
    return replace(mesh, nodes=mesh.nodes @ matrix.T + np.array(shift))


def _join(parts: list[Mesh]) -> Mesh:
    """One mesh of many, in which the seams that meet are merged and lose their tag."""
    offsets = np.cumsum([0] + [len(part.nodes) for part in parts])
    nodes = np.concatenate([part.nodes for part in parts])
    cells = np.concatenate([part.cells + at for part, at in zip(parts, offsets, strict=False)])
    tags = np.concatenate([part.tags for part in parts])
    cell, face = np.nonzero(tags == Boundary.SEAM)
    on_faces = Mesh(nodes, cells, tags).face_nodes(cell, face)
    on_seam = np.zeros(len(nodes), dtype=bool)
    on_seam[on_faces] = True
    seam = np.flatnonzero(on_seam)
    tree = KDTree(nodes[seam], balanced_tree=False)
    pairs = seam[tree.query_pairs(_SAME_POINT, output_type="ndarray")]
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(nodes), len(nodes)))
    count, merged = connected_components(links, directed=False)
    joined = np.empty((count, 3))
    joined[merged] = nodes
    numbers, counts = number_rows(np.sort(merged[on_faces[:, :3]], axis=1))
    met = counts[numbers] == 2
    tags[cell[met], face[met]] = Boundary.NONE
    return replace(parts[0], nodes=joined, cells=merged[cells], tags=tags)
