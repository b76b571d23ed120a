"""The Network page for a fit in equilibrium: saturation, corrections, the gap and the table of road types."""

import json
from dataclasses import replace

import pytest
import streamlit as st

from benchmarks import classes
from lcglm_core.figures.roads import gap_words, slower
from lcglm_core.fitting import estimate
from lcglm_core.network.methods.equilibrium import pattern
from pages.components.network import road_views

WIDGETS = ("select_slider", "segmented_control", "selectbox", "multiselect", "toggle", "checkbox", "button")
TABS = ["Map", "Counts", "Routes", "Corrections", "Assignment", "Road types"]


@pytest.fixture(scope="module")
def town(example):
    return example("congested/study")


@pytest.fixture(scope="module")
def result(town):
    return estimate(town)


@pytest.fixture
def layers(drawn):
    return lambda app: {layer["id"]: layer["data"] for layer in drawn(app, "link_map")["layers"]}


def model(app):
    return app.session_state["study"].model


def show(app, tab, **choices):
    for key, value in choices.items():
        app.get_by_key(key).set_value(value)
    app.session_state["network_tab"] = tab
    return app.run()


def keys(app):
    return {widget.key for kind in WIDGETS for widget in app.get(kind)}


def test_every_tab_draws_in_plain_words_with_help(open_page, town, words):
    app = open_page("Network", town)
    assert [tab.label for tab in app.tabs] == TABS
    for tab in TABS:
        assert not show(app, tab).error
        assert "`" not in words(app)
        assert [w.label for kind in WIDGETS for w in app.get(kind) if not w.proto.help] == []


def test_the_map_shows_saturation_and_corrections(open_page, town, result, layers, words):
    links = result.links().set_index("link")
    fullest = links["saturation"].idxmax()
    app = show(open_page("Network", town), "Map", map_colour="Saturation")
    tips = {mark["link"]: mark["tip"] for mark in layers(app)["targets"]}
    assert f"% of capacity: {100 * links.loc[fullest, 'saturation']:.0f}" in tips[fullest]
    assert app.dataframe[0].value["link"].iloc[0] == fullest
    largest = show(app, "Map", map_colour="Corrections").dataframe[0].value
    assert largest["link"].iloc[0] == links["correction"].idxmax()
    show(app, "Map", link_menu="Mill_Bridge_E")
    assert f"made that time {slower(links.loc['Mill_Bridge_E', 'correction'])}" in words(app)


def test_the_fit_is_shown_corrected_and_as_coded(open_page, town, result, drawn, words):
    app = open_page("Network", town, network_tab="Counts")
    assert "as it is coded" in words(app)
    assert drawn(app, "counts")["data"][-1]["y"] == pytest.approx(result.counts()["as_coded"].to_numpy())
    demanded = result.corrections()["link"].tolist()
    assert show(app, "Corrections").dataframe[0].value["link"].tolist() == demanded
    (chart,) = app.get("deck_gl_json_chart")
    (marked,) = (layer for layer in json.loads(chart.proto.json)["layers"] if layer["id"] == "highlighted")
    assert len(marked["data"]) == len(demanded) > 0


def test_a_trusted_network_has_no_corrections_to_show(open_page, town, words):
    app = show(open_page("Network", town), "Corrections", link_spread=0.0)
    assert model(app).link_spread == 0
    assert "taken as it is coded" in words(app) and "network corrected" not in words(app)
    assert "Corrections" not in show(app, "Map").get_by_key("map_colour").options


def test_controls_come_and_go_with_the_route_choice(open_page, town, example):
    app = open_page("Network", town)
    responding = {"link_spread", "capacity_hours"}
    assert responding <= keys(app) and "routes_per_pair" not in keys(app)
    assert model(show(app, "Map", capacity_hours=2.0)).capacity_hours == 2
    show(app, "Map", route_choice="fixed")
    assert not responding & keys(app) and "routes_per_pair" in keys(app)
    assert [tab.label for tab in app.tabs] == TABS[:3]
    assert not {"route_choice", *responding} & keys(open_page("Network", example("leicester/m1")))


def test_an_observed_seed_asks_for_its_sample(open_page, town):
    app = open_page("Network", town)
    assert "seed_sample_automatic" not in keys(app)
    assert model(show(app, "Map", seed_source="observed")).seed_source == "observed"
    assert 0 < model(show(app, "Map", seed_sample_automatic=False)).seed_sample <= 1
    assert not app.error


def test_routes_are_filtered_and_list_their_links(open_page, town, result):
    app = show(open_page("Network", town, network_tab="Routes"), "Routes", routes_origin="16")
    table = show(app, "Routes", routes_destination="17").dataframe[0].value
    assert table["estimate"].sum() == pytest.approx(result.flows().estimate[15, 16])
    assert table["links"].str.fullmatch("Moor_Road_E .* City_Road_E").all()
    assert "No route" in show(app, "Routes", routes_destination="16").info[0].value


def test_the_gap_is_plotted_and_its_failure_is_told(open_page, town, result, drawn, monkeypatch):
    app = open_page("Network", town, network_tab="Assignment")
    assert sum(len(trace["x"]) for trace in drawn(app, "gaps")["data"][:-1]) == len(result.gaps())
    whole = pattern.equilibrate
    monkeypatch.setattr(
        pattern,
        "equilibrate",
        lambda *args, **more: replace(whole(*args, **more), gaps=(0.03,), converged=False),
    )
    app = open_page("Network", town.with_model(level=0.81), network_tab="Assignment")
    assert any("Its gap is 3%, above the target of 0.01%" in error.value for error in app.error)


def test_a_road_types_figures_can_be_edited_and_dropped(open_page, town, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(st, "session_state", {"study": town})
        road_views.edit_road_types({3: {"lane_capacity": 1000}})
        road_views.edit_road_types({3: {"alpha": 0.5}})
        edited = st.session_state["study"]
    assert {name: dict(curve) for name, curve in edited.model.road_types.items()} == {
        "Primary road": {"lane_capacity": 1000, "alpha": 0.5, "beta": 4}
    }
    app = open_page("Network", edited, network_tab="Road types")
    assert app.dataframe[-1].value.iloc[3].tolist() == ["Primary road", 28, 1000, 0.5, 4, "Yours"]
    assert model(app.button(key="default_road_types").click().run()).road_types == {}


def test_a_forecast_is_not_compared_with_the_counts(open_page, town, layers, words):
    bridge = {"link": "New_Bridge", "from_node": "120", "to_node": "130", "cost": 0.5}
    app = open_page("Network", town.with_model(closed=["Town_Bridge_E"], new_links=[bridge]))
    assert "after your changes" in words(app) and "Misfit" not in app.get_by_key("map_colour").options
    assert "New_Bridge" in {mark["link"] for mark in layers(app)["targets"]}
    for colour in ("Saturation", "Corrections"):
        assert "Before your changes" in words(show(app, "Map", map_colour=colour, link_menu="Mill_Bridge_E"))
    for tab in TABS[1:]:
        assert not show(app, tab).error


def test_classes_have_their_own_counts_and_road_space(open_page):
    study = classes.two_classes(classes.town(0, 8, congested=True), 0)
    app = open_page("Network", study, network_tab="Counts")
    assert set(app.dataframe[0].value["vehicles"]) == {"All", *classes.PCU}
    first = estimate(study).classes[0]
    sizes = {name: each.pcu for name, each in model(show(app, "Map", pcu_0=1.5)).classes.items()}
    assert sizes == classes.PCU | {first: 1.5} and not app.error


def test_factors_and_gaps_in_words():
    assert [slower(factor) for factor in (2.66, 1.25, 0.88)] == [
        "2.7 times as long",
        "25% longer",
        "12% shorter",
    ]
    assert [gap_words(gap) for gap in (0.03, 1e-4, 4.31e-5, 0)] == ["3%", "0.01%", "0.0043%", "0%"]
