from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import trials
from lcglm_core import estimate, load_study
from lcglm_core.network.posterior import advice


@pytest.fixture(scope="module")
def trial(region):
    return trials.flawed(region(14, 2), "zone", 0)


@pytest.mark.parametrize("design", ["adjust", "routes"])
def test_each_site_is_the_best_given_those_before(trial, design):
    result = estimate(trial.study().with_model(design=design, count_error=0.05, **{"lambda": 1.0}))
    posterior, network = result._solution.posteriors[0], trial.network
    mean = np.nan_to_num(posterior.mean)
    covariance = posterior.covariance_times(np.diag(mean)) * mean[:, None]
    cells, links = network.shares.sign().T.toarray(), network.incidence.toarray()
    noise = (
        mean @ links
        + np.median(posterior.error_variance / result.counts()["count"] ** 2) * (mean @ links) ** 2
    )

    def after(covariance, link):
        told = covariance @ links[:, link]
        return covariance - np.outer(told, told) / (links[:, link] @ told + noise[link] + 1e-12)

    total, left = np.trace(cells @ covariance @ cells.T), list(trial.uncounted)
    table = result.advise_counts(5)
    assert len(table) == 5
    for row in table.itertuples():
        variances = [np.trace(cells @ after(covariance, link) @ cells.T) for link in left]
        best = left.pop(np.argmin(variances))
        assert row.link == network.data.links["link"][best]
        assert row.total_gain == pytest.approx(1 - min(variances) / total, rel=0.01)
        covariance = after(covariance, best)


def test_a_shortlist_loses_little(region, monkeypatch):
    study = trials.flawed(region(50), "zone", 0).study()
    exact = estimate(study).advise_counts(10)
    monkeypatch.setattr(advice, "_ALL_WEIGHED", 0)
    monkeypatch.setattr(advice, "SHORTLIST", 0)
    assert estimate(study).advise_counts(10)["gain"].sum() > 0.97 * exact["gain"].sum()


def test_nothing_is_advised_when_nothing_is_left_to_learn(trial):
    everywhere = replace(trial, counted=np.union1d(trial.counted, trial.uncounted))
    assert estimate(everywhere.study()).advise_counts().empty
    certain = trial.study().with_model(level_spread=0, zone_spread=0, slope_spread=0, cell_spread=0)
    assert list(estimate(certain).advise_counts()) == ["link", "estimate", "gain", "total_gain"]
    assert len(estimate(trial.study()).advise_counts(1000)) <= len(trial.uncounted)


def test_centroid_connectors_are_passed_over():
    study = load_study(Path(__file__).parents[3] / "assets/examples/town/study.toml")
    advised = estimate(study).advise_counts(10)["link"]
    assert len(advised) == 10 and not advised.str.contains("access").any()
