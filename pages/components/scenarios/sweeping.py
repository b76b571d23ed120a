"""Sweeping one setting, to see which flows rest on it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.text import markdown, percent, round_down, span, trips, zone_names
from lcglm_core.figures.scenarios import sweep_plot
from lcglm_core.figures.style import SERIES
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.report.doubts import in_words
from lcglm_core.scenarios import sweep
from lcglm_core.scenarios.cells import largest_cells
from pages.components.shared import charts, fits, reporting, screen

_ASKED = "sweep_asked"
_FLOWS_OFFERED = 2000


def tab(result: Result, period: int) -> None:
    # An assumption moves the fit, of which a network's forecast is only a consequence.
    result = result.base if isinstance(result, ForecastResult) else result
    study, flows = result.study, result.flows(period)
    knobs = {knob.label: knob for knob in sweep.knobs(result)}
    origins, destinations = (zone_names(study.data, ids) for ids in (flows.origins, flows.destinations))
    cells = {
        f"{origins[i]} → {destinations[j]}": (i, j)
        for i, j in zip(*largest_cells(flows, _FLOWS_OFFERED), strict=True)
    }
    if not knobs or not cells:
        st.write("This model has no assumption that moves its flows.")
        return

    with st.container(horizontal=True):
        knob = knobs[
            st.selectbox(
                "Assumption",
                list(knobs),
                width=340,
                key="sweep_knob",
                help="The model is fitted again at seven values of this setting. Your own settings stay "
                "as they are.",
            )
        ]
        step = round_down((knob.high - knob.low) / 10)
        low, high = (
            st.number_input(
                end,
                value=value,
                step=step,
                format="%g",
                width=150,
                key=f"sweep_{end}_{knob.key}_{knob.spread}_{value}",
                help=f"The {which} value to try.",
            )
            for end, value, which in (("From", knob.low, "lowest"), ("To", knob.high, "highest"))
        )
    sentence = st.container()
    left, right = st.columns([3, 2], gap="medium")
    followed = right.multiselect(
        "Flows to follow",
        list(cells),
        list(cells)[:4],
        max_selections=len(SERIES) - 1,
        wrap=True,
        help=f"Type to search the {len(cells):,} largest flows.",
    )
    if not followed:
        left.write("Choose a flow to follow.")
        return
    knob = replace(knob, low=low, high=high)
    knob.values()
    request = study.data.digest, study.model, knob, tuple(followed), period
    if _is_large(result) and st.session_state.get(_ASKED) != request:
        left.button(
            "Run the seven fits",
            on_click=lambda: st.session_state.update({_ASKED: request}),
            type="primary",
            icon=":material/play_arrow:",
            help="This study is large, so the sweep waits until you ask.",
        )
        return
    rows, columns = np.array([cells[label] for label in followed]).T
    swept = fits.remember(
        study,
        ("sweep", request),
        "Sweeping…",
        lambda progress: sweep.sweep(result, knob, rows, columns, period=period, progress=progress),
    )
    with sentence:
        for warning in swept.warnings:
            st.warning(markdown(in_words(warning)), icon=":material/warning:")
        reporting.lead(swept.summary)
    with left:
        charts.plot(sweep_plot(swept, height=screen.height()), "sweep", swept.summary)
    with right:
        rows_shown = [
            (
                label,
                trips(most) if trips(least) == trips(most) else span(least, most),
                "Yes" if assumed else "No",
            )
            for label, least, most, _, assumed in swept.movement.to_numpy()
        ]
        reporting.part("table", pd.DataFrame(rows_shown, columns=["Flow", "Trips", "Rests on it?"]), True)
        st.caption(
            f"Across the whole matrix, {percent(round(swept.moved, 3))} of trips change their pair of "
            "zones from one end of the range to the other. Shading is the credible interval, and a "
            "lower misfit is closer to the data."
        )


def _is_large(result: Result) -> bool:
    data = result.study.data
    if isinstance(data, NetworkData):
        return len(data.zones) > 60 or len(data.counts) > 150
    return len(data.zones) > 500
