"""Heat in every model, against other solvers, equilibrium theory and exact balances."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1

import packsorb
from packsorb.cases.transient.checkpoints import Checkpoints

R = 8.314462618
UNTIL_SETTLED = {"run.end_time": None, "run.output_interval": None}
STEEL = {
    "column.wall_thickness": 2e-4,
    "column.wall_density": 7900,
    "column.wall_heat_capacity": 500,
}
UNIFORM = {"adsorbent.pore_diffusivity": None, "adsorbent.porosity": None}
DRIVING_FORCE = UNIFORM | {
    "adsorbent.uptake": "linear-driving-force",
    "adsorbent.transfer_rate": 0.01,
}
SURFACE = UNIFORM | {"adsorbent.uptake": "surface"}
SITES = {
    "adsorbent.capacity": [0.4, 0.6],
    "adsorbent.affinity": [0.6, 0.05],
    "adsorbent.heat_of_adsorption": [45e3, 25e3],
}
PAIR = {"solutes.A.diffusivity": 2e-5, "solutes.B.heat_of_adsorption": 15e3}
UPTAKES = {
    "porous": {},
    "two sites": DRIVING_FORCE | SITES,
    "surface": SURFACE,
    "a rate": SURFACE | {"adsorbent.adsorption_rate": 1e-3},
    "a mixture": DRIVING_FORCE | PAIR | {"solutes.B.affinity": 0.03},
    "a mixture at a rate": SURFACE | PAIR | {"adsorbent.adsorption_rate": 1e-3},
    "IAST": DRIVING_FORCE | PAIR | {"adsorbent.competition": "iast", "solutes.B.capacity": 0.4},
    "IAST on two sites": DRIVING_FORCE | SITES | PAIR | {"adsorbent.competition": "iast"},
    "Tóth, from another temperature": DRIVING_FORCE
    | {"adsorbent.isotherm": "toth", "adsorbent.exponent": 0.6}
    | {"adsorbent.reference_temperature": 320},
}


def run(case, model="1d", out=None):
    return packsorb.simulate(case, out, model=model, report=False)


def quick(model):
    """A coarse mesh would miss the grains' mass."""
    return {"run.resolution": "standard" if model == "pore" else "coarse"}


def column(result, name):
    return result.tables["breakthrough"][name]


@pytest.mark.parametrize("model", ["pore", "1d"])
def test_the_curves_of_other_solvers_are_met(warm_case, model):
    result, reference = run(warm_case(model), model), warm_case.references[model]
    for name, expected in reference["curves"].items():
        tolerance = reference["tolerance_K" if name.endswith("_K") else "tolerance"]
        assert column(result, name)[1:] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("model", "uptake"),
    [("1d", name) for name in UPTAKES if name != "IAST on two sites"]
    + [("pore", "two sites"), ("homogenized", "two sites")]
    + [pytest.param("1d", "IAST on two sites", marks=pytest.mark.slow)]
    + [pytest.param("pore", u, marks=pytest.mark.slow) for u in ("a rate", "surface", "IAST")],
)
def test_an_adiabatic_column_gives_off_the_heat_of_all_that_it_takes_up(warm_case, model, uptake):
    keys = {
        "column.wall_heat_transfer": None,
        "fluid.heat_capacity": 8000,
    }
    case = warm_case("pore", UNTIL_SETTLED | UPTAKES[uptake] | keys | quick(model))
    result = run(case, model)
    solutes = result.summary.get("solutes", {"": result.summary}).values()
    for own in solutes:
        assert own["first_moment"] == pytest.approx(own["first_moment_exact"], rel=5e-4)
    assert result.summary["energy_balance_error"] < 1e-8

    rise = np.trapezoid(column(result, "outlet_temperature_K") - 300, result.time)
    released = 1.2 * 8000 * 0.00226 * rise / (0.3 * 1070 * 0.168)
    if uptake == "two sites":
        filled = [q * k * 5.436 / (1 + k * 5.436) for q, k in ((0.4, 0.6), (0.6, 0.05))]
        assert released == pytest.approx(np.dot(filled, [45e3, 25e3]), rel=2e-3)
    else:
        loadings = [own["equilibrium_loading"] for own in solutes]
        heats = [each.adsorbent.heat_of_adsorption for each in case.by_solute]
        least, most = (np.dot(loadings, [end(h) for h in heats]) for end in (np.min, np.max))
        assert 0.998 * least < released < 1.002 * most


@pytest.mark.thorough
def test_the_plateau_of_an_adiabatic_column_is_that_of_equilibrium_theory(warm_case):
    keys = {"fluid.inlet_concentration": 0.1, "adsorbent.affinity": 20, "column.length": 0.25}
    keys |= {"adsorbent.transfer_rate": 0.005, "run.resolution": "coarse"}
    result = run(warm_case("1d", UNTIL_SETTLED | keys))
    # The heat runs ahead of a shock, and the jumps across that give its speed and the rise.
    fluid, grains, loading = 1.15 * 1040, 0.6 * 1100, 3 * 2 / 3
    speed = 0.15 * 0.1 / (0.4 * 0.1 + grains * loading)
    rise = speed * grains * 32e3 * loading / (0.15 * fluid - speed * (0.4 * fluid + grains * 920))
    plateau = np.interp(0.5 * 0.25 / speed, result.time, column(result, "outlet_temperature_K"))
    assert plateau - 298.15 == pytest.approx(rise, rel=1e-3)


@pytest.mark.parametrize(
    "model", ["1d", pytest.param("homogenized", marks=pytest.mark.slow), "pore"]
)
def test_a_hot_feed_is_delayed_by_all_that_stores_heat(warm_case, model):
    keys = {"adsorbent.heat_of_adsorption": 0, "initial.temperature": 280}
    keys |= {"column.wall_heat_transfer": None, "averaged.wall_film": 30, "fluid.density": 30}
    keys |= quick(model)
    result = run(warm_case("pore", UNTIL_SETTLED | DRIVING_FORCE | STEEL | keys), model)
    wall = (0.0144**2 - 0.014**2) / 0.014**2 * 7900 * 500
    delay = 0.168 / 0.00226 * (0.7 + (0.3 * 1070 * 900 + wall) / 30e3)
    behind = (300 - column(result, "outlet_temperature_K")) / 20
    assert np.trapezoid(behind, result.time) == pytest.approx(delay, rel=1e-3)


COOLED = {
    "adsorbent.heat_of_adsorption": 0,
    "column.ambient_temperature": 280,
    "column.wall_heat_transfer": 6,
    "column.length": 0.9,
    "averaged.conductivity": 0.01,
    "averaged.transverse_conductivity": 0.1,
    "averaged.dispersion": 5e-3,
    "run.end_time": 3e4,
    "run.output_interval": 1e4,
    "run.resolution": "coarse",
}


@pytest.mark.parametrize("model", ["1d", pytest.param("homogenized", marks=pytest.mark.thorough)])
def test_a_cooled_tube_loses_its_heat_as_graetz_s_first_mode_does(warm_case, model):
    result = run(warm_case("1d", COOLED | {"averaged.wall_film": 30}), model)
    biot = 0.025 / (0.1 * (1 / 6 + 1 / 30))
    root = brentq(lambda x: x * j1(x) - biot * j0(x), 0.1, 2.4)
    profile = result.tables["axial_profiles"]["temperature_K"][-46:] - 280
    rate = math.log(profile[25] / profile[40]) / (0.9 * 15 / 45)
    expected = 0.1 * root**2 / (0.025**2 * 0.15 * 1.15 * 1040)
    assert rate == pytest.approx(expected, rel=0.02 if model == "1d" else 3e-3)


@pytest.mark.parametrize("unit", ["m^3/mol", "1/Pa"])
def test_a_temperature_swing_unloads_the_bed_by_van_t_hoff_s_law(warm_case, unit):
    affinity = 0.45 / (R * 298.15) ** (unit == "1/Pa")
    keys = {"adsorbent.affinity": f"{affinity} {unit}", "initial.concentration": 0.4}
    keys |= {"feed.temperatures": [[100, "60 °C"]], "run.resolution": "coarse"}
    result = run(warm_case("1d", UNTIL_SETTLED | keys))
    hot = (
        0.45
        * math.exp(32e3 / R * (1 / 333.15 - 1 / 298.15))
        * (333.15 / 298.15) ** (unit == "1/Pa")
    )
    ends = [3 * k * 0.4 / (1 + k * 0.4) for k in (0.45, hot)]
    assert result.mean_loading[[0, -1]] == pytest.approx(ends, rel=2e-4)
    assert result.outlet_flux_mean.max() > 1.2 and not result.summary["warnings"]


def test_the_1d_model_says_when_it_leaves_out_the_bed_s_own_resistance(warm_case):
    (warning,) = run(warm_case("1d", COOLED)).summary["warnings"]
    assert "averaged.wall_film" in warning
    assert not run(warm_case("1d", COOLED | {"averaged.wall_film": "none"})).summary["warnings"]


GAS = {"fluid.mixture": "ideal-gas", "fluid.pressure": 1e5, "averaged.wall_film": 30}


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        pytest.param(
            "pore", {"run.solver": "iterative", "run.inertia": "auto"}, marks=pytest.mark.thorough
        ),
        pytest.param("homogenized", GAS, marks=pytest.mark.slow),
    ],
)
def test_two_ranks_go_on_where_one_stopped(
    warm_case, packsorb_cli, monkeypatch, tmp_path, model, keys
):
    short = {"run.end_time": 1500, "run.resolution": "coarse"}
    case = warm_case("pore", DRIVING_FORCE | STEEL | short | keys)
    whole, save = run(case, model), Checkpoints._save

    def stop(self, state, *rest):
        if state.history.times[-1] > 300:
            save(self, state, *rest)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "_save", stop)
    with pytest.raises(KeyboardInterrupt):
        packsorb.simulate(case, tmp_path / "out", model=model, checkpoint_every=0)
    arguments = tmp_path / "warm.toml", "--model", model, "--out", tmp_path / "out", "--resume"
    assert "Going on from" in packsorb_cli("simulate", *arguments, ranks=2).stderr
    resumed = packsorb.load_result(tmp_path / "out")
    assert resumed.case == case and resumed.summary["energy_balance_error"] < 1e-6
    assert resumed.outlet_flux_mean == pytest.approx(whole.outlet_flux_mean, abs=5e-4)
    for name in ("outlet_temperature_K", "mean_grain_temperature_K"):
        assert column(resumed, name) == pytest.approx(column(whole, name), abs=0.01)
    assert not [text for text in resumed.summary["warnings"] if "report" in text]
    assert "Temperature on a plane" in (tmp_path / "out/report.html").read_text()
