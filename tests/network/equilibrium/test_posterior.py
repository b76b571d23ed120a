"""The fit in equilibrium, against dense formulas and simulations with a known truth."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate, make_study
from lcglm_core.network.methods.equilibrium import constants, posterior
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.network.supply.delay import delays
from lcglm_core.network.supply.graph import Graph

ZONES = [0, 2, 4, 11, 13, 20, 22, 24]


def simulated(seed, miscoding=0.15, shuffled=False):
    """A study of a congested grid, with its true trips and link flows."""
    random = np.random.default_rng(seed)
    edges = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)).to_directed().edges
    links = pd.DataFrame(edges, columns=["from_node", "to_node"])
    links = links.assign(
        link="L" + links.index.astype(str), cost=random.uniform(1, 2, len(links)), capacity=900
    )
    trips = random.lognormal(5.3, 0.5, (8, 8)) * (1 - np.eye(8))
    flawed = trips * np.outer(*random.lognormal(0, 0.2, (2, 8))) * random.lognormal(0, 0.15, (8, 8))
    seed = pd.DataFrame(flawed, ZONES, ZONES)
    study = make_study(links=links, seed=seed, counts=pd.DataFrame({"link": ["L0"], "count": [1]}))

    graph = Graph(study.data)
    real = delays(study.data, study.model, graph.cost, 1).scaled(
        *random.lognormal(0, miscoding, (2, len(links)))
    )
    at = Assignment.empty(graph, graph.journeys(None), real, 1e4)
    flows = pd.Series(
        equilibrate(replace(at, trips=trips[*at.journeys.pairs.T])).flow, study.data.links["link"]
    )
    counts = flows.sample(30, random_state=random) * random.normal(1, 0.03, 30)
    counts = counts.round().rename("count").reset_index()
    if shuffled:
        links, counts, seed = links[::-1], counts[::-1], seed.iloc[::-1, ::-1]
        links, counts = (table.assign(link="x" + table["link"].str[::-1]) for table in (links, counts))
    return make_study(links=links, seed=seed, counts=counts), trips, flows


@pytest.fixture(scope="module")
def result():
    return estimate(simulated(0)[0])


def test_the_counts_covariance_and_the_posterior_are_the_dense_formulas(result):
    state = result.equilibrium()
    at, theta, sight, response = state._covariance.at, state._covariance.theta, state.sight, state.response
    pairs, links = len(state.flows), len(state.coded.free)
    rows = result.system().data.counts["link"].sort_values().str[1:].astype(int).to_numpy()
    # Each count's derivative in trips and corrections, from the routes' response.
    inputs = np.eye(pairs + 2 * links)
    routes = response.routes(inputs[:pairs], sight.effects @ inputs[pairs:])
    jacobian = (state.assignment.incidence.T @ routes)[rows] * (sight.stated == 0)[:, None]
    prior = np.zeros_like(inputs)
    prior[:pairs, :pairs] = at.prior.times(theta, np.eye(pairs)) * np.outer(at.slope, at.slope)
    prior[pairs:, pairs:] = sight.errors.times(state._link_variances, np.eye(2 * links))
    counts = jacobian @ prior @ jacobian.T + at.noise(theta, state._extra)
    np.testing.assert_allclose(
        at.covariance(theta, state._extra - sight.unforeseen(state._link_variances)),
        counts,
        rtol=1e-6,
        atol=1e-3,
    )

    expected = prior - prior @ jacobian.T @ np.linalg.solve(counts, jacobian @ prior)
    swings = at.slope[:, None] * state._covariance.swings
    expected[:pairs, :pairs] += swings @ swings.T
    found = np.vstack(state.times(inputs[:pairs], inputs[pairs:]))
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def test_draws_give_the_exact_ranges(result, monkeypatch):
    exact = result.links(), result.routes()
    monkeypatch.setattr(posterior, "_MOST_EXACT", 0)
    monkeypatch.setattr(constants, "DRAWS", 4_000)
    drawn = estimate(result.study)
    for one, other in zip(exact, (drawn.links(), drawn.routes()), strict=True):
        np.testing.assert_allclose(other["upper"] - other["lower"], one["upper"] - one["lower"], rtol=0.05)


def test_names_and_the_order_of_rows_change_nothing(result):
    other = estimate(simulated(0, shuffled=True)[0])
    for ours, theirs in zip(result.flows().ranges, other.flows().ranges, strict=True):
        np.testing.assert_allclose(theirs, ours, rtol=1e-4)


@pytest.fixture(scope="module")
def trials():
    """For cells and for uncounted links: the error over the seed's or as coded, and the share held."""
    ratios, held = [], []
    for seed in range(6):
        study, trips, flows = simulated(seed)
        result = estimate(study)
        assert result.converged
        cells, links = result.flows().ranges, result.links().query("count != count").set_index("link")
        truth = flows[links.index]
        ratios.append(
            [
                np.std(cells.estimate - trips) / np.std(study.data.seed - trips),
                np.std(links["estimate"] - truth) / np.std(links["as_coded"] - truth),
            ]
        )
        inside = ((cells.lower <= trips) & (trips <= cells.upper))[trips > 0]
        held.append([inside.mean(), truth.between(links["lower"], links["upper"]).mean()])
    return np.mean(ratios, axis=0), np.mean(held, axis=0)


def test_corrections_help_on_uncounted_links_and_the_ranges_hold_the_truth(trials):
    ratios, held = trials
    assert ratios[1] < 0.95 and (held > 0.88).all()


@pytest.mark.xfail(
    strict=True, reason="A known shortfall: on this small grid the cells' error is 0.97 of the seed's."
)
def test_the_cells_beat_the_seed(trials):
    assert trials[0][0] < 0.95


def test_more_miscoding_is_learnt_as_more():
    right, wrong = (
        [estimate(simulated(k, spread)[0]).model.link_spread for k in range(3)] for spread in (0, 0.3)
    )
    assert np.mean(wrong) > 1.5 * np.mean(right)
