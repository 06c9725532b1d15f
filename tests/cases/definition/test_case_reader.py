"""Case files as people type them give the same case as clean ones, or a clear refusal."""

import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError
from packsorb.base.conditions import Conditions
from packsorb.base.keys import rules_of
from packsorb.base.units import to_si
from packsorb.cases.definition import case_to_toml, case_value, case_warnings, load_case
from packsorb.cases.definition.reader import builtin_names, builtin_text
from packsorb.cases.definition.schema import PACKINGS, section_types
from packsorb.cases.definition.toml_text import MAX_CASE_BYTES
from packsorb.cases.setup.bed import build_packing

STORED = Path(__file__).parents[2] / "data" / "case-version-1.toml"
KEYS = sorted(
    {"packing.kind"}
    | {
        f"{section}.{name}"
        for kind in PACKINGS
        for section, section_type in section_types(
            {"packing.kind": kind, "adsorbent.uptake": "surface", "adsorbent.rate_law": "sips"}
        ).items()
        for name in rules_of(section_type)
    }
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "case.toml"

    def read_case(contents):
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return load_case(path)

    return read_case


def test_a_stored_case_of_version_1_keeps_its_meaning():
    case = load_case(STORED)
    expected = {
        "column.length": 0.02,
        "column.side": 0.006,
        "packing.particle_radius": 9e-4,
        "packing.count": 20,
        "fluid.flow_rate": 5e-7,
        "fluid.inlet_concentration": 2.0,
        "fluid.viscosity": 8.9e-4,
        "fluid.density": 997.0,
        "adsorbent.capacity": 1.1,
        "feed.steps": ((600.0, 0.0), (3600.0, 0.5)),
        "averaged.pressure_drop": 200.0,
        "averaged.film": "wakao",
        "run.snapshot_times": (600.0, 3600.0),
    }
    assert {key: case_value(case, key) for key in expected} == expected
    assert case_warnings(case) == []


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_cases_hold_the_spheres_they_are_named_for(name, read):
    case = load_case(name)
    if "-" in name:
        assert build_packing(case).particles == int(name.split("-")[1])
    assert read(builtin_text(name)) == read(case_to_toml(case)) == case
    assert case_warnings(case) == []


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_make_no_difference(encoding, line_end, read):
    text = STORED.read_text(encoding="utf-8").replace("\n", line_end)
    assert read(text.encode(encoding)) == load_case(STORED)


@pytest.mark.parametrize(
    ("key", "typed", "si"),
    [
        ("column.length", "16,3 cm", 0.163),
        ("packing.particle_radius", "7195µm", 0.007195),
        ("packing.particle_radius", "7195 μm", 0.007195),
        ("packing.particle_radius", "7195 um", 0.007195),
        ("fluid.flow_rate", "60 ml/min", 1e-6),
        ("fluid.flow_rate", "3.6 L h-1", 1e-6),
        ("fluid.viscosity", "1 mPa·s", 1e-3),
        ("fluid.viscosity", "0.018 cP", 1.8e-5),
        ("fluid.diffusivity", "6.5 × 10⁻⁵ m²/s", 6.5e-5),
        ("fluid.inlet_concentration", "2 mM", 2.0),
        ("fluid.inlet_concentration", "150 mg/L", 3.0),
        ("adsorbent.density", "1.07 g/cm3", 1070.0),
        ("adsorbent.capacity", "4.975 mmol/g", 4.975),
        ("adsorbent.adsorption_rate", "0.06 L/(mg min)", 0.05),
        ("adsorbent.desorption_rate", "6 /min", 0.1),
        ("averaged.porosity", "45 %", 0.45),
    ],
)
def test_units_as_a_laboratory_writes_them(key, typed, si):
    case = load_case("layered-10", {key: typed, "fluid.molar_mass": "50 g/mol"})
    assert case_value(case, key) == si


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("fluid.difusivity", 1, "nearest is fluid.diffusivity"),
        ("column.viscosity", 1, "nearest is fluid.viscosity"),
        ("fluid.viscosity", None, "fluid.viscosity is missing"),
        ("fluid.viscosity", -1, "fluid.viscosity.*positive number"),
        ("fluid.viscosity", "nan", "fluid.viscosity"),
        ("fluid.viscosity", True, "not a number"),
        ("column.length", "3 kg", "column.length.*wrong dimension.* in m,"),
        ("column.length", "1,234 mm", "1234 or 1.234"),
        ("column.length", "1 m**9**9**9", "not a known unit"),
        ("fluid.inlet_concentration", "5 mg/L", "fluid.molar_mass"),
        ("fluid.inlet_velocity", None, "exactly one"),
        ("packing.layers", 2.5, "whole number"),
        ("packing.porosity", 0.5, 'does not go with kind = "layered"'),
        ("packing.particle_radius", 0.009, "overlap each other or the wall"),
        ("packing.layers", 11, "leave the column"),
        ("initial.loading", 5, "above adsorbent.capacity"),
        ("feed.steps", [[2, 0], [1, 1]], "do not increase"),
    ],
)
def test_a_refusal_names_its_cause(key, value, message):
    with pytest.raises(InputError, match=message):
        build_packing(load_case("layered-10", {key: value}))


def test_a_porosity_out_of_reach_is_refused():
    with pytest.raises(InputError, match=r"cannot reach.*0\.4764"):
        build_packing(load_case("cubic-12", {"packing.porosity": 0.4}))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("[column]\nlength = 16.3 cm\n", "need quotes"),
        ("[column]\nlength = 0,163\n", "decimal point"),
        ("[column]\nshape = “square”\n", "straight quotes"),
        ("format_version = 2\n", "newer packsorb"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * (MAX_CASE_BYTES + 1), "too large"),
        (b"PK\x03\x04", "zip"),
    ],
    ids=range(7),
)
def test_a_broken_file_gets_a_remedy(contents, message, read):
    with pytest.raises(InputError, match=message):
        read(contents)


def test_millimetres_typed_as_a_bare_number_get_a_warning():
    (warning,) = case_warnings(load_case("layered-10", {"column.radius": 8}))
    assert 'write "8 mm"' in warning


def test_a_path_starts_from_the_case_file(tmp_path):
    text = re.sub(
        r"(?s)\[packing\].*?\n\n",
        "[packing]\nkind = 'file'\npath = 'beds/é \"1\".csv'\n\n",
        builtin_text("layered-10"),
    )
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    case = load_case(tmp_path / "a.toml")
    assert case.packing.path == tmp_path / "beds" / 'é "1".csv'
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "b.toml").write_text(case_to_toml(case), encoding="utf-8")
    assert load_case(tmp_path / "elsewhere" / "b.toml") == case


def test_the_manual_has_every_key():
    manual = (Path(__file__).parents[3] / "docs" / "case-file.md").read_text(encoding="utf-8")
    for section, name in (key.split(".") for key in KEYS):
        assert f"| `{name}` |" in manual.split(f"## `[{section}]`\n")[1].split("\n## ")[0]


WORDS = [*"mLgs/*^()-.,e2 %µ°", "mol", "min", "cm", "Pa", "degC", "dB", "1e308", "**", "⁻¹"]
QUANTITIES = st.lists(st.sampled_from(WORDS), max_size=7).map("".join)
VALUES = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(),
        st.floats(),
        st.text(max_size=12),
        QUANTITIES.map("1{}".format),
        st.sampled_from([*PACKINGS, "square", "none", "cell", 10**400]),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@settings(max_examples=300)
@given(QUANTITIES, st.sampled_from(["", "m", "mol/kg", "m^2/s"]), st.sampled_from([None, 0.1]))
def test_any_quantity_is_a_number_or_refused(text, unit, molar_mass):
    with suppress(InputError):
        assert isinstance(to_si(f"2{text}", unit, Conditions(molar_mass, 300, 1e5, 1.2)), float)


@settings(max_examples=300)
@given(
    st.sampled_from(["layered-10", "cubic-12", STORED]),
    st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2),
)
def test_any_override_gives_a_case_that_can_be_stored_or_a_refusal(read, source, overrides):
    try:
        case = load_case(source, overrides)
    except InputError:
        return
    case_warnings(case)
    assert read(case_to_toml(case)) == case


@settings(max_examples=200)
@given(st.integers(0, 900), st.integers(0, 30), st.binary(max_size=8) | st.text().map(str.encode))
def test_any_damaged_file_gives_a_case_or_a_refusal(read, start, length, patch):
    data = STORED.read_bytes()
    try:
        case = read(data[:start] + patch + data[start + length :])
    except InputError:
        return
    assert read(case_to_toml(case)) == case
