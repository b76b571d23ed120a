"""A model ready for scoring.

Latent counts Z (n) are seen as y = MᵀZ (m), and have mean μ = g⁻¹(Xβ + offset). The coefficients
come in two parts. The *shared* ones may have any prior. The *local* ones have independent, proper
priors, so they can be integrated out in the space of the constraints, however many there are.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.glm.families import FAMILIES, Family
from lcglm_core.numerics.linalg import Floats, Ints, Matrix, WeightedProduct, add_diagonal, scale_columns


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    constraints: Matrix
    """M, (n, m). Its columns that have no error variance are independent."""
    y: Floats
    error_variance: Floats
    """The diagonal of E, (m,)."""
    offset: Floats
    shared: Matrix
    """The first q columns of X."""
    precision: Matrix
    """The shared coefficients' prior precision, (q, q)."""
    local: Matrix
    """The other columns of X."""
    local_variance: Floats
    prior_mean: Floats
    """Shared coefficients first, as in every vector of coefficients."""
    family: Family = FAMILIES["poisson", "log"]
    dispersion: float = 1.0
    span: Matrix | None = None
    """B, where X = MB is known."""
    own_rows: Ints | None = None
    """Under the log link, where each local coefficient is the departure of one mean (or of its exact
    copies): that mean's row. Scoring can then allow for the curvature of the mean."""
    _fixed: dict[str, Matrix] = field(default_factory=dict)
    """What depends on M and X alone, and so outlives a change of prior."""

    def _once(self, name: str, work: Callable[[], Matrix]) -> Matrix:
        if name not in self._fixed:
            self._fixed[name] = work()
        return self._fixed[name]

    @property
    def summing(self) -> Matrix:
        """Mᵀ."""
        matrix = self.constraints
        return self._once("summing", lambda: matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T)

    def jacobians(self, slope: Floats) -> tuple[Matrix, Matrix]:
        """MᵀNX, for the shared and for the local coefficients."""
        of_shared = self._once("shared", lambda: WeightedProduct(self.summing, self.shared))(slope)
        if self.own_rows is None:
            return of_shared, scale_columns(self.summing, slope) @ self.local
        return of_shared, scale_columns(self._reached, slope[self.own_rows])

    @property
    def _reached(self) -> Matrix:
        return self._once("reached", lambda: self.summing @ self.local)

    def local_covariance(self, slope: Floats, of_local: Matrix) -> Matrix:
        """What the local coefficients add to the prior covariance of y."""
        if self.own_rows is None:
            return scale_columns(of_local, self.local_variance) @ of_local.T
        product = self._once("local", lambda: WeightedProduct(self._reached, self._reached.T))
        return product(slope[self.own_rows] ** 2 * self.local_variance)

    def curved(self, coefficients: Floats) -> "Problem":
        """A problem with the same score here, whose scoring step is nearer to Newton's.

        As a function of its mean, the penalty on a departure d has its curvature scaled by 1 − d.
        Scoring leaves that out, and so overshoots the low means and creeps toward the high ones.
        """
        if self.own_rows is None:
            return self
        shared, local = self.split(coefficients - self.prior_mean)
        ratio = 1 / np.maximum(1 - local, 0.1)
        moved = np.concatenate([np.zeros(len(shared)), local * (1 - ratio)])
        return replace(self, local_variance=self.local_variance * ratio, prior_mean=self.prior_mean + moved)

    def bent(self, step: Floats, mean: Floats) -> Floats:
        """The step taken along the means, not their logarithms, so that y moves as the linear model says.

        Under a weak prior the mode lies in a narrow valley, which is straight only in the means.
        """
        if self.own_rows is None:
            return step
        shared, local = self.split(step)
        change = self.apply(step)[self.own_rows]
        allowed = np.maximum(change, -0.9)
        # A negligible mean moves no y, and may be on its way to zero, which only its logarithm can follow.
        bent = np.where(mean[self.own_rows] > 1e-3, np.log1p(allowed) + change - allowed, change)
        return np.concatenate([shared, local - change + np.clip(bent, -3, 3)])

    @cached_property
    def canonical(self) -> bool:
        """Whether y has a log-likelihood in closed form, so that scoring needs no factor of S."""
        return not (
            self.span is None
            or self.family.cumulant is None
            or self.error_variance.any()
            or self.local_variance.size
        )

    def split(self, coefficients: Floats) -> tuple[Floats, Floats]:
        return coefficients[: self.shared.shape[1]], coefficients[self.shared.shape[1] :]

    def apply(self, coefficients: Floats) -> Floats:
        """Xβ."""
        shared, local = self.split(coefficients)
        return self.shared @ shared + self.local @ local

    def penalty(self, departure: Floats) -> float:
        """dᵀΩd."""
        shared, local = self.split(departure)
        return float(shared @ (self.precision @ shared) + local @ (local / self.local_variance))

    def covariance_of_y(self, mean: Floats) -> Matrix:
        """S = φ MᵀVM + E."""
        weights = self.dispersion * self.family.variance(mean)
        product = self._once("noise", lambda: WeightedProduct(self.summing, self.constraints))
        return add_diagonal(product(weights), self.error_variance)

    @cached_property
    def design(self) -> Matrix:
        """X, whole."""
        if sparse.issparse(self.shared) or sparse.issparse(self.local):
            return sparse.hstack([sparse.csr_array(self.shared), sparse.csr_array(self.local)], format="csr")
        return np.hstack([self.shared, self.local])
