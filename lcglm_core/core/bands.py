"""Which trip length band a cost falls in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROUNDING = 1e-12
"""A cost within this share of an edge is on it, so that neither units nor a sum's rounding move a trip."""
_BLOCK = 65_536
"""Costs are compared with the edges so many at a time, which stay in the processor's cache."""


def classify(costs: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> NDArray[np.int32]:
    """The band of each cost, in the shape of `costs`; the number of bands for a cost that is in none.

    A band is (lower, upper], and the first also holds its lower edge. No band holds a cost that lies in a
    gap between bands, is unknown (NaN), or stands for no path (inf).

    >>> classify([0, 1.1 + 2.2, 4, 6, np.inf], lower=[0, 5], upper=[3.3, np.inf]).tolist()
    [0, 0, 2, 1, 2]
    """
    low, high = (np.asarray(edges, dtype=float) * (1 + ROUNDING) for edges in (lower, upper))
    low[0] = np.nextafter(low[0] * (1 - 2 * ROUNDING), -np.inf)
    high = np.minimum(high, np.finfo(float).max)
    edges = np.unique(np.concatenate([low, high]))
    holds = (low[:, None] < edges) & (edges <= high[:, None])
    bands = np.append(np.where(holds.any(axis=0), holds.argmax(axis=0), len(low)), len(low))

    flat = np.asarray(costs, dtype=float).ravel()
    found = np.empty(len(flat), dtype=np.int32)
    for first in range(0, len(flat), _BLOCK):
        # With so few edges, counting those passed is several times faster than a binary search.
        block = flat[first : first + _BLOCK]
        passed = np.zeros(len(block), dtype=np.min_scalar_type(len(edges)))
        for edge in edges:
            passed += (block > edge).view(np.uint8)
        found[first : first + _BLOCK] = bands.take(passed)
    return found.reshape(np.shape(costs))
