"""The grain of the general rate model, against exact and manufactured solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from packsorb.cases.setup.sorption import size_classes
from packsorb.solvers.sorption.binding import INSTANT, Kinetics, Relaxation
from packsorb.solvers.sorption.competition import Independent
from packsorb.solvers.sorption.isotherms import Langmuir, Linear
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.radial import radial_grid
from packsorb.solvers.sorption.sips import Sips

ONE = np.ones((1, 1))
PORES, PORE, ALPHA, FILM = 0.4, 0.7, 3.0, 0.2


def in_equilibrium(isotherm):
    return Relaxation([isotherm], Independent([isotherm], [1.0]), [INSTANT])


def step(grains, c, base):
    state = np.ones_like(base)
    for _ in range(30):
        found = grains.linearise(c * ONE, state, base, ALPHA, 0.0, Scales(ONE, ONE), 1e-13)
        state = found.state_at(0 * ONE)
    return state, found


def profile(r):
    return 1.2 + np.cos(3 * r) / 2


def derivative(function):
    return lambda r: function(r + 1e-30j).imag / 1e-30


def manufactured_errors(elements, has_rate):
    """The past of the step, and c outside, are made to give this profile in a unit sphere."""
    surface = 0.0 if has_rate else 0.3

    def loading(r):
        return 1 + np.sin(r**2) / 2 if has_rate else 3 * profile(r) / (1 + profile(r))

    slope = derivative(lambda r: PORES * PORE * profile(r) + surface * loading(r))

    def rate(r):
        """The flux's divergence, by differences of fourth order."""
        flows = [(r + k * 1e-3) ** 2 * slope(r + k * 1e-3) for k in (-2, -1, 1, 2)]
        return np.dot([1, -8, 8, -1], flows) / 12e-3 / r**2

    binding = Kinetics([Sips(3.0, 0.8, 0.5)]) if has_rate else in_equilibrium(Langmuir(3.0, 1.0))
    diffusivities = {"pore_diffusivity": PORE, "surface_diffusivity": surface}
    grains = PorousGrains(binding, FILM, pores=PORES, elements=elements, **diffusivities)
    grid = radial_grid(elements)
    c, q = profile(grid.radii), loading(grid.radii)
    binds = 0.8 * c * (3 - q) - 0.5 * q if has_rate else rate(grid.radii)
    base = np.concatenate([c - (rate(grid.radii) - binds) / (ALPHA * PORES), q - binds / ALPHA])
    state, _ = step(grains, profile(1) + 3 * FILM * slope(1.0), base[None, :, None])
    misses = (state.ravel() - np.concatenate([c, q])).reshape(2, -1)
    held = quad(lambda r: 3 * r**2 * (PORES * profile(r) + loading(r)), 0, 1)[0]
    return *np.sqrt(misses**2 @ grid.weights), abs(grains.held(state).item() - held)


@pytest.mark.parametrize("has_rate", [False, True])
def test_the_profile_converges_at_the_order_of_cubics(has_rate):
    counts = [8, 16, 32]
    errors = [manufactured_errors(count, has_rate) for count in counts]
    orders = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
    assert np.all(orders > 3.8)


@given(st.floats(0.2, 3), st.floats(0, 1), st.floats(0, 1))
def test_a_linear_grain_has_thieles_effectiveness(radius, surface, film):
    henry = 2.0
    grains = PorousGrains(
        in_equilibrium(Linear(henry)),
        film,
        pores=PORES,
        pore_diffusivity=PORE,
        surface_diffusivity=surface,
        sizes=((radius, 1.0),),
        elements=12,
    )
    modulus = radius * np.sqrt(ALPHA * (PORES + henry) / (PORES * PORE + surface * henry))
    inside = (PORES + henry) * 3 * (modulus / np.tanh(modulus) - 1) / modulus**2
    state, found = step(grains, 1.0, np.zeros((1, grains.rows, 1)))
    exact = 1 / (1 / inside + film * ALPHA)
    assert grains.held(state).item() == pytest.approx(exact, rel=1e-6)
    assert found.slope.item() == pytest.approx(exact, rel=1e-6)


@given(st.integers(0, 2**32 - 1), st.floats(0.05, 0.3))
def test_size_classes_keep_the_area_and_the_rates_of_diffusion(seed, spread):
    radii = np.random.default_rng(seed).lognormal(-7, spread, 300)
    sizes, shares = np.transpose(size_classes(radii))
    masses = radii**3 / np.sum(radii**3)
    assert shares.sum() == pytest.approx(1)
    for power in range(1, 6):  # Gauss's rule of three points
        assert shares @ sizes**-power == pytest.approx(masses @ radii**-power)


def test_one_size_and_two_sizes_are_kept_as_they_are():
    assert np.array(size_classes(np.full(5, 2e-3))) == pytest.approx(np.array([[2e-3, 1]]))
    found = sorted(size_classes(np.array([1.0] * 8 + [2.0])))
    assert np.array(found) == pytest.approx(np.array([[1, 0.5], [2, 0.5]]))
