"""Views of the roads under a fit in equilibrium: their corrections, their capacities and the assignment."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel, RoadType
from lcglm_core.figures.roads import corrections_map, gap_plot, gap_words, slower
from lcglm_core.network.result import NetworkResult
from lcglm_core.network.supply.assignment import GAP
from lcglm_core.network.supply.delay import link_types, road_types
from pages.components.network.network_map import is_corrected
from pages.components.shared import charts, fits, screen, state

_CURVE = "A link's time is its time when empty × (1 + α × (flow ÷ capacity) to the power of β)."


def corrections(result: NetworkResult, period: int) -> None:
    """The links whose corrections the counts demand, listed and mapped."""
    data = result.study.data
    with fits.working("Weighing the corrections…"):
        links, demanded = result.links(period), result.corrections(period)
    assert isinstance(data, NetworkData) and demanded is not None
    if not is_corrected(links):
        st.info("The network is taken as it is coded. To let the fit correct it, use the slider on the left.")
        return
    if demanded.empty:
        st.write(
            "**The counts single out no link as miscoded.** The fit made the corrections on the map, but "
            "chance could explain any one of them."
        )
    else:
        st.write(
            f"**The counts demand a correction to {counted(len(demanded), 'link')}.** Check the speed, lanes "
            "and junctions of each, and of its neighbours. A faulty count can have the same effect."
        )
        _demanded(data, links, demanded)
    drawn = corrections_map(data, links.drop(columns="count"), demanded["link"], dark=charts.dark())
    charts.draw_map(
        drawn, "corrections_map", "The correction to each link's time", height=screen.height() - 200
    )


def _demanded(data: NetworkData, links: pd.DataFrame, demanded: pd.DataFrame) -> None:
    table = demanded.merge(links[["link", "count"]], "left", on="link")
    table = table.assign(correction=table["correction"].map(slower))
    if "name" in data.links and not screen.narrow():
        table = table.merge(data.links[["link", "name"]], "left", on="link")
    columns = ["link", "name", "correction", "count", "estimate", "as_coded", "evidence"]

    def flow(heading: str, about: str | None = None) -> Any:
        return st.column_config.NumberColumn(heading, format="%,.0f", help=about)

    charts.table(
        table[[column for column in columns if column in table]],
        {
            "name": "Road",
            "correction": "Its time is",
            "count": flow("Counted"),
            "estimate": flow("Corrected", "Its flow in the fit."),
            "as_coded": flow("As coded", "Its flow from the same trips, with no link corrected."),
            "evidence": st.column_config.NumberColumn(
                "Evidence", format="%.1f", help="In standard errors. Chance seldom gives more than 3."
            ),
        },
        height=round(32.8 * (min(len(table), 6) + 1)) + 3,
        key="demanded",
    )


def assignment(result: NetworkResult, period: int) -> None:
    """The gap by iteration."""
    gaps = result.gaps(period)
    assert gaps is not None
    last = gaps["gap"].iloc[-1]
    if last <= GAP:
        st.write(f"**The assignment converged**, to a gap of {gap_words(last)}.")
    else:
        st.error(
            f"Its gap is {gap_words(last)}, above the target of {gap_words(GAP)}. Look for capacities that "
            "are far too low for the period.",
            title="The assignment did not converge",
            icon=":material/error:",
        )
    charts.plot(gap_plot(gaps, GAP, height=screen.height() - 90), "gaps", "The gap at each iteration")
    st.caption(
        "The gap is how far the flows are from equilibrium. Each round of the fit moves the matrix and the "
        "corrections, which opens the gap again; only the last round's end matters."
    )


def capacities(data: NetworkData, model: NetworkModel) -> None:
    """The table of road types, to be edited in place."""
    types = road_types(data, model)
    table = pd.DataFrame([dict(curve) for curve in types.values()])
    table.insert(0, "type", [name or "No type given" for name in types])
    table.insert(1, "links", link_types(data).value_counts()[list(types)].to_numpy())
    table["source"] = ["Yours" if name in model.road_types else "Default" for name in types]
    # The editor keeps its edits for as long as it keeps its key, which would defeat Undo and Reset.
    key = f"road_types_{hash(tuple(types.items()))}"
    st.write(
        "**The links have no capacities, so each gets its lanes times a figure for its type.** The defaults "
        "are guessed from the types' names. Double-click a figure to put in your own."
    )
    number = st.column_config.NumberColumn
    st.data_editor(
        table,
        key=key,
        on_change=lambda: edit_road_types(st.session_state[key]["edited_rows"]),
        hide_index=True,
        disabled=["type", "links", "source"],
        column_config={
            "type": "Type of road",
            "links": number("Links", format="%,d"),
            "lane_capacity": number(
                "Capacity of a lane", format="%,.0f", min_value=0, required=True, help="Vehicles an hour."
            ),
            "alpha": number("α", format="%.3g", min_value=0, required=True, help=_CURVE),
            "beta": number("β", min_value=1, max_value=20, required=True, help=_CURVE),
            "source": "Figures",
        },
    )
    words = f"{_CURVE} A link with an α or β of its own keeps it. "
    words += "Capacities are in vehicles an hour, and 0 is never congested."
    if laneless := int((~(data.links["lanes"] > 0)).sum()):
        words += f" {counted(laneless, 'link')} with no lanes will never be congested either."
    st.caption(words)
    st.button(
        "Go back to the defaults",
        key="default_road_types",
        disabled=not model.road_types,
        on_click=lambda: state.change_model(road_types={}),
        help="Drop your own figures for every type of road.",
    )


def edit_road_types(edits: Mapping[int, Mapping[str, float | None]]) -> None:
    """Take the editor's changes, by row, into the model."""
    study = state.loaded()
    assert isinstance(study.data, NetworkData) and isinstance(study.model, NetworkModel)
    rows: list[tuple[str, RoadType]] = list(road_types(study.data, study.model).items())
    changed = {rows[row][0]: dict(rows[row][1]) | dict(cells) for row, cells in edits.items()}
    try:
        state.change_model(road_types=study.model.road_types | changed)
    except InputError:
        st.toast("That figure is outside what a road allows, so it was not used.", icon=":material/block:")
