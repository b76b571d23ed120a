"""Which rows and columns of the matrix are drawn: all zones, a few of them, or districts."""

import io
from functools import partial

import pandas as pd
import streamlit as st

from lcglm_core.core.data import ZoneData
from lcglm_core.core.districts import suggested_districts
from lcglm_core.core.grouping import MOST_ZONES, Grouping, by_labels, chosen, has_sectors, window
from lcglm_core.core.jobs import Job
from lcglm_core.core.results import Flows
from lcglm_core.core.text import zone_names
from lcglm_core.io.writers.tables import write_csv
from pages.components.shared import controls, state

DISTRICTS = state.key("districts", per_data=True)
"""The district of each zone id, as the user has set it."""
FILTERS = state.key("zone_filters", per_data=True)
_MOST_WHOLE = 500
_WINDOW = 100
_FEWEST_TO_GROUP = 7


def pick_groups(data: ZoneData, flows: Flows, job: Job) -> Grouping:
    """The controls, for a toolbar, and what they ask for."""
    zones, large = job.zones.capitalize(), len(data.zones) > MOST_ZONES
    level = zones
    if len(data.zones) >= _FEWEST_TO_GROUP or has_sectors(data):
        about = f"Single {job.zones}, or totals over districts of them."
        about += f" A matrix this large shows {_WINDOW} zones at a time." * (len(data.zones) > _MOST_WHOLE)
        level = controls.view(
            "Detail", [zones, "Districts"][:: -1 if large else 1], key="heatmap_detail", help=about
        )
    if level == "Districts":
        return by_labels(data, flows, _districts(data, job), "district")
    rows, columns = _filter(data, flows, job)
    if len(data.zones) <= _MOST_WHOLE:
        return chosen(data, flows, rows, columns)
    sides = {"Origins": (flows.origins, rows), "Destinations": (flows.destinations, columns)}
    firsts = [0 if kept else _pick_window(side, zone_names(data, ids)) for side, (ids, kept) in sides.items()]
    if not (rows or columns):
        return window(data, flows, firsts[0], firsts[1], _WINDOW)
    rows, columns = (
        kept or list(ids[first:][:_WINDOW]) for first, (ids, kept) in zip(firsts, sides.values(), strict=True)
    )
    return chosen(data, flows, rows, columns)


def _filter(data: ZoneData, flows: Flows, job: Job) -> tuple[list[str], list[str]]:
    """The ids of the rows and of the columns to keep; none means all."""
    kept = st.session_state.setdefault(FILTERS, {})
    sides = {"From": flows.origins, "To": flows.destinations}
    now = {side: [zone for zone in kept.get(side, []) if zone in ids] for side, ids in sides.items()}
    if len(data.zones) >= _FEWEST_TO_GROUP:
        label = "Filter (on)" if any(now.values()) else "Filter"
        with st.popover(label, icon=":material/filter_list:", key="zone_filter"), st.container(width=340):
            for side, ids in sides.items():
                st.multiselect(
                    side,
                    ids,
                    format_func=dict(zip(ids, zone_names(data, ids), strict=True)).__getitem__,
                    placeholder=f"All {job.zones}",
                    max_selections=_MOST_WHOLE,
                    help=f"Show only the trips {side.lower()} these {job.zones}.",
                    **controls.bound(f"filter_{side}", now[side], partial(kept.__setitem__, side)),
                )
    return now["From"], now["To"]


def _pick_window(side: str, names: list[str]) -> int:
    return st.selectbox(
        side,
        range(0, len(names), _WINDOW),
        format_func=lambda first: f"{names[first]} to {names[first:][:_WINDOW][-1]}",
        key=f"window_{side}",
        help="Which zones to show.",
        width=220,
    )


def _districts(data: ZoneData, job: Job) -> list[str]:
    """Those of the zones file, or else suggested ones, with the user's changes."""
    own = st.session_state.setdefault(DISTRICTS, {})
    with st.popover("Edit districts", icon=":material/edit:", key="edit_districts"), st.container(width=380):
        if data.places is not None and has_sectors(data):
            usual = [sector or "No district" for sector in data.places["sector"]]
            st.caption("These are the sectors in your zones file. Type another name to move a zone.")
        else:
            most, about = (
                min(len(data.zones) - 1, 60),
                f"Neighbouring {job.zones} are grouped into this many.",
            )
            start = min(max(round(len(data.zones) ** 0.5), 2), 20)
            number = st.slider("Districts", 2, most, start, key=f"district_count_{most}", help=about)
            usual = data.keep("districts", number, lambda: suggested_districts(data, number))
            st.caption(
                f"These are only suggested. Type another name to move a {job.zone}, or paste a column."
            )
        labels = [own.get(zone) or name for zone, name in zip(data.zones, usual, strict=True)]
        table = pd.DataFrame({"zone": data.zones, "name": zone_names(data, data.zones), "sector": labels})

        def edit() -> None:
            for row, cells in st.session_state["district_table"]["edited_rows"].items():
                own[data.zones[int(row)]] = (cells.get("sector") or "").strip()

        st.data_editor(
            table,
            column_order=["name", "sector"],
            column_config={"name": job.zone.capitalize(), "sector": "District"},
            disabled=["name"],
            hide_index=True,
            height=280,
            key="district_table",
            on_change=edit,
        )
        if data.places is not None:
            table = table.assign(x=data.places["x"].to_numpy(), y=data.places["y"].to_numpy()).dropna(
                axis=1, how="all"
            )
        write_csv(table, file := io.BytesIO(), for_excel=True)
        st.download_button(
            "Download as a zones file",
            file.getvalue(),
            "zones.csv",
            "text/csv",
            on_click="ignore",
            icon=":material/download:",
            help="Add it on the Data page, and these districts are saved with the study.",
        )
    if len(set(labels)) > MOST_ZONES:
        st.caption(f"No more than {MOST_ZONES} districts can be drawn, so your changes are not shown.")
        return usual
    return labels
