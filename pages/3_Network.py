"""Which trips load which roads?"""

from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.result import NetworkResult
from pages.components.matrix import matrix_views
from pages.components.network import network_views
from pages.components.shared import assumptions, charts, frame, model_views

with frame.page("Network", "Which trips load which roads?"):
    fitted = assumptions.fit_with_controls(frame.need_study("network"))
    assert isinstance(fitted, NetworkResult) and isinstance(fitted.model, NetworkModel)
    result: NetworkResult = fitted
    period = assumptions.introduce(result, lambda period: network_views.sentence(result, period))

    tabs = {
        "Map": lambda: network_views.loaded_map(result, period),
        "Counts": lambda: network_views.counts(result, period),
        "Largest flows": lambda: network_views.flows(result, period),
        "Matrix": lambda: matrix_views.overview(result, period),
    }
    if fitted.model.design == "routes" and fitted.model.prior == "laplacian":
        tabs["Smoothing"] = lambda: network_views.smoothing(result)
    elif fitted.model.design != "routes":
        tabs["Coefficients"] = lambda: model_views.coefficients(result, period)
    tabs |= {
        "Model": lambda: model_views.comparison(result),
        "Download": lambda: model_views.downloads(result, period),
    }
    charts.tabs("network_tab", tabs)
