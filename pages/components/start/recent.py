"""Where is what I did yesterday?"""

import datetime as dt

import streamlit as st

from lcglm_core.core.text import markdown, shortened
from pages.components.shared import autosave, fits, frame, state
from pages.components.shared.shelf import Entry
from pages.components.start import welcome

_IN_VIEW = 3


def show() -> None:
    entries = autosave.recent()
    if not entries:
        return
    with st.container(key="recent", gap="xxsmall"):
        st.subheader("Recent studies", anchor=False, help=f"Every change is saved {autosave.place()}.")
        for entry in entries[:_IN_VIEW]:
            _line(entry)
        if older := entries[_IN_VIEW:]:
            folded = st.expander(f"{len(older):,} more", type="compact", key="older", on_change="rerun")
            with folded:
                for entry in older if folded.open else ():
                    _line(entry)


def _line(entry: Entry) -> None:
    name, when = entry.names[0], dt.datetime.fromtimestamp(entry.when)
    title = markdown(shortened(entry.title, 70))
    with st.container(horizontal=True, vertical_alignment="center", key=f"recent_{name}"):
        about = markdown(f"{when.day} {when:%b %Y, %H:%M} · {shortened(entry.about, 70)}")
        st.markdown(f"**{title}** &nbsp; :gray[:small[{about}]]", width="stretch")
        chosen = st.button("Open", key=f"open_{name}", help=f"Carry on with {title}.")
        with st.popover("Delete", type="tertiary", key=f"ask_{name}"):
            st.markdown(f"Delete **{title}** from the recent studies? Your own files are not touched.")
            st.button("Delete for good", key=f"delete_{name}", on_click=_delete, args=(entry,))
    if chosen:
        with frame.guarded():
            if not autosave.is_open(entry):
                with fits.working(f"Opening {entry.title}…"):
                    autosave.reopen(name)
            study, draft = state.study(), st.session_state.get(state.DRAFT)
            finished = study and (draft is None or draft.in_use)
            st.switch_page(frame.address(welcome.results_page(study) if study and finished else "Data"))


def _delete(entry: Entry) -> None:
    try:
        autosave.delete(entry)
    except OSError as error:
        st.toast(f"It could not be deleted: {markdown(error.strerror)}.", icon=":material/error:")
