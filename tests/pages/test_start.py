import pytest

from lcglm_core import save_study
from pages.components.shared import state
from pages.components.start import welcome as start


@pytest.mark.parametrize("example", start.EXAMPLES, ids=lambda example: example.folder)
def test_one_click_opens_an_example_at_its_results(open_page, example):
    app = open_page("Start").button(key=f"example_{example.folder}").click().run()
    assert example.title in app.session_state[state.STUDY].name
    assert app.title[0].value == {"Zone totals": "OD matrix", "Traffic counts": "Network"}[example.given]
    assert not app.error and not app.exception


def test_a_saved_study_opens_and_a_damaged_one_changes_nothing(open_page, example):
    loaded, saved = example("four-zones/m0"), save_study(example("four-zones/m1"))
    app = open_page("Start", loaded)
    app.file_uploader[0].upload("cut.lcglm", saved[:200]).run()
    assert "cut.lcglm is damaged" in app.error[0].value and app.session_state[state.STUDY] is loaded
    app.file_uploader[0].set_value(("whole.lcglm", saved, "application/zip")).run()
    assert app.session_state[state.STUDY].model == example("four-zones/m1").model
    assert app.title[0].value == "OD matrix"
