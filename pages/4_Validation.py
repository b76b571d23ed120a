"""Will it pass review, and if not, what do I do?"""

import streamlit as st

from lcglm_core.scenarios.compare import as_calibrated
from pages.components.matrix import job_views
from pages.components.shared import fits, frame, reporting
from pages.components.validation import acceptance

with frame.page("Validation", "Will it pass review?"):
    current = frame.need_study()
    study = as_calibrated(current)
    result = fits.need_result(study, warnings=2)

    pick = job_views.part_picker(result) or fits.pick_period
    with st.sidebar:
        period = pick(result)
    tests = fits.tests_of(result, period)
    with st.sidebar:
        with frame.guarded():
            reporting.report_button(fits.shown(fits.estimate(current)), period)
        acceptance.thresholds(tests)

    if study is not current:
        st.caption("These tests are of the estimate before its what-if changes.")
    if tests.sections:
        acceptance.tabs(tests, result, period)
    else:
        st.write(f"{tests.summary} Add observed trips, even from a small survey, or trip length bands.")
        frame.link("Data", "Add your files")
