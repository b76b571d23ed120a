"""GIS layers, written by GDAL, and Parquet."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pytest
import shapely

from lcglm_core.core.messages import InputError
from lcglm_core.io.formats.detect import parse, recognise
from lcglm_core.io.formats.gis import bundle_shapefiles
from lcglm_core.io.formats.projection import to_lonlat

# A point on the British National Grid, which is at 52.658° N, 1.716° E in WGS 84.
EAST, NORTH = 651409.903, 313177.270
SQUARES = shapely.box([EAST - 50, 0], [NORTH - 50, 0], [EAST + 50, 10], [NORTH + 50, 10])
FIELDS = {"taz": np.array(["001", "Süd"], object), "code": np.array([36001000100, 7])}


def write(path, layer="zones"):
    pyogrio.raw.write(
        path,
        shapely.to_wkb(SQUARES),
        list(FIELDS.values()),
        list(FIELDS),
        layer=layer,
        geometry_type="Polygon",
        crs="EPSG:27700",
    )
    return path


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in files.items():
            archive.writestr(name, part)
    return content.getvalue()


@pytest.fixture
def parts(tmp_path):
    write(tmp_path / "zones.shp")
    return {path.name: path.read_bytes() for path in tmp_path.glob("zones.*")}


def geojson(*geometries, **more):
    features = [
        {"type": "Feature", "id": k, "properties": None, "geometry": g} for k, g in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more}).encode()


@pytest.mark.parametrize("kind", ["geojson", "gpkg", "zip", "loose"])
def test_layers_keep_their_ids_and_projection(kind, parts, tmp_path):
    if kind == "zip":
        content = zipped({f"folder/{name.upper()}": part for name, part in parts.items()})
    elif kind == "loose":
        bundled = bundle_shapefiles(parts | {"margins.csv": b"x"})
        assert sorted(bundled) == ["margins.csv", "zones.shp"]
        content = bundled["zones.shp"]
    else:
        content = write(tmp_path / f"layer.{kind}").read_bytes()
    parsed = parse("renamed.dat", content)
    table = parsed.tables["table"]
    assert table["taz"].tolist() == ["001", "Süd"]
    assert table["code"].astype(str).tolist() == ["36001000100", "7"]
    centre = shapely.get_coordinates(table["geometry"][0].centroid)
    assert to_lonlat(centre, parsed.crs, "f")[0] == pytest.approx([1.716, 52.658], abs=1e-3)


def test_a_projection_may_be_named_in_a_windows_code_page(parts):
    projection = parts["zones.prj"].replace(b"British_National_Grid", "Réseau".encode("cp1252"))
    crs = parse("zones.zip", zipped(parts | {"zones.prj": projection})).crs
    assert to_lonlat(np.array([[EAST, NORTH]]), crs, "f")[0] == pytest.approx([1.716, 52.658], abs=1e-3)


def test_a_zip_with_more_than_a_shapefile_is_an_archive(parts):
    assert recognise(zipped(parts | {"margins.csv": b"x"})) is None


def test_an_incomplete_or_false_shapefile_is_named(parts):
    with pytest.raises(InputError, match=r"lacks its \.shx and \.dbf"):
        parse("zones.shp", parts["zones.shp"])
    with pytest.raises(InputError, match="damaged shapefile"):
        parse("zones.zip", zipped(parts | {"zones.shp": b"<OGRVRTDataSource></OGRVRTDataSource>"}))
    with pytest.raises(InputError, match="damaged shapefile"):
        parse("zones.zip", zipped(parts | {"zones.shx": parts["zones.shx"][:30]}))


def test_a_geopackage_offers_its_tables_and_never_runs_a_view(tmp_path):
    path = write(write(tmp_path / "model.gpkg"), "districts")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            """CREATE VIEW endless AS
            WITH RECURSIVE n(geom) AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT * FROM n;
            INSERT INTO gpkg_geometry_columns VALUES ('endless', 'geom', 'POINT', 27700, 0, 0);"""
        )
    (choice,) = parse("model.gpkg", path.read_bytes()).choices
    assert (sorted(choice.options), choice.settled) == (["districts", "zones"], False)
    with pytest.raises(InputError, match='no layer "endless"'):
        parse("model.gpkg", path.read_bytes(), {"layer": "endless"})
    with pytest.raises(InputError, match="damaged GeoPackage"):
        parse("model.gpkg", path.read_bytes()[:5000])


def test_geojson_lines_are_joined_in_their_own_direction_and_flattened():
    pieces = {"type": "MultiLineString", "coordinates": [[[2, 2, 9], [1, 0, 9]], [[3, 3, 9], [2, 2, 9]]]}
    table = parse("f", geojson(pieces, None)).tables["table"]
    assert table["id"].tolist() == [0, 1]
    assert table["geometry"][0].wkt == "LINESTRING (3 3, 2 2, 1 0)" and table["geometry"][1] is None


def test_geojson_is_on_a_plane_when_it_says_so_or_cannot_be_otherwise():
    near, far = ({"type": "Point", "coordinates": xy} for xy in ([1, 2], [EAST, NORTH]))
    assert parse("f", geojson(near)).crs == "EPSG:4326"
    assert parse("f", geojson(near, crs=None)).crs is None
    parsed = parse("f", geojson(far))
    assert parsed.crs is None and "on a plane" in parsed.findings[0].message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson(), "has no features"),
        (geojson(None, {"type": "Polygon", "coordinates": [[[1]]]}), "feature 2: its shape is broken"),
        (geojson({"type": "Point", "coordinates": [np.inf, 1]}), "feature 1: a coordinate is not a number"),
        (geojson(None)[:-5], "line 1: the JSON is broken"),
        (b'{"a":' + b"[" * 200_000, "nested too deeply"),
        (b'{"type": "Topology"}', "not a GeoJSON FeatureCollection"),
    ],
    ids=range(6),
)
def test_faults_in_geojson_are_named(content, message):
    with pytest.raises(InputError, match=message):
        parse("f.geojson", content)


@pytest.mark.parametrize(
    ("crs", "message"),
    [
        ("EPSG:0", "is not known"),
        ("EPSG:4326", "not on the Earth"),
        ("+proj=utm +nadgrids=./a", "another file"),
    ],
)
def test_wrong_projections_are_named(crs, message):
    with pytest.raises(InputError, match=message):
        to_lonlat(np.array([[EAST, NORTH]]), crs, "zones.csv")


def test_parquet_keeps_text_ids_and_a_square_matrix_keeps_its_index():
    long = pd.DataFrame({"o": ["001", "NA", "1"], "d": pd.Categorical([7, 8, 7]), "trips": [1.5, 2, 3]})
    assert parse("f", long.iloc[[2, 0]].to_parquet()).tables["table"].to_numpy().tolist() == [
        ["1", 7, 3],
        ["001", 7, 1.5],
    ]
    square = pd.DataFrame([[1, 2], [3, 4]], index=[20, 10], columns=["10", "20"])
    assert parse("f", square.to_parquet()).tables["table"].to_numpy().tolist() == [[20, 1, 2], [10, 3, 4]]


def parquet(table):
    content = io.BytesIO()
    pq.write_table(table, content)
    return content.getvalue()


def test_geoparquet():
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    table = pa.table({"zone": ["a"], "shape": [shapely.Point(1, 2).wkb]}, metadata={"geo": json.dumps(geo)})
    parsed = parse("f", parquet(table))
    assert parsed.crs == "EPSG:4326" and parsed.tables["table"]["geometry"][0].wkt == "POINT (1 2)"


def test_parquet_that_is_damaged_or_expands_without_bound_is_refused():
    copies = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    content = parquet(pa.table({"zone": copies}))
    with pytest.raises(InputError, match="when unpacked, and the limit"):
        parse("f", content)
    with pytest.raises(InputError, match="damaged Parquet"):
        parse("f", content[:-20])
