"""A gas that slows as it is taken up, against its limits and its balances."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest

import packsorb
from packsorb.cases.models.averaged import averaged_model
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.operation import operation_of
from packsorb.homogenization.columns.column_1d import discretise_column
from packsorb.homogenization.columns.rings import Rings
from packsorb.homogenization.columns.solving_1d import solve_on_grid
from packsorb.solvers.fem.assembly import row_maps

TOTAL = 1e5 / (8.314462618 * 298.15)
THERMAL = "heat_capacity", "conductivity"
ISOTHERMAL = dict.fromkeys(f"{part}.{name}" for part in ("fluid", "adsorbent") for name in THERMAL)
ISOTHERMAL |= {"adsorbent.reference_temperature": None, "adsorbent.heat_of_adsorption": None}
GAS = {
    "fluid.mixture": "ideal-gas",
    "fluid.pressure": 1e5,
    "column.length": 0.1,
    "packing.particle_radius": 1e-3,
    "fluid.inlet_velocity": 0.02,
    "adsorbent.affinity": 0.05,
    "adsorbent.porosity": 0.4,
    "adsorbent.transfer_rate": 0.1,
    "run.end_time": None,
    "run.output_interval": None,
    "run.resolution": "coarse",
}
RINGS = Rings((0.3, 0.7), (0.4, 0.6), (0.2, 0.8), (0.5, 0.5), (1e-3,), (2e3,))


def run(case, model="1d"):
    result = packsorb.simulate(case, model=model)
    return result, result.tables["breakthrough"]


@pytest.mark.parametrize("share", [pytest.param(0.3, marks=pytest.mark.slow), 1.0])
def test_only_the_carrier_leaves_until_the_front_arrives(warm_case, share):
    keys = {"fluid.inlet_concentration": f"{100 * share} %"}
    result, table = run(warm_case("1d", GAS | ISOTHERMAL | keys))
    c = share * TOTAL
    held = 0.64 * c + 660 * 3 * 0.05 * c / (1 + 0.05 * c)
    # The front also pushes out the carrier that it replaces.
    ahead = 1 - share * (1 - 0.64 * c / held)
    filling = 0.1 * held / (0.02 * c)
    assert np.interp(filling / 2, result.time, table["outlet_molar_flow"]) == pytest.approx(
        ahead, abs=2e-3
    )
    leaving = table["outlet_mole_fraction"] * table["outlet_molar_flow"] / share
    assert np.trapezoid(1 - leaving, result.time) == pytest.approx(filling, rel=1e-3)
    assert table["outlet_mole_fraction"][-1] == pytest.approx(share, abs=1e-4)
    assert result.summary["mass_balance_error"] < 1e-6


def test_a_trace_of_solute_behaves_as_a_dilute_one(warm_case):
    keys = GAS | {"fluid.inlet_concentration": "10 ppm", "run.output_interval": 20}
    keys |= {"run.end_time": 1000}
    gas, dilute = (
        run(warm_case("1d", keys | {"fluid.mixture": m}))[0] for m in ("ideal-gas", "dilute")
    )
    assert gas.outlet_flux_mean == pytest.approx(dilute.outlet_flux_mean, abs=5e-4)


def test_the_pressure_falls_by_ergun_s_law_and_raises_the_loading(warm_case):
    keys = {"packing.particle_radius": 1e-4, "fluid.inlet_velocity": 1.0}
    result, _ = run(warm_case("1d", GAS | ISOTHERMAL | keys | {"adsorbent.transfer_rate": 1}))
    gradient = (150 * 0.6 * 1.8e-5 / 2e-4 + 1.75 * 1.15) * 0.6 / (0.4**3 * 2e-4)
    pressures = np.sqrt(1e10 + 2e5 * gradient * np.linspace(0.1, 0, 2001))
    assert result.pressure_drop == pytest.approx(pressures[0] - 1e5, rel=1e-5)
    c = 0.4 * pressures / 1e5
    assert result.mean_loading[-1] == pytest.approx(np.mean(0.15 * c / (1 + 0.05 * c)), rel=1e-4)
    summary = result.summary
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-4)


def test_the_homogenized_model_of_an_adiabatic_column_is_the_1d_model(warm_case):
    keys = {"fluid.inlet_concentration": "40 %", "averaged.dispersion": 3e-4}
    result, table = run(warm_case("1d", GAS | keys | {"run.end_time": 600}), "homogenized")
    assert result.summary["gap_to_1d"] < 2e-3 and np.ptp(table["outlet_molar_flow"]) > 0.3
    assert table["outlet_temperature_K"] == pytest.approx(table["outlet_temperature_1d_K"], abs=0.1)
    assert result.summary["energy_balance_error"] < 1e-5


def test_the_pore_scale_model_says_that_it_stays_dilute(warm_case):
    keys = {"fluid.mixture": "ideal-gas", "fluid.pressure": 1e5, "run.end_time": 250}
    result, table = run(
        warm_case("pore", ISOTHERMAL | keys | {"column.wall_heat_transfer": None}), "pore"
    )
    assert any("takes it as dilute" in text for text in result.summary["warnings"])
    assert "outlet_molar_flow" not in table and result.case.fluid.mixture == "ideal-gas"


def test_a_loaded_bed_that_cools_draws_gas_back_in_and_says_so(warm_case):
    keys = {"fluid.inlet_concentration": "100 %", "initial.concentration": "100 %"}
    keys |= {"initial.temperature": 450, "column.wall_heat_transfer": 5e3, "run.end_time": 0.3}
    result, _ = run(warm_case("1d", GAS | keys | {"adsorbent.transfer_rate": 10}))
    assert any("draws gas back in" in text for text in result.summary["warnings"])
    assert result.summary["min_outlet_molar_flow"] < 0
    assert result.summary["energy_balance_error"] < 1e-5


def in_rings(case):
    model = averaged_model(case, describe_bed(case, MPI.COMM_SELF, grains=False), MPI.COMM_SELF)
    thermal = model.column.thermal and replace(model.column.thermal, rings=RINGS, first_film=0.01)
    return replace(model.column, rings=RINGS, thermal=thermal), model.uptake


def test_a_pure_gas_crosses_to_wherever_it_is_taken_up(warm_case):
    """So its front stays flat, although one ring has most of the flow and little of the grains."""
    keys = {"fluid.inlet_concentration": "100 %", "adsorbent.transfer_rate": 0.3}
    case = warm_case("1d", GAS | ISOTHERMAL | keys)
    column, uptake = in_rings(case)
    operation = operation_of(case, column.inventory, uptake)
    history = solve_on_grid(column, uptake, operation, 12, 1e-3, bounded=True).of_field(-1)
    flows = history.series("outlet_flux") / column.inventory.flow_rate
    filling = 0.1 * (0.64 + 660 * 0.15 / (1 + 0.05 * TOTAL)) / 0.02
    assert np.interp(0.3 * filling, history.times, flows) < 0.05


def test_the_tangent_is_the_derivative_and_its_matrices_add_up_to_it(warm_case):
    keys = {"packing.particle_radius": 1e-4, "fluid.inlet_velocity": 1.0}
    keys |= {"column.wall_heat_transfer": 9, "column.wall_thickness": 1e-3}
    keys |= {"column.wall_density": 8e3, "column.wall_heat_capacity": 500}
    system = discretise_column(*in_rings(warm_case("1d", GAS | keys)), np.linspace(0, 0.1, 4), True)
    c, change = np.random.default_rng(0).random((2, 3, system.nodes)) * [[9], [40], [0.01]]
    c[-1] += system.gas.passages.profile
    transport, state = row_maps(system.transport, 3), system.gas.at(c)

    def terms(step):
        moved = system.gas.at(c + step * change)
        found = moved.advection + transport(moved.carried)
        found[-1] += 7 * state.stored(step * change)
        return found

    assert state.advection.any()
    tangent = state.tangent(7, transport, change)
    size = abs(tangent).max(axis=1, keepdims=True)
    assert abs((terms(1e-6) - terms(-1e-6)) / 2e-6 - tangent).max() < 1e-6 * size.min()
    products = [row_maps(term, 3)(change) for term in state.matrices(7, system.transport)]
    assert abs((sum(products) + transport(change) - tangent) / size).max() < 1e-12
