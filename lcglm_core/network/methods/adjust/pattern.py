"""The first stage of a fit: the broad pattern of change, by level, zones and slopes, and the variances θ.

The flows' own departures from the pattern are treated as noise here, with a mean of nothing. Fitted
jointly with it, they would reward a pattern for making cells large, and so cheap to move.
"""

from collections.abc import Sequence

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Progress
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.counts import Counts, screen
from lcglm_core.network.methods.adjust.flaws import Flaws
from lcglm_core.network.methods.adjust.linearised import Cholesky, LinearModel, Pieces
from lcglm_core.network.methods.adjust.prior import ChangePrior
from lcglm_core.network.methods.adjust.spreads import Spreads


def multiplier(change: Floats) -> tuple[Floats, Floats]:
    """What a change from the pattern multiplies a flow by, and the slope of that.

    It is 1 + change down to a half, and from there decays towards 0.
    """
    tail = np.exp(np.clip(2 * change + 1, -60, 0))
    return np.where(change > -0.5, 1 + change, tail / 2), tail


def level_of(prior: ChangePrior, counts: Counts) -> float:
    """The log of the counts' total over the seed's."""
    return float(np.log((counts.y.sum() + 0.5) / (counts.loads(prior.seed).sum() + 0.5)))


class Pattern:
    """One matrix's pattern, as it is improved. It starts at the seed, with its log raised by `level`."""

    factor: Cholesky
    """Of G at `at`, once fitted."""

    def __init__(self, prior: ChangePrior, counts: Counts, level: float) -> None:
        self.change = level * prior.features[:, 0]
        self.extra = np.zeros(len(counts.y))
        """The variance added to each count; positive for those that look faulty."""
        self.steps = 0
        self.counts = counts
        self.linearise(prior, prior.seed * np.exp(self.change))

    def linearise(self, prior: ChangePrior, flows: Floats) -> None:
        slope = prior.seed * np.exp(self.change)
        self.at = LinearModel(prior, self.sight(), slope, slope * (1 - self.change), flows)

    def sight(self) -> Counts:
        """The counts, with the routes by which they see the flows now."""
        return self.counts

    def advance(self, prior: ChangePrior, change: Floats, flows: Floats) -> None:
        """Take the step that `look_ahead` found."""
        self.change = change
        self.linearise(prior, flows)

    def pull(self) -> Floats:
        """K times this is the linear model's best change."""
        return self.at.pull(self.factor.solve(self.at.working))

    def rescreen(self, theta: Floats) -> bool:
        """Judge the counts afresh. True if another set of them now looks faulty; `factor` is then stale."""
        at, factor = self.at, self.factor
        noise = theta[-3] * at.traffic.diagonal() + at.error_variance(theta)
        extra = screen(at.counts, factor.inverse, factor.solve(at.working), noise, self.extra)
        if np.allclose(extra, self.extra, rtol=0.5, atol=0):
            return False
        self.extra = extra
        return True

    def look_ahead(self, theta: Floats) -> tuple[Floats, Floats, float]:
        """The next pattern, the flows with their departures, and how far off those are from `at`."""
        at, pull = self.at, self.pull()
        step = np.log(multiplier(at.prior.broad_times(theta, pull) - self.change)[0]).clip(
            -tuned.STEEPEST_FALL
        )
        flows = at.slope * multiplier(at.prior.times(theta, pull) - self.change)[0]
        stale = np.log((at.counts.loads(flows) + 1) / (at.fitted + 1))
        distance = max(_typical(step, flows), _typical(stale, np.ones(len(stale))) * tuned.STALE_NOISE_WEIGHT)
        return self.change + step * (1 if self.steps < tuned.FULL_STEPS else tuned.DAMPING), flows, distance

    def fit(self, counts: Counts, theta: Floats, screening: bool) -> None:
        """Fit to these counts, from wherever the pattern is, with θ given."""
        self.counts, self.extra, self.steps = counts, np.zeros(len(counts.y)), 0
        self.linearise(self.at.prior, self.at.flows)
        self.settle(theta, screening)

    def settle(self, theta: Floats, screening: bool) -> None:
        while True:
            self.factor = Cholesky(self.at.covariance(theta, self.extra))
            if screening and self.rescreen(theta):
                del self.factor
                self.factor = Cholesky(self.at.covariance(theta, self.extra))
            change, flows, distance = self.look_ahead(theta)
            self.steps += 1
            if distance < tuned.NEAR or self.steps == tuned.MOST_ROUNDS:
                return
            self.advance(self.at.prior, change, flows)


def learn(
    flaws: Flaws,
    spreads: Spreads,
    theta: Floats,
    patterns: Sequence[Pattern],
    screening: bool,
    progress: Progress,
    rounds: int,
) -> Floats:
    """Improve θ and fit the patterns, in turn. They end with the prior to use."""
    prior = patterns[0].at.prior
    drawn_for = np.zeros(len(prior.seed))
    for round_ in range(1, rounds + 1):
        progress(1 - 0.6 ** (round_ - 1), "Learning how far the seed and the counts can be trusted…")
        theta, doubted = _improve(spreads, theta, patterns, screening)
        changes, flows, distances = zip(*(pattern.look_ahead(theta) for pattern in patterns), strict=True)
        for pattern in patterns:
            pattern.steps = round_
        if round_ == rounds or (max(distances) < tuned.NEAR and not doubted):
            break
        if round_ <= tuned.REDRAWING_ROUNDS:
            drift = flaws.drift(prior, theta, np.mean([pattern.pull() for pattern in patterns], axis=0))
            typical = prior.seed * np.exp(np.mean(changes, axis=0))
            if _typical(drift - drawn_for, typical) > tuned.REDRAW_AT:
                prior, drawn_for = flaws.prior(drift, typical), drift
        for pattern, change, these in zip(patterns, changes, flows, strict=True):
            pattern.advance(prior, change, these)
    return theta


def _improve(
    spreads: Spreads, theta: Floats, patterns: Sequence[Pattern], screening: bool
) -> tuple[Floats, bool]:
    """The best θ for the models as they are linearised, and whether other counts now look faulty."""
    groups = [Pieces(pattern.at, pattern.extra) for pattern in patterns]
    factors = [Cholesky(pieces.covariance(theta)) for pieces in groups]

    def fitting(index: int) -> Cholesky:
        if groups[index].at.counts.untaught is None:
            return factors[index]
        return Cholesky(groups[index].covariance(theta, teaching=False))

    def rescreen() -> bool:
        changed = False
        for index, (pattern, pieces) in enumerate(zip(patterns, groups, strict=True)):
            pattern.factor = fitting(index)
            if screening and pattern.rescreen(theta):
                pieces.extra, changed = pattern.extra, True
                factors[index] = Cholesky(pieces.covariance(theta))
                pattern.factor = fitting(index)
        return changed

    # Faults are first looked for under the expected θ, before they can pass for a large counting error.
    if patterns[0].steps == 0:
        rescreen()
    for _ in range(tuned.SPREAD_STEPS[patterns[0].steps > 0]):
        theta, promise = spreads.improve(theta, groups, factors)
        if promise < tuned.LEAST_PROMISE:
            break
    return theta, rescreen() or promise >= tuned.LEAST_PROMISE


def _typical(change: Floats, weights: Floats) -> float:
    return float(np.sqrt(weights @ change**2 / weights.sum()))
