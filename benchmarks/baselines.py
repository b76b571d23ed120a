"""The two standard ways to adjust a seed matrix to counts.

Both take `use`, the (pairs, counts) share of each pair's trips that passes each count, and return
the pairs' trips. Both start from the seed scaled to the counts' total, as a careful planner would,
so that neither loses for a mere error of level.
"""

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats

ITERATIONS = 100


def me2(seed: Floats, use: sparse.csr_array, counts: Floats, iterations: int = ITERATIONS) -> Floats:
    """Van Zuylen and Willumsen's maximum entropy: trips = seed × Π factor^share, balanced count by count."""
    trips = _scaled(seed, use, counts)
    by_count = sparse.csc_array(use)
    edges = by_count.indptr[1:-1]
    columns = list(
        zip(np.split(by_count.indices, edges), np.split(by_count.data, edges), counts, strict=True)
    )
    for _ in range(iterations):
        for pairs, shares, count in columns:
            flow = trips[pairs] @ shares
            if flow > 0:
                # A count of zero would empty its cells for good, whatever the other counts say.
                trips[pairs] *= (max(count, min(flow, 0.5)) / flow) ** shares
    return trips


def spiess(seed: Floats, use: sparse.csr_array, counts: Floats, iterations: int = ITERATIONS) -> Floats:
    """Spiess's relative gradient descent on the squared count error, with its optimal step."""
    trips = _scaled(seed, use, counts)
    for _ in range(iterations):
        excess = use.T @ trips - counts
        gradient = use @ excess
        change = -(use.T @ (trips * gradient))
        if not change.any():
            break
        step = -(change @ excess) / (change @ change)
        if gradient.max() > 0:
            step = min(step, 0.99 / gradient.max())  # keeps every cell positive
        trips *= 1 - step * gradient
    return trips


def _scaled(seed: Floats, use: sparse.csr_array, counts: Floats) -> Floats:
    return seed * (counts.sum() / (use.T @ seed).sum())
