"""Fixed routes between zones, for a study that has links and nodes but no route table."""

import numpy as np
import pandas as pd
from scipy import sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.network.supply.graph import Graph, Journeys, check_size
from lcglm_core.network.supply.route_set import RouteSet

MOST_DETOUR = 0.5
"""An alternative costs at most this share more than the shortest route."""
MOST_OVERLAP = 0.8
"""An alternative has at most this share of either's cost in common with a route already found."""


def generate_routes(data: NetworkData, pairs: Ints | None, *, per_pair: int, sensitivity: float) -> Routes:
    """The shortest route for each pair of zones, and up to `per_pair − 1` distinct alternatives.

    `pairs` is (k, 2), indices into `data.zones`; None means all pairs. A pair with no path, or
    within one zone, gets no route. Routes come by origin, destination and then cost, and share
    their pair's trips in proportion to `exp(−sensitivity × (cost / shortest cost − 1))`.
    """
    graph = Graph(data)
    journeys = graph.journeys(pairs)
    routes = _search(graph, journeys, per_pair)
    cost = routes.sums(graph.cost)
    least = np.full(len(journeys), np.inf)
    np.minimum.at(least, routes.journey, cost)
    least = least[routes.journey]
    utility = np.exp(-sensitivity * np.divide(cost - least, least, out=np.zeros(len(cost)), where=least > 0))
    share = utility / np.bincount(routes.journey, utility)[routes.journey]
    return route_table(data.zones, journeys, routes, share, cost)[0]


def route_table(
    zones: tuple[str, ...], journeys: Journeys, routes: RouteSet, share: Floats, cost: Floats
) -> tuple[Routes, Ints]:
    """Named routes in order of pair and cost, and that order. `share` is of each route's journey."""
    pair = journeys.pair[routes.journey]
    order = np.lexsort((cost, pair))
    routes, pair = routes.take(order), pair[order]
    share = share[order] * journeys.portion[routes.journey]
    names = pd.array(zones, dtype="str")
    origin, destination = journeys.pairs[pair].T
    table = pd.DataFrame({"origin": names.take(origin), "destination": names.take(destination)})
    route = table["origin"] + " to " + table["destination"]
    if route.duplicated().any():
        repeat = route.groupby(route).cumcount()
        route = route.where(repeat == 0, route + " (" + (repeat + 1).astype(str) + ")")
    table.insert(0, "route", route)
    table = table.assign(cost=cost[order], share=share / np.bincount(pair, share)[pair])
    return Routes(table, routes.starts, routes.steps.astype(np.intp)), order


def _search(graph: Graph, journeys: Journeys, most: int) -> RouteSet:
    """Shortest paths, and then those that are shortest when link costs are misjudged ever more widely."""
    weight = graph.cost + graph.sliver
    found = graph.shortest(journeys, weight)[1]
    if most == 1:
        return found

    def by_journey(routes: RouteSet) -> sparse.csr_array:
        cells = np.repeat(routes.journey, np.diff(routes.starts)), routes.steps
        return sparse.csr_array((np.ones(len(routes.steps)), cells), shape=(len(journeys), len(weight)))

    # kept[j] holds the links of each journey's j-th route.
    kept = [by_journey(found)]
    kept += [sparse.csr_array(kept[0].shape) for _ in range(most - 1)]
    number = np.bincount(found.journey, minlength=len(journeys))
    limit = (1 + MOST_DETOUR) * (kept[0] @ weight)
    for draw, spread in enumerate(np.linspace(0.2, 1.0, 2 * most + 2), start=1):
        error = spread * special.ndtri(graph.uniform(draw))
        for sign in (1, -1):
            wanting = (number > 0) & (number < most)
            if not wanting.any():
                return found
            routes = graph.shortest(journeys, weight * np.exp(sign * error), np.where(wanting, np.inf, 0))[1]
            paths = by_journey(routes)
            cost = paths @ weight
            good = cost <= limit
            for other in kept[: number[wanting].max()]:
                good &= paths.multiply(other) @ weight <= MOST_OVERLAP * np.minimum(cost, other @ weight)
            new = routes.take(np.flatnonzero(good[routes.journey]))
            for rank in np.unique(number[new.journey]):
                kept[rank] += by_journey(new.take(np.flatnonzero(number[new.journey] == rank)))
            number[new.journey] += 1
            found = found.joined(new)
            check_size(len(found))
    return found
