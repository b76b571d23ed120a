"""The assignment and its derivative, against a general optimiser and finite differences."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel, RoadType
from lcglm_core.network.supply import response
from lcglm_core.network.supply.assignment import Assignment, balance, equilibrate
from lcglm_core.network.supply.delay import capacity_hours, delays, road_types
from lcglm_core.network.supply.graph import Graph
from lcglm_core.numerics.sampling import thinning


def roads(links, zones):
    names = sorted({*links["from_node"], *links["to_node"]})
    nodes = pd.DataFrame({"node": names, "x": np.nan, "y": np.nan, "through": True})
    nodes["zone"] = nodes["node"].where(nodes["node"].isin(zones), "")
    links = links.assign(link=links["from_node"] + "-" + links["to_node"])
    return NetworkData(zones=zones, counts=pd.DataFrame(), links=links, nodes=nodes)


def loaded(data, trips, sensitivity=10.0, gap=1e-10):
    graph = Graph(data)
    journeys = graph.journeys(np.argwhere(trips > 0))
    at = Assignment.empty(graph, journeys, delays(data, NetworkModel(), graph.cost, 1), sensitivity)
    return equilibrate(replace(at, trips=trips[*journeys.pairs.T]), gap)


def town(seed):
    random = np.random.default_rng(seed)
    edges = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)).to_directed().edges)
    links = pd.DataFrame(edges, columns=["from_node", "to_node"]).astype(str)
    links = links.assign(cost=random.uniform(1, 2, len(links)), capacity=random.uniform(80, 200, len(links)))
    return loaded(roads(links, ("0", "3", "6", "12", "15")), random.uniform(30, 120, (5, 5)))


def test_braess_network_has_its_known_equilibrium():
    # Times are flow / 100 on the first and last links, and 45 on the other two.
    rows = [("s", "a", 1e-3, 1, 10), ("a", "t", 45, 1, 0), ("s", "b", 45, 1, 0), ("b", "t", 1e-3, 1, 10)]
    columns = ["from_node", "to_node", "cost", "capacity", "alpha"]
    trips = np.array([[0, 4000.0], [0, 0]])
    for more, flows, time in (([], [2000] * 4, 65), ([("a", "b", 0, 1, 0)], [4000, 0, 0, 4000, 4000], 80)):
        links = pd.DataFrame(rows + more, columns=columns).assign(beta=1.0)
        at = loaded(roads(links, ("s", "t")), trips, 1e4, 1e-8)
        np.testing.assert_allclose(at.flow, flows, atol=1)
        assert at.flow @ at.time / 4000 == pytest.approx(time, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_flows_are_the_logit_of_their_own_times(seed):
    at = town(seed)
    assert at.converged and at.gaps[-1] < at.gaps[0]
    incidence, journey = at.incidence.toarray(), at.routes.journey

    def excess(flow):
        time = at.delays.free * (1 + 0.15 * (flow / at.delays.capacity) ** 4)
        utility = np.exp(-at.sharpness[journey] * (incidence @ time))
        return incidence.T @ (at.demand * utility / np.bincount(journey, utility)[journey]) - flow

    np.testing.assert_allclose(at.flow, optimize.root(excess, 0.95 * at.flow).x, atol=0.02)
    held = np.minimum.reduceat(incidence @ at.time, at.routes.leaders)
    np.testing.assert_allclose(at.graph.shortest(at.journeys, at.time)[0], held, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_derivative_agrees_with_finite_differences(seed, monkeypatch):
    monkeypatch.setattr(response, "LEAST_FEEDBACK", 0)
    at, random = balance(town(seed), 0, 400)[0], np.random.default_rng(seed)
    trips, factors = 1e-2 * random.normal(size=len(at.trips)), 1e-4 * random.normal(size=len(at.flow))
    moved = replace(at, trips=at.trips + trips, delays=at.delays.scaled(1 + factors, 1))
    moved, slope = balance(moved, 0, 400)[0], response.Response(at)
    found = slope.routes(trips, at.time * factors)
    expected = moved.demand * moved.share - at.demand * at.share
    np.testing.assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())

    weights = random.normal(size=len(found))
    of_trips, of_times = slope.transposed(weights)
    assert weights @ found == pytest.approx(of_trips @ trips + of_times @ (at.time * factors))


def test_an_assignment_that_is_cut_short_says_so():
    at = town(0)
    at = equilibrate(replace(at, trips=3 * at.trips), 1e-12, searches=1)
    assert not at.converged and len(at.gaps) == 2


def test_capacities_come_from_lanes_and_road_types_unless_the_links_have_their_own():
    types = [
        "interstate_freeway",
        "motorway_link",
        "Principal Arterial",
        "minor_arterial",
        "local",
        "connector",
    ]
    links = pd.DataFrame({"from_node": list("abcdef"), "to_node": "z", "type": types, "lanes": 2.0})
    data, free = roads(links, ("a", "z")), np.ones(6)
    assert delays(data, NetworkModel(), free, 1).capacity.tolist() == [4000, 2600, 2600, 1800, 1300, np.inf]
    edited = NetworkModel(road_types={"local": RoadType(lane_capacity=400, alpha=0.5)})
    assert (delays(data, edited, free, 3).capacity[4], delays(data, edited, free, 3).alpha[4]) == (2400, 0.5)
    own = roads(links.assign(capacity=[500, *[np.nan] * 5]), ("a", "z"))
    assert not road_types(own, edited)
    assert delays(own, edited, free, 1).capacity.tolist() == [500, *[np.inf] * 5]
    assert [capacity_hours(NetworkModel(), hours) for hours in (0.25, 3, 24)] == [0.25, 3, 10]


def test_thinning_keeps_large_terms_whole_and_the_sum_unbiased():
    sizes = np.random.default_rng(0).lognormal(0, 2, 5000)
    kept = thinning(sizes, 500)
    assert abs(np.count_nonzero(kept) - 500) <= 1
    assert (kept[np.argsort(sizes)[-100:]] == 1).all()
    assert kept @ sizes == pytest.approx(sizes.sum(), rel=1e-3)
