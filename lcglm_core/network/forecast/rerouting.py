"""Equilibria before and after on one set of routes, and the fitted traffic moved by their difference.

A route takes its logit share as soon as it is known. So a route that is found only on the changed network
is offered before the change too, or finding it would pass for an effect of the change.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.forecast import constants as tuned
from lcglm_core.network.forecast.changes import Roads
from lcglm_core.network.forecast.growth import Grown, grow
from lcglm_core.network.forecast.traffic import Traffic
from lcglm_core.network.supply.assignment import Assignment, balance, equilibrate
from lcglm_core.network.supply.delay import Delays
from lcglm_core.network.supply.graph import Journeys
from lcglm_core.network.supply.route_set import RouteSet

_LEAST_SHARE = 1e-6
"""The equilibria do not tell smaller shares apart."""
_SPILL = 1e-4
"""Trips that leave a route where no other gains in the model go to all, by their shares."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Side:
    """The traffic before the change, or after it. Arrays follow the routes and pairs of the `Shift`."""

    model: Assignment
    rows: Ints
    """Where the model's routes are among the shift's."""
    share: Floats
    """Each route's part of its pair."""
    trips: Floats
    """Each pair's vehicles on the roads."""
    vehicles: Floats
    """On each route."""
    flow: Floats
    """Vehicles on each link, as `load` is passenger car units."""
    load: Floats
    coded_capacity: Floats
    time: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Shift:
    """One period's traffic before and after."""

    traffic: Traffic
    grown: Grown
    pairs: Ints
    """(P, 2)."""
    old_pairs: Ints
    """Where the traffic's pairs are among them."""
    per_pcu: Floats
    """For each pair, the vehicles shown in one passenger car unit of all its traffic."""
    routes: RouteSet
    pair: Ints
    fitted: Ints
    """Where the traffic's routes are among `routes`."""
    before: Side
    after: Side
    lost: Floats
    """Each pair's trips that the change leaves with no route."""
    converged: bool

    @cached_property
    def incidence(self) -> sparse.csr_array:
        return self.routes.incidence(len(self.before.flow))

    def of_class(self, name: str) -> "Shift":
        """One class's part, which takes the same routes as all the others."""
        traffic = self.traffic.of_class(name)
        grown = self.grown.part(np.nan_to_num(traffic.result.flows(traffic.period).estimate))
        part = (grown.after / np.maximum(self.grown.after, 1e-300))[*self.pairs.T]
        fitted = np.bincount(self.fitted, traffic.vehicles, len(self.routes))
        was = _summed(self.pair, fitted, len(self.pairs))

        def side(whole: Side, trips: Floats) -> Side:
            vehicles = whole.share * trips[self.pair]
            return replace(whole, trips=trips, vehicles=vehicles, flow=self.incidence.T @ vehicles)

        return replace(
            self,
            traffic=traffic,
            grown=grown,
            per_pcu=self.per_pcu * part,
            before=side(self.before, was),
            after=side(self.after, self.after.trips * part),
            lost=self.lost * part,
        )


def shift(traffic: Traffic, roads: Roads, model: NetworkModel) -> Shift:
    old = traffic.at
    delays = roads.padded(old.delays, model, traffic.hours)
    changed = delays.scaled(roads.cost, roads.capacity)
    time = changed.time(np.pad(old.flow, (0, roads.new.sum())))
    grown = _grown(traffic, roads, model, time)
    start, journey = _carried(traffic, roads, grown, delays, model)
    journeys, cells = start.journeys, tuple(start.journeys.pairs.T)
    old_pairs = np.zeros(len(old.trips), np.intp)
    old_pairs[old.journeys.pair] = journeys.pair[journey]
    fitted = replace(traffic.routes, journey=journey[traffic.routes.journey])

    was = _summed(journeys.pair[fitted.journey], traffic.vehicles, len(journeys.pairs))
    pcu = np.full(len(was), old.trips.sum() / was.sum() if was.any() else 1.0)
    pcu[old_pairs] = np.divide(old.trips, was[old_pairs], out=pcu[old_pairs], where=was[old_pairs] > 0)
    wanted = grown.factor[cells] * was + grown.added[cells]
    if roads.new.any():
        # Trips that had no path stood in the matrix without loading the roads, until a link joined them up.
        least = start.graph.shortest(journeys, np.where(roads.new, np.inf, time))[0]
        apart = _summed(journeys.pair, np.isfinite(least), len(was)) == 0
        wanted = np.where(apart & (was == 0), grown.after[cells], wanted)

    start = replace(start, trips=was * pcu)
    found = replace(start, trips=wanted * pcu, delays=changed)
    moves = roads.graph is not None and bool(
        (roads.new | (roads.capacity != 1) | (roads.cost != 1)).any()
        or (wanted != was).any()
        or _using(start.routes.joined(fitted), roads.closed).any()
    )
    if moves:
        found = equilibrate(_opened(found, roads, time), tuned.SEARCH_GAP)
    routes, (of_start, of_found, of_fitted) = _union([start.routes, found.routes, fitted], len(time))
    pair, shut = journeys.pair[routes.journey], _using(routes, roads.closed)
    base = _summed(of_fitted, traffic.vehicles, len(routes)) / np.maximum(was, 1e-300)[pair]
    if roads.graph is None:
        weights = base + _LEAST_SHARE
        before, after = (_on(at, routes, ~shut, weights) for at in (start, found))
        share = weights / np.bincount(pair, weights)[pair]
    else:
        before = _tight(start, routes, of_start, ~_using(routes, roads.new))
        after = _tight(found, routes, of_found, ~shut) if moves else before
        share = _pivoted(base, _shares(*before, len(routes)), _shares(*after, len(routes)), pair, shut)
    served = _summed(pair, share, len(was)) > 0
    capacity = roads.padded(traffic.coded, model, traffic.hours).capacity

    def side(at: Assignment, rows: Ints, share: Floats, trips: Floats, capacity: Floats) -> Side:
        vehicles, crossed = share * trips[pair], routes.incidence(len(time)).T
        load = crossed @ (vehicles * pcu[pair])
        return Side(
            model=at,
            rows=rows,
            share=share,
            trips=trips,
            vehicles=vehicles,
            flow=crossed @ vehicles,
            load=load,
            coded_capacity=capacity,
            # Routes that were fitted without regard to queues can overload a link, and its time would soar.
            time=at.delays.time(load) if traffic.result.equilibrium(traffic.period) else at.time,
        )

    return Shift(
        traffic=traffic,
        grown=grown,
        pairs=journeys.pairs,
        old_pairs=old_pairs,
        per_pcu=1 / pcu,
        routes=routes,
        pair=pair,
        fitted=of_fitted,
        before=side(*before, base, was, capacity),
        after=side(*after, share, wanted * served, capacity * roads.capacity),
        lost=np.where(served, 0, np.where(was > 0, wanted, grown.added[cells])),
        converged=found.converged or not moves,
    )


def _summed(groups: Ints, values: np.ndarray, size: int) -> Floats:
    return np.asarray(np.bincount(groups, values, size), dtype=float)


def _using(routes: RouteSet, links: np.ndarray) -> np.ndarray:
    """Whether each route runs over any of the links marked."""
    return routes.sums(links.astype(float)) > 0


def _grown(traffic: Traffic, roads: Roads, model: NetworkModel, time: Floats) -> Grown:
    zones, at = roads.data.zones, traffic.at

    def costs(side: int, zone: int) -> Floats:
        found, every = np.full(len(zones), np.inf), np.arange(len(zones))
        if roads.graph:
            journeys = roads.graph.journeys(np.roll(np.column_stack([0 * every + zone, every]), side, axis=1))
            if len(journeys):
                least = roads.graph.shortest(journeys, time + roads.graph.sliver)[0]
                np.minimum.at(found, journeys.pairs[journeys.pair, 1 - side], least)
        return found

    before = np.nan_to_num(traffic.result.flows(traffic.period).estimate)
    return grow(before, zones, model.growth, costs, float(at.flow @ at.time) / max(at.trips.sum(), 1e-300))


def _carried(
    traffic: Traffic, roads: Roads, grown: Grown, delays: Delays, model: NetworkModel
) -> tuple[Assignment, Ints]:
    """The traffic's assignment among the journeys of the changed network, and where its own journeys are."""
    old = traffic.at
    pairs = np.vstack([old.journeys.pairs, np.argwhere(grown.after if roads.new.any() else grown.added)])
    if roads.graph is None:
        pairs = np.unique(np.vstack([pairs[pairs[:, 0] != pairs[:, 1]], old.journeys.pairs]), axis=0)
        journeys = Journeys(pairs, np.arange(len(pairs)), np.ones(len(pairs)), pairs[:, 0], pairs[:, 1])
    else:
        journeys = roads.graph.journeys(pairs)
    keys = [each.source.astype(np.int64) << 32 | each.sink for each in (journeys, old.journeys)]
    journey = pd.Index(keys[0]).get_indexer(keys[1])
    sharpness = np.zeros(len(journeys))
    if roads.graph and len(journeys) > len(journey):
        sharpness = Assignment.empty(roads.graph, journeys, delays, model.route_sensitivity).sharpness
    sharpness[journey] = old.sharpness
    at = replace(old, graph=roads.graph or old.graph, journeys=journeys, sharpness=sharpness, delays=delays)
    routes = replace(old.routes, journey=journey[old.routes.journey])
    return _on(at, routes, np.ones(len(routes), dtype=bool), old.share)[0], journey


def _on(at: Assignment, routes: RouteSet, usable: np.ndarray, weights: Floats) -> tuple[Assignment, Ints]:
    """The assignment on the usable routes, with shares in proportion to `weights`, and which those are."""
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((-weights[rows], routes.journey[rows]))]
    taken, share = routes.take(rows), weights[rows] + 1e-300
    return replace(at, routes=taken, share=share / np.bincount(taken.journey, share)[taken.journey]), rows


def _opened(at: Assignment, roads: Roads, time: Floats) -> Assignment:
    """Without the closed routes, and with a path for each journey that has none left."""
    usable = ~_using(at.routes, roads.closed)
    bound = np.full(len(at.journeys), np.inf)
    bound[at.routes.journey[usable]] = 0
    new = at.graph.shortest(at.journeys, time + at.graph.sliver, bound)[1]
    more = np.ones(len(new))
    return _on(at, at.routes.joined(new), np.append(usable, more > 0), np.append(at.share, more))[0]


def _union(sets: list[RouteSet], links: int) -> tuple[RouteSet, list[Ints]]:
    """Each route once, and where those of each set are. Equal routes have equal sums of random numbers."""
    routes = reduce(RouteSet.joined, sets)
    mark = routes.sums(np.random.default_rng(0).random(links))
    order = np.lexsort((mark, routes.journey))
    first = (np.diff(routes.journey[order], prepend=-1) > 0) | (np.diff(mark[order], prepend=0) != 0)
    place = np.empty(len(routes), np.intp)
    place[order] = np.cumsum(first) - 1
    return routes.take(order[first]), np.split(place, np.cumsum([len(each) for each in sets])[:-1])


def _tight(at: Assignment, routes: RouteSet, own: Ints, usable: np.ndarray) -> tuple[Assignment, Ints]:
    """Balanced on the usable routes, among which its own are at `own`."""
    at, rows = _on(at, routes, usable, _summed(own, at.share, len(routes)))
    return balance(at, tuned.TIGHT_GAP, tuned.MOST_SWEEPS)[0] if len(rows) else at, rows


def _shares(at: Assignment, rows: Ints, size: int) -> Floats:
    """Of each route's pair."""
    return _summed(rows, at.share * at.portion, size)


def _pivoted(base: Floats, before: Floats, after: Floats, pair: Ints, shut: np.ndarray) -> Floats:
    """The fitted shares, moved as the model's move.

    A route that loses trips in the model loses the same proportion of its fitted ones, which go to the
    routes that gain, by their gains. So no trip is made or lost, and where nothing moves the fit stands.
    """
    kept = np.where(shut, 0, base * np.minimum((after + _LEAST_SHARE) / (before + _LEAST_SHARE), 1))
    unfitted = np.bincount(pair, base)[pair] == 0
    gain = np.where(unfitted, after, np.maximum(after - before, 0) + _SPILL * after)
    freed = np.where(unfitted, 1, np.bincount(pair, base - kept)[pair])
    return kept + freed * gain / np.maximum(np.bincount(pair, gain), 1e-300)[pair]
