"""How well a model fits what was observed."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lcglm_core.core.data import Floats
from lcglm_core.core.text import number, plain, round_down, span, trips
from lcglm_core.figures.style import BLUE, GREY, GRID, ORANGE, SERIES, faded, figure

_COST = "Trip cost, in the units of your costs"


def _room(bands: list[str]) -> dict[str, float]:
    """Margins that are likely to be enough, since plotly draws everything again to widen one."""
    return {"l": 85, "t": 42, "b": 55 if len(bands) <= 4 else 42 + 5.5 * max(map(len, bands))}


def trip_lengths(tld: pd.DataFrame, *, height: int = 500) -> go.Figure:
    """Observed and fitted trips in each cost band, with Pearson residuals beneath."""
    bands = [
        f"over {number(lower, 5)}" if math.isinf(upper) else f"{number(lower, 5)} to {number(upper, 5)}"
        for lower, upper in zip(tld["lower"], tld["upper"], strict=True)
    ]
    residuals = tld["residual"].to_numpy(float)
    reach = max(3.0, 1.15 * float(np.abs(np.nan_to_num(residuals)).max()))
    plot = figure(height=height, x=_COST, y="Trips")
    for column, name, colour in (("observed", "Observed", faded(GREY, 0.6)), ("estimate", "Fitted", BLUE)):
        plot.add_bar(x=bands, y=tld[column], name=name, marker_color=colour, hovertemplate="%{y:,.0f} trips")
    plot.add_bar(
        x=bands,
        y=residuals,
        yaxis="y2",
        width=0.35,
        name="Residual",
        showlegend=False,
        marker_color=[ORANGE if abs(residual) > 2 else GREY for residual in residuals],
        hovertemplate="%{y:+.1f} standard deviations",
    )
    plot.add_shape(
        type="rect",
        xref="paper",
        x0=0,
        x1=1,
        yref="y2",
        y0=-2,
        y1=2,
        fillcolor=GRID,
        line_width=0,
        layer="below",
    )
    return plot.update_layout(
        hovermode="x",
        bargap=0.25,
        margin=_room(bands),
        xaxis={"type": "category", "anchor": "y2"},
        yaxis={"domain": [0.32, 1]},
        yaxis2={
            "domain": [0, 0.24],
            "title": {"text": "Residual"},
            "range": [-reach, reach],
            "showgrid": False,
            "zerolinecolor": GREY,
            "automargin": True,
        },
    )


def length_profile(costs: Floats, matrices: Mapping[str, Floats], *, height: int = 500) -> go.Figure:
    """The share of each matrix's trips in even bands of cost: bars for the first, and lines for the rest.

    The bands depend on the costs alone, so that they hold still while the matrix changes.
    """
    n, stride = len(costs), len(costs) // 300 + 1
    sample = costs[::stride, ::stride]
    sample = sample[np.isfinite(sample) & (sample > 0)]
    far = float(np.quantile(sample, 0.9)) if sample.size else 1.0
    step = round_down(far / (10 if n > 20 else 4))
    last = math.ceil(far / step)
    # Band k holds (k, k + 1] steps. The last is open, and pairs with no path fall in one beyond it.
    bands = np.where(np.isfinite(costs), np.ceil(costs / step - 1).clip(0, last), last + 1).astype(np.intp)
    names = [*(f"{number(k * step)} to {number((k + 1) * step)}" for k in range(last))]
    names.append(f"over {number(last * step)}")
    plot = figure(height=height, x=_COST, y="Share of trips")
    for place, (name, matrix) in enumerate(matrices.items()):
        totals = np.bincount(bands.ravel(), np.fmax(matrix[:n, :n], 0).ravel(), last + 2)[:-1]
        series = {"x": names, "y": totals / (totals.sum() or 1), "name": name, "hovertemplate": "%{y:.1%}"}
        if place:
            plot.add_scatter(**series, mode="lines+markers", line_color=SERIES[place], marker_size=5)
        else:
            plot.add_bar(**series, marker_color=BLUE)
    return plot.update_layout(
        hovermode="x",
        bargap=0.1,
        margin=_room(names),
        showlegend=True,
        xaxis={"type": "category", "nticks": 12, "tickangle": -40},
        yaxis_tickformat=".0%",
    )


def counts_plot(counts: pd.DataFrame, *, height: int = 500) -> go.Figure:
    """Fitted against observed counts, with credible intervals. Validation counts are marked."""
    plot = figure(height=height, x="Counted vehicles", y="Fitted vehicles")
    top = 1.05 * float(np.nanmax(counts[["count", "estimate"]].to_numpy(float), initial=1))
    plot.add_scatter(
        x=[0, top],
        y=[0, top],
        mode="lines",
        line={"color": GREY, "width": 1, "dash": "dot"},
        name="Perfect fit",
        hoverinfo="skip",
    )
    for role, name, colour, symbol in (
        ("fit", "Used in the fit", BLUE, "circle"),
        ("validate", "Kept for validation", ORANGE, "diamond"),
    ):
        part = counts[counts["role"] == role]
        if part.empty:
            continue
        rows = part[["link", "date", "period", "count", "estimate", "lower", "upper"]].to_numpy()
        plot.add_scatter(
            x=part["count"],
            y=part["estimate"],
            mode="markers",
            name=name,
            marker={"color": faded(colour, 0.85), "size": 8 if len(counts) < 300 else 5, "symbol": symbol},
            error_y={
                "array": part["upper"] - part["estimate"],
                "arrayminus": part["estimate"] - part["lower"],
                "color": faded(colour, 0.4),
                "thickness": 1.5,
                "width": 0,
            },
            hovertext=[
                f"<b>{plain(link)}</b> {plain(date)} {plain(period)}<br>Counted: {trips(count)}"
                f"<br>Fitted: {trips(estimate)} ({span(lower, upper)})"
                for link, date, period, count, estimate, lower, upper in rows
            ],
            hoverinfo="text",
        )
    short = counts[counts["slack"] >= 0.5] if "slack" in counts else counts[:0]
    if len(short):
        plot.add_scatter(
            x=short["count"],
            y=short["estimate"] - short["slack"],
            mode="markers",
            name="Without the traffic that no route explains",
            marker={"color": GREY, "size": 7, "symbol": "circle-open"},
            hovertext=[
                f"<b>{plain(a)}</b><br>Unexplained: {trips(b)}" for a, b in short[["link", "slack"]].values
            ],
            hoverinfo="text",
        )
    return plot.update_layout(xaxis={"rangemode": "tozero", "showgrid": True}, yaxis={"rangemode": "tozero"})


def cv_plot(curve: pd.DataFrame, chosen: float, own: float | None = None, *, height: int = 380) -> go.Figure:
    """How badly each λ predicts counts that were left out, with the choice and the user's own λ marked."""
    curve = curve[np.isfinite(curve["loss"])].sort_values("lambda")
    plot = figure(
        height=height, x="Smoothing between similar routes, λ", y="Error on left-out counts (log score)"
    )
    tip = "λ = %{x:.3~g}<br>Error %{y:.3f}<extra></extra>"
    plot.add_scatter(
        x=curve["lambda"],
        y=curve["loss"],
        mode="lines+markers",
        line_color=BLUE,
        name="Tried",
        hovertemplate=tip,
    )
    plot.add_scatter(
        x=[chosen],
        y=[np.interp(np.log(chosen), np.log(curve["lambda"]), curve["loss"])],
        mode="markers",
        marker={"color": ORANGE, "size": 15, "symbol": "diamond"},
        name=f"Chosen by cross-validation: λ = {number(chosen)}",
        hovertemplate=tip,
    )
    low, high = curve["loss"].min(), curve["loss"].max()
    if own is not None:
        line = {"color": GREY, "dash": "dash"}
        plot.add_scatter(
            x=[own, own],
            y=[low, high],
            mode="lines",
            line=line,
            name=f"Yours: λ = {number(own)}",
            hoverinfo="skip",
        )
    if high > 5 * low > 0:
        plot.update_yaxes(type="log", dtick="D2", minorloglabels="complete")
    return plot.update_xaxes(type="log", dtick=1, showgrid=True)
