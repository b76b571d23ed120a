import pytest

from lcglm_core import estimate, save_study
from lcglm_core.io.assembly.study import build_study
from lcglm_core.io.sorting import sort_files
from pages.components.shared import state
from pages.components.start import jobs


@pytest.mark.parametrize("example", jobs.EXAMPLES, ids=lambda example: example.folder)
def test_one_click_opens_an_example_at_its_results(open_page, example):
    app = open_page("Start").button(key=f"example_{example.folder}").click().run()
    study = app.session_state[state.STUDY]
    assert example.title in study.name
    assert app.title[0].value == {"matrix": "OD matrix", "network": "Network"}[study.kind]
    assert not app.error and not app.exception


@pytest.mark.parametrize("job", jobs.JOBS, ids=lambda job: job.key)
def test_each_job_leads_to_the_data_page_and_has_a_template_that_fits(open_page, job):
    app = open_page("Start").button(key=f"job_{job.key}").click().run()
    assert app.title[0].value == "Data" and app.session_state[state.JOB] == job.key
    result = estimate(build_study(sort_files([("templates.zip", job.zipped_templates())])))
    assert result.converged
    assert dict(result.model).get("pairs") == {"totals": "all", "junction": "turns", "line": "onward"}.get(
        job.key
    )


def test_a_saved_study_opens_and_a_damaged_one_changes_nothing(open_page, example):
    loaded, saved = example("four-zones/m0"), save_study(example("four-zones/m1"))
    app = open_page("Start", loaded)
    app.file_uploader[0].upload("cut.lcglm", saved[:200]).run()
    assert "cut.lcglm is damaged" in app.error[0].value and app.session_state[state.STUDY] is loaded
    app.file_uploader[0].set_value(("whole.lcglm", saved, "application/zip")).run()
    assert app.session_state[state.STUDY].model == example("four-zones/m1").model
    assert app.title[0].value == "OD matrix"
