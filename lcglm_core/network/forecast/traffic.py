"""One period's fitted traffic, in the one form from which a forecast starts, whatever the method."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.forecast import constants as tuned
from lcglm_core.network.forecast.changes import routable
from lcglm_core.network.methods.solution import Posterior
from lcglm_core.network.observe.start import fleet_of
from lcglm_core.network.result import NetworkResult
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.network.supply.delay import Delays, capacity_hours, delays
from lcglm_core.network.supply.graph import Graph, Journeys
from lcglm_core.network.supply.route_set import RouteSet
from lcglm_core.numerics.linalg import indicators, scale_columns
from lcglm_core.numerics.sampling import signs

_RANK = 256
"""So many directions of a covariance are drawn jointly, and what is left of each variance on its own."""


class Draws(NamedTuple):
    """Departures from the fit, a column a draw."""

    units: Floats
    """Of each pair's passenger car units."""
    vehicles: Floats
    """Of its vehicles, of the class that is shown."""
    corrections: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Traffic:
    result: NetworkResult
    period: int
    at: Assignment
    """The fitted trips in equilibrium, on the network with its corrections."""
    coded: Delays
    hours: float
    """Of capacity."""
    routes: RouteSet
    """The result's routes that have links, each with its journey in `at`."""
    rows: Ints
    """Where those are among all the result's routes."""
    vehicles: Floats
    """On each of `routes`; 0 where the fit cannot tell."""

    @classmethod
    def of(cls, result: NetworkResult, period: int) -> "Traffic":
        """`result` is of all vehicles."""
        system, model, state = result.system(period), result.model, result.equilibrium(period)
        assert isinstance(model, NetworkModel)
        given, hours = system.paths.routes, capacity_hours(model, system.schedule.hours[period])
        rows = np.flatnonzero(np.diff(given.starts))
        routes = RouteSet(np.arange(len(given.table)), given.starts, given.steps.astype(np.int32)).take(rows)
        ends = np.column_stack([system.paths.origin[rows], system.paths.destination[rows]])
        vehicles = _vehicles(result, period)[rows]
        data, needed = routable(system.data)
        if state:
            at, coded = state.assignment, state.coded
        elif needed:
            at = _without_network(routes, ends, len(data.links))
            coded = at.delays
        else:
            graph = Graph(data)
            coded = delays(data, model, graph.cost, hours)
            at = Assignment.empty(graph, graph.journeys(ends), coded, model.route_sensitivity)
        routes = replace(routes, journey=_journeys_of(routes, ends, at))
        if not state:
            fleet = fleet_of(system.data)
            units = (
                vehicles
                if fleet is None
                else fleet.pcu @ [_vehicles(result.for_class(name), period)[rows] for name in fleet.names]
            )
            at = replace(at, trips=units @ indicators(at.journeys.pair[routes.journey], len(at.trips)))
            at = at if needed else equilibrate(at)
        return cls(
            result=result,
            period=period,
            at=at,
            coded=coded,
            hours=hours,
            routes=routes,
            rows=rows,
            vehicles=vehicles,
        )

    @cached_property
    def pair(self) -> Ints:
        """Of each of `routes`."""
        return self.at.journeys.pair[self.routes.journey]

    def of_class(self, name: str) -> "Traffic":
        result = self.result.for_class(name)
        return replace(self, result=result, vehicles=_vehicles(result, self.period)[self.rows])

    @cached_property
    def draws(self) -> Draws:
        result, some = self.result, np.s_[: len(self.at.trips), : tuned.DRAWS]
        if state := result.equilibrium(self.period):
            units, corrections = state.draws
            return Draws(
                units[some], state.vehicle_draws(result._vehicle)[some], corrections[:, : tuned.DRAWS]
            )
        posterior = result._posterior(self.period)
        pair = np.full(len(posterior.mean), -1)
        pair[self.rows] = self.pair
        sums = scale_columns(indicators(pair, len(self.at.trips)).T.tocsr(), np.nan_to_num(posterior.mean))
        vehicles = _drawn(posterior, sums)
        return Draws(vehicles, vehicles, np.zeros((2 * len(self.coded.free), tuned.DRAWS)))


def _vehicles(result: NetworkResult, period: int) -> Floats:
    return np.nan_to_num(result._solution.route_flows(period, result._vehicle))


def _without_network(routes: RouteSet, ends: Ints, links: int) -> Assignment:
    """Each pair on its first route, over links that all cost the same and are never congested."""
    pairs, first = np.unique(ends, axis=0, return_index=True)
    each, ones = np.arange(len(pairs)), np.ones(links)
    return Assignment(
        graph=cast(Graph, None),
        journeys=Journeys(pairs, each, np.ones(len(each)), pairs[:, 0], pairs[:, 1]),
        sharpness=np.zeros(len(each)),
        delays=Delays(ones, np.inf * ones, 0 * ones, ones),
        trips=np.zeros(len(each)),
        routes=replace(routes.take(first), journey=each),
        share=np.ones(len(each)),
    )


def _journeys_of(routes: RouteSet, ends: Ints, at: Assignment) -> Ints:
    """A pair has several journeys only where zones are sets of links; a route's ends then tell which."""
    journeys = at.journeys
    pair = pd.MultiIndex.from_arrays(journeys.pairs.T).get_indexer(pd.MultiIndex.from_arrays(ends.T))
    found = np.zeros(len(journeys.pairs), np.intp)
    found[journeys.pair] = np.arange(len(journeys))
    found = found[pair]
    if len(journeys) == len(journeys.pairs):
        return found
    known, wanted = (
        pd.DataFrame(
            {"pair": of, "first": some.steps[some.starts[:-1]], "last": some.steps[some.starts[1:] - 1]}
        )
        for some, of in ((at.routes, at.pair), (routes, pair))
    )
    for keys in (["pair", "first"], ["pair", "last"], ["pair", "first", "last"]):
        # A match that only one journey has is the right one.
        sole = (
            known[keys].assign(journey=at.routes.journey).drop_duplicates().drop_duplicates(keys, keep=False)
        )
        matched = wanted.merge(sole, on=keys, how="left")["journey"].to_numpy(float)
        found = np.where(np.isnan(matched), found, matched).astype(np.intp)
    return found


def _drawn(posterior: Posterior, sums: sparse.csr_array) -> Floats:
    """Draws of `sums @ log(flows)` about the fit, by Nyström's approximation of their covariance."""

    def times(columns: Floats) -> Floats:
        return sums @ np.nan_to_num(posterior.covariance_times(sums.T @ columns))

    random, size = np.random.default_rng(0), sums.shape[0]
    basis = (
        np.eye(size) if size <= _RANK else linalg.qr(times(signs(random, size, _RANK)), mode="economic")[0]
    )
    seen = times(basis)
    values, vectors = linalg.eigh(basis.T @ seen)
    kept = values > 1e-12 * max(values.max(), 1e-300)
    root = seen @ (vectors[:, kept] / np.sqrt(values[kept]))
    rest = np.sqrt(np.maximum(np.nan_to_num(posterior.variances(sums)) - (root**2).sum(axis=1), 0))
    return root @ signs(random, root.shape[1], tuned.DRAWS) + rest[:, None] * signs(random, size, tuned.DRAWS)
