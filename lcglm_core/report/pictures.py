"""The pictures of a result that Present and the report share."""

import pandas as pd
import plotly.graph_objects as go

from lcglm_core.core.grouping import grouping
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.figures import forecasts
from lcglm_core.figures.drawing import Map
from lcglm_core.figures.heatmap import heatmap
from lcglm_core.figures.maps import desire_map, link_map
from lcglm_core.matrix.result import single
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.report.rounding import rounded


def demand_map(result: Result, period: int = 0, *, dark: bool = False) -> tuple[str, Map] | None:
    """A forecast's changes, loaded links or desire lines, with a title; None without places."""
    result, period = single(result, period)
    data = result.study.data
    if isinstance(result, ForecastResult):
        return forecasts.TITLE, forecasts.change_map(result, period, dark=dark).on_widest()
    if isinstance(result, NetworkResult) and isinstance(data, NetworkData):
        return "Traffic on each road", link_map(
            data, result.links(period), flows=result.flows(period), dark=dark
        )
    drawn = desire_map(data, result.flows(period).estimate, most=80, dark=dark)
    return ("Where people travel", drawn) if drawn and drawn.lines else None


def zone_grid(result: Result, period: int, *, dark: bool = False, height: int = 480) -> go.Figure:
    result, period = single(result, period)
    flows = result.flows(period)
    groups = grouping(result.study.data, flows)
    totals = groups.sum(flows.estimate)
    return heatmap(
        totals,
        groups.row_names,
        groups.column_names,
        title="Trips" + ("" if groups.unit == "zone" else f", by {groups.unit}"),
        scale="log" if totals.size > 900 else "linear",
        dark=dark,
        height=height,
    )


def sector_grid(sectors: pd.DataFrame, *, dark: bool = False, height: int = 480) -> go.Figure:
    """`Story.sectors` as a picture, rounded as the tables are."""
    origins, destinations = (list(sectors[end].unique()) for end in ("origin", "destination"))
    totals = sectors["estimate"].map(rounded, na_action="ignore").to_numpy().reshape(len(origins), -1)
    return heatmap(totals, origins, destinations, dark=dark, height=height)
