"""What the model makes of each of the study's counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.results import Period, Ranges
from lcglm_core.network.observe.classes import summed_classes
from lcglm_core.network.observe.sites import classes_of
from lcglm_core.network.posterior.loads import Loads
from lcglm_core.numerics.linalg import indicators

COLUMNS = ["estimate", "lower", "upper", "slack", "predicted", "surprise"]


def judge_counts(periods: Sequence[Loads], count_error: float) -> pd.DataFrame:
    """Every count, with `COLUMNS`, `unrouted` and `reason`. `NetworkResult.counts` describes them."""
    table, schedule = periods[0].system.data.counts, periods[0].system.schedule
    observed, hours = table["count"].to_numpy(float), table["hours"].to_numpy(float)
    ranges, slack = np.full((5, len(table)), np.nan), np.zeros(len(table))
    unrouted = np.zeros(len(table), dtype=bool)
    for when, rows in table.groupby(["date", "period"]).indices.items():
        if sources := [periods[index] for index in schedule.sources(Period(*when))]:
            found = [_at_sites(loads, rows, hours[rows] / schedule.hours[loads.period]) for loads in sources]
            ranges[:, rows] = _across_dates(np.array([each[:5] for each in found]), sources[0].level)
            slack[rows] = found[0][5]
            unrouted[rows] = np.all([loads.system.count_sites[rows] < 0 for loads in sources], axis=0)
    estimate, lower, upper, actual_lower, actual_upper = ranges

    # A count that was not fitted is predicted by the fit itself.
    reach = np.where(observed > estimate, actual_upper, actual_lower) - estimate
    errors = table["error"].fillna(count_error).to_numpy(float)
    spread = np.hypot(reach / special.ndtri((1 + periods[0].level) / 2), errors * estimate)
    predicted = np.where(unrouted, np.nan, estimate)
    surprise = (observed - predicted) / np.maximum(spread, 1 / schedule.scales)
    for loads in periods:
        fitted = loads.sample.rows[loads.sample.rows >= 0]
        error, variance = (part[loads.sample.rows >= 0] for part in loads.posterior.held_out)
        # The shortcut is linear about the fit; on the log scale its prediction stays positive.
        at = np.maximum(estimate[fitted], 1e-9)
        move = observed[fitted] - error / schedule.scales[fitted] - at
        predicted[fitted] = np.where(move > 0, at + move, at * np.exp(np.minimum(move, 0) / at))
        surprise[fitted] = error / np.sqrt(variance)

    placed = table["links"].map(len).to_numpy() > 0
    added = np.where(
        placed & ~np.isnan(estimate), [estimate, lower, upper, slack, predicted, surprise], np.nan
    )
    table = table.assign(**dict(zip(COLUMNS, added, strict=True)), unrouted=unrouted & placed)
    return table.assign(reason=_reasons(table, {period.period for period in schedule.periods}))


def on_links(loads: Loads, links: pd.Index, vehicle_class: str) -> tuple[Floats, Floats]:
    """These links' own counts in the period (NaN if none) and their slacks, for one class or all ("")."""
    system, counts = loads.system, loads.system.data.counts
    # A count of both directions together belongs to neither.
    own = (counts["kind"] == "link") & (counts["links"].map(len) == 1) & (counts["role"] != "ignore")
    rows = np.flatnonzero((system.schedule.of_counts == loads.period) & own.to_numpy())
    place = links.get_indexer([each[0] for each in counts["links"].iloc[rows]])
    rows, place = rows[place >= 0], place[place >= 0]
    scales, slacks = system.schedule.scales[rows], np.append(loads.slacks, 0)[system.count_sites[rows]]
    count, slack = np.full(len(links), np.nan), np.zeros(len(links))
    wanted = classes_of(counts)[rows] == vehicle_class
    if (by_class := system.paths.by_class) and not vehicle_class:
        # Where every class was counted, so were all vehicles.
        count[place] = summed_classes(counts.iloc[rows], by_class.fleet.names) * scales
        np.add.at(slack, place, slacks)
    count[place[wanted]] = (counts["count"].to_numpy()[rows] * scales)[wanted]
    slack[place[wanted]] = slacks[wanted]
    return count, slack


def _at_sites(loads: Loads, rows: Ints, scales: Floats) -> Floats:
    """(6, rows): one period's `Ranges` and slack at these counts' sites; 0 where no route passes."""
    system, found = loads.system, np.zeros((6, len(rows)))
    routed = system.count_sites[rows] >= 0
    if routed.any():
        sites = system.count_sites[rows[routed]]
        own = indicators(np.where(np.isin(rows[routed], loads.sample.rows), sites, -1), len(system.names))
        found[:, routed] = *loads.on_roads(system.matrix(sites).T, slacks=own), own @ loads.slacks
    return found * scales


def _across_dates(found: Floats, level: float) -> Ranges:
    """From (dates, 5, k) ranges, those of one more date: their mean, widened by how the dates differ."""
    if len(found) == 1:
        return Ranges(*found[0])
    known = ~np.isnan(found[:, 0])
    dates = known.sum(axis=0)
    mean = np.nansum(found, axis=0) / np.where(dates, dates, np.nan)
    variance = np.nansum((found[:, 0] - mean[0]) ** 2, axis=0) / np.maximum(dates - 1, 1)
    between = special.ndtri((1 + level) / 2) * np.sqrt(variance * (1 + 1 / np.maximum(dates, 1)))
    sides = np.array([[0], [-1], [1], [-1], [1]])
    return Ranges(*np.maximum(mean[0] + sides * np.hypot(mean - mean[0], between), 0))


def _reasons(table: pd.DataFrame, fitted_times: set[str]) -> list[str]:
    given = table["reason"].fillna("") if "reason" in table else pd.Series("", table.index)
    causes = (
        (given != "", given),
        (table["role"] == "ignore", "Marked to be ignored."),
        (~table["period"].isin(fitted_times), "No count of this period is fitted."),
        (table["unrouted"], "No route with trips passes here."),
        (table["estimate"].isna(), "The routes that pass here have no estimate."),
    )
    return np.select([test for test, _ in causes], [words for _, words in causes], "").tolist()
