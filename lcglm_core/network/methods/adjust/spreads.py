"""Learning the variances θ from the counts, by the marginal likelihood of the linearised model."""

from collections.abc import Mapping, Sequence

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.linearised import Cholesky, Pieces
from lcglm_core.network.methods.adjust.prior import Component


class Spreads:
    """The prior on θ, and the sums of θ that the user fixed.

    The mode is sought on the log scale. There it is close to the posterior mean of θ, and never 0,
    so a way of being wrong that the counts cannot see stays in the intervals.
    """

    def __init__(self, components: Sequence[Component], fixed: Mapping[str, float]) -> None:
        self.settings = np.array([component.setting for component in components])
        self._centre = np.array([component.scale for component in components]) ** 2
        self._live = np.array([fixed.get(setting) != 0 for setting in self.settings])
        beliefs = [tuned.FIRM_BELIEFS.get(setting, tuned.BELIEF) for setting in self.settings[self._live]]
        self._shape, self._tail = np.array(beliefs).T
        self._last = np.zeros((len(beliefs),) * 2), np.eye(len(beliefs))
        self._sums = [
            (self.settings[self._live] == setting, spread**2)
            for setting, spread in fixed.items()
            if spread > 0 and setting in self.settings
        ]

    def start(self, level: float, distrust: float = 1.0) -> Floats:
        """Where to begin, given the log of the counts' total over the seed's."""
        theta = self._centre * np.where(
            np.isin(self.settings, list(tuned.FIRM_BELIEFS)), 1 / distrust, distrust
        )
        theta += level**2 * (self.settings == "level_spread")
        return self._moved(theta * self._live, np.zeros(self._live.sum()))

    def total(self, theta: Floats, setting: str) -> float:
        return float(np.sqrt(theta[self.settings == setting].sum()))

    def doubts(self, theta: Floats) -> Floats:
        """Rows whose outer products add up to the posterior covariance of θ, as of the last step."""
        along, hessian = self._last
        rows = np.zeros((len(along), len(theta)))
        rows[:, self._live] = np.linalg.solve(np.linalg.cholesky(hessian), along.T)
        return rows * theta

    def improve(
        self, theta: Floats, groups: Sequence[Pieces], factors: list[Cholesky]
    ) -> tuple[Floats, float]:
        """One Newton step, and the gain that it promised. `factors` are kept those of G at θ."""
        live = self._live
        slope, information = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        for pieces, factor in zip(groups, factors, strict=True):
            weights = factor.solve(pieces.at.working)
            moved = pieces.times(weights) * theta[:, None]
            slope += (moved @ weights - theta * pieces.traces(factor.inverse)) / (2 * len(groups))
            # The average of the observed and the expected information needs no product of matrices.
            information += moved @ factor.inverse @ moved.T / (2 * len(groups))
        odds = self._odds(theta)
        pressure = (self._shape + self._tail) * odds / (1 + odds)
        gradient, bend = slope[live] + self._shape - pressure, -slope[live]

        along, pinned = np.eye(len(gradient)), np.zeros((len(gradient),) * 2)
        for members, total in self._sums:
            share = members * theta[live] / total
            along -= np.outer(members, share)
            pinned += np.outer(members, members)
            bend += share * gradient[members].sum()
        hessian = information[np.ix_(live, live)] + np.diag(
            pressure / (1 + odds) + np.maximum(bend, 0) + tuned.LEAST_BEND
        )
        gradient = along.T @ gradient
        self._last = along, along.T @ hessian @ along + pinned
        step = np.linalg.solve(self._last[1], gradient)
        promise = float(step @ gradient) / 2
        if promise < 1e-6:
            return theta, promise

        before = self._log_posterior(theta, groups, factors)
        step = tuned.LONGEST_STEP * np.tanh(step / tuned.LONGEST_STEP)
        if step @ gradient <= 0:
            step = np.tanh(gradient / hessian.diagonal())
        for _ in range(6):
            tried = self._moved(theta, step)
            trial = [Cholesky(pieces.covariance(tried)) for pieces in groups]
            if self._log_posterior(tried, groups, trial) > before:
                factors[:] = trial
                return tried, promise
            step /= 2
        return theta, 0.0

    def _odds(self, theta: Floats) -> Floats:
        return (theta / self._centre)[self._live] * self._shape / self._tail

    def _moved(self, theta: Floats, step: Floats) -> Floats:
        values = theta[self._live] * np.exp(step)
        for members, total in self._sums:
            values[members] *= total / values[members].sum()
        moved = np.zeros(len(theta))
        moved[self._live] = values
        return moved

    def _log_posterior(self, theta: Floats, groups: Sequence[Pieces], factors: Sequence[Cholesky]) -> float:
        """Periods are averaged, not added: each sees the same faults of the same seed over again."""
        misfit = [
            factor.length(pieces.at.working) / 2 + np.log(factor.lower.diagonal()).sum()
            for pieces, factor in zip(groups, factors, strict=True)
        ]
        odds = self._odds(theta)
        belief = self._shape * np.log(odds) - (self._shape + self._tail) * np.log1p(odds)
        return float(belief.sum() - np.mean(misfit))
