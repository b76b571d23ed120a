"""What was measured, as linear constraints on the flows: the M and y of a network model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Finding
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Period
from lcglm_core.network.observe.contradictions import Contradiction, contradictions
from lcglm_core.network.observe.paths import Paths
from lcglm_core.network.observe.schedule import Schedule
from lcglm_core.network.observe.sites import CountSites
from lcglm_core.network.observe.start import Start


@dataclass(frozen=True, eq=False)
class Sample:
    """The m measurements that are fitted in one period."""

    sites: Ints
    """Columns of `System.crossings`."""
    y: Floats
    error: Floats
    """A measurement's own standard error, as a share of it; NaN where κ applies."""
    rows: Ints
    """Positions in the study's table of counts; -1 for a trip end or a band."""

    def error_variance(self, kappa: float) -> Floats:
        """The diagonal of E."""
        return (np.where(np.isnan(self.error), kappa, self.error) * np.maximum(self.y, 1)) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """R flows, seen at K sites. A site is a link, a turn, a screenline, a trip end or a band."""

    data: NetworkData
    paths: Paths
    active: np.ndarray
    """(R,), False for a structural zero."""
    crossings: sparse.csr_array
    """(R, K): how often each flow passes each site; empty rows for structural zeros."""
    names: tuple[str, ...]
    """(K,)."""
    numbers: Ints
    """(K,): each site's number among all the study's, which is the same whatever the routes."""
    count_sites: Ints
    """The site of each of the study's counts, set-aside ones too; -1 where no flow passes it."""
    banded_trips: tuple[float, ...]
    """By period, the total to which bands that hold shares were scaled."""
    share_sites: Ints
    """The bands that hold shares, and so were scaled to an earlier fit."""
    schedule: Schedule
    samples: tuple[Sample, ...]
    """One a period; never empty."""
    findings: tuple[Finding, ...]

    @property
    def periods(self) -> tuple[Period, ...]:
        return self.schedule.periods

    @cached_property
    def wanted(self) -> list[int]:
        """The periods that start from this system's seed, and so are fitted on it."""
        times = self.data.times if isinstance(self.data, Start) else None
        return [index for index, each in enumerate(self.periods) if times is None or each.period in times]

    @cached_property
    def plain(self) -> "System":
        """With one flow for all classes, which passes a site whichever class is counted there.

        A count of one class is scaled up to all vehicles by that class's share to start from.
        """
        if self.paths.by_class is None:
            return self
        paths, fleet, sites = self.paths, self.paths.by_class.fleet, CountSites(self.data)
        each = (paths.gather(vehicle) @ self.crossings for vehicle in range(len(fleet.names)))
        vehicle = np.append(sites.vehicle, -1)[np.minimum(self.numbers, len(sites.vehicle))]
        share = np.append(np.maximum(fleet.shares, 1e-9), 1)[vehicle]
        return replace(
            self,
            paths=paths.plain,
            active=paths.gather() @ self.active > 0,
            crossings=reduce(lambda one, other: one.maximum(other), each),
            samples=tuple(replace(sample, y=sample.y / share[sample.sites]) for sample in self.samples),
        )

    @cached_property
    def _contradictions(self) -> dict[int, list[Contradiction]]:
        return {}

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self.crossings.tocsc()

    def matrix(self, sites: Ints) -> sparse.csr_array:
        """M for some sites, (R, len(sites))."""
        return self._columns[:, sites].tocsr()

    def groups(self, pooling: str) -> list[list[int]]:
        """The periods that share coefficients, and so are fitted together."""
        found: dict[object, list[int]] = {}
        for index in self.wanted:
            key = {"separate": index, "period": self.periods[index].period}.get(pooling)
            found.setdefault(key, []).append(index)
        return list(found.values())

    def fitted_sites(self, periods: Sequence[int]) -> Ints:
        return np.unique([site for period in periods for site in self.samples[period].sites]).astype(np.intp)

    def contradictions(self, period: int) -> list[Contradiction]:
        """Among the period's counts that have no error of their own; by site."""
        if period not in self._contradictions:
            sample = self.samples[period]
            exact = ~(sample.error > 0)
            sites = sample.sites[exact]
            self._contradictions[period] = [
                Contradiction(sites[each.columns], sites[each.too_high], each.gap)
                for each in contradictions(self.matrix(sites), sample.y[exact])
            ]
        return self._contradictions[period]

    def labels(self, periods: Sequence[int]) -> dict[str, str]:
        """The date and the period, where the study has them; "" where these periods differ."""
        values = {name: {getattr(self.periods[each], name) for each in periods} for name in Period._fields}
        return {
            name: found.pop() if len(found) == 1 else ""
            for name, found in values.items()
            if any(getattr(period, name) for period in self.periods)
        }
