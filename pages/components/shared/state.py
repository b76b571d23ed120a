"""What one user's session remembers. A page names what it alone keeps with `key`."""

from dataclasses import replace
from typing import Any

import streamlit as st

from lcglm_core.core.settings import Model
from lcglm_core.core.study import Study
from lcglm_core.core.units import cost_unit

_PER_DATA: set[str] = set()


def key(name: str, *, per_data: bool = False) -> str:
    """Name something that the session keeps. With `per_data` it is dropped when the study's data change."""
    if per_data:
        _PER_DATA.add(name)
    return name


STUDY = "study"
SAVED = "saved"
"""The fingerprint of the study as it was last opened or saved."""
FITS = key("fits", per_data=True)
LAST_TWO = key("last_two", per_data=True)
"""The result before the user's latest change of settings, and the one after it."""
SCREEN = "screen"
PERIOD = "period"
LINK = key("link", per_data=True)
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
RECORD = "record"
"""Where the work is kept on disk. A study that is opened whole gets a record of its own."""
JOB = "job"
"""Which of the Start page's jobs the user chose."""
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
        for name in tuple(_PER_DATA):
            st.session_state.pop(name, None)
    st.session_state[STUDY] = new
    if saved:
        st.session_state.pop(DRAFT, None)
        st.session_state.pop(RECORD, None)
        mark_saved()


def close_study() -> None:
    for name in (STUDY, DRAFT, RECORD, FILE, *_PER_DATA):
        st.session_state.pop(name, None)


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
    return of.data.digest, of.model, of.name, dict(of.scenarios), dict(of.criteria), cost_unit(of)


def mark_saved() -> None:
    st.session_state[SAVED] = fingerprint(loaded())


def unsaved() -> bool:
    return st.session_state.get(SAVED) != fingerprint(loaded())
