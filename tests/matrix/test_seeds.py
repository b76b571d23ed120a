"""A seed as evidence, and ranges whose width follows how good it is."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from lcglm_core import InputError, estimate
from lcglm_core.matrix import rehearsal, scoring
from lcglm_core.numerics.evidence import weigh_seed
from lcglm_core.numerics.expansion import grain_of, trips_per_record
from tests.matrix.problems import city, data_of, fit, observe

EVERY = np.ones((40, 40), dtype=bool)


def world(number=0, per_cell=80.0, zones=40):
    """A generator, expected flows with much the same both ways, and costs."""
    rng = np.random.default_rng(number)
    means, costs, _ = city(rng, zones, per_cell)
    return rng, np.sqrt(means * means.T), costs


def from_totals(trips, **more):
    return data_of(trips.sum(axis=1), trips.sum(axis=0), **more)


def held(result, trips):
    ranges = result.flows().ranges
    return np.mean((ranges.actual_lower <= trips) & (trips <= ranges.actual_upper))


def width(result):
    ranges = result.flows().ranges
    return np.sum(ranges.actual_upper - ranges.actual_lower) / ranges.estimate.sum()


def test_the_weights_are_the_gamma_posteriors_at_the_likeliest_shape():
    rng = np.random.default_rng(0)
    allowed = ~np.tri(60, dtype=bool)
    seen = rng.poisson(rng.gamma(3, 4 / 3, allowed.shape)) * allowed * 1.0
    found, smooth = weigh_seed(seen, allowed=allowed), fit(from_totals(seen), pairs="onward").flows().estimate
    a, cells = found.shape, smooth > 0
    likeliest = optimize.minimize_scalar(
        lambda a: -stats.nbinom.logpmf(seen[cells], a, a / (a + smooth[cells])).sum(), bounds=(0.5, 50)
    ).x
    assert a == pytest.approx(3, rel=0.15) and 0.8 * likeliest < a < likeliest
    np.testing.assert_allclose(found.seed[cells], (smooth * (a + seen) / (a + smooth))[cells], rtol=0.03)
    np.testing.assert_allclose(found.variances[cells], 1 / (a + seen[cells]))


@pytest.mark.parametrize(
    ("make", "unit"),
    [
        (lambda rng, means: rng.poisson(means / 50), 1),
        (lambda rng, means: rng.poisson(means), 1),
        (lambda rng, means: rng.poisson(means / 50) * 50, 50),
        (lambda rng, means: np.rint(rng.poisson(means / 33.3) * 33.3), 33.3),
        (lambda rng, means: rng.poisson(means / 50) * rng.lognormal(np.log(50), 0.2, means.shape), 50),
        (lambda rng, means: rng.poisson(20 * means) / 20, 0.05),
    ],
)
def test_what_one_seen_trip_stands_for_is_recognised(make, unit):
    rng, means, _ = world()
    table = make(rng, means) * 1.0
    assert trips_per_record(table, EVERY, grain_of(table, EVERY)) == pytest.approx(unit, rel=0.2)


def test_a_survey_beats_furness_whether_or_not_it_is_expanded_or_its_share_is_given():
    rng, means, _ = world()
    trips, seen = rng.poisson(means) * 1.0, rng.poisson(0.02 * means) * 1.0
    results = [
        fit(from_totals(trips, seed=seen * scale), seed_source="observed", seed_sample=sample)
        for scale in (1, 50)
        for sample in (None, 0.02)
    ]
    for result in results:
        np.testing.assert_allclose(result.flows().ranges, results[0].flows().ranges, rtol=1e-5, atol=1e-6)
        assert result.model.seed_sample == pytest.approx(0.02, rel=0.1)
    assert any("expanded" in note for note in results[2].notes)
    plain, cells = fit(from_totals(trips, seed=seen)), results[0].flows().estimate
    assert np.abs(cells - trips).sum() < 0.65 * np.abs(plain.flows().estimate - trips).sum()
    assert cells.min() > 0 and 0.92 < held(results[0], trips) < 0.99
    ranges = results[0].flows().ranges
    assert np.mean((ranges.lower <= means) & (means <= ranges.upper)) > 0.9


def test_a_count_treated_as_a_model_is_balanced_but_says_so_and_has_honest_ranges():
    rng, means, _ = world()
    trips, seen = rng.poisson(means) * 1.0, rng.poisson(0.03 * means) * 1.0
    result = pickle.loads(pickle.dumps(fit(from_totals(trips, seed=seen))))
    assert not result.flows().estimate[seen == 0].any() and held(result, trips) > 0.92
    assert result.warnings[0].remedy[1] == {"seed_source": "observed"} and result.warnings[0].effect > 0.5


def test_a_survey_made_symmetric_is_not_its_own_witness():
    rng, means, _ = world()
    seen = rng.poisson(0.02 * means)
    trips = rng.poisson(means) * 1.0
    assert held(fit(from_totals(trips, seed=seen + seen.T), seed_source="observed"), trips) > 0.85


def test_a_new_zone_gets_the_pattern_and_a_wide_range_and_no_path_stays_empty():
    rng, means, costs = world(per_cell=400)
    means[1, 2], costs[1, 2] = 0, np.inf
    trips, seed = rng.poisson(means) * 1.0, rng.poisson(means) * 1.0
    seed[0] = seed[:, 0] = 0
    data = from_totals(trips, seed=seed, costs=costs)
    with pytest.raises(InputError, match=r"z0.*seed_source"):
        fit(data)
    result = fit(data, seed_source="observed")
    ranges = result.flows().ranges
    relative = (ranges.actual_upper - ranges.actual_lower) / (ranges.estimate + 1e-9)
    assert np.median(relative[0]) > 3 * np.median(relative[5]) and ranges.actual_upper[1, 2] == 0
    assert np.abs(ranges.estimate - trips)[0].sum() < 0.4 * trips[0].sum() and "z0" in result.warnings[0]
    # The cost terms that the seed shows are the model's own, so a dearer trip loses passengers.
    assert result.model.cost == pytest.approx(0.1, abs=0.04)
    again = estimate(replace(result.study, model=result.model)).flows().estimate
    assert np.abs(again - ranges.estimate).sum() < 0.01 * trips.sum()


@pytest.mark.parametrize("source", ["model", "observed"])
def test_the_width_follows_how_far_the_world_has_moved(source):
    widths = []
    for moved in (0.02, 0.3):
        rng, means, _ = world(per_cell=2000)
        trips = rng.poisson(means * rng.lognormal(0, moved, means.shape)) * 1.0
        result = fit(from_totals(trips, seed=rng.poisson(means)), seed_source=source)
        assert held(result, trips) > 0.88 and result.spread_from == "seed"
        widths.append(width(result))
    assert widths[0] < 0.35 and widths[1] > 3 * widths[0]


@pytest.mark.parametrize("digits", [0, 1, 6])
def test_a_formula_is_not_trusted_for_meeting_the_totals(digits):
    rng, means, costs = world()
    trips = rng.poisson(means) * 1.0
    formula = fit(from_totals(trips, costs=(costs + costs.T) / 2), cost=0.1).flows().estimate
    result = fit(from_totals(trips, seed=formula.round(digits)))
    assert not result.warnings and result.model.cell_spread == pytest.approx(0.6, abs=0.05)


def test_ranges_allow_for_many_true_zeros():
    rng, means, costs = world(per_cell=60)
    trips = rng.poisson(means / 130) * 130.0
    assert np.mean(trips == 0) > 0.63 and held(fit(observe(trips, costs)), trips) > 0.85


def test_a_large_table_is_fitted_as_it_would_be_without_the_short_cuts(monkeypatch):
    rng, means, costs = world(zones=120)
    data = observe(rng.poisson(means) * 1.0, costs)
    slow = fit(data, check_modes=False)
    for module, name, value in (
        (rehearsal, "FEWEST_ZONES", 50),
        (rehearsal, "_SAMPLE", 40),
        (scoring, "_KEEP_ABOVE", 50),
    ):
        monkeypatch.setattr(module, name, value)
    quick = fit(data, check_modes=False)
    assert quick.iterations < slow.iterations and quick.df == pytest.approx(slow.df)
    np.testing.assert_allclose(quick.flows().estimate, slow.flows().estimate, rtol=1e-4)
    np.testing.assert_allclose(quick.terms["se"], slow.terms["se"], rtol=2e-3)


def test_real_tables_meet_their_targets(shared):
    from benchmarks import matrix_seeds as real

    month = real.mean_marks(real.bart_cases(opened=False), seed_source="observed")
    assert month.error <= month.furness and month.score <= 0.6 and month.held >= 0.9
    opened = real.mean_marks(list(real.bart_cases(opened=True))[::4], seed_source="observed")
    assert opened.error <= 0.11 and opened.held >= 0.87
    survey = real.mean_marks(real.bus_cases(survey=0.1, days=1), seed_source="observed", pairs="onward")
    assert survey.error <= 0.85 * survey.furness and survey.held >= 0.87
    line = real.mean_marks(real.bus_cases(days=1), pairs="onward")
    assert line.error <= 0.48 and line.score <= 3.2 and line.held >= 0.87
    turns = real.mean_marks(real.junction_cases(by="week"), pairs="turns")
    assert turns.error <= 0.23 and turns.score <= 2.5 and turns.held >= 0.85


def test_new_yorks_largest_cells_have_ranges_of_use(shared):
    from benchmarks import matrix_ranges as real

    trips, costs = real.new_york()
    study, top = real.study_of(trips, costs, None).with_model(mean_cost=22.9), trips > 400_000
    ranges = estimate(study).flows().ranges
    assert (ranges.actual_lower <= trips)[top].all() and (trips <= ranges.actual_upper)[top].all()
    for mean in (20, 22.9):
        both = replace(study, data=replace(study.data, observed=trips)).with_model(
            mean_cost=mean, intrazonal_share=0.663
        )
        ranges = estimate(both).flows().ranges
        assert ((ranges.actual_lower > ranges.estimate / 4) & (ranges.actual_upper < 2.5 * ranges.estimate))[
            top
        ].all()


def fingerprint():
    """Estimates and ranges of small studies that between them use every tuned constant."""
    rng, means, costs = world(zones=12, per_cell=300)
    trips = rng.poisson(means * rng.lognormal(0, 0.1, (12, 1))) * 1.0
    noisy, steep = means * rng.lognormal(0, 0.3, means.shape), np.where(np.eye(3), 0, [4, 6, 20])
    studies = [
        (from_totals(trips, costs=costs), {}),
        (from_totals(trips, seed=rng.poisson(means)), {}),
        (from_totals(trips, seed=rng.poisson(means / 150)), {}),
        (from_totals(trips, seed=means.round(1)), {}),
        (from_totals(trips, seed=noisy), {}),
        (from_totals(trips, seed=noisy**3), {}),
        (from_totals(trips / 30, observed=trips / 30), {}),
        (from_totals(trips[:5, :5], observed=trips[:5, :5]), {}),
        (from_totals(trips, observed=trips, costs=costs), {"cost": 0.6}),
        (data_of([900, 800, 700], [900, 800, 700], costs=steep), {"cost": 0.9}),
        (data_of([60, 40, 50, 30], [50, 45, 55, 30]), {"pairs": "turns"}),
        (data_of([400, 100, 0], [2, 198, 300]), {"pairs": "onward"}),
        (data_of([900, 800, 700], [900, 800, 700], costs=steep), {"cost": 2.0}),
        (data_of([400, 100, 0], [0, 160, 255]), {"pairs": "onward"}),
        (from_totals(trips, seed=(means * rng.lognormal(0, 0.17, means.shape))), {}),
        (from_totals(trips, seed=(rng.poisson(means * 22) / 22).round(1)), {}),
        (from_totals(trips, seed=np.where(np.eye(12, k=3), 0, rng.poisson(means))), {}),
        (data_of([400, 100, 22], [0, 190, 270]), {"pairs": "onward"}),
    ]
    return [
        (result.flows().ranges, len(result.warnings))
        for result in (fit(data, **model) for data, model in studies)
    ]


def marks():
    return [round(float(np.sum(np.sqrt(ranges))) + warned, 2) for ranges, warned in fingerprint()]


PINNED = [
    10324.36,
    10167.26,
    8185.53,
    9932.05,
    9797.19,
    6959.19,
    1942.41,
    2002.06,
    7383.29,
    471.87,
    212.63,
    193.41,
    453.06,
    194.39,
    9910.05,
    10164.16,
    9813.45,
    193.31,
]


def test_the_tuned_constants_are_pinned():
    assert marks() == pytest.approx(PINNED, abs=0.02)
