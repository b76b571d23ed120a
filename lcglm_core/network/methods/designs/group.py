"""Fit one design to a group of periods, and read each period's posterior off the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.glm.errors import InconsistentError
from lcglm_core.glm.problem import Problem
from lcglm_core.glm.rank import independent_constraints
from lcglm_core.glm.scoring import Mode, score
from lcglm_core.network.methods.designs.design import Design
from lcglm_core.network.methods.solution import SEED_SPREAD, Posterior
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.factor import dependencies
from lcglm_core.numerics.linalg import add_diagonal, compact, indicators, scale_columns


class Group:
    """Periods that share coefficients. Their flows are separate draws, so M is block diagonal."""

    def __init__(self, system: System, periods: Sequence[int], design: Design) -> None:
        self.system, self.periods, self.design = system, periods, design
        self.samples = [system.samples[period] for period in periods]
        self.y = np.concatenate([sample.y for sample in self.samples])
        crossings = system.crossings
        if len(design.classes) > len(system.paths):
            crossings = sparse.vstack([crossings, sparse.eye_array(len(system.names))], format="csr")
        labels, first = np.unique(design.classes, return_index=True)
        patterns = crossings[first[labels >= 0]]
        self.constraints = compact(_stacked([patterns[:, s.sites] for s in self.samples], diagonal=True))
        self._shared, self._local = compact(_stacked(design.shared)), _stacked(design.local)
        columns = self._local.tocsc()
        self._own_rows = columns.indices[columns.indptr[:-1]] if columns.shape[1] else None
        slacks = np.flatnonzero(design.classes[len(system.paths) :] >= 0)
        self._all_slack = np.isin(system.fitted_sites(periods), slacks).all()
        self._settled: dict[float, tuple[Floats, np.ndarray, Problem]] = {}

    @property
    def when(self) -> str:
        """The date and the time of day, as far as all of the group has the same."""
        return " ".join(filter(None, self.system.labels(self.periods).values()))

    def undetermined(self) -> bool:
        """Whether some period's counts see more routes than they can tell apart."""
        for sample in self.samples:
            matrix, counts = self.system.matrix(sample.sites), len(sample.y)
            seen = np.count_nonzero(np.diff(matrix.indptr))
            if seen > counts or seen > counts - len(dependencies(matrix.T @ matrix)[0]):
                return True
        return False

    def settle(self, kappa: float) -> tuple[Floats, np.ndarray, Problem]:
        """The counts' error variances, the counts that do not follow from others, and the problem."""
        if kappa not in self._settled:
            errors = np.concatenate([sample.error_variance(kappa) for sample in self.samples])
            kept = np.arange(len(self.y))
            if not self._all_slack:
                try:
                    kept = independent_constraints(self.constraints, self.y, errors)
                except InconsistentError:
                    errors = np.where(errors > 0, errors, np.maximum(self.y, 1))
            design = self.design
            problem = Problem(
                constraints=self.constraints if len(kept) == len(self.y) else self.constraints[:, kept],
                y=self.y[kept],
                error_variance=errors[kept],
                offset=np.tile(design.offset, len(self.periods)),
                shared=self._shared,
                precision=compact(design.precision),
                local=self._local if self._local.shape[1] > 60 else compact(self._local),
                local_variance=design.local_variance,
                prior_mean=design.prior_mean,
                own_rows=self._own_rows,
            )
            self._settled[kappa] = errors, kept, problem
        return self._settled[kappa]

    def problem(self, kappa: float, stiffness: float) -> Problem:
        problem = self.settle(kappa)[2]
        precision = problem.precision * stiffness
        if steady := self.design.steady:
            precision = add_diagonal(precision, np.repeat([0.0, 1.0], [precision.shape[0] - steady, steady]))
        variance = problem.local_variance.copy()
        variance[: len(variance) - self.design.slacks] /= stiffness
        return replace(problem, precision=precision, local_variance=variance)

    def fit(
        self,
        kappa: float,
        stiffness: float,
        start: Floats | None = None,
        tolerance: float = 1e-10,
        max_iterations: int = 500,
    ) -> "Fitted":
        """Find the mode with this count error, and with the prior's precision multiplied by `stiffness`."""
        errors, kept, _ = self.settle(kappa)
        problem = self.problem(kappa, stiffness)
        start = self.design.start if start is None else start
        mode = score(problem, start, tolerance=tolerance, max_iterations=max_iterations)
        return Fitted(self, mode, stiffness, errors, kept)


def _stacked(blocks: Sequence[sparse.csr_array], *, diagonal: bool = False) -> sparse.csr_array:
    if len(blocks) == 1:
        return blocks[0]
    return (sparse.block_diag if diagonal else sparse.vstack)(blocks, format="csr")


@dataclass(frozen=True, eq=False)
class Fitted:
    group: Group
    mode: Mode
    stiffness: float
    error_variance: Floats
    kept: np.ndarray

    @cached_property
    def held_out(self) -> Floats:
        """(2, m): each count less its prediction from the others, and that error's variance."""
        both = np.full((2, len(self.group.y)), np.nan)
        both[:, self.kept] = self.mode.point.leave_one_out()
        return both

    def posteriors(self) -> list["ScoredPosterior"]:
        return [ScoredPosterior(self, place) for place in range(len(self.group.periods))]


class ScoredPosterior(Posterior):
    """The normal approximation at the mode, for the flows of one of a group's periods."""

    def __init__(self, fitted: Fitted, place: int) -> None:
        group, design = fitted.group, fitted.group.design
        self._fitted, self._place, self._point = fitted, place, fitted.mode.point
        first = sum(len(sample.y) for sample in group.samples[:place])
        self._counts = slice(first, first + len(group.samples[place].y))
        self.error_variance = fitted.error_variance[self._counts]

        classes, paths, size = design.classes, group.system.paths, len(design.offset)
        modelled = classes >= 0
        sizes = np.bincount(classes[modelled], minlength=size)
        self.mean = np.where(modelled, (self._point.mean[place * size :][:size] / sizes)[classes], np.nan)
        within = np.zeros(size) if design.within is None else design.within / fitted.stiffness
        # The class's own coefficient already holds the average of its members' departures.
        self._own, self._averaged = np.where(modelled, within[classes], 0), within / sizes
        routes = self.mean[: len(paths)]
        if paths.seed is not None:
            self._own[: len(paths)][np.isnan(routes)] = SEED_SPREAD**2
            np.copyto(routes, paths.seed, where=np.isnan(routes))
        routes[~group.system.active] = 0
        slacks = self.mean[len(paths) :]
        if len(slacks):
            slacks[np.isin(np.arange(len(slacks)), group.samples[place].sites, invert=True)] = 0

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:  # type: ignore[override]
        error, variance = self._fitted.held_out[:, self._counts]
        return error, variance

    @cached_property
    def _maps(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From flows to classes, and from classes to coefficients."""
        design = self._fitted.group.design
        rows = sparse.hstack([design.shared[self._place], design.local[self._place]], format="csr")
        return indicators(design.classes, len(design.offset)), rows

    def variances(self, rows: sparse.csr_array) -> Floats:
        members, design = self._maps
        by_class = rows @ members
        apart = (rows * rows) @ self._own - (by_class * by_class) @ self._averaged
        return self._point.variances(by_class @ design) + np.maximum(apart, 0)

    def covariance_times(self, columns: Floats) -> Floats:
        members, design = self._maps
        by_class = members.T @ columns
        common = members @ (design @ self._point.covariance_times(design.T @ by_class))
        return common + self._own[:, None] * columns - scale_columns(members, self._averaged) @ by_class
