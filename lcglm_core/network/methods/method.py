"""All that the rest of the program asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

from lcglm_core.core.messages import InputError, Progress, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.building import build_system, observe
from lcglm_core.network.observe.paths import has_seed
from lcglm_core.network.observe.system import System
from lcglm_core.network.supply.delay import can_be_congested

_ZONE_KEYS = ("cost", "gravity", "seed", "same_zones")
_LINK_DESIGNS = {
    "scaled": "Counted links: one pattern, scaled up or down (M0)",
    "period": "Counted links: one pattern for each time of day (M1)",
    "date_and_period": "Counted links: date effects and period effects (M2)",
    "separate": "Counted links: each period on its own (Ms)",
}
_ROUTE_DESIGNS = {
    "period": "Every route: one pattern for each time of day (X2)",
    "separate": "Every route: each period on its own (X1)",
}


class Relative(NamedTuple):
    """A model to compare with: its name, how its settings differ, and whether it extends the one before."""

    name: str
    changes: Mapping[str, Any]
    nested: bool


class Method(ABC):
    """A way of estimating flows from counts. It holds no state.

    A new one needs `design`, `summary` and `solve`, and a line in `METHODS`.
    """

    design: ClassVar[Literal["links", "zones", "routes", "adjust"]]
    summary: ClassVar[str]
    """What it assumes, in a sentence for the report."""
    dials: ClassVar[tuple[str, ...]] = ()
    """Its own settings that can be moved over a range."""
    poolings: ClassVar[tuple[str, ...]] = ("separate", "period")
    anchored: ClassVar[bool] = False
    """Whether the seed holds a flow in place in a period when no count sees it."""
    adjusts_seed: ClassVar[bool] = False
    """Whether the result is the seed, changed, and so is to be judged by how far it has moved."""
    freezes: ClassVar[bool] = False
    """Whether frozen cells stay at the seed."""
    reroutes: ClassVar[bool] = False
    """Whether routes respond to traffic within its fit. The others are fitted and assigned in turn."""
    zone_terms: ClassVar[bool] = False
    """Whether it reads `cost`, `gravity`, `seed` and `same_zones`."""

    def suits(self, data: NetworkData, model: NetworkModel) -> bool:
        """Whether these settings, whose `design` is filled in, ask for this method."""
        return model.design == self.design

    def defaults(self, data: NetworkData, model: NetworkModel) -> dict[str, Any]:
        """Values, by study key, for the settings that were left open and need no fit to choose."""
        return {"count_error": 0.0} if model.count_error is None else {}

    def seed_setting(self, model: NetworkModel) -> str:
        """The setting that makes the method use the seed, as a study file has it; "" if it uses none."""
        return ""

    def check(self, data: NetworkData, model: NetworkModel) -> None:
        """Raise `InputError` if the data cannot support the settings."""
        if self.seed_setting(model) and not has_seed(data):
            raise InputError(
                f"The model sets `{self.seed_setting(model)}`, but the study has no seed. Add a seed matrix "
                "or a seed column in the route table, or change that setting."
            )
        if model.route_choice == "equilibrium" and data.routes is not None:
            raise InputError(
                f"Routes cannot respond to traffic, because {data.files.get('routes', 'a route table')} "
                "gives them. Leave it out and give the links with their end nodes, or choose fixed routes."
            )
        if model.pooling not in self.poolings:
            raise InputError(
                f'`pooling = "{model.pooling}"` goes only with `design = "links"`. Choose "separate" or '
                '"period".'
            )

    def observe(self, data: NetworkData, model: NetworkModel) -> System:
        """The routes to start from, and what each count sees of them."""
        return observe(data, model, "seed" if self.seed_setting(model) else "all")

    def with_bands(self, system: System, trips: Sequence[float]) -> System:
        """The starting system again, with bands that hold shares scaled to each period's trips."""
        return build_system(system.data, system.paths, system.active, trips)

    def choose_slack(self, system: System, model: NetworkModel) -> dict[str, Any]:
        """What `slack = "auto"` comes to: on, where exact counts contradict each other."""
        periods = range(len(system.periods))
        return {"slack": model.count_error == 0 and any(map(system.contradictions, periods))}

    @abstractmethod
    def solve(self, system: System, model: NetworkModel, progress: Progress) -> Solution:
        """Fit every period. The solution names the system that each period's posterior refers to."""

    def assumptions(self, system: System, model: NetworkModel) -> list[str]:
        """Sentences on what the fit takes for granted, and on inputs and settings that it passes over."""
        notes = self.routing_notes(system, model)
        if system.paths.seed is not None and not self.seed_setting(model):
            notes.append("This model does not use the seed, except for trips that no count can see.")
        if system.paths.frozen.any() and not self.freezes:
            notes.append("Cells are frozen only when a seed is adjusted; this model lets them move.")
        unused = [f"`{key}`" for key in _ZONE_KEYS if getattr(model, key) not in (None, "off", ())]
        if unused and not self.zone_terms:
            notes.append(f'Only `design = "zones"` uses {listed(unused)}; this model does not.')
        return notes

    def routing_notes(self, system: System, model: NetworkModel) -> list[str]:
        """How trips were given their routes."""
        if system.data.routes is not None:
            return []
        if model.route_choice == "equilibrium" and can_be_congested(system.data, model):
            return ["Routes are those of an equilibrium of the fitted trips, on the network as coded."]
        if model.routes_per_pair == 1:
            return ["Every trip takes the cheapest path, whatever the congestion."]
        return [f"Trips take up to {model.routes_per_pair} different paths between two zones."]

    def relatives(self, data: NetworkData, model: NetworkModel, periods: int) -> list[Relative]:
        """The models to compare a fitted one with, simplest first: by default, the paper's designs."""
        links, routes = _LINK_DESIGNS, _ROUTE_DESIGNS
        if periods == 1:
            links, routes = {model.pooling: "Counted links"}, {model.pooling: "Every route"}
        found = [
            Relative(name, {"design": design, "pooling": pooling}, nested=design == "links")
            for design, names in (("links", links), ("routes", routes))
            for pooling, name in names.items()
        ]
        if has_seed(data):
            pooling = model.pooling if self.adjusts_seed else "separate"
            found.append(Relative("Seed adjusted", {"design": "adjust", "pooling": pooling}, nested=False))
        return found


def with_choices(model: NetworkModel, chosen: Mapping[str, Any]) -> NetworkModel:
    """The model with automatic choices filled in. Slack at some sites alone is still "auto"."""
    values = {"lambda_" if key == "lambda" else key: value for key, value in chosen.items()}
    if "slack_sites" in values:
        del values["slack"]
    return model.model_copy(update={k: v for k, v in values.items() if k in NetworkModel.model_fields})
