import pytest

from lcglm_core import estimate
from lcglm_core.scenarios import compare as scenarios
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
