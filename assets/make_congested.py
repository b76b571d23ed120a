"""Write the synthetic town in examples/congested. Run it as `python assets/make_congested.py`.

A river parts the town, with three bridges and a bypass across it. The counts come from an equilibrium on the
roads as they are, and the study gets the roads as they were coded, three of them wrongly.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from make_town import Place, Zone, tables, write_study

from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.network.supply.delay import delays
from lcglm_core.network.supply.graph import Graph

# Places are in blocks from the middle of Town Bridge, before the bending. The river runs down x = 0.
SPEEDS = {"Expressway": 85, "Primary road": 45, "Secondary road": 38, "Local street": 27, "Connector": 15}
WEST_EAST = {
    -2: ("Wharf Road", "Iron Bridge", "Forge Road"),
    -1: ("Brook Lane", "", "Dyers Lane"),
    0: ("West Street", "Town Bridge", "High Street"),
    1: ("Chapel Lane", "", "School Lane"),
    2: ("Weir Road", "Mill Bridge", "College Road"),
}
NORTH_SOUTH = {
    -5: "Heath Lane",
    -4: "Orchard Way",
    -3: "Infirmary Road",
    -2: "Vine Street",
    -1: "West Bank",
    1: "The Quay",
    2: "Castle Street",
    3: "Station Road",
    4: "Park Avenue",
    5: "Beacon Lane",
}
BYPASS = [(-6.6, 0), (-5.6, -2.4), (-3, -3.5), (3, -3.5), (5.6, -2.4), (6.6, 0)]
ZONES: list[Zone] = [
    ("Market Place", "East bank", (1.5, 0.5), 3, 15),
    ("Quayside", "East bank", (1.5, -0.5), 4, 8),
    ("College", "East bank", (2.5, 1.5), 4, 9),
    ("Station", "East bank", (3.5, -0.5), 4, 9),
    ("Forge Estate", "East bank", (2.5, -1.5), 2, 11),
    ("Parkside", "East bank", (3.5, 1.5), 9, 2),
    ("Beacon Hill", "East bank", (4.5, 0.5), 9, 2),
    ("Old Town", "West bank", (-1.5, 0.5), 6, 6),
    ("Weirside", "West bank", (-1.5, 1.5), 8, 2),
    ("Wharves", "West bank", (-1.5, -1.5), 5, 6),
    ("Infirmary", "West bank", (-2.5, -0.5), 3, 10),
    ("Highfield", "West bank", (-3.5, 1.5), 11, 2),
    ("Brookside", "West bank", (-3.5, -1.5), 10, 2),
    ("Orchards", "West bank", (-4.5, 0.5), 10, 2),
    ("Heathfield", "West bank", (-4.5, -0.5), 8, 2),
]
# Roads out of town: where they end, where they join it, and their pull.
GATES = [
    ("Moor Road", (-8.2, 0.6), BYPASS[0], "Expressway", 30, 20),
    ("City Road", (8.2, 0.5), BYPASS[-1], "Expressway", 24, 32),
    ("Valley Road", (-3.5, 3.3), (-3, 2), "Primary road", 9, 4),
    ("North Road", (3.4, 3.3), (3, 2), "Primary road", 8, 6),
    ("Coast Road", (3.7, -4.8), BYPASS[3], "Primary road", 12, 8),
]
# The true time of these links, as a multiple of that coded.
MISCODED = {"Mill_Bridge_E": 3.0, "Station_Road_3_N": 3.0, "Station_Road_3_S": 3.0}
TRIPS = 13_500

STUDY = """\
# A synthetic town, written by make_congested.py. Three links are slower than they are coded: Mill Bridge
# eastbound, which gives way, and Station Road both ways at its level crossing (Station_Road_3).
format = 2
kind = "network"
name = "Synthetic river town, morning peak"

[data]
counts = "counts.csv"
links = { file = "links.csv", unit = "minutes" }
nodes = "nodes.csv"
zones = "zones.csv"
seed = "seed.csv"
"""


def bend(blocks: Floats) -> Floats:
    """From blocks to metres."""
    x, y = blocks.T
    x = x - 0.3 * np.tanh(2 * x)  # the river is narrower than two blocks
    x, y = x + 0.4 * np.sin(y / 1.2 + 0.4) * np.exp(-(x**2) / 30), y + 0.3 * np.sin(x / 1.5 + 0.9) + 0.05 * x
    return np.round(np.column_stack([430 * x, 440 * y * (1 + 0.004 * x**2)]))


def street_plan() -> nx.DiGraph:
    plan = nx.DiGraph()

    def join(
        a: Place, b: Place, name: str, kind: str, part: int = 0, *, lanes: int = 1, bow: float = 0
    ) -> None:
        east, north = np.subtract(b, a)
        along = np.linspace(0, 1, 2 if kind == "Connector" else 9)[:, None]
        line = np.add(a, along * [east, north] + 4 * bow * along * (1 - along) * [north, -east])
        ways = "EW"[:: int(np.sign(east))] if abs(east) > abs(north) else "NS"[:: int(np.sign(north))]
        stem = "_".join([*name.split(), *([str(part)] if part else [])])
        road = {"name": name, "type": kind, "lanes": lanes, "speed": SPEEDS[kind]}
        plan.add_edge(a, b, link=f"{stem}_{ways[0]}", line=line, **road)
        plan.add_edge(b, a, link=f"{stem}_{ways[1]}", line=line[::-1], **road)

    def built(x: float, y: float) -> bool:
        return abs(x) + abs(y) < 7

    for y, (west, bridge, east) in WEST_EAST.items():
        kind = "Local street" if not bridge else "Secondary road" if y else "Primary road"
        for side, name in ((-1, west), (1, east)):
            stops = [(side * x, y) for x in range(1, 6) if built(x, y)]
            stops += [] if y else [BYPASS[0] if side < 0 else BYPASS[-1]]
            for part, (a, b) in enumerate(pairwise(stops), start=1):
                join(a, b, name, kind, part)
        if bridge:
            join((-1, y), (1, y), bridge, kind, lanes=1 if y else 2)
    for x, name in NORTH_SOUTH.items():
        kind = "Secondary road" if abs(x) in (1, 3) else "Local street"
        for part, (a, b) in enumerate(pairwise((x, y) for y in range(-2, 3) if built(x, y)), start=1):
            if (x, part) not in ((-2, 2), (-4, 3), (2, 4), (4, 2)):
                join(a, b, name, kind, part)
    for part, (a, b) in enumerate(pairwise(BYPASS), start=1):
        name, part = ("Bypass Viaduct", 0) if a[0] < 0 < b[0] else ("Bypass", part)
        join(a, b, name, "Expressway", part, bow=0.07)
    for junction, street, name in (
        (BYPASS[1], (-4, -2), "Heath Link"),
        (BYPASS[2], (-3, -2), "Wharf Link"),
        (BYPASS[3], (3, -2), "Forge Link"),
        (BYPASS[4], (4, -2), "Park Link"),
    ):
        join(junction, street, name, "Secondary road")
    for name, end, junction, kind, *_ in GATES:
        join(end, junction, name, kind, lanes=2 if kind == "Expressway" else 1)
    for name, _, place, *_ in ZONES:
        corners = [(place[0] + east, place[1] + north) for east in (-0.5, 0.5) for north in (-0.5, 0.5)]
        corners.sort(key=lambda corner: (corner[1] % 2, corner[0] % 2 == 0))
        for part, corner in enumerate((corners[0], corners[-1]), start=1):
            join(place, corner, f"{name} access", "Connector", part)
    return plan


def count_sites(links: pd.DataFrame, load: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """The river and a cordon in full, the miscoded roads, and a sample of the other busy ones."""
    ids = links["link"]
    sites = pd.DataFrame({"link": ids, "role": "fit", "screenline": ""})
    for way, words in (("E", "eastbound"), ("W", "westbound")):
        sites.loc[ids.str.contains(f"(?:Bridge|Viaduct)_{way}$"), "screenline"] = f"River {words}"
    gates = links["name"].isin([name for name, *_ in GATES])
    inbound = links["from_node"].astype(int) < links["to_node"].astype(int)
    sites.loc[gates, "screenline"] = np.where(inbound[gates], "Cordon inbound", "Cordon outbound")
    always = (sites["screenline"] != "") | ids.isin(list(MISCODED))
    sample = rng.permutation(np.flatnonzero(~always & (load > 120) & (links["type"] != "Connector")))[:70]
    sites.loc[sample[:16], "role"] = "validate"
    return sites[always | sites.index.isin(sample)]


def write_congested(folder: Path) -> None:
    rng = np.random.default_rng(4)
    gates = [(name, "Out of town", end, homes, jobs) for name, end, _, _, homes, jobs in GATES]
    zones, nodes, links = tables(street_plan(), [*ZONES, *gates], bend)
    data = NetworkData(zones=tuple(zones["zone"]), counts=pd.DataFrame(), links=links, nodes=nodes)
    graph = Graph(data)
    # No road's time or capacity is coded exactly.
    time, capacity = rng.lognormal(sigma=0.03, size=(2, len(links)))
    time *= links["link"].map(MISCODED).fillna(1).to_numpy()
    true = delays(data, NetworkModel(), graph.cost, 1).scaled(time, capacity)
    empty = Assignment.empty(graph, graph.journeys(None), true, NetworkModel().route_sensitivity)

    pairs = tuple(empty.journeys.pairs.T)
    minutes = np.full((len(zones), len(zones)), np.inf)
    minutes[pairs] = np.bincount(empty.pair, empty.routes.sums(true.free))
    trips = np.outer(zones["homes"], zones["jobs"]) * np.exp(-0.08 * minutes)
    trips *= rng.lognormal(sigma=0.3, size=trips.shape)
    trips *= TRIPS / trips.sum()
    # The seed is a good one, and like a survey it is surest of the large flows.
    growth = rng.lognormal(0.0, 0.015, size=(2, len(zones)))
    seed = trips / np.outer(*growth) * rng.lognormal(sigma=0.8 / np.sqrt(trips + 10))

    load = equilibrate(replace(empty, trips=trips[pairs])).flow
    sites = count_sites(links, load, rng)
    counted = np.round(load[sites.index] * rng.normal(1, 0.025, len(sites))).astype(int)
    counts = sites.assign(period="08:00-09:00", count=counted)
    counts = counts[["link", "period", "count", "role", "screenline"]]
    write_study(folder, STUDY, zones, nodes, seed, links=links, counts=counts)


if __name__ == "__main__":
    write_congested(Path(__file__).parent / "examples" / "congested")
