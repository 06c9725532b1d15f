"""The 1D model of real columns: millions of grains, liquids, and kinetics of any speed."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import packsorb

LIQUID = {
    "column.length": "100 mm",
    "column.diameter": "11 mm",
    "packing.kind": "random",
    "packing.particle_diameter": "0.1 mm",
    "fluid.flow_rate": "40 mL/min",
    "fluid.inlet_concentration": 1.5,
    "fluid.diffusivity": 1e-9,
    "fluid.viscosity": 1e-3,
    "adsorbent.bulk_density": 740,
    "adsorbent.capacity": 1.2,
    "adsorbent.adsorption_rate": 3e-4,
    "adsorbent.desorption_rate": 3e-5,
    "averaged.diffusivity_ratio": 0.73,
}
VOLUME, FLOW = math.pi * 0.0055**2 * 0.1, 40e-6 / 60


def run(model="1d", **keys):
    changes = {key.replace("__", "."): value for key, value in keys.items()}
    return packsorb.simulate("layered-10", overrides=LIQUID | changes, model=model)


def assert_in_range(result):
    profiles = result.tables["axial_profiles"]["concentration_mol_per_m3"] / 1.5
    nodes = [result.summary[f"{end}_concentration"] for end in ("min", "max")]
    values = np.concatenate([result.outlet_flux_mean, profiles, nodes])
    assert values.min() >= -1e-3 and values.max() <= 1 + 1e-3


def test_ten_million_grains_are_not_poured(monkeypatch):
    monkeypatch.setattr("packsorb.cases.setup.bed.random_packing", None)
    summary = run().summary
    assert summary["porosity"] == pytest.approx(0.375 + 0.34 / 110)
    assert summary["model_1d"]["bulk_density"] == pytest.approx(740)
    counted = run(packing__particle_diameter=1e-3, packing__count=10_000).summary
    assert counted["porosity"] == pytest.approx(1 - 10_000 * math.pi / 6e9 / VOLUME)


@settings(max_examples=6)
@given(st.floats(-12, -4), st.floats(-6, -1))
def test_it_stays_in_range_at_any_peclet_number(dispersion, rate):
    rates = {"adsorbent__adsorption_rate": 10**rate, "adsorbent__desorption_rate": 10**rate / 10}
    result = run(averaged__dispersion=10**dispersion, **rates)
    assert_in_range(result)
    assert result.summary["first_moment"] == pytest.approx(
        result.summary["first_moment_exact"], rel=2e-4
    )


def test_a_thin_front_has_the_shape_that_bohart_and_adams_give():
    """It is a seventh of a per cent of the column wide."""
    result = run(
        adsorbent__adsorption_rate=0.3, adsorbent__desorption_rate=0, averaged__dispersion=1e-14
    )
    arrival = VOLUME / FLOW * (result.summary["porosity"] + 740 * 1.2 / 1.5)
    exact = (1 + np.tanh(0.3 * 1.5 * (result.time - arrival) / 2)) / 2
    assert abs(result.outlet_flux_mean - exact).max() < result.summary["model_1d"]["error_estimate"]
    assert result.outlet_flux_mean == pytest.approx(exact, abs=2e-3)
    assert result.summary["time_steps"] < 1500
    assert_in_range(result)


def test_rows_follow_a_front_that_is_a_millionth_of_the_run():
    rates = {"adsorbent.adsorption_rate": 4.72e-10, "adsorbent.desorption_rate": 4.31e-8}
    result = packsorb.simulate("layered-10", overrides=rates, model="1d")
    assert np.sum((result.outlet_1d > 0.05) & (result.outlet_1d < 0.95)) >= 15
    assert np.all(np.diff(result.time) > 0) and len(result.time) < 1000


def test_the_laboratory_figures_of_a_linear_column():
    """Its plate height is known exactly, from the dispersion and the kinetics."""
    henry, rate, dispersion, porosity = 0.01, 0.5, 1e-5, 0.4
    result = run(
        adsorbent__capacity=1e6,
        adsorbent__adsorption_rate=henry * rate / 1e6,
        adsorbent__desorption_rate=rate,
        averaged__dispersion=dispersion,
        averaged__porosity=porosity,
        run__output_interval=0.05,
    )
    figures, times = result.summary["column_figures"], result.summary["breakthrough_times"]
    speed, held = FLOW * 0.1 / (VOLUME * porosity), 740 * henry / porosity
    plate = 2 * dispersion / speed * (1 - dispersion / (0.1 * speed))
    plate += 2 * speed * held / (rate * (1 + held) ** 2)
    assert figures["plate_height"] == pytest.approx(plate, rel=2e-3)
    assert figures["bed_volume"] == pytest.approx(VOLUME)
    assert figures["empty_bed_contact_time"] == pytest.approx(VOLUME / FLOW)
    assert figures["bed_volumes_to"]["50%"] == pytest.approx(times["50%"] * FLOW / VOLUME)
    assert figures["mass_transfer_zone"] == pytest.approx(
        0.1 * (times["95%"] - times["5%"]) / times["50%"]
    )
    before = result.outlet_1d <= 0.1
    taken = np.trapezoid(1 - result.outlet_1d[before], result.time[before])
    assert figures["dynamic_capacity"] == pytest.approx(1.5 * FLOW * taken / VOLUME, rel=1e-3)


def test_the_correlation_disperses_across_the_flow_too():
    keys = {"averaged__dispersion": "edwards-richardson", "averaged__permeability": 1e-9}
    small = {"packing__particle_diameter": 1e-3, "run__end_time": 1, "run__refinement": 0.3}
    (zone,) = run("homogenized", **keys, **small).summary["zones"]
    assert zone["transverse_dispersion"] == pytest.approx(0.73e-9 + zone["velocity"] * 1e-3 / 12)
