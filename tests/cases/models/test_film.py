"""The film resistance of the averaged models."""

import numpy as np
import pytest

import packsorb
from packsorb.homogenization.closures.closed_forms import wilson_geankoplis_sherwood

# A trace of solute, so that the isotherm is linear, in a bed of 10 mm grains.
CASE = {
    "packing.kind": "random",
    "packing.particle_radius": 5e-3,
    "averaged.porosity": 0.4,
    "averaged.diffusivity_ratio": 0.7,
    "fluid.inlet_concentration": 1e-4,
    "fluid.inlet_velocity": 6.4e-3,
    "fluid.diffusivity": 1e-6,
}


def run(**averaged):
    changes = {f"averaged.{name}": value for name, value in averaged.items()}
    return packsorb.simulate("layered-10", overrides=CASE | changes, model="1d")


def variance(result):
    ahead, time = 1 - result.outlet_flux_mean, result.time
    return 2 * np.trapezoid(time * ahead, time) - np.trapezoid(ahead, time) ** 2


def test_a_film_adds_the_variance_that_the_moments_of_the_equations_give():
    """Δσ² = 2 (L/u_in) K²/(k_f a), with K = ρ_b q_eq/c_in and a = 6 (1 − φ)/d_p."""
    plain, filmed = run(), run(film="wilson-geankoplis")
    coefficient = 1.09 / 0.4 * 4 * 1e-6 / 0.01  # u_in d_p/𝒟 = 4³
    assert filmed.summary["model_1d"]["film_coefficient"] == pytest.approx(coefficient)
    held = 0.6 * 1070 * 4.975 * 4.72e-4 / 4.31e-2
    added = 2 * 0.163 / 6.4e-3 * held**2 / (coefficient * 6 * 0.6 / 0.01)
    assert variance(filmed) - variance(plain) == pytest.approx(added, rel=0.01)
    assert filmed.summary["first_moment"] == pytest.approx(plain.summary["first_moment"], rel=1e-3)


def test_still_fluid_keeps_the_sherwood_number_of_a_lone_sphere():
    assert wilson_geankoplis_sherwood(1e-6, 0.4) == 2


def test_wakao_asks_for_the_density():
    with pytest.raises(packsorb.InputError, match=r"needs fluid\.density"):
        run(film="wakao")
