"""The isotherm through measured points: its curve, and cases that have one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb.cases.definition import case_to_toml, case_warnings
from packsorb.cases.studies.sweep_points import sweep_points
from packsorb.solvers.sorption.isotherms import Langmuir
from packsorb.solvers.sorption.tabulated import Tabulated

CASE = """
column = {length = 0.05, radius = 0.01}
packing = {kind = "random", particle_radius = 5e-4}
fluid = {inlet_velocity = 0.1, inlet_concentration = 1, diffusivity = 2e-5, viscosity = 2e-5}
averaged = {porosity = 0.4, dispersion = 1e-3}
run = {end_time = 1200, output_interval = 40}
[adsorbent]
density = 800
uptake = "linear-driving-force"
transfer_rate = 0.01
"""
LANGMUIR = 'isotherm = "langmuir"\ncapacity = 3\naffinity = 2\n'
TABLE = 'isotherm = "table"\nisotherm_path = "a.csv"\n'
PAIR = 'competition = "iast"\n[solutes.A]\ninlet_concentration = 1\n[solutes.B]\n'


def sampled(affinity, last=1.0, count=80):
    c = np.geomspace(0.01, last, count)
    return tuple(zip(c.tolist(), Langmuir(3, affinity).loading(c).tolist(), strict=True))


def save(path, points, heading="c (mol/m3),q (mol/kg)"):
    path.write_text("\n".join([heading, *(f"{c},{q}" for c, q in points)]))


@pytest.fixture
def case(tmp_path):
    def write(keys):
        (tmp_path / "case.toml").write_text(CASE + keys)
        return tmp_path / "case.toml"

    save(tmp_path / "a.csv", sampled(2))
    return write


@given(st.lists(st.tuples(st.floats(0.05, 4), st.just(0) | st.floats(0.01, 3)), min_size=2))
def test_the_curve_rises_through_its_points_with_a_continuous_slope(steps):
    c, q = np.exp(np.cumsum(steps[:12], axis=0) - 5).T
    law = Tabulated(isotherm_points=tuple(zip(c, q, strict=True)))
    assert law.loading(c) == pytest.approx(q, rel=1e-12)
    assert law.loading(np.zeros(1)) == 0 and law.reach == c[-1]
    assert law.equilibrium(1e6 * c[-1]) == law.saturation
    everywhere = np.geomspace(c[0] / 1e3, 2 * c[-1], 500)
    loading, slope = law.with_slope(everywhere)
    assert (np.diff(loading) > -1e-12 * loading[1:]).all()
    above, below = (law.loading(everywhere * (1 + step)) for step in (1e-7, -1e-7))
    orders = slope * everywhere / loading
    assert (above - below) / (2e-7 * loading) == pytest.approx(orders, rel=1e-3, abs=1e-4)
    left, right = (law.with_slope(c * (1 + step))[1] * c / q for step in (-1e-11, 1e-11))
    assert left == pytest.approx(right, rel=1e-5, abs=1e-5)


def test_a_sampled_langmuir_is_met_also_below_its_first_point():
    c = np.geomspace(1e-8, 1, 300)
    law = Tabulated(isotherm_points=sampled(2))
    assert law.loading(c) == pytest.approx(Langmuir(3, 2).loading(c), rel=1e-4)
    assert law.saturation == pytest.approx(2, rel=1e-3)


def test_the_1d_model_gives_the_sampled_langmuirs_curve(case):
    table, formula = (packsorb.simulate(case(keys), model="1d") for keys in (TABLE, LANGMUIR))
    assert formula.outlet_1d[-1] > 0.9
    assert table.outlet_1d == pytest.approx(formula.outlet_1d, abs=5e-5)


def test_tables_under_iast_give_competitive_langmuir(case, tmp_path):
    save(tmp_path / "a.csv", sampled(2, 3))
    save(tmp_path / "b.csv", sampled(0.5, 10))
    table = packsorb.load_case(case(f'{TABLE}{PAIR}isotherm_path = "b.csv"'))
    formula = packsorb.load_case(
        case(f"{LANGMUIR}{PAIR}affinity = 0.5"), {"adsorbent.competition": "langmuir"}
    )
    found, exact = (
        packsorb.simulate(each, model="1d").tables["breakthrough"] for each in (table, formula)
    )
    for name in ("outlet_1d_A", "outlet_1d_B"):
        assert found[name] == pytest.approx(exact[name], abs=1e-4)
    assert not case_warnings(table)
    short = packsorb.load_case(table, {"solutes.B.isotherm_points": sampled(0.5, 2)})
    assert "isotherm of B up to" in case_warnings(short)[0]


def test_each_solute_reads_a_shared_file_by_its_own_molar_mass(case, tmp_path):
    save(tmp_path / "a.csv", [(100, 10), (400, 20)], "c (mg/L),q (mg/g)")
    solutes = "[solutes.A]\nmolar_mass = 0.1\n[solutes.B]\nmolar_mass = 0.2"
    loaded = packsorb.load_case(case(f'{TABLE}competition = "none"\n{solutes}'))
    (tmp_path / "stored.toml").write_text(case_to_toml(loaded))
    (tmp_path / "a.csv").unlink()
    assert packsorb.load_case(tmp_path / "stored.toml") == loaded
    assert [each.adsorbent.law.reach for each in loaded.by_solute] == [4, 2]


def test_a_result_outlives_the_file_and_changed_points_are_noticed(case, tmp_path):
    path, out = case(TABLE), tmp_path / "out"
    first = packsorb.simulate(path, out, model="1d", report=False)
    vary = {"adsorbent.isotherm_path": [tmp_path / "a.csv"]}
    (before,) = sweep_points(path, vary, {}, "1d")
    assert before.values == {"adsorbent.isotherm_path": str(tmp_path / "a.csv")}
    save(tmp_path / "a.csv", sampled(2.1))
    assert sweep_points(path, vary, {}, "1d")[0].name != before.name
    with pytest.raises(packsorb.InputError, match=r"changed: adsorbent\.isotherm_points"):
        packsorb.simulate(path, out, model="1d", resume=True)
    (tmp_path / "a.csv").unlink()
    assert packsorb.load_result(out).case == first.case


def test_points_may_stand_in_the_case_with_units(case):
    given = {"adsorbent.isotherm_points": '[["2 mM", "3 mmol/g"], [0, 0], [0.5, 1]]'}
    assert packsorb.load_case(case(TABLE), given).adsorbent.isotherm_points == ((0.5, 1), (2, 3))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('isotherm = "table"', "needs isotherm_path or isotherm_points"),
        (f"{TABLE}isotherm_points = [[1, 1], [2, 2]]", "only one of"),
        (f"{TABLE}[initial]\nconcentration = 2", "stops at 1 mol/m"),
        (f'{LANGMUIR}isotherm_path = "a.csv"', 'It needs isotherm = "table"'),
        ('isotherm = "table"\nisotherm_points = [[1, 2], [2, 1]]', "from point 1 to point 2"),
        ('isotherm = "table"\nisotherm_points = [1, 2]', "2 items are needed"),
        (TABLE.replace("a.csv", "b.csv"), "b.csv does not exist"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(case, keys, cause):
    with pytest.raises(packsorb.InputError, match=cause):
        packsorb.load_case(case(keys))
