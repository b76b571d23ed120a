"""How sure a change is: the same draws of trips and corrections, through both equilibria's derivatives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from lcglm_core.core.data import Floats
from lcglm_core.core.results import Ranges
from lcglm_core.network.forecast import constants as tuned
from lcglm_core.network.forecast.changes import Roads
from lcglm_core.network.forecast.rerouting import Shift, Side
from lcglm_core.network.methods.equilibrium.miscoding import effects
from lcglm_core.network.supply.response import Response
from lcglm_core.numerics.linalg import indicators, scale_rows
from lcglm_core.numerics.sampling import signs

_BATCH = 32


class Moments(NamedTuple):
    """The variances of some figures before the change and of their changes, and their covariance."""

    before: Floats
    change: Floats
    both: Floats

    @classmethod
    def of(cls, before: Floats, after: Floats) -> "Moments":
        """One batch's part in them."""
        change = after - before
        products = (before, before), (change, change), (before, change)
        return cls(*(np.einsum("ij,ij->i", *factors) / tuned.DRAWS for factors in products))


class _Drawn(NamedTuple):
    routes: Floats
    links: Floats
    times: Floats
    """Of each pair."""
    totals: Floats
    """Trips on the roads, vehicle time and vehicle distance."""


@dataclass(frozen=True, eq=False)
class Spread:
    routes: Moments
    links: Moments
    times: Moments
    totals: Moments

    @classmethod
    def of(cls, shift: Shift, roads: Roads, link_spread: float) -> "Spread":
        """A new link is taken to be miscoded by `link_spread`."""
        draws, grown, cells = shift.traffic.draws, shift.grown, shift.pairs.T
        of_new = link_spread * signs(np.random.default_rng(2), 2 * int(roads.new.sum()), tuned.DRAWS)
        parts = zip(np.split(draws.corrections, 2), np.split(of_new, 2), strict=True)
        corrections = np.vstack([rows for part in parts for rows in part])
        added = grown.added_draws(indicators(cells[0] * len(grown.before) + cells[1], grown.before.size))
        before, after = (_Derivative(shift, side, roads) for side in (shift.before, shift.after))
        batches = []
        for first in range(0, tuned.DRAWS, _BATCH):
            some = slice(first, first + _BATCH)
            trips = np.zeros((2, len(shift.pairs), _BATCH))
            trips[:, shift.old_pairs] = draws.units[:, some], draws.vehicles[:, some]
            later = grown.factor[*cells][:, None] * trips + added[:, some]
            drawn = before(trips, corrections[:, some]), after(later, corrections[:, some])
            batches.append([np.array(Moments.of(*each)) for each in zip(*drawn, strict=True)])
        return cls(*(Moments(*np.sum(each, axis=0)) for each in zip(*batches, strict=True)))


class _Derivative:
    """Of one side's figures, with respect to corrections and to trips: car units, and then vehicles."""

    def __init__(self, shift: Shift, side: Side, roads: Roads) -> None:
        self._shift, self._side, at = shift, side, side.model
        self._response = Response(at) if len(at.routes) else None
        self._effects, self._slope = effects(at), at.delays.slope(at.flow)
        self._shares = scale_rows(indicators(shift.pair, len(shift.pairs)), side.share)
        self._use: sparse.csr_array = self._shares.T.tocsr() @ shift.incidence
        self._length = np.zeros(len(side.flow)) if roads.length is None else roads.length

    def __call__(self, trips: Floats, corrections: Floats) -> _Drawn:
        shift, side, direct = self._shift, self._side, self._effects @ corrections
        # Trips keep the fitted shares, and the model says only how they would move between routes.
        routes = self._shares @ trips[0]
        if self._response:
            routes[side.rows] += self._response.routes(trips[0], direct) - self._response.shares @ trips[0]
        links = loads = shift.incidence.T @ routes
        if shift.traffic.result.classes:
            mix = trips[1] - shift.per_pcu[:, None] * trips[0]
            routes = routes * shift.per_pcu[shift.pair, None] + self._shares @ mix
            links = shift.incidence.T @ routes
        times = direct + self._slope[:, None] * loads
        totals = routes.sum(axis=0), side.time @ links + side.flow @ times, self._length @ links
        return _Drawn(routes, links, self._use @ times, np.array(totals))


def reach(level: float) -> float:
    """Standard errors on each side."""
    return float(special.ndtri((1 + level) / 2))


def shifted(base: Ranges, after: Floats, moments: Moments, variance: Floats, level: float) -> Ranges:
    """The ranges after a change of this `variance`, which are the base's where there is none."""
    z, change = reach(level), after - base.estimate
    tie = moments.both / np.sqrt(np.maximum(moments.before * variance, 1e-300))
    left = np.divide(after, base.estimate, out=np.ones(len(after)), where=change < 0)
    width, ends = z * np.sqrt(variance), []
    for sign, expected, actual in ((-1, base.lower, base.actual_lower), (1, base.upper, base.actual_upper)):
        own = np.abs(expected - base.estimate)
        square = np.maximum(own**2 + width**2 + 2 * tie * own * width, (left * own) ** 2)
        scatter = left * np.maximum((actual - base.estimate) ** 2 - own**2, 0) + z**2 * np.maximum(change, 0)
        ends.append([np.maximum(after + sign * np.sqrt(each), 0) for each in (square, square + scatter)])
    (lower, actual_lower), (upper, actual_upper) = ends
    return Ranges(after, lower, upper, actual_lower, actual_upper)
