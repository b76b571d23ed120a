"""Repeatable samples that stand in for sums too long to take whole."""

import numpy as np

from lcglm_core.core.data import Floats


def thinning(sizes: Floats, most: int) -> Floats:
    """Multipliers, at most about `most` of them not 0, that leave a sum of terms of these sizes unbiased.

    Large terms are kept as they are. The others are sampled evenly, with a chance that goes as their size.
    """
    if np.count_nonzero(sizes) <= most:
        return np.ones(len(sizes))
    ranked = np.sort(sizes)[::-1]
    # With the first k kept whole, the rest are sampled at this spacing.
    spacing = np.cumsum(ranked[::-1])[::-1][:most] / np.arange(most, 0, -1)
    chance = np.minimum(sizes / spacing[np.argmax(ranked[:most] <= spacing)], 1)
    taken = np.diff(np.floor(np.cumsum(chance * (chance < 1)) + 0.5), prepend=0) + (chance == 1)
    return np.divide(taken, chance, out=np.zeros(len(sizes)), where=taken > 0)


def signs(random: np.random.Generator, rows: int, columns: int) -> Floats:
    """Random ones and minus ones. They estimate a variance better than normal numbers do, and sooner."""
    bits = np.unpackbits(np.frombuffer(random.bytes(rows * columns // 8 + 1), np.uint8), count=rows * columns)
    return (1 - 2 * bits.view(np.int8)).reshape(rows, columns).astype(float)
