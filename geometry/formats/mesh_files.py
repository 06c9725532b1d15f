"""A user's own Gmsh mesh, checked and put in the form of our own meshes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from packsorb.base import ComputationError, Floats, InputError, Integers, log
from packsorb.geometry.formats.mesh_groups import Groups, advice, named_triangles
from packsorb.geometry.formats.msh import MshFile, read_msh
from packsorb.geometry.formats.spheres import warn_of_odd_size
from packsorb.geometry.meshes.curving import raise_degree
from packsorb.geometry.meshes.grains import boundary_area, measure_grains, surface_quadrature
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, Mesh, number_rows, shape_element
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.solid import Solid, coarseness_of
from packsorb.geometry.meshes.untangling import untangle

_FLAT = 1e-5  # how far an end may be from its plane, over the size of the mesh
_FILLED = 0.02  # by how much the solid's cells may miss the volume that its surface encloses


@dataclass(frozen=True, eq=False)
class MeshedBed:
    """A mesh and its measures, in SI. ``volume`` is the fluid's and the grains' together.

    ``inlet_area`` is less than ``area`` where grains block a part of the inlet. In place of a
    ``solid`` there may be the reason why there is none.
    """

    mesh: Mesh
    length: float
    volume: float
    inlet_area: float
    grain_volumes: Floats
    grain_areas: Floats
    solid: Solid | str = "The mesh was read without its solid."

    @property
    def area(self) -> float:
        """The mean cross-section of the empty column."""
        return self.volume / self.length

    @property
    def particles(self) -> int:
        return len(self.grain_volumes)

    @property
    def porosity(self) -> float:
        return 1 - float(self.grain_volumes.sum()) / self.volume

    @property
    def particle_diameter(self) -> float:
        """The Sauter mean diameter, 6 V/A."""
        return 2 * self.mesh.unit

    @property
    def volume_per_area(self) -> Floats:
        return self.grain_volumes / self.grain_areas


def read_mesh(path: Path, unit: float = 1.0, groups: Groups = (), solid: bool = False) -> MeshedBed:
    """The bed in a .msh file whose lengths are in units of ``unit`` metres.

    The mesh is turned so that the flow is along +x, from an inlet centred on the origin.
    ``groups`` says what those physical groups are whose names do not. A fault in the ``solid``, if
    that is read too, is only noted, as not every model needs it.
    """
    file = read_msh(path, [name for role, name in groups if role == "fluid"])
    try:
        straight, rows = _straight(file, groups)
        mesh, align = _aligned(_mended(straight, _curved(straight, file, file.cells[rows])))
        volumes, areas = measure_grains(mesh)
    except InputError as cause:
        raise InputError(f"{path} is refused: {cause}.") from None
    radius = float(3 * volumes.sum() / areas.sum())
    warn_of_odd_size(radius * unit, path)
    bed = MeshedBed(
        replace(mesh, nodes=mesh.nodes / radius, unit=radius * unit),
        length=float(mesh.nodes[:, 0].max()) * unit,
        volume=float(cell_volumes(mesh).sum() + volumes.sum()) * unit**3,
        inlet_area=boundary_area(mesh, Boundary.INLET) * unit**2,
        grain_volumes=volumes * unit**3,
        grain_areas=areas * unit**2,
    )
    if not solid:
        return bed
    try:
        moved = replace(file, nodes=align(file.nodes) / radius)
        return replace(bed, solid=_solid(file, moved, bed, np.unique(file.cells[rows, :4])))
    except InputError as cause:
        return replace(
            bed,
            solid=f'uptake = "porous" in the pore-scale model needs the inside of the grains, as '
            f"heat does, but in {path} {cause}. --model 1d and --model homogenized need "
            "no mesh of the solid.",
        )


def _solid(file: MshFile, moved: MshFile, bed: MeshedBed, in_file: Integers) -> Solid:
    """The bodies that the fluid wets. ``in_file`` has the file's numbers of its vertices."""
    if file.solid is None:
        raise InputError(
            "the solid has no tetrahedra of the fluid's order. Mesh it with the fluid (in Gmsh, "
            'with BooleanFragments), and save both, as physical volumes "solid" and "fluid"'
        )
    cells, rows = np.unique(np.sort(file.solid[:, :4], axis=1), axis=0, return_index=True)
    fluid = bed.mesh
    cell, face = np.nonzero(fluid.tags)
    outer, is_wet = fluid.face_nodes(cell, face)[:, :3], fluid.tags[cell, face] >= Boundary.GRAIN
    numbers, _ = number_rows(np.vstack([cells[:, FACE_VERTICES].reshape(-1, 3), in_file[outer]]))
    faces, shared = numbers[: cells.size].reshape(-1, 4), numbers[cells.size :]
    uses = np.bincount(faces.ravel(), minlength=numbers.max() + 1)
    _check_straight_cells(file.nodes[cells], faces, uses)
    if len(bare := outer[is_wet & (uses[shared] != 1)]):
        place = _place(file.nodes[in_file[bare[0]]])
        raise InputError(
            f"{len(bare)} faces of the grains, one of them at {place}, are not faces of the "
            "solid's cells. Mesh every grain, and let the solid and the fluid share their nodes "
            "(in Gmsh, with BooleanFragments)"
        )
    tags = np.where(np.isin(faces, shared[is_wet]), Boundary.GRAIN, Boundary.NONE)
    bodies = _joined(cells)
    kept = np.isin(bodies, bodies[tags.any(axis=1)])
    if np.isin(faces[kept], shared[~is_wet]).any():
        raise InputError(
            "the grains are joined to cells behind the wall or an end. Put the grains alone in a "
            'physical volume "solid"'
        )
    straight = Mesh(moved.nodes, cells, tags, fluid.unit).select(np.flatnonzero(kept))
    mesh = _curved(straight, moved, file.solid[rows[kept]])
    in_fluid, wet = np.full(len(mesh.nodes), -1), outer[is_wet]
    in_fluid[np.searchsorted(np.unique(cells[kept]), in_file[wet])] = wet
    bodies = np.unique(bodies[kept], return_inverse=True)[1]

    filled = cell_volumes(mesh).sum() * fluid.unit**3 / bed.grain_volumes.sum()
    if abs(filled - 1) > _FILLED:
        log.warning(
            f"The solid's cells have {filled:.1%} of the volume that the grains' surfaces enclose. "
            "The grains are given the mass of the enclosed volume."
        )
    return Solid(mesh, in_fluid, bodies, coarseness_of(mesh, bodies))


def _straight(file: MshFile, groups: Groups) -> tuple[Mesh, Integers]:
    """The tagged straight cells that the feed can reach, and their rows in the file."""
    if not np.all(abs(file.nodes) < 1e30):
        raise InputError("some of its coordinates are not numbers")
    cells, rows = np.unique(np.sort(file.cells[:, :4], axis=1), axis=0, return_index=True)
    names = named_triangles(file, groups)
    numbers, _ = number_rows(
        np.concatenate([cells[:, FACE_VERTICES].reshape(-1, 3), *names.values()])
    )
    faces, *named = np.split(numbers, np.cumsum([cells.size, *map(len, names.values())])[:-1])
    faces = faces.reshape(-1, 4)
    uses = np.bincount(faces.ravel(), minlength=numbers.max() + 1)
    _check_straight_cells(file.nodes[cells], faces, uses)
    tags = np.zeros(len(uses), dtype=np.int32)
    for tag, own in zip(names, named, strict=True):
        name = tag.name.lower()
        if np.any(uses[own] > 1):
            raise InputError(
                f"its {name} surface has cells on both sides. Leave the grains hollow, or name "
                'the fluid\'s physical volume "fluid", in Gmsh or as the fluid of packing.groups'
            )
        own = own[uses[own] == 1]
        if len(own) == 0:
            raise InputError(f"its {name} surface has no face of the fluid's tetrahedra")
        if other := tags[own].max():
            raise InputError(f"some faces are both {Boundary(other).name.lower()} and {name}")
        tags[own] = tag
    mesh = Mesh(file.nodes, cells, tags[faces])
    cell, face = np.nonzero((uses[faces] == 1) & (mesh.tags == Boundary.NONE))
    if len(cell):
        place = _place(mesh.face_corners(cell, face)[0])
        raise InputError(
            f"{len(cell)} outer faces, one of them at {place}, are not inlet, outlet, wall or "
            f"grain. {advice(file, groups)}"
        )
    kept = _open_cells(mesh, faces)
    return _number_grains(mesh.select(kept)), rows[kept]


def _place(corners: Floats) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*corners.mean(axis=0))


def _check_straight_cells(corners: Floats, faces: Integers, uses: Integers) -> None:
    """Every cell must have a volume, and two that share a face must lie on either side of it."""
    edges = corners[:, 1:] - corners[:, :1]
    determinants = np.linalg.det(edges)
    sides = np.bincount(faces.ravel(), np.outer(np.sign(determinants), [1, -1, 1, -1]).ravel())
    folded = (uses[faces] > 2) | ((uses[faces] == 2) & (sides[faces] != 0))
    bad = folded.any(axis=1) | (abs(determinants) <= 1e-12 * abs(edges).max(axis=(1, 2)) ** 3)
    if bad.any():
        raise InputError(
            f"{bad.sum()} cells are flat or inverted, one of them at {_place(corners[bad][0])}"
        )


def _joined(members: Integers) -> Integers:
    """Number the groups of rows that are connected through the numbers that they share."""
    rows = np.repeat(np.arange(len(members)), members.shape[1])
    size = len(members) + members.max() + 1
    links = coo_array((np.ones(len(rows)), (rows, len(members) + members.ravel())), (size, size))
    labels = connected_components(links, directed=False)[1][: len(members)]
    return np.unique(labels, return_inverse=True)[1]


def _open_cells(mesh: Mesh, faces: Integers) -> Integers:
    """All cells but those of closed pores, in which the pressure would be undetermined."""
    part = _joined(faces)
    fed, drained = (
        np.isin(part, part[np.any(mesh.tags == tag, axis=1)])
        for tag in (Boundary.INLET, Boundary.OUTLET)
    )
    if np.any(fed & ~drained):
        raise InputError("there is no way through the fluid from a part of the inlet to the outlet")
    if not np.any(mesh.tags[drained] == Boundary.GRAIN):
        raise InputError("the fluid that flows touches no grain")
    if not drained.all():
        log.warning(f"{np.sum(~drained)} cells of the mesh lie in closed pores, and are left out.")
    return np.flatnonzero(drained)


def _number_grains(mesh: Mesh) -> Mesh:
    cell, face = np.nonzero(mesh.tags == Boundary.GRAIN)
    tags = mesh.tags.copy()
    tags[cell, face] += _joined(mesh.cells[cell[:, None], FACE_VERTICES[face]])
    return replace(mesh, tags=tags)


def _curved(straight: Mesh, file: MshFile, theirs: Integers) -> Mesh:
    """The file's curved cells, described by our nodes in place of ``theirs``."""
    degree = {4: 1, 10: 2, 20: 3}[file.cells.shape[1]]
    flat = raise_degree(straight, degree)
    element = shape_element(degree)
    barycentric = np.column_stack([1 - file.reference_points.sum(axis=1), file.reference_points])
    orders, group = np.unique(np.argsort(theirs[:, :4], axis=1), axis=0, return_inverse=True)
    nodes = flat.nodes.copy()
    for k, order in enumerate(orders):  # our vertices are theirs, in ascending order
        points = np.ascontiguousarray(barycentric[:, order[1:]])
        to_theirs = np.asarray(element.tabulate(0, points))[0, :, :, 0]
        nodes[flat.cells[group == k]] = np.linalg.inv(to_theirs) @ file.nodes[theirs[group == k]]
    return replace(flat, nodes=nodes)


def _mended(straight: Mesh, mesh: Mesh) -> Mesh:
    invalid = np.flatnonzero(~(jacobian_bounds(mesh) > 0))
    if len(invalid) == 0:
        return mesh
    flat, nodes = raise_degree(straight, mesh.degree), mesh.nodes
    place = _place(nodes[mesh.cells[invalid[0], :4]])
    fault = f"{len(invalid)} curved cells may be inverted, one of them at {place}"
    scale = np.ptp(nodes, axis=0).max()
    try:
        mesh = untangle(replace(flat, nodes=flat.nodes / scale), replace(mesh, nodes=nodes / scale))
    except ComputationError:
        raise InputError(f"{fault}. Refine the mesh there") from None
    log.warning(f"In the mesh, {fault}. They were mended by moving their edges.")
    return replace(mesh, nodes=mesh.nodes * scale)


def _aligned(mesh: Mesh) -> tuple[Mesh, Callable[[Floats], Floats]]:
    """The mesh along +x, and the motion that takes it there."""
    cells, faces = np.nonzero(mesh.tags == Boundary.INLET)
    points, normals = surface_quadrature(mesh, cells, faces)
    weights = np.linalg.norm(normals, axis=2)
    flow = -normals.sum(axis=(0, 1)) / weights.sum()
    if np.linalg.norm(flow) < 1 - _FLAT:
        raise InputError("its inlet is not flat")
    flow /= np.linalg.norm(flow)
    side = np.roll(np.eye(3)[np.argmax(abs(flow))], 1)
    side -= (side @ flow) * flow
    side /= np.linalg.norm(side)
    middle = np.average(points.reshape(-1, 3), axis=0, weights=weights.ravel())
    axes = np.column_stack([flow, side, np.cross(flow, side)])
    nodes = (mesh.nodes - middle) @ axes
    on_face = np.array(shape_element(mesh.degree).entity_closure_dofs[2])
    tolerance = _FLAT * np.ptp(nodes, axis=0).max()
    for tag, x in ((Boundary.INLET, nodes[:, 0].min()), (Boundary.OUTLET, nodes[:, 0].max())):
        cells, faces = np.nonzero(mesh.tags == tag)
        on_end = mesh.cells[cells[:, None], on_face[faces]]
        if abs(nodes[on_end, 0] - x).max() > tolerance:
            raise InputError(
                "its inlet and outlet must lie in two parallel planes, with all the fluid between"
            )
        nodes[on_end, 0] = 0 if tag == Boundary.INLET else x
    return replace(mesh, nodes=nodes), lambda others: (others - middle) @ axes
