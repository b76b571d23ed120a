"""Routes in equilibrium for the methods that take their routes as known: fit, assign, and fit again."""

from dataclasses import replace

import numpy as np

from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.building import build_system
from lcglm_core.network.observe.paths import build_paths
from lcglm_core.network.observe.system import System
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.network.supply.delay import capacity_hours, delays
from lcglm_core.network.supply.graph import Graph
from lcglm_core.network.supply.routing import route_table

REROUTINGS = 3
"""As many loops as a modeller would run by hand; later ones change little."""
LEAST_SHARE = 0.05
"""These methods give every route a flow of its own, which a route that few would take should not get."""


def rerouted(solution: Solution, model: NetworkModel) -> tuple[System, Assignment]:
    """The system on the routes that the busiest period's trips take."""
    system = solution.systems[0]
    data, paths, graph = system.data, system.paths, Graph(system.data)
    routes, hours = len(paths.routes.table), system.schedule.hours[system.wanted]
    flows = np.nan_to_num([posterior.mean[:routes] for posterior in solution.posteriors])
    if paths.by_class is not None:
        flows *= paths.by_class.fleet.pcu[paths.by_class.vehicle[:routes]]
    period = int(np.argmax(flows.sum(axis=1) / hours))
    coded = delays(data, model, graph.cost, capacity_hours(model, hours[period]))
    trips = np.zeros((len(data.zones),) * 2)
    ends = paths.origin[:routes], paths.destination[:routes]
    np.add.at(trips, ends, flows[period])
    at = Assignment.empty(graph, graph.journeys(np.column_stack(ends)), coded, model.route_sensitivity)
    at = equilibrate(replace(at, trips=trips[*at.journeys.pairs.T]))
    kept = np.flatnonzero(at.share >= LEAST_SHARE * at.share[at.routes.main])
    taken = at.routes.take(kept)
    table = route_table(data.zones, at.journeys, taken, at.share[kept], taken.sums(graph.cost))[0]
    paths = build_paths(data, model, routes=table)
    return build_system(data, paths, np.ones(len(paths), dtype=bool)), at
