"""How many trips of a table stand for one that was really seen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcglm_core.core.data import Floats

ROUGH = 0.12
"""Opposite cells that differ by more than this did not come from a formula with two-way costs."""
LEAST_GRAIN = 0.03
"""Counting noise below this, in trips, is what a formula's small cells show by their costs alone."""
_FEWEST = 8
"""With fewer cells than this, a common factor or a cluster of small cells may be chance."""
_FEWEST_PAIRS = 15
_MOST_ZONES = 400
"""A few numbers are wanted, which an even sample of this many zones tells well enough."""
_MOST_DAYS = 100
"""Opposite cells that agree better than a mean of this many days would have been made to agree."""


class Grain(NamedTuple):
    """How a cell differs from its opposite: with the variance `unit × trips + (roughness × trips)²`.

    A formula with much the same costs both ways has neither part. Counted trips have the first.
    """

    unit: float
    error: float
    """The standard error of `unit`."""
    roughness: float


def grain_of(table: Floats, allowed: NDArray[np.bool_]) -> Grain | None:
    """None where too few pairs have trips both ways."""
    some = slice(None, None, 1 + (len(table) - 1) // _MOST_ZONES)
    allowed = allowed[some, some] & allowed[some, some].T
    table = np.where(allowed, table[some, some], 0)
    both = table + table.T
    # The share of a pair's trips that go each way follows from the zones, in a Bradley-Terry model.
    weights = table * table.T / (both + 1e-300)
    odds = np.log(np.where(weights > 0, table, 1)) - np.log(np.where(weights > 0, table.T, 1))
    ties = np.diag(weights.sum(axis=1) * (1 + 1e-9) + 1e-12 * weights.max() + 1e-300) - weights
    pull = np.exp(np.clip(np.linalg.solve(ties, (weights * odds).sum(axis=1)), -50, 50))
    for _ in range(30):
        pull = (table.sum(axis=1) + 1e-9) / ((both / np.add.outer(pull, pull)).sum(axis=1) + 1e-9)
    share = pull[:, None] / np.add.outer(pull, pull)
    size = both * share * (1 - share)
    pairs = np.triu(size > 1e-6 * both, 1) & (both > 0)
    if (free := np.count_nonzero(pairs) - len(table)) < _FEWEST_PAIRS:
        return None
    size, squares = size[pairs], (table - both * share)[pairs] ** 2 * (np.count_nonzero(pairs) / free)
    rounding = _rounding(table[table > 0][:10_000]) ** 2 / 6
    terms = np.column_stack([size, size * size])
    variances = size + 0.01 * size * size
    for _ in range(10):
        weighted = terms / variances[:, None]
        inverse = np.linalg.pinv(weighted.T @ weighted)
        parts = np.maximum(inverse @ weighted.T @ ((squares - rounding) / variances), 0)
        variances = terms @ parts + rounding + 1e-6 * size
    return Grain(float(parts[0]), float(np.sqrt(2 * inverse[0, 0])), float(np.sqrt(parts[1] / 2)))


def trips_per_record(
    table: Floats,
    allowed: NDArray[np.bool_],
    grain: Grain | None,
    sample: float | None = None,
    total: float | None = None,
) -> float:
    """The expansion factor, which is 1 for raw counts and below 1 for a mean over several days.

    `sample` is the share of all trips that were seen, if known, and `total` roughly how many there are.
    """
    values = between_zones(table, allowed)
    shown = common_unit(values) or smallest_cells(values)
    if sample is not None and sample < 1:
        if shown is not None and abs(np.log(shown * sample)) < 0.2:
            return 1 / sample
        # A raw sample holds about that share of the trips, and an expanded one holds about all of them.
        raw = shown == 1 if total is None else table.sum() < total * np.sqrt(sample)
        return 1.0 if raw else 1 / sample
    unit = shown or 1.0
    unit = min(unit, 1.0) if sample else unit
    whole = np.mean(values == 0) < 0.1 if len(values) else False
    if unit <= 1 and whole and grain and 1 / _MOST_DAYS < grain.unit < unit / 2 - 2 * grain.error:
        return grain.unit
    return unit


def looks_counted(table: Floats, allowed: NDArray[np.bool_], grain: Grain | None) -> bool:
    """Whether a table has the lumps and the noise of counted trips, which a rounded formula has not."""
    if grain is None:
        return False
    values, noisy = between_zones(table, allowed), grain.unit > max(LEAST_GRAIN, 3 * grain.error)
    if in_whole_units(values):
        return noisy or grain.roughness > ROUGH
    # Means of counts come with one decimal place at most, and a weighted survey shows its single trips.
    singles = smallest_cells(values)
    return noisy and (_rounding(values) > 0.01 or (singles is not None and grain.unit > singles / 4))


def in_whole_units(values: Floats) -> bool:
    return bool(np.all(values == np.rint(values))) or common_unit(values) is not None


def between_zones(table: Floats, allowed: NDArray[np.bool_]) -> Floats:
    """Cells that could have trips, between different zones that have some."""
    live = allowed & (table.sum(axis=1) > 0)[:, None] & table.any(axis=0) & ~np.eye(len(table), dtype=bool)
    return table[live][:: 1 + table.size // _MOST_ZONES**2]


def _rounding(values: Floats) -> float:
    """Half of the last decimal place in use."""
    exact = (np.allclose(values, values.round(digits), rtol=1e-7, atol=0) for digits in range(7))
    return 0.5 * 10.0 ** -next((digits for digits, fits in enumerate(exact) if fits), 7)


def common_unit(values: Floats) -> float | None:
    """The number of which all the values are whole multiples, but for rounding; None if there is none."""
    values = values[values > 0]
    distinct = np.unique(values)
    if len(values) < _FEWEST or len(distinct) < 2:
        return None
    whole = bool(np.all(distinct == np.rint(distinct)))
    rounding = _rounding(distinct)
    if whole and (divisor := np.gcd.reduce(distinct.astype(np.int64))) > 1:
        return float(divisor)
    # Each value sharpens the unit by which the next, larger one is judged.
    unit, multiple, telling = float(distinct[0]), 1.0, 0.0
    for value in distinct[1:200]:
        times = round(value / unit)
        slack = (rounding + 1e-7 * value) * (1 + times / multiple)
        if slack > unit / 3:
            break
        if abs(value - times * unit) > slack:
            return 1.0 if whole and distinct[0] == 1 else None
        unit, multiple, telling = float(value / times), times, telling + np.log(unit / (2 * slack))
    if telling > _FEWEST:
        return unit
    return 1.0 if whole and distinct[0] == 1 else None


def smallest_cells(values: Floats) -> float | None:
    """Where a survey's weights vary, it still has many empty cells and nearly as many of one trip."""
    positive = np.sort(values[values > 0])
    singles = positive[: min(len(values) - len(positive), len(positive)) // 2]
    if len(singles) < _FEWEST or len(singles) < len(values) / 50:
        return None
    return float(np.median(singles))
