"""Write the synthetic town in examples/town. Run it as `python assets/make_town.py`.

The town is a grid inside a ring road, bent so that it looks as if it grew. Its true trips follow a
gravity pattern; the seed is those trips as an older survey would have seen them.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.network.supply.routing import generate_routes

Place = tuple[float, float]
Zone = tuple[str, str, Place, int, int]

# Places are in blocks from the market square, before the bending.
RING = 5.9
NORTH_SOUTH = "Heath Quarry Orchard Castle Bridge Abbey Station Mill Foundry".split()  # noqa: SIM905
WEST_EAST = "Meadow Brook Tanner Quay High Chapel School Park Beacon".split()  # noqa: SIM905
MAIN_ROADS = (-3, 0, 3)
ONE_WAY = {("x", -1): 1, ("x", 1): -1, ("y", 1): 1, ("y", -1): -1}
BRIDGES = {0: "Town_Bridge", 3: "Mill_Bridge"}
# Name, sector, place, and the zone's pull as a place to live and to work.
ZONES = [
    ("Market Square", "Centre", (-0.5, 0.5), 3, 14),
    ("Abbey Quarter", "Centre", (1.5, 0.5), 3, 10),
    ("Quayside", "Centre", (0.5, -0.5), 4, 7),
    ("Castle Hill", "Centre", (-1.5, -0.5), 4, 5),
    ("College", "North", (0.5, 2.5), 4, 9),
    ("Beacon Rise", "North", (-0.5, 3.5), 9, 2),
    ("Parkside", "North", (2.5, 3.5), 8, 2),
    ("Highfield", "North", (-2.5, 3.5), 9, 2),
    ("Station", "East", (2.5, 1.5), 4, 9),
    ("Foundry Estate", "East", (3.5, -0.5), 2, 12),
    ("Eastfield", "East", (3.5, 2.5), 8, 3),
    ("Orchards", "West", (-2.5, 1.5), 9, 3),
    ("Hospital", "West", (-3.5, 0.5), 3, 11),
    ("Westmead", "West", (-3.5, -0.5), 8, 2),
    ("Tanneries", "South", (-0.5, -2.5), 6, 5),
    ("Millbrook", "South", (2.5, -2.5), 8, 3),
    ("Meadows", "South", (-2.5, -3.5), 9, 2),
    ("Retail Park", "South", (1.5, -3.5), 2, 8),
    ("Ferry End", "South", (-3.5, -2.5), 7, 2),
]
# Roads out of town: where they leave the ring, and where they end.
GATES = [
    ("North Road", ("x", 0, 1), (0.7, 7.6), 12, 7),
    ("Coast Road", ("y", 3, 1), (7.4, 4.4), 9, 5),
    ("City Road", ("y", 0, 1), (8.4, 0.5), 13, 12),
    ("South Road", ("x", 0, -1), (-0.6, -7.6), 11, 6),
    ("Valley Road", ("y", -3, -1), (-7.2, -4.6), 7, 4),
    ("Moor Road", ("y", 0, -1), (-8.3, 1.2), 9, 5),
]
TRIPS = 12_000
DATES = ("2025-03-11", "2025-03-13")
# Each hour's level, and its extra pull to the centre.
PERIODS = {"07:00-08:00": (0.98, 0.9), "08:00-09:00": (1.08, 1.0), "09:00-10:00": (0.88, 1.25)}
FAULTY = "Ring_Rd_2_clockwise"
TURN = "Town_Bridge_N Bridge_St_5_N"

STUDY = f"""\
# A synthetic town, written by make_town.py. The counter on {FAULTY} misses one lane.
format = 1
kind = "network"
name = "Synthetic town, morning hours"

[data]
counts = "counts.csv"
links = "links.csv"
nodes = "nodes.csv"
zones = "zones.csv"
seed = "seed.csv"

[model]
routes_per_pair = 2
"""


def bend(blocks: Floats) -> Floats:
    """From blocks to metres."""
    x, y = blocks.T
    y = y - 0.45 * (1 - np.tanh(4 * (y + 1.5))) / 2  # room for the river
    x, y = x + 0.42 * np.sin(y / 1.7 + 0.6) + 0.1 * y, y + 0.45 * np.sin(x / 1.6 + 2.2) + 0.08 * x
    grow = 1 + 0.006 * (x**2 + y**2) ** 0.85
    return np.round(330 * grow[:, None] * np.column_stack([1.15 * x, 0.9 * y]))


def on_ring(axis: str, line: int, side: int) -> Place:
    along = side * float(np.sqrt(RING**2 - line**2))
    return (line, along) if axis == "x" else (along, line)


def street_plan(rng: np.random.Generator) -> nx.DiGraph:
    """Roads between places, each with its `link` name, its `speed` in km/h and its `line` in blocks."""
    plan = nx.DiGraph()

    def join(line: Floats, a: Place, b: Place, name: str, ways: tuple[str, str], speed: float) -> None:
        plan.add_edge(a, b, link=f"{name}_{ways[0]}", speed=speed, line=line)
        plan.add_edge(b, a, link=f"{name}_{ways[1]}", speed=speed, line=line[::-1])

    minor = []
    for axis, names, ways in (("x", NORTH_SOUTH, ("N", "S")), ("y", WEST_EAST, ("E", "W"))):
        for line, street in enumerate(names, start=-4):
            main = line in MAIN_ROADS
            stops: list[Place] = [
                (line, k) if axis == "x" else (k, line) for k in range(-4, 5) if np.hypot(line, k) <= 5
            ]
            if main:
                stops = [on_ring(axis, line, -1), *stops, on_ring(axis, line, 1)]
            for number, (a, b) in enumerate(pairwise(stops), start=1):
                name = f"{street}_{'Rd' if main and line else 'St'}_{number}"
                if a[1] < -1.5 < b[1]:
                    if line not in BRIDGES:
                        continue
                    name = BRIDGES[line]
                central = max(map(abs, a + b)) <= 1
                join(np.linspace(a, b, 5), a, b, name, ways, 38 if main and not central else 24)
                if central and not main:
                    plan.remove_edge(*(b, a)[:: ONE_WAY[axis, line]])
                elif not main:
                    minor.append((a, b))
    for k in rng.permutation(len(minor)):
        a, b = minor[k]
        if min(plan.out_degree(a), plan.out_degree(b)) >= 3 and rng.random() < 0.6:
            plan.remove_edges_from([(a, b), (b, a)])

    junctions = [on_ring(axis, line, side) for axis in "xy" for line in MAIN_ROADS for side in (-1, 1)]
    junctions.sort(key=lambda place: np.arctan2(*place) % (2 * np.pi))
    for number, (a, b) in enumerate(pairwise([*junctions, junctions[0]]), start=1):
        arc = np.linspace(a, b, 9)
        arc *= RING / np.linalg.norm(arc, axis=1, keepdims=True)
        crosses = (a[1] + 1.5) * (b[1] + 1.5) < 0
        name = f"{'East' if a[0] > 0 else 'West'}_Viaduct" if crosses else f"Ring_Rd_{number}"
        join(arc, a, b, name, ("clockwise", "anticlockwise"), 75)
    for name, junction, end, *_ in GATES:
        a = on_ring(*junction)
        join(np.linspace(end, a, 6), end, a, name.replace(" Road", "_Rd"), ("in", "out"), 70)
    for name, _, place, *_ in ZONES:
        corners = [(place[0] + east, place[1] + north) for east in (-0.5, 0.5) for north in (-0.5, 0.5)]
        corners = sorted((c for c in corners if c in plan), key=lambda c: -sum(k in MAIN_ROADS for k in c))
        for number, corner in enumerate(corners[:2], start=1):
            access = f"{name.replace(' ', '_')}_access_{number}"
            join(np.array([place, corner]), place, corner, access, ("out", "in"), 15)
    return plan


def tables(
    plan: nx.DiGraph, places: Sequence[Zone], to_metres: Callable[[Floats], Floats]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The zones, nodes and links. Whatever else the plan says of its roads becomes columns of the links."""
    zones = pd.DataFrame(places, columns=["name", "sector", "place", "homes", "jobs"])
    zones["zone"] = (zones.index + 1).astype(str)
    zones[["x", "y"]] = to_metres(np.array(zones["place"].tolist())).astype(int)
    ids = dict(zip(zones["place"], zones["zone"], strict=True))
    ids |= {place: str(k) for k, place in enumerate(sorted(set(plan) - set(ids)), start=101)}
    nodes = pd.DataFrame(to_metres(np.array(list(ids))).astype(int), columns=["x", "y"])
    nodes.insert(0, "node", list(ids.values()))
    nodes = nodes.assign(zone=zones["zone"].reindex(nodes.index, fill_value=""))
    nodes["through"] = nodes["zone"] == ""
    rows = []
    for a, b, road in plan.edges(data=True):
        line = shapely.LineString(to_metres(road["line"])).simplify(3)
        minutes = 0.06 * line.length / road["speed"] + 0.1
        row = {"link": road["link"], "from_node": ids[a], "to_node": ids[b], "cost": round(minutes, 2)}
        rest = {key: value for key, value in road.items() if key not in ("speed", "line")}
        rows.append(row | rest | {"geometry": line.wkt})
    return zones, nodes, pd.DataFrame(rows).sort_values("link", ignore_index=True)


def write_study(
    folder: Path, study: str, zones: pd.DataFrame, nodes: pd.DataFrame, seed: Floats, **others: pd.DataFrame
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    files = others | {
        "zones": zones[["zone", "name", "sector", "x", "y"]],
        "nodes": nodes.astype({"through": int}),
        "seed": pd.DataFrame(seed.round(1), index=zones["zone"], columns=list(zones["zone"])).reset_index(),
    }
    for name, table in files.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    (folder / "study.toml").write_text(study, encoding="utf-8", newline="\n")


def count_sites(links: pd.Series, load: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """The river and a cordon in full, the ring road, a sample of other busy roads, and one turn."""
    sites = pd.DataFrame({"link": links, "role": "fit", "screenline": ""})
    for screenline, pattern in {
        "River northbound": "_Bridge_N|West_Viaduct_clock|East_Viaduct_anti",
        "River southbound": "_Bridge_S|West_Viaduct_anti|East_Viaduct_clock",
        "Cordon inbound": "_Rd_in",
        "Cordon outbound": "_Rd_out",
    }.items():
        sites.loc[links.str.contains(pattern), "screenline"] = screenline
    always = (sites["screenline"] != "") | links.str.match(r"Ring_Rd_[123]_")
    others = np.flatnonzero(~always & (load > 180) & ~links.str.contains("access"))
    sample = rng.permutation(others)[:62]
    sites.loc[sample[:16], "role"] = "validate"
    turn = pd.DataFrame({"link": [TURN], "role": "fit", "screenline": ""})
    return pd.concat([sites[always | sites.index.isin(sample)], turn], ignore_index=True)


def crossing(routes: Routes, links: pd.Series, sites: pd.Series) -> Floats:
    """(sites, routes): 1 where the route passes the site."""
    names = links.to_numpy()
    paths = [f" {' '.join(names[routes.steps[a:b]])} " for a, b in pairwise(routes.starts)]
    return np.array([[f" {site} " in path for path in paths] for site in sites], dtype=float)


def write_town(folder: Path) -> None:
    rng = np.random.default_rng(7)
    gates = [(name, "Out of town", end, homes, jobs) for name, _, end, homes, jobs in GATES]
    zones, nodes, links = tables(street_plan(rng), [*ZONES, *gates], bend)
    size = len(zones)
    data = NetworkData(zones=tuple(zones["zone"]), counts=pd.DataFrame(), links=links, nodes=nodes)
    # Drivers choose a little differently from the study's routes, as real ones do.
    routes = generate_routes(data, None, per_pair=2, sensitivity=8)
    origin, destination = (routes.table[end].astype(int).to_numpy() - 1 for end in ("origin", "destination"))
    minutes = np.full((size, size), np.inf)
    np.minimum.at(minutes, (origin, destination), routes.table["cost"])
    trips = np.outer(zones["homes"], zones["jobs"]) * np.exp(-0.13 * minutes)
    trips *= rng.lognormal(sigma=0.35, size=trips.shape)
    trips *= TRIPS / trips.sum()

    # Since the survey the town has grown a little, and two of its zones a lot.
    growth = rng.lognormal(0.02, 0.08, size=(2, size))
    growth[0, zones["name"] == "Meadows"] = growth[1, zones["name"] == "Retail Park"] = 1.6
    seed = trips / np.outer(*growth) * rng.lognormal(sigma=0.2, size=trips.shape)

    share = routes.table["share"].to_numpy()
    load = crossing(routes, links["link"], links["link"]) @ (trips[origin, destination] * share)
    sites = count_sites(links["link"], load, rng)
    passes = crossing(routes, links["link"], sites["link"])
    assert passes.any(axis=1).all()
    counts = []
    for date in DATES:
        for period, (level, pull) in PERIODS.items():
            expected = level * trips * np.where(zones["sector"] == "Centre", pull, 1)
            flow = passes @ rng.poisson(expected[origin, destination] * share)
            flow *= rng.normal(1, 0.03, len(flow)) * np.where(sites["link"] == FAULTY, 0.5, 1)
            reported = (rng.random(len(flow)) > 0.1) | (sites["screenline"] != "") | (sites["link"] == FAULTY)
            counts.append(sites.assign(date=date, period=period, count=flow.round().astype(int))[reported])

    counted = pd.concat(counts)[["link", "date", "period", "count", "role", "screenline"]]
    write_study(folder, STUDY, zones, nodes, seed, links=links, counts=counted)


if __name__ == "__main__":
    write_town(Path(__file__).parent / "examples" / "town")
