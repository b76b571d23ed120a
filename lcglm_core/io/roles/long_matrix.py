"""Matrices as long tables: a row for each pair, and perhaps for each period, class or line too."""

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io import limits
from lcglm_core.io.parsed import Matrix
from lcglm_core.io.tables import names
from lcglm_core.io.tables.fields import Fields

TIMES = ("date", "period")
"""The keys over which slices are averaged. Over the others they are added up."""
_EVERY_CLASS = ("all", "total", "all vehicles")


def long_matrix(fields: Fields, of_costs: bool) -> Matrix:
    log = fields.log
    _find_columns(fields)
    fields.drop_totals("origin", "destination")
    (rows, origins), (columns, destinations) = fields.coded("origin"), fields.coded("destination")
    zones = origins.append(destinations).unique()
    limits.check(n := len(zones), limits.MOST_ZONES, "zones", log.name)
    cells = zones.get_indexer(origins)[rows] * n + zones.get_indexer(destinations)[columns]
    (given,) = fields.numbers("value", sort="measures" if of_costs else "trips")
    keys = (
        _keys(fields, _repeats(cells, n * n)) if log.source.role in ("seed", "observed") else pd.DataFrame()
    )
    _mention_others(fields, of_costs)
    labels: list[tuple[str, ...]] = [()]
    if len(keys.columns):
        part, distinct = pd.MultiIndex.from_frame(keys).factorize()
        cells, labels = cells + part * n * n, list(distinct)
        what = f"cells in its matrices for each {listed(keys.columns)}"
        limits.check(len(labels) * n * n, limits.MOST_ZONES**2, what, log.name)
    size = len(labels) * n * n
    if not _repeats(cells, size):
        values = np.full(size, np.nan if of_costs else 0.0)
        values[cells] = given
    elif log.option("repeats") == "add" and not of_costs:
        log.guess("repeats", "Repeated pairs", None, ("add",))
        values = np.bincount(cells, np.nan_to_num(given), size).astype(float, copy=False)
    else:
        twice = np.flatnonzero(cells == cells[np.argmax(pd.Index(cells).duplicated())])
        cause = (
            f"{log.name} lists the pair {origins[rows[twice[0]]]} to {destinations[columns[twice[0]]]} more "
            f"than once, in rows {listed(fields.table.rows[twice])}. Keep one row for each pair"
        )
        if of_costs:
            raise InputError(f"{cause}.")
        raise log.ask("repeats", "Repeated pairs", f"{cause}, unless they are to be added up.", ("add",))
    ids = tuple(zones)
    if not len(keys.columns):
        return Matrix(ids, ids, values.reshape(n, n))
    slices = dict(zip(labels, values.reshape(-1, n, n), strict=True))
    held = (f"{key} ({listed(filter(None, keys[key].unique()), 6)})" for key in keys)
    log.note(f"{log.name} holds a matrix for each {listed(held)}.")
    return Matrix(ids, ids, combined(tuple(keys), slices), keys=tuple(keys), slices=slices)


def combined(keys: tuple[str, ...], slices: dict[tuple[str, ...], Floats]) -> Floats:
    """One matrix for a typical time. A slice for all vehicles stands for those of their classes."""
    table = pd.DataFrame(list(slices), columns=list(keys))
    kept = np.ones(len(table), dtype=bool)
    if "class" in table:
        rest = [table[key] for key in keys if key != "class"] or [kept]
        kept = (table["class"] == "") | ~(table["class"] == "").groupby(rest).transform("any")
    times = len(table[table.columns.intersection(TIMES)].assign(one=1).drop_duplicates())
    parts = [values for values, keep in zip(slices.values(), kept, strict=True) if keep]
    return parts[0] if len(parts) == 1 else np.nansum(parts, axis=0) / times


def _find_columns(fields: Fields) -> None:
    log, role = fields.log, fields.log.source.role
    plains = [names.plain(heading) for heading in fields.table.header]
    if len(fields.table.columns) == 3 and not (fields.seek("origin") or fields.seek("destination")):
        if fields.at.get("value", 2) == 2:
            fields.assume(origin=0, destination=1, value=2)
            log.note(f"The columns of {log.name} were taken to be origin, destination and value.")
    elif role in plains and log.option("columns.value") is None:
        fields.assume(value=plains.index(role))
    fields.need("origin", "destination", "value", number="value")


def _repeats(cells: Ints, size: int) -> bool:
    seen = np.zeros(size, dtype=bool)
    seen[cells] = True
    return np.count_nonzero(seen) < len(cells)


def _keys(fields: Fields, repeated: bool) -> pd.DataFrame:
    """The columns that tell a pair's rows apart. Where each pair has one row, only a class splits them."""
    log = fields.log
    found = Fields(fields.table, log, "slices")
    keys = {}
    for key in list(found.at):
        wanted = key == "class" or (repeated and log.option("repeats") is None)
        if found.at[key] in fields.at.values() or not (wanted or log.option(f"columns.{key}")):
            found.ignore(key)
        elif (labels := found.ids(key, optional=True)).any():
            fields.at[key] = found.at[key]
            # "AM" and "am" are one period.
            keys[key] = labels.to_series().groupby(labels.str.casefold()).transform("first").array
    table = pd.DataFrame(keys)
    if "class" in table:
        table["class"] = table["class"].mask(table["class"].str.casefold().isin(_EVERY_CLASS), "")
    return table


def _mention_others(fields: Fields, of_costs: bool) -> None:
    """Say which column was read, where another could have been meant."""
    table, log = fields.table, fields.log
    if log.option("columns.value") or not table.header:
        return
    alike = set(names.partial_matches(table.header, fields.kind, "value"))
    others = [
        table.labels[j] for j in fields.free() if table.header[j] and (j in alike or table.mostly_numbers(j))
    ]
    lead = f"Of the columns of {log.name}, “{fields.heading('value')}” was read, not {listed(others)}."
    if of_costs and alike.intersection(fields.free()):
        skims = counted(len(alike | {fields.at["value"]}), "measure")
        log.warn(
            Doubt(lead, f"It has {skims} of cost: choose the one that is meant on the Data page.", effect=0.4)
        )
    elif others:
        log.note(lead)
