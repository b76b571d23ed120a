"""Schematic coordinates for a network that has none."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import NetworkData

LINK_LENGTH = 100.0
_MOST_NODES_REFINED = 120
_PIVOTS = 50


def laid_out(data: NetworkData) -> tuple[NetworkData, bool]:
    """The study's data with two ends for every link and a place for every node, for drawing only.

    Also says whether the whole plan is schematic. Where only some nodes lack a place, they are put
    among their neighbours; any that no link joins to a placed node stay at NaN.
    """
    links, nodes = data.links, data.nodes
    if nodes is None or "from_node" not in links:
        links, nodes = _ends_from_routes(data)
    nodes = nodes.sort_values("node", ignore_index=True)
    index = pd.Index(nodes["node"])
    tail, head = (index.get_indexer(links[end]) for end in ("from_node", "to_node"))
    places = np.array(nodes[["x", "y"]], dtype=float)
    for row, line in enumerate(links.get("geometry", ())):
        if isinstance(line, np.ndarray):
            ends = [tail[row], head[row]]
            places[ends] = np.where(np.isnan(places[ends]), line[[0, -1]], places[ends])

    graph = _undirected(tail, head, len(nodes))
    schematic = bool(np.isfinite(places).all(axis=1).sum() < 2)
    places = _plan(graph) if schematic else _among_neighbours(graph, places)
    nodes = nodes.assign(x=places[:, 0], y=places[:, 1])
    if not schematic:
        return replace(data, links=links, nodes=nodes), False
    # Zones' own coordinates would be in another frame than the plan's.
    zones = None if data.places is None else data.places.assign(x=np.nan, y=np.nan, geometry=None)
    return replace(data, links=links, nodes=nodes, places=zones, geographic=False), True


def _undirected(tail: Ints, head: Ints, size: int) -> sparse.csr_array:
    ends = np.array([tail, head], dtype=np.int32)[:, tail != head]
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    return ((graph + graph.T) > 0).astype(float)


def _ends_from_routes(data: NetworkData) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Infer junctions: a link ends where the next on a route begins, and routes end at their zones."""
    assert data.routes is not None
    size, routes = len(data.links), data.routes
    used = np.diff(routes.starts) > 0
    first, last = routes.starts[:-1][used], routes.starts[1:][used] - 1
    inner = np.setdiff1d(np.arange(len(routes.steps)), last)
    # Point k is the tail of link k, and point size + k its head.
    junction = csgraph.connected_components(
        _undirected(size + routes.steps[inner], routes.steps[inner + 1], 2 * size)
    )[1]
    visits = pd.DataFrame(
        {
            "zone": np.concatenate([routes.table["origin"][used], routes.table["destination"][used]]),
            "junction": junction[np.concatenate([routes.steps[first], size + routes.steps[last]])],
        }
    ).drop_duplicates()
    # A zone's junctions become one, unless that would close a link into a loop.
    tail, head = junction[:size].copy(), junction[size:].copy()
    zone_at: dict[int, str] = {}
    for zone, group in visits.groupby("zone")["junction"]:
        own = [point for point in group if point not in zone_at]
        if own and not (np.isin(tail, own) & np.isin(head, own)).any():
            tail[np.isin(tail, own)] = head[np.isin(head, own)] = own[0]
        zone_at |= dict.fromkeys(own, zone)
    points = np.union1d(tail, head)
    nodes = pd.DataFrame({"node": points.astype(str), "x": np.nan, "y": np.nan, "through": True})
    nodes["zone"] = [zone_at.get(point, "") for point in points]
    return data.links.assign(from_node=tail.astype(str), to_node=head.astype(str), geometry=None), nodes


def _among_neighbours(graph: sparse.csr_array, places: Floats) -> Floats:
    while True:
        known = np.asarray(np.isfinite(places).all(axis=1))
        neighbours = graph @ known.astype(float)
        ready = ~known & (neighbours > 0)
        if not ready.any():
            return places
        places[ready] = (graph @ np.where(known[:, None], places, 0))[ready] / neighbours[ready, None]


def _plan(graph: sparse.csr_array) -> Floats:
    """Lay out each connected part, and set the parts in rows, the largest first."""
    part = csgraph.connected_components(graph)[1]
    members = sorted(pd.Series(part).groupby(part).indices.values(), key=len, reverse=True)
    plans = [_plan_connected(graph[rows][:, rows]) for rows in members]
    width = max(np.sqrt(sum(np.prod(plan.max(axis=0) + 1) for plan in plans)), plans[0][:, 0].max())
    places = np.empty((graph.shape[0], 2))
    x = y = height = 0.0
    for rows, plan in zip(members, plans, strict=True):
        across, up = plan.max(axis=0)
        if x > 0 and x + across > width:
            x, y, height = 0.0, y + height + 1, 0.0
        places[rows] = plan + np.array([x, y])
        x, height = x + across + 1, max(height, up)
    return LINK_LENGTH * places


def _plan_connected(graph: sparse.csr_array) -> Floats:
    """Places whose distances follow the number of links between them, with the long side across."""
    size = graph.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size), np.zeros(size)])
    # Classical scaling on the distances to a few far-flung nodes takes time in proportion to the links.
    hops = [csgraph.dijkstra(graph, indices=0)]
    while len(hops) < min(size, _PIVOTS):
        hops.append(csgraph.dijkstra(graph, indices=np.argmax(np.min(hops, axis=0))))
    squares = np.square(hops).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, spread, _ = np.linalg.svd(squares, full_matrices=False)
    places = axes[:, :2] * np.sqrt(spread[:2])
    tail, head = graph.nonzero()
    places /= np.linalg.norm(places[tail] - places[head], axis=1).mean()
    # Nodes with the same neighbours fall on one spot.
    places += np.random.default_rng(0).normal(scale=0.1, size=places.shape)
    if size <= _MOST_NODES_REFINED:
        refined = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph), pos=dict(enumerate(places)))
        places = np.array([refined[node] for node in range(size)])
        places /= np.linalg.norm(places[tail] - places[head], axis=1).mean()
    return places - places.min(axis=0)
