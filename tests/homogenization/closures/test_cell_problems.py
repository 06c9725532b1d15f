"""The cell problems against exact solutions, published values and their own invariances."""

import itertools
import math

from mpi4py import MPI

import numpy as np
import pytest

from packsorb.base import ComputationError, InputError
from packsorb.geometry.meshes.mesh import Boundary, Mesh, outer_faces
from packsorb.geometry.periodic.cells import LATTICES, box_cell, lattice_cell, lowest_porosity
from packsorb.geometry.periodic.shells import CellMesh, Spacing, mesh_cell
from packsorb.homogenization.closures import cell_accuracy, cell_problems, lattice_values
from packsorb.homogenization.closures.cell_accuracy import converge_cell
from packsorb.homogenization.closures.cell_problems import CellProblems
from packsorb.solvers.fem.assembly import integral

COMM = MPI.COMM_SELF

# Lattice, porosity, k and d, from NGSolve at order 5.
INDEPENDENT = [
    ("sc", 0.7, 0.010589, 0.86523),
    ("sc", 0.52, 0.0032939, 0.764814),
    ("sc", 0.784, 0.019152, 0.901527),
    ("sc", 0.875, 0.039854, 0.941086),
    ("bcc", 0.7, 0.006358, 0.868961),
    ("bcc", 0.52, 0.0017856, 0.799691),
    ("fcc", 0.7, 0.0039627, 0.869129),
    ("fcc", 0.52, 0.0010464, 0.800987),
]
SC_RADIUS = (0.3 * 3 / (4 * math.pi)) ** (1 / 3)  # at a porosity of 0.7
UNEQUAL = (
    [1.0, 1.1, 1.2],
    [[0.02, 1.08, 0.03], [0.55, 0.45, 0.02], [0.4, 0.75, 0.63]],
    [0.33, 0.28, 0.37],
)


def solve(cell, peclet=None, resolution="standard"):
    return converge_cell(cell, COMM, peclet, resolution)[0]


def plates(layers=4):
    """Fluid between plates at z = 0 and 1, in cubes of six tetrahedra. The rest is periodic."""
    shape = (2, 2, layers + 1)
    nodes = np.array(list(np.ndindex(shape))) / [1, 1, layers]
    paths = [
        np.cumsum([[0, 0, k], *np.eye(3, dtype=int)[list(order)]], axis=0)
        for k in range(layers)
        for order in itertools.permutations(range(3))
    ]
    cells = np.ravel_multi_index(tuple(np.moveaxis(paths, 2, 0)), shape)
    mesh = Mesh(nodes, cells, np.zeros(cells.shape, dtype=np.int32))
    outer = outer_faces(cells)
    is_plate = np.ptp(mesh.face_corners(*outer)[:, :, 2], axis=1) == 0
    mesh.tags[outer] = np.where(is_plate, Boundary.WALL, Boundary.SEAM)
    return CellMesh(mesh, np.array([1.0, 1.0, 2.0]), np.zeros((1, 3)))


@pytest.mark.parametrize(("lattice", "porosity", "k", "d"), INDEPENDENT)
def test_lattices_agree_with_another_solver_within_the_estimate(lattice, porosity, k, d):
    found = solve(lattice_cell(lattice, porosity))
    assert np.all(abs(found.k - k * np.eye(3)) <= found.k_error)
    assert np.all(abs(found.d - d * np.eye(3)) <= found.d_error)
    assert found.k_error.max() < 2e-3 * k
    assert found.d_error.max() < 2e-4 * d


def test_touching_spheres_have_the_drag_of_zick_and_homsy():
    solid = math.pi / 6
    kappa = lattice_values.lattice_permeability(0.4764, COMM)
    assert 1 / (18 * solid * kappa) == pytest.approx(42.1, abs=0.05)


def test_a_dilute_array_follows_hasimoto_and_maxwell():
    solid = 1e-4
    hasimoto = (1 - 1.7601 * solid ** (1 / 3) + solid) / (18 * solid)
    assert lattice_values.lattice_permeability(1 - solid, COMM) == pytest.approx(hasimoto, rel=1e-4)
    ratio = lattice_values.lattice_diffusivity_ratio(1 - solid, COMM)
    assert 1 - ratio == pytest.approx(solid / (2 + solid), rel=1e-3)


def test_plates_have_poiseuille_flow_and_taylor_aris_dispersion():
    problems = CellProblems(plates(), COMM)
    flow = problems.flow(4, [0, 1, 2])
    assert flow.permeability == pytest.approx(np.diag([1, 1, 0]) * 0.5 / 12, abs=1e-10)
    unit_flow = 12 * flow.velocities[0].x.array
    for peclet in (1, 100):
        flow.velocities[0].x.array[:] = peclet * unit_flow
        tensor = problems.closure(4, [0, 1, 2], flow.velocities[0]).tensor
        assert tensor == pytest.approx(np.diag([1 + peclet**2 / 210, 1, 0]), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("period", "centres"),
    [
        pytest.param(1, [[0.93, 0.11, 0.27]], marks=pytest.mark.thorough),
        pytest.param(  # one grazes
            [2, 1, 1],
            [[SC_RADIUS + 1e-9, 0, 0.3], [SC_RADIUS + 1 + 1e-9, 0, 0.3]],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_shifted_cells_and_supercells_give_the_same_tensors(period, centres):
    found = solve(box_cell(period, centres, SC_RADIUS))
    _, _, k, d = INDEPENDENT[0]
    assert np.all(abs(found.k - k * np.eye(3)) <= np.minimum(found.k_error, 2e-4 * k))
    assert np.all(abs(found.d - d * np.eye(3)) <= np.minimum(found.d_error, 2e-5 * d))


@pytest.mark.parametrize("lattice", ["bcc", pytest.param("fcc", marks=pytest.mark.slow)])
def test_mirrors_do_not_change_the_dispersion(lattice):
    cell = lattice_cell(lattice, 0.5)
    mirrored = solve(cell, 20, "coarse")
    whole = solve(box_cell(1, cell.centres + 0.17, cell.radii), 20, "coarse")
    assert np.diag(whole.dispersion) == pytest.approx(np.diag(mirrored.dispersion), rel=0.01)
    assert np.all(abs(whole.dispersion - mirrored.dispersion) <= whole.dispersion_error)


@pytest.fixture(scope="module")
def unequal():
    return converge_cell(box_cell(*UNEQUAL), COMM, 10, "coarse")


def test_a_random_cell_has_symmetric_definite_bounded_tensors(unequal):
    found, solution = unequal
    # k is symmetric by the way it is summed, so reciprocity is checked on the mean flows.
    dx = solution.problems.domain.dx(8)
    means = np.array([[integral(K[i] * dx) for K in solution.flow.velocities] for i in range(3)])
    k = means * found.particle_diameter**2 / solution.problems.cell.volume
    assert k == pytest.approx(found.k, abs=1e-4 * k.max())
    for tensor in (found.k, found.d, found.dispersion):
        assert abs(tensor - tensor.T).max() < 1e-5 * tensor.max()
        assert np.linalg.eigvalsh(tensor).min() > 0
        assert abs(tensor[np.triu_indices(3, 1)]).min() > 1e-5 * tensor.max()
    # For an anisotropic medium, the bound of Hashin and Shtrikman holds for the mean.
    assert np.trace(found.d) / 3 < 2 / (3 - found.porosity)
    assert np.linalg.eigvalsh(found.dispersion - found.d).min() > 0


@pytest.mark.slow
def test_turning_and_scaling_a_cell_does_the_same_to_its_tensors(unequal):
    found, _ = unequal
    period, centres, radii = (1e-3 * np.array(values) for values in UNEQUAL)
    order = [1, 2, 0]
    turned = solve(box_cell(period[order], -centres[:, order], radii), None, "coarse")
    assert turned.k == pytest.approx(1e-6 * found.k[order][:, order], abs=2e-3 * turned.k.max())
    assert turned.d == pytest.approx(found.d[order][:, order], abs=1e-4)


def test_dispersion_tends_to_d_as_the_square_of_the_peclet_number():
    results = [solve(lattice_cell("sc", 0.6), peclet, "coarse") for peclet in (0, 0.1, 0.2)]
    none, small, double = (np.diag(found.dispersion - found.d) for found in results)
    assert abs(none).max() < 1e-6
    assert (double - none) / (small - none) == pytest.approx(4, rel=0.01)


def test_the_error_of_d_falls_at_the_order_of_the_elements():
    cell = lattice_cell("sc", 0.7)
    meshes = [mesh_cell(cell, Spacing(h, h), (0, 1, 2)) for h in (0.4, 0.2)]
    coarse, fine = (CellProblems(mesh, COMM) for mesh in meshes)
    exact = fine.closure(4, [0]).tensor[0, 0]
    errors = [problems.closure(2, [0]).tensor[0, 0] - exact for problems in (coarse, fine)]
    refinement = (fine.domain.cell_count / coarse.domain.cell_count) ** (1 / 3)
    assert math.log(errors[0] / errors[1], refinement) > 3.3


@pytest.mark.slow
def test_the_looser_solver_of_large_meshes_gives_the_same_k(monkeypatch):
    meshed = mesh_cell(box_cell(1, [[0, 0, 0], [0.45, 0.5, 0.55]], [0.5, 0.3]), Spacing(0.9, 0.9))
    tight = CellProblems(meshed, COMM).flow(3, [0, 1, 2]).permeability
    monkeypatch.setattr(cell_problems, "_LARGE", 0)
    loose = CellProblems(meshed, COMM).flow(3, [0, 1, 2]).permeability
    assert loose == pytest.approx(tight, abs=1e-5 * tight.max())


def test_faces_that_do_not_match_are_an_error():
    cell = plates()
    cell.mesh.nodes[1, 2] += 0.01
    with pytest.raises(ComputationError, match="does not match"):
        CellProblems(cell, COMM).closure(2, [0])


def test_an_unresolved_dispersion_is_an_error():
    with pytest.raises(ComputationError, match="dispersion may be as large"):
        solve(lattice_cell("fcc", 0.3), 10_000, "coarse")


@pytest.mark.parametrize("peclet", [-1, math.nan, 1e5])
def test_a_peclet_number_out_of_range_is_refused(peclet):
    with pytest.raises(InputError, match="from 0 to 10,000"):
        solve(lattice_cell("sc", 0.7), peclet)


def test_the_averaged_models_take_the_first_lattice_that_reaches():
    names = [lattice_values.nearest_lattice(porosity) for porosity in (0.99, 0.48, 0.47, 0.31)]
    assert names == ["sc", "sc", "bcc", "fcc"]
    with pytest.raises(InputError, match=r"from 0\.2595 to"):
        lattice_values.nearest_lattice(0.2)
    along, across = lattice_values.lattice_dispersion(0.52, 10, COMM)
    assert along > across > lattice_values.lattice_diffusivity_ratio(0.52, COMM)


@pytest.mark.slow
@pytest.mark.parametrize(
    "porosity", [*map(lowest_porosity, LATTICES), 0.265, 0.28, 0.34, 0.45, 0.49, 0.99]
)
def test_quick_values_and_estimates_hold_against_a_finer_mesh(porosity):
    cell = lattice_cell(lattice_values.nearest_lattice(porosity), porosity)
    finer = CellProblems(mesh_cell(cell, Spacing(0.25, 0.17, 1), (0, 1, 2)), COMM)
    kappa, d = finer.flow(4, [0]).permeability[0, 0], finer.closure(4, [0]).tensor[0, 0]
    assert lattice_values.lattice_permeability(porosity, COMM) == pytest.approx(kappa, rel=5e-4)
    assert lattice_values.lattice_diffusivity_ratio(porosity, COMM) == pytest.approx(d, rel=1e-4)
    found = solve(cell)
    assert abs(found.k[0, 0] - kappa * cell.particle_diameter**2) < found.k_error[0, 0]
    assert abs(found.d[0, 0] - d) < found.d_error[0, 0]


@pytest.mark.slow
def test_the_estimates_of_a_random_cell_cover_its_errors(unequal, monkeypatch):
    monkeypatch.setattr(cell_accuracy, "_COARSEST_BOX", Spacing(0.6, 0.4))
    finer = solve(box_cell(*UNEQUAL), 10)
    found, _ = unequal
    assert finer.cells > 2 * found.cells
    for name in ("k", "d", "dispersion"):
        change = abs(getattr(finer, name) - getattr(found, name))
        assert np.all(change < getattr(found, f"{name}_error"))
