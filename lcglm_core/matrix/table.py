"""The table that is fitted: the zones that have trips, any external zone, and a layer for each term."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcglm_core.core.data import EXTERNAL, Floats, Ints
from lcglm_core.core.jobs import JOBS, Job
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.matrix.balance import WIDEST, balance
from lcglm_core.matrix.margins import row_blocks
from lcglm_core.matrix.support import Bools, Shortfall, Support, find_support

SIGNS = {"diagonal": 1.0, "cost": -1.0, "gravity": -1.0, "seed": 1.0}
"""A term adds `sign × coefficient × layer` to the logarithm of each cell."""


class Totals(NamedTuple):
    """Trip ends with equal sums; the external zone, if any, ends one of them."""

    origins: Floats
    destinations: Floats
    note: str = ""


class Pattern(NamedTuple):
    """What is known of the (n, n) cells before any term. None is the same for all."""

    job: Job
    allowed: Bools | None = None
    weights: Floats | None = None
    """Positive factors on the cells."""
    barriers: tuple[str, ...] = ()
    """What rules out the cells that are not allowed, for messages."""


class Balanced(NamedTuple):
    """`cells = exp(rows[i] + columns[j] + the terms)`, which miss their totals by the share `error`."""

    cells: Floats
    rows: Floats
    columns: Floats
    error: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """r rows and c columns, each with a positive total."""

    zones: tuple[str, ...]
    totals: Totals
    rows: Ints
    """Each row's place in `totals.origins`; the external zone's is `len(zones)`."""
    columns: Ints
    support: Support
    layers: Mapping[str, NDArray[Any]]
    """(r, c) for each term in use: finite, and 0 for external cells."""
    offset: Floats | None
    """(r, c) logarithms of the pattern's weights."""
    findings: tuple[Finding, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def inner_shape(self) -> tuple[int, int]:
        """The shape without the external zone."""
        return int(np.sum(self.rows < len(self.zones))), int(np.sum(self.columns < len(self.zones)))

    @cached_property
    def extents(self) -> dict[str, float]:
        """The most that a unit of each coefficient can move one cell's logarithm against another's."""
        return {term: float(layer.max()) - float(layer.min()) for term, layer in self.layers.items()}

    @property
    def origins(self) -> Floats:
        return self.totals.origins[self.rows]

    @property
    def destinations(self) -> Floats:
        return self.support.destinations

    @property
    def internal_trips(self) -> float:
        count = len(self.zones)
        return float(min(self.totals.origins[:count].sum(), self.totals.destinations[:count].sum()))

    def names(self, places: Iterable[int]) -> list[str]:
        return [self.zones[place] if place < len(self.zones) else EXTERNAL for place in places]

    def laid_out(self, cells: Floats) -> Floats:
        """An (r, c) array over all the zones, read-only, with 0 for those that have no trips."""
        shape = len(self.totals.origins), len(self.totals.destinations)
        whole = cells.view()
        if shape != self.shape:
            whole = np.zeros(shape)
            whole[np.ix_(self.rows, self.columns)] = cells
        whole.flags.writeable = False
        return whole

    def balanced(
        self, coefficients: Mapping[str, float], columns: Floats | None = None, tolerance: float = 1e-10
    ) -> Balanced:
        """The table that has these coefficients and meets its totals. `columns` guesses the log factors."""
        if columns is None:
            columns = self._first_guess(coefficients)
        cells = np.empty(self.shape)
        for _ in range(12):
            rows = self._fill(cells, coefficients, columns)
            factors = balance(cells, self.origins, self.destinations, tolerance)
            moved = np.log(factors.columns)
            rows, columns = rows + np.log(factors.rows), columns + moved
            if np.abs(moved).max() < WIDEST - 1:
                break
        for block in row_blocks(self.shape):
            cells[block] *= factors.columns
            cells[block] *= factors.rows[block, None]
        return Balanced(cells, rows, columns, factors.error)

    def _first_guess(self, coefficients: Mapping[str, float]) -> Floats:
        """Very steep terms are approached by doubling, since balancing them afresh takes too long."""
        sizes = np.log(self.destinations)
        reach = sum(abs(value) * self.extents[term] for term, value in coefficients.items() if value)
        if reach < 100:
            return sizes
        halved = self.balanced({term: value / 2 for term, value in coefficients.items()})
        return 2 * halved.columns - sizes

    def _fill(self, cells: Floats, coefficients: Mapping[str, float], columns: Floats) -> Floats:
        """Write the unbalanced table, clear of overflow, and return the rows' log factors."""
        rows = np.empty(self.shape[0])
        allowed = self.support.cells
        slopes = {term: SIGNS[term] * value for term, value in coefficients.items() if value}
        reach = np.ptp(columns) + sum(abs(slope) * self.extents[term] for term, slope in slopes.items())
        # Where no cell can underflow, one shift serves every row, and saves three passes over the cells.
        gentle = allowed is None and self.offset is None and reach < 150
        if gentle:
            rows[:] = -columns[0] - sum(slope * self.layers[term][0, 0] for term, slope in slopes.items())
            columns = columns + rows[0]
        for block in row_blocks(self.shape):
            logs = cells[block]
            logs[:] = columns if self.offset is None else columns + self.offset[block]
            for term, slope in slopes.items():
                logs += slope * self.layers[term][block]
            if gentle:
                np.exp(logs, out=logs)
                continue
            if allowed is not None:
                logs -= 1e100 * ~allowed[block]
            rows[block] = -logs.max(axis=1)
            logs += rows[block, None]
            # The floor keeps every allowed cell positive, and products of cells clear of underflow.
            np.exp(np.maximum(logs, -200, out=logs), out=logs)
            if allowed is not None:
                logs *= allowed[block]
        return rows


def reconcile(origins: Floats, destinations: Floats, unmatched: str, job: Job = JOBS["zones"]) -> Totals:
    """Make the two sums equal, by an external zone or by scaling."""
    sent, received = float(origins.sum()), float(destinations.sum())
    if not (sent > 0 and received > 0):
        side = job.destinations if sent > 0 else job.origins
        raise InputError(f"The {side} of every {job.zone} are 0, so there are no trips to distribute.")
    if abs(sent - received) <= 1e-9 * sent:
        return Totals(origins, destinations * (sent / received))
    gap = f"{job.origins.capitalize()} add up to {trips(sent)} and {job.destinations} to {trips(received)}"
    if unmatched != "external":
        total = {"origins": sent, "destinations": received}.get(unmatched, (sent + received) / 2)
        scaled = {"origins": job.destinations, "destinations": job.origins}.get(unmatched, "both")
        note = f"{gap}, so {scaled} were scaled to {trips(total)}."
        return Totals(origins * (total / sent), destinations * (total / received), note)
    note = f"{gap}, so {trips(abs(sent - received))} trips {{}} an external zone."
    if sent > received:
        return Totals(origins, np.append(destinations, sent - received), note.format("go to"))
    return Totals(np.append(origins, received - sent), destinations, note.format("come from"))


def trips(amount: float) -> str:
    """A number of trips in a sentence."""
    return f"{amount:,.0f}" if amount >= 1000 else f"{amount:.4g}"


def cut(square: NDArray[Any], rows: Ints, columns: Ints, external: Any = 0) -> NDArray[Any]:
    """The part of an (n, n) array that a table covers, with `external` in any external cells."""
    count = len(square)
    inner_rows, inner_columns = rows[rows < count], columns[columns < count]
    if len(inner_rows) < count:
        square = square[inner_rows]
    if len(inner_columns) < count:
        square = square.take(inner_columns, axis=1)
    padding = (0, len(rows) - len(inner_rows)), (0, len(columns) - len(inner_columns))
    if padding != ((0, 0), (0, 0)):
        square = np.pad(square, padding, constant_values=external)
    return np.ascontiguousarray(square)


def positive_costs(costs: Floats) -> Floats:
    """Costs with each 0 replaced by half the lowest positive cost from the same zone."""
    zero = costs == 0
    if not zero.any():
        return costs
    nearest = costs.min(axis=1, where=~zero & ~np.eye(len(costs), dtype=bool), initial=np.inf)
    known = np.isfinite(nearest)
    nearest[~known] = np.median(nearest[known]) if known.any() else 2.0
    return np.where(zero, nearest[:, None] / 2, costs)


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
