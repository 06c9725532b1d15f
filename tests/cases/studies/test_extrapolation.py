"""Orders, limits and error bars of sequences whose limit is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packsorb.cases.studies.extrapolation import extrapolate
from packsorb.figures.error_bars import with_bar

SIZES = np.array([1, 0.7, 0.45, 0.3])
ratios = st.lists(st.floats(1.15, 2.5), min_size=2, max_size=4)
signs = st.sampled_from([-1, 1])


@given(ratios, st.floats(1, 4), signs)
def test_a_power_law_gives_its_order_and_its_limit(ratios, order, sign):
    sizes = 1 / np.cumprod([1, *ratios])
    trend = extrapolate(sizes, 7 + sign * sizes**order)
    assert trend.verdict == "asymptotic"
    assert trend.order == pytest.approx(order, rel=1e-6)
    assert trend.limit == pytest.approx(7, abs=1e-7)


@given(ratios, st.floats(1, 6), st.floats(-0.4, 2), signs)
def test_the_bar_covers_the_limit_when_a_higher_term_interferes(ratios, order, higher, sign):
    sizes = 1 / np.cumprod([1, *ratios])
    trend = extrapolate(sizes, sign * (sizes**order + higher * sizes ** (order + 1)))
    assert abs(trend.limit) <= trend.error


def test_bars_of_noisy_sequences_mostly_cover_and_are_not_far_too_wide():
    """Unstructured meshes scatter about their power law."""
    random, sizes = np.random.default_rng(0), 1.3 ** -np.arange(4.0)
    scatter = 1 + 0.2 * random.standard_normal((500, 4))
    trends = [extrapolate(sizes, sizes**4 * factors) for factors in scatter]
    assert np.mean([abs(trend.limit) <= trend.error for trend in trends]) > 0.95
    assert np.median([trend.error / abs(trend.values[-1]) for trend in trends]) < 10


def test_a_curve_has_one_order_and_one_bar():
    shape = np.sin(np.linspace(0, 7, 50))
    trend = extrapolate(SIZES, 1 + np.outer(SIZES**3, shape))
    assert trend.order == pytest.approx(3)
    assert trend.limit == pytest.approx(np.ones(50))
    assert 1 <= trend.error / SIZES[-1] ** 3 < 3


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1, -0.5, 0.2, -0.1], "oscillating"),
        ([1, 2, 2, 2.1], "oscillating"),
        (np.log(SIZES), "not settling"),
        (1 / SIZES, "not settling"),
        (SIZES**12, "unsteady order"),
        ([30, *SIZES[1:] ** 2], "unsteady order"),
    ],
)
def test_a_sequence_that_is_not_asymptotic_is_not_extrapolated(values, verdict):
    trend = extrapolate(SIZES, values)
    assert (trend.verdict, trend.asymptotic) == (verdict, False)
    assert trend.limit == values[-1]
    assert trend.error >= abs(values[-2] - values[-1])


def test_changes_within_the_noise_have_no_order():
    trend = extrapolate(SIZES, [5, 1 + 1e-9, 1 - 1e-9, 1], noise=1e-8)
    assert (trend.verdict, trend.order, trend.asymptotic) == ("negligible", None, True)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.01834662, 5.51e-5, "0.018347 ± 0.000056"),
        (2358.44, 1.1, "2358.4 ± 1.1"),
        (51234.0, 1234.0, "51200 ± 1300"),
        (2.07541e-6, 3e-10, "(2.07541 ± 0.00030)e-6"),
        (-1e-9, 1e-3, "0.0000 ± 0.0010"),
        (0.7, 0.0, "0.7"),
    ],
)
def test_a_number_is_shown_to_the_digits_of_its_bar(value, error, text):
    assert with_bar(value, error) == text
