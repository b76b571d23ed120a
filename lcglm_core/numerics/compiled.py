"""Compiling loops that arrays cannot express, and sharing them between processors."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
_Rows = tuple[Ints, Ints, Floats]
WORKERS = min(os.cpu_count() or 1, 8)


def compiled(function: F) -> F:
    """Machine code on the first call, kept on disk for the next process where a folder can be written."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


@compiled
def add_outer_products(total: Floats, starts: Ints, columns: Ints, values: Floats, weights: Floats) -> None:
    """Add the weighted outer products of compressed rows to a matrix that will have its transpose added."""
    for row in range(len(weights)):
        end = np.uint64(starts[row + 1])
        for one in range(np.uint64(starts[row]), end):
            line, scaled = total[np.uint64(columns[one])], weights[row] * values[one]
            line[np.uint64(columns[one])] += scaled * values[one] / 2
            for other in range(one + np.uint64(1), end):
                line[np.uint64(columns[other])] += scaled * values[other]


@compiled
def _add_product(total: Floats, left: _Rows, right: _Rows) -> None:
    (starts, columns, values), (right_starts, right_columns, right_values) = left, right
    for row in range(len(total)):
        line = total[row]
        for one in range(starts[row], starts[row + 1]):
            middle, value = columns[one], values[one]
            for other in range(np.uint64(right_starts[middle]), np.uint64(right_starts[middle + 1])):
                line[np.uint64(right_columns[other])] += value * right_values[other]


def dense_product(left: sparse.sparray, right: sparse.sparray) -> Floats:
    """`(left @ right).toarray()`, without the work of finding which entries are zero."""
    if left.shape[1] != right.shape[0]:  # The compiled loop checks no bounds.
        raise ValueError(f"cannot multiply {left.shape} by {right.shape}")
    total = np.zeros((left.shape[0], right.shape[1]))
    _add_product(total, *((rows.indptr, rows.indices, rows.data) for rows in (left.tocsr(), right.tocsr())))
    return total


def side_by_side(work: Callable[[Any], T], parts: Iterable[Any]) -> list[T]:
    """`work` on each part, in threads. Compiled loops and SciPy's sparse products let go of Python's lock."""
    parts = list(parts)
    if len(parts) < 2:
        return [work(part) for part in parts]
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(work, parts))


def all_of(*jobs: Callable[[], T], in_turn: bool = False) -> list[T]:
    """Do these side by side, or in turn to spare memory. None may need what another works out."""
    return [job() for job in jobs] if in_turn else side_by_side(lambda job: job(), jobs)
