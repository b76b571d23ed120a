"""The general estimator's front door."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lcglm_core.glm.families import family_named
from lcglm_core.glm.inference import Fit
from lcglm_core.glm.linearised import Linearised
from lcglm_core.glm.problem import Problem
from lcglm_core.glm.rank import independent_constraints, require_identified
from lcglm_core.glm.scoring import score
from lcglm_core.glm.starts import start_named
from lcglm_core.numerics.linalg import Floats, Matrix, compact


def fit(
    M: Matrix,
    y: ArrayLike,
    X: Matrix | None = None,
    *,
    B: Matrix | None = None,
    family: Literal["poisson", "bernoulli"] = "poisson",
    link: Literal["log", "identity", "logit"] | None = None,
    offset: ArrayLike = 0.0,
    dispersion: float = 1.0,
    error_variance: ArrayLike = 0.0,
    prior_mean: ArrayLike = 0.0,
    prior_precision: Matrix = 0.0,
    names: Sequence[str] | None = None,
    start: Literal["ipf", "nnls"] | ArrayLike = "ipf",
    tolerance: float = 1e-12,
    max_iterations: int = 500,
) -> Fit:
    """Fit latent counts Z, with mean g⁻¹(Xβ + offset), that are seen only as y = MᵀZ.

    Four counts with one mean, of which only the total is known:

    >>> fit([[1], [1], [1], [1]], [20]).mean.round(6)
    array([5., 5., 5., 5.])

    Parameters
    ----------
    M : (n, m), dense or sparse. Exact columns that follow from others are dropped when they
        agree, and raise `InconsistentError` when they do not.
    y : (m,)
    X : (n, p), dense or sparse. With neither X nor B, X = M.
    B : (m, p), in place of X, for X = MB. A canonical link then needs no factor of MᵀVM.
    family, link : Poisson with "log" (the default) or "identity"; Bernoulli with "logit".
    dispersion : φ, taken as known.
    error_variance : (m,), the variance of each y's measurement error.
    prior_mean, prior_precision : the normal prior on β. The precision is a number, a (p,)
        diagonal or a (p, p) matrix, and may be singular; 0 is flat. Coefficients that neither
        data nor prior determine raise `UnidentifiedError`.
    start : proportional fitting, non-negative least squares, or (p,) coefficients.
    tolerance : on the decrement UᵀH⁻¹U. A fit that misses it has `converged` False.
    """
    constraints = _matrix("M", M)
    n, m = constraints.shape
    totals, errors = _vector("y", y, m), _vector("error_variance", error_variance, m)
    if not 0 < dispersion < np.inf or (errors < 0).any():
        raise ValueError("The dispersion must be positive, and error variances at least 0.")
    if constraints.min() >= 0 and ((totals < 0) & (errors == 0)).any():
        raise ValueError(f"y[{np.argmin(totals)}] is negative, which no sum of counts can be.")
    if X is not None and B is not None:
        raise ValueError("Give X or B, not both.")
    kept = independent_constraints(constraints, totals, errors)

    if X is None:
        span = compact(sparse.eye_array(m, format="csr")) if B is None else _matrix("B", B, m)
        design = compact(constraints @ span)
    else:
        design = _matrix("X", X, n)
        span = (
            design if n == m and not abs(sparse.csr_array(constraints) - sparse.eye_array(n)).sum() else None
        )
    p = design.shape[1]
    terms = tuple(f"x{column}" for column in range(p)) if names is None else tuple(names)
    if len(terms) != p:
        raise ValueError(f"There are {len(terms)} names for {p} coefficients.")

    precision = _precision(prior_precision, p)
    diagonal = precision.diagonal()
    is_local = (diagonal > 0) & (np.diff(precision.indptr) == 1) & (p > m)
    shared, local = np.flatnonzero(~is_local), np.flatnonzero(is_local)
    order = np.concatenate([shared, local])
    problem = Problem(
        constraints=constraints[:, kept],
        y=totals[kept],
        error_variance=errors[kept],
        offset=_vector("offset", offset, n),
        shared=design[:, shared],
        precision=compact(precision[np.ix_(shared, shared)]),
        local=design[:, local],
        local_variance=1 / diagonal[local],
        prior_mean=_vector("prior_mean", prior_mean, p)[order],
        family=family_named(family, link),
        dispersion=dispersion,
        span=span if len(kept) == m else None,
    )
    first = start_named(problem, start) if isinstance(start, str) else _vector("start", start, p)[order]
    point = Linearised(problem, first)
    if not (problem.family.variance(point.mean) > 0).all():
        raise ValueError("`start` gives a mean that is not positive.")
    require_identified(point, [terms[column] for column in shared])
    mode = score(problem, first, tolerance=tolerance, max_iterations=max_iterations)
    return Fit(terms, mode, np.argsort(order), constraints, totals, errors)


def _matrix(name: str, values: Matrix, rows: int | None = None) -> Matrix:
    matrix = sparse.csr_array(values, dtype=float, copy=True)
    if matrix.ndim != 2 or 0 in matrix.shape or rows not in (None, matrix.shape[0]):
        raise ValueError(f"{name} has shape {matrix.shape}; it must be a matrix with {rows or 'some'} rows.")
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} holds a value that is not finite.")
    return compact(matrix)


def _vector(name: str, values: ArrayLike, length: int) -> Floats:
    vector = np.asarray(values, dtype=float)
    if vector.shape not in ((), (length,)) or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be one finite number, or {length} of them.")
    return np.broadcast_to(vector, length).copy()


def _precision(values: Matrix, size: int) -> sparse.csr_array:
    if np.ndim(values) < 2:
        values = sparse.diags_array(_vector("prior_precision", values, size))
    precision = sparse.csr_array(_matrix("prior_precision", values, size))
    precision.eliminate_zeros()
    if (
        precision.shape != (size, size)
        or (precision.diagonal() < 0).any()
        or abs(precision - precision.T).max() > 1e-8 * abs(precision).max()
    ):
        raise ValueError("prior_precision must be symmetric and positive semidefinite.")
    return precision
