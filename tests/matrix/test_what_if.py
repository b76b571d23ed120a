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
