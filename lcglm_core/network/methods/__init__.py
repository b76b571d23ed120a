"""The ways of estimating flows from counts, and the one place where a study's way is chosen."""

from typing import Any

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.adjust.method import AdjustSeed
from lcglm_core.network.methods.designs.links import CountedLinks
from lcglm_core.network.methods.designs.routes import SeededRoutes, SimilarRoutes
from lcglm_core.network.methods.designs.zones import ZoneSizes
from lcglm_core.network.methods.equilibrium.method import AdjustInEquilibrium
from lcglm_core.network.methods.method import Method, with_choices
from lcglm_core.network.observe.paths import has_seed

METHODS: tuple[Method, ...] = (
    AdjustInEquilibrium(),
    AdjustSeed(),
    SeededRoutes(),
    SimilarRoutes(),
    ZoneSizes(),
    CountedLinks(),
)
"""A study gets the first that suits its settings, so a special case stands before the general one."""


def choose_method(data: NetworkData, model: NetworkModel) -> tuple[Method, dict[str, Any]]:
    """The method, and its choices for the settings that were left open."""
    chosen: dict[str, Any] = {}
    if model.design is None:
        # A setting that only one design has asks for that design.
        for_routes = model.prior == "gamma" or model.lambda_ != "cv" or not has_seed(data)
        chosen["design"] = "zones" if model.same_zones else "routes" if for_routes else "adjust"
    if model.route_choice is None:
        chosen["route_choice"] = "equilibrium" if data.routes is None else "fixed"
    model = with_choices(model, chosen)
    method = next(method for method in METHODS if method.suits(data, model))
    return method, chosen | method.defaults(data, model)
