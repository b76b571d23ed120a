"""Each design against the plain dense formulas, with its matrices built as the paper writes them."""

import numpy as np
import pytest
from scipy import linalg, special

from lcglm_core import InputError, estimate
from lcglm_core.numerics.intervals import log_gamma_interval

DATES = ("2024-05-06", "2024-05-07", "2024-05-08")
TIMES = ("AM", "PM")


def laplacian(weights):
    return np.diag(weights.sum(axis=1)) - weights


def ochiai(rows, columns):
    return rows @ columns.T / np.sqrt(np.outer(rows.sum(axis=1), columns.sum(axis=1)))


def dense_fit(M, y, X, precision, beta, prior_mean=0.0, errors=0.0):
    """Damped scoring to the mode; returns the mean, the covariance of its logarithm, and X²."""
    for _ in range(5000):
        mean = np.exp(X @ beta)
        S, J, r = (
            M.T @ (mean[:, None] * M) + np.eye(len(y)) * errors,
            M.T @ (mean[:, None] * X),
            y - M.T @ mean,
        )
        H = J.T @ np.linalg.solve(S, J) + precision
        U = J.T @ np.linalg.solve(S, r) - precision @ (beta - prior_mean)
        step = np.linalg.solve(H, U)
        if U @ step < 1e-13:
            return mean, X @ np.linalg.solve(H, X.T), r @ np.linalg.solve(S, r)
        beta = beta + step * min(0.5, 0.3 / np.abs(X @ step).max())
    raise AssertionError("the reference did not converge")


def counts_of(study):
    """The counts in order of period and link, and which of all periods' links they are."""
    table = study.data.counts.sort_values(["date", "period", "link"])
    period = table.groupby(["date", "period"]).ngroup().to_numpy()
    return table["count"].to_numpy(), period, table["link"].str[1:].astype(int).to_numpy()


def assert_matches(result, mean, covariance, pearson, routes, incidence):
    assert result.converged and result.pearson == pytest.approx(pearson, rel=1e-4, abs=1e-6)
    size = len(mean) // len(result.periods)
    for period in range(len(result.periods)):
        own = period * size + np.arange(routes)
        flows, block = mean[own], covariance[np.ix_(own, own)]
        table = result.routes(period)
        np.testing.assert_allclose(table["estimate"], flows, rtol=1e-4)
        np.testing.assert_allclose(
            table["lower"], log_gamma_interval(flows, block.diagonal(), 0.95)[0], rtol=2e-3
        )
        loads, weights = incidence.T @ flows, incidence.T * flows
        lower = log_gamma_interval(loads, np.diag(weights @ block @ weights.T) / loads**2, 0.95)[0]
        np.testing.assert_allclose(result.links(period).sort_values("link")["lower"], lower, rtol=1e-3)


@pytest.mark.parametrize("slack", [False, True])
@pytest.mark.parametrize("dates", [DATES[:1], DATES])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_laplacian_prior(corridor, tiny, slack, dates, seed):
    full, incidence, _ = corridor(6, seed=seed, dates=dates, missing=0.1 * (len(dates) > 1))
    # With two links never counted, several routes pass the same sites, and some pass none.
    counts = full.data.counts.query("link not in ('L1', 'L4')")[["link", "date", "count"]]
    table = full.data.routes.table
    links = [" ".join(f"L{k}" for k in np.flatnonzero(row)) for row in incidence]
    seen = incidence[:, [0, 2, 3, 5]].any(axis=1)
    routes = {
        f"{o}-{d}": path
        for o, d, path in np.column_stack([table["origin"], table["destination"], links])[seen]
    }
    study = tiny(routes, counts, slack=slack, pooling="period", count_error=0.02, **{"lambda": 0.7})
    incidence = incidence[seen]
    counted = incidence[:, [0, 2, 3, 5]]
    R, L, D = len(counted), 4, len(dates)

    weights, rows, X = ochiai(counted, counted), counted, np.vstack([np.eye(R)] * D)
    if slack:
        between = np.sqrt(R / L) * np.tile(ochiai(counted, np.eye(L)), D)
        weights = np.block([[weights, between], [between.T, np.zeros((D * L, D * L))]])
        rows = np.vstack([counted, np.eye(L)])
        X = np.vstack([linalg.block_diag(np.eye(R), np.eye(L, D * L, date * L)) for date in range(D)])
    y, period, link = counts_of(study)
    M = np.kron(np.eye(D), rows)[:, period * L + np.searchsorted([0, 2, 3, 5], link)]
    reference = dense_fit(M, y, X, 0.7 * laplacian(weights), np.full(X.shape[1], 4.0), errors=(0.02 * y) ** 2)
    assert_matches(estimate(study), *reference, R, incidence)


def test_the_gamma_prior(corridor):
    study, incidence, _ = corridor(seeded=True, design="routes", prior="gamma", seed_weight=0.2)
    shape = 0.2 * study.data.routes.table["seed"].to_numpy()
    centre, precision = special.digamma(shape) - np.log(0.2), np.diag(1 / special.polygamma(1, shape))
    reference = dense_fit(incidence, counts_of(study)[0], np.eye(len(shape)), precision, centre, centre)
    assert_matches(estimate(study), *reference, len(shape), incidence)


@pytest.mark.parametrize("slack", [False, True])
@pytest.mark.parametrize("pooling", ["separate", "date_and_period", "period", "scaled"])
def test_the_link_designs(corridor, pooling, slack):
    study, incidence, _ = corridor(
        4, dates=DATES, periods=TIMES, design="links", pooling=pooling, slack=slack
    )
    rows = np.vstack([incidence, np.eye(4)]) if slack else incidence
    date, time = np.kron(np.eye(3)[:, 1:], np.ones((2, 1))), np.kron(np.ones((3, 1)), np.eye(2)[:, 1:])
    one = np.ones((6, 1))
    X = {
        "separate": np.kron(np.eye(6), rows),
        "date_and_period": np.kron(np.hstack([one, date, time]), rows),
        "period": np.kron(np.hstack([one, time]), rows),
        "scaled": np.hstack([np.kron(one, rows), np.kron(np.hstack([date, time]), np.ones((len(rows), 1)))]),
    }[pooling]
    start = np.linalg.lstsq(X, np.full(len(X), 3.0))[0]
    reference = dense_fit(
        np.kron(np.eye(6), rows), counts_of(study)[0], X, np.zeros((len(start),) * 2), start
    )
    result = estimate(study)
    assert result.df == pytest.approx(24 - X.shape[1])
    assert_matches(result, *reference, len(incidence), incidence)


@pytest.mark.parametrize("pooling", ["separate", "date_and_period", "period", "scaled"])
def test_missing_counts_are_not_zeros(corridor, pooling):
    study = corridor(dates=DATES, periods=TIMES, missing=0.15, design="links", pooling=pooling)[0]
    result = estimate(study)
    counts = result.counts()
    assert result.converged and len(counts) == len(study.data.counts) < 30
    np.testing.assert_allclose(counts["estimate"], counts["count"], rtol=0.35)
    links = result.tables()["links"]
    assert (links.loc[links["count"].isna(), "estimate"] > 20).all()


def test_too_few_counts_for_the_zones_is_an_error_that_a_prior_mends(corridor):
    study = corridor(design="zones")[0]
    with pytest.raises(InputError, match=r"5 counts cannot tell the values of .*origin:z1.*same_zones"):
        estimate(study)
    counts = estimate(study.with_model(zone_spread=1.0)).counts()
    np.testing.assert_allclose(counts["estimate"], counts["count"], rtol=0.05)


def test_a_zone_that_the_counts_leave_no_room_for_is_named(tiny):
    routes = {"A-X": "a trunk", "B-X": "b trunk", "C-X": "c trunk"}
    result = estimate(tiny(routes, {"a": 300, "c": 300, "trunk": 400}, design="zones", count_error=0.05))
    assert result.converged and result.chosen["zone_spread"] == result.model.zone_spread == 2
    assert any("drives origin B towards no trips" in warning for warning in result.warnings)


def test_zone_intervals_cover_flows_drawn_from_the_model(tiny):
    rng = np.random.default_rng(0)
    routes = {f"{o}-{d}": f"out{o} in{d}" for o in "ABC" for d in "XYZ"}
    truth = np.outer([10, 20, 30], [2, 5, 3])
    held = []
    for _ in range(40):
        drawn = rng.poisson(truth)
        counts = dict(
            zip(["outA", "outB", "outC", "inX", "inY", "inZ"], [*drawn.sum(1), *drawn.sum(0)], strict=True)
        )
        table = estimate(tiny(routes, counts, design="zones", check_modes=False)).routes()
        held += list((table["lower"] <= truth.ravel()) & (truth.ravel() <= table["upper"]))
    assert 0.91 <= np.mean(held) <= 0.98
