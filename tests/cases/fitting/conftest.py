import numpy as np
import pytest

import packsorb

COLUMN = """
[column]
length = 0.1
diameter = 0.01
[packing]
kind = "random"
particle_diameter = 8e-4
[fluid]
flow_rate = 5e-7
inlet_concentration = 2
diffusivity = 1e-9
viscosity = 1e-3
[adsorbent]
bulk_density = 700
uptake = "linear-driving-force"
transfer_rate = 2e-3
isotherm = "langmuir"
capacity = 0.3
affinity = 1
[averaged]
porosity = 0.4
dispersion = 1e-4
[run]
end_time = 3000
output_interval = 100
"""


@pytest.fixture
def column(tmp_path):
    """Makes variants of a column that is quick to solve, and is saved as column.toml."""
    (tmp_path / "column.toml").write_text(COLUMN)
    return lambda changes=None: packsorb.load_case(tmp_path / "column.toml", changes)


@pytest.fixture
def measure():
    """Gives the times and the outlets of a case, with an alternating error."""

    def curves(case, error=1e-3):
        table = packsorb.simulate(case, model="1d").tables["breakthrough"]
        noise = error * (-1.0) ** np.arange(len(table["time_s"]))
        named = {s.name: table[f"outlet_flux_mean_{s.name}"] + noise for s in case.solutes}
        return table["time_s"], named or table["outlet_flux_mean"] + noise

    return curves
