"""The 1D model against independent values and closed forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson

import packsorb
from packsorb.homogenization.columns.column_1d import Column1D
from packsorb.homogenization.columns.solving_1d import solve_1d, solve_on_grid
from packsorb.solvers.sorption.binding import Kinetics
from packsorb.solvers.sorption.sips import Sips
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.operation import Operation, round_down

VALUES = tomllib.loads((Path(__file__).parents[2] / "data/independent-values.toml").read_text())
RAYLEIGH = {"averaged.diffusivity_ratio": "rayleigh"}


@pytest.mark.parametrize("row", VALUES["line"], ids=lambda row: f"{row['case']}{len(row['set'])}")
def test_it_agrees_with_collocation(row):
    end = row["interval"] * len(row["outlet_flux_mean"])
    times = {"run.output_interval": row["interval"], "run.end_time": end}
    result = packsorb.simulate(row["case"], model="1d", overrides=row["set"] | times)
    miss = abs(result.outlet_flux_mean[1:] - row["outlet_flux_mean"]).max()
    assert miss < min(row["tolerance"], result.summary["model_1d"]["error_estimate"] + 5e-7)
    assert result.mean_loading[1:] == pytest.approx(row["mean_loading_mol_per_kg"], abs=2e-5)


def test_a_linear_isotherm_gives_the_exact_variance():
    """σ² = (t₀(1 + K))² (2/Pe − 2(1 − e^−Pe)/Pe²) + 2 t₀ K/k_de, with t₀ = L/u."""
    column, uptake = (
        Column1D(1.0, 1.0, 0.5, 0.5, 1.0, 0.05),
        Uptake(Kinetics([Sips(1e8, 6e-8, 2.0)])),
    )
    history = solve_1d(
        column, uptake, Operation(((0, 1.0),), 0.1, 60.0), tolerance=1e-6
    ).history.of_field(0)
    times = np.linspace(0, 60, 3001)
    missing = 1 - history.at(times, "outlet_flux") / 0.5
    mean = simpson(missing, x=times)
    assert mean == pytest.approx(4, rel=1e-6)
    variance = 16 * (2 / 20 - 2 / 400) + 3
    assert simpson(2 * times * missing, x=times) - mean**2 == pytest.approx(variance, rel=1e-4)


def test_irreversible_adsorption_gives_bohart_and_adams():
    column, uptake = (
        Column1D(1.0, 1.0, 0.5, 50.0, 1.0, 0.0),
        Uptake(Kinetics([Sips(1.0, 0.08, 0.0)])),
    )
    history = solve_1d(column, uptake, Operation(((0, 1.0),), 10.0, 250.0)).history.of_field(0)
    times = np.arange(10, 251, 10.0)
    growth = np.exp(0.08 * (times - 1))
    assert history.at(times, "outlet_flux") / 0.5 == pytest.approx(
        growth / (growth + np.exp(8) - 1), abs=5e-5
    )


def test_the_error_in_time_follows_the_tolerance():
    problem = (
        Column1D(1, 1, 0.5, 20, 1, 0.1),
        Uptake(Kinetics([Sips(1, 1, 1)])),
        Operation(((0, 1.0),), 1.0, 60.0),
    )
    times = np.arange(61.0)
    *curves, exact = (
        solve_on_grid(*problem, 16, tolerance).at(times, "outlet_flux") / 0.5
        for tolerance in (1e-4, 1e-6, 1e-9)
    )
    assert 1e-6 < abs(curves[0] - exact).max() < 1e-3
    assert abs(curves[1] - exact).max() < 1e-5


def test_newton_does_not_cycle_at_a_square_root():
    """On a coarse grid, c once swung about zero from step to step, for 26,000 steps."""
    column = Column1D(0.163, 1, 0.52, 513.0, 3.25e-3, 5e-5)
    operation = Operation(((0, 5.4),), 20.0, 3000.0)
    assert (
        len(
            solve_on_grid(
                column, Uptake(Kinetics([Sips(4.975, 4.72e-4, 4.31e-2, 0.5)])), operation, 8, 1e-4
            ).times
        )
        < 600
    )


@settings(max_examples=12)
@given(st.floats(0.3, 2.5), st.floats(0.5, 2.5), st.floats(-2, 1), st.floats(-2, 0))
def test_any_orders_fill_the_column_exactly(m, n, affinity, dispersion):
    column, uptake = (
        Column1D(1, 1, 0.4, 10, 1, 10**dispersion),
        Uptake(Kinetics([Sips(1, 1, 10**-affinity, m, n)])),
    )
    history = solve_on_grid(column, uptake, Operation(((0, 2.0),), 1.0), 32, 1e-4).of_field(0)
    held = column.inventory.holdup(2, uptake.binding.equilibrium([2])[0])
    assert history.settled
    assert 0.8 * history.times[-1] - history.latest("left") == pytest.approx(held, rel=3e-4)


def test_a_purge_returns_all_that_was_loaded():
    feed = {"feed.steps": [[1500, 0]], "run.output_interval": 10}
    result = packsorb.simulate("layered-10", model="1d", overrides=RAYLEIGH | feed)
    assert simpson(result.outlet_flux_mean, x=result.time) == pytest.approx(1500, rel=5e-4)
    assert result.summary["mass_balance_error"] < 1e-10


def test_a_column_that_starts_in_equilibrium_stays_there():
    column, uptake = Column1D(1, 1, 0.5, 20, 1, 0.1), Uptake(Kinetics([Sips(1, 1, 1)]))
    history = solve_1d(
        column, uptake, Operation(((0, 1.0),), 1.0, 50.0, 1.0, 0.5)
    ).history.of_field(0)
    assert history.at(np.arange(50.0), "adsorbed") == pytest.approx(10, rel=1e-9)


def test_the_darcy_velocity_needs_a_pressure_drop():
    darcy = RAYLEIGH | {"averaged.velocity": "darcy", "averaged.permeability": 2e-7}
    with pytest.raises(packsorb.InputError, match=r"averaged\.pressure_drop"):
        packsorb.simulate("cubic-12", model="1d", overrides=darcy)
    given = darcy | {"averaged.pressure_drop": 0.03}
    summary = packsorb.simulate("cubic-12", model="1d", overrides=given).summary
    assert summary["model_1d"]["velocity"] == pytest.approx(2e-7 * 0.03 / (0.7 * 1.8e-5 * 0.168))


@given(st.floats(1e-9, 1e9))
def test_default_intervals_are_round(value):
    assert value / 2.0001 < round_down(value) <= value
