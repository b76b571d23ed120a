"""Routes between zones, for a study that has links and nodes but no route table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.network_data import NetworkData, Routes

MOST_ROUTES = 1_000_000
MOST_DETOUR = 0.5
"""An alternative costs at most this share more than the shortest route."""
MOST_OVERLAP = 0.8
"""An alternative has at most this share of either's cost in common with a route already found."""

_EARTH_RADIUS_KM = 6371.0
_TREE_CELLS = 2_000_000

Hashes = NDArray[np.uint64]


def generate_routes(data: NetworkData, pairs: Ints | None, *, per_pair: int, sensitivity: float) -> Routes:
    """The shortest route for each pair of zones, and up to `per_pair − 1` distinct alternatives.

    `pairs` is (k, 2), indices into `data.zones`; None means all pairs. A pair with no path, or
    within one zone, gets no route. Routes come by origin, destination and then cost, and share
    their pair's trips in proportion to `exp(−sensitivity × (cost / shortest cost − 1))`.
    """
    graph = _Graph(data)
    pairs = _routable(graph, pairs)
    empty = np.empty(0, dtype=np.intp)
    found = [(empty, empty, empty)]
    total = 0
    batch = pairs[:, 0] // max(1, _TREE_CELLS // graph.size)
    for rows in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(batch)) + 1):
        for served, starts, steps in _search(graph, pairs[rows], per_pair):
            found.append((rows[served], np.diff(starts), steps))
            total += len(served)
            _check_size(total)
    pair, lengths, steps = (np.concatenate(part) for part in zip(*found, strict=True))
    starts = _starts(lengths)
    cost = np.add.reduceat(graph.cost[steps], starts[:-1])
    order = np.lexsort((cost, pair))
    starts, steps = _take(starts, steps, order)
    return Routes(_table(data.zones, pairs[pair[order]], cost[order], sensitivity), starts, graph.row[steps])


def link_costs(data: NetworkData) -> tuple[Floats, str]:
    """A cost for every link, and a sentence on how missing ones were made ("" if none was)."""
    cost = np.array(data.links.get("cost", np.full(len(data.links), np.nan)), dtype=float)
    missing = np.isnan(cost)
    if not missing.any():
        return cost, ""
    length = _lengths(data)
    if missing.all():
        if np.isnan(length).any() or not length.any():
            return np.ones(len(cost)), "The links have no costs, so routes take the fewest links."
        return length, "The links have no costs, so routes take the shortest distance."
    known = np.isfinite(cost) & (cost > 0)
    measured = known & (length > 0)
    guess = length * (np.median(cost[measured] / length[measured]) if measured.any() else np.nan)
    cost[missing] = np.nan_to_num(guess, nan=np.median(cost[known]) if known.any() else 1.0)[missing]
    return cost, (
        f"The cost is missing for {counted(missing.sum(), 'link')}. Routing used the other links' typical "
        "cost for that length, or their typical cost where the length is unknown."
    )


def _lengths(data: NetworkData) -> Floats:
    """Along each link's geometry, or straight between its ends; in km for longitude and latitude."""
    assert data.nodes is not None

    def distances(a: Floats, b: Floats) -> Floats:
        east, north = (b - a).T
        if not data.geographic:
            return np.hypot(east, north)
        east = ((east + 180) % 360 - 180) * np.cos(np.radians((a[:, 1] + b[:, 1]) / 2))
        return _EARTH_RADIUS_KM * np.radians(np.hypot(east, north))

    places = data.nodes.set_index("node")[["x", "y"]]
    tails, heads = (places.reindex(data.links[end]).to_numpy(float) for end in ("from_node", "to_node"))
    length = distances(tails, heads)
    for row, line in enumerate(data.links.get("geometry", ())):
        if isinstance(line, np.ndarray):
            length[row] = distances(line[:-1], line[1:]).sum()
    return length


class _Graph:
    """The open links, in an order that does not depend on the rows of any file.

    Every zone has a source and a sink joined to its nodes. A node that may not be passed through is
    split in two, one to leave from and one to arrive at.
    """

    def __init__(self, data: NetworkData) -> None:
        if data.nodes is None or "from_node" not in data.links:
            raise InputError(
                "Routes cannot be generated, because the links have no end nodes. "
                "Give a route table, or a link file with from_node and to_node."
            )
        nodes = data.nodes.sort_values("node")
        index = pd.Index(nodes["node"])
        tail, head = (index.get_indexer(data.links[end]) for end in ("from_node", "to_node"))
        cost = link_costs(data)[0]
        rows = np.flatnonzero(np.isfinite(cost) & (tail != head) & (tail >= 0) & (head >= 0))
        zone = pd.Index(data.zones).get_indexer(nodes["zone"])
        closed = ~nodes["through"].to_numpy(bool)

        # Links are told apart by the network around them, then by place, and only then by name.
        signature = _signatures(tail[rows], head[rows], cost[rows], 2 * (zone >= 0) + closed)
        places = np.nan_to_num(nodes[["x", "y"]].to_numpy(float))
        names = pd.factorize(data.links["link"], sort=True)[0][rows]
        order = np.lexsort((names, *places[tail[rows]].T, *places[head[rows]].T, signature))
        self.row = rows[order]
        self.cost = cost[self.row]
        signature = signature[order]
        twin = np.arange(len(order)) - np.searchsorted(signature, signature)
        self._identity = _mix(signature + twin.astype(np.uint64))
        # A sliver of each link's own breaks ties, and keeps links that cost nothing in the sparse graph.
        positive = self.cost[self.cost > 0]
        self._sliver = 1e-9 * (np.median(positive) if len(positive) else 1.0)
        self.weight = self.cost + self._sliver * (1 + self.uniform(0))

        arrival = np.where(closed, len(nodes) + np.cumsum(closed) - 1, np.arange(len(nodes)))
        self.first_source = len(nodes) + closed.sum()
        self.first_sink = self.first_source + len(data.zones)
        self.size = self.first_sink + len(data.zones)
        members = np.flatnonzero(zone >= 0)
        self.zones = np.unique(zone[members])
        tails = np.concatenate([tail[self.row], self.first_source + zone[members], arrival[members]])
        heads = np.concatenate([arrival[head[self.row]], members, self.first_sink + zone[members]])
        self._arcs = tails.astype(np.int64) * self.size + heads

    def uniform(self, draw: int) -> Floats:
        """A repeatable number between 0 and 1 for each link."""
        return ((_mix(self._identity + np.uint64(draw)) >> np.uint64(12)) + 0.5) / 2.0**52

    def shortest(self, pairs: Ints, weight: Floats) -> tuple[Ints, Ints, Ints]:
        """The rows of `pairs` that have a path, and the starts and steps of their lightest paths."""
        weight = np.concatenate([weight, np.full(len(self._arcs) - len(weight), self._sliver)])
        order = np.lexsort((weight, self._arcs))
        arcs, first = np.unique(self._arcs[order], return_index=True)
        lightest = order[first]  # of parallel links
        ends = np.array(np.divmod(arcs, self.size), dtype=np.int32)
        matrix = sparse.csr_array((weight[lightest], tuple(ends)), shape=(self.size, self.size))
        origins, tree = np.unique(pairs[:, 0], return_inverse=True)
        before = csgraph.dijkstra(matrix, indices=self.first_source + origins, return_predecessors=True)[1]

        node = before[tree, self.first_sink + pairs[:, 1]]
        served = np.flatnonzero(node >= 0)
        # All paths are walked back together, one link a turn.
        route, node, offset = np.arange(len(served)), node[served], tree[served] * self.size
        lengths = np.zeros(len(served), dtype=np.intp)
        turns = []
        while len(route):
            previous = before.ravel()[offset + node]
            going = previous < self.first_source
            route, offset, head, node = route[going], offset[going], node[going], previous[going]
            lengths[route] += 1
            turns.append((route, lightest[np.searchsorted(arcs, node.astype(np.int64) * self.size + head)]))
        starts = _starts(lengths)
        steps = np.empty(starts[-1], dtype=np.intp)
        for back, (route, link) in enumerate(turns, start=1):
            steps[starts[route + 1] - back] = link
        return served, starts, steps


def _search(graph: _Graph, pairs: Ints, per_pair: int) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Shortest paths, and then those that are shortest when link costs are misjudged ever more widely."""
    if not len(pairs):
        return
    served, starts, steps = graph.shortest(pairs, graph.weight)
    yield served, starts, steps
    if per_pair == 1:
        return

    def incidence(rows: Ints, starts: Ints, steps: Ints) -> sparse.csr_array:
        cells = np.repeat(rows, np.diff(starts)), steps
        return sparse.csr_array((np.ones(len(steps)), cells), shape=(len(pairs), len(graph.weight)))

    # kept[j] holds the links of each pair's j-th route.
    kept = [incidence(served, starts, steps)]
    kept += [sparse.csr_array(kept[0].shape) for _ in range(per_pair - 1)]
    number = np.bincount(served, minlength=len(pairs))
    limit = (1 + MOST_DETOUR) * (kept[0] @ graph.weight)
    for draw, spread in enumerate(np.linspace(0.2, 1.0, 2 * per_pair + 2), start=1):
        error = spread * special.ndtri(graph.uniform(draw))
        for sign in (1, -1):
            wanting = np.flatnonzero((number > 0) & (number < per_pair))
            if not len(wanting):
                return
            _, starts, steps = graph.shortest(pairs[wanting], graph.weight * np.exp(sign * error))
            paths = incidence(wanting, starts, steps)
            cost = paths @ graph.weight
            good = cost <= limit
            for other in kept[: number[wanting].max()]:
                smaller = np.minimum(cost, other @ graph.weight)
                good &= paths.multiply(other) @ graph.weight <= MOST_OVERLAP * smaller
            new = np.flatnonzero(good[wanting])
            yield wanting[new], *_take(starts, steps, new)
            for rank in np.unique(number[wanting[new]]):
                these = new[number[wanting[new]] == rank]
                kept[rank] += incidence(wanting[these], *_take(starts, steps, these))
            number[wanting[new]] += 1


def _routable(graph: _Graph, pairs: Ints | None) -> Ints:
    """The distinct pairs of different zones that both have a node, sorted."""
    if pairs is None:
        _check_size(len(graph.zones) * (len(graph.zones) - 1))
        pairs = np.stack(np.meshgrid(graph.zones, graph.zones, indexing="ij"), axis=-1)
    pairs = np.asarray(pairs, dtype=np.intp).reshape(-1, 2)
    pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & np.isin(pairs, graph.zones).all(axis=1)]
    keys = np.sort(pairs[:, 0] * graph.size + pairs[:, 1])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    _check_size(len(keys))
    return np.column_stack(np.divmod(keys, graph.size))


def _check_size(routes: int) -> None:
    if routes > MOST_ROUTES:
        raise InputError(
            f"This network would need {routes:,} routes or more, and the limit is {MOST_ROUTES:,}. "
            "Use fewer routes a pair, merge zones, or give a seed matrix that is zero for pairs "
            "without trips, which need no route."
        )


def _table(zones: tuple[str, ...], pairs: Ints, cost: Floats, sensitivity: float) -> pd.DataFrame:
    """Name the routes, which are sorted by pair and cost, and share out each pair's trips."""
    leads = np.diff(pairs, axis=0, prepend=-1).any(axis=1)
    pair = np.cumsum(leads) - 1
    least = cost[leads][pair]
    utility = np.exp(-sensitivity * np.divide(cost - least, least, out=np.zeros(len(cost)), where=least > 0))
    names = pd.array(zones, dtype="str")
    table = pd.DataFrame({"origin": names.take(pairs[:, 0]), "destination": names.take(pairs[:, 1])})
    route = table["origin"] + " to " + table["destination"]
    if route.duplicated().any():
        repeat = route.groupby(route).cumcount()
        route = route.where(repeat == 0, route + " (" + (repeat + 1).astype(str) + ")")
    table.insert(0, "route", route)
    return table.assign(cost=cost, share=utility / np.bincount(pair, utility)[pair])


def _signatures(tail: Ints, head: Ints, cost: Floats, kind: Ints) -> Hashes:
    """Hash each link with its surroundings, by colour refinement. Names and units play no part."""
    rank = _mix(np.unique(cost.astype(np.float32), return_inverse=True)[1].astype(np.uint64))
    colour = _mix(kind.astype(np.uint64))
    for _ in range(8):
        signature = _mix(_mix(rank + colour[tail]) + colour[head])
        colour = _mix(colour)
        np.add.at(colour, tail, signature)
        np.add.at(colour, head, _mix(signature))
    return signature


def _mix(value: Hashes) -> Hashes:
    """The SplitMix64 hash, which is the same on every machine."""
    value = value + np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


def _starts(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.intp)


def _take(starts: Ints, steps: Ints, routes: Ints) -> tuple[Ints, Ints]:
    """The starts and steps of some of the routes, in the order given."""
    lengths = np.diff(starts)[routes]
    new = _starts(lengths)
    return new, steps[np.repeat(starts[routes] - new[:-1], lengths) + np.arange(new[-1])]
