"""Fisher scoring on the few shape coefficients, with the margins met by balancing at every step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcglm_core.core.data import Floats
from lcglm_core.matrix import margins
from lcglm_core.matrix.bands import Bands
from lcglm_core.matrix.moments import Moments, moments, totals_of
from lcglm_core.matrix.solution import MatrixSolution, Room
from lcglm_core.matrix.table import SIGNS, Balanced, Table

MOST_ITERATIONS = 100
_PATIENCE = 12
"""Steps allowed with no gain in either the misfit or the decrement."""
_FURTHEST = 1e5
_KEEP_ABOVE, _KEEP_WITHIN = 800, 1e-3
"""A large table keeps its products, the dearest part of a step, while its cells move less than this."""


class Target(NamedTuple):
    """The mean of a term's layer over internal trips should be `mean`, give or take `sd`, which may be 0."""

    term: str
    mean: float
    sd: float


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixProblem:
    """p free coefficients, and what is known about them."""

    table: Table
    bands: Bands | None
    kept: Sequence[int]
    """The band classes that do not follow from the margins and each other."""
    fixed: Mapping[str, float]
    free: tuple[str, ...]
    prior_mean: Floats
    prior_precision: Floats
    """(p,), 0 for a flat prior."""
    targets: tuple[Target, ...]

    @cached_property
    def extents(self) -> Floats:
        return np.array([self.table.extents[term] for term in self.free])


class Point:
    """The balanced table at some coefficients, how well it fits, and the scoring step from there."""

    def __init__(
        self, problem: MatrixProblem, values: Floats, near: "Point | None" = None, careful: bool = False
    ) -> None:
        self.problem, self.values = problem, values
        table, bands, kept = problem.table, problem.bands, list(problem.kept)
        self.coefficients = {**problem.fixed, **dict(zip(problem.free, map(float, values), strict=True))}
        first = 0 if bands is None else len(bands.observed)
        guess = projected = None
        # Far from the mode, rough factors and products give as good a step.
        far = not careful and (near is None or near.size(values - near.values) > 0.02)
        scored = bool(problem.free and (kept or problem.targets))
        self.rough = far and scored and table.shape[1] > margins.DIRECT_UP_TO
        if near is not None:
            projected = near.moments.projection.columns
            guess = near.balanced.columns - projected[:, first:] @ (values - near.values)
        self.balanced: Balanced = table.balanced(self.coefficients, guess, 1e-6 if self.rough else 1e-10)
        self._measured: Floats = values
        """Where the products were worked out."""
        if (
            near
            and not near.rough
            and table.shape[1] > _KEEP_ABOVE
            and near.size(values - near._measured) < _KEEP_WITHIN
        ):
            self._measured, totals = (
                near._measured,
                totals_of(table, bands, problem.free, self.balanced.cells),
            )
            self.moments: Moments = near.moments._replace(totals=totals)
        else:
            tolerance = 1e-6 if self.rough else 1e-11
            self.moments = moments(table, bands, problem.free, self.balanced.cells, projected, tolerance)
        products = self.moments.products
        self.fitted = self.moments.totals[:first]
        self.layer_products = products[first:, first:]

        self.residual = np.zeros(0) if bands is None else (bands.observed - self.fitted)[kept]
        self._whitener = _inverse_root(products[np.ix_(kept, kept)], self.fitted[kept])
        self._slopes = self._whitener @ products[kept, first:]
        self.pearson = float(np.sum((self._whitener @ self.residual) ** 2))
        self.band_information = self._slopes.T @ self._slopes

        self._places = places = [problem.free.index(target.term) for target in problem.targets]
        scales = np.array([SIGNS[target.term] for target in problem.targets]) / table.internal_trips
        self.reached = self.moments.totals[first:][places] * scales
        self._misses = np.array([target.mean for target in problem.targets]) - self.reached
        self._rates = self.layer_products[places] * scales[:, None]
        # An exact target is weighted as a Poisson count would be, and then enforced by a multiplier.
        sds = np.array([target.sd for target in problem.targets])
        self._exact = sds == 0
        counting = np.sqrt(np.maximum(self.layer_products[places, places], 1e-100)) * np.abs(scales)
        self._sds = np.where(self._exact, counting, sds)
        rates = self._rates / self._sds[:, None]
        self.information = self.band_information + np.diag(problem.prior_precision) + rates.T @ rates
        self._solve()

    def _solve(self) -> None:
        problem = self.problem
        score = (
            self._slopes.T @ (self._whitener @ self.residual)
            - problem.prior_precision * (self.values - problem.prior_mean)
            + self._rates.T @ (self._misses / self._sds**2)
        )
        self._find_step(score, np.zeros(len(score), dtype=bool))
        # A term that has emptied its cells, and would go on, is held where it is.
        spent = self.values**2 * self.layer_products.diagonal() < 1e-6 * problem.table.internal_trips
        # One with a target may first have to undo all the others.
        needed = np.full(len(score), 10.0)
        for place in self._places:
            others = (term for term in self.coefficients if term != problem.free[place])
            needed[place] += sum(
                abs(self.coefficients[term]) * problem.table.extents[term] for term in others
            )
        spent &= (np.abs(self.values) * problem.extents > needed) & (problem.prior_precision == 0)
        if (held := spent & (self.step * self.values > 0)).any():
            self._find_step(score, held)

    def _find_step(self, score: Floats, held: NDArray[np.bool_]) -> None:
        self.held = held
        moving = np.ix_(~held, ~held)
        root = _inverse_root(self.information[moving], self.information[moving].diagonal())
        self.covariance = np.zeros_like(self.information)
        self.covariance[moving] = root.T @ root
        self.step = self.covariance @ score
        self._enforced = self._exact & ~held[self._places]
        rates = self._rates[self._enforced]
        pull = self.covariance @ rates.T
        root = _inverse_root(rates @ pull, np.diag(rates @ pull))
        self._multipliers = root.T @ (root @ (self._misses[self._enforced] - rates @ self.step))
        self.step = self.step + pull @ self._multipliers
        self.covariance = self.covariance - (pull @ root.T) @ (root @ pull.T)
        self.decrement = float(self.step @ self.information @ self.step)

    def solution(self) -> MatrixSolution:
        first, projection = len(self.fitted), self.moments.projection
        room = None
        if (bands := self.problem.bands) is not None:
            room = Room(
                bands.index.astype(np.min_scalar_type(first)), np.maximum(bands.observed, self.fitted)
            )
        return MatrixSolution(
            bands=room,
            table=self.problem.table,
            balanced=self.balanced,
            coefficients=self.coefficients,
            free=self.problem.free,
            covariance=self.covariance,
            row_rates=projection.rows[:, first:],
            column_rates=projection.columns[:, first:],
        )

    def merit(self, other: "Point") -> float:
        """The misfit of `other`, with this point's weights frozen."""
        problem = self.problem
        return float(
            np.sum((self._whitener @ other.residual) ** 2)
            + problem.prior_precision @ (other.values - problem.prior_mean) ** 2
            + np.sum((other._misses / self._sds) ** 2)
            + 4 * np.abs(self._multipliers) @ np.abs(other._misses[self._enforced])
        )

    @property
    def misfit(self) -> float:
        """X² with the priors' and targets' penalties, by which points and modes are ranked."""
        departures = self.problem.prior_precision @ (self.values - self.problem.prior_mean) ** 2
        sds = np.array([target.sd or 1e-4 * target.mean for target in self.problem.targets])
        return float(self.pearson + departures + np.sum((self._misses / sds) ** 2))

    @property
    def reach(self) -> float:
        """The most that the free terms can have moved one cell's logarithm against another's."""
        return float(np.abs(self.values) @ self.problem.extents)

    @property
    def df(self) -> float:
        return max(round(len(self.residual) - float(np.sum(self.covariance * self.band_information)), 6), 0.0)

    @property
    def settled(self) -> bool:
        """The step is a negligible share of a standard error, or moves the cells by next to nothing."""
        trips = self.problem.table.internal_trips
        return self.decrement <= 1e-10 * max(self.pearson, 1e-3 * trips) or (
            self.decrement <= 1e-10 and self.size(self.step) <= 1e-6
        )

    def size(self, step: Floats) -> float:
        """The root mean square change that a step makes to the log cells, over trips."""
        return float(
            np.sqrt(max(float(step @ self.layer_products @ step), 0) / self.problem.table.internal_trips)
        )

    def capped(self, step: Floats) -> Floats:
        """A step cut to where the linear approximation can be trusted."""
        reach = float(np.abs(step) @ self.problem.extents)
        return step / max(1.0, self.size(step), reach / (10 + self.reach))


def _inverse_root(matrix: Floats, squares: Floats) -> Floats:
    """R with RᵀR the inverse of a positive matrix, whose rounding errors are in proportion to `squares`."""
    scales = 1 / np.sqrt(np.maximum(squares, 1e-150))
    values, vectors = np.linalg.eigh(matrix * scales[:, None] * scales)
    return vectors.T * scales / np.sqrt(np.maximum(values, 1e-14))[:, None]


class Run(NamedTuple):
    point: Point
    converged: bool
    iterations: int


def score(start: Point, watch: Callable[[Point, int], bool]) -> Run:
    """Score until the step is negligible, or until `watch`, shown each point and its number, says to stop.

    A run that does not converge gives the best point that it passed.
    """
    point = best = start
    past: list[tuple[Floats, Floats]] = []
    records, last_record = np.full(2, np.inf), 0
    for iteration in range(MOST_ITERATIONS):
        if point.rough and point.decrement < 1:
            point = Point(point.problem, point.values, point, careful=True)
        if point.balanced.error > 1e-6:
            break
        if point.settled:
            return Run(point, point.balanced.error <= 1e-8, iteration + 1)
        scores = np.array([point.decrement, point.misfit])
        if (scores < 0.99 * records).any():
            records, last_record = np.minimum(records, scores), iteration
        best = min(best, point, key=lambda each: each.misfit)
        if watch(point, iteration) or iteration > last_record + _PATIENCE or point.reach > _FURTHEST:
            break
        new = _extrapolate(point, past) or _search(point, past)
        if new is None:
            break
        past = [*past, (point.values, point.step)][-len(point.values) :]
        past = past if (new.held == point.held).all() else []
        point = new
    return Run(
        Point(best.problem, best.values, best, careful=True) if best.rough else best, False, iteration + 1
    )


def _extrapolate(point: Point, past: list[tuple[Floats, Floats]]) -> Point | None:
    """A secant step towards the root of the score, if it proves better.

    Scoring ignores how the weights move, so when the bands fit badly it creeps or swings.
    """
    if not past or point.size(point.step) > 0.3:
        return None
    moves = np.array([point.values - values for values, _ in past]).T
    changes = np.array([point.step - step for _, step in past]).T
    metric = changes.T @ point.information
    root = _inverse_root(metric @ changes, np.diag(metric @ changes))
    step = point.step - (moves + changes) @ (root.T @ root @ metric @ point.step)
    step[point.held] = 0
    # Going against the scoring step would lead to the saddle between two modes.
    if step @ point.information @ point.step <= 0 or point.size(step) > 0.5:
        return None
    new = Point(point.problem, point.values + point.capped(step), point)
    return new if new.decrement < point.decrement and new.balanced.error <= 1e-6 else None


def _search(point: Point, past: list[tuple[Floats, Floats]]) -> Point | None:
    """Go along the scoring step until the frozen misfit falls."""
    step = point.step
    if past:
        # If the step has turned back on the last move, the root lies between the two.
        move = point.values - past[-1][0]
        before, now = (float(move @ point.information @ each) for each in (past[-1][1], step))
        if now < 0 < before:
            step = step * max(before / (before - now), 0.2)
    step = point.capped(step)
    merit = point.merit(point)
    for _ in range(12):
        new = Point(point.problem, point.values + step, point)
        if new.balanced.error <= 1e-6 and point.merit(new) <= merit * (1 + 1e-9):
            return new
        step = step / 3
    return None
