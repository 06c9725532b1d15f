"""Manufactured solutions around a sphere in a tube: the observed orders in space and in time."""

import math
from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy import sparse
from scipy.sparse.linalg import spsolve

from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.slicing import positions
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.regular import layered_packing
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.equations.grain_diffusion import GrainSurface, sphere_interior
from packsorb.solvers.fem.assembly import integral, vector
from packsorb.solvers.fem.domain import as_function, distribute
from packsorb.solvers.sorption.binding import Kinetics
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.radial import radial_grid
from packsorb.solvers.sorption.sips import Sips
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.bdf import derivative_weights
from packsorb.solvers.stepping.sorption_step import SorptionStep

LENGTH, RADIUS = 4.0, 1.6  # of the tube; the sphere's radius is 1
REFINEMENTS = (1.0, 1.7, 2.9)
DIFFUSIVITY, MASS_PER_AREA = 2.0, 0.7


@cache
def domain_at(refinement):
    packing = layered_packing(Column("cylinder", LENGTH, RADIUS), 1, 1, 1.0)
    sizes = Sizes(0.5, 2, 2).refined(refinement)
    return distribute(mesh_packing(packing, sizes, 3, True), MPI.COMM_SELF)


def observed_orders(errors_on):
    domains = [domain_at(refinement) for refinement in REFINEMENTS]
    sizes = [domain.cell_count ** (-1 / 3) for domain in domains]
    return np.polyfit(np.log(sizes), np.log([errors_on(domain) for domain in domains]), 1)[0]


def norm(domain, error):
    return math.sqrt(integral(ufl.inner(error, error) * domain.dx(8)))


def exact_flow(domain):
    """Free of divergence, symmetric about the axis, and tangent to the sphere and the tube."""
    x, y, z = ufl.SpatialCoordinate(domain.mesh)
    across = y**2 + z**2
    stream = (RADIUS**2 - across) * ((x - LENGTH / 2) ** 2 + across - 1) * ufl.cos(x) / 10
    return ufl.curl(stream * ufl.as_vector([0, -z, y])), ufl.sin(x + across / 2)


def interpolated(space, expression):
    function = fem.Function(space)
    function.interpolate(fem.Expression(expression, space.element.interpolation_points))
    return function


def stokes_errors(domain, direct=True, reynolds=0.0):
    velocities, pressures = stokes.flow_spaces(domain)
    component = domain.space(stokes.VELOCITY_DEGREE)
    (u, p), v, n = exact_flow(domain), ufl.TestFunction(velocities), ufl.FacetNormal(domain.mesh)
    inertia = fem.Constant(domain.mesh, reynolds)
    force = ufl.dot(inertia * ufl.grad(u) * u + ufl.grad(p) - ufl.div(ufl.grad(u)), v) * domain.dx(
        8
    )
    backflow = inertia / 2 * ufl.min_value(u[0], 0) * u
    force += ufl.dot(ufl.grad(u) * n - p * n - backflow, v) * domain.ds(8, Boundary.OUTLET)
    held = domain.nodes_on(component, Boundary.INLET, Boundary.WALL, Boundary.GRAIN)
    given = interpolated(velocities, u).x.array.reshape(-1, 3) * held[:, None]
    spaces = component, velocities, pressures
    load, tolerance = vector(force).reshape(-1, 3), 1e-8 if reynolds else 1e-10
    flow = stokes.solve_stokes(domain, spaces, given, direct, load, tolerance, reynolds)
    miss = flow.velocity - u
    return norm(domain, miss), norm(domain, ufl.grad(miss)), norm(domain, flow.pressure - p)


def test_stokes_converges_at_the_orders_of_p3_p2():
    velocity, gradient, pressure = observed_orders(stokes_errors)
    assert velocity > 3.6
    assert gradient > 2.7
    assert pressure > 2.7


def test_inertia_keeps_those_orders():
    velocity, gradient, pressure = observed_orders(lambda each: stokes_errors(each, False, 3.0))
    assert velocity > 3.5
    assert gradient > 2.7
    assert pressure > 2.7


def test_the_kernels_give_the_errors_that_the_factors_give():
    domain = domain_at(REFINEMENTS[1])
    assert stokes_errors(domain, direct=False) == pytest.approx(stokes_errors(domain), rel=1e-3)


def pore_system(domain):
    space = domain.space(transport.DEGREE)
    velocity = interpolated(stokes.flow_spaces(domain)[0], exact_flow(domain)[0])
    sites = transport.grain_sites(domain, np.array([MASS_PER_AREA]))
    system, _ = transport.discretise_pores(space, domain, velocity, 1, DIFFUSIVITY, sites, True)
    return space, sites, system.without_smoothing()


def unit_step(system, uptake, tolerance):
    ones = np.ones(system.fields)
    step = SorptionStep(system, uptake, Scales(*2 * [ones[:, None]]), ones, 9 * ones, tolerance)
    step.feed = ones
    return step


def coupled_errors(domain):
    """One implicit step, whose sources and past are made to give c and q."""
    uptake, alpha = Uptake(Kinetics([Sips(3.0, 0.8, 0.5, m=0.5, n=1.5)])), 2.0

    def exact(x, y, z, library):
        c = 1.5 + library.sin(1.3 * x) * library.cos(y**2 + z**2)
        q = 1 + library.cos(2 * x) / 2
        return c, q, 0.8 * c**0.5 * (3 - q) ** 1.5 - 0.5 * q**1.5

    space, sites, system = pore_system(domain)
    c, _, rate = exact(*ufl.SpatialCoordinate(domain.mesh), ufl)
    u, v, n = exact_flow(domain)[0], ufl.TestFunction(space), ufl.FacetNormal(domain.mesh)
    diffusion = DIFFUSIVITY * ufl.grad(c)
    sources = [
        (alpha * c + ufl.div(u * c - diffusion)) * v * domain.dx(8),
        ufl.dot(diffusion - u * c, n) * v * domain.ds(8, Boundary.INLET),
        ufl.dot(diffusion, n) * v * domain.ds(8, Boundary.OUTLET, Boundary.WALL),
        (ufl.dot(diffusion, n) + MASS_PER_AREA * rate) * v * domain.ds(8, Boundary.GRAIN),
    ]
    system.inflow[:] = domain.copies * sum(map(vector, sources))
    places = positions(domain.shapes, sites.cells, sites.points).reshape(-1, 3)
    _, q, q_rate = exact(*places.T, np)
    step = unit_step(system, uptake, 1e-9)
    base = step.layout.pack(concentration=0, sites=q - q_rate / alpha, left=0)
    found = step(alpha, base, np.ones(len(base)))
    found_c, found_q = (
        step.layout.view(found, name).ravel() for name in ("concentration", "sites")
    )
    miss = as_function(space, found_c) - c
    q_error = math.sqrt(np.average((found_q - q) ** 2, weights=system.adsorbent))
    return norm(domain, miss), norm(domain, ufl.grad(miss)), q_error


def test_bulk_and_surface_converge_at_the_orders_of_p2():
    concentration, gradient, loading = observed_orders(coupled_errors)
    assert concentration > 2.7
    assert gradient > 1.8
    assert loading > 2.7


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_uneven_time_steps_converge_at_their_order(order):
    """q = 1 + sin(t)/2 and the c that drives it are uniform, so all error is that of time."""
    _, _, system = pore_system(domain_at(1.0))
    step = unit_step(system, Uptake(Kinetics([Sips(3.0, 1.0, 2.0)])), 1e-12)
    carried = product(system.transport)(np.ones(len(system.volumes)))
    stored = product(system.storage)(np.ones(len(system.volumes)))
    uptake = product(system.spreading)(system.adsorbent)

    def exact(t):
        q = 1 + np.sin(t) / 2
        return np.array([(np.cos(t) / 2 + 2 * q) / (3 - q), q])

    def state(t):
        return np.append(np.repeat(exact(t), [len(stored), len(system.adsorbent)]), 0)

    def error(steps):
        times = np.arange(1 - order, steps + 1) * 2 / steps
        times += 0.2 * np.sin(np.pi * times)
        states = [state(t) for t in times[:order]]
        for k in range(order, len(times)):
            weights = derivative_weights(list(times[k - order : k + 1][::-1]))
            c_rate, q_rate = exact(times[k] + 1e-30j).imag / 1e-30
            system.inflow[:] = stored * c_rate + uptake * q_rate + carried * exact(times[k])[0]
            base = -weights[1:] / weights[0] @ np.array(states[: -order - 1 : -1])
            states.append(step(weights[0], base, states[-1]))
        return abs(np.array(states) - [state(t) for t in times])[:, :-1].max()

    assert math.log2(error(80) / error(160)) == pytest.approx(order, abs=0.25)


def interior_errors(domain, elements):
    """A field inside the sphere that changes around it too, with c given on its surface."""
    space, sites, _ = pore_system(domain)
    surface, grid = GrainSurface(domain, space, sites), radial_grid(elements)
    inside = sphere_interior(
        surface, np.ones(1), 3 * MASS_PER_AREA, grid, np.array([[LENGTH / 2, 0, 0]])
    )
    vertices = surface.linear.tabulate_dof_coordinates()[surface.is_on]
    along = np.outer(vertices[:, 0] - LENGTH / 2, grid.radii).ravel()
    exact, free = np.exp(1.5 * along), ~inside.on_surface  # 2.25 u − ∇²u = 0
    stiffness = sparse.csr_array(inside.stiffness.getValuesCSR()[::-1])
    matrix = stiffness + sparse.diags_array(2.25 * inside.masses)
    found = exact.copy()
    found[free] = spsolve(matrix[free][:, free], -matrix[free][:, ~free] @ exact[~free])
    mean = 3 * (1.5 * math.cosh(1.5) - math.sinh(1.5)) / 1.5**3
    uptake = np.sum((matrix @ found)[~free]) / (2.25 * inside.masses.sum())
    return math.sqrt(np.average((found - exact) ** 2, weights=inside.masses)), abs(uptake - mean)


def test_diffusion_around_and_through_a_grain_converges_at_second_order():
    elements = dict(zip(map(domain_at, REFINEMENTS), (3, 5, 9), strict=True))
    field, uptake = observed_orders(lambda domain: interior_errors(domain, elements[domain]))
    assert field > 1.8
    assert uptake > 1.8
