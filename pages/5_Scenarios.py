"""What changes if …?"""

from functools import partial

import streamlit as st

from pages.components.scenarios import comparing, forecasting, sweeping, what_if
from pages.components.shared import charts, fits, frame

with frame.page("Scenarios", "What changes if …?"):
    study = frame.need_study()
    # Scenarios stay within reach when the current settings cannot be fitted: restoring one is a way out.
    result = fits.try_result(study)
    with st.sidebar:
        period = fits.pick_period(result) if result else 0
        comparing.shelf(study)

    bodies = {"Compare": partial(comparing.comparison, result.study if result else study, period)}
    if study.kind == "matrix":
        bodies["Growth and cost changes"] = partial(what_if.tab, study, result is not None, period)
    else:
        bodies = {"Close, build or grow": partial(forecasting.tab, study, result, period)} | bodies
    if result:
        bodies["Test an assumption"] = partial(sweeping.tab, result, period)
    charts.tabs("scenarios_tab", bodies)
