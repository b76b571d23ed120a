"""Everything that one user's session remembers, and the only names under which it is kept."""

from dataclasses import replace
from typing import Any

import streamlit as st

from lcglm_core.core.settings import Model
from lcglm_core.core.study import Study

STUDY = "study"
SAVED = "saved"
"""The fingerprint of the study as it was last opened or saved."""
FITS = "fits"
LAST_TWO = "last_two"
"""The result before the user's latest change of settings, and the one after it."""
SCREEN = "screen"
PERIOD = "period"
LINK = "link"
CLICKS = "clicks"
"""Counts clicks on maps."""
BASEMAP = "basemap"
EXACT = "exact"
"""Whether sliders are shown as boxes to type in."""
DRAFT = "draft"
"""The files on the Data page, including any that are unused or do not yet make a study."""
FILE = "file"
"""Which of them the Data page shows."""
EXAMPLE = "example"
"""The digest of the example that was opened last."""
UPLOADS = "uploads"
"""Counts uploads. It is part of each drop box's key, so that the box empties."""
REFUSAL = "refusal"
"""Why the last upload could not be opened."""


def study() -> Study | None:
    return st.session_state.get(STUDY)


def loaded() -> Study:
    """The study, for code that only runs once there is one."""
    return st.session_state[STUDY]


def set_study(new: Study, *, saved: bool = False) -> None:
    """Make this the current study. `saved` says that a file already holds it."""
    old = study()
    if old is None or old.data.digest != new.data.digest:
        for key in (FITS, LAST_TWO, LINK):
            st.session_state.pop(key, None)
    st.session_state[STUDY] = new
    if saved:
        st.session_state.pop(DRAFT, None)
        mark_saved()


def update_study(**fields: Any) -> None:
    """Replace some fields of the current study, such as `name` or `scenarios`."""
    set_study(replace(loaded(), **fields))


def set_model(model: Model) -> None:
    """Replace all settings. The controls are drawn from the model, so they follow."""
    update_study(model=model)


def change_model(**changes: Any) -> None:
    set_study(loaded().with_model(**changes))


def fingerprint(of: Study) -> tuple[object, ...]:
    """Equal for two studies that would be saved alike."""
    return of.data.digest, of.model, of.name, dict(of.scenarios), dict(of.criteria)


def mark_saved() -> None:
    st.session_state[SAVED] = fingerprint(loaded())


def unsaved() -> bool:
    return st.session_state.get(SAVED) != fingerprint(loaded())
