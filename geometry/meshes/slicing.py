"""Find planes and points in curved cells, as reference coordinates."""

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
_OUTSIDE = 2e-3  # how far, in reference coordinates, a point on a true surface may miss its cell


def basis_values(degree: int, points: Floats) -> Floats:
    """The Lagrange basis (…, nodes) at reference points (…, 3)."""
    element = shape_element(degree)
    values = np.asarray(element.tabulate(0, np.ascontiguousarray(points.reshape(-1, 3))))
    return values.reshape(*points.shape[:-1], element.dim)


def positions(mesh: Mesh, cells: Integers, points: Floats) -> Floats:
    """Where reference points (cells, k, 3), or the same (k, 3) in every cell, lie in space."""
    return basis_values(mesh.degree, points) @ mesh.nodes[mesh.cells[cells]]


def slice_mesh(mesh: Mesh, normal: Floats, levels: Floats) -> list[tuple[Integers, Floats]]:
    """For each plane x·normal = level, triangles that cover its cut: their cells and corners.

    A cell is cut as its eight straight children, so a curved outline has two chords to a cell.
    """
    heights = (mesh.nodes @ normal)[mesh.cells]
    lowest, highest = heights.min(axis=1), heights.max(axis=1)
    children = child_cells()[:, :, 1:]
    to_children = basis_values(mesh.degree, children.reshape(-1, 3)).T
    slices: list[tuple[Integers, Floats]] = []
    for level in levels:
        cells = np.flatnonzero((lowest <= level) & (level < highest))
        values = (heights[cells] @ to_children).reshape(-1, 4) - level
        order = np.argsort(values, axis=1)
        values = np.take_along_axis(values, order, axis=1)
        corners = children[np.arange(len(values))[:, None] % 8, order]
        holders, triangles = [], []
        for below, cuts in _CUTS.items():
            cut = np.flatnonzero(np.sum(values <= 0, axis=1) == below)[:, None]
            for a, b in np.transpose(cuts, (0, 2, 1)):
                share = (values[cut, a] / (values[cut, a] - values[cut, b]))[:, :, None]
                triangles.append((1 - share) * corners[cut, a] + share * corners[cut, b])
                holders.append(cells[cut[:, 0] // 8])
        slices.append((np.concatenate(holders), np.concatenate(triangles)))
    return slices


def locate(mesh: Mesh, targets: Floats) -> tuple[Integers, Integers, Floats]:
    """Every (target's number, cell, reference point) for which the cell holds the target."""
    corners = mesh.nodes[mesh.cells[:, :4]]
    middle, reach = corners.mean(axis=1), np.ptp(corners, axis=1).max(axis=1, keepdims=True)
    low, high = targets.min(axis=0), targets.max(axis=0)
    near = np.flatnonzero(np.all((middle + reach > low) & (middle - reach < high), axis=1))
    target, cell = np.nonzero(np.all(abs(targets[:, None] - middle[near]) < reach[near], axis=2))
    cell = near[cell]
    nodes, points = mesh.nodes[mesh.cells[cell]], np.full((len(cell), 3), 0.25)
    for _ in range(12):
        table = np.asarray(shape_element(mesh.degree).tabulate(1, points))[..., 0]
        here, *columns = np.einsum("dpn,pnx->dpx", table, nodes)
        miss = targets[target] - here
        step = np.linalg.pinv(np.stack(columns, axis=2)) @ miss[:, :, None]
        points = np.clip(points + step[:, :, 0], -0.1, 1.1)
    inside = np.minimum(points.min(axis=1), 1 - points.sum(axis=1)) > -_OUTSIDE
    inside &= np.linalg.norm(miss, axis=1) < 1e-8 * reach[cell, 0]
    return target[inside], cell[inside], points[inside]
