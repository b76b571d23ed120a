"""Did it read my files right?"""

import streamlit as st

from pages.components.data import count_picks, data_files, data_guide, data_status, drafts, site_map
from pages.components.shared import frame, screen

with frame.page("Data", "Did it read my files right?"):
    if drafts.check():
        st.rerun()  # The header names the study, which has just changed.
    draft = drafts.current()
    started = bool(draft.sources or draft.before)

    beside = started and not screen.narrow()
    left, right = st.columns([1, 1.35], gap="medium") if beside else (st.container(), st.container())
    with left:
        data_status.drop_box()
    with right:
        data_status.verdict()
    data_status.findings()
    count_picks.show()
    site_map.show()
    data_files.show()
    data_guide.show(folded=started)
