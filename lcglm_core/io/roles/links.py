"""Links: their ids, ends, directions and shapes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.messages import Doubt, counted
from lcglm_core.io import limits
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.roles.link_columns import BACK, link_columns
from lcglm_core.io.roles.places import REVERSE, Layer, layer_of, read_nodes, read_zones
from lcglm_core.io.roles.uses import closed_to_cars
from lcglm_core.io.tables import ids, names
from lcglm_core.io.tables.fields import Fields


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
        return replace(layer_of(table, content, log), nodes=nodes, zones=zones, banned_turns=tuple(bans))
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
    return layer_of(table, content, log)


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
        lead = f"In {fields.log.name}, 0 under “{fields.heading('directed')}” was read as a two-way link."
        fields.log.warn(Doubt(lead, 'If every link is one-way, set columns.directed = "".', effect=0.4))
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
