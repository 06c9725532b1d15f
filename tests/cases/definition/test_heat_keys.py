"""The keys of heat, of an ideal gas and of inertia."""

import pytest

import packsorb
from packsorb.cases.definition import case_to_toml, case_warnings

RT = 8.314462618 * 298.15


def co2(keys):
    return packsorb.load_case("co2", keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"adsorbent.heat_capacity": None}, r'adsorbent.heat_capacity, such as "920 J/\(kg K\)"'),
        ({"fluid.conductivity": None, "fluid.heat_capacity": None}, "heat_capacity.*; fluid.cond"),
        ({"adsorbent.heat_of_adsorption": [1e4, 2e4, 3e4]}, "has 3 values.*2 kinds of site"),
        ({"column.wall_thickness": "1 mm"}, "column.wall_density, such as"),
        ({"fluid.inlet_concentration": 50}, "The feed is 122.* of an ideal gas"),
        ({"feed.steps": [[60, 41]]}, "The feed from 60 s on"),
        ({"adsorbent.affinity": ["90 1/bar", 0.05]}, "per pressure for every site"),
        ({"averaged.velocity": "darcy"}, "takes the case's flow"),
        (
            {"adsorbent.heat_of_adsorption": None, "solutes.A.heat_of_adsorption": 3e4}
            | {"solutes.B.tortuosity": 2},
            "solutes.B.heat_of_adsorption is missing",
        ),
        ({"solutes.A.conductivity": 1}, "cannot differ between solutes"),
    ],
)
def test_what_is_missing_or_impossible_is_named(keys, message):
    with pytest.raises(packsorb.InputError, match=message):
        co2(keys)


def test_inertia_needs_a_density():
    with pytest.raises(packsorb.InputError, match=r"needs fluid\.density"):
        packsorb.load_case("cubic-12", {"run.inertia": "always"})


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("adsorbent.heat_of_adsorption", "-36 kJ/mol", 36e3),
        ("adsorbent.heat_of_adsorption", "8 kcal/mol", 33472),
        ("adsorbent.heat_capacity", "0.92 kJ/kgK", 920),
        ("adsorbent.heat_capacity", "0.92 J/(g °C)", 920),
        ("fluid.conductivity", "24 mW/mK", 0.024),
        ("fluid.conductivity", "0.024 W m⁻¹ K⁻¹", 0.024),
        ("column.wall_heat_transfer", "20 W/m²K", 20),
        ("column.ambient_temperature", "20 °C", 293.15),
    ],
)
def test_thermal_units_are_read_as_people_write_them(key, text, value):
    section, name = key.split(".")
    assert getattr(getattr(co2({key: text}), section), name) == pytest.approx(value)


@pytest.mark.parametrize("keys", [{}, {"solutes.A.tortuosity": 2, "solutes.B.affinity": [1, 2]}])
def test_a_stored_case_keeps_that_its_affinity_was_per_pressure(tmp_path, keys):
    case = co2(keys | {"adsorbent.reference_temperature": "50 °C"})
    (path := tmp_path / "stored.toml").write_text(case_to_toml(case))
    assert packsorb.load_case(path) == case
    bases = [each.adsorbent.affinity_per for each in case.by_solute]
    assert bases == ["pressure", None][: len(bases)]
    assert case.adsorbent.affinity[0] == pytest.approx(90e-5 * RT * 323.15 / 298.15)
    if not keys:
        other = packsorb.load_case(path, {"adsorbent.affinity": ["2 m3/mol", "50 L/mol"]})
        assert other.adsorbent.affinity_per == "concentration"


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"adsorbent.heat_of_adsorption": None}, "are not used, as the run is isothermal"),
        ({"adsorbent.heat_of_adsorption": 36}, '"36 kJ/mol"'),
        ({"adsorbent.heat_capacity": 0.92}, '"0.92 kJ/(kg K)"'),
        ({"initial.temperature": 25}, '"25 °C"'),
        ({"feed.temperatures": [[10, 80]]}, '"80 °C"'),
        ({"fluid.mixture": "dilute"}, "The feed is 15% of the gas"),
    ],
)
def test_a_probable_slip_gets_a_warning(keys, warning):
    assert not case_warnings(co2({}))
    (found,) = case_warnings(co2(keys))
    assert warning in found


def test_cadet_is_not_given_a_model_that_it_lacks(tmp_path):
    with pytest.raises(packsorb.InputError, match="have no heat"):
        packsorb.export("co2", tmp_path / "co2.h5")
