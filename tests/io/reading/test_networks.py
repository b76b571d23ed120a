"""Links, routes and counts, and the faults that are named before fitting."""

import json

import numpy as np
import pytest

from lcglm_core import estimate
from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import Source
from lcglm_core.io.assembly import build_study
from lcglm_core.io.log import Question

# A and B feed the junction J, which leads to C and D.
LINKS = "link,from_node,to_node\na,A,J\nb,B,J\nc,J,C\nd,J,D\n"
ROUTES = "route,origin,destination,links\nAC,A,C,a c\nAD,A,D,a d\nBC,B,C,b c\nBD,B,D,b d\n"
COUNTS = "link,count\na,100\nb,200\nc,120\nd,180\n"
NODES = "node,x,y\nA,0,10\nB,0,-10\nJ,10,0\nC,20,10\nD,20,-10\n"


@pytest.fixture
def network(study):
    def build(**files):
        files = {"links": LINKS, "routes": ROUTES, "counts": COUNTS} | files
        return study(**{role: file for role, file in files.items() if file is not None})

    return build


def paths(data):
    routes = data.routes
    return [" ".join(data.links["link"].iloc[steps]) for steps in np.split(routes.steps, routes.starts[1:-1])]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"routes": ROUTES.replace("b c", "b z")}, "Route BC, in row 4 of routes.csv, .* unknown link z"),
        (
            {"routes": ROUTES.replace("b c", "c b")},
            "Route BC.* is broken: link c ends at node C, but the next, b,",
        ),
        ({"routes": ROUTES.replace("b c", "")}, "Row 4 of routes.csv has a route with no links"),
        ({"routes": ROUTES.replace("BC", "AC")}, "route AC more than once"),
        ({"counts": COUNTS + "b,200"}, "Link b has duplicate counts: 200 in row 3 .* and 200 in row 6"),
        (
            {"counts": COUNTS.replace("120", "-120")},
            "Row 4 of counts.csv has the negative count -120 on link c",
        ),
        ({"counts": COUNTS + "z,5"}, "Row 6 of counts.csv has a count on the unknown link z"),
        ({"counts": "link,count\na,\n"}, "no counts"),
        ({"counts": "period,link,count\nAM,a,5\n,b,6"}, "Row 3 of counts.csv has no period"),
        ({"counts": "link,screenline,count\nc,S,\nz,S,\n,S,9"}, "unknown link z"),
        ({"counts": "link,count,role\na,5,perhaps"}, "role “perhaps”"),
        ({"counts": "links,kind,count\nc a,turn,5"}, "do not follow each other"),
        ({"counts": "link,screenline,count\n,River,5"}, "screenline River, which has no links"),
        ({"counts": "from,to,count\nA,J,5", "links": LINKS + "a2,A,J"}, "links a and a2 all join them"),
        ({"links": LINKS + "a,C,D"}, "link a more than once"),
        ({"nodes": "node,x,y\n1,0,0"}, "No node of nodes.csv"),
        ({"frozen": "origin,destination\nA,Z"}, "names zone Z"),
        ({"links": None, "routes": None}, "Counts need a route table"),
    ],
)
def test_a_fault_is_named(network, files, message):
    with pytest.raises(InputError, match=message):
        network(**files)


def test_a_route_that_stops_short_of_its_zone_is_named(network, said):
    assert "route BC do not lead" in said(network(routes=ROUTES.replace("b c", "b")), "warning")


def test_a_seed_without_trips_is_not_used(network, said):
    built = network(seed="origin,destination,trips\nA,C,0")
    assert built.data.seed is None
    assert "seed.csv has no trips" in said(built, "warning")


def test_a_street_that_is_listed_both_ways_is_not_doubled(study):
    links = study(links="u,v,oneway\n1,2,False\n2,1,False\n2,3,no", counts="link,count\n1-2,5").data.links
    assert links["link"].tolist() == ["1-2", "2-1", "2-3", "2-3:reverse"]


def test_footpaths_are_closed_to_generated_routes(study):
    links = (
        'link_id,from_node_id,to_node_id,length,allowed_uses\n1,1,2,5,"auto, bike"\n2,1,2,1,walk\n3,2,1,4,'
    )
    assert study(links=links, counts="link,count\n1,5").data.links["cost"].tolist() == [5, np.inf, 4]


def test_zero_is_a_count_and_a_blank_is_none(network):
    counts = network(counts="link,count\na,0\nb,\nc,NA\nd,7").data.counts
    assert counts[["link", "count"]].to_numpy().tolist() == [["a", 0], ["d", 7]]


def test_without_a_link_file_the_links_are_those_routed_or_counted(network):
    data = network(links=None, counts=COUNTS + "z,5").data
    assert data.links["link"].tolist() == [*"abcdz"]
    assert data.nodes is None
    assert paths(data) == ["a c", "a d", "b c", "b d"]


@pytest.mark.parametrize(
    "routes",
    [
        "origin,destination,path\nA,C,a;c\nB,D,b; d;",
        "o_zone_id,d_zone_id,link_sequence\nA,C,\"['a', 'c']\"\nB,D,\"['b', 'd']\"",
        "origin,destination,node_sequence\nA,C,A J C\nB,D,B  J  D",
        ",fromTaz,toTaz,route_edges,start_edge\n0,A,C,a c,a\n1,B,D,b d,b",
    ],
)
def test_routes_in_any_usual_form(network, routes):
    data = network(routes=routes).data
    assert paths(data) == ["a c", "b d"]
    assert data.routes.table["route"].tolist() == ["A to C", "B to D"]


def test_shares_add_up_to_one_and_name_the_routes_of_a_pair(network):
    table = network(
        links=LINKS + "e,A,C", routes="origin,destination,links,ratio\nA,C,e,25\nA,C,a c,75"
    ).data.routes.table
    assert table[["route", "share"]].to_numpy().tolist() == [["A to C (2)", 0.25], ["A to C", 0.75]]


@pytest.mark.parametrize(
    ("counts", "site"),
    [
        ("from_node,to_node,volume\nJ,C,9", ["c", "link", ("c",)]),
        ("from_link,to_link,count\na,d,9", ["a > d", "turn", ("a", "d")]),
        ("from_node,via_node,to_node,count\nA,J,D,9", ["a > d", "turn", ("a", "d")]),
        ("link,count\na d,9", ["a > d", "turn", ("a", "d")]),
        ("link,count\na b,9", ["a + b", "screenline", ("a", "b")]),
        ("link,links,kind,count\nEast,c d,screenline,9", ["East", "screenline", ("c", "d")]),
        ("link,screenline,count\nc,East,\nd,East,\n,East,9", ["East", "screenline", ("c", "d")]),
    ],
)
def test_counts_on_links_turns_and_screenlines(network, counts, site):
    assert network(counts=counts).data.counts[["link", "kind", "links", "count"]].to_numpy().tolist() == [
        [*site, 9]
    ]


def test_a_count_has_its_own_error_role_and_duration(network):
    counts = (
        "link,count,error,role,period,minutes\n"
        "a,100,5%,Validation,AM,15\nb,200,0.1,,07:00-10:00,\nc,9,,fit,am,"
    )
    table = network(counts=counts).data.counts
    np.testing.assert_array_equal(table["error"], [0.05, 0.1, np.nan])
    assert table["role"].tolist() == ["validate", "fit", "fit"]
    assert table["hours"].tolist() == [0.25, 3, 1]
    assert table["period"].tolist() == ["AM", "07:00-10:00", "AM"]


def test_errors_above_one_are_asked_about(network):
    counts = "link,count,error\na,200,10"
    with pytest.raises(Question, match="error_unit"):
        network(counts=counts)
    assert network(counts=(counts, {"error_unit": "percent"})).data.counts["error"][0] == 0.1
    assert network(counts=(counts, {"error_unit": "vehicles"})).data.counts["error"][0] == 0.05


def test_a_column_for_each_period(network):
    table = network(counts="link,07-09,16-19,Total\na,1,2,3\nb,,4,4").data.counts
    expected = [["a", "07-09", 1, 2], ["a", "16-19", 2, 3], ["b", "16-19", 4, 3]]
    assert table[["link", "period", "count", "hours"]].to_numpy().tolist() == expected


def test_a_travel_time_is_not_taken_for_a_period(network):
    assert set(network(counts="link,count,time\na,1,2.5\nb,2,3.1").data.counts["period"]) == {""}


def test_count_files_take_their_date_and_period_from_their_names(source):
    names = ["gt_221010_06-07.csv", "gt_221011_17-19.csv"]
    counts = [Source("counts", name, b"link_id,interval_nVehContrib\na,658.0") for name in names]
    stated = Source("counts", "gt_221012_06-07.csv", b"link,count\na,1", {"period": "night", "hours": 8})
    table = build_study([*counts, stated, source("routes", ROUTES)]).data.counts
    expected = [["2022-10-10", "06-07", 1], ["2022-10-11", "17-19", 2], ["2022-10-12", "night", 8]]
    assert table[["date", "period", "hours"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, ""),
        ({"counts": COUNTS.replace("100", "104")}, ""),
        (
            {"counts": COUNTS.replace("100", "400")},
            "into junction J than out of it: 600 on links a and b, against 300 on links c and d",
        ),
        ({"counts": COUNTS.replace("120", "420")}, "out of junction J than into it: 600 on links c and d"),
        ({"counts": "link,count\na,400\nc,120\nd,180"}, "into junction J than out of it: 400 on link a,"),
        ({"counts": "link,count\na,400\nb,200\nc,120"}, ""),
        ({"counts": COUNTS.replace("100", "400"), "routes": ROUTES + "AJ,A,J,a"}, ""),
        (
            {"counts": COUNTS.replace("100", "400"), "links": None},
            "into a junction than out of it: 600 on links a and b",
        ),
        (
            {"counts": COUNTS.replace("100", "400"), "routes": None, "nodes": "node,zone\nA,1\nC,2"},
            "junction J",
        ),
    ],
)
def test_a_junction_that_loses_or_gains_traffic_is_named(network, said, files, message):
    warnings = said(network(**files), "warning")
    assert message in warnings if message else not warnings


def test_gmns_links_that_are_not_directed_run_both_ways(study):
    data = study(
        links="link_id,from_node_id,to_node_id,directed,dir_flag,length,free_speed,cost,geometry\n"
        '1,1,2,FALSE,-1,10,20,0,"LINESTRING (10 0, 5 1, 0 '
        '0)"\n2,2,3,,1,30,10,0,\n3,4,2,0,1,5,5,0,\n4,3,2,1,1,5,5,0,',
        nodes="node_id,x_coord,y_coord,zone_id\n1,0,0,7\n2,10,0,\n3,20,0,8\n4,10,10,9",
        routes="origin,destination,links\n8,7,4 1\n7,9,1 3\n9,7,3 1",
        counts="link_id,from_node_id,to_node_id,volume\n1,,,50\n,2,4,20",
    ).data
    assert data.links["link"].tolist() == ["1", "2", "3", "4", "1:reverse", "3:reverse"]
    assert data.links["cost"].tolist() == [0.5, 3, 1, 1, 0.5, 1]
    assert data.links["geometry"][0].tolist() == [[0, 0], [5, 1], [10, 0]]
    assert data.links["geometry"][4].tolist() == [[10, 0], [5, 1], [0, 0]]
    assert paths(data) == ["4 1:reverse", "1 3:reverse", "3 1:reverse"]
    assert data.counts["links"].tolist() == [("1", "1:reverse"), ("3:reverse",)]
    assert data.places.loc["9", ["x", "y"]].tolist() == [10, 10]


@pytest.mark.parametrize("name", ["J-C", "J_C", "3"])
def test_links_without_ids_take_the_naming_of_the_counts(study, name):
    data = study(links="from,to\nA,J\nB,J\nJ,C\nJ,D", counts=f"link,count\n{name},5").data
    assert data.links.set_index("link").loc[name, ["from_node", "to_node"]].tolist() == ["J", "C"]


@pytest.mark.parametrize(
    ("files", "zones"),
    [
        ({"nodes": "node,zone\nA,10\nB,2\nJ,0\nC,0"}, ["10", "2", "", "", ""]),
        ({"seed": "origin,destination,trips\nA,C,5"}, ["A", "", "", "C", ""]),
        ({"nodes": NODES, "zones": "zone,x,y\nWest,-1,9\nEast,22,-9"}, ["West", "", "", "", "East"]),
        ({}, ["A", "B", "", "C", "D"]),
    ],
)
def test_zones_find_their_nodes(network, files, zones):
    nodes = network(routes=None, **files).data.nodes
    assert nodes.set_index("node")["zone"][[*"ABJCD"]].tolist() == zones


def test_lines_with_no_nodes_are_joined_at_their_ends(study, said):
    lines = {"a": [[8.5, 47.3], [8.6, 47.3]], "b": [[8.6, 47.3], [8.6, 47.4]]}
    features = [
        {
            "type": "Feature",
            "properties": {"id": link},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for link, line in lines.items()
    ]
    links = json.dumps({"type": "FeatureCollection", "features": features})
    built = study(links=links, zones="zone,lon,lat\nP,8.5,47.3\nQ,8.6,47.4", counts="link,count\nb,40")
    assert built.data.geographic
    assert estimate(built).flows().estimate[0, 1] == pytest.approx(40, rel=0.02)
    elsewhere = study(
        links=links, zones="zone,x,y\npoint 1,5000,7000\npoint 3,6000,8000", counts="link,count\nb,40"
    )
    assert "zones.csv are not in the same system" in said(elsewhere, "warning")


def test_trip_ends_bands_and_frozen_cells_go_with_counts(network):
    data = network(
        seed="origin,destination,trips\nA,C,50\nA,D,50\nB,C,70\nB,D,130",
        margins="zone,origins,destinations\nB,210,\nC,,125",
        tld="lower,upper,trips\n0,1,40\n1,,60",
        frozen="from,to\na,D",
    ).data
    np.testing.assert_array_equal(
        [data.origins, data.destinations], [[np.nan, 210, np.nan, np.nan], [np.nan, np.nan, 125, np.nan]]
    )
    assert data.bands_are_shares
    assert data.bands["trips"].tolist() == [0.4, 0.6]
    assert data.frozen == (("A", "D"),)
