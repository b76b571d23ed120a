"""What was measured, as linear constraints on the flows: the M and y of a network model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Period
from lcglm_core.network.observe.paths import Paths
from lcglm_core.numerics.linalg import indicators

TOTALS_ERROR = 0.05
"""The standard error of a trip end or a band, as a share of it. Neither is counted at the roadside."""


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
    count_sites: Ints
    """The site of each of the study's counts, set-aside ones too; -1 where no flow passes it."""
    count_periods: Ints
    count_scales: Floats
    """What each count is multiplied by to last as long as its period."""
    periods: tuple[Period, ...]
    samples: tuple[Sample, ...]
    """One a period; never empty."""
    findings: tuple[Finding, ...]

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self.crossings.tocsc()

    def matrix(self, sites: Ints) -> sparse.csr_array:
        """M for some sites, (R, len(sites))."""
        return self._columns[:, sites].tocsr()

    def groups(self, pooling: str) -> list[list[int]]:
        """The periods that share coefficients, and so are fitted together."""
        found: dict[object, list[int]] = {}
        for index, period in enumerate(self.periods):
            found.setdefault({"separate": index, "period": period.period}.get(pooling), []).append(index)
        return list(found.values())

    def fitted_sites(self, periods: Sequence[int]) -> Ints:
        return np.unique([site for period in periods for site in self.samples[period].sites]).astype(np.intp)


def band_members(data: NetworkData, paths: Paths) -> sparse.csr_array:
    """(R, bands): the band of each flow, by the cost matrix if there is one, else by its own cost."""
    assert data.bands is not None
    if data.costs is None and not paths.costed:
        raise InputError(
            f"{data.files.get('tld', 'The trip length table')} has trip length bands, but the study has no "
            "costs. Add a cost column to the links or the routes, or a cost matrix."
        )
    cost = paths.cost if data.costs is None else data.costs[paths.origin, paths.destination]
    band = np.searchsorted(data.bands["upper"].to_numpy(float), cost)
    inside = np.isfinite(cost) & (band < len(data.bands)) & (cost >= data.bands["lower"].iloc[0])
    return indicators(np.where(inside, band, -1), len(data.bands))


def build_system(
    data: NetworkData, paths: Paths, active: np.ndarray, banded_trips: Sequence[float] = ()
) -> System:
    """Bands that hold shares are fitted only once `banded_trips` gives their total in each period."""
    counts, file = data.counts, data.files.get("counts", "The counts")
    keys = list(zip(counts["kind"].tolist(), counts["links"].tolist(), strict=True))
    labels = dict(zip(keys, counts["link"].tolist(), strict=True))
    order = sorted(labels, key=lambda key: (key[0] != "link", key))
    crossings = _crossings(data, paths, order)
    names = [labels[key] for key in order]
    totals = np.empty(0)
    with_bands = data.bands is not None and (len(banded_trips) > 0 or not data.bands_are_shares)
    for members, these_names, values in _totals(data, paths, with_bands):
        crossings = sparse.hstack([crossings, members], format="csr")
        names += these_names
        totals = np.concatenate([totals, values])

    routed = np.bincount(crossings.indices, minlength=len(names)) > 0
    crossings.data *= np.repeat(active, np.diff(crossings.indptr))
    crossings.eliminate_zeros()
    used = np.bincount(crossings.indices, minlength=len(names)) > 0
    matters = np.concatenate([np.ones(len(order), dtype=bool), totals > 0])
    findings = [
        Finding(
            "warning",
            f"{file}: {cause} {listed(names[k] for k in np.flatnonzero(lost & matters))}, so what was "
            f"measured there is left out. {way_out}",
        )
        for lost, cause, way_out in (
            (~routed, "no route uses", "Check the ids, or add the routes that pass there."),
            (routed & ~used, "only routes with a seed or share of 0 use", "Give those routes some trips."),
        )
        if (lost & matters).any()
    ]
    renumbered = np.where(used, np.cumsum(used) - 1, -1)
    place = dict(zip(order, renumbered.tolist(), strict=False))
    count_sites = np.array([place[key] for key in keys], dtype=np.intp)
    total_sites = renumbered[len(order) :]
    is_share = np.zeros(len(totals), dtype=bool)
    if data.bands is not None and len(banded_trips):
        is_share[-len(data.bands) :] = True
    total_sites, totals, is_share = (values[total_sites >= 0] for values in (total_sites, totals, is_share))

    when = [Period(*each) for each in zip(counts["date"].tolist(), counts["period"].tolist(), strict=True)]
    fitted = (count_sites >= 0) & (counts["role"].to_numpy() == "fit")
    periods = sorted({when[row] for row in np.flatnonzero(fitted)})
    if not periods:
        cause = findings[0].message if findings else f'{file}: give some counts the role "fit".'
        raise InputError(f"No count is left to fit. {cause}")
    if empty := sorted(set(when) - set(periods)):
        lost = listed(period.label for period in empty)
        findings.append(Finding("warning", f"{file}: no count can be fitted in {lost}, which is left out."))
    if len(totals) and len(periods) > 1:
        findings.append(
            Finding(
                "warning",
                f"The same trip ends and bands are fitted in each of the {len(periods)} periods. "
                "If they describe only one, make a study for each period.",
            )
        )
    index = {period: number for number, period in enumerate(periods)}
    count_periods = np.array([index.get(period, -1) for period in when], dtype=np.intp)
    count_sites[count_periods < 0] = -1

    values, errors, hours = (counts[name].to_numpy(float) for name in ("count", "error", "hours"))
    scales = np.ones(len(counts))
    samples = []
    for number in range(len(periods)):
        here = count_periods == number
        lengths, frequency = np.unique(hours[here], return_counts=True)
        if len(lengths) > 1:
            scales[here] = lengths[::-1][np.argmax(frequency[::-1])] / hours[here]
        rows = np.flatnonzero(here & fitted)
        rows = rows[np.argsort(count_sites[rows], kind="stable")]
        given = np.where(is_share, totals * banded_trips[number], totals) if is_share.any() else totals
        samples.append(
            Sample(
                np.concatenate([count_sites[rows], total_sites]),
                np.concatenate([values[rows] * scales[rows], given]),
                np.concatenate([errors[rows], np.full(len(totals), TOTALS_ERROR)]),
                np.concatenate([rows, np.full(len(totals), -1)]),
            )
        )
    if len(totals):
        findings.append(Finding("note", f"Trip ends and bands are taken to be good to ± {TOTALS_ERROR:.0%}."))
    if (scales != 1).any():
        odd = listed(dict.fromkeys(counts["link"][scales != 1]))
        findings.append(
            Finding(
                "warning",
                f"{file}: the counts at {odd} lasted longer or shorter than the others of their period, and "
                "were scaled to match. That assumes an even flow; if it is not, give them their own period.",
            )
        )
    return System(
        data=data,
        paths=paths,
        active=active,
        crossings=crossings if used.all() else crossings[:, np.flatnonzero(used)],
        names=tuple(names[k] for k in np.flatnonzero(used)),
        count_sites=count_sites,
        count_periods=count_periods,
        count_scales=scales,
        periods=tuple(periods),
        samples=tuple(samples),
        findings=(*paths.findings, *findings),
    )


def _crossings(data: NetworkData, paths: Paths, sites: list[tuple[str, tuple[str, ...]]]) -> sparse.csr_array:
    row_of = {link: row for row, link in enumerate(data.links["link"].tolist())}
    summed, turns = [], []
    for site, (kind, links) in enumerate(sites):
        rows = [row_of.get(link, -1) for link in links]
        if kind != "turn":
            summed += [(row, site) for row in rows if row >= 0]
        elif min(rows) >= 0:
            turns.append((site, rows))
    links_, sites_ = np.array(summed, dtype=np.intp).reshape(-1, 2).T
    crossings = paths.incidence @ sparse.csr_array(
        (np.ones(len(summed)), (links_, sites_)), (len(row_of), len(sites))
    )
    if turns:
        steps, starts = paths.routes.steps, paths.routes.starts
        visits = indicators(steps, len(row_of)).tocsc()
        found = []
        for site, rows in turns:
            first = visits.indices[visits.indptr[rows[0]] : visits.indptr[rows[0] + 1]]
            route = np.searchsorted(starts, first, side="right") - 1
            room = first + len(rows) <= starts[route + 1]
            route = route[room][(steps[first[room, None] + np.arange(len(rows))] == rows).all(axis=1)]
            found.append([route, np.full(len(route), site)])
        entries = np.hstack(found)
        crossings = crossings + sparse.csr_array((np.ones(entries.shape[1]), tuple(entries)), crossings.shape)
    crossings.sort_indices()
    return crossings


def _totals(
    data: NetworkData, paths: Paths, with_bands: bool
) -> list[tuple[sparse.csr_array, list[str], Floats]]:
    """Trip ends and bands: which flows each sums, its name and its value."""
    totals = []
    for values, ends, word in (
        (data.origins, paths.origin, "from"),
        (data.destinations, paths.destination, "to"),
    ):
        if values is not None:
            given = np.flatnonzero(pd.notna(values))
            names = [f"the trips {word} zone {data.zones[zone]}" for zone in given]
            totals.append((indicators(ends, len(values))[:, given], names, values[given]))
    if data.bands is not None and with_bands:
        names = [f"the band {low:g} to {high:g}" for low, high in data.bands[["lower", "upper"]].to_numpy()]
        totals.append((band_members(data, paths), names, data.bands["trips"].to_numpy(float)))
    return totals
