"""Random walks through a flow on cubic tetrahedra, by ``walkers.c``."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.library import kernel

WEIGHTS = 8  # that a walker carries
WALL, GRAIN, OUTLET = -1, -2, -3


class Grid(NamedTuple):
    """Bins: ``slabs`` of a ``thickness`` along x, times rings between ``edges`` from the wall."""

    slabs: int
    thickness: float
    edges: Floats
    half_width: float
    is_round: bool


class Tallies(NamedTuple):
    """For each bin: steps, collisions and the sum of u_x; u_x times the weights; what they lost."""

    counts: Floats
    carried: Floats
    taken: Floats

    @classmethod
    def on(cls, grid: Grid) -> "Tallies":
        bins = grid.slabs, len(grid.edges) - 1
        return cls(*(np.zeros((*bins, width)) for width in (3, WEIGHTS, WEIGHTS)))


@dataclass(frozen=True, eq=False)
class Maze:
    """The ``cells`` have their ``nodes`` (n, 3) at the ``reference`` points.

    ``beyond`` names the cell behind each face, or ``WALL``, ``GRAIN`` or ``OUTLET``. ``fluxes``
    (cells, 20, 3) is adj(J) u. All but the first are in single precision.
    """

    reference: Floats
    nodes: np.ndarray
    cells: Integers
    beyond: Integers
    fluxes: np.ndarray

    def walk(
        self,
        starts: tuple[Integers, Floats, Integers],
        weights: Floats,
        survival: Floats,
        diffusivity: float,
        step: float,
        stride: float,
        most_steps: int,
        grid: Grid,
        tallies: Tallies,
    ) -> int:
        """Walk from cells, barycentric places and seeds. Returns how many missed the outlet.

        ``survival`` (2, ``WEIGHTS``) is the share that outlasts a ``step`` of time, and a collision
        with a grain. No move changes a barycentric coordinate by much more than ``stride``. The
        ``weights`` and the ``tallies`` are changed in place.
        """
        powers = [
            np.bincount(np.array(variables, int), minlength=3)
            for degree in range(4)
            for variables in itertools.combinations_with_replacement(range(3), degree)
        ]
        monomials = np.prod((self.reference[:, None] - 0.25) ** np.array(powers), axis=2)
        table = np.linalg.inv(monomials).astype("f4", order="C")
        mesh = table, self.nodes, self.cells, self.beyond, self.fluxes
        typed = map(np.ascontiguousarray, starts, ("i4", "f4", "i8"))
        spread = math.sqrt(2 * diffusivity / step)
        settings = np.array([stride, step, spread, grid.thickness, grid.half_width, grid.is_round])
        bins = grid.slabs, len(grid.edges) - 1, grid.edges
        return kernel("walkers", "walk")(
            *mesh, len(weights), *typed, settings, survival, most_steps, *bins, weights, *tallies
        )
