"""The pore-scale model against independent values, exact balances and itself."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson

import packsorb
from packsorb.solvers.algebra import linear, multigrid

VALUES = tomllib.loads((Path(__file__).parents[1] / "data/independent-values.toml").read_text())
SHORT = {"packing.layers": 2, "column.length": 0.0326}  # of layered-10
SLOW = pytest.mark.slow


@cache
def default_run(name):
    return packsorb.simulate(name)


def short_run(**overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return packsorb.simulate("layered-10", overrides=SHORT | changes)


def assert_balanced(result, stray=1e-3):
    summary, case = result.summary, result.case
    assert summary["mass_balance_error"] < 1e-5
    assert (1 - summary["mesh_porosity"]) == pytest.approx(1 - summary["porosity"], rel=5e-4)
    assert summary["min_concentration"] >= -stray
    assert summary["max_concentration"] <= 1 + stray
    grain, feed = case.adsorbent, case.fluid.inlet_concentration
    odds = (grain.desorption_rate / grain.adsorption_rate / feed**grain.m) ** (1 / grain.n)
    solid = 1 - summary["porosity"]
    if "grains" in result.tables:
        radii = result.tables["grains"]
        solid *= np.sum(radii["radius_before_shrinking_m"] ** 3) / np.sum(radii["radius_m"] ** 3)
    held = summary["porosity"] + grain.density * solid * grain.capacity / (1 + odds) / feed
    exact = summary["column"]["length"] * held / summary["inlet_velocity"]
    assert summary["first_moment"] == pytest.approx(exact, rel=1e-3)
    return exact


def assert_same(first, second, tolerance=1e-4):
    rows = min(len(first.time), len(second.time))
    assert first.outlet_flux_mean[:rows] == pytest.approx(
        second.outlet_flux_mean[:rows], abs=tolerance
    )
    assert first.pressure_drop == pytest.approx(second.pressure_drop, rel=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "layered-10",
        "layered-155",
        "cubic-12",
        "cubic-96",
        pytest.param("layered-75", marks=SLOW),
        pytest.param("layered-112", marks=SLOW),
    ],
)
def test_the_studys_columns_balance(name):
    result = default_run(name)
    exact = assert_balanced(result)
    assert simpson(1 - result.outlet_flux_mean, x=result.time) == pytest.approx(exact, rel=1e-3)
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("row", VALUES["pore"], ids=lambda row: f"{row['case']}{len(row['set'])}")
def test_it_agrees_with_other_solvers(row):
    name = row["case"]
    result = packsorb.simulate(name, overrides=row["set"]) if row["set"] else default_run(name)
    times = row["interval"] * np.arange(1, len(row["outlet_flux_mean"]) + 1)
    curves = result.tables["breakthrough"]
    for column, tolerance in (
        ("outlet_area_mean", row["tolerance"]),
        ("outlet_flux_mean", row["tolerance"]),
        ("mean_loading_mol_per_kg", 5e-4),
    ):
        found = np.interp(times, result.time, curves[column])
        assert found == pytest.approx(row[column], abs=tolerance)
    assert result.pressure_drop == pytest.approx(row["pressure_drop"], rel=0.015)


def test_the_pressure_drop_of_a_wider_array():
    expected = VALUES["pressure_drop"]["cubic-96"]
    assert default_run("cubic-96").pressure_drop == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("name", ["cubic-12", "cubic-96"])
def test_the_gradient_inside_an_array_is_that_of_developed_flow(name):
    bed, exact = default_run(name).summary["bed"], VALUES["developed_pressure_drop"][name] / 0.168
    assert abs(bed["pressure_gradient"] - exact) < bed["pressure_gradient_error"] < 0.01 * exact


@SLOW
@pytest.mark.parametrize("name", ["cubic-324", "cubic-768", "cubic-1500"])
def test_a_plug_inlet_adds_little_to_the_developed_pressure_drop(name):
    assert 1 < default_run(name).pressure_drop / VALUES["developed_pressure_drop"][name] < 1.02


def test_the_radial_line_agrees_with_ngsolve():
    line = default_run("layered-10").tables["radial_line"]
    values = line["concentration_mol_per_m3"][line["time_s"] == 1400]
    assert values[[0, 20, 40]] == pytest.approx([2.890, 2.907, 2.919], abs=0.002)


def test_cross_section_means_follow_the_1d_model_and_end_at_the_outlet():
    result = default_run("cubic-96")
    profiles = result.tables["axial_profiles"]
    means = profiles["concentration_mol_per_m3"] / 5.436
    late = profiles["time_s"] > 200
    assert means[late] == pytest.approx(
        profiles["concentration_1d_mol_per_m3"][late] / 5.436, abs=0.01
    )
    at_outlet = profiles["x_m"] == profiles["x_m"].max()
    assert means[at_outlet] == pytest.approx(result.outlet_area_mean, abs=2e-5)


def test_the_radial_profiles_carry_the_whole_flow():
    profile = default_run("cubic-96").tables["radial_profile"]
    perimeter = 0.007 - profile["wall_distance_m"]
    flux = profile["porosity"] * profile["interstitial_velocity_m_per_s"]
    assert np.average(flux, weights=perimeter) == pytest.approx(2.26e-3, rel=0.02)


@pytest.mark.parametrize("solver", [pytest.param("direct", marks=SLOW), "iterative"])
def test_two_ranks_agree_with_one(packsorb_cli, tmp_path, solver):
    options = "--out", tmp_path / "two", "--no-report", "--set", f"run.solver={solver}"
    packsorb_cli("simulate", "layered-10", *options, ranks=2, env={"PACKSORB_CACHE": tmp_path})
    two = packsorb.load_result(tmp_path / "two")
    assert (two.summary["ranks"], two.summary["flow_solver"]) == (2, solver)
    assert two.summary["flow_iterations"] > 0
    assert_same(two, default_run("layered-10"))
    assert two.summary["max_concentration"] < 1 + 1e-4


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        (
            "layered-75",
            {"packing.layers": 2, "column.length": 0.016, "packing.particle_radius": 0.0034},
        ),
        pytest.param("cubic-324", {"column.length": 0.014 / 3}, marks=SLOW),
    ],
)
def test_a_sector_agrees_with_the_whole_column(name, overrides):
    sector = packsorb.simulate(name, overrides=overrides)
    whole = packsorb.simulate(name, overrides=overrides | {"run.symmetry": "none"})
    assert whole.summary["cells"] == sector.summary["cells"] * sector.summary["symmetry_copies"]
    assert_same(sector, whole)


@pytest.mark.parametrize("largest_factor", [10**6, 20], ids=["two levels", "more"])
def test_iterative_agrees_with_direct(monkeypatch, tmp_path, largest_factor):
    monkeypatch.setattr(multigrid, "LARGEST_COARSE_FACTOR", largest_factor)
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path))
    iterative = packsorb.simulate("cubic-96", overrides={"run.solver": "iterative"})
    direct = default_run("cubic-96")
    for stage in ("flow_solver", "transport_solver"):
        assert (direct.summary[stage], iterative.summary[stage]) == ("direct", "iterative")
    assert_same(direct, iterative)


def test_the_flow_iterations_do_not_grow_with_the_bed(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path))
    short, long = (
        packsorb.simulate("cubic-12", overrides={"column.length": length, "run.end_time": 1})
        for length in (0.084, 1.344)
    )
    assert 0 < long.summary["flow_iterations"] <= short.summary["flow_iterations"] + 5


@pytest.mark.parametrize(
    "overrides",
    [
        {"adsorbent__m": 0.5},
        {"adsorbent__m": 0.4, "adsorbent__n": 0.7},
        {"adsorbent__m": 2, "adsorbent__n": 2},
        {"adsorbent__desorption_rate": 1e-7, "adsorbent__adsorption_rate": 5e-3},
    ],
    ids=str,
)
def test_fractional_orders_and_steep_isotherms(overrides):
    assert_balanced(short_run(**overrides))


def test_peclet_1000_stays_in_bounds_and_says_that_it_is_unresolved():
    result = short_run(fluid__diffusivity=4.6e-8)
    assert result.summary["dimensionless"]["particle_peclet"] > 1000
    assert_balanced(result, stray=0.02)
    assert any("run.accuracy" in warning for warning in result.summary["warnings"])


def test_a_random_bed_of_unequal_grains_keeps_its_adsorbent():
    bed = {"packing.kind": "random", "packing.particle_radius": 0.0035, "packing.size_spread": 0.15}
    result = packsorb.simulate("layered-10", overrides=bed | {"column.length": 0.022})
    assert result.summary["bed"]["mean_shrink"] > 0
    assert_balanced(result)


def test_a_pulse_comes_out_whole():
    result = short_run(feed__steps=[[20, 0]], run__output_interval=5)
    assert simpson(result.outlet_flux_mean, x=result.time) == pytest.approx(20, rel=1e-3)
    assert result.summary["gap_to_1d"] < 0.1 * result.outlet_flux_mean.max()


def test_a_loaded_column_is_purged():
    result = short_run(initial__concentration=5.436, feed__steps=[[0, 0]])
    summary = result.summary
    assert result.mean_loading[0] == pytest.approx(0.279527, abs=1e-6)
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-3)
    assert summary["mass_balance_error"] < 1e-5


def test_the_beds_own_diffusivity_ratio_falls_to_the_lattices():
    def error(refinement):
        own = {"averaged.diffusivity_ratio": "bed", "run.refinement": refinement}
        summary = packsorb.simulate("cubic-12", model="1d", overrides=own).summary
        return summary["model_1d"]["diffusivity_ratio"] / 0.86523 - 1

    assert 0 < error(4) < error(1) / 5 < 1e-3


def test_inertia_that_is_left_out_is_warned_of():
    warnings = short_run(fluid__density=1000, run__inertia="none", run__end_time=1).summary[
        "warnings"
    ]
    assert any("Reynolds" in warning for warning in warnings)


def test_a_flow_that_does_not_converge_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path))
    monkeypatch.setattr(linear, "MOST_ITERATIONS", 3)
    with pytest.raises(packsorb.ComputationError, match="did not converge"):
        short_run()


def test_a_run_that_cannot_fit_is_refused_before_it_is_meshed(monkeypatch):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "2")
    monkeypatch.setattr("packsorb.geometry.beds.sphere_bed.mesh_in_slabs", None)
    with pytest.raises(packsorb.InputError, match=r'GB of memory.*run\.symmetry = "auto"'):
        packsorb.simulate("cubic-4116", overrides={"run.symmetry": "none"})


def test_a_huge_random_bed_is_refused_before_it_is_poured(monkeypatch):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "20")
    monkeypatch.setattr("packsorb.cases.setup.bed.random_packing", None)
    bed = {"packing.kind": "random", "packing.particle_radius": 0.0004}
    with pytest.raises(packsorb.InputError, match="fewer grains"):
        packsorb.simulate("layered-10", overrides=bed)


def test_the_command_answers_and_leaves_a_case_that_runs_again(packsorb_cli, tmp_path):
    done = packsorb_cli("simulate", "cubic-12", "--no-report", cwd=tmp_path)
    for words in ("Pressure drop", "5% at", "50% at", "95% at", "differ by", "results/cubic-12"):
        assert words in done.stdout
    stored = packsorb.load_result(tmp_path / "results/cubic-12")
    assert stored.time == pytest.approx(25 * np.arange(len(stored.time)))
    assert_same(packsorb.simulate(stored.folder / "case.toml"), stored, 1e-8)
