"""What do I show the committee, and how far can I stand behind it?"""

import streamlit as st

from lcglm_core.core.study import Study
from lcglm_core.core.units import cost_unit
from lcglm_core.report.story import tell
from lcglm_core.scenarios.compare import current_name
from pages.components.present import presenting
from pages.components.shared import fits, frame, reporting

with frame.page("Present", "What do I show the committee?"):
    study = frame.need_study()
    with st.container(key="present"):
        result = fits.need_result(study, warnings=0)
        period = fits.period_of(result)
        key = "story", period, current_name(study), tuple(study.criteria.items()), cost_unit(study)
        story = fits.remember(study, key, "Working out the ranges…", lambda _: tell(result, period))
        reporting.lead(story.lead, before=story.context)
        presenting.picture(story, result, period)
        presenting.forecast(story)
        presenting.flows(story)
        presenting.standing(story, result, period)

    with st.container(horizontal=True, vertical_alignment="center"):
        reporting.report_button(result, period)
        if len(result.periods) > 1:
            st.caption("The OD matrix page chooses which period, line or junction is shown.", width="content")
        if study.name == Study.name:
            frame.link("Data", "Give the study a name")
