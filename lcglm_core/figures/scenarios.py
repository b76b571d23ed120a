"""Pictures of what differs between scenarios, and of a sweep."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lcglm_core.core.data import Floats, ZoneData
from lcglm_core.core.grouping import grouping
from lcglm_core.core.messages import InputError, Progress, listed, silent
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.settings import Model
from lcglm_core.core.study import Study
from lcglm_core.core.text import number, plain
from lcglm_core.figures.drawing import Map
from lcglm_core.figures.forecasts import change_map, new_ends
from lcglm_core.figures.heatmap import heatmap
from lcglm_core.figures.intervals import interval_plot
from lcglm_core.figures.maps import Colouring, desire_map, link_map
from lcglm_core.figures.style import GREY, GRID, ORANGE, SERIES, faded, figure
from lcglm_core.fitting import estimate
from lcglm_core.matrix.result import single
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios import compare as scenarios
from lcglm_core.scenarios.cells import cell_table
from lcglm_core.scenarios.forecasts import finding
from lcglm_core.scenarios.sweep import Sweep

_MOST_ZONES = 40
"""Above this, a grid of changes is drawn by sector if there are sectors."""


@dataclass(frozen=True, eq=False)
class Difference:
    """One scenario against the base. There are no pictures when no flow differs."""

    subject: str
    predicate: str
    heatmap: go.Figure | None = None
    map: Map | None = None

    @property
    def sentence(self) -> str:
        return f"{self.subject} {self.predicate}"


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that a comparison shows. It holds no result, so it is small whatever the number of zones."""

    differences: dict[str, Difference]
    headlines: pd.DataFrame
    settings: pd.DataFrame
    intervals: go.Figure
    alarms: list[str]
    """Scenarios that did not converge, or could not be fitted at all."""
    warnings: list[str]


def compare(
    study: Study,
    models: Mapping[str, Model],
    period: int = 0,
    *,
    fit: Callable[[Study], Result] = estimate,
    dark: bool = False,
    progress: Progress = silent,
) -> Comparison:
    """Fit the study with each of the settings, and compare each result with the first."""
    results, alarms = scenarios.estimate_each(study, models, fit, progress)
    if len(results) < 2:
        raise InputError(" ".join(alarms) or "A comparison needs two scenarios.")
    if failed := [f"“{name}”" for name, result in results.items() if not result.converged]:
        alarms.append(f"The fit did not converge for {listed(failed)}: do not rely on this comparison.")
    (base_name, base), *others = results.items()
    raised: dict[str, list[str]] = {}
    for name, result in results.items():
        for warning in result.warnings:
            raised.setdefault(getattr(warning, "lead", warning), []).append(name)
    return Comparison(
        {
            name: _difference(f"Against “{base_name}”, “{name}”", base, other, period, dark)
            for name, other in others
        },
        scenarios.headline_figures(results, period),
        scenarios.differing_settings(results),
        interval_plot(_most_changed(results, period)),
        alarms,
        [f"{listed(names)}: {warning}" for warning, names in raised.items()],
    )


def _most_changed(results: Mapping[str, Result], period: int) -> dict[str, pd.DataFrame]:
    """Roads where any scenario is a network's forecast, and otherwise pairs of zones."""
    most = 10 if len(results) < 4 else 6
    if any(isinstance(result, ForecastResult) for result in results.values()):
        return scenarios.changed_link_tables(results, period, most)
    parts = {name: single(result, period) for name, result in results.items()}
    flows, data = (
        {name: part.flows(at) for name, (part, at) in parts.items()},
        next(iter(parts.values()))[0].study.data,
    )
    cells = scenarios.most_changed(list(flows.values()), len(data.zones), most)
    return {name: cell_table(data, each, *cells) for name, each in flows.items()}


def _difference(subject: str, base: Result, other: Result, period: int, dark: bool) -> Difference:
    if scenarios.is_forecast_of(other, base):
        words = f"changes the traffic: {finding(other, period)}."
        return Difference(subject, words, map=change_map(other, period, dark=dark))
    (base, _), (other, period) = single(base, period), single(other, period)
    data, n = base.study.data, len(base.study.data.zones)
    words = scenarios.difference_sentence(base, other, period)
    change = scenarios.difference(base.flows(period), other.flows(period), n)
    grid = _change_grid(data, base.flows(period), change, dark) if np.nan_to_num(change).any() else None
    if isinstance(base, NetworkResult) and isinstance(other, NetworkResult) and isinstance(data, NetworkData):
        links = scenarios.link_difference(base, other, period)
        if not links["change"].any():
            return Difference(subject, words, grid)
        if isinstance(base, ForecastResult) or isinstance(other, ForecastResult):
            words += " The map has no ranges, which need a forecast to be set against its own base."
        colour = Colouring("change", "Change in vehicles", "diverging", reach=1)
        roads = link_map(data, links, width="change", colour=colour, added=new_ends(base, other), dark=dark)
        return Difference(subject, words, grid, roads)
    if grid is None:
        return Difference(subject, words)
    drawn = desire_map(data, change, title="Change in trips", scale="diverging", most=80, dark=dark)
    return Difference(subject, words, grid, drawn if drawn and drawn.lines else None)


def _change_grid(data: ZoneData, flows: Flows, change: Floats, dark: bool) -> go.Figure:
    n = len(data.zones)
    groups = grouping(data, flows, by_sector=n > _MOST_ZONES)
    rows, columns = (side[:n].max() + 1 for side in (groups.rows, groups.columns))
    totals = groups.sum(change)[:rows, :columns]
    # Among thousands of cells a few are far larger than the rest, and would leave the grid blank.
    sizes = np.abs(totals[np.abs(totals) > 0])
    reach = np.quantile(sizes, 0.98) if sizes.size > 500 else np.inf
    grid = heatmap(
        totals.clip(-reach, reach),
        groups.row_names[:rows],
        groups.column_names[:columns],
        title="Change in trips" + ("" if groups.unit == "zone" else f", by {groups.unit}"),
        scale="diverging",
        dark=dark,
    )
    if np.isfinite(reach):
        title = grid.data[0].colorbar.title.text + " (the largest 2% are off the scale)"
        grid.update_traces(customdata=totals.astype(np.float32), colorbar_title_text=title)
    return grid


def sweep_plot(sweep: Sweep, *, height: int = 540) -> go.Figure:
    """Flows with their credible intervals above, and the misfit beneath."""
    knob, fit = sweep.knob, sweep.fit
    plot = figure(height=height, x=knob.label, y="Trips")
    symbols = np.where(fit["converged"], "circle", "x")
    for place, (label, part) in enumerate(sweep.flows.groupby("label", sort=False)):
        colour = SERIES[place % len(SERIES)]
        plot.add_scatter(
            x=np.append(part["value"], part["value"][::-1]),
            y=np.append(part["upper"], part["lower"][::-1]),
            fill="toself",
            fillcolor=faded(colour, 0.12),
            mode="none",
            legendgroup=str(place),
            showlegend=False,
            hoverinfo="skip",
        )
        plot.add_scatter(
            x=part["value"],
            y=part["estimate"],
            mode="lines+markers",
            line_color=colour,
            marker_symbol=symbols,
            name=plain(label),
            legendgroup=str(place),
            hovertemplate="%{y:,.1f} trips",
        )
    plot.add_scatter(
        x=fit["value"],
        y=fit["pearson"].round(3),
        yaxis="y2",
        mode="lines+markers",
        line_color=GREY,
        marker={"symbol": symbols, "color": np.where(fit["converged"], GREY, ORANGE)},
        name="Misfit, X²",
        showlegend=False,
        hovertemplate="%{y:,.1f}",
    )
    if knob.low <= knob.now <= knob.high:
        line = {"color": GREY, "width": 1, "dash": "dot"}
        label = {
            "text": f" now {number(knob.now)}",
            "textposition": "end",
            "textangle": 0,
            "xanchor": "left",
            "yanchor": "top",
            "font_color": GREY,
        }
        plot.add_shape(
            type="line", x0=knob.now, x1=knob.now, yref="paper", y0=0, y1=1, line=line, label=label
        )
    return plot.update_layout(
        hovermode="x",
        legend_traceorder="normal",
        xaxis={
            "type": "log" if knob.log else "linear",
            "anchor": "y2",
            "tickvals": fit["value"],
            "ticktext": [number(value) for value in fit["value"]],
        },
        yaxis={"domain": [0.3, 1], "rangemode": "tozero"},
        yaxis2={
            "domain": [0, 0.22],
            "title": {"text": "Misfit, X²"},
            "range": np.array([-0.08, 1.15]) * max(fit["pearson"].max(), 4),
            "exponentformat": "none",
            "separatethousands": True,
            "gridcolor": GRID,
            "zeroline": False,
            "automargin": True,
        },
    )
