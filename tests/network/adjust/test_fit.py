"""The "adjust" design as a user meets it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from benchmarks import trials
from benchmarks.baselines import me2, spiess
from lcglm_core import estimate, make_study
from lcglm_core.network.methods.adjust import constants

SPREADS = ("level_spread", "zone_spread", "slope_spread", "cell_spread")


def cells(trial, result, period=0):
    return result.flows(period).cells(trial.network.origin, trial.network.destination)


def fitted(trial, **model):
    return cells(trial, estimate(trial.study().with_model(**model))).estimate


def with_counts(study, counts):
    return replace(study, data=replace(study.data, counts=counts.reset_index(drop=True)))


@pytest.fixture(scope="module")
def trial(region):
    return trials.flawed(region(25), "zone", 0)


@pytest.mark.parametrize("flaw", trials.FLAWS)
def test_it_beats_both_baselines(region, flaw):
    ratios = []
    for draw in range(4):
        trial = trials.flawed(region(25, 1 + draw % 2, draw), flaw, draw)
        problem = trial.seed, trial.network.use[:, trial.counted], trial.observed[trial.counted]
        best = np.minimum(trial.errors(me2(*problem)), trial.errors(spiess(*problem)))
        ratios.append(trial.errors(fitted(trial)) / best)
    assert (np.mean(ratios, axis=0) < 0.95).all()


def test_the_baselines_solve_their_own_problems():
    rng = np.random.default_rng(0)
    use, seed = (rng.random((30, 5)) < 0.4).astype(float), rng.lognormal(3, 0.5, 30)
    counts = use.T @ (seed * rng.lognormal(0.2, 0.3, 30))
    scaled = seed * counts.sum() / (use.T @ seed).sum()
    logs = optimize.root(lambda x: use.T @ (scaled * np.exp(use @ x)) - counts, np.zeros(5)).x
    np.testing.assert_allclose(me2(seed, sparse.csr_array(use), counts), scaled * np.exp(use @ logs), 1e-6)
    np.testing.assert_allclose(use.T @ spiess(seed, sparse.csr_array(use), counts), counts, 1e-6)


def test_intervals_hold_flows_drawn_from_the_model(region):
    network, held = region(20), []
    for draw in range(60):
        trial = trials.simulated(network, draw)
        found = cells(trial, estimate(trial.study()))
        held.append(np.mean((found.lower <= trial.truth) & (trial.truth <= found.upper)))
    assert 0.93 < np.mean(held) < 0.97


def test_a_seed_that_meets_the_counts_is_left_alone(region):
    trial = trials.flawed(region(), "cell and distance", 0)
    np.testing.assert_allclose(
        fitted(replace(trial, observed=trial.network.use.T @ trial.seed)), trial.seed, 1e-6
    )


@pytest.mark.parametrize("scale", [1e-4, 24, 1e4])
def test_the_level_of_the_seed_hardly_matters(trial, scale):
    np.testing.assert_allclose(fitted(replace(trial, seed=scale * trial.seed)), fitted(trial), rtol=0.03)


@pytest.mark.parametrize("flaw", ["gravity", "cell and distance"])
def test_order_and_names_play_no_part(region, flaw):
    trial = trials.flawed(region(), flaw, 0)
    data, rng = trial.study().data, np.random.default_rng(1)

    def run(names, shuffle):
        rename = dict(zip(data.zones, names, strict=True))
        seed = pd.DataFrame(data.seed, names, names).stack().reset_index()
        tables = {
            "seed": seed.set_axis(["origin", "destination", "value"], axis=1),
            "nodes": data.nodes.assign(zone=data.nodes["zone"].map(rename))[["node", "x", "y", "zone"]],
            "links": data.links,
            "counts": data.counts[["link", "count"]],
        }
        flows = estimate(make_study(**{key: shuffle(table) for key, table in tables.items()})).flows()
        place = pd.Index(flows.origins).get_indexer(names)
        return np.array(flows.ranges)[:, place][:, :, place]

    renamed = run(
        [f"zone {k}" for k in rng.permutation(16)], lambda table: table.sample(frac=1, random_state=2)
    )
    np.testing.assert_allclose(renamed, run(list(data.zones), lambda table: table), rtol=1e-5, atol=1e-6)


def test_the_counting_error_and_the_spreads_are_learnt(region):
    network = region(60)
    for flaw, least, most in (("zone", 0, 0.04), ("zone, 10% count error", 0.06, 0.14)):
        trial = trials.flawed(network, flaw, 0)
        used = np.union1d(trial.counted, trial.uncounted)
        chosen = estimate(replace(trial, counted=used).study()).chosen
        assert least < chosen["count_error"] < most
        assert chosen["zone_spread"] == pytest.approx(0.25, abs=0.08)


def test_fixing_the_learnt_values_changes_little(trial):
    first = estimate(trial.study())
    again = estimate(replace(trial.study(), model=first.model))
    assert not {*SPREADS, "count_error"} & set(again.chosen)
    np.testing.assert_allclose(cells(trial, again).estimate, cells(trial, first).estimate, rtol=0.03)


def test_a_spread_of_nothing_forbids_that_change(trial):
    still = dict.fromkeys(SPREADS, 0.0)
    np.testing.assert_allclose(fitted(trial, **still), trial.seed)
    assert np.ptp(fitted(trial, **still | {"level_spread": 0.5}) / trial.seed) < 1e-9
    result = estimate(trial.study().with_model(**still | {"zone_spread": 0.3}))
    terms = result.coefficients.set_index("term")["estimate"]
    zones = np.array(trial.network.data.zones)
    change = terms[[f"origin:{zone}" for zone in zones[trial.network.origin]]].to_numpy().copy()
    change += terms[[f"destination:{zone}" for zone in zones[trial.network.destination]]].to_numpy()
    np.testing.assert_allclose(cells(trial, result).estimate, trial.seed * np.exp(change), rtol=0.02)


def test_a_greater_spread_moves_cells_further(trial):
    still = dict.fromkeys(SPREADS, 0.0) | {"count_error": 0.05}
    moves = [np.std(fitted(trial, **still | {"cell_spread": s}) / trial.seed) for s in (0.01, 0.05, 0.3)]
    assert moves[0] < moves[1] < moves[2] and moves[0] < 0.01


def test_frozen_cells_stay_and_empty_cells_stay_empty(trial):
    seed = trial.seed.copy()
    seed[5] = 0
    trial = replace(trial, seed=seed)
    found = cells(trial, estimate(trial.study().with_model(frozen=[("z0", "z1")])))
    for part in found[:3]:
        assert part[[0, 5]] == pytest.approx([seed[0], 0])


@pytest.mark.parametrize("factor", [0.0, 0.5])
def test_a_faulty_counter_is_named_and_does_not_bend_the_matrix(region, factor):
    trial = trials.flawed(region(25), "zone", 1)
    study = trial.study()
    counts = study.data.counts
    # Screenlines over pairs of counted links say the same things twice.
    pairs = counts.assign(kind="screenline", link="S" + counts["link"])
    pairs["links"] = list(zip(counts["link"], np.roll(counts["link"], 1), strict=True))
    pairs["count"] += np.roll(counts["count"], 1)
    counts = pd.concat([counts, pairs], ignore_index=True)
    worst = study.data.counts["count"].idxmax()
    sound = estimate(with_counts(study, counts))
    counts.loc[worst, "count"] *= factor
    found = estimate(with_counts(study, counts))
    assert not any("almost no weight" in warning for warning in sound.warnings)
    (doubt,) = [warning for warning in found.warnings if "almost no weight" in warning]
    assert doubt.rows == ({"Count": counts["link"][worst]},)
    np.testing.assert_allclose(cells(trial, found).estimate, cells(trial, sound).estimate, rtol=0.05)
    assert found.counts()["surprise"].idxmin() == worst


def test_a_zone_that_really_grew_is_not_taken_for_a_fault(trial):
    network = trial.network
    truth = trial.seed * np.where(network.origin == 3, 6, 1)
    trial = replace(
        trial, truth=truth, observed=network.use.T @ truth, counted=np.union1d(trial.counted, trial.uncounted)
    )
    result = estimate(trial.study())
    assert not result.warnings
    grown = network.origin == 3
    assert cells(trial, result).estimate[grown].sum() == pytest.approx(truth[grown].sum(), rel=0.1)


def test_a_count_with_a_smaller_error_of_its_own_wins(tiny):
    counts = pd.DataFrame({"link": ["a", "b"], "count": [10_000, 14_000], "error": [0.3, 0.01]})
    result = estimate(tiny({"A-B": "a b"}, counts, seeds=[9_000]))
    assert result.routes()["estimate"][0] == pytest.approx(14_000, rel=0.01)


@pytest.mark.parametrize(
    "model", [{}, {"count_error": 0.0}, {"count_error": 0.0, "slack": False}, {"slack": True}]
)
@pytest.mark.parametrize("counts", [(0, 0, 0), (0, 500, 20), (900, 100, 900), (1, 0, 2), (1e7, 2e7, 1e7)])
def test_awkward_counts_give_finite_ordered_ranges(tiny, counts, model):
    routes = {"A-B": "a", "A-C": "a b c", "B-C": "b c", "C-A": "d"}
    result = estimate(tiny(routes, dict(zip("abc", counts, strict=True)), seeds=[80, 200, 0.01, 50], **model))
    table = result.routes()[["actual_lower", "lower", "estimate", "upper", "actual_upper"]].to_numpy()
    assert result.converged and np.isfinite(table).all() and (np.diff(table) >= 0).all() and table.min() >= 0


def test_exact_counts_are_met(corridor):
    study, incidence, _ = corridor(seeded=True, count_error=0.0, cell_spread=1.0)
    loads = incidence.T @ estimate(study).routes()["estimate"]
    np.testing.assert_allclose(loads, study.data.counts["count"], rtol=0.02)


def test_a_slack_takes_the_traffic_that_no_route_explains(tiny):
    result = estimate(tiny({"A-B": "a b c"}, {"a": 1000, "b": 1300, "c": 1000}, seeds=[900], count_error=0.0))
    table = result.counts().set_index("link")
    assert table["slack"]["b"] - table["slack"]["a"] == pytest.approx(300, abs=15)
    assert result.routes()["estimate"][0] == pytest.approx(1000, rel=0.06)


def test_pooled_dates_share_a_matrix_and_narrow_it(corridor):
    dates = [f"2025-03-{day:02}" for day in range(1, 9)]
    study, *_ = corridor(seeded=True, dates=dates, periods=["am", "pm"], missing=0.15)
    apart, pooled = estimate(study), estimate(study.with_model(pooling="period"))
    same = [index for index, period in enumerate(pooled.periods) if period.period == "am"]
    pd.testing.assert_series_equal(pooled.routes(same[0])["estimate"], pooled.routes(same[-1])["estimate"])
    widths = [(result.links()["upper"] - result.links()["lower"]).mean() for result in (apart, pooled)]
    assert widths[1] < 0.6 * widths[0]
    assert 0.6 < pooled.counts()["surprise"].std() < 1.3


def test_learning_from_some_of_the_counts_fits_them_all(region, monkeypatch):
    trial = trials.flawed(region(60), "zone", 0)
    fewer = trial.errors(fitted(replace(trial, counted=trial.counted[::2])))
    monkeypatch.setattr(constants, "MOST_TEACHING_COUNTS", len(trial.counted) // 2)
    result = estimate(trial.study())
    assert np.less(trial.errors(cells(trial, result).estimate), fewer).all()
    assert result.counts()["predicted"].notna().sum() == len(trial.counted)


def test_a_fit_that_is_cut_short_says_so(tiny, monkeypatch):
    monkeypatch.setattr(constants, "MOST_STEPS", 0)
    study = tiny(
        {"A-B": "a", "A-C": "a b", "B-C": "b"}, {"a": 0, "b": 900}, seeds=[300, 300, 300], count_error=0.0
    )
    assert not estimate(study).converged


def test_a_quiet_period_is_put_down_to_its_level(trial):
    study = trial.study()
    counts = study.data.counts.assign(count=(trial.network.use.T @ trial.seed)[trial.counted])
    levels = [1, 0.1, 1, 1, 1]
    periods = [counts.assign(period=f"p{k}", count=level * counts["count"]) for k, level in enumerate(levels)]
    result = estimate(with_counts(study, pd.concat(periods)))
    np.testing.assert_allclose(cells(trial, result, 1).estimate, 0.1 * trial.seed, rtol=0.02)


def test_trip_ends_are_fitted_along_with_the_counts(trial):
    network, study = trial.network, trial.study()
    origins, destinations = (np.bincount(end, trial.truth) for end in (network.origin, network.destination))
    result = estimate(replace(study, data=replace(study.data, origins=origins, destinations=destinations)))
    np.testing.assert_allclose(result.flows().estimate.sum(axis=1), origins, rtol=0.1)
    assert trial.errors(cells(trial, result).estimate)[0] < 0.8 * trial.errors(fitted(trial))[0]


@pytest.mark.parametrize("severity", [10, 100])
def test_a_seed_with_vanishing_cells_gives_finite_ranges(region, severity):
    trial = trials.flawed(region(), "gravity", 0, severity)
    assert np.isfinite(cells(trial, estimate(trial.study()))).all()
