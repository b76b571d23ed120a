"""Every writer's output reads back equal, through LCGLM's readers and through other libraries."""

import csv
import io
import json
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import openmatrix
import openpyxl
import pandas as pd
import pyogrio.raw
import pytest
import shapely

from lcglm_core import estimate, make_study
from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import Source
from lcglm_core.io.export import FORMATS, export, formats_for, write_results
from lcglm_core.io.reading import read
from lcglm_core.io.writers import matrices, tables

IDS = {
    "numbers": ["30", "10", "20"],
    "census": ["36001000100", "36001000200", "7"],
    "padded": ["001", "1", "0"],
    "awkward": ["=1+1", 'Süd, "alt"', "NA", "<r>a&b</r>", "-24#6", "http://x"],
}


def fitted(zones, surplus=0):
    origins = 100.0 * np.arange(1, len(zones) + 1)
    destinations = origins[::-1] + surplus
    totals = pd.DataFrame({"zone": zones, "origins": origins, "destinations": destinations})
    return estimate(make_study(margins=totals, name="A -- B --> C"))


@pytest.fixture(scope="module")
def town(example):
    return estimate(example("town/study"))


@pytest.mark.parametrize("surplus", [0, 50, -50])
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("key", ["csv", "xlsx", "omx", "visum", "sumo"])
def test_matrices_read_back_equal(key, ids, surplus, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK_ROWS", 5)
    monkeypatch.setattr(matrices, "_BLOCK_CELLS", 7)
    result = fitted(IDS[ids], surplus)
    flows = result.flows()
    source = Source("seed", f"out{FORMATS[key].suffix}", export(result, key))
    back = read(source.with_options(sheet="matrix" if key == "xlsx" else None)).value
    table = pd.DataFrame(back.values, back.origins, back.destinations)
    assert {*back.origins, *back.destinations} == {*flows.origins, *flows.destinations}
    np.testing.assert_allclose(
        table.loc[list(flows.origins), list(flows.destinations)], flows.estimate, 1e-15
    )
    assert table.sum(axis=None) == pytest.approx(flows.estimate.sum())


@pytest.mark.parametrize("ids", IDS)
def test_openmatrix_opens_the_omx_with_its_intervals(ids, tmp_path):
    result = fitted(IDS[ids], -50)
    write_results(result, tmp_path, ["omx"])
    n = len(IDS[ids])
    with openmatrix.open_file(tmp_path / "flows.omx") as file:
        assert file.version() == b"0.2" and tuple(file.shape()) == (n + 1, n + 1)
        assert sorted(file.list_matrices()) == sorted(result.flows().ranges._fields)
        if ids in ("numbers", "census"):
            numbers = [int(zone) for zone in IDS[ids]]
            assert file.list_mappings() == ["zone"] and file.map_entries("zone") == [
                *numbers,
                max(numbers) + 1,
            ]
        else:
            assert [zone.decode() for zone in file.map_entries("zone")] == [*IDS[ids], "external"]
            assert len(file.mapping("number")) == n + 1
        for name, values in result.flows().ranges._asdict().items():
            np.testing.assert_array_equal(file[name][:n], values)


def test_whole_number_ids_are_numbers_in_omx_and_visum(tmp_path):
    write_results(fitted(IDS["census"]), tmp_path, ["omx"])
    with openmatrix.open_file(tmp_path / "flows.omx") as file:
        assert file.mapping("zone") == {36001000100: 0, 36001000200: 1, 7: 2}
    lines = export(fitted(IDS["numbers"]), "visum").decode().splitlines()
    assert lines[0] == "$O;D3" and "$NAMES" not in lines
    assert lines[-1].split()[:2] == ["20", "20"] and float(lines[-1].split()[2]) == pytest.approx(
        300 * 100 / 600
    )


def test_ids_stay_text_in_a_spreadsheet():
    result = fitted([*IDS["awkward"], "001"])
    book = openpyxl.load_workbook(io.BytesIO(export(result, "xlsx")))
    assert [cell.value for cell in book["matrix"][1]][1:] == [*IDS["awkward"], "001"]
    assert not any(cell.data_type == "f" or cell.hyperlink for s in book for row in s.rows for cell in row)
    back = pd.DataFrame(list(book["flows"].values)[1:]).iloc[:, 2:]
    np.testing.assert_allclose(back, result.tables()["flows"].iloc[:, 2:], 1e-15)
    rows = list(csv.reader(export(result, "csv").decode("utf-8-sig").splitlines()))
    assert rows[1][:2] == [" =1+1", " =1+1"] and rows[5][1] == "-24#6"


def test_a_folder_of_results_has_ids_as_they_went_in_and_numbers_in_full(tmp_path):
    result = fitted(IDS["awkward"])
    write_results(result, tmp_path)
    back = pd.read_csv(
        tmp_path / "flows.csv", keep_default_na=False, converters=dict.fromkeys(range(2, 7), float)
    )
    assert back.to_dict("list") == result.tables()["flows"].to_dict("list")


def test_sumo_and_visum_carry_their_period(town):
    period = [p.label for p in town.periods].index("2025-03-13 08:00-09:00")
    interval = ElementTree.fromstring(export(town, "sumo", period)).find("interval")
    assert (interval.get("begin"), interval.get("end")) == ("28800", "32400")
    flows, cell = town.flows(period), interval[7].attrib
    at = flows.origins.index(cell["from"]), flows.destinations.index(cell["to"])
    names = "count", "lower", "upper", "actual_lower", "actual_upper"
    assert [float(cell[name]) for name in names] == [part[at] for part in flows.ranges]
    assert export(town, "visum", period).splitlines()[2] == b"8.00 9.00"


def test_gdal_reads_the_loaded_links(town):
    about, _, shapes, fields = pyogrio.raw.read(export(town, "geojson", 2))
    back, links = dict(zip(about["fields"], fields, strict=True)), town.links(2)
    assert back["link"].tolist() == links["link"].tolist()
    for column in ("count", "estimate", "lower", "actual_upper"):
        np.testing.assert_allclose(back[column], links[column], 1e-14)
    given = town.study.data.links.set_index("link")["geometry"][links["link"][0]]
    np.testing.assert_array_equal(shapely.get_coordinates(shapely.from_wkb(shapes[0])), given)


def test_each_period_gets_a_file_that_windows_accepts(town, tmp_path):
    names = [path.name for path in write_results(town, tmp_path, ["visum"])]
    assert names[0] == "flows_2025-03-11_0700-0800.mtx" and len(names) == len(town.periods) + 1
    assert sorted(names) == sorted(path.name for path in tmp_path.iterdir())


def test_pairs_of_which_nothing_is_known_are_not_written_as_zero(tmp_path):
    routes = pd.DataFrame(
        {"route": [1, 2], "origin": ["A", "B"], "destination": ["B", "A"], "links": ["x", "y"]}
    )
    result = estimate(make_study(routes=routes, counts=pd.DataFrame({"link": ["x"], "count": [40]})))
    assert np.isnan(result.flows().estimate[1, 0]) and "geojson" not in formats_for(result)
    for key in ("visum", "sumo"):
        assert b"say nothing of them: 1" in export(result, key) and b"nan" not in export(result, key).lower()
    assert b"B,A,,,,," in export(result, "csv")
    assert openpyxl.load_workbook(io.BytesIO(export(result, "xlsx")))["matrix"]["B3"].value is None


@pytest.mark.parametrize("converged", [True, False])
def test_every_format_says_when_the_fit_did_not_converge(example, converged, tmp_path):
    result = replace(estimate(example("leicester/m0")), converged=converged)
    files = {key: export(result, key) for key in formats_for(result)}
    assert list(files) == list(FORMATS)
    (tmp_path / "f.omx").write_bytes(files["omx"])
    with (
        openmatrix.open_file(tmp_path / "f.omx") as omx,
        zipfile.ZipFile(io.BytesIO(files["zip"])) as archive,
    ):
        marks = {
            "omx": "NOT CONVERGED" in str(omx["estimate"].attrs.get("description")),
            "zip": "converged" in pd.read_csv(archive.open("links.csv")),
            "summary": not json.loads(archive.read("summary.json"))["converged"],
            "csv": not pd.read_csv(io.BytesIO(files["csv"])).get("converged", pd.Series(True)).any(),
            "xlsx": "NOT CONVERGED" in openpyxl.load_workbook(io.BytesIO(files["xlsx"]))["about"]["B2"].value,
            **{key: b"NOT CONVERGED" in files[key] for key in ("visum", "sumo", "geojson")},
        }
    assert marks == dict.fromkeys(marks, not converged)


def test_a_format_that_cannot_hold_the_result_is_refused_before_anything_is_written(monkeypatch, tmp_path):
    monkeypatch.setattr(tables, "SHEET_ROWS", 8)
    result = fitted(IDS["numbers"])
    assert formats_for(result) == ["csv", "zip", "omx", "visum", "sumo"]
    with pytest.raises(InputError, match="9 rows, and Excel holds 8"):
        write_results(result, tmp_path / "out", ["csv", "xlsx"])
    assert not (tmp_path / "out").exists()
