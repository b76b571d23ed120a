"""Products that work alike on dense and sparse matrices."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array or a SciPy sparse array."""

# Below this many cells, the fixed cost of a sparse operation exceeds a dense one's work.
_SMALL = 30_000
_CHUNK = 2_000_000


def dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def compact(matrix: Matrix) -> Matrix:
    """The matrix in floating point, in whichever form is quicker to work with."""
    cells = matrix.shape[0] * matrix.shape[1]
    filled = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    if cells <= _SMALL or filled > cells / 3:
        return np.asarray(dense(matrix), dtype=float)
    return sparse.csr_array(matrix, dtype=float)


def scale_rows(matrix: Matrix, weights: Floats) -> Matrix:
    if not sparse.issparse(matrix):
        return matrix * weights[:, None]
    rows = matrix.tocsr()
    values = rows.data * np.repeat(weights, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), shape=rows.shape)


def scale_columns(matrix: Matrix, weights: Floats) -> Matrix:
    if not sparse.issparse(matrix):
        return matrix * weights
    rows = matrix.tocsr()
    return sparse.csr_array((rows.data * weights[rows.indices], rows.indices, rows.indptr), shape=rows.shape)


def add_diagonal(matrix: Matrix, values: Floats) -> Matrix:
    if sparse.issparse(matrix):
        return matrix + sparse.diags_array(values)
    total = matrix.copy()
    total.flat[:: len(values) + 1] += values
    return total


def quadratic_forms(rows: Matrix, middle: Floats) -> Floats:
    """The diagonal of `rows @ middle @ rows.T`, in bounded memory."""
    if not sparse.issparse(rows):
        return np.einsum("ij,ij->i", rows @ middle, rows)
    rows = sparse.csr_array(rows)
    forms = np.zeros(rows.shape[0])
    lengths = np.diff(rows.indptr)
    width = len(middle)
    # A short row needs only the few entries of `middle` that it touches.
    short = lengths * 20 < width
    for length in np.unique(lengths[short & (lengths > 0)]):
        alike = np.flatnonzero(lengths == length)
        for chunk in np.array_split(alike, 1 + len(alike) * int(length) ** 2 * 16 // _CHUNK):
            places = rows.indptr[chunk, None] + np.arange(length)
            columns, values = rows.indices[places].astype(np.intp), rows.data[places]
            entries = middle.take(columns[:, :, None] * width + columns[:, None, :])
            forms[chunk] = np.einsum("ij,ij->i", (entries @ values[:, :, None])[..., 0], values)
    long = np.flatnonzero(~short)
    for chunk in np.array_split(long, 1 + len(long) * width // _CHUNK):
        forms[chunk] = quadratic_forms(rows[chunk].toarray(), middle)
    return forms


def indicators(codes: Ints, width: int) -> sparse.csr_array:
    """One row a code, with a 1 in that column; a negative code gives an empty row."""
    used = codes >= 0
    starts = np.concatenate([[0], np.cumsum(used)])
    return sparse.csr_array((np.ones(starts[-1]), codes[used], starts), shape=(len(codes), width))


def alike_rows(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """For a matrix of whole numbers: each row's class of equal rows (-1 if empty), and one row of each."""
    keys = matrix.astype(np.int64) @ np.random.default_rng(0).integers(2**62, size=matrix.shape[1])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    classes = np.full(len(keys), -1)
    _, first, classes[filled] = np.unique(keys[filled], return_index=True, return_inverse=True)
    return classes, filled[first]


class WeightedProduct:
    """`left @ diag(weights) @ right` for many weights.

    Where it fits in memory, each entry's terms are listed once, and a product is then one pass over them.
    """

    def __init__(self, left: Matrix, right: Matrix) -> None:
        self._left, self._right, self._terms = left, right, None
        self._shape = left.shape[0], right.shape[1]
        if not (sparse.issparse(left) and sparse.issparse(right)) or np.prod(self._shape) > 2 * _CHUNK:
            return
        left, right = left.tocsc(), right.tocsr()
        heights, widths = np.diff(left.indptr).astype(np.intp), np.diff(right.indptr)
        starts = np.concatenate([[0], np.cumsum(heights * widths)])
        if np.prod(self._shape) / 10 < starts[-1] < 5 * _CHUNK:
            owner = np.repeat(np.arange(len(heights)), heights * widths)
            down, across = np.divmod(np.arange(starts[-1]) - starts[owner], widths[owner])
            down, across = down + left.indptr[owner], across + right.indptr[owner]
            cells = left.indices[down] * self._shape[1] + right.indices[across]
            values = left.data[down] * right.data[across]
            self._terms = sparse.csc_array((values, cells, starts), (np.prod(self._shape), len(heights)))

    def __call__(self, weights: Floats) -> Matrix:
        if self._terms is None:
            return scale_columns(self._left, weights) @ self._right
        return (self._terms @ weights).reshape(self._shape)
