"""The forms without matrices are those that UFL gives for the same cubics, on curved cells."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem

from packsorb.geometry.meshes.mesh import Boundary, shape_element
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.regular import layered_packing
from packsorb.solvers.equations.transport import face_rule, face_sites
from packsorb.solvers.fem.assembly import integral, vector
from packsorb.solvers.fem.bubble_faces import BubbleFaces
from packsorb.solvers.fem.bubbles import Bubbles, bubble_table
from packsorb.solvers.fem.domain import distribute

SPEED, DIFFUSIVITY = 3.0, 0.7


@pytest.fixture(scope="module")
def domain():
    packing = layered_packing(Column("cylinder", 4.0, 1.6), 1, 1, 1.0)
    return distribute(mesh_packing(packing, Sizes(0.5, 2, 2), 3, True), MPI.COMM_SELF)


def random_function(space, seed):
    function = fem.Function(space)
    function.x.array[:] = np.random.default_rng(seed).normal(size=len(function.x.array))
    return function


def as_cubic(domain, bubbles, values):
    """The cells must agree wherever they share a node."""
    function, nodes = fem.Function(domain.space(3)), domain.space(3).dofmap.list
    own = values[bubbles.numbers] * bubbles.signs
    local = (bubble_table(shape_element(3).points)[0] @ own).T
    function.x.array[nodes] = local
    assert function.x.array[nodes] == pytest.approx(local, abs=1e-12)
    return function


@pytest.mark.parametrize("keep", [True, False])
def test_the_forms_in_the_cells(domain, keep):
    velocity = random_function(domain.space(3, (3,)), 0)
    c, rate = (random_function(domain.space(2), seed) for seed in (1, 2))
    bubbles, dx = Bubbles(domain, velocity, SPEED, keep), domain.dx(6)
    values = np.random.default_rng(3).normal(size=bubbles.unknowns.count)
    b, u, v = as_cubic(domain, bubbles, values), SPEED * velocity, ufl.TestFunction(domain.space(2))
    grad, dot = ufl.grad, ufl.dot

    of_bubbles, of_nodes = bubbles.residuals(c.x.array, rate.x.array, DIFFUSIVITY)
    form = b * (rate + dot(u, grad(c))) + DIFFUSIVITY * dot(grad(c), grad(b))
    assert of_bubbles @ values == pytest.approx(integral(form * dx), rel=1e-4)
    form = v * rate + dot(DIFFUSIVITY * grad(c) - u * c, grad(v))
    assert of_nodes == pytest.approx(vector(form * dx), abs=1e-4)
    moved = bubbles.transported(values, DIFFUSIVITY, len(c.x.array))
    assert moved == pytest.approx(
        vector(dot(DIFFUSIVITY * grad(b) - u * b, grad(v)) * dx), abs=1e-4
    )
    matrix = bubbles.stiffness(DIFFUSIVITY, np.zeros(domain.cell_count))
    energy = integral(DIFFUSIVITY * dot(grad(b), grad(b)) * dx)
    assert values @ matrix.times(0, values) == pytest.approx(energy, rel=1e-4)
    squares = values @ (matrix.times(50, values) - matrix.times(0, values)) / 50
    assert squares == pytest.approx(integral(b * b * dx), rel=0.03)  # as if the cells were straight
    for k in range(0, len(values), len(values) // 7):
        unit = np.eye(1, len(values), k)[0]
        assert matrix.diagonal(50)[k] == pytest.approx(matrix.times(50, unit)[k], rel=1e-5)

    rates = ufl.JacobianInverse(domain.mesh) * u
    delay = 0.3 / (sum(map(abs, [*rates, sum(rates)])) / 2)
    energy += integral(delay * dot(u, grad(b)) ** 2 * dx)
    matrix = bubbles.stiffness(DIFFUSIVITY, np.full(domain.cell_count, 0.3))
    assert values @ matrix.times(0, values) == pytest.approx(energy, rel=1e-4)


def test_the_forms_on_the_faces(domain):
    bubbles = Bubbles(domain, random_function(domain.space(3, (3,)), 0), SPEED, False)
    c, faces = random_function(domain.space(2), 1), domain.faces(Boundary.GRAIN)
    values = np.random.default_rng(3).normal(size=bubbles.unknowns.count)
    rule = face_rule()[0], face_sites(domain, *faces, 1 / domain.unit**2 / domain.copies).adsorbent
    solid = BubbleFaces(bubbles, faces, rule, domain.space(2).dofmap.list, len(c.x.array))
    b, ds = as_cubic(domain, bubbles, values), domain.ds(4, Boundary.GRAIN)
    expected = vector(b * ufl.TestFunction(domain.space(2)) * ds)
    assert solid.against_quadratics(solid.of_bubbles(values)) == pytest.approx(expected, abs=1e-6)
    squares = vector(c * ufl.TestFunction(domain.space(2)) * ds)
    assert solid.mass() @ c.x.array == pytest.approx(squares, abs=1e-6)
    found = solid.against_bubbles(solid.of_quadratic(c.x.array)) @ values
    assert found == pytest.approx(expected @ c.x.array, rel=1e-5)
