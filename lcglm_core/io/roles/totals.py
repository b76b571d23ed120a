"""Zone totals, trip length bands and frozen cells."""

import re

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.jobs import JOBS
from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.io import limits
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Matrix, Parsed
from lcglm_core.io.roles import stops
from lcglm_core.io.roles.arms import arm_totals
from lcglm_core.io.roles.matrix import read_matrix
from lcglm_core.io.roles.stops import looks_like_totals
from lcglm_core.io.roles.turning_sheets import is_turning_sheet
from lcglm_core.io.tables import names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.grid import Grid, Mask, texts
from lcglm_core.io.tables.ids import natural_order
from lcglm_core.io.tables.numbers import numbers
from lcglm_core.io.tables.table import Table, is_number

__all__ = ["looks_like_totals", "read_bands", "read_frozen", "read_margins"]

_ENDS = ("origins", "destinations")
_OPEN = r"(?i)^(\+|>|\.\.\.|…|open|max|more|above|over|plus|and (over|above|up)|or more)$"
_WHOLE = frozenset({"all", "total", "totals", "sum", "overall", "whole", "alle", "gesamt"})
_CHECK = "Check the data", "Data"
_EDGE = r"(\d+(?:[.,]\d+)?)"


def read_margins(content: Content, log: Log) -> pd.DataFrame:
    """`zone, origins, destinations`, with NaN for a blank. A matrix gives its own totals.

    A file of several lines, junctions or periods has their `stops.KEYS` too. `attrs` holds the `job` that the
    headings suggest, and whether they are `inward`.
    """
    if isinstance(content, Parsed) and content.matrix is not None:
        return _totals_of_matrix(content, log)
    table = table_of(_upright(content, log), log)
    if is_turning_sheet(table):
        arms = arm_totals(table, log)
        arms.attrs["job"] = "junction"
        return arms
    pair = names.matches(table.header, "trips")
    # Any further columns of a table of pairs are its lines or periods, which repeat too.
    of_pairs = len(pair) == 3 and "zone" not in names.matches(table.header, "margins")
    of_pairs &= len(table.columns) == 3 or len(table.text(0).unique()) < len(table)
    if of_pairs and len(table.text(pair["origin"][0]).unique()) < len(table):
        return _totals_of_matrix(content, log)
    if not any(log.option(f"columns.{end}") for end in _ENDS):
        table = stops.stacked(table)
    fields = Fields(table, log, "margins", ("zone", *_ENDS))
    headings = stops.use_headings(fields, stops.headings_of(table))
    fields.need("zone", *_ENDS, first="zone")
    totals = fields.drop_totals("zone")
    ends = np.column_stack(fields.numbers(*_ENDS, sort="trips"))
    kept = ~_other_totals(fields, ends)
    fields.keep(kept)
    ends = ends[kept]
    if not len(ends):
        raise InputError(f"{log.name} has no zones. Give a row for each.")
    zones = fields.ids("zone")
    limits.check(zones.nunique(), limits.MOST_ZONES, "zones", log.name)
    job = JOBS[headings.job]
    for end, values in zip(_ENDS, ends.T, strict=True):
        fault = f"gives {job.zone} {{zone}} {{{end}}} {getattr(job, end)}"
        fields.refuse((values < 0) | (values >= 1e12), fault, "A total must be a number of trips, 0 or more.")
    _check_sums(totals, [fields.at[end] for end in _ENDS], np.nansum(ends, axis=0), log)
    frame = pd.DataFrame({"zone": zones, "origins": ends[:, 0], "destinations": ends[:, 1]})
    frame = stops.arranged(fields, frame, headings.job)
    frame.attrs.update(job=headings.job, inward=headings.inward)
    return frame


def _upright(content: Content, log: Log) -> Content:
    """A table that has a column for each zone, and rows of origins and destinations, turned on its side."""
    if (
        not isinstance(content, Grid)
        or not 3 <= len(rows := np.flatnonzero(content.filled.sum(axis=1) > 1)) <= 4
    ):
        return content
    cells = content.rows(rows)
    side = [row[int(np.argmax(content.filled[rows].any(axis=0)))] for row in cells]
    if min(map(len, side[1:])) < 4 or not set(_ENDS) <= names.matches(side[1:], "margins").keys():
        return content
    log.note(f"{log.name} was read as having a column for each zone.")
    typed = None if content.typed is None else content.typed[rows].T
    return Grid([texts(row) for row in cells], content.separator, typed)


def _other_totals(fields: Fields, ends: Floats) -> Mask:
    """A row that adds up all the others, under no label or one such as "All zones"."""
    log, labels = fields.log, fields.text("zone")
    rest = ends.sum(axis=0, where=np.isfinite(ends)) - ends
    summing = (np.abs(rest - ends) <= 0.01 * np.minimum(rest, ends)).all(axis=1) & rest.any(axis=1)
    for at in np.flatnonzero(summing):
        row = fields.table.rows[at]
        if not labels[at] or (len(ends) > 2 and _WHOLE.intersection(names.words(labels[at]))):
            log.note(f"In {log.name}, the totals in row {row} were left out.")
            return np.arange(len(ends)) == at
        if len(ends) > 3 and at in (0, len(ends) - 1) and not is_number(labels[at]):
            doubt = Doubt(
                f"Row {row} of {log.name}, “{labels[at]}”, was read as a zone, but holds as many trips as "
                "all the others together.",
                "If it is their total, delete it or call it Total.",
                effect=0.7,
                remedy=_CHECK,
            )
            log.warn(doubt)
    return np.zeros(len(ends), dtype=bool)


def _check_sums(totals: Table, columns: list[int], sums: Floats, log: Log) -> None:
    if len(totals) == 1:
        mark = log.guesses.get("decimal")
        try:
            stated = numbers(
                totals, columns, Log(log.source.with_options(decimal=mark and mark.value)), "trips"
            )[0]
        except InputError:
            return
        if (np.abs(stated - sums) > 0.01 * sums + 1).any():
            doubt = Doubt(
                f"The totals in row {totals.rows[0]} of {log.name} are "
                f"{listed(f'{x:,.0f}' for x in stated)}, but the zones add up to "
                f"{listed(f'{x:,.0f}' for x in sums)}.",
                "Check for a missing zone. If that row is a zone, give it another id.",
                remedy=_CHECK,
            )
            log.warn(doubt)


def _totals_of_matrix(content: Content, log: Log) -> pd.DataFrame:
    matrix = read_matrix(content, log)
    if ((matrix.values < 0) | (matrix.values >= 1e12)).any():
        raise InputError(
            f"{log.name} is a matrix with cells that cannot be trips. Give a table of zone totals."
        )
    origins, destinations = matrix.origins, matrix.destinations
    if matrix.positional:
        first = log.guess("first_zone", "Number of the first zone", 1, (0, 1))
        origins, destinations = (tuple(str(first + k) for k in range(n)) for n in matrix.values.shape)
        log.note(f"{log.name} does not name its zones, so they were numbered from {first}.")
    log.note(f"{log.name} is a matrix, so the totals of its rows and columns were taken as the zone totals.")
    if len(matrix.slices) > 1:
        return _totals_of_slices(matrix)
    rows = pd.Series(np.nansum(matrix.values, axis=1), origins, name="origins")
    columns = pd.Series(np.nansum(matrix.values, axis=0), destinations, name="destinations")
    return pd.concat([rows, columns], axis=1, sort=False).fillna(0.0).reset_index(names="zone")


def _totals_of_slices(matrix: Matrix) -> pd.DataFrame:
    """Each has the zones that it uses. Trips that only ever go to a higher number are along a line."""
    zones = pd.Index(natural_order(matrix.origins))
    order, tables, onward = pd.Index(matrix.origins).get_indexer(zones), [], True
    for label, values in matrix.slices.items():
        cells = np.nan_to_num(values)[np.ix_(order, order)]
        used, onward = cells.any(axis=0) | cells.any(axis=1), onward and not np.tril(cells).any()
        ends = {
            "zone": zones[used],
            "origins": cells.sum(axis=1)[used],
            "destinations": cells.sum(axis=0)[used],
        }
        tables.append(pd.DataFrame(dict(zip(matrix.keys, label, strict=True)) | ends))
    totals = pd.concat(tables, ignore_index=True)
    totals.attrs["job"] = "line" if onward else "zones"
    return totals


def read_bands(content: Content, log: Log) -> pd.DataFrame:
    """`lower, upper, trips`, ascending and without overlaps."""
    fields = Fields(table_of(content, log), log, "tld", ("lower", "upper", "trips"))
    edged = [fields.seek("lower"), fields.seek("upper")]
    fields.drop_totals("lower", "upper", "band")
    if "band" in fields and not any(edged):
        fields.need("band", "trips", number="trips")
        lower, upper = _edges_of_labels(fields)
    else:
        only_upper = edged == [False, True] and len(fields.table.columns) == 2
        fields.need(*["lower"] * (not only_upper), "upper", "trips", number="trips")
        fields.blank_out("upper", _OPEN)
        lower, upper = fields.numbers("lower", "upper")
    (trips,) = fields.numbers("trips", sort="trips")
    upper = np.where(np.isnan(upper) | (upper >= 1e19), np.inf, upper)
    if "lower" not in fields and "upper" in fields:
        lower = np.append(0, np.sort(upper))[np.argsort(np.argsort(upper))]
    lower = np.where(np.isnan(lower) & (upper == upper.min(initial=np.inf)), 0.0, lower)
    fields.refuse(~np.isfinite(lower) | (lower < 0), "has no lower edge of 0 or more", "Fill it in.")
    fields.refuse(np.isnan(trips), "has no trips", "Write 0 for a band without trips.")
    fields.refuse((trips < 0) | (trips >= 1e12), "has {trips} trips", "Give a number of trips, 0 or more.")
    first = (lower == lower.min(initial=np.inf)) & (upper == lower)
    fields.refuse((upper <= lower) & ~first, "has a band that ends before it starts", "Correct its edges.")
    if not trips.sum() > 0:
        raise InputError(f"There are no trips in {log.name}. Fill in the bands, or leave them out.")
    order = np.lexsort((upper, lower))
    lower, upper, rows = lower[order], upper[order], fields.table.rows[order]
    if len(overlaps := np.flatnonzero(lower[1:] < upper[:-1] * (1 - 1e-9))):
        k = overlaps[0]
        raise InputError(
            f"The bands {band_name(lower[k], upper[k])} and {band_name(lower[k + 1], upper[k + 1])} overlap, "
            f"in rows {rows[k]} and {rows[k + 1]} of {log.name}. Start each band where the one before it "
            "ends."
        )
    lower[1:] = np.where(np.isclose(lower[1:], upper[:-1], rtol=1e-9, atol=0), upper[:-1], lower[1:])
    trips = trips[order]
    if re.match(r"(?i)cum|running", fields.heading("trips")) and (np.diff(trips) >= 0).all():
        log.note(f"“{fields.heading('trips')}” in {log.name} was read as a running total over the bands.")
        trips = np.diff(trips, prepend=0)
    return pd.DataFrame({"lower": lower, "upper": upper, "trips": trips})


def band_name(lower: float, upper: float) -> str:
    return f"{lower:g} to {upper:g}" if np.isfinite(upper) else f"over {lower:g}"


def _edges_of_labels(fields: Fields) -> tuple[Floats, Floats]:
    """From labels such as "0-5", "under 5", "(5, 10]" and "20+"."""
    edges = np.full((len(fields.table), 2), -1.0)
    for row, label in enumerate(fields.text("band").str.lower()):
        found = [float(edge.replace(",", ".")) for edge in re.findall(_EDGE, label)]
        if re.search(r"\d[.,]\d{3}\b", label) and "," in label:
            continue
        if len(found) == 2:
            edges[row] = found
        elif len(found) == 1 and re.search(r"<|≤|under|less|below|up to", label):
            edges[row] = 0, found[0]
        elif len(found) == 1 and re.search(r"[+>≥]|over|more|above|inf", label):
            edges[row] = found[0], np.inf
    remedy = "Write it as 5-10 or 20+, or give the columns lower and upper."
    fields.refuse(edges[:, 0] < 0, "has the band “{band}”, whose edges are unclear", remedy)
    return edges[:, 0], edges[:, 1]


def read_frozen(content: Content, log: Log) -> pd.DataFrame:
    """The pairs that are listed, or those of them that a column marks."""
    fields = Fields(table_of(content, log), log, "frozen", ("origin", "destination"))
    fields.need("origin", "destination")
    if "frozen" in fields:
        fields.keep(fields.flags("frozen", default=False))
    elif numeric := [fields.table.labels[j] for j in fields.free() if fields.table.mostly_numbers(j)]:
        doubt = Doubt(
            f"Every pair in {log.name} is held at the seed's value, whatever stands under {listed(numeric)}.",
            "To hold a pair at another value, change the seed. To choose among the rows, head a column of "
            "1 and 0 with frozen.",
            remedy=_CHECK,
        )
        log.warn(doubt)
    return pd.DataFrame({end: fields.ids(end) for end in ("origin", "destination")}).drop_duplicates()
