"""Views of a fitted network: its counts, its routes and their smoothing."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from lcglm_core.core.messages import counted
from lcglm_core.core.results import Result
from lcglm_core.core.text import CREDIBLE, percent, trips, zone_names
from lcglm_core.figures.fit import counts_plot, cv_plot
from lcglm_core.figures.intervals import interval_plot
from lcglm_core.figures.roads import with_as_coded
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.cells import pair_labels
from lcglm_core.validation.count_fit import ROLES
from pages.components.shared import charts, fits, model_views, screen

_MOST_ROWS = 5000


def _period_counts(result: NetworkResult, period: int) -> pd.DataFrame:
    counts, (date, time) = result.counts(), result.periods[period]
    return counts[(counts["date"] == date) & (counts["period"] == time)]


def _differs_as_coded(counts: pd.DataFrame) -> bool:
    if "as_coded" not in counts:
        return False
    return bool((counts["as_coded"] - counts["estimate"] + counts["slack"]).abs().max() >= 0.5)


def sentence(result: NetworkResult, period: int) -> str:
    """One sentence on how much traffic there is and how well it matches the counts."""
    if isinstance(result, ForecastResult):
        before = sentence(result.base, period)
        return f"The map and the routes show the traffic **after your changes**. Before them, {before}"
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
            if _differs_as_coded(counts):
                coded = (counts["as_coded"] - counts["count"]).abs().sum() / total
                closeness += f" with the network corrected, and to within **{percent(coded)}** as it is coded"
            return f"{words} match {number} {closeness}."
        words += f". No route explains **{percent(unexplained)}** of the traffic in {number}"
        words += f"; the rest is matched {closeness}" if gap >= 0.001 else ""
    return words + "."


def counts(result: NetworkResult, period: int) -> None:
    """Observed against fitted counts."""
    table = _period_counts(result, period)
    several = len(result.periods) > 1
    if several and st.toggle(
        "All periods", key="all_counts", help="Show the counts of every date and period."
    ):
        table = result.counts()
    if table.empty and result.vehicle_class:
        st.info("This class has no counts of its own here. Choose all vehicles to see those that inform it.")
        return
    named, classed = table, "class" in table and (table["class"] != "").any()
    if classed:
        table = table.assign(vehicles=table["class"].replace("", "All"))
        named = table.assign(link=table["link"] + " (" + table["class"].replace("", "all vehicles") + ")")
    plot, coded = counts_plot(named, height=screen.height()), _differs_as_coded(table)
    charts.plot(with_as_coded(plot, named) if coded else plot, "counts", "Fitted against observed counts")
    st.caption(
        f"Bars are {percent(result.model.level)} {CREDIBLE}s. "
        + ("Crosses are what the same trips give on the network without its corrections. " if coded else "")
        + "The worst matches head the table."
    )
    table = table.assign(gap=table["estimate"] - table["count"], role=table["role"].map(ROLES))
    columns = ["link", "vehicles"] if classed else ["link"]
    columns += ["date", "period", "role", "count", "estimate", "lower", "upper", "gap", "slack"]
    columns += ["as_coded"] if coded else []
    columns = [c for c in columns if c in ("count", "estimate") or table[c].astype(bool).any()]
    charts.table(
        table.sort_values("gap", key=abs, ascending=False)[columns],
        {
            "link": "Count site",
            "role": "Use",
            "gap": st.column_config.NumberColumn("Difference", format="%+,.0f"),
        },
    )


def routes(result: NetworkResult, period: int) -> None:
    """The busiest routes with their intervals, and a table of them all with their links."""
    with fits.working("Working out the intervals…"):
        table = result.routes(period).sort_values("estimate", ascending=False, kind="stable")
    data = result.study.data
    names = dict(zip(data.zones, zone_names(data, data.zones), strict=True))
    with (tools := charts.toolbar("routes")):
        for label, end in (("From", "origin"), ("To", "destination")):
            zone = st.selectbox(
                label,
                data.zones,
                None,
                format_func=names.__getitem__,
                key=f"routes_{end}",
                placeholder="Any zone",
                help=f"Show only the routes with this {end}.",
                width=230,
            )
            table = table if zone is None else table[table[end] == zone]
    results = model_views.pick_models(result, tools)
    if table.empty:
        st.info("No route carries trips between these zones.")
        return
    shown = table.head(_MOST_ROWS)
    shown = shown.assign(pair=pair_labels(data, shown))
    _busiest_routes(results, period, shown.dropna(subset="estimate").head(15))
    charts.intervals_note(result.model.level)
    if unseen := int((~table["seen"]).sum()):
        st.caption(
            f"**Unseen:** {unseen:,} of {counted(len(table), 'route')} cross no counted link. Such a route "
            "follows the seed and its zones where it can, and otherwise has no estimate."
        )
    if len(table) > len(shown):
        st.caption(
            f"The table has the busiest {len(shown):,} of {len(table):,}. Choose a zone to see others."
        )
    shown = shown.assign(seen=shown["seen"].map({True: "Yes", False: "Unseen"}))
    links = ["links"] if "links" in shown else []
    charts.table(
        shown[["route", "pair", "estimate", *links, *charts.RANGE_COLUMNS[1:], "seen"]],
        {
            "pair": "OD pair",
            "seen": "Seen by a count",
            "links": st.column_config.TextColumn(
                "Links, in order", width="large", help="Double-click a cell to read it all."
            ),
        },
    )


def _route_label(row: Any, *, generated: bool) -> str:
    """A generated route's id only repeats its zones, with a number if it is not their first."""
    which = row.route.removeprefix(f"{row.origin} to {row.destination}") if generated else f" · {row.route}"
    return f"{row.pair}{which}{'' if row.seen else ' (unseen)'}"


def _busiest_routes(results: Mapping[str, Result], period: int, top: pd.DataFrame) -> None:
    if top.empty:
        return
    labels = [_route_label(row, generated="links" in top) for row in top.itertuples()]
    # Each fit numbers the routes that it generates for itself, so those are known by their links.
    same = ["origin", "destination", "links"] if "links" in top else ["route"]
    tables = {}
    for name, other in results.items():
        assert isinstance(other, NetworkResult)
        theirs = other.routes(period).drop_duplicates(same)
        tables[name] = top[same].merge(theirs, "left", on=same).assign(label=labels)
    charts.plot(interval_plot(tables), "routes", "The busiest routes with their intervals")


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
