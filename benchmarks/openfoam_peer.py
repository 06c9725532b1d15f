"""The creeping flow through a case's spheres in OpenFOAM. Prints its results as JSON.

    python openfoam_peer.py CASE [--cells-a-diameter N] [--surface-levels N] [--fill-gaps]
                                 [--ranks N] [--prefix DIR]

It runs blockMesh, snappyHexMesh and simpleFoam of OpenFOAM 2412 in a temporary folder, on the
shrunk spheres that packsorb meshes. The inlet is a plug, the outlet is free, and nothing slips.
Lengths are in particle diameters and velocities in that of the inlet. The seconds leave out
Python's start and the pouring of the bed.

conda-forge's build looks for its MPI library in lib/sys-mpich, but ships it in lib/mpich-3.3. For
more than one rank, link the two once: ln -s mpich-3.3 DIR/lib/sys-mpich
"""

import argparse
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from packsorb import load_case  # isort: skip  (it sets the threads before NumPy loads)

from mpi4py import MPI

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from packsorb.base import Floats, InputError
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.packings.column import Column

Entries = dict[str, Any]

REYNOLDS = 1e-3  # packsorb has no inertia
SETTLED, WINDOW, MOST_ITERATIONS = 5e-4, 10, 2000
INLET_PRESSURE = re.compile(r"areaAverage\(inlet\) of p = (\S+)")
STOP_FILE = "settled"
STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("region", "<u2")])


@dataclass(frozen=True)
class Geometry:
    column: Column
    centres: Floats
    radii: Floats


@dataclass(frozen=True)
class Grid:
    """With ``fills_gaps``, snappyHexMesh turns the cells in narrow gaps into solid, as it does by
    default. That raises the pressure drop, while coarse cells lower it.
    """

    cells_a_diameter: float
    surface_levels: int
    fills_gaps: bool

    @property
    def finest(self) -> float:
        """The cells a diameter at the walls."""
        return self.cells_a_diameter * 2**self.surface_levels

    @property
    def relaxation(self) -> float:
        """SIMPLEC's best factor for the velocity grows with the cells across a pore."""
        return min(max(1 - 2.4 / self.finest, 0.7), 0.95)


@dataclass(frozen=True)
class Foam:
    """An installation of OpenFOAM, at work in one folder."""

    programs: Path
    folder: Path
    ranks: int

    def start(self, program: str, *options: str, serial: bool = False) -> subprocess.Popen[str]:
        command = [str(self.programs / program), *options]
        if self.ranks > 1 and not serial:
            command = [str(self.programs / "mpirun"), "-np", str(self.ranks), *command, "-parallel"]
        return subprocess.Popen(
            command,
            cwd=self.folder,
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, program: str, *options: str, serial: bool = False) -> str:
        process = self.start(program, *options, serial=serial)
        log = process.communicate()[0]
        if process.returncode:
            sys.exit(f"{log[-3000:]}\n{program} failed.")
        return log

    def environment(self) -> dict[str, str]:
        """An environment that is not activated lacks what OpenFOAM needs to find its own files."""
        variables = os.environ | {"PWD": str(self.folder)}
        if ((prefix := self.programs.parent) / "etc/controlDict").exists():
            variables["WM_PROJECT_DIR"] = str(prefix)
            variables["PATH"] = os.pathsep.join([str(self.programs), *os.get_exec_path()])
        return variables

    def write(self, name: str, entries: Entries, kind: str = "dictionary") -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        header = {"version": 2.0, "format": "ascii", "class": kind, "object": path.name}
        path.write_text(spell_entries({"FoamFile": header} | entries))


def spell_entries(entries: Entries) -> str:
    return "".join(
        f"{key} {spell(value)}{'' if isinstance(value, dict) else ';'}\n"
        for key, value in entries.items()
    )


def spell(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{\n{spell_entries(value)}}}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"({' '.join(map(spell, value))})"
    return str(value).lower() if isinstance(value, bool) else str(value)


def background(column: Column, size: float) -> Entries:
    """Cubes that fill a square duct, or reach beyond a tube."""
    across, half = round(2 * column.half_width / size), column.half_width
    if column.shape == "cylinder":
        across = math.ceil(2 * half / size + 0.5)
        half = across * size / 2
    section = (-half, -half), (half, -half), (half, half), (-half, half)
    sides = [(k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4) for k in range(4)]
    counts = across, across, round(column.length / size)
    return {
        "vertices": [(x, y, z) for x in (0, column.length) for y, z in section],
        "blocks": ["hex", list(range(8)), counts, "simpleGrading", (1, 1, 1)],
        "boundary": [
            *("inlet", {"type": "patch", "faces": [(0, 3, 2, 1)]}),
            *("outlet", {"type": "patch", "faces": [(4, 5, 6, 7)]}),
            *("duct", {"type": "wall", "faces": sides}),
        ],
    }


def point_in_fluid(bed: Geometry) -> Floats:
    column = bed.column
    trials = np.random.default_rng(0).uniform((0.1, -0.6, -0.6), (0.9, 0.6, 0.6), (1000, 3))
    trials *= column.length, column.half_width, column.half_width
    return trials[np.argmax(KDTree(bed.centres).query(trials)[0])]


def write_stl(path: Path, bed: Geometry, count: int) -> None:
    """Each sphere as a polyhedron of its own volume, with ``count`` vertices on a spiral."""
    k = np.arange(count) + 0.5
    z, angle = 1 - 2 * k / count, k * math.pi * (3 - math.sqrt(5))
    ring = np.sqrt(1 - z**2)
    points = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
    hull = ConvexHull(points)
    corners = points[hull.simplices] * (4 / 3 * math.pi / hull.volume) ** (1 / 3)
    inward = np.linalg.det(corners) < 0
    corners[inward] = corners[inward, ::-1]
    facets = np.zeros((len(bed.radii), len(corners)), STL_FACET)
    facets["corners"] = bed.centres[:, None, None] + bed.radii[:, None, None, None] * corners
    path.parent.mkdir(parents=True)
    path.write_bytes(bytes(80) + facets.size.to_bytes(4, "little") + facets.tobytes())


def snapping(bed: Geometry, grid: Grid) -> Entries:
    column, levels = bed.column, grid.surface_levels
    shapes: Entries = {"grains": {"type": "triSurfaceMesh", "file": '"grains.stl"'}}
    if column.shape == "cylinder":
        ends = {"point1": (-1, 0, 0), "point2": (column.length + 1, 0, 0)}
        shapes["tube"] = {"type": "cylinder", "radius": column.half_width} | ends
    return {
        "castellatedMesh": True,
        "snap": True,
        "addLayers": False,
        "mergePatchFaces": False,
        "geometry": shapes,
        "castellatedMeshControls": {
            "maxLocalCells": 10**8,
            "maxGlobalCells": 10**9,
            "minRefinementCells": 0,
            "maxLoadUnbalance": 0.1,
            "nCellsBetweenLevels": 1,
            "features": [],
            "refinementSurfaces": {name: {"level": (levels, levels)} for name in shapes},
            "resolveFeatureAngle": 30,
            "refinementRegions": {},
            "locationInMesh": point_in_fluid(bed),
            "useTopologicalSnapDetection": grid.fills_gaps,
            "allowFreeStandingZoneFaces": False,
        },
        # Smoothing the patches first leaves the walls further from the spheres.
        "snapControls": {"nSmoothPatch": 0, "tolerance": 2.0, "nSolveIter": 10, "nRelaxIter": 3},
        "addLayersControls": {"layers": {}},
        "meshQualityControls": {
            "maxNonOrtho": 70,
            "maxBoundarySkewness": 20,
            "maxInternalSkewness": 4,
            "maxConcave": 80,
            "minVol": 1e-13,
            "minTetQuality": -1e30,
            "minArea": -1,
            "minTwist": 0.02,
            "minDeterminant": 0.001,
            "minFaceWeight": 0.05,
            "minVolRatio": 0.01,
            "minTriangleTwist": -1,
            "nSmoothScale": 4,
            "errorReduction": 0.75,
        },
        "mergeTolerance": 1e-6,
    }


def write_settings(foam: Foam, relaxation: float) -> None:
    monitor = {
        "type": "surfaceFieldValue",
        "libs": ["fieldFunctionObjects"],
        "regionType": "patch",
        "name": "inlet",
        "operation": "areaAverage",
        "fields": ["p"],
        "writeFields": False,
    }
    stop = {
        "type": "abort",
        "libs": ["utilityFunctionObjects"],
        "file": f'"<case>/{STOP_FILE}"',
        "action": "noWriteNow",
    }
    control = {
        "application": "simpleFoam",
        "startFrom": "startTime",
        "startTime": 0,
        "stopAt": "endTime",
        "endTime": MOST_ITERATIONS,
        "deltaT": 1,
        "writeControl": "timeStep",
        "writeInterval": MOST_ITERATIONS + 1,
        "writeFormat": "binary",
        "writePrecision": 10,
        "runTimeModifiable": False,
        "functions": {"inletPressure": monitor, "stop": stop},
    }
    schemes = {
        "ddtSchemes": {"default": "steadyState"},
        "gradSchemes": {"default": "Gauss linear"},
        "divSchemes": {"default": "Gauss linear", "div(phi,U)": "bounded Gauss linear"},
        "laplacianSchemes": {"default": "Gauss linear corrected"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
    }
    solution = {
        "solvers": {
            "p": {"solver": "GAMG", "smoother": "GaussSeidel", "tolerance": 0, "relTol": 0.1},
            "U": {
                "solver": "smoothSolver",
                "smoother": "symGaussSeidel",
                "tolerance": 0,
                "relTol": 0.1,
            },
        },
        "SIMPLE": {"consistent": True, "nNonOrthogonalCorrectors": 0},
        # Uncached, the velocities from conda-forge's build of 2412 miss the momentum balance, and
        # the pressure drop is about a fifth too high.
        "cache": {"grad(U)": ""},
        "relaxationFactors": {"equations": {"U": relaxation}},
    }
    slices = {"numberOfSubdomains": foam.ranks, "method": "hierarchical"}
    foam.write("system/controlDict", control)
    foam.write("system/fvSchemes", schemes)
    foam.write("system/fvSolution", solution)
    foam.write("system/decomposeParDict", slices | {"coeffs": {"n": (foam.ranks, 1, 1)}})
    foam.write("constant/transportProperties", {"transportModel": "Newtonian", "nu": 1 / REYNOLDS})
    foam.write("constant/turbulenceProperties", {"simulationType": "laminar"})


def write_fields(foam: Foam, area: float) -> None:
    rest, free, shared = "uniform (0 0 0)", {"type": "zeroGradient"}, {"type": "processor"}
    velocity = {
        "dimensions": "[0 1 -1 0 0 0 0]",
        "internalField": rest,
        "boundaryField": {
            "inlet": {"type": "flowRateInletVelocity", "volumetricFlowRate": area, "value": rest},
            "outlet": free,
            "wall": {"type": "noSlip"},
            "processor": shared,
        },
    }
    pressure = {
        "dimensions": "[0 2 -2 0 0 0 0]",
        "internalField": "uniform 0",
        "boundaryField": {
            "inlet": free,
            "outlet": {"type": "fixedValue", "value": "uniform 0"},
            "wall": free,
            "processor": shared,
        },
    }
    for part in [f"processor{k}" for k in range(foam.ranks)] if foam.ranks > 1 else ["."]:
        foam.write(f"{part}/0/U", velocity, "volVectorField")
        foam.write(f"{part}/0/p", pressure, "volScalarField")


def make_mesh(foam: Foam, bed: Geometry, grid: Grid) -> int:
    """Returns the number of cells."""
    foam.write("system/blockMeshDict", background(bed.column, 1 / grid.cells_a_diameter))
    foam.write("system/snappyHexMeshDict", snapping(bed, grid))
    write_stl(foam.folder / "constant/triSurface/grains.stl", bed, max(1000, round(grid.finest**2)))
    foam.run("blockMesh", serial=True)
    if foam.ranks > 1:
        foam.run("decomposePar", serial=True)
    log = foam.run("snappyHexMesh", "-overwrite")
    return int(re.findall(r"cells:(\d+)", log)[-1])


def has_settled(drops: list[float]) -> bool:
    """The window grows with the iterations, so that a slow drift does not pass."""
    last = drops[-max(WINDOW, len(drops) // 4) :]
    return len(last) >= WINDOW and max(last) - min(last) < SETTLED * last[-1]


def solve_flow(foam: Foam) -> list[float]:
    """The mean pressure at the inlet after each iteration. That at the outlet is zero."""
    log, drops, is_settled = [], [], False
    with foam.start("simpleFoam") as solver:
        assert solver.stdout
        for line in solver.stdout:
            log.append(line)
            if found := INLET_PRESSURE.search(line):
                drops.append(float(found[1]))
                if not is_settled and (is_settled := has_settled(drops)):
                    (foam.folder / STOP_FILE).touch()
    if solver.returncode:
        sys.exit(f"{''.join(log[-40:])}\nsimpleFoam failed.")
    if not is_settled:
        sys.exit(f"The pressure drop has not settled in {len(drops)} iterations.")
    return drops


def find_programs(prefix: Path | None) -> Path:
    solver = shutil.which("simpleFoam", path=prefix and prefix / "bin")
    if solver is None:
        sys.exit("simpleFoam was not found. Put OpenFOAM on the PATH, or give --prefix.")
    return Path(solver).absolute().parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("case", help="a case file, or the name of a built-in case")
    add("--cells-a-diameter", type=float, default=12, help="before refinement (%(default)s)")
    add("--surface-levels", type=int, default=0, help="halvings at the walls (%(default)s)")
    add("--fill-gaps", action="store_true", help="let snappyHexMesh close the narrow gaps")
    add("--relaxation", type=float, help="of the velocity; default: suited to the cells")
    add("--ranks", type=int, default=1)
    add("--prefix", type=Path, help="the folder that holds bin/simpleFoam; default: the PATH")
    args = parser.parse_args()
    if args.cells_a_diameter < 2 or args.surface_levels < 0 or args.ranks < 1:
        parser.error("it takes at least 2 cells a diameter, 0 surface levels and 1 rank")
    grid = Grid(args.cells_a_diameter, args.surface_levels, args.fill_gaps)
    relaxation = grid.relaxation if args.relaxation is None else args.relaxation
    if not 0 < relaxation < 1:
        parser.error("--relaxation must lie between 0 and 1")
    programs = find_programs(args.prefix)
    if args.ranks > 1 and not (programs / "mpirun").exists():
        sys.exit(f"More than one rank needs OpenFOAM's own mpirun, and {programs} has none.")
    try:
        case = load_case(args.case)
        bed = describe_bed(case, MPI.COMM_SELF)
    except InputError as error:
        sys.exit(str(error))
    if not isinstance(bed, SphereBed):
        sys.exit("This needs a packing of spheres.")
    unit = bed.particle_diameter
    column = Column(bed.column.shape, bed.column.length / unit, bed.column.half_width / unit)
    geometry = Geometry(column, bed.packing.centres / unit, bed.packing.radii / unit)

    with tempfile.TemporaryDirectory() as folder:
        foam = Foam(programs, Path(folder), args.ranks)
        start = time.perf_counter()
        write_settings(foam, relaxation)
        cells = make_mesh(foam, geometry, grid)
        meshed = time.perf_counter()
        write_fields(foam, column.area)
        drops = solve_flow(foam)
        end = time.perf_counter()

    pascals = REYNOLDS * case.fluid.viscosity * inlet_velocity(case, bed.column.area) / unit
    result = {
        "cells": cells,
        "seconds": {"meshing": meshed - start, "solving": end - meshed, "total": end - start},
        "iterations": len(drops),
        "pressure_drop": drops[-1] * pascals,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
