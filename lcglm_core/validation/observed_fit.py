"""An estimated matrix, and its ranges, against an observed matrix."""

from dataclasses import replace

import numpy as np

from lcglm_core.core.bands import classify
from lcglm_core.core.data import Floats
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.text import number, percent, trips, zone_names
from lcglm_core.core.units import cost_unit
from lcglm_core.matrix.result import MatrixResult
from lcglm_core.validation.count_fit import percent_rmse
from lcglm_core.validation.criteria import Check, Criteria, Section, share_against, within
from lcglm_core.validation.matrix_fit import (
    change_check,
    coincidence_check,
    coincidence_ratio,
    comparable,
    largest_gaps,
    paired,
    regression,
    trip_length,
)

LARGE_CELL = 5
_MOST_CELLS_TESTED = 20_000


def observed_section(result: Result, flows: Flows, criteria: Criteria) -> Section | None:
    """The estimate against a matrix that it was not fitted to, over the cells that both have."""
    if result.study.data.observed is None:
        return None
    data, title = comparable(result, flows), "Observed matrix"
    assert data.observed is not None
    estimate, observed = paired(flows, data.observed)
    used = (estimate > 0) | (observed > 0)
    if not (estimate.any() and observed.any()):
        return Section(
            title=title, summary="The observed matrix has no trips between zones that have an estimate."
        )
    common = 2 * np.minimum(estimate, observed).sum() / (estimate.sum() + observed.sum())
    r2 = regression(observed[used], estimate[used]).r2
    checks, sentence, notes = _coverage(result, flows, estimate, observed, criteria)
    if flows.costs is not None and (costed := used & np.isfinite(flows.costs)).any():
        costs = flows.costs[costed]
        (new, _), (old, spread) = trip_length(estimate, flows.costs), trip_length(observed, flows.costs)
        # The study's own bands, or twenty equal ones that span nearly all observed trips.
        edges = np.append(np.linspace(0, old + 3 * spread, 21)[:-1], np.inf)
        lower, upper = (
            (edges[:-1], edges[1:]) if data.bands is None else data.bands[["lower", "upper"]].to_numpy().T
        )
        band = classify(costs, lower, upper)
        ratio = coincidence_ratio(*(np.bincount(band, m[costed]).astype(float) for m in (estimate, observed)))
        checks.append(coincidence_check(ratio, criteria))
        checks.append(
            change_check(
                "Mean trip length", new, old, criteria.trip_length_within, "FHWA", cost_unit(result.study)
            )
        )
    new, old = np.trace(estimate) / estimate.sum(), np.trace(observed) / observed.sum()
    if (new > 0 or old > 0) and dict(result.model).get("pairs") in (None, "all"):
        limit = criteria.intrazonal_within
        words, target = f"{100 * new:.1f}% against {100 * old:.1f}%", f"within {number(100 * limit)} points"
        checks.append(Check("Intrazonal share", words, target, bool(within(new - old, limit)), "FHWA"))
    used_in_fit = _used_in_fit(result)
    checks = [replace(check, independent=not check.name.startswith(used_in_fit)) for check in checks]
    checks += [
        Check("Total trips", f"{trips(estimate.sum())} against {trips(observed.sum())}"),
        Check("Trips that the two have in common", percent(common)),
        Check("Cells: R²", number(r2)),
        Check("Cells: %RMSE", f"{number(percent_rmse(estimate[used], observed[used]))}%"),
    ]
    names = zone_names(data, data.zones)
    return Section(
        title=title,
        summary=f"The estimate and the observed matrix have {percent(common)} of their trips in common. "
        + sentence,
        checks=checks,
        tables={"Largest misses": largest_gaps((names, names), observed, estimate, "Observed")},
        notes=notes,
    )


def _spread_was_learnt(result: Result) -> bool:
    return isinstance(result, MatrixResult) and result.spread_from == "observed"


def _used_in_fit(result: Result) -> tuple[str, ...]:
    """How the names begin of the tests whose answer the fit was given, or is likely to have been."""
    data, asked = result.study.data, dict(result.study.model)
    if data.seed is not None and np.array_equal(data.seed, np.nan_to_num(np.asarray(data.observed))):
        return ("",)
    lengths = data.bands is not None or asked.get("mean_cost") is not None
    given = {
        "Observed": _spread_was_learnt(result),
        "Trip length": lengths,
        "Mean trip length": lengths,
        "Intrazonal": asked.get("intrazonal_share") is not None or asked.get("diagonal") == "estimate",
    }
    return tuple(name for name, known in given.items() if known)


def _coverage(
    result: Result, flows: Flows, estimate: Floats, observed: Floats, criteria: Criteria
) -> tuple[list[Check], str, list[str]]:
    """How often the two intervals held the observed cell. Small cells, being easy, are left out."""
    large = (estimate > LARGE_CELL) | (observed > LARGE_CELL)
    which = f"cells above {LARGE_CELL} trips" if large.any() else "cells with trips"
    cells = np.flatnonzero(large if large.any() else (estimate > 0) | (observed > 0))
    notes = (
        [f"A cell counts as above {LARGE_CELL} trips if it is so in either matrix."] if large.any() else []
    )
    if len(cells) > _MOST_CELLS_TESTED:
        notes.append(
            f"The ranges were tested on a random {_MOST_CELLS_TESTED:,} of the {len(cells):,} {which}."
        )
        cells = np.random.default_rng(0).choice(cells, _MOST_CELLS_TESTED, replace=False)
    if _spread_was_learnt(result):
        notes.append(
            "The width of the range for actual trips was learnt from this same observed matrix, so its test "
            "is not independent. To make it so, set how far real cells stray, on the OD matrix page."
        )
    rows, columns = np.unravel_index(cells, observed.shape)
    ranges, truth = flows.cells(rows, columns), observed[rows, columns]
    actual = float(np.mean((ranges.actual_lower <= truth + 1e-6) & (truth - 1e-6 <= ranges.actual_upper)))
    credible = float(np.mean((ranges.lower <= truth + 1e-6) & (truth - 1e-6 <= ranges.upper)))
    least, level = (
        round(max(result.model.level - criteria.ranges_short_by, 0), 9),
        percent(result.model.level),
    )
    held = share_against(actual, least)
    checks = [
        Check(
            f"Observed {which} inside the {level} range for actual trips",
            held,
            f"at least {number(100 * least)}%",
            actual >= least,
            "LCGLM",
        ),
        Check("… inside the credible interval (not meant to hold them)", percent(credible)),
    ]
    if (sized := ranges.estimate > 0).any():
        low, high = (np.median(end[sized] / ranges.estimate[sized]) for end in ranges[3:])
        checks.append(Check("… its typical ends, as shares of the estimate", f"{low:.0%} to {high:.0%}"))
    return checks, f"The range for actual trips held the observed flow in {held} of {which}.", notes
