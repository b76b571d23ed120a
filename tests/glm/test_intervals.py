import numpy as np
import pytest
from scipy import special, stats

from lcglm_core.numerics.intervals import gamma_interval, log_gamma_interval

SHAPES = np.array([0.05, 0.3, 1, 7.7, 150, 1e6])


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_both_intervals_are_those_of_the_matching_gamma(level):
    expected = stats.gamma.interval(level, SHAPES, scale=3)
    centre = 3 * np.exp(special.digamma(SHAPES))
    np.testing.assert_allclose(
        log_gamma_interval(centre, special.polygamma(1, SHAPES), level), expected, rtol=1e-4
    )
    np.testing.assert_allclose(gamma_interval(3 * SHAPES, 9 * SHAPES, level), expected, rtol=1e-4)


def test_no_variance_gives_a_point_and_no_mean_gives_zero():
    np.testing.assert_array_equal(gamma_interval(np.array([5.0, 0]), np.zeros(2), 0.95), [[5, 0], [5, 0]])
