import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special, stats

from lcglm_core import glm
from lcglm_core.numerics import factor

FOUR_ZONES = json.loads((Path(__file__).parents[1] / "cases/four-zones.json").read_text())


def dense_formulas(M, y, X, beta, precision, prior_mean=0.0, offset=0.0, dispersion=1.0, errors=0.0):
    """Score, Hessian, X² and effective degrees of freedom, written out for the log link."""
    mean = np.exp(X @ beta + offset)
    r = y - M.T @ mean
    S = dispersion * M.T @ np.diag(mean) @ M + np.diag(errors * np.ones(len(y)))
    J = M.T @ np.diag(mean) @ X
    information = J.T @ np.linalg.solve(S, J)
    H = information + precision
    score = J.T @ np.linalg.solve(S, r) - precision @ (beta - prior_mean)
    return score, H, r @ np.linalg.solve(S, r), len(y) - np.trace(np.linalg.solve(H, information))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("start", ["ipf", "nnls"])
@pytest.mark.parametrize("n", [80, 600])
@pytest.mark.parametrize(
    ("family", "link", "peer"),
    [
        ("poisson", "log", lambda: sm.families.Poisson()),
        ("poisson", "identity", lambda: sm.families.Poisson(sm.families.links.Identity())),
        ("bernoulli", "logit", lambda: sm.families.Binomial()),
    ],
)
def test_uncensored_data_match_statsmodels(family, link, peer, n, start):
    rng = np.random.default_rng(1)
    X = np.column_stack([np.ones(n), rng.uniform(size=(n, 2))])
    offset = rng.uniform(0, 0.3, n)
    mean = peer().link.inverse(X @ ([6, 3, -2] if link == "identity" else [0.5, 1, -1]) + offset)
    y = rng.binomial(1, mean) if family == "bernoulli" else rng.poisson(mean)
    theirs = sm.GLM(y, X, family=peer(), offset=offset).fit(tol=1e-13)
    ours = glm.fit(sparse.eye_array(n), y, X, family=family, link=link, offset=offset, start=start)
    assert ours.converged
    np.testing.assert_allclose(ours.coefficients, theirs.params, atol=1e-6)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-5)
    np.testing.assert_allclose(ours.residuals, theirs.resid_pearson, atol=1e-5)
    np.testing.assert_allclose(ours.summary().p, theirs.pvalues, atol=1e-5)
    assert (ours.pearson, ours.df) == pytest.approx((theirs.pearson_chi2, theirs.df_resid))
    assert ours.dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)
    wald = theirs.wald_test(np.eye(3)[1:], scalar=True)
    assert ours.wald(np.eye(3)[1:]) == pytest.approx((wald.statistic, wald.pvalue), rel=1e-4)


def test_example_1_a_total_tells_the_level_and_the_prior_tilts_it():
    special_rows = np.arange(10) < 3
    X = np.column_stack([np.ones(10), special_rows])
    fit = glm.fit(np.ones((10, 1)), [50], X, prior_mean=[0, 0.7], prior_precision=[0, 4])
    alpha, gamma = fit.coefficients
    assert gamma == pytest.approx(0.7)
    assert fit.standard_errors[1] == pytest.approx(0.5)
    assert alpha + np.log(1 + np.expm1(gamma) * 3 / 10) == pytest.approx(np.log(50 / 10))
    with pytest.raises(glm.UnidentifiedError, match="level and tilt"):
        glm.fit(np.ones((10, 1)), [50], X, names=["level", "tilt"])


def test_example_2_degrees_are_reproduced_under_a_community_prior():
    rng = np.random.default_rng(2)
    pairs = np.array(list(combinations(range(14), 2)))
    M = np.eye(14)[pairs].sum(axis=1)
    together = (pairs[:, 0] < 6) == (pairs[:, 1] < 6)
    edges = rng.binomial(1, special.expit(-0.7 + 1.2 * together))
    plain = glm.fit(M, M.T @ edges, family="bernoulli")
    np.testing.assert_allclose(plain.coefficients, sm.Logit(edges, M).fit(disp=0).params, atol=1e-6)
    prior = np.eye(15)[-1]
    X = np.column_stack([M, together])
    tilted = glm.fit(M, M.T @ edges, X, family="bernoulli", prior_mean=1.2 * prior, prior_precision=9 * prior)
    np.testing.assert_allclose(tilted.fitted, M.T @ edges, atol=1e-5)
    assert tilted.coefficients[-1] == pytest.approx(1.2)


@given(st.integers(0, 10_000), st.sampled_from(["flat", "diagonal", "singular", "mixed"]))
def test_the_mode_and_covariance_obey_the_dense_formulas(seed, prior):
    rng = np.random.default_rng(seed)
    n, m, p = 40, 9, 4 if prior == "flat" else 14
    M = np.vstack([np.eye(m), rng.random((n - m, m)) < 0.3])
    X = np.column_stack([np.ones(n), rng.normal(0, 0.5, (n, p - 1))])
    offset = rng.normal(3, 0.3, n)
    y = M.T @ rng.poisson(np.exp(X @ rng.normal(0, 0.2, p) + offset))
    differences = np.diff(np.eye(p), axis=0)
    precision = {
        "flat": np.zeros((p, p)),
        "diagonal": np.diag(rng.uniform(2, 20, p)),
        "singular": 10 * differences.T @ differences,
        "mixed": np.diag(np.r_[rng.uniform(2, 20, p - 2), 0, 0]),
    }[prior]
    mean, errors = rng.normal(0, 0.1, p), rng.uniform(0, 5, m)
    options = {"prior_mean": mean, "offset": offset, "dispersion": 1.5}
    fit = glm.fit(sparse.csr_array(M), y, X, prior_precision=precision, error_variance=errors, **options)
    score, H, pearson, df = dense_formulas(M, y, X, fit.coefficients, precision, errors=errors, **options)
    assert fit.converged
    assert score @ np.linalg.solve(H, score) < 1e-11
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(H), rtol=1e-6, atol=1e-10)
    np.testing.assert_allclose(fit.standard_errors**2, np.linalg.inv(H).diagonal(), rtol=1e-6)
    assert (fit.pearson, fit.df) == pytest.approx((pearson, df))


def banded_problem():
    rng = np.random.default_rng(3)
    n, m = 1500, 500
    M = sparse.csr_array(np.abs(np.arange(n)[:, None] // 3 - np.arange(m)) <= np.arange(n)[:, None] % 3)
    return M.astype(float), M.T @ rng.poisson(20, n), rng


@pytest.mark.parametrize("backend", ["cholmod", "scipy"])
@pytest.mark.parametrize("design", ["shortcut", "general", "local"])
def test_each_sparse_backend_obeys_the_dense_formulas(backend, design, monkeypatch):
    if backend == "scipy":
        monkeypatch.setattr(factor, "cholmod", None)
    elif factor.cholmod is None:
        pytest.skip("scikit-sparse is not installed")
    M, y, rng = banded_problem()
    X = {
        "shortcut": M,
        "general": sparse.csr_array(np.column_stack([np.ones(1500), rng.normal(size=1500)])),
        "local": sparse.eye_array(1500, format="csr"),
    }[design]
    weight = 0.0 if design == "general" else 5.0
    fit = glm.fit(M, y, None if design == "shortcut" else X, offset=3.0, prior_precision=weight)
    precision = weight * np.eye(X.shape[1])
    score, H, pearson, df = dense_formulas(M.toarray(), y, X.toarray(), fit.coefficients, precision, offset=3)
    assert isinstance(fit._mode.point.noise_factor, factor.SparseFactor)
    assert score @ np.linalg.solve(H, score) < 1e-11
    np.testing.assert_allclose(fit.standard_errors**2, np.linalg.inv(H).diagonal(), rtol=1e-6)
    assert (fit.pearson, fit.df) == pytest.approx((pearson, df))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_independent_blocks_are_factorised_apart(form):
    M, _, rng = banded_problem()
    full = [part.T @ part for part in (rng.normal(size=(2 * n, n)) for n in (120, 3, 150, 7))]
    matrix = sparse.block_diag([*full, M.T @ M + sparse.eye_array(500), [[2.0]]], format="csr")
    found, inverse = factor.Factoriser()(matrix), np.linalg.inv(matrix.toarray())
    outer = rng.normal(size=(781, 9)) * (rng.random((781, 9)) < 0.01)
    outer[:120] = 0
    assert isinstance(found, factor.BlockFactor)
    np.testing.assert_allclose(found.solve(outer), inverse @ outer, atol=1e-10)
    np.testing.assert_allclose(found.sandwich(form(outer)), outer.T @ inverse @ outer, atol=1e-10)
    np.testing.assert_allclose(found.inverse, inverse, atol=1e-10)
    np.testing.assert_allclose(found.inverse_diagonal(), inverse.diagonal())


def test_the_canonical_shortcut_agrees_with_the_general_path():
    M, y, rng = banded_problem()
    B = np.column_stack([np.ones(500), rng.normal(size=(500, 3))])
    quick, slow = glm.fit(M, y, B=B, offset=3.0), glm.fit(M, y, M @ B, offset=3.0)
    assert quick._mode.point.problem.canonical and not slow._mode.point.problem.canonical
    np.testing.assert_allclose(quick.coefficients, slow.coefficients, atol=1e-7)
    np.testing.assert_allclose(quick.covariance, slow.covariance, rtol=1e-5)


def four_zones(terms):
    folder = Path(__file__).parents[2] / "assets/examples/four-zones"
    costs, seed = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, 1:] for name in ("costs", "seed")
    )
    origin, destination = np.indices((4, 5)).reshape(2, -1)
    inside = destination < 4
    cost, seed = (np.column_stack([values, np.ones(4)]).ravel() for values in (costs, seed))
    bands = np.eye(6)[np.searchsorted([4, 8, 12, 16, 20], cost)] * inside[:, None]
    M = np.hstack([np.eye(4)[origin], np.eye(5)[destination][:, :4], bands])
    y = [400, 460, 500, 702, 260, 400, 500, 802, 365, 962, 160, 150, 230, 95]
    shapes = np.column_stack([origin == destination, -cost * inside, np.log(seed), -np.log(cost)])
    X = np.column_stack([np.where(inside, 1, 0.5), M[:, 1:4], M[:, 5:8], ~inside, shapes[:, :terms]])
    return glm.fit(M, y, X, offset=np.log(seed) * (terms == 2))


def test_four_zones_models_and_their_comparison():
    fits = {"m0": four_zones(2), "m1": four_zones(3)}
    for name, fit in fits.items():
        expected = np.array(list(FOUR_ZONES[name]["coefficients"].values()))
        np.testing.assert_allclose(fit.summary()[["estimate", "se"]], expected, atol=2e-4)
    table = glm.compare(fits)
    assert table.change[1] == pytest.approx(7.63, abs=0.005)
    assert table.p_chi2[1] == pytest.approx(stats.chi2.sf(table.change[1], 1))
    assert table.p_f[1] == pytest.approx(stats.f.sf(table.change[1] / (13.5068 / 2), 1, 2), rel=1e-4)


def test_both_modes_of_the_four_zones_are_found():
    best, other = glm.find_modes(four_zones(4))[:2]
    np.testing.assert_allclose(best.mean, np.ravel(FOUR_ZONES["m2"]["flows"]), atol=0.005)
    np.testing.assert_allclose(other.mean, np.ravel(FOUR_ZONES["m2_other_mode"]["flows"]), atol=0.005)


def test_dependent_constraints_are_dropped_when_they_agree_and_named_when_not():
    M = np.array([[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    fit = glm.fit(M, [3, 4, 7, 9], np.eye(3))
    np.testing.assert_allclose(fit.mean, [3, 4, 9], rtol=1e-6)
    assert fit.df == 0
    with pytest.raises(glm.InconsistentError) as error:
        glm.fit(M, [3, 4, 8, 9], np.eye(3))
    assert error.value.constraints == (0, 1, 2)


def test_a_distant_start_converges_and_a_cut_short_fit_says_so():
    M, X = np.eye(3), np.array([[1.0, 0], [1, 1], [1, 2]])
    assert glm.fit(M, [100, 200, 400], X, start=[-30, 9]).coefficients == pytest.approx(np.log([100, 2]))
    short = glm.fit(M, [100, 200, 400], X, start=[-30, 9], max_iterations=2)
    assert not short.converged and len(short.trace) == 3
    assert "NOT CONVERGED" in repr(short)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, np.nan]}, "y must be"),
        ({"y": [1, -2]}, "negative"),
        ({"X": np.ones((3, 1))}, "X has shape"),
        ({"prior_precision": [[1, 2], [0, 1]]}, "symmetric"),
        ({"link": "probit"}, "Unknown family"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        glm.fit(**({"M": np.eye(2), "y": [1, 2]} | change))
