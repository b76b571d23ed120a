"""Routes as bare arrays, while they are being found and loaded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.supply import kernels


@dataclass(frozen=True, eq=False)
class RouteSet:
    """Route r serves `journey[r]`, over the rows `steps[starts[r]:starts[r + 1]]` of the link table."""

    journey: Ints
    starts: Ints
    steps: Ints

    @classmethod
    def of(cls, journey: Ints, lengths: Ints, steps: Ints) -> "RouteSet":
        return cls(journey, np.concatenate([[0], np.cumsum(lengths)]).astype(np.intp), steps)

    def __len__(self) -> int:
        return len(self.journey)

    def take(self, chosen: Ints) -> "RouteSet":
        lengths = np.diff(self.starts)[chosen]
        steps = np.empty(lengths.sum(), self.steps.dtype)
        kernels.gather(self.starts, self.steps, chosen, steps)
        return RouteSet.of(self.journey[chosen], lengths, steps)

    def joined(self, other: "RouteSet") -> "RouteSet":
        starts = np.concatenate([self.starts, other.starts[1:] + self.starts[-1]])
        return RouteSet(np.append(self.journey, other.journey), starts, np.append(self.steps, other.steps))

    def sums(self, values: Floats) -> Floats:
        """Each route's total of a value that links have."""
        return kernels.sums(self.starts, self.steps, values)

    def incidence(self, links: int) -> sparse.csr_array:
        """(routes, links). It shares this set's steps, so nothing may sort it."""
        parts = np.ones(len(self.steps)), self.steps, self.starts.astype(self.steps.dtype)
        return sparse.csr_array(parts, (len(self), links))

    @cached_property
    def leaders(self) -> Ints:
        """Where each journey's routes begin, if they are in order of journey."""
        return np.flatnonzero(np.diff(self.journey, prepend=-1))

    @cached_property
    def main(self) -> Ints:
        """For each route, the first of its journey."""
        return np.repeat(self.leaders, np.diff(self.leaders, append=len(self)))
