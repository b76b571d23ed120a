"""How far actual trips stray from the expected flow.

A cell strays in two ways. It has Poisson noise and a departure of its own, with the coefficient of
variation c, both of which the margins rein in. And the pattern may be too strong or too weak for it:
a cell that the terms push far from what is usual for its zones is the less certain for that.
"""

from bisect import bisect_left

import numpy as np
from scipy import special

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding, counted
from lcglm_core.matrix.solution import Solution
from lcglm_core.matrix.table import cut

USUAL_SPREAD = 0.75
PATTERN_SHARE = 1 / 3
"""As a share of c: the relative error in the pattern's effect, and the departure common to a block."""
_SMALL_CELL = 5
_MOST_CELLS = 50_000


def weights(cells: Floats, spread: float) -> Floats:
    """W, the variance of actual trips before the margins are known."""
    return cells * (1 + spread**2 * cells)


def variance_bound(own: Floats, row: Floats, column: Floats) -> Floats:
    """A cell's variance given the margins is at most this, from its W and those of its row and column.

    Whatever it gains, the rest of its row and the rest of its column must each lose. The bound forgets
    that those losses have to be made up in turn, which matters little among hundreds of zones.
    """
    return 1 / (1 / (own + 1e-300) + 1 / np.maximum(row - own, 1e-300) + 1 / np.maximum(column - own, 1e-300))


def shared_variance(total: Floats, squares: Floats, sent: Floats, received: Floats, spread: float) -> Floats:
    """What a block's cells add by straying together, as neighbours do, so that errors never cancel."""
    own, row, column = np.maximum(total**2 - squares, 0), (sent - total) ** 2, (received - total) ** 2
    return (PATTERN_SHARE * spread) ** 2 * variance_bound(own, own + row, own + column)


def actual_range(
    estimate: Floats, variance: Floats, depth: Floats, spread: float, level: float
) -> tuple[Floats, Floats]:
    """The range of flows with this mean and variance, whose logarithms the pattern has moved by `depth`."""
    z = float(special.ndtri((1 + level) / 2))
    # At its worst, the error undoes the pattern altogether.
    pattern = min(PATTERN_SHARE * spread, 1 / z) ** 2 * np.minimum(depth * depth, 200.0**2)
    relative = np.minimum(variance / (estimate * estimate + 1e-200), 1e6)
    # Both ends are Wilson and Hilferty's quantiles of a gamma. Above, the pattern's error is lognormal,
    # since no gamma reaches far enough; below, it adds to the gamma's variance, since real cells are often 0.
    third = np.minimum(np.sqrt(relative) / 3, z / 2)
    rise = 3 * np.log1p(third * (z - third))
    high = estimate * np.exp(np.sqrt(rise * rise + z * z * pattern))
    third = np.sqrt(relative + (1 + relative) * np.expm1(np.minimum(pattern, 9))) / 3
    root = np.maximum(1 - third * (z + third), 0)
    # Trips are whole numbers, so a count of 0 stands for anything below a half.
    return np.maximum(estimate * root * root * root - np.minimum(variance, 0.5), 0), high


def choose_spread(solution: Solution, observed: Floats | None) -> tuple[float, Finding]:
    """The least c at which the 95% ranges hold 95% of the observed cells, or the usual one."""
    assumed = (
        f"The range for actual trips assumes that real cells stray from the pattern by {USUAL_SPREAD:.0%}, "
        "and by more where the pattern makes trips rare (`cell_spread`)."
    )
    if observed is None:
        return USUAL_SPREAD, Finding("note", assumed)
    table, cells = solution.table, solution.balanced.cells
    truth = cut(observed, table.rows, table.columns, np.nan)
    known = np.isfinite(truth) & (cells > 0)
    seen, expected = truth.sum(where=known), cells.sum(where=known)
    if seen > 0 and not 2 / 3 < seen / expected < 3 / 2:
        reason = (
            f"The observed matrix has {seen / expected:.2g} times the estimate's trips, so it was not used"
        )
        return USUAL_SPREAD, Finding(
            "warning", f"{assumed} {reason} to learn that. Check its units and period."
        )
    rows, columns = np.nonzero(known & ((cells > _SMALL_CELL) | (truth > _SMALL_CELL)))
    if len(rows) < 10 or not seen > 0:
        reason = f"The observed matrix has too few cells above {_SMALL_CELL} trips to learn that from."
        return USUAL_SPREAD, Finding("note", f"{assumed} {reason}")
    if len(rows) > _MOST_CELLS:  # Evenly by size, so that the order of the zones plays no part.
        sample = np.argsort(cells[rows, columns])[:: 1 + len(rows) // _MOST_CELLS]
        rows, columns = rows[sample], columns[sample]

    where = rows, columns
    means, truth, depth = cells[where], truth[where], solution.depths(where, rows, columns)
    shape = means**2 * solution.shape_variances(where, rows, columns)
    squares = np.einsum("ij,ij->i", cells, cells)[rows], np.einsum("ij,ij->j", cells, cells)[columns]
    sums = solution.system.row_sums[rows], solution.system.column_sums[columns]

    def held(spread: float) -> int:
        ends = (total + spread**2 * square for total, square in zip(sums, squares, strict=True))
        variance = variance_bound(weights(means, spread), *ends) + shape
        low, high = actual_range(means, variance, depth, spread, 0.95)
        return int(np.sum((low <= truth * (1 + 1e-6)) & (truth <= high * (1 + 1e-6))))

    spreads = np.arange(201) / 100
    wanted = min(0.95 * (len(truth) + 1), len(truth))
    spread = float(spreads[bisect_left(spreads, wanted, hi=len(spreads) - 1, key=held)])
    message = (
        f"Real cells are taken to stray from the pattern by {spread:.0%} (`cell_spread`), as learnt from "
        f"{counted(len(truth), 'cell')} of the observed matrix."
    )
    if held(spread) < wanted:
        reason = (
            "Even so, the ranges miss more of them than they should. Check that it is for the same trips."
        )
        return spread, Finding("warning", f"{message} {reason}")
    return spread, Finding("note", message)
