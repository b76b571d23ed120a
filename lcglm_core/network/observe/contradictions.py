"""Counts that no set of route flows can reproduce together."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.numerics.linalg import alike_rows, indicators, scale_columns, scale_rows

_TOLERANCE = 1e-7
MOST_TOGETHER = 1_500
"""The search takes about eight times as long for twice the counts, so more than this are split up."""


class Contradiction(NamedTuple):
    columns: Ints
    too_high: Ints
    """Those of the columns that hold more than the others leave room for."""
    gap: float


def contradictions(matrix: sparse.csr_array, y: Floats) -> list[Contradiction]:
    """All the contradictions: once each column that is too high has a slack, y can be reproduced.

    Among very many counts, only those within a neighbourhood are found. Each is still a true one.
    """
    if len(y) > MOST_TOGETHER:
        return [
            Contradiction(group[each.columns], group[each.too_high], each.gap)
            for group in _neighbourhoods(matrix)
            for each in contradictions(matrix[:, group], y[group])
        ]
    found: list[Contradiction] = []
    while more := _some(matrix, y):
        found += more
        slacks = indicators(np.concatenate([each.too_high for each in more]), len(y))
        matrix = sparse.vstack([matrix, slacks], format="csr")
    return found


def _neighbourhoods(matrix: sparse.csr_array) -> list[Ints]:
    """The columns in groups of `MOST_TOGETHER` or fewer, parted where they share the fewest routes."""
    shared = sparse.csr_array(matrix.T @ matrix, dtype=float)
    scale = np.maximum(shared.diagonal(), 1) ** -0.5
    tree = csgraph.minimum_spanning_tree(
        -sparse.triu(scale_rows(scale_columns(shared, scale), scale), 1)
    ).tocoo()
    sets = DisjointSet(range(matrix.shape[1]))
    for edge in np.argsort(tree.data, kind="stable"):
        one, other = int(tree.row[edge]), int(tree.col[edge])
        if sets.subset_size(one) + sets.subset_size(other) <= MOST_TOGETHER:
            sets.merge(one, other)
    groups: list[list[int]] = [[]]
    for members in sorted(sets.subsets(), key=len):
        if len(groups[-1]) + len(members) > MOST_TOGETHER:
            groups.append([])
        groups[-1] += members
    return [np.sort(group) for group in groups]


def _some(matrix: sparse.csr_array, y: Floats) -> list[Contradiction]:
    """Groups of columns for which `matrix.T @ z = y` has no z ≥ 0, each with its least total gap.

    The least total gap is a linear programme. Its dual weighs the counts so that no route gains
    while the counts do, and the counts with a weight are those that cannot hold together.
    """
    if not len(y):
        return []
    negligible = _TOLERANCE * max(y.max(), 1)
    small = matrix.shape[0] * len(y) <= 20_000
    if small and optimize.nnls(matrix.toarray().T, y, maxiter=100 * len(y))[1] <= negligible:
        return []
    patterns = matrix[alike_rows(matrix)[1]]
    lengths = np.diff(patterns.indptr)
    # Short routes nearly always suffice, so the others enter only when the dual asks for them.
    taken = np.zeros(len(lengths), dtype=bool)
    taken[np.argsort(lengths, kind="stable")[: 5 * len(y)]] = True
    gaps = sparse.eye_array(len(y))
    while True:
        solved = optimize.linprog(
            np.concatenate([np.zeros(taken.sum()), np.ones(2 * len(y))]),
            A_eq=sparse.hstack([patterns[taken].T, gaps, -gaps]),
            b_eq=y,
        )
        if solved.fun <= negligible:
            return []
        weights = solved.eqlin.marginals
        gain = patterns @ weights
        wanted = np.flatnonzero((gain > 1e-6) & ~taken)
        if not len(wanted):
            break
        taken[wanted[np.argsort(-gain[wanted], kind="stable")[: 3 * len(y)]]] = True

    involved = np.flatnonzero(np.abs(weights) > 1e-6)
    binding = patterns[np.abs(gain) <= 1e-6][:, involved]
    labels = csgraph.connected_components(binding.T @ binding, directed=False)[1]
    sizes = np.bincount(labels, (weights * y)[involved])
    return [
        Contradiction(
            involved[labels == label], involved[(labels == label) & (weights[involved] > 0)], sizes[label]
        )
        for label in np.argsort(-sizes, kind="stable")
        if sizes[label] > negligible
    ]
