"""Zones, nodes and links: the inputs that have coordinates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io import limits
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.roles.link_columns import BACK, link_columns
from lcglm_core.io.roles.uses import closed_to_cars
from lcglm_core.io.tables import ids, names
from lcglm_core.io.tables.fields import Fields

PLANE, LONLAT = "plane", "EPSG:4326"
_ROW_NUMBERS = ("", "fid", "oid", "gid", "objectid", "ogcfid", "index", "unnamed0")
REVERSE = ":reverse"
"""Follows a two-way link's id, to name its second direction."""


@dataclass(frozen=True, eq=False)
class Layer:
    """A table with `x, y` or a shapely `geometry`, in the file's own coordinates."""

    name: str
    table: pd.DataFrame
    crs: str
    stated: bool
    """Whether the file or the user gave `crs`."""
    offset: tuple[float, float] | None = None
    nodes: "Layer | None" = None
    """Those that came in the same file as the links."""
    on_network_plane: bool = False
    zones: "Layer | None" = None
    """Those that came in the same file as the links."""
    banned_turns: tuple[tuple[str, str], ...] = ()

    def points(self) -> Floats:
        """All its known coordinates, (k, 2)."""
        parts = [np.empty((0, 2))]
        if "x" in self.table:
            parts.append(self.table[["x", "y"]].dropna().to_numpy(float))
        if "geometry" in self.table:
            parts.append(shapely.get_coordinates(self.table["geometry"].to_numpy()))
        return np.concatenate(parts)


def _layer(table: pd.DataFrame, content: Content, log: Log, *, lonlat: bool = False) -> Layer:
    parsed = content if isinstance(content, Parsed) else Parsed(format="")
    stated = bool(parsed.crs or log.option("crs") or lonlat)
    layer = Layer(log.name, table, PLANE, stated, parsed.offset, on_network_plane=parsed.on_network_plane)
    points = layer.points()
    if not len(points):
        return layer
    if not np.isfinite(points).all():
        raise InputError(f"{log.name} has a coordinate that is infinite. Correct it, or leave it blank.")
    likely = lonlat or (not parsed.format.startswith(("SUMO", "MATSim")) and _looks_like_lonlat(points))
    own = PLANE if (parsed.crs or "").startswith(("LOCAL_CS", "ENGCRS")) else parsed.crs
    crs = log.guess("crs", "Coordinates", own or (LONLAT if likely else PLANE), (PLANE, LONLAT))
    if likely and not stated:
        log.note(
            f'The coordinates of {log.name} look like longitude and latitude. If not, set crs = "plane".'
        )
    return replace(layer, crs=crs)


def _looks_like_lonlat(points: Floats) -> bool:
    """In range, finely written, and close together for their distance from (0, 0), which is at sea."""
    spread = np.ptp(points, axis=0).max()
    fine = np.abs(points * 100 - np.round(points * 100)).max() > 1e-6
    far = np.abs(points).max(axis=1).min() > max(4.0, spread)
    return bool((np.abs(points) <= (180, 90)).all() and far and (fine or spread < 2))


def _positions(fields: Fields) -> tuple[dict[str, Any], bool]:
    """`x, y` and the polygons, and whether the headings say longitude and latitude."""
    shapes = fields.shapes()
    if not fields.table.shapes and fields.seek("x") | fields.seek("y"):
        fields.need("x", "y")
    x, y = fields.numbers("x", "y") if not fields.table.shapes else np.full((2, len(shapes)), np.nan)
    centres = shapely.centroid(shapes)
    lonlat = (
        "x" in fields
        and not fields.table.shapes
        and bool(set(names.words(fields.heading("x"))) & set(names.LONGITUDE))
    )
    unknown = np.isnan(x) | np.isnan(y)
    x, y = np.where(unknown, shapely.get_x(centres), x), np.where(unknown, shapely.get_y(centres), y)
    return {"x": x, "y": y, "geometry": np.where(shapely.get_dimensions(shapes) == 2, shapes, None)}, lonlat


def read_zones(content: Content, log: Log) -> Layer:
    """`zone, x, y, geometry, name, sector`, and for SUMO's zones `sources, sinks` and their weights."""
    if isinstance(content, Parsed) and "zones" in content.tables:
        return _layer(content.tables["zones"].assign(name="", sector=""), content, log)
    fields = Fields(table_of(content, log, "nodes"), log, "zones", ("zone", "x", "y"))
    if isinstance(content, Parsed) and "nodes" in content.tables and log.option("columns.zone") is None:
        fields.assume(zone=fields.table.header.index("node"))
    if not fields.seek("zone") and fields.table.header:
        # A GIS numbers its features from 1, as zones are numbered, but seldom in the same order.
        named = [fields.at["name"]] if "name" in fields else []
        for j in named + [
            j for j in fields.free() if names.plain(fields.table.header[j]) not in _ROW_NUMBERS
        ]:
            if len(fields.table.text(j).unique()) == len(fields.table):
                fields.assume(zone=j)
                log.note(f"In {log.name}, the column “{fields.heading('zone')}” was taken as the zone.")
                break
    fields.need("zone")
    fields.drop_totals("zone")
    plains = [names.plain(heading) for heading in fields.table.header]
    if "boundary" in plains and "geometry" not in fields and log.option("columns.geometry") is None:
        outlines = fields.table.text(plains.index("boundary")).to_pylist()
        if any("POLYGON" in text.upper() for text in outlines):
            fields.assume(geometry=plains.index("boundary"))
    _mend_rounded_ids(fields)
    if any(names.plain(heading) in ("node", "nodeid") for heading in fields.table.header):
        fields.keep(fields.text("zone") != "")
    positions, lonlat = _positions(fields)
    table = pd.DataFrame({"zone": fields.ids("zone", unique=not fields.table.shapes), **positions})
    table = table.assign(name=fields.text("name"), sector=fields.ids("sector", optional=True))
    if table["zone"].duplicated().any():
        table = _joined(table, log)
    return _layer(table, content, log, lonlat=lonlat)


def _mend_rounded_ids(fields: Fields) -> None:
    """Where a spreadsheet has rounded the zones' long codes, their names may still tell them apart."""
    rounded = fields.text("zone").str.fullmatch(r"\d[.,]\d+[eE]\+\d\d") & fields.text("zone").duplicated()
    named = fields.text("name")
    if rounded.any() and named.is_unique and "" not in named and fields.log.option("columns.zone") is None:
        lead = (
            f"A spreadsheet has rounded the zones' ids in {fields.log.name} to such as "
            f"{fields.text('zone')[rounded][0]}, so the zones go by “{fields.heading('name')}” instead."
        )
        fields.log.warn(Doubt(lead, "To use the ids, save them again from the original as text.", effect=0.2))
        fields.assume(zone=fields.at["name"])


def _joined(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A GIS layer may give a zone's islands as features of their own."""
    repeated = table["zone"].duplicated(keep=False)
    zones = table.loc[repeated, "zone"].unique()
    if table.loc[repeated, "geometry"].isna().any():
        raise InputError(
            f"{log.name} has more than one point for zone {listed(zones)}. Keep one for each zone."
        )
    joined = table.drop_duplicates("zone").set_index("zone")
    for zone, parts in table[repeated].groupby("zone")["geometry"]:
        whole = shapely.multipolygons(shapely.get_parts(parts.to_numpy()))
        joined.at[zone, "geometry"] = whole
        joined.loc[zone, ["x", "y"]] = whole.centroid.x, whole.centroid.y
    log.note(f"{log.name} has several polygons for zone {listed(zones)}, which were joined.")
    return joined.reset_index()


def read_nodes(content: Content, log: Log) -> Layer:
    """`node, x, y`, and `zone` and `through` where the file has them."""
    if isinstance(content, Parsed) and "nodes" in content.tables:
        return _layer(content.tables["nodes"], content, log)
    fields = Fields(table_of(content, log), log, "nodes", ("node", "x", "y"))
    # A GIS numbers its features from 1, as nodes are numbered, but seldom in the same order.
    numbered = fields.table.header and names.plain(fields.table.header[0]) in _ROW_NUMBERS
    rivals = [j for j in fields.free() if j and len(fields.table.text(j).unique()) == len(fields.table)]
    doubtful = numbered and set(rivals) - set(fields.table.shapes) and not log.option("guess_columns")
    fields.need("node", first="" if doubtful else "node")
    fields.drop_totals("node")
    positions, lonlat = _positions(fields)
    table = pd.DataFrame({"node": fields.ids("node", unique=True), "x": positions["x"], "y": positions["y"]})
    if "zone" in fields:
        zones = fields.ids("zone", optional=True)
        # Many tools write 0 for "no zone".
        none = zones.isin(("0", "-1")) & ((zones == "0").sum() > 1 or (zones == "-1").any())
        table["zone"] = zones.where(~none, "")
    if "centroid" in fields and not ("zone" in table and (table["zone"] != "").any()):
        marks = fields.ids("centroid", optional=True).str.lower()
        if log.option("columns.centroid") or marks.isin(("", "0", "1", "true", "false", "yes", "no")).all():
            table["zone"] = table["node"].where(fields.flags("centroid", default=False), "")
    if "through" in fields:
        table["through"] = fields.flags("through", default=True)
    return _layer(table, content, log, lonlat=lonlat)


def read_links(content: Content, log: Log) -> Layer:
    """`link, geometry`, and where known `from_node, to_node, screenline, two_way` and the `link_columns`.

    `numbered` is there when the file has no ids for its links, and is their place in it.
    """
    log.guess("zones_at", "With no zones, trips start and end at", None, ("ends", "nodes"))
    if isinstance(content, Parsed) and "links" in content.tables:
        table = content.tables["links"]
        lines = [
            None if line is None else shapely.linestrings(line)
            for line in table.get("geometry", [None] * len(table))
        ]
        table = table.assign(geometry=np.array(lines, dtype=object))
        if content.format.startswith("TNTP"):
            table["numbered"] = np.arange(1, len(table) + 1)
        nodes = read_nodes(content, Log(log.source)) if len(content.tables.get("nodes", ())) else None
        zones = read_zones(content, Log(log.source)) if "zones" in content.tables else None
        bans = content.tables.get("banned turns", pd.DataFrame()).itertuples(index=False, name=None)
        return replace(_layer(table, content, log), nodes=nodes, zones=zones, banned_turns=tuple(bans))
    fields = Fields(table_of(content, log), log, "links", ("link", "from_node", "to_node"))
    limits.check(len(fields.table), limits.MOST_LINKS, "links", log.name)
    fields.drop_totals("link", "from_node")
    shapes = fields.shapes()
    table = pd.DataFrame({"geometry": as_lines(shapes)})
    ends = [fields.seek("from_node"), fields.seek("to_node")]
    if all(ends) or (table["geometry"].isna().all() and (any(ends) or "link" not in fields)):
        fields.need("from_node", "to_node")
        table = table.assign(from_node=fields.ids("from_node"), to_node=fields.ids("to_node"))
    if "link" in fields:
        fields.need("link")
        table["link"] = _link_ids(table, fields)
    else:
        table["numbered"] = np.arange(1, len(table) + 1)
        pairs = (
            table["from_node"] + "-" + table["to_node"]
            if "from_node" in table
            else table["numbered"].astype(str)
        )
        repeat = pairs.groupby(pairs).cumcount() + 1
        table["link"] = pairs.where(repeat == 1, pairs + "#" + repeat.astype(str))
    table = table.assign(**link_columns(fields))
    if (closed := closed_to_cars(fields)).any():
        table["closed"] = closed
    plains = [names.plain(heading) for heading in fields.table.header]
    if "uses" in fields and names.plain(fields.heading("uses")) == "alloweduses":
        table["uses"] = fields.text("uses")
    if "geometryid" in plains:
        table["geometry_id"] = ids.cleaned(fields.table.text(plains.index("geometryid")), log.name)
    if "screenline" in fields:
        table["screenline"] = fields.ids("screenline", optional=True)
    table = _with_directions(table, fields)
    same = [c for c in table if c.endswith(BACK) and table[c].equals(table[c.removesuffix(BACK)])]
    table = table.drop(columns=same)
    if table["two_way"].any():
        log.note(
            f"{log.name} has {counted(table['two_way'].sum(), 'two-way link')}. The direction from to_node "
            f"to from_node is named as in {table['link'][table['two_way']].iloc[0]}{REVERSE}."
        )
    return _layer(table, content, log)


def _link_ids(table: pd.DataFrame, fields: Fields) -> pd.Index:
    """Visum and others give the two directions of a road one number, on two rows."""
    given = fields.ids("link")
    if given.has_duplicates and "from_node" in table:
        tails, heads = table["from_node"], table["to_node"]
        first = pd.DataFrame({"tail": tails, "head": heads}).groupby(given.to_numpy()).transform("first")
        second = given.duplicated() & (tails == first["head"]) & (heads == first["tail"]) & (tails != heads)
        named = given.where(~second, given + REVERSE)
        if not named.has_duplicates:
            fields.log.note(
                f"{fields.log.name} gives both directions of a road one id. The one that is listed second "
                f"is named as in {named[second][0]}."
            )
            return named
    return fields.ids("link", unique=True)


def _with_directions(table: pd.DataFrame, fields: Fields) -> pd.DataFrame:
    """With `two_way`. In TransCAD's and AequilibraE's codes, 0 is both ways and -1 is against the line."""
    heading = names.plain(fields.heading("directed")) if "directed" in fields else ""
    codes, returning = fields.ids("directed", optional=True), np.zeros(len(table), dtype=bool)
    if "from_node" in table and heading not in ("", "directed"):
        pairs = pd.MultiIndex.from_frame(table[["from_node", "to_node"]])
        returning = pairs.swaplevel().isin(pairs) & (table["from_node"] != table["to_node"]).to_numpy()
    stated = fields.log.option("columns.directed")
    coded = codes.isin(("-1", "0", "1")).all() and not returning[codes == "0"].any()
    if heading in ("dir", "direction") and not (coded or stated):
        # A bearing, or a label for the two carriageways of a road.
        fields.ignore("directed")
        return table.assign(two_way=False)
    if heading in ("dir", "direction") and "0" in codes and "-1" not in codes and not stated:
        fields.log.warn(
            f"In {fields.log.name}, 0 under “{fields.heading('directed')}” was read as a two-way link. "
            'If every link is one-way, set columns.directed = "".'
        )
    if (against := codes == "-1").any():
        fields.blank_out("directed", "^-1([.,]0+)?$")
        fields.log.note(
            f"In {fields.log.name}, the links whose direction is -1 run from their end to their start."
        )
        table.loc[against, "geometry"] = shapely.reverse(table["geometry"].to_numpy()[against])
        for column in table.columns[table.columns.str.endswith(BACK)]:
            along = column.removesuffix(BACK)
            table[along] = table[along].mask(against & table[column].notna(), table[column])
        if "from_node" in table:
            table.loc[against, ["from_node", "to_node"]] = table.loc[
                against, ["to_node", "from_node"]
            ].to_numpy()
    says_both = heading in ("twoway", "bidirectional")
    # Exports of OpenStreetMap say that a street is not one-way, and list both its directions.
    return table.assign(two_way=(fields.flags("directed", default=not says_both) == says_both) & ~returning)


def as_lines(shapes: Any) -> Any:
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    shapes = np.where(several, shapely.line_merge(np.where(several, shapes, None), directed=True), shapes)
    return np.where(shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING, shapes, None)
