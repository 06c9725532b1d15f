"""The statistics alone, on linear models, for which they have exact answers."""

import numpy as np
import pytest
from scipy import stats

from packsorb.homogenization.fitting.uncertainty import assess

X = np.linspace(0, 1, 60)
BUMP = np.exp(-(((X - 0.5) / 0.15) ** 2))
JACOBIAN = np.column_stack([BUMP, BUMP * (X - 0.5)])


def solved(jacobian, data, model_error=0.0):
    constants = np.linalg.lstsq(jacobian, data)[0]
    return constants, assess(jacobian, data - jacobian @ constants, model_error)


def test_with_residuals_of_one_size_the_error_is_the_textbook_one():
    residuals = 0.01 * (-1.0) ** np.arange(10)
    found = assess(np.ones((10, 1)), residuals, 0.0)
    assert found.error(np.ones(1)) == pytest.approx(stats.sem(residuals))
    assert found.quantile == pytest.approx(2.262, abs=1e-3)


def correlated(noise):
    for i in range(1, len(noise)):
        noise[i] += 0.7 * noise[i - 1]
    return noise


@pytest.mark.parametrize(
    ("shaped", "lowest"),
    [(lambda noise: noise, 0.94), (lambda noise: noise * BUMP, 0.91), (correlated, 0.88)],
    ids=["even", "largest at the front", "correlated"],
)
def test_intervals_cover_the_truth(shaped, lowest):
    """The textbook intervals cover 75% under the second noise and 58% under the third."""
    random = np.random.default_rng(0)
    covered = []
    for _ in range(1000):
        constants, found = solved(JACOBIAN, shaped(random.normal(0, 0.01, len(X))))
        covered += [abs(constants @ row) < found.quantile * found.error(row) for row in np.eye(2)]
    assert lowest < np.mean(covered) < 0.98


@pytest.mark.parametrize("step", [1, 6])
def test_independent_noise_gives_evenly_spread_chances(step):
    noise = np.random.default_rng(1).normal(0, 0.01, (2000, len(X[::step])))
    found = [solved(JACOBIAN[::step], row)[1] for row in noise]
    assert stats.kstest([each.pattern_chance for each in found], "uniform").statistic < 0.04
    assert sum(each.lack_of_fit for each in found) <= 6


def test_a_pattern_is_a_misfit_unless_it_is_too_small_to_measure():
    data = 0.02 * np.sin(20 * X) + np.random.default_rng(2).normal(0, 0.01, len(X))
    assert solved(JACOBIAN, data)[1].lack_of_fit
    assert not solved(JACOBIAN, data / 100)[1].lack_of_fit


@pytest.mark.parametrize("powers", [(1, 1), (1, -1), (0.5, 1)])
@pytest.mark.parametrize("noise", [0, 0.001])
def test_constants_that_act_only_together_are_named_as_a_product(powers, noise):
    random = np.random.default_rng(3)
    jacobian = np.column_stack([np.outer(BUMP, powers), JACOBIAN[:, 1], np.zeros_like(X)])
    jacobian += random.normal(0, 1e-6, jacobian.shape)  # as finite differences leave
    found = solved(jacobian, random.normal(0, noise, len(X)), model_error=1e-5)[1]
    assert [found.determines(row) for row in np.eye(4)] == [False, False, True, False]
    assert [product.tolist() for product in found.determined_products([0, 1, 3])] == [
        [*powers, 0, 0]
    ]


def test_the_ends_of_two_curves_are_no_neighbours():
    jacobian, residuals = np.random.default_rng(0).normal(size=(2, 20))
    one, other = (
        assess(jacobian[order, None], residuals[order], 0.0, lengths).pattern_chance
        for order, lengths in ((np.arange(20), [8, 12]), (np.roll(np.arange(20), 12), [12, 8]))
    )
    assert one == pytest.approx(other, rel=1e-12)


def test_many_short_curves_of_noise_show_a_pattern_as_rarely_as_the_level_says():
    noise = np.random.default_rng(1).normal(size=(2000, 24))
    noise -= noise.mean(axis=1, keepdims=True)
    chances = [assess(np.ones((24, 1)), row, 0.0, [4] * 6).pattern_chance for row in noise]
    assert np.mean(np.less(chances, 0.1)) == pytest.approx(0.1, abs=0.02)
