"""Which cells of a study can have trips, and what to say when its totals cannot be met."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcglm_core.core.data import EXTERNAL, Floats
from lcglm_core.core.jobs import Job
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.matrix.support import Bools, Shortfall, find_support
from lcglm_core.matrix.table import Pattern, Table, Totals, cut, positive_costs, trips


def build_table(
    data: MatrixData,
    totals: Totals,
    pattern: Pattern,
    terms: Collection[str],
    gravity_costs: Floats | None = None,
) -> Table:
    """Lay out the cells for a model with these terms. Raises `InputError` if the totals cannot be met."""
    count = len(data.zones)
    if EXTERNAL in data.zones and len(totals.origins) != len(totals.destinations):
        raise InputError(
            f'{totals.note} But a zone is already called "{EXTERNAL}". Rename it, or set `unmatched` '
            'to "origins", "destinations" or "average" to scale the totals instead.'
        )
    rows, columns = np.flatnonzero(totals.origins > 0), np.flatnonzero(totals.destinations > 0)
    findings = [Finding("note", totals.note)] if totals.note else []
    if (rows[0] or columns[0]) and pattern.job.pairs != "onward":
        message = (
            f"Zones with no trips have no coefficient, so origin {data.zones[rows[0]]} and destination "
            f"{data.zones[columns[0]]} are the reference."
        )
        findings.append(Finding("note", message))
    allowed = np.ones((len(rows), len(columns)), dtype=bool)
    layers: dict[str, NDArray[Any]] = {}
    barriers = []
    if "diagonal" in terms:
        layers["diagonal"] = rows[:, None] == columns
    if data.costs is not None:
        costs = cut(data.costs, rows, columns)
        allowed = np.isfinite(costs)
        if not allowed.all():
            barriers.append(f"pairs with no path in {data.files.get('costs', 'the costs')}")
            costs = np.where(allowed, costs, 0.0)
        layers["cost"] = costs
        if "gravity" in terms:
            positive = positive_costs(data.costs) if gravity_costs is None else gravity_costs
            layers["gravity"] = _logarithm(cut(positive, rows, columns, 1), allowed)
    if "seed" in terms and data.seed is not None:
        seed = cut(data.seed, rows, columns, 1)
        if not seed.all():
            barriers.append(f"cells that are 0 in {data.files.get('seed', 'the seed')}")
            allowed = allowed & (seed > 0)
        layers["seed"] = _logarithm(seed, allowed)

    if barriers:
        cells = counted(allowed.size - int(allowed.sum()), "cell")
        findings.append(Finding("note", f"No trips go in {cells}: the {listed(barriers)}."))
    # A bus that empties at a stop rules out every trip past it, and that is no cause for doubt.
    doubtful = bool(barriers) or pattern.job.pairs in ("all", "between")
    if pattern.allowed is not None:
        allowed = allowed & cut(pattern.allowed, rows, columns, True)
        barriers += pattern.barriers

    origins, destinations = totals.origins[rows], totals.destinations[columns]
    names = np.array([*data.zones, EXTERNAL], dtype=object)
    try:
        _check_no_zone_is_shut(allowed[: np.sum(rows < count), : np.sum(columns < count)])
        support = find_support(allowed, origins, destinations)
    except Shortfall as short:
        ends = [
            (names[rows[short.rows]], origins[short.rows].sum()),
            (names[columns[short.columns]], destinations[short.columns].sum()),
        ]
        raise InputError(_explain(ends, short.sending, barriers, data, pattern.job)) from None
    if doubtful and support.cells is not None and (emptied := np.argwhere(allowed & ~support.cells)).size:
        doubt = Doubt(
            f"The totals can be met only with no trips in {counted(len(emptied), 'cell')} that could "
            "otherwise hold some.",
            f"Check the {listed(barriers)}.",
            rows=[{"Pair": f"{names[rows[i]]} to {names[columns[j]]}"} for i, j in emptied[:1000]],
        )
        findings.append(Finding("warning", doubt))
    if (change := np.abs(support.destinations / destinations - 1).max()) > 1e-8:
        message = (
            "Groups of zones that exchange no trips did not quite balance, so their destinations "
            f"were scaled, by {100 * change:.2g}% at most."
        )
        findings.append(Finding("note", message))
    return Table(
        zones=data.zones,
        totals=totals,
        rows=rows,
        columns=columns,
        support=support,
        layers=layers,
        offset=None if pattern.weights is None else np.log(cut(pattern.weights, rows, columns, 1)),
        findings=tuple(findings),
    )


def _logarithm(values: Floats, allowed: Bools) -> Floats:
    return np.log(values if allowed.all() else np.where(allowed, values, 1.0))


def _check_no_zone_is_shut(internal: Bools) -> None:
    """A zone with no cell of its own is a fault even if the external zone could take its trips."""
    if not (sends := internal.any(axis=1)).all():
        raise Shortfall(np.flatnonzero(~sends), [], sending=True)
    if not (receives := internal.any(axis=0)).all():
        raise Shortfall([], np.flatnonzero(~receives), sending=False)


def _explain(
    ends: list[tuple[Any, float]], sending: bool, barriers: list[str], data: MatrixData, job: Job
) -> str:
    def zones(names: Any) -> str:
        return f"{job.zone}{'s' * (len(names) > 1)} {listed(names)}"

    (these, needed), (those, available) = ends if sending else ends[::-1]
    verb, way, other = (
        ("send", "go to", job.destinations) if sending else ("receive", "come from", job.origins)
    )
    limit = f"there is no {job.zone} with {other} that those trips can {way}"
    if len(those):
        limit = f"those trips can only {way} {zones(those)}, with {trips(available)} {other} in all"
    switch = (
        f" If the seed is a survey, or older than a new {job.zone}, treat it as observed "
        '(seed_source = "observed"), so that its empty cells may have trips.'
    ) * any(barrier.startswith("cells that are 0") for barrier in barriers)
    return (
        f"No matrix can meet the totals in {data.files.get('margins', 'the margins')}: {zones(these)} must "
        f"{verb} {trips(needed)} trips, but {limit}. The other pairs are ruled out by the "
        f"{listed(barriers)}. Correct the totals, or open up some of those pairs.{switch}"
    )
