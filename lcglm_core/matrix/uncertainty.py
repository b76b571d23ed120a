"""The credible interval and the range for actual trips, for cells and for blocks of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.results import Ranges
from lcglm_core.matrix.margins import MarginSystem, row_blocks
from lcglm_core.matrix.solution import MatrixSolution
from lcglm_core.matrix.spread import (
    DOMINANT_SHARE,
    Scatter,
    actual_range,
    crowded_out,
    gap_factors,
    shared_variance,
    variance_bound,
    weights,
)
from lcglm_core.matrix.table import Table
from lcglm_core.numerics.intervals import log_gamma_interval
from lcglm_core.numerics.linalg import indicators

EXACT_UP_TO = 500
"""With more zones than this, `variance_bound` stands for a cell's variance given the margins."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Ends come in the order of `Ranges`: lower, upper, actual lower, actual upper."""

    solution: MatrixSolution
    scatter: Scatter
    level: float

    @property
    def table(self) -> Table:
        return self.solution.table

    @property
    def _cells(self) -> Floats:
        return self.solution.balanced.cells

    def of_all_cells(self) -> list[Floats]:
        ends = [self.solution.system.cell_variances(), *(np.empty_like(self._cells) for _ in range(3))]
        for block, rows, columns in self._blocks():
            for end, found in zip(ends, self._cell_ends(block, rows, columns, ends[0][block]), strict=True):
                end[block] = found
        return ends

    def of_cells(self, rows: Ints, columns: Ints) -> list[Floats]:
        picks = indicators(rows, self.table.shape[0]), indicators(columns, self.table.shape[1])
        return self._cell_ends((rows, columns), rows, columns, self.solution.system.variances(*picks))

    def of_blocks(self, row_sets: sparse.csr_array, column_sets: sparse.csr_array) -> Ranges:
        """The sets are (g, r) and (h, c) indicators."""

        def total(values: Floats) -> Floats:
            return row_sets @ values @ column_sets.T

        cells, actuals = self._cells, self._actuals()
        everywhere = slice(None), np.arange(cells.shape[0])[:, None], np.arange(cells.shape[1])
        estimate = total(cells)
        size = np.maximum(estimate, 1e-150)
        shape = sum((total(cells * effect) / size) ** 2 for effect in self.solution.effects(*everywhere))
        variance = np.maximum(total(actuals.table) - actuals.block_variances(row_sets, column_sets), 0)
        sent, received = row_sets @ self.table.origins, column_sets @ self.table.destinations
        variance += shared_variance(estimate, total(cells**2), sent[:, None], received, self.scatter.spread)
        unsure = np.zeros_like(size)
        if self._own is not None:
            doubts = MarginSystem(self._doubts + 1e-9 * cells, self.table.support.column_parts)
            unsure = (
                np.maximum(total(doubts.table) - doubts.block_variances(row_sets, column_sets), 0) / size**2
            )
        ends = self._ends(
            estimate,
            self.solution.system.block_variances(row_sets, column_sets) / size**2 + unsure,
            shape + np.zeros_like(size),
            variance,
            total(cells * self.solution.depths(*everywhere)) / size,
            self._block_limits(row_sets, column_sets),
            (sent[:, None], received),
            total(cells * np.outer(*self._gaps)) / size,
        )
        return Ranges(estimate, *ends)

    def _blocks(self) -> list[tuple[slice, Ints, Ints]]:
        rows, columns = np.arange(self.table.shape[0])[:, None], np.arange(self.table.shape[1])
        return [(block, rows[block], columns) for block in row_blocks(self.table.shape, 16_384)]

    def _actuals(self) -> MarginSystem:
        return MarginSystem(
            weights(self._cells, self._relative(slice(None))), self.table.support.column_parts
        )

    @cached_property
    def _own(self) -> Floats | None:
        return self.scatter.own(self.table)

    def _relative(self, where: Any) -> Any:
        return self.scatter.spread**2 + (0.0 if self._own is None else self._own[where])

    @property
    def _doubts(self) -> Floats:
        """The variance of each expected flow for want of a larger sample, before the margins are known."""
        return self._cells * self._cells * (0.0 if self._own is None else self._own)

    @cached_property
    def _doubt_sums(self) -> tuple[Floats, Floats]:
        doubts = self._doubts
        return doubts.sum(axis=1), doubts.sum(axis=0)

    @cached_property
    def _weight_sums(self) -> tuple[Floats, Floats]:
        system, cells, square = self.solution.system, self._cells, self.scatter.spread**2
        more = (0, 0) if self._own is None else self._doubt_sums
        return (
            system.row_sums + square * np.einsum("ij,ij->i", cells, cells) + more[0],
            system.column_sums + square * np.einsum("ij,ij->j", cells, cells) + more[1],
        )

    @cached_property
    def _gaps(self) -> tuple[Floats, Floats]:
        by_row, by_column = gap_factors(self.table)
        return self.scatter.spread**2 * by_row, by_column

    @cached_property
    def _exact_variances(self) -> Floats | None:
        """The diagonal of W − WA(AᵀWA)⁻¹AᵀW, for a table that is not large."""
        if max(self.table.shape) > EXACT_UP_TO:
            return None
        system = self._actuals()
        left = 1 - system.table * system.cell_variances()
        # Where one cell all but fills its row and column, rounding swamps what is left.
        return np.where(left > 1e-5, system.table * left, 1e-5 * system.table)

    def _cell_ends(self, where: Any, rows: Ints, columns: Ints, margins: Floats) -> list[Floats]:
        cells, (by_row, by_column) = self._cells[where], self._weight_sums
        variance = variance_bound(weights(cells, self._relative(where)), by_row[rows], by_column[columns])
        if self._exact_variances is not None:
            variance = np.minimum(variance, self._exact_variances[where])
        sent, received = self._totals[0][rows], self._totals[1][columns]
        # What the other columns open to a row cannot take must go to this one, and likewise for a column.
        least = np.maximum(received - self._slacks[0][rows], sent - self._slacks[1][columns])
        most = np.minimum(sent, received)
        if self.solution.bands is not None:
            most = np.minimum(most, self._band_limits.take(self.solution.bands.classes[where]))
        shape = self.solution.shape_variances(where, rows, columns)
        depth = self.solution.depths(where, rows, columns)
        if self._own is not None:
            squares, (of_rows, of_columns) = cells * cells + 1e-200, self._doubt_sums
            margins = (
                margins
                + variance_bound(squares * self._own[where], of_rows[rows], of_columns[columns]) / squares
            )
        gaps = self._gaps[0][rows] * self._gaps[1][columns]
        return self._ends(cells, margins, shape, variance, depth, (least, most), (sent, received), gaps)

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        return self.table.origins, self.table.destinations

    @cached_property
    def _slacks(self) -> tuple[Floats, Floats]:
        """By how much the totals open to each row, and to each column, exceed its own."""
        (origins, destinations), allowed = self._totals, self.table.support.cells
        if allowed is None:
            return origins.sum() - origins, origins.sum() - destinations
        return (
            np.einsum("ij,j->i", allowed, destinations) - origins,
            np.einsum("ij,i->j", allowed, origins) - destinations,
        )

    @cached_property
    def _band_limits(self) -> Floats:
        """Bands are fitted and not met, so each is allowed its Poisson error."""
        assert self.solution.bands is not None
        return special.gammaincinv(self.solution.bands.trips + 1, (1 + self.level) / 2)

    def _block_limits(
        self, row_sets: sparse.csr_array, column_sets: sparse.csr_array
    ) -> tuple[Floats, Floats]:
        """The least and the most that the totals allow each block, part by connected part."""
        (origins, destinations), support = self._totals, self.table.support
        least, most = np.zeros((2, row_sets.shape[0], column_sets.shape[0]))
        for part in np.unique(support.row_parts):
            inside = origins * (support.row_parts == part)
            sent, received = row_sets @ inside, column_sets @ (destinations * (support.column_parts == part))
            least += np.maximum(np.add.outer(sent, received) - inside.sum(), 0)
            most += np.minimum.outer(sent, received)
        return least, most

    def _ends(
        self,
        estimate: Floats,
        margins: Floats,
        shape: Floats,
        variance: Floats,
        depth: Floats,
        limits: tuple[Floats, Floats],
        totals: tuple[Floats, Floats],
        gaps: Floats,
    ) -> list[Floats]:
        """`margins` and `shape` are the two parts of the variance of the logarithm of the expected flow."""
        if margins.max(initial=0) > 4:
            # A flow far below one trip is at worst a count of 0, which allows a few trips and no more.
            margins = np.minimum(margins, (1 + np.log1p(1 / (estimate + 1e-300))) ** 2)
        least, most = np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)
        lower, upper = log_gamma_interval(estimate, np.minimum(margins + shape, 400.0**2), self.level)
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        error = self.scatter.pattern
        low, high = actual_range(
            estimate, variance + estimate * estimate * shape, depth, error, self.level, gaps
        )
        if (large := estimate > DOMINANT_SHARE * np.minimum(*totals)).any():
            ends = [np.broadcast_to(total, large.shape)[large] for total in totals]
            fall = crowded_out(estimate[large], depth[large], ends, self.scatter, self.level)
            low[large] = np.minimum(low[large], np.maximum(estimate[large] - fall, 0))
        return [
            lower,
            upper,
            np.minimum(np.maximum(low, least), lower),
            np.maximum(np.minimum(high, most), upper),
        ]
