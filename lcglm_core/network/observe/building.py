"""From a study's routes and measurements to a `System`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from lcglm_core.core.messages import Doubt, Finding, InputError
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.observe.classes import repeated_totals
from lcglm_core.network.observe.paths import Paths, build_paths
from lcglm_core.network.observe.schedule import Schedule
from lcglm_core.network.observe.sites import Sites, find_sites
from lcglm_core.network.observe.start import Start
from lcglm_core.network.observe.system import Sample, System

TOTALS_ERROR = 0.05
"""The standard error of a trip end or a band, as a share of it. Neither is counted at the roadside."""


def observe(data: NetworkData, model: NetworkModel, flows: Literal["all", "seed", "share"]) -> System:
    """The system on fixed routes, of which all may have trips, or only those with a seed or a share.

    The latest is kept with the data's snapshot, since few settings change it.
    """

    def build() -> System:
        paths = build_paths(data, model, seeded=flows == "seed")
        active = np.ones(len(paths), dtype=bool) if flows == "all" else getattr(paths, flows) > 0
        return build_system(data, paths, active)

    return data.keep("system", (flows, model.routes_per_pair, model.route_sensitivity, model.frozen), build)


def build_system(
    data: NetworkData,
    paths: Paths,
    active: np.ndarray,
    banded_trips: Sequence[float] = (),
    *,
    unrouted: bool = False,
) -> System:
    """Bands that hold shares are fitted only once `banded_trips` gives their total in each period."""
    file = data.files.get("counts", "The counts")
    sites = find_sites(data, paths, active, with_shares=len(banded_trips) > 0, unrouted=unrouted)
    fitted = (sites.of_counts >= 0) & (data.counts["role"].to_numpy() == "fit")
    if paths.by_class is not None:
        fitted &= ~repeated_totals(data.counts, paths.by_class.fleet.names)
    if not fitted.any():
        cause = sites.findings[0].message if sites.findings else f'{file}: give some counts the role "fit".'
        raise InputError(f"No count is left to fit. {cause}")
    schedule = Schedule.of(data.counts, fitted)
    samples = [
        _sample(data, sites, schedule, fitted & (schedule.of_counts == period), trips)
        for period, trips in enumerate(banded_trips if len(banded_trips) else [1.0] * len(schedule.periods))
    ]
    return System(
        data=data,
        paths=paths,
        active=active,
        crossings=sites.crossings,
        names=sites.names,
        numbers=sites.numbers,
        banded_trips=tuple(banded_trips),
        count_sites=sites.of_counts,
        share_sites=sites.of_totals[sites.is_share],
        schedule=schedule,
        samples=tuple(samples),
        findings=(
            *(data.remarks if isinstance(data, Start) else ()),
            *paths.findings,
            *sites.findings,
            *schedule.findings(data.counts, file),
            *_about_totals(sites, len(samples)),
        ),
    )


def _sample(data: NetworkData, sites: Sites, schedule: Schedule, chosen: np.ndarray, trips: float) -> Sample:
    """The chosen counts by site, and then the totals, with shares as parts of so many trips."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(sites.of_counts[rows], kind="stable")]
    values, errors = (data.counts[name].to_numpy(float)[rows] for name in ("count", "error"))
    return Sample(
        np.concatenate([sites.of_counts[rows], sites.of_totals]),
        np.concatenate([values * schedule.scales[rows], sites.totals * np.where(sites.is_share, trips, 1)]),
        np.concatenate([errors, np.full(len(sites.totals), TOTALS_ERROR)]),
        np.concatenate([rows, np.full(len(sites.totals), -1)]),
    )


def _about_totals(sites: Sites, periods: int) -> list[Finding]:
    found = []
    if sites.is_share.any():
        note = "The bands hold shares. They are scaled to the trips that a fit without them gives."
        found.append(Finding("note", note))
    if len(sites.totals):
        found.append(Finding("note", f"Trip ends and bands are taken to be good to ± {TOTALS_ERROR:.0%}."))
    if len(sites.totals) and periods > 1:
        doubt = Doubt(
            f"The same trip ends and bands are fitted in each of the {periods} periods.",
            "If they describe only one, make a study for each period.",
        )
        found.append(Finding("warning", doubt))
    return found
