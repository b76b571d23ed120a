"""The structured algebra against the plain dense formulas."""

import numpy as np
import pytest
from scipy import optimize, sparse, stats

from benchmarks import trials
from lcglm_core.core.messages import silent
from lcglm_core.network.methods.adjust import mode
from lcglm_core.network.methods.adjust.constants import BELIEF, FIRM_BELIEFS
from lcglm_core.network.methods.adjust.counts import pool
from lcglm_core.network.methods.adjust.flaws import Flaws
from lcglm_core.network.methods.adjust.linearised import Cholesky, Pieces, noises
from lcglm_core.network.methods.adjust.pattern import Pattern, learn, level_of, multiplier
from lcglm_core.network.methods.adjust.posterior import Covariance
from lcglm_core.network.methods.adjust.spreads import Spreads
from lcglm_core.network.observe.building import build_system
from lcglm_core.network.observe.paths import build_paths


@pytest.fixture(params=[(12, 2, "cell and distance"), (26, 1, "gravity")])
def problem(request, region):
    zones, per_pair, flaw = request.param
    study = trials.flawed(region(zones, per_pair), flaw, 0, 2.0).study().with_model(frozen=[("z1", "z2")])
    paths = build_paths(study.data, study.model, seeded=True)
    system = build_system(study.data, paths, paths.seed > 0)
    flaws = Flaws(paths, np.arange(len(paths)), zones, np.empty(0))
    prior = flaws.prior()
    spreads = Spreads((*prior.components, *noises()), {})
    counts = pool(system.samples, system.crossings.tocsc())
    pattern = Pattern(prior, counts, level_of(prior, counts))
    return pattern, learn(flaws, spreads, spreads.start(0), [pattern], False, silent, 12), spreads


def dense(at, theta):
    """K, J and S."""
    prior, crossings = at.prior, at.counts.crossings.toarray()
    shared = np.hstack([prior.features, prior.ends.toarray()])
    k = np.zeros((len(prior.seed),) * 2)
    for component, weight in zip(prior.components, theta[:-3], strict=True):
        if component.loadings is not None:
            root = shared[:, component.columns] @ component.loadings
            k += component.sign * weight * root @ root.T
        for name, variance in component.local.items():
            block = prior.blocks[name].toarray()
            k += weight * (block * variance) @ block.T
    flow = crossings.T @ at.flows + 1
    errors = (theta[-2] + 1e-3) * flow + theta[-1] * flow**2
    return k, crossings.T * at.slope, theta[-3] * (crossings.T * at.flows) @ crossings + np.diag(errors)


def test_the_covariance_of_the_counts(problem):
    pattern, theta, _ = problem
    k, j, s = dense(pattern.at, theta)
    assert np.linalg.eigvalsh(k).min() > -1e-9
    for found in (pattern.at.covariance(theta, 0), Pieces(pattern.at, pattern.extra).covariance(theta)):
        np.testing.assert_allclose(found, j @ k @ j.T + s, rtol=1e-8, atol=1e-5)


def test_the_posterior_covariance(problem):
    pattern, theta, spreads = problem
    at, doubts = pattern.at, spreads.doubts(theta)

    def best(theta):
        k, j, s = dense(at, theta)
        return k @ j.T @ np.linalg.solve(j @ k @ j.T + s, at.working)

    k, j, s = dense(at, theta)
    swings = np.array([best(theta + 1e-4 * doubt) - best(theta - 1e-4 * doubt) for doubt in doubts]) / 2e-4
    expected = k - k @ j.T @ np.linalg.solve(j @ k @ j.T + s, j @ k) + swings.T @ swings
    covariance = Covariance(at, pattern.factor, theta, doubts)
    rows = sparse.vstack(
        [sparse.eye_array(len(k)), sparse.random_array((20, len(k)), density=0.3, rng=0)], "csr"
    )
    np.testing.assert_allclose(covariance.times(np.eye(len(k))), expected, atol=1e-7)
    np.testing.assert_allclose(covariance.variances(rows), np.diag(rows @ (rows @ expected).T), 1e-5, 1e-8)


@pytest.mark.parametrize("fixed", [{}, {"cell_spread": 0.1, "zone_spread": 0.0, "count_error": 0.02}])
def test_the_spreads_maximise_their_posterior(problem, fixed):
    at = problem[0].at
    components = (*at.prior.components, *noises())
    spreads, pieces = Spreads(components, fixed), Pieces(at, problem[0].extra)
    theta = spreads.start(0)
    factors = [Cholesky(pieces.covariance(theta))]
    for _ in range(60):
        theta, _ = spreads.improve(theta, [pieces], factors)
    for setting, value in fixed.items():
        assert spreads.total(theta, setting) == pytest.approx(value)

    def log_posterior(theta):
        total = stats.multivariate_normal(cov=pieces.covariance(theta)).logpdf(at.working)
        for component, value in zip(components, theta, strict=True):
            a, b = FIRM_BELIEFS.get(component.setting, BELIEF)
            if value:
                total += stats.betaprime.logpdf(value, a, b, scale=component.scale**2 * b / a) + np.log(value)
        return total

    top = log_posterior(theta)
    for step in np.vstack([np.eye(len(theta)), -np.eye(len(theta))]):
        tried = theta * np.exp(0.05 * step)
        for setting, value in fixed.items():
            if value:
                tried[spreads.settings == setting] *= (value / spreads.total(tried, setting)) ** 2
        assert log_posterior(tried) < top + 1e-4


def test_the_flows_are_the_linear_models_kept_positive(problem):
    pattern, theta, _ = problem
    at = pattern.at
    k, j, s = dense(at, theta)
    weights = np.linalg.solve(j @ k @ j.T + s, at.working)
    linear = k @ j.T @ weights - pattern.change
    own = sum(at.prior.blocks[name] @ part for name, part in at.prior.local_variances(theta).items())

    def flows(more):
        return at.slope * multiplier(linear + own * (more @ j))[0]

    root = optimize.root(
        lambda more: at.counts.y - flows(more) @ at.counts.crossings - s @ (weights + more), 0 * weights
    )
    found = mode.find_mode(pattern, theta)
    assert found.converged and found.flows.min() > 0
    np.testing.assert_allclose(found.flows, flows(root.x), rtol=1e-3)
    assert np.median(np.abs(found.flows / (at.slope * (1 + linear)) - 1)) < 0.02


@pytest.mark.parametrize("name", ["scatter", "balanced cost", "balanced curve", "balanced corridor"])
def test_balanced_changes_leave_the_trip_ends(region, name):
    study = trials.flawed(region(), "gravity", 0).study()
    paths = build_paths(study.data, study.model, seeded=True)
    prior = Flaws(paths, np.arange(len(paths)), 16, np.empty(0)).prior()
    shares = prior.ends[:, :32].toarray() * prior.seed[:, None]
    shares /= shares.sum(axis=0)
    theta = np.array([component.name == name for component in prior.components], dtype=float)
    of_cells = np.average(prior.times(theta, np.eye(len(paths))).diagonal(), weights=prior.seed)
    assert 0.5 < of_cells < 1.01
    assert (shares.T @ prior.times(theta, shares)).diagonal().max() < 1e-3
