"""How far actual trips stray from the expected flow.

A cell strays in two ways. It has Poisson noise and a departure of its own, with the coefficient of
variation c, both of which the margins rein in. And the pattern may be too strong or too weak for it:
a cell that the terms push far from what is usual for its zones is the less certain for that.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Finding, counted
from lcglm_core.matrix import constants as tuned
from lcglm_core.matrix.setup import Setup
from lcglm_core.matrix.solution import MatrixSolution
from lcglm_core.matrix.table import Table, cut

_MOST_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class Scatter:
    spread: float
    """c."""
    pattern_share: float = tuned.PATTERN_SHARE
    variances: Floats | None = None
    """(n, n): what each cell adds to c², where a counted seed or a new zone leaves its mean unsure."""

    crowding: float = 1.0
    """How many times larger the pattern's error is for a flow that dominates its totals."""

    @property
    def pattern(self) -> float:
        """The relative error in the pattern's effect."""
        return self.pattern_share * self.spread

    def own(self, table: Table) -> Floats | None:
        """`variances` for the cells of a table."""
        return None if self.variances is None else cut(self.variances, table.rows, table.columns)


def weights(cells: Floats, relative: Any) -> Floats:
    """W, the variance of actual trips before the margins are known, if departures have this relative one."""
    return cells * (1 + relative * cells)


def variance_bound(own: Floats, row: Floats, column: Floats) -> Floats:
    """A cell's variance given the margins is at most this, from its W and those of its row and column.

    Whatever it gains, the rest of its row and the rest of its column must each lose. The bound forgets
    that those losses have to be made up in turn, which matters little among hundreds of zones.
    """
    return 1 / (1 / (own + 1e-300) + 1 / np.maximum(row - own, 1e-300) + 1 / np.maximum(column - own, 1e-300))


def shared_variance(total: Floats, squares: Floats, sent: Floats, received: Floats, spread: float) -> Floats:
    """What a block's cells add by straying together, as neighbours do, so that errors never cancel."""
    own, row, column = np.maximum(total**2 - squares, 0), (sent - total) ** 2, (received - total) ** 2
    return (tuned.PATTERN_SHARE * spread) ** 2 * variance_bound(own, own + row, own + column)


def actual_range(
    estimate: Floats, variance: Floats, depth: Floats, error: float, level: float, gaps: Any = 0.0
) -> tuple[Floats, Floats]:
    """The range of flows with this mean and variance, whose logarithms the pattern has moved by `depth`.

    `error` is the pattern's, and `gaps` the flow that may prove to be no flow at all.
    """
    z = float(special.ndtri((1 + level) / 2))
    # At its worst, the error undoes the pattern altogether.
    pattern = min(error, 1 / z) ** 2 * np.minimum(depth * depth, 200.0**2)
    relative = np.minimum(variance / (estimate * estimate + 1e-200), 1e6)
    # Both ends are Wilson and Hilferty's quantiles of a gamma. Above, the pattern's error is lognormal,
    # since no gamma reaches far enough; below, it adds to the gamma's variance, since real cells are often 0.
    third = np.minimum(np.sqrt(relative) / 3, z / 2)
    rise = 3 * np.log1p(third * (z - third))
    high = estimate * np.exp(np.sqrt(rise * rise + z * z * pattern))
    third = np.sqrt(relative + (1 + relative) * np.expm1(np.minimum(pattern, 9))) / 3
    root = np.maximum(1 - third * (z + third), 0)
    share = root * root * root
    # Trips are whole numbers, so a count of 0 stands for anything below a half.
    return np.maximum(estimate * share - np.minimum(variance, 0.5) - gaps * (1 - share), 0), high


def gap_factors(table: Table) -> tuple[Floats, Floats]:
    """By row and by column. Their product times c² is a cell's `gaps`: a share of its zones' average cell."""
    allowed, (height, width) = table.support.cells, table.shape
    counts = (width, height) if allowed is None else (allowed.sum(axis=1), allowed.sum(axis=0))
    return tuned.EMPTY_CELLS * np.sqrt(table.origins / counts[0]), np.sqrt(table.destinations / counts[1])


def crowded_out(
    estimate: Floats, depth: Floats, totals: list[Floats], scatter: Scatter, level: float
) -> Floats:
    """How far a flow that dominates its row or column falls if the pattern holds the others down too much.

    The error acts on the odds of the flow against the rest of each total. Both totals must give way alike,
    so it falls by the geometric mean of what each would allow.
    """
    z, falls = float(special.ndtri((1 + level) / 2)), []
    for total in totals:
        rest = np.maximum(total - estimate, 1e-9 * total)
        # Depths average to 0 over a total's trips, so the rest lie this far below the flow.
        slip = min(z * scatter.pattern, 1) * np.abs(depth) * total / rest
        slip += np.minimum((scatter.crowding - 1) * slip, np.log(tuned.MOST_CROWDING))
        odds = np.exp(-np.minimum(slip, 200))
        falls.append(estimate * (1 - total * odds / (rest + estimate * odds)))
    return np.sqrt(np.maximum(falls[0], 0) * np.maximum(falls[1], 0))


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
        scatter, reason = Scatter(round(seed.spread, 3), share, seed.variances), seed.reason
    if setup.model.cell_spread is not None:
        return replace(scatter, spread=setup.model.cell_spread), []
    if setup.data.observed is None:
        return scatter, [Finding("note", reason)]
    return _learnt(solution, setup.data.observed, scatter, reason)


def _learnt(
    solution: MatrixSolution, observed: Floats, usual: Scatter, reason: str
) -> tuple[Scatter, list[Finding]]:
    """The least c at which the 95% ranges hold 95% of the observed cells."""
    table, cells = solution.table, solution.balanced.cells
    truth = cut(observed, table.rows, table.columns, np.nan)
    known = np.isfinite(truth) & (cells > 0)
    seen, expected = truth.sum(where=known), cells.sum(where=known)
    if seen > 0 and not 2 / 3 < seen / expected < 3 / 2:
        doubt = Doubt(
            f"The observed matrix has {seen / expected:.2g} times the estimate's trips, so the width of the "
            "ranges was not learnt from it.",
            "Check its units and period.",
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

    where, own = (rows, columns), usual.own(table)
    means, truth, depth = cells[where], truth[where], solution.depths(where, rows, columns)
    shape = means**2 * solution.shape_variances(where, rows, columns)
    fixed, squares = weights(cells, 0.0 if own is None else own), cells * cells
    parts = [(each[where], each.sum(axis=1)[rows], each.sum(axis=0)[columns]) for each in (fixed, squares)]

    by_row, by_column = gap_factors(table)
    gaps = by_row[rows] * by_column[columns]

    def held(spread: float) -> Any:
        variance = (
            variance_bound(*(one + spread**2 * other for one, other in zip(*parts, strict=True))) + shape
        )
        low, high = actual_range(means, variance, depth, usual.pattern_share * spread, 0.95, gaps * spread**2)
        return (low <= truth * (1 + 1e-6)) & (truth <= high * (1 + 1e-6))

    spreads = np.arange(201) / 100
    wanted = min(0.95 * (len(truth) + 1), len(truth))
    spread = float(spreads[bisect_left(spreads, wanted, hi=len(spreads) - 1, key=lambda c: held(c).sum())])
    # Where only the far tail is missed, widening every range would leave the large flows with none of use.
    if spread > tuned.USUAL_SPREAD:
        enough = bisect_left(spreads, 0.95 * truth.sum(), hi=len(spreads) - 1, key=lambda c: held(c) @ truth)
        spread = min(spread, max(float(spreads[enough]), tuned.USUAL_SPREAD))
    findings = [
        Finding(
            "note",
            f"Real cells are taken to stray from the pattern by {spread:.0%}, as learnt from "
            f"{counted(len(truth), 'cell')} of the observed matrix.",
        )
    ]
    if (inside := held(spread)).sum() < 0.9 * wanted:
        doubt = Doubt(
            f"The ranges hold only {inside.mean():.0%} of the observed cells above {tuned.SMALL_CELL} trips, "
            f"which have {inside @ truth / truth.sum():.1%} of the trips.",
            "The pattern does not suit the others. Trip length bands or a seed would improve it. Check too "
            "that the observed matrix is for the same trips.",
            effect=0.3 if inside @ truth > 0.9 * truth.sum() else 0.7,
        )
        findings.insert(0, Finding("warning", doubt))
    return replace(usual, spread=spread), findings
