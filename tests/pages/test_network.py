"""The Network page: each control changes the setting that it names, and the pictures show the fit."""

from dataclasses import replace

import numpy as np
import pytest

from lcglm_core.fitting import estimate

WIDGETS = ("select_slider", "segmented_control", "selectbox", "multiselect", "toggle", "checkbox", "button")


@pytest.fixture
def leicester(example):
    return example("leicester/laplacian")


@pytest.fixture(scope="module")
def town(example):
    """With its spreads fixed, which is quick to fit."""
    spreads = {"cell_spread": 0.25, "zone_spread": 0.15, "level_spread": 0.1, "slope_spread": 0.1}
    return example("town/study").with_model(count_error=0.04, routes_per_pair=1, **spreads)


@pytest.fixture
def layers(drawn):
    return lambda app: {layer["id"]: layer["data"] for layer in drawn(app, "link_map")["layers"]}


def model(app):
    return app.session_state["study"].model


def choose(app, key, value, tab=None):
    app.get_by_key(key).set_value(value)
    if tab:
        app.session_state["network_tab"] = tab
    return app.run()


def test_a_matrix_study_is_told_what_the_page_needs(open_page, example, words):
    assert "traffic counts" in words(open_page("Network", example("four-zones/m0")))


@pytest.mark.parametrize("tab", ["Map", "Counts", "Routes"])
def test_every_tab_draws_and_every_control_has_help(open_page, example, tab):
    app = open_page("Network", example("leicester/m1"), network_tab=tab)
    assert not app.error
    assert [panel.label for panel in app.tabs] == ["Map", "Counts", "Routes"]
    assert next(panel for panel in app.tabs if panel.label == tab).children
    assert [w.label for kind in WIDGETS for w in app.get(kind) if not w.proto.help] == []


def test_the_map_shows_each_links_flow(open_page, leicester, layers):
    links = estimate(leicester).links()
    drawn = layers(open_page("Network", leicester))
    tips = {mark["link"]: mark["tip"] for mark in drawn["targets"]}
    assert [tips[link].split()[0] for link in links["link"]] == [f"{flow:.0f}" for flow in links["estimate"]]
    assert sum("link" in mark for mark in drawn["points"]) == 9


def test_colours_and_zones_can_be_changed(open_page, leicester, layers):
    app = open_page("Network", leicester)
    colours = [[mark["colour"] for mark in layers(app)["lines"]]]
    for name in ("Uncertainty", "Misfit"):
        colours.append([mark["colour"] for mark in layers(choose(app, "map_colour", name))["lines"]])
    assert colours[0] != colours[1] != colours[2]
    assert all("link" in mark for mark in layers(choose(app, "map_zones", False))["points"])


def test_choosing_a_link_lists_the_pairs_that_use_it(open_page, leicester, layers):
    app = choose(open_page("Network", leicester), "link_menu", "3")
    load = estimate(leicester).links().set_index("link").loc["3", "estimate"]
    assert app.dataframe[0].value["estimate"].sum() == pytest.approx(load)
    assert app.dataframe[0].value["share"].sum() == pytest.approx(100)
    assert len(layers(app)["highlighted"]) == 1 < len(layers(app)["overlay"])
    assert "highlighted" not in layers(choose(app, "link_menu", None))


def test_lambda_by_hand_or_by_cross_validation(open_page, leicester, drawn):
    app = choose(open_page("Network", leicester), "lambda", 20.0, "Smoothing")
    curve, chosen, own = drawn(app, "cv_curve")["data"]
    assert model(app).lambda_ == own["x"][0] == 20
    assert chosen["x"][0] == pytest.approx(curve["x"][np.argmin(curve["y"])])
    choose(app, "lambda_automatic", True)
    assert (model(app).lambda_, app.get_by_key("lambda").value) == ("cv", pytest.approx(chosen["x"][0]))


def test_each_method_brings_its_own_controls(open_page, leicester):
    app = open_page("Network", leicester)
    assert "Adjust the seed matrix" not in app.get_by_key("design").options
    assert not choose(app, "design", "links").error
    assert model(choose(app, "stray", 0.3)).cell_spread == 0.3
    assert model(choose(app, "design", "zones")).cell_spread is None
    assert model(choose(app, "zone_sizes_automatic", False)).zone_spread > 0
    assert model(choose(app, "zone_sizes", 2.0)).zone_spread == 2
    assert model(choose(app, "cost_mode", "estimate")).cost == "estimate"
    choose(app, "zones_to_merge", ["1", "5"]).button(key="same_zones_add").click().run()
    assert model(app).same_zones == (("1", "5"),)
    assert model(choose(app, "same_zones", [])).same_zones == ()
    assert model(choose(app, "slack", True)).slack is True
    assert not app.error


@pytest.mark.parametrize("key", ["cell_spread", "zone_spread", "level_spread", "slope_spread", "count_error"])
def test_each_slider_of_the_adjustment_can_be_set_or_learnt(open_page, town, layers, key):
    app = open_page("Network", town)
    before = layers(app)["targets"]
    assert getattr(model(choose(app, key, 0.01)), key) == 0.01
    assert layers(app)["targets"] != before
    assert getattr(model(choose(app, f"{key}_automatic", True)), key) in (None, "estimate")
    assert app.get_by_key(key).value != 0.01


def test_a_frozen_cell_keeps_the_seeds_value(open_page, town):
    app = open_page("Network", town)
    choose(choose(app, "frozen_From", town.data.zones[0]), "frozen_To", town.data.zones[2])
    app.button(key="frozen_add").click().run()
    assert estimate(app.session_state["study"]).flows().estimate[0, 2] == pytest.approx(town.data.seed[0, 2])


def test_routing_pooling_and_the_seed_prior(open_page, town):
    app = choose(open_page("Network", town), "routes_per_pair", 2.0)
    choose(choose(app, "route_sensitivity", 5.0), "pooling", "period")
    assert (model(app).routes_per_pair, model(app).route_sensitivity, model(app).pooling) == (2, 5, "period")
    app = open_page("Network", town.with_model(design="routes", lambda_=1.0))
    assert model(choose(choose(app, "prior", "gamma"), "seed_weight", 2.0)).seed_weight == 2
    app = open_page("Network", town.with_model(design="links", pooling="scaled", lambda_=1.0))
    assert model(choose(app, "design", "routes")).pooling == "separate"
    assert not app.error


def test_the_counts_follow_the_period(open_page, town, drawn):
    result = estimate(town)
    counts, period = result.counts().query("role == 'fit'"), result.periods[4]
    app = choose(open_page("Network", town), "period_menu", period, "Counts")
    then = counts[(counts["date"] == period.date) & (counts["period"] == period.period)]
    assert drawn(app, "counts")["data"][1]["y"] == pytest.approx(then["estimate"].to_numpy())
    assert len(drawn(choose(app, "all_counts", True, "Counts"), "counts")["data"][1]["x"]) == len(counts)


def test_routes_are_compared_across_models(open_page, leicester, example, drawn):
    other = example("leicester/m1")
    study = replace(leicester, scenarios={"M1": other.model})
    app = choose(
        open_page("Network", study, network_tab="Routes"), "compare_with", ["Scenario: M1"], "Routes"
    )
    dots = {trace["name"]: trace["x"] for trace in drawn(app, "routes")["data"]}
    top = estimate(leicester).routes()["estimate"].sort_values(ascending=False, kind="stable").head(15)
    assert dots["Current settings"] == pytest.approx(top.to_numpy())
    assert dots["Scenario: M1"] == pytest.approx(estimate(other).routes()["estimate"][top.index].to_numpy())
