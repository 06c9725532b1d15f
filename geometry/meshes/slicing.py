"""Find planes and points in curved cells, as reference coordinates."""

import math
from functools import cache

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Mesh, shape_element
from packsorb.geometry.meshes.quality import child_cells

# With the corners of a tetrahedron in rising order and this many below a plane, the plane cuts it
# in triangles whose vertices lie on these edges.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
_CHUNK = 4000  # cells at a time, which stay in the processor's cache
_OUTSIDE = 2e-3  # how far, in reference coordinates, a point on a true surface may miss its cell


def basis_values(degree: int, points: Floats) -> Floats:
    """The Lagrange basis (…, nodes) at reference points (…, 3)."""
    monomials = _monomials(degree, points.reshape(-1, 3))
    return (monomials.T @ _from_monomials(degree)).reshape(*points.shape[:-1], len(monomials))


def _monomials(degree: int, points: Floats) -> Floats:
    """Those up to ``degree``, about the cell's centre. Basix's own tables take ten times longer."""
    axes, last = 2 * np.ascontiguousarray(points.T) - 0.5, [(0, 0)]
    rows, count = np.ones((math.comb(degree + 3, 3), len(points))), 1
    for _ in range(degree):
        before, last = last, []
        for row, lowest in before:
            for axis in range(lowest, 3):
                np.multiply(rows[row], axes[axis], out=rows[count])
                last.append((count, axis))
                count += 1
    return rows


@cache
def _from_monomials(degree: int) -> Floats:
    return np.linalg.inv(_monomials(degree, np.asarray(shape_element(degree).points)).T)


def positions(mesh: Mesh, cells: Integers, points: Floats) -> Floats:
    """Where reference points (cells, k, 3), or the same (k, 3) in every cell, lie in space."""
    found = np.empty((len(cells), points.shape[-2], 3))
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        basis = basis_values(mesh.degree, points[part] if points.ndim == 3 else points)
        np.matmul(basis, mesh.nodes.take(mesh.cells[cells[part]], axis=0), out=found[part])
    return found


def slice_mesh(mesh: Mesh, normal: Floats, levels: Floats) -> list[tuple[Integers, Floats]]:
    """For each plane x·normal = level, triangles that cover its cut: their cells and corners.

    A cell is cut as its eight straight children, so a curved outline has two chords to a cell.
    """
    heights = mesh.nodes @ normal
    lowest, highest = np.full(len(mesh.cells), np.inf), np.full(len(mesh.cells), -np.inf)
    for nodes in mesh.cells.T:
        own = heights[nodes]
        lowest, highest = np.minimum(lowest, own), np.maximum(highest, own)
    children = child_cells()[:, :, 1:]
    to_children = basis_values(mesh.degree, children.reshape(-1, 3)).T
    slices: list[tuple[Integers, Floats]] = []
    for level in levels:
        cells = np.flatnonzero((lowest <= level) & (level < highest))
        values = (heights[mesh.cells[cells]] @ to_children).reshape(-1, 4) - level
        counts = (values <= 0).view(np.uint8) @ np.ones(4, np.uint8)
        crossed = np.flatnonzero((counts > 0) & (counts < 4))
        order = np.argsort(values[crossed], axis=1)
        values, counts = values[crossed[:, None], order], counts[crossed]
        corners = children[crossed[:, None] % 8, order]
        holders, triangles = [], []
        for below, cuts in _CUTS.items():
            cut = np.flatnonzero(counts == below)[:, None]
            for a, b in np.transpose(cuts, (0, 2, 1)):
                share = (values[cut, a] / (values[cut, a] - values[cut, b]))[:, :, None]
                triangles.append((1 - share) * corners[cut, a] + share * corners[cut, b])
                holders.append(cells[crossed[cut[:, 0]] // 8])
        slices.append((np.concatenate(holders), np.concatenate(triangles)))
    return slices


def locate(mesh: Mesh, targets: Floats) -> tuple[Integers, Integers, Floats]:
    """Every (target's number, cell, reference point) for which the cell holds the target."""
    corners = mesh.nodes.take(mesh.cells[:, :4].T, axis=0)
    middle, reach = corners.mean(axis=0), np.ptp(corners, axis=0).max(axis=1, keepdims=True)
    low, high = targets.min(axis=0), targets.max(axis=0)
    near = np.flatnonzero(np.all((middle + reach > low) & (middle - reach < high), axis=1))
    target, cell = np.nonzero(np.all(abs(targets[:, None] - middle[near]) < reach[near], axis=2))
    cell = near[cell]
    nodes, points = mesh.nodes[mesh.cells[cell]], np.full((len(cell), 3), 0.25)
    for _ in range(12):
        table = np.asarray(shape_element(mesh.degree).tabulate(1, points))[..., 0]
        here, *columns = np.einsum("dpn,pnx->dpx", table, nodes)
        miss = targets[target] - here
        normals = np.cross(np.roll(columns, -1, axis=0), np.roll(columns, -2, axis=0))
        volume = np.vecdot(normals[0], columns[0])  # which can vanish outside a curved cell
        step = np.vecdot(normals, miss) / np.where(volume == 0, np.inf, volume)
        points = np.clip(points + step.T, -0.1, 1.1)
    inside = np.minimum(points.min(axis=1), 1 - points.sum(axis=1)) > -_OUTSIDE
    inside &= np.linalg.norm(miss, axis=1) < 1e-8 * reach[cell, 0]
    return target[inside], cell[inside], points[inside]
