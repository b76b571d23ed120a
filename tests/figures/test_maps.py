import json
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from lcglm_core.core.data import ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.figures.drawing import Map
from lcglm_core.figures.geometry import plan_of
from lcglm_core.figures.maps import Colouring, desire_map, link_map
from lcglm_core.figures.style import GREY, channels


def street(x=(0, 4000, 4000), y=(0, 0, 3000), **more):
    """A two-way road between zones A and B, and a side street."""
    links = pd.DataFrame(
        {"link": ["east", "west", "<side>"], "from_node": list("122"), "to_node": list("213")}
    )
    nodes = pd.DataFrame({"node": list("123"), "x": x, "y": y, "zone": ["A", "B", ""], "through": True})
    return NetworkData(zones=("A", "B"), counts=pd.DataFrame(), links=links, nodes=nodes, **more)


LOADS = pd.DataFrame({"link": ["east", "west"], "estimate": [1000.0, 500], "count": [990, np.nan]})


def layers(drawn, **options):
    return {layer["id"]: layer["data"] for layer in json.loads(drawn.deck(**options).to_json())["layers"]}


def test_width_follows_flow_and_count_sites_are_marked():
    drawn = link_map(street(), LOADS)
    east, west = drawn.lines
    assert east["width"] == pytest.approx(2 * west["width"])
    assert east["path"] == west["path"][::-1]
    assert "Counted: 990" in east["tip"]
    assert [point["link"] for point in drawn.points] == ["east"]
    assert drawn.backdrop == [plan_of(street()).links["<side>"]]
    assert "Count site" in drawn.legend()


def test_changes_take_two_colours_and_the_unsure_ones_fade():
    table = pd.DataFrame(
        {"link": ["east", "west", "new"], "change": [9000.0, -100, 100], "unsure": [0, 0, 1]}
    )
    colour = Colouring("change", "Change", "diverging", limit=100, faded="unsure")
    drawn = link_map(street(), table, width="change", colour=colour, added={"new": ("1", "3")})
    gain, loss, new = (line["colour"] for line in drawn.lines)
    assert gain[0] > gain[2] and loss[0] < loss[2]
    assert new[:3] == gain and new[3] < 128 and "Pale" in drawn.legend()


def test_a_large_network_is_framed_on_its_wide_lines_and_a_small_one_whole():
    lines = [
        {"path": [[k / 1e3, 0], [(k + 1) / 1e3, 0]], "width": 8 if k == 100 else 1.2} for k in range(1500)
    ]
    lines = [line | {"colour": [0, 0, 0]} for line in lines]
    whole, framed = (
        drawn.deck().initial_view_state for drawn in (Map(lines=lines), Map(lines=lines).on_widest())
    )
    assert framed.longitude == pytest.approx(0.1005) and framed.zoom > whole.zoom + 8
    assert not Map(lines=lines[1:]).on_widest().focus


def test_nodes_and_zones_carry_their_ids_for_a_click():
    points = link_map(street(), LOADS, nodes=True, zones=True).points
    assert [point["node"] for point in points if "node" in point] == ["1", "2", "3"]
    assert [point["zone"] for point in points if "zone" in point] == ["A", "B"]


def test_the_two_directions_lie_side_by_side():
    drawn = link_map(street(), LOADS)
    assert all(line["offset"] > 0.5 for line in layers(drawn)["lines"])
    _, west, east = ElementTree.fromstring(drawn.svg()).findall("polyline")
    heights = [float(line.get("points").split()[0].split(",")[1]) for line in (east, west)]
    assert heights[0] - heights[1] > (float(east.get("stroke-width")) + float(west.get("stroke-width"))) / 2


def test_a_selected_link_is_ringed_and_its_traffic_drawn_to_scale():
    through = pd.Series({"west": 500.0, "east": 250.0})
    drawn = layers(link_map(street(), LOADS, highlight=["west"], through=through))
    widest = drawn["lines"][-1]["width"]
    assert [mark["width"] for mark in drawn["overlay"]] == pytest.approx([widest / 2, widest / 4], abs=0.06)
    assert drawn["rings"][0]["position"] == pytest.approx(np.mean(drawn["highlighted"][0]["path"], axis=0))


def test_links_with_no_value_are_grey():
    east, west = link_map(street(), LOADS, colour=Colouring("count", "Counted")).lines
    assert west["colour"] == channels(GREY) != east["colour"]


def test_zones_are_coloured_by_whether_more_leave_or_arrive():
    flows = SimpleNamespace(estimate=np.array([[np.nan, 1000], [500, np.nan]]))
    zones = {point["name"]: point for point in link_map(street(), LOADS, flows=flows).points}
    (red, _, blue, _), (other_red, _, other_blue, _) = zones["Zone A"]["colour"], zones["Zone B"]["colour"]
    assert red > blue and other_red < other_blue
    assert zones["Zone A"]["tip"] == "1,000 trips start here\n500 trips end here"


def test_a_plane_keeps_its_shape_and_never_gets_a_basemap():
    plan = plan_of(street())
    lengths = [np.hypot(*np.ptp(plan.links[link], axis=0)) for link in ("east", "<side>")]
    assert lengths[0] / lengths[1] == pytest.approx(4 / 3)
    assert link_map(street(), LOADS).deck(basemap="streets.json").map_provider is None


def test_longitude_and_latitude_are_kept_and_the_basemap_is_optional():
    drawn = link_map(street((-122, -121.9, -121.9), (37, 37, 37.1), geographic=True), LOADS)
    assert drawn.lines[0]["path"] == [[-122, 37], [-121.9, 37]]
    assert "streets.json" in drawn.deck(basemap="streets.json").to_json()
    assert "carto" not in drawn.deck().to_json()
    assert drawn.deck().map_style is not None, "Streamlit would put Carto's in its place"
    view = drawn.deck().initial_view_state
    assert (view.longitude, view.latitude) == pytest.approx((-121.95, 37))


def test_a_network_without_coordinates_is_laid_out_and_says_so():
    drawn = link_map(street(np.nan, np.nan), LOADS)
    assert np.isfinite([line["path"] for line in drawn.lines]).all()
    assert "Schematic" in drawn.legend()


def test_names_stay_text_in_the_picture():
    svg = link_map(street(), LOADS.assign(link=["east", "<side>"])).svg()
    assert any("Link <side>" in title.text for title in ElementTree.fromstring(svg).iter("title"))


def test_a_name_is_never_taken_for_an_expression():
    data = street(places=pd.DataFrame({"x": np.nan, "y": np.nan, "name": ["@@=a", "b"], "geometry": None}))
    drawn = layers(link_map(data, LOADS, flows=SimpleNamespace(estimate=np.ones((2, 2)))))
    assert {mark["label"] for mark in drawn["labels"]} == {"\u2060@@=a", "b"}


def test_a_huge_network_keeps_its_busiest_links_and_says_so(monkeypatch):
    monkeypatch.setattr("lcglm_core.figures.maps._MOST_LINKS", 1)
    drawn = link_map(street(), LOADS[::-1])
    assert [line["link"] for line in drawn.lines] == ["east"]
    assert "left out" in drawn.legend()


def test_desire_lines_are_the_largest_flows_between_placed_zones():
    places = pd.DataFrame({"x": [0, 1, 0, np.nan], "y": [0, 0, 1, np.nan], "name": "", "geometry": None})
    data = ZoneData(zones=tuple("abcd"), places=places)
    matrix = np.array([[900, 5, 30, 800], [-40, 900, 1, 800], [2, 3, 900, 800], [800] * 4], dtype=float)
    assert {line["name"] for line in desire_map(data, matrix, most=2).lines} == {"a → c", "b → a"}
    assert matrix[0, 0] == 900
    assert desire_map(replace(data, places=None), matrix) is None
