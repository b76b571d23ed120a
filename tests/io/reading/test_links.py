"""What links say of their roads, which turns are banned, and where zones join them."""

import pickle

import numpy as np
import pytest

from lcglm_core import InputError, load_study, save_study
from lcglm_core.io.assembly import build_study
from lcglm_core.io.log import Question
from lcglm_core.io.sorting import sort_files
from lcglm_core.io.study_file import open_study

COUNT = "from_node,to_node,count\n1,2,100\n"
CROSS = "link,from_node,to_node,directed\nw,1,2,0\ne,2,3,0\nn,2,4,0\n"
inf, nan = np.inf, np.nan


@pytest.fixture
def links(study):
    return lambda text, **options: study(links=(text, options), counts=COUNT).data.links.set_index("link")


def test_a_plain_table_keeps_every_column(links):
    table = links(
        "link,from,to,time,capacity,b,power,lanes,facility_type,name,length_mi\na,1,2,3,900,1,5,2,x,y,7\n"
    )
    columns = ["cost", "capacity", "alpha", "beta", "lanes", "type", "name", "length"]
    assert table.loc["a", columns].tolist() == [3, 900, 1, 5, 2, "x", "y", 7]


@pytest.mark.parametrize(
    ("ends", "capacities", "options", "whole", "warning"),
    [
        ("from_node_id,to_node_id", (900, 900), {}, [900, 2700], ""),
        ("from_node_id,to_node_id", (900, 900), {"columns.capacity": "capacity"}, [900, 900], ""),
        ("from_node_id,to_node_id", (1800, 5400), {}, [1800, 5400], "too large"),
        ("from,to", (900, 2700), {}, [900, 2700], ""),
        ("from,to", (900, 900), {}, [900, 900], "no larger"),
        ("from,to", (900, 900), {"columns.lane_capacity": "capacity"}, [900, 2700], ""),
    ],
)
def test_a_capacity_is_for_a_lane_in_gmns(study, said, ends, capacities, options, whole, warning):
    text = "{},lanes,capacity\n1,2,1,{}\n2,1,3,{}\n".format(ends, *capacities)
    found = study(links=(text, options), counts=COUNT)
    assert found.data.links["capacity"].tolist() == whole
    assert warning in said(found, "warning") and bool(warning) == bool(said(found, "warning"))


def test_each_direction_has_its_own_columns(links):
    table = links(
        "link_id,a_node,b_node,direction,distance,travel_time_ab,travel_time_ba,capacity_ab,capacity_ba\n"
        "1,1,2,0,50,2,3,900,600\n2,2,3,-1,50,,4,,500\n"
    )
    assert table[["from_node", "cost", "capacity"]].T.to_dict("list") == {
        "1": ["1", 2, 900],
        "2": ["3", 4, 500],
        "1:reverse": ["2", 3, 600],
    }


def test_an_untidy_column_that_the_study_can_do_without_is_no_refusal(study, said):
    found = study(links='from,to,cost,lanes\n1,2,1,2\n2,3,1,"[2, 3]"\n3,1,1,1\n', counts=COUNT)
    np.testing.assert_array_equal(found.data.links["lanes"], [2, nan, 1])
    assert "row 3" in said(found, "warning")


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("modes", ("ct", "w"), {}),
        ("modes", ("ab", "c"), {"car_mode": "a"}),
        ("modes", ('"car,bike"', "pt"), {}),
        ("TSYSSET", ('"B,C"', ""), {}),
        ("highway", ("primary", "footway"), {}),
        ("closed", ("0", "1"), {}),
    ],
)
def test_links_closed_to_cars_cost_infinity(links, heading, cells, options):
    text = "a_node,b_node,cost,{}\n1,2,1,{}\n2,1,1,{}\n".format(heading, *cells)
    assert links(text, **options)["cost"].tolist() == [1, inf]


def test_unknown_codes_for_modes_close_nothing_and_warn(study, said):
    found = study(links="from,to,cost,modes\n1,2,1,ab\n2,1,1,c\n", counts=COUNT)
    assert found.data.links["cost"].tolist() == [1, 1] and "is the car" in said(found, "warning")


def test_a_visum_list_has_its_units_and_directions(links):
    table = links(
        "$VISION\n$VERSION:VERSNR;FILETYPE\n10;Att\n* Links\n"
        "$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;T0PRT\n"
        "1;1;2;B,C;0.500km;1min 30s\n1;2;1;B;250m;45s\n"
    )
    assert table[["cost", "length"]].T.to_dict("list") == {"1": [1.5, 0.5], "1:reverse": [inf, 0.25]}


def test_a_matsim_network_has_capacities_for_an_hour(links):
    table = links(
        '<network><nodes><node id="1" x="0" y="0"/><node id="2" x="9" y="0"/></nodes>'
        '<links capperiod="10:00:00">'
        '<link id="a" from="1" to="2" length="600" freespeed="10" capacity="9000" modes="car,bus"/>'
        '<link id="b" from="2" to="1" length="600" freespeed="10" capacity="9000" modes="pt"/>'
        "</links></network>"
    )
    assert table[["cost", "capacity"]].to_numpy().tolist() == [[1, 900], [inf, 900]]


@pytest.mark.parametrize(
    "turns",
    [
        "from_link,to_link\nw,n\n",
        "from_node,via_node,to_node\n1,2,4\n",
        "from_link,to_link,allowed\nw,n,no\nw,e,yes\n",
        "A,B,C,penalty\n1,2,4,-1\n1,2,3,0\n",
    ],
)
def test_a_ban_may_be_written_in_several_ways(study, turns):
    assert study(links=CROSS, counts=COUNT, turns=turns).data.banned_turns == (("w", "n"),)
    assert [source.role for source in sort_files([("t.csv", turns.encode())])] == ["turns"]


def test_a_two_way_link_turns_in_the_direction_that_meets(study):
    found = study(links=CROSS, counts=COUNT, turns="from_link,to_link\nn,w\n")
    assert found.data.banned_turns == (("n:reverse", "w:reverse"),)


def test_gmns_movements_ban_the_other_turns_at_their_nodes(study):
    turns = "mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses\n1,2,w,e,auto\n2,2,e,w,\n3,2,w,n,bike\n"
    banned = set(study(links=CROSS, counts=COUNT, turns=turns).data.banned_turns)
    every = {(a, b) for a in ("w", "e:reverse", "n:reverse") for b in ("w:reverse", "e", "n")}
    assert banned == every - {("w", "e"), ("e:reverse", "w:reverse")}


def test_doubtful_turns_are_asked_about_or_warned_of(study, said):
    with pytest.raises(Question, match='lists = "banned"'):
        study(links=CROSS, counts=COUNT, turns="from_link,to_link,n\nw,n,40\n")
    with pytest.raises(InputError, match=r"No turn of turns\.csv"):
        study(links=CROSS, counts=COUNT, turns="from_link,to_link\nw,x\n")
    counts = "from_link,to_link,count\nw,n,50\n"
    warned = said(
        study(links=CROSS, counts=counts, turns="from_link,to_link,node\nw,n,2\nw,e,3\n"), "warning"
    )
    assert "w > e" in warned and "counted on 1 turn that the network bans" in warned


def test_a_connection_for_buses_alone_is_no_turn_for_cars(study):
    net = (
        '<net><edge id="a" from="1" to="2"><lane index="0" allow="bus" speed="9" length="9"/>'
        '<lane index="1" speed="9" length="9"/></edge>'
        + "".join(f'<edge id="{e}" from="2" to="{e}"><lane speed="9" length="9"/></edge>' for e in "bc")
        + '<connection from="a" to="b" fromLane="0" toLane="0"/>'
        '<connection from="a" to="c" fromLane="1" toLane="0"/>'
        '<taz id="o"><tazSource id="a" weight="2"/></taz>'
        '<taz id="d"><tazSink id="b" weight="1"/><tazSink id="c" weight="3"/></taz></net>'
    )
    data = study(links=net, counts=COUNT).data
    assert data.banned_turns == (("a", "b"),) and data.links["lanes"].tolist() == [1, 1, 1]
    assert data.zone_links["weight"].tolist() == [1, 0.25, 0.75]


def test_with_no_zones_trips_use_the_ends_of_a_cordon_but_every_node_of_a_town(study):
    assert study(links=CROSS, counts=COUNT).data.zones == ("1", "3", "4")
    assert len(study(links=(CROSS, {"zones_at": "nodes"}), counts=COUNT).data.zones) == 4
    chain = "from,to\n1,2\n2,3\n"
    assert len(study(links=chain, counts=COUNT).data.zones) == 3

    def wheel(spokes):
        rim = "".join(f"{k},{k % spokes + 1},0\n{k},hub,0\n" for k in range(1, spokes + 1))
        return study(links=f"from,to,directed\n{rim}1,a,0\n2,b,0\n3,c,0\n", counts=COUNT).data.zones

    assert wheel(5) == ("a", "b", "c") and len(wheel(6)) == 10


def test_format_1_keeps_every_node_as_a_zone_and_warns(said):
    document = b'format = 1\n[data]\nlinks = "l.csv"\ncounts = "c.csv"'
    found = open_study("s.toml", document, {"l.csv": CROSS.encode(), "c.csv": COUNT.encode()})
    assert len(open_study("s.lcglm", save_study(found)).data.zones) == len(found.data.zones) == 4
    assert "overstates" in said(found, "warning")


def test_seed_trips_that_are_left_out_are_counted(study, said):
    files = {"links": CROSS, "counts": COUNT, "nodes": "node,zone\n1,A\n3,B\n"}
    found = study(**files, seed="origin,destination,trips\nA,B,100\n4,B,500\n")
    assert found.data.zones == ("A", "B") and "500 of the 600 trips" in said(found, "warning")
    assert not said(study(**files, seed="origin,destination,trips\nA,B,1000\n4,B,0.9\n"), "warning")
    assert said(study(**files, seed="origin,destination,trips\nA,B,1000\n4,B,1.1\n"), "warning")


def test_naming_gmns_links_brings_the_tables_beside_them(tmp_path):
    files = {
        "link.csv": "link_id,from_node_id,to_node_id,geometry_id,length,allowed_uses\n"
        "a,1,2,g,1,private\nb,2,3,,1,all\nc,2,4,,1,all\nd,4,1,,1,slow\n",
        "node.csv": "node_id,x_coord,y_coord\n1,500000,0\n2,500100,0\n3,500200,0\n4,500100,100\n",
        "geometry.csv": 'geometry_id,geometry\ng,"LINESTRING (500100 0, 500050 9, 500000 0)"\n',
        "config.csv": "dataset_name,crs\nTest,32631\n",
        "use_group.csv": 'use_group,uses\nprivate,"own, bike"\nown,sov\nslow,"walk, bike"\n',
        "movement.csv": "mvmt_id,node_id,ib_link_id,ob_link_id\n1,2,a,b\n",
        "counts.csv": COUNT,
    }
    entries = '[data]\nlinks = "link.csv"\nnodes = "node.csv"\ncounts = "counts.csv"\n'
    for name, text in (files | {"study.toml": entries, "free.toml": entries + "turns = []"}).items():
        (tmp_path / name).write_text(text)
    named = load_study(tmp_path / "study.toml")
    dropped = build_study(sort_files((name, text.encode()) for name, text in files.items()))
    for found in (
        named,
        dropped,
        open_study("s.lcglm", save_study(named)),
        pickle.loads(pickle.dumps(named)),
    ):
        assert found.data.banned_turns == (("a", "c"),) and found.data.links["cost"].tolist() == [
            1,
            1,
            1,
            inf,
        ]
        line = found.data.links["geometry"][0]
        assert found.data.geographic and len(line) == 3 and line[0] == pytest.approx([3, 0])
    assert load_study(tmp_path / "free.toml").data.banned_turns == ()


@pytest.mark.parametrize(
    ("folder", "link", "place"), [("arlington", 21, 42.416), ("interchange", 578608, 42.478)]
)
def test_the_examples_of_gmns_can_be_dropped_in(shared, folder, link, place):
    files = [(path.name, path.read_bytes()) for path in (shared / f"data/formats/gmns_{folder}").iterdir()]
    data = build_study(sort_files([*files, ("counts.csv", f"link,count\n{link},500\n".encode())])).data
    assert data.files["counts"] == "counts.csv" and data.banned_turns
    assert data.geographic and data.nodes["y"].mean() == pytest.approx(place, abs=0.005)
    assert max(len(line) for line in data.links["geometry"]) > 3
    assert folder == "interchange" or data.places["geometry"].notna().all()


def test_what_a_file_says_twice_is_compared(study, said):
    nodes = "node,x,y\n1,0,0\n2,100,0\n3,200,0\n"
    shapes = 'link,from,to,geometry\na,1,2,"LINESTRING (0 0, 100 0)"\nb,2,3,"LINESTRING (100 {0}, 200 {0})"\n'
    routes = "origin,destination,links,nodes\n1,3,a;b,{}\n"
    files = {"nodes": nodes, "counts": COUNT}
    assert not said(study(**files, links=shapes.format(99), routes=routes.format("1;2;3;")), "warning")
    warned = said(study(**files, links=shapes.format(101), routes=routes.format("1;4;3")), "warning")
    assert "This concerns b." in warned and "This concerns 1 to 3." in warned


def test_a_gis_row_number_is_not_taken_for_a_node_unasked(study):
    nodes = "OBJECTID,KNOTEN,x,y\n1,2,0,0\n2,1,5,5\n"
    with pytest.raises(Question, match=r"columns\.node"):
        study(links=CROSS, counts=COUNT, nodes=nodes)
    assert study(links=CROSS, counts=COUNT, nodes=(nodes, {"guess_columns": True})).data.nodes["x"][0] == 0
