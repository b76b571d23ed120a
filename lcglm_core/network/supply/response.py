"""The derivative of an equilibrium: how route flows move when trips or link times do.

With U the pairs' use of the links, B = −∂flow/∂time and D the slopes of the delays, a change dT in trips
and a direct change e in times give

    dt = e + (D⁻¹ + B)⁻¹ (U dT − B e)

The inverse is taken over the links whose queues matter, and the others' slopes count as nothing.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from lcglm_core.core.data import Floats
from lcglm_core.network.supply.assignment import Assignment
from lcglm_core.numerics.linalg import scale_rows

LEAST_FEEDBACK = 0.01
"""A link's queue matters if it would turn away at least this share of any traffic added to it."""
MOST_QUEUES = 1_500
"""The work grows with the square of their number, so only those that turn away most are kept."""


class Response:
    def __init__(self, at: Assignment) -> None:
        self.at = at
        routes = np.arange(len(at.routes))
        shape = len(routes), len(at.trips)
        self.shares = sparse.csr_array((at.share * at.portion, (routes, at.pair)), shape)
        """(routes, pairs)."""
        self._averages = sparse.csr_array((at.share, (at.routes.main, routes)), (len(routes),) * 2)
        self._weights = at.sharpness[at.routes.journey] * at.demand * at.share
        self._others = np.flatnonzero(at.routes.main != routes)
        detours = at.detours[self._others]
        centred = detours - (self._averages @ at.detours)[at.routes.main[self._others]]
        self._losses = scale_rows(centred, self._weights[self._others])
        self.avoidance = sparse.csr_array(detours.T.tocsr() @ self._losses)
        """B, (links, links)."""

        slope = at.delays.slope(at.flow)
        feedback = slope * self.avoidance.diagonal()
        ranked = np.argsort(-feedback, kind="stable")[:MOST_QUEUES]
        self.queues = np.sort(ranked[feedback[ranked] > LEAST_FEEDBACK])
        self.queue_avoidance = self.avoidance[self.queues]
        stiffness = self.queue_avoidance[:, self.queues].toarray() + np.diag(1 / slope[self.queues])
        self._factor = linalg.cho_factor(stiffness, overwrite_a=True, check_finite=False)

    @cached_property
    def use(self) -> sparse.csr_array:
        """Uᵀ, (pairs, links)."""
        return self.shares.T.tocsr() @ self.at.incidence

    @cached_property
    def queue_use(self) -> sparse.csr_array:
        return self.use[:, self.queues]

    def delay(self, added: Floats) -> Floats:
        """The time that the queues gain when traffic is added to them and part of it then goes elsewhere."""
        return linalg.cho_solve(self._factor, added, check_finite=False)

    def times(self, trips: Floats, direct: Floats) -> Floats:
        """dt, for changes dT and e; vectors or columns."""
        times = direct.copy()
        times[self.queues] += self.delay(self.queue_use.T @ trips - self.queue_avoidance @ direct)
        return times

    def links(self, trips: Floats, direct: Floats) -> Floats:
        """The change in each link's flow."""
        return self.use.T @ trips - self.avoidance @ self.times(trips, direct)

    def avoided(self, crossings: sparse.csr_array) -> sparse.csr_array:
        """(sums, links): what some sums of route flows, (routes, sums), lose to a unit of time on a link."""
        extra = crossings[self._others] - crossings[self.at.routes.main[self._others]]
        return extra.T.tocsr() @ self._losses

    def shifted(self, costs: Floats) -> Floats:
        """What each route loses when routes' costs rise so; (routes, k). The map is symmetric."""
        return self._weights[:, None] * (costs - (self._averages @ costs)[self.at.routes.main])
