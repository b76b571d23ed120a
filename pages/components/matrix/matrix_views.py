"""Views of an OD matrix, whichever kind of study it came from."""

import numpy as np
import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lcglm_core.core.data import EXTERNAL, Floats
from lcglm_core.core.grouping import Grouping
from lcglm_core.core.jobs import Job, job_of
from lcglm_core.core.results import Flows, Ranges, Result
from lcglm_core.core.text import CREDIBLE, RANGE, markdown, percent, plain, trips, zone_names
from lcglm_core.core.units import cost_unit, cost_words
from lcglm_core.figures import heatmap, intervals
from lcglm_core.figures.fit import length_profile, trip_lengths
from lcglm_core.figures.maps import desire_map
from lcglm_core.figures.style import Scale
from lcglm_core.scenarios.cells import cell_table, largest_cells
from pages.components.matrix import job_views, zone_groups
from pages.components.shared import charts, controls, fits, model_views, screen

_MOST_TABLED = 60_000
_RESIDUALS = (
    "A residual is the gap between observed and fitted trips, in standard deviations. Those outside the "
    "shaded strip are larger than chance would explain; with many trips, even a small gap is."
)


def sentence(result: Result, period: int) -> str:
    """What the matrix is, in Markdown."""
    job, flows = job_of(result.study.data, result.model), result.flows(period)
    if job.pairs in ("onward", "turns"):
        return job_views.sentence(result, job)
    figures = fits.headline(result, period)
    zones = sum(zone != EXTERNAL for zone in flows.origins[len(result.study.data.zones) :]) + len(
        result.study.data.zones
    )
    words = f"**{trips(figures.total)} trips** between {zones:,} {job.zones}"
    if figures.external > 0 and EXTERNAL in (flows.origins[-1], flows.destinations[-1]):
        words += f", of which {trips(figures.external)} cross the boundary"
    words += "."
    parts = []
    if np.isfinite(figures.mean_cost):
        guess = " (a guess)" if isinstance(result.chosen.get("cost"), dict) else ""
        parts.append(
            f"the mean trip cost is **{markdown(cost_words(result.study, figures.mean_cost))}**{guess}"
        )
    if figures.intrazonal_share > 0:
        parts.append(f"**{percent(figures.intrazonal_share)}** stay within their {job.zone}")
    if parts:
        more = ", and ".join(parts)
        words += f" {more[0].upper()}{more[1:]}."
    return words


def overview(result: Result, period: int) -> None:
    """The heatmap, with the trip lengths beside it so that both answer a slider."""
    data, flows = result.study.data, result.flows(period)
    job = job_of(data, result.model)
    # A sample is on another scale than the estimate.
    seed = result.seed(period)
    comparable = seed is not None and (
        result.model.seed_source == "model" or (result.model.seed_sample or 0) > 0.5
    )
    with charts.toolbar("heatmap"):
        shown = controls.view(
            "Show",
            ["Trips", "Table", "Uncertainty", *(["Change from seed"] if comparable else [])],
            key="heatmap_shows",
            help="The estimate in colours or in figures, half the width of its interval as a share of it, "
            "or the estimate less the seed.",
        )
        groups = zone_groups.pick_groups(data, flows, job)
        if shown == "Uncertainty":
            which = controls.view(
                "Interval",
                [RANGE.capitalize(), CREDIBLE.capitalize()],
                key="heatmap_interval",
                help=f"The {RANGE} should hold the real flow. The {CREDIBLE} is for the expected one.",
            )
        scale: Scale = "diverging"
        if shown in ("Trips", "Uncertainty"):
            scales = ["Log", "Linear"] if len(groups.row_names) > 12 else ["Linear", "Log"]
            about = "A log scale shows the pattern among small values too."
            scale = (
                "log"
                if controls.view("Scale", scales, key="heatmap_scale", help=about) == "Log"
                else "linear"
            )

    if shown == "Table":
        _table(groups.sum(flows.estimate), groups, job)
        return
    if shown == "Uncertainty":
        key = "ranges", period, groups.rows.tobytes(), groups.columns.tobytes()
        size = 40 * len(groups.row_names) * len(groups.column_names)
        ranges = fits.remember(
            result.study, key, "Working out the intervals…", lambda _: _group_ranges(flows, groups), size
        )
        values = _relative_width(ranges, actual=which == RANGE.capitalize())
        title = "± % of the estimate"
    elif shown == "Change from seed" and seed is not None:
        n = len(data.zones)
        values, title = groups.sum(flows.estimate[:n, :n] - seed), "Trips more than the seed"
    else:
        values, title = groups.sum(flows.estimate), job.trips.capitalize()
        if job.pairs != "all":
            values = np.where(values > 0, values, np.nan)
    figure = heatmap.heatmap(
        values,
        groups.row_names,
        groups.column_names,
        title=title,
        scale=scale,
        dark=charts.dark(),
        height=screen.height(),
        totals=shown != "Uncertainty",
    )
    has_lengths = result.tld is not None or flows.costs is not None
    left, *right = st.columns([8, 5] if has_lengths else 1, gap="medium")
    with left:
        charts.plot(figure, "heatmap", f"{title} for each origin and destination {groups.unit}")
    for column in right:
        with column:
            _length_plot(result, period)
    if shown != "Uncertainty" and min(groups.rows.min(), groups.columns.min()) < 0:
        st.caption("The totals are those of the cells shown.")
    if shown == "Uncertainty":
        charts.intervals_note(result.model.level)
        if np.isnan(values).any():
            st.caption("Blank cells hold less than half a trip, or have no estimate.")
    elif result.study.kind == "network" and np.isnan(values).any():
        st.caption("Blank cells have no estimate: no count sees their routes, and there is no seed for them.")


def _table(values: Floats, groups: Grouping, job: Job) -> None:
    """The figures, with the totals first so that they stay in view."""
    if values.size > _MOST_TABLED:
        st.info("That is too many cells for a table. Filter the zones, group them, or use the Download tab.")
        return
    whole = np.pad(values, (1, 0))
    whole[1:, 0], whole[0, 1:], whole[0, 0] = (
        np.nansum(values, axis=1),
        np.nansum(values, axis=0),
        np.nansum(values),
    )
    # Columns are keyed by place, since a zone may itself be called Total.
    table = pd.DataFrame(whole, columns=map(str, range(whole.shape[1])))
    form = "%,.0f" if np.nanmax(values, initial=0) >= 100 else "%,.1f"
    headings = {
        key: st.column_config.NumberColumn(name, format=form, pinned=key == "0")
        for key, name in zip(table.columns, ["Total", *groups.column_names], strict=True)
    }
    table.insert(0, "from", ["Total", *groups.row_names])
    headings["from"] = st.column_config.TextColumn("From ↓ to →", pinned=True)
    height = min(screen.height(), 38 + 35 * len(table))
    st.dataframe(
        table, column_config=headings, hide_index=True, placeholder="–", height=height, key="matrix_table"
    )
    if min(groups.rows.min(), groups.columns.min()) < 0:
        st.caption(f"The totals are those of the {job.zones} shown.")


def _group_ranges(flows: Flows, groups: Grouping) -> Ranges:
    if groups.unit != "zone":
        return flows.totals(groups.rows, groups.columns)
    rows, columns = np.meshgrid(
        np.flatnonzero(groups.rows >= 0), np.flatnonzero(groups.columns >= 0), indexing="ij"
    )
    return Ranges(*(part.reshape(rows.shape) for part in flows.cells(rows.ravel(), columns.ravel())))


def _relative_width(ranges: Ranges, *, actual: bool) -> Floats:
    """Half an interval's width, in percent of the estimate; blank where that is under half a trip."""
    width = ranges.actual_upper - ranges.actual_lower if actual else ranges.upper - ranges.lower
    return 50 * width / np.where(ranges.estimate >= 0.5, ranges.estimate, np.nan)


def desire_lines(result: Result, period: int) -> None:
    drawn = desire_map(result.study.data, result.flows(period).estimate, dark=charts.dark())
    if drawn:
        charts.draw_map(drawn, "desire_lines", "The largest flows between zones", height=screen.height())


def _length_plot(result: Result, period: int) -> None:
    data, flows, height = result.study.data, result.flows(period), screen.height() - 35
    st.markdown("**Trip lengths**", help=_RESIDUALS if result.tld is not None else None)
    if result.tld is not None:
        plot, alt = trip_lengths(result.tld, height=height), "Observed and fitted trips in each cost band"
    else:
        assert flows.costs is not None
        matrices = {"Estimate": flows.estimate, "Seed": result.seed(period), "Observed matrix": data.observed}
        given = {name: matrix for name, matrix in matrices.items() if matrix is not None}
        plot, alt = length_profile(flows.costs, given, height=height), "The share of trips at each cost"
    if unit := cost_unit(result.study):
        plot.update_xaxes(title_text=f"Trip cost, {plain(unit)}", selector=lambda axis: bool(axis.title.text))
    charts.plot(plot, "trip_lengths", alt)


def largest_flows(result: Result, period: int, tools: DeltaGenerator | None = None) -> None:
    """Intervals for the largest flows, with other models beside them."""
    data, flows = result.study.data, result.flows(period)
    names = dict(zip(flows.origins, zone_names(data, flows.origins), strict=True))
    with (tools := tools or charts.toolbar("flows")):
        origin = st.selectbox(
            "From",
            flows.origins,
            None,
            format_func=names.__getitem__,
            placeholder=f"Any {job_of(data, result.model).zone}",
            key="flows_from",
            help="Show only the flows from one zone.",
            width=240,
        )
    results = model_views.pick_models(result, tools)
    rows, columns = largest_cells(flows, 15, None if origin is None else flows.origins.index(origin))
    if not len(rows):
        st.info("No trips with an estimate start here.")
        return
    tables = {}
    with fits.working("Working out the intervals…"):
        for name, other in results.items():
            theirs = other.flows(period)
            held = (rows < len(theirs.origins)) & (columns < len(theirs.destinations))
            tables[name] = cell_table(data, theirs, rows[held], columns[held])
    charts.intervals_note(result.model.level)
    charts.plot(intervals.interval_plot(tables), "largest_flows", "The largest flows with their intervals")
    with st.expander("As a table"):
        table = next(iter(tables.values()))
        charts.table(table[["label", *charts.RANGE_COLUMNS]], {"label": "Flow"})
