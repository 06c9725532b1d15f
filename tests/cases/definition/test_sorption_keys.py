"""Uptakes, isotherms and solutes in a case: what they mean, and what is refused."""

import pickle
import re
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb import InputError, load_case
from packsorb.cases.definition import case_to_toml, case_warnings
from packsorb.cases.definition.reader import builtin_text

PHENOL = 0.09411  # kg/mol


@pytest.mark.parametrize(
    "unit",
    [
        "(mg/g) (L/mg)^{}",
        "(mg/g)(L/mg)^{}",
        "mg/g (L/mg)^{}",
        "(mg/g)*(L/mg)^({})",
        "(mg/g)/(mg/L)^{}",
        "(mg/g)(L/mg)^(1/n)",
        "(mg/g)(L/mg)^1/n",
    ],
)
@given(exponent=st.integers(1000, 19999).map(lambda digits: digits / 10000))
def test_freundlichs_constant_gives_the_loading_that_its_unit_says(unit, exponent):
    keys = {"exponent": exponent, "freundlich_constant": f"21 {unit.format(exponent)}"}
    law = load_case("water", {f"adsorbent.{k}": v for k, v in keys.items()}).adsorbent.law
    in_mg_a_gram = 1e3 * PHENOL * law.equilibrium(0.1 / PHENOL)
    assert in_mg_a_gram == pytest.approx(21 * 100**exponent)


def test_a_rate_constant_may_have_two_powers_in_its_unit():
    keys = {"m": 0.5, "n": 1.5, "adsorption_rate": "3 (L/mol)^0.5 (g/mol)^0.5/min"}
    case = load_case("layered-10", {f"adsorbent.{k}": v for k, v in keys.items()})
    assert case.adsorbent.adsorption_rate == pytest.approx(3e-3 / 60)


def test_a_shared_key_is_converted_with_each_solutes_molar_mass(tmp_path):
    text = re.sub(r"capacity = .*", "", builtin_text("protein"))
    (path := tmp_path / "protein.toml").write_text(
        text.replace("tortuosity =", 'capacity = "100 mg/g"\ntortuosity =')
    )
    case = load_case(path)
    found = [each.adsorbent.capacity for each in case.by_solute]
    assert found == pytest.approx([0.1 / 14.3, 0.1 / 12.4])
    path.write_text(case_to_toml(case))
    assert load_case(path) == pickle.loads(pickle.dumps(case)) == case


def test_an_override_reaches_only_its_solute():
    case = load_case("protein", {"solutes.impurity.tortuosity": 5})
    assert [each.adsorbent.tortuosity for each in case.by_solute] == [2.5, 5]


def test_a_molar_mass_is_unusual_only_for_a_solute_that_diffuses_fast():
    (warning,) = case_warnings(load_case("protein", {"solutes.impurity.diffusivity": 1e-9}))
    assert warning.startswith("solutes.impurity.molar_mass is 12.4 kg/mol")


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("layered-10", {"adsorbent.porosity": 0.5}, 'porosity.*uptake = "porous"'),
        ("water", {"adsorbent.transfer_rate": 1}, "transfer_rate.*linear-driving-force"),
        ("water", {"adsorbent.capacity": 1}, "capacity.*langmuir"),
        ("water", {"adsorbent.tortuosity": None}, "exactly one of adsorbent.pore_diffusivity"),
        ("water", {"adsorbent.porosity": 0, "adsorbent.surface_diffusivity": 0}, "Nothing can"),
        ("water", {"initial.loading": 0.1}, "follows from initial.concentration"),
        ("water", {"adsorbent.freundlich_constant": "21 (mg/g)(L/mg)^0.5"}, "wrong dimension"),
        ("protein", {"solutes.impurity.adsorption_rate": 1}, "every solute binds at a rate"),
        ("protein", {"solutes.impurity.porosity": 0.5}, "porosity"),
        ("protein", {"solutes.impurity.afinity": 1}, "affinity"),
        ("protein", {"solutes.impurity.affinity": [1, 2]}, "impurity.*every site"),
        ("protein", {"solutes.<b>.affinity": 1}, "solute's name"),
        ("protein", {"adsorbent.adsorption_rate": 1, "adsorbent.competition": "iast"}, "a rate"),
        (
            "protein",
            {"adsorbent.adsorption_rate": 1, "adsorbent.surface_diffusivity": 1e-12},
            "needs local equilibrium",
        ),
        ("protein", {"adsorbent.isotherm": "toth", "adsorbent.exponent": 0.5}, '"iast" serves'),
    ],
)
def test_keys_that_contradict_or_would_be_ignored_are_refused(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_case(name, changes)


def test_an_isotherm_that_falls_is_refused():
    @dataclass(frozen=True)
    class Hump(packsorb.Isotherm, name="hump"):
        def loading(self, c):
            return c * np.exp(-2 * c)

    keys = {"isotherm": "hump", "freundlich_constant": None, "exponent": None}
    with pytest.raises(InputError, match=r"falls as c rises past 0\.[45]"):
        load_case("water", {f"adsorbent.{k}": v for k, v in keys.items()})
