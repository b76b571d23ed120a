"""Seed adjustment in equilibrium, as a method."""

from collections.abc import Sequence
from dataclasses import replace

from lcglm_core.core.messages import Progress, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.adjust.method import AdjustSeed
from lcglm_core.network.methods.adjust.routing import FixedRouting
from lcglm_core.network.methods.equilibrium.posterior import InEquilibrium
from lcglm_core.network.methods.equilibrium.routing import EquilibriumRouting, pair_system
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.building import build_system
from lcglm_core.network.observe.system import System
from lcglm_core.network.supply.delay import can_be_congested, capacity_hours, road_types


class AdjustInEquilibrium(AdjustSeed):
    dials = (*AdjustSeed.dials, "link_spread")
    reroutes = True

    def suits(self, data: NetworkData, model: NetworkModel) -> bool:
        return super().suits(data, model) and model.route_choice == "equilibrium"

    def observe(self, data: NetworkData, model: NetworkModel) -> System:
        return pair_system(data, model)

    def with_bands(self, system: System, trips: Sequence[float]) -> System:
        return build_system(system.data, system.paths, system.active, trips, unrouted=True)

    def choose_slack(self, system: System, model: NetworkModel) -> dict[str, bool]:
        """Routes can change to meet the counts, so none is known to contradict another."""
        return {"slack": False}

    def routing(self, system: System, model: NetworkModel) -> FixedRouting:
        return EquilibriumRouting(system, model)

    def solve(self, system: System, model: NetworkModel, progress: Progress) -> Solution:
        solution = super().solve(system, model, progress)
        states = [each.state for each in solution.posteriors if isinstance(each, InEquilibrium)]
        chosen, notes = dict(solution.chosen), list(solution.notes)
        hours = {capacity_hours(model, lasted) for lasted in system.schedule.hours}
        if can_be_congested(system.data, model):
            if hours != {1}:
                notes.append(
                    f"A period has {listed(f'{each:g}' for each in sorted(hours))} hours of capacity."
                )
            if model.capacity_hours is None and len(hours) == 1:
                chosen["capacity_hours"] = min(hours)
        return replace(
            solution,
            chosen=chosen,
            notes=tuple(notes),
            assignments=tuple(state.assignment for state in states),
            capacities=tuple(state.coded.capacity for state in states),
        )

    def routing_notes(self, system: System, model: NetworkModel) -> list[str]:
        notes = [
            "Drivers spread over the quicker routes, whose times grow with their traffic."
            if can_be_congested(system.data, model)
            else "Drivers spread over the quicker routes. No link has a capacity, so no queue diverts them.",
            "The network is taken to be coded exactly."
            if model.link_spread == 0
            else "Times and capacities may be miscoded, and are corrected where the counts call for it.",
        ]
        if road_types(system.data, model):
            notes.append("Capacities come from each link's lanes, and a figure for its type of road.")
        if model.routes_per_pair > 1:
            notes.append("The number of routes for each pair is not used: they are added as needed.")
        return notes
