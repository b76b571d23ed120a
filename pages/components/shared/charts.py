"""Putting figures, maps and tables on a page."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lcglm_core.core.text import CREDIBLE, RANGE, markdown, percent
from lcglm_core.figures.drawing import Map
from pages.components.shared import basemap, frame, screen, state

md = markdown
dark = screen.dark

RANGE_COLUMNS = ["estimate", "actual_lower", "actual_upper", "lower", "upper"]
_HEADINGS = {
    "estimate": "Estimate",
    "actual_lower": f"{RANGE.capitalize()}, from",
    "actual_upper": "… to",
    "lower": f"{CREDIBLE.capitalize()}, from",
    "upper": "… to",
    "count": "Counted",
    "slack": "Unexplained",
}
_HELP = {
    "actual": f"The {RANGE} should hold the real flow. Quote this one.",
    "lower": f"The {CREDIBLE} says where the expected flow lies if the model is right.",
    "upper": f"The {CREDIBLE} says where the expected flow lies if the model is right.",
    "slack": "Counted traffic that no route explains.",
}


def toolbar(name: str) -> DeltaGenerator:
    """A row for the choices of what a picture shows."""
    return st.container(horizontal=True, vertical_alignment="center", key=f"toolbar_{name}")


def lead(sentence: str, help: str | None = None) -> None:
    """The page's one plain sentence, in Markdown."""
    st.container(key="lead").markdown(sentence, help=help)


def plot(figure: go.Figure, key: str, alt: str) -> None:
    """Draw a plotly figure. `alt` says what it shows, for those who cannot see it."""
    config = {
        "displaylogo": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
        "toImageButtonOptions": {"filename": key, "scale": 2},
    }
    st.plotly_chart(figure, key=key, alt=alt, config=config)


def draw_map(
    drawn: Map,
    key: str,
    alt: str,
    *,
    height: int | None = None,
    share: float = 1.0,
    width: int | None = None,
    tools: DeltaGenerator | None = None,
    on_link: Callable[[str], None] | None = None,
    on_node: Callable[[str], None] | None = None,
    on_zone: Callable[[str], None] | None = None,
    switch: bool = True,
) -> None:
    """Draw a map with its legend, in a `share` of the page's width. Each `on_` is told the id clicked.

    The base map's `switch` goes in `tools`, or else beside the legend.
    """
    height = height or screen.height() - 55
    clicks = st.session_state.get(state.CLICKS, 0)
    listeners = {kind: on for kind, on in (("link", on_link), ("node", on_node), ("zone", on_zone)) if on}

    def clicked() -> None:
        for marks in st.session_state[key]["selection"]["objects"].values():
            # The browser would fade the rest of the map for as long as it held a selection. Renaming the
            # layers makes it let go, and keeps the user's zoom.
            st.session_state[state.CLICKS] = clicks + 1
            for kind in listeners.keys() & (marks[0] if marks else ()):
                listeners[kind](marks[0][kind])

    behind = basemap.style() if drawn.geographic else ""
    deck = drawn.deck(basemap=behind, width=width or screen.width(share), height=height)
    for layer in deck.layers:
        layer.id += f" {clicks}" if clicks and getattr(layer, "pickable", False) else ""
    st.pydeck_chart(deck, height=height, key=key, alt=alt, on_select=clicked if listeners else "ignore")
    legend = st.container(horizontal=True, vertical_alignment="center", key=f"legend_{key}")
    legend.container().html(drawn.legend(basemap.credit() if behind else ""))
    if drawn.geographic and switch:
        with tools or legend:
            basemap.switch(f"{key}_basemap")


def tabs(key: str, bodies: Mapping[str, Callable[[], object]]) -> None:
    """Tabs of which only the open one is computed."""
    for tab, body in zip(st.tabs(list(bodies), key=key, on_change="rerun"), bodies.values(), strict=True):
        if tab.open:
            with tab, frame.guarded():
                body()


def table(rows: pd.DataFrame, headings: Mapping[str, Any] | None = None, **options: Any) -> None:
    """A table with headings in plain words and numbers rounded to suit their size.

    `headings` gives other columns a heading or a `st.column_config` of their own.
    """
    config: dict[str, Any] = {}
    for column in rows.columns:
        given = (headings or {}).get(column)
        heading = given or _HEADINGS.get(column, str(column)[:1].upper() + str(column)[1:].replace("_", " "))
        if isinstance(heading, str) and pd.api.types.is_float_dtype(rows[column]):
            flows = [name for name in _HEADINGS if name in rows] if column in _HEADINGS else []
            size = rows[flows[0] if flows else column].abs().max()
            decimals = 0 if size >= 200 else 1 if size >= 5 else 3
            about = None if given else _HELP.get(str(column).partition("_")[0])
            heading = st.column_config.NumberColumn(heading, format=f"%,.{decimals}f", help=about)
        config[column] = heading
    st.dataframe(rows, column_config=config, hide_index=True, placeholder="–", **options)


def intervals_note(level: float) -> None:
    st.caption(
        f"The **{RANGE}** should hold the real flow {percent(level)} of the time, while the "
        f"**{CREDIBLE}** only says where the expected flow lies if the model is right."
    )
