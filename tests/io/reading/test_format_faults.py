"""Small files laid out as planners hold them, each with the value that it must give."""

from pathlib import Path

import numpy as np
import pytest

from lcglm_core import estimate, load_study

FAULTS = Path(__file__).resolve().parents[2] / "cases" / "faults"


def load(name):
    return load_study(FAULTS / name / "study.toml")


def trips(study):
    table = estimate(study).tables()["flows"]
    return table.set_index(["origin", "destination"])["estimate"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("aequilibrae-walk-link", {("1", "2"): 400}),
        ("tntp-blank-time", {("1", "2"): 300}),
        ("seed-externals-dropped", {("1", "2"): 100, ("9", "2"): 500}),
        ("matsim-message", {("1", "2"): 300}),
        ("sumo-departed-ignored", {("A", "C"): 300}),
        ("visum-link-number-twice", {("10", "20"): 400, ("20", "10"): 300}),
    ],
)
def test_networks_give_these_trips_and_no_others(name, cells):
    found = trips(load(name))
    assert found[found > 1].to_dict() == pytest.approx(cells, rel=0.02)


def test_a_motorway_has_as_many_trips_as_cars_that_enter(said):
    study = load("motorway")
    assert set(study.data.zones) == {"W", "E", "On1", "On2", "Off1", "Off2", "Off3"}
    assert trips(study).sum() == pytest.approx(4300, rel=0.01)
    assert "the network's 7 ends" in said(study, "warning")


def test_a_turn_with_no_connection_is_banned():
    study = load("sumo-banned-turn")
    assert study.data.banned_turns == (("in", "left"),)
    loads = estimate(study).links().set_index("link")["estimate"]
    assert loads[loads > 1].to_dict() == pytest.approx({"in": 300, "ahead": 300, "round": 300}, rel=0.01)


def test_sumo_zones_that_share_a_junction_all_stay():
    data = load("sumo-zones-share-a-junction").data
    assert set(data.zones) == {"west", "east", "north"} and data.seed.sum() == 300
    assert data.places[["x", "y"]].notna().all(axis=None)
    ends = data.zone_links.set_index(["zone", "end", "link"])["weight"]
    assert ends["west"].to_dict() == {("source", "B1A1"): 1, ("sink", "A1B1"): 1}
    assert ends["north"].tolist() == [0.5] * 4


def test_a_blank_time_closes_a_link_of_no_capacity(said):
    study = load("tntp-blank-time")
    assert study.data.links["cost"].tolist() == [2, 2, np.inf] and "2-3" in said(study, "warning")


def test_a_visum_list_is_read_without_its_units():
    links = load("visum-att-message").data.links
    assert links[["from_node", "to_node", "cost"]].to_numpy().tolist() == [
        ["10", "20", 0.5],
        ["20", "30", 0.7],
    ]


def test_a_compressed_table_is_read():
    assert load("csv-gz").data.origins.tolist() == [400, 250, 350]


def test_emme_holds_zone_totals_as_mo_and_md():
    data = load("emme-trip-ends").data
    assert (data.origins.tolist(), data.destinations.tolist()) == ([400, 250], [300, 350])


def test_a_table_whose_columns_are_named_is_long():
    assert trips(load("flow-table-columns-ignored"))["11", "12"] == pytest.approx(200)


def test_a_second_skim_is_not_dropped_in_silence(said):
    assert "“distance” was read, not car time" in said(load("skim-column-unannounced"), "warning")


def test_remarks_beside_a_square_are_passed_over(said):
    study = load("square-with-remarks")
    assert trips(study)["11", "11"] == pytest.approx(149.8, abs=0.05) and "Remarks" in said(study, "note")
