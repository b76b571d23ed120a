"""What changes if …?"""

from functools import partial

import streamlit as st

from pages.components.scenarios import comparing, sweeping, what_if
from pages.components.shared import charts, fits, frame, reporting

with frame.page("Scenarios", "What changes if …?"):
    study = frame.need_study()
    reporting.use_style()
    # Scenarios stay within reach when the current settings cannot be fitted: restoring one is a way out.
    result = fits.try_result(study)
    with st.sidebar:
        period = fits.pick_period(result) if result else 0
        comparing.shelf(study)

    bodies = {"Compare": partial(comparing.comparison, study, period)}
    if study.kind == "matrix":
        bodies["Growth and cost changes"] = partial(what_if.changes, study, result is not None)
    if result:
        bodies["Test an assumption"] = partial(sweeping.tab, result, period)
    charts.tabs("scenarios_tab", bodies)
