"""Linear algebra with AᵀVA, where A sums a table's rows and columns and V holds its cells.

That matrix is two diagonals around the table. Eliminating the rows leaves L, a Laplacian over
the columns. It is singular, since a constant can pass from the rows to the columns of any
connected part, but nothing asked of it here depends on that constant.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack

from lcglm_core.core.data import Floats, Ints

DIRECT_UP_TO = 350
"""With more columns than this, projections iterate instead of factorising."""


def row_blocks(shape: tuple[int, ...], cells: int = 32_768) -> Iterator[slice]:
    """Runs of rows small enough that a chain of array operations stays in the processor's cache."""
    height = max(1, cells // shape[1])
    return (slice(start, start + height) for start in range(0, shape[0], height))


class Projection(NamedTuple):
    """The weighted least squares fit of k tables by `rows[i] + columns[j]`."""

    rows: Floats
    columns: Floats
    explained: Floats
    """(k, k) weighted products of the fitted tables."""


class MarginSystem:
    """AᵀVA for one table. `parts` numbers the connected part of each column."""

    def __init__(self, table: Floats, parts: Ints | None = None, damping: float = 1e-13) -> None:
        self.table = table
        self.row_sums = table @ np.ones(table.shape[1])
        self.column_sums = np.ones(table.shape[0]) @ table
        self._parts = parts
        self._damping = damping

    def _factor(self) -> Floats:
        """Lower Cholesky factor of L, with the largest column of each part tied down."""
        scaled = self.table / np.sqrt(self.row_sums)[:, None]
        laplacian = blas.dsyrk(-1.0, scaled.T, lower=True)
        # Taking the diagonal from the other entries avoids cancellation where one cell fills its row.
        np.fill_diagonal(laplacian, 0)
        diagonal = -blas.dsymv(1.0, laplacian, np.ones(len(laplacian)), lower=True)
        diagonal += max(self._damping, 1e-13) * self.column_sums
        if self._parts is not None:
            order = np.argsort(-self.column_sums)
            anchors = order[np.unique(self._parts[order], return_index=True)[1]]
            diagonal[anchors] += self.column_sums[anchors]
        np.fill_diagonal(laplacian, diagonal)
        return linalg.cholesky(laplacian, lower=True, overwrite_a=True, check_finite=False)

    def solve_columns(self, right: Floats) -> Floats:
        """A solution of `L x = right`."""
        return linalg.cho_solve((self._factor(), True), right, check_finite=False)

    def project(
        self,
        by_row: Floats,
        by_column: Floats,
        squares: Floats,
        guess: Floats | None = None,
        tolerance: float = 1e-13,
    ) -> Projection:
        """Project k tables, given their weighted sums by row (r, k) and column (c, k), and of squares (k,).

        In a large table, what is left of each square is found to about the share `tolerance`.
        """
        means = by_row / self.row_sums[:, None]
        right = by_column - (means.T @ self.table).T
        within = by_row.T @ means
        found = None
        if len(right) > DIRECT_UP_TO:
            found = self._conjugate_gradients(right.T, guess, squares, squares - np.diag(within), tolerance)
        if found is None:
            columns = self.solve_columns(right)
            found = columns.T, np.zeros_like(right.T), (self.table @ columns).T / self.row_sums
        columns, left_over, shared = found
        # In this form the error of the products is the square of the error of the solution.
        between = columns @ right + left_over @ columns.T
        return Projection(means - shared.T, columns.T, within + (between + between.T) / 2)

    def _conjugate_gradients(
        self, right: Floats, guess: Floats | None, squares: Floats, left: Floats, tolerance: float
    ) -> tuple[Floats, Floats, Floats] | None:
        """Solutions, residuals and the solutions' row means, one a row; None once factorising is as quick."""

        def times(vectors: Floats) -> tuple[Floats, Floats]:
            means = vectors @ self.table.T / self.row_sums
            return vectors * self.column_sums - means @ self.table, means

        solution = np.zeros_like(right) if guess is None else guess.T.copy()
        image, shared = (0, np.zeros((len(right), len(self.table)))) if guess is None else times(solution)
        residual = right - image
        direction, previous = np.zeros_like(solution), np.ones(len(solution))
        for _ in range(10 + right.shape[1] // 50):
            scaled = residual / self.column_sums
            energy = np.sum(scaled * residual, axis=1)
            unexplained = left - np.sum(solution * (right + residual), axis=1)
            busy = energy > np.maximum(tolerance * unexplained, 1e-16 * squares)
            if not busy.any():
                return solution, residual, shared
            direction[busy] = scaled[busy] + (energy[busy] / previous[busy])[:, None] * direction[busy]
            direction[~busy] = 0
            image, means = times(direction[busy])
            curvature = np.sum(image * direction[busy], axis=1)
            if np.any(curvature <= 0):
                break
            length = (energy[busy] / curvature)[:, None]
            solution[busy] += length * direction[busy]
            residual[busy] -= length * image
            shared[busy] += length * means
            previous = np.maximum(energy, 1e-300)
        return None

    # With KᵀK = L⁻¹, each column j has a point K[:, j], and each row the mean of those points over its
    # trips. The variance of a row's log factor plus a column's is 1 / row sum + their distance squared.

    @cached_property
    def _column_points(self) -> Floats:
        """(c, c), one point a row."""
        return lapack.dtrtri(self._factor(), lower=True, overwrite_c=True)[0].T

    def _placed(self, shares: Floats) -> Floats:
        """`shares @ _column_points`, in place."""
        return blas.dtrmm(1.0, self._column_points.T, shares.T, lower=True, overwrite_b=True).T

    def _row_points(self) -> Floats:
        return self._placed(self.table / self.row_sums[:, None])

    def variances(self, on_rows: sparse.csr_array, on_columns: sparse.csr_array) -> Floats:
        """`aᵀ(AᵀVA)⁻¹a` for k contrasts a of the log factors, given as (k, r) and (k, c) weights."""
        shares = on_rows.multiply(1 / self.row_sums).tocsr()
        result = shares.multiply(on_rows).sum(axis=1)
        if len(result) < len(self.table):
            return result + _lengths(self._placed(on_columns.toarray() - shares @ self.table))
        points = self._row_points()
        for block in row_blocks((len(result), points.shape[1]), 500_000):
            result[block] += _lengths(on_columns[block] @ self._column_points - on_rows[block] @ points)
        return result

    def cell_variances(self) -> Floats:
        """The variance of `row factor + column factor`, on the log scale, for every cell."""
        points = self._row_points()
        of_rows, of_columns = 1 / self.row_sums + _lengths(points), _lengths(self._column_points)
        result = blas.dtrmm(
            -2.0, self._column_points.T, points.T, lower=True, trans_a=True, overwrite_b=True
        ).T
        for block in row_blocks(result.shape):
            result[block] += of_columns
            result[block] += of_rows[block, None]
        return result

    def block_variances(self, row_sets: sparse.csr_array, column_sets: sparse.csr_array) -> Floats:
        """The variance that the factors give each block's total, from (g, r) and (h, c) indicators."""
        by_row, by_column = column_sets @ self.table.T, row_sets @ self.table
        shape = len(by_column), len(by_row)
        if shape[0] * shape[1] < len(self.table):
            rows, columns = np.indices(shape).reshape(2, -1)
            on_rows, on_columns = row_sets[rows] * by_row[columns], column_sets[columns] * by_column[rows]
            return self.variances(on_rows.tocsr(), on_columns.tocsr()).reshape(shape)
        result = row_sets @ (by_row**2 / self.row_sums).T
        points = self._row_points()
        members = [np.split(sets.indices, sets.indptr[1:-1]) for sets in (row_sets, column_sets)]
        for axes in row_blocks((points.shape[1], result.size), 4_000_000):
            gaps = np.array([by_row[:, rows] @ points[rows, axes] for rows in members[0]])
            for place, columns in enumerate(members[1]):
                gaps[:, place] -= by_column[:, columns] @ self._column_points[columns, axes]
            result += np.einsum("ijk,ijk->ij", gaps, gaps)
        return result


def _lengths(points: Floats) -> Floats:
    """Squared."""
    return np.einsum("ij,ij->i", points, points)
