"""The Jacobians of curved cells and their mending, against values at points."""

import numpy as np
import pytest

from packsorb.geometry.meshes.curving import raise_degree
from packsorb.geometry.meshes.mesh import Mesh, shape_element
from packsorb.geometry.meshes.quality import jacobian_bounds, jacobians
from packsorb.kernels.curved import bernstein_basis, bernstein_powers, interpolate


def bent_cells(degree, count, noise):
    generator = np.random.default_rng(degree)
    corners = np.tile(np.eye(4, 3), (count, 1)) + generator.normal(0, 0.1, (4 * count, 3))
    cells = np.arange(4 * count).reshape(-1, 4)
    mesh = raise_degree(Mesh(corners, cells, np.zeros_like(cells)), degree)
    mesh.nodes[4 * count :] += generator.normal(0, noise, mesh.nodes[4 * count :].shape)
    return mesh


def plain_coefficients(degree, nodes):
    order = 3 * (degree - 1)
    lattice = bernstein_powers(order) / max(order, 1)
    gradients = shape_element(degree).tabulate(1, lattice[:, 1:].copy())[1:, :, :, 0]
    curved = np.linalg.det(np.einsum("dpn,cnx->pcdx", gradients, nodes))
    ratio = curved / np.linalg.det(nodes[:, 1:4] - nodes[:, :1])
    return np.linalg.solve(bernstein_basis(order, lattice), ratio).T


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_the_coefficients_are_those_of_the_determinant(degree):
    mesh, chosen = bent_cells(degree, 9, 0.01), np.array([8, 0, 3, 4, 7, 1])
    plain = plain_coefficients(degree, mesh.nodes[mesh.cells[chosen]])
    enough = np.median(plain.min(axis=1)) + 1e-6
    least, loose = jacobians(degree).least(mesh.nodes, mesh.cells, chosen, enough)
    assert least == pytest.approx(plain.min(axis=1), abs=1e-8)
    assert loose == pytest.approx(plain[plain.min(axis=1) < enough], abs=1e-8)


def test_a_flat_cell_is_invalid():
    mesh = bent_cells(2, 3, 0.0)
    mesh.nodes[mesh.cells[1], 2] = 0
    assert jacobian_bounds(mesh) == pytest.approx([1, -np.inf, 1])


@pytest.mark.parametrize("degree", [2, 3])
def test_a_step_of_bending_follows_the_gradient_of_the_shortfall(degree):
    mesh = bent_cells(degree, 5, 0.18 / degree**2)
    nodes, wanted = mesh.nodes[mesh.cells], 1.0

    def shortfall(change):
        lack = np.maximum(wanted - plain_coefficients(degree, nodes + change), 0)
        return np.sum(lack**2, axis=1), lack.max(axis=1)

    nudges = 1e-6 * np.eye(nodes[0].size).reshape(-1, *nodes[0].shape)
    wish = np.array([(shortfall(-n)[0] - shortfall(n)[0]) / 4e-6 for n in nudges])
    wish = wish.T.reshape(nodes.shape) * [1, 1, 0]
    wish[:, :4] = 0
    length, (total, worst) = np.linalg.norm(wish, axis=(1, 2)), shortfall(0)
    longest = np.cbrt(abs(np.linalg.det(nodes[:, 1:4] - nodes[:, :1]))) / 20
    steps = np.minimum(total / length, longest) * (worst > wanted / 3)
    freedom = np.diag([1.0, 1, 0]) * (np.arange(len(mesh.nodes)) >= 20)[:, None, None]
    jacobians(degree).bend(mesh.nodes, freedom, mesh.cells, wanted, 1)
    assert steps.any()
    moves = wish * (steps / length)[:, None, None]
    assert mesh.nodes[mesh.cells] - nodes == pytest.approx(moves, abs=1e-7)


def test_interpolation_is_a_product_in_each_cell():
    generator, cells = np.random.default_rng(0), np.arange(30).reshape(3, 10)[:, ::-1]
    matrix, (source, target) = generator.random((6, 7)), generator.random((2, 30, 3))
    plain = target.copy()
    plain[cells[:, 4:]] = matrix @ source[cells[:, :7]]
    interpolate(cells, matrix, source, target)
    assert target == pytest.approx(plain, rel=1e-14)
