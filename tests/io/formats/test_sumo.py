import numpy as np
import pytest

from lcglm_core.core.messages import InputError
from lcglm_core.io.formats.detect import parse
from lcglm_core.io.formats.projection import to_lonlat

NET = """<?xml version="1.0" encoding="UTF-8"?>
<net>
  <location netOffset="-500000,-100" projParameter="+proj=utm +zone=10 +ellps=WGS84 +units=m +no_defs"/>
  <edge id=":b_0" function="internal"><lane id=":b_0_0" speed="5" length="3"/></edge>
  <edge id="-24#6" from="a" to="b"><lane speed="1" length="600" allow="pedestrian"/>\
<lane speed="10" length="600"/></edge>
  <edge id="007" from="b" to="a" shape="0,500,3 20,200,3 0,-100,3"><lane speed="20" length="600"/></edge>
  <edge id="path" from="b" to="a"><lane speed="2" length="600" disallow="passenger bus"/></edge>
  <junction id="a" x="0" y="-100"/><junction id="b" x="0" y="500"/>\
<junction id=":b" type="internal" x="0" y="0"/>
</net>"""
DEMAND = """<anything>
<interval id="car" begin="25200" end="28800"><tazRelation from="b" to="a" count="2.5"/></interval>
<interval id="car" begin="8:00:00" end="8:30:00"><tazRelation from="b" to="a" count="4"/>
<tazRelation from="a" to="c" count="1"/></interval></anything>"""


def read(text, **options):
    return parse("f.xml", text.encode(), options)


def test_a_network_has_its_offset_removed_and_times_in_minutes():
    net = read(NET)
    links = net.tables["links"]
    assert links["link"].tolist() == ["-24#6", "007", "path"]
    assert links["cost"].tolist() == [1, 0.5, np.inf]
    assert "1 edge closed to cars" in net.findings[0].message
    assert links["geometry"][0].tolist() == [[500000, 0], [500000, 600]]
    assert links["geometry"][1].tolist() == [[500000, 600], [500020, 300], [500000, 0]]
    # The origin of UTM zone 10 is where 123° W crosses the equator.
    nodes = net.tables["nodes"]
    assert nodes["node"].tolist() == ["a", "b"]
    assert to_lonlat(nodes[["x", "y"]].to_numpy(), net.crs, "f")[0] == pytest.approx([-123, 0], abs=1e-9)


def test_several_intervals_of_demand_are_asked_about():
    (choice,) = read(DEMAND).choices
    assert (choice.options, choice.settled) == (("07:00-08:00", "08:00-08:30", "all, added up"), False)
    assert np.nansum(read(DEMAND, interval="07:00-08:00").matrix.values) == 2.5
    total = read(DEMAND, interval="all, added up").matrix
    assert total.origins == ("b", "a", "c")
    assert np.nan_to_num(total.values).tolist() == [[0, 6.5, 0], [0, 0, 1], [0, 0, 0]]


def test_counts_keep_their_interval_and_are_not_made_hourly():
    counts = read(
        """<meandata><interval begin="900.00" end="1800.00"><edge id="e" entered="12" left="9"/>
        <edgeRelation from="e" via="f g" to="h" count="5"/></interval></meandata>"""
    ).tables["counts"]
    assert counts.to_numpy().tolist() == [
        ["e", "link", ("e",), 12, "00:15-00:30", 0.25],
        ["e > f > g > h", "turn", ("e", "f", "g", "h"), 5, "00:15-00:30", 0.25],
    ]


def test_zones_have_their_centres_and_edges():
    parsed = read(
        """<additional><taz id="1" shape="0,0 4,0 4,2 0,2"><tazSource id="in"/><tazSink id="out"/></taz>
        <taz id="2" edges="p q"/></additional>"""
    )
    zones = parsed.tables["zones"]
    assert parsed.on_network_plane and zones["geometry"][0].area == 8
    np.testing.assert_array_equal(zones[["x", "y"]], [[2, 1], [np.nan, np.nan]])
    assert zones[["sources", "sinks"]].to_numpy().tolist() == [[("in",), ("out",)], [("p", "q"), ("p", "q")]]


@pytest.mark.parametrize(("declared", "saved"), [("ISO-8859-2", "iso-8859-2"), ("UTF-8", "utf-16")])
def test_encodings(declared, saved):
    text = f'<?xml version="1.0" encoding="{declared}"?><additional><taz id="Łódź"/></additional>'
    assert parse("f.xml", text.encode(saved)).tables["zones"]["zone"][0] == "Łódź"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a>&y;</a>', "has a DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "neighbour.txt">]><a>&x;</a>', "has a DOCTYPE"),
        ("<a>" * 100_000, "nested deeper"),
        (NET[:-40], "line 8: the XML is broken"),
        (NET.replace('speed="20"', 'speed="fast"'), 'line 6: <lane> has `speed` "fast"'),
        (NET.replace('from="a" ', ""), "line 5: <edge> has no `from`"),
        (DEMAND.replace('count="2.5"', ""), "line 2: <tazRelation> has no `count`"),
        (DEMAND.replace("2.5", "2,5"), 'line 2: "2,5" is not a number'),
        (DEMAND.replace("28800", "100"), "does not end after it begins"),
        ("<routes><vehicle/></routes>", "is XML, but not a SUMO network"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=rf"^f\.xml.*{message}"):
        read(text)
