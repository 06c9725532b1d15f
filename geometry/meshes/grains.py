"""The volumes and areas of grains of any shape, from the mesh of the fluid around them."""

import basix
import numpy as np
from scipy.spatial import ConvexHull

from packsorb.base import Floats, InputError, Integers
from packsorb.geometry.meshes.mesh import FACE_CORNERS, FACE_VERTICES, Boundary, Mesh, shape_element
from packsorb.geometry.meshes.quality import cell_volumes


def surface_quadrature(mesh: Mesh, cells: Integers, faces: Integers) -> tuple[Floats, Floats]:
    """Points (n, q, 3) on curved faces, and the outward normal times the area at each."""
    rule = basix.make_quadrature(basix.CellType.triangle, 3 * mesh.degree)
    on_triangle, weights = map(np.asarray, rule)
    points, normals = np.empty((2, len(cells), len(weights), 3))
    for face, corners in enumerate(FACE_CORNERS):
        spans = corners[1:] - corners[0]
        table = shape_element(mesh.degree).tabulate(1, corners[0] + on_triangle @ spans)
        shapes = np.asarray(table)[..., 0]
        nodes = mesh.nodes[mesh.cells[cells[faces == face]]]
        first, second = (slope @ nodes for slope in np.tensordot(spans, shapes[1:], 1))
        inward = np.linalg.det(nodes[:, FACE_VERTICES[face]] - nodes[:, face, None]) < 0
        signed = np.where(inward[:, None], -weights, weights)
        points[faces == face] = shapes[0] @ nodes
        normals[faces == face] = np.cross(first, second) * signed[:, :, None]
    return points, normals


def boundary_area(mesh: Mesh, tag: int) -> float:
    cells, faces = np.nonzero(mesh.tags == tag)
    return float(np.linalg.norm(surface_quadrature(mesh, cells, faces)[1], axis=2).sum())


def measure_grains(mesh: Mesh) -> tuple[Floats, Floats]:
    """Each grain's volume and wetted area, in the mesh's units.

    The volume is the flux of a field of unit divergence out of the grain. Where the wall or an
    end cuts a grain, the field is chosen to have no flux through the cut. That cannot be done for
    solid that reaches the wall and both ends: it gets what is left of the column, shared by area.
    """
    cells, faces = np.nonzero(mesh.tags >= Boundary.GRAIN)
    grain = mesh.tags[cells, faces] - Boundary.GRAIN
    points, normals = surface_quadrature(mesh, cells, faces)
    weights = np.linalg.norm(normals, axis=2)
    corners = mesh.cells[cells[:, None], FACE_VERTICES[faces]]
    length = mesh.nodes[:, 0].max()

    def total(integrand: np.ndarray) -> Floats:
        return np.bincount(grain, integrand.sum(axis=1)).astype(float)

    def reaches(tag: Boundary) -> np.ndarray:
        return total(np.isin(corners, mesh.face_nodes(*np.nonzero(mesh.tags == tag)))) > 0

    inlet, outlet, wall = map(reaches, (Boundary.INLET, Boundary.OUTLET, Boundary.WALL))
    areas = total(weights)
    start = np.select([inlet, outlet], [0, length], total(weights * points[..., 0]) / areas)
    along = -total((points[..., 0] - start[grain, None]) * normals[..., 0])
    across = -total(points[..., 1] * normals[..., 1])
    volumes = np.where(inlet & outlet, across, along)
    # A surface that encloses fluid is a channel through a solid.
    matrix = (inlet & outlet & wall) | (volumes <= 0)
    if matrix.any():
        section = _section(mesh, any(inlet), any(outlet))
        rest = section * length - cell_volumes(mesh).sum() - volumes[~matrix].sum()
        if rest < 1e-6 * section * length:
            raise InputError("its grain surfaces enclose no solid")
        volumes[matrix] = rest * areas[matrix] / areas[matrix].sum()
    return volumes, areas


def _section(mesh: Mesh, is_inlet_cut: bool, is_outlet_cut: bool) -> float:
    """The area of the empty column: that of a clear end, or else of the mesh's outline."""
    if is_inlet_cut and is_outlet_cut:
        return float(ConvexHull(mesh.nodes[:, 1:]).volume)
    return boundary_area(mesh, Boundary.OUTLET if is_inlet_cut else Boundary.INLET)
