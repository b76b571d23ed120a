"""One period's fit: equilibrate, linearise, and take a damped step in trips and corrections."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.adjust import constants as seed_tuned
from lcglm_core.network.methods.adjust.counts import Counts
from lcglm_core.network.methods.adjust.linearised import Cholesky
from lcglm_core.network.methods.adjust.mode import BestFlows
from lcglm_core.network.methods.adjust.pattern import Pattern
from lcglm_core.network.methods.adjust.prior import ChangePrior
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.network.methods.equilibrium.copies import measurements
from lcglm_core.network.methods.equilibrium.miscoding import Miscoding
from lcglm_core.network.methods.equilibrium.sight import Sight
from lcglm_core.network.methods.equilibrium.traffic import Traffic
from lcglm_core.network.observe.sites import CountSites
from lcglm_core.network.supply.assignment import Assignment, equilibrate
from lcglm_core.network.supply.delay import Delays
from lcglm_core.network.supply.response import Response


def passing(sites: CountSites, at: Assignment, counts: Counts) -> sparse.csr_array:
    """(routes, m): how often each route passes each of these counts' sites."""
    crossings = sites.crossings(at.incidence, at.routes.starts, at.routes.steps)
    crossings.resize(len(at.routes), max(crossings.shape[1], counts.sites.max() + 1))
    return crossings[:, counts.sites]


def probed(at: Assignment, errors: Iterable[Floats]) -> Assignment:
    """With the routes that would be quickest if links' log times were off by each of these errors."""
    travel = np.bincount(at.routes.journey, at.demand * at.share * at.routes.sums(at.time), len(at.journeys))
    bound = np.where(travel >= np.sort(travel)[-tuned.MOST_PROBED :][0], np.inf, 0)
    weights = ((at.time + at.graph.sliver) * np.exp(error) for error in errors)
    return at.with_routes(at.graph.shortest(at.journeys, weight, bound)[1] for weight in weights)


def corrected(coded: Delays, corrections: Floats) -> Delays:
    return coded.scaled(*np.exp(corrections.reshape(2, -1)))


class RoutedPattern(Pattern):
    """The prior's first flows are the assignment's pairs, for one class after another."""

    response: Response
    seen_by: Sight

    def __init__(
        self,
        prior: ChangePrior,
        counts: Counts,
        level: float,
        start: Assignment,
        sites: Traffic,
        errors: Miscoding,
        tick: Callable[[], None],
    ) -> None:
        self.coded, self._sites, self._errors, self._tick = start.delays, sites, errors, tick
        self.corrections = self._target = np.zeros(2 * len(start.flow))
        self._excess = self._next_excess = np.zeros(len(prior.seed))
        self.flows = prior.seed * np.exp(level * prior.features[:, 0])
        self.assignment, self.counts, self.steps, self.movement = start, counts, 0, np.inf
        self._variance = sum(component.scale**2 for component in errors.components[:-1])
        self.history: list[tuple[float, ...]] = []
        """The gaps of each round's assignment."""
        self._equilibrate()
        super().__init__(prior, counts, level)

    def _equilibrate(self) -> None:
        self._tick()
        at, counts = self.assignment, self.counts
        trips, gaps = self._sites.trips(self.flows), self.assignment.gaps[:0]
        at = at.loaded(trips, corrected(self.coded, self.corrections))
        if self.steps < tuned.STEERED_ROUNDS:
            at = equilibrate(at, tuned.ROUGH_GAP)
            misfit, gaps = self._sites.misfit(at, self.flows, counts.sites, counts.y), at.gaps
            at = probed(at, [tuned.STEERING * misfit])
        self.assignment = equilibrate(at)
        self.history.append(gaps + self.assignment.gaps)

    def sight(self) -> Sight:
        self._tick()
        # With thousands of counts, the last round's matrices and the next one's do not both fit in memory.
        for stale in ("at", "factor", "seen_by", "response"):
            vars(self).pop(stale, None)
        self.response = Response(self.assignment)
        routes = passing(self._sites, self.assignment, self.counts)
        if not self.steps:
            self._measurement = measurements(self.counts.y, routes, self.response)
        sight = Sight.of(
            self.counts,
            routes,
            self.response,
            self._errors,
            self.flows,
            self.corrections,
            self._sites,
            tuned.CURVATURE * self._variance,
            self._measurement,
        )
        # The traffic that was added to keep flows positive is taken off the others.
        self.seen_by = replace(sight, offset=sight.expected(self._excess))
        return self.seen_by

    def rescreen(self, theta: Floats) -> bool:
        return self.steps < tuned.SCREENED_ROUNDS and super().rescreen(theta)

    def link_variances(self, theta: Floats) -> Floats:
        return theta[len(self.at.prior.components) :][: len(self._errors.components)]

    def look_ahead(self, theta: Floats) -> tuple[Floats, Floats, float]:
        change, flows, distance = super().look_ahead(theta)
        at, sight, weights = self.at, self.seen_by, self.factor.solve(self.at.working)
        variances = self.link_variances(theta)
        self._variance = variances[:-1].sum()
        self._target = self._errors.times(variances, sight.pull_links(weights))
        self._next_excess = flows - at.slope * (1 + at.prior.times(theta, at.pull(weights)) - self.change)
        move = sight.seen(sight.crossings.T @ (flows - self.flows)) + sight.corrected(
            self._target - self.corrections
        )
        noise = at.error_variance(theta) + self.extra + at.fitted + sight.unforeseen(variances)
        self.movement = float(np.sqrt(np.mean(move**2 / noise)))
        return (
            change,
            flows,
            seed_tuned.NEAR * max(distance / tuned.PATTERN_SETTLED, self.movement / tuned.SETTLED),
        )

    def advance(self, prior: ChangePrior, change: Floats, flows: Floats) -> None:
        length = tuned.AVERAGING / (tuned.AVERAGING + self.steps - 1)
        step = (length * (self._target - self.corrections)).clip(
            -tuned.LONGEST_CORRECTION, tuned.LONGEST_CORRECTION
        )
        self.corrections = self.corrections + step
        self.flows = self.flows + length * (flows - self.flows)
        self._excess = self._excess + length * (self._next_excess - self._excess)
        self._equilibrate()
        super().advance(prior, change, self.flows)

    def finish(self, theta: Floats, screening: bool) -> BestFlows:
        """Go on with θ given until the flows settle. They are those of `assignment`."""
        change, flows, distance = self.look_ahead(theta)
        if distance >= seed_tuned.NEAR and self.steps < seed_tuned.MOST_ROUNDS:
            self.advance(self.at.prior, change, flows)
            self.settle(theta, screening)
        noise = self.at.noise(theta, self.extra + self.seen_by.unforeseen(self.link_variances(theta)))
        df = float(np.vdot(noise, self.factor.inverse))
        pearson = Cholesky(noise).length(self.seen_by.y - self.at.fitted)
        converged = self.movement < tuned.UNSETTLED
        return BestFlows(self.flows, converged, self.steps, pearson, df)
