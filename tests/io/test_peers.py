"""Exports as the programs that they are meant for read them."""

import io
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
from scipy import sparse

from lcglm_core import estimate, load_study, make_study
from lcglm_core.core.sources import Source
from lcglm_core.io.export import export
from lcglm_core.io.formats.projection import to_lonlat
from lcglm_core.io.reading import read

CASE = Path(__file__).resolve().parents[1] / "cases" / "faults" / "export-interval"


@pytest.fixture
def sumo(tmp_path):
    """Runs one of SUMO's programs in the test's folder."""

    def run(program, *arguments):
        path = shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)
        if path is None:
            pytest.skip("SUMO is absent: install the extra `peers`")
        command = [path, "--xml-validation", "never", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr

    return run


def totals(zones, surplus=0):
    table = pd.DataFrame({"zone": zones, "origins": [300, 100], "destinations": [200 + surplus, 200]})
    return estimate(make_study(margins=table))


def timed(count, **when):
    counts = pd.DataFrame({"link": ["a", "b"], "count": count, **when})
    return estimate(
        make_study(counts=counts, **{role: CASE / f"{role}.csv" for role in ("links", "nodes", "seed")})
    )


@pytest.mark.parametrize(
    ("count", "when", "times"),
    [
        (150, {"period": "08:00-09:00", "minutes": 15}, (8, 9)),
        (600, {"period": "07:00-10:00", "hours": 1}, (7, 10)),
        ([600, 150], {"period": "AM", "minutes": [60, 15]}, (0, 1)),
        (1200, {"period": "7am-9am"}, (7, 9)),
        (150, {"period": "07:30:00", "minutes": 15}, (7.5, 7.75)),
    ],
)
def test_exports_state_the_counted_rate(count, when, times):
    result = timed(count, **when)
    interval = ElementTree.fromstring(export(result, "sumo")).find("interval")
    assert tuple(int(interval.get(end)) / 3600 for end in ("begin", "end")) == times
    clocks = export(result, "visum").decode().splitlines()[2].split()
    assert tuple(int(clock[:-3]) + int(clock[-2:]) / 60 for clock in clocks) == times
    for key in ("sumo", "visum"):
        trips = read(Source("seed", "flows", export(result, key))).value.values.sum()
        assert trips / (times[1] - times[0]) == pytest.approx(600, rel=0.05)


@pytest.mark.parametrize(
    ("key", "option", "tazs"), [("sumo", "-z", ["west", "7", "external"]), ("visum", "-d", ["8", "7", "9"])]
)
def test_od2trips_makes_the_exported_trips(sumo, tmp_path, key, option, tazs):
    (tmp_path / "flows").write_bytes(export(totals(["west", "7"], 100), key))
    zones = "".join(f'<taz id="{taz}" edges="e{taz}"/>' for taz in tazs)
    (tmp_path / "taz.xml").write_text(f"<tazs>{zones}</tazs>")
    sumo("od2trips", "-n", "taz.xml", option, "flows", "-o", "trips.xml")
    trips = pd.DataFrame(trip.attrib for trip in ElementTree.parse(tmp_path / "trips.xml").iter("trip"))
    assert trips["fromTaz"].value_counts()[tazs].tolist() == pytest.approx([300, 100, 100], abs=2)
    assert 3000 < trips["depart"].astype(float).max() <= 3600


def test_a_simulation_by_sumo_gives_its_trips_back(sumo, tmp_path):
    files = {
        "n.xml": '<nodes><node id="A" x="0" y="0"/><node id="J" x="100" y="0"/><node id="B" x="200" y="0"/>'
        '<node id="C" x="100" y="100"/></nodes>',
        "e.xml": '<edges><edge id="in" from="A" to="J"/><edge id="ahead" from="J" to="B"/>'
        '<edge id="left" from="J" to="C"/></edges>',
        "c.xml": '<connections><delete from="in" to="left"/></connections>',
        "taz.xml": '<additional><taz id="a"><tazSource id="in" weight="1"/></taz>'
        '<taz id="b"><tazSink id="ahead" weight="1"/></taz></additional>',
        "r.xml": '<routes><flow id="f" from="in" to="ahead" begin="0" end="3000" number="120"/></routes>',
        "study.toml": '[data]\nlinks = "net.xml"\nzones = "taz.xml"\ncounts = "edges.xml"',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    sumo("netconvert", "-n", "n.xml", "-e", "e.xml", "-x", "c.xml", "-o", "net.xml")
    sumo("sumo", "-n", "net.xml", "-r", "r.xml", "-e", "3600", "--edgedata-output", "edges.xml")
    study = load_study(tmp_path / "study.toml")
    assert study.data.banned_turns == (("in", "left"),)
    assert study.data.counts.set_index("link")["count"][["in", "ahead"]].tolist() == [120, 120]
    assert estimate(study).flows().estimate[0, 1] == pytest.approx(120, rel=0.01)


def test_control_characters_leave_the_xml_valid():
    cells = ElementTree.fromstring(export(totals(["a\x01", "a\x02"]), "sumo")).iter("tazRelation")
    assert {cell.get("from") for cell in cells} == {"a_x0001_", "a_x0002_"}


def aequilibrae():
    return pytest.importorskip(
        "aequilibrae.matrix", reason="AequilibraE is absent: install the extra `peers`"
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("zones", "lookup", "index"),
    [(["30", "10"], None, [30, 10, 31]), (["west", "7"], "number", [8, 7, 9])],
)
def test_aequilibrae_opens_the_omx(tmp_path, zones, lookup, index):
    peer = aequilibrae()
    result = totals(zones, 100)
    (tmp_path / "flows.omx").write_bytes(export(result, "omx"))
    matrix = peer.from_file(tmp_path / "flows.omx", index_name=lookup)
    assert matrix.index.tolist() == index
    np.testing.assert_array_equal(matrix["estimate"][:, :2], result.flows().estimate)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_matrix_saved_by_aequilibrae_is_read(tmp_path, store):
    cells = [[0.0, 5.0], [2.5, 0.0]]
    aequilibrae().from_dict({"trips": store(cells)}, index=[30, 10]).save_as_omx(tmp_path / "m.omx")
    matrix = read(Source("seed", "m.omx", (tmp_path / "m.omx").read_bytes())).value
    assert matrix.origins == matrix.destinations == ("30", "10")
    np.testing.assert_array_equal(matrix.values, cells)


def test_an_omx_lookup_serves_only_its_own_dimension():
    file = io.BytesIO()
    with h5py.File(file, "w") as omx:
        omx["data/trips"] = [[1.0, 2.0], [3.0, 4.0]]
        for name, ids, axis in (("zone", [7, 8], 0), ("columns", [8, 7], 1)):
            omx[f"lookup/{name}"] = ids
            omx[f"lookup/{name}"].attrs["DIM"] = axis
    matrix = read(Source("seed", "trips.omx", file.getvalue())).value
    assert (matrix.origins, matrix.destinations) == (("7", "8"), ("8", "7"))


def test_gdal_does_not_put_a_plane_on_the_earth():
    content = export(timed(600), "geojson")
    assert pyproj.CRS(pyogrio.read_info(content)["crs"]).is_engineering
    assert read(Source("links", "links.geojson", content)).value.crs == "plane"


def test_projections_never_use_the_network(monkeypatch):
    asked = []
    monkeypatch.setattr(pyproj.network, "set_network_enabled", asked.append)
    assert to_lonlat(np.array([[500_000.0, 0]]), "EPSG:32631", "")[0] == pytest.approx([3, 0])
    assert asked == [False]
