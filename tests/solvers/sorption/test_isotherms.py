"""The isotherms, alone and in competition: their formulas, their slopes and their limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

from packsorb.solvers.sorption.binding import CompetitiveKinetics
from packsorb.solvers.sorption.competition import CompetitiveLangmuir, Independent
from packsorb.solvers.sorption.iast import Iast
from packsorb.solvers.sorption.isotherms import Freundlich, Langmuir, Linear, SipsIsotherm, Toth
from packsorb.solvers.sorption.law import Scales


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


SIZES, AFFINITIES, LEVELS = decades(-1, 1), decades(-2, 3), decades(-3, 1)
EXPONENTS = st.floats(0.25, 2)
LANGMUIRS = st.builds(Langmuir, SIZES, AFFINITIES)
ISOTHERMS = st.one_of(
    st.builds(Linear, SIZES),
    LANGMUIRS,
    st.builds(Langmuir, st.tuples(SIZES, SIZES), st.tuples(AFFINITIES, AFFINITIES)),
    st.builds(Freundlich, SIZES, EXPONENTS),
    st.builds(SipsIsotherm, SIZES, AFFINITIES, EXPONENTS),
    st.builds(Toth, SIZES, AFFINITIES, EXPONENTS),
)


def mixtures(isotherms):
    return st.lists(st.tuples(isotherms, LEVELS), min_size=2, max_size=4).map(
        lambda pairs: ([law for law, _ in pairs], np.array([[c] for _, c in pairs]))
    )


def differences(function, c, step=1e-5):
    """Its derivatives by each ln c_j, as [i, j, 0]."""
    shifts = np.exp(step * np.eye(len(c)))[..., None]
    return np.stack([function(c * up) - function(c / up) for up in shifts], axis=1) / (2 * step)


@pytest.mark.parametrize(
    ("isotherm", "loading"),
    [
        (Linear(0.5), 2),
        (Langmuir(3, 0.5), 2),
        (Langmuir((3, 10), (0.5, 1)), 10),
        (Freundlich(3, 0.5), 6),
        (SipsIsotherm(4, 2.25, 0.5), 3),
        (Toth(4, 2.25, 0.5), 2.25),
    ],
)
def test_the_formula_worked_out_at_a_concentration_of_four(isotherm, loading):
    assert isotherm.equilibrium(4.0) == pytest.approx(loading)
    assert isotherm.concentration(loading) == pytest.approx(4)


@given(ISOTHERMS, LEVELS)
def test_the_slope_is_the_derivative(isotherm, level):
    c = np.array([[level]])
    q, slope = isotherm.with_slope(c)
    assert slope * c / q == pytest.approx(differences(isotherm.loading, c)[0] / q, abs=1e-7)


@given(ISOTHERMS, LEVELS)
def test_a_clean_or_undershot_point_has_a_finite_slope(isotherm, level):
    c = level * np.array([[-1e-3, -1e-12, 0, 1e-300, 1e-12, 1e-3, 1]])
    q, slope = Independent([isotherm], [level])(c)
    assert q[0, 2] == 0
    assert np.all(np.diff(q) >= 0)
    assert np.all(np.isfinite(slope) & (slope > 0))


@given(mixtures(LANGMUIRS), SIZES)
def test_iast_is_competitive_langmuir_at_equal_capacities(mixture, capacity):
    laws, c = [Langmuir(capacity, law.affinity) for law in mixture[0]], mixture[1]
    (q, slope), (exact, exact_slope) = Iast(laws, c[:, 0])(c), CompetitiveLangmuir(laws)(c)
    assert q == pytest.approx(exact, rel=1e-5)
    assert slope * c / q[:, None] == pytest.approx(exact_slope * c / q[:, None], abs=1e-3)


def test_iast_agrees_with_its_definition_for_unlike_isotherms():
    laws, c = [Langmuir((1, 2), (5, 0.1)), Toth(4, 2, 0.5), Freundlich(0.8, 0.6)], [0.7, 0.2, 1.5]

    def pure(law, pressure):
        def excess(top):
            return quad(lambda y: law.equilibrium(np.exp(y)), -60, top)[0] - pressure

        return np.exp(brentq(excess, -20, 20))

    pressure = brentq(lambda p: sum(np.divide(c, [pure(law, p) for law in laws])) - 1, 1, 10)
    alone = np.array([pure(law, pressure) for law in laws])
    shares = c / alone
    total = 1 / sum(x / law.equilibrium(at) for x, law, at in zip(shares, laws, alone, strict=True))
    found = Iast(laws, c)(np.array(c)[:, None])[0][:, 0]
    assert found == pytest.approx(shares * total, rel=1e-4)


@given(mixtures(LANGMUIRS))
def test_competitive_langmuir_has_its_own_derivatives(mixture):
    laws, c = mixture
    q, slope = (mixed := CompetitiveLangmuir(laws))(c)
    expected = differences(lambda at: mixed(at)[0], c)
    assert slope * c / q[:, None] == pytest.approx(expected / q[:, None], abs=1e-7)


@given(mixtures(ISOTHERMS))
def test_iast_has_its_own_derivatives_and_obeys_gibbs(mixture):
    """As Σ q_i d ln c_i is exact, ∂q_i/∂ln c_j is symmetric."""
    laws, c = mixture
    q, slope = (mixed := Iast(laws, c[:, 0]))(c)
    found = (slope * c)[..., 0] / q.sum()
    expected = differences(lambda at: mixed(at)[0], c)[..., 0] / q.sum()
    assert found == pytest.approx(expected, abs=1e-4)
    assert found == pytest.approx(found.T, abs=1e-9)


@given(mixtures(LANGMUIRS), decades(-2, 2))
def test_competing_rates_vanish_on_the_competitive_isotherm(mixture, rate):
    laws, c = [Langmuir(law.capacity, law.affinity, rate) for law in mixture[0]], mixture[1]
    q, binding = CompetitiveLangmuir(laws)(c)[0], CompetitiveKinetics(laws)
    assert binding.balance(c, q, q, 1.0, Scales(c, q))[0] / q == pytest.approx(0, abs=1e-8)
    assert np.all(binding.balance(c, q / 2, q / 2, 1.0, Scales(c, q))[0] < 0)
