"""The picture of a line, which is its load profile, and of a junction, which is its turning diagram."""

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from lcglm_core.core.data import Floats
from lcglm_core.core.jobs import Job, bearings, job_of
from lcglm_core.core.results import Ranges, Result
from lcglm_core.core.text import RANGE, percent, plain, shortened, span, trips, zone_names
from lcglm_core.figures.style import BLUE, GREY, ORANGE, SERIES, faded, figure
from lcglm_core.matrix.result import single


class JobFigure(NamedTuple):
    figure: go.Figure
    title: str
    alt: str


def job_figure(
    result: Result, period: int = 0, *, dark: bool = False, height: int = 460, keep_left: bool = False
) -> JobFigure | None:
    """None for an ordinary matrix. `keep_left` draws a junction's traffic on the left of the road."""
    result, period = single(result, period)
    job = job_of(result.study.data, result.model)
    if job.pairs not in ("onward", "turns"):
        return None
    flows = result.flows(period)
    names = zone_names(result.study.data, flows.origins)
    if job.pairs == "onward":
        plot = load_profile(flows.estimate, names, job, height=height)
        alt = f"The {job.trips} between each {job.zone} and the next, and those who join and leave"
        return JobFigure(plot, "Load along the line" if job.key == "line" else "Flow along the road", alt)
    plot = turning_diagram(flows.ranges, names, height=height, keep_left=keep_left, dark=dark)
    title = f"Turns, each with its {percent(result.model.level)} {RANGE}"
    return JobFigure(
        plot, title, "The traffic from each arm of the junction to each other arm, with its range"
    )


def loads(cells: Floats) -> Floats:
    """Those on board between each stop and the next."""
    return np.maximum(np.cumsum(cells.sum(axis=1) - cells.sum(axis=0))[:-1], 0)


def load_profile(cells: Floats, names: list[str], job: Job, *, height: int = 460) -> go.Figure:
    """The load has no range, since the counts at the stops fix it."""
    load, stops, safe = loads(cells), np.arange(len(names)), list(map(plain, names))
    words = "On board" if job.key == "line" else "On the main line"
    plot = figure(height=height, y=job.trips.capitalize())
    plot.add_bar(
        x=stops[:-1] + 0.5,
        y=load,
        width=1,
        name=words,
        marker={"color": faded(GREY, 0.3), "line": {"width": 0}},
        hovertext=[
            f"{a} → {b}<br>{words}: <b>{trips(n)}</b>" for a, b, n in zip(safe, safe[1:], load, strict=False)
        ],
        hoverinfo="text",
    )
    for name, amounts, colour, shift in (
        (job.destinations, cells.sum(axis=0), ORANGE, -0.12),
        (job.origins, cells.sum(axis=1), BLUE, 0.12),
    ):
        tips = [
            f"{stop}<br>{name.capitalize()}: <b>{trips(n)}</b>" for stop, n in zip(safe, amounts, strict=True)
        ]
        plot.add_bar(
            x=stops + shift,
            y=amounts,
            width=0.24,
            name=name.capitalize(),
            marker_color=colour,
            hovertext=tips,
            hoverinfo="text",
        )
    peak = int(np.argmax(load))
    plot.add_annotation(
        x=peak + 0.5,
        y=load[peak],
        text=f"Peak: <b>{trips(load[peak])}</b>",
        showarrow=False,
        yanchor="bottom",
    )
    shown = stops[:: 1 + len(stops) // 40]
    return plot.update_layout(
        barmode="overlay",
        showlegend=True,
        xaxis={
            "tickvals": shown,
            "autotickangles": [0, -40, -90],
            "ticklabeloverflow": "allow",
            "ticktext": [plain(shortened(names[k], 20)) for k in shown],
            "showgrid": False,
        },
        yaxis={"showgrid": True, "rangemode": "tozero"},
    )


def turning_diagram(
    ranges: Ranges, names: list[str], *, height: int = 460, keep_left: bool = False, dark: bool = False
) -> go.Figure:
    """Arrows as wide as their flows, in the colour of the arm that they come from."""
    angles, cells = np.radians(bearings(names)), ranges.estimate
    outward = np.column_stack([np.sin(angles), np.cos(angles)])
    kerb = (-1 if keep_left else 1) * np.column_stack([-outward[:, 1], outward[:, 0]])
    plot, along = figure(height=height), np.linspace(0, 1, 25)[:, None]
    lane = min(0.13, 1.3 / len(names) ** 1.6)
    for way, side in zip(outward, kerb * lane * len(names) * 0.95, strict=True):
        x, y = np.array([side, side + 1.1 * way, 1.1 * way - side, -side]).T
        road = "#222c3a" if dark else "#edf0f3"
        plot.add_scatter(x=x, y=y, fill="toself", fillcolor=road, mode="none", hoverinfo="skip")
    for start, name in enumerate(names):
        colour, lines = SERIES[start % len(SERIES)], []
        turns = np.argsort((angles - angles[start]) % (2 * np.pi))[1:]
        for rank, end in enumerate(turns):
            # The sharpest turn towards the kerb keeps nearest to it, so that one arm's arrows never cross.
            offset = lane * (len(turns) - rank if keep_left else rank + 1)
            first, last = outward[start] + offset * kerb[start], outward[end] - offset * kerb[end]
            bend = first - 0.6 * outward[start], last - 0.6 * outward[end]
            curve = (
                (1 - along) ** 3 * first
                + 3 * (1 - along) * along * ((1 - along) * bend[0] + along * bend[1])
                + along**3 * last
            )
            flow, reach = (
                cells[start, end],
                span(ranges.actual_lower[start, end], ranges.actual_upper[start, end]),
            )
            lines.append(
                f"to {plain(shortened(names[end], 12))} <b>{trips(flow)}</b>" + f" ({reach})" * bool(flow)
            )
            if flow > 0:
                width = 1.5 + 0.026 * height * lane / 0.13 * flow / cells.max()
                plot.add_scatter(
                    x=curve[:, 0],
                    y=curve[:, 1],
                    mode="lines+markers",
                    line={"color": faded(colour, 0.8), "width": width},
                    marker={
                        "symbol": "triangle-up",
                        "angle": np.degrees(angles[end]),
                        "size": [0] * 24 + [7 + 1.3 * width],
                        "color": colour,
                        "opacity": 1,
                        "line": {"width": 0},
                    },
                    hovertext=f"{plain(name)} → {plain(names[end])}<br><b>{trips(flow)}</b><br>"
                    f"{RANGE.capitalize()}: {reach}",
                    hoverinfo="text",
                )
        x, y = 1.16 * outward[start]
        totals = f"{trips(cells[start].sum())} in, {trips(cells[:, start].sum())} out"
        plot.add_annotation(
            x=x,
            y=y,
            text="<br>".join([f"<b>{plain(shortened(name, 20))}</b>: {totals}", *lines]),
            align="left",
            showarrow=False,
            bordercolor=colour,
            borderpad=4,
            font={"size": 12},
            xanchor="left" if x > 0.3 else "right" if x < -0.3 else "center",
            yanchor="middle" if abs(x) > 0.3 else "bottom" if y > 0 else "top",
        )
    hidden = {"visible": False, "fixedrange": True, "range": [-1.2, 1.2]}
    room = 16 * len(names) + 20
    return plot.update_layout(
        showlegend=False,
        margin={"l": 150, "r": 150, "t": room, "b": room},
        xaxis=hidden | {"constrain": "domain"},
        yaxis=hidden | {"scaleanchor": "x", "constrain": "domain"},
    )
