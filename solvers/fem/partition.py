"""Deal the cells of a mesh to the ranks, in compact parts of nearly equal size."""

import math

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.slabs import Slabs

_IMBALANCE = 0.02  # by how much a part may miss its share of the cells
_SAMPLE, _SAMPLE_A_RANK = 200_000, 10_000  # cells from which the cuts are found, at the least
_PARCEL = 100_000  # cells that a rank sends at once, so that no message grows with the mesh

type Cut = tuple[int, float, float]  # an axis, a place along it, and the first cell beyond at a tie


def share_cells(slabs: Slabs, numbers: dict[int, Integers]) -> tuple[np.ndarray, Integers]:
    """This rank's cells, by the ``numbers`` of the slabs' nodes, and their tags."""
    comm = slabs.comm
    ranks = _ranks(slabs)
    parcels = [(k, at) for k, own in ranks.items() for at in range(0, len(own), _PARCEL)]
    counts = np.bincount(np.concatenate([np.arange(0), *ranks.values()]), minlength=comm.size)
    width = comm.bcast(slabs.own[0].cells.shape[1] if comm.rank == 0 else None)
    cells = np.empty((comm.allreduce(counts)[comm.rank], width), dtype=np.int64)
    tags, filled = np.empty((len(cells), 4), dtype=np.int32), 0
    inner = {slab: slabs.inner_tags(slab) for slab in slabs.own}
    for turn in range(max(comm.allgather(len(parcels)))):
        bags: list[tuple[Integers, Integers] | None] = [None] * comm.size
        for slab, start in parcels[turn : turn + 1]:
            targets = ranks[slab][start : start + _PARCEL]
            for rank in np.unique(targets):
                rows = start + np.flatnonzero(targets == rank)
                bags[rank] = numbers[slab][slabs.own[slab].cells[rows]], inner[slab][rows]
        kept, bags[comm.rank] = bags[comm.rank], None
        for bag in filter(None, [kept, *comm.alltoall(bags)]):
            place = slice(filled, filled := filled + len(bag[0]))
            cells[place], tags[place] = bag
    return cells, tags


def _ranks(slabs: Slabs) -> dict[int, Integers]:
    """The rank for each cell. All ranks find the same cuts, in the same sample of the cells."""
    comm = slabs.comm
    counts = comm.allgather(sum(len(mesh.cells) for mesh in slabs.own.values()))
    stride = math.ceil((sum(counts) + 1) / max(_SAMPLE, _SAMPLE_A_RANK * comm.size))
    places, first = {}, sum(counts[: comm.rank])
    for slab, mesh in slabs.own.items():
        centres = sum(mesh.nodes[corner] for corner in mesh.cells[:, :4].T) / 4
        places[slab] = np.column_stack([centres, first + np.arange(len(mesh.cells))])
        first += len(mesh.cells)
    sample = np.vstack([np.empty((0, 4)), *(own[::stride] for own in places.values())])
    cuts = _bisect(np.vstack(comm.allgather(sample)), 0, comm.size)
    return {slab: _parts(own, cuts, 0, comm.size) for slab, own in places.items()}


def _bisect(places: Floats, first: int, parts: int) -> dict[int, Cut]:
    """Cut across the longest side, again and again: a slender column falls into slabs.

    ``places`` has the cells' centres and numbers. A cut goes by the first part beyond it.
    """
    if parts == 1 or len(places) == 0:
        return {}
    axis, half = int(np.argmax(np.ptp(places[:, :3], axis=0))), parts // 2
    places = places[np.lexsort([places[:, 3], places[:, axis]])]
    along, cut = places[:, axis], len(places) * half // parts
    if reach := int(_IMBALANCE * cut):
        # Cut where the cells are sparse. The thin ones at a contact are coupled too tightly for a
        # smoother that stops at the cut.
        near = np.arange(cut - reach, cut + reach)
        cut = int(near[np.argmax(along[near + reach // 2] - along[near - reach // 2])])
    cuts = _bisect(places[:cut], first, half) | _bisect(places[cut:], first + half, parts - half)
    return cuts | {first + half: (axis, along[cut], places[cut, 3])}


def _parts(places: Floats, cuts: dict[int, Cut], first: int, parts: int) -> Integers:
    found, half = np.full(len(places), first), parts // 2
    if half and len(places) and first + half in cuts:
        axis, at, cell = cuts[first + half]
        beyond = np.where(places[:, axis] == at, places[:, 3] >= cell, places[:, axis] > at)
        found[~beyond] = _parts(places[~beyond], cuts, first, half)
        found[beyond] = _parts(places[beyond], cuts, first + half, parts - half)
    return found
