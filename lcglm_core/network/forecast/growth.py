"""The matrix after growth. Trips that were made before keep their destinations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.core.settings import Growth
from lcglm_core.network.forecast import constants as tuned
from lcglm_core.numerics.sampling import signs

_SIDES = ("origins", "destinations")
_BALANCINGS = 30

Costs = Callable[[int, int], Floats]
"""Given a side and a zone: the costs from that zone to every zone (side 0), or to it from them (1)."""


@dataclass(frozen=True, eq=False)
class Grown:
    """`factor × before + added`, over the study's zones and then any new ones."""

    before: Floats
    factor: Floats
    additions: sparse.csr_array
    """(k, n × n): each lot of trips that was added to one end of a zone, by cell."""
    doubts: tuple[Doubt, ...]
    notes: tuple[str, ...]

    @cached_property
    def added(self) -> Floats:
        return self.additions.sum(axis=0).reshape(self.before.shape)

    @cached_property
    def after(self) -> Floats:
        return self.factor * self.before + self.added

    def part(self, before: Floats) -> "Grown":
        """The growth of some of the trips, which have the same share of those added as they had before."""
        before = np.pad(before, (0, len(self.before) - len(before)))
        share = np.full(before.shape, before.sum() / (self.before.sum() or 1))
        np.divide(before, self.before, out=share, where=self.before > 0)
        return replace(
            self, before=before, additions=sparse.csr_array(self.additions.multiply(share.reshape(1, -1)))
        )

    def added_draws(self, sums: sparse.csr_array) -> Floats:
        """(k, draws): how (k, n × n) sums of cells stray, if each lot keeps its total but not its pattern."""
        cells = np.unique(self.additions.indices)
        lots = self.additions[:, cells]
        drawn = tuned.ADDED_SPREAD * signs(np.random.default_rng(1), len(cells), tuned.DRAWS)
        means = (lots @ drawn) / np.maximum(lots.sum(axis=1), 1e-300)[:, None]
        return sums[:, cells] @ (lots.sum(axis=0)[:, None] * drawn - lots.T @ means)


def grow(
    before: Floats, zones: tuple[str, ...], changes: tuple[Growth, ...], costs: Costs, mean_cost: float
) -> Grown:
    """`before` has the study's zones, and `zones` has any new ones after them."""
    old, n = len(before), len(zones)
    before, factor = np.pad(before, (0, n - old)), np.ones((n, n))
    additions, doubts, notes = sparse.csr_array((0, n * n)), [], []
    for growth in changes:
        named = np.isin(zones, growth.zones) if growth.zones else np.arange(n) < old
        now = factor * before + additions.sum(axis=0).reshape(n, n)
        step = _factors(now, named, growth)
        factor, additions = factor * step, sparse.csr_array(additions.multiply(step.reshape(1, -1)))
        for side, name in enumerate(_SIDES):
            lines, more = before.T if side else before, getattr(growth, f"add_{name}")
            empty = np.flatnonzero(named & (now.sum(axis=1 - side) == 0))
            if growth.zones and len(empty) and getattr(growth, name) > 1 and not more:
                which = listed(zones[place] for place in empty)
                lead = f"Growth leaves the {name} of {which} at 0, since it multiplies them."
                doubts.append(Doubt(lead, "Give a new development a number of added trips instead."))
            if not more:
                continue
            places, lots = np.flatnonzero(named).tolist(), []
            for place in places:
                pattern = lines[place if growth.like is None else zones.index(growth.like)]
                if not pattern.any() and growth.like is not None:
                    raise InputError(
                        f"The added {name} are to be like those of {growth.like}, which has none. Name "
                        "another zone."
                    )
                if not pattern.any():
                    pattern = _by_cost(lines.sum(axis=0), costs(side, place), mean_cost, zones[place], name)
                    notes.append(
                        f"Zone {zones[place]} had no {name}, so its added trips favour the zones that are "
                        "busy and near."
                    )
                ends = np.flatnonzero(pattern)
                cells = ends * n + place if side else place * n + ends
                lots.append(
                    sparse.csr_array(
                        (more * pattern[ends] / pattern.sum(), cells, [0, len(ends)]), (1, n * n)
                    )
                )
            additions = sparse.vstack([additions, *lots], "csr")
        if growth.like and (growth.add_origins or growth.add_destinations):
            notes.append(
                f"The trips added to {listed(growth.zones) or 'every zone'} go like those of {growth.like}."
            )
    return Grown(before, factor, additions, tuple(doubts), tuple(notes))


def _factors(trips: Floats, named: np.ndarray, growth: Growth) -> Floats:
    """A trip with both ends in the named zones grows once, not twice. Where totals clash, origins win."""
    rows, columns = (np.where(named, getattr(growth, side), 1.0) for side in _SIDES)
    factor = np.outer(rows, columns)
    if growth.origins == 1 or growth.destinations == 1:
        return factor
    factor[np.ix_(named, named)] **= 0.5
    for _ in range(_BALANCINGS * (growth.origins != growth.destinations)):
        for lines, fitted, wanted in ((factor.T, trips.T, columns), (factor, trips, rows)):
            total = np.einsum("ij,ij->i", lines, fitted)
            short = np.divide(wanted * fitted.sum(axis=1), total, out=np.ones(len(total)), where=total > 0)
            lines[named] *= short[named, None]
    return factor


def _by_cost(sizes: Floats, costs: Floats, mean_cost: float, zone: str, side: str) -> Floats:
    """A gravity pattern, in which a zone's pull falls by e with each mean trip's cost."""
    reached: Ints = np.flatnonzero(np.isfinite(costs) & (sizes > 0))
    if not len(reached):
        raise InputError(
            f"The {side} added to {zone} have nowhere to go, since no route joins it to a zone with trips. "
            "Add a link to it, or choose another zone."
        )
    pattern = np.zeros(len(sizes))
    pattern[reached] = sizes[reached] * np.exp((costs[reached].min() - costs[reached]) / (mean_cost or 1))
    return pattern
