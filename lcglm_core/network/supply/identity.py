"""Hashes that tell links apart without their names, so that no answer depends on ids or the order of rows."""

import numpy as np
from numpy.typing import NDArray

from lcglm_core.core.data import Floats, Ints

Hashes = NDArray[np.uint64]


def uniform(identity: Hashes, draw: int) -> Floats:
    """A repeatable number between 0 and 1 for each hash."""
    return ((mix(identity + np.uint64(draw)) >> np.uint64(12)) + 0.5) / 2.0**52


def signatures(tail: Ints, head: Ints, cost: Floats, kind: Ints) -> Hashes:
    """Hash each link with its surroundings, by colour refinement. Names and units play no part."""
    rank = mix(np.unique(cost.astype(np.float32), return_inverse=True)[1].astype(np.uint64))
    colour = mix(kind.astype(np.uint64))
    for _ in range(8):
        signature = mix(mix(rank + colour[tail]) + colour[head])
        colour = mix(colour)
        np.add.at(colour, tail, signature)
        np.add.at(colour, head, mix(signature))
    return signature


def mix(value: Hashes) -> Hashes:
    """The SplitMix64 hash, which is the same on every machine."""
    value = value + np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))
