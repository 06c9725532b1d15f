"""Measured isotherms, as laboratories and instruments save them."""

import numpy as np
import openpyxl
import pytest

from packsorb.base import InputError
from packsorb.base.conditions import GAS_CONSTANT, Conditions
from packsorb.cases.formats.isotherm_files import read_isotherm

RT = GAS_CONSTANT * 298.15
KNOWN = Conditions(molar_mass=0.1, temperature=298.15)
ROWS = "2.5,20\n10,55\n40,110\n"
AIF = """data_sample
_exptl_operator 'A. N. Other'
_exptl_notes
;
loop_ is only a word here
;
_exptl_temperature 25
_units_temperature C
_units_pressure Torr
_units_loading 'cm³(STP)/g'  # a comment

loop_
_desorp_pressure
_desorp_amount
30 120
loop_
_adsorp_pressure
_adsorp_p0
_adsorp_amount
2.5 760 20
10 760 55.0(3)
40 ? 110
"""
MOLES_STP = 101325 / (GAS_CONSTANT * 273.15) * 1e-3


@pytest.fixture
def read(tmp_path):
    def run(text, conditions=KNOWN):
        (tmp_path / "points").write_text(text)
        return np.array(read_isotherm(tmp_path / "points", conditions))

    return run


def points(c, q):
    return pytest.approx(np.array([[2.5, 20], [10, 55], [40, 110]]) * [c, q], rel=1e-6)


@pytest.mark.parametrize(
    ("heading", "c", "q"),
    [
        ("Ce (mg/L),qe (mg/g)", 0.01, 0.01),
        ("CE (MG/L),Qe (Mg/G)", 0.01, 0.01),
        ("c_mmol_per_L,q_mmol_per_g", 1, 1),
        ("c / µg L-1,q / mg kg-1", 1e-5, 1e-5),
        ("c,q\nmM,mol/kg", 1, 1),
        ("p [bar],Uptake [cm3(STP)/g]", 1e5 / RT, MOLES_STP),
        ("Pressure (mmHg),Quantity Adsorbed (cm³/g STP)", 133.322387 / RT, MOLES_STP),
        ("p (kPa),n (g/100 g)", 1e3 / RT, 0.1),
        ("p0 = 3.2 kPa\np/p0,loading (wt%)", 3200 / RT, 0.1),
    ],
)
def test_headings_give_the_units(read, heading, c, q):
    assert read(f"{heading}\n{ROWS}") == points(c, q)


@pytest.mark.parametrize(
    "text",
    [
        "C0 (mg/L);qe (mg/g);Ce (mg/L);Removal (%);SD (mg/g)\n"
        "90;110;40;5;1\n9;20;2,5;7;1\n30;55;10;6;2\n",
        "Ce (mg/L),q (mg/g)\n0,0\n10,54\n2.5,20\n40,110\n10,56\n",
        "c,q (mg/g)\n2.5 mg/L,20\n10 mg/L,55\n40 mg/L,110\n",
        "c (mg/L),q (mg/g),branch\n2.5,20,ads\n10,55,ads\n40,110,ads\n10,60,des\n",
        f"c (mg/L),q (mg/g)\n{ROWS}Desorption\n10,60\n",
        "T (°C),c (mg/L),q (mg/g)\n25,2.5,20\n25,10,55\n25,40,110\n35,10,50\n",
    ],
)
def test_the_equilibrium_points_are_found_among_others(read, text):
    assert read(text) == points(0.01, 0.01)


def test_a_column_of_p0_scales_relative_pressures(read):
    text = "P/Po,Po (Pa),q (mmol/g)\n0.25,10,20\n0.5,20,55\n0.8,50,110\n"
    assert read(text) == points(1 / RT, 1)


@pytest.mark.parametrize("conditions", [KNOWN, Conditions()])
def test_an_aif_gives_its_adsorption_branch_at_its_temperature(read, conditions):
    assert read(AIF, conditions) == points(101325 / 760 / RT, MOLES_STP)


def test_a_workbook_gives_its_one_isotherm(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "batch.xlsx"
    book.active.append(["Notes"])
    for name in ("Batch", "Again"):
        sheet = book.create_sheet(name)
        for row in [("Ce (mg/L)", "qe (mg/g)"), (2.5, 20), (10, 55), (40, 110)]:
            sheet.append(row)
        book.save(path)
        if name == "Batch":
            assert np.array(read_isotherm(path, KNOWN)) == points(0.01, 0.01)
    with pytest.raises(InputError, match="each of the sheets 'Batch', 'Again'"):
        read_isotherm(path, KNOWN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS, "headings are missing"),
        (f"c,q\n{ROWS}", r"such as Ce \(mg/L\)"),
        (f"C0 (mg/L),q (mg/g)\n{ROWS}", "at equilibrium"),
        (f"p (bar),q (cm3/g)\n{ROWS}", "STP"),
        (f"p (bar),q (mol/mol)\n{ROWS}", "the loading"),
        (f"p (bar),q (10^-3 mol/g)\n{ROWS}", "the loading"),
        (f"p (bar),q x 10^3 (mol/g)\n{ROWS}", "the loading"),
        (f"p/p0,q (mg/g)\n{ROWS}", "no p0"),
        ("p (bar),q1 (mg/g),q2 (mg/g)\n1,2,3\n2,3,4\n", "more than one loading"),
        (f"c (mM),q (mg/g)\n{ROWS}50,109\n", "from line 4 to line 5. If that is noise"),
        (f"c (mM),q (mg/g)\n{ROWS}10,80\n", "line 3 and line 5 have the same"),
        (f"c (mM),q (mg/g)\n{ROWS}50,n.d.\n", "line 5, has no number"),
        (f"c (mM),q (mg/g)\n1.5x,3\n{ROWS}", "line 2, is not all numbers"),
        (f"c (mM),q (mg/g)\n0,3\n{ROWS}", "line 2 needs"),
        (f"c (mM),q (mg/g)\n{ROWS}50,120\n45,118\n30,105\n5,40\n", "turns back at line 6"),
        ("c (mM),q (mg/g)\n0,0\n1,2\n", "not 1"),
        (AIF.replace("temperature 25", "temperature 0"), "273.15 K, and fluid.temperature is 298"),
        (AIF.replace("_units_pressure Torr", ""), "Add `_units_pressure"),
        (AIF.replace("_units_temperature C", ""), "Add `_units_temperature"),
        (AIF.replace("Torr", "relative"), "p0 without a unit"),
        (AIF.replace("10 760", "10"), "line 21, does not have"),
        (AIF.replace("? 110", "? 50"), "from line 21 to line 22"),
        (AIF[: AIF.rindex("loop_")], "no adsorption branch"),
        (AIF + AIF, "twice"),
    ],
)
def test_what_a_file_leaves_open_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(("unit", "key"), [("mg/L", "molar_mass"), ("kPa", "temperature")])
def test_a_missing_condition_is_named(read, unit, key):
    with pytest.raises(InputError, match=f"fluid.{key}"):
        read(f"c ({unit}),q (mmol/g)\n{ROWS}", Conditions())
