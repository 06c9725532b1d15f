"""The homogenized 3D model: Darcy flow and transport in the column without its grains.

    U = −(κ/μ) ∇p,   ∇·U = 0                      U = φ u is the superficial velocity
    φ ∂c/∂t + ∇·(U c − φ D ∇c) = −ρ_b ∂q/∂t

p is uniform over the inlet and over the outlet, and the conditions on c are the pore-scale
model's. φ, ρ_b and the tensors κ and D may differ from cell to cell. Cells must be straight.
"""

from dataclasses import dataclass

from petsc4py import PETSc

import basix
import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import Boundary, shape_element
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.conduction import solve_potential
from packsorb.solvers.equations.transport import (
    ARTIFICIAL_DIFFUSION,
    DEGREE,
    UPWINDING,
    Sites,
    face_sites,
    graph_laplacian,
)
from packsorb.solvers.fem.assembly import interpolation, matrix, sampling_matrix, vector
from packsorb.solvers.fem.domain import Domain, as_function
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.ideal_gas import Passages

_QUADRATURE = 2 * DEGREE  # exact for every form here
_OUTLET_DROP = 1e-5  # of an ideal gas's pressure drop


@dataclass(frozen=True, eq=False)
class Medium:
    """The bed in each of this rank's cells, in SI units. The tensors are (cells, 3, 3)."""

    porosity: Floats
    bulk_density: Floats
    permeability: Floats
    dispersion: Floats


@dataclass(frozen=True, eq=False)
class DarcyFlow:
    """``pressure`` is over the pressure drop, and ``velocity`` is u in m/s.

    ``inflow`` and ``outflow`` share the flow rate among the nodes of the ends, in m³/s. They are
    what the discrete equations leave over there, so they balance whatever the mesh.
    """

    pressure: fem.Function
    velocity: fem.Function
    pressure_drop: float
    inflow: Floats
    outflow: Floats


def solve_darcy(
    domain: Domain, medium: Medium, viscosity: float, flow_rate: float, direct: bool
) -> DarcyFlow:
    """∫ κ∇p·∇v = 0, with the pressure drop that drives ``flow_rate`` through the whole column."""
    space = domain.space(DEGREE)
    p, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    kappa = _cellwise(domain, medium.permeability)
    stiffness = matrix(ufl.dot(kappa * ufl.grad(p), ufl.grad(v)) * domain.dx(_QUADRATURE))
    values = solve_potential(domain, space, stiffness, direct, tolerance=1e-12)
    flows = product(stiffness)(values) * domain.unit * domain.copies / viscosity
    inflow = flows * domain.nodes_on(space, Boundary.INLET)
    outflow = -flows * domain.nodes_on(space, Boundary.OUTLET)
    drop = flow_rate / domain.comm.allreduce(inflow.sum())

    # u is linear in each cell, and jumps where the medium does.
    pressure = as_function(space, values)
    slopes = _gradients(domain, np.asarray(shape_element(1).points))
    gradient = np.einsum("cpnx,cn->cpx", slopes, pressure.x.array[space.dofmap.list])
    mobility = medium.permeability / (viscosity * medium.porosity[:, None, None])
    velocity = fem.Function(fem.functionspace(domain.mesh, ("DG", 1, (3,))))
    velocity.x.array.reshape(-1, 3)[velocity.function_space.dofmap.list] = (
        -drop * gradient @ mobility.mT
    )
    return DarcyFlow(pressure, velocity, drop, drop * inflow, drop * outflow)


def discretise_medium(
    domain: Domain, medium: Medium, flow: DarcyFlow, direct: bool, advects: bool = True
) -> tuple[Discretisation, Sites]:
    """The system for c in the pressure's space, with q at 14 points in each cell.

    ∫ φ v ∂c/∂t + ∫ φ (D∇c − u c)·∇v + ∫_outlet U·n c v + ∫ ρ_b v ∂q/∂t = −∫_inlet U·n c_in v

    In cells whose Péclet number is above 1, the residual, uptake included, is also tested with
    τ u·∇v (SUPG), which adds nothing to the balance of mass. Unless it ``advects``, the system
    lacks both, as an ideal gas brings its own flow.
    """
    space = flow.pressure.function_space
    c, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain.mesh)
    corner_velocities = flow.velocity.x.array.reshape(-1, 3)[
        flow.velocity.function_space.dofmap.list
    ]
    peclet, delay = _streamline_numbers(domain, medium, corner_velocities.mean(axis=1))
    size, delay = domain.unit**3 * domain.copies, advects * delay
    phi, tau = _cellwise(domain, size * medium.porosity), _cellwise(domain, delay)
    D = _cellwise(domain, medium.dispersion / domain.unit**2)
    u = fem.Constant(domain.mesh, advects / domain.unit) * flow.velocity
    dx, outlet = domain.dx(_QUADRATURE), domain.ds(_QUADRATURE + 1, Boundary.OUTLET)

    streamline = tau * ufl.dot(u, ufl.grad(v))
    storage = matrix(phi * c * (v + streamline) * dx)
    transport = matrix(
        phi * ufl.dot(D * ufl.grad(c) - u * c, ufl.grad(v)) * dx
        + phi * ufl.dot(u, n) * c * v * outlet
        + phi * (ufl.dot(u, ufl.grad(c)) - ufl.div(D * ufl.grad(c))) * streamline * dx
    )
    # Where the pressure is not exact, U·n misses the flow that leaves a node. Make up for that,
    # so that a uniform c stays uniform.
    missing = flow.inflow - product(transport)(np.ones(len(flow.inflow)))
    missing *= advects * domain.nodes_on(space, Boundary.OUTLET)
    transport.setDiagonal(
        PETSc.Vec().createWithArray(missing, comm=domain.comm), PETSc.InsertMode.ADD
    )

    def artificial_diffusion() -> PETSc.Mat:
        strength = _cellwise(domain, ARTIFICIAL_DIFFUSION * np.maximum(peclet, 1))
        return graph_laplacian(matrix(strength * phi * ufl.dot(D * ufl.grad(c), ufl.grad(v)) * dx))

    sites = _volume_sites(domain, medium)
    system = Discretisation(
        storage=storage,
        transport=transport,
        sampling=sites.sampling(space),
        spreading=_spreading(domain, space, sites, delay[:, None, None] * corner_velocities),
        adsorbent=sites.adsorbent.ravel(),
        inflow=flow.inflow,
        volumes=vector(phi * v * dx),
        outflow=flow.outflow,
        artificial_diffusion=artificial_diffusion,
        coarse=None if direct else interpolation(domain.space(1), space),
    )
    return system, sites


def gas_passages(domain: Domain, medium: Medium, flow: DarcyFlow, length: float) -> Passages:
    """Three at each site, one for each direction, and six on each face of the outlet.

    ∫_outlet N·n y v − ∫ N y·∇v,      where the pressure at the outlet is all but zero.
    """
    space, (points, shares) = flow.pressure.function_space, _site_rule()
    nodal = flow.velocity.x.array[::3][flow.velocity.function_space.dofmap.list]
    speeds, cells = medium.porosity * nodal.mean(axis=1), np.arange(len(nodal))
    volumes = cell_volumes(domain.shapes) * domain.unit**3 * domain.copies
    slopes = _gradients(domain, points).swapaxes(2, 3)
    inner = np.broadcast_to(basis_values(DEGREE, points)[:, None], slopes.shape)
    outlet = face_sites(domain, *domain.faces(Boundary.OUTLET))
    outer = basis_values(DEGREE, outlet.points)
    holders = np.append(cells.repeat(3 * len(points)), outlet.cells.repeat(outer.shape[1]))

    def joined(*parts: Floats) -> PETSc.Mat:
        return sampling_matrix(
            space, holders, np.vstack([p.reshape(-1, inner.shape[-1]) for p in parts])
        )

    flows = np.outer(speeds * volumes / length, shares).repeat(3)
    leaving = (speeds[outlet.cells, None] * outlet.adsorbent).ravel()
    return Passages(
        tests=joined(-length * slopes, outer),
        values=(values := joined(inner, outer)),
        places=values,
        gradient=joined(-length * slopes, outer / _OUTLET_DROP),
        flows=np.append(flows, leaving),
        is_along=np.append(np.arange(len(flows)) % 3 == 0, leaving > 0),
        is_joint=np.zeros(len(flows) + len(leaving), bool),
        profile=flow.pressure.x.array[: len(flow.inflow)] + _OUTLET_DROP,
    )


def _site_rule() -> tuple[Floats, Floats]:
    """Unlike Basix's default, this rule has no point on an edge, where two cells would share it."""
    points, weights = basix.make_quadrature(
        basix.CellType.tetrahedron, 5, basix.QuadratureType.xiao_gimbutas
    )
    return np.asarray(points), np.asarray(weights) / np.sum(weights)


def _volume_sites(domain: Domain, medium: Medium) -> Sites:
    points, shares = _site_rule()
    masses = medium.bulk_density * cell_volumes(domain.shapes) * domain.unit**3 * domain.copies
    everywhere = np.broadcast_to(points, (len(masses), *points.shape))
    return Sites(np.arange(len(masses)), everywhere, np.outer(masses, shares))


def _spreading(domain: Domain, space: fem.FunctionSpace, sites: Sites, shift: Floats) -> PETSc.Mat:
    """The test functions v + τ u·∇v at the sites. ``shift`` is τ u at each cell's vertices."""
    points = _site_rule()[0]
    linear, values = (
        np.asarray(shape_element(degree).tabulate(0, points))[0, :, :, 0] for degree in (1, DEGREE)
    )
    tests = values + np.einsum("cpnx,cpx->cpn", _gradients(domain, points), linear @ shift)
    cells = np.repeat(sites.cells, len(points))
    return sampling_matrix(space, cells, tests.reshape(-1, values.shape[1])).transpose(PETSc.Mat())


def _streamline_numbers(domain: Domain, medium: Medium, velocity: Floats) -> tuple[Floats, Floats]:
    """Each cell's Péclet number and τ, from its length and its dispersion along the flow."""
    shapes, speed = domain.shapes, np.linalg.norm(velocity, axis=1)
    along = velocity / speed[:, None]
    reach = np.einsum("cvx,cx->cv", shapes.nodes[shapes.cells], along)
    length = domain.unit * np.ptp(reach, axis=1)
    dispersion = np.einsum("cx,cxy,cy->c", along, medium.dispersion, along)
    peclet = speed * length / (2 * DEGREE * dispersion)
    return peclet, UPWINDING * length / speed * (1 - 1 / np.maximum(peclet, 1))


def _gradients(domain: Domain, points: Floats) -> Floats:
    """The gradients (cells, points, nodes, 3) of the basis at reference points, in 1/m."""
    shapes = domain.shapes
    corners = domain.unit * shapes.nodes[shapes.cells]
    reference = np.asarray(shape_element(DEGREE).tabulate(1, points))[1:, :, :, 0]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    return np.einsum("cxr,rpn->cpnx", inverses, reference, optimize=True)


def _cellwise(domain: Domain, values: Floats) -> fem.Function:
    space = fem.functionspace(
        domain.mesh, ("DG", 0, values.shape[1:]) if values.ndim > 1 else ("DG", 0)
    )
    function = fem.Function(space)
    function.x.array.reshape(values.shape)[space.dofmap.list[:, 0]] = values
    return function
