"""Awkward inputs get the right matrix, or a message that names the cause."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from lcglm_core import InputError, compare_models, estimate
from lcglm_core.core.settings import Prior
from lcglm_core.matrix import scoring
from tests.matrix.problems import bands_of, city, data_of, fit, observe, random_data


def term(result, name):
    return result.coefficients.set_index("term").loc[name].to_numpy()


def says(messages, pattern):
    return any(re.search(pattern, message) for message in messages)


def assert_sound(result):
    data, ranges = result.study.data, result.flows().ranges
    count = len(data.zones)
    assert result.converged
    np.testing.assert_allclose(ranges.estimate.sum(axis=1)[:count], data.origins, rtol=1e-8)
    np.testing.assert_allclose(ranges.estimate.sum(axis=0)[:count], data.destinations, rtol=1e-8)
    ordered = [
        0 * ranges.lower,
        ranges.actual_lower,
        ranges.lower,
        ranges.estimate,
        ranges.upper,
        ranges.actual_upper,
    ]
    assert np.isfinite(ordered).all() and (np.diff(ordered, axis=0) >= 0).all()
    assert np.isfinite(result.coefficients[["estimate", "se"]]).all(axis=None)


def test_margins_alone_give_the_independence_table():
    result = fit(data_of([30, 70], [60, 40]))
    np.testing.assert_allclose(result.flows().estimate, [[18, 12], [42, 28]])
    assert (result.pearson, result.df, result.tld) == (0, 0, None)
    assert term(result, "origin:z1") == pytest.approx([np.log(7 / 3), np.sqrt(1 / 30 + 1 / 70)])
    assert len(compare_models(result.study)) == 1


def test_one_zone():
    np.testing.assert_allclose(fit(data_of([5], [5], costs=[[0]])).flows().ranges, np.full((5, 1, 1), 5))


@pytest.mark.parametrize("missing", [{}, {"seed": None}, {"bands": None}, {"seed": None, "bands": None}])
def test_the_settings_that_were_chosen_repeat_the_fit(missing):
    result = fit(replace(random_data(1), **missing))
    again = estimate(result.study.with_model(**json.loads(json.dumps(result.chosen))))
    assert again.chosen == {} and again.model == result.model
    np.testing.assert_array_equal(again.flows().ranges, result.flows().ranges)


def test_tables_match_the_matrix_and_progress_only_advances():
    study, steps = fit(random_data(1, extra=(0, 9))).study, []
    result = estimate(study, progress=lambda done, _: steps.append(done))
    assert steps == sorted(steps) and steps[-1] == 1
    assert "ranges" not in vars(result.flows())
    assert "coefficients" not in vars(result) and list(result.terms["term"]) == ["cost", "gravity", "seed"]
    tables = result.tables()
    assert set(tables) == {"flows", "coefficients", "tld"}
    row = tables["flows"].query("origin == 'external' and destination == 'z2'").iloc[0]
    assert list(row.iloc[2:]) == [part[7, 2] for part in result.flows().ranges]
    assert not result.flows().estimate.flags.writeable


@pytest.mark.parametrize(("rule", "total"), [("origins", 100), ("destinations", 80), ("average", 90)])
def test_unequal_totals_can_be_scaled(rule, total):
    result = fit(data_of([30, 70], [60, 20]), unmatched=rule)
    np.testing.assert_allclose(result.flows().estimate, total * np.outer([0.3, 0.7], [0.75, 0.25]))
    assert says(result.notes, f"scaled to {total}")


def test_the_external_zone_works_the_same_either_way():
    data = random_data(2, extra=(50, 0))
    turned = data_of(data.destinations, data.origins, costs=data.costs.T, seed=data.seed.T, bands=data.bands)
    one, other = fit(data), fit(turned)
    assert one.flows().destinations[-1] == other.flows().origins[-1] == "external"
    np.testing.assert_allclose(one.flows().ranges, np.swapaxes(other.flows().ranges, 1, 2), rtol=1e-6)
    assert term(one, "external") == pytest.approx(term(other, "external"))


def test_a_zone_called_external_is_not_confused_with_it():
    with pytest.raises(InputError, match='already called "external"'):
        fit(replace(data_of([30, 70], [60, 20]), zones=("a", "external")))


@given(st.permutations(range(7)), st.sampled_from([(0, 0), (30, 0), (0, 30)]))
def test_the_order_of_the_zones_changes_nothing(order, extra):
    data, square = random_data(4, extra=extra, holes=0.2), np.ix_(order, order)
    arrays = {"costs": data.costs[square], "seed": data.seed[square], "bands": data.bands}
    one, other = (
        fit(each, diagonal="estimate", check_modes=False).flows().ranges
        for each in (data, data_of(data.origins[order], data.destinations[order], **arrays))
    )
    np.testing.assert_allclose(
        [part[square] for part in one], np.array(other)[:, :7, :7], rtol=1e-6, atol=1e-8
    )


@pytest.mark.parametrize("unit", [1e-6, 60, 1e7])
@pytest.mark.parametrize("bands", [True, False])
def test_the_units_of_cost_and_seed_change_nothing(unit, bands):
    data = random_data(5) if bands else replace(random_data(5), bands=None, seed=None)
    scaled = replace(data, costs=data.costs * unit)
    if bands:
        scaled = replace(scaled, seed=data.seed / unit, bands=data.bands * [unit, unit, 1])
    one, other = fit(data), fit(scaled)
    np.testing.assert_allclose(other.flows().ranges, one.flows().ranges, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(term(other, "cost") * unit, term(one, "cost"), rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1e9])
def test_the_units_of_trips_only_scale_the_estimate(unit):
    data = random_data(5)
    totals = {"origins": data.origins * unit, "destinations": data.destinations * unit}
    result = fit(replace(data, **totals, bands=data.bands * [1, 1, unit]))
    assert_sound(result)
    np.testing.assert_allclose(result.flows().estimate, unit * fit(data).flows().estimate, rtol=1e-4)
    assert says(result.warnings, "shares or thousands") == (unit < 1)


def test_zones_with_no_trips_change_nothing_even_when_first():
    data = random_data(6, extra=(20, 0))
    squares = {key: np.pad(getattr(data, key), (1, 0)) for key in ("costs", "seed")}
    padded = data_of(np.append(0, data.origins), np.append(0, data.destinations), bands=data.bands, **squares)
    plain, result = fit(data), fit(padded)
    assert_sound(result)
    np.testing.assert_allclose(np.array(result.flows().ranges)[:, 1:, 1:], plain.flows().ranges)
    np.testing.assert_allclose(result.coefficients["se"], plain.coefficients["se"])
    assert not np.any(fit(padded).flows().cells(np.array([0, 2]), np.array([3, 0])))
    assert says(result.notes, "z1.*reference")


def test_islands_are_fitted_as_if_alone():
    one, other = random_data(7, zones=4), random_data(8, zones=3)
    costs = np.where(
        linalg.block_diag(one.costs, other.costs), linalg.block_diag(one.costs, other.costs), np.inf
    )
    totals = np.append(one.origins, other.origins), np.append(one.destinations, other.destinations)
    result = fit(data_of(*totals, costs=costs), cost=0.1)
    assert_sound(result)
    assert says(result.notes, "24 cells.*no path")
    alone = [fit(replace(each, bands=None, seed=None), cost=0.1).flows().ranges for each in (one, other)]
    for found, *parts in zip(result.flows().ranges, *alone, strict=True):
        np.testing.assert_allclose(found, linalg.block_diag(*parts), rtol=1e-6, atol=1e-8)


@given(st.integers(0, 10_000))
def test_a_sparse_seed_is_refused_only_when_no_matrix_exists(number):
    rng = np.random.default_rng(number)
    seed = rng.lognormal(size=(6, 6)) * (rng.random((6, 6)) < rng.uniform(0.25, 0.7))
    trips = rng.integers(0, 9, (6, 6)) * ((seed > 0) | (rng.random((6, 6)) < 0.1))
    data = data_of(trips.sum(axis=1), trips.sum(axis=0), seed=seed)
    rows, columns = np.nonzero(seed)
    sums = np.vstack([np.eye(6)[rows].T, np.eye(6)[columns].T])
    if optimize.linprog(0 * rows, A_eq=sums, b_eq=np.append(data.origins, data.destinations)).success:
        assert_sound(result := fit(data))
        assert not result.flows().ranges.actual_upper[seed == 0].any()
    else:
        with pytest.raises(InputError, match=r"No matrix can meet.*zones? z\d"):
            fit(data)


@pytest.mark.parametrize(
    ("origins", "seed", "message"),
    [
        ([5, 5, 5], [[1, 1, 1], [0, 0, 0], [1, 1, 1]], "zone z1 must send 5 trips.*0 in the seed"),
        ([9, 5, 5], [[1, 1, 1], [0, 0, 0], [1, 1, 1]], "zone z1 must send 5 trips"),
        (
            [4, 4, 7],
            [[1, 1, 0], [1, 1, 0], [0, 0, 1]],
            "zone z2 must send 7 trips.*only go to zone z2, with 5",
        ),
        ([0, 0, 0], np.ones((3, 3)), "origins of every zone are 0"),
    ],
)
def test_impossible_totals_name_the_zones(origins, seed, message):
    with pytest.raises(InputError, match=message):
        fit(data_of(origins, [5, 5, 5], seed=seed))


def test_cells_that_the_totals_empty_are_named():
    result = fit(data_of([5, 7], [5, 7], seed=[[1, 1], [0, 1]]))
    np.testing.assert_allclose(result.flows().estimate, [[5, 0], [0, 7]])
    assert says(result.warnings, "z0 to z1")


@pytest.mark.parametrize("name", ["diagonal", "cost", "gravity", "seed"])
def test_margins_alone_cannot_estimate_a_term(name):
    with pytest.raises(InputError, match=f"`{name}`.*prior.*trip length bands"):
        fit(replace(random_data(0), bands=None), **{name: "estimate"})


def test_terms_that_the_bands_cannot_tell_are_named():
    data = random_data(0)
    with pytest.raises(InputError, match=r"`cost`.*`seed`"):
        fit(replace(data, seed=np.exp(-0.1 * data.costs)), cost="estimate", seed="estimate")
    with pytest.raises(InputError, match="`diagonal`"):
        fit(replace(data, costs=data.costs + np.diag([np.inf] * 7)), diagonal="estimate")
    two = replace(data, bands=bands_of([0, 8, np.inf], [data.origins.sum() / 2] * 2))
    with pytest.raises(InputError, match=r"`cost`.*`gravity`.*1 fact"):
        fit(two, cost="estimate", gravity="estimate")
    assert fit(two).model.gravity == "off" and says(fit(two).notes, "cannot tell both")


def test_a_term_needs_its_data_and_is_set_once():
    with pytest.raises(InputError, match=r"`gravity`.*no costs"):
        fit(data_of([1, 2], [2, 1]), gravity=1.0)
    with pytest.raises(InputError, match="`mean_cost` decides"):
        fit(random_data(0), cost=0.1, mean_cost=5)


@pytest.mark.parametrize("cost", [3.0, 300.0])
def test_steep_deterrence_approaches_the_cheapest_matrix(cost):
    data = replace(random_data(9, zones=15), bands=None, seed=None)
    assert_sound(result := fit(data, cost=cost))
    sums = np.vstack([np.repeat(np.eye(15), 15, axis=1), np.tile(np.eye(15), 15)])
    cheapest = optimize.linprog(
        data.costs.ravel(), A_eq=sums, b_eq=np.append(data.origins, data.destinations)
    ).fun
    assert np.sum(result.flows().estimate * data.costs) == pytest.approx(cheapest, rel=0.3 / cost)


def test_zero_costs_under_gravity_are_half_the_nearest_neighbours():
    costs, totals = np.array([[0, 4, 10], [6, 0, 8], [10, 8, 0]]), ([50, 30, 20], [20, 30, 50])
    result = fit(data_of(*totals, costs=costs), gravity=2.0)
    stated = fit(data_of(*totals, costs=costs + np.diag([2, 3, 4])), gravity=2.0)
    np.testing.assert_allclose(result.flows().ranges, stated.flows().ranges)
    assert says(result.notes, "0 within 3 zones.*half the cost") and not says(stated.notes, "half")


def test_an_empty_band_is_data():
    data = random_data(10)
    bands = data.bands.assign(trips=data.bands["trips"] * [1, 1, 1, 1, 1, 0])
    assert_sound(result := fit(replace(data, bands=bands)))
    assert result.tld["estimate"].iloc[-1] < fit(data).tld["estimate"].iloc[-1]
    assert result.tld["residual"].iloc[-1] == pytest.approx(-np.sqrt(result.tld["estimate"].iloc[-1]))


def test_a_band_that_no_pair_falls_in():
    data = random_data(10)
    edges, trips = [0, 0.5, *data.bands["upper"]], list(data.bands["trips"])
    harmless = fit(replace(data, bands=bands_of(edges, [0, *trips])))
    np.testing.assert_allclose(harmless.flows().estimate, fit(data).flows().estimate, rtol=1e-6)
    assert says(fit(replace(data, bands=bands_of(edges, [50, *trips]))).warnings, "band 0 to 0.5")
    with pytest.raises(InputError, match="same units"):
        fit(replace(data, costs=data.costs * 60))


def test_a_cost_on_an_edge_is_in_the_band_below():
    data = data_of(
        [50, 50], [50, 50], costs=[[0, 0.1 + 0.2], [0.6, 0]], bands=bands_of([0, 0.3, 0.6], [80, 20])
    )
    np.testing.assert_allclose(fit(data).flows().estimate, [[30, 20], [20, 30]], rtol=1e-6)


def test_a_term_that_runs_off_is_held_and_named():
    rng = np.random.default_rng(0)
    means, costs, _ = city(rng, 12)
    away = 1 - np.eye(12)
    data = observe(rng.poisson(means) * away, costs * away, bands=12)
    assert says(fit(data).warnings, "higher cost more attractive")
    assert_sound(result := fit(data, diagonal="estimate"))
    assert result.flows().estimate.trace() < 0.01 and term(result, "diagonal")[0] > -200
    assert says(result.warnings, "no limit to the intrazonal effect")


def test_a_fit_that_is_cut_short_says_so_first(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_ITERATIONS", 1)
    result = fit(random_data(0, extra=(9, 0)), cost="estimate")
    assert not result.converged and "did not converge" in result.warnings[0]


@pytest.mark.parametrize("bands", [True, False])
@pytest.mark.parametrize("extra", [(0, 0), (40, 0)])
def test_targets_in_planners_terms_are_met(bands, extra):
    data = random_data(11, extra=extra)
    result = fit(data if bands else replace(data, bands=None), intrazonal_share=0.3, mean_cost=7.0)
    assert_sound(result)
    inside = result.flows().estimate[:7, :7]
    reached = inside.trace() / inside.sum(), np.sum(inside * data.costs) / inside.sum()
    assert reached == pytest.approx((0.3, 7.0), rel=1e-5)


def test_a_targets_spread_becomes_the_terms():
    data = replace(random_data(11), bands=None)
    low, high = (term(fit(data, mean_cost=mean), "cost")[0] for mean in (7.05, 6.95))
    assert term(fit(data, mean_cost=Prior(mean=7, sd=0.1)), "cost")[1] == pytest.approx(high - low, rel=0.01)


@pytest.mark.parametrize("target", [{"mean_cost": 0.5}, {"mean_cost": 500}, {"intrazonal_share": 0.999}])
def test_a_target_out_of_reach_is_refused(target):
    with pytest.raises(InputError, match=f"`{next(iter(target))}`.*nearest"):
        fit(replace(random_data(11), bands=None), **target)
