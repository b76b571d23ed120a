"""How the counts see trips and corrections through an equilibrium.

A change in trips passes the sites directly. It also lengthens the queues, which turn some traffic away. So
`crossings` has a column for each queue after those of the m sites, and `diversion` says what each site gains
from traffic added to each queue. The dense derivative of sites in pairs is never formed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.adjust.counts import Counts
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.network.methods.equilibrium.miscoding import Miscoding, effects
from lcglm_core.network.methods.equilibrium.traffic import Traffic
from lcglm_core.network.supply.response import Response
from lcglm_core.numerics.compiled import add_outer_products, all_of, dense_product
from lcglm_core.numerics.linalg import indicators, scale_columns, scale_rows

_BLOCK = 10_000_000
"""The most entries of the derivative in links' times that are held at once."""
_SINGLE = 100_000
"""Products this large are taken in single precision, whose error is far below the counts' least."""
_VAST = 100.0
"""Times a count's square, a variance that leaves nothing to learn from it."""


@dataclass(frozen=True, eq=False)
class Sight(Counts):
    diversion: Floats
    """(m, queues)."""
    avoidance: sparse.csr_array
    """(m + queues, links): what each column of `crossings` loses to a unit of time on a link."""
    effects: sparse.csr_array
    errors: Miscoding
    curvature: float
    """The share of the corrections' variance in each count that is added to it as noise."""
    measurement: Ints
    """A number for each count, which its copies share."""
    local: Floats
    """Each count's variance from local traffic, where that is as large as the mean count."""
    bends: Floats
    """(kinds, m): the noise that each kind of error adds for a variance of 1. `add_miscoding` fills it in."""
    offset: Floats
    """What makes the linear model agree with the equilibrium at which it was drawn."""

    @classmethod
    def of(
        cls,
        counts: Counts,
        passing: sparse.csr_array,
        response: Response,
        errors: Miscoding,
        flows: Floats,
        corrections: Floats,
        traffic: Traffic,
        curvature: float,
        measurement: Ints,
    ) -> "Sight":
        """`passing` is (routes, m). `counts` has only what no route decides: trip ends, bands and slacks."""
        at = response.at
        use, avoidance = all_of(
            lambda: response.by_pair(passing),
            lambda: response.avoided(traffic.counted(passing, counts.sites, at, flows)),
        )
        direct = traffic.at_sites(use, counts.sites)
        queued = traffic.in_queues(response.queue_use)
        for part in (direct, queued):
            part.resize(len(flows), part.shape[1])
        direct = direct + counts.crossings
        # A site that no route passes says nothing, and must not pass for a large error.
        passed = np.bincount(direct.indices, minlength=len(counts.y)) > 0
        sight = cls(
            counts.sites,
            sparse.hstack([direct, queued], "csr"),
            counts.y * passed,
            counts.measured,
            np.where(passed, counts.stated, 1.0),
            counts.unstated * passed,
            -response.delay(avoidance[:, response.queues].T.toarray()).T,
            sparse.vstack([avoidance, response.queue_avoidance], "csr"),
            effects(at),
            errors,
            curvature,
            measurement,
            traffic.local(counts.sites, counts.y) * passed,
            np.zeros((len(errors.components), len(passed))),
            np.zeros(len(passed)),
        )
        return replace(
            sight, offset=sight.loads(flows) - sight.expected(flows) - sight.corrected(corrections)
        )

    def loads(self, flows: Floats) -> Floats:
        return (self.crossings.T @ flows)[: len(self.y)]

    def noise_scale(self, loads: Floats) -> Floats:
        return np.maximum(loads, tuned.LEAST_SCALE * self.y) + 1

    @property
    def least_error(self) -> float:
        return tuned.LEAST_ERROR

    @cached_property
    def untaught(self) -> sparse.coo_array | None:
        copies = np.bincount(self.measurement)
        if copies.max() == 1:
            return None
        members = indicators(self.measurement, len(copies))
        apart = sparse.eye_array(len(self.y)) - scale_columns(members, 1 / copies) @ members.T
        return sparse.coo_array(scale_rows(apart.tocsr(), _VAST * (self.y**2 + self.local)))

    def expected(self, flows: Floats) -> Floats:
        """With no corrections."""
        return self.offset + super().expected(flows)

    def seen(self, passing: Floats) -> Floats:
        direct, queued = np.split(passing, [len(self.y)])
        if queued.size < _SINGLE:
            return direct + self.diversion @ queued
        return direct + self.diversion.astype(np.float32) @ queued.astype(np.float32)

    def _spread(self, weights: Floats) -> Floats:
        return np.concatenate([weights, self.diversion.T @ weights])

    def pull(self, weights: Floats) -> Floats:
        return self.crossings @ self._spread(weights)

    def corrected(self, corrections: Floats) -> Floats:
        """The change in y that corrections make; a vector or columns."""
        return -self.seen(self.avoidance @ (self.effects @ corrections))

    def pull_links(self, weights: Floats) -> Floats:
        """The transpose of `corrected`."""
        return -(self.effects.T @ (self.avoidance.T @ self._spread(weights)))

    def covariance(self, terms: Iterable[tuple[sparse.csr_array, Floats]]) -> Floats:
        half = np.zeros((self.crossings.shape[1],) * 2)
        for rows, variance in terms:
            add_outer_products(half, rows.indptr, rows.indices, rows.data, variance)
        half = self.seen(half)
        half = self.seen(half.T)
        return half + half.T

    def _blocks(self, changes: sparse.csr_array) -> Iterator[tuple[Ints, Floats]]:
        """Of (links, k) changes in time, some columns at a time, and what y loses to each."""
        by_link, rows = self.avoidance.T.tocsr(), changes.T.tocsr()
        felt = np.flatnonzero(abs(rows) @ np.diff(by_link.indptr))
        for some in np.array_split(felt, len(felt) * by_link.shape[1] // _BLOCK + 1):
            yield some, self.seen(dense_product(rows[some], by_link).T)

    def link_blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """Some links at a time, and (m, links) what y loses to a standard error of 1 in each one's coding."""
        return self._blocks(sparse.diags_array(np.sqrt(self.effects.power(2).sum(axis=1))).tocsr())

    @property
    def miscodings(self) -> int:
        return len(self.errors.components)

    def add_miscoding(self, total: Floats, kind: int, variance: float) -> Floats:
        if kind == self.miscodings - 1:
            self.bends[kind] = self.local
        else:
            blocks = self._blocks(self.effects @ self.errors.groups[kind - 1]) if kind else self.link_blocks()
            self.bends[kind] = 0
            for _, block in blocks:
                self.bends[kind] += self.curvature * np.einsum("ij,ij->i", block, block)
                block *= np.sqrt(variance)
                total += block @ block.T
        # Copies share their noise, so together they weigh as one count.
        self.bends[kind] *= np.bincount(self.measurement)[self.measurement]
        total.flat[:: len(total) + 1] += variance * self.bends[kind]
        return total

    def miscoding_times(self, kind: int, weights: Floats) -> Floats:
        corrections = self.errors.times(np.eye(self.miscodings)[kind], self.pull_links(weights))
        return self.corrected(corrections) + self.bends[kind] * weights

    def unforeseen(self, variances: Floats) -> Floats:
        """The part of each count's variance from miscoding that no correction explains."""
        return variances @ self.bends
