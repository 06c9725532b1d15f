"""A mesh as a chain of slabs along the column, each of which one rank holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from packsorb.base import ComputationError, Floats, Integers, fail_together
from packsorb.base.hashing import digest
from packsorb.geometry.meshes.mesh import Boundary, Mesh

_SAME_NODE = 1e-6

#: By a slab and its neighbour.
type Letters[T] = dict[tuple[int, int], T]


@dataclass(frozen=True, eq=False)
class Slabs:
    """``count`` slabs, of which this rank has its ``own``. All ranks call each method together.

    Neighbours meet in faces tagged ``SEAM``, and each has its own copy of the nodes there. Neither
    the slabs nor the numbers of their nodes depend on the ranks.
    """

    comm: MPI.Intracomm
    count: int
    own: dict[int, Mesh]

    @classmethod
    def of(cls, mesh: Mesh | None, comm: MPI.Intracomm) -> "Slabs":
        """The whole mesh that rank 0 holds."""
        return cls(comm, 1, {0: mesh} if mesh and comm.rank == 0 else {})

    @classmethod
    def made_by(cls, make: Callable[[int], Mesh], count: int, comm: MPI.Intracomm) -> "Slabs":
        """Each rank makes its own, without communicating."""
        return cls(comm, count, {slab: make(slab) for slab in own_slabs(count, comm)})

    def each[T](self, work: Callable[[int, Mesh], T]) -> dict[int, T]:
        with fail_together(self.comm):
            return {slab: work(slab, mesh) for slab, mesh in self.own.items()}

    def fingerprint(self) -> str:
        parts = self.comm.allreduce([mesh.fingerprint() for mesh in self.own.values()])
        return parts[0] if self.count == 1 else digest(*parts)

    def shared_nodes(self) -> Letters[Integers]:
        """The nodes that a slab shares with a neighbour, which lists them in the same order."""
        if self.count == 1:
            return {}
        seams = self.each(lambda _, mesh: seam_nodes(mesh))
        offers = {(k, k + 1): self.own[k].nodes[seam] for k, seam in seams.items()}
        shared, answers = {}, {}
        for (slab, before), points in deliver(offers, self.count, self.comm).items():
            nodes = self.own[slab].nodes[seams[slab]]
            distance, found = KDTree(nodes).query(points, distance_upper_bound=_SAME_NODE)
            answers[slab, before] = np.flatnonzero(np.isfinite(distance))
            shared[slab, before] = seams[slab][found[answers[slab, before]]]
        for (slab, after), places in deliver(answers, self.count, self.comm).items():
            shared[slab, after] = seams[slab][places]
        with fail_together(self.comm):
            for slab, seam in seams.items():
                both = [nodes for (holder, _), nodes in shared.items() if holder == slab]
                if not np.array_equal(np.sort(np.concatenate(both)), seam):
                    raise ComputationError("the slabs of the mesh do not fit together")
        return shared

    def shared_vertices(self) -> Letters[Integers]:
        return {
            pair: nodes[np.isin(nodes, self.own[pair[0]].cells[:, :4])]
            for pair, nodes in self.shared_nodes().items()
        }

    def add_shared(self, values: dict[int, np.ndarray], shared: Letters[Integers]) -> None:
        """Add to each slab's ``values`` at ``shared`` nodes those of its neighbour."""
        letters = {pair: values[pair[0]][nodes] for pair, nodes in shared.items()}
        for pair, theirs in deliver(letters, self.count, self.comm).items():
            values[pair[0]][shared[pair]] += theirs

    def number_nodes(self) -> tuple[dict[int, Integers], Floats]:
        """The number of each slab's nodes in the whole mesh, and this rank's run of those nodes."""
        shared = self.shared_nodes()
        is_new = {slab: np.ones(len(mesh.nodes), dtype=bool) for slab, mesh in self.own.items()}
        for slab, new in is_new.items():
            new[shared.get((slab, slab - 1), [])] = False
        first = self.comm.exscan(sum(int(new.sum()) for new in is_new.values())) or 0
        numbers, nodes = {}, [np.empty((0, 3))]
        for slab, new in is_new.items():
            numbers[slab] = first + np.cumsum(new) - 1
            nodes.append(self.own[slab].nodes[new])
            first += len(nodes[-1])
        onward = {(k, to): numbers[k][seam] for (k, to), seam in shared.items() if to > k}
        for pair, theirs in deliver(onward, self.count, self.comm).items():
            numbers[pair[0]][shared[pair]] = theirs
        return numbers, np.concatenate(nodes)

    def inner_tags(self, slab: int) -> Integers:
        """A slab's tags as they are in the whole mesh."""
        tags = self.own[slab].tags
        return tags if self.count == 1 else tags * (tags != Boundary.SEAM)

    def whole(self) -> Mesh:
        """The slabs joined, if one rank has them all."""
        assert len(self.own) == self.count
        if self.count == 1:
            return self.own[0]
        numbers, nodes = self.number_nodes()
        cells = np.concatenate([numbers[slab][mesh.cells] for slab, mesh in self.own.items()])
        tags = np.concatenate([self.inner_tags(slab) for slab in self.own])
        return replace(self.own[0], nodes=nodes, cells=cells, tags=tags)


def own_slabs(count: int, comm: MPI.Intracomm) -> list[int]:
    return [slab for slab in range(count) if _holder(slab, count, comm) == comm.rank]


def deliver[T](letters: Letters[T], count: int, comm: MPI.Intracomm) -> Letters[T]:
    """Send from slabs to their neighbours, and return what came, by receiver and sender."""
    bags: list[Letters[T]] = [{} for _ in range(comm.size)]
    for (sender, receiver), letter in letters.items():
        if 0 <= receiver < count:
            bags[_holder(receiver, count, comm)][receiver, sender] = letter
    kept, bags[comm.rank] = bags[comm.rank], {}
    return kept | {pair: letter for bag in comm.alltoall(bags) for pair, letter in bag.items()}


def seam_nodes(mesh: Mesh) -> Integers:
    return np.unique(mesh.face_nodes(*np.nonzero(mesh.tags == Boundary.SEAM)))


def _holder(slab: int, count: int, comm: MPI.Intracomm) -> int:
    """Slabs go in pairs, because the even ones are meshed before the odd ones."""
    return slab // 2 * comm.size // ((count + 1) // 2)
