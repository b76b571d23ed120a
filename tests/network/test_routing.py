from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lcglm_core.core.messages import InputError
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.supply.costs import link_costs
from lcglm_core.network.supply.routing import generate_routes


def network(links, zones, closed=(), places=None, geographic=False):
    """`links` are (tail, head, cost), and `zones` maps a node to its zone."""
    table = pd.DataFrame(links, columns=["from_node", "to_node", "cost"]).astype({"cost": float})
    table = table.astype({"from_node": str, "to_node": str}).assign(link=[f"L{k}" for k in table.index])
    names = list(dict.fromkeys([*zones, *(node for link in links for node in link[:2])]))
    nodes = pd.DataFrame(
        [(str(n), *(places or {}).get(n, (np.nan,) * 2), zones.get(n, ""), n not in closed) for n in names],
        columns=["node", "x", "y", "zone", "through"],
    )
    ids = tuple(dict.fromkeys(zones.values()))
    return NetworkData(zones=ids, counts=pd.DataFrame(), links=table, nodes=nodes, geographic=geographic)


def paths(data, per_pair=1, pairs=None):
    routes = generate_routes(data, pairs, per_pair=per_pair, sensitivity=10)
    names = data.links["link"].to_numpy()
    return routes.table.assign(links=[tuple(names[routes.steps[a:b]]) for a, b in pairwise(routes.starts)])


def grid(side, seed=None):
    edges = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).to_directed().edges)
    costs = np.ones(len(edges)) if seed is None else np.random.default_rng(seed).integers(1, 3, len(edges))
    return [(*edge, cost) for edge, cost in zip(edges, costs, strict=True)]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("per_pair", [1, 3])
def test_agrees_with_networkx(seed, per_pair, monkeypatch):
    monkeypatch.setattr("lcglm_core.network.supply.graph._ARCS_A_THREAD", 100)
    rng = np.random.default_rng(seed)
    links = [(*rng.integers(20, size=2), rng.choice([0, 1, 2, 2.5, 3, np.inf])) for _ in range(70)]
    zones = {node: f"Z{node % 6}" for node in range(9)}
    closed = set(rng.choice(20, 5))
    data = network(links, zones, closed)

    expected = {}
    for start, origin in zones.items():
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(20))
        graph.add_weighted_edges_from(x for x in links if x[2] < np.inf and x[0] not in closed - {start})
        for end, cost in nx.single_source_dijkstra_path_length(graph, start).items():
            if zones.get(end, origin) != origin:
                expected[origin, zones[end]] = min(cost, expected.get((origin, zones[end]), np.inf))

    table = paths(data, per_pair)
    by_pair = table.groupby(["origin", "destination"])
    assert by_pair["cost"].first().to_dict() == pytest.approx(expected)
    assert by_pair["share"].sum().to_numpy() == pytest.approx(1)
    assert by_pair.size().max() <= per_pair
    assert table["route"].is_unique and table["links"].is_unique
    for route in table.itertuples():
        steps = [links[int(name[1:])] for name in route.links]
        visited = [steps[0][0], *(step[1] for step in steps)]
        assert [step[0] for step in steps] == visited[:-1]
        assert len(set(visited)) == len(visited)
        assert (zones[visited[0]], zones[visited[-1]]) == (route.origin, route.destination)
        assert not closed & set(visited[1:-1])
        assert sum(step[2] for step in steps) == pytest.approx(route.cost)


def test_parallel_links_share_by_logit_and_long_detours_are_left_out():
    table = paths(network([(1, 2, 11), (1, 2, 10), (1, 2, 16)], {1: "A", 2: "B"}), per_pair=3)
    assert table["links"].tolist() == [("L1",), ("L0",)]
    assert table["route"].tolist() == ["A to B", "A to B (2)"]
    assert table["share"].tolist() == pytest.approx([1 / (1 + np.exp(-1)), 1 / (1 + np.e)])


def test_alternatives_differ_from_each_other():
    table = paths(network(grid(7), {0: "A", 48: "B"}), per_pair=4, pairs=np.array([[0, 1]]))
    assert len(table) == 4
    for k, links in enumerate(table["links"]):
        assert all(len(set(links) & set(other)) <= 0.8 * len(links) for other in table["links"][:k])


@pytest.mark.parametrize("per_pair", [1, 3])
def test_ties_do_not_depend_on_row_order(per_pair):
    data = network(grid(5), {node: f"Z{node}" for node in range(0, 25, 2)})
    shuffled = replace(
        data,
        zones=data.zones[::-1],
        links=data.links.sample(frac=1, random_state=1, ignore_index=True),
        nodes=data.nodes.sample(frac=1, random_state=2, ignore_index=True),
    )
    first, second = (paths(d, per_pair).set_index("route").sort_index() for d in (data, shuffled))
    pd.testing.assert_frame_equal(first, second)


def test_ties_do_not_depend_on_names_or_units():
    links = grid(6, seed=0)
    data = network(links, {node: f"Z{node}" for node in range(0, 36, 3)})
    other = network(
        [(99 - a, 99 - b, 60 * cost) for a, b, cost in links], {99 - n: f"{99 - n}" for n in range(0, 36, 3)}
    )
    other = replace(other, links=other.links.assign(link=other.links["link"].to_numpy()[::-1]))
    first, second = (generate_routes(d, None, per_pair=2, sensitivity=10) for d in (data, other))
    assert np.array_equal(first.steps, second.steps)


def test_only_pairs_asked_for_and_joined_get_routes():
    data = network([(1, 2, 1), (2, 3, 1)], {1: "A", 2: "B", 3: "C"})
    asked = np.array([[0, 2], [2, 0], [1, 1], [0, 2]])
    assert paths(data, pairs=asked)["route"].tolist() == ["A to C"]
    assert paths(data, 2, pairs=asked[1:3]).empty
    assert paths(data, pairs=asked[:0]).empty


def test_missing_costs():
    links = [(1, 2, None), (2, 3, None), (3, 4, None), (1, 5, None), (5, 4, None)]
    places = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (0, 4)}
    zones = {1: "A", 4: "B"}
    assert paths(network(links, zones, places=places))["links"][0] == ("L0", "L1", "L2")
    assert paths(network(links, zones))["links"][0] == ("L3", "L4")
    cost, note = link_costs(network([(1, 2, 2.0), *links[1:]], zones, places=places))
    assert cost.tolist() == [2, 2, 2, 8, 10]
    assert "4 links" in note
    on_globe = network(links[:1], {1: "A"}, places={1: (0, 60), 2: (1, 60)}, geographic=True)
    assert link_costs(on_globe)[0] == pytest.approx(55.6, abs=0.05)


def test_too_many_routes_are_refused(monkeypatch):
    ring = network([(k, (k + 1) % 1001, 1) for k in range(1001)], {k: str(k) for k in range(1001)})
    with pytest.raises(InputError, match=r"1,001,000 routes.*limit is 1,000,000"):
        paths(ring)
    monkeypatch.setattr("lcglm_core.network.supply.graph.MOST_ROUTES", 3)
    with pytest.raises(InputError, match="fewer routes a pair"):
        paths(network(grid(5), {0: "A", 24: "B"}), per_pair=3)


@pytest.mark.parametrize("seed", range(8))
def test_banned_turns_agree_with_a_search_over_links(seed):
    random = np.random.default_rng(seed)
    links = [(a, b, random.uniform(1, 3)) for a, b, _ in grid(4)]
    turns = [(j, k) for j, one in enumerate(links) for k, other in enumerate(links) if one[1] == other[0]]
    banned = {turns[k] for k in random.choice(len(turns), len(turns) // 3, replace=False)}
    line = nx.DiGraph((j, k, {"weight": links[k][2]}) for j, k in turns if (j, k) not in banned)
    for k, (tail, head, cost) in enumerate(links):
        line.add_weighted_edges_from([(f"from {tail}", k, cost), (k, f"to {head}", 0)])
    data = network(links, {node: str(node) for node in (0, 5, 10, 15)})
    found = paths(replace(data, banned_turns=tuple((f"L{j}", f"L{k}") for j, k in banned)))
    assert len(found)
    for route in found.itertuples():
        least = nx.shortest_path_length(line, f"from {route.origin}", f"to {route.destination}", "weight")
        assert route.cost == pytest.approx(least)
        assert not banned & set(pairwise(int(link[1:]) for link in route.links))


def test_trips_use_their_zones_own_links_by_weight():
    data = network([("a", "b", 1), ("c", "b", 5), ("b", "d", 1), ("d", "e", 1)], {})
    rows = [("west", "L0", "source", 1), ("west", "L1", "source", 3), ("east", "L2", "sink", 1)]
    rows += [("east", "L3", "source", 1), ("far", "L3", "sink", 1)]
    ends = pd.DataFrame(rows, columns=["zone", "link", "end", "weight"])
    found = paths(replace(data, zones=("west", "east", "far"), zone_links=ends))
    assert dict(zip(found["links"], found["share"], strict=True)) == {
        ("L0", "L2"): 0.25,
        ("L1", "L2"): 0.75,
        ("L0", "L2", "L3"): 0.25,
        ("L1", "L2", "L3"): 0.75,
        ("L3",): 1.0,
    }
