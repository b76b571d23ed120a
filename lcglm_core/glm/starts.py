"""Where scoring starts."""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import lsqr

from lcglm_core.glm.problem import Problem
from lcglm_core.numerics.linalg import Floats, Matrix, dense, scale_columns, scale_rows


def proportional_fit(constraints: Matrix, y: Floats, seed: Floats, sweeps: int = 30) -> Floats:
    """Scale a seed toward the constraints: iterative proportional fitting, on all of them at once."""
    summing = constraints.T
    memberships = np.maximum(constraints @ np.ones(len(y)), 1e-300)
    target = np.log(np.maximum(y, 0.1))
    mean = seed
    for _ in range(sweeps):
        mean = mean * np.exp(constraints @ (target - np.log(summing @ mean + 1e-300)) / memberships)
    return mean


def least_squares_fit(constraints: Matrix, y: Floats) -> Floats:
    """Non-negative least squares, lifted off zero so that a link can be applied."""
    if np.prod(constraints.shape) <= 1_000_000:
        mean = optimize.nnls(dense(constraints).T, y + 0.1, maxiter=30 * sum(constraints.shape))[0]
    else:
        mean = optimize.lsq_linear(constraints.T, y + 0.1, bounds=(0, np.inf), tol=1e-4, max_iter=30).x
    return 0.9 * mean + 0.1 * max(mean.mean(), 0.01)


def coefficients_near(problem: Problem, mean: Floats) -> Floats:
    """Coefficients, near the prior's mean, whose linear predictor is nearest to that of `mean`."""
    family = problem.family
    mean = np.clip(mean, 1e-10, 0.95 * family.largest_mean)
    weights = family.slope(mean) / np.sqrt(family.variance(mean))
    design = scale_rows(problem.design, weights)
    scale = 1 / np.sqrt(np.maximum((design * design).sum(axis=0), 1e-300))
    design = scale_columns(design, scale)

    def project(target: Floats) -> Floats:
        right = weights * (family.link(target) - problem.offset - problem.apply(problem.prior_mean))
        if sparse.issparse(design):
            return problem.prior_mean + scale * lsqr(design, right, atol=1e-8, btol=1e-8, iter_lim=200)[0]
        return problem.prior_mean + scale * np.linalg.lstsq(design, right)[0]

    # Under the identity link the projection can leave the valid means; a flatter target may not.
    for flatness in (0, 0.5, 0.9, 1):
        start = project((1 - flatness) * mean + flatness * mean.mean())
        if (family.variance(family.mean(problem.apply(start) + problem.offset)) > 0).all():
            return start
    raise ValueError("Found no coefficients that make every mean positive; pass some as `start`.")


def start_named(problem: Problem, name: str) -> Floats:
    if name not in ("ipf", "nnls"):
        raise ValueError(f"Unknown start {name!r}; use 'ipf', 'nnls' or an array of coefficients.")
    if name == "nnls" or problem.constraints.min() < 0:
        return coefficients_near(problem, least_squares_fit(problem.constraints, problem.y))
    seed = problem.family.mean(problem.apply(problem.prior_mean) + problem.offset)
    seed = seed if (seed > 0).all() else np.ones_like(seed)
    return coefficients_near(problem, proportional_fit(problem.constraints, problem.y, seed))
