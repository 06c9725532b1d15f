"""Advection and diffusion through the pores, with adsorption on the grains.

∂c/∂t = ∇·(𝒟∇c − u c)             in the fluid
(u c − 𝒟∇c)·n = c_in u·n          at the inlet
𝒟∇c·n = 0                         at the outlet, the wall and mirror planes
−𝒟∇c·n = ρ_a (V/A) ∂q/∂t          on the grains
"""

from dataclasses import dataclass

from mpi4py import MPI
from petsc4py import PETSc

import basix
import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, shape_element
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.solvers.equations.stokes import FLUX_QUADRATURE, PRESSURE_DEGREE
from packsorb.solvers.fem.assembly import (
    interpolation,
    matrix,
    sampling_matrix,
    selection,
    sparse_matrix,
    vector,
)
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.fem.limiter import Limiter
from packsorb.solvers.stepping.discretisation import Discretisation

#: With c in the pressure's space, the conservative form also keeps a uniform c uniform.
DEGREE = PRESSURE_DEGREE
# τ over the time in which the flow crosses a cell. Much more would make the storage matrix
# indefinite for quadratics, and short time steps unstable.
UPWINDING = 0.1
# Where the flow outruns diffusion, the mesh's error at the nodes is far above that of a time step.
_LOOSEST_NODES = 10.0
ARTIFICIAL_DIFFUSION = 10.0  # over the physical one, for a concentration outside its bounds


@dataclass(frozen=True, eq=False)
class Sites:
    """The points at which q lives, in groups of equal size: one group a face, or one a cell.

    ``points`` (groups, k, 3) are reference coordinates in ``cells``, and ``adsorbent`` (groups, k)
    is the mass that each stands for in the whole column, in kg.
    """

    cells: Integers
    points: Floats
    adsorbent: Floats

    def sampling(self, space: fem.FunctionSpace) -> PETSc.Mat:
        values = basis_values(space.element.basix_element.degree, self.points.reshape(-1, 3))
        return sampling_matrix(space, np.repeat(self.cells, self.points.shape[1]), values)


def face_rule() -> tuple[Floats, Floats]:
    """Six points on a triangle and their weights, exact to degree 4.

    They fix a quadratic, and they are the same from whichever vertex one counts.
    """
    points, weights = basix.make_quadrature(basix.CellType.triangle, 2 * DEGREE)
    return np.asarray(points), np.asarray(weights)


def grain_sites(domain: Domain, mass_per_area: Floats) -> Sites:
    """``mass_per_area`` is ρ_a V/A of each grain, in kg/m²."""
    cell, face = domain.faces(Boundary.GRAIN)
    return face_sites(
        domain, cell, face, mass_per_area[domain.tags[cell, face] - Boundary.GRAIN, None]
    )


def face_sites(
    domain: Domain, cell: Integers, face: Integers, density: Floats | float = 1.0
) -> Sites:
    """With a mass of ``density`` for each unit of their area."""
    shapes, (flat, weights) = domain.shapes, face_rule()
    corners = np.asarray(basix.geometry(basix.CellType.tetrahedron))[FACE_VERTICES]
    spans = corners[:, 1:] - corners[:, :1]
    points = corners[:, :1] + flat @ spans
    areas = np.empty((len(cell), len(weights)))
    for number in range(4):
        gradients = np.asarray(shape_element(shapes.degree).tabulate(1, points[number]))[
            1:, :, :, 0
        ]
        nodes = shapes.nodes[shapes.cells[cell[face == number]]]
        first, second = (along @ nodes for along in np.tensordot(spans[number], gradients, 1))
        areas[face == number] = weights * np.linalg.norm(np.cross(first, second), axis=2)
    return Sites(cell, points[face], density * areas * domain.unit**2 * domain.copies)


def cell_peclet(domain: Domain, velocity: ufl.core.expr.Expr, diffusivity: float) -> Floats:
    """u s/(2𝒟) for each cell, with u its mean speed and s the spacing of its nodes."""
    cellwise = ufl.TestFunction(fem.functionspace(domain.mesh, ("DG", 0)))
    volumes = vector(cellwise * domain.dx(2))
    speeds = vector(ufl.sqrt(ufl.dot(velocity, velocity)) * cellwise * domain.dx(2)) / volumes
    spacing = np.cbrt(6 * np.sqrt(2) * volumes) / DEGREE  # as in a regular tetrahedron
    return speeds * spacing / (2 * diffusivity)


def upwinding(peclet: Floats) -> Floats:
    """τ over the time in which the flow crosses each cell."""
    return UPWINDING * (1 - 1 / np.maximum(peclet, 1))


def discretise_pores(
    space: fem.FunctionSpace,
    domain: Domain,
    velocity: fem.Function,
    inlet_velocity: float,
    diffusivity: float,
    sites: Sites,
    direct: bool,
) -> tuple[Discretisation, Floats]:
    """The pore-scale system for a ``velocity`` over the inlet's, and each cell's Péclet number.

    ∫ v ∂c/∂t + ∫ (𝒟∇c − u c)·∇v + ∫_outlet u·n c v + ∫_grains ρ_a (V/A) v ∂q/∂t
        = −∫_inlet u·n c_in v

    In cells whose Péclet number is above 1, and only there, the residual is also tested with
    τ u·∇v (SUPG), which adds nothing to the balance of mass.
    """
    c, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain.mesh)
    u = fem.Constant(domain.mesh, inlet_velocity / domain.unit) * velocity
    D = fem.Constant(domain.mesh, diffusivity / domain.unit**2)
    dx = domain.dx(FLUX_QUADRATURE)
    inlet, outlet = (domain.ds(FLUX_QUADRATURE, end) for end in (Boundary.INLET, Boundary.OUTLET))

    storage = c * v * dx
    transport = ufl.dot(D * ufl.grad(c) - u * c, ufl.grad(v)) * dx + ufl.dot(u, n) * c * v * outlet

    size = domain.unit**3 * domain.copies
    peclet = cell_peclet(domain, u, float(D))
    cellwise = fem.functionspace(domain.mesh, ("DG", 0))
    if (highest := domain.comm.allreduce(peclet.max(initial=0), MPI.MAX)) > 1:
        share = fem.Function(cellwise)
        share.x.array[:] = upwinding(peclet)
        # How fast the flow crosses the cell, from the rates of its barycentric coordinates.
        rates = ufl.JacobianInverse(domain.mesh) * u
        crossing = sum(map(abs, [*rates, sum(rates)])) / 2
        streamline = share / (crossing + 1e-30) * ufl.dot(u, ufl.grad(v))
        storage += c * streamline * dx
        transport += (ufl.dot(u, ufl.grad(c)) - D * ufl.div(ufl.grad(c))) * streamline * dx

    sampling, moving = sites.sampling(space), matrix(transport)
    system = Discretisation(
        storage=matrix(storage, like=moving),
        transport=moving,
        sampling=sampling,
        spreading=PETSc.Mat().createTranspose(sampling),
        adsorbent=sites.adsorbent.ravel(),
        inflow=size * vector(-ufl.dot(u, n) * v * inlet),
        volumes=size * vector(v * dx),
        outflow=size * vector(ufl.dot(u, n) * v * outlet),
        limiter=Limiter(space),
        coarse=None if direct else interpolation(domain.space(1), space),
        peclet=highest,
        node_tolerance=float(np.clip(highest / 2, 1, _LOOSEST_NODES)),
    )
    system.storage.scale(size)
    system.transport.scale(size)
    return system, peclet


def wall_contact(domain: Domain) -> PETSc.Mat:
    """∫_wall u v for the whole column, with no entry that is not on the wall."""
    space = domain.space(DEGREE)
    form = ufl.TrialFunction(space) * ufl.TestFunction(space) * domain.ds(6, Boundary.WALL)
    on_wall = selection(domain.comm, domain.nodes_on(space, Boundary.WALL))
    contact = matrix(form).ptap(on_wall).ptap(on_wall.transpose(PETSc.Mat())).copy()
    contact.scale(domain.unit**2 * domain.copies)
    return contact


def graph_laplacian(stiffness: PETSc.Mat) -> PETSc.Mat:
    """A stiffness matrix without the positive couplings through which it could make an extremum."""
    pointers, columns, values = stiffness.getValuesCSR()
    first, end = stiffness.getOwnershipRange()
    rows = np.repeat(np.arange(end - first), np.diff(pointers))
    values = np.minimum(values, 0) * (columns != first + rows)
    values[columns == first + rows] = -np.bincount(rows, values)
    comm = stiffness.comm.tompi4py()
    return sparse_matrix(comm, rows, columns, values, (end - first, end - first))
