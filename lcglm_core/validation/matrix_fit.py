"""An estimated matrix against its seed and its trip length bands."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, ZoneData
from lcglm_core.core.grouping import grouping, has_sectors
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.text import number, percent, trips, zone_names
from lcglm_core.validation.count_fit import WORST, verdicts
from lcglm_core.validation.criteria import Check, Criteria, Section, against, within


class Line(NamedTuple):
    slope: float
    intercept: float
    r2: float


def regression(x: Floats, y: Floats) -> Line:
    """The least-squares line of y on x; NaN where x, or for R² y, does not vary."""
    if len(x) < 2 or np.ptp(x) <= 1e-9 * x.max():
        return Line(np.nan, np.nan, np.nan)
    across, up = x - x.mean(), y - y.mean()
    slope = float(across @ up / (across @ across))
    r2 = slope * float(across @ up / (up @ up)) if np.ptp(y) > 1e-9 * y.max() else np.nan
    return Line(slope, float(y.mean() - slope * x.mean()), r2)


def coincidence_ratio(first: Floats, second: Floats) -> float:
    """The sum of the smaller shares over the sum of the larger, for two histograms."""
    if not (first.sum() > 0 and second.sum() > 0):
        return np.nan
    shares = np.array([first / first.sum(), second / second.sum()])
    return float(shares.min(axis=0).sum() / shares.max(axis=0).sum())


def trip_length(matrix: Floats, costs: Floats) -> tuple[float, float]:
    """The mean and standard deviation of cost, over the trips that have one."""
    usable = np.isfinite(costs) & (matrix > 0)
    if not usable.any():
        return np.nan, np.nan
    weights, costs = matrix[usable] / matrix[usable].sum(), costs[usable]
    mean = float(weights @ costs)
    return mean, float(np.sqrt(weights @ (costs - mean) ** 2))


def paired(flows: Flows, other: Floats) -> tuple[Floats, Floats]:
    """The estimate and another matrix over the study's zones, both 0 wherever either has no value."""
    estimate = flows.estimate[: len(other), : len(other)]
    missing = np.isnan(estimate) | np.isnan(other)
    return (
        (np.where(missing, 0, estimate), np.where(missing, 0, other)) if missing.any() else (estimate, other)
    )


def is_sampled(result: Result) -> bool:
    """Whether the seed is a sample of the trips, which the fit is meant to expand and smooth."""
    return result.model.seed_source == "observed" and (result.model.seed_sample or 1) < 1


def comparable(result: Result, flows: Flows, period: int = 0) -> ZoneData:
    """The data, with the period's seed, scaled up if sampled, and a line's matrices cut to its direction."""
    data = result.study.data
    changes: dict[str, Any] = {} if (own := result.seed(period)) is data.seed else {"seed": own}
    if dict(result.model).get("pairs") == "onward":
        changes = {key: np.triu(m) for key in ("seed", "observed") if (m := getattr(data, key)) is not None}
    if is_sampled(result) and (seed := changes.get("seed", data.seed)) is not None and seed.any():
        estimate, seen = paired(flows, seed)
        changes["seed"] = seed * (estimate.sum() / (seen.sum() or 1))
    return replace(data, **changes) if changes else data


def _check(name: str, value: float, words: str, target: str, passed: object, source: str) -> Check:
    if np.isnan(value):
        return Check(name, "cannot be worked out", target, None, source)
    return Check(name, words, target, bool(passed), source)


def _line_checks(
    name: str, x: Floats, y: Floats, slope_within: float, least_r2: float, share: float
) -> list[Check]:
    slope, intercept, r2 = regression(x, y)
    low, high, near = 1 - slope_within, 1 + slope_within, share * x.sum() / max(len(x), 1)
    return [
        _check(
            f"{name}: slope",
            slope,
            against(slope, high if slope > 1 else low, decimals=3),
            f"{low:g} to {high:g}",
            within(slope - 1, slope_within),
            "TAG",
        ),
        _check(
            f"{name}: intercept",
            intercept,
            f"{number(round(intercept, 3))} trips",
            f"within {number(near)} of 0",
            within(intercept, near),
            "TAG",
        ),
        _check(
            f"{name}: R²", r2, against(r2, least_r2, decimals=3), f"above {least_r2:g}", r2 > least_r2, "TAG"
        ),
    ]


def change_check(name: str, new: float, old: float, limit: float, source: str, unit: str = "") -> Check:
    change = new / old - 1 if old > 1e-9 else np.nan
    size = against(abs(change), limit, scale=100)
    sign = "" if not size.strip("0.") else "−" if change < 0 else "+"
    words = f"{number(new)} against {number(old)}{f' {unit}' * bool(unit)} ({sign}{size}%)"
    return _check(name, change, words, f"within {number(100 * limit)}%", within(change, limit), source)


def largest_gaps(names: tuple[list[str], list[str]], old: Floats, new: Floats, heading: str) -> pd.DataFrame:
    """The cells that differ most."""
    gap = np.abs(new - old).ravel()
    cells = np.flatnonzero(gap > 0.05)
    if len(cells) > WORST:
        cells = np.sort(cells[np.argpartition(-gap[cells], WORST)[:WORST]])
    rows, columns = np.unravel_index(cells[np.argsort(-gap[cells], kind="stable")], old.shape)
    ends = {"From": [names[0][row] for row in rows], "To": [names[1][column] for column in columns]}
    return _changes(ends, old[rows, columns], new[rows, columns], heading)


def _changes(labels: dict[str, list[str]], old: Floats, new: Floats, heading: str = "Seed") -> pd.DataFrame:
    change = 100 * (new / np.where(old > 0, old, np.nan) - 1)
    columns = {f"{heading}, trips": old, "Estimate, trips": new, "Difference, %": change}
    table = pd.DataFrame(labels | columns)
    decimals = 0 if len(table) and np.median(np.maximum(old, new)) >= 50 else 1
    return table.round(
        dict.fromkeys(columns, decimals) | {"Difference, %": int(not (abs(change) >= 100).any())}
    )


def _trip_ends(matrix: Floats) -> Floats:
    return np.concatenate([matrix.sum(axis=1), matrix.sum(axis=0)])


def seed_checks(
    data: ZoneData, flows: Flows, seed: Floats, estimate: Floats, criteria: Criteria, unit: str = ""
) -> tuple[list[Check], pd.DataFrame | None]:
    """TAG's tests of how far estimation moved the matrix, and the sector pairs that moved most."""
    # Cells that are empty in both would flatter R².
    used, near = (estimate > 0) | (seed > 0), criteria.intercept_within
    checks = _line_checks(
        "Cells", seed[used], estimate[used], criteria.cell_slope_within, criteria.cell_r2, near
    )
    ends = _trip_ends(seed), _trip_ends(estimate)
    checks += _line_checks("Trip ends", *ends, criteria.trip_end_slope_within, criteria.trip_end_r2, near)
    if flows.costs is not None:
        lengths = zip(trip_length(estimate, flows.costs), trip_length(seed, flows.costs), strict=True)
        for name, (new, old) in zip(("mean", "standard deviation"), lengths, strict=True):
            checks.append(
                change_check(f"Trip length: {name}", new, old, criteria.trip_length_within, "TAG", unit)
            )
    if not has_sectors(data):
        return checks, None
    check, moved = _sectors(data, flows, seed, estimate, criteria.sector_within)
    return [*checks, check], moved


def seed_section(
    data: ZoneData, flows: Flows, criteria: Criteria, *, sampled: bool = False, unit: str = ""
) -> Section | None:
    """A `sampled` seed gets no verdicts."""
    if data.seed is None:
        return None
    estimate, seed = paired(flows, data.seed)
    checks, sectors = seed_checks(data, flows, seed, estimate, criteria, unit)
    old_ends, new_ends = _trip_ends(seed), _trip_ends(estimate)
    names = zone_names(data, data.zones)
    worst = np.argsort(-np.abs(new_ends - old_ends), kind="stable")[:WORST]
    ends = {
        "Zone": [names[k % len(names)] for k in worst],
        "End": ["Origins" if k < len(names) else "Destinations" for k in worst],
    }
    tables = {
        "Cells that moved most": largest_gaps((names, names), seed, estimate, "Seed"),
        "Trip ends that moved most": _changes(ends, old_ends[worst], new_ends[worst]),
    }
    notes = []
    if sectors is not None:
        tables["Sector pairs that moved most"] = sectors
    elif len(data.zones) > WORST:
        notes.append("Give the zones a sector column to test sector-to-sector totals.")
    notes.append("These tests ask whether the seed survived, not whether the estimate is right.")
    if sampled:
        checks = [Check(check.name, check.value) for check in checks]
        tables = {title: table.drop(columns="Verdict", errors="ignore") for title, table in tables.items()}
        notes.append(
            "The seed is a sample, so it is scaled here to the estimate's total. The fit is meant to smooth "
            "its noise, and so these figures have no pass or fail."
        )
    where = " between zones that both cover" * (not np.isclose(estimate.sum(), flows.estimate.sum()))
    summary = f"The estimate has {trips(estimate.sum())} trips{where}, against "
    summary += "a sample in the seed" if sampled else f"the seed's {trips(seed.sum())}"
    if seed.sum() > 0 and estimate.sum() > 0:
        moved = np.abs(estimate / estimate.sum() - seed / seed.sum()).sum() / 2
        summary += (
            f"; at equal totals, {percent(round(moved, 3))} of trips have moved to another pair of zones"
        )
    return Section(
        title="Change from the seed", summary=summary + ".", checks=checks, tables=tables, notes=notes
    )


def _sectors(
    data: ZoneData, flows: Flows, seed: Floats, estimate: Floats, limit: float
) -> tuple[Check, pd.DataFrame]:
    groups = grouping(data, flows, by_sector=True)
    old, new = groups.sum(seed), groups.sum(estimate)
    rows, columns = np.nonzero((old > 0) | (new > 0))
    old, new = old[rows, columns], new[rows, columns]
    passed = within(new - old, limit * old)
    ends = {"From": [groups.row_names[k] for k in rows], "To": [groups.column_names[k] for k in columns]}
    table = _changes(ends, old, new).assign(Verdict=verdicts(pd.Series(passed)))
    name = f"Sector-to-sector totals within {number(100 * limit)}%"
    check = Check(name, f"{passed.sum():,} of {len(passed):,}", "all", bool(passed.all()), "TAG")
    return check, table.iloc[np.lexsort((-np.abs(new - old), passed))[:WORST]]


def coincidence_check(ratio: float, criteria: Criteria) -> Check:
    least = criteria.coincidence
    words = against(ratio, least, decimals=3 if ratio > 0.99 else 2)
    return _check(
        "Trip length coincidence ratio", ratio, words, f"at least {least:g}", ratio >= least, "FHWA"
    )


def band_section(result: Result, criteria: Criteria) -> Section | None:
    if result.tld is None:
        return None
    ratio = coincidence_ratio(*(result.tld[column].to_numpy(float) for column in ("observed", "estimate")))
    check = coincidence_check(ratio, criteria)
    return Section(
        title="Trip lengths",
        summary=f"The fitted and observed trip lengths have a coincidence ratio of {check.value}, "
        "where 1 is a perfect match.",
        checks=[check],
        notes=["The bands were used in the fit, so this is a test of calibration, not an independent one."],
    )
