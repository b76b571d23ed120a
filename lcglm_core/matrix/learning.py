"""How wide the ranges for actual trips should be: as set, as the data show, or as is usual."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, Finding, counted
from lcglm_core.matrix import constants as tuned
from lcglm_core.matrix.setup import Setup
from lcglm_core.matrix.solution import MatrixSolution
from lcglm_core.matrix.spread import (
    DOMINANT_SHARE,
    Scatter,
    actual_range,
    crowded_out,
    gap_factors,
    variance_bound,
    weights,
)
from lcglm_core.matrix.support import Bools
from lcglm_core.matrix.table import cut

_MOST_CELLS = 20_000
_SPREADS = np.arange(201) / 100
_COARSE_SPREADS = (0.3, 0.45, 0.6, 0.75, 1.0, 1.25, 1.5, 2.0)
_PATTERN_ERRORS = (0.15, 0.25, 0.33, 0.42, 0.5)


def choose_scatter(setup: Setup, solution: MatrixSolution) -> tuple[Scatter, list[Finding]]:
    """c as it was set; else as an observed matrix or a seed's totals suggest; else the usual one."""
    seed, pairs = setup.seed, setup.pattern.job.pairs
    spread = tuned.TURN_SPREAD if pairs == "turns" else tuned.USUAL_SPREAD
    reason = (
        f"The range for actual trips assumes that real cells stray from the pattern by {spread:.0%}, and by "
        "more where the pattern makes trips rare."
    )
    blind = setup.data.bands is None and setup.model.intrazonal_share is None and seed is None
    scatter = Scatter(spread)
    if blind and pairs in ("all", "between"):
        scatter = Scatter(spread, tuned.BLIND_PATTERN_SHARE, crowding=tuned.BLIND_CROWDING)
    # What the totals say of a seed holds only while the model keeps to the seed's pattern.
    if seed and abs(solution.coefficients["seed"] - 1) < 0.25:
        # A model's fall with distance is no surer than our own, however well it meets the totals.
        modelled = not seed.counted and setup.model.cell_spread is None
        share = tuned.PATTERN_SHARE * (max(tuned.USUAL_SPREAD / seed.spread, 1) if modelled else 1)
        scatter, reason = Scatter(round(seed.spread, 3), share, seed.variances, "seed"), seed.reason
    if setup.model.cell_spread is not None:
        return replace(scatter, spread=setup.model.cell_spread, source="stated"), []
    if setup.data.observed is None:
        return scatter, [Finding("note", reason)]
    return _learnt(solution, setup.data.observed, scatter, reason)


def _learnt(
    solution: MatrixSolution, observed: Floats, usual: Scatter, reason: str
) -> tuple[Scatter, list[Finding]]:
    """From the observed cells that are large enough to tell."""
    table, cells = solution.table, solution.balanced.cells
    truth = cut(observed, table.rows, table.columns, np.nan)
    known = np.isfinite(truth) & (cells > 0)
    seen, expected = truth.sum(where=known), cells.sum(where=known)
    if seen > 0 and not 2 / 3 < seen / expected < 3 / 2:
        doubt = Doubt(
            f"The observed matrix has {seen / expected:.2g} times the estimate's trips, so the width of the "
            "ranges was not learnt from it.",
            "Check its units and period. If it is a sample survey, give it as the seed instead.",
            remedy=("Check the data", "Data"),
        )
        return usual, [Finding("warning", doubt), Finding("note", reason)]
    rows, columns = np.nonzero(known & ((cells > tuned.SMALL_CELL) | (truth > tuned.SMALL_CELL)))
    if len(rows) < tuned.FEWEST_OBSERVED or not seen > 0:
        few = f"The observed matrix has too few cells above {tuned.SMALL_CELL} trips to learn that from."
        return usual, [Finding("note", f"{reason} {few}")]
    if len(rows) > _MOST_CELLS:  # Evenly by size, so that the order of the zones plays no part.
        sample = np.argsort(cells[rows, columns])[:: 1 + len(rows) // _MOST_CELLS]
        rows, columns = rows[sample], columns[sample]

    trial = _Trial(solution, usual, rows, columns, truth[rows, columns])
    scatter = replace(trial.best(), source="observed")
    message = (
        f"Real cells are taken to stray from the pattern by {scatter.spread:.0%}, as learnt from "
        f"{counted(len(rows), 'cell')} of the observed matrix."
    )
    findings = [Finding("note", message)]
    if (inside := trial.held(scatter)).mean() < tuned.LEAST_HELD:
        share = inside @ trial.truth / trial.truth.sum()
        doubt = Doubt(
            f"The ranges hold only {inside.mean():.0%} of the observed cells above {tuned.SMALL_CELL} trips, "
            f"which have {share:.1%} of the trips.",
            "The pattern does not suit the others. Trip length bands or a seed would improve it. Check too "
            "that the observed matrix is for the same trips.",
            effect=0.3 if share > tuned.LEAST_HELD else 0.7,
        )
        findings.insert(0, Finding("warning", doubt))
    return scatter, findings


class _Trial:
    """The 95% ranges that different scatters would give some cells, beside the trips observed in them."""

    def __init__(
        self, solution: MatrixSolution, usual: Scatter, rows: Ints, columns: Ints, truth: Floats
    ) -> None:
        table, cells, where = solution.table, solution.balanced.cells, (rows, columns)
        self.usual, self.truth, self._means = usual, truth, cells[where]
        self._depth = solution.depths(where, rows, columns)
        self._shape = self._means**2 * solution.shape_variances(where, rows, columns)
        own = usual.own(table)
        self._weights = [
            (each[where], each.sum(axis=1)[rows], each.sum(axis=0)[columns])
            for each in (weights(cells, 0.0 if own is None else own), cells * cells)
        ]
        by_row, by_column = gap_factors(table)
        self._gaps = by_row[rows] * by_column[columns]
        self._totals = [table.origins[rows], table.destinations[columns]]

    def ends(self, scatter: Scatter) -> tuple[Floats, Floats]:
        square, means, most = scatter.spread**2, self._means, np.minimum(*self._totals)
        variance = variance_bound(*(one + square * other for one, other in zip(*self._weights, strict=True)))
        low, high = actual_range(
            means, variance + self._shape, self._depth, scatter.pattern, 0.95, square * self._gaps
        )
        large = means > DOMINANT_SHARE * most
        fall = crowded_out(
            means[large], self._depth[large], [total[large] for total in self._totals], scatter, 0.95
        )
        low[large] = np.minimum(low[large], np.maximum(means[large] - fall, 0))
        return low, np.minimum(high, most)

    def held(self, scatter: Scatter) -> Bools:
        low, high = self.ends(scatter)
        return (low <= self.truth * (1 + 1e-6)) & (self.truth <= high * (1 + 1e-6))

    def score(self, scatter: Scatter) -> float:
        """The interval score: the widths, and 40 times any miss."""
        low, high = self.ends(scatter)
        return float(np.sum(high - low + 40 * np.maximum(np.maximum(low - self.truth, self.truth - high), 0)))

    def best(self) -> Scatter:
        """The least c that holds 95% of the cells, if that is no more than usual.

        A larger one is mostly called for by far cells that the pattern all but empties, and would leave the
        large flows with ranges of no use. Then the pattern's error is learnt apart from c, by the score.
        """
        wanted = min(0.95 * (len(self.truth) + 1), len(self.truth))
        scatters = [replace(self.usual, spread=float(spread)) for spread in _SPREADS]
        least = scatters[
            bisect_left(scatters, wanted, hi=len(scatters) - 1, key=lambda s: self.held(s).sum())
        ]
        if least.spread <= tuned.USUAL_SPREAD:
            return least
        others = [
            replace(self.usual, spread=spread, pattern_share=error / spread)
            for spread in _COARSE_SPREADS
            for error in _PATTERN_ERRORS
        ]
        holding = [each for each in others if self.held(each).mean() >= tuned.LEAST_HELD]
        return min([least, *(holding or others)], key=self.score)
