"""What to try when a test fails, in the words of the dashboard's controls."""

import numpy as np
import pandas as pd

from lcglm_core.core.messages import counted
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.text import percent
from lcglm_core.validation.count_fit import AS_CODED
from lcglm_core.validation.criteria import Criteria, Section
from lcglm_core.validation.matrix_fit import comparable, paired, seed_checks

_ONE_SIDED = 0.8
"""Failures that lie to one side this often have a common cause."""
_FEW = 5
"""Fewer failures than this show no pattern."""


def for_counts(hourly: pd.DataFrame, criteria: Criteria, section: Section) -> list[str]:
    """Causes that the failing counts themselves point to, the most definite first."""
    failed = [check for check in section.checks if check.passed is False]
    if not failed:
        return []
    if all(check.name.endswith(AS_CODED) for check in failed):
        return [
            "The counts are met only with the fit's corrections to the network. Look at the corrected links "
            "on the Network page, and mend their coding before you assign this matrix in another package."
        ]
    failed = [check for check in failed if not check.name.startswith("…")] or failed
    table = hourly[hourly["kind"] != "screenline"]
    missed, advice = table[~table["passed"]], []
    if unrouted := missed.loc[missed["unrouted"], "link"].nunique():
        advice.append(
            f"No route passes {counted(unrouted, 'failing site')}, so no matrix can match the traffic there. "
            "Check that each is on the right link and direction, and that zones are connected nearby."
        )
    if (missed["slack"] >= 0.5).any():
        advice.append(
            "Some counted traffic fits no route. Look for a zone, a link or a route that is missing."
        )
    low = (missed["estimate"] < missed["count"]).mean()
    if len(missed) >= _FEW and max(low, 1 - low) >= _ONE_SIDED:
        advice.append(
            f"The model is too {'low' if low > 0.5 else 'high'} at {percent(max(low, 1 - low))} of the "
            "failing counts. Check that the counts and the seed cover the same hours and the same vehicles."
        )
    if odd := missed.loc[missed["surprise"].abs() > criteria.surprise, "link"].nunique():
        advice.append(
            f"The other counts contradict {odd:,} of the failing sites. Check the worst against its source, "
            "and set it aside under Count sites only if it is faulty."
        )
    if all(check.name.startswith("Validation") for check in failed):
        advice.append(
            "The fit matches its own counts better than it predicts others. That usually means wrong routes "
            "or too few counts: check the network around the failing sites, and see Where to count next."
        )
    else:
        advice.append(
            "Check the network around the failing sites for wrong times, capacities or turns. If it is "
            "sound, allow a count less error, or the seed more freedom, on the Network page."
        )
    return advice


def for_screenlines(section: Section) -> list[str]:
    advice = (
        "A screenline that is out as a whole points to the trips that cross it, more than to their routes. "
        "Check that it has no uncounted gap and that each direction has its own name. Then check the "
        "seed on either side, or allow a count less error on the Network page."
    )
    return [advice] * any(check.passed is False for check in section.checks)


def for_bands(section: Section) -> list[str]:
    advice = (
        "Check that the bands and the costs are in the same unit. Then let the fit learn the sensitivity "
        "to cost from the bands, on the OD matrix page."
    )
    return [advice] * any(check.passed is False for check in section.checks)


def for_observed(section: Section) -> list[str]:
    failed = [check.name for check in section.checks if check.passed is False]
    advice = {
        ("Trip length", "Mean trip"): "Trips are the wrong length. Add trip length bands, or give the "
        "observed mean cost as a target on the OD matrix page. That test is then no longer independent.",
        ("Intrazonal",): "The wrong share of trips stays in its zone. Check the costs within zones, or give "
        "the observed intrazonal share as a target on the OD matrix page.",
        ("Observed",): "The ranges are too narrow for these data. Check that the observed matrix covers the "
        "same trips, and then let real cells stray further, under Assumptions.",
    }
    return [words for names, words in advice.items() if any(name.startswith(names) for name in failed)]


def for_seed(
    result: Result, flows: Flows, criteria: Criteria, section: Section, period: int = 0
) -> list[str]:
    """Why the seed did not survive: its level, its pattern, or both."""
    failed = {check.name for check in section.checks if check.passed is False}
    if not failed or (seed := comparable(result, flows, period).seed) is None:
        return []
    evidence = "totals" if result.study.kind == "matrix" else "counts"
    advice = [
        "These tests are meant for a recent seed that needs only a light touch. Failing them does not mean "
        f"that the estimate is wrong: it means that the {evidence} and the seed disagree, and a reviewer "
        "will ask which to believe."
    ]
    estimate, seed = paired(flows, seed)
    growth = estimate.sum() / seed.sum() if seed.sum() > 0 else np.nan
    if abs(growth - 1) > criteria.trip_end_slope_within:
        levelled = seed_checks(result.study.data, flows, seed * growth, estimate, criteria)[0]
        mended = failed & {check.name for check in levelled if check.passed}
        way = f"{percent(abs(growth - 1))} {'more' if growth > 1 else 'fewer'} trips than the seed"
        effect = (
            f"{len(mended)} of the {len(failed)} failing tests would pass" if mended else "they still fail"
        )
        advice.append(f"The estimate has {way}. With the seed scaled to the same total, {effect}.")
        failed -= mended
    if failed and result.study.kind == "matrix":
        advice.append(
            "The estimate must meet the zone totals, so no setting can keep the seed's trip ends. If the "
            "totals are newer than the seed, say so to the reviewer; if not, check them zone by zone below."
        )
    elif failed:
        advice.append(
            "If the seed is old or for another time of day, say so to the reviewer. If you trust it, let "
            "cells and zones move less on the Network page, and expect the counts to fit less closely."
        )
    return advice
