"""How far actual trips stray from the expected flow.

A cell strays in two ways. It has Poisson noise and a departure of its own, with the coefficient of
variation c, both of which the margins rein in. And the pattern may be too strong or too weak for it:
a cell that the terms push far from what is usual for its zones is the less certain for that.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from lcglm_core.core.data import Floats
from lcglm_core.matrix import constants as tuned
from lcglm_core.matrix.table import Table, cut

DOMINANT_SHARE = 0.3
"""`crowded_out` is skipped for a flow below this share of both its totals, whose range is wider anyway."""


@dataclass(frozen=True, eq=False)
class Scatter:
    spread: float
    """c."""
    pattern_share: float = tuned.PATTERN_SHARE
    variances: Floats | None = None
    """(n, n): what each cell adds to c², where a counted seed or a new zone leaves its mean unsure."""

    source: Literal["stated", "observed", "seed", "usual"] = "usual"
    """Where c came from."""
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
