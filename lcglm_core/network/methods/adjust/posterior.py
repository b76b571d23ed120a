"""The normal posterior around an adjusted matrix, whose covariance is K − K Jᵀ G⁻¹ J K."""

from functools import cached_property

import numpy as np
from scipy import sparse, special

from lcglm_core.core.data import Floats
from lcglm_core.core.results import Ranges
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.linearised import Cholesky, LinearModel
from lcglm_core.network.methods.solution import Posterior, with_actual
from lcglm_core.numerics.intervals import gamma_interval
from lcglm_core.numerics.linalg import dense, quadratic_forms, scale_columns, scale_rows

_ROWS = 100_000
"""Variances are worked out for so many sums at a time, to bound the memory used."""


class Covariance:
    """Of the changes to the flows that the prior covers."""

    def __init__(self, at: LinearModel, factor: Cholesky, theta: Floats, doubts: Floats) -> None:
        self.at, self.factor, self.theta, self._doubts = at, factor, theta, doubts

    @cached_property
    def swings(self) -> Floats:
        """(R, k): how the estimate moves with each of the doubts about θ (Kass and Steffey's correction)."""
        at, weights = self.at, self.factor.solve(self.at.working)
        direct = at.prior.each_times(at.pull(weights)) @ self._doubts[:, : len(at.prior.components)].T
        noises = np.column_stack([at.traffic @ weights, *(at.errors[:2] * weights)]) @ self._doubts[:, -3:].T
        for kind in range(at.counts.miscodings):
            doubt = self._doubts[:, len(at.prior.components) + kind]
            noises += np.outer(at.counts.miscoding_times(kind, weights), doubt)
        return direct - at.prior.times(self.theta, at.pull(self.factor.solve(at.seen(direct) + noises)))

    def times(self, columns: Floats) -> Floats:
        at, prior = self.at, self.at.prior
        told = at.pull(self.factor.solve(at.seen(prior.times(self.theta, columns))))
        return prior.times(self.theta, columns - told) + self.swings @ (self.swings.T @ columns)

    @cached_property
    def _shared_prior(self) -> Floats:
        total = np.zeros((len(self.at.shared),) * 2)
        for columns, loadings, weight in self.at.prior.loaded(self.theta):
            total[columns, columns] += weight * dense(loadings @ loadings.T)
        return total

    @cached_property
    def _explained(self) -> Floats:
        """The shared coefficients' prior covariance with the whitened counts, (m, p)."""
        return self.factor.whiten(self.at.prior.shared_times(self.theta, self.at.shared).T)

    def coefficients(self, count: int) -> tuple[Floats, Floats]:
        """Estimates and standard errors of the first shared coefficients."""
        explained = self._explained[:, :count]
        variance = self._shared_prior.diagonal()[:count] - np.einsum("ij,ij->j", explained, explained)
        return self.factor.whiten(self.at.working) @ explained, np.sqrt(np.maximum(variance, 0))

    @cached_property
    def _kernel(self) -> Floats:
        """The middle of the quadratic form in a row's shared columns and its local covariance with y."""
        cross = -self.factor.unwhiten(self._explained)
        shared = self._shared_prior - self._explained.T @ self._explained
        return np.block([[shared, cross.T], [cross, -self.factor.inverse]])

    def variances(self, rows: sparse.csr_array) -> Floats:
        """The variance of `rows @ changes`."""
        prior, count = self.at.prior, self.at.prior.features.shape[1]
        local = prior.local_variances(self.theta)
        gains = {name: scale_rows(self.at.local[name], variance) for name, variance in local.items()}
        corner, edge = self._kernel[:count, :count], self._kernel[count:, :count]
        found = np.zeros(rows.shape[0])
        for first in range(0, len(found), _ROWS):
            some, part = rows[first : first + _ROWS], found[first : first + _ROWS]
            seen = sparse.csr_array((len(part), len(self.at.fitted)))
            for name, variance in local.items():
                groups = some @ prior.blocks[name]
                part += groups.power(2) @ variance
                seen += groups @ gains[name]
            part += np.sum((some @ self.swings) ** 2, axis=1)
            features = some @ prior.features
            rest = sparse.hstack([sparse.csr_array((len(part), count)), some @ prior.ends, seen], "csr")
            part += np.einsum("ij,ij->i", features @ corner + 2 * (rest[:, count:] @ edge), features)
            part += quadratic_forms(rest, self._kernel)
        return np.maximum(found, 0)


class MeanPosterior(Posterior):
    """One whose estimates are means, not medians."""

    def ranges(self, sums: sparse.csr_array, level: float, scatter: Floats | None = None) -> Ranges:
        """The interval is that of the gamma with this mean and variance."""
        estimate = sums @ self.mean
        variance = self.variances(scale_columns(sums, self.mean))
        lower, upper = gamma_interval(
            estimate, np.minimum(variance, (tuned.MOST_SKEWED * estimate) ** 2), level
        )
        upper = np.maximum(upper, estimate + special.ndtri((1 + level) / 2) * np.sqrt(variance))
        return with_actual(estimate, lower, upper, estimate if scatter is None else scatter, level)


class Adjusted(MeanPosterior):
    """One period's posterior. `placing` (all flows, the prior's flows) puts structural zeros back."""

    def __init__(
        self,
        covariance: Covariance,
        flows: Floats,
        placing: sparse.csr_array,
        error_variance: Floats,
        held_out: tuple[Floats, Floats],
    ) -> None:
        self.mean = placing @ flows
        self.error_variance, self.held_out = error_variance, held_out
        self._covariance = covariance
        self._to_logs = scale_columns(placing, covariance.at.slope / np.maximum(flows, 1e-300))

    def variances(self, rows: sparse.csr_array) -> Floats:
        return self._covariance.variances(sparse.csr_array(rows @ self._to_logs))

    def covariance_times(self, columns: Floats) -> Floats:
        return self._to_logs @ self._covariance.times(self._to_logs.T @ columns)
