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
from lcglm_core.numerics.compiled import all_of
from lcglm_core.numerics.linalg import indicators, scale_rows
from lcglm_core.numerics.sampling import thinning

LEAST_FEEDBACK = 0.03
"""A link's queue matters if it would turn away at least this share of any traffic added to it."""
MOST_QUEUES = 500
"""The work grows with the square of their number, so only those that turn away most are kept. On Chicago
Sketch, twice as many take a third longer and move the errors by 2% at most."""
MOST_JOURNEYS = 6_000
"""A sample of so many gives B to a few per cent on the links that matter."""


class Response:
    """Vectors and columns are taken alike, but where a shape is given."""

    def __init__(self, at: Assignment) -> None:
        self.at = at
        routes, main = np.arange(len(at.routes), dtype=np.int32), at.routes.main.astype(np.int32)
        shape = len(routes), len(at.trips)
        self.shares = sparse.csr_array((at.share * at.portion, (routes, at.pair.astype(np.int32))), shape)
        """(routes, pairs)."""
        square = (len(routes),) * 2
        self._averages = sparse.csr_array((at.share, (main, routes)), square)
        self._weights = at.sharpness[at.routes.journey] * at.demand * at.share
        links, slope = len(at.flow), at.delays.slope(at.flow)

        # B sums over journeys, of which a large study has many that are too small to count singly.
        sizes = np.add.reduceat(self._weights * np.diff(at.detours.indptr), at.routes.leaders)
        kept = np.repeat(thinning(sizes, MOST_JOURNEYS), np.diff(at.routes.leaders, append=len(routes)))
        others = np.flatnonzero((main != routes) & (kept > 0))
        self._less_main = indicators(others, len(routes)) - indicators(at.routes.main[others], len(routes))
        detours = at.detours[others]
        means = self._averages[main[others]] @ at.detours
        self._losses = scale_rows(detours - means, (self._weights * kept)[others])
        feedback = slope * detours.multiply(self._losses).sum(axis=0)
        ranked = np.argsort(-feedback, kind="stable")[:MOST_QUEUES]
        self.queues = np.sort(ranked[feedback[ranked] > LEAST_FEEDBACK])
        queued = at.incidence @ indicators(self.queues, links).T.tocsr()
        self.queue_use, self.queue_avoidance = all_of(
            lambda: self.by_pair(queued), lambda: self.avoided(queued)
        )
        """(pairs, queues) and (queues, links)."""
        stiffness = self.queue_avoidance[:, self.queues].toarray() + np.diag(1 / slope[self.queues])
        self._factor = linalg.cho_factor(stiffness, overwrite_a=True, check_finite=False)

    def by_pair(self, crossings: sparse.csr_array) -> sparse.csr_array:
        """(pairs, sums): each pair's part in some sums of route flows, (routes, sums)."""
        return self.shares.T.tocsr() @ crossings

    def avoided(self, crossings: sparse.csr_array) -> sparse.csr_array:
        """(sums, links): what those sums lose to a unit of time on a link. For links it is B."""
        return (self._less_main @ crossings).T.tocsr() @ self._losses

    def delay(self, added: Floats) -> Floats:
        """The time that the queues gain when traffic is added to them and part of it then goes elsewhere."""
        return linalg.cho_solve(self._factor, added, check_finite=False) if len(added) else added

    def times(self, trips: Floats, direct: Floats) -> Floats:
        """dt, for changes dT and e."""
        times = direct.copy()
        times[self.queues] += self.delay(self.queue_use.T @ trips - self.queue_avoidance @ direct)
        return times

    def routes(self, trips: Floats, direct: Floats) -> Floats:
        """The change in each route's flow."""
        return self.shares @ trips - self._shifts @ (self.at.detours @ self.times(trips, direct))

    def transposed(self, routes: Floats) -> tuple[Floats, Floats]:
        """The transpose of `routes`: what a weighted sum of route flows gains from each of dT and e."""
        avoided = self.at.detours.T @ (self._shifts @ routes)
        delay = self.delay(avoided[self.queues])
        return self.shares.T @ routes - self.queue_use @ delay, self.queue_avoidance.T @ delay - avoided

    @cached_property
    def _shifts(self) -> sparse.csr_array:
        """(routes, routes), symmetric: what each loses to a unit of cost on each."""
        centring = sparse.eye_array(len(self._weights), format="csr") - self._averages[self.at.routes.main]
        return scale_rows(centring, self._weights)
