"""The search for other modes."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lcglm_core.glm.inference import Fit
from lcglm_core.glm.linearised import Linearised
from lcglm_core.glm.scoring import Mode, score
from lcglm_core.glm.starts import start_named
from lcglm_core.numerics.linalg import Floats


def find_modes(fit: Fit) -> list[Fit]:
    """Refit from several fixed starts, and return the distinct modes found, best first.

    The best has the least Pearson's X² plus prior penalty. Finding one mode does not prove that
    there is no other.
    """
    point = fit._mode.point
    starts = [start_named(point.problem, name) for name in ("ipf", "nnls")]
    return [replace(fit, _mode=mode) for mode in explore(fit._mode, [*starts, *displaced(point)])]


def displaced(point: Linearised) -> Iterator[Floats]:
    """Starts that lie several standard errors away, along the least certain directions."""
    size = len(point.coefficients)
    if size > 500:
        return
    variances, directions = np.linalg.eigh(point.covariance_times(np.eye(size)))
    for direction in (directions * np.sqrt(np.abs(variances))).T[-3:]:
        reach = 10 / max(np.abs(point.problem.apply(direction)).max(), 1e-9)
        for distance in (-6, -3, 3, 6):
            yield point.coefficients + np.clip(distance, -reach, reach) * direction


def explore(first: Mode, starts: Iterable[Floats]) -> list[Mode]:
    """The distinct converged modes among `first` and those that the starts lead to, best first."""
    problem = first.point.problem
    if problem.canonical:
        return [first]
    modes = [first] if first.converged else []
    for start in starts:
        with suppress(np.linalg.LinAlgError):
            mode = score(problem, start, max_iterations=200)
            if mode.converged and all(differ(mode, known) for known in modes):
                modes.append(mode)
    # Rounding keeps the earlier of two modes that fit equally well.
    return sorted(modes, key=lambda mode: round(mode.objective, 5)) or [first]


def differ(one: Mode, other: Mode, share: float = 0.01) -> bool:
    """Whether some latent mean differs by more than this share, and by a tenth of its own noise."""
    a, b = one.point.mean, other.point.mean
    return bool((np.abs(a - b) > share * (a + b) / 2 + 0.1 * np.sqrt(a + b) + 0.01).any())
