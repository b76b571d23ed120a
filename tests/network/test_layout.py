import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.figures.layout import LINK_LENGTH, laid_out


def from_graph(graph, places=None):
    links = pd.DataFrame(graph.edges, columns=["from_node", "to_node"]).astype(str)
    nodes = pd.DataFrame(
        [(str(node), *(places or {}).get(node, (np.nan, np.nan)), "", True) for node in graph],
        columns=["node", "x", "y", "zone", "through"],
    )
    links = links.assign(link=links.index.astype(str), geometry=None)
    return NetworkData(zones=(), counts=pd.DataFrame(), links=links, nodes=nodes, geographic=bool(places))


def places_of(data):
    return data.nodes.set_index("node")[["x", "y"]]


def test_a_corridor_known_only_from_its_routes_is_a_line_of_zones():
    pairs = [(a, b) for a in range(8) for b in range(a + 1, 8)]
    routes = Routes(
        pd.DataFrame(
            [(f"{a}{b}", str(a), str(b)) for a, b in pairs], columns=["route", "origin", "destination"]
        ),
        np.cumsum([0, *(b - a for a, b in pairs)]),
        np.concatenate([np.arange(a, b) for a, b in pairs]),
    )
    links = pd.DataFrame({"link": list("abcdefg")})
    data, schematic = laid_out(
        NetworkData(zones=tuple("01234567"), counts=pd.DataFrame(), links=links, routes=routes)
    )
    assert schematic
    assert data.links["to_node"].tolist()[:-1] == data.links["from_node"].tolist()[1:]
    zones = data.nodes.set_index("zone").sort_index()
    assert zones.index.tolist() == list("01234567")
    assert np.abs(np.diff(zones["x"])) == pytest.approx(LINK_LENGTH, rel=0.05)
    assert np.ptp(zones["y"]) < LINK_LENGTH / 2


@pytest.mark.parametrize("side", [5, 30])
def test_a_grid_is_recovered_whatever_the_order_of_nodes(side):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    data = from_graph(graph)
    found = places_of(laid_out(data)[0]).loc[[str(node) for node in graph]]
    assert np.corrcoef(pdist(found), pdist(np.indices((side, side)).reshape(2, -1).T))[0, 1] > 0.97
    data.nodes[:] = data.nodes[::-1].to_numpy()
    assert places_of(laid_out(data)[0]).loc[found.index].equals(found)


def test_separate_parts_do_not_overlap():
    parts = [nx.star_graph(5), nx.cycle_graph(4), nx.path_graph(2), nx.empty_graph(1)]
    assert pdist(places_of(laid_out(from_graph(nx.disjoint_union_all(parts)))[0])).min() > LINK_LENGTH / 2


def test_known_places_are_kept_and_gaps_filled():
    data, schematic = laid_out(from_graph(nx.path_graph(3), {0: (0, 50), 2: (2, 52)}))
    assert not schematic and data.geographic
    assert places_of(data).to_numpy().tolist() == [[0, 50], [1, 51], [2, 52]]
