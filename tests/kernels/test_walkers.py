"""Walks between two plates, on curved cells, against Graetz's and Lévêque's solutions."""

import itertools
import math
from dataclasses import replace

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest

from packsorb.geometry.meshes.curving import raise_degree
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Mesh, face_neighbours, shape_element
from packsorb.geometry.meshes.slicing import basis_values
from packsorb.geometry.packings.column import Column
from packsorb.homogenization.pieces.by_walkers import starts_of
from packsorb.kernels import walkers
from packsorb.solvers.fem import solenoidal

LENGTH, CELLS = 4.0, (6, 4, 2)
SIDES = np.array([LENGTH, 2, 1])
GRID = walkers.Grid(8, LENGTH / 8, np.array([0, 0.05, 0.3, 1.0]), 1.0, False)


@pytest.fixture(scope="module")
def mesh():
    """Between y = ±1, with all inner faces curved."""
    places = np.stack(np.meshgrid(*(np.arange(n + 1) for n in CELLS), indexing="ij"), axis=-1)
    number = np.arange(places[..., 0].size).reshape(places.shape[:-1])
    cells = [
        [
            number[tuple(corner + step)]
            for step in np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(order)]], 0)
        ]
        for corner in places[:-1, :-1, :-1].reshape(-1, 3)
        for order in itertools.permutations(range(3))
    ]
    straight = Mesh(places.reshape(-1, 3) / CELLS, np.array(cells), np.zeros((len(cells), 4), int))
    cubic = raise_degree(straight, 3)
    x = cubic.nodes
    bent = x + 0.05 * np.sin(np.pi * x) * np.sin(5 * np.roll(x, 1, axis=1))
    return replace(cubic, nodes=bent * SIDES - np.array([0, 1, 0]))


def flow_on(mesh, noise=0.0):
    """Poiseuille's, with a mean of 1. The noise has a divergence, and vanishes on the outside."""
    x, y, z = mesh.nodes.T
    inside = (abs(y) < 1 - 1e-9) & (x > 1e-9) & (z > 1e-9) & (z < 1 - 1e-9)
    velocity = noise * np.random.default_rng(0).normal(size=mesh.nodes.shape) * inside[:, None]
    velocity[:, 0] += 1.5 * (1 - y**2)
    return solenoidal.reference_fluxes(mesh, velocity, mesh.cells)


def maze_of(mesh, noise=0.0, corrects=True):
    fluxes, corners = flow_on(mesh, noise), mesh.nodes[mesh.cells[:, :4]]
    beyond, faces = face_neighbours(mesh.cells[:, :4]).astype("i4"), corners[:, FACE_VERTICES]
    is_outlet = np.all(abs(faces[..., 0] - LENGTH) < 1e-9, axis=2)
    beyond[is_outlet] = walkers.OUTLET
    beyond[abs(faces[..., 1].mean(axis=2)) > 1 - 1e-9] = walkers.GRAIN
    if corrects:
        held = abs(mesh.nodes[mesh.cells, 1]) > 1 - 1e-9
        solenoidal.remove_divergence(fluxes, corners, beyond, is_outlet, held)
    reference = np.asarray(shape_element(3).points)
    return walkers.Maze(reference, mesh.nodes.astype("f4"), mesh.cells.astype("i4"), beyond, fluxes)


def walk(maze, diffusivity, step, count, within=1.0, repeats=1):
    """Every collision takes all of the first weight. Only starts ``within`` of a plate are used."""
    cells, places, _ = starts_of(maze, Column("square", LENGTH, 1.0), count)
    y = np.vecdot(basis_values(3, places[:, 1:]), maze.nodes[maze.cells[cells], 1])
    used = np.tile(np.flatnonzero(1 - abs(y) <= within), repeats)
    cells, places, count = cells[used], places[used], len(used)
    weights, survival = np.ones((count, walkers.WEIGHTS)), np.ones((2, walkers.WEIGHTS))
    survival[1, 0], tallies = 0, walkers.Tallies.on(GRID)
    seeds = np.random.default_rng(2).integers(2**63, size=count)
    rules = survival, diffusivity, step, 0.14, int(200 * LENGTH / step), GRID, tallies
    lost = maze.walk((cells, places, seeds), weights, *rules)
    assert tallies.taken[..., 0].sum() + weights[:, 0].sum() == pytest.approx(count)
    return tallies, lost


def test_the_corrected_flow_has_no_divergence_and_no_jumps(mesh):
    maze, corners = maze_of(mesh, noise=0.1), mesh.nodes[mesh.cells[:, :4]]
    points = np.random.default_rng(1).dirichlet([1] * 4, 20)[:, 1:]
    slopes = np.asarray(shape_element(3).tabulate(1, points))[1:, :, :, 0]
    before, after = (
        abs(np.einsum("dpn,cnd->cp", slopes, fluxes)).max()
        for fluxes in (flow_on(mesh, 0.1), maze.fluxes)
    )
    assert after < 1e-4 * before
    leaving = solenoidal.face_outflows(maze.fluxes, corners)
    cell, face = np.nonzero(maze.beyond >= 0)
    other = maze.beyond[cell, face]
    back = np.argmax(maze.beyond[other] == cell[:, None], axis=1)
    assert leaving[cell, face] == pytest.approx(-leaving[other, back], abs=1e-6)
    assert leaving[maze.beyond == walkers.OUTLET].sum() == pytest.approx(2, rel=1e-3)
    assert abs(leaving[maze.beyond == walkers.GRAIN]).max() < 1e-7


def test_the_developed_uptake_is_that_of_graetz(mesh):
    diffusivity, step, count = 0.15, 0.002, 6000
    tallies, _ = walk(maze_of(mesh), diffusivity, step, count)
    left = 1 - np.cumsum(tallies.taken[..., 0].sum(axis=1)) / count
    rate = math.log(left[1] / left[5]) / (4 * GRID.thickness)
    # Sh = 7.541 on four half-gaps. Axial diffusion and the length of a step both lower the rate.
    film = 1 / (4 / (7.541 * diffusivity) + 0.5826 * math.sqrt(2 * step / diffusivity))
    assert rate + diffusivity * rate**2 == pytest.approx(film, rel=0.06)


def test_the_uptake_in_a_very_fast_flow_is_that_of_leveque(mesh):
    diffusivity, count, repeats = 2e-5, 100_000, 15  # a Péclet number of 100,000 on the gap
    tallies, lost = walk(maze_of(mesh), diffusivity, 0.05, count, 0.12, repeats)
    exact = 0.8075 * (3 * diffusivity**2 * LENGTH**2) ** (1 / 3)
    taken = tallies.taken[..., 0].sum() / (count * repeats)
    assert lost == 0 and taken == pytest.approx(exact, rel=0.1)


def test_walkers_stay_uniform_only_in_the_corrected_flow(mesh):
    def crowding(corrects):
        tallies, _ = walk(maze_of(mesh, 0.1, corrects), 1e-3, 0.02, 4000)
        return tallies.counts[..., 1].sum() / 4000 / (math.sqrt(1e-3 / (math.pi * 0.02)) * LENGTH)

    assert crowding(True) == pytest.approx(1, abs=0.1)
    assert abs(crowding(False) - 1) > 0.2
