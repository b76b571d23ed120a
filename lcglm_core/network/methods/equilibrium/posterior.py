"""The joint posterior of trips and corrections, and the route flows' that follows through the equilibrium."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.adjust.linearised import Cholesky
from lcglm_core.network.methods.adjust.posterior import Covariance, MeanPosterior
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.network.methods.equilibrium.pattern import RoutedPattern
from lcglm_core.network.methods.equilibrium.traffic import Traffic
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.numerics.compiled import side_by_side
from lcglm_core.numerics.linalg import scale_columns
from lcglm_core.numerics.sampling import signs
from lcglm_core.numerics.threads import one_pool

_MOST_EXACT = 3_000
"""Up to this many flows, variances are exact; the work grows with the square of their number."""
_BATCH = 16
"""Draws that are made at once, by each processor."""


class Equilibrium:
    """One period's fitted traffic.

    The first of `flows` are the trips of the assignment's pairs, in passenger car units. `vehicles` has
    them for one class after another, and is otherwise the same.
    """

    def __init__(self, pattern: RoutedPattern, covariance: Covariance, traffic: Traffic) -> None:
        self.assignment, self.response, self.coded = pattern.assignment, pattern.response, pattern.coded
        self.traffic, self.vehicles, self.corrections = traffic, pattern.flows, pattern.corrections
        self.flows = self._in_pcu(self.vehicles)
        self.sight, self._covariance = pattern.seen_by, covariance
        self.history = tuple(pattern.history)
        self._link_variances = pattern.link_variances(covariance.theta)
        self._extra = pattern.extra + self.sight.unforeseen(self._link_variances)

    def _in_pcu(self, vehicles: Floats) -> Floats:
        traffic = self.traffic
        if not traffic.classed:
            return vehicles
        return np.concatenate([traffic.trips(vehicles), vehicles[len(traffic.pcu) * traffic.pairs :]])

    def per_pcu(self, vehicle: int | None = None) -> Floats:
        """For each pair, the vehicles of one class, or of all, in a passenger car unit."""
        if not self.traffic.classed:
            return np.ones(self.traffic.pairs)
        each = self.traffic.per_pcu(self.vehicles)
        return each.sum(axis=0) if vehicle is None else each[vehicle]

    def on_links(self, at: Assignment, vehicle: int | None = None) -> Floats:
        """The vehicles of one class, or of all, on each link in an assignment of the fitted trips."""
        return at.incidence.T @ (at.demand * at.share * self.per_pcu(vehicle)[at.pair])

    def counted(self, at: Assignment) -> Floats:
        """What each of the study's counts would show of an assignment of the fitted trips."""
        sites = self.traffic
        passing = sites.crossings(at.incidence, at.routes.starts, at.routes.steps)
        passing = sites.counted(passing, np.arange(len(sites.names)), at, self.vehicles)
        return (passing.T @ (at.demand * at.share))[sites.of_counts]

    @cached_property
    def as_coded(self) -> Assignment:
        """The fitted trips on the network without its corrections."""
        if not self.corrections.any():
            return self.assignment
        return equilibrate(self.assignment.loaded(self.assignment.trips, self.coded))

    @cached_property
    def evidence(self) -> Floats:
        """For each link, by how many standard errors the counts ask for it to be slower."""
        factor = self._covariance.factor
        whitened, found = factor.whiten(self._covariance.at.working), np.zeros(len(self.coded.free))
        for links, block in self.sight.link_blocks():
            block = factor.whiten(block)
            found[links] = -(whitened @ block) / np.sqrt(np.einsum("ij,ij->j", block, block) + 1e-12)
        return found

    def road_variance(self, flows: Floats) -> Floats:
        """Of links with these flows, from local traffic and the routes that were not found."""
        counts = self.sight.y[self.sight.unstated > 0]
        typical = (counts if len(counts) else self.sight.y).mean()
        unseen = tuned.UNSEEN_ROUTES * self._link_variances[:-1].sum()
        return typical * (
            unseen * (flows + tuned.LEAST_UNSEEN * typical) + self._link_variances[-1] * typical
        )

    def _given_counts(
        self, changes: Floats, corrections: Floats, noise: Floats | float
    ) -> tuple[Floats, Floats]:
        """Columns of log changes and corrections, less what the counts would make of them."""
        at, theta, sight = self._covariance.at, self._covariance.theta, self.sight
        weights = self._covariance.factor.solve(at.seen(changes) + sight.corrected(corrections) + noise)
        changes = changes - at.prior.times(theta, at.pull(weights))
        return changes, corrections - sight.errors.times(self._link_variances, sight.pull_links(weights))

    def times(self, flows: Floats, corrections: Floats) -> tuple[Floats, Floats]:
        """The joint covariance of `vehicles` and corrections, times columns that have a part for each."""
        at, swings = self._covariance.at, self._covariance.swings
        logs = at.slope[:, None] * flows
        prior = (
            at.prior.times(self._covariance.theta, logs),
            self.sight.errors.times(self._link_variances, corrections),
        )
        changes, corrections = self._given_counts(*prior, 0.0)
        return at.slope[:, None] * (changes + swings @ (swings.T @ logs)), corrections

    @cached_property
    def draws(self) -> tuple[Floats, Floats]:
        """Departures of `flows` and of `corrections` from the fit, a column a draw, by Matheron's rule."""
        return self._in_pcu(self.drawn[0]), self.drawn[1]

    def vehicle_draws(self, vehicle: int | None = None) -> Floats:
        """(pairs, draws): the same departures, in vehicles of one class or of all."""
        each = self.traffic.by_class(self.drawn[0])
        return each.sum(axis=0) if vehicle is None else each[vehicle]

    @cached_property
    def drawn(self) -> tuple[np.ndarray, np.ndarray]:
        """`draws`, of `vehicles`."""
        at, theta, swings = self._covariance.at, self._covariance.theta, self._covariance.swings
        root = Cholesky(at.noise(theta, self._extra)).lower
        flows = np.empty((len(self.vehicles), tuned.DRAWS), np.float32)
        corrections = np.empty((len(self.corrections), tuned.DRAWS), np.float32)

        def draw(some: slice) -> None:
            random, number = np.random.default_rng(some.start), some.stop - some.start
            changes, corrections[:, some] = self._given_counts(
                at.prior.draw(theta, random, number),
                self.sight.errors.draw(self._link_variances, random, number),
                root @ signs(random, len(root), number),
            )
            flows[:, some] = at.slope[:, None] * (changes + swings @ signs(random, swings.shape[1], number))

        with one_pool():
            side_by_side(draw, _batches())
        return flows, corrections


def _batches() -> list[slice]:
    return [slice(first, min(first + _BATCH, tuned.DRAWS)) for first in range(0, tuned.DRAWS, _BATCH)]


class InEquilibrium(MeanPosterior):
    """The assignment's routes in the system's `order`, for each class, then its `others`.

    Those are cells with no route, and slacks.
    """

    def __init__(
        self,
        state: Equilibrium,
        order: Ints,
        others: sparse.csr_array,
        error_variance: Floats,
        held_out: tuple[Floats, Floats],
    ) -> None:
        self.state, self._order, self._others = state, order, others
        at = state.assignment
        self._parts = np.ones((1, len(order)))
        """(classes, routes): vehicles in a passenger car unit."""
        if state.traffic.classed:
            self._parts = state.traffic.per_pcu(state.vehicles)[:, at.pair[order]]
        self.mean = np.append(self._parts * (at.demand * at.share)[order], others @ state.vehicles)
        self.error_variance, self.held_out = error_variance, held_out
        self._per_trip = np.divide(1, self.mean, out=np.zeros(len(self.mean)), where=self.mean > 1e-100)

    def road_variance(self, flows: Floats) -> Floats:
        return self.state.road_variance(flows)

    def _moved(self, flows: Floats, corrections: Floats) -> Floats:
        state, traffic = self.state, self.state.traffic
        trips = traffic.trips(flows)
        routes = state.response.routes(trips, state.sight.effects @ corrections)[self._order]
        if not traffic.classed:
            return np.vstack([routes, self._others @ flows])
        # Each class keeps its routes' shares, and has its part of the traffic that changes route.
        shares = state.response.shares[self._order]
        diverted = routes - shares @ trips
        each = zip(traffic.by_class(flows), self._parts, strict=True)
        return np.vstack(
            [*(shares @ own + part[:, None] * diverted for own, part in each), self._others @ flows]
        )

    def _times(self, columns: Floats) -> Floats:
        state, routes = self.state, np.empty((len(self._order), columns.shape[1]))
        each = columns[: self._parts.size].reshape(*self._parts.shape, columns.shape[1])
        routes[self._order] = np.einsum("cr,crk->rk", self._parts, each)
        trips, times = state.response.transposed(routes)
        flows = self._others.T @ columns[self._parts.size :]
        if state.traffic.classed:
            shares = state.response.shares
            diverted, summing = trips - shares.T @ routes, shares[self._order].T
            trips = np.vstack(
                [summing @ own + pcu * diverted for own, pcu in zip(each, state.traffic.pcu, strict=True)]
            )
        flows[: len(trips)] += trips
        return self._moved(*state.times(flows, state.sight.effects.T @ times))

    def covariance_times(self, columns: Floats) -> Floats:
        return self._per_trip[:, None] * self._times(self._per_trip[:, None] * columns)

    @cached_property
    def _draws(self) -> np.ndarray:
        flows, corrections = self.state.drawn
        drawn = np.empty((len(self.mean), flows.shape[1]), np.float32)

        def move(some: slice) -> None:
            drawn[:, some] = self._moved(flows[:, some], corrections[:, some])

        with one_pool():
            side_by_side(move, _batches())
        return drawn

    def variances(self, rows: sparse.csr_array) -> Floats:
        rows = scale_columns(rows, self._per_trip)
        if len(self.mean) <= _MOST_EXACT:
            columns = rows.T.toarray()
            return np.maximum(np.einsum("ij,ij->j", columns, self._times(columns)), 0)
        drawn = rows.astype(np.float32) @ self._draws
        return np.einsum("ij,ij->i", drawn, drawn).astype(float) / drawn.shape[1]
