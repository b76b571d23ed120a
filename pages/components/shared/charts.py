"""Putting figures, maps and tables on a page."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lcglm_core.core.text import markdown, percent
from lcglm_core.figures.drawing import Map
from pages.components.shared import controls, frame, screen, state

md = markdown
dark = screen.dark

RANGE_COLUMNS = ["estimate", "actual_lower", "actual_upper", "lower", "upper"]
_HEADINGS = {
    "estimate": "Estimate",
    "actual_lower": "Actual, from",
    "actual_upper": "Actual, to",
    "lower": "Credible, from",
    "upper": "Credible, to",
    "count": "Counted",
    "slack": "Unexplained",
}
_HELP = {
    "actual": "The range for actual trips.",
    "lower": "The credible interval for the expected flow.",
    "upper": "The credible interval for the expected flow.",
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
    tools: DeltaGenerator | None = None,
    on_link: Callable[[str], None] | None = None,
) -> None:
    """Draw a map with its legend, in a `share` of the page's width. `on_link` is told of each link clicked.

    The basemap's switch goes in `tools`, or else beside the legend.
    """
    height = height or screen.height() - 55
    basemap, clicks = st.session_state.get(state.BASEMAP, True), st.session_state.get(state.CLICKS, 0)

    def clicked() -> None:
        for marks in st.session_state[key]["selection"]["objects"].values():
            # The browser would fade the rest of the map for as long as it held a selection. Renaming the
            # layers makes it let go, and keeps the user's zoom.
            st.session_state[state.CLICKS] = clicks + 1
            if on_link and marks and "link" in marks[0]:
                on_link(marks[0]["link"])

    deck = drawn.deck(basemap=basemap, width=round(share * screen.width()), height=height)
    for layer in deck.layers:
        layer.id += f" {clicks}" if clicks and getattr(layer, "pickable", False) else ""
    st.pydeck_chart(deck, height=height, key=key, alt=alt, on_select=clicked if on_link else "ignore")
    legend = st.container(horizontal=True, vertical_alignment="center", key=f"legend_{key}")
    legend.container().html(drawn.legend())
    if drawn.geographic:
        with tools or legend:
            controls.toggle(
                "Basemap",
                basemap,
                lambda shown: st.session_state.update({state.BASEMAP: shown}),
                key=f"{key}_basemap",
                help="Streets and place names come from Carto over the internet. "
                "Switched off, nothing is fetched.",
            )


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
        f"The **range for actual trips** should hold the real flow {percent(level)} of the time, while the "
        "**credible interval** only says where the expected flow lies if the model is right."
    )
