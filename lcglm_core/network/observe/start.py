"""What a fit starts from beyond the study's data: its vehicle classes, and the chance in an observed seed."""

from dataclasses import dataclass

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding
from lcglm_core.core.network_data import NetworkData


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    """C classes, which between them are all the vehicles."""

    names: tuple[str, ...]
    pcu: Floats
    shares: Floats
    """(C,), of all trips, to start from."""
    parts: Floats | None = None
    """(C, n, n): each class's share of each cell of the seed, where the seed has classes."""
    guessed: bool = True
    """False when the seed gives every class a matrix of its own."""

    def contrasts(self) -> Floats:
        """(C, C − 1): independent unit changes to the classes, less what they would do to all vehicles."""
        vectors, sizes, _ = np.linalg.svd(np.eye(len(self.names)) - self.shares)
        return (vectors * sizes)[:, :-1]


@dataclass(frozen=True, eq=False)
class Sampling:
    """Relative variances that an observed seed owes to chance: one layer, or one for each class."""

    cells: Floats
    """(layers, n, n)."""
    ends: Floats
    """(layers, 2n): of the origins' and destinations' totals, beyond what their cells account for."""
    record: float
    """The trips of the seed that one trip which was seen stands for."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Start(NetworkData):
    """A study's data, whose `seed` is the one that some of its periods start from."""

    times: tuple[str, ...] | None = None
    """The times of day that it serves; None for all."""
    fleet: Fleet | None = None
    sampling: Sampling | None = None
    sample: float | None = None
    """The share of trips that an observed seed was found to have seen."""
    remarks: tuple[Finding, ...] = ()


def fleet_of(data: NetworkData) -> Fleet | None:
    return data.fleet if isinstance(data, Start) else None
