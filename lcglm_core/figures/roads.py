"""Pictures of a fit in equilibrium: how full the roads are, how they were corrected, and the gap."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import number, percent, plain, trips
from lcglm_core.figures.drawing import Map, ramp_key
from lcglm_core.figures.maps import Colouring, link_map
from lcglm_core.figures.style import BLUE, GREY, ORANGE, Ramp, channels, faded, figure

# From empty to a quarter over capacity. Roads stay cool while they flow freely, up to about 70%.
_HEAT = {
    False: ("#a9cbe3", "#a9cbe3", "#86b6d8", "#f0b64a", "#d9541e", "#7d1228"),
    True: ("#2f5377", "#2f5377", "#3f7cae", "#d9a03a", "#f2683c", "#ffc2cf"),
}
_FULLEST = 125.0


def slower(correction: float) -> str:
    """A factor on a link's time, in words: "2.7 times as long", "12% shorter"."""
    if correction >= 2:
        return f"{number(correction, 2)} times as long"
    return f"{abs(correction - 1):.0%} {'longer' if correction >= 1 else 'shorter'}"


def saturation_map(data: NetworkData, links: pd.DataFrame, *, dark: bool = False, **options: Any) -> Map:
    """Links coloured by their flow over their capacity; grey where they have none."""
    full = pd.Series((100 * links["saturation"].where(links["saturation"] > 0)).to_numpy(), links["link"])
    colour = Colouring("full", "Flow, % of capacity")
    table = links.assign(full=full.round().to_numpy())
    drawn = _plain_zones(link_map(data, table, colour=colour, dark=dark, **options))
    ramp = Ramp(_HEAT[dark], 0, _FULLEST)
    colours = ramp.rgb(full.reindex([line["link"] for line in drawn.lines])).tolist()
    key = ramp_key(colour.title, ramp, {0: "0", 50: "50", 100: "100"})
    return replace(
        drawn,
        lines=[line | {"colour": rgb} for line, rgb in zip(drawn.lines, colours, strict=True)],
        keys=[key, *(each.replace("no value", "no capacity") for each in drawn.keys[1:])],
    )


def corrections_map(
    data: NetworkData, links: pd.DataFrame, demanded: Collection[str] = (), **options: Any
) -> Map:
    """Links coloured by the change in their time. If some are `demanded`, those stand out from the rest."""
    table = links.assign(change=(100 * (links["correction"] - 1)).round())
    colour = Colouring("change", "Correction to its time, %", "diverging", reach=30, limit=50)
    if len(demanded):
        table["rest"] = ~links["link"].isin(list(demanded))
        colour = replace(colour, faded="rest", faded_title="Pale: could be chance")
        options |= {"highlight": list(demanded), "highlight_title": "Demanded by the counts"}
    return _plain_zones(link_map(data, table, colour=colour, **options))


def _plain_zones(drawn: Map) -> Map:
    """With zones in grey, since their usual colours would be taken for those of the links."""
    grey = {"colour": [*channels(GREY), 200]}
    points = [point | grey if "zone" in point else point for point in drawn.points]
    return replace(drawn, points=points, keys=[key for key in drawn.keys if ">Zones<" not in key])


def with_as_coded(plot: go.Figure, counts: pd.DataFrame) -> go.Figure:
    """A plot of fitted against observed counts, with the flows on the uncorrected network added."""
    return plot.add_scatter(
        x=counts["count"],
        y=counts["as_coded"],
        mode="markers",
        name="On the network as coded",
        marker={"color": GREY, "size": 7, "symbol": "x-thin-open", "line": {"width": 1.6}},
        hovertext=[
            f"<b>{plain(link)}</b><br>Counted: {trips(count)}<br>As coded: {trips(coded)}"
            for link, count, coded in counts[["link", "count", "as_coded"]].to_numpy()
        ],
        hoverinfo="text",
    )


def gap_plot(gaps: pd.DataFrame, target: float, *, height: int = 380) -> go.Figure:
    """The assignment's gap at each iteration, a line for each round of the fit."""
    plot = figure(height=height, x="Iteration", y="Gap, as a share of all travel time")
    # A gap of 0 has no place on a log scale.
    gaps = gaps.assign(shown=gaps["gap"].clip(lower=target / 1000))
    last = gaps["round"].max()
    for which, part in gaps.groupby("round"):
        plot.add_scatter(
            x=part["iteration"],
            y=part["shown"],
            mode="lines+markers",
            line_color=BLUE if which == last else faded(GREY, 0.8),
            marker_size=11 if which == last else 6,
            name="The flows shown" if which == last else "Earlier rounds of the fit",
            legendgroup=str(which == last),
            showlegend=which in (gaps["round"].min(), last),
            hovertext=[f"Round {which}<br>Gap: {gap_words(gap)}" for gap in part["gap"]],
            hoverinfo="text",
        )
    plot.add_scatter(
        x=[0.5, len(gaps) + 0.5],
        y=[target, target],
        mode="lines",
        line={"color": ORANGE, "dash": "dash"},
        name=f"Target: {gap_words(target)}",
        hoverinfo="skip",
    )
    ends = np.log10([min(gaps["shown"].min(), target), max(gaps["shown"].max(), target)])
    ticks = 10.0 ** np.arange(np.floor(ends[0] - 0.05), np.ceil(ends[1] + 0.05) + 1)
    return plot.update_layout(
        xaxis={"tickformat": "d", "dtick": 1 if len(gaps) < 12 else None, "showgrid": False},
        yaxis={
            "type": "log",
            "range": np.log10(ticks[[0, -1]]),
            "tickvals": ticks,
            "ticktext": [gap_words(tick) for tick in ticks],
        },
    )


def gap_words(gap: float) -> str:
    """As a percentage with two digits, however small: "0.0043%"."""
    if gap >= 0.01:
        return percent(gap)
    return np.format_float_positional(round(100 * gap, 7), precision=2, fractional=False, trim="-") + "%"
