"""Time a random bed of 129 spheres with inertia and with heat, beside the same without.

    ./run python benchmarks/gas_cost.py

All run on two ranks, and to the same time. Run nothing else meanwhile.
"""

from timing import compile_forms, print_heading, print_row, simulate

TO_SATURATION = {"run.end_time": 1500}
POROUS = {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4, "adsorbent.tortuosity": 3}
HEAT = {
    "adsorbent.heat_of_adsorption": 35e3,
    "adsorbent.heat_capacity": 900,
    "adsorbent.conductivity": 0.3,
    "fluid.temperature": 300,
    "fluid.density": 1.2,
    "fluid.heat_capacity": 1000,
    "fluid.conductivity": 0.026,
    "column.wall_heat_transfer": 4,
}


def at_reynolds(number: float) -> dict[str, float]:
    return {"fluid.density": number * 1.8e-5 / (1.69e-3 * 2e-3), "run.end_time": 1}


def compare(stage: str, count: str, runs: dict[str, dict[str, object]]) -> None:
    """The stage's seconds, and their ratio to those of the first run."""
    print_heading(stage, "seconds", "ratio", count.replace("_", " "), "GB", "estimate")
    first = None
    for number, (name, keys) in enumerate(runs.items()):
        summary = simulate("random-129", f"{stage}-{number}", keys).result.summary
        first = first or summary["seconds"][stage]
        seconds = summary["seconds"][stage]
        memory = (f"{summary[f'{kind}_memory_bytes'] / 1e9:.2f}" for kind in ("peak", "estimated"))
        print_row(name, f"{seconds:.1f}", f"{seconds / first:.1f}", summary[count], *memory)


if __name__ == "__main__":
    compile_forms()
    simulate("random-129", "compiling", HEAT | at_reynolds(2) | POROUS | {"column.length": "4 mm"})
    flows = {f"Re = {number}": at_reynolds(number) for number in (10, 50, 100)}
    compare("flow", "flow_iterations", {"creeping": {"run.end_time": 1}} | flows)
    for name, grains in (("surface", TO_SATURATION), ("porous", TO_SATURATION | POROUS)):
        compare("transport", "time_steps", {name: grains, f"{name}, with heat": grains | HEAT})
