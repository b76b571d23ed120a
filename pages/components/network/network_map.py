"""The map of a fitted network, and who uses the link that is clicked."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import RANGE, span, trips
from lcglm_core.core.units import cost_words
from lcglm_core.figures.drawing import Map
from lcglm_core.figures.forecasts import new_ends
from lcglm_core.figures.maps import Colouring, link_map
from lcglm_core.figures.roads import corrections_map, saturation_map, slower
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.cells import pair_labels
from pages.components.shared import charts, controls, fits, screen, state

_MOST_ROWS = 5000
_COLOURINGS = {
    "Flow": Colouring("estimate", "Vehicles"),
    "Uncertainty": Colouring("uncertainty", "Range, ± % of the flow", "log"),
    "Misfit": Colouring("misfit", "Fitted less counted, vehicles", "diverging", reach=50),
    "Unexplained": Colouring("slack", "Vehicles that no route explains", "linear", reach=10),
}
_COLOURS_HELP = (
    f"Width always shows the flow; scroll to zoom. Uncertainty is the {RANGE}, and misfit is known only "
    "where there is a count. Where routes respond to traffic, saturation is the flow over the capacity as "
    "coded, and a correction is a change that the fit made to a link's time."
)


def is_corrected(links: pd.DataFrame) -> bool:
    """Whether the fit changed the time of any of these links."""
    return "correction" in links and bool((links["correction"] - 1).abs().max() > 1e-6)


def _colours(links: pd.DataFrame) -> list[str]:
    """Those that have something to show."""
    offered = {
        "Flow": True,
        "Saturation": "saturation" in links and links["saturation"].any(),
        "Corrections": is_corrected(links),
        "Uncertainty": True,
        "Misfit": links["count"].notna().any(),
        "Unexplained": (links["slack"] >= 0.5).any(),
    }
    return [name for name, shown in offered.items() if shown]


def _coloured(result: NetworkResult, links: pd.DataFrame, colour: str, **options: Any) -> Map:
    data = result.study.data
    assert isinstance(data, NetworkData)
    options["added"] = new_ends(result)
    if colour == "Saturation":
        return saturation_map(data, links, **options)
    if colour == "Corrections":
        return corrections_map(data, links, **options)
    return link_map(data, links, colour=_COLOURINGS[colour], **options)


def loaded_map(result: NetworkResult, period: int) -> None:
    with fits.working("Loading the network…"):
        links = result.links(period)
    if isinstance(result, ForecastResult):
        # The counts were made before the changes.
        links = links.assign(count=np.nan)
    width = links["actual_upper"] - links["actual_lower"]
    links = links.assign(
        uncertainty=50 * width / links["estimate"].where(links["estimate"] >= 0.5),
        misfit=links["estimate"] + links["slack"].fillna(0) - links["count"],
    )
    links = links.set_index("link", drop=False)
    link = st.session_state.get(state.LINK)
    link = link if link in links.index else None

    with (tools := charts.toolbar("map")):
        colour = controls.view("Colour by", _colours(links), key="map_colour", help=_COLOURS_HELP)
        about = "Draw each zone as a disc, sized by its trips."
        zones = st.toggle("Zones", True, key="map_zones", help=about, persist_state="session")
    left, right = st.columns([5, 2], gap="medium")
    with left:
        drawn = _coloured(
            result,
            links,
            colour,
            highlight=[link] if link else [],
            highlight_title="Via this link",
            through=result.loads_through(link, period) if link else None,
            flows=result.flows(period) if zones else None,
            dark=charts.dark(),
        )
        charts.draw_map(
            drawn, "link_map", "Estimated traffic on each link", share=0.68, tools=tools, on_link=_clicked
        )
    with right, st.container(key="link_users"):
        busiest = links.nlargest(_MOST_ROWS, "estimate")
        st.selectbox(
            "Who uses a link?",
            list(dict.fromkeys([*busiest.index, *filter(None, [link])])),
            index=None,
            placeholder="Click the map, or choose",
            help="Lists the OD pairs whose trips pass over a link. The busiest links come first.",
            **controls.bound("link_menu", link, _choose),
        )
        if link:
            _link_users(result, period, links.loc[link])
        elif colour == "Saturation":
            fullest = links.nlargest(50, "saturation").query("saturation > 0")
            full = st.column_config.NumberColumn("Saturation", format="%.0f%%")
            charts.table(
                fullest[["link"]].assign(full=100 * fullest["saturation"]),
                {"link": "Fullest links", "full": full},
                height=_panel_height(len(fullest), 0),
            )
        elif colour == "Corrections":
            # A link that was made much slower has little traffic left, and so is thin on the map.
            largest = links.loc[np.log(links["correction"]).abs().nlargest(50).index]
            charts.table(
                largest[["link"]].assign(change=largest["correction"].map(slower)),
                {"link": "Largest corrections", "change": "Its time is"},
                height=_panel_height(len(largest), 0),
            )
        else:
            columns = {"link": "Busiest links", "estimate": "Vehicles"}
            charts.table(busiest.head(50)[list(columns)], columns, height=_panel_height(len(busiest), 0))


def _choose(link: str | None) -> None:
    st.session_state[state.LINK] = link


def _clicked(link: str) -> None:
    _choose(None if link == st.session_state.get(state.LINK) else link)


def _panel_height(rows: int, taken: int) -> int:
    return min(screen.height() - 80 - taken, round(32.8 * (rows + 1)) + 3)


def _link_users(result: NetworkResult, period: int, row: pd.Series) -> None:
    if np.isnan(row["estimate"]):
        st.write("No count sees the routes over this link, so it has no estimate.")
        return
    words = f"**{trips(row['estimate'])} vehicles** (range {span(row['actual_lower'], row['actual_upper'])})."
    if "before" in row:
        words += f" Before your changes: {trips(row['before'])}."
    else:
        words += " Not counted." if np.isnan(row["count"]) else f" Counted: {trips(row['count'])}."
    if row["slack"] >= 0.5:
        words += f" No route explains another {trips(row['slack'])}."
    if not row["complete"]:
        words += " Routes that no count sees would add to this."
    st.write(words)
    if "time" in row:
        st.caption(_road_words(result, row))
    pairs = result.pairs_using(str(row.name), period).head(200)
    charts.table(
        pairs.assign(label=pair_labels(result.study.data, pairs), share=100 * pairs["share"])[
            ["label", "estimate", "share"]
        ],
        {
            "label": st.column_config.TextColumn(
                "OD pair", width=screen.width(0.29) - (190 if screen.narrow() else 145)
            ),
            "estimate": st.column_config.NumberColumn("Trips", format="%,.0f", width=56),
            "share": st.column_config.NumberColumn("Share", format="%.0f%%", width=52),
        },
        height=_panel_height(len(pairs), 130 if "time" in row else 70),
        key="pairs_using",
    )


def _road_words(result: NetworkResult, row: pd.Series) -> str:
    words = f"It takes {charts.md(cost_words(result.study, row['time'], 2))}"
    words += f", at {row['saturation']:.0%} of capacity." if row["saturation"] else "."
    if abs(row["correction"] - 1) >= 0.01:
        words += f" The fit made that time {slower(row['correction'])}."
        words += f" As coded, the link would carry {trips(row['as_coded'])}." if "as_coded" in row else ""
    return words
