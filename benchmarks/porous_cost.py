"""Time a random bed of 129 spheres with porous grains, beside the same with surface uptake.

    ./run python benchmarks/porous_cost.py

Both run on two ranks. Run nothing else meanwhile.
"""

from timing import compile_forms, print_heading, print_row, simulate

POROUS = {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4, "adsorbent.tortuosity": 3}

if __name__ == "__main__":
    compile_forms()
    simulate("layered-10", "compiling", POROUS)
    surface, porous = simulate("random-129"), simulate("random-129", "porous", POROUS)
    print_heading("uptake", "seconds", "time steps", "GB", "estimate")
    for name, run in ("surface", surface), ("porous", porous):
        summary = run.result.summary
        memory = (f"{summary[f'{kind}_memory_bytes'] / 1e9:.2f}" for kind in ("peak", "estimated"))
        print_row(name, f"{run.seconds:.1f}", summary["time_steps"], *memory)
    print(f"\nPorous grains cost {porous.seconds / surface.seconds:.1f} times as much.")
