"""The homogenized 3D model, against exact flows, the 1D model and an independent solution."""

import math

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import packsorb
from packsorb.geometry.meshes.empty_column import (
    count_cells,
    graded_rings,
    graded_slabs,
    mesh_empty_column,
)
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.geometry.packings.column import Column
from packsorb.homogenization.columns.column_3d import Medium, discretise_medium, solve_darcy
from packsorb.solvers.algebra.linear import Inverse, product
from packsorb.solvers.fem.domain import distribute

LOOSE_WALL = {"averaged.wall_porosity": 0.62, "averaged.wall_layer": 0.001}


def homogenized(case, overrides):
    return packsorb.simulate(case, model="homogenized", overrides=overrides)


def meshed(column, rings, slabs, mirrors=16, use_symmetry=True):
    """A domain, and the middles of its cells in metres."""
    mesh = mesh_empty_column(column, np.asarray(rings), slabs, mirrors, use_symmetry)
    domain = distribute(mesh, MPI.COMM_SELF)
    return domain, domain.unit * domain.shapes.nodes[domain.shapes.cells].mean(axis=1)


def isotropic(values):
    return values[:, None, None] * np.eye(3)


def flow_through(domain, permeability):
    ones = np.ones(len(permeability))
    medium = Medium(0.4 * ones, ones, permeability, isotropic(1e-3 * ones))
    return medium, solve_darcy(domain, medium, viscosity=2.0, flow_rate=3.0, direct=True)


@settings(max_examples=30)
@given(
    shape=st.sampled_from(["cylinder", "square"]),
    interface=st.floats(0.01, 0.999),
    finest=st.floats(0.003, 0.5),
    mirrors=st.integers(3, 20),
    use_symmetry=st.booleans(),
)
def test_mesh_fills_the_column_exactly(shape, interface, finest, mirrors, use_symmetry):
    column, rings = Column(shape, 0.3, 0.02), graded_rings(interface, finest, 3.0)
    slabs = graded_slabs(2, 1)
    mesh = mesh_empty_column(column, rings, slabs, mirrors, use_symmetry)
    cells, sectors = count_cells(column, len(rings), len(slabs), mirrors)
    copies = sectors if use_symmetry else 1
    assert len(mesh.cells) * copies == cells * sectors
    volumes = copies * mesh.unit**3 * cell_volumes(mesh)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(column.volume, rel=1e-12)
    reach = 0.02 - column.wall_distance(mesh.unit * mesh.nodes)
    inside = np.all(reach[mesh.cells] < reach.max() * (interface + 1e-9), axis=1)
    assert volumes[inside].sum() == pytest.approx(interface**2 * column.volume, rel=1e-9)
    # A face that missed its neighbour would be taken for wall.
    cell, face = np.nonzero(mesh.tags == Boundary.WALL)
    assert column.wall_distance(mesh.unit * mesh.face_corners(cell, face)).max() < 1e-15


def test_layers_along_the_flow_add_their_permeabilities():
    column = Column("cylinder", 5.0, 0.5)
    domain, middles = meshed(column, [0.4, 0.8, 1], graded_slabs(3, 1))
    kappa = np.where(column.wall_distance(middles) < 0.1, 7.0, 1.0)
    _, flow = flow_through(domain, isotropic(kappa))
    drop = 2 * 3 * 5 / (column.area * (0.64 * 1 + 0.36 * 7))
    assert flow.pressure_drop == pytest.approx(drop, rel=1e-10)
    u = flow.velocity.x.array.reshape(-1, 3)[flow.velocity.function_space.dofmap.list]
    assert abs(u - (kappa * drop / (2 * 5 * 0.4))[:, None, None] * [1, 0, 0]).max() < 1e-8


def test_layers_across_the_flow_add_their_resistances():
    domain, middles = meshed(Column("square", 4.0, 0.5), [0.5, 1], graded_slabs(4, 0))
    _, flow = flow_through(domain, isotropic(np.where(middles[:, 0] < 1, 0.1, 2.0)))
    assert flow.pressure_drop == pytest.approx(2 * 3 * (1 / 0.1 + 3 / 2.0), rel=1e-10)


def test_a_slender_column_feels_the_inverse_of_a_slanted_tensor():
    """The walls force U along the axis, so ∂p/∂x = −μ U (κ⁻¹)ₓₓ away from the ends."""
    kappa, drops = np.array([[2, 1, 0.5], [1, 3, 0], [0.5, 0, 1]]), []
    for length in (10, 20):
        column, slabs = Column("square", length, 0.5), graded_slabs(length, 0)
        domain, middles = meshed(column, [1.0], slabs, use_symmetry=False)
        drops.append(flow_through(domain, np.tile(kappa, (len(middles), 1, 1)))[1].pressure_drop)
    assert drops[1] - drops[0] == pytest.approx(2 * 3 * 10 * np.linalg.inv(kappa)[0, 0], rel=1e-6)


def test_any_medium_keeps_mass_and_a_uniform_concentration():
    domain, middles = meshed(Column("cylinder", 2.0, 0.5), [0.5, 1], graded_slabs(4, 1), 3, False)
    roots = np.random.default_rng(1).normal(size=(len(middles), 3, 3))
    medium, flow = flow_through(domain, roots @ roots.mT + np.eye(3))
    system, _ = discretise_medium(domain, medium, flow, direct=True)
    ones = np.ones(len(system.inflow))
    assert system.inflow.sum() == pytest.approx(3) == system.outflow.sum()
    assert product(system.transport)(ones) == pytest.approx(system.inflow, abs=1e-10)
    assert product(system.transport, True)(ones) == pytest.approx(system.outflow, abs=1e-10)
    assert product(system.storage, True)(ones) == pytest.approx(system.volumes, abs=1e-12)
    assert product(system.spreading, True)(ones) == pytest.approx(1)


def radial_finite_volumes(porosity, flux, sink, mixing, length):
    """The steady outlet of U ∂c/∂x = ∇·(φ D ∇c) − k c in a unit circle, from equal rings."""
    edges = np.linspace(0, 1, len(porosity) + 1)
    areas = np.diff(edges**2) / 2
    joints = edges[1:-1] * 2 * mixing / (1 / porosity[1:] + 1 / porosity[:-1]) / edges[1]
    steps = np.diff(np.eye(len(areas)), axis=0)
    loss = steps.T @ (joints[:, None] * steps) + np.diag(sink * areas)
    c = expm(-length * loss / (flux * areas)[:, None]).sum(axis=1)
    return np.average(c, weights=flux * areas)


@pytest.mark.parametrize("mixing", [0.003, 0.03])
def test_channelling_past_a_first_order_sink_matches_finite_volumes(mixing):
    def layered(radii, core, wall):
        return np.where(radii < 0.8, core, wall)

    column = Column("cylinder", 4.0, 1.0)
    domain, middles = meshed(column, graded_rings(0.8, 0.03, 2.0), graded_slabs(16, 2), 64)
    radii = 1 - column.wall_distance(middles)
    dispersion = np.tile(np.diag([1e-7, mixing, mixing]), (len(radii), 1, 1))
    porosity, density = layered(radii, 0.4, 0.6), layered(radii, 0.6, 0.4)
    medium = Medium(porosity, density, isotropic(layered(radii, 1.0, 4.0)), dispersion)
    flow_rate = math.pi * (0.64 * 0.5 + 0.36 * 2)
    flow = solve_darcy(domain, medium, 1.0, flow_rate, direct=True)
    system, _ = discretise_medium(domain, medium, flow, direct=True)
    weighted = system.sampling.copy()
    weighted.diagonalScale(L=PETSc.Vec().createWithArray(system.adsorbent, comm=domain.comm))
    steady = Inverse(system.transport + system.spreading.matMult(weighted), False)(system.inflow)

    rings = (np.arange(200) + 0.5) / 200
    zones = layered(rings, 0.4, 0.6), layered(rings, 0.5, 2), layered(rings, 0.6, 0.4)
    expected = radial_finite_volumes(*zones, mixing, 4.0)
    assert abs(expected - radial_finite_volumes(*zones, 2 * mixing, 4.0)) > 4e-3
    assert system.outflow @ steady / flow_rate == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        ("layered-10", {}),
        ("layered-10", {"fluid.diffusivity": 1e-6}),
        ("cubic-12", {"averaged.film": 1e-3, "feed.steps": [[900, 0]], "run.end_time": 3000}),
        ("cubic-12", {"averaged.dispersion": 1e-5, "run.symmetry": "none"}),
        ("cubic-12", {"averaged.velocity": "darcy", "averaged.pressure_drop": 0.005}),
        ("cubic-12", {"run.solver": "iterative"}),
    ],
)
def test_a_uniform_bed_gives_the_1d_model(case, overrides):
    result = homogenized(case, overrides)
    summary, curves = result.summary, result.tables["breakthrough"]
    assert summary["gap_to_1d"] < 1e-3 and curves["outlet_flux_mean"].max() > 0.4
    assert curves["mean_loading_mol_per_kg"] == pytest.approx(
        curves["mean_loading_1d_mol_per_kg"], abs=1e-3 * summary["equilibrium_loading"]
    )
    assert summary["mass_balance_error"] < 1e-8
    assert summary["min_concentration"] > -1e-3 and summary["max_concentration"] < 1.001
    assert summary["mesh_porosity"] == pytest.approx(summary["porosity"], rel=1e-12)
    assert summary["warnings"] == []
    if "averaged.pressure_drop" in overrides:
        assert summary["pressure_drop"] == pytest.approx(0.005, rel=1e-9)


def test_a_loose_wall_brings_breakthrough_forward_and_keeps_the_capacity():
    overrides = LOOSE_WALL | {"fluid.diffusivity": 3e-6, "averaged.permeability": 1e-7}
    result = homogenized("layered-155", overrides | {"run.resolution": "coarse"})
    summary = result.summary
    assert summary["breakthrough_times"]["5%"] < 0.95 * summary["breakthrough_times_1d"]["5%"]
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=2e-4)
    assert summary["mass_balance_error"] < 1e-8
    assert summary["mesh_porosity"] == pytest.approx(summary["porosity"], rel=1e-12)
    assert summary["permeability"] == pytest.approx(1e-7, rel=1e-9)
    core, wall = summary["zones"]
    profile = result.tables["radial_profile"]
    assert profile["porosity"][[0, -1]] == pytest.approx([0.62, core["porosity"]])
    speeds = profile["interstitial_velocity_m_per_s"][[0, -1]]
    assert speeds == pytest.approx([wall["velocity"], core["velocity"]])
    assert speeds[0] / speeds[1] == pytest.approx(
        (0.62 / 0.38 * (1 - core["porosity"]) / core["porosity"]) ** 2
    )


@pytest.mark.thorough
def test_two_ranks_give_what_one_does(packsorb_cli, tmp_path):
    overrides = LOOSE_WALL | {"run.end_time": 1500, "run.resolution": "coarse"}
    options = [f"--set={key}={value}" for key, value in overrides.items()]
    command = "simulate", "layered-155", "--model=homogenized", "--no-report", f"--out={tmp_path}"
    packsorb_cli(*command, *options, ranks=2)
    one, two = homogenized("layered-155", overrides), packsorb.load_result(tmp_path)
    assert two.summary["ranks"] == 2
    for name, table in one.tables.items():
        for heading, values in table.items():
            assert two.tables[name][heading] == pytest.approx(values, abs=1e-4 * abs(values).max())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"averaged.wall_layer": 0.001}, "needs averaged.wall_porosity"),
        (LOOSE_WALL | {"averaged.wall_layer": 0.008}, "leave a core"),
        (LOOSE_WALL | {"averaged.wall_layer": 1e-9}, "at least"),
        ({"averaged.wall_porosity": 0.9, "averaged.wall_layer": 0.004}, "from 0.3645 to 0.697"),
        ({"averaged.wall_porosity": 0.65, "averaged.wall_layer": 0.004}, "unusable core"),
        ({"averaged.velocity": "darcy"}, "needs averaged.pressure_drop"),
        (LOOSE_WALL | {"run.refinement": 16, "run.symmetry": "none"}, "GB of memory"),
    ],
)
def test_impossible_beds_are_refused(overrides, message):
    with pytest.raises(packsorb.InputError, match=message):
        homogenized("layered-155", overrides)
