"""A fitted model, and the inference that it supports."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, special

from lcglm_core.glm.scoring import Mode
from lcglm_core.numerics.linalg import Floats, Ints, Matrix


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior mode and its normal approximation. Made by `fit`."""

    names: tuple[str, ...]
    """Of the coefficients."""
    _mode: Mode
    _places: Ints
    """Where each of the caller's coefficients lies among the problem's."""
    _constraints: Matrix
    """The caller's M, dependent columns included; `_y` and `_error_variance` match it."""
    _y: Floats
    _error_variance: Floats

    @property
    def converged(self) -> bool:
        return self._mode.converged

    @property
    def iterations(self) -> int:
        return len(self._mode.trace) - 1

    @property
    def trace(self) -> pd.DataFrame:
        """`decrement, step_length, extrapolated`, one row for each point visited."""
        return pd.DataFrame(self._mode.trace)

    @property
    def coefficients(self) -> Floats:
        """β at the mode, (p,)."""
        return self._mode.point.coefficients[self._places]

    @property
    def mean(self) -> Floats:
        """The expected latent counts, (n,)."""
        return self._mode.point.mean.copy()

    @property
    def fitted(self) -> Floats:
        """The expected y, (m,)."""
        return self._constraints.T @ self._mode.point.mean

    @property
    def pearson(self) -> float:
        """X² = rᵀS⁻¹r."""
        return self._mode.point.pearson

    @property
    def residuals(self) -> Floats:
        """Pearson residuals: each y less its fit, over its own standard deviation."""
        point, problem = self._mode.point, self._mode.point.problem
        latent = problem.dispersion * problem.family.variance(point.mean)
        variance = (self._constraints * self._constraints).T @ latent + self._error_variance
        return (self._y - self.fitted) / np.sqrt(np.maximum(variance, 1e-300))

    @property
    def df(self) -> float:
        """Independent constraints less coefficients; under priors, less their effective number."""
        return self._mode.point.df

    @property
    def dispersion(self) -> float:
        """The estimate of φ from X²/df; NaN for a saturated model, which cannot tell."""
        return self._mode.point.problem.dispersion * self.pearson / self.df if self.df > 1e-6 else np.nan

    @property
    def covariance(self) -> Floats:
        """H⁻¹, dense, (p, p)."""
        return self._mode.point.covariance_times(np.eye(len(self.names)))[np.ix_(self._places, self._places)]

    @cached_property
    def standard_errors(self) -> Floats:
        """Of the coefficients, (p,)."""
        rows = sparse.eye_array(len(self.names), format="csr")
        return np.sqrt(self._mode.point.variances(rows))[self._places]

    def wald(self, contrasts: ArrayLike, value: ArrayLike = 0.0) -> tuple[float, float]:
        """The χ² statistic and p-value for `contrasts @ β = value`, with independent rows."""
        rows = np.atleast_2d(np.asarray(contrasts, dtype=float))
        gap = rows @ self.coefficients - value
        rows = rows[:, np.argsort(self._places)]
        statistic = float(gap @ np.linalg.solve(rows @ self._mode.point.covariance_times(rows.T), gap))
        return statistic, float(special.chdtrc(len(rows), statistic))

    def summary(self) -> pd.DataFrame:
        """`term, estimate, se, z, p, converged`: each coefficient with its Wald test against zero."""
        z = self.coefficients / self.standard_errors
        columns = {"term": self.names, "estimate": self.coefficients, "se": self.standard_errors}
        return pd.DataFrame(columns).assign(z=z, p=2 * special.ndtr(-np.abs(z)), converged=self.converged)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return (
            f"<Fit: {state} after {self.iterations} iterations, X² = {self.pearson:.4g} on {self.df:.4g} df>"
        )
