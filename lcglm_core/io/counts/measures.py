"""Which columns hold the counts. One is used unasked only if its heading and its cells both say so."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.io.counts import classes, directions
from lcglm_core.io.counts.headings import (
    COUNT_WORDS,
    Heading,
    is_never_a_count,
    is_something_else,
    read_headings,
    says_count,
)
from lcglm_core.io.tables import names
from lcglm_core.io.tables.cells import holds_numbers
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.numbers import numbers

_SURE = frozenset({"count", "counts", "observed", "obscount", "obsvolume"})
"""Headings that no model's volume goes by."""
_SAMPLE_ROWS = 2_000


@dataclass(frozen=True)
class Measure:
    """Columns that add up to one count in each row, and what their headings say of it."""

    columns: tuple[int, ...]
    heading: Heading
    of_lanes: bool = False


def find_measures(fields: Fields) -> list[Measure]:
    table, log = fields.table, fields.log
    header = table.header or [""] * len(table.columns)
    headings = read_headings(header)
    stated = fields.stated("count")
    free = [j for j in range(len(header)) if j == fields.at.get("count") or j not in fields.at.values()]
    numeric = [j for j in free if holds_numbers(table, j)]
    said = {j: heading for j in free if (heading := headings[j]) and (j in numeric or table.blank(j).all())}
    if len(stated) > 1:
        measures = _grouped(
            fields, {j: headings[j] or Heading(vehicles=table.labels[j]) for j in stated}, True
        )
    elif stated or (not table.header and "count" in fields):
        measures = [Measure((fields.at["count"],), _alone(headings[fields.at["count"]]))]
    else:
        measures = _unasked(fields, said, numeric)
    used = sorted(j for measure in measures for j in measure.columns)
    fields.use("count", used)
    if len(used) > 1:
        _describe(fields, measures)
    elif not stated and names.plain(header[used[0]]) not in names.NAMES["counts"]["count"] and table.header:
        log.note(f"In {log.name}, the column “{header[used[0]]}” was taken as the count.")
    return measures


def _alone(heading: Heading | None) -> Heading:
    """The only column of counts says no more than its direction: "AM count" makes no period."""
    return Heading(direction=heading.direction if heading else "")


def _unasked(fields: Fields, said: dict[int, Heading], numeric: list[int]) -> list[Measure]:
    table, log = fields.table, fields.log
    plain = [j for j, heading in said.items() if heading == Heading() and j in numeric]
    split = {j: heading for j, heading in said.items() if heading != Heading()}
    by_class = {j: heading for j, heading in split.items() if heading.vehicles and j in numeric}
    spread = [j for j, heading in split.items() if heading.date or heading.period or heading.direction]
    whole = _whole(fields, plain, bool(split))
    is_sum = whole is not None and (whole != fields.at.get("count") or classes.is_all(table.header[whole]))
    apart = log.option("classes") not in (None, classes.ADD) and by_class
    if whole is not None and not apart and not (is_sum and len(spread) > 1):
        if len(by_class) > 1 and not spread:
            _check_total(fields, whole, by_class)
        return [Measure((whole,), Heading())]
    # Beside an unexplained column of numbers, the classes may not be all that was counted.
    doubtful = [
        j
        for j in numeric
        if j not in split and j != whole and table.header and table.header[j]
        if not is_something_else(table.header[j]) or COUNT_WORDS.intersection(names.words(table.header[j]))
    ]
    filled = [j for j in split if j in numeric]
    if len(split) > 1 and filled and (len(spread) > 1 or whole is not None or apart or not doubtful):
        return _grouped(fields, {j: h for j, h in split.items() if j in numeric or not h.vehicles}, False)
    if len(filled) == 1 and not plain and (says_count(table.header[filled[0]]) or not doubtful):
        return (
            _grouped(fields, by_class, False) if apart else [Measure((filled[0],), _alone(split[filled[0]]))]
        )
    possible = [
        j for j in numeric if table.header[j : j + 1] != [""] and not is_never_a_count(table.labels[j])
    ]
    possible = [j for j in possible if not is_something_else(table.labels[j])] or possible
    if len(possible) == 1 and table.header and log.option("guess_columns"):
        return [Measure((possible[0],), Heading())]
    labels = table.labels
    if not numeric:
        raise InputError(
            f"{log.name} has no column for the count: it has {listed(labels)}. It needs a column of numbers "
            "called count."
        )
    likely = [labels[j] for j in ([j for j in by_class if j in filled] or possible[:1] or numeric[:1])]
    offered = [labels[j] for j in sorted(numeric, key=lambda j: j not in possible)]
    prompt = (
        f"{log.name} has no column called count: it has {listed(labels)}. Which column holds the count? "
        "If you choose several, they are added up."
    )
    raise log.ask("columns.count", "Column for count", prompt, offered[:200], likely=likely)


def _whole(fields: Fields, plain: list[int], is_split: bool) -> int | None:
    """The one column that holds the whole count, if there is one."""
    table, log = fields.table, fields.log
    if "count" in fields and is_something_else(fields.heading("count")):
        fields.ignore("count")
    sure = [j for j in plain if _SURE.intersection(names.words(table.header[j]))]
    if "count" in fields:
        fields.seek("count")
        best = fields.at["count"]
        if names.plain(table.header[best]) in _SURE:
            return best
        best = next((j for j in sure if {"observed", "obs"} & set(names.words(table.header[j]))), best)
        if rivals := [table.labels[j] for j in plain if j != best and best not in sure]:
            lead = f"In {log.name}, “{table.labels[best]}” was taken as the count, but another column may be."
            advice = "If it is the wrong one, choose the column for the count."
            log.warn(
                Doubt(lead, advice, rows=({"Column": label} for label in rivals), remedy=("Choose", "Data"))
            )
        return best
    totals = [j for j in plain if classes.is_all(table.header[j])]
    fitting = totals or (plain if is_split else sure or plain)
    return fitting[0] if len(fitting) == 1 and (totals or len(plain) == 1 or sure) else None


def _sample(fields: Fields, columns: list[int]) -> Floats:
    table = fields.table.take(np.arange(len(fields.table)) < _SAMPLE_ROWS)
    return numbers(table, columns, fields.log, "counts")


def _without_sums(fields: Fields, columns: dict[int, Heading]) -> dict[int, Heading]:
    """Without a class that merely adds up others, as HGV does OGV1 and OGV2."""
    kept = dict(columns)
    for j, heading in columns.items():
        kin = [
            k
            for k, other in kept.items()
            if k != j and other.vehicles and replace(other, vehicles=heading.vehicles) == heading
            if classes.family(other.vehicles) == classes.family(heading.vehicles) != classes.OTHER
        ]
        if len(kin) > 1 and len(classes.parts([kept[k].vehicles for k in (j, *kin)])) > 1:
            values = np.nan_to_num(_sample(fields, [j, *kin]))
            if values[:, 1:].any(axis=0).sum() > 1 and np.allclose(values[:, 0], values[:, 1:].sum(axis=1)):
                del kept[j]
    return kept


def _check_total(fields: Fields, whole: int, by_class: dict[int, Heading]) -> None:
    log, labels = fields.log, fields.table.labels
    log.guess("classes", "Vehicle classes", classes.ADD, (classes.ADD, classes.SEPARATE))
    try:
        by_class = _without_sums(fields, by_class)
        held = list(dict.fromkeys(heading.vehicles for heading in by_class.values()))
        motor = classes.motor_vehicles(held)
        log.classes = {label: "" if label in motor else None for label in held}
        values = _sample(
            fields, [whole, *(j for j, heading in by_class.items() if heading.vehicles in motor)]
        )
    except InputError:
        return  # The classes are not in use, so a fault among them stops nothing.
    fields.passed_over.update(by_class)
    if (short := np.nansum(values[:, 1:], axis=1) > 1.02 * values[:, 0] + 2).any():
        lead = (
            f"In {log.name}, the classes add up to more than “{labels[whole]}”, which was taken as the count."
        )
        rows = ({"Row": f"row {row}"} for row in fields.table.rows[np.flatnonzero(short)])
        log.warn(
            Doubt(lead, "Correct it, or choose the columns to add up.", rows=rows, remedy=("Choose", "Data"))
        )


def _grouped(fields: Fields, columns: dict[int, Heading], stated: bool) -> list[Measure]:
    """A measure for each time, direction and class. Totals over times or directions give way to parts."""
    if not stated:
        for part in ("date", "period", "direction"):
            parted = {j: heading for j, heading in columns.items() if getattr(heading, part)}
            columns = parted if len(parted) > 1 else columns
        columns = {j: h for j, h in columns.items() if directions.is_movement(h.direction)} or columns
        columns = _without_sums(fields, columns)
    labels = list(dict.fromkeys(heading.vehicles for heading in columns.values() if heading.vehicles))
    if stated and fields.log.option("classes") in (None, classes.ADD):
        goes_to = dict.fromkeys(labels, "")
    else:
        goes_to = classes.chosen(labels, fields.log, classes.ADD) if labels else {}
    fields.passed_over.update(columns)
    members: dict[Heading, list[int]] = {}
    for j, heading in columns.items():
        if heading.vehicles in goes_to or not (heading.vehicles or any(goes_to.values())):
            key = replace(heading, lane="", vehicles=goes_to.get(heading.vehicles, ""))
            members.setdefault(key, []).append(j)
    measures = []
    for key, these in members.items():
        for part in () if stated else ("lane", "vehicles"):
            these = [j for j in these if not getattr(columns[j], part)] or these
        if not stated and len({columns[j] for j in these}) < len(these):
            rivals = [fields.table.labels[j] for j in these]
            prompt = f"{fields.log.name} has the columns {listed(rivals)}. Which hold the counts?"
            offered = [fields.table.labels[j] for j in columns]
            raise fields.log.ask("columns.count", "Column for count", prompt, offered, likely=rivals[:1])
        measures.append(Measure(tuple(these), key, all(columns[j].lane for j in these)))
    return measures


def _describe(fields: Fields, measures: list[Measure]) -> None:
    log = fields.log
    parts = {"date": "date", "period": "period", "direction": "direction", "vehicles": "class"}
    varied = [word for part, word in parts.items() if len({getattr(m.heading, part) for m in measures}) > 1]
    if varied:
        log.note(f"{log.name} was read as having a column of counts for each {listed(varied)}.")
    if added := next((measure.columns for measure in measures if len(measure.columns) > 1), ()):
        log.note(f"In the counts, {listed(fields.table.labels[j] for j in added)} were added up.")


def stated_hours(heading: str) -> float | None:
    """How long a count stands for, by a heading such as "Flow (veh/5 min)", "vph" or "AADT"."""
    text = heading.casefold().replace("_", " ")
    if found := re.search(r"(?<![\d:.-])(\d+)[ -]?(min|h(ou)?rs?\b|h\b)", text):
        return int(found[1]) / (60 if found[2] == "min" else 1) or None
    if is_hourly_rate(heading):
        return 1.0
    return (
        24.0
        if re.search(r"\b(aadt|adt|aawt|aadf|awdt|daily|vpd|dtv)(\b|\d)|(/|per )d(ay)?\b", text)
        else None
    )


def is_hourly_rate(heading: str) -> bool:
    return re.search(r"\bvph\b|(/ ?|per )h(r|our)?\b", heading.casefold().replace("_", " ")) is not None
