"""Whether the two intervals hold what they say they hold."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from lcglm_core import estimate
from lcglm_core.core.settings import Prior
from tests.matrix.problems import bands_of, city, data_of, fit, observe, random_data


def held(lower, upper, truth):
    return (lower <= truth) & (truth <= upper)


def test_credible_intervals_cover_on_data_from_the_model():
    rng = np.random.default_rng(0)
    means, costs, seed = city(rng, 20, per_cell=30)
    sectors = np.arange(20) % 3
    between = np.eye(3)[sectors].T @ means @ np.eye(3)[sectors]
    cells, blocks = [], []
    for _ in range(150):
        flows = fit(observe(rng.poisson(means) * 1.0, costs, seed=seed), check_modes=False).flows()
        cells.append(held(*flows.ranges[1:3], means))
        blocks.append(held(*flows.totals(sectors, sectors)[1:3], between))
    assert 0.93 <= np.mean(cells) <= 0.97
    assert 0.93 <= np.mean(blocks) <= 0.97


def test_credible_intervals_cover_when_the_coefficient_comes_from_its_prior():
    rng = np.random.default_rng(1)
    base, costs, seed = city(rng, 12, per_cell=300)
    inside = []
    for cost in stats.norm(0.1, 0.02).ppf((np.arange(100) + 0.5) / 100):
        means = base * np.exp((0.1 - cost) * costs)
        trips = rng.poisson(means)
        data = data_of(trips.sum(axis=1), trips.sum(axis=0), costs=costs, seed=seed)
        inside.append(held(*fit(data, cost=Prior(mean=0.1, sd=0.02), gravity=0.4).flows().ranges[1:3], means))
    assert 0.93 <= np.mean(inside) <= 0.97


def strayed(spread, zones=60):
    rng = np.random.default_rng(2)
    means, costs, seed = city(rng, zones)
    trips = rng.poisson(means * (rng.gamma(spread**-2, spread**2, means.shape) if spread else 1)) * 1.0
    return observe(trips, costs, seed=seed), trips


@pytest.mark.parametrize("spread", [0.0, 0.3, 0.75])
def test_the_range_holds_actual_trips_that_stray_as_assumed(spread):
    data, trips = strayed(spread)
    assert 0.93 <= held(*fit(data, cell_spread=spread).flows().ranges[3:], trips).mean() <= 0.985


@pytest.mark.parametrize("spread", [0.2, 0.6])
def test_the_spread_is_learnt_from_a_partly_observed_matrix(spread):
    data, trips = strayed(spread)
    result = fit(replace(data, observed=np.where(np.arange(60) % 2, trips, np.nan)))
    assert result.chosen["cell_spread"] == result.model.cell_spread == pytest.approx(spread, rel=0.2)
    assert held(*result.flows().ranges[3:], trips)[:, ::2].mean() == pytest.approx(0.95, abs=0.02)
    np.testing.assert_array_equal(result.flows().estimate, fit(data).flows().estimate)


def test_an_observed_matrix_in_other_units_teaches_nothing():
    data, trips = strayed(0.2, zones=20)
    result = fit(replace(data, observed=trips / 10))
    assert result.model.cell_spread == fit(data).model.cell_spread
    assert any("0.1 times" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["Sioux Falls", "Anaheim", "Berlin Friedrichshain", "New York"])
def test_the_range_holds_real_cells(shared, name):
    from benchmarks import matrix_ranges as real

    trips, costs = real.new_york() if name == "New York" else real.tntp(name)
    for edges in real.bandings(trips, costs).values():
        ranges = estimate(real.study_of(trips, costs, edges)).flows().ranges
        inside = held(*ranges[3:], trips)
        assert min(inside[trips > 5].mean(), inside[ranges.estimate > 5].mean()) >= 0.85


def test_no_interval_passes_what_the_totals_allow():
    data = data_of([1000, 3, 40], [990, 50, 3], costs=[[1, 5, 9], [5, 1, 5], [9, 5, 1]])
    ranges = fit(data, cost=Prior(mean=0.2, sd=2), cell_spread=2).flows().ranges
    assert (ranges.actual_upper <= np.minimum.outer(data.origins, data.destinations) + 1e-6).all()
    assert ranges.actual_lower[0, 0] >= 1000 - 53 - 1e-6


def test_no_cell_holds_far_more_than_its_band():
    data = data_of([500, 500], [500, 500], costs=[[1, 9], [9, 1]], bands=bands_of([0, 5, 10], [960, 40]))
    assert fit(data, cell_spread=2).flows().ranges.actual_upper[0, 1] < 55


def test_what_the_totals_fix_has_no_range():
    flows = fit(random_data(0)).flows()
    rows = flows.totals(np.arange(7), np.zeros(7, dtype=int))
    np.testing.assert_allclose(rows, [flows.estimate.sum(axis=1, keepdims=True)] * 5)
    forced = fit(data_of([10, 30], [25, 15], seed=[[1, 0], [1, 1]])).flows().ranges
    np.testing.assert_allclose([part.diagonal() for part in forced], [[10, 15]] * 5)


def test_a_flow_far_below_one_trip_gets_a_few_trips_at_most():
    data = data_of([1e6, 1e6], [1e6, 1e6], costs=[[0, 20], [20, 0]])
    ranges = fit(data, cost=1.0).flows().ranges
    assert ranges.estimate[0, 1] == pytest.approx(1e6 * np.exp(-20))
    assert ranges.upper[0, 1] < 10 and ranges.actual_lower[0, 0] > 0.99e6


def test_a_lower_level_gives_narrower_intervals():
    wide, narrow = (fit(random_data(0), level=level).flows().ranges for level in (0.95, 0.5))
    assert (narrow.lower > wide.lower).all() and (narrow.actual_upper < wide.actual_upper).all()


def test_empty_selections():
    flows = fit(random_data(0)).flows()
    nothing = np.zeros(0, dtype=int)
    assert flows.cells(nothing, nothing).upper.shape == (0,)
    assert flows.totals(np.full(7, -1), np.zeros(7, dtype=int)).upper.shape == (0, 1)
    assert not np.any(np.array(flows.totals(np.full(7, 1), np.arange(7) % 2))[:, 0])
