"""Factors of symmetric positive definite matrices: LAPACK if dense, else CHOLMOD or SuperLU."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, block_diag, lapack, solve_triangular
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from lcglm_core.numerics.linalg import Floats, Ints, Matrix, add_diagonal, dense, scale_columns, scale_rows

try:
    from sksparse import cholmod
except ImportError:
    cholmod = None

_COLUMNS_AT_ONCE = 512
_SMALLEST_BLOCK = 100


class DenseFactor:
    def __init__(self, matrix: Floats) -> None:
        self.size = len(matrix)
        self._lower: Floats
        self._lower, failed = lapack.dpotrf(matrix.T, lower=True) if self.size else (matrix, 0)
        if failed or not np.isfinite(self._lower.diagonal()).all():
            raise np.linalg.LinAlgError("not positive definite")

    def solve(self, right: Floats) -> Floats:
        return lapack.dpotrs(self._lower, right, lower=True)[0] if right.size else right

    def sandwich(self, outer: Matrix) -> Matrix:
        """`outer.T @ inverse @ outer`."""
        if not outer.shape[1]:
            return np.zeros((0, 0))
        half = blas.dtrsm(1.0, self._lower, dense(outer).T, side=True, lower=True, trans_a=True)
        return _mirrored(blas.dsyrk(1.0, half, lower=True))

    @cached_property
    def inverse(self) -> Floats:
        return _mirrored(lapack.dpotri(self._lower, lower=True)[0]) if self.size else self._lower

    def inverse_diagonal(self) -> Floats:
        return self.inverse.diagonal()


def _mirrored(lower: Floats) -> Floats:
    whole = np.add(lower, lower.T, order="C")
    np.fill_diagonal(whole, lower.diagonal())
    return whole


class SparseFactor:
    def __init__(self, matrix: Matrix, solve: Callable[[Floats], Floats]) -> None:
        self.size = matrix.shape[0]
        self._matrix, self.solve = matrix, solve
        self._diagonal = matrix.diagonal() if matrix.nnz == self.size else None

    def __reduce__(self) -> tuple[Any, ...]:
        """Neither library's factor can be pickled, so it is made again."""
        return Factoriser()._sparse, (self._matrix,)

    def _solved_columns(self, outer: Matrix) -> Iterator[tuple[int, Floats]]:
        columns = sparse.csc_array(outer)
        for first in range(0, columns.shape[1], _COLUMNS_AT_ONCE):
            yield first, self.solve(columns[:, first : first + _COLUMNS_AT_ONCE].toarray())

    def sandwich(self, outer: Matrix) -> Matrix:
        """`outer.T @ inverse @ outer`."""
        if self._diagonal is not None:
            return outer.T @ scale_rows(outer, 1 / self._diagonal)
        parts = [outer.T @ solved for _, solved in self._solved_columns(outer)]
        return np.hstack(parts) if parts else np.zeros((0, 0))

    @cached_property
    def inverse(self) -> Floats:
        return np.ascontiguousarray(self.solve(np.eye(self.size)))

    def inverse_diagonal(self) -> Floats:
        if self._diagonal is not None:
            return 1 / self._diagonal
        solved = self._solved_columns(sparse.eye_array(self.size))
        return np.concatenate([columns.diagonal(-first).copy() for first, columns in solved])


class BlockFactor:
    """Of a block diagonal matrix, such as the covariance of several periods' counts."""

    def __init__(self, blocks: list[tuple[slice, "Factor"]]) -> None:
        self.size, self._blocks = blocks[-1][0].stop, blocks

    def solve(self, right: Floats) -> Floats:
        return np.concatenate([factor.solve(right[rows]) for rows, factor in self._blocks])

    def sandwich(self, outer: Matrix) -> Matrix:
        """`outer.T @ inverse @ outer`."""
        outer, total = sparse.csr_array(outer), np.zeros((outer.shape[1],) * 2)
        for rows, factor in self._blocks:
            used = np.unique((part := outer[rows]).indices)
            total[np.ix_(used, used)] += dense(factor.sandwich(part[:, used]))
        return total

    @cached_property
    def inverse(self) -> Floats:
        return block_diag(*(factor.inverse for _, factor in self._blocks))

    def inverse_diagonal(self) -> Floats:
        return np.concatenate([factor.inverse_diagonal() for _, factor in self._blocks])


def _blocks(matrix: sparse.csr_array) -> list[slice]:
    """Runs of rows that share no entry with the rest. Short runs are joined."""
    size = matrix.shape[0]
    if matrix.nnz <= size or not np.diff(matrix.indptr).all():
        return [slice(0, size)]
    reach = np.maximum.accumulate(np.maximum.reduceat(matrix.indices, matrix.indptr[:-1]))
    edges = [0]
    for edge in np.flatnonzero(reach <= np.arange(size)).tolist():
        if edges[-1] + _SMALLEST_BLOCK <= edge + 1 <= size - _SMALLEST_BLOCK:
            edges.append(edge + 1)
    return list(map(slice, edges, [*edges[1:], size]))


Factor = DenseFactor | SparseFactor | BlockFactor


class Factoriser:
    """Factors a run of matrices, analysing their pattern only when it changes."""

    def __init__(self) -> None:
        self._pattern = b""
        self._analysis: Any = None
        self._of_blocks: dict[int, Factoriser] = defaultdict(Factoriser)

    def __reduce__(self) -> tuple[Any, ...]:
        return Factoriser, ()

    def __call__(self, matrix: Matrix) -> Factor:
        size = matrix.shape[0]
        if size <= 300 or not sparse.issparse(matrix):
            matrix = dense(matrix)
        elif len(blocks := _blocks(matrix := sparse.csr_array(matrix))) > 1:
            return BlockFactor([(rows, self._of_blocks[rows.start](matrix[rows, rows])) for rows in blocks])
        elif matrix.nnz > size**2 / (12 if cholmod else 40):
            matrix = dense(matrix)
        # Means on their way to zero can leave a matrix singular to rounding. Rank is checked
        # before any fit, so a lift at the level of rounding hides nothing.
        for lift in (0, 1e-13, 1e-11, 1e-9):
            try:
                lifted = add_diagonal(matrix, lift * matrix.diagonal()) if lift else matrix
                return self._sparse(lifted) if sparse.issparse(lifted) else DenseFactor(lifted)
            except np.linalg.LinAlgError:
                continue
        raise np.linalg.LinAlgError("not positive definite")

    def _sparse(self, matrix: Matrix) -> SparseFactor:
        matrix = sparse.csc_matrix(matrix)
        matrix.sort_indices()
        if cholmod is None:
            try:
                factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from error
            solve, pivots = factor.solve, factor.U.diagonal()
        else:
            pattern = matrix.indptr.tobytes() + matrix.indices.tobytes()
            if pattern != self._pattern:
                self._pattern, self._analysis = pattern, cholmod.analyze(matrix, mode="supernodal")
            try:
                solve = self._analysis.cholesky(matrix)
            except cholmod.CholmodError as error:
                raise np.linalg.LinAlgError(str(error)) from error
            pivots = solve.D()
        if not (pivots > 0).all():
            raise np.linalg.LinAlgError("not positive definite")
        return SparseFactor(matrix, solve)


def dependencies(gram: Matrix, tolerance: float = 1e-10) -> tuple[Ints, sparse.csr_array]:
    """Columns of a positive semidefinite matrix that follow from the others, and how.

    Returns the k dependent columns, and k null vectors as rows, each with a 1 at its column.
    """
    size = gram.shape[0]
    diagonal = gram.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled = scale_rows(scale_columns(gram, scale), scale)
    dependent = np.flatnonzero(diagonal <= 0)
    vectors = [
        sparse.csr_array(
            (np.ones(len(dependent)), (np.arange(len(dependent)), dependent)), (len(dependent), size)
        )
    ]
    groups = [np.flatnonzero(diagonal > 0)]
    if size > 1000 and sparse.issparse(gram):
        labels = csgraph.connected_components(scaled, directed=False)[1]
        groups = [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
    for group in filter(len, groups):
        upper, order, rank, _ = lapack.dpstrf(dense(scaled[np.ix_(group, group)]), tol=tolerance)
        if rank == len(group):
            continue
        order = group[order - 1]
        weights = solve_triangular(upper[:rank, :rank], upper[:rank, rank:]).T
        null = np.hstack([-np.where(np.abs(weights) > 1e-7, weights, 0), np.eye(len(group) - rank)])
        entries = sparse.coo_array(null * scale[order] / scale[order[rank:], None])
        vectors.append(sparse.csr_array((entries.data, (entries.row, order[entries.col])), (len(null), size)))
        dependent = np.concatenate([dependent, order[rank:]])
    return dependent, sparse.vstack(vectors, format="csr")
