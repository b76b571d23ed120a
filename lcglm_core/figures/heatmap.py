"""The OD matrix as a picture, with zones grouped when there are too many to see."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from lcglm_core.core.data import Floats
from lcglm_core.core.text import plain, shortened, trips
from lcglm_core.figures.style import GREY, Ramp, Scale, faded, figure

_LONGEST = 18


def heatmap(
    values: Floats,
    row_names: Sequence[str],
    column_names: Sequence[str],
    *,
    title: str = "Trips",
    scale: Scale = "linear",
    dark: bool = False,
    height: int = 540,
    totals: bool = False,
) -> go.Figure:
    """Origins down the side and destinations along the top. NaN is left blank. `totals` adds sums."""
    ramp = Ramp.over(values, scale, dark=dark)
    ticks = ramp.ticks()
    shown = "+" if scale == "diverging" else ""
    shown += ",.0f" if ramp.high >= 100 and values.size <= 144 else ",.1f" if ramp.high >= 2 else ",.3f"
    cells = go.Heatmap(
        z=ramp.position(values).astype(np.float32),
        customdata=values.astype(np.float32 if ramp.high < 1e6 else float),
        x=[plain(name) for name in column_names],
        y=[plain(name) for name in row_names],
        zmin=0,
        zmax=1,
        colorscale=ramp.colours,
        colorbar={
            "title": {"text": plain(title), "side": "right"},
            "tickvals": ramp.position(list(ticks)).tolist(),
            "ticktext": list(ticks.values()),
            "thickness": 12,
            "outlinewidth": 0,
        },
        hovertemplate=f"%{{y}} → %{{x}}<br>{plain(title)}: <b>%{{customdata:{shown}}}</b><extra></extra>",
        hoverongaps=False,
    )
    if max(values.shape) <= 40:
        cells.update(xgap=1.5, ygap=1.5)
    if max(values.shape) <= 12:
        words = [[_cell_text(value, shown) for value in row] for row in values]
        cells.update(text=words, texttemplate="%{text}", textfont={"size": 13})
    axis = {"type": "category", "showgrid": False, "ticks": "", "tickfont": {"size": 12}}
    across, down = (min(max(map(len, names), default=0), _LONGEST) for names in (column_names, row_names))
    plot = (
        figure(height=min(height, 220 + 80 * len(row_names)), x="Destination", y="Origin")
        .add_trace(cells)
        .update_layout(
            # Plotly draws everything again each time that it has to widen a margin.
            margin={"l": 40 + 6.5 * down, "t": 52 + 3.8 * across, "r": 100},
            xaxis=axis
            | _ticks(column_names, 20 if len(column_names) <= 32 else 10)
            | {"side": "top", "autotickangles": [0, -40, -90]},
            yaxis=axis | _ticks(row_names, height // 24) | {"autorange": "reversed"},
        )
    )
    if totals:
        _add_totals(plot, values, signed=scale == "diverging")
    return plot


def _add_totals(plot: go.Figure, values: Floats, *, signed: bool) -> None:
    """Bars beside the rows and under the columns, with their figures where there is room."""
    cells, colour = plot.data[0], faded(GREY, 0.35)
    by_row, by_column = np.nansum(values, axis=1), np.nansum(values, axis=0)
    for sums, most, along, where in (
        (by_row, 25, {"x": by_row, "y": cells.y, "orientation": "h", "xaxis": "x2"}, "From %{y}"),
        (by_column, 12, {"x": cells.x, "y": by_column, "yaxis": "y2"}, "To %{x}"),
    ):
        words = [("+" if signed and total >= 0.05 else "") + trips(total) for total in sums]
        tips = f"{where}<br>Total: <b>%{{customdata}}</b><extra></extra>"
        plot.add_bar(
            name="Total",
            marker={"color": colour, "line": {"width": 0}},
            customdata=words,
            hovertemplate=tips,
            **along,
        )
        if len(sums) <= most:
            middle = (min(sums.min(), 0) + max(sums.max(), 0)) / 2
            spots = along | {"x" if "xaxis" in along else "y": [middle] * len(sums)}
            plot.add_scatter(mode="text", text=words, hoverinfo="skip", cliponaxis=False, **spots)
    bare = {"showgrid": False, "showticklabels": False, "zeroline": False, "fixedrange": True}
    plot.update_layout(
        showlegend=False,
        bargap=0.08,
        xaxis={"domain": [0, 0.86], "range": [-0.5, values.shape[1] - 0.5]},
        yaxis={"domain": [0.1, 1], "autorange": False, "range": [values.shape[0] - 0.5, -0.5]},
        xaxis2=bare | {"domain": [0.875, 1], "anchor": "y"},
        yaxis2=bare | {"domain": [0, 0.085], "anchor": "x", "autorange": "reversed"},
    )
    label = {"text": "Total", "xref": "paper", "yref": "paper", "showarrow": False}
    plot.add_annotation(x=0.9375, y=1, xanchor="center", yanchor="bottom", **label)
    plot.add_annotation(x=0, y=0.0425, xanchor="right", yanchor="middle", xshift=-3, **label)


def _ticks(names: Sequence[str], most: int) -> dict[str, object]:
    """Label every zone if they nearly fit. Long names are cut short here, and whole under the pointer."""
    most = len(names) + 1 if len(names) <= 1.6 * most else most
    if max(map(len, names), default=0) <= _LONGEST:
        return {"nticks": most}
    places = range(0, len(names), math.ceil(len(names) / most))
    return {"tickvals": list(places), "ticktext": [plain(shortened(names[k], _LONGEST)) for k in places]}


def _cell_text(value: float, form: str) -> str:
    if math.isnan(value):
        return ""
    text = format(value, form)
    return text.replace("-", "−") if text.strip("+-0.") else "0"
