"""Which trips load which roads?"""

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.network.supply.delay import road_types
from pages.components.network import network_map, network_views, road_views
from pages.components.shared import assumptions, charts, frame

with frame.page("Network", "Which trips load which roads?"):
    fitted = assumptions.fit_with_controls(frame.need_study("network"))
    assert isinstance(fitted, NetworkResult) and isinstance(fitted.model, NetworkModel)
    assert isinstance(fitted.study.data, NetworkData)
    result: NetworkResult = fitted
    data: NetworkData = fitted.study.data
    model: NetworkModel = fitted.model
    base = result.base if isinstance(result, ForecastResult) else result
    period = assumptions.introduce(result, lambda period: network_views.sentence(result, period))

    tabs = {
        "Map": lambda: network_map.loaded_map(result, period),
        "Counts": lambda: network_views.counts(base, period),
        "Routes": lambda: network_views.routes(result, period),
    }
    if base.equilibrium(period):
        tabs["Corrections"] = lambda: road_views.corrections(base, period)
        tabs["Assignment"] = lambda: road_views.assignment(base, period)
    if model.route_choice == "equilibrium" and road_types(data, model):
        tabs["Road types"] = lambda: road_views.capacities(data, model)
    if "lambda_" in result.method.dials:
        tabs["Smoothing"] = lambda: network_views.smoothing(base)
    charts.tabs("network_tab", tabs)
