"""The OD matrix page: each control changes the setting that it names, and the pictures show the fit."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lcglm_core import fitting
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.fitting import estimate
from lcglm_core.io.study_file import make_study

TABS = ["Matrix", "Map", "Largest flows", "Coefficients", "Model", "Download"]
WIDGETS = ("select_slider", "segmented_control", "selectbox", "multiselect", "toggle", "checkbox", "button")


@pytest.fixture
def four(example):
    return example("four-zones/m0")


@pytest.fixture
def cells(drawn):
    return lambda app: drawn(app, "heatmap")["data"][0]["customdata"]


def model(app):
    return app.session_state["study"].model


def choose(app, key, value):
    return app.get_by_key(key).set_value(value).run()


def totals(n, **more):
    trips = np.random.default_rng(n).integers(50, 500, n)
    margins = pd.DataFrame({"zone": range(1, n + 1), "origins": trips, "destinations": trips[::-1]})
    return make_study(margins=margins, **more)


def test_without_a_study_it_points_to_the_data(open_page, words):
    app = open_page("OD matrix")
    assert "No study is loaded yet" in words(app)
    assert [link.value for link in app.page_link] == ["Add your files", "Load an example"]


def test_the_heatmap_is_the_papers_matrix(open_page, four, cells, words):
    expected = json.loads((Path(__file__).parents[1] / "cases" / "four-zones.json").read_text("utf-8"))
    app = open_page("OD matrix", four)
    assert cells(app) == pytest.approx(np.array(expected["m0"]["flows"]), abs=0.01)
    assert "**2,062 trips** between 4 zones, of which 100 cross the boundary" in words(app)


@pytest.mark.parametrize("tab", TABS)
def test_every_tab_draws_and_every_control_has_help(open_page, example, tab):
    app = open_page("OD matrix", example("city/study"), matrix_tab=tab)
    assert not app.error
    assert next(panel for panel in app.tabs if panel.label == tab).children
    assert [w.label for kind in WIDGETS for w in app.get(kind) if not w.proto.help] == []


def test_a_prior_is_set_by_its_two_sliders(open_page, four, cells, words):
    app = open_page("OD matrix", four)
    choose(app, "cost_value", 0.2)
    assert (model(app).cost, app.get_by_key("cost_mode").value) == (0.2, "set")
    assert "Your last change moved the matrix by" in words(app)
    choose(app, "cost_spread", 0.01)
    assert model(app).cost == Prior(mean=0.2, sd=0.01)
    assert cells(app) == pytest.approx(
        estimate(four.with_model(cost=model(app).cost)).flows().estimate, rel=1e-6
    )
    assert model(choose(app, "cost_spread", 0)).cost == 0.2


@pytest.mark.parametrize("term", ["cost", "gravity", "diagonal", "seed"])
def test_each_term_can_be_off_set_or_learnt(open_page, four, term):
    app = open_page("OD matrix", four)
    assert getattr(model(choose(app, f"{term}_mode", "estimate")), term) == "estimate"
    assert isinstance(getattr(model(choose(app, f"{term}_mode", "set")), term), float)
    assert getattr(model(choose(app, f"{term}_mode", "off")), term) == "off"
    assert not app.error


def test_targets_in_planners_terms_are_met(open_page, four, words):
    app = choose(open_page("OD matrix", four), "diagonal_mode", "target")
    assert "**40%** stay within their zone" in words(choose(app, "intrazonal_share_value", 0.4))
    choose(app, "cost_mode", "target")
    assert "mean trip cost is **10 cost units**" in words(choose(app, "mean_cost_value", 10.0))
    choose(app, "cost_mode", "off")
    assert (model(app).mean_cost, model(app).intrazonal_share) == (None, 0.4)


def test_setting_one_term_leaves_the_automatic_ones_as_they_were(open_page, four):
    app = open_page("OD matrix", replace(four, model=MatrixModel()))
    assert app.get_by_key("gravity_mode").value == "estimate"
    assert choose(app, "cost_value", 0.1).get_by_key("gravity_mode").value == "estimate"


def test_drawing_the_controls_never_rounds_a_setting(open_page, four):
    study = four.with_model(cost=Prior(mean=0.123456, sd=7.77), gravity=-3.21, level=0.931, cell_spread=0.333)
    app = open_page("OD matrix", study)
    assert model(choose(choose(app, "exact_toggle", True), "exact_toggle", False)) == study.model


def test_values_can_be_typed_and_impossible_ones_are_refused(open_page, four):
    app = choose(open_page("OD matrix", four), "exact_toggle", True)
    assert model(choose(app, "cost_value_typed", 0.1234)).cost == 0.1234
    assert model(choose(app, "level_typed", 90.0)).level == 0.9
    assert model(choose(app, "level_typed", 150.0)).level == 0.9
    assert "not used" in app.toast[0].value
    assert app.get_by_key("level_typed").value == 90


def test_undo_flips_between_two_settings_and_reset_clears_them(open_page, four):
    app = choose(open_page("OD matrix", four), "cost_value", 0.2)
    assert model(app.button(key="undo_model").click().run()) == four.model
    assert model(app.button(key="undo_model").click().run()).cost == 0.2
    assert model(app.button(key="reset_model").click().run()) == MatrixModel()


def test_unmatched_totals_can_be_scaled(open_page, four, cells):
    app = choose(open_page("OD matrix", four), "unmatched", "destinations")
    assert cells(app).sum(axis=0) == pytest.approx(four.data.destinations, rel=1e-6)


def test_the_uncertainty_picture_follows_its_controls(open_page, four, cells, words):
    app = choose(open_page("OD matrix", four), "heatmap_shows", "Uncertainty")
    ranges, actual = estimate(four).flows().ranges, cells(app)
    assert actual == pytest.approx(
        50 * (ranges.actual_upper - ranges.actual_lower) / ranges.estimate, rel=1e-5
    )
    assert words(app).index("range for actual trips") < words(app).index("credible interval")
    assert cells(choose(app, "stray", 0.1)).sum() < actual.sum()
    assert model(choose(app, "stray_automatic", True)).cell_spread is None
    credible = cells(choose(app, "heatmap_interval", "Credible interval"))
    assert credible == pytest.approx(50 * (ranges.upper - ranges.lower) / ranges.estimate, rel=1e-5)
    assert (cells(choose(app, "level", 0.8)) < credible).all()


def test_change_from_seed_scale_and_sectors(open_page, example, cells, drawn):
    city = example("city/study")
    flows, app = estimate(city).flows().estimate, open_page("OD matrix", city)
    linear = drawn(choose(app, "heatmap_scale", "Linear"), "heatmap")["data"][0]["z"]
    assert linear == pytest.approx(flows / flows.max(), abs=1e-6)
    assert cells(choose(app, "heatmap_shows", "Change from seed")) == pytest.approx(
        flows - city.data.seed, abs=1e-3
    )
    sectors = cells(choose(app, "heatmap_detail", "Districts"))
    assert len(sectors) == city.data.places["sector"].nunique()
    assert sectors.sum() == pytest.approx(flows.sum() - city.data.seed.sum(), abs=1)


def test_a_large_matrix_is_drawn_in_blocks_or_a_window(open_page, cells):
    study = totals(620)
    app = open_page("OD matrix", study)
    assert len(cells(app)) <= 100
    assert cells(app).sum(dtype=float) == pytest.approx(study.data.origins.sum(), rel=1e-6)
    choose(choose(app, "heatmap_detail", "Zones"), "window_Origins", 600)
    independent = np.outer(study.data.origins, study.data.destinations) / study.data.origins.sum()
    assert cells(app) == pytest.approx(independent[600:, :100], rel=1e-5)
    assert cells(choose(app, "heatmap_shows", "Uncertainty")).shape == (20, 100)


def test_only_meaningful_controls_appear(open_page):
    app = open_page("OD matrix", totals(5))
    assert [w.key for w in app.sidebar.segmented_control if w.key.endswith("_mode")] == ["diagonal_mode"]
    assert "Learn" not in app.get_by_key("diagonal_mode").options
    assert "Map" not in [tab.label for tab in app.tabs]


def test_a_guessed_sensitivity_to_cost_is_flagged_until_it_is_replaced(open_page, words):
    app = open_page("OD matrix", totals(5, costs=1.0 + np.arange(25).reshape(5, 5)))
    assert "(a guess)" in words(app) and "Only a guess" in words(app)
    assert "guess" not in words(choose(app, "cost_mode", "target"))


def test_largest_flows_by_origin_beside_a_scenario(open_page, four, drawn):
    other = four.with_model(cost=0.3)
    app = open_page("OD matrix", replace(four, scenarios={"Dear": other.model}), matrix_tab="Largest flows")
    app.get_by_key("flows_from").set_value("2")
    app.get_by_key("compare_with").set_value(["Scenario: Dear"])
    app.session_state["matrix_tab"] = "Largest flows"
    dots = {trace["name"]: trace["x"] for trace in drawn(app.run(), "largest_flows")["data"]}
    ours, theirs = (estimate(study).flows().estimate[1] for study in (four, other))
    assert dots["Current settings"] == pytest.approx(np.sort(ours)[::-1])
    assert dots["Scenario: Dear"] == pytest.approx(theirs[np.argsort(-ours)])


def test_coefficients_by_family(open_page, four, drawn):
    fitted = estimate(four).coefficients.set_index("term")["estimate"]
    app = open_page("OD matrix", four, matrix_tab="Coefficients")
    assert np.isclose(drawn(app, "coefficients")["data"][-1]["x"], fitted["cost"]).any()
    app = open_page("OD matrix", four, matrix_tab="Coefficients", coefficient_family_kept="Origins")
    assert drawn(app, "coefficients")["data"][-1]["x"] == pytest.approx(
        fitted.filter(like="origin:").to_numpy()
    )


def test_the_model_tab_compares_models_and_finds_the_other_mode(open_page, example, words):
    study = example("four-zones/m2").with_model(check_modes=False)
    app = open_page("OD matrix", study, matrix_tab="Model")
    assert app.dataframe[0].value["pearson"].iloc[-1] == pytest.approx(13.17, abs=0.06)
    before = words(app)
    after = words(app.button(key="look_for_modes").click().run())
    assert "another" in after.lower() and "another" not in before.lower()
    assert model(choose(app, "check_modes", "never")).check_modes is False


def test_an_unidentified_term_is_named_and_can_be_mended_in_place(open_page):
    app = open_page("OD matrix", totals(5, model={"diagonal": "estimate"}))
    assert "intrazonal effect" in app.error[0].value
    assert not app.get("plotly_chart")
    assert not choose(app, "diagonal_mode", "set").error


def test_a_fit_that_did_not_converge_says_so(open_page, four, monkeypatch):
    stuck = replace(estimate(four), converged=False, warnings=("It stopped early.",))
    monkeypatch.setattr(fitting, "estimate", lambda study, progress: stuck)
    (banner,) = open_page("OD matrix", four).error
    assert "did not converge" in banner.proto.title
    assert banner.value == "It stopped early."


def test_only_a_change_of_settings_or_data_refits(open_page, monkeypatch, cells):
    fitted = []
    monkeypatch.setattr(fitting, "estimate", lambda study, progress: fitted.append(study) or estimate(study))
    seed = np.ones((250, 250))
    app = open_page("OD matrix", totals(250, seed=seed))
    choose(choose(app, "heatmap_detail", "Zones"), "seed_value", 0.5).button(key="undo_model").click().run()
    assert len(fitted) == 2
    seed[123, 77] = 0
    app.session_state["study"] = totals(250, seed=seed)
    assert cells(app.run())[123, 77] == 0


def test_totals_follow_the_filter_in_the_picture_and_the_table(open_page, drawn):
    study = totals(9)
    flows, app = estimate(study).flows().estimate, open_page("OD matrix", study)
    by_row, by_column = (trace for trace in drawn(app, "heatmap")["data"] if trace["type"] == "bar")
    assert by_row["x"] == pytest.approx(study.data.origins)
    assert by_column["y"] == pytest.approx(study.data.destinations)
    choose(choose(choose(app, "filter_From", ["2", "5"]), "filter_To", ["1"]), "heatmap_shows", "Table")
    assert list(app.dataframe[0].value["0"]) == pytest.approx([flows[[1, 4], 0].sum(), *flows[[1, 4], 0]])


def test_districts_are_suggested_and_can_be_changed(open_page, cells):
    x = np.array([0, 50, 1, 51, 2, 52, 100, 101, 102])
    study = totals(9, zones=pd.DataFrame({"zone": range(1, 10), "x": 1000 * x, "y": 5000}))
    app = choose(open_page("OD matrix", study), "heatmap_detail", "Districts")
    assert cells(app).sum(axis=1) == pytest.approx(np.bincount(x // 50, study.data.origins))
    app.session_state["districts"] = {"9": "Port"}
    assert cells(app.run())[3].sum() == pytest.approx(study.data.origins[8])


def test_targets_offer_the_observed_figures(open_page, example):
    city = example("city/study")
    app, seen = open_page("OD matrix", city), city.data.observed
    app.button(key="mean_cost_observed").click().run().button(key="intrazonal_share_observed").click().run()
    assert model(app).mean_cost == pytest.approx((seen * city.data.costs).sum() / seen.sum(), rel=5e-3)
    assert model(app).intrazonal_share == pytest.approx(seen.trace() / seen.sum(), rel=5e-3)
    assert not app.error


def test_a_line_has_its_words_its_load_and_a_choice_of_direction(open_page, example, drawn, words):
    study = example("bus-line/study")
    app = choose(open_page("OD matrix", study), "part_direction", "Northbound")
    stops = study.data.parts[1].data
    load = np.cumsum(stops.origins - stops.destinations * stops.origins.sum() / stops.destinations.sum())
    assert drawn(app, "job_picture")["data"][0]["y"] == pytest.approx(load[:-1])
    assert "passengers** at 12 stops" in words(app) and "`" not in words(app)
    for tab in ("Matrix", "Largest flows", "Coefficients", "Model", "Download"):
        app.session_state["matrix_tab"] = tab
        assert not app.run().error


def test_a_junctions_turns_follow_its_controls(open_page, example, drawn):
    app = open_page("OD matrix", example("junction/study"))
    choose(choose(app, "ahead", 5.0), "banned", [("North", "East")])
    south = estimate(app.session_state["study"]).flows().estimate[0, 2]
    assert (model(app).ahead, model(app).banned) == (5, (("North", "East"),))
    label = drawn(app, "job_picture")["layout"]["annotations"][0]["text"]
    assert "to East <b>0</b><br>" in label and f"to South <b>{south:.0f}</b> (" in label
    assert "Turns" not in [tab.label for tab in choose(app, "pairs", "all").tabs]
