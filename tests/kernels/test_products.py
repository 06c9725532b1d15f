"""Assembly and products in the kernels, against DOLFINx's own matrices."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from scipy.sparse import csr_array

from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.regular import layered_packing
from packsorb.kernels.products import add_divergence, add_gradient, add_symmetric
from packsorb.solvers.fem.assembly import matrix
from packsorb.solvers.fem.domain import distribute, owned
from packsorb.solvers.fem.unknowns import Unknowns, assemble

PRECISIONS = [np.float32, np.float64]


@cache
def setting():
    packing = layered_packing(Column("cylinder", 4.0, 1.6), 1, 1, 1.0)
    domain = distribute(mesh_packing(packing, Sizes(), 3, True), MPI.COMM_SELF)
    cubic, quadratic = domain.space(3), domain.space(2)
    free = ~domain.nodes_on(cubic, Boundary.GRAIN, Boundary.WALL)
    kinds = free * (1 + domain.nodes_on(cubic, Boundary.MIRROR))
    unknowns = Unknowns(cubic, kinds), Unknowns(quadratic, np.ones(owned(quadratic)))
    assert sorted(unknowns[0].nodes) == np.flatnonzero(free).tolist()
    return domain, cubic, quadratic, *unknowns


def plain(form):
    assembled = matrix(form)
    return csr_array(assembled.getValuesCSR()[::-1], shape=assembled.size)


def field(count, precision):
    return (np.random.default_rng(0).normal(size=(count, 4)) * [1, 1, 1, 0]).astype(precision)


def close_to(expected):
    return pytest.approx(expected, abs=2e-6 * abs(expected).max())


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_laplacian(precision):
    domain, cubic, _, velocities, _ = setting()
    u, v = ufl.TrialFunction(cubic), ufl.TestFunction(cubic)
    form, x = ufl.inner(ufl.grad(u), ufl.grad(v)) * domain.dx(5), field(velocities.count, precision)
    y = x.copy()
    add_symmetric(assemble(form, velocities), x, y)
    assert y == close_to(x + plain(form)[velocities.nodes][:, velocities.nodes] @ x)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_gradient_with_its_faces_and_its_transpose(precision):
    domain, _, quadratic, velocities, pressures = setting()
    p, v = ufl.TrialFunction(quadratic), ufl.TestFunction(domain.space(3, (3,)))
    ends, n = domain.ds(6, Boundary.INLET, Boundary.OUTLET), ufl.FacetNormal(domain.mesh)
    form = ufl.dot(v, ufl.grad(p)) * domain.dx(6) - p * ufl.dot(v, n) * ends
    rows = assemble(form, pressures, velocities)
    expected = plain(form)[(3 * velocities.nodes[:, None] + np.arange(3)).ravel()]
    expected = expected[:, pressures.nodes]
    u, head = field(velocities.count, precision), field(pressures.count, precision)[:, 0].copy()
    push, leak = np.zeros_like(u), np.zeros_like(head)
    add_gradient(rows, head, push)
    add_divergence(rows, u, leak)
    assert push[:, :3].ravel() == close_to(expected @ head)
    assert not push[:, 3].any()
    assert leak == close_to(expected.T @ u[:, :3].ravel())
