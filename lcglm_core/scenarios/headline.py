"""The few figures that sum up a matrix."""

from dataclasses import dataclass

import numpy as np

from lcglm_core.core.data import EXTERNAL
from lcglm_core.core.results import Result
from lcglm_core.matrix.result import single


@dataclass(frozen=True)
class Headline:
    """The mean cost and the intrazonal share leave out external trips; the cost is NaN without costs."""

    total: float
    external: float
    mean_cost: float
    intrazonal_share: float

    @classmethod
    def of(cls, result: Result, period: int = 0) -> "Headline":
        result, period = single(result, period)
        flows = result.flows(period)
        whole = np.nan_to_num(flows.estimate) if result.study.kind == "network" else flows.estimate
        # Growth may have opened zones beyond the study's own.
        n = min(map(len, (flows.origins, flows.destinations)))
        n -= EXTERNAL not in result.study.data.zones and EXTERNAL in (
            flows.origins[n - 1],
            flows.destinations[n - 1],
        )
        inner = whole[:n, :n]
        within, external = float(inner.sum()), float(whole[n:].sum() + whole[:n, n:].sum())
        mean_cost = np.nan
        if flows.costs is not None:
            known, priced = np.isfinite(flows.costs), whole[: len(flows.costs), : len(flows.costs)]
            costed = priced.sum(where=known)
            if costed > 0:
                mean_cost = np.einsum("ij,ij", priced, np.where(known, flows.costs, 0)) / costed
        return cls(within + external, external, float(mean_cost), float(inner.trace() / (within or 1)))


def change(before: Result, after: Result, period: int = 0) -> float:
    """The sizes of the changes in all cells between the study's zones, as a share of the earlier total."""
    n = len(before.study.data.zones)
    old, new = (result.flows(period).estimate[:n, :n] for result in (before, after))
    if before.study.kind == "network":
        old, new = np.nan_to_num(old), np.nan_to_num(new)
    return float(np.abs(new - old).sum() / (old.sum() or 1))
