"""Fits to closed-form curves, which owe nothing to the solver, and to the solver's own."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import packsorb
from packsorb.base import InputError
from packsorb.cases.definition import case_value, load_case
from packsorb.cases.examples.lab_column import TRUE_VALUES, write_example
from packsorb.cases.fitting.coordinates import Coordinates
from packsorb.cases.fitting.fit import fit_case
from packsorb.homogenization.fitting.least_squares import slopes
from packsorb.homogenization.fitting.profiles import walk
from packsorb.output.fit_files import PRODUCTS, fit_json, fit_text
from packsorb.solvers.sorption.sips import Sips

CAPACITY, ADSORPTION, DESORPTION = RATE_LAW = list(TRUE_VALUES)
FAR_OFF = {CAPACITY: 3e3, ADSORPTION: 1e-9, DESORPTION: 50.0}
PAPER = load_case("layered-10", {"averaged.diffusivity_ratio": 0.765, "run.end_time": 8000})
PLUG_FLOW = load_case(
    PAPER, {"averaged.porosity": 0.5, "averaged.dispersion": 1e-14, "packing.kind": "random"}
)
TIME = np.linspace(200, 8000, 40)
RESIDENCE = 0.163 / 1.69e-3  # the column's volume over the flow rate
BULK_DENSITY, FEED = 535.0, 5.436


def noise(size, points=TIME.size):
    return np.random.default_rng(0).normal(0, size, points)


def bohart_adams(capacity, rate):
    """Irreversible uptake in plug flow."""
    time = np.exp(rate * FEED * (TIME - RESIDENCE / 2))
    return time / (time + np.expm1(rate * capacity * BULK_DENSITY * RESIDENCE))


def anzelius(capacity_times_rate, desorption):
    """A linear isotherm in plug flow."""
    length = capacity_times_rate * BULK_DENSITY * RESIDENCE
    return stats.ncx2.sf(2 * length, 2, 2 * desorption * (TIME - RESIDENCE / 2))


def far_off(case, free):
    return load_case(case, {key: FAR_OFF[key] for key in free if key in FAR_OFF})


def assert_near(estimate, true, most_error):
    assert estimate.determined and estimate.standard_error < most_error * true
    assert abs(estimate.value - true) < 3 * estimate.standard_error


def test_exact_data_give_the_constants_back():
    free = [CAPACITY, ADSORPTION]
    case = far_off(load_case(PLUG_FLOW, {DESORPTION: 0}), free)
    found = fit_case(case, TIME[::-1], bohart_adams(0.3, 3e-4)[::-1], free)
    assert found.case.adsorbent.capacity == pytest.approx(0.3, rel=2e-4)
    assert found.case.adsorbent.adsorption_rate == pytest.approx(3e-4, rel=5e-4)
    assert found.rmse < 5e-5 and not found.verdicts


@pytest.mark.slow
def test_errors_are_those_of_the_closed_form():
    free, data = [CAPACITY, ADSORPTION], bohart_adams(0.3, 3e-4) + 0.01 * (-1) ** np.arange(40)
    found = fit_case(load_case(PLUG_FLOW, {DESORPTION: 0}), TIME, data, free)
    true = np.array([0.3, 3e-4])
    steps = 1e-6 * np.diag(true)
    jacobian = [(bohart_adams(*(true + h)) - bohart_adams(*true)) / h.sum() for h in steps]
    exact = np.sqrt(np.diag(np.linalg.inv(np.inner(jacobian, jacobian))) * 1e-4 * 40 / 38)
    errors = [estimate.standard_error for estimate in found.parameters.values()]
    np.testing.assert_allclose(errors, exact, rtol=0.05)


def test_a_linear_isotherm_gives_a_product_and_no_capacity():
    data = anzelius(1e-4, 2e-3) + noise(0.002)
    found = fit_case(far_off(PLUG_FLOW, RATE_LAW), TIME, data, RATE_LAW)
    assert not found.parameters[CAPACITY].determined
    assert not found.parameters[ADSORPTION].determined
    assert_near(found.parameters[DESORPTION], 2e-3, 0.05)
    assert_near(found.products["capacity * adsorption_rate"], 1e-4, 0.05)
    assert_near(found.equilibrium_loading, 1e-4 * FEED / 2e-3, 0.01)
    assert not found.lack_of_fit
    assert re.search("cannot tell .* apart.* linear isotherm", found.verdicts[0])
    assert re.search(r"adsorbent.capacity +not determined +mol/kg", fit_text(found))
    assert json.loads(fit_json(found))["parameters"][CAPACITY]["interval"] is None


@pytest.mark.slow
def test_a_flat_valley_is_not_taken_for_a_known_desorption_rate():
    """Any fairly steep isotherm makes this logistic curve, and noise puts a dip among them."""
    data = bohart_adams(0.35, 5e-4) + noise(0.02)
    found = fit_case(far_off(PLUG_FLOW, RATE_LAW), TIME, data, RATE_LAW)
    assert not found.parameters[DESORPTION].determined
    assert_near(found.equilibrium_loading, 0.35, 0.02)


@pytest.mark.thorough
def test_a_curve_that_the_model_cannot_make_is_called_a_misfit():
    two_sites = (anzelius(1e-4, 8e-3) + anzelius(1e-4, 1e-3)) / 2
    found = fit_case(PLUG_FLOW, TIME, two_sites + noise(0.005), [ADSORPTION, DESORPTION])
    assert found.lack_of_fit and "does not fit" in found.verdicts[0]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({}, {ADSORPTION: 1e-9, DESORPTION: 50}),  # a narrow valley, aslant the coordinates
        slow({"averaged.dispersion": 2e-5}, {"averaged.dispersion": "none", CAPACITY: 1e-3}),
        slow({"averaged.film": 1e-3}, {"averaged.film": "none"}),
        slow({"feed.steps": [[1500, 0]]}, {DESORPTION: 0}),
        slow({"feed.steps": [[0, 0]], "initial.concentration": FEED}, FAR_OFF),
        slow({"adsorbent.m": 1.5}, {"adsorbent.m": 0.5, ADSORPTION: 1e-9}),
        slow({"adsorbent.n": 1.2}, {"adsorbent.n": 3}),
        slow({}, {"fluid.diffusivity": 1e-12, "adsorbent.density": 1}),
    ],
)
def test_constants_are_recovered_from_far_off(changes, start):
    truth = load_case(PAPER, changes)
    run = packsorb.simulate(truth, model="1d")
    data = run.outlet_flux_mean + noise(0.002, len(run.time))
    found = packsorb.fit(load_case(truth, start), (run.time, data), list(start))
    assert found.rmse < 0.0022 and not found.verdicts
    for key in start:
        assert_near(found.parameters[key], case_value(truth, key), 0.15)


def test_a_result_gives_each_constant_its_bias(tmp_path):
    packsorb.simulate(PAPER, tmp_path, model="1d", report=False)
    # Twice the density needs half the capacity.
    heavy = load_case(PAPER, {"adsorbent.density": 2140})
    found = packsorb.fit(heavy, tmp_path, "capacity")
    assert found.parameters[CAPACITY].true_value == 4.975
    assert found.parameters[CAPACITY].bias == pytest.approx(-0.5, abs=1e-4)
    assert "differs from that of the result in adsorbent.density." in found.warnings[0]
    assert "-50.0%" in fit_text(found)
    with pytest.raises(InputError, match="do not apply"):
        packsorb.fit(heavy, tmp_path, "capacity", time_unit="min")


@pytest.mark.slow
def test_the_bias_of_a_3d_run_vanishes_for_the_equilibrium_loading():
    """The mass balance fixes the curve's area in both models, but not its shape."""
    run = packsorb.simulate("layered-10")
    found = packsorb.fit("layered-10", run, [ADSORPTION, DESORPTION])
    assert abs(found.equilibrium_loading.bias) < 0.005 < abs(found.parameters[ADSORPTION].bias)
    assert found.rmse < np.sqrt(np.mean((run.outlet_flux_mean - run.outlet_1d) ** 2))


@pytest.mark.parametrize(
    ("data", "free", "cause"),
    [
        ((TIME, TIME / 8000), "packing.layers", "cannot be fitted"),
        ((TIME, TIME / 8000), ",", "No constant is free"),
        ((TIME, TIME / 8000), "dispersion,diffusivity_ratio", "takes its place"),
        (([0, 1, 2, 2, 3], [0, 0, 0.5, 0.5, 1]), "m,n", "too few"),
        ((TIME, TIME[1:]), "m", "equally long"),
        ((TIME, TIME * np.nan), "m", "finite"),
        ((-TIME, TIME), "m", "negative"),
        (TIME, "m", "must be a path"),
        ("nowhere.csv", "m", "does not exist"),
        (Path(__file__).parent, "m", "not a finished result"),
    ],
)
def test_refusals_leave_no_folder(tmp_path, data, free, cause):
    with pytest.raises(InputError, match=cause):
        packsorb.fit(PAPER, data, free, tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_worked_fit_of_the_manual(tmp_path, packsorb_cli):
    page = (Path(__file__).parents[3] / "docs" / "fitting.md").read_text()
    command = shlex.split(re.search(r"packsorb (fit lab/.*)", page)[1])
    write_example(tmp_path / "lab")
    run = packsorb_cli(*command, "--json", cwd=tmp_path)
    printed, folder = json.loads(run.stdout), tmp_path / "lab" / "fit"
    assert "Skipped 1 row" in run.stderr
    assert printed["points"] == 61 and printed["rmse"] < 0.005 and not printed["warnings"]
    fitted = load_case(folder / "fitted.toml")
    for key, true in TRUE_VALUES.items():
        found = printed["parameters"][key]
        assert found["interval"][0] < true < found["interval"][1]
        assert case_value(fitted, key) == found["value"]
        shown = float(re.search(rf"{key} +([\d.]+) ", page)[1])
        assert shown == pytest.approx(found["value"], abs=found["standard_error"] / 4)

    assert {path.name for path in folder.iterdir()} == set(PRODUCTS)
    times = {"run.end_time": 21600, "run.output_interval": 360}
    again = packsorb.simulate(fitted, overrides=times, model="1d")
    curve = np.genfromtxt(folder / "fit.csv", delimiter=",", names=True)["fitted"]
    np.testing.assert_allclose(again.outlet_flux_mean, curve, atol=5e-4)
    with pytest.raises(InputError, match="--overwrite"):
        packsorb.fit(fitted, tmp_path / "lab" / "run.csv", "m", folder)
    assert json.loads((folder / "fit.json").read_text()) == printed


@pytest.mark.slow
def test_two_ranks_give_one_fit_or_one_refusal(tmp_path, packsorb_cli):
    write_example(tmp_path)
    command = "fit", "column.toml", "run.csv", "--free", "capacity,adsorption_rate", "--json"
    one = packsorb_cli(*command, "--out", "one", cwd=tmp_path)
    assert packsorb_cli(*command, "--out", "two", cwd=tmp_path, ranks=2).stdout == one.stdout
    refused = packsorb_cli(*command, "--out", "x", "--sheet", "1", cwd=tmp_path, ranks=2, status=2)
    assert refused.stderr.count("error:") == 1


@given(
    point=st.tuples(st.floats(-5, 5), st.floats(-9, 2), st.floats(0.01, 0.99), st.floats(-1, 1)),
    m=st.floats(0.3, 3),
)
def test_the_coordinates_mean_what_they_say(point, m):
    names = "capacity", "adsorption_rate", "desorption_rate", "n"
    coordinates, point = Coordinates(names, Sips(1, 1, 1, m), 0.2), np.array(point)
    logs = coordinates.logarithms(point)
    capacity, k_ad, k_de, n = np.exp(logs)
    loading = Sips(capacity, k_ad, k_de, m, n).equilibrium(0.2)
    meant = np.log(loading), np.log(k_ad * 0.2**m * capacity**n / loading), loading / capacity
    np.testing.assert_allclose(meant, point[:3], atol=1e-9)
    np.testing.assert_allclose(coordinates.point(logs), point, atol=1e-9)
    unbounded = np.full(4, -np.inf), np.full(4, np.inf)
    chain = slopes(coordinates.logarithms, point, unbounded, 1e-6, order=2)
    np.testing.assert_allclose(coordinates.by_logarithms(chain, point), np.eye(4), atol=1e-5)


@pytest.mark.parametrize("x", [0.0, 0.5, 1.0])
def test_differences_stay_within_the_bounds_and_keep_their_order(x):
    def parabola(point):
        assert 0 <= point[0] <= 1
        return point**2

    found = slopes(parabola, np.array([x]), (np.zeros(1), np.ones(1)), 0.04, order=2)
    assert found.item() == pytest.approx(2 * x, abs=1e-12)


def test_a_walk_follows_a_winding_valley_to_its_edge():
    def residuals(point):
        return np.array([point[1] - np.sin(2 * point[0]), point[0] / 100, 0.01])

    bounds = np.full(2, -9.0), np.full(2, 9.0)
    *_, (edge, rise) = walk(residuals, np.zeros(2), bounds, 0, 0.3, 1e-4, 0.01)
    assert rise == 1e-4
    np.testing.assert_allclose(edge, [1, np.sin(2)], atol=0.05)
