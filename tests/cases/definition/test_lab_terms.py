"""A column as a laboratory describes it gives the same case as its twin in SI."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb import InputError, load_case
from packsorb.cases.definition import case_value, case_warnings
from packsorb.cases.definition.known_keys import known_rules
from packsorb.cases.definition.reader import builtin_text

GAS = {"fluid.temperature": "25 °C", "fluid.pressure": "1 atm", "fluid.molar_mass": "44 g/mol"}
WATER = {
    "fluid.viscosity": "0.89 cP",
    "fluid.diffusivity": 1e-9,
    "fluid.density": 997,
    "fluid.molar_mass": "100 Da",
}
AIR = 101325 / (8.314462618 * 298.15)  # mol/m³
FEED, FLOW = "fluid.inlet_concentration", "fluid.flow_rate"


@pytest.mark.parametrize(
    ("fluid", "key", "spellings", "si"),
    [
        (GAS, FEED, "10 %|10%|10 vol%|10 mol %|10 % v/v|0.1 mol/mol|100 mmol/mol|1e5 ppm", 4.0874),
        (GAS, FEED, "10.1325 kPa|101.325 mbar|76 Torr|0.1 atm|100 mL/L", 0.1 * AIR),
        (GAS, FEED, "400 ppm|400 ppmv|400 PPM|4e5 ppb|400 µmol/mol", 4e-4 * AIR),
        (
            GAS,
            FLOW,
            "200 sccm|0.2 slm|0.2 SLPM|200 NmL/min|0.012 Nm³/h|200 mL(STP)/min",
            3.63842e-6,
        ),
        (GAS, "fluid.temperature", "50 °C|50°C|50 C|50 degC|50 ℃|122 °F|323.15 K", 323.15),
        (GAS, "fluid.pressure", "2 bar|2 bara|200 kPa|0.98675 barg|0.98675 bar(g)", 2e5),
        (GAS, "adsorbent.adsorption_rate", "1 1/(bar s)|0.06 /(mbar min)", 1.01325 / AIR),
        (GAS, "adsorbent.capacity", "22.414 cm3(STP)/g|22.414 mL STP/g", 1),
        (WATER, FEED, "100 ppm|100 ppmw|100 mg/kg|1e5 ppb|0.01 wt%|0.01 % w/w", 0.997),
        (WATER, FEED, "0.01 % w/v", 1),
        (WATER, FLOW, "2 gpm|2 GPM|120 gph|7.57082 lpm", 1.261804e-4),
        (WATER, FLOW, "6 BV/h|6 bed volumes/h|0.1 CV/min", math.pi * 0.008**2 * 0.163 / 600),
        (WATER, "fluid.inlet_velocity", "150 cm/h|1.5 m/hr", 1.5 / 3600),
        (WATER, "fluid.molar_mass", "150 kDa|150000 Da|0.15 MDa", 150),
        ({}, "column.diameter", '1/4 in|1/4in|¼ in|1/4"|0.25 inch', 0.00635),
        ({}, "column.diameter", "1 1/2 in|1-1/2 in|1½ in|3/2 in", 0.0381),
        ({}, "packing.particle_diameter", "600 µm", 6e-4),
    ],
)
def test_units_of_a_laboratory(fluid, key, spellings, si):
    for typed in spellings.split("|"):
        case = load_case("layered-10", fluid | {key: typed})
        assert case_value(case, key) == pytest.approx(si, rel=1e-5), typed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({FEED: "15 %"}, "fluid.temperature.*fluid.pressure"),
        ({FLOW: "200 sccm", "fluid.temperature": 300}, "needs fluid.pressure"),
        (GAS | {FEED: "150 %"}, "more than all"),
        (GAS | {FEED: "400 ppm", "fluid.viscosity": 1e-3}, '"ppmv" for a gas, "ppmw"'),
        (WATER | {FEED: "1 %"}, "by volume or by mass"),
        (WATER | {FEED: "5 ppm", "fluid.density": None}, "needs fluid.density"),
        (WATER | GAS | {FLOW: "200 sccm"}, "that of a liquid"),
        (WATER | GAS | {FEED: "5 ppmv"}, "that of a liquid"),
        ({"column.diameter": 0.02, "column.radius": 0.01}, "only one of"),
        ({"column.diameter": 0.02, "column.shape": "square"}, "not column.diameter"),
        ({"adsorbent.mass": "5 g", "adsorbent.bulk_density": 700}, "exactly one of"),
        ({"adsorbent.density": None}, "exactly one of"),
        ({"packing.particle_radius": None}, "particle_diameter is missing"),
    ],
)
def test_what_is_left_open_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_case("layered-10", keys)


@pytest.mark.parametrize(("key", "unit"), [("temperature", "25 °C"), ("pressure", "25 bar")])
def test_a_bare_temperature_or_pressure_gets_a_warning(key, unit):
    assert unit in case_warnings(load_case("layered-10", {f"fluid.{key}": 25}))[0]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("column.diametre", "column.diameter"),
        ("colum.lenght", "column.length"),
        ("packing.particle_diam", "packing.particle_diameter"),
        ("adsorbent.bulk_densty", "adsorbent.bulk_density"),
        ("adsorbent.absorption_rate", "adsorbent.adsorption_rate"),
        ("adsorbent.particle_diameter", "packing.particle_diameter"),
        ("Fluid.Flow Rate", "fluid.flow_rate"),
        ("column.size", None),
        ("column.outer_diameter", None),
        ("packing.diameter", None),
        ("packing.particle_size", None),
        ("packing.density", None),
        ("fluid.kinematic_viscosity", None),
        ("fluid.interstitial_velocity", None),
        ("fluid.initial_concentration", None),
        ("averaged.diffusivity", None),
        ("adsorbent.k", None),
    ],
)
def test_a_suggested_key_keeps_the_meaning(typed, meant):
    with pytest.raises(InputError) as refusal:
        load_case("layered-10", {typed: 1})
    message = str(refusal.value)
    assert message.endswith(f"The nearest is {meant}.") if meant else "] takes " in message


@given(st.sampled_from([key for key in known_rules() if len(key.split(".")[1]) > 5]), st.data())
def test_a_dropped_letter_never_suggests_another_key(key, data):
    place = data.draw(st.integers(0, len(key) - 1))
    with pytest.raises(InputError) as refusal:
        load_case("layered-10", {key[:place] + key[place + 1 :]: 1})
    assert f"nearest is {key}." in str(refusal.value) or "nearest" not in str(refusal.value)


@pytest.mark.parametrize("model", ["pore", "homogenized", "1d"])
def test_every_model_holds_the_given_mass(model):
    small = {"column.length": 0.028, "run.resolution": "coarse"}
    volume = 0.028 * 0.014**2
    twin = packsorb.simulate("cubic-12", overrides=small, model=model)
    for keys in ({"adsorbent.bulk_density": 321}, {"adsorbent.mass": 321 * volume}):
        result = packsorb.simulate("cubic-12", overrides=small | keys, model=model)
        assert result.outlet_flux_mean == pytest.approx(twin.outlet_flux_mean, abs=1e-7)


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{{} = 1}}"])
@pytest.mark.parametrize("part", ["a.", '"a" . '])
def test_an_endless_key_is_refused_in_a_short_message(form, part, tmp_path):
    (tmp_path / "case.toml").write_text(
        builtin_text("layered-10") + form.format(part * 100_000 + "a")
    )
    with pytest.raises(InputError, match=r"line 40 has a key of more than 100 dotted parts.$"):
        load_case(tmp_path / "case.toml")


def test_an_endless_feed_is_refused():
    steps = [[time + 1, time % 2] for time in range(90_000)]
    with pytest.raises(InputError, match="90,001 times, and the limit is 10,000"):
        packsorb.simulate("layered-10", overrides={"feed.steps": steps}, model="1d")
