"""Trials with a known truth: a network, a flawed seed, and counts on some of its links."""

import json
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import sparse, spatial

from benchmarks.measure import SHARED
from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.io.formats.tntp import read_tntp
from lcglm_core.network.supply.routing import generate_routes
from lcglm_core.numerics.linalg import indicators

TNTP = {
    "Sioux Falls": "SiouxFalls",
    "Anaheim": "Anaheim",
    "Berlin Friedrichshain": "friedrichshain-center",
    "Chicago Sketch": "ChicagoSketch",
}
FLAWS = ("zone", "cell and distance", "gravity", "zone, 10% count error")
COUNTED = 0.3


@dataclass(frozen=True, eq=False)
class Network:
    """Roads, the routes between P pairs of different zones, and those pairs' true trips."""

    name: str
    data: NetworkData
    origin: Ints
    destination: Ints
    cost: Floats
    trips: Floats
    shares: sparse.csr_array
    """(routes, P)."""
    incidence: sparse.csr_array
    """(routes, links)."""
    use: sparse.csr_array
    """(P, links): the share of each pair's trips on each link."""


@dataclass(frozen=True, eq=False)
class Trial:
    network: Network
    truth: Floats
    seed: Floats
    counted: Ints
    uncounted: Ints
    observed: Floats
    """What a count on each of the network's links would show."""

    def study(self, model: NetworkModel | None = None) -> Study:
        network = self.network
        seed = np.zeros((len(network.data.zones),) * 2)
        seed[network.origin, network.destination] = self.seed
        links = network.data.links["link"].iloc[self.counted].tolist()
        counts = pd.DataFrame({"link": links, "links": [(link,) for link in links]}).assign(
            count=self.observed[self.counted], kind="link", role="fit", error=np.nan, hours=1.0
        )
        counts[["date", "period", "screenline"]] = ""
        return Study(data=replace(network.data, seed=seed, counts=counts), model=model or NetworkModel())

    def errors(self, trips: Floats) -> tuple[float, float]:
        """The root mean square error on OD cells, and on the links that are used but not counted."""
        error = trips - self.truth
        on_links = (self.network.use.T @ error)[self.uncounted]
        return float(np.sqrt(np.mean(error**2))), float(np.sqrt(np.mean(on_links**2)))


def tntp(name: str, per_pair: int = 1, zones: int | None = None) -> Network:
    """One of the TNTP networks, on free-flow times; or only its first few zones."""
    net, table = (
        read_tntp(path.name, path.read_text(encoding="utf-8"))
        for path in (SHARED / "data/tntp" / f"{TNTP[name]}_{part}.tntp" for part in ("net", "trips"))
    )
    assert table.matrix is not None
    nodes = net.tables["nodes"].assign(x=np.nan, y=np.nan)
    trips = np.nan_to_num(table.matrix.values[:zones, :zones])
    return _network(name, table.matrix.origins[:zones], trips, net.tables["links"], nodes, per_pair)


def new_york(per_pair: int = 1) -> Network:
    """Real commuting between counties, on synthetic roads."""
    folder = SHARED / "data/ny-counties"
    counties = json.loads((folder / "NY_counties_2011.geojson").read_text(encoding="utf-8"))["features"]
    zones = tuple(county["properties"]["tile_id"] for county in counties)
    places = np.array([shapely.geometry.shape(county["geometry"]).centroid.coords[0] for county in counties])
    flows = pd.read_csv(folder / "NY_commuting_flows_2011.csv", dtype={"origin": str, "destination": str})
    trips = flows.pivot(index="origin", columns="destination", values="flow").reindex(
        index=zones, columns=zones
    )
    return with_roads(
        "New York counties", zones, places * [81, 111], trips.fillna(0).to_numpy(float), per_pair
    )


def city(per_pair: int = 1) -> Network:
    """The synthetic city of the examples, on synthetic roads."""
    folder = Path(__file__).resolve().parents[1] / "assets/examples/city"
    zones = pd.read_csv(folder / "zones.csv", dtype={"zone": str})
    trips = pd.read_csv(folder / "observed.csv", index_col=0).to_numpy(float)
    return with_roads(
        "Synthetic city", tuple(zones["zone"]), zones[["x", "y"]].to_numpy(float), trips, per_pair
    )


def with_roads(
    name: str, zones: tuple[str, ...], places: Floats, trips: Floats, per_pair: int = 1
) -> Network:
    """Join each place to its neighbours by straight roads. Any places beyond the zones are junctions."""
    starts, heads = spatial.Delaunay(places).vertex_neighbor_vertices
    tails = np.repeat(np.arange(len(places)), np.diff(starts))
    ids = np.array([*zones, *(f"j{number}" for number in range(len(zones), len(places)))])
    links = pd.DataFrame({"from_node": ids[tails], "to_node": ids[heads]})
    links["link"] = links["from_node"] + "-" + links["to_node"]
    links["cost"] = np.hypot(*(places[tails] - places[heads]).T)
    nodes = pd.DataFrame({"node": ids, "x": places[:, 0], "y": places[:, 1], "through": True})
    nodes["zone"] = np.where(np.arange(len(ids)) < len(zones), ids, "")
    return _network(name, zones, trips, links, nodes, per_pair)


def _network(
    name: str, zones: tuple[str, ...], trips: Floats, links: pd.DataFrame, nodes: pd.DataFrame, per_pair: int
) -> Network:
    data = NetworkData(zones=zones, counts=pd.DataFrame(), links=links, nodes=nodes)
    routes = generate_routes(data, None, per_pair=per_pair, sensitivity=NetworkModel().route_sensitivity)
    origin, destination = (
        pd.Index(zones).get_indexer(routes.table[end]) for end in ("origin", "destination")
    )
    _, first, pair = np.unique(origin * len(zones) + destination, return_index=True, return_inverse=True)
    shares = sparse.diags_array(routes.table["share"].to_numpy()) @ indicators(pair, len(first))
    incidence = sparse.csr_array(
        (np.ones(len(routes.steps)), routes.steps, routes.starts), (len(pair), len(links))
    )
    origin, destination, cost = origin[first], destination[first], routes.table["cost"].to_numpy()[first]
    use = sparse.csr_array(shares.T @ incidence)
    data = replace(data, routes=routes)
    return Network(name, data, origin, destination, cost, trips[origin, destination], shares, incidence, use)


def flawed(network: Network, flaw: str, draw: int, severity: float = 1.0) -> Trial:
    """The network's trips are the truth, and the seed is made from them. `severity` scales the flaw."""
    rng = np.random.default_rng([zlib.crc32(f"{network.name} {flaw}".encode()), draw])
    truth, cost = network.trips, _relative_cost(network)
    if flaw == "gravity":
        seed = np.exp(-severity * (1.0, 1.5, 2.0)[draw % 3] * cost)
        for ends in (network.origin, network.destination) * 100:
            seed *= np.bincount(ends, truth)[ends] / np.maximum(np.bincount(ends, seed)[ends], 1e-300)
    elif flaw == "cell and distance":
        seed = truth * np.exp(severity * (rng.normal(0, 0.4, len(truth)) + (-1) ** draw * 0.3 * np.log(cost)))
    else:
        # No real seed is wrong by zones alone, so its cells stray a little too.
        seed = truth * np.exp(severity * (_by_zone(network, rng, 0.25) + rng.normal(0, 0.15, len(truth))))
    return _counted(network, truth, seed, rng, 0.1 if flaw == FLAWS[3] else 0.0)


def simulated(network: Network, draw: int) -> Trial:
    """The network's trips are the seed, and the truth is drawn from the model, with spreads drawn too."""
    rng = np.random.default_rng([zlib.crc32(network.name.encode()), draw])
    seed = network.trips
    zone, cell, kappa = rng.uniform([0.05, 0.05, 0], [0.35, 0.35, 0.1])
    columns = np.log([_relative_cost(network), np.maximum(seed, 1e-9)])
    slopes = rng.normal(0, [0.2, 0.05]) @ (columns - (columns @ seed / seed.sum())[:, None])
    change = rng.normal(0, 0.2) + _by_zone(network, rng, zone) + slopes + rng.normal(0, cell, len(seed))
    return _counted(network, seed * np.exp(change), seed, rng, kappa)


def _relative_cost(network: Network) -> Floats:
    return np.maximum(network.cost / np.average(network.cost, weights=network.trips), 0.02)


def _by_zone(network: Network, rng: np.random.Generator, spread: float) -> Floats:
    origins, destinations = rng.normal(0, spread, (2, len(network.data.zones)))
    return origins[network.origin] + destinations[network.destination]


def _counted(network: Network, truth: Floats, seed: Floats, rng: np.random.Generator, error: float) -> Trial:
    """Count one day's traffic, which is Poisson about the truth, on a random share of the used links."""
    traffic = network.incidence.T @ rng.poisson(network.shares @ truth)
    observed = np.maximum(traffic * rng.normal(1, error, len(traffic)), 0).round()
    used = rng.permutation(np.flatnonzero(network.use.T @ truth > 0))
    counted, uncounted = np.split(used, [round(COUNTED * len(used))])
    return Trial(network, truth, seed, np.sort(counted), np.sort(uncounted), observed)
