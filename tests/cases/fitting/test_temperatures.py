"""A fit to an outlet curve and to temperatures together."""

import json

import numpy as np
import pytest

import packsorb
from packsorb.cases.definition import case_to_toml

KEYS = {
    "fluid.mixture": "dilute",
    "fluid.inlet_concentration": "2 %",
    "column.length": "3 cm",
    "adsorbent.uptake": "linear-driving-force",
    "adsorbent.transfer_rate": 0.004,
    "adsorbent.capacity": 3,
    "adsorbent.affinity": 1,
    "adsorbent.heat_of_adsorption": 36e3,
    "averaged.porosity": 0.42,
    "averaged.wall_film": "none",
    "run.end_time": 3000,
    "run.output_interval": 100,
}


@pytest.mark.slow
def test_a_probe_gives_the_wall_s_coefficient(packsorb_cli, tmp_path):
    result = packsorb.simulate("co2", overrides=KEYS, model="1d")
    table, noise = result.tables["axial_profiles"], np.random.default_rng(3).normal
    rows = np.isclose(table["x_m"], 0.01) & np.isin(table["time_s"], result.time)
    data = [
        result.time,
        result.outlet_flux_mean + noise(0, 0.005, 31),
        table["temperature_K"][rows] - 273.15 + noise(0, 0.02, 31),
    ]
    heading = "time (s),c/c0,T at 1 cm (°C)"
    np.savetxt(tmp_path / "run.csv", np.transpose(data), "%.5f", ",", header=heading, comments="")
    start = packsorb.load_case(result.case, {"column.wall_heat_transfer": 5})
    (tmp_path / "case.toml").write_text(case_to_toml(start))
    free = "--free", "column.wall_heat_transfer", "--temperatures", "run.csv"
    done = packsorb_cli("fit", "case.toml", "run.csv", *free, "--out", "fit", cwd=tmp_path)
    found = json.loads((tmp_path / "fit/fit.json").read_text())
    low, high = found["parameters"]["column.wall_heat_transfer"]["interval"]
    assert 19 < low < 20 < high < 21
    assert [curve["name"] for curve in found["curves"]] == ["outlet", "T at 10 mm"]
    assert found["curves"][1]["rmse"] == pytest.approx(0.02, rel=0.4) and " K, over" in done.stdout


def test_temperatures_need_heat_and_a_place_within_the_column():
    time = np.arange(5.0)
    data, free = (time, time / 4), "capacity"
    with pytest.raises(packsorb.InputError, match="heat_of_adsorption"):
        packsorb.fit("cubic-12", data, free, temperatures=(time, {"outlet": 300 + time}))
    with pytest.raises(packsorb.InputError, match="A probe lies at"):
        packsorb.fit("co2", data, free, temperatures=(time, {"12 cm": 300 + time}))
