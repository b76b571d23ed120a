"""A study of many lines or junctions against its observed trips, over all of them."""

import numpy as np

from lcglm_core.core.results import Result
from lcglm_core.core.text import RANGE, number, percent
from lcglm_core.matrix.result import MatrixResult
from lcglm_core.validation.criteria import Check, Criteria, share_against
from lcglm_core.validation.matrix_fit import comparable, paired
from lcglm_core.validation.observed_fit import LARGE_CELL

_MOST_TABLES = 100
"""Enough to judge a share to a point or two, and quick."""


def pooled_checks(result: Result, criteria: Criteria) -> list[Check]:
    """One junction has a dozen turns, too few to judge its ranges by."""
    parts = result.parts if isinstance(result, MatrixResult) else ()
    parts = tuple(part for part in parts if part.study.data.observed is not None)
    drawn = [parts[k] for k in np.random.default_rng(0).permutation(len(parts))[:_MOST_TABLES]]
    held, cells, common, total = 0, 0, 0.0, 0.0
    for part in drawn:
        flows = part.flows()
        estimate, observed = paired(flows, np.asarray(comparable(part, flows).observed))
        rows, columns = np.nonzero(np.maximum(estimate, observed) > LARGE_CELL)
        ranges, truth = flows.cells(rows, columns), observed[rows, columns]
        held += int(np.sum((ranges.actual_lower <= truth + 1e-6) & (truth - 1e-6 <= ranges.actual_upper)))
        cells += len(truth)
        common += np.minimum(estimate, observed).sum()
        total += (estimate.sum() + observed.sum()) / 2
    if len(drawn) < 2 or not cells:
        return []
    least = round(max(result.model.level - criteria.ranges_short_by, 0), 9)
    which = (
        f"all {len(parts):,}" if len(drawn) == len(parts) else f"a random {len(drawn)} of the {len(parts):,}"
    )
    return [
        Check(
            f"Observed cells inside the {RANGE}, over {which} tables",
            share_against(held / cells, least),
            f"at least {number(100 * least)}%",
            held / cells >= least,
            "LCGLM",
        ),
        Check("… trips in common, over those tables", percent(common / total)),
    ]
