"""Mesh the column without grains: rings round the axis, extruded into slabs.

A cylinder becomes the regular polygon of the same area, and so does each of its rings. The cells
are then straight, however thin a ring is, and every volume and area is exact.
"""

import math

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary, Mesh, number_rows, outer_faces, sector_images
from packsorb.geometry.packings.column import Column

_SQUARE_MIRRORS = 4


def mesh_empty_column(
    column: Column, rings: Floats, slabs: Floats, mirrors: int, use_symmetry: bool
) -> Mesh:
    """``rings`` and ``slabs`` are their far edges, over the half width and the length, up to 1.

    A cylinder gets 2 × ``mirrors`` sides. With ``use_symmetry`` the mesh is one mirror sector.
    """
    if column.shape == "cylinder":
        points, triangles = _wedge(rings, math.pi / mirrors)
    else:
        mirrors = _SQUARE_MIRRORS
        points, triangles = _half_quadrant(rings)
    if not use_symmetry:
        points, triangles = _all_images(points, triangles, mirrors)
    levels = np.append(0, slabs) * column.length / column.half_width
    nodes = np.column_stack([np.repeat(levels, len(points)), np.tile(points, (len(levels), 1))])
    # Cutting each prism by the order of its vertices makes neighbours cut their shared side alike.
    low = np.sort(triangles, axis=1)
    prisms = np.hstack([low, low + len(points)])
    slab = prisms[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
    cells = (slab + len(points) * np.arange(len(slabs))[:, None, None]).reshape(-1, 4)
    mirrors *= use_symmetry
    mesh = Mesh(nodes, cells, np.zeros(cells.shape, dtype=np.int32), column.half_width, mirrors)
    _tag_faces(mesh)
    return mesh


def count_cells(column: Column, rings: int, slabs: int, mirrors: int) -> tuple[int, int]:
    """The cells in a sector of ``mesh_empty_column``, and the sectors in the column."""
    if column.shape == "cylinder":
        return 3 * slabs * (2 * rings - 1), 2 * mirrors
    return 3 * slabs * rings**2, 2 * _SQUARE_MIRRORS


def graded_slabs(count: int, halvings: int) -> Floats:
    """Equal slabs, of which the first is halved toward the inlet again and again."""
    return np.append(0.5 ** np.arange(halvings, 0, -1), np.arange(1, count + 1)) / count


def graded_rings(interface: float, finest: float, growth: float) -> Floats:
    """Rings with an edge at ``interface``, ``finest`` wide beside it and growing both ways."""

    def edges(span: float) -> Floats:
        count = math.ceil(math.log1p(span * (growth - 1) / finest) / math.log(growth))
        sums = np.cumsum(growth ** np.arange(max(count, 2)))
        return span * sums[:-1] / sums[-1]

    inner, outer = interface - edges(interface)[::-1], interface + edges(1 - interface)
    return np.concatenate([inner, [interface], outer, [1.0]])


def _wedge(rings: Floats, angle: float) -> tuple[Floats, Integers]:
    rays = np.array([[1, 0], [math.cos(angle), math.sin(angle)]])
    corners = math.sqrt(angle / math.sin(angle)) * rings[:, None, None] * rays
    first = np.arange(2 * len(rings) - 1)
    return np.vstack([[0, 0], *corners]), first[:, None] + np.arange(3)


def _half_quadrant(rings: Floats) -> tuple[Floats, Integers]:
    """The part 0 ≤ z ≤ y of a grid with lines at the rings' edges."""
    lines = np.append(0, rings)
    y, z = np.tril_indices(len(lines))
    here = np.flatnonzero(y < len(rings))
    outward = here + y[here] + 1
    below = np.column_stack([here, outward, outward + 1])
    above = np.column_stack([here, here + 1, outward + 1])[z[here] < y[here]]
    return np.column_stack([lines[y], lines[z]]), np.vstack([below, above])


def _all_images(points: Floats, triangles: Integers, mirrors: int) -> tuple[Floats, Integers]:
    """The whole cross-section. Image 2k meets 2k + 1 on one mirror, and 2k + 3 on the other."""
    images = np.array([points @ image[1:, 1:].T for image in sector_images(mirrors)])
    copy, point = np.indices(images.shape[:2])
    flat, slanted = _on_mirror(points, 0), _on_mirror(points, math.pi / mirrors)
    owner = np.where(copy % 2 & flat, copy - 1, copy)
    owner = np.where(copy % 2 & slanted, (copy - 3) % len(images), owner) * ~(flat & slanted)
    numbers, counts = number_rows(np.column_stack([point.ravel(), owner.ravel()]))
    merged = np.empty((len(counts), 2))
    merged[numbers] = images.reshape(-1, 2)
    return merged, numbers.reshape(copy.shape)[:, triangles].reshape(-1, 3)


def _on_mirror(points: Floats, angle: float) -> np.ndarray:
    return abs(points @ [-math.sin(angle), math.cos(angle)]) < 1e-13


def _tag_faces(mesh: Mesh) -> None:
    outer = outer_faces(mesh.cells)
    corners = mesh.face_corners(*outer)
    x = corners[..., 0]
    planes = {Boundary.INLET: x == 0, Boundary.OUTLET: x == mesh.nodes[-1, 0]}
    if mesh.mirrors:
        planes[Boundary.MIRROR] = _on_mirror(corners[..., 1:], 0)
        planes[Boundary.SLANTED_MIRROR] = _on_mirror(corners[..., 1:], math.pi / mesh.mirrors)
    in_planes = [on.all(axis=1) for on in planes.values()]
    mesh.tags[outer] = np.select(in_planes, list(planes), Boundary.WALL)
