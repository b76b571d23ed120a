"""The panels beside the forecast's map: one road, and a new link."""

import itertools

import numpy as np
import pandas as pd
import streamlit as st

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import LinkChange, NetworkModel, NewLink
from lcglm_core.core.text import span, trips
from lcglm_core.core.units import cost_unit
from lcglm_core.network.forecast.changes import REVERSE, added_links
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios import forecasts
from lcglm_core.scenarios.cells import pair_labels
from lcglm_core.scenarios.roads import road_table, usual_cost
from pages.components.scenarios import changes
from pages.components.shared import reporting, state

ROAD = state.key("what_if_link", per_data=True)
ENDS = state.key("new_from", per_data=True), state.key("new_to", per_data=True)
_MOST_PAIRS = 6


def _model() -> NetworkModel:
    model = state.loaded().model
    assert isinstance(model, NetworkModel)
    return model


def select_road(link: str) -> None:
    st.session_state[ROAD] = link


def select_node(node: str) -> None:
    """The first click is where the link starts, and the second where it ends."""
    start, end = (st.session_state.get(key) for key in ENDS)
    chosen = (start, node) if start not in (None, node) and end is None else (node, None)
    st.session_state.update(zip(ENDS, chosen, strict=True))


def road(result: NetworkResult, period: int, *, editable: bool) -> None:
    names, added = road_table(result.study.data), list(added_links(_model())["link"])
    labels = {
        link: f"Link {link}" if label == f"link {link}" else f"{label} ({link})"
        for link, label in names["label"].items()
    } | {link: f"New link {link.replace(REVERSE, ', the other way')}" for link in added}
    if st.session_state.get(ROAD) not in labels:
        st.session_state[ROAD] = None
    link = st.selectbox(
        "Road",
        list(labels),
        None,
        format_func=labels.__getitem__,
        key=ROAD,
        placeholder="Click the map, or type a name",
        help="One link, in one direction.",
    )
    if link is None:
        return
    if editable and link not in added:
        _actions(link, names.loc[link, "twin"])
    _traffic(result, period, link)


def _actions(link: str, twin: str) -> None:
    closed = _model().closed
    both = twin and st.checkbox("Both directions", True, key="both_ways", help="Treat the link back alike.")
    links = (link, twin) if both else (link,)
    with st.container(horizontal=True):
        if link in closed:
            rest = tuple(each for each in closed if each not in links)
            st.button(
                "Reopen it",
                key="reopen",
                on_click=state.change_model,
                kwargs={"closed": rest},
                help="Undo the closure.",
            )
            return
        st.button(
            "Close it",
            key="close",
            on_click=state.change_model,
            kwargs={"closed": tuple(dict.fromkeys((*closed, *links)))},
            type="primary",
            icon=":material/block:",
            help="Send its traffic by other routes.",
        )
        with st.popover(
            "Change it", key="link_changes_open", on_change="rerun", help="Widen, narrow, slow or speed it."
        ):
            _change_form(links)


def _change_form(links: tuple[str, ...]) -> None:
    def apply() -> None:
        change = LinkChange(
            links=links, capacity=changes.factor("link_capacity"), cost=changes.factor("link_cost")
        )
        changes.add("link_changes", change, change.capacity == change.cost == 1)

    with st.form("link_change", border=False, width=300):
        for label, key, value, about in (
            ("Capacity, % more", "link_capacity", -50.0, "−50 takes one lane of two, and 50 adds a third."),
            ("Time when empty, % more", "link_cost", 0.0, "50 is a limit cut from 30 to 20."),
        ):
            st.number_input(label, -99.0, 1e4, value, 10.0, format="%g", key=key, help=about)
        st.form_submit_button(
            "Apply the change", on_click=apply, type="primary", help="Add it to the changes made."
        )


def _traffic(result: NetworkResult, period: int, link: str) -> None:
    """What the link carries, and whose trips those are or were."""
    links, data = result.links(period).set_index("link"), result.study.data
    if link not in links.index or pd.isna(links.loc[link, "estimate"]):
        st.write("The fit puts no traffic that it knows of on this link.")
        return
    row = links.loc[link]
    if not isinstance(result, ForecastResult):
        st.write(f"It carries {trips(row['estimate'])} vehicles in this direction.")
        pairs = result.pairs_using(link, period).head(_MOST_PAIRS)
        table = {"Who uses it most": pair_labels(data, pairs), "Trips": list(map(trips, pairs["estimate"]))}
    else:
        low, change, high = (
            forecasts.signed(row[name]) for name in ("change_lower", "change", "change_upper")
        )
        over = row["over_capacity"]
        st.markdown(
            f"From {span(row['before'], row['estimate'])} vehicles: **{change}** ({low} to {high})."
            + bool(over >= 0.01) * f" The chance that it is over capacity is {forecasts.chance(over)}."
        )
        pairs = result.pairs_moved(link, period).query("abs(change) >= 0.05").head(_MOST_PAIRS)
        table = {
            "Whose trips moved": pair_labels(data, pairs),
            "Change": list(map(forecasts.signed, pairs["change"])),
        }
    if len(pairs):
        reporting.part("table", pd.DataFrame(table), True)


def new_link(result: NetworkResult) -> None:
    data, values = result.study.data, st.session_state
    assert isinstance(data, NetworkData) and data.nodes is not None
    nodes = data.nodes["node"].tolist()
    start, end = (
        column.selectbox(
            label, nodes, None, key=key, placeholder="Click one", help="Click a dot, or type its id."
        )
        for column, label, key in zip(st.columns(2), ("From node", "To node"), ENDS, strict=True)
    )
    if start is None or end is None or start == end:
        st.write("Click the two junctions that the new link joins.")
        return
    taken = {*data.links["link"], *added_links(_model())["link"]}
    free = next(name for number in itertools.count(1) if (name := f"Road {number}") not in taken)
    guess, cost_key = usual_cost(data, start, end), f"new_cost_{nodes.index(start)}_{nodes.index(end)}"

    def build() -> None:
        name = " ".join(values["new_name"].split()) or free
        if name in taken or values[cost_key] is None:
            st.toast("Another link has that name." if name in taken else "Give the link its time when empty.")
            return
        ends = {"from_node": start, "to_node": end, "directed": not values["new_two_way"]}
        changes.add(
            "new_links", NewLink(link=name, cost=values[cost_key], capacity=values["new_capacity"], **ends)
        )
        values.update(dict.fromkeys(ENDS))

    with st.form("new_link", border=False, clear_on_submit=True):
        st.text_input(
            "Name", key="new_name", placeholder=free, max_chars=60, help="It names the link in tables."
        )
        left, right = st.columns(2, vertical_alignment="bottom")
        left.number_input(
            f"Time when empty, {cost_unit(result.study) or 'cost units'}",
            0.0,
            value=float(f"{guess:.2g}") if np.isfinite(guess) else None,
            format="%g",
            key=cost_key,
            help="The figure offered is for a straight road at the network's usual speed.",
        )
        right.number_input(
            "Vehicles an hour, each way",
            1.0,
            value=None,
            step=100.0,
            format="%g",
            key="new_capacity",
            placeholder="No limit",
            help="A lane carries about 900 on a street, and 2,000 on a motorway.",
        )
        st.checkbox("Two-way", True, key="new_two_way", help="Otherwise it runs from the first node only.")
        st.form_submit_button("Build it", on_click=build, type="primary", help="Add it to the changes made.")
