"""The table that is fitted: the zones that have trips, any external zone, and a layer for each term."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcglm_core.core.data import EXTERNAL, Floats, Ints
from lcglm_core.core.jobs import JOBS, Job
from lcglm_core.core.messages import Finding, InputError
from lcglm_core.matrix.balance import WIDEST, balance
from lcglm_core.matrix.margins import row_blocks
from lcglm_core.matrix.support import Bools, Support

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
