"""A run's fields on a plane, as pixels. Pixels are found once, and serve every field."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.cases.transient.fields import TETRAHEDRON, TRIANGLE
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.meshes.slicing import basis_values, slice_mesh
from packsorb.report.pieces import Patches, Piece, read_pieces, subdivision, triangle_basis
from packsorb.report.scenes import Extent

_TRIANGLES = 150_000  # curved patches are cut into about this many straight ones, if fewer
_MOST_PIXELS = 500_000
_OVERLAP = 0.02  # closes the seams between triangles
_LONGEST_SHAPE = 16  # a longer plane is stretched across, as its panel is


@dataclass(frozen=True, eq=False)
class Cut:
    """``extent`` is (left, right, bottom, top) in metres, and ``level`` the third coordinate."""

    extent: Extent
    level: float
    fields: dict[str, Floats]
    patch: Integers  # for each pixel, or −1 outside what was cut
    basis: Floats  # for each pixel inside it

    def image(self, name: str) -> Floats:
        """A field (rows, columns[, 3]) with its top row first; NaN outside what was cut."""
        field, inside = self.fields[name], self.patch >= 0
        image = np.full(self.patch.shape + field.shape[2:], np.nan)
        image[inside] = np.einsum("pn,pn...->p...", self.basis, field[self.patch[inside]])
        return image[::-1]


def lengthwise_cut(folder: Path, pixels: int = 2000, window: Extent | None = None) -> Cut:
    """The stored plane along the axis, or a ``window`` of it, with x to the right and y upward."""
    parts = [
        piece.patches(piece.cells_within(np.eye(3)[:2], window))
        for piece in read_pieces(folder / "fields" / "plane.pvtu")
    ]
    return _rasterise(Patches.joined(parts), (0, 1), pixels, window)


def cross_section(folder: Path, x: float, pixels: int = 600) -> Cut:
    """The plane at ``x`` metres as seen from the inlet, with z to the right and y upward."""
    pieces = list(read_pieces(folder / "fields" / "fluid.pvtu"))
    length = max(float(piece.points[:, 0].max()) for piece in pieces)
    # The stored points have single precision, and the plane must not run along a layer of faces.
    level = min(x + 1e-6 * length, (1 - 1e-6) * length)
    return _rasterise(Patches.joined([_slice(piece, 0, level) for piece in pieces]), (2, 1), pixels)


def interior_cut(folder: Path, z: float, window: Extent, names: list[str]) -> Cut | None:
    """These fields inside the grains, in a window of the plane at ``z``, if it meets any."""
    parts = []
    for piece in read_pieces(folder / "fields" / "interior.pvtu"):
        chosen = replace(piece, point_data={name: piece.point_data[name] for name in names})
        parts.append(_slice(chosen, 2, z + 1e-5 * (window[3] - window[2]), window))
    patches = Patches.joined(parts)
    return _rasterise(patches, (0, 1), 2000, window) if len(patches.points) else None


def _slice(piece: Piece, axis: int, level: float, window: Extent | None = None) -> Patches:
    count = piece.cells.shape[1]
    beyond = (piece.points[:, axis] > level)[piece.cells].sum(axis=1, dtype=np.int8)
    rows = np.flatnonzero((beyond > 0) & (beyond < count))
    rows = rows[replace(piece, cells=piece.cells[rows]).cells_within(np.eye(3)[:2], window)]
    order = np.argsort(TETRAHEDRON[:count])
    nodes = piece.points[piece.cells[rows][:, order]].astype(float)
    numbers = np.arange(count * len(rows)).reshape(-1, count)
    mesh = Mesh(nodes.reshape(-1, 3), numbers, np.empty(0, int))
    ((cells, corners),) = slice_mesh(mesh, np.eye(3)[axis], np.array([level]))
    basis = basis_values(mesh.degree, TRIANGLE @ corners)
    fields = {
        name: np.einsum("cpn,cn...->cp...", basis, values[cells][:, order])
        for name, values in piece.fields_on(rows).items()
    }
    return Patches(basis @ nodes[cells], fields)


def _rasterise(
    patches: Patches, axes: tuple[int, int], pixels: int, window: Extent | None = None
) -> Cut:
    flat = patches.points[..., axes].astype(float)
    low, high = flat.min(axis=(0, 1)), flat.max(axis=(0, 1))
    if window:
        low, high = np.array(window[::2]), np.array(window[1::2])
    shape = np.maximum((high - low) / max(high - low), 1 / _LONGEST_SHAPE)
    size = np.ceil(shape * min(pixels, np.sqrt(_MOST_PIXELS / shape.prod()))).astype(int)
    weights, triangles = subdivision(int(np.clip(np.sqrt(_TRIANGLES / len(flat)), 1, 6)))
    points = triangle_basis(weights) @ ((flat - low) / (high - low) * size - 0.5)
    triangle, pixel, shares = _covered_pixels(points[:, triangles].reshape(-1, 3, 2), size)

    owner = np.full(size[::-1], -1)
    owner[pixel[:, 1], pixel[:, 0]] = np.arange(len(pixel))
    inside = owner >= 0
    patch, child = np.divmod(triangle[owner[inside]], len(triangles))
    within = np.einsum("pc,pcw->pw", shares[owner[inside]], weights[triangles[child]])
    owner[inside] = patch
    level = float(np.median(patches.points[..., 3 - sum(axes)]))
    extent = low[0], high[0], low[1], high[1]
    return Cut(extent, level, patches.fields, owner, triangle_basis(within))


def _covered_pixels(corners: Floats, size: Integers) -> tuple[Integers, Integers, Floats]:
    """Each (triangle, pixel in it, weights of the triangle's corners there)."""
    first = np.ceil(corners.min(axis=1) - _OVERLAP).astype(int).clip(0, size)
    box = np.floor(corners.max(axis=1) + _OVERLAP + 1).astype(int).clip(0, size) - first
    counts = box.prod(axis=1)
    triangle = np.repeat(np.arange(len(corners)), counts)
    place = np.arange(len(triangle)) - (np.cumsum(counts) - counts)[triangle]
    pixel = first[triangle] + np.column_stack(np.divmod(place, box[triangle, 1]))
    x, y = np.moveaxis(corners[triangle] - pixel[:, None], 2, 0)
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = areas / areas.sum(axis=1, keepdims=True)
    inside = np.all(shares > -_OVERLAP, axis=1)
    return triangle[inside], pixel[inside], shares[inside]
