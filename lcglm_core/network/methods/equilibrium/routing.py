"""Route choice by equilibrium, as seed adjustment sees it: one flow a pair, and routes that keep changing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, special

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError
from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.adjust.counts import Counts
from lcglm_core.network.methods.adjust.mode import BestFlows
from lcglm_core.network.methods.adjust.pattern import Pattern
from lcglm_core.network.methods.adjust.prior import ChangePrior
from lcglm_core.network.methods.adjust.routing import FixedRouting, Outcome
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.network.methods.equilibrium.miscoding import Miscoding
from lcglm_core.network.methods.equilibrium.pattern import RoutedPattern, passing, probed
from lcglm_core.network.methods.equilibrium.posterior import Equilibrium, InEquilibrium
from lcglm_core.network.methods.equilibrium.traffic import Traffic
from lcglm_core.network.methods.solution import Posterior
from lcglm_core.network.observe.building import build_system
from lcglm_core.network.observe.paths import build_paths
from lcglm_core.network.observe.system import System
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.network.supply.delay import Delays, capacity_hours, delays
from lcglm_core.network.supply.graph import Graph
from lcglm_core.network.supply.routing import route_table

_SEARCHES = 5
"""For routes, when the seed is first assigned. One at the wrong level may jam the roads, and never settle."""


def empty_roads(data: NetworkData, model: NetworkModel) -> Assignment:
    """The seed's pairs that have a path, each on its shortest, with an hour of capacity and no trips."""

    def find() -> Assignment:
        assert data.seed is not None
        graph = Graph(data)
        journeys = graph.journeys(np.argwhere(data.seed > 0))
        served = np.unique(journeys.pair[graph.shortest(journeys, graph.cost + graph.sliver)[1].journey])
        journeys = journeys if len(served) == len(journeys.pairs) else graph.journeys(journeys.pairs[served])
        return Assignment.empty(graph, journeys, delays(data, model, graph.cost, 1), model.route_sensitivity)

    return data.keep("empty roads", (model.route_sensitivity, repr(model.road_types)), find)


def pair_system(data: NetworkData, model: NetworkModel, banded_trips: Sequence[float] = ()) -> System:
    """One flow for each cell of the seed, which passes no link so far, and every count's site."""
    at = empty_roads(data, model)
    if not len(at.routes):
        raise InputError(
            f"{data.files.get('links', 'The links')}: no path joins any pair of zones that has trips in the "
            "seed. Check the links' directions, and which nodes are zones."
        )
    origin, destination = np.array(data.zones, dtype=object)[at.journeys.pairs.T]
    table = pd.DataFrame({"origin": origin, "destination": destination})
    table["cost"] = np.bincount(at.pair, at.portion * at.routes.sums(at.graph.cost))
    nowhere = Routes(table, np.zeros(len(table) + 1, np.intp), np.empty(0, np.intp))
    paths = build_paths(data, model, routes=nowhere)
    return build_system(data, paths, np.ones(len(paths), dtype=bool), banded_trips, unrouted=True)


class EquilibriumRouting(FixedRouting):
    """`system` is a `pair_system`."""

    def __init__(self, system: System, model: NetworkModel) -> None:
        super().__init__(system)
        self._model = model
        self._empty = empty_roads(system.data, model)
        self._sites = Traffic(system.data, len(self._empty.trips), model.slack is True)
        self._errors = Miscoding(system.data)
        self.components = self._errors.components

    @property
    def learning_rounds(self) -> int:
        return tuned.LEARNING_ROUNDS

    def _coded(self, period: int) -> Delays:
        hours = capacity_hours(self._model, self.system.schedule.hours[period])
        return delays(self.system.data, self._model, self._empty.graph.cost, hours)

    @cached_property
    def _seeded(self) -> Assignment:
        """The seed as it stands, roughly assigned. Shortest paths alone miss many counted links."""
        assert self.system.paths.seed is not None
        trips, coded = self._sites.trips(self.system.paths.seed), self._coded(self.system.wanted[0])
        return equilibrate(
            replace(self._empty, delays=coded, trips=trips), tuned.ROUGH_GAP, searches=_SEARCHES
        )

    def loaded(self, counts: Counts) -> Counts:
        at = self._seeded
        shares = sparse.csr_array(
            (at.portion * at.share, (at.pair, np.arange(len(at.pair)))), (len(at.trips), len(at.pair))
        )
        routed = self._sites.at_sites(shares @ passing(self._sites, at, counts), counts.sites)
        routed.resize(counts.crossings.shape)
        crossings = counts.crossings + routed
        # A count that no route passes says nothing of the level.
        return replace(counts, crossings=crossings, y=counts.y * (crossings.sum(axis=0) > 0))

    def pattern(
        self, prior: ChangePrior, counts: Counts, level: float, group: Sequence[int], tick: Callable[[], None]
    ) -> Pattern:
        at, coded = self._seeded, self._coded(group[0])
        at = equilibrate(at.loaded(self._sites.trips(prior.seed) * np.exp(level), coded), tuned.ROUGH_GAP)
        errors = (special.ndtri(at.graph.uniform(2 + probe)) for probe in range(tuned.PROBES))
        at = probed(at, [sign * tuned.PROBE_SPREAD * error for error in errors for sign in (1, -1)])
        return RoutedPattern(prior, counts, level, at, self._sites, self._errors, tick)

    def finish(self, pattern: Pattern, theta: Floats, screening: bool) -> BestFlows:
        assert isinstance(pattern, RoutedPattern)
        return pattern.finish(theta, screening)

    def posteriors(self, found: Outcome) -> list[tuple[System, Posterior]]:
        """Each period's system has the routes of its own equilibrium."""
        pattern, pairs = found.pattern, self.system
        assert isinstance(pattern, RoutedPattern)
        at, data = pattern.assignment, pairs.data
        cost = at.routes.sums(at.graph.cost)
        routes, order = route_table(data.zones, at.journeys, at.routes, at.share, cost)
        paths = build_paths(data, self._model, routes=routes)
        # A pair stays in one band, whichever route it takes.
        classes, size = len(self._sites.pcu), len(at.trips)
        routed = (size * np.arange(classes)[:, None] + at.pair[order]).ravel()
        cell = np.append(routed, np.arange(classes * size, len(pairs.paths)))
        paths = replace(paths, cost=pairs.paths.cost[cell])
        system = build_system(data, paths, np.ones(len(paths), dtype=bool), pairs.banded_trips)

        kept = np.searchsorted(pairs.numbers, system.numbers)
        slacks = len(pairs.paths) + kept if found.placing.shape[0] > len(pairs.paths) else kept[:0]
        others = found.placing[np.append(cell[len(routed) :], slacks)]
        state = Equilibrium(pattern, found.covariance, self._sites)
        return [
            (system, InEquilibrium(state, order, others, errors[passed], (misfit[passed], variance[passed])))
            for period, errors, (misfit, variance) in zip(
                found.group, found.errors, found.held_out, strict=True
            )
            for passed in [np.isin(pairs.samples[period].sites, kept)]
        ]
