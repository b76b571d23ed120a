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
_LABELS = tuple((word,) for word in ("id", "objectid", "fid", "code", "index", "year", "month", "date"))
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
        _keys(fields, _repeats(cells, n * n), n)
        if log.source.role in ("seed", "observed", "margins")
        else pd.DataFrame()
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
    """One matrix for a typical time. A pair's trips of all vehicles stand for those of their classes."""
    table = pd.DataFrame(list(slices), columns=list(keys))
    parts = list(slices.values())
    of_all = (table["class"] == "").to_numpy() if "class" in table else np.zeros(len(table), dtype=bool)
    total = np.zeros(parts[0].shape)
    for rows in (
        table.assign(one=1).groupby(["one", *(key for key in keys if key != "class")]).indices.values()
    ):
        whole, classes = (
            sum(np.nan_to_num(parts[k]) for k in rows if of_all[k] == each) for each in (True, False)
        )
        total += np.where(whole != 0, whole, classes)
    return total / len(table[table.columns.intersection(TIMES)].assign(one=1).drop_duplicates())


def _find_columns(fields: Fields) -> None:
    log, role = fields.log, fields.log.source.role
    plains = [names.plain(heading) for heading in fields.table.header]
    if len(fields.table.columns) == 3 and not (fields.seek("origin") or fields.seek("destination")):
        if fields.at.get("value", 2) == 2 and _lists_pairs(fields):
            fields.assume(origin=0, destination=1, value=2)
            log.note(f"The columns of {log.name} were taken to be origin, destination and value.")
    elif role in plains and log.option("columns.value") is None:
        fields.assume(value=plains.index(role))
    fields.need("origin", "destination", "value", number="value")
    if not log.option("columns.value") and (doubt := _unlike_a_value(fields)):
        labels = [fields.table.labels[j] for j in (*fields.free(), fields.at["value"])]
        prompt = f"In {log.name}, “{fields.heading('value')}” {doubt}. Which column holds the {fields.kind}?"
        raise log.ask("columns.value", "Column for value", prompt, labels)


def _lists_pairs(fields: Fields) -> bool:
    """Whether the first column can be origins: some recur, or are among the second's."""
    first, second = (set(fields.table.text(j).unique().to_pylist()) for j in (0, 1))
    return len(first) < len(fields.table) or len(first) == 1 or 2 * len(first & second) >= len(first)


def _unlike_a_value(fields: Fields) -> str:
    """Why the column that was found may not hold the matrix's values, or ""."""
    heading = fields.heading("value")
    words, own = set(names.words(heading)), set(names.NAMES[fields.kind]["value"])
    if names.plain(heading) in own or not fields.table.header:
        return ""
    if names.words(heading)[-1:] in _LABELS and "of" not in words and "per" not in words:
        return "looks like a label and not an amount"
    other = "trips" if fields.kind == "costs" else "costs"
    if words & set(names.NAMES[other]["value"]) - own and not words & own:
        return f"looks like {other}"
    return ""


def _repeats(cells: Ints, size: int) -> bool:
    seen = np.zeros(size, dtype=bool)
    seen[cells] = True
    return bool(np.count_nonzero(seen) < len(cells))


def _keys(fields: Fields, repeated: bool, n: int) -> pd.DataFrame:
    """The columns that tell a pair's rows apart. Where each pair has one row, only a class splits them."""
    log = fields.log
    found = Fields(fields.table, log, "slices")
    keys, added = {}, []
    for key in list(found.at):
        taken = found.at[key] in fields.at.values()
        labels = found.ids(key, optional=True)
        classed = key == "class" and "" not in labels and labels.nunique() * n * n <= limits.MOST_ZONES**2
        wanted = log.option(f"columns.{key}") or (log.option("repeats") is None and (repeated or classed))
        if wanted and not taken and (labels != "").any():
            fields.at[key] = found.at[key]
            # "AM" and "am" are one period.
            keys[key] = labels.to_series().groupby(labels.str.casefold()).transform("first").array
        else:
            added += [found.heading(key)] * (repeated and not taken and labels.nunique() > 1)
            found.ignore(key)
    if added:
        log.note(
            f"The trips of {log.name} were added up over {listed(added)}. Choose a column to keep them apart."
        )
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
