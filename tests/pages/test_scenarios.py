import pytest

from lcglm_core import estimate
from lcglm_core.core.settings import Growth
from lcglm_core.core.text import trips
from lcglm_core.scenarios import compare as scenarios
from lcglm_core.scenarios.headline import Headline
from pages.components.shared import state

WHAT_IF, SWEEP = "Growth and cost changes", "Test an assumption"


def press(app, label, which=0):
    [button for button in app.button if button.label == label][which].click().run()
    return app.session_state[state.STUDY]


def test_keep_compare_restore_rename_and_delete(open_page, example, words, drawn):
    study = example("four-zones/m1")
    app = open_page("Scenarios", study)
    assert list(press(app, "Keep").scenarios) == ["Base"]
    assert "Unsaved" in words(app)

    app.session_state[state.STUDY] = dear = app.session_state[state.STUDY].with_model(cost=0.3)
    app.text_input(key="scenario_name").set_value("Base")
    assert list(press(app, "Keep").scenarios) == ["Base"] and "already" in app.toast[0].value
    app.text_input(key="scenario_name").set_value("**Dear**")
    press(app, "Keep")
    assert r"Against “Base”, “\*\*Dear\*\*” has the same" in words(app)
    change = estimate(dear).flows().estimate - estimate(study).flows().estimate
    assert drawn(app, "compared_heatmap")["data"][0]["customdata"] == pytest.approx(change[:4, :4], abs=1e-3)

    assert press(app, "Restore").model == study.model
    next(box for box in app.text_input if box.value == "Base").set_value("2025").run()
    assert list(app.session_state[state.STUDY].scenarios) == ["2025", "**Dear**"]
    assert list(press(app, "Delete", 1).scenarios) == ["2025"]


def test_a_scenario_can_be_restored_when_the_current_settings_fail(open_page, example):
    broken = scenarios.keep(example("four-zones/m1"), "Base").with_model(growth=[{"zones": ["nowhere"]}])
    app = open_page("Scenarios", broken)
    assert app.error
    press(app, "Restore")
    assert not app.error


def test_growth_in_a_sector_is_applied_drawn_and_undone(open_page, example, drawn):
    study = example("city/study")
    sectors = study.data.places["sector"]
    inside = (sectors == sectors.iloc[0]).to_numpy()
    app = open_page("Scenarios", study, scenarios_tab=WHAT_IF)
    app.multiselect(key="growth_zones").select("s" + sectors.iloc[0])
    app.number_input(key="growth_destinations").set_value(0)
    app.session_state["scenarios_tab"] = WHAT_IF
    grown = press(app, "Apply growth")
    assert grown.model.growth[0].zones == tuple(sectors.index[inside])
    change = drawn(app, "what_if_heatmap")["data"][0]["customdata"].sum(axis=1)
    assert change == pytest.approx([0.1 * study.data.origins[inside].sum(), *[0] * 6], abs=0.1)
    app.button(key="undo_growth_0").click().run()
    assert app.session_state[state.STUDY].model == study.model


def test_a_cost_change_with_no_cost_term_says_why_nothing_moved(open_page, example, words):
    study = example("four-zones/m1").with_model(cost="off", cost_changes=[{"origins": ["1"], "factor": 2}])
    assert "no cost term" in words(open_page("Scenarios", study, scenarios_tab=WHAT_IF))


def test_a_sweep_leaves_the_settings_alone_and_refuses_a_backward_range(open_page, example, drawn):
    study = example("four-zones/m1")
    app = open_page("Scenarios", study, scenarios_tab=SWEEP)
    assert len(drawn(app, "sweep")["data"][1]["x"]) == 7
    assert app.session_state[state.STUDY].model == study.model
    next(box for box in app.number_input if box.label == "To").set_value(-5)
    app.session_state["scenarios_tab"] = SWEEP
    assert "lower value to a higher" in app.run().error[0].value


def test_added_trips_open_a_new_zone_that_is_not_counted_as_external(open_page, example):
    study = example("four-zones/m1")
    app = open_page("Scenarios", study, scenarios_tab=WHAT_IF, growth_how="Added trips")
    app.text_input(key="growth_new").set_value("Newtown")
    app.selectbox(key="growth_like").select("2")
    app.session_state["scenarios_tab"] = WHAT_IF
    grown = press(app, "Apply growth")
    assert grown.model.growth == (Growth(zones=["Newtown"], add_origins=100, add_destinations=100, like="2"),)
    before, after = (Headline.of(estimate(each)) for each in (study, grown))
    assert after.external == pytest.approx(before.external) and after.total == pytest.approx(
        before.total + 100
    )


def test_a_road_is_closed_drawn_compared_and_reopened(open_page, example, words, drawn):
    study = example("congested/study")
    app = open_page("Scenarios", study, what_if_link="Town_Bridge_E")
    closed = press(app, "Close it")
    assert closed.model.closed == ("Town_Bridge_E", "Town_Bridge_W")
    links = estimate(closed).links().set_index("link")
    roads = links[~links.index.str.contains("access")]
    top = roads.nlargest(1, "change").iloc[0]
    assert "If Town Bridge is closed both ways" in words(app) and "nobody changes mode" in words(app)
    limits = f"{trips(top['change_lower'])} and {trips(top['change_upper'])}"
    assert f"gains most, {trips(top['change'])} vehicles (between {limits})" in words(app)
    lines = next(layer["data"] for layer in drawn(app, "what_if_map")["layers"] if layer["id"] == "lines")
    unsure = (links["change_lower"] <= 0) & (links["change_upper"] >= 0)
    assert 0 < sum(len(line["colour"]) == 4 for line in lines) == unsure.sum() < len(links)

    press(app, "Keep")
    app.session_state["scenarios_tab"] = "Compare"
    assert "Against “Before the changes”, “Scenario 1” changes the traffic" in words(app.run())
    app.session_state["scenarios_tab"] = "Close, build or grow"
    assert press(app.run(), "Reopen it").model == study.model


def test_a_link_is_built_between_two_nodes_and_a_wrong_change_can_be_undone(open_page, example, words):
    study = example("congested/study")
    app = open_page("Scenarios", study, what_if_tool_3="New link", new_from="149", new_to="120")
    (new,) = press(app, "Build it").model.new_links
    assert (new.from_node, new.to_node, new.directed) == ("149", "120", False) and new.cost > 0
    assert "“Road 1” is built between nodes 149 and 120" in words(app)

    app = open_page("Scenarios", study.with_model(closed=["nowhere"]))
    assert "nowhere cannot be closed" in app.error[0].value
    assert press(app, "Link nowhere is closed").model == study.model
