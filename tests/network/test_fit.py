"""Awkward counts, cross-validation, and what a fitted network reports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from lcglm_core import InputError, estimate
from lcglm_core.network.methods.designs import group
from lcglm_core.network.observe.contradictions import contradictions

FORK = {"A-B": "trunk left", "A-C": "trunk right"}
DESIGNS = [
    {"design": "links"},
    {"design": "zones", "zone_spread": 1.0},
    {"design": "routes", "lambda": 0.1},
    {"design": "routes", "prior": "gamma", "seed_weight": 0.05},
    {"design": "adjust"},
]
each_design = pytest.mark.parametrize("model", DESIGNS, ids=lambda model: model.get("prior", model["design"]))


def assert_ordered(table):
    ends = table[["actual_lower", "lower", "estimate", "upper", "actual_upper"]].to_numpy()
    assert np.isfinite(ends).all() and (ends >= 0).all() and (np.diff(ends) >= -1e-9).all()


@each_design
@pytest.mark.parametrize("slack", ["auto", False])
def test_contradictory_counts_are_fitted_and_named(tiny, model, slack):
    counts = {"trunk": 1000, "left": 200, "right": 300, "other": 50}
    study = tiny(FORK | {"D-E": "other"}, counts, seeds=[200, 300, 50], slack=slack, count_error=0.0, **model)
    result = estimate(study)
    (warning,) = [warning for warning in result.warnings if "contradict" in warning]
    assert "left, right and trunk (out by 500)" in warning and "other" not in warning.split("match")[1]
    assert result.converged and bool(result.model.slack) is (slack == "auto")
    assert_ordered(result.routes())
    assert 400 < result.routes()["estimate"][:2].sum() < 1000


@each_design
def test_dependent_counts_that_agree_need_no_slack(tiny, model):
    result = estimate(tiny(FORK, {"trunk": 500, "left": 200, "right": 300}, seeds=[220, 280], **model))
    assert result.converged and result.model.slack is False
    assert not any("contradict" in warning for warning in result.warnings)
    np.testing.assert_allclose(result.routes()["estimate"], [200, 300], rtol=0.06)


@each_design
@pytest.mark.parametrize(
    "counts", [{"left": 0, "right": 300}, {"left": 0, "right": 0}, {"trunk": 300, "right": 300}]
)
def test_zero_flows_are_ordinary(tiny, model, counts):
    result = estimate(tiny(FORK, counts, seeds=[5, 250], **model))
    assert result.converged
    for name in ("routes", "links", "flows"):
        assert_ordered(result.tables()[name])
    assert result.routes()["estimate"][0] < 10


@given(st.integers(0, 10_000))
def test_contradictions_agree_with_non_negative_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.csr_array((rng.random((900, 25)) < 0.5).astype(float))
    y = matrix.T @ rng.poisson(1.0, 900)
    y[0] *= rng.choice([1, 4])
    found = contradictions(matrix, y)
    assert bool(found) == (optimize.nnls(matrix.toarray().T, y, maxiter=10_000)[1] > 1e-3)
    for columns, _, _ in found:
        assert optimize.nnls(matrix[:, columns].toarray().T, y[columns], maxiter=10_000)[1] > 1e-3


def test_many_counts_are_searched_by_neighbourhood(monkeypatch):
    monkeypatch.setattr("lcglm_core.network.observe.contradictions.MOST_TOGETHER", 10)
    # Twelve forks, each a trunk and its two branches, with a few routes from each fork to the next.
    forks = sparse.block_diag([[[1.0, 1, 0], [1, 0, 1]]] * 12, format="csr")
    matrix = sparse.vstack([forks] * 5 + [forks[:-2:2] + forks[2::2]], format="csr")
    y = matrix.T @ np.full(matrix.shape[0], 10.0)
    order = np.random.default_rng(0).permutation(36)
    assert contradictions(matrix[:, order], y[order]) == []
    y[[6, 30]] += 40
    found = contradictions(matrix[:, order], y[order])
    assert sorted(sorted(order[each.columns]) for each in found) == [[6, 7, 8], [30, 31, 32]]
    assert [each.gap for each in found] == pytest.approx([40, 40])


def test_an_unseen_route_has_no_estimate_unless_there_is_a_seed(tiny):
    result = estimate(tiny(FORK, {"left": 200}))
    assert result.routes()["seen"].tolist() == [True, False]
    assert result.routes()["estimate"].tolist() == pytest.approx([200, np.nan], nan_ok=True)
    assert not result.links().set_index("link").loc["trunk", "complete"]
    assert any("A-C" in warning for warning in result.warnings)
    seeded = estimate(tiny(FORK, {"left": 200}, seeds=[150, 70], design="routes")).routes().iloc[1]
    assert seeded["lower"] < 35 and seeded["estimate"] == 70 and seeded["upper"] > 140


def test_a_missing_count_is_bounded_by_the_sites_other_counts(tiny):
    counts = pd.DataFrame({"link": ["a", "b", "a"], "count": [500, 300, 400], "period": list("112")})
    result = estimate(tiny({"A-B": "a", "A-C": "a b", "B-C": "b"}, counts, **{"lambda": 0.001}))
    route = result.routes(1).iloc[2]
    assert not route["seen"] and route["estimate"] < route["upper"] < 1000


def test_a_wild_extrapolation_is_pointed_out(tiny):
    routes = {"A-X": "ax", "A-Y": "ay", "B-X": "bx", "B-Y": "by"}
    result = estimate(tiny(routes, {"ax": 2, "ay": 500, "bx": 500}, design="zones"))
    assert any("B-Y gets up to 125,000 trips" in warning for warning in result.warnings)


def test_a_learnt_count_error_does_not_hide_a_contradiction(tiny):
    result = estimate(tiny(FORK, {"trunk": 600, "left": 200, "right": 300}, seeds=[200, 300]))
    assert any("left, right and trunk (out by 100)" in warning for warning in result.warnings)


def test_a_setting_of_one_design_chooses_it_or_is_said_to_be_unused(tiny):
    study = tiny(FORK, {"left": 200, "right": 300}, seeds=[200, 300])
    assert estimate(study).model.design == "adjust"
    assert estimate(study.with_model(**{"lambda": 2})).model.design == "routes"
    assert any("uses `cost`" in note for note in estimate(study.with_model(cost=0.1)).notes)


def test_a_count_that_no_route_uses_is_named(tiny):
    links = pd.DataFrame(
        {"link": ["trunk", "left", "right", "lane"], "from": list("AJJB"), "to": list("JBCC")}
    )
    result = estimate(tiny(FORK, {"left": 200, "right": 9, "lane": 40}, data={"links": links}))
    assert any("no route uses lane" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="no route uses lane"):
        estimate(tiny(FORK, {"lane": 40}, data={"links": links}))


def test_turns_screenlines_and_set_aside_counts(tiny):
    study = tiny(FORK | {"D-B": "side left"}, {"trunk": 1, "left": 1, "right": 1, "side": 1}, design="links")
    counts = study.data.counts.assign(
        kind=["turn", "screenline", "link", "link"],
        links=[("trunk", "left"), ("trunk", "side"), ("right",), ("side",)],
        count=[100.0, 450.0, 300.0, 999.0],
        role=["fit", "fit", "fit", "validate"],
    )
    result = estimate(replace(study, data=replace(study.data, counts=counts)))
    np.testing.assert_allclose(result.routes()["estimate"], [100, 300, 50], rtol=1e-5)
    aside = result.counts().iloc[3]
    assert aside["predicted"] == pytest.approx(50, rel=1e-5) and aside["surprise"] > 5


def test_trip_ends_are_fitted_with_the_counts(tiny):
    margins = pd.DataFrame({"zone": list("ABC"), "origins": [900, 0, 0], "destinations": [0, 200, 700]})
    result = estimate(tiny(FORK, {"left": 200}, seeds=[200, 200], data={"margins": margins}))
    assert result.routes()["estimate"].tolist() == pytest.approx([200, 700], rel=0.1)


@pytest.mark.parametrize("scale", [1, 100, 700])
def test_bands_as_trips_or_as_shares_shape_the_flows(tiny, scale):
    bands = pd.DataFrame({"lower": [0, 5], "upper": [5, 10], "trips": [0.8 * scale, 0.2 * scale]})
    costs = pd.DataFrame({"origin": ["A", "A"], "destination": ["B", "C"], "value": [3, 8]})
    result = estimate(tiny(FORK, {"trunk": 700}, seeds=[350, 350], data={"tld": bands, "costs": costs}))
    assert result.tld["estimate"].tolist() == pytest.approx([560, 140], rel=0.15)


def test_automatic_slack_goes_only_where_and_when_it_is_needed(tiny):
    counts = pd.DataFrame(
        {
            "link": ["trunk", "left", "right"] * 2,
            "count": [500, 200, 300, 900, 200, 300],
            "period": list("aaabbb"),
        }
    )
    for pooling in ("separate", "period"):
        result = estimate(tiny(FORK, counts, pooling=pooling, **{"lambda": 0.1}))
        assert result.chosen["slack_sites"] == ["trunk"]
        np.testing.assert_allclose(result.counts().sort_values("count")["slack"], [0] * 5 + [400], atol=2)


@pytest.mark.parametrize("smoothing", [0.05, 0.5])
def test_leave_one_out_agrees_with_really_refitting(corridor, smoothing):
    study, incidence, _ = corridor(9, **{"lambda": smoothing}, check_modes=False)
    shortcut, y = estimate(study).counts(), study.data.counts["count"].to_numpy()
    gaps = []
    for row in range(9):
        # A count with a vast error still shapes the prior, but tells the fit nothing.
        counts = study.data.counts.assign(error=np.where(np.arange(9) == row, 1e4, np.nan))
        flows = (
            estimate(replace(study, data=replace(study.data, counts=counts))).routes()["estimate"].to_numpy()
        )
        # Counts share vehicles, so the others' residuals also bear on the one left out.
        others, fitted, S = np.arange(9) != row, incidence.T @ flows, incidence.T * flows @ incidence
        predicted = fitted[row] + S[row, others] @ np.linalg.solve(S[others][:, others], (y - fitted)[others])
        spread = abs((y[row] - shortcut["predicted"][row]) / shortcut["surprise"][row])
        gaps.append((shortcut["predicted"][row] - predicted) / spread)
    assert np.sqrt(np.mean(np.square(gaps))) < 0.15


def test_cross_validation_takes_the_lowest_point_and_lambda_has_no_memory(corridor):
    study = corridor(8, periods=("AM", "PM"), noise=0.05)[0]
    result = estimate(study)
    curve = result.cv_curve.set_index("lambda")["loss"]
    assert result.chosen["lambda"] == result.model.lambda_ == curve.idxmin()
    estimate(study.with_model(**{"lambda": 50}))
    again = estimate(study.with_model(**{"lambda": result.model.lambda_}))
    pd.testing.assert_frame_equal(again.tables()["routes"], result.tables()["routes"], check_exact=True)


def test_the_count_error_is_learnt_from_repeated_days(corridor):
    dates = [f"2024-05-{day:02}" for day in range(1, 21)]
    study = corridor(dates=dates, noise=0.1, design="links", pooling="period", count_error="estimate")[0]
    assert estimate(study).model.count_error == 0.1


@each_design
def test_totals_add_up_and_no_interval_exceeds_its_counts(corridor, model):
    study, incidence, _ = corridor(seeded=True, count_error=0.0, **model)
    result = estimate(study)
    routes, flows, links = result.routes(), result.flows(), result.links().sort_values("link")
    assert_ordered(routes)
    np.testing.assert_allclose(links["estimate"], incidence.T @ routes["estimate"])
    least = np.where(incidence > 0, links[["count", "estimate"]].max(axis=1), np.inf).min(axis=1)
    assert (routes["upper"] < least + 2.5 * np.sqrt(least)).all()
    everything = np.zeros(len(flows.origins), dtype=int)
    total = flows.totals(everything, everything)
    assert total.estimate.item() == pytest.approx(routes["estimate"].sum()) == flows.estimate.sum()
    assert routes["lower"].sum() < total.lower.item() < total.upper.item() < routes["upper"].sum()
    assert result.loads_through("L2")["L0"] == pytest.approx(routes["estimate"][2:5].sum())
    users = result.pairs_using("L2")
    assert len(users) == 9 and users["estimate"].sum() == pytest.approx(links["estimate"].iloc[2])


def test_a_fit_that_is_cut_short_says_so(corridor, monkeypatch):
    score = group.score
    monkeypatch.setattr(group, "score", lambda *args, **options: score(*args, max_iterations=1))
    result = estimate(corridor(check_modes=False, **{"lambda": 0.1})[0])
    assert not result.converged and "did not converge" in result.warnings[0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"design": "adjust"}, "no seed"),
        ({"prior": "gamma"}, "no seed"),
        ({"pooling": "scaled"}, 'only with `design = "links"`'),
        ({"design": "zones", "same_zones": [["A", "Q"]]}, "zone Q"),
    ],
)
def test_settings_that_the_data_cannot_support_are_named(tiny, model, message):
    with pytest.raises(InputError, match=message):
        estimate(tiny(FORK, {"left": 200, "right": 300}, **model))
