"""Files that could pass for something else, and give a wrong number without a word."""

import json

import numpy as np
import pytest

from lcglm_core.cli import main
from lcglm_core.core.messages import InputError
from lcglm_core.io.reading import guesses, read
from lcglm_core.io.sorting import sort_files
from lcglm_core.io.study_file import load_study, open_study, save_study

MARGINS = "zone,origins,destinations\n1,10,40\n2,20,30\n3,30,20\n4,40,10\n"
NETWORK = {
    "links": "link,from_node,to_node\na,A,J\nm,J,K\nc,K,C\nd,K,D\n",
    "routes": "origin,destination,links\nA,C,a m c\nA,D,a m d\n",
    "seed": "origin,destination,trips\nA,C,300\nA,D,200\n",
    "counts": "link,count\na,600\n",
}


@pytest.mark.parametrize("label", ["All zones", "County total", "ALL", ""])
def test_a_row_that_adds_up_the_zones_is_no_zone(study, label):
    assert study(margins=f"{MARGINS}{label},100,100\n").data.zones == ("1", "2", "3", "4")


def test_an_infinite_total_is_refused_and_not_taken_for_the_sum(study):
    with pytest.raises(InputError, match="zone 5 inf origins"):
        study(margins=f"{MARGINS}5,inf,inf\n")


def test_a_row_that_may_add_up_the_zones_is_named(study, said):
    assert "“Kent”" in said(study(margins=f"{MARGINS}Kent,100,100\n"), "warning")
    assert not study(margins=f"{MARGINS}All Saints,30,30\n5,130,130\n").findings


@pytest.mark.parametrize("corner", ["zone", ""])
def test_totals_with_a_column_for_each_zone(study, corner):
    data = study(margins=f"{corner},1,2,3,4\nAttractions,40,30,20,10\nProductions,10,20,30,40\n").data
    assert data.zones == ("1", "2", "3", "4")
    assert data.origins.tolist() == [10, 20, 30, 40]


@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=2*3", "never calculated")])
@pytest.mark.parametrize("column", [1, 2])
def test_a_faulty_cell_of_a_workbook_is_not_blank(source, workbook, cell, shown, column):
    good = [["zone", "A", "B"], ["A", 1, 2], ["B", 3, 4]]
    bad = [list(row) for row in good]
    bad[2][column] = cell
    book = workbook(good=good, bad=bad)
    with pytest.raises(InputError, match=f"Row 3 .*{shown}"):
        read(source("seed", book, sheet="bad"))
    assert read(source("seed", book, sheet="good")).value.values.tolist() == [[1, 2], [3, 4]]


def test_a_corner_that_puts_destinations_first_is_named(source, said):
    assert "transpose" in said(read(source("seed", "To\\From,A,B\nA,1,2\nB,3,4\n")), "warning")
    assert not read(source("seed", "From\\To,A,B\nA,1,2\nB,3,4\n")).findings


def test_cumulative_bands(source):
    bands = read(source("tld", "lower,upper,Cumulative %\n5,10,80\n0,5,50\n10,,100\n")).value
    np.testing.assert_allclose(bands["trips"], [50, 30, 20])


@pytest.mark.parametrize(
    "counts",
    ["link,to_link,count\nm,c,70\n", "A,B,C,count\nJ,K,C,70\n", "anode,bnode,cnode,flow\nJ,K,C,70\n"],
)
def test_a_turn_is_not_a_count_on_its_first_link(study, counts):
    found = study(**NETWORK | {"counts": counts}).data.counts
    assert found[["kind", "links"]].to_numpy().tolist() == [["turn", ("m", "c")]]


def test_a_vehicle_class_called_c_is_no_node(study):
    counts = "from_node,to_node,C,total\nJ,K,12,70\n"
    assert study(**NETWORK | {"counts": counts}).data.counts["links"].tolist() == [("m",)]


def test_counts_set_aside_under_another_heading_are_not_fitted(source):
    counts = read(source("counts", "link,count,type\na,5,Calibration\nm,6,Validation\n")).value
    assert counts["role"].tolist() == ["fit", "validate"]
    with pytest.raises(InputError, match=r"Row 2 .* the role “fti”"):
        read(source("counts", "link,count,use\na,5,fti\nm,6,validate\n"))


def test_columns_of_counts_that_are_not_read_are_named(source, said):
    assert "nothing was read from sd" in said(read(source("counts", "link,count,sd\na,50,4\n")), "note")


def test_hours_of_the_day_are_periods(source):
    assert read(source("counts", "link,hour,count\na,7,50\na,8,60\n")).value["period"].tolist() == ["7", "8"]


def test_only_marked_cells_are_frozen(study, said):
    assert study(**NETWORK, frozen="o,d,frozen\nA,C,1\nA,D,0\n").data.frozen == (("A", "C"),)
    assert "whatever stands under trips" in said(study(**NETWORK, frozen="o,d,trips\nA,C,111\n"), "warning")


@pytest.mark.parametrize(
    ("outflows", "named"), [((930, 1000, 1010), False), ((930, 940, 1010), True), ((850, 1000, 1010), True)]
)
def test_a_small_imbalance_must_recur(study, said, outflows, named):
    rows = "".join(f"a,P{k},1000\nm,P{k},{flow}\n" for k, flow in enumerate(outflows))
    built = study(**NETWORK | {"counts": f"link,period,count\n{rows}"})
    assert ("junction J" in said(built, "warning")) == named


def test_the_column_that_holds_the_zones_ids_is_recorded(study):
    built = study(margins=MARGINS, zones="id,ref,x,y\n11,4,0,5\n12,3,7,0\n13,2,9,9\n14,1,3,3\n")
    for each in (built, open_study("saved.lcglm", save_study(built))):
        assert {guess.key: guess.value for guess in guesses(each.sources[-1])}["columns.zone"] == "ref"
        assert each.data.digest == built.data.digest


def test_a_windows_path_that_toml_takes_for_a_tab(tmp_path):
    (tmp_path / "study.toml").write_text('[data]\nmargins = "data\\totals.csv"\n')
    with pytest.raises(InputError, match="Write paths with /"):
        load_study(tmp_path / "study.toml")


def test_a_refusal_by_the_fit_brings_the_warnings_that_may_explain_it(tmp_path, capsys):
    (tmp_path / "margins.csv").write_text(MARGINS)
    (tmp_path / "seed.csv").write_text("zone,1,2,3,40\n" + "".join(f"{z},1,1,1,1\n" for z in (1, 2, 3, 40)))
    (tmp_path / "study.toml").write_text('[data]\nmargins = "margins.csv"\nseed = "seed.csv"\n')
    assert main(["fit", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]) == 2
    assert "seed.csv lacks zone 4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("heading", "codes", "ends"),
    [
        ("Dir", (1, 0, -1), {"AJ", "JK", "KJ", "CK"}),
        ("oneway", ("yes", "no", -1), {"AJ", "JK", "KJ", "CK"}),
        ("two_way", (0, 1, ""), {"AJ", "JK", "KJ", "KC"}),
        ("direction", ("NB", "EB", "SB"), {"AJ", "JK", "KC"}),
        ("dir_flag", (1, 0, -1), {"AJ", "JK", "KC"}),
    ],
)
def test_directions(study, heading, codes, ends):
    text = "link,from_node,to_node,{}\na,A,J,{}\nm,J,K,{}\nc,K,C,{}\n".format(heading, *codes)
    links = study(links=text, counts=NETWORK["counts"]).data.links
    assert set(links["from_node"] + links["to_node"]) == ends


def test_directions_in_a_gis_layer(source):
    line = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    features = [{"type": "Feature", "properties": {"ID": 1, "Dir": -1}, "geometry": line}]
    table = read(source("links", json.dumps({"type": "FeatureCollection", "features": features}))).value.table
    assert table["geometry"][0].coords[0] == (1, 1)
    assert not table["two_way"].any()


def test_directions_of_0_and_1_alone_are_in_doubt(source, said):
    links = "link,from_node,to_node,direction\na,A,J,0\nm,J,K,1\n"
    assert "two-way" in said(read(source("links", links)), "warning")
    assert not read(source("links", links, **{"columns.directed": ""})).value.table["two_way"].any()


def test_a_label_for_each_carriageway_makes_no_link_two_way(study):
    links = "link,from_node,to_node,direction\na,A,J,0\nb,J,A,1\nm,J,K,0\n"
    assert len(study(links=links, counts=NETWORK["counts"]).data.links) == 3


@pytest.mark.parametrize(
    "routes",
    [
        "route,o,d,link1,link2,link3,link4\nr,A,C,a,m,c,\ns,A,D,a,m,d,\n",
        "route,o,d,link\nr,A,C,a\nr,A,C,m\nr,A,C,c\ns,A,D,a\ns,A,D,m\ns,A,D,d\n",
        "route,o,d,seq,link_id,time\nr,A,C,10,c,1\ns,A,D,1,a,2\nr,A,C,1,a,2\ns,A,D,3,d,1\nr,A,C,2,m,4\ns,A,D,2,m,4\n",
    ],
)
def test_routes_with_a_cell_for_each_link(source, routes):
    assert read(source("routes", routes)).preview.to_numpy().tolist() == [
        ["r", "A", "C", "a m c"],
        ["s", "A", "D", "a m d"],
    ]
    assert sort_files([("Book1.csv", routes.encode())])[0].role == "routes"


def test_these_files_are_told_apart():
    files = {
        "a.csv": b"zone,1,2,3\norigins,5,6,7\ndestinations,7,6,5\n",
        "b.csv": b"origin,destination,frozen\n1,2,1\n2,1,0\n",
        "c.csv": b"from_node,to_node,direction,count\n1,2,NB,50\n",
    }
    assert [found.role for found in sort_files(files.items())] == ["margins", "frozen", "counts"]


@pytest.mark.parametrize(
    "rows",
    [
        ["3 x 3,,,7,8,9", ",Name,,a,b,c", ",,Sum,12,15,18", "7,a,6,1,2,3", "8,b,15,4,5,6", "9,c,24,7,8,9"],
        [",,a,b,c", ",,7,8,9", "a,7,1,2,3", "b,8,4,5,6", "c,9,7,8,9"],
    ],
)
def test_a_square_with_names_and_sums_beside_its_ids(source, workbook, rows):
    cells = [[int(cell) if cell.isdigit() else cell for cell in row.split(",")] for row in rows]
    for content in ("\n".join(rows), workbook(seed=cells)):
        matrix = read(source("seed", content)).value
        assert matrix.origins == matrix.destinations == ("7", "8", "9")
        assert matrix.values.tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    with pytest.raises(InputError, match=f"Row {len(rows)} .* fewer cells"):
        read(source("seed", "\n".join(rows)[:-2]))


def test_a_cost_of_zero_between_zones_is_named(study, said):
    costs = "zone,1,2,3,4\n1,0,5,6,0\n2,5,0,7,8\n3,6,7,0,9\n4,3,8,9,0\n"
    assert "1 pair (1 to 4)" in said(study(margins=MARGINS, costs=costs), "warning")
    closed = study(margins=MARGINS, costs=(costs, {"no_path": [0]})).data.costs
    assert np.argwhere(np.isinf(closed)).tolist() == [[0, 3]]
