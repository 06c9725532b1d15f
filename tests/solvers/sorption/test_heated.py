"""A binding at any temperature: its slopes, and van 't Hoff's law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packsorb.solvers.sorption.binding import CompetitiveKinetics, Kinetics, Relaxation
from packsorb.solvers.sorption.competition import CompetitiveLangmuir, Independent
from packsorb.solvers.sorption.heat import Heat, Heated
from packsorb.solvers.sorption.iast import Iast
from packsorb.solvers.sorption.isotherms import Freundlich, Langmuir, Toth
from packsorb.solvers.sorption.law import Scales
from packsorb.solvers.sorption.shifted import with_affinity
from packsorb.solvers.sorption.sips import Sips

SITES = Langmuir((1.0, 2.0), (3.0, 0.2)), Langmuir((1.5, 0.5), (0.1, 0.4))
OTHERS, RATES = (Toth(2, 1, 0.5), Freundlich(1, 0.6)), (Langmuir(2, 1, 0.3), Langmuir(3, 0.2, 0.1))
ONE, TWO = ((3e4,), (1e4,)), ((4e4, 2e4), (1e4, 1e4))
BINDINGS = {
    "alone": (lambda laws: Relaxation(laws, Independent(laws, (1, 1)), (1, 2)), OTHERS, ONE),
    "IAST": (lambda laws: Relaxation(laws, Iast(laws, (1, 1)), (1, 2)), OTHERS, ONE),
    "sites": (lambda laws: Relaxation(laws, CompetitiveLangmuir(laws), (1, 2)), SITES, TWO),
    "IAST on sites": (lambda laws: Relaxation(laws, Iast(laws, (1, 1)), (1, 2)), SITES, TWO),
    "rates": (Kinetics, (Sips(2, 1, 0.5, m=0.7), Sips(3, 0.2, 0.1, n=1.4)), ONE),
    "competing rates": (CompetitiveKinetics, RATES, ONE),
}
SCALES = Scales(np.ones((3, 1)), np.ones((3, 1)))
STATES = st.tuples(st.floats(0.05, 3), st.floats(0.05, 3), st.floats(-30, 80))


def heated(name):
    make, laws, heats = BINDINGS[name]
    heat = Heat(heats, (True, False), 300.0, 290.0, 1200.0, 900.0, 1e-7)
    return Heated(laws, make(laws), heat)


@pytest.mark.parametrize("name", BINDINGS)
@given(STATES)
def test_the_slopes_are_the_derivatives(name, state):
    binding, c = heated(name), np.array(state)[:, None]
    q, base = np.array([[0.5], [0.4], [-12.0]]), np.array([[0.3], [0.5], [-9.0]])
    _, by_q, by_c = binding.balance(c, q, base, 0.7, SCALES)
    steps = 1e-5 * np.hstack([np.eye(3), -np.eye(3)])
    for slopes, at in ((-by_c, (c + steps, q + 0 * steps)), (by_q, (c + 0 * steps, q + steps))):
        excess = binding.balance(*at, base + 0 * steps, 0.7, SCALES)[0]
        assert (excess[:, :3] - excess[:, 3:]) / 2e-5 == pytest.approx(slopes[..., 0], 1e-3, 1e-5)


@pytest.mark.parametrize("name", BINDINGS)
@given(STATES)
def test_it_binds_as_the_laws_of_that_temperature_do(name, state):
    (make, laws, heats), c, temperature = BINDINGS[name], np.array(state)[:, None], 290 + state[2]
    shifted = [
        with_affinity(law, np.exp(np.array(own) / 8.314462618 * (1 / temperature - 1 / 300)) * per)
        for law, own, per in zip(laws, heats, (temperature / 300, 1), strict=True)
    ]
    q, base = np.array([[0.5], [0.4], [0.0]]), np.array([[0.3], [0.5], [0.0]])
    plain = make(shifted).balance(c[:2], q[:2], base[:2], 0.7, Scales(*np.ones((2, 2, 1))))[0]
    assert heated(name).balance(c, q, base, 0.7, SCALES)[0][:2] == pytest.approx(plain, abs=1e-5)
