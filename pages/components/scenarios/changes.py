"""The what-if changes in use: adding one, and the buttons that undo them."""

import streamlit as st

from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.scenarios.compare import as_calibrated
from lcglm_core.scenarios.wording import changes_made
from pages.components.shared import state

APPLIED = (
    "The changes apply on every page until you undo them. Keep them, on the left, to compare with others."
)


def factor(key: str) -> float:
    """Of a widget that holds a percentage more."""
    return round(1 + st.session_state[key] / 100, 10)


def add(key: str, change: object, changes_nothing: bool = False) -> None:
    if changes_nothing:
        st.toast("That would change nothing. Enter a number other than 0.")
    else:
        state.change_model(**{key: (*getattr(state.loaded().model, key), change)})
        st.session_state[f"{key}_open"] = False


def undo_buttons(study: Study) -> None:
    made, seen = changes_made(study.data, study.model), list[str]()
    for words, without in made:
        key = next(iter(without))
        st.button(
            markdown(words[0].upper() + words[1:]),
            key=f"undo_{key}_{seen.count(key)}",
            on_click=state.change_model,
            kwargs=without,
            icon=":material/close:",
            type="tertiary",
            help="Undo this change.",
        )
        seen.append(key)
    if len(made) > 1:
        st.button(
            "Undo all",
            key="undo_all",
            on_click=lambda: state.set_study(as_calibrated(state.loaded())),
            icon=":material/undo:",
            type="tertiary",
            help="Go back to the estimate as it was fitted.",
        )
