"""The model linearised at one matrix.

With J = Mᵀ diag(slope), the working response is normal about 0 with covariance G = J K Jᵀ + S,
where S is the covariance of the counts about their expected flows. G is linear in the variances θ:
those of the prior's components, those of any errors in the network, and then the three of `noises`.
"""

from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.counts import Counts
from lcglm_core.network.methods.adjust.prior import ChangePrior, Component
from lcglm_core.numerics.compiled import all_of, dense_product
from lcglm_core.numerics.linalg import scale_rows

_MOST_SIDE_BY_SIDE = 3_000
"""With more counts, their square matrices are made one at a time, since each takes much memory."""
_THIN = 48
"""A piece of G with up to this rank is quicker to use as its root."""


def noises() -> list[Component]:
    """The last three components of θ."""
    return [Component(setting, setting, scale) for setting, scale in tuned.NOISE_SCALES.items()]


class Cholesky:
    """A positive definite matrix, factorised. The matrix given is overwritten."""

    def __init__(self, matrix: Floats) -> None:
        self.lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def whiten(self, values: Floats) -> Floats:
        return linalg.solve_triangular(self.lower, values, lower=True, check_finite=False)

    def unwhiten(self, values: Floats) -> Floats:
        """The transpose of `whiten`."""
        return linalg.solve_triangular(self.lower, values, lower=True, trans=1, check_finite=False)

    def solve(self, values: Floats) -> Floats:
        return self.unwhiten(self.whiten(values))

    def length(self, vector: Floats) -> float:
        """The quadratic form of the inverse."""
        return float(np.sum(self.whiten(vector) ** 2))

    @cached_property
    def inverse(self) -> Floats:
        half = linalg.lapack.dpotri(self.lower, lower=True)[0]
        whole = half.T + half
        np.fill_diagonal(whole, half.diagonal())
        return whole


class LinearModel:
    """Every quantity is worked out when first needed.

    `slope` is that of each flow in its change, and `flows` are those that set the counts' noise.
    """

    def __init__(
        self, prior: ChangePrior, counts: Counts, slope: Floats, intercept: Floats, flows: Floats
    ) -> None:
        self.prior, self.counts, self.slope, self.flows = prior, counts, slope, flows
        self.fitted = counts.loads(flows)
        self.working = counts.y - counts.expected(intercept)

    def seen(self, change: Floats) -> Floats:
        """J times a vector or columns."""
        return self.counts.seen(self.counts.crossings.T @ (self.slope * change.T).T)

    def pull(self, weights: Floats) -> Floats:
        """Jᵀ times a vector or columns."""
        return (self.slope * self.counts.pull(weights).T).T

    @cached_property
    def _jacobian(self) -> sparse.csr_array:
        """Jᵀ."""
        return scale_rows(self.counts.crossings, self.slope)

    @cached_property
    def shared(self) -> Floats:
        """(J X)ᵀ."""
        of_ends = dense_product(self.prior.ends.T, self._jacobian)
        return self.counts.seen(np.vstack([(self._jacobian.T @ self.prior.features).T, of_ends]).T).T

    @cached_property
    def local(self) -> dict[str, sparse.csr_array]:
        """(J Lᵦ)ᵀ for each block."""
        return {name: block.T.tocsr() @ self._jacobian for name, block in self.prior.blocks.items()}

    def prepare(self) -> None:
        """Work out side by side what G is made from."""
        all_of(lambda: self.traffic, lambda: self.shared, lambda: self.local, in_turn=self._large)

    @property
    def _large(self) -> bool:
        return len(self.counts.y) > _MOST_SIDE_BY_SIDE

    def local_covariance(self, variances: dict[str, Floats]) -> Floats:
        return self.counts.covariance((self.local[name], variance) for name, variance in variances.items())

    @cached_property
    def traffic(self) -> Floats:
        """Mᵀ diag(flows) M."""
        return self.counts.averaged(self.counts.covariance([(self.counts.crossings, self.flows)]))

    @cached_property
    def errors(self) -> Floats:
        """(3, m): the counters' variances for each unit of the last two θ, and the part that is given."""
        flow, unstated = self.counts.noise_scale(self.fitted), self.counts.unstated
        stated = self.counts.stated + self.counts.least_error**2
        return np.array([unstated * flow, unstated * flow**2, stated * flow**2 + tuned.EXACT_VARIANCE * flow])

    def error_variance(self, theta: Floats) -> Floats:
        """The diagonal of E."""
        return np.append(theta[-2:], 1) @ self.errors

    def noise(self, theta: Floats, extra: Floats) -> Floats:
        """S, with some extra variance for each count."""
        noise = theta[-3] * self.traffic
        noise.flat[:: len(noise) + 1] += self.error_variance(theta) + extra
        return noise

    def covariance(self, theta: Floats, extra: Floats) -> Floats:
        """G."""
        self.prepare()

        def of_counts() -> Floats:
            total = self.noise(theta, extra)
            for kind in range(self.counts.miscodings):
                self.counts.add_miscoding(total, kind, theta[len(self.prior.components) + kind])
            return total

        of_trips = partial(self.local_covariance, self.prior.local_variances(theta))
        total, local = all_of(of_counts, of_trips, in_turn=self._large)
        total += local
        del local  # It is as large as G.
        for sign in (1.0, -1.0):
            roots = [
                abs(weight) ** 0.5 * (loadings.T @ self.shared[columns])
                for columns, loadings, weight in self.prior.loaded(theta)
                if weight * sign > 0
            ]
            if roots:
                root = np.vstack(roots)
                total += sign * (root.T @ root)
        return total


class Pieces:
    """G taken apart by θ, for trying many. Each piece is kept whole, as a thin root, or as a diagonal."""

    def __init__(self, at: LinearModel, extra: Floats) -> None:
        self.at, self.extra = at, extra
        at.prepare()
        components, square = at.prior.components, at.traffic.shape
        jobs = {
            len(components) + kind: partial(at.counts.add_miscoding, np.zeros(square), kind, 1)
            for kind in range(at.counts.miscodings)
        }
        for index, component in enumerate(components):
            if component.local:
                jobs[index] = partial(at.local_covariance, dict(component.local))
        whole = dict(zip(jobs, all_of(*jobs.values()), strict=True))
        count = len(components) + at.counts.miscodings
        whole[count] = at.traffic
        thin, owners = [np.empty((0, len(extra)))], []
        for index, component in enumerate(components):
            if component.loadings is not None:
                root = component.loadings.T @ at.shared[component.columns]
                if component.local or len(root) > _THIN:
                    whole[index] = whole.get(index, 0) + component.sign * (root.T @ root)
                else:
                    thin.append(root)
                    owners += [index] * len(root)
        self._kept_whole, self._whole = list(whole), np.array(list(whole.values()))
        self._owners, self._thin = np.array(owners, dtype=np.intp), np.vstack(thin)
        self._membership = np.eye(count + len(tuned.NOISE_SCALES))[:, self._owners]

    def covariance(self, theta: Floats, *, teaching: bool = True) -> Floats:
        total = np.tensordot(theta[self._kept_whole], self._whole, 1)
        total += (self._thin.T * theta[self._owners]) @ self._thin
        total.flat[:: len(total) + 1] += self.at.error_variance(theta) + self.extra
        if teaching and (untaught := self.at.counts.untaught) is not None:
            total[untaught.coords] += untaught.data
        return total

    def times(self, vector: Floats) -> Floats:
        """(len(θ), m): each piece times a vector."""
        products = (self._membership * (self._thin @ vector)) @ self._thin
        products[self._kept_whole] = self._whole @ vector
        products[-2:] = self.at.errors[:2] * vector
        return products

    def traces(self, matrix: Floats) -> Floats:
        """The trace of each piece times a symmetric matrix."""
        traces = self._membership @ np.einsum("ij,ij->i", self._thin @ matrix, self._thin)
        traces[self._kept_whole] = self._whole.reshape(len(self._whole), -1) @ matrix.ravel()
        traces[-2:] = self.at.errors[:2] @ matrix.diagonal()
        return traces
