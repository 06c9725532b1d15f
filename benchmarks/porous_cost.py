"""Time a random bed of 129 spheres with porous grains, beside the same with surface uptake.

    ./run python benchmarks/porous_cost.py

Each run has an empty cache and no report. Run nothing else meanwhile.
"""

import os
import tempfile
import time

import packsorb

BED = {
    "column.length": "13 mm",
    "column.radius": "5 mm",
    "packing.kind": "random",
    "packing.particle_radius": "1 mm",
    "packing.seed": 1,
    "fluid.diffusivity": 2e-7,
}
POROUS = {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4, "adsorbent.tortuosity": 3}


def measure(name: str, keys: dict[str, object]) -> float:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PACKSORB_CACHE"] = cache
        start = time.perf_counter()
        summary = packsorb.simulate("layered-10", overrides=BED | keys).summary
        seconds = time.perf_counter() - start
    steps, memory = summary["time_steps"], summary["peak_memory_bytes"] / 1e9
    print(f"{name}: {seconds:.0f} s, {steps} time steps, {memory:.2g} GB", flush=True)
    return seconds


if __name__ == "__main__":
    surface = measure("surface", {})
    print(f"Porous grains cost {measure('porous', POROUS) / surface:.1f} times as much.")
