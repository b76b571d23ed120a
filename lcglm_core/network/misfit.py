"""Signs that a fit is wrong though it converged, each with its likely cause."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.text import percent, trips
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.supply.assignment import GAP

FAR = 1.3
"""A total that is so many times the seed's, or as far below, is beyond ordinary growth or a day's swing."""
UNMET_GEH = 5.0
UNMET_ERROR = 0.1
MOST_UNMET = 0.15
"""A count is unmet beyond that GEH and that share of itself. Reviewers allow this share of such counts."""
BEYOND_SCATTER = 2.0
"""A misfit of so many times the counts' own scatter from day to day is not the counters' doing."""
LEAST_REPEATS = 5
"""Fewer repeated counts say too little of their scatter."""
OVERLOADED = 2.5
"""The median count over capacity on the most congested published test network is about 1.6."""


def misfits(solution: Solution, model: NetworkModel, *, seeded: bool) -> Iterator[Doubt]:
    counts = _fitted_counts(solution)
    cause, remedy = _likely_cause(solution, model)
    found = (
        _unassigned(solution),
        _overloaded(solution, counts),
        _moved(solution, counts, cause, remedy) if seeded else None,
        _unmet(counts, cause, remedy),
        _beyond_scatter(counts, model, cause, remedy),
    )
    return filter(None, found)


def _fitted_counts(solution: Solution) -> pd.DataFrame:
    """The fitted counts, scaled to their periods, with what the routes carry now and did in the seed."""
    tables = []
    for period, (system, posterior) in enumerate(zip(solution.systems, solution.posteriors, strict=True)):
        sample, paths = system.samples[period], system.paths
        own = sample.rows >= 0
        seen = system.matrix(sample.sites[own]).T
        fitted = seen @ np.nan_to_num(posterior.mean[: len(paths)])
        table = system.data.counts.iloc[sample.rows[own]][["link", "kind", "links", "period"]]
        if paths.by_class is not None:
            table["link"] = [system.names[site] for site in sample.sites[own]]
        table = table.assign(count=sample.y[own], fitted=fitted, hours=system.schedule.hours[period])
        tables.append(table.assign(number=period, seed=np.nan if paths.seed is None else seen @ paths.seed))
    return pd.concat(tables, ignore_index=True)


Remedy = tuple[str, dict[str, str] | str]


def _likely_cause(solution: Solution, model: NetworkModel) -> tuple[str, Remedy]:
    if model.route_choice == "equilibrium":
        cause = (
            "The likely cause is a network that lacks a road, a turn or a zone's access, so that the routes "
            "miss real paths, or counts that are on the wrong links."
        )
        return cause, ("See the counts", "Validation")
    cause = "The likely cause is routes that miss real paths."
    if solution.systems[0].data.routes is not None:
        return f"{cause} Add the other paths that drivers take.", ("See the counts", "Validation")
    cause += " Let routes respond to traffic, or allow more routes for each pair."
    return cause, ("Let routes respond to traffic", {"route_choice": "equilibrium"})


def _unassigned(solution: Solution) -> Doubt | None:
    gaps = [at.gaps[-1] for at in solution.assignments if not at.converged]
    if not gaps:
        return None
    return Doubt(
        f"The assignment did not converge: its gap is {max(gaps):.2g}, where {GAP:g} is asked, so the flows "
        "on competing roads cannot be relied on.",
        "Look for capacities that are far too low for the period.",
        effect=1.0,
    )


def _overloaded(solution: Solution, counts: pd.DataFrame) -> Doubt | None:
    if not solution.capacities:
        return None
    single = counts[(counts["kind"] == "link") & (counts["links"].map(len) == 1)]
    # Where a link is counted by class, its largest count is the nearest to its whole traffic.
    single = single.sort_values("count").drop_duplicates(["number", "links"], keep="last")
    rows = pd.Index(solution.systems[0].data.links["link"]).get_indexer([each[0] for each in single["links"]])
    ratios = single["count"].to_numpy() / np.array(solution.capacities)[single["number"], rows]
    if not ratios.any() or (typical := np.median(ratios[ratios > 0])) < OVERLOADED:
        return None
    return Doubt(
        f"A typical count is {typical:.2g} times its link's capacity, so the delays, and the routes that "
        "follow from them, cannot be right.",
        "Either the counts last longer than is stated, or the capacities are for one lane. Give the counts "
        "their hours, or set the hours of capacity in the period: about 10 for a day.",
        effect=0.9,
        remedy=("Set the hours of capacity", "Network"),
    )


def _moved(solution: Solution, counts: pd.DataFrame, cause: str, remedy: Remedy) -> Doubt | None:
    """Judged on the period that moved least, since one seed may serve quiet and busy periods."""
    totals = np.array(
        [
            (np.nansum(posterior.mean[: len(system.paths)]), np.sum(system.paths.seed))  # type: ignore[arg-type]
            for system, posterior in zip(solution.systems, solution.posteriors, strict=True)
        ]
    )
    logs = np.log(totals[:, 0] / totals[:, 1] + 1e-9)
    period = int(np.abs(logs).argmin())
    if abs(logs[period]) < np.log(FAR) or logs.min() < 0 < logs.max():
        return None
    counts = counts[counts["number"] == period]
    ratios = np.log((counts["count"] + 1) / (counts["seed"] + 1))
    # A seed at the wrong level is out by the same factor at most sites; one on the wrong routes is not.
    level = np.average(np.abs(ratios - logs[period]), weights=counts["count"] + 1) < abs(logs[period]) / 2
    if level:
        cause = (
            "The counts differ from the seed by much the same factor everywhere, so the likely cause is a "
            "seed for another period, year or class of vehicle, or a sample. Check that it is meant."
        )
    return Doubt(
        f"The total has moved far from the seed's, from {trips(totals[period, 1])} to "
        f"{trips(totals[period, 0])} trips.",
        cause,
        effect=0.4 if level else 0.8,
        remedy=None if level else remedy,
    )


def _unmet(counts: pd.DataFrame, cause: str, remedy: Remedy) -> Doubt | None:
    gap = counts["fitted"] - counts["count"]
    geh = np.sqrt(2 * gap**2 / (counts["fitted"] + counts["count"] + 1e-9) / counts["hours"])
    unmet = (geh > UNMET_GEH) & (gap.abs() > UNMET_ERROR * counts["count"])
    if unmet.mean() <= MOST_UNMET:
        return None
    worst = counts.loc[geh[unmet].sort_values(ascending=False).index].drop_duplicates("link")
    return Doubt(
        f"The model cannot meet {percent(unmet.mean())} of the counts, so the flows near them are doubtful.",
        cause,
        rows=(
            {"Site": link, "Counted": round(count), "Modelled": round(fitted)}
            for link, count, fitted in worst[["link", "count", "fitted"]].to_numpy()
        ),
        effect=0.7,
        remedy=remedy,
    )


def _beyond_scatter(counts: pd.DataFrame, model: NetworkModel, cause: str, remedy: Remedy) -> Doubt | None:
    by_site = counts.groupby(["link", "period"])["count"]
    dates, means = by_site.size(), by_site.mean()
    if (dates - 1).sum() < LEAST_REPEATS:
        return None
    repeated = dates > 1
    scatter = _relative(by_site.var()[repeated].to_numpy(), means[repeated].to_numpy())
    gaps = (counts["fitted"] - counts["count"]).to_numpy()
    # Chance alone gives a count a variance of its own size.
    error = _relative(gaps**2 - counts["count"].to_numpy(), counts["count"].to_numpy())
    if isinstance(model.count_error, float) and model.count_error and error > UNMET_ERROR / 2:
        error = max(error, model.count_error)
    if error < max(BEYOND_SCATTER * scatter, UNMET_ERROR):
        return None
    return Doubt(
        f"The counts repeat within about {percent(scatter)} from day to day, but the fit is out by "
        f"{percent(error)}: that is the model's error, not counting error.",
        cause,
        effect=0.7,
        remedy=remedy,
    )


def _relative(variances: Floats, sizes: Floats) -> float:
    """A typical standard error as a share of the flow, with busy sites counting for more."""
    return float(np.sqrt(max(np.sum(variances / (sizes + 1)), 0) / np.sum(sizes + 1)))
