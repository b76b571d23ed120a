"""The verdict, the warnings and Cancel, which every result page gets from the shared parts."""

from dataclasses import replace

import pytest
import streamlit as st

from lcglm_core import estimate, fitting
from lcglm_core.core.messages import Doubt
from pages.components.shared import state


@pytest.fixture
def four(example):
    return example("four-zones/m1")


@pytest.fixture
def slow(monkeypatch):
    """`slow(True)` makes a run end in the middle of its fit, as it does when the user clicks."""

    def set_slow(on):
        monkeypatch.setattr(fitting, "estimate", lambda study, progress: st.stop() if on else estimate(study))

    return set_slow


def press(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def test_every_result_page_has_the_same_verdict(open_page, four):
    apps = [open_page(page, four) for page in ("OD matrix", "Validation", "Scenarios", "Present")]
    shown = [
        [e.proto.body for e in app.get("html") if 'aria-label="Verdict"' in e.proto.body] for app in apps
    ]
    assert len(shown[0]) == 1 and shown == shown[:1] * 4
    assert "✕ Change from the seed" in shown[0][0]


def test_the_gravest_warning_comes_first_with_its_table_and_its_button(open_page, four, words, monkeypatch):
    grave = Doubt(
        "Grave.", rows=[{"Zone": "1"}, {"Zone": "2"}], effect=0.8, remedy=("Mend it", {"level": 0.9})
    )
    warnings = Doubt("Slight.", effect=0.1, remedy=("See the files", "Data")), grave
    monkeypatch.setattr(
        fitting, "estimate", lambda study, progress: replace(estimate(study), warnings=warnings)
    )
    app = open_page("Validation", four)
    assert words(app).index("Grave.") < words(app).index("Slight.")
    assert app.dataframe[0].value["Zone"].tolist() == ["1", "2"]
    assert press(app, "Mend it").session_state[state.STUDY].model.level == 0.9
    assert press(app, "See the files").title[0].value == "Data"


def test_cancel_goes_back_to_the_last_settings_that_had_a_result(open_page, four, slow):
    app = open_page("Validation", four)
    slow(True)
    app.session_state[state.STUDY] = four.with_model(cost=0.3)
    press(app.run(), "Cancel")
    assert app.session_state[state.STUDY].model == four.model and app.tabs


def test_a_first_fit_that_is_cancelled_waits_to_be_started_again(open_page, four, slow, words):
    slow(True)
    app = open_page("OD matrix", four)
    slow(False)
    assert "You stopped this" in words(press(app, "Cancel"))
    assert not app.run().tabs and "Assumptions" in words(app)
    assert press(app, "Start it again").tabs
