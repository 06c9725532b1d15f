"""Mesh seeded random beds of mixed sizes, size spreads and walls, and check each mesh.

    ./run python benchmarks/random_beds.py [COUNT [FIRST_SEED]]

By default it meshes 200, and fails if any of them does.
"""

import logging
import math
import sys
import time
from logging.handlers import BufferingHandler

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, InputError, log
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.meshes.mesh import Boundary, face_neighbours
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds, shape_qualities
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.random_beds import random_packing, sample_radii

VOLUME_TOLERANCE = 5e-4  # of the fluid
SHORTEST, LONG = 2.5, 19.0  # in diameters; a long bed is meshed in slabs


def draw_bed(seed: int) -> tuple[SphereBed, MeshOptions]:
    """From 1.5 to 8 diameters wide. Every eighth is long, and every fifth has a layer."""
    generator = np.random.default_rng(seed)
    spread, is_long = generator.choice([0.0, 0.1, 0.2, 0.3, 0.4]), seed % 8 == 0
    narrowest, widest = (3.0, 4.0) if is_long else (1.5, 8.0)
    width = max(narrowest * (widest / narrowest) ** generator.random(), sample_radii(spread).max())
    length = max(SHORTEST + 4 * spread, generator.uniform(10, 60) / width**2)
    length = LONG + 15 * spread if is_long else length
    column = Column("square" if generator.random() < 0.5 else "cylinder", 2 * length, width)
    packing = open_contacts(random_packing(column, 1.0, seed, spread=spread))
    return SphereBed.of(packing), MeshOptions(1.0, 3, False, layer=seed % 5 == 0)


def measure(bed: SphereBed, options: MeshOptions) -> dict[str, float]:
    """The figures of a mesh. One that is unsound raises a ``ComputationError``."""
    slabs = bed.mesh(options, MPI.COMM_SELF)
    shape = shape_qualities(slabs.whole()).min()  # the layer's cells are thin by design
    mesh = (bed.with_layer(slabs) if options.layer else slabs).whole()
    jacobian = jacobian_bounds(mesh).min()
    error = abs(cell_volumes(mesh).sum() * mesh.unit**3 / (bed.porosity * bed.column.volume) - 1)
    grains = np.unique(mesh.tags[mesh.tags >= Boundary.GRAIN])
    is_outer, is_tagged = face_neighbours(mesh.cells) < 0, mesh.tags != Boundary.NONE
    faults = {
        "a cell is invalid": not jacobian > 0,
        f"the fluid's volume is off by {error:.1e}": not error < VOLUME_TOLERANCE,
        "a grain is missing": len(grains) != bed.particles,
        "the boundary is open": np.any(is_outer != is_tagged) or Boundary.SEAM in mesh.tags,
    }
    if any(faults.values()):
        raise ComputationError(", ".join(fault for fault, found in faults.items() if found))
    return {
        "spheres": bed.packing.particles,
        "width in diameters": bed.column.half_width,
        "cells": len(mesh.cells),
        "slabs": slabs.count,
        "least Jacobian bound": jacobian,
        "least shape quality": shape,
        "error in the fluid's volume": error,
    }


def main(count: int = 200, first: int = 0) -> int:
    notes, rows = BufferingHandler(capacity=sys.maxsize), []
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    for seed in range(first, first + count):
        try:
            rows.append(measure(*draw_bed(seed)))
        except (ComputationError, InputError) as error:
            print(f"seed {seed}: {error}", flush=True)
    anew = sum("anew" in note.getMessage() for note in notes.buffer)
    print(f"{len(rows)} of {count} beds meshed soundly, in {math.ceil(time.process_time())} s")
    print(f"{sum(row['slabs'] > 1 for row in rows)} are in slabs; {anew} times a bed was cut anew")
    for name in rows[0] if rows else ():
        low, middle, high = np.percentile([row[name] for row in rows], [0, 50, 100])
        print(f"{name:>28}: from {low:.6g} to {high:.6g}, median {middle:.6g}")
    return int(len(rows) < count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
