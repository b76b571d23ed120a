"""A seed that was observed: a sample of the trips, shrunk toward a smooth pattern and expanded."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Finding, InputError, counted
from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.core.text import number, percent
from lcglm_core.network.observe.paths import Paths
from lcglm_core.numerics import expansion
from lcglm_core.numerics.evidence import weigh_seed

LEAST_EXPANSION = 2.0
"""Raw trips are taken as a sample where the counts are so many times theirs; less may be growth."""
MANY_EMPTY = 0.1
"""Counted trips that leave more than this share of the pairs empty are a thin sample."""


@dataclass(frozen=True, eq=False)
class Weighed:
    seed: Floats
    """(n, n), shrunk and expanded."""
    cells: Floats
    ends: Floats
    """This and `cells` are one layer of `Sampling`."""
    unit: float
    """What a trip that was seen counts for in the seed as given."""
    factor: float
    """What the seed as given was multiplied by."""
    notes: tuple[str, ...]


class Survey:
    """Weighs seeds over the pairs that these paths serve."""

    def __init__(self, data: NetworkData, paths: Paths) -> None:
        self._name, n, routed = data.files.get("seed", "The seed"), len(data.zones), len(paths.routes.table)
        ends = paths.origin[:routed], paths.destination[:routed]
        self._costs = np.full((n, n), np.inf)
        np.minimum.at(self._costs, ends, paths.cost[:routed])
        self._frozen = np.zeros((n, n), dtype=bool)
        self._frozen[paths.origin[paths.frozen], paths.destination[paths.frozen]] = True

    def weigh(self, seed: Floats, sample: float | None, total: float | None) -> Weighed:
        """`total` is roughly how many trips the counts call for."""
        found = self._shrunk(seed, sample, total)
        factor = 1.0
        if found.unit <= 1 and sample is not None:
            factor = 1 / sample
        elif found.unit <= 1 and total is not None and total > LEAST_EXPANSION * seed.sum():
            factor = float(total / seed.sum())
        how = "the share given" if sample else "the counts"
        note = (
            f"By {how}, the seed saw {percent(1 / factor)} of the trips, so each stands for {number(factor)}."
        )
        return replace(
            found, seed=found.seed * factor, factor=factor, notes=(*found.notes, *[note] * (factor > 1))
        )

    def weigh_parts(self, seeds: Mapping[str, Floats], whole: Weighed) -> dict[str, Weighed]:
        """Classes of one survey, each of which is too thin to show by itself how it was expanded."""
        found = {
            name: self._shrunk(seed / whole.unit, 1.0, None)
            for name, seed in seeds.items()
            if seed[np.isfinite(self._costs)].any()
        }
        return {
            name: replace(each, seed=each.seed * whole.unit * whole.factor) for name, each in found.items()
        }

    def _shrunk(self, seed: Floats, sample: float | None, total: float | None) -> Weighed:
        routed = np.isfinite(self._costs)
        if not seed[routed].any():
            raise InputError(
                f"{self._name} has no trips between zones that a route joins. Check that its rows are "
                "origins, or leave it out."
            )
        evidence = weigh_seed(seed, allowed=routed, costs=self._costs, sample=sample, total=total)
        seen = seed / evidence.unit
        # A frozen cell stays as it was seen, and so does one with no route, which has no pattern to follow.
        shrunk = np.where(routed & ~self._frozen, evidence.seed, seed)
        variances = np.where(routed, evidence.variances, 1 / np.maximum(seen, 1))
        # The pattern was balanced to the sample's own totals, so its part of each is as unsure as they are.
        trips = shrunk * routed
        borrowed = trips * evidence.shape * variances
        ends = [
            np.minimum(borrowed.sum(axis) / np.maximum(trips.sum(axis), 1e-300), 1)
            / ((seen * routed).sum(axis) + 1)
            for axis in (1, 0)
        ]
        return Weighed(shrunk, variances, np.concatenate(ends), evidence.unit, 1.0, evidence.notes)


def route_seeds(paths: Paths, zones: int) -> Floats:
    """(zones, zones): the seed of each pair, whether its routes or a matrix give it."""
    assert paths.seed is not None
    seeds = np.bincount(paths.origin * zones + paths.destination, paths.seed, zones**2)
    return seeds.astype(float).reshape(zones, zones)


def with_shrunk_shares(paths: Paths, unit: float) -> Routes:
    """Routes with no seeds of their own, which share their pair as was seen, and one more trip equally."""
    table = paths.routes.table
    assert paths.seed is not None
    seen = paths.seed[: len(table)] / unit
    pair = table.groupby(["origin", "destination"], observed=True).ngroup().to_numpy()
    share = (seen + 1 / np.bincount(pair)[pair]) / (np.bincount(pair, seen)[pair] + 1)
    return replace(paths.routes, table=table.drop(columns="seed").assign(share=share))


def offer_switch(data: NetworkData) -> list[Finding]:
    """Where a seed that is treated as a model looks like counted trips."""
    if (seed := data.seed) is None:
        return []
    allowed = np.full(seed.shape, data.routes is None)
    if data.routes is not None:
        place = {zone: index for index, zone in enumerate(data.zones)}
        allowed[
            tuple(data.routes.table[end].map(place).to_numpy(int) for end in ("origin", "destination"))
        ] = True
    if not seed[allowed].any() or not expansion.looks_counted(
        seed, allowed, expansion.grain_of(seed, allowed)
    ):
        return []
    empty = int(np.count_nonzero(allowed & (seed == 0) & ~np.eye(len(seed), dtype=bool)))
    lead = f"{data.files.get('seed', 'The seed')} looks like counted trips but is treated as a model, so its "
    if empty <= MANY_EMPTY * allowed.sum():
        return [Finding("note", lead + "chance highs and lows are kept. If it was observed, say so.")]
    doubt = Doubt(
        f"{lead}{counted(empty, 'empty cell')} get no trips.",
        'If it comes from tickets, a survey, number plates or phones, say so (seed_source = "observed").',
        effect=0.6,
        remedy=("Treat the seed as observed", {"seed_source": "observed"}),
    )
    return [Finding("warning", doubt)]
