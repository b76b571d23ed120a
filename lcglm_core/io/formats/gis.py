"""GIS layers, as tables with a `geometry` column: GeoJSON, shapefiles and GeoPackages."""

import io
import json
import sqlite3
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.io import limits
from lcglm_core.io.files import archive
from lcglm_core.io.formats.format import Format
from lcglm_core.io.parsed import Parsed, choose, open_choices
from lcglm_core.io.tables.text import decode

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE_EXTRAS = (
    ".sbn",
    ".sbx",
    ".qix",
    ".qpj",
    ".qmd",
    ".qml",
    ".shp.xml",
    ".fbn",
    ".fbx",
    ".aih",
    ".ain",
)
SHAPEFILE_MARK = b"\x00\x00\x27\x0a"


def layer(name: str, table: pd.DataFrame, shapes: Iterable[shapely.Geometry | None]) -> pd.DataFrame:
    """The table with flat shapes as its `geometry`, and each link's pieces joined into one line."""
    if not len(table):
        raise InputError(f"{name} has no features. Check that the right layer was exported.")
    geometry = np.empty(len(table), dtype=object)
    geometry[:] = list(shapes)
    points, owners = shapely.get_coordinates(geometry, return_index=True)
    if len(broken := owners[~np.isfinite(points).all(axis=1)]):
        raise InputError(
            f"{name}, feature {broken[0] + 1:,}: a coordinate is not a number. Mend or remove it."
        )
    geometry[:] = [_simple(one) for one in geometry]
    return table.assign(geometry=shapely.force_2d(geometry))


def _simple(one: shapely.Geometry | None) -> shapely.Geometry | None:
    if one is None or one.is_empty:
        return None
    if one.geom_type == "GeometryCollection":
        parts = shapely.get_parts(one)
        dimensions = shapely.get_dimensions(parts)
        return _simple(shapely.union_all(shapely.make_valid(parts[dimensions == dimensions.max()])))
    if one.geom_type == "MultiLineString":
        return shapely.LineString(shapely.get_coordinates(shapely.line_merge(one, directed=True)))
    return one.centroid if one.geom_type == "MultiPoint" else one


def _typed(records: list[dict[str, Any]]) -> pd.DataFrame:
    """A table in which whole numbers stay whole, even beside blanks."""
    return pd.DataFrame(records, dtype=object).convert_dtypes()


def read_geojson(name: str, text: str) -> Parsed:
    try:
        document = json.loads(text.lstrip("\ufeff").rstrip("\x1a"))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno:,}: the JSON is broken. Check that the file was saved in full."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{name} is nested too deeply, or its numbers are too long, to be GeoJSON."
        ) from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{name} is JSON, but not a GeoJSON FeatureCollection. Export the layer as GeoJSON.")
    limits.check(len(features), limits.MOST_LINKS, "rows", name)
    records, shapes = [], []
    for number, feature in enumerate(features, 1):
        try:
            record = {"id": feature["id"]} if "id" in feature else {}
            record |= feature.get("properties") or {}
            records.append({k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in record.items()})
            shapes.append(shape(feature["geometry"]) if feature.get("geometry") else None)
        except (
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
            RecursionError,
            shapely.errors.ShapelyError,
        ):
            raise InputError(f"{name}, feature {number:,}: its shape is broken. Mend or remove it.") from None
    table = layer(name, _typed(records), shapes)
    stated = document.get("crs", {"properties": {"name": "EPSG:4326"}})
    properties = stated.get("properties") if isinstance(stated, dict) else None
    crs = str(properties["name"]) if isinstance(properties, dict) and "name" in properties else None
    if "crs" not in document and (np.abs(shapely.get_coordinates(table["geometry"])) > (360, 90)).any():
        note = f"{name}: the coordinates are not longitude and latitude, so they are taken to be on a plane."
        return Parsed(format="GeoJSON", tables={"table": table}, findings=(Finding("note", note),))
    return Parsed(format="GeoJSON", tables={"table": table}, crs=crs)


def bundle_shapefiles(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files, with the parts of each shapefile zipped into one entry under the name of its .shp."""
    bundled = dict(files)
    by_lower = {name.lower(): name for name in files}
    for name in [n for n in files if n.lower().endswith(".shp") and not files[n].startswith(b"PK")]:
        stem = name[:-4].lower()
        parts = {end: bundled.pop(by_lower[stem + end]) for end in _SHAPEFILE_PARTS if stem + end in by_lower}
        for end in _SHAPEFILE_EXTRAS:
            bundled.pop(by_lower.get(stem + end, ""), None)
        bundled[name] = _zipped(parts)
    return bundled


def _zipped(parts: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        for end, content in parts.items():
            # A fixed date, so that the same parts always give the same bytes.
            file.writestr(zipfile.ZipInfo(f"layer{end}"), content)
    return packed.getvalue()


def is_zipped_shapefile(content: bytes) -> bool:
    """Whether this zip holds one shapefile and nothing else."""
    try:
        names = [name.lower() for name in archive.names("", content)]
    except InputError:
        return False
    parts = all(name.endswith(_SHAPEFILE_PARTS + _SHAPEFILE_EXTRAS) for name in names)
    return parts and sum(name.endswith(".shp") for name in names) == 1


def read_shapefile(name: str, content: bytes) -> Parsed:
    import pyogrio.errors
    import pyogrio.raw

    files = archive.unzip(name, content) if archive.is_zip(content) else {".shp": content}
    parts = {path[-4:].lower(): part for path, part in files.items() if path[-4:].lower() in _SHAPEFILE_PARTS}
    if missing := [end for end in _SHAPEFILE_PARTS[:3] if end not in parts]:
        raise InputError(f"{name} lacks its {listed(missing)}. Give all the parts of the shapefile together.")
    if ".prj" in parts:
        # GDAL takes the projection's name to be UTF-8, which on Windows it often is not.
        parts[".prj"] = decode(parts[".prj"], name=name)[0].encode()
    damaged = InputError(f"{name} is a damaged shapefile. Export it again.")
    # GDAL picks a driver by content, and some drivers open other files. These marks leave it only one.
    if not (parts[".shp"].startswith(SHAPEFILE_MARK) and parts[".shx"].startswith(SHAPEFILE_MARK)):
        raise damaged
    try:
        with warnings.catch_warnings(action="ignore"):
            about, _, shapes, fields = pyogrio.raw.read(
                _zipped(parts), force_2d=True, datetime_as_string=True
            )
        geometry = shapely.from_wkb(shapes, on_invalid="fix")
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        IndexError,
        UnicodeError,
        shapely.GEOSException,
    ):
        raise damaged from None
    table = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), index=range(len(geometry)))
    return Parsed(
        format="Shapefile", tables={"table": layer(name, table.convert_dtypes(), geometry)}, crs=about["crs"]
    )


def read_geopackage(name: str, content: bytes, options: Mapping[str, str]) -> Parsed:
    """Read through SQLite alone, and only from plain tables: a view could compute without end."""
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # Bytes 18 and 19 ask for a write-ahead log, which a database in memory cannot have.
            database.deserialize(content[:18] + b"\x01\x01" + content[20:])
            return _geopackage(name, database, options)
    except InputError:
        raise
    except (sqlite3.Error, shapely.GEOSException, LookupError, TypeError, ValueError, NotImplementedError):
        raise InputError(
            f"{name} is a damaged GeoPackage, or has curved shapes. Export it again, with straight segments."
        ) from None


def _geopackage(name: str, database: sqlite3.Connection, options: Mapping[str, str]) -> Parsed:
    listing = "SELECT name FROM pragma_table_list WHERE type = 'table'"
    columns = {
        table: [row[0] for row in database.execute("SELECT name FROM pragma_table_info(?)", (table,))]
        for (table,) in database.execute(listing).fetchall()
    }

    def rows(table: str) -> list[dict[str, Any]]:
        if table not in columns:
            return []
        quoted = ['"' + word.replace('"', '""') + '"' for word in (table, *columns[table])]
        limits.check(
            database.execute(f"SELECT count(*) FROM {quoted[0]}").fetchone()[0],
            limits.MOST_LINKS,
            "rows",
            name,
        )
        found = database.execute(f"SELECT {', '.join(quoted[1:])} FROM {quoted[0]}")
        return [dict(zip(columns[table], row, strict=True)) for row in found]

    layers = {row["table_name"]: row for row in rows("gpkg_geometry_columns") if row["table_name"] in columns}
    if not layers:
        raise InputError(
            f"{name} holds no layer of points, lines or polygons. Export the layer as a GeoPackage."
        )
    choice = choose(name, "layer", list(layers), options)
    about = layers[choice.value]
    records = rows(choice.value)
    shapes = [_blob_shape(record.pop(about["column_name"])) for record in records]
    crs = None
    for system in rows("gpkg_spatial_ref_sys"):
        if system["srs_id"] == about["srs_id"] and system["srs_id"] not in (-1, 0, 99999):
            is_epsg = str(system["organization"]).upper() == "EPSG"
            crs = f"EPSG:{system['organization_coordsys_id']}" if is_epsg else str(system["definition"])
    table = layer(name, _typed(records), shapes)
    return Parsed(format="GeoPackage", tables={"table": table}, crs=crs, choices=open_choices(choice))


def _blob_shape(blob: bytes | None) -> shapely.Geometry | None:
    """A GeoPackage shape is eight bytes, an envelope whose size is in their flags, and then WKB."""
    if blob is None:
        return None
    return shapely.from_wkb(blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :], on_invalid="fix")


GEOJSON = Format(
    "geojson", lambda file: read_geojson(file.name, file.text), opening=r"\{\s*[\"}]", suffix=".geojson"
)
SHAPEFILE = Format("shapefile", lambda file: read_shapefile(file.name, file.content), SHAPEFILE_MARK)
GEOPACKAGE = Format(
    "geopackage", lambda file: read_geopackage(file.name, file.content, file.options), b"SQLite format 3\x00"
)
