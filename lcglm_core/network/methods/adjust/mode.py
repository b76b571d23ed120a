"""The second stage of a fit: the flows themselves, with their departures from the pattern.

The linear model's best flows are the answer, unless some would be more than halved. Those are kept
positive, and the traffic that this adds is taken off the other flows that pass the same counts.
"""

from dataclasses import dataclass

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.linearised import Cholesky
from lcglm_core.network.methods.adjust.pattern import Pattern, multiplier
from lcglm_core.numerics.linalg import scale_rows


@dataclass(frozen=True, eq=False)
class BestFlows:
    flows: Floats
    converged: bool
    steps: int
    pearson: float
    df: float


def find_mode(pattern: Pattern, theta: Floats) -> BestFlows:
    """Solve `y − Mᵀ flows = S (weights + more)` for `more`, by Newton's method.

    `weights` are the linear model's, and `more` moves each flow in proportion to its own variance. The
    equations are the gradient of a convex function, so there is one answer.
    """
    at, prior, crossings = pattern.at, pattern.at.prior, pattern.at.counts.crossings
    covariance = at.noise(theta, pattern.extra)
    noise, weights = Cholesky(covariance.copy()), pattern.factor.solve(at.working)
    linear = prior.times(theta, at.pull(weights)) - pattern.change
    own = sum(prior.blocks[name] @ variance for name, variance in prior.local_variances(theta).items())

    def tried(more: Floats) -> tuple[Floats, Floats, Floats]:
        factor, slope = multiplier(linear + own * at.pull(more))
        flows = at.slope * factor
        return flows, slope, at.counts.y - crossings.T @ flows - covariance @ (weights + more)

    more, steps = np.zeros(len(weights)), 0
    flows, slope, gap = tried(more)
    while not (converged := noise.length(gap) < tuned.TOLERANCE * len(gap)) and steps < tuned.MOST_STEPS:
        hessian = (crossings.T.tocsr() @ scale_rows(crossings, at.slope**2 * own * slope)).toarray()
        step = Cholesky(hessian + covariance).solve(gap)
        descent = gap @ step
        for length in 0.5 ** np.arange(40):
            flows, slope, gap = tried(more + length * step)
            if gap @ step > -descent / 2:
                break
        more, steps = more + length * step, steps + 1
    pearson = noise.length(at.counts.y - crossings.T @ flows)
    df = float(np.vdot(covariance, pattern.factor.inverse))
    return BestFlows(flows, converged, pattern.steps + steps, pearson, df)
