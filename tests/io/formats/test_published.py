"""Real files, checked against what they state of themselves and against other readers."""

import numpy as np
import openmatrix
import pandas as pd
import pytest

from lcglm_core.io.formats.detect import parse
from lcglm_core.io.formats.projection import to_lonlat


def read(path, **options):
    return parse(path.name, path.read_bytes(), options)


def test_every_file_that_is_no_plain_table_is_read_without_a_warning(shared):
    paths = [p for p in (shared / "data").rglob("*") if p.suffix in (".tntp", ".xml", ".omx", ".geojson")]
    assert len(paths) >= 27
    for path in paths:
        parsed = read(path)
        assert (parsed.matrix is not None or parsed.tables) and not parsed.findings, path
    assert not any(read(path) for path in (shared / "data").rglob("*.csv"))


@pytest.mark.parametrize(
    ("name", "zones", "trips"),
    [("SiouxFalls", 24, 360600), ("Anaheim", 38, 104694.4), ("ChicagoSketch", 387, 1260907.44)],
)
def test_published_flows_carry_the_published_trips(shared, name, zones, trips):
    matrix = read(shared / f"data/tntp/{name}_trips.tntp").matrix
    cells = np.nan_to_num(matrix.values)
    assert cells.shape == (zones, zones) and cells.sum() == pytest.approx(trips)
    links = read(shared / f"data/tntp/{name}_net.tntp").tables["links"]
    flows = links.merge(read(shared / f"data/tntp/{name}_flow.tntp").tables["counts"][["link", "count"]])
    leaving = (
        flows.groupby("from_node")["count"].sum().sub(flows.groupby("to_node")["count"].sum(), fill_value=0)
    )
    made = cells.sum(axis=1) - cells.sum(axis=0)
    np.testing.assert_allclose(leaving.reindex(matrix.origins, fill_value=0), made, atol=1e-3)


def test_omx_agrees_with_openmatrix(shared):
    path = shared / "data/formats/sfalls_skims.omx"
    matrix = read(path, matrix="free_flow_time").matrix
    with openmatrix.open_file(path) as file:
        np.testing.assert_array_equal(matrix.values, file["free_flow_time"][:])
        assert list(matrix.origins) == [str(zone) for zone in file.map_entries("main_index")]


def test_san_jose_lies_in_san_jose_and_its_routes_join_up(shared):
    folder = shared / "data/bo4mob/4smallRegion"
    net = read(folder / "net.xml")
    places = to_lonlat(net.tables["nodes"][["x", "y"]].to_numpy(), net.crs, "net.xml")
    assert np.abs(places - (-121.89, 37.34)).max() < 0.15
    links = net.tables["links"].set_index("link")
    for route in pd.read_csv(folder / "routes_single.csv")["route_edges"]:
        steps = links.loc[route.split()]
        assert steps["to_node"].tolist()[:-1] == steps["from_node"].tolist()[1:]
