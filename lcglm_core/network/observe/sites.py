"""Which flows pass each site: a link, a turn, a screenline, a trip end or a band."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.bands import classify
from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, Finding, InputError, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.observe.paths import Paths
from lcglm_core.network.observe.start import fleet_of
from lcglm_core.numerics.linalg import indicators


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites:
    """The K sites that some flow passes: those of the counts, and then t totals."""

    crossings: sparse.csr_array
    """(R, K)."""
    names: tuple[str, ...]
    numbers: Ints
    """Of each site among all the study's, which do not depend on the routes."""
    of_counts: Ints
    """The site of each of the study's counts; -1 where no flow passes it."""
    of_totals: Ints
    totals: Floats
    is_share: np.ndarray
    """(t,), True for a band that holds a share of the trips."""
    findings: tuple[Finding, ...]


def find_sites(
    data: NetworkData, paths: Paths, active: np.ndarray, *, with_shares: bool, unrouted: bool = False
) -> Sites:
    """Only `active` flows pass a site. Bands that hold shares are sites only if asked for.

    With `unrouted`, counts keep their sites though no route passes them so far.
    """
    counts, counted = data.counts, CountSites(data)
    plain = paths.plain
    crossings = counted.crossings(plain.incidence, plain.routes.starts, plain.routes.steps)
    if paths.by_class is not None:
        crossings = crossings[paths.by_class.flow]
        wanted = counted.vehicle[crossings.indices]
        crossings.data *= (wanted < 0) | (
            wanted == np.repeat(paths.by_class.vehicle, np.diff(crossings.indptr))
        )
        crossings.eliminate_zeros()
    crossings.sort_indices()
    names, of_counts, first_total = counted.names, counted.of_counts, len(counted.names)
    totals, is_share = np.empty(0), np.empty(0, dtype=bool)
    for members, these_names, values, shares in _totals(data, paths, with_shares):
        crossings, names = sparse.hstack([crossings, members], format="csr"), names + these_names
        totals, is_share = np.append(totals, values), np.append(is_share, np.full(len(values), shares))

    routed = np.bincount(crossings.indices, minlength=len(names)) > 0
    crossings.data *= np.repeat(active, np.diff(crossings.indptr))
    crossings.eliminate_zeros()
    used = np.bincount(crossings.indices, minlength=len(names)) > 0
    used[:first_total] |= unrouted and np.bincount(of_counts, counts["links"].map(len), first_total) > 0
    heeded = np.bincount(of_counts, counts["role"].to_numpy() != "ignore", first_total)
    lost = ~used & (np.concatenate([heeded, totals]) > 0)
    renumbered = np.where(used, np.cumsum(used) - 1, -1)
    kept = used[first_total:]
    return Sites(
        crossings=crossings if used.all() else crossings[:, np.flatnonzero(used)],
        names=tuple(names[site] for site in np.flatnonzero(used)),
        numbers=np.flatnonzero(used),
        of_counts=renumbered[of_counts],
        of_totals=renumbered[first_total:][kept],
        totals=totals[kept],
        is_share=is_share[kept],
        findings=tuple(_left_out(data.files.get("counts", "The counts"), names, lost, routed)),
    )


def band_members(data: NetworkData, paths: Paths) -> sparse.csr_array:
    """(R, bands): the band of each flow, by the cost matrix if there is one, else by its own cost."""
    assert data.bands is not None
    if data.costs is None and not paths.costed:
        raise InputError(
            f"{data.files.get('tld', 'The trip length table')} has trip length bands, but the study has no "
            "costs. Add a cost column to the links or the routes, or a cost matrix."
        )
    cost = paths.cost if data.costs is None else data.costs[paths.origin, paths.destination]
    band = classify(cost, data.bands["lower"], data.bands["upper"]).astype(np.intp)
    return indicators(np.where(band < len(data.bands), band, -1), len(data.bands))


def _left_out(file: str, names: list[str], lost: np.ndarray, routed: np.ndarray) -> Iterator[Finding]:
    for these, cause, way_out in (
        (lost & ~routed, "no route uses", "Check the ids, or add the routes that pass there."),
        (lost & routed, "only routes with a seed or share of 0 use", "Give those routes some trips."),
    ):
        if sites := [names[site] for site in np.flatnonzero(these)]:
            lead = f"{file}: {cause} {listed(sites, 3)}, so what was measured there is left out."
            rows = [{"Site": site} for site in sites] if len(sites) > 3 else []
            yield Finding("warning", Doubt(lead, way_out, rows=rows, effect=0.4))


def classes_of(counts: pd.DataFrame) -> np.ndarray:
    """Each count's vehicle class; "" for all vehicles."""
    return counts["class"].to_numpy(object) if "class" in counts else np.full(len(counts), "", dtype=object)


class CountSites:
    """The distinct links, turns and screenlines that have counts, once for each class that is counted there.

    They are the first of a study's sites. Those that are on no link come last, so that leaving them out
    renumbers no other.
    """

    def __init__(self, data: NetworkData) -> None:
        counts = data.counts
        keys = list(zip(counts["kind"].tolist(), counts["links"].tolist(), classes_of(counts), strict=True))
        labels = dict(zip(keys, counts["link"].tolist(), strict=True))
        order = sorted(labels, key=lambda key: (not key[1], key[0] != "link", key))
        place = {key: site for site, key in enumerate(order)}
        self.of_counts = np.array([place[key] for key in keys], dtype=np.intp)
        self.names = [f"{labels[key]} ({key[2]})" if key[2] else labels[key] for key in order]
        fleet = fleet_of(data)
        self.vehicle = pd.Index(fleet.names if fleet else []).get_indexer([key[2] for key in order])
        """The class that each site counts; -1 for all vehicles."""
        row_of = {link: row for row, link in enumerate(data.links["link"].tolist())}
        summed, self._turns = [], []
        for site, (kind, links, _) in enumerate(order):
            rows = [row_of.get(link, -1) for link in links]
            if kind != "turn":
                summed += [(row, site) for row in rows if row >= 0]
            elif min(rows, default=-1) >= 0:
                self._turns.append((site, rows))
        cells = tuple(np.array(summed, dtype=np.int32).reshape(-1, 2).T)
        self.links = sparse.csr_array((np.ones(len(summed)), cells), (len(row_of), len(order)))
        """(links, sites): the links that each site sums; none for a turn."""

    def crossings(self, incidence: sparse.csr_array, starts: Ints, steps: Ints) -> sparse.csr_array:
        """(flows, sites), whatever their classes. The first flows are the routes of `starts` and `steps`."""
        crossings = incidence @ self.links
        if not self._turns:
            return crossings
        visits = indicators(steps, incidence.shape[1]).tocsc()
        found = []
        for site, rows in self._turns:
            first = visits.indices[visits.indptr[rows[0]] : visits.indptr[rows[0] + 1]]
            route = np.searchsorted(starts, first, side="right") - 1
            room = first + len(rows) <= starts[route + 1]
            route = route[room][(steps[first[room, None] + np.arange(len(rows))] == rows).all(axis=1)]
            found.append([route, np.full(len(route), site)])
        entries = np.hstack(found)
        return crossings + sparse.csr_array((np.ones(entries.shape[1]), tuple(entries)), crossings.shape)


def _totals(
    data: NetworkData, paths: Paths, with_shares: bool
) -> Iterator[tuple[sparse.csr_array, list[str], Floats, bool]]:
    """Trip ends and bands: which flows each sums, its name, its value, and whether that is a share."""
    for values, ends, word in (
        (data.origins, paths.origin, "from"),
        (data.destinations, paths.destination, "to"),
    ):
        if values is not None:
            given = np.flatnonzero(pd.notna(values))
            names = [f"the trips {word} zone {data.zones[zone]}" for zone in given]
            yield indicators(ends, len(values))[:, given], names, values[given], False
    if data.bands is not None and (with_shares or not data.bands_are_shares):
        names = [f"the band {low:g} to {high:g}" for low, high in data.bands[["lower", "upper"]].to_numpy()]
        yield band_members(data, paths), names, data.bands["trips"].to_numpy(float), data.bands_are_shares
