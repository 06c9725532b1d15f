"""A run's fields on quadratic cells in SI units, ready to be written. Each rank has a part."""

from dataclasses import dataclass, field

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx)

import numpy as np
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.result import by_name
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.meshes.mesh import FACE_CORNERS, Boundary, Mesh, sector_images, shape_element
from packsorb.geometry.meshes.slicing import basis_values, positions, slice_mesh
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.grain_diffusion import Interior
from packsorb.solvers.equations.transport import face_rule
from packsorb.solvers.fem.domain import as_function
from packsorb.solvers.fem.probes import NUDGE

# A quadratic triangle's nodes in VTK's order, as weights of its corners.
TRIANGLE = np.array([[2, 0, 0], [0, 2, 0], [0, 0, 2], [1, 1, 0], [0, 1, 1], [1, 0, 1]]) / 2
# Where Basix keeps the nodes of VTK's quadratic tetrahedron.
TETRAHEDRON = [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]
_EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]  # in VTK's order
_CHUNK = 50_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Triangles of 6 nodes or tetrahedra of 4 or 10. With ``mirrors``, one sector of the whole."""

    points: Floats
    cells: Integers
    mirrors: int = 0
    point_data: dict[str, Floats] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)


def field_grids(
    problem: SpatialProblem, bed: Bed, states: dict[float, Floats], solutes: list[str]
) -> dict[str, Grid]:
    """The fluid, a plane along the axis and the grains, with the states by their times."""
    space, shapes = problem.space, problem.domain.shapes
    functions = {
        "velocity": (problem.velocity, problem.velocity_unit),
        "pressure": (problem.pressure, problem.pressure_unit),
    }
    loadings: dict[str, Floats] = {}
    for time, state in states.items():
        for name, c in by_name(
            f"concentration_{time:.10g}s", problem.concentration(state), solutes
        ).items():
            functions[name] = as_function(space, c), 1.0
        if (temperature := problem.temperature(state)) is not None:
            warmth = as_function(space, temperature[problem.system.fluid])
            functions[f"temperature_{time:.10g}s"] = warmth, 1.0
        loadings |= by_name(f"loading_{time:.10g}s", problem.loading_at_sites(state), solutes)
    has_grains = problem.domain.comm.allreduce(len(problem.domain.faces(Boundary.GRAIN)[0])) > 0
    fluid = fluid_grid(shapes, space, functions)
    plane, holders = _plane(shapes, bed.plane_height() if has_grains else 0.0, functions)
    grids = {"fluid": fluid, "plane": plane}
    if has_grains:
        surface = surface_grid(shapes, *problem.domain.faces(Boundary.GRAIN))
        to_nodes = _quadratics(TRIANGLE[:, 1:]) @ np.linalg.inv(_quadratics(face_rule()[0]))
        surface.point_data.update({name: (q @ to_nodes.T).ravel() for name, q in loadings.items()})
        if problem.interior:
            grids["interior"] = _interior_grid(problem, problem.interior, states, solutes)
        return grids | {"grains": surface}
    shares = problem.sites.adsorbent / problem.sites.adsorbent.sum(axis=1, keepdims=True)
    fluid.cell_data.update({name: np.sum(q * shares, axis=1) for name, q in loadings.items()})
    plane.cell_data.update({name: q[holders] for name, q in fluid.cell_data.items()})
    return grids


def _interior_grid(
    problem: SpatialProblem, interior: Interior, states: dict[float, Floats], solutes: list[str]
) -> Grid:
    points, cells, to_points = interior.drawing()
    grid = Grid(points, cells, problem.domain.mirrors)
    fluid, to_surface = problem.system.fluid, product(interior.surface.from_fluid)

    def within(row: Floats) -> Floats:
        values = np.empty(len(interior.masses))
        values[interior.on_surface] = to_surface(row[fluid])
        values[~interior.on_surface] = row[fluid.stop :]
        return values

    for time, state in states.items():
        if problem.is_porous:
            pores = map(within, problem.carried(state)[: problem.uptake.fields])
            for name, rows in (("loading", problem.loading(state)), ("concentration", pores)):
                drawn = [to_points(row) for row in rows]
                grid.point_data.update(by_name(f"{name}_{time:.10g}s", drawn, solutes))
        if (temperature := problem.temperature(state)) is not None:
            grid.point_data[f"temperature_{time:.10g}s"] = to_points(within(temperature))
    return grid


def volume_grid(mesh: Mesh) -> Grid:
    """The cells of a mesh, with no fields."""
    corners = mesh.cells[:, :4].astype(np.int64)
    ends = np.sort(corners[:, _EDGES], axis=2)
    pairs = np.column_stack([corners * (len(mesh.nodes) + 1), ends @ [len(mesh.nodes), 1]])
    distinct, cells = np.unique(pairs, return_inverse=True)
    points, reference = np.empty((len(distinct), 3)), np.asarray(shape_element(2).points)
    for part in np.array_split(np.arange(len(cells)), 1 + len(cells) // _CHUNK):
        points[cells[part]] = mesh.unit * positions(mesh, part, reference[TETRAHEDRON])
    return Grid(points, cells, mesh.mirrors)


def surface_grid(mesh: Mesh, cells: Integers, faces: Integers) -> Grid:
    """Faces of cells, each with its own nodes and its ``Boundary`` as "tag"."""
    weights = basis_values(mesh.degree, TRIANGLE @ FACE_CORNERS)
    points = np.empty((len(cells), 6, 3))
    for face in range(4):
        points[faces == face] = weights[face] @ mesh.nodes[mesh.cells[cells[faces == face]]]
    numbers = np.arange(6 * len(cells)).reshape(-1, 6)
    tags = {"tag": mesh.tags[cells, faces]}
    return Grid(mesh.unit * points.reshape(-1, 3), numbers, mesh.mirrors, cell_data=tags)


type _Functions = dict[str, tuple[fem.Function, float]]


def fluid_grid(shapes: Mesh, space: fem.FunctionSpace, functions: _Functions) -> Grid:
    cells, reference = space.dofmap.list, np.asarray(shape_element(2).points)
    count = cells.max(initial=-1) + 1
    points = np.empty((count, 3))
    data = {
        name: np.empty((count, f.function_space.dofmap.bs)) for name, (f, _) in functions.items()
    }
    for part in np.array_split(np.arange(len(cells)), 1 + len(cells) // _CHUNK):
        points[cells[part]] = shapes.unit * positions(shapes, part, reference)
        for name, (function, unit) in functions.items():
            data[name][cells[part]] = unit * _values(function, part, reference)
    return Grid(points, cells[:, TETRAHEDRON], shapes.mirrors, data)


def _plane(shapes: Mesh, height: float, functions: _Functions) -> tuple[Grid, Integers]:
    """The plane z = ``height``, and the cell that holds each of its triangles."""
    places: list[Floats] = []
    holders = []
    data: dict[str, list[Floats]] = {name: [] for name in functions}
    for image in sector_images(shapes.mirrors):
        ((cells, corners),) = slice_mesh(shapes, image[2], np.array([height / shapes.unit + NUDGE]))
        a, b, c = np.moveaxis(corners, 1, 0)
        kept = np.linalg.norm(np.cross(b - a, c - a), axis=1) > 1e-4  # not slivers along edges
        cells, reference = cells[kept], TRIANGLE @ corners[kept]
        holders.append(cells)
        places.append(shapes.unit * positions(shapes, cells, reference).reshape(-1, 3) @ image.T)
        for name, (function, unit) in functions.items():
            values = unit * _values(function, cells, reference)
            values = values @ image.T if values.shape[2] == 3 else values
            data[name].append(values.reshape(-1, values.shape[2]))
    points = np.concatenate(places)
    points[:, 2] = height
    joined = {name: np.concatenate(parts) for name, parts in data.items()}
    return Grid(points, np.arange(len(points)).reshape(-1, 6), 0, joined), np.concatenate(holders)


def _values(function: fem.Function, cells: Integers, points: Floats) -> Floats:
    space = function.function_space
    nodal = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[cells]]
    return basis_values(space.element.basix_element.degree, points) @ nodal


def _quadratics(points: Floats) -> Floats:
    x, y = points.T
    return np.column_stack([x**0, x, y, x * x, x * y, y * y])
