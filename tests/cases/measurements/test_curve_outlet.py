import numpy as np
import pytest
from curve_samples import CASE, OUTLET, TIME, assert_is_the_curve, read, table

from packsorb.base import InputError
from packsorb.cases.definition import load_case
from packsorb.cases.measurements import curve_outlet


def test_a_mass_unit_needs_the_molar_mass():
    with pytest.raises(InputError, match=r"fluid\.molar_mass"):
        read(table("t_s,c (mg/L)", TIME, OUTLET * 400), load_case("layered-10"))


def test_bare_values_are_relative_only_if_no_usual_unit_fits_them_too():
    text = table("", TIME, OUTLET)
    curve = read(text, time_unit="s")
    assert_is_the_curve(curve)
    assert "read as c/c_in" in curve.warnings[0]
    with pytest.raises(InputError, match="no concentration unit"):
        read(text, load_case(CASE, {"fluid.inlet_concentration": "1.1 mg/L"}), time_unit="s")


def test_an_offset_is_pointed_out_and_taken_off_only_on_request():
    time = np.arange(40.0)
    outlet = np.clip(time / 20 - 0.5, 0, 1)
    text = table("t_s,c (mg/L)", time, 400 * outlet + 12)
    assert "level at c/c_in = 0.030" in read(text).warnings[0]
    np.testing.assert_allclose(read(text).outlet, outlet + 0.03)
    corrected = read(text, baseline=12)
    np.testing.assert_allclose(corrected.outlet, outlet, atol=1e-12)
    assert not corrected.warnings


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Concentration", [f"{400 * level:g} mg/L" for level in OUTLET]),
        ("Phenol", [f"{5 * level:g}mM" for level in OUTLET]),
        ("c (mg/L)", ["0", "20000 µg/L", "100", "2.5 mM", "0.35 g/L", "380 mg/l"]),
        ("Result,Unit", ["0,ug/L", "20000,ug/L", "100,mg/L", "200,mg/L", "350,mg/L", "380,mg/L"]),
        ("C/C0", [f"{level:.1%}" for level in OUTLET]),
        ("C/C0 (%)", [f"{level:.1%}" for level in OUTLET]),
        ("C/C0", [0, "5 %", 0.25, "50%", 0.875, 0.95]),
        ("C/C0 (vol%/vol%)", OUTLET),
        ("CO2 (% of feed)", 100 * OUTLET),
    ],
)
def test_units_in_cells(heading, cells):
    curve = read(table(f"t_s,{heading}", TIME, cells))
    assert_is_the_curve(curve)
    assert not curve.warnings


@pytest.fixture
def converted(monkeypatch):
    """The units that reach the conversion, in which the feed is 15 of any unit."""
    units = []
    monkeypatch.setattr(curve_outlet, "to_si", lambda unit, *_: units.append(unit) or 5 / 15)
    return units


@pytest.mark.parametrize(
    ("heading", "cell", "flag", "unit"),
    [
        ("Outlet CO2 (vol%)", "", None, "vol%"),
        ("Outlet CO2 (vol%)", "", "%", "vol%"),
        ("Outlet CO2 (vol%)", "%", None, "vol%"),
        ("CO₂ [Vol.-%]", "", None, "vol%"),
        ("CO2 (% v/v)", "", None, "vol%"),
        ("CO2", " vol%", "%", "vol%"),
        ("CO2 (%)", "", "vol%", "vol%"),
        ("CO2", "%", "vol %", "vol%"),
        ("CH4 (mol %)", "", "%", "mol%"),
        ("outlet_mole_fraction", "", None, "mol/mol"),
        ("y_CO2 (-)", "", None, "mol/mol"),
        ("c_CO (ppm)", "", None, "ppm"),
        ("H2S", " ppmv", None, "ppmv"),
        ("Toluene [ppb]", "", None, "ppb"),
        ("signal", "", "ppbv", "ppbv"),
        ("p_CO2 (kPa)", "", None, "kPa"),
        ("Partial pressure / mbar", "", None, "mbar"),
    ],
)
def test_the_units_of_a_gas_are_converted_in_one_spelling(converted, heading, cell, flag, unit):
    cells = [f"{15 * level:g}{cell}" for level in OUTLET]
    text = table(f"t_s,{heading},Outlet pressure (bar)", TIME, cells, 1 + OUTLET)
    curve = read(text, concentration_unit=flag)
    assert_is_the_curve(curve)
    assert set(converted) == {unit} and not curve.warnings


@pytest.mark.parametrize(("heading", "cell"), [("CO2 (%)", ""), ("Outlet CO2", "%"), ("c (%)", "")])
def test_a_bare_per_cent_may_be_of_a_gas(heading, cell):
    text = table(f"t_s,{heading}", TIME, [f"{15 * level:g}{cell}" for level in OUTLET])
    with pytest.raises(InputError, match="per cent of what"):
        read(text)
    assert "vol%" in read(text, concentration_unit="%").warnings[0]


def test_the_fraction_of_a_gas_is_not_taken_for_that_of_the_feed():
    with pytest.raises(InputError, match="no concentration unit"):
        read(table("t_s,Outlet CO2 (-)", TIME, 0.15 * OUTLET))


def test_another_gas_is_no_rival_to_a_ratio():
    assert_is_the_curve(read(table("t_s,O2 (vol%),C/C0", TIME, 21 - OUTLET, OUTLET)))
