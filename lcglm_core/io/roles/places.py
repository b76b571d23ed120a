"""Zones and nodes, and the coordinates of any layer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.tables import names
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


def layer_of(table: pd.DataFrame, content: Content, log: Log, *, lonlat: bool = False) -> Layer:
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
        return layer_of(content.tables["zones"].assign(name="", sector=""), content, log)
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
    return layer_of(table, content, log, lonlat=lonlat)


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
        return layer_of(content.tables["nodes"], content, log)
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
    return layer_of(table, content, log, lonlat=lonlat)
