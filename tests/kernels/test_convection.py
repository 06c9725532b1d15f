"""The convection kernels, against the same forms in DOLFINx on curved cells."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from scipy.sparse import csr_array

from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.regular import layered_packing
from packsorb.kernels.convection import add_general
from packsorb.kernels.factors import Triangles
from packsorb.solvers.fem.assembly import matrix, vector
from packsorb.solvers.fem.domain import as_function, distribute, owned
from packsorb.solvers.fem.steady_flow import convection_on, element_of, with_ghosts
from packsorb.solvers.fem.unknowns import Unknowns, assemble


@pytest.fixture(scope="module", params=[1, 3])
def flow(request):
    packing = layered_packing(Column("cylinder", 4.0, 1.6), 1, 1, 1.0)
    domain = distribute(mesh_packing(packing, Sizes(0.5, 2, 2), request.param, True), MPI.COMM_SELF)
    return domain, np.random.default_rng(1).normal(size=(2, owned(domain.space(3)), 3))


def test_convection_and_its_derivative(flow):
    domain, nodal = flow
    space, vectors = domain.space(3), domain.space(3, (3,))
    a, x = (as_function(vectors, values) for values in nodal)
    carried, carrying = (ufl.grad(w) * u + ufl.div(u) * w / 2 for u, w in ((a, x), (x, a)))
    expected = vector(ufl.dot(2 * carried - carrying, ufl.TestFunction(vectors)) * domain.dx(6))
    carrier, field = (with_ghosts(space, values) for values in nodal)
    found, cells = np.zeros_like(field), space.dofmap.list
    convection_on(space).add(carrier, (cells, field), (2.0, -1.0), (cells, found))
    assert found[:, :3].ravel() == pytest.approx(expected, abs=1e-5 * abs(expected).max())


def test_the_matrix_has_the_skew_part_and_a_positive_upwinding(flow):
    domain, (nodal, values) = flow
    space = domain.space(3)
    u, v, a = (
        ufl.TrialFunction(space),
        ufl.TestFunction(space),
        as_function(domain.space(3, (3,)), nodal),
    )
    plain = matrix(v * ufl.dot(a, ufl.grad(u)) * domain.dx(6))
    plain = csr_array(plain.getValuesCSR()[::-1], shape=plain.size)
    unknowns = Unknowns(space, np.ones(owned(space)))
    rows, x = assemble(u * v * domain.dx(6), unknowns), with_ghosts(space, values)[unknowns.nodes]
    products = []
    for upwinding in (0.0, 0.1):
        both = Triangles(rows.starts, rows.columns, 0 * rows.values, 0 * rows.values, x[:, 0])
        element = element_of(space, space, unknowns.of_cells)
        convection_on(space).add_upwinded(with_ghosts(space, nodal), upwinding, element, both)
        add_general(both, x, y := np.zeros_like(x))
        products.append(unknowns.to_nodes(y[:, :3]))
    expected = (plain - plain.T) @ values / 2
    assert products[0] == pytest.approx(expected, abs=1e-5 * abs(expected).max())
    assert np.vdot(values, products[1] - products[0]) > 0
