"""Closing, changing and building roads, and growing zones, on the map of what follows."""

import pandas as pd
import streamlit as st

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.core.units import cost_unit
from lcglm_core.figures.forecasts import TITLE, change_map
from lcglm_core.network.forecast.changes import obstacle
from lcglm_core.network.forecast.remarks import HELD
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios import forecasts
from pages.components.scenarios import changes, editing, growing
from pages.components.shared import charts, fits, reporting, screen

_ROAD, _BUILD, _GROW = "Road", "New link", "Growth"
_SHARE = 0.64


def tab(study: Study, result: Result | None, period: int) -> None:
    data = study.data
    assert isinstance(data, NetworkData)
    needed = data.keep("obstacle", None, lambda: obstacle(data))
    if isinstance(result, ForecastResult):
        sentence, tables = fits.remember(
            result.study,
            ("forecast", period, cost_unit(study)),
            "Working out the ranges…",
            lambda _: (forecasts.sentence(result, period), forecasts.tables(result, period)),
        )
        reporting.lead(sentence)
    elif result:
        st.empty()  # In the place of the progress bar, so that the map keeps the user's zoom.
        reporting.lead(
            "Grow some zones, and see which links gain the traffic."
            if needed
            else "Click a road to close or change it, or try a new link or growth, to see where traffic goes."
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        changes.undo_buttons(study)
    if not isinstance(result, NetworkResult):
        return

    left, right = st.columns([_SHARE, 1 - _SHARE], gap="medium")
    with right:
        tools = [_GROW, _ROAD] if needed else [_ROAD, _BUILD, _GROW]
        tool = st.segmented_control(
            "What to change",
            tools,
            default=tools[0],
            required=True,
            key=f"what_if_tool_{len(tools)}",
            label_visibility="collapsed",
            width="stretch",
        )
        if tool == _ROAD:
            editing.road(result, period, editable=not needed)
        elif tool == _BUILD:
            editing.new_link(result)
        else:
            growing.form(study)
        if needed:
            st.caption(markdown(needed.replace("from_node, to_node", "two end nodes")))
    with left:
        _map(result, period, tool)
    if isinstance(result, ForecastResult):
        _details(result, tables)


def _map(result: NetworkResult, period: int, tool: str) -> None:
    link = st.session_state.get(editing.ROAD)
    drawn = change_map(
        result,
        period,
        selected=[link] if link and tool == _ROAD else [],
        picked=growing.picked() if tool == _GROW else [st.session_state.get(key, "") for key in editing.ENDS],
        nodes=tool == _BUILD,
        zones=tool == _GROW,
        dark=charts.dark(),
    )
    charts.draw_map(
        drawn.on_widest() if isinstance(result, ForecastResult) else drawn,
        "what_if_map",
        TITLE if isinstance(result, ForecastResult) else "The traffic on each road",
        height=screen.height() - 70,
        share=_SHARE,
        on_link=editing.select_road if tool == _ROAD else None,
        on_node=editing.select_node if tool == _BUILD else None,
        on_zone=growing.toggle if tool == _GROW else None,
    )


def _details(result: ForecastResult, tables: dict[str, pd.DataFrame]) -> None:
    st.caption(forecasts.ranges_note(result))
    columns = st.columns(2, gap="medium")
    for place, (heading, table) in enumerate(tables.items()):
        with columns[place in (1, 2)]:
            st.subheader(heading, anchor=False)
            reporting.part("table", table, True)
    reporting.bullets(
        [*(note for note in result.notes if note not in (*result.base.notes, HELD)), changes.APPLIED]
    )
