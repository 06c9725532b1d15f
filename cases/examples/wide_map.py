"""Compute the validity map of random columns, from 4 to 100 grains wide.

    python wide_map.py FOLDER

This writes FOLDER/wide-map.json and FOLDER/wide-map.png. The curves are those of `packsorb assess`,
from one piece and without an error bar. Run again, it reuses what it has measured.
docs/validity.md explains the map.
"""

import json
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np

import packsorb
from packsorb import launch
from packsorb.base import on_root, write_text
from packsorb.cases.assessment import comparing, correcting, measuring, upscaling
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.assessment.prediction import Solver
from packsorb.cases.assessment.store import Store
from packsorb.cases.definition import Case
from packsorb.cases.examples.validity_map import DAMKOHLER, SKIPPED_PORE_VOLUMES
from packsorb.cases.models.averaged import averaged_model
from packsorb.cases.runs.description import dimensionless_numbers
from packsorb.cases.runs.validity import VARIANTS
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.transient.breakthrough import output_times
from packsorb.figures.plotting import save_figure
from packsorb.figures.validity_figure import draw_wide_map
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.beds.resolved import opened
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.pieces import pour_piece

PECLET = (1.0, 6.0, 40.0, 300.0, 3000.0)
#: For each column's width, that of its piece and the piece's grains.
PIECES = {4: (4, 350), 8: (8, 750), 16: (10, 1100), 40: (10, 1100), 100: (10, 1100)}
SLENDERNESS, DIAMETER, DIFFUSIVITY = 10, 1e-3, 1e-9
POROSITY = 0.4  # for the Péclet number of the piece, so that the wide columns can share it


def case_at(width: int, peclet: float, damkohler: float) -> Case:
    """With the isotherm of the paper. Da follows both rates."""
    keys = {
        "packing.kind": "random",
        "packing.particle_radius": DIAMETER / 2,
        "column.radius": width * DIAMETER / 2,
        "column.length": SLENDERNESS * width * DIAMETER,
        "fluid.inlet_velocity": POROSITY * peclet * DIFFUSIVITY / DIAMETER,
        "fluid.diffusivity": DIFFUSIVITY,
        "fluid.viscosity": 1e-3,
        "run.end_time": None,
        "run.output_interval": None,
        "run.snapshot_times": None,
    }
    case, comm = packsorb.load_case("layered-10", keys), launch.world()
    bed = describe_bed(case, comm, grains=False)
    own = dimensionless_numbers(case, bed, averaged_model(case, bed, comm))["surface_damkohler"]
    rates = {
        f"adsorbent.{name}": getattr(case.adsorbent, name) * damkohler / (own or 1)
        for name in ("adsorption_rate", "desorption_rate")
    }
    return packsorb.load_case(case, rates)


def gaps_of(case: Case, plan: Plan, store: Store) -> dict[str, float]:
    comm, bed = store.comm, plan.bed
    plain = averaged_model(case, bed, comm)
    solutes = [s._replace(retention=80.0) for s in measuring.solutes_of(case, plan, plain)]
    options = MeshOptions(1.0, 3, False)
    piece = measuring.Piece(opened(plan.pieces[0], None), options, "a piece", store, comm)
    found = piece.measure(solutes)
    model = upscaling.axisymmetric(upscaling.for_column(found, plan), plan, plain)
    solver = Solver(case, operation_of(case, plain.column.inventory, plain.uptake), comm)
    base = column = solver.converged(model)
    times = output_times(base.curves)
    solver = solver.until(times[-1])
    if roughness := comparing.roughness_of(plan, found, solutes, base, times):
        column = solver.like(base, model.roughened(roughness), 1)
    times = times[times >= SKIPPED_PORE_VOLUMES * plain.column.length / plain.column.velocity]

    def gap(line: upscaling.Averaged) -> float:
        return float(abs(solver.converged(line).outlets(times) - column.outlets(times)).max())

    gaps = {}
    for name in ("paper", "correlation+film"):
        keys = dict(zip(("averaged.dispersion", "averaged.film"), VARIANTS[name], strict=True))
        gaps[name] = gap(
            upscaling.Averaged.of(averaged_model(packsorb.load_case(case, keys), bed, comm))
        )
    best = correcting.best_line(model, plain.uptake, gap)
    return gaps | {"corrected": gap(best)}


def map_column(width: int, store: Store) -> dict[str, Any]:
    bed = describe_bed(case_at(width, 1.0, 1.0), store.comm, grains=False)
    grains = bed.adsorbent_fraction * bed.column.volume / (np.pi / 6 * DIAMETER**3)
    across, count = PIECES[width]
    piece = pour_piece(Column("cylinder", 0.0, across / 2), np.full(count, 0.5), seed=0)
    plan = Plan(bed, round(grains), DIAMETER, [piece], is_array=False, are_poured=True)
    points = [
        {"peclet": pe, "damkohler": da, "gap": gaps_of(case_at(width, pe, da), plan, store)}
        for pe in PECLET
        for da in DAMKOHLER
    ]
    return {"column_to_particle": width, "particles": int(float(f"{grains:.2g}")), "points": points}


def write_map(columns: list[dict[str, Any]], folder: Path) -> None:
    write_text(folder / "wide-map.json", json.dumps(columns, indent=1) + "\n")
    save_figure(draw_wide_map(columns), folder / "wide-map.png")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
    logging.getLogger("packsorb").setLevel(logging.INFO)
    out = Path(sys.argv[1])
    out.mkdir(parents=True, exist_ok=True)
    kept = Store(launch.world(), out / "pieces")
    mapped = [map_column(width, kept) for width in PIECES]
    on_root(kept.comm, lambda: write_map(mapped, out))
