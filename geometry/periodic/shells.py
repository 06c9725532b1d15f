"""The mesh of a periodic cell: around each sphere, a shell that reaches to its power polyhedron.

The polyhedra's faces are cut into triangles, and each triangle is drawn toward the centre, in
layers, until it lies on the sphere. The cells are thus as flat as the gap that they fill, so a
contact costs few of them. The shells share no nodes: their faces match, and the cell problems
join them in the same way as they join periodic images.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree, QhullError

from packsorb.base import ComputationError, Floats, InputError, Integers
from packsorb.geometry.meshes.curving import raise_degree
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, outer_faces
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.periodic.cells import PeriodicCell, periodic_tree
from packsorb.geometry.periodic.power_diagram import Face, first_of_cluster, power_faces

#: Points closer than this, in particle diameters, are the same point.
SAME_POINT = 1e-11

_DEGREE = 4
# Merging close corners spares slivers, but can fold a thin face; less merging is then tried.
_SHORTEST_EDGES = (1e-3, 1e-5, 1e-7, 1e-9)
# A prism's tetrahedra, by corner and level. With corners in ascending order, neighbours agree.
_PRISM_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_PRISM_LEVELS = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])


@dataclass(frozen=True)
class Spacing:
    """The size of the cells, over their distance from the nearest centre.

    An edge on a polyhedron is at most ``along`` long, and a layer at most ``across`` thick. An
    edge that ends where a gap is narrowest is at most ``contact`` (gap / radius)^¼, since a cell
    departs from the sphere by the fourth power of its size.
    """

    along: float
    across: float
    contact: float = 2.3

    def refined(self, factor: float) -> "Spacing":
        return Spacing(self.along / factor, self.across / factor, self.contact / factor)


@dataclass(frozen=True, eq=False)
class CellMesh:
    """A mesh whose images fill a periodic fluid. Faces tagged ``SEAM`` meet such an image.

    The images are made by reflecting any of the axes in ``mirrors``, then moving by one of
    ``shifts`` and by whole periods. All other tagged faces are solid.
    """

    mesh: Mesh
    period: Floats
    shifts: Floats
    mirrors: tuple[int, ...] = ()

    @property
    def volume(self) -> float:
        """The share of the box, fluid and solid, that the mesh stands for."""
        return float(np.prod(self.period)) / (len(self.shifts) * 2 ** len(self.mirrors))


def mesh_cell(
    cell: PeriodicCell, spacing: Spacing, mirrors: tuple[int, ...] = (), most_cells: int = 10**6
) -> CellMesh:
    """Mesh a cell in particle diameters; of a lattice, one sphere's shell up to ``mirrors``."""
    unit = cell.particle_diameter
    cell = cell.in_units_of(unit)
    shifts = cell.centres if cell.lattice else np.zeros((1, 3))
    for factor, shortest_edge in itertools.product((1, 1.3, 2), _SHORTEST_EDGES):
        try:
            faces = power_faces(cell, shortest_edge * cell.radii.min())
        except QhullError:
            break
        if any(face.is_folded() for face in faces):
            continue
        owners, triangles = _triangulate(cell, faces, spacing.refined(factor), most_cells)
        if cell.lattice:
            keep = (owners == 0) & np.all(triangles.mean(axis=1)[:, list(mirrors)] > 0, axis=1)
            owners, triangles = owners[keep], triangles[keep]
        mesh = _extrude(cell, owners, triangles, spacing.across, most_cells)
        meshed = CellMesh(replace(mesh, unit=unit), cell.period, shifts, mirrors)
        if _is_sound(meshed, cell.porosity):
            return meshed
    raise ComputationError(
        "The cell could not be meshed with valid tetrahedra. Moving its centres at random by "
        "0.1% of a radius may help."
    )


def _triangulate(
    cell: PeriodicCell, faces: list[Face], spacing: Spacing, most_cells: int
) -> tuple[Integers, Floats]:
    """Each sphere's triangles (n, 3, 3), measured from its centre."""
    fans = [face.fan() for face in faces]
    if cell.lattice:  # halved, every triangle lies on one side of every mirror
        fans = [np.concatenate(_halves(fan)) for fan in fans]
    face_of = np.repeat(np.arange(len(faces)), [len(fan) for fan in fans])
    sphere, neighbour, offset = (
        np.array([getattr(face, name) for face in faces])
        for name in ("sphere", "neighbour", "offset")
    )
    feet = np.array([face.foot for face in faces])
    gaps = np.linalg.norm(offset, axis=1) - cell.radii[sphere] - cell.radii[neighbour]
    smaller = np.minimum(cell.radii[sphere], cell.radii[neighbour])
    near_foot = np.minimum(spacing.contact * (gaps / smaller) ** 0.25, spacing.along)
    centres = periodic_tree(cell.centres, cell.period)
    triangles = np.concatenate(fans)
    # Whether an edge is split depends on that edge alone, so all who share it agree.
    while True:
        starts, ends = triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]
        lengths = np.linalg.norm(ends - starts, axis=2)
        reach = centres.query((starts + ends) / 2 + cell.centres[sphere[face_of], None])[0]
        at_foot = np.all(triangles == feet[face_of, None], axis=2)
        from_foot = at_foot[:, [1, 2, 0]] | at_foot[:, [2, 0, 1]]
        limit = np.where(from_foot, near_foot[face_of, None], spacing.along) * reach
        # The odd factors keep rounding from deciding between the equal lengths of a lattice.
        excess = np.where(lengths > 1.000123 * limit, lengths * [1, 1.000001, 1.000002], 0)
        split = excess.any(axis=1)
        if not split.any():
            owners = np.concatenate([sphere[face_of], neighbour[face_of]])
            both = np.concatenate([triangles, triangles - offset[face_of, None]])
            return owners, both
        order = (excess[split].argmax(axis=1)[:, None] + np.arange(3)) % 3
        halves = _halves(np.take_along_axis(triangles[split], order[:, :, None], axis=1))
        triangles = np.concatenate([triangles[~split], *halves])
        face_of = np.concatenate([face_of[~split], face_of[split], face_of[split]])
        if not cell.lattice:
            _check_size(6 * len(triangles), most_cells)


def _halves(triangles: Floats) -> tuple[Floats, Floats]:
    """Split the edges opposite the first corners. The halves are labelled as mirror images."""
    apex, left, right = triangles.swapaxes(0, 1)
    middle = (left + right) / 2
    return np.stack([apex, left, middle], axis=1), np.stack([apex, right, middle], axis=1)


def _extrude(
    cell: PeriodicCell, owners: Integers, triangles: Floats, across: float, most_cells: int
) -> Mesh:
    """Layers of prisms, of three tetrahedra each, whose radii grow in geometric progression."""
    points = np.column_stack([triangles.reshape(-1, 3), np.repeat(owners, 3)])
    used, corners = np.unique(first_of_cluster(KDTree(points), SAME_POINT), return_inverse=True)
    rays, owner_of_ray = triangles.reshape(-1, 3)[used], owners[used // 3]
    depths = np.zeros(len(cell.radii))
    np.maximum.at(depths, owner_of_ray, np.linalg.norm(rays, axis=1) / cell.radii[owner_of_ray])
    layers = np.ceil(np.log(np.maximum(depths, 1)) / across).astype(int)
    _check_size(3 * int(layers[owners].sum()), most_cells)

    prism, layer = np.nonzero(np.arange(layers.max()) < layers[owners, None])
    ray = np.sort(corners.reshape(-1, 3), axis=1)[prism][:, _PRISM_CORNERS]
    level = layer[:, None, None] + _PRISM_LEVELS
    used, cells = np.unique((level * len(rays) + ray).reshape(-1, 4), return_inverse=True)
    level, ray = np.divmod(used, len(rays))
    owner = owner_of_ray[ray]
    tags = np.zeros(cells.shape, dtype=np.int32)
    tags[outer_faces(cells)] = Boundary.SEAM
    on_grain = np.all(level[cells[:, FACE_VERTICES]] == 0, axis=2)
    tags = np.where(on_grain, Boundary.GRAIN + owner[cells], tags).astype(np.int32)

    # The point on the polyhedron and the height in the shell are both linear in each cell.
    mesh = raise_degree(Mesh(rays[ray], cells, tags), _DEGREE)
    labels = np.array([level / layers[owner], cell.radii[owner], owner], dtype=np.float64).T
    height, radius, index = raise_degree(Mesh(labels, cells, tags), _DEGREE).nodes.T
    scale = (radius / np.linalg.norm(mesh.nodes, axis=1)) ** (1 - height)
    centres = cell.centres[index.round().astype(int)]
    return replace(mesh, nodes=centres + scale[:, None] * mesh.nodes)


def _is_sound(meshed: CellMesh, porosity: float) -> bool:
    """Whether every cell is proven valid, and together they have the fluid's volume."""
    mesh = meshed.mesh
    volume = cell_volumes(mesh).sum() / meshed.volume
    return bool(np.all(jacobian_bounds(mesh) > 0) and abs(volume - porosity) < 1e-3)


def _check_size(cells: int, most_cells: int) -> None:
    if cells > most_cells:
        raise InputError(
            f"The cell needs at least {cells:,} tetrahedra, and there is memory for {most_cells:,}."
        )
