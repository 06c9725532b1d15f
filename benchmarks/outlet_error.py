"""Hold each run's estimate of its error to the true one, from a much finer run.

    ./run python benchmarks/outlet_error.py [NAME ...]

The finer runs take about 40 minutes of one core, and are kept in results/benchmarks/.
"""

import sys

import numpy as np
from scipy.interpolate import CubicSpline
from timing import HERE, OUT, print_heading, print_row

import packsorb

RANDOM = HERE / "beds/random-129.toml"
POROUS = {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4, "adsorbent.tortuosity": 3}
STEEP = {"adsorbent.adsorption_rate": 4e-3, "adsorbent.desorption_rate": 2e-3}
STEEP |= {"adsorbent.capacity": 0.3}
SHARP = {"adsorbent.adsorption_rate": 4e-2, "run.end_time": 1400}
FAST = {"adsorbent.adsorption_rate": 30 * 4.72e-4, "adsorbent.desorption_rate": 30 * 4.31e-2}
HEAT = {"fluid.temperature": 300, "fluid.density": 1.2, "fluid.heat_capacity": 1000}
HEAT |= {"fluid.conductivity": 0.006, "adsorbent.heat_capacity": 900, "run.inertia": "none"}
HEAT |= {"adsorbent.conductivity": 0.1, "adsorbent.heat_of_adsorption": 35000}
HEAT |= {"column.wall_heat_transfer": 4}
PAIR = {"solutes.A.affinity": 0.1, "solutes.A.inlet_concentration": 3}
PAIR |= {"fluid.inlet_concentration": None}
PAIR |= {"solutes.B.affinity": 0.5, "solutes.B.inlet_concentration": 2}
PULSE = {"feed.steps": [[20, 0]]}
WALL_LAYER = {"averaged.wall_porosity": 0.7, "averaged.wall_layer": "2 mm"}


def small(seed: int) -> dict:
    """About 20 random spheres."""
    return {"column.length": "7 mm", "column.radius": "2.6 mm", "packing.seed": seed}


def langmuir(affinity: float | None, capacity: float, diffusivity: float) -> dict:
    own = {"uptake": "porous", "porosity": 0.4, "isotherm": "langmuir", "affinity": affinity}
    own |= {"capacity": capacity, "pore_diffusivity": diffusivity}
    own |= dict.fromkeys(("adsorption_rate", "desorption_rate", "m", "n"))
    return {f"adsorbent.{key}": value for key, value in own.items()}


#: name: the case, 𝒟, other keys, and into how many parts the finer run cuts each edge.
#: The estimate's constants were chosen on these.
CHOSEN_ON = {
    "layered": ("layered-10", 6.5e-5, {}, 3),
    "layered, Pe 46": ("layered-10", 1e-6, {}, 4),
    "layered, Pe 1000": ("layered-10", 4.6e-8, {}, 3),
    "cubic": ("cubic-12", 6.5e-5, {}, 4),
    "cubic, steep": ("cubic-12", 3.75e-6, STEEP, 4),
    "cubic, Pe 300": ("cubic-12", 1.25e-7, {}, 4),
    "cubic-96": ("cubic-96", 3.75e-6, {}, 3),
    "random, Pe 1": (RANDOM, 7e-6, small(1), 2),
    "random": (RANDOM, 2e-7, small(1), 3),
    "random, fast uptake": (RANDOM, 2e-7, small(1) | FAST, 2),
    "random, Pe 300": (RANDOM, 2.5e-8, small(1), 2),
    "cubic, porous": ("cubic-12", 6.5e-5, POROUS, 3),
    "cubic, porous, steep": ("cubic-12", 5e-6, langmuir(5, 0.3, 5e-7), 3),
    "cubic, porous, slow": ("cubic-12", 5e-6, langmuir(0.2, 0.6, 2e-8), 3),
    "cubic, surface diffusion": (
        *("cubic-12", 1e-6),
        *(langmuir(0.25, 0.5, 2e-7) | {"adsorbent.surface_diffusivity": 1e-7}, 3),
    ),
    "layered, porous": ("layered-10", 6.5e-5, langmuir(0.2, 0.6, 2e-5), 3),
    "layered, porous, Pe 46": ("layered-10", 1e-6, POROUS, 3),
    "random, porous": (RANDOM, 7e-7, small(1) | POROUS, 2),
    "layered, flat cells": ("layered-10", 6.5e-5, {"run.geometry_order": 1}, 3),
    "homogenized": ("layered-155", 6.5e-5, {}, 3),
    "homogenized, steep": ("cubic-12", 2e-5, STEEP, 3),
    "homogenized, sharp": ("cubic-12", 2e-6, STEEP | SHARP, 2),
    "homogenized, wall layer": ("layered-155", 5e-6, WALL_LAYER, 3),
}
UNSEEN = {
    "layered-155": ("layered-155", 6.5e-5, {}, 2),
    "layered-75, Pe 15": ("layered-75", 1e-6, {}, 2),
    "cubic, Pe 1000": ("cubic-12", 3.75e-8, {}, 4),
    "cubic, mixture": ("cubic-12", 2e-5, langmuir(None, 0.6, 4e-6) | PAIR, 3),
    "cubic, heat": ("cubic-12", 5e-6, HEAT, 3),
    "random, Pe 0.1": (RANDOM, 7e-5, small(2), 2),
    "random, pulse": (RANDOM, 1e-7, small(3) | PULSE, 2),
    "random, Pe 1000": (RANDOM, 7e-9, small(4), 2),
    "random, porous, Pe 80": (RANDOM, 9e-8, small(5) | POROUS, 2),
    "homogenized, porous": ("cubic-12", 5e-6, langmuir(0.2, 0.6, 2e-7), 3),
    "homogenized, pulse": ("layered-75", 1e-6, PULSE, 3),
}


def outlets(result: packsorb.Result) -> np.ndarray:
    table = result.tables["breakthrough"]
    return np.array([table[name] for name in table if name.startswith("outlet_flux_mean")])


def true_error(name: str, run: packsorb.Result, parts: int) -> float:
    path = OUT / "outlet_error" / f"{name}.npz"
    if not path.exists():
        keys = {"run.refinement": parts, "run.base_refinement": 1, "run.geometry_order": 3}
        keys |= {"run.end_time": run.time[-1], "run.output_interval": np.diff(run.time).max() / 8}
        keys |= {"run.time_tolerance": 5e-6}
        finer = packsorb.simulate(run.case, overrides=keys, model=run.summary["model"])
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, time=finer.time, outlets=outlets(finer))
    with np.load(path) as stored:
        truth = CubicSpline(stored["time"], stored["outlets"], axis=1)
    return float(abs(truth(run.time) - outlets(run)).max())


if __name__ == "__main__":
    print_heading("case", "Pe", "true error", "`outlet_error`", "ratio")
    ratios = []
    for name in sys.argv[1:] or CHOSEN_ON | UNSEEN:
        source, diffusivity, keys, parts = (CHOSEN_ON | UNSEEN)[name]
        model = "homogenized" if name.startswith("homogenized") else "pore"
        keys = keys | {"fluid.diffusivity": diffusivity}
        run = packsorb.simulate(source, overrides=keys, model=model)
        error, estimate = true_error(name, run, parts), run.summary["outlet_error"]
        ratios.append(estimate / error)
        peclet = run.summary["dimensionless"]["particle_peclet"]
        print_row(name, f"{peclet:.3g}", f"{error:.1e}", f"{estimate:.1e}", f"{ratios[-1]:.1f}")
    covered, close = sum(r >= 1 for r in ratios), sum(1 <= r <= 5 for r in ratios)
    print(f"\nOf {len(ratios)}, it covers {covered}, and {close} of those by at most 5 times.")
