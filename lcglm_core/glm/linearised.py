"""The model linearised at one point: the scoring step, and the normal posterior around it.

With r = y − Mᵀμ, S its covariance, and J = MᵀNX split into Jₛ and Jₗ like the coefficients:

    G = S + Jₗ D Jₗᵀ      the covariance of r with the local coefficients integrated out
    H = Jₛᵀ G⁻¹ Jₛ + Ω    the posterior precision of the shared ones

This is Woodbury's identity for the full Hessian, which is never formed.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.glm.problem import Problem
from lcglm_core.numerics.factor import Factor, Factoriser
from lcglm_core.numerics.linalg import Floats, Matrix, dense, quadratic_forms, scale_columns, scale_rows


class Linearised:
    """Every quantity is worked out when first needed."""

    def __init__(self, problem: Problem, coefficients: Floats, before: "Linearised | None" = None) -> None:
        self.problem = problem
        self.coefficients = coefficients
        self.predictor = problem.apply(coefficients) + problem.offset
        self.mean = problem.family.mean(self.predictor)
        self.slope = problem.family.slope(self.mean)
        self.residual = problem.y - problem.summing @ self.mean
        self._factorise: dict[str, Factoriser] = before._factorise if before else defaultdict(Factoriser)

    @cached_property
    def noise(self) -> Matrix:
        """S."""
        return self.problem.covariance_of_y(self.mean)

    @cached_property
    def noise_factor(self) -> Factor:
        return self._factorise["S"](self.noise)

    @cached_property
    def jacobians(self) -> tuple[Matrix, Matrix]:
        return self.problem.jacobians(self.slope)

    @cached_property
    def _gain(self) -> Matrix:
        """Jₗ D: the prior covariance of y with the local coefficients."""
        return scale_columns(self.jacobians[1], self.problem.local_variance)

    @cached_property
    def _marginal(self) -> Factor:
        if not self.problem.local_variance.size:
            return self.noise_factor
        return self._factorise["G"](self.noise + self.problem.local_covariance(self.slope, self.jacobians[1]))

    @cached_property
    def information(self) -> Matrix:
        """H."""
        problem = self.problem
        if problem.canonical:
            from_data = problem.shared.T @ scale_rows(problem.shared, self.slope / problem.dispersion)
        else:
            from_data = self._marginal.sandwich(self.jacobians[0])
        return from_data + problem.precision

    @cached_property
    def _hessian(self) -> Factor:
        return self._factorise["H"](self.information)

    @cached_property
    def pearson(self) -> float:
        return float(self.residual @ self.noise_factor.solve(self.residual))

    def step(self) -> tuple[Floats, float]:
        """The scoring step H⁻¹U for all the coefficients, and the decrement UᵀH⁻¹U."""
        problem = self.problem
        shared, local = problem.split(self.coefficients - problem.prior_mean)
        pull = problem.precision @ shared
        if problem.canonical and problem.span is not None:
            score = problem.span.T @ self.residual / problem.dispersion - pull
            step = self._hessian.solve(score)
            return step, float(score @ step)
        of_shared, of_local = self.jacobians
        working = self.residual + of_local @ local
        shared_step = self._hessian.solve(of_shared.T @ self._marginal.solve(working) - pull)
        moved = of_shared @ shared_step
        local_step = self._gain.T @ self._marginal.solve(working - moved) - local
        moved += of_local @ local_step
        step = np.concatenate([shared_step, local_step])
        return step, float(moved @ self.noise_factor.solve(moved)) + problem.penalty(step)

    def misfit(self, coefficients: Floats) -> float:
        """Twice the negative log likelihood, with S frozen here."""
        problem, family = self.problem, self.problem.family
        predictor = problem.apply(coefficients) + problem.offset
        if problem.canonical and problem.span is not None and family.cumulant is not None:
            gained = problem.y @ (problem.span @ (coefficients - self.coefficients))
            spent = (family.cumulant(predictor) - family.cumulant(self.predictor)).sum()
            misfit = 2 * (spent - gained) / problem.dispersion
        else:
            mean = family.mean(predictor)
            if not (family.variance(mean) > 0).all():
                return np.inf
            residual = problem.y - problem.summing @ mean
            misfit = residual @ self.noise_factor.solve(residual)
        return float(misfit)

    @cached_property
    def _regression(self) -> Floats:
        """G⁻¹ Jₛ."""
        return self._marginal.solve(dense(self.jacobians[0]))

    @cached_property
    def _unexplained(self) -> Floats:
        """The inverse of y's prior covariance, with every coefficient integrated out."""
        return self._marginal.inverse - self._hessian.sandwich(self._regression.T)

    @cached_property
    def _kernel(self) -> Floats:
        if not self.problem.local_variance.size:
            return self._hessian.inverse
        cross = -self._regression @ self._hessian.inverse
        return np.block([[self._hessian.inverse, cross.T], [cross, -self._unexplained]])

    def _parts(self, rows: Matrix) -> tuple[Matrix, Matrix]:
        """Split rows over the coefficients so that their covariance is v K vᵀ + w wᵀ."""
        count = self.problem.shared.shape[1]
        shared, local = rows[:, :count], rows[:, count:]
        own = scale_columns(local, np.sqrt(self.problem.local_variance))
        if not local.shape[1]:
            return shared, own
        seen = local @ self._gain.T
        if sparse.issparse(seen):
            return sparse.hstack([shared, seen], format="csr"), own
        return np.hstack([dense(shared), seen]), own

    def variances(self, rows: Matrix) -> Floats:
        """Posterior variance of each row's product with the coefficients."""
        outer, own = self._parts(rows)
        return np.maximum(quadratic_forms(outer, self._kernel) + (own * own).sum(axis=1), 0)

    def covariance_times(self, columns: Floats) -> Floats:
        """The posterior covariance of the coefficients times a (p, k) array."""
        shared, local = self.problem.split(columns)
        if not len(local):
            return self._hessian.solve(shared)
        mixed = self._kernel @ np.vstack([shared, self._gain @ local])
        own = self.problem.local_variance[:, None] * local + self._gain.T @ mixed[len(shared) :]
        return np.vstack([mixed[: len(shared)], own])

    @cached_property
    def df(self) -> float:
        """Constraints less the effective number of coefficients."""
        problem = self.problem
        if problem.local_variance.size:
            return max(float((self.noise * self._unexplained).sum()), 0)
        held = (problem.precision * self._hessian.inverse).sum() if abs(problem.precision).sum() else 0
        return max(len(problem.y) - problem.shared.shape[1] + float(held), 0)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """At a mode: each y less its prediction from the others, and that error's variance.

        Exact for the linearised model. NaN where the others cannot tell.
        """
        alone = self._marginal.inverse_diagonal()
        precision = alone - quadratic_forms(self._regression, self._hessian.inverse)
        precision = np.where(precision > 1e-7 * alone, precision, np.nan)
        return self.noise_factor.solve(self.residual) / precision, 1 / precision
