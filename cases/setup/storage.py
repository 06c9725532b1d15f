"""Meshes in files, and arrays that any number of ranks can read back."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, Integers, whole_file
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.meshes.slabs import Slabs


def save_slabs(folder: Path, slabs: Slabs) -> None:
    """Save this rank's slabs, each in a file of its own."""
    for slab, mesh in slabs.own.items():
        with whole_file(folder / _slab_file(slab)) as file:
            np.savez(file, **vars(replace(mesh, cells=mesh.cells.astype(np.int32))))


def load_slabs(folder: Path, count: int, comm: MPI.Intracomm) -> Slabs:
    """This rank's share of ``count`` slabs, whichever ranks saved them."""

    def load(slab: int) -> Mesh:
        with np.load(folder / _slab_file(slab)) as stored:
            arrays = stored["nodes"], stored["cells"], stored["tags"]
            return Mesh(*arrays, float(stored["unit"]), int(stored["mirrors"]))

    return Slabs.made_by(load, count, comm)


def _slab_file(slab: int) -> str:
    return f"mesh-{slab}.npz" if slab else "mesh.npz"


def save_keyed(folder: Path, name: str, rank: int, keys: Integers, values: Floats) -> None:
    """Save one rank's rows of an array, each under its key."""
    order: Any = slice(None) if np.all(keys[:-1] <= keys[1:]) else np.argsort(keys)
    for kind, array in (("values", values), ("keys", keys)):
        with whole_file(folder / f"{name}-{rank}.{kind}.npy") as file:
            np.save(file, array[order])


def load_keyed(folder: Path, name: str, keys: Integers) -> Floats:
    """The rows with these keys, whichever ranks saved them. Only those rows are held in memory."""
    order, missing, rows = np.argsort(keys), np.ones(len(keys), dtype=bool), None
    for path in folder.glob(f"{name}-*.keys.npy"):
        stored = np.load(path, mmap_mode="r")
        values = np.load(path.with_name(path.name.replace(".keys.", ".values.")), mmap_mode="r")
        if rows is None:
            rows = np.empty((len(keys), *values.shape[1:]))
        if len(stored):
            place = np.minimum(np.searchsorted(stored, keys[order]), len(stored) - 1)
            found = stored[place] == keys[order]
            rows[order[found]], missing[order[found]] = values[place[found]], False
    if rows is None or missing.any():
        raise ValueError(f"{folder} lacks some of its {name}")
    return rows
