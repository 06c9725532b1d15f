"""CADET, run on the exported files, against our own 1D model."""

import subprocess
from pathlib import Path

import h5py
import pytest

import packsorb

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[2] / "benchmarks" / "porous"


def grains(**keys):
    return {f"adsorbent.{name}": value for name, value in keys.items()}


NO_FILM = {"averaged.film": "none"}
PULSE = {"feed.steps": [[0, 0.9], [400, 0], [1200, 0.3]]}
SURFACE = grains(uptake="surface", adsorption_rate=0.01)
DRIVEN = grains(uptake="linear-driving-force", transfer_rate=0.02)
SITES = grains(capacity=[2, 1], affinity=[0.5, 3])
LINEAR = grains(isotherm="linear", henry_constant=1.5)
SIPS = grains(isotherm="sips", exponent=0.7)
RATE_LAW = grains(uptake="surface", rate_law="sips", adsorption_rate=0.01, desorption_rate=0.007)
PRELOADED = {"initial.concentration": 0.3}
PAIR_OF_SITES = {
    "solutes.A.capacity": [2, 1],
    "solutes.A.affinity": [0.3, 0.8],
    "solutes.B.capacity": [1.5, 1.8],
    "solutes.B.affinity": [2.5, 1],
    "solutes.A.concentration": 0.2,
    "solutes.B.concentration": 0.1,
}
CASES = {
    **{name: (name, {}) for name in ("gas", "protein", "water", "mixture", "freundlich")},
    "porous without a film": ("gas", NO_FILM),
    "porous pulse": ("gas", PULSE),
    "porous preloaded sites": ("gas", SITES | PRELOADED),
    "porous sips": ("gas", SIPS),
    "porous sizes": ("gas", {"packing.size_spread": 0.25} | PRELOADED),
    "surface diffusion alone": ("water", grains(porosity=0, surface_diffusivity=2e-12)),
    "surface": ("gas", SURFACE | NO_FILM),
    "surface with a film": ("gas", SURFACE),
    "surface at equilibrium with a film": ("gas", grains(uptake="surface")),
    "surface linear pulse": ("gas", grains(uptake="surface") | LINEAR | NO_FILM | PULSE),
    "surface preloaded": ("gas", RATE_LAW | NO_FILM | {"initial.loading": 2.0}),
    "surface second order": ("gas", RATE_LAW | grains(m=2) | NO_FILM),
    "driven": ("gas", DRIVEN | NO_FILM),
    "driven with a film": ("gas", DRIVEN | PULSE),
    "driven linear": ("gas", DRIVEN | LINEAR | grains(porosity=0)),
    "driven sites": ("gas", DRIVEN | SITES | NO_FILM | {"initial.loading": 0.5}),
    # From a clean bed, CADET stalls on this one.
    "driven freundlich": ("freundlich", DRIVEN | grains(transfer_rate=1e-4) | NO_FILM | PRELOADED),
    "driven to the end": ("gas", DRIVEN | {"run.end_time": None, "run.output_interval": None}),
    "mixture driven": ("mixture", DRIVEN | {"solutes.B.transfer_rate": 0.01}),
    "mixture with rates": ("mixture", SURFACE),
    "mixture on two sites": ("mixture", grains(uptake="surface") | PAIR_OF_SITES),
    "mixture driven on two sites": ("mixture", DRIVEN | PAIR_OF_SITES),
    "mixture without competition": ("mixture", SURFACE | grains(competition="none")),
}


@pytest.mark.parametrize("name", CASES)
def test_cadet_agrees_with_the_1d_model(name, tmp_path):
    cadet = pytest.importorskip("cadet_core", reason="CADET is missing: pip install cadet-core")
    case = packsorb.load_case(FOLDER / f"{CASES[name][0]}.toml", CASES[name][1])
    path = packsorb.export(case, tmp_path / "column.h5")
    subprocess.run([cadet.get_cadet_binary(), path], check=True, timeout=600)
    with h5py.File(path) as file:
        times = file["output/solution/SOLUTION_TIMES"][:]
        outlet = file["output/solution/unit_001/SOLUTION_OUTLET"][:].reshape(len(times), -1)
    table = packsorb.simulate(case, model="1d").tables["breakthrough"]
    assert times == pytest.approx(table["time_s"], rel=1e-12)
    suffixes = [f"_{solute.name}" for solute in case.solutes] or [""]
    gap = max(
        abs(theirs / each.fluid.inlet_concentration - table[f"outlet_flux_mean{suffix}"]).max()
        for theirs, each, suffix in zip(outlet.T, case.by_solute, suffixes, strict=True)
    )
    print(f"{name}: {gap:.1e}")
    assert gap < 2e-4
