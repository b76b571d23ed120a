"""Growth and cost changes, with the coefficients held."""

from dataclasses import replace

import numpy as np
import pytest

from lcglm_core import InputError
from lcglm_core.core.settings import Prior
from tests.matrix.problems import data_of, fit, random_data

DATA = replace(random_data(1), seed=None)
HOMES = [{"zones": ["z2"], "origins": 1.5}]
GROWN = DATA.origins * [1, 1, 1.5, 1, 1, 1, 1]


def shape(result):
    return result.coefficients.set_index("term").loc[["cost", "gravity"]]


def test_changes_give_the_matrix_of_the_changed_data_under_the_calibrated_terms():
    toll = [{"origins": ["z0", "z1"], "destinations": ["z3"], "factor": 1.2, "add": 4}]
    base, result = fit(DATA), fit(DATA, growth=HOMES, cost_changes=toll)
    assert shape(result).equals(shape(base)) and result.pearson == base.pearson
    costs = DATA.costs.copy()
    costs[:2, 3] = 1.2 * costs[:2, 3] + 4
    direct = fit(
        data_of(GROWN, DATA.destinations, costs=costs), unmatched="origins", **shape(base)["estimate"]
    )
    np.testing.assert_allclose(result.flows().estimate, direct.flows().estimate, rtol=1e-8)
    np.testing.assert_array_equal(result.flows().costs, costs)
    assert any("destinations were scaled" in note for note in result.notes)


def test_the_coefficients_uncertainty_is_carried_over():
    data, prior = replace(DATA, bands=None), Prior(mean=0.1, sd=0.03)
    result = fit(data, cost=prior, growth=HOMES)
    direct = fit(replace(data, origins=GROWN), cost=prior, unmatched="origins")
    np.testing.assert_allclose(result.flows().ranges, direct.flows().ranges, rtol=1e-6)


def test_growth_in_destinations_alone_draws_more_trips():
    cells = fit(DATA, growth=[{"zones": ["z0"], "destinations": 2}]).flows().estimate
    np.testing.assert_allclose(cells.sum(axis=0), DATA.destinations * [2, 1, 1, 1, 1, 1, 1])


def test_an_external_zone_takes_up_the_growth():
    data = replace(DATA, origins=DATA.origins + 10)
    cells = fit(data, growth=HOMES).flows().estimate
    np.testing.assert_allclose(cells.sum(axis=0), [*data.destinations, 70 + data.origins[2] / 2])


@pytest.mark.parametrize("rule", ["external", "origins", "destinations", "average"])
def test_a_change_of_nothing_changes_nothing(rule):
    data = replace(DATA, origins=DATA.origins + 10)
    result = fit(data, unmatched=rule, growth=[{}], cost_changes=[{}])
    np.testing.assert_allclose(
        result.flows().ranges[:3], fit(data, unmatched=rule).flows().ranges[:3], rtol=1e-7
    )


def test_growth_stays_on_its_island_and_a_zone_can_close():
    data = data_of([10, 30, 8], [20, 20, 8], seed=[[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    growth = [{"zones": ["z0"], "origins": 0}, {"zones": ["z1"], "origins": 2}]
    np.testing.assert_allclose(fit(data, growth=growth).flows().estimate, [[0, 0, 0], [30, 30, 0], [0, 0, 8]])


def test_a_dearer_pair_loses_trips_and_leaves_the_intrazonal_stand_in_alone():
    data = data_of([50, 50], [50, 50], costs=[[0, 4], [4, 0]])
    changes = [{"origins": [a], "destinations": [b], "factor": 2} for a, b in (("z0", "z1"), ("z1", "z0"))]
    np.testing.assert_allclose(
        fit(data, gravity=1.0, cost_changes=changes).flows().estimate, [[40, 10], [10, 40]]
    )


@pytest.mark.parametrize(
    ("data", "model", "words"),
    [
        (DATA, {"cost": "off", "gravity": "off"}, "move no trips"),
        (DATA, {"cost": -0.1}, "wrong way"),
        (random_data(1), {}, "understated"),
        (data_of([0, 9], [4, 5], costs=np.eye(2)), {"growth": [{"zones": ["z0"], "origins": 2}]}, "z0 at 0"),
    ],
)
def test_changes_that_will_not_do_what_is_expected_say_so(data, model, words):
    assert any(words in warning for warning in fit(data, cost_changes=[{"factor": 2}], **model).warnings)


@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        (DATA, {"growth": [{"zones": ["nowhere"]}]}, "`growth` names nowhere"),
        (DATA, {"growth": [{"origins": 0}]}, "growth cannot be applied"),
        (DATA, {"cost_changes": [{"add": -5}]}, "from z0 to z0.*above 0"),
        (data_of([3], [3]), {"cost_changes": [{"add": 1}]}, "no costs"),
    ],
)
def test_impossible_changes_are_refused(data, model, message):
    with pytest.raises(InputError, match=message):
        fit(data, **model)


def shares(line):
    return line / line.sum()


EMPTY = data_of(
    *(ends * (np.arange(7) < 6) * ends.sum() / ends[:6].sum() for ends in (DATA.origins, DATA.destinations)),
    costs=DATA.costs,
)


def test_added_trips_in_an_empty_zone_follow_the_cost_terms():
    growth = [{"zones": ["z6"], "add_origins": 300, "add_destinations": 120}]
    cells = fit(EMPTY, cost=0.1, growth=growth).flows().estimate
    assert (cells[6].sum(), cells[:, 6].sum()) == pytest.approx((300, 120))
    direct = fit(data_of(cells.sum(axis=1), cells.sum(axis=0), costs=DATA.costs), cost=0.1)
    np.testing.assert_allclose(cells, direct.flows().estimate, rtol=1e-7)


@pytest.mark.parametrize("zone", ["z6", "estate"])
@pytest.mark.parametrize("seeded", [False, True])
def test_added_trips_take_the_pattern_of_the_zone_named(zone, seeded):
    seed = random_data(1).seed * np.outer(EMPTY.origins > 0, EMPTY.origins > 0) if seeded else None
    growth = [{"zones": [zone], "add_origins": 300, "add_destinations": 120, "like": "z2"}]
    flows = fit(replace(EMPTY, seed=seed), cost=0.1, diagonal=0.7, growth=growth).flows()
    cells, place = flows.estimate, flows.origins.index(zone)
    assert (cells[place].sum(), cells[:, place].sum()) == pytest.approx((300, 120))
    np.testing.assert_allclose(shares(cells[place]), shares(cells[2]), rtol=1e-6)
    np.testing.assert_allclose(shares(cells[:, place]), shares(cells[:, 2]), rtol=1e-6)
    assert np.isfinite(flows.ranges).all() and flows.costs.shape == (7, 7)


def test_added_trips_are_mixed_with_a_zones_own():
    base = fit(DATA).flows().estimate
    cells = fit(DATA, growth=[{"zones": ["z0"], "add_origins": 200, "like": "z4"}]).flows().estimate
    # Every origin feels the destinations fill up alike.
    wanted = (base[0] + 200 * shares(base[4])) * cells[1] / base[1]
    np.testing.assert_allclose(cells[0], (DATA.origins[0] + 200) * shares(wanted), rtol=1e-6)


def test_a_zone_that_the_seed_lacks_can_grow_without_a_model_zone():
    seed = np.exp(-0.3 * DATA.costs) * np.outer(EMPTY.origins > 0, EMPTY.origins > 0) * 500
    cells = fit(replace(EMPTY, seed=seed), growth=[{"zones": ["z6"], "add_origins": 90}]).flows().estimate
    direct = fit(data_of(cells.sum(axis=1), cells.sum(axis=0), costs=DATA.costs), cost=0.3)
    assert np.abs(cells[6] - direct.flows().estimate[6]).sum() < 9


def test_added_boardings_alight_further_down_the_line():
    data = data_of([30, 20, 10, 0], [0, 30, 12, 18])
    base = fit(data, pairs="onward").flows().estimate
    cells = fit(data, pairs="onward", growth=[{"zones": ["z1"], "add_origins": 10}]).flows().estimate
    np.testing.assert_allclose(cells, base * np.array([1, 1.5, 1, 1])[:, None], atol=1e-6)


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        ({"zones": ["estate"], "add_origins": 5}, "For a new zone"),
        ({"zones": ["z1"], "add_origins": 5, "like": "nowhere"}, "`like` names nowhere"),
        ({"zones": ["z1"], "add_origins": 5, "like": "z6"}, "z6, which has none"),
    ],
)
def test_added_trips_with_no_pattern_to_take_are_refused(growth, message):
    with pytest.raises(InputError, match=message):
        fit(EMPTY, growth=[growth])
