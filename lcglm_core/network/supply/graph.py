"""The network as a graph in which every path obeys the banned turns, and the journeys made on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.supply import kernels
from lcglm_core.network.supply.costs import link_costs
from lcglm_core.network.supply.identity import mix, signatures, uniform
from lcglm_core.network.supply.route_set import RouteSet
from lcglm_core.numerics.compiled import side_by_side

MOST_ROUTES = 1_000_000
_ARCS_A_THREAD = 200_000
"""A search is shared out in parts that visit about this many arcs; less is not worth a thread."""


@dataclass(frozen=True, eq=False)
class Journeys:
    """The trips of P pairs of zones, split by where in each zone they start and end.

    A zone that is a set of nodes has one start and one end, so there a journey is a pair.
    """

    pairs: Ints
    """(P, 2), indices into the study's zones, sorted."""
    pair: Ints
    portion: Floats
    """Of its pair's trips."""
    source: Ints
    """Vertices of the graph. Journeys from one source stand together."""
    sink: Ints

    def __len__(self) -> int:
        return len(self.pair)


class Graph:
    """Arcs stand for links, or for nothing where they join a zone to its nodes.

    A node that may not be passed through is split in two, one to leave from and one to arrive at. A link
    from which a turn is banned ends at a vertex of its own, from which only the allowed links go on.
    Zones' vertices come first, so they keep their numbers when links are closed or added.
    """

    def __init__(self, data: NetworkData) -> None:
        if data.nodes is None or "from_node" not in data.links:
            raise InputError(
                "Routes cannot be generated, because the links have no end nodes. "
                "Give a route table, or a link file with from_node and to_node."
            )
        nodes = data.nodes.sort_values("node")
        tail, head = (
            pd.Index(nodes["node"]).get_indexer(data.links[end]) for end in ("from_node", "to_node")
        )
        cost = link_costs(data)[0]
        self.open = np.isfinite(cost) & (tail != head) & (tail >= 0) & (head >= 0)
        self.cost = np.where(self.open, cost, 0.0)
        zone = pd.Index(data.zones).get_indexer(nodes["zone"])
        closed = ~nodes["through"].to_numpy(bool)

        # Links are told apart by the network around them, then by place, and only then by name.
        rows = np.flatnonzero(self.open)
        signature = signatures(tail[rows], head[rows], cost[rows], 2 * (zone >= 0) + closed)
        places = np.nan_to_num(nodes[["x", "y"]].to_numpy(float))
        names = pd.factorize(data.links["link"], sort=True)[0][rows]
        order = np.lexsort((names, *places[tail[rows]].T, *places[head[rows]].T, signature))
        rows, signature = rows[order], signature[order]
        self._identity = np.zeros(len(cost), np.uint64)
        twin = np.arange(len(rows)) - np.searchsorted(signature, signature)
        self._identity[rows] = mix(signature + twin.astype(np.uint64))
        positive = self.cost[self.cost > 0]
        self.sliver = 1e-9 * (np.median(positive) if len(positive) else 1.0) * (1 + self.uniform(0))
        """Added to each link's cost, it breaks ties."""

        self._ends = _zone_ends(data, zone)
        first = len(self._ends)
        arrival = np.where(closed, len(nodes) + np.cumsum(closed) - 1, np.arange(len(nodes)))
        links = pd.DataFrame({"link": rows, "tail": first + tail[rows], "head": first + arrival[head[rows]]})
        members = pd.DataFrame(
            {"zone": zone, "leave": np.arange(len(zone)) + first, "reach": arrival + first}
        )
        arcs = _arcs(links, members, self._ends, _banned(data, self.open), first + len(nodes) + closed.sum())
        self._tail, self._head, self._link = (arcs[name].to_numpy(np.intp, copy=True) for name in arcs)
        size = max(self._tail.max(initial=0), self._head.max(initial=0), first) + 1
        self._first = np.searchsorted(self._tail, np.arange(size + 1))

        # Sources and sinks are ranked by their links' identities, which gives the journeys their order.
        near = np.zeros(size, np.uint64)
        for ends in (self._tail, self._head):
            np.add.at(near, ends, np.append(self._identity, np.uint64(0))[self._link])
        own = near.copy()
        np.add.at(own, self._tail, near[self._head])
        np.add.at(own, self._head, near[self._tail])
        self._rank = own[:first].argsort(kind="stable").argsort()

    def uniform(self, draw: int) -> Floats:
        """A repeatable number between 0 and 1 for each link."""
        return uniform(self._identity, draw)

    def journeys(self, pairs: Ints | None) -> Journeys:
        """For those of some (k, 2) pairs, or of all, that join two different zones on the network."""
        sources, sinks = (self._ends[self._ends["end"] == end].reset_index() for end in ("source", "sink"))
        if pairs is None:
            check_size(len(sources) * len(sinks) - min(len(sources), len(sinks)))
            both = np.meshgrid(sources["zone"].unique(), sinks["zone"].unique(), indexing="ij")
            pairs = np.stack(both, axis=-1)
        pairs = np.asarray(pairs, dtype=np.intp).reshape(-1, 2)
        size = max(pairs.max(initial=0), self._ends["zone"].to_numpy().max(initial=0)) + 1
        leaving, arriving = (np.bincount(ends["zone"], minlength=size) for ends in (sources, sinks))
        keys = np.sort(pairs[:, 0] * size + pairs[:, 1])  # Many times quicker than `np.unique`, which hashes.
        origin, destination = np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)
        number = leaving[origin] * arriving[destination] * (origin != destination)
        check_size(int(number.sum()))
        origin, destination, number = origin[number > 0], destination[number > 0], number[number > 0]
        pair = np.repeat(np.arange(len(number)), number)
        start, end = np.divmod(
            np.arange(len(pair)) - (number.cumsum() - number)[pair], arriving[destination][pair]
        )
        source = sources["index"].to_numpy()[start + (leaving.cumsum() - leaving)[origin][pair]]
        sink = sinks["index"].to_numpy()[end + (arriving.cumsum() - arriving)[destination][pair]]
        order = np.lexsort((self._rank[sink], self._rank[source]))
        pair, source, sink, weight = pair[order], source[order], sink[order], self._ends["weight"].to_numpy()
        portion = weight[source] * weight[sink]
        portion /= np.bincount(pair, portion)[pair]
        return Journeys(np.column_stack([origin, destination]), pair, portion, source, sink)

    def shortest(
        self, journeys: Journeys, weight: Floats, bound: Floats | None = None
    ) -> tuple[Floats, RouteSet]:
        """Each journey's least weight (inf with no path), and its path wherever that is below `bound`."""
        bound = np.full(len(journeys), np.inf) if bound is None else bound
        graph = self._first, self._tail, self._head, self._link, np.append(weight, 0.0)[self._link]
        trees = np.flatnonzero(np.diff(journeys.source, prepend=-1))
        cuts = [0, *trees[:: _ARCS_A_THREAD // (len(self._link) + 1) + 1][1:], len(journeys)]
        found = side_by_side(
            lambda part: kernels.search(*graph, journeys.source[part], journeys.sink[part], bound[part]),
            map(slice, cuts[:-1], cuts[1:]),
        )
        least, lengths, steps = (np.concatenate(part) for part in zip(*found, strict=True))
        served = np.flatnonzero(lengths)
        return least, RouteSet.of(served, lengths[served], steps)


def check_size(routes: int) -> None:
    if routes > MOST_ROUTES:
        raise InputError(
            f"This network would need {routes:,} routes or more, and the limit is {MOST_ROUTES:,}. "
            "Use fewer routes a pair, merge zones, list fewer links in each zone, or give a seed matrix that "
            "is zero for pairs without trips, which need no route."
        )


def _zone_ends(data: NetworkData, node_zone: Ints) -> pd.DataFrame:
    """`zone, end, link, weight` of each source and sink, by zone. A link of -1 means the zone's nodes."""
    zones = np.unique(node_zone[node_zone >= 0])
    parts = []
    if (given := data.zone_links) is not None:
        zone, link = pd.Index(data.zones).get_indexer(given["zone"]), _rows(data, given["link"])
        usable = (zone >= 0) & (link >= 0) & (given["weight"].to_numpy() > 0)
        parts.append(given.assign(zone=zone, link=link)[usable])
        zones = np.setdiff1d(zones, zone[usable])
    parts += [
        pd.DataFrame({"zone": zones, "end": end, "link": -1, "weight": 1.0}) for end in ("source", "sink")
    ]
    return pd.concat(parts).sort_values(["zone", "end"], kind="stable", ignore_index=True)


def _rows(data: NetworkData, ids: object) -> Ints:
    return pd.Index(data.links["link"]).get_indexer(pd.Index(ids))


def _banned(data: NetworkData, open_: np.ndarray) -> Ints:
    """(k, 2) rows of the link table."""
    turns = _rows(data, [link for turn in data.banned_turns for link in turn]).reshape(-1, 2)
    return turns[np.append(open_, False)[turns].all(axis=1)]


def _arcs(
    links: pd.DataFrame, members: pd.DataFrame, ends: pd.DataFrame, banned: Ints, free: int
) -> pd.DataFrame:
    """`tail, head, link`, by tail. Vertices from `free` on are unused so far."""
    ends = ends.reset_index(names="vertex")
    by_nodes = ends[ends["link"] < 0].merge(members, on="zone")
    sources, sinks = (by_nodes[by_nodes["end"] == end] for end in ("source", "sink"))
    leaving = pd.DataFrame({"tail": sources["vertex"], "head": sources["leave"], "link": -1})
    arriving = pd.DataFrame({"tail": sinks["reach"], "head": sinks["vertex"], "link": -1})

    restricted = links["link"].isin(banned[:, 0])
    own = links[restricted].rename(columns={"link": "from", "head": "at"})[["from", "at"]]
    own["vertex"] = free + np.arange(len(own))
    links.loc[restricted, "head"] = own["vertex"]
    onto_sinks = ends[ends["end"] == "sink"].merge(links, on="link")
    arcs = pd.concat([links, onto_sinks.assign(head=onto_sinks["vertex"])[list(links)], arriving])
    onward = own.merge(arcs, left_on="at", right_on="tail")
    onward = onward[~pd.MultiIndex.from_frame(onward[["from", "link"]]).isin(list(map(tuple, banned)))]
    copies = pd.concat([onward, ends[ends["end"] == "source"].merge(arcs[arcs["link"] >= 0], on="link")])
    arcs = pd.concat([arcs, copies.assign(tail=copies["vertex"])[list(links)], leaving])
    return arcs[["tail", "head", "link"]].sort_values("tail", kind="stable")
