"""Hold scans and pellets to known beds, mesh many of them unaided, and time a large scan.

./run python benchmarks/shapes.py [known] [many] [large] [pellets]
"""

import json
import logging
import resource
import sys
import time
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import tifffile
from scipy.interpolate import pchip_interpolate
from timing import HERE, OUT, print_heading, print_row, timed

import packsorb
from packsorb.base import log
from packsorb.cases.definition import case_to_toml
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.meshing import mesh_options, mesh_pores
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.shapes.pellets import Pellet, pellet_bed

sys.path.append(str(HERE.parent / "tests"))
from scans import beads, tomogram, tomogram_of_grains

FOLDER, BASE = OUT / "shapes", HERE / "beds/random-129.toml"
COMM = MPI.COMM_SELF
NO_COLUMN = dict.fromkeys(f"column.{name}" for name in ("length", "radius", "shape"))


def scan_case(name, greys, voxel, keys={}):  # noqa: B006
    """``voxel`` is in mm."""
    tifffile.imwrite(
        path := FOLDER / f"{name}.tif", np.clip(50 * greys + 5000, 0, None).astype("u2")
    )
    scan = {"packing.kind": "image", "packing.path": path, "packing.voxel": f"{voxel} mm"}
    return packsorb.load_case(BASE, NO_COLUMN | scan | keys)


def pellet_case(diameter, length, count, seed=0, keys={}):  # noqa: B006
    """Pellets of 2 mm, in a column of that diameter in mm."""
    pellet = Pellet(1, length)
    needed = count * pellet.volume / (0.45 * np.pi * diameter**2 / 4) + 2 * length + 2
    own = {"packing.particle_shape": "cylinder", "packing.particle_length": f"{length} mm"}
    own |= {"packing.count": count, "packing.seed": seed, "column.diameter": f"{diameter} mm"}
    return packsorb.load_case(BASE, own | {"column.length": f"{needed} mm"} | keys)


def known():
    """129 spheres at 24 voxels a diameter, with a blur of one voxel and a noise of 10%."""
    (column, centres, radii), voxel = beads(5, 129), 2 / 24
    column = replace(column, length=round(column.length / voxel) * voxel)
    headings = "porosity", "area", "pressure drop", "outlet", "centres", "radii"
    print_heading("bed", *headings)
    for name, shrink in (("with gaps of 1% or less", 0.006), ("with gaps of 2%", None)):
        opened = open_contacts(Packing(column, centres, radii, radii), shrink).radii
        np.savetxt(path := FOLDER / "known.csv", np.column_stack([centres, opened]))
        keys = {"packing.kind": "file", "packing.path": path, "packing.unit": "mm"}
        keys |= {"packing.particle_radius": None}
        keys |= {"packing.axis": "x", "packing.shrink": 0, "column.length": f"{column.length} mm"}
        truth = packsorb.simulate(packsorb.load_case(BASE, keys | {"run.refinement": 1.4}))
        # The scan is of the very spheres that were solved.
        greys = tomogram(column, centres, opened, voxel, tube=1.4, margin=8)
        found = packsorb.simulate(case := scan_case("known", greys, voxel))
        ours, true = found.summary, truth.summary
        areas = [
            (1 - s["porosity"]) * s["column"]["half_width"] ** 2 / s["particle_diameter"]
            for s in (ours, true)
        ]
        outlet = pchip_interpolate(
            found.time, found.outlet_flux_mean, np.minimum(truth.time, found.time[-1])
        )
        fitted = describe_bed(packsorb.load_case(case, {"packing.grains": "spheres"}), COMM).packing
        apart = np.linalg.norm(1e3 * fitted.centres[:, None] - centres, axis=2)
        sizes = 1e3 * fitted.true_radii[apart.argmin(axis=0)] - opened
        print_row(
            name,
            f"{ours['porosity'] - true['porosity']:+.4f}",
            f"{areas[0] / areas[1] - 1:+.1%}",
            f"{found.pressure_drop / truth.pressure_drop - 1:+.1%}",
            f"{abs(outlet - truth.outlet_flux_mean).max():.4f}",
            *(f"{miss / voxel:.2f} voxels" for miss in (apart.min(axis=0).max(), abs(sizes).max())),
        )


def drawn(seed):
    """A scan of beads, a scan of pellets or a bed of pellets, and the number of its grains."""
    draw = np.random.default_rng(seed)
    width, count = draw.uniform(2.6, 4.5), int(draw.integers(12, 45))
    length = round(draw.uniform(1.2, min(4.5, 1.6 * width)), 2)
    if seed % 3 == 2:
        keys = {"packing.size_spread": 0.15 * (seed % 2 and length < width)}
        keys |= {"run.boundary_layers": "always"} if seed % 4 == 0 else {}
        return (
            f"pellets of {length / 2:.1f}",
            pellet_case(2 * width, length, count, seed, keys),
            count,
        )
    voxel, shape = 2 / draw.uniform(11, 26), "square" if seed % 5 == 0 else "cylinder"
    look = {"blur": draw.uniform(0.5, 1.2), "noise": draw.uniform(0.02, 0.2), "seed": seed}
    if shape == "cylinder":
        look |= {"tube": draw.choice([0, 0.5, 1, 2]), "margin": 8}
    if seed % 3:
        grains = pellet_bed(Column(shape, 0, width), Pellet(1, length), seed, count).enclosed(0.5)
        greys, name = tomogram_of_grains(grains, voxel, **look), "scanned pellets"
    else:
        bed = beads(width, count, seed, draw.choice([0, 0.15]), shape)
        greys, name = tomogram(*bed, voxel, **look), "scanned beads"
    if seed % 4 == 1:
        greys, name = greys[len(greys) // 5 : -len(greys) // 5], f"{name}, cut"
    return f"{name}, {2 / voxel:.0f} voxels", scan_case(f"many-{seed}", greys, voxel), count


def many(seeds=range(30)):
    print_heading("seed", "bed", "grains", "found", "cells", "solid's volume off by", "seconds")
    log.setLevel(logging.ERROR)
    for seed in seeds:
        (name, case, count), start = drawn(seed), time.perf_counter()
        bed = describe_bed(case, COMM)
        mesh = mesh_pores(bed, mesh_options(case, bed), COMM).whole()
        assert jacobian_bounds(mesh).min() > 0
        solid = 1 - cell_volumes(mesh).sum() * mesh.unit**3 / bed.column.volume
        error, seconds = solid / (1 - bed.porosity) - 1, time.perf_counter() - start
        print_row(
            seed, name, count, bed.particles, len(mesh.cells), f"{error:+.2%}", f"{seconds:.0f}"
        )


def large():
    """300³ voxels, in which a duct holds about 500 whole and cut spheres."""
    column, centres, radii = beads(7.15, 560, shape="square")
    greys = tomogram(column, centres, radii, voxel := 14.3 / 300)
    case = scan_case("large", greys[(len(greys) - 300) // 2 :][:300], voxel)
    (path := FOLDER / "large.toml").write_text(case_to_toml(case))
    command = sys.executable, "-P", "-m", "packsorb", "mesh", path, "--overwrite"
    seconds, _ = timed([*command, "--out", FOLDER / "large"])
    found = json.loads((FOLDER / "large/mesh.json").read_text())
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    print_heading("voxels", "grains", "cells", "seconds", "GB")
    print_row(
        "300³", found["particles"], f"{found['cells']:,}", f"{seconds:.0f}", f"{peak / 1e9:.1f}"
    )


def pellets():
    summary = packsorb.simulate(pellet_case(12, 2, 200, keys={"column.length": "21 mm"})).summary
    usual = Pellet(1, 2).porosity_in(Column("cylinder", 1, 6))
    print_heading("pellets", "porosity", "published", "cells", "first moment off by", "seconds")
    print_row(
        summary["particles"],
        *(f"{each:.3f}" for each in (summary["bed"]["porosity_before_shrinking"], usual)),
        f"{summary['cells']:,}",
        f"{summary['first_moment'] / summary['first_moment_exact'] - 1:+.1e}",
        f"{summary['seconds']['total']:.0f}",
    )


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[1:] or ("known", "many", "large", "pellets"):
        {"known": known, "many": many, "large": large, "pellets": pellets}[part]()
