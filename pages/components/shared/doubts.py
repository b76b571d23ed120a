"""Warnings on a page: one sentence each, the gravest first, with the button that deals with it."""

from collections.abc import Iterable
from functools import partial

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lcglm_core.core.messages import Doubt, counted
from lcglm_core.core.text import markdown
from lcglm_core.report.doubts import MISLEADING, UNUSABLE, in_order, in_words
from pages.components.shared import frame, state

_MOST_ROWS = 5000
_WIDTH = 620


def show(messages: Iterable[str], *, key: str = "warnings", most: int = 1) -> None:
    """The first `most` are in view, as is any that makes the result unusable. The rest are folded away."""
    doubts = in_order(messages)
    if not doubts:
        return
    most = max(most, 1, sum(1 for doubt in doubts if doubt.effect >= UNUSABLE))
    with st.container(key=f"doubts_{key}", gap="xxsmall"):
        for number, doubt in enumerate(doubts[:most]):
            with (row := _row(doubt, f"{key}_{number}")):
                if doubt.advice or doubt.rows:
                    label = f"See all {len(doubt.rows):,}" if len(doubt.rows) > 1 else "Details"
                    with st.popover(label, type="tertiary"), st.container(width=_WIDTH):
                        _details(doubt)
        if rest := doubts[most:]:
            with row.popover(counted(len(rest), "more warning"), type="tertiary"), st.container(width=_WIDTH):
                for number, doubt in enumerate(rest, start=most):
                    _row(doubt, f"{key}_{number}")
                    if doubt.advice or doubt.rows:
                        with st.expander("Details", type="compact"):
                            _details(doubt)


def _row(doubt: Doubt, key: str) -> DeltaGenerator:
    icon = ":orange[:material/warning:]" if doubt.effect >= MISLEADING else ":gray[:material/info:]"
    icon = ":red[:material/error:]" if doubt.effect >= UNUSABLE else icon
    with (row := st.container(horizontal=True, vertical_alignment="center", key=f"doubt_{key}")):
        st.markdown(f"{icon} {markdown(doubt.lead)}", width="stretch")
        if doubt.remedy:
            _remedy(doubt, f"remedy_{key}")
    return row


def _details(doubt: Doubt) -> None:
    if doubt.advice:
        st.markdown(markdown(in_words(doubt.advice)))
    if doubt.rows:
        st.dataframe(_table(doubt), hide_index=True, placeholder="–")
    if len(doubt.rows) > _MOST_ROWS:
        st.caption(f"These are the first {_MOST_ROWS:,}.")


def _table(doubt: Doubt) -> pd.DataFrame:
    table = pd.DataFrame(doubt.rows[:_MOST_ROWS])
    mixed = [name for name, column in table.items() if column.dtype == object]
    return table.astype(dict.fromkeys(mixed, "str")).round(2)


def _remedy(doubt: Doubt, key: str) -> None:
    assert doubt.remedy
    label, action = doubt.remedy
    if not isinstance(action, str):
        about = "Change the settings, and estimate again. Undo, above the assumptions, takes it back."
        st.button(markdown(label), key=key, on_click=partial(state.change_model, **action), help=about)
    elif action != frame.current() and st.button(markdown(label), key=key, help=f"Open the {action} page."):
        st.switch_page(frame.address(action))
