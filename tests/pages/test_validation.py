import json
from dataclasses import replace

import pytest

from lcglm_core import estimate, fitting, save_study
from lcglm_core.io.study_file import open_study
from lcglm_core.report.html import render_report
from lcglm_core.validation.criteria import Criteria
from pages.components.shared import state
from pages.components.validation import acceptance as validation

PAGES = ["Validation", "Scenarios", "Present"]
EXAMPLES = ["four-zones/m2", "city/study", "leicester/m0", "leicester/laplacian", "town/study"]
CONTROLS = "button", "download_button", "number_input", "selectbox", "multiselect", "slider", "text_input"


def html(app):
    return "\n".join(element.proto.body for element in app.get("html"))


@pytest.mark.parametrize("page", PAGES)
def test_without_a_study_the_page_says_where_to_get_one(open_page, words, page):
    assert "No study is loaded yet" in words(open_page(page))


@pytest.mark.parametrize("page", PAGES)
def test_settings_that_cannot_be_fitted_get_a_message(open_page, example, page):
    app = open_page(page, example("four-zones/m1").with_model(growth=[{"zones": ["nowhere"]}]))
    assert any("nowhere" in error.value for error in app.error)


@pytest.mark.parametrize("page", PAGES)
def test_a_fit_that_did_not_converge_says_so(open_page, example, monkeypatch, page):
    monkeypatch.setattr(
        fitting, "estimate", lambda study, progress: replace(estimate(study), converged=False)
    )
    app = open_page(page, example("four-zones/m1"))
    assert "did not converge" in str(app.main.error[0].proto)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("page", PAGES)
def test_every_tab_draws_and_every_control_has_help(open_page, example, page, name):
    app = open_page(page, example(name))
    for label in [tab.label for tab in app.tabs] or [None]:
        if label:
            app.session_state[f"{page.lower()}_tab"] = label
            app.run()
        assert not app.exception and not app.error
        assert [c.proto.label for kind in CONTROLS for c in app.get(kind) if not c.proto.help] == []
        assert ">nan<" not in html(app).lower()


def test_every_threshold_can_be_edited():
    assert {key for keys in validation.THRESHOLDS.values() for key in keys.split()} == set(
        Criteria.model_fields
    )


def test_a_threshold_changes_the_verdict_and_is_saved_with_the_study(open_page, example):
    app = open_page("Validation", example("four-zones/m1"), validation_tab="Trip lengths")
    assert "✓ Pass" in html(app)
    app.number_input(key="criterion_bands_coincidence").set_value(1.0).run()
    assert app.session_state[state.STUDY].criteria == {"coincidence": 1.0}
    assert "Trip lengths" in app.session_state["validation_tab"] and "✕ Fail" in html(app)
    app.number_input(key="criterion_bands_coincidence").set_value(0.7).run()
    assert app.session_state[state.STUDY].criteria == {}


def test_an_impossible_threshold_is_refused(open_page, example):
    app = open_page("Validation", example("leicester/m1"))
    app.number_input(key="criterion_counts_low_flow").set_value(5000).run()
    assert app.toast and app.number_input(key="criterion_counts_low_flow").value == 700


def test_the_towns_faulty_counter_is_the_first_suspect(open_page, example, words):
    app = open_page("Validation", example("town/study"), validation_tab="Suspect counts")
    assert "Check link Ring_Rd_2_clockwise first" in words(app).replace("\\", "")


def test_one_click_sets_the_suspect_aside_and_the_report_says_why(open_page, example):
    app = open_page("Validation", example("town/study"), validation_tab="Suspect counts")
    study = app.button(key="set_aside_suspect").click().run().session_state[state.STUDY]
    aside = study.data.counts.query("role == 'ignore'")
    assert set(aside["link"]) == {"Ring_Rd_2_clockwise"} and "(with 6 more set aside)" in html(app)
    page = render_report(estimate(open_study("saved.lcglm", save_study(study))))
    assert aside["reason"].iloc[0].startswith("At odds") and aside["reason"].iloc[0] in page


def test_a_unit_of_cost_labels_the_figures_and_is_saved(open_page, example):
    app = open_page("OD matrix", example("four-zones/m1"))
    study = app.selectbox(key="cost_unit").set_value("miles").run().session_state[state.STUDY]
    assert " miles</b>" in html(open_page("Present", open_study("saved.lcglm", save_study(study))))


def test_advised_sites_are_uncounted_and_on_the_map(open_page, example, drawn):
    study = example("town/study")
    app = open_page("Validation", study, validation_tab="Where to count next")
    app.slider(key="advised_sites").set_value(4).run()
    layers = json.loads(app.get("deck_gl_json_chart")[0].proto.json)["layers"]
    (marked,) = (layer["data"] for layer in layers if layer["id"] == "labels")
    sites = drawn(app, "advice_plot")["data"][0]["hovertext"][1:]
    assert {mark["label"]: mark["name"] for mark in marked} == {
        f"{k + 1}": f"Link {sites[k]}" for k in range(4)
    }
    assert not set(sites) & set(study.data.counts.query("role == 'fit'")["link"])


def test_a_what_if_is_tested_without_its_changes(open_page, example):
    study = example("four-zones/m1")
    grown = study.with_model(growth=[{"origins": 2, "destinations": 2}])
    assert html(open_page("Validation", grown)) == html(open_page("Validation", study))


def test_the_present_page_has_no_controls(open_page, example):
    app = open_page("Present", example("town/study"))
    assert [kind for kind in (*CONTROLS, "toggle") if len(app.get(kind))] == ["download_button"]
