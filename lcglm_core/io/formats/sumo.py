"""SUMO's XML: networks, zones, and matrices and counts in time intervals."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding, InputError, counted
from lcglm_core.io import limits
from lcglm_core.io.formats.words import Words, matrix_of
from lcglm_core.io.parsed import Parsed, choose, open_choices

_DEEPEST = 50
_ALL = "all, added up"
_KEPT_UNDER = {
    "net": {"location", "edge", "junction", "taz"},
    "edge": {"lane"},
    "interval": {"edge", "edgeRelation"},
    "taz": {"tazSource", "tazSink"},
}


@dataclass(slots=True)
class _Element:
    name: str
    tag: str
    line: int
    values: dict[str, str]
    children: list["_Element"] = field(default_factory=list)
    cells: tuple[list[str], list[str], list[str], list[int]] | None = None
    """An interval's tazRelations as columns (from, to, count, line), since there may be millions."""

    def text(self, key: str) -> str:
        if not self.values.get(key, "").strip():
            raise self.error(f"has no `{key}`. Add it, or remove the element.")
        return self.values[key].strip()

    def number(self, key: str) -> float:
        text = self.text(key)
        try:
            return float(text)
        except ValueError:
            raise self.error(f'has `{key}` "{text[:40]}", which is not a number. Mend it.') from None

    def points(self, key: str) -> Floats:
        """A list of "x,y" or "x,y,z" as a (k, 2) array."""
        pairs = [point.split(",") for point in self.text(key).split()]
        try:
            return np.array([(float(pair[0]), float(pair[1])) for pair in pairs])
        except (ValueError, IndexError):
            raise self.error(f"has a `{key}` that is not a list of x,y points. Mend it.") from None

    def seconds(self, key: str) -> float:
        """A time in seconds, or as [days:]hours:minutes:seconds."""
        text = self.text(key)
        if not re.fullmatch(r"(\d{1,9}:){0,3}\d{1,12}(\.\d*)?", text) or text.count(":") == 1:
            raise self.error(f'has `{key}` "{text[:40]}". Write seconds, or hours:minutes:seconds.')
        return sum(
            float(n) * unit for n, unit in zip(text.split(":")[::-1], (1, 60, 3600, 86400), strict=False)
        )

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.line:,}: <{self.tag}> {problem}")


def read_sumo(name: str, text: str, options: Mapping[str, str]) -> Parsed:
    found = _elements(name, text)
    if found["net"]:
        return _network(found["net"][0])
    if with_cells := [interval for interval in found["interval"] if interval.cells]:
        return _matrix(name, with_cells, options)
    if any(interval.children for interval in found["interval"]):
        return Parsed(format="SUMO counts", tables={"counts": _counts(found["interval"])})
    if found["taz"]:
        return Parsed(format="SUMO zones", tables={"zones": _zones(found["taz"])}, on_network_plane=True)
    raise InputError(
        f"{name} is XML, but not a SUMO network, zone file, tazRelation matrix or file of edge counts. "
        "Save what it holds as CSV, or leave it out."
    )


def _elements(name: str, text: str) -> dict[str, list[_Element]]:
    """The <net>, <interval> and <taz> elements, wherever they are, with the children that matter."""
    parser = expat.ParserCreate()
    found: dict[str, list[_Element]] = defaultdict(list)
    open_: list[_Element | None] = [None]

    def start(tag: str, values: dict[str, str]) -> None:
        parent, element, line = open_[-1], None, parser.CurrentLineNumber
        if len(open_) > _DEEPEST:
            raise InputError(f"{name}, line {line:,}: elements are nested deeper than in any SUMO file.")
        if parent and tag == "tazRelation":
            origins, destinations, counts, lines = parent.cells = parent.cells or ([], [], [], [])
            try:
                origins.append(values["from"].strip())
                destinations.append(values["to"].strip())
                counts.append(values["count"].strip())
            except KeyError as key:
                raise _Element(name, tag, line, values).error(f"has no `{key.args[0]}`. Add it.") from None
            lines.append(line)
        elif parent and tag in _KEPT_UNDER.get(parent.tag, ()):
            parent.children.append(element := _Element(name, tag, line, values))
        elif tag in ("net", "interval", "taz"):
            found[tag].append(element := _Element(name, tag, line, values))
        open_.append(element)

    def refuse(*_: object) -> None:
        # Entities are the way in which XML expands without bound, and in which it reads other files.
        raise InputError(
            f"{name} has a DOCTYPE, which SUMO files do not, and which is unsafe to read. Remove it."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text.lstrip("\ufeff \t\r\n").rstrip("\x1a"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}, line {error.lineno:,}: the XML is broken ({expat.ErrorString(error.code)}). "
            "Check that the file was saved in full."
        ) from None
    return found


def _period(interval: _Element) -> tuple[str, float]:
    """The interval as "07:00-08:00", and its length in hours."""
    begin, end = interval.seconds("begin"), interval.seconds("end")
    if end <= begin:
        raise interval.error("does not end after it begins. Mend `begin` or `end`.")
    clocks = (f"{int(t // 3600):02}:{int(t % 3600 // 60):02}:{int(t % 60):02}" for t in (begin, end))
    return "-".join(clock.removesuffix(":00") for clock in clocks), (end - begin) / 3600


def _matrix(name: str, intervals: list[_Element], options: Mapping[str, str]) -> Parsed:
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


def _counts(intervals: list[_Element]) -> pd.DataFrame:
    rows = []
    for interval in intervals:
        period, hours = _period(interval)
        for site in interval.children:
            if site.tag == "edge":
                links, keys = [site.text("id")], ("entered", "count")
            else:
                links = [site.text("from"), *site.values.get("via", "").split(), site.text("to")]
                keys = ("count", "entered")
            count = site.number(next((key for key in keys if key in site.values), keys[0]))
            rows.append(
                (" > ".join(links), "turn" if links[1:] else "link", tuple(links), count, period, hours)
            )
    return pd.DataFrame(rows, columns=["link", "kind", "links", "count", "period", "hours"])


def _zones(elements: list[_Element], offset: Floats | float = 0.0) -> pd.DataFrame:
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
        both = taz.values.get("edges", "").split()
        ends = (
            tuple(dict.fromkeys([*both, *(end.text("id") for end in taz.children if end.tag == tag)]))
            for tag in ("tazSource", "tazSink")
        )
        rows.append((taz.text("id"), x, y, polygon, *ends))
    return pd.DataFrame(rows, columns=["zone", "x", "y", "geometry", "sources", "sinks"])


def _network(net: _Element) -> Parsed:
    parts: dict[str, list[_Element]] = defaultdict(list)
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
    zones = {"zones": _zones(parts["taz"], offset)} if parts["taz"] else {}
    return Parsed(
        format="SUMO network",
        tables={"links": links, "nodes": nodes, **zones},
        crs=crs,
        offset=(float(offset[0]), float(offset[1])),
        findings=tuple(findings),
    )


def _shape(edge: _Element, places: dict[str, Floats], offset: Floats) -> Floats | None:
    if edge.values.get("shape", "").strip():
        return edge.points("shape") - offset
    ends = [places[node] for node in (edge.text("from"), edge.text("to")) if node in places]
    return np.array(ends) if len(ends) == 2 else None


def _minutes(edge: _Element) -> float:
    """The free-flow time on the fastest lane that cars may use."""
    lanes = [lane for lane in edge.children if _takes_cars(lane)] or edge.children
    times = [
        lane.number("length") / speed / 60 if (speed := lane.number("speed")) > 0 else math.inf
        for lane in lanes
    ]
    return min(times, default=math.nan)


def _takes_cars(lane: _Element) -> bool:
    cars = {"all", "passenger"}
    allowed, barred = (set(lane.values.get(key, "").split()) for key in ("allow", "disallow"))
    return bool(cars & allowed) if allowed else not cars & barred
