"""What do I show the committee?"""

import streamlit as st

from lcglm_core.core.study import Study
from lcglm_core.report.story import tell
from lcglm_core.scenarios.compare import current_name
from pages.components.present import presenting
from pages.components.shared import fits, frame, reporting, state

with frame.page("Present", "What do I show the committee?"):
    study = frame.need_study()
    body, foot = st.container(key="present"), st.container()
    # Warnings are for the planner, so they go below. Only a failed fit must reach the audience first.
    with foot:
        result = fits.need_result(study)
    chosen = st.session_state.get(state.PERIOD)
    period = result.periods.index(chosen) if chosen in result.periods else 0

    with body:
        key = "story", period, current_name(study), tuple(study.criteria.items())
        story = fits.remember(study, key, "Working out the ranges…", lambda _: tell(result, period))
        reporting.use_style()
        if not result.converged:
            st.error("The fit did not converge: do not rely on these numbers.", icon=":material/error:")
        reporting.lead(story.lead, before=story.context)
        reporting.part("cards", story.cards)
        presenting.flows(story, result, period)
        presenting.sectors(story)
        st.subheader("What was assumed", anchor=False)
        reporting.bullets(story.assumptions)

    with foot, st.container(horizontal=True, vertical_alignment="center"):
        reporting.report_button(result, period)
        if len(result.periods) > 1:
            st.caption("To show another period, choose it on the Network page.", width="content")
        if study.name == Study.name:
            frame.link("Data", "Give the study a name")
