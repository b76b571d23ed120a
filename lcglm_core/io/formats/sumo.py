"""SUMO's XML: networks, zones, and matrices and counts in time intervals."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding, InputError, counted
from lcglm_core.io import limits
from lcglm_core.io.formats.format import Format
from lcglm_core.io.formats.markup import Element, elements
from lcglm_core.io.formats.words import Words, matrix_of
from lcglm_core.io.parsed import Parsed, choose, open_choices

_ALL = "all, added up"
_FLOWS = {"count", "entered"}
_KEPT_UNDER = {
    "net": {"location", "edge", "junction", "connection", "taz"},
    "edge": {"lane"},
    "interval": {"edge", "edgeRelation"},
    "taz": {"tazSource", "tazSink"},
}


def read_sumo(name: str, text: str, options: Mapping[str, str]) -> Parsed:
    found = elements(name, text, ("net", "interval", "taz"), _KEPT_UNDER)
    if found["net"]:
        return _network(found["net"][0])
    if with_cells := [interval for interval in found["interval"] if interval.cells]:
        return _matrix(name, with_cells, options)
    if any(interval.children for interval in found["interval"]):
        return Parsed(format="SUMO counts", tables={"counts": _counts(found["interval"])})
    if found["taz"]:
        return Parsed(format="SUMO zones", tables={"zones": _zones(found["taz"])}, on_network_plane=True)
    raise InputError(
        f"{name} is XML, but not a SUMO network, zone file, tazRelation matrix or file of edge counts, nor a "
        "MATSim network. Save what it holds as CSV, or leave it out."
    )


def _period(interval: Element) -> tuple[str, float]:
    """The interval as "07:00-08:00", and its length in hours."""
    begin, end = interval.seconds("begin"), interval.seconds("end")
    if end <= begin:
        raise interval.error("does not end after it begins. Mend `begin` or `end`.")
    clocks = (f"{int(t // 3600):02}:{int(t % 3600 // 60):02}:{int(t % 60):02}" for t in (begin, end))
    return "-".join(clock.removesuffix(":00") for clock in clocks), (end - begin) / 3600


def _matrix(name: str, intervals: list[Element], options: Mapping[str, str]) -> Parsed:
    labels = [_period(interval)[0] for interval in intervals] if len(intervals) > 1 else [_ALL]
    if len(set(labels)) < len(labels):
        labels = [
            f"{i.values.get('id', '')} {label}".strip() for i, label in zip(intervals, labels, strict=True)
        ]
    offered = list(dict.fromkeys([*labels, _ALL]))
    choice = choose(name, "interval", offered, options if len(offered) > 1 else {})
    cells = [
        i.cells
        for i, label in zip(intervals, labels, strict=True)
        if i.cells and choice.value in (label, _ALL)
    ]
    lines = np.concatenate([part[3] for part in cells]).astype(np.int32)
    origins, destinations, counts = (
        Words(name, pa.concat_arrays([pa.array(part[k], pa.large_string()) for part in cells]), lines)
        for k in range(3)
    )
    matrix = matrix_of(origins, destinations, counts.numbers(), add=len(cells) > 1)
    return Parsed(format="SUMO tazRelation", matrix=matrix, choices=open_choices(choice))


def _counts(intervals: list[Element]) -> pd.DataFrame:
    rows = []
    for interval in intervals:
        period, hours = _period(interval)
        for site in interval.children:
            if site.tag == "edge":
                links, count = [site.text("id")], _flow(site)
                if links[0].startswith(":"):
                    continue  # The inside of a junction.
            else:
                links = [site.text("from"), *site.values.get("via", "").split(), site.text("to")]
                count = site.number("entered" if {"entered"} == site.values.keys() & _FLOWS else "count")
            rows.append(
                (" > ".join(links), "turn" if links[1:] else "link", tuple(links), count, period, hours)
            )
    return pd.DataFrame(rows, columns=["link", "kind", "links", "count", "period", "hours"])


def _flow(edge: Element) -> float:
    """The vehicles that came onto an edge, from the one before it or by starting their trips there."""
    if "entered" not in edge.values and "count" in edge.values:
        return edge.number("count")
    lanes = [lane for lane in edge.children if "entered" not in edge.values] or [edge]
    return sum(
        lane.number("entered") + (lane.number("departed") if "departed" in lane.values else 0)
        for lane in lanes
    )


def _zones(elements: list[Element], offset: Floats | float = 0.0) -> pd.DataFrame:
    rows = []
    for taz in elements:
        outline = taz.points("shape") - offset if taz.values.get("shape", "").strip() else np.empty((0, 2))
        polygon = shapely.Polygon(outline) if len(outline) > 2 and np.isfinite(outline).all() else None
        if taz.values.get("center"):
            x, y = taz.points("center")[0] - offset
        elif polygon is not None:
            x, y = shapely.get_coordinates(polygon.centroid)[0]
        else:
            x, y = outline.mean(axis=0) if len(outline) else (math.nan, math.nan)
        sources, sinks = _weighted(taz, "tazSource"), _weighted(taz, "tazSink")
        ends = (tuple(part) for part in (sources, sinks, sources.values(), sinks.values()))
        rows.append((taz.text("id"), x, y, polygon, *ends))
    columns = ["zone", "x", "y", "geometry", "sources", "sinks", "source_weights", "sink_weights"]
    return pd.DataFrame(rows, columns=columns)


def _weighted(taz: Element, tag: str) -> dict[str, float]:
    """A zone's sources or sinks. Each of its `edges` is both, with a weight of 1."""
    weights = dict.fromkeys(taz.values.get("edges", "").split(), 1.0)
    for end in taz.children:
        if end.tag == tag:
            weight = end.number("weight") if "weight" in end.values else 1.0
            if not 0 <= weight < math.inf:
                raise end.error("has a `weight` that is not 0 or more. Mend it.")
            weights[end.text("id")] = weights.get(end.text("id"), 0.0) + weight
    return weights


def _network(net: Element) -> Parsed:
    parts: dict[str, list[Element]] = defaultdict(list)
    for child in net.children:
        parts[child.tag].append(child)
    offset, crs = np.zeros(2), None
    for location in parts["location"]:
        projection = location.values.get("projParameter", "!").strip()
        offset = location.points("netOffset")[0] if "netOffset" in location.values else offset
        crs = None if projection in ("!", "-", ".", "") else projection
    places = {
        junction.text("id"): np.array([junction.number("x"), junction.number("y")]) - offset
        for junction in parts["junction"]
        if junction.values.get("type") != "internal"
    }
    edges = [e for e in parts["edge"] if e.values.get("function", "normal") in ("normal", "connector")]
    if not edges:
        raise net.error("holds no edges. Check that the file was saved in full.")
    limits.check(len(edges), limits.MOST_LINKS, "rows", net.name)
    links = pd.DataFrame(
        [(e.text("id"), e.text("from"), e.text("to"), _minutes(e), _shape(e, places, offset)) for e in edges],
        columns=["link", "from_node", "to_node", "cost", "geometry"],
    )
    links = links.assign(
        lanes=[float(sum(map(_takes_cars, e.children))) if e.children else math.nan for e in edges],
        type=[e.values.get("type", "") for e in edges],
        name=[e.values.get("name", "") for e in edges],
        length=[e.children[0].number("length") if e.children else math.nan for e in edges],
    )
    closed = np.array([bool(e.children) and not any(map(_takes_cars, e.children)) for e in edges])
    findings = []
    if closed.any() and not closed.all():
        links.loc[closed, "cost"] = np.inf
        what = counted(int(closed.sum()), "edge")
        findings.append(Finding("note", f"{net.name}: generated routes keep off {what} closed to cars."))
    if links["cost"].isna().any():
        links = links.drop(columns="cost")
    nodes = pd.DataFrame([(node, *xy) for node, xy in places.items()], columns=["node", "x", "y"])
    others = {"zones": _zones(parts["taz"], offset)} if parts["taz"] else {}
    roads = links[~closed] if not closed.all() else links
    if parts["connection"] and len(
        bans := _unconnected(roads, edges, parts["connection"], bool(closed.all()))
    ):
        others["banned turns"] = bans
    return Parsed(
        format="SUMO network",
        tables={"links": links, "nodes": nodes, **others},
        crs=crs,
        offset=(float(offset[0]), float(offset[1])),
        findings=tuple(findings),
    )


def _unconnected(
    roads: pd.DataFrame, edges: list[Element], connections: list[Element], carless: bool
) -> pd.DataFrame:
    """The turns between `roads` that no connection allows, between lanes that cars may use."""
    barred = {
        (edge.text("id"), lane.values.get("index", str(number)))
        for edge in edges
        for number, lane in enumerate(edge.children)
        if not (carless or _takes_cars(lane))
    }
    allowed = {
        (one.text("from"), one.text("to"))
        for one in connections
        if (carless or _takes_cars(one))
        and barred.isdisjoint((one.text(end), one.values.get(f"{end}Lane")) for end in ("from", "to"))
    }
    ends = roads[["link", "from_node", "to_node"]]
    turns = ends.merge(ends, left_on="to_node", right_on="from_node")[["link_x", "link_y"]]
    pairs = [turn for turn in turns.itertuples(index=False, name=None) if turn not in allowed]
    return pd.DataFrame(pairs, columns=["from_link", "to_link"])


def _shape(edge: Element, places: dict[str, Floats], offset: Floats) -> Floats | None:
    if edge.values.get("shape", "").strip():
        return edge.points("shape") - offset
    ends = [places[node] for node in (edge.text("from"), edge.text("to")) if node in places]
    return np.array(ends) if len(ends) == 2 else None


def _minutes(edge: Element) -> float:
    """The free-flow time on the fastest lane that cars may use."""
    lanes = [lane for lane in edge.children if _takes_cars(lane)] or edge.children
    times = [
        lane.number("length") / speed / 60 if (speed := lane.number("speed")) > 0 else math.inf
        for lane in lanes
    ]
    return min(times, default=math.nan)


def _takes_cars(lane: Element) -> bool:
    cars = {"all", "passenger"}
    allowed, barred = (set(lane.values.get(key, "").split()) for key in ("allow", "disallow"))
    return bool(cars & allowed) if allowed else not cars & barred


FORMAT = Format(
    "sumo",
    lambda file: read_sumo(file.name, file.text, file.options),
    opening=r"<(?![\s\S]*(<html|<table|<workbook))[?!a-z]",
)
