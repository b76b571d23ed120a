"""Fisher scoring with step control."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcglm_core.glm.linearised import Linearised
from lcglm_core.glm.problem import Problem
from lcglm_core.numerics.linalg import Floats

_MEMORY = 8


class Iteration(NamedTuple):
    decrement: float
    step_length: float
    extrapolated: bool


@dataclass(frozen=True, eq=False)
class Mode:
    """Where scoring stopped, and how it got there."""

    point: Linearised
    converged: bool
    trace: tuple[Iteration, ...]

    @property
    def objective(self) -> float:
        """Pearson's X² plus the prior's penalty, by which modes are ranked."""
        problem = self.point.problem
        return self.point.pearson + problem.penalty(self.point.coefficients - problem.prior_mean)


def score(problem: Problem, start: Floats, *, tolerance: float = 1e-10, max_iterations: int = 500) -> Mode:
    """Iterate until the decrement, the squared length of a step in standard errors, is below tolerance."""
    point = Linearised(problem.curved(start), start)
    step, decrement = point.step()
    trace: list[Iteration] = []
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    damping = 1.0
    while decrement > tolerance and len(trace) < max_iterations:
        merit = _merit(problem, point, np.zeros_like(step))
        merit += 1e-11 * (1 + abs(merit))
        length = damping if problem.own_rows is not None else min(damping, _longest(point, step))
        while length > 1e-12 and _merit(problem, point, length * step) > merit - length * decrement / 4:
            length /= 2
        if length <= 1e-12:
            break
        move = length * step

        # Scoring ignores the curvature of the mean, so it closes in only linearly. Near a mode,
        # extrapolate from recent steps, but never to a point that is worse than this one.
        if decrement > 10 or problem.canonical:
            history.clear()
        history.append((point.coefficients, step))
        extrapolated = False
        if len(history) > 1:
            leap = _extrapolate(history, length)
            extrapolated = _merit(problem, point, leap) <= merit
            if extrapolated:
                move = leap
        following = point.coefficients + problem.bent(move, point.mean)

        try:
            next_point = Linearised(problem.curved(following), following, point)
            next_step, next_decrement = next_point.step()
        except np.linalg.LinAlgError:
            break
        # The search cannot see S move, so a step may overshoot and the next undo it.
        bounced = next_decrement > 0.8 * decrement and next_step @ step < 0
        damping = max(length / 2, 0.01) if bounced and not extrapolated else min(1.0, 1.5 * damping)
        trace.append(Iteration(decrement, length, extrapolated))
        point, step, decrement = next_point, next_step, next_decrement
    if point.problem is not problem:
        point = Linearised(problem, point.coefficients, point)
    return Mode(point, decrement <= tolerance, (*trace, Iteration(decrement, 0.0, False)))


def _longest(point: Linearised, step: Floats) -> float:
    """The largest multiple of a step that keeps every linear predictor within its reach."""
    change = np.abs(point.problem.apply(step)) / point.problem.family.reach(point.predictor)
    return 1 / max(float(change.max()), 1e-300)


def _merit(problem: Problem, point: Linearised, step: Floats) -> float:
    """What a step should lower: twice the negative log posterior, with S frozen; inf if it goes too far."""
    step = problem.bent(step, point.mean)
    if _longest(point, step) < 1 - 1e-9:
        return np.inf
    following = point.coefficients + step
    merit = point.misfit(following) + problem.penalty(following - problem.prior_mean)
    return np.inf if np.isnan(merit) else merit


def _extrapolate(history: deque[tuple[Floats, Floats]], length: float) -> Floats:
    """Anderson's method: the move to the mix of recent points whose steps most nearly cancel."""
    points, steps = (np.array(part) for part in zip(*history, strict=True))
    moves, changes = points[1:] - points[:-1], steps[1:] - steps[:-1]
    gram = changes @ changes.T
    gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + 1e-300
    weights = np.linalg.solve(gram, changes @ steps[-1])
    return length * steps[-1] - weights @ (moves + length * changes)
