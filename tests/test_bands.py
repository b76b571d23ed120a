import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lcglm_core.core.bands import classify


@given(st.integers(0, 10_000), st.sampled_from([0.1, 1 / 60, 1.609344, 1000]))
def test_any_unit_gives_the_bands_of_whole_number_arithmetic(seed, unit):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.choice(30, 7, replace=False))
    kept = np.sort(rng.choice(6, 4, replace=False))
    lower, upper = edges[kept], edges[kept + 1]
    links = rng.integers(0, 12, (20, 10, 3))
    costs = links.sum(axis=2)
    expected = np.where(costs == lower[0], 0, 4)
    for band in range(4):
        expected[(lower[band] < costs) & (costs <= upper[band])] = band
    np.testing.assert_array_equal(classify((links * unit).sum(axis=2), lower * unit, upper * unit), expected)


def test_an_open_band_holds_neither_an_unknown_cost_nor_no_path():
    assert classify([1e300, np.nan, np.inf], [0, 5], [5, np.inf]).tolist() == [1, 2, 2]
