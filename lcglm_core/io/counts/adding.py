"""Adds up lanes and classes. A count with a part missing is a gap, and never the sum of the rest."""

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io.counts import classes, coded
from lcglm_core.io.counts.measures import Measure
from lcglm_core.io.counts.where import place_keys
from lcglm_core.io.log import Log
from lcglm_core.io.tables import names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.numbers import numbers

_MOST_ROWS_NAMED = 200


def column_sums(fields: Fields, measures: list[Measure], site: Ints, named: str) -> list[Floats]:
    """Each measure's count in each row. `named` is the site in a message, as in "{link}"."""
    log, table = fields.log, fields.table
    columns = sorted({j for measure in measures for j in measure.columns})
    values = numbers(table, columns, log, "counts")
    if len(measures) > 3 and (failed := values < 0).any():
        lead = (
            f"{log.name} has {counted(failed.sum(), 'negative count')}, taken as a detector's fault and "
            "left out."
        )
        log.warn(Doubt(lead, rows=_rows(table.rows[failed.any(axis=1)]), effect=0.2))
        values = np.where(failed, np.nan, values)
    for wrong, fault in ((values < 0, "negative count"), (values >= 1e9, "count")):
        if wrong.any():
            remedy = "A count must be 0 or more. Leave it blank if it is missing."
            fields.refuse(wrong.sum(axis=1) > 0, f"has the {fault} {values[wrong][0]:.12g}{named}", remedy)
    if log.option("blanks") == "zero":
        values = np.nan_to_num(values)
    sums, broken = [], np.zeros(len(table), dtype=bool)
    for measure in measures:
        parts = values[:, np.searchsorted(columns, measure.columns)]
        blank = np.isnan(parts)
        missing = blank.any(axis=1)
        if measure.of_lanes and missing.any():
            # A road with two lanes has nothing under the third.
            exists = np.column_stack([np.bincount(site, ~lane)[site] > 0 for lane in blank.T])
            missing = (blank & exists).any(axis=1) | blank.all(axis=1)
        broken |= missing & ~blank.all(axis=1)
        sums.append(np.where(missing, np.nan, np.nansum(parts, axis=1)))
    _report_gaps(table.rows[broken], log)
    return sums


def _rows(rows: Ints) -> list[dict[str, str]]:
    return [{"Row": f"row {row}"} for row in pd.unique(rows)[:_MOST_ROWS_NAMED]]


def _report_gaps(rows: Ints, log: Log) -> None:
    if len(rows):
        log.guess("blanks", "A blank or absent count is", "missing", ("missing", "zero"))
        lead = (
            f"In {log.name}, a lane or a class is missing from {counted(len(rows), 'count')}, left out as a "
            "gap."
        )
        advice = "If nothing passed there, say that a blank count is zero."
        log.warn(Doubt(lead, advice, rows=_rows(rows), effect=0.4, remedy=("See how it was read", "Data")))


def with_rows_added(table: pd.DataFrame, fields: Fields) -> pd.DataFrame:
    """A row for each site, time and class, from rows for each `lane` and for each of the file's classes."""
    log = fields.log
    if "lane" in fields:
        lanes = table["lane"].array
        table = _summed(
            table, "lane", ~lanes.isin([t for t in lanes.categories if not t or classes.is_all(t)]), log
        )
        if {"detector", "det", "loop"} & set(names.words(fields.heading("lane"))):
            lead = (
                f"In {log.name}, the detectors of each site were added up, as if they were the lanes of one "
                "road."
            )
            log.warn(Doubt(lead, "If they lie on several roads, give each its link or direction."))
        else:
            log.note(f"In the counts, the rows for each “{fields.heading('lane')}” were added up.")
    if "class" not in fields:
        return table.drop(columns="lane")
    spelt = {text.casefold(): text for text in reversed(table["class"].array.categories)}
    written = coded.mapped(table["class"].array, lambda text: spelt[text.casefold()])
    labels = [text for text in written.categories if text and not classes.is_all(text)]
    own = names.plain(fields.heading("class")) == "class"
    goes_to = classes.chosen(labels, log, classes.SEPARATE if own else classes.ADD) if labels else {}
    table = table.assign(lane=written, **{"class": coded.mapped(written, lambda text: goes_to.get(text, ""))})
    parts = written.isin(list(goes_to))
    if any(goes_to.values()):
        # A total beside its own parts would be fitted twice.
        when, _ = coded.groups([*place_keys(table), table["date"], table["period"]])
        kept = parts | (written == "") | (~written.isin(labels) & (np.bincount(when, parts)[when] == 0))
    else:
        kept = parts | ~written.isin(labels)
        log.note(f"In the counts, the rows for {listed(goes_to)} were added up.") if goes_to else None
    return _summed(table[kept], "class", parts[kept], log).drop(columns="lane")


def _summed(table: pd.DataFrame, noun: str, is_part: np.ndarray, log: Log) -> pd.DataFrame:
    """Adds the rows that differ only under `lane`. A row that is no part is their total, and stands."""
    site, _ = coded.groups([*place_keys(table), table["class"]])
    group, first = coded.groups([site, table["date"], table["period"]])
    count, part = table["count"].to_numpy(), table["lane"].array.codes
    cell, firsts = coded.groups([group, part])
    if len(firsts) < len(cell):
        again = np.setdiff1d(np.arange(len(cell)), firsts)[0]
        rows = listed(table["row"].to_numpy()[cell == cell[again]], 4)
        raise InputError(
            f"{log.name} has duplicate counts for the {noun} “{table['lane'].iloc[again]}” of one site, in "
            "rows "
            f"{rows}. Keep one, or tell them apart by direction, date or period."
        )
    known = ~np.isnan(count)
    # A site has its own lanes, but all sites have all the classes.
    owner = site if noun == "lane" else table["class"].array.codes.astype(np.intp)
    seen = np.flatnonzero(is_part & known)
    members = seen[coded.groups([owner[seen], part[seen]])[1]]
    expected = np.bincount(owner[members], minlength=owner.max(initial=0) + 1)[owner[first]]
    found = np.bincount(group, is_part & known)
    sums = np.bincount(group, np.where(is_part & known, count, 0))
    broken = (found > 0) & (found < expected) & (log.option("blanks") != "zero")
    sums[broken | (found == 0)] = np.nan
    whole = np.flatnonzero(~is_part & known)
    sums[group[whole]], broken[group[whole]] = count[whole], False
    _report_gaps(table["row"].to_numpy()[first[broken]], log)
    return table.iloc[first].assign(count=sums)
