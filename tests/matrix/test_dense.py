"""The structured algebra against the plain formulas, on random problems."""

import numpy as np
import pytest
from scipy import sparse, stats

from lcglm_core import glm
from lcglm_core.core.settings import Prior
from lcglm_core.matrix import margins
from lcglm_core.matrix.balance import balance
from lcglm_core.matrix.spread import actual_range, variance_bound
from lcglm_core.numerics.intervals import log_gamma_interval
from lcglm_core.numerics.linalg import indicators
from tests.matrix.problems import Dense, city, fit, observe, random_data

MODELS = [
    {},
    {"diagonal": "estimate", "cost": "estimate", "seed": "estimate"},
    {"diagonal": Prior(mean=0.5, sd=0.1), "cost": Prior(mean=0.05, sd=0.01), "gravity": 0.4, "seed": 0.8},
    {"cost": 0.1, "gravity": "off"},
]
LAYOUTS = [{}, {"extra": (40, 0)}, {"extra": (0, 40), "holes": 0.2}, {"holes": 0.3}]


@pytest.fixture(scope="module", params=range(16))
def pair(request):
    number = request.param
    result = fit(
        random_data(number, **LAYOUTS[number % 4]), **MODELS[number // 4], cell_spread=0.75, check_modes=False
    )
    return result, Dense(result)


def test_the_fit_solves_the_papers_equations(pair):
    result, dense = pair
    assert result.converged and dense.decrement < 1e-8
    np.testing.assert_allclose(result.flows().estimate[dense.cells], dense.mean, rtol=1e-8)
    assert result.pearson == pytest.approx(dense.pearson, rel=1e-7)
    errors = result.coefficients.set_index("term").loc[dense.terms, "se"]
    np.testing.assert_allclose(errors, np.sqrt(dense.covariance.diagonal()), rtol=1e-7)


def test_the_general_estimator_agrees(pair):
    result, dense = pair
    priors = {"prior_mean": dense.prior_mean, "prior_precision": dense.prior_precision}
    general = glm.fit(dense.M, dense.y, dense.X, offset=dense.offset, **priors)
    np.testing.assert_allclose(general.mean, dense.mean, rtol=1e-4)
    assert (result.pearson, result.df) == pytest.approx((general.pearson, general.df), abs=1e-4)


def test_credible_intervals_of_cells(pair):
    result, dense = pair
    flows = result.flows()
    variances = np.einsum("ij,jk,ik->i", dense.X, dense.covariance, dense.X)
    lower, upper = log_gamma_interval(dense.mean, variances, 0.95)
    most = np.minimum.outer(flows.estimate.sum(axis=1), flows.estimate.sum(axis=0))[dense.cells]
    few = flows.cells(dense.cells[0][4:7], dense.cells[1][4:7])
    assert "ranges" not in vars(flows)
    np.testing.assert_allclose(flows.ranges.lower[dense.cells], lower, rtol=1e-6)
    np.testing.assert_allclose(flows.ranges.upper[dense.cells], np.minimum(upper, most), rtol=1e-6)
    np.testing.assert_allclose(few, [part[dense.cells][4:7] for part in flows.ranges], rtol=1e-8)


@pytest.mark.parametrize("groups", [2, 4])
def test_block_totals_use_the_joint_covariance(pair, groups):
    result, dense = pair
    rows, columns = (np.arange(size) % (groups + 1) - 1 for size in dense.shape)
    totals = result.flows().totals(rows, columns)
    assert totals.estimate.shape == (groups, groups)
    for block in np.ndindex(groups, groups):
        flows = dense.mean * (rows[dense.cells[0]] == block[0]) * (columns[dense.cells[1]] == block[1])
        variance = flows @ dense.X @ dense.covariance @ dense.X.T @ flows / max(flows.sum(), 1e-9) ** 2
        expected = flows.sum(), float(log_gamma_interval(flows.sum(), variance, 0.95)[0])
        assert (totals.estimate[block], totals.lower[block]) == pytest.approx(expected, rel=1e-6)


def test_the_range_for_actual_trips(pair):
    result, dense = pair
    covariance = dense.X @ dense.covariance @ dense.X.T
    from_margins = dense.margins @ np.linalg.solve(
        dense.margins.T * dense.mean @ dense.margins, dense.margins.T
    )
    variance = dense.given_margins(0.75).diagonal() + dense.mean**2 * (covariance - from_margins).diagonal()
    depth = np.log(dense.mean) - from_margins @ (dense.mean * np.log(dense.mean))
    table, (rows, columns) = np.zeros(dense.shape), dense.cells
    table[dense.cells] = dense.mean
    totals = table.sum(axis=1), table.sum(axis=0)
    averages = (totals[0] / np.bincount(rows))[rows] * (totals[1] / np.bincount(columns))[columns]
    low, _ = actual_range(dense.mean, variance, depth, 0.25, 0.95, 0.3 * 0.75**2 * np.sqrt(averages))
    found = result.flows().ranges.actual_lower[dense.cells]
    ordinary = dense.mean <= 0.3 * np.minimum(totals[0][rows], totals[1][columns])
    np.testing.assert_allclose(found[ordinary], low[ordinary], rtol=1e-6, atol=1e-8)
    assert (found <= low + 1e-6).all()


def test_the_variance_bound_holds_and_tightens_with_size():
    for zones, slack in ((6, np.inf), (200, 1.005)):
        cells = city(np.random.default_rng(zones), zones)[0]
        W = cells + 0.5 * cells**2
        exact = W * (1 - W * margins.MarginSystem(W, np.zeros(zones, dtype=int)).cell_variances())
        ratios = variance_bound(W, W.sum(axis=1, keepdims=True), W.sum(axis=0)) / exact
        assert ratios.min() > 1 - 1e-9 and np.quantile(ratios, 0.99) < slack


def test_the_range_is_nearly_a_gammas():
    for cv in (0.05, 0.3, 0.75):
        found = actual_range(np.array(1e6), np.array((1e6 * cv) ** 2), np.array(0.0), cv, 0.9)
        np.testing.assert_allclose(found, stats.gamma(cv**-2, scale=1e6 * cv**2).interval(0.9), rtol=0.05)


def test_blocks_of_one_cell_are_cells():
    flows = fit(random_data(3, extra=(30, 0), holes=0.2)).flows()
    totals = flows.totals(np.arange(7), np.arange(8))
    np.testing.assert_allclose(totals[:4], flows.ranges[:4], rtol=1e-6, atol=1e-6)


def test_contrasts_by_either_route():
    rng = np.random.default_rng(0)
    table = rng.lognormal(size=(6, 5))
    A = np.hstack([np.repeat(np.eye(6), 5, axis=0), np.tile(np.eye(5), (6, 1))])
    inverse = np.linalg.pinv(A.T * table.ravel() @ A)
    for count in (3, 20):
        rows, columns = rng.integers(6, size=count), rng.integers(5, size=count)
        picks = indicators(rows, 6), indicators(columns, 5)
        contrasts = sparse.hstack(picks).toarray()
        found = margins.MarginSystem(table, np.zeros(5, dtype=int)).variances(*picks)
        np.testing.assert_allclose(found, np.diag(contrasts @ inverse @ contrasts.T))


def test_the_shortcuts_for_large_tables_change_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    means, costs, _ = city(rng, 380, cost=0.4)
    data = observe(rng.poisson(means).astype(float), costs)
    quick = fit(data, diagonal="estimate")
    monkeypatch.setattr(margins, "DIRECT_UP_TO", 1000)
    direct = fit(data, diagonal="estimate")
    assert quick.converged and quick.pearson == pytest.approx(direct.pearson, rel=1e-5)
    np.testing.assert_allclose(quick.coefficients["se"], direct.coefficients["se"], rtol=1e-4)
    np.testing.assert_allclose(quick.flows().ranges, direct.flows().ranges, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("zones", "cost"), [(5, 0.1), (120, 0.1), (120, 1.5), (30, 3.0)])
def test_balancing_finds_the_one_table_with_the_seeds_odds(zones, cost):
    rng = np.random.default_rng(zones)
    truth = city(rng, zones, cost=cost)[0]
    seed = truth * np.outer(*rng.lognormal(0, 2, (2, zones)))
    factors = balance(seed, truth.sum(axis=1), truth.sum(axis=0), 1e-11)
    assert factors.error <= 1e-11
    np.testing.assert_allclose(factors.rows[:, None] * seed * factors.columns, truth, rtol=1e-6, atol=1e-6)
