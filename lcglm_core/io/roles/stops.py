"""Totals at stops, stations, ramps or a junction's arms, and files that hold several lines or periods."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lcglm_core.core.jobs import JOBS, compass_bearings
from lcglm_core.core.matrix_data import key_words
from lcglm_core.core.messages import InputError, listed
from lcglm_core.io.tables import dates, ids, names
from lcglm_core.io.tables.fields import Fields, is_total
from lcglm_core.io.tables.grid import texts
from lcglm_core.io.tables.numbers import numbers
from lcglm_core.io.tables.table import Table

KEYS = tuple(names.NAMES["parts"])
"""The columns that may tell one line, junction or period from another."""
_WAYS = ("boarding", "entry", "inward", "arriving")
"""Pairs of headings. A zone's trips in are its destinations, but an arm's or a stop's are its origins."""
_MOST_ARMS = 8
_END_SHARE = 0.05
"""A line has hardly any alightings at its first stop, or boardings at its last."""


class Headings(NamedTuple):
    """What a table's headings say of its job, and the columns that say so."""

    job: str
    zone: int | None
    ends: tuple[int, int] | None
    """The columns of trips that start and that end at each place."""
    inward: bool = False
    """True where trips in were read as a zone's destinations."""


def headings_of(table: Table) -> Headings:
    header = table.header[:60]
    words = [set(names.words(heading)) | {names.plain(heading)} for heading in header]

    def column(field: str, *, numeric: bool) -> int | None:
        """The one column with this name, or else with it as a word."""
        usual = names.NAMES["stops"][field]
        whole = sorted(
            (usual.index(plain), j) for j, plain in enumerate(map(names.plain, header)) if plain in usual
        )
        if whole:
            return whole[0][1]
        partly = [j for j, each in enumerate(words) if each & set(usual) and table.mostly_numbers(j)]
        return partly[0] if numeric and len(partly) == 1 else None

    pairs = ((way, column(way, numeric=True), column(f"{way}_end", numeric=True)) for way in _WAYS)
    way, first, second = next((each for each in pairs if None not in each and each[1] != each[2]), ("", 0, 0))
    places = ((kind, column(kind, numeric=False)) for kind in ("arm", "ramp", "stop", "station", "road"))
    kind, zone = next((each for each in places if each[1] is not None), ("", None))
    job = {"arm": "junction", "ramp": "ramps", "stop": "line", "station": "stations"}.get(kind, "zones")
    if not way or first is None or second is None:
        return Headings("zones", zone, None)
    if any("ramp" in names.plain(header[j]) for j in (first, second)):
        job = "ramps"
    elif way == "boarding" and kind != "ramp":
        job = "line" if kind == "stop" or _runs_one_way(table, first, second) else "stations"
    elif job == "zones":
        labels = table.text(zone or 0)
        arms = labels.filter(~is_total(labels)).unique()[: _MOST_ARMS + 1].to_pylist()
        zoned = names.plain(header[0]) in names.NAMES["zones"]["zone"]
        if 2 < len(arms) <= _MOST_ARMS and not zoned and (kind or compass_bearings(arms) is not None):
            job = "junction"
        elif way == "entry":
            job = "stations"
    if job == "zones" or (way == "arriving" and job != "junction"):
        return Headings(job, zone, (second, first), inward=job == "zones")
    return Headings(job, zone, (first, second))


def _runs_one_way(table: Table, on: int, off: int) -> bool:
    """The stations of a whole network have boardings and alightings too, but in no order."""
    kept = ~is_total(table.text(0))
    on_, off_ = (pd.to_numeric(table.text(j).to_pandas()[kept], errors="coerce").fillna(0) for j in (on, off))
    return (
        len(on_) > 1
        and off_.iloc[0] <= _END_SHARE * on_.iloc[0]
        and on_.iloc[-1] <= _END_SHARE * off_.iloc[-1]
    )


def stacked(table: Table) -> Table:
    """A table with a pair of columns for each period, such as AM ons and AM offs, in rows instead."""
    for way in _WAYS[:3]:
        sides: list[dict[str, int]] = [{}, {}]
        for side, field in zip(sides, (way, f"{way}_end"), strict=True):
            for j, heading in enumerate(table.header[:200]):
                words = re.split(r"[\s_]+", heading.strip())
                rest = [word for word in words if names.plain(word) not in names.NAMES["stops"][field]]
                if len(rest) == len(words) - 1 and table.mostly_numbers(j):
                    side[" ".join(rest)] = j
        periods = [label for label in sides[0] if label in sides[1] and not re.match(names.TOTAL, label)]
        if len(periods) > 1 and all(periods) and not table.shapes:
            break
    else:
        return table
    kept = [j for j in range(len(table.header)) if j not in (*sides[0].values(), *sides[1].values())]
    picks = [[*kept, sides[0][label], sides[1][label]] for label in periods]
    columns = [pa.concat_arrays([table.text(j) for j in alike]) for alike in zip(*picks, strict=True)]
    ends = [names.NAMES["stops"][field][0] for field in (way, f"{way}_end")]
    long = replace(
        table,
        header=[*(table.header[j] for j in kept), *ends, "period"],
        columns=[*columns, texts(np.repeat(periods, len(table)).tolist())],
        rows=np.tile(table.rows, len(periods)),
        typed=None
        if table.typed is None
        else np.pad(np.vstack([table.typed[:, js] for js in picks]), ((0, 0), (0, 1))),
    )
    return long if headings_of(long).job != "zones" else table


def looks_like_totals(table: Table) -> bool:
    """Whether the headings are those of a line's stops, of stations or ramps, or of a junction's arms."""
    found = headings_of(table := stacked(table))
    if found.job == "zones" or found.ends is None or not all(map(table.mostly_numbers, found.ends)):
        return False
    return not {"origin", "destination"} <= names.matches(table.header[:60], "trips").keys()


def use_headings(fields: Fields, found: Headings) -> Headings:
    """Settle the columns that were not stated. Returns what the headings then amount to."""
    log, ends = fields.log, ("origins", "destinations")
    if (
        found.zone is not None
        and not log.option("columns.zone")
        and (found.job != "zones" or "zone" not in fields)
    ):
        fields.assume(zone=found.zone)
    if found.ends is None:
        return found
    if any(log.option(f"columns.{end}") for end in ends):
        return found._replace(inward=False)
    if all(end in fields for end in ends) and {fields.at[end] for end in ends} != set(found.ends):
        return Headings("zones", None, None)
    fields.assume(origins=found.ends[0], destinations=found.ends[1])
    job = JOBS[found.job]
    if found.job != "zones" and names.plain(fields.heading("origins")) != job.origins:
        log.note(
            f"In {log.name}, “{fields.heading('origins')}” was read as the {job.trips} that start at each "
            f"{job.zone}, and “{fields.heading('destinations')}” as those that end there."
        )
    return found


def arranged(fields: Fields, totals: pd.DataFrame, job: str) -> pd.DataFrame:
    """The totals with a column for each of their `KEYS`, and each line's stops in the order of travel."""
    table, log = fields.table, fields.log
    keys = _keys(fields, totals["zone"], job)
    part = (
        keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        if len(keys.columns)
        else np.zeros(len(totals))
    )
    totals = pd.concat([keys, totals], axis=1).assign(row=table.rows)
    extras = {f: js[0] for f, js in names.matches(table.header, "stops").items() if js[0] in fields.free()}
    if job != "zones" and "name" in extras:
        totals.insert(len(keys.columns) + 1, "name", table.text(extras["name"]).to_pylist())
    along = JOBS[job].pairs == "onward"
    order = np.arange(len(totals), dtype=float)
    if sequenced := along and "sequence" in extras and table.mostly_numbers(extras["sequence"]):
        order = numbers(table, [extras["sequence"]], log, "measures")[:, 0]
        fields.refuse(np.isnan(order), "has no place in the order of travel", "Fill it in.")
        if (np.lexsort((order, part)) != np.argsort(part, kind="stable")).any():
            log.note(f"The rows of {log.name} were put in the order of “{table.labels[extras['sequence']]}”.")
    if len(keys.columns) or sequenced:
        sort = np.lexsort((order, part))
        totals, part, order = totals.iloc[sort].reset_index(drop=True), part[sort], order[sort]
    first, last = np.diff(part, prepend=-1) != 0, np.diff(part, append=-1) != 0
    if along:
        # Nobody fills in the alightings of a first stop, or the exits of an on-ramp.
        for end, blank in (("destinations", first), ("origins", last)):
            totals[end] = totals[end].mask(totals[end].isna() & (blank | (job == "ramps")), 0.0)
        visit = totals.groupby([part, totals["zone"]]).cumcount() + 1
        home = totals["zone"] == totals["zone"].groupby(part).transform("first")
        again = (visit > 1) & (
            (last & home) | (sequenced and not pd.MultiIndex.from_arrays([part, order]).has_duplicates)
        )
        totals["zone"] = totals["zone"].mask(again, totals["zone"] + " (" + visit.astype(str) + ")")
    if (twice := totals.duplicated([*keys, "zone"], keep=False)).any():
        one = totals[twice].iloc[0]
        rows = totals["row"][(totals[[*keys, "zone"]] == one[[*keys, "zone"]]).all(axis=1)]
        where = f" for {key_words(one[list(keys)].to_dict())}" if len(keys.columns) else ""
        raise InputError(
            f"{log.name} lists the {JOBS[job].zone} {one['zone']} more than once{where}, in rows "
            f"{listed(rows)}. Keep one row for each {JOBS[job].zone}, or tell them apart by a line, "
            "direction or period."
        )
    return totals.drop(columns="row")


def _keys(fields: Fields, zones: pd.Series, job: str) -> pd.DataFrame:
    """The columns that split the rows into whole tables. One that changes at every stop does not."""
    table, free = fields.table, fields.free()
    found = {key: js[0] for key, js in names.matches(table.header, "parts").items() if js[0] in free}
    candidates = [(key, found[key]) for key in KEYS if key in found]
    if job != "zones":
        others = [j for j in free if j not in found.values() and not table.mostly_numbers(j)]
        candidates += [("", j) for j in others if table.header[j : j + 1] not in ([], [""])]
    keys = pd.DataFrame(index=zones.index)
    for key, column in candidates:
        repeats = int(keys.assign(zone=zones).duplicated().sum())
        labels = pd.Series(ids.cleaned(table.text(column), fields.log.name))
        # A spreadsheet names each line once, at the head of its rows.
        labels = labels.mask(labels == "").ffill().fillna("")
        labels = labels.groupby(labels.str.normalize("NFKC").str.casefold()).transform("first")
        name = key or next(
            (spare for spare in ("class", "period") if spare not in keys and spare not in found), ""
        )
        if not name:
            break
        trial = keys.assign(**{name: labels})
        sizes, left = trial.value_counts(), int(trial.assign(zone=zones).duplicated().sum())
        runs = int((trial != trial.shift()).any(axis=1).sum())
        named = (
            key in ("line", "junction", "direction")
            and runs == len(sizes)
            and sizes.min() >= 2 + (job == "junction")
        )
        whole = sizes.median() >= 2 and (left < repeats or named or (key and labels.nunique() == 1))
        keys = trial if whole else keys
    if "date" in keys and keys["date"].nunique() > 1:
        spelt = dates.read_dates(keys["date"].unique(), fields.log)
        if all(spelt.values()) and len(set(spelt.values())) == len(spelt):
            keys["date"] = keys["date"].map(spelt).fillna("")
    return keys
