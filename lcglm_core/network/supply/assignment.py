"""Stochastic equilibrium: each journey splits by logit over routes that grow by shortest paths.

The flows minimise `Σ ∫ time + Σ flow × log(flow) / sharpness`, which is convex. A sweep minimises it with
times linear in flow, one route after another, and a line search makes that a step downhill.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.network.supply import kernels
from lcglm_core.network.supply.delay import Delays
from lcglm_core.network.supply.graph import Graph, Journeys
from lcglm_core.network.supply.route_set import RouteSet

GAP = 1e-4
"""The usual standard for an assignment."""
MOST_SEARCHES = 60
MOST_SWEEPS = 12
"""Between two searches for routes."""
LEAST_SHARE = 1e-3
"""A route with less of its journey's trips is dropped. It comes back if it is ever the quickest."""
_SHORTEST_SCALE = 0.1
"""No journey's scale is below this share of the median, so that one which costs nothing has a logit too."""
_OF_ROUTES = ("portion", "pair", "incidence", "detours")


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """Routes in order of journey, each journey's main one first, with their shares of its trips."""

    graph: Graph
    journeys: Journeys
    sharpness: Floats
    """For each journey, the logit's coefficient of time."""
    delays: Delays
    trips: Floats
    """For each pair, in passenger car units."""
    routes: RouteSet
    share: Floats
    gaps: tuple[float, ...] = ()
    """At each search for routes, the share of all travel time by which the flows are short of equilibrium."""
    converged: bool = False

    @classmethod
    def empty(cls, graph: Graph, journeys: Journeys, delays: Delays, sensitivity: float) -> "Assignment":
        """No trips yet, on the shortest routes. Journeys with no path have no route.

        Drivers misjudge each link apart, so they misjudge a route by the root of its summed squared times.
        """
        routes = graph.shortest(journeys, delays.free + graph.sliver)[1]
        scale = np.zeros(len(journeys))
        scale[routes.journey] = routes.sums(delays.free**2) ** 0.5
        scale = np.maximum(scale, _SHORTEST_SCALE * np.median(scale[scale > 0]) if scale.any() else 1.0)
        return cls(
            graph=graph,
            journeys=journeys,
            sharpness=max(sensitivity, 1e-3) / scale,
            delays=delays,
            trips=np.zeros(len(journeys.pairs)),
            routes=routes,
            share=np.ones(len(routes)),
        )

    @cached_property
    def portion(self) -> Floats:
        """For each route, its journey's part of its pair, among the journeys that have a route."""
        journeys, served = self.journeys, self.routes.journey[self.routes.leaders]
        whole = np.bincount(journeys.pair[served], journeys.portion[served], len(journeys.pairs))
        return journeys.portion[self.routes.journey] / whole[self.pair]

    @cached_property
    def pair(self) -> np.ndarray:
        """Of each route."""
        return self.journeys.pair[self.routes.journey]

    @cached_property
    def demand(self) -> Floats:
        """For each route, the trips of its whole journey."""
        return self.trips[self.pair] * self.portion

    @cached_property
    def incidence(self) -> sparse.csr_array:
        return self.routes.incidence(len(self.delays.free))

    @cached_property
    def detours(self) -> sparse.csr_array:
        """(routes, links): each route's links less those of its journey's main route."""
        routes, links = self.routes, len(self.delays.free)
        rows, columns, values = kernels.differences(routes.starts, routes.steps, routes.main, links)
        return sparse.csr_array((values, columns, rows), (len(routes), links))

    @cached_property
    def flow(self) -> Floats:
        """On each link."""
        routes = self.routes
        return kernels.loads(routes.starts, routes.steps, self.demand * self.share, len(self.delays.free))

    @cached_property
    def time(self) -> Floats:
        return self.delays.time(self.flow)

    def loaded(self, trips: Floats, delays: Delays) -> "Assignment":
        """With other trips and delays, keeping what was worked out from the routes alone."""
        return _replaced(self, _OF_ROUTES, trips=trips, delays=delays)

    def logit(self, cost: Floats) -> Floats:
        """The log of each route's share at these costs."""
        return kernels.logit(self.routes.leaders, self.routes.journey, self.sharpness, cost)

    def with_routes(self, new: Iterable[RouteSet], *, pruned: bool = True) -> "Assignment":
        """With more routes, which have no trips so far, and without the routes that hardly anyone takes."""
        routes = self.routes
        for more in new:
            routes = routes.joined(more)
        share = np.append(self.share, np.zeros(len(routes) - len(self.routes)))
        kept = np.ones(len(routes), dtype=bool)
        if pruned:
            wanted = np.exp(self.logit(self.routes.sums(self.time)))
            kept[: len(wanted)] = np.maximum(self.share, wanted) >= LEAST_SHARE
        # Equal routes have equal sums of random numbers.
        mark = routes.sums(self.graph.uniform(1) + 1)
        order = np.flatnonzero(kept)
        order = order[np.argsort(routes.journey[order] + np.modf(mark[order])[0] / 2, kind="stable")]
        order = order[
            (np.diff(routes.journey[order], prepend=-1) > 0) | (np.diff(mark[order], prepend=0) != 0)
        ]
        order = order[np.argsort(routes.journey[order] - share[order] / 2, kind="stable")]
        routes, share = routes.take(order), share[order] + 1e-300
        return replace(self, routes=routes, share=share / np.bincount(routes.journey, share)[routes.journey])


def equilibrate(at: Assignment, gap: float = GAP, *, searches: int = MOST_SEARCHES) -> Assignment:
    """Go on from `at`, whose trips or delays may have been replaced, until the gap is small enough."""
    gaps: list[float] = []
    if not len(at.routes):
        return replace(at, gaps=(0.0,), converged=True)
    for search in range(searches + 1):
        at, among = balance(at, max(gap / 2, gaps[-1] / 20 if gaps else 0))
        weight = at.time + at.graph.sliver
        served, held = at.routes.journey[at.routes.leaders], np.zeros(len(at.journeys))
        held[served] = np.minimum.reduceat(at.routes.sums(weight), at.routes.leaders)
        least, new = at.graph.shortest(at.journeys, weight, held * (1 - 1e-12))
        missed = at.demand[at.routes.leaders] @ (held - least)[served]
        gaps.append(among + float(missed.clip(0) / (at.flow @ at.time + 1e-300)))
        if gaps[-1] <= gap or search == searches:
            break
        at = at.with_routes([new])
    return _kept(at, gaps=tuple(gaps), converged=gaps[-1] <= gap)


def balance(at: Assignment, gap: float, sweeps: int = MOST_SWEEPS) -> tuple[Assignment, float]:
    """Equilibrate over the routes that there are. Also gives the gap among them."""
    detours, main, sharpness = at.detours, at.routes.main, at.sharpness[at.routes.journey]
    flows, loads = at.demand * at.share, at.flow
    for sweep in range(sweeps + 1):
        time = at.delays.time(loads)
        if sweep % 2 == 0:
            wanted = at.logit(detours @ time)
            surprise = (np.log((flows + 1e-300) / (at.demand + 1e-300)) - wanted) / sharpness
            found = (flows @ surprise).clip(0) / (loads @ time + 1e-300)
            if found <= gap or sweep == sweeps:
                break
        tried, moved = flows.copy(), np.zeros(len(loads))
        parts = detours.indptr, detours.indices, detours.data
        kernels.sweep(*parts, main, sharpness, tried, time, at.delays.slope(loads), moved)
        length = _step_length(at.delays, loads, moved, time)
        flows, loads = flows + length * (tried - flows), loads + length * moved
    share = np.divide(flows, at.demand, out=np.exp(wanted), where=at.demand > 0)
    return _kept(at, share=share, flow=np.maximum(loads, 0)), float(found)


def _step_length(delays: Delays, loads: Floats, moved: Floats, linear: Floats) -> float:
    """How much of a sweep to take, given the `linear` times at which it ended.

    The logit's part of the objective is convex, so the whole still falls while the real times have risen
    no further along the sweep than the linear ones did at its end.
    """
    start = delays.time(loads) @ moved
    room = 1.5 * (linear @ moved - start) + 1e-3 * abs(start)
    length = 1.0
    while length > 1e-4 and delays.time(loads + length * moved) @ moved - start > room + 1e-12:
        length *= 0.7
    return length


def _kept(at: Assignment, flow: Floats | None = None, **changes: object) -> Assignment:
    """A change that leaves the routes and trips alone, and so keeps what was worked out from them."""
    new = _replaced(at, (*_OF_ROUTES, "demand"), **changes)
    vars(new).update(flow=at.flow if flow is None else flow)
    return new


def _replaced(at: Assignment, known: Iterable[str], **changes: object) -> Assignment:
    """A changed copy, with those of the `known` properties that have been worked out."""
    new = replace(at, **changes)  # type: ignore[arg-type]
    vars(new).update({name: vars(at)[name] for name in known if name in vars(at)})
    return new
