"""Estimates with their intervals, for one model or several side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import special

from lcglm_core.core.text import CREDIBLE, RANGE, number, plain, shortened, term_name
from lcglm_core.figures.style import GREY, SERIES, faded, figure


def coefficient_table(coefficients: pd.DataFrame, level: float) -> pd.DataFrame:
    """Coefficients with a `label` and normal intervals, ready for `interval_plot`."""
    reach = special.ndtri((1 + level) / 2) * coefficients["se"]
    return coefficients.assign(
        label=coefficients["term"].map(term_name),
        lower=coefficients["estimate"] - reach,
        upper=coefficients["estimate"] + reach,
    )


def interval_plot(models: Mapping[str, pd.DataFrame], *, x: str = "Trips") -> go.Figure:
    """One row a label, with a dot and intervals for each model.

    Each table has `label, estimate, lower, upper`, and may have `actual_lower, actual_upper`, which are
    drawn as a pale band behind the credible interval. Labels are unique within a table.
    """
    labels = list(dict.fromkeys(label for table in models.values() for label in table["label"]))
    row_of = {label: row for row, label in enumerate(labels)}
    several = len(models) > 1
    plot = figure(height=110 + len(labels) * (12 + 13 * len(models)), x=x)
    for place, (name, table) in enumerate(models.items()):
        colour = SERIES[place % len(SERIES)]
        y = table["label"].map(row_of).to_numpy(float) + 0.75 * ((place + 0.5) / len(models) - 0.5)
        tips = [f"<b>{plain(a)}</b><br>Estimate: {number(b)}" for a, b in table[["label", "estimate"]].values]
        for prefix, words, line in (
            ("actual_", RANGE.capitalize(), {"color": faded(colour, 0.28), "width": 11}),
            ("", CREDIBLE.capitalize(), {"color": colour, "width": 3}),
        ):
            if prefix + "lower" not in table:
                continue
            ends = table[[prefix + "lower", prefix + "upper"]].to_numpy(float)
            tips = [
                f"{t}<br>{words}: {number(a)} to {number(b)}" for t, (a, b) in zip(tips, ends, strict=True)
            ]
            plot.add_scatter(
                x=np.column_stack([ends, np.full(len(ends), np.nan)]).ravel(),
                y=np.repeat(y, 3),
                mode="lines",
                line=line,
                name=words,
                legendgroup=str(place) if several else None,
                showlegend=not several,
                hoverinfo="skip",
            )
        plot.add_scatter(
            x=table["estimate"].to_numpy(float),
            y=y,
            mode="markers",
            marker={"color": colour, "size": 9, "line": {"color": "white", "width": 1}},
            name=plain(name) if several else "Estimate",
            legendgroup=str(place) if several else None,
            hovertext=tips,
            hoverinfo="text+name" if several else "text",
        )
    return plot.update_layout(
        showlegend=True,
        legend_traceorder="normal",
        xaxis={"rangemode": "tozero", "zeroline": True, "zerolinecolor": GREY, "showgrid": True},
        yaxis={
            "tickvals": list(range(len(labels))),
            "ticktext": [plain(shortened(label, 56)) for label in labels],
            "range": [len(labels) - 0.4, -0.6],
            "showgrid": False,
            "ticklabelstandoff": 8,
        },
    )
