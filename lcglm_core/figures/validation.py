"""Pictures of the acceptance tests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lcglm_core.core.data import ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.text import plain, trips, zone_names
from lcglm_core.figures.drawing import HIGHLIGHT, Map, line_key, site_key
from lcglm_core.figures.fit import trip_lengths
from lcglm_core.figures.geometry import plan_of
from lcglm_core.figures.maps import link_map, part_way
from lcglm_core.figures.style import BLUE, GREY, GRID, ORANGE, channels, faded, figure
from lcglm_core.matrix.result import single
from lcglm_core.validation.count_fit import ROLES, screenline_totals
from lcglm_core.validation.criteria import Criteria
from lcglm_core.validation.matrix_fit import comparable, paired
from lcglm_core.validation.review import Review

_MOST_POINTS = 3000
_SITE_COLOURS = {
    (True, False): ("Fitted, passes", "#8cc0e8"),
    (False, False): ("Fitted, fails", "#f2a65a"),
    (True, True): ("Kept for validation, passes", "#17508f"),
    (False, True): ("Kept for validation, fails", "#9c4405"),
    None: ("Set aside or not tested", "#ffffff"),
}


def section_figure(
    key: str, review: Review, result: Result, period: int = 0, *, height: int = 380
) -> go.Figure | None:
    """The picture for one of a review's sections, if it has one."""
    result, period = single(result, period)
    hourly, criteria = review.hourly, review.criteria
    if key == "bands" and result.tld is not None:
        plot = trip_lengths(result.tld)
    elif hourly is None or key in ("seed", "observed"):
        plot = _cells_plot(comparable(result, result.flows(period), period), result.flows(period), key)
    elif key == "screenlines":
        return _screenline_plot(screenline_totals(hourly, criteria), criteria)
    elif key == "counts":
        plot = _tolerance_plot(hourly[hourly["kind"] != "screenline"], criteria)
    else:
        plot = _surprise_plot(hourly.dropna(subset="surprise"), criteria)
    return plot and plot.update_layout(height=height)


def _add_counts(
    plot: go.Figure, table: pd.DataFrame, x: pd.Series, y: pd.Series, words: tuple[str, str], other: str
) -> None:
    """Marks coloured by `passed`, round if fitted. Failures are the last to be thinned."""
    size = 8 if len(table) < 600 else 5
    if len(table) > _MOST_POINTS:
        plot.update_layout(
            title={
                "text": f"{_MOST_POINTS:,} of {len(table):,} counts, failures first",
                "font_size": 12,
                "x": 1,
            }
        )
        table = table.sample(frac=1, random_state=0).sort_values("passed", kind="stable").head(_MOST_POINTS)
    for passed, word, colour in ((True, words[0], BLUE), (False, words[1], ORANGE)):
        for role, part in table[table["passed"] == passed].groupby("role"):
            symbol = "circle" if role == "fit" else "diamond"
            plot.add_scatter(
                x=x[part.index],
                y=y[part.index],
                mode="markers",
                name=f"{ROLES[role]}, {word}",
                marker={
                    "color": faded(colour, 0.5 if role == "fit" and passed else 1),
                    "size": size,
                    "symbol": symbol,
                    "line": {"color": "white", "width": 0.8 * (role != "fit")},
                },
                hovertext=[
                    f"<b>{plain(link)}</b><br>{plain(when)}<br>Counted: {trips(count)} veh/h"
                    f"<br>{other.capitalize()}: {trips(flow)} veh/h"
                    for link, when, count, flow in part[["link", "when", "count", other]].to_numpy()
                ],
                hoverinfo="text",
            )


def _tolerance_plot(table: pd.DataFrame, criteria: Criteria) -> go.Figure:
    """Errors against counts, over the band in which a count passes by GEH or by flow."""
    plot = figure(x="Count, vehicles an hour", y="Model less count, vehicles an hour")
    count = np.linspace(0, 1.05 * max(table["count"].max(), 10), 300)
    # GEH = g is a quadratic in the error.
    half = criteria.geh**2 / 4
    reach, allowed = np.sqrt(half**2 + 4 * half * count), criteria.allowed_error(count)
    above, below = np.maximum(half + reach, allowed), np.maximum(np.minimum(half - reach, -allowed), -count)
    plot.add_scatter(
        x=np.append(count, count[::-1]),
        y=np.append(above, below[::-1]),
        fill="toself",
        fillcolor=GRID,
        mode="none",
        name="Passing band",
        hoverinfo="skip",
    )
    _add_counts(
        plot, table, table["count"], table["estimate"] - table["count"], ("passes", "fails"), "estimate"
    )
    return plot.update_yaxes(zeroline=True, zerolinecolor=GREY)


def _screenline_plot(table: pd.DataFrame, criteria: Criteria) -> go.Figure:
    table = table.dropna(subset="change")
    names = sorted(table.groupby("link")["change"].agg(lambda change: change.abs().max()).nlargest(20).index)
    table = table[table["link"].isin(names)]
    plot = figure(height=max(260, 130 + 36 * len(names)), x="Model less count, %")
    limit = 100 * criteria.screenline_within
    plot.add_vrect(-limit, limit, fillcolor=GRID, line_width=0, layer="below", exclude_empty_subplots=False)
    rows = table["link"].map({name: row for row, name in enumerate(names)})
    _add_counts(plot, table, 100 * table["change"], rows, ("passes", "fails"), "estimate")
    reach = 1.15 * max(1.5 * limit, 100 * np.abs(table["change"].to_numpy()).max(initial=0.01))
    return plot.update_layout(
        showlegend=True,
        xaxis={"range": [-reach, reach], "zeroline": True, "zerolinecolor": GREY},
        yaxis={
            "tickvals": list(range(len(names))),
            "ticktext": list(map(plain, names)),
            "range": [len(names) - 0.5, -0.5],
        },
    )


def _surprise_plot(table: pd.DataFrame, criteria: Criteria) -> go.Figure | None:
    if table.empty:
        return None
    plot = figure(x="Count, vehicles an hour", y="Surprise, standard deviations")
    limit = criteria.surprise
    plot.add_hrect(-limit, limit, fillcolor=GRID, line_width=0, layer="below", exclude_empty_subplots=False)
    table = table.assign(passed=table["surprise"].abs() <= limit)
    _add_counts(plot, table, table["count"], table["surprise"], ("as predicted", "suspect"), "predicted")
    return plot.update_layout(showlegend=True, xaxis_rangemode="tozero")


def _cells_plot(data: ZoneData, flows: Flows, key: str) -> go.Figure | None:
    """The estimate against the seed or the observed matrix. Log axes leave out the smallest cells."""
    estimate, other = paired(flows, getattr(data, key))
    cells = np.flatnonzero((estimate > 0) | (other > 0))
    if not len(cells):
        return None
    sizes = np.maximum(estimate.flat[cells], other.flat[cells])
    top = 1.1 * sizes.max()
    log = len(cells) > 50 and top > 30 * np.median(sizes)
    least = max(min(1.0, top / 1e4), top / 1e6) if log else 0
    shown = cells[(estimate.flat[cells] >= least) & (other.flat[cells] >= least)]
    if len(shown) > _MOST_POINTS:
        # The largest cells are few and matter most, so a sample must not lose them.
        order = np.argpartition(-np.maximum(estimate.flat[shown], other.flat[shown]), 200)
        rest = np.random.default_rng(0).choice(order[200:], _MOST_POINTS - 200, replace=False)
        shown = shown[np.append(order[:200], rest)]
    rows, columns = np.unravel_index(shown, other.shape)
    names = [plain(name) for name in zone_names(data, data.zones)]
    plot = figure(x=f"{key.capitalize()}, trips", y="Estimate, trips")
    plot.add_scatter(
        x=other[rows, columns],
        y=estimate[rows, columns],
        mode="markers",
        marker={"color": faded(BLUE, 0.8 if len(shown) < 200 else 0.4), "size": 9 if len(shown) < 200 else 5},
        name="Pairs of zones"
        if len(shown) == len(cells)
        else f"{len(shown):,} of {len(cells):,} pairs of zones",
        hovertext=[f"{names[row]} → {names[column]}" for row, column in zip(rows, columns, strict=True)],
        hovertemplate=f"<b>%{{hovertext}}</b><br>{key.capitalize()}: %{{x:,.1f}}<br>"
        "Estimate: %{y:,.1f}<extra></extra>",
    )
    line = {"color": GREY, "width": 1.5, "dash": "dot"}
    plot.add_scatter(x=[least, top], y=[least, top], mode="lines", line=line, name="Equal", hoverinfo="skip")
    axis = {"type": "log", "dtick": 1, "showgrid": True} if log else {"rangemode": "tozero", "showgrid": True}
    return plot.update_layout(xaxis=axis, yaxis=axis)


def advice_map(data: NetworkData, links: pd.DataFrame, sites: Sequence[str], *, dark: bool = False) -> Map:
    """The network in grey, with the advised sites numbered in their order."""
    drawn = link_map(data, links, dark=dark)
    lines = {line["link"]: line for line in drawn.lines}
    grey, pink = channels("#46525f" if dark else "#c3cad2"), channels(HIGHLIGHT)
    numbered = []
    for rank, link in enumerate(sites, start=1):
        if link in lines:
            middle = part_way(lines[link]["path"], 0.5)
            about = {key: lines[link][key] for key in ("name", "tip")}
            numbered.append(about | {"position": middle, "radius": 5, "colour": pink, "label": str(rank)})
    keys = [line_key("Count here next", 6, HIGHLIGHT), site_key("Counted already")]
    return replace(
        drawn,
        lines=[line | {"colour": pink if link in sites else grey} for link, line in lines.items()],
        points=drawn.points + numbered[::-1],
        keys=keys + [key for key in drawn.keys if key.startswith("<i>")],
    )


def site_map(
    data: NetworkData, links: pd.DataFrame, sites: pd.DataFrame, chosen: Sequence[str], *, dark: bool = False
) -> Map:
    """The network in grey, with a dot for each row of `site_table`. Only the dots carry a `link`."""
    drawn, paths = link_map(data, links.drop(columns="count"), dark=dark), plan_of(data).links
    grey, dots, used = channels("#46525f" if dark else "#c3cad2"), [], {}
    for site in sites[sites["kind"] != "screenline"][::-1].to_dict("records"):
        if (path := paths.get(site["links"][0])) is None:
            continue
        tested, kept = pd.notna(site["geh"]), site["role"] == "validate"
        words, colour = _SITE_COLOURS[(bool(site["passed"]), kept) if tested else None]
        used[words] = colour
        tip = [ROLES.get(site["role"], "Use differs by period"), f"Counted: {trips(site['count'])} veh/h"]
        tip += [f"Model: {trips(site['estimate'])} veh/h, GEH {site['geh']:.1f}"] if tested else []
        radius = (6 if len(sites) < 200 else 4) + (tested and not site["passed"])
        spot = part_way(path, 0.9 if site["kind"] == "turn" else 0.35)
        about = {"link": site["link"], "name": f"Site {site['link']}", "tip": "\n".join(tip)}
        dots.append(about | {"position": spot, "radius": radius, "colour": channels(colour)})
    ringed = [
        {"path": [dot["position"]] * 2, "width": 1, "middle": dot["position"]}
        for dot in dots
        if dot["link"] in chosen
    ]
    return replace(
        drawn,
        lines=[{k: v for k, v in line.items() if k != "link"} | {"colour": grey} for line in drawn.lines],
        points=dots,
        highlighted=ringed,
        keys=[site_key(words, colour) for words, colour in _SITE_COLOURS.values() if words in used]
        + [key for key in drawn.keys if key.startswith("<i>")],
    )


def advice_plot(advice: pd.DataFrame) -> go.Figure:
    """How the matrix's uncertainty falls as the advised sites are counted in turn."""
    plot = figure(height=260, x="New count sites", y="Variance removed, %")
    plot.add_scatter(
        x=np.arange(len(advice) + 1),
        y=np.append(0, 100 * advice["total_gain"]),
        mode="lines+markers",
        line_color=BLUE,
        hovertext=["None", *map(plain, advice["link"])],
        hovertemplate="%{hovertext}: %{y:.1f}%<extra></extra>",
    )
    return plot.update_xaxes(dtick=1 if len(advice) < 13 else 5)
