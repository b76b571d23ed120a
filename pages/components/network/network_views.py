"""Views of a fitted network: its map, its counts and its routes."""

import numpy as np
import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lcglm_core.core.messages import counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import percent, span, trips
from lcglm_core.figures.fit import counts_plot, cv_plot
from lcglm_core.figures.intervals import interval_plot
from lcglm_core.figures.maps import Colouring, link_map
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.cells import pair_labels
from pages.components.matrix import matrix_views
from pages.components.shared import charts, controls, fits, model_views, screen, state

_MOST_ROWS = 5000
_COLOURINGS = {
    "Flow": Colouring("estimate", "Vehicles"),
    "Uncertainty": Colouring("uncertainty", "Range, ± % of the flow", "log"),
    "Misfit": Colouring("misfit", "Fitted less counted, vehicles", "diverging", reach=50),
    "Unexplained": Colouring("slack", "Vehicles that no route explains", "linear", reach=10),
}


def _period_counts(result: NetworkResult, period: int) -> pd.DataFrame:
    counts, (date, time) = result.counts(), result.periods[period]
    return counts[(counts["date"] == date) & (counts["period"] == time)]


def sentence(result: NetworkResult, period: int) -> str:
    """One sentence on how much traffic there is and how well it matches the counts."""
    with fits.working("Comparing with the counts…"):
        counts = _period_counts(result, period)
    counts = counts[counts["role"] == "fit"]
    words = f"**{trips(fits.headline(result, period).total)} trips**"
    total = counts["count"].sum()
    if total > 0:
        gap = (counts["estimate"] - counts["count"]).abs().sum() / total
        closeness = "almost exactly" if gap < 0.001 else f"to within **{percent(gap)}** on average"
        number, unexplained = counted(len(counts), "count"), counts["slack"].sum() / total
        if unexplained < 0.001:
            return f"{words} match {number} {closeness}."
        words += f". No route explains **{percent(unexplained)}** of the traffic in {number}"
        words += f"; the rest is matched {closeness}" if gap >= 0.001 else ""
    return words + "."


def loaded_map(result: NetworkResult, period: int) -> None:
    """The map of link loads, and who uses the link that is clicked."""
    data = result.study.data
    assert isinstance(data, NetworkData)
    with fits.working("Loading the network…"):
        links = result.links(period)
    width = links["actual_upper"] - links["actual_lower"]
    links = links.assign(
        uncertainty=50 * width / links["estimate"].where(links["estimate"] >= 0.5),
        misfit=links["estimate"] + links["slack"].fillna(0) - links["count"],
    )
    links = links.set_index("link", drop=False)
    link = st.session_state.get(state.LINK)
    link = link if link in links.index else None

    left, right = st.columns([5, 2], gap="medium")
    with left:
        with (tools := charts.toolbar("map")):
            colour = controls.view(
                "Colour by",
                [name for name in _COLOURINGS if name != "Unexplained" or (links["slack"] >= 0.5).any()],
                key="map_colour",
                help="Width always shows the flow; scroll to zoom. "
                "Uncertainty is the range for actual traffic; "
                "misfit is known only where there is a count.",
            )
            about = "Draw each zone as a disc, sized by its trips."
            zones = st.toggle("Zones", True, key="map_zones", help=about, persist_state="session")
        drawn = link_map(
            data,
            links,
            colour=_COLOURINGS[colour],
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
        else:
            columns = {"link": "Busiest links", "estimate": "Vehicles"}
            charts.table(busiest.head(50)[list(columns)], columns, height=_panel_height(len(busiest), 0))


def _choose(link: str | None) -> None:
    st.session_state[state.LINK] = link


def _clicked(link: str) -> None:
    _choose(None if link == st.session_state.get(state.LINK) else link)


def _panel_height(rows: int, taken: int) -> int:
    return min(screen.height() - 25 - taken, round(32.8 * (rows + 1)) + 3)


def _link_users(result: NetworkResult, period: int, row: pd.Series) -> None:
    if np.isnan(row["estimate"]):
        st.write("No count sees the routes over this link, so it has no estimate.")
        return
    words = f"**{trips(row['estimate'])} vehicles** (range {span(row['actual_lower'], row['actual_upper'])})."
    words += " Not counted." if np.isnan(row["count"]) else f" Counted: {trips(row['count'])}."
    if row["slack"] >= 0.5:
        words += f" No route explains another {trips(row['slack'])}."
    if not row["complete"]:
        words += " Routes that no count sees would add to this."
    st.write(words)
    pairs = result.pairs_using(str(row.name), period).head(200)
    charts.table(
        pairs.assign(label=pair_labels(result.study.data, pairs), share=100 * pairs["share"])[
            ["label", "estimate", "share"]
        ],
        {
            "label": st.column_config.TextColumn("OD pair", width=round(0.29 * screen.width()) - 145),
            "estimate": st.column_config.NumberColumn("Trips", format="%,.0f", width=56),
            "share": st.column_config.NumberColumn("Share", format="%.0f%%", width=52),
        },
        height=_panel_height(len(pairs), 70),
        key="pairs_using",
    )


def counts(result: NetworkResult, period: int) -> None:
    """Observed against fitted counts."""
    table = _period_counts(result, period)
    several = len(result.periods) > 1
    if several and st.toggle(
        "All periods", key="all_counts", help="Show the counts of every date and period."
    ):
        table = result.counts()
    charts.plot(counts_plot(table, height=screen.height()), "counts", "Fitted against observed counts")
    st.caption(
        f"Bars are {percent(result.model.level)} credible intervals. The worst matches head the table."
    )
    table = table.assign(
        gap=table["estimate"] - table["count"],
        role=table["role"].map({"fit": "Fitted", "validate": "Set aside"}),
    )
    columns = ["link", "date", "period", "role", "count", "estimate", "lower", "upper", "gap", "slack"]
    columns = [c for c in columns if c in ("count", "estimate") or table[c].astype(bool).any()]
    charts.table(
        table.sort_values("gap", key=abs, ascending=False)[columns],
        {
            "link": "Count site",
            "role": "Use",
            "gap": st.column_config.NumberColumn("Difference", format="%+,.0f"),
        },
    )


def flows(result: NetworkResult, period: int) -> None:
    """Interval plots of OD pairs or of routes."""
    with (tools := charts.toolbar("flows")):
        about = "An OD pair's flow is the sum over its routes."
        what = controls.view("Show", ["OD pairs", "Routes"], key="flows_of", help=about)
    (matrix_views.largest_flows if what == "OD pairs" else _routes)(result, period, tools)


def _routes(result: NetworkResult, period: int, tools: DeltaGenerator) -> None:
    results = model_views.pick_models(result, tools)
    with fits.working("Working out the intervals…"):
        routes = result.routes(period).sort_values("estimate", ascending=False, kind="stable")
    routes = routes.assign(pair=pair_labels(result.study.data, routes))
    top = routes.dropna(subset="estimate").head(15)
    labels = {
        route: f"{pair} · {route}{'' if seen else ' (unseen)'}"
        for route, pair, seen in top[["route", "pair", "seen"]].to_numpy()
    }
    tables = {}
    for name, other in results.items():
        assert isinstance(other, NetworkResult)
        table = other.routes(period).set_index("route").reindex(list(labels))
        tables[name] = table.assign(label=list(labels.values()))
    charts.intervals_note(result.model.level)
    charts.plot(interval_plot(tables), "routes", "The busiest routes with their intervals")
    if unseen := int((~routes["seen"]).sum()):
        st.caption(
            f"**Unseen:** {unseen:,} of {counted(len(routes), 'route')} cross no counted link. "
            "Such a route follows "
            "the seed and its zones where it can, and otherwise has no estimate."
        )
    routes = routes.head(_MOST_ROWS).assign(seen=routes["seen"].map({True: "Yes", False: "Unseen"}))
    charts.table(
        routes[["route", "pair", "seen", *charts.RANGE_COLUMNS]],
        {"pair": "OD pair", "seen": "Seen by a count"},
    )


def smoothing(result: NetworkResult) -> None:
    """The cross-validation curve behind λ, with any value set by hand marked on it."""
    by_hand = result.cv_curve is None
    tuned = fits.estimate(result.study.with_model(lambda_="cv")) if by_hand else result
    assert isinstance(tuned, NetworkResult)
    if tuned.cv_curve is None:
        st.info("There are too few counts to choose λ by leaving some out.")
        return
    best, used = (float(dict(fit.model)["lambda_"]) for fit in (tuned, result))
    figure = cv_plot(tuned.cv_curve, best, used if by_hand else None, height=screen.height() - 40)
    charts.plot(figure, "cv_curve", "Prediction error for each λ, with the choice marked")
    st.caption(
        "Each count was left out in turn and predicted from the others. Lower is better. "
        "Where the curve is flat, the counts have little to say about λ."
    )
