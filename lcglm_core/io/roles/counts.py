"""Traffic counts: on links, on turns and across screenlines, by date and period."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError, counted
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.tables import dates, names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.grid import texts
from lcglm_core.io.tables.table import Table

_ROLES = {
    **dict.fromkeys(("", "fit", "fitted", "calibrate", "calibration", "calib", "cal", "c", "train"), "fit"),
    **dict.fromkeys(("validate", "validation", "valid", "val", "v", "holdout", "test"), "validate"),
}
_KINDS = ("", "link", "turn", "screenline")
_TURNS = (("a", "b", "c"), ("anode", "bnode", "cnode"), ("nodea", "nodeb", "nodec"))
_UNITS = ("share", "percent", "vehicles")
_PERIODS = r"(?i)(am|pm|ip|op|md|nt|ev|morning|midday|inter-?peak|off-?peak|evening|night)( ?peak)?"


def read_counts(content: Content, log: Log) -> pd.DataFrame:
    """The columns of `NetworkData.counts`, before the sites are found on the network.

    A site is given by `link` (one id or several), `links` or `nodes`. `kind` may be "", `hours` and
    `count` NaN, and `file` and `row` are for messages.
    """
    fields = Fields(_stacked(table_of(content, log, "counts"), log), log, "counts", ("link", "count"))
    site = _site_fields(fields)
    fields.need(*site, "count", first="link", number="count")
    fields.drop_totals(*site)
    (count,) = fields.numbers("count", sort="counts")
    named = " to ".join(f"{{{field}}}" for field in site)
    remedy = "A count must be 0 or more. Leave it blank if it is missing."
    fields.refuse(count < 0, f"has the negative count {{count}} on link {named}", remedy)
    fields.refuse(count >= 1e9, f"has the count {{count}} on link {named}", remedy)

    table = pd.DataFrame({"file": log.name, "row": fields.table.rows, "count": count})
    table["link"] = fields.ids("link", optional=True) if site == ["link"] else ""
    table["screenline"] = fields.ids("screenline", optional=True)
    table["links"] = _tuples(fields, "from_link", "to_link")
    if "links" in fields:
        table["links"] = [
            own or tuple(text.split()) for own, text in zip(table["links"], fields.text("links"), strict=True)
        ]
    table["nodes"] = _tuples(fields, "from_node", "via_node", "to_node")
    nowhere = (
        (table["link"] == "")
        & (table["screenline"] == "")
        & (table["links"].map(len) + table["nodes"].map(len) == 0)
    )
    fields.refuse(
        nowhere.to_numpy() & ~np.isnan(count), "has a count but no link", "Fill it in, or delete the row."
    )
    kind = fields.text("kind").str.lower()
    fields.refuse(~kind.isin(_KINDS), "has the kind “{kind}”", "Write link, turn or screenline.")
    table["kind"] = kind.where((kind != "") | (fields.text("to_link") == ""), "turn")
    table["role"], table["error"] = _roles(fields), _errors(fields, count)
    table["date"], table["period"] = _times(fields)
    for field in ("date", "period"):
        # Merged cells leave a label in the first row of a group alone.
        if (blank := (table[field] == "").to_numpy()).any() and not blank.all():
            fault = f"has no {field}, though other rows do"
            fields.refuse(blank & ~np.isnan(count), fault, "Fill it in on every row.")
    table["hours"] = _hours(fields, table["period"])
    fields.note_unread()
    if (blank := np.isnan(count)).any():
        log.note(f"{log.name} has {counted(blank.sum(), 'blank count')}, taken as missing and not as 0.")
    return table[~nowhere]


def _stacked(table: Table, log: Log) -> Table:
    """A table with a column of counts for each period or date, as one with a row for each."""
    found = names.matches(table.header, "counts")
    has_counts = "count" in found and names.plain(table.header[found["count"][0]]) != "total"
    if has_counts or log.option("columns.count"):
        return table
    periods = [
        j for j, text in enumerate(table.header) if dates.duration(text) or re.fullmatch(_PERIODS, text)
    ]
    days = [j for j, text in enumerate(table.header) if dates.is_date(text)]
    field, wide = ("date", days) if days else ("period", periods)
    if len(wide) < 2 or field in found:
        return table
    log.note(f"{log.name} was read as having a column of counts for each {field}.")
    others = [j for j in range(len(table.columns)) if j not in wide and [j] != found.get("count")]
    columns = [pa.concat_arrays([table.text(j)] * len(wide)) for j in others]
    columns += [texts(np.repeat([table.header[j] for j in wide], len(table)).tolist())]
    columns += [pa.concat_arrays([table.text(j) for j in wide])]
    typed = table.typed
    if typed is not None:
        typed = np.concatenate([typed[:, [*others, j, j]] for j in wide])
    header = [*(table.header[j] for j in others), field, "count"]
    return replace(table, header=header, columns=columns, rows=np.tile(table.rows, len(wide)), typed=typed)


def _site_fields(fields: Fields) -> list[str]:
    """The columns that say where a count was made. A counter's own id gives way to its link's ends."""
    plains = [names.plain(heading) for heading in fields.table.header]
    stated = any(key.endswith("_node") for key in fields.log.source.options)
    by_link = "link" in fields and names.plain(fields.heading("link")) not in ("id", "site", "siteid")
    for turn in _TURNS:
        if set(turn) <= set(plains) and not (stated or by_link):
            first, via, last = map(plains.index, turn)
            fields.assume(from_node=first, via_node=via, to_node=last)
    if by_link and "to_link" in fields and "from_link" not in fields:
        fields.assume(from_link=fields.at["link"])
    if not (by_link or fields.log.option("columns.link")):
        for pair in (["from_link", "to_link"], ["from_node", "to_node"]):
            if all(field in fields for field in pair):
                return pair
    return ["link"]


def _tuples(fields: Fields, *parts: str) -> list[tuple[str, ...]]:
    """The ids under `parts`, for the rows that have both the first and the last."""
    columns = [fields.ids(part, optional=True).tolist() for part in parts]
    return [tuple(filter(None, row)) if row[0] and row[-1] else () for row in zip(*columns, strict=True)]


def _roles(fields: Fields) -> pd.Index:
    """The column may go by any name, so long as some row says that it is for validation."""

    def validates(column: int) -> bool:
        cells = fields.table.text(column).unique()[:20].to_pylist()
        return any(cell.lower() in ("validate", "validation", "holdout") for cell in cells)

    if "role" not in fields and fields.log.option("columns.role") is None:
        for column in filter(validates, fields.free()):
            fields.assume(role=column)
            fields.log.note(
                f"The counts' roles were found under “{fields.heading('role')}” in {fields.log.name}."
            )
    roles = fields.text("role").str.lower().map(_ROLES)
    if roles.hasnans and names.plain(fields.heading("role")) != "role" and not validates(fields.at["role"]):
        fields.ignore("role")
        return pd.Index(["fit"] * len(roles))
    fields.refuse(roles.isna(), "has the role “{role}”", "Write fit or validate.")
    return roles


def _errors(fields: Fields, count: Floats) -> Floats:
    (error,) = fields.numbers("error")
    if np.isnan(error).all():
        return error
    log = fields.log
    fields.refuse(
        (error < 0) | np.isinf(error), "has the error {error}", "Write a share such as 0.05, or 5%."
    )
    marked = np.asarray(fields.text("error").str.endswith("%"))
    likely = "percent" if "%" in fields.heading("error") else None if (error[~marked] > 1).any() else "share"
    unit = log.guess("error_unit", "Errors are given in", likely, _UNITS)
    if unit is None:
        prompt = (
            f"{log.name} has errors as large as {np.nanmax(error):g}, so they are not shares. What are they "
            "in?"
        )
        raise log.ask("error_unit", "Errors are given in", prompt, _UNITS[1:])
    scale = np.maximum(count, 1) if unit == "vehicles" else np.float64(100 if unit == "percent" else 1)
    return np.where(marked, error, error / scale)


def _times(fields: Fields) -> tuple[pd.Index, pd.Index]:
    log, written = fields.log, fields.text("date")
    in_name = dates.in_file_name(log.name)
    for field, text in zip(("date", "period"), in_name, strict=True):
        if field not in fields:
            log.guess(
                field, field.capitalize(), text if all(in_name) else None, ("", text) if text else ("",)
            )
    if (stated := log.option("date")) is not None:
        written = written.where(written != "", str(stated))
    days = dates.read_dates(written.unique(), log)
    if any(days.values()) or any(map(dates.is_date, days)):
        bad = [text for text, day in days.items() if day is None]
        if "date" not in fields and bad:
            raise InputError(
                f"The `date` given for {log.name}, {stated}, is no date. Write it as 2025-03-31."
            )
        fields.refuse(written.isin(bad), "has “{date}”, which is no date", "Write it as 2025-03-31.")
    date = written.map(lambda text: days.get(text) or text)

    for field in ("period", "start"):
        # A "time" may be a travel time, and a "start" a node.
        if (
            field in fields
            and not re.search("period|hour", fields.heading(field).lower())
            and not log.option(f"columns.{field}")
        ):
            varied = 2 * fields.text(field).nunique() > len(fields.table)
            if varied and fields.table.mostly_numbers(fields.at[field]):
                fields.ignore(field)
    period = fields.ids("period", optional=True)
    if "period" not in fields and "start" in fields:
        period = fields.text("start") + ("-" + fields.text("end") if "end" in fields else "")
        period = period.where(fields.text("start") != "", "")
    elif "period" not in fields:
        clocks = written.map({text: dates.time_in(text) for text in written.unique()})
        period = clocks if clocks.nunique() > 1 else period
    if (stated := log.option("period")) is not None:
        period = period.where(period != "", str(stated))
    return date, period


def _hours(fields: Fields, period: pd.Series) -> Floats:
    """NaN where the file does not say."""
    hours, minutes = fields.numbers("hours", "minutes")
    heading = fields.heading("hours").lower() if "hours" in fields else ""
    if "min" in heading:
        hours = hours / 60
    elif "h" not in heading and (hours > 12).any():
        raise InputError(
            f"The durations in {fields.log.name} may be hours or minutes. Name the column for which."
        )
    hours = np.where(np.isnan(hours), minutes / 60, hours)
    fields.refuse((hours <= 0) | np.isinf(hours), "has a duration that is not above 0", "Correct it.")
    if stated := fields.log.guess("hours", "Hours that a count lasted", None, (0.25, 0.5, 1, 2, 3, 12, 24)):
        return np.where(np.isnan(hours), stated, hours)
    if "start" in fields and "end" in fields:
        period = pd.Series(fields.text("start") + "-" + fields.text("end"))
    spans = period.map({text: dates.duration(text) for text in period.unique()}).to_numpy(float)
    if names.plain(fields.heading("count")) in ("aadt", "adt"):
        spans = np.where(np.isnan(spans), 24.0, spans)
    return np.where(np.isnan(hours), spans, hours)
