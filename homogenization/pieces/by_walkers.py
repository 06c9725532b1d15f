"""The steady trials of a piece, by random walks through its flow. This suits a fast flow.

A walk has no mesh for c, so it resolves the film and the wakes at any Péclet number. Each rank
holds a copy of the piece's flow, and takes its share of the walkers.
"""

import math
from dataclasses import replace

import numpy as np

from packsorb.base import ComputationError, Floats, Integers, fail_together
from packsorb.base.progress import Progress
from packsorb.geometry.meshes.mesh import FACE_VERTICES, Boundary, face_neighbours, shape_element
from packsorb.geometry.meshes.slicing import basis_values, positions
from packsorb.geometry.packings.column import Column
from packsorb.homogenization.pieces import measures
from packsorb.homogenization.pieces.trials import Bins, Guess, Responses, Solute, Trial
from packsorb.kernels import walkers
from packsorb.solvers.equations import stokes
from packsorb.solvers.fem import solenoidal
from packsorb.solvers.fem.domain import Domain, owned

WALKERS = 40_000
_BATCH = 500
_LONGEST_STEP = 0.04  # the time in which the superficial flow covers this share of a grain
_JUMP = 0.25  # the standard deviation of a random step, over the film's thickness
_STRIDE = 0.14  # the longest move, as a share of a cell
_PATIENCE = 300  # times the mean number of steps
_MOST_LOST = 1e-3
_CHUNK = 20_000


def maze_of(domain: Domain, flow: stokes.Flow) -> walkers.Maze:
    """The whole piece, on every rank."""
    space, comm = flow.velocity.function_space, domain.comm
    index_map, local = space.dofmap.index_map, space.dofmap.list
    reference = np.asarray(shape_element(solenoidal.DEGREE).points)
    shapes = replace(domain.shapes, nodes=domain.shapes.nodes * domain.unit)
    nodes = np.zeros((index_map.size_local + index_map.num_ghosts, 3), "f4")
    for part in np.array_split(np.arange(len(local)), 1 + len(local) // _CHUNK):
        nodes[local[part]] = positions(shapes, part, reference)
    names = np.append(np.arange(*index_map.local_range), index_map.ghosts).astype("i4")
    own = (
        nodes[: owned(space)],
        domain.nodes_on(space, Boundary.WALL, Boundary.GRAIN),
        names[local],
        domain.tags,
        solenoidal.reference_fluxes(shapes, flow.velocity.x.array.reshape(-1, 3), local),
    )
    nodes, on_solid, cells, tags, fluxes = (np.concatenate(comm.allgather(part)) for part in own)
    del own, shapes
    with fail_together(comm):
        vertices = np.unique(cells[:, :4], return_inverse=True)[1].reshape(-1, 4)
        beyond, is_outlet = face_neighbours(vertices).astype("i4"), tags == Boundary.OUTLET
        beyond[tags >= Boundary.GRAIN], beyond[is_outlet] = walkers.GRAIN, walkers.OUTLET
        corners = nodes[cells[:, :4]].astype(float)
        solenoidal.remove_divergence(fluxes, corners, beyond, is_outlet, on_solid[cells])
    return walkers.Maze(reference, nodes, cells, beyond, fluxes)


def walk_trials(
    domain: Domain,
    flow: stokes.Flow,
    maze: walkers.Maze,
    bins: Bins,
    solute: Solute,
    trials: list[Trial],
    refinement: float = 1.0,
    count: int = WALKERS,
) -> Responses:
    """``refinement`` shortens the moves and the random steps. Diffusion in grains is left out.

    A walker that keeps the share 1 − p at each collision meets the admittance Y, where
    1/Y = (1/p − 1/2)/ν and ν is the rate of collisions for a unit of area and of concentration.
    """
    comm, column, diffusivity = domain.comm, bins.column, 1 / solute.peclet
    jump = _JUMP * diffusivity / Guess.at(solute.peclet).film
    step = min(jump**2 / (2 * diffusivity), _LONGEST_STEP) / refinement**2
    expected = math.sqrt(diffusivity / (math.pi * step))  # ν
    admittances, decays, reaches, walls = np.transpose(trials)
    lost_shares = np.minimum(admittances / (expected + admittances / 2), 1)
    survival = np.ones((2, walkers.WEIGHTS))
    survival[:, : len(trials)] = np.exp(-decays * step), 1 - lost_shares

    cells, places, depths = starts_of(maze, column, count)
    seeds = np.random.default_rng(1).integers(2**63, size=count)
    weights = np.zeros((count, walkers.WEIGHTS))
    weights[:, : len(trials)] = depths[:, None] < reaches
    is_round = column.shape == "cylinder"
    grid = walkers.Grid(bins.shape[0], bins.thickness, bins.edges, column.half_width, is_round)
    tallies, left, lost = walkers.Tallies.on(grid), np.zeros(walkers.WEIGHTS), 0
    rules = survival, diffusivity, step, _STRIDE / refinement, int(_PATIENCE * column.length / step)
    with fail_together(comm), Progress("random walks") as progress:
        for first in range(comm.rank * _BATCH, count, comm.size * _BATCH):
            batch = slice(first, first + _BATCH)
            starts = cells[batch], places[batch], seeds[batch]
            lost += maze.walk(starts, weights[batch], *rules, grid, tallies)
            left += weights[batch].sum(axis=0)
            progress.show(first / count)
    if (lost := comm.allreduce(lost)) > _MOST_LOST * count:
        raise ComputationError(f"{lost} of {count:,} random walkers did not reach the outlet")
    (steps, collisions, speeds), carried, taken = (
        np.moveaxis(comm.allreduce(part), -1, 0) / count for part in tallies
    )

    # At equilibrium c is uniform, which the walk knows nothing of.
    shape = measures.shape_of(measures.integrate(domain, flow, bins, []))
    densities = (
        collisions.sum() / expected / shape["area"].sum(),
        step * steps.sum() / shape["volume"].sum(),
    )
    return Responses(
        bins.edges,
        np.column_stack([expected * lost_shares / (1 - lost_shares / 2), decays, reaches, walls]),
        **shape,
        concentration=carried[: len(trials)] / np.where(speeds > 0, speeds, np.inf),
        taken=taken[: len(trials)],
        left=comm.allreduce(left)[: len(trials)] / count,
        density_error=np.max(abs(np.array(densities) - 1)),
    )


def starts_of(maze: walkers.Maze, column: Column, count: int) -> tuple[Integers, Floats, Floats]:
    """Cells, places and distances from the wall on the inlet, in proportion to the flux there."""
    cell, face = np.nonzero(maze.beyond == walkers.WALL)
    corners = maze.nodes[maze.cells[cell[:, None], FACE_VERTICES[face]]].astype(float)
    at_inlet = np.flatnonzero(np.all(abs(corners[..., 0]) < 1e-5, axis=1))
    at_inlet = at_inlet[np.lexsort(corners[at_inlet].sum(axis=1).T)]  # as on any number of ranks
    cell, face = cell[at_inlet], face[at_inlet]
    generator, each = np.random.default_rng(0), math.ceil(8 * count / len(cell))
    on_face = generator.dirichlet([1, 1, 1], (len(cell), each))
    places = on_face @ np.eye(4)[FACE_VERTICES[face]]
    basis = basis_values(solenoidal.DEGREE, places[..., 1:])
    flux = basis @ maze.fluxes[cell]
    across = np.concatenate([-flux.sum(axis=2, keepdims=True), flux], axis=2)
    behind = np.cumsum(abs(across[np.arange(len(cell)), :, face]))
    chosen = np.searchsorted(behind, (generator.permutation(count) + 0.5) / count * behind[-1])
    points = (basis @ maze.nodes[maze.cells[cell]]).reshape(-1, 3)[chosen]
    places = places.reshape(-1, 4)[chosen].clip(1e-6)
    return cell[chosen // each], places, column.wall_distance(points)
