"""Trials on congested networks. An outside engine, pytraf, makes the truth and assigns for the peers."""

import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pytraf
from scipy import sparse

from benchmarks import baselines, trials
from benchmarks.measure import SHARED
from lcglm_core import Study, make_study
from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.supply.delay import delays

TNTP = trials.TNTP | {"Berlin Center": "berlin-center"}
NETWORKS = (*trials.TNTP, "New York counties")
COUNT_ERROR = 0.05
MISCODING = 0.15
LOOPS = 5
PEERS = {"ME2": baselines.me2, "Spiess": baselines.spiess}


@dataclass(frozen=True, eq=False)
class Roads:
    """A network, and the trips of its P pairs of different zones that have any."""

    name: str
    links: pd.DataFrame
    """`link, from_node, to_node, cost, capacity, alpha, beta`."""
    nodes: pd.DataFrame
    """`node, zone, through`."""
    zones: tuple[str, ...]
    origin: Ints
    destination: Ints
    trips: Floats

    def assign(self, trips: Floats, gap: float = 1e-4) -> Any:
        """pytraf's user equilibrium."""
        nodes, links = pd.Index(self.nodes["node"]), self.links
        table = {end: nodes.get_indexer(links[end]) for end in ("from_node", "to_node")} | {
            "free_flow_time": links["cost"] + 1e-9,
            "capacity": links["capacity"].fillna(1e12),
            "b": links["alpha"],
            "power": links["beta"],
        }
        closed = ~self.nodes["through"].to_numpy(bool)
        network = pytraf.Network.from_tables(table, num_nodes=len(nodes), is_centroid=closed)
        at = self._zone_nodes()
        demand = pytraf.Demand(len(nodes), at[self.origin], at[self.destination], np.maximum(trips, 1e-9))
        return network.assign(demand, gap=gap, unreachable="skip")

    def use(self, assigned: Any) -> sparse.csr_array:
        """(P, links): the share of each pair's trips on each link."""
        paths, at, size = assigned.paths.arrays(), self._zone_nodes(), len(self.nodes)
        keys = pd.Index(at[self.origin] * size + at[self.destination])
        pair = keys.get_indexer(paths["origin"].astype(np.int64) * size + paths["destination"])
        share, lengths = (
            paths["flow"] / np.bincount(pair, paths["flow"])[pair],
            np.diff(paths["link_offsets"]).astype(int),
        )
        cells = np.repeat(pair, lengths), paths["links"]
        return sparse.csr_array((np.repeat(share, lengths), cells), (len(keys), len(self.links)))

    def _zone_nodes(self) -> Ints:
        zoned = np.flatnonzero(self.nodes["zone"] != "")
        return zoned[pd.Index(self.nodes["zone"].iloc[zoned]).get_indexer(self.zones)]

    def study(self, seed: Floats, counted: Ints, counts: Floats, **model: Any) -> Study:
        """What a planner would load."""
        zones = np.array(self.zones)
        return make_study(
            links=self.links,
            nodes=self.nodes.astype({"through": int}),
            seed=pd.DataFrame(
                {"origin": zones[self.origin], "destination": zones[self.destination], "trips": seed}
            ),
            counts=pd.DataFrame({"link": self.links["link"].to_numpy()[counted], "count": counts}),
            model=model,
        )


@dataclass(frozen=True, eq=False)
class Trial:
    coded: Roads
    real: Roads
    flows: Floats
    """The real equilibrium."""
    seed: Floats
    counted: Ints
    uncounted: Ints
    counts: Floats

    def study(self, **model: Any) -> Study:
        return self.coded.study(self.seed, self.counted, self.counts, **model)

    def errors(self, trips: Floats, flows: Floats) -> Floats:
        """The root mean square error on OD cells, and on the links that are used but not counted."""
        gaps = trips - self.real.trips, (flows - self.flows)[self.uncounted]
        return np.sqrt([np.mean(gap**2) for gap in gaps])


def of_data(name: str, data: NetworkData, hours: float = 1.0) -> Roads:
    """A study's network with the delay curves that the product gives it, and its seed as the trips."""
    assert data.nodes is not None and data.seed is not None
    curves = delays(data, NetworkModel(), data.links["cost"].to_numpy(), hours)
    links = data.links[["link", "from_node", "to_node", "cost"]].assign(
        capacity=np.where(np.isfinite(curves.capacity), curves.capacity, np.nan),
        alpha=curves.alpha,
        beta=curves.beta,
    )
    origin, destination = np.nonzero(data.seed * (1 - np.eye(len(data.zones))))
    nodes = data.nodes[["node", "zone", "through"]]
    return Roads(name, links, nodes, data.zones, origin, destination, data.seed[origin, destination])


@cache
def roads(name: str) -> Roads:
    if name in TNTP:
        links, table = (SHARED / "data/tntp" / f"{TNTP[name]}_{part}.tntp" for part in ("net", "trips"))
        first = next(line.split() for line in links.read_text().splitlines() if line.strip()[:1].isdigit())
        counts = pd.DataFrame({"from_node": first[:1], "to_node": first[1:2], "count": [1]})
        data = make_study(links=links, seed=table, counts=counts).data
        assert isinstance(data, NetworkData)
        return of_data(name, data)
    # Real commuting, on synthetic roads that are sized in steps for about the traffic of the shortest paths.
    network = trials.new_york()
    seed = np.zeros((len(network.data.zones),) * 2)
    seed[network.origin, network.destination] = network.trips
    capacity = 3_000 * 2 ** np.log2(np.maximum(network.use.T @ network.trips / 4_000, 1)).round()
    return of_data(name, replace(network.data, seed=seed, links=network.data.links.assign(capacity=capacity)))


def trial(name: str, flaw: str, miscoded: bool, draw: int = 0, counted: float = trials.COUNTED) -> Trial:
    """`flaw` is "zone" or "gravity". Where `miscoded`, every real time and capacity is off by about 15%."""
    rng = np.random.default_rng([zlib.crc32(f"{name} {flaw} {miscoded}".encode()), draw])
    coded = roads(name)
    time, capacity = rng.lognormal(0, MISCODING * miscoded, (2, len(coded.links)))
    links = coded.links.assign(cost=coded.links["cost"] * time, capacity=coded.links["capacity"] * capacity)
    real = replace(coded, links=links)
    flows = real.assign(real.trips, 1e-5).links.flow
    if flaw == "gravity":
        cost = coded.use(coded.assign(0 * coded.trips)) @ coded.links["cost"].to_numpy()
        seed = np.exp(-(1.5, 1.0, 2.0)[draw % 3] * cost / np.average(cost, weights=real.trips))
        for ends in (coded.origin, coded.destination) * 100:
            seed *= np.bincount(ends, real.trips)[ends] / np.bincount(ends, seed)[ends]
    else:
        origins, destinations = rng.normal(0, 0.25, (2, len(coded.zones)))
        cells = rng.normal(0, 0.15, len(real.trips))
        seed = real.trips * np.exp(origins[coded.origin] + destinations[coded.destination] + cells)
    used = rng.permutation(np.flatnonzero(flows > 1e-3))
    seen, unseen = map(np.sort, np.split(used, [round(counted * len(used))]))
    return Trial(coded, real, flows, seed, seen, unseen, flows[seen] * rng.normal(1, COUNT_ERROR, len(seen)))


def looped(
    method: Callable[..., Floats], coded: Roads, seed: Floats, counted: Ints, counts: Floats
) -> Floats:
    """Assign and adjust in turn. ME2 starts from the seed each time, and Spiess's method goes on."""
    trips = seed
    for _ in range(LOOPS):
        use = coded.use(coded.assign(trips))[:, counted]
        trips = method(seed if method is baselines.me2 else trips, use, counts, baselines.ITERATIONS // LOOPS)
    return trips


def aequilibrae(coded: Roads, gap: float) -> Callable[[], pd.DataFrame]:
    """AequilibraE's assignment of the trips, ready to run."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import from_dict
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    links, zones = coded.links, np.array(coded.zones, dtype=np.int64)
    table = links[["capacity", "alpha", "beta"]].assign(
        link_id=np.arange(1, len(links) + 1),
        a_node=links["from_node"].astype(int),
        b_node=links["to_node"].astype(int),
        direction=1,
        time=links["cost"] + 1e-6,
    )
    trips = np.zeros((len(zones), len(zones)))
    trips[coded.origin, coded.destination] = coded.trips
    cars = TrafficClass(
        mode="c",
        cost="time",
        demand=from_dict({"trips": trips}, index=zones),
        graph_options={"block_centroid_flows": not coded.nodes["through"].all()},
    )
    run = TrafficAssignment(
        network=Network(table, centroids=zones),
        classes=[cars],
        time_field="time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "alpha", "beta": "beta"},
        algorithm="bfw",
    )
    return lambda: run.execute(max_iterations=1_000, rgap=gap, log_specification=False)
