"""Periodicity and mirror symmetry, as matrices that take free unknowns to nodal values.

The nodes that are images of one another share one unknown. They are found by position alone, so
a node on an edge or a corner, with many images, is no special case.
"""

import itertools

from petsc4py import PETSc

import numpy as np
from dolfinx import fem

from packsorb.base import ComputationError
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.periodic.cells import periodic_tree
from packsorb.geometry.periodic.power_diagram import first_of_cluster
from packsorb.geometry.periodic.shells import SAME_POINT, CellMesh
from packsorb.solvers.fem.assembly import sparse_matrix
from packsorb.solvers.fem.domain import Domain, owned


class Images:
    """Which nodes of a scalar space are images of which. Every rank holds all those on seams."""

    def __init__(self, cell: CellMesh, domain: Domain, space: fem.FunctionSpace) -> None:
        self._comm, self._mirrors = domain.comm, frozenset(cell.mirrors)
        self._on_solid = domain.nodes_on(space, Boundary.GRAIN, Boundary.WALL)
        self._on_seam = domain.nodes_on(space, Boundary.SEAM)
        places = space.tabulate_dof_coordinates()[: owned(space)]
        parts = self._comm.allgather(places[self._on_seam])
        start = sum(map(len, parts[: self._comm.rank]))
        self._mine = np.arange(start, start + len(parts[self._comm.rank]))
        points = np.concatenate(parts)
        tree = periodic_tree(points, cell.period)
        first = np.append(first_of_cluster(tree, SAME_POINT), len(points))
        signs = [(1, -1) if axis in cell.mirrors else (1,) for axis in range(3)]
        motions = list(itertools.product(itertools.product(*signs), cell.shifts))
        self._signs = np.array([sign for sign, _ in motions])
        # For each motion and node, the first node at the place to which the motion takes it.
        moved = (points * sign + shift for sign, shift in motions)
        found = [tree.query(images, distance_upper_bound=SAME_POINT)[1] for images in moved]
        self._targets = first[np.array(found)]
        self._leaders = self._targets.min(axis=0)
        self._counts = np.bincount(self._leaders)[self._leaders]
        on_mirror = np.any(self._targets[1:] == self._targets[0], axis=0)
        if np.any((self._counts == 1) & ~on_mirror):
            raise ComputationError("the mesh of the cell does not match its periodic images")
        self._made: dict[tuple[frozenset[int], bool, bool], PETSc.Mat] = {}

    def embedding(self, odd: set[int], no_slip: bool = False, pinned: bool = False) -> PETSc.Mat:
        """The periodic fields that are ``odd`` along those axes, and even in the other mirrors.

        With ``no_slip`` they vanish on the solid. With ``pinned`` they vanish at one node, if a
        constant would be among them otherwise. Equal constraints give the same matrix.
        """
        flipped = self._mirrors & odd
        key = flipped, no_slip, pinned and not flipped
        if key not in self._made:
            self._made[key] = self._embed(*key)
        return self._made[key]

    def _embed(self, odd: frozenset[int], no_slip: bool, pinned: bool) -> PETSc.Mat:
        comm, mine, on_seam = self._comm, self._mine, self._on_seam
        parity = self._signs[:, sorted(odd)].prod(axis=1)
        targets = self._targets[:, mine]
        is_own_negative = np.any((targets == targets[0]) & (parity[:, None] < 0), axis=0)
        leads = ~(self._on_solid & no_slip)
        leads[on_seam] &= (self._leaders[mine] == mine) & ~is_own_negative
        # All ranks must agree that the first one with an unknown gives it up.
        if pinned and np.argmax(comm.allgather(leads.any())) == comm.rank:
            leads[np.argmax(leads)] = False
        count = int(leads.sum())
        columns = np.where(leads, (comm.exscan(count) or 0) + np.cumsum(leads) - 1, -1)
        columns[on_seam] = np.concatenate(comm.allgather(columns[on_seam]))[self._leaders[mine]]
        weights = np.ones(len(leads))
        weights[on_seam] = parity[targets.argmin(axis=0)] / np.sqrt(self._counts[mine])
        rows = np.flatnonzero(columns >= 0)
        return sparse_matrix(comm, rows, columns[rows], weights[rows], (len(leads), count))
