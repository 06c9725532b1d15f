"""The rate law and its implicit step, for any orders and any state that a solver may try."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packsorb.solvers.sorption.binding import Kinetics
from packsorb.solvers.sorption.law import RateLaw, Scales
from packsorb.solvers.sorption.local_step import settle
from packsorb.solvers.sorption.sips import Sips

ORDERS = st.one_of(st.just(1.0), st.floats(0.2, 3))
RATES = st.floats(-4, 3).map(lambda power: 10**power)
LAWS = st.builds(Sips, st.just(2.0), RATES, st.one_of(st.just(0.0), RATES), ORDERS, ORDERS)
SCALES = Scales(1.0, 1.0)
C, Q = (grid.ravel() for grid in np.meshgrid([-0.1, 0, 1e-3, 0.4, 1.2], [-0.1, 0, 0.7, 2, 2.1]))


@given(LAWS, st.floats(0.01, 5), st.floats(0.01, 1.99))
def test_the_rate_is_sips_and_the_slopes_are_its_own(law, c, q):
    def formula(c, q):
        return law.adsorption_rate * c**law.m * (2 - q) ** law.n - law.desorption_rate * q**law.n

    size = (law.adsorption_rate + law.desorption_rate) * 1e-6
    found = np.ravel(law.with_slopes(np.array([c]), np.array([q]), SCALES))
    expected = formula(c, q), formula(c + 1e-20j, q).imag * 1e20, formula(c, q + 1e-20j).imag * 1e20
    assert found == pytest.approx(expected, rel=1e-6, abs=size)


@given(LAWS)
def test_the_rate_rises_with_c_and_falls_with_q_everywhere(law):
    rate, by_c, by_q = law.with_slopes(C, Q, SCALES)
    assert np.all(np.isfinite([rate, by_c, by_q]))
    assert by_c.min() >= 0 >= by_q.max()


def test_the_papers_equilibrium_loading():
    assert Sips(4.975, 4.72e-4, 4.31e-2).equilibrium(5.436) == pytest.approx(0.279527, abs=1e-6)


@given(LAWS, RATES, RATES, st.sampled_from([0, 0.3]))
def test_the_implicit_step_is_solved_from_any_guess(law, alpha, exchange, film):
    base = Q[::-1]
    origin, scales = C + exchange * Q + film * alpha * base, Scales(*np.ones((2, 1, 1)))
    rows = origin[None], Q[None], base[None]
    (found,), slope = settle(Kinetics([law]), *rows, alpha, exchange, film * alpha, scales, 1e-10)

    def excess(q):
        surface = C - exchange * (q - Q) - film * alpha * (q - base)
        return alpha * (q - base) - law.with_slopes(surface, q, SCALES)[0]

    assert np.all(excess(found - 1e-9) < 0) and np.all(excess(found + 1e-9) > 0)
    assert slope.min() >= 0


@given(LAWS.filter(lambda law: law.is_reversible), st.floats(0.01, 1.99))
def test_concentration_inverts_the_isotherm(law, q):
    assert law.equilibrium(law.concentration(q)) == pytest.approx(q)


@given(st.builds(Sips, st.just(2.0), *2 * [st.floats(0.1, 10)], *2 * [st.floats(0.5, 2)]))
def test_its_traits_are_those_that_any_rate_law_has(law):
    assert law.traits(0.7) == pytest.approx(RateLaw.traits(law, 0.7), abs=1e-6)
