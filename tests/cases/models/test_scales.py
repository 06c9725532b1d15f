"""Only the dimensionless groups matter: no solver may depend on the size of a metre or a second."""

from functools import cache

import pytest

import packsorb


@cache
def similar_run(metre, second, model, solver):
    base = packsorb.load_case("layered-10")
    fluid, grain = base.fluid, base.adsorbent
    overrides = {
        "packing.layers": 2,
        "packing.particle_radius": base.packing.particle_radius * metre,
        "column.length": 0.0326 * metre,
        "column.radius": base.column.radius * metre,
        "fluid.inlet_velocity": fluid.inlet_velocity * metre / second,
        "fluid.diffusivity": fluid.diffusivity * metre**2 / second,
        "adsorbent.adsorption_rate": grain.adsorption_rate / second,
        "adsorbent.desorption_rate": grain.desorption_rate / second,
        "run.end_time": 1000 * second,
        "run.output_interval": 100 * second,
        "run.solver": solver,
    }
    return packsorb.simulate("layered-10", overrides=overrides, model=model)


@pytest.mark.parametrize(("metre", "second"), [(1e-4, 1), (30, 1e-2)])
@pytest.mark.parametrize(
    ("model", "solver"),
    [
        ("pore", "direct"),
        ("pore", "iterative"),
        ("homogenized", "direct"),
        pytest.param("homogenized", "iterative", marks=pytest.mark.slow),
        ("1d", "auto"),
    ],
)
def test_similar_columns_give_the_same_curve(metre, second, model, solver):
    scaled, usual = similar_run(metre, second, model, solver), similar_run(1, 1, model, solver)
    assert usual.outlet_flux_mean[-1] > 0.5
    assert scaled.outlet_flux_mean == pytest.approx(usual.outlet_flux_mean, abs=2e-4)
